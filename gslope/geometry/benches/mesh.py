"""A terrain's triangles, joined edge to edge and wound alike, in metres from its own origin."""

from functools import cached_property

import numpy as np
import scipy

from gslope.geometry.terrain import Terrain
from gslope.geometry.terrain_index import fingerprints

FOOT = 0.3048
#: Lengths are stretched by this, so that rounding never decides on which side of a limit a round one falls.
STRETCH = 1 + 1e-6 * np.pi
#: In square metres. So large a triangle, or plane, has a direction at the scale of a bench.
BENCH_SIZED = 30.0

_FINE = 5.0  # m in plan: a triangle with no longer edge may be a sample of the ground, which misses crests and toes
_SLIVER = 0.05  # m: the width below which the rounding of a file turns a long triangle at random
_FOLDED = 0.25  # of a piece's area in plan: with more facing down, it is a solid or a fold and has no one upper side
_UPRIGHT = 1e-6  # of a piece's area: with less in plan, it is vertical
_NOISE_PER_ROUND = np.radians(2.5)  # of the median bend between neighbours, for each round of smoothing
_MOST_MARKS, _RIM_NEIGHBOURS = 32, 16  # on one open edge, and looked at for the other side of a crack
_MOST_ROUNDS = 30
_FEWEST_PAIRS = 100  # of fine triangles, that make a scan
_GRAIN = 1e-2 * np.pi  # m: far above rounding, and no round number of a design is near a multiple of it
_FLAT_BEND = np.radians(1)


class Mesh:
    """Without repeated triangles, or those whose corners coincide.

    Attributes:
        metres: In the terrain's unit of length.
        index: The number here of each of the terrain's triangles, or -1.
        across: For the edge from each corner to the next, 3 * triangle + edge on its other side, or -1.
        vectors: Each triangle's area times its normal, which points out of the rock.
        unsure: Whether a triangle's piece of surface leaves it in doubt which side is rock.
        fine: Whether it is small enough to be part of a scan or a grid.
        relief: How far the highest and the lowest ground lie from the origin.
    """

    def __init__(self, terrain: Terrain) -> None:
        self.metres = STRETCH * (FOOT if terrain.length_unit == "ft" else 1.0)
        keys = fingerprints(terrain.points)
        _, first, welded = np.unique(keys, return_index=True, return_inverse=True)
        self.points = (terrain.points[first] - terrain.origin) * self.metres
        self.relief = np.ptp(terrain.bounds[:, 2]) / 2 * self.metres
        corners = welded[terrain.triangles]
        whole = np.flatnonzero((corners != np.roll(corners, 1, axis=1)).all(axis=1))
        _, kept, copies = np.unique(keys[terrain.triangles[whole]].sum(axis=1), return_index=True, return_inverse=True)
        order = np.argsort(kept)  # the file's own order keeps neighbours close in memory
        self.index = np.full(len(corners), -1)
        self.index[whole] = np.argsort(order)[copies]
        self.triangles = corners[whole[kept[order]]]
        self.size = len(self.triangles)
        self.across = _across(self.triangles)
        self.vectors = terrain.vector_areas()[whole[kept[order]]] * self.metres**2
        self.areas = np.linalg.norm(self.vectors, axis=1)
        self._wind_alike()
        places = self.points[self.triangles]
        edges = np.roll(places, -1, axis=1) - places
        self.centres, self.spans = places.mean(axis=1), np.ptp(places[..., 2], axis=1)
        self.edge_lengths = np.linalg.norm(edges, axis=2)
        self.fine = np.hypot(edges[..., 0], edges[..., 1]).max(axis=1, initial=0) < _FINE

    def _wind_alike(self) -> None:
        """Each triangle has two sides. Those that join across edges make the two sides of each piece of surface."""
        halves = np.flatnonzero(self.across.ravel() > np.arange(3 * self.size))
        others = self.across.ravel()[halves]
        opposed = self.triangles.ravel()[halves] == self.triangles.ravel()[others]
        a, b = 2 * (halves // 3), 2 * (others // 3) + opposed
        links = scipy.sparse.csr_array(
            (np.ones(2 * len(a), bool), (np.r_[a, a ^ 1], np.r_[b, b ^ 1])), (2 * self.size,) * 2
        )
        front, back = scipy.sparse.csgraph.connected_components(links, directed=False)[1].reshape(-1, 2).T
        piece, sign, plan = np.minimum(front, back), np.where(front <= back, 1, -1), self.vectors[:, 2]
        net, gross, area, most = (
            np.bincount(piece, each)[piece] for each in (sign * plan, np.abs(plan), self.areas, sign * self.areas)
        )
        upright = gross <= _UPRIGHT * area
        folded = ~upright & ((np.abs(net) < (1 - 2 * _FOLDED) * gross) | (front == back))
        flipped = np.where(folded, plan, sign * np.where(upright, most, net)) < 0
        self.unsure = upright | folded
        if flipped.any():
            self.triangles[flipped] = self.triangles[flipped, ::-1]
            self.vectors[flipped] *= -1
            self.across = _across(self.triangles)

    @cached_property
    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """The triangles on the two sides of each edge that has two."""
        halves = np.flatnonzero(self.across.ravel() > np.arange(3 * self.size))
        return halves // 3, self.across.ravel()[halves] // 3

    @cached_property
    def normals(self) -> np.ndarray:
        """Each triangle's own. A sliver takes that of the triangle along its longest edge."""
        normals = unit(self.vectors)
        beside = self.across[np.arange(self.size), self.edge_lengths.argmax(axis=1)] // 3
        length = self.edge_lengths.max(axis=1)
        sliver = (2 * self.areas < _SLIVER * length * np.minimum(length / _FINE, 1) ** 2) & (beside >= 0)
        sliver &= self.areas[beside] > self.areas
        normals[sliver] = normals[beside[sliver]]
        normals[~normals.any(axis=1), 2] = 1
        return normals

    @cached_property
    def bends(self) -> np.ndarray:
        """The angle between the triangles of each pair, in radians."""
        a, b = self.pairs
        return 2 * np.arcsin(np.minimum(np.linalg.norm(self.normals[a] - self.normals[b], axis=1) / 2, 1))

    @cached_property
    def planar(self) -> np.ndarray:
        """Whether a triangle lies in one plane with its neighbours, as in a design, and not by the chance of a scan."""
        patch = self.patches(self.bends < _FLAT_BEND)
        count, area = np.bincount(patch)[patch], np.bincount(patch, self.areas)[patch]
        return (count > 1) & (area >= np.where(count > 3, BENCH_SIZED / 3, BENCH_SIZED))

    def patches(self, joined: np.ndarray) -> np.ndarray:
        """A number for each triangle, which is shared across the `pairs` that are `joined`."""
        a, b = (side[joined] for side in self.pairs)
        return scipy.sparse.csgraph.connected_components(
            scipy.sparse.csr_array((np.ones(len(a), bool), (a, b)), (self.size,) * 2), directed=False
        )[1]

    def reliefs(self, chosen: np.ndarray) -> np.ndarray:
        """For each triangle, the height of the patch of `chosen` ones that it is in."""
        patch = self.patches(chosen[self.pairs[0]] & chosen[self.pairs[1]])
        levels, top, bottom = self.points[self.triangles, 2], np.full(self.size, -np.inf), np.full(self.size, np.inf)
        np.maximum.at(top, patch, levels.max(axis=1))
        np.minimum.at(bottom, patch, levels.min(axis=1))
        return (top - bottom)[patch]

    @cached_property
    def lots(self) -> np.ndarray:
        """A number from 0 to 1 for each triangle, which looks random but hangs on neither the axes nor the order."""
        offsets = self.centres - np.average(self.centres, axis=0, weights=self.areas)
        marks = np.column_stack([np.hypot(*offsets[:, :2].T), offsets[:, 2], self.edge_lengths.sum(axis=1)])
        return fingerprints(np.round(marks / _GRAIN) + 0.0) / 2.0**64

    def smoothed(self) -> np.ndarray:
        """Normals in which fine triangles are averaged, for as long as their noise calls for. A design has none."""
        a, b = self.pairs
        linked = self.fine[a] & self.fine[b]
        noise = np.median(self.bends[linked]) if linked.sum() >= _FEWEST_PAIRS else 0
        rounds = min(int(noise / _NOISE_PER_ROUND), _MOST_ROUNDS)
        if not rounds:
            return self.normals
        a, b = a[linked], b[linked]
        # Every round shares out the same vector area, so the sum over a patch stays that of its outline.
        sharing = scipy.sparse.csr_array((np.full(2 * len(a), 0.25), (np.r_[a, b], np.r_[b, a])), (self.size,) * 2)
        kept, vectors = 1 - sharing.sum(axis=1)[:, None], self.vectors
        for _ in range(rounds):
            vectors = kept * vectors + sharing @ vectors
        return np.where((kept < 1) & vectors.any(axis=1, keepdims=True), unit(vectors), self.normals)

    @cached_property
    def rim(self) -> tuple["scipy.spatial.KDTree", np.ndarray]:
        """Places along the edges that have one triangle, and 3 * triangle + edge for each."""
        halves = np.flatnonzero(self.across.ravel() < 0)
        lengths = self.edge_lengths.ravel()[halves]
        counts = np.ceil(lengths / np.median(lengths)).clip(1, _MOST_MARKS).astype(int)
        shares = (np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts) + 0.5) / counts.repeat(counts)
        start, way = self.edge(halves.repeat(counts))
        return scipy.spatial.KDTree(start + shares[:, None] * way), halves.repeat(counts)

    def edge(self, halves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        start, end = (self.points[self.triangles[halves // 3, (halves + step) % 3]] for step in (0, 1))
        return start, end - start

    def over_crack(self, halves: np.ndarray, places: np.ndarray) -> np.ndarray:
        """The open edge that lies against each of these at a place on it, or -1. Files leave such cracks unwelded."""
        tree, owners = self.rim
        others = owners[tree.query(places, _RIM_NEIGHBOURS)[1] % tree.n]
        start, way = self.edge(others)
        shares = np.einsum("ikj,ikj->ik", places[:, None] - start, way) / self.edge_lengths.ravel()[others] ** 2
        gaps = np.linalg.norm(start + shares.clip(0, 1)[..., None] * way - places[:, None], axis=2)
        opposed = np.einsum("ikj,ij->ik", unit(way), unit(self.edge(halves)[1])) < -np.cos(_FLAT_BEND)
        gaps[~opposed | (others // 3 == halves[:, None] // 3)] = np.inf
        return np.where(gaps.min(axis=1) < _SLIVER, others[np.arange(len(others)), gaps.argmin(axis=1)], -1)

    def nearest(self, sources: np.ndarray, within: np.ndarray) -> np.ndarray:
        """For each triangle `within`, the nearest of the `sources` by a path that stays so. Else it is -1."""
        if not sources.any() or not (within & ~sources).any():
            return np.where(sources, np.arange(self.size), -1)
        a, b = (side[within[self.pairs[0]] & within[self.pairs[1]]] for side in self.pairs)
        steps = np.linalg.norm(self.centres[a] - self.centres[b], axis=1)
        steps *= 1 + (self.lots[a] + self.lots[b]) / 100  # which settles the ties of a regular grid
        graph = scipy.sparse.csr_array((steps, (a.astype(np.int32), b.astype(np.int32))), (self.size,) * 2)
        found = scipy.sparse.csgraph.dijkstra(
            graph, False, np.flatnonzero(sources), return_predecessors=True, min_only=True
        )[2]
        return np.maximum(found, -1)


def unit(vectors: np.ndarray) -> np.ndarray:
    """Of length 1, or else 0."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1)


def _across(triangles: np.ndarray) -> np.ndarray:
    """An edge of three or more triangles joins none of them."""
    starts, ends = triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()
    keys = np.minimum(starts, ends) * (triangles.max(initial=0) + 1) + np.maximum(starts, ends)
    order = np.argsort(keys)
    same = np.r_[False, np.diff(keys[order]) == 0, False]
    twins = np.flatnonzero(same[1:-1] & ~same[:-2] & ~same[2:])
    across = np.full(len(keys), -1)
    across[order[twins]], across[order[twins + 1]] = order[twins + 1], order[twins]
    return across.reshape(-1, 3)
