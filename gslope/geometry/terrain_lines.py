"""A surface through crest and toe lines, in which every stretch of line is an edge of the triangles."""

import math
from typing import NamedTuple

import numpy as np

from gslope.core.errors import InputError
from gslope.geometry.terrain_cuts import SEAM
from gslope.geometry.terrain_meshing import Mesh

_ROUNDS = 12  # of splitting lines where they meet
_MOST_PAIRS = 2 * 10**7
_MOST_MEETINGS = 200_000
_RESOLUTION = 1e-6  # coordinates are whole multiples of it while triangles are chosen, so that every test is exact
_OBTUSE = math.cos(math.radians(120))
_FACE = math.tan(math.radians(30))  # the least gradient of a face
_FAR = 3  # times the width of the lines: where the corners of the frame are

Edge = tuple[int, int]


class Clash(NamedTuple):
    """How much the elevations of the lines that meet at each vertex differ."""

    places: np.ndarray
    steps: np.ndarray


def from_lines(lines: list[np.ndarray], spots: np.ndarray, longest_edge: float | None) -> tuple[Mesh, Clash]:
    """The constrained Delaunay triangulation in plan of these polylines and single points."""
    points = np.concatenate([*lines, spots])
    last = np.cumsum([len(line) for line in lines]) - 1
    starts = np.setdiff1d(np.arange(last[-1]), last)
    points, edges, steps = _noded(points, np.stack([starts, starts + 1], axis=1))
    plan = points[:, :2] - points[:, :2].mean(axis=0)
    if len(points) < 3 or np.linalg.svd(plan, compute_uv=False)[1] < SEAM:
        raise InputError("has lines that span no area in plan")
    net = _Net(plan)
    for a, b in edges.tolist():
        net.insert(a, b)
    net.trim(_runs(len(points), edges), longest_edge or math.inf)
    net.tilt_corners(points[:, 2].tolist())
    return Mesh(points, net.triangles()), Clash(points, steps)


def _groups(count: int, pairs: np.ndarray) -> np.ndarray:
    from scipy import sparse

    graph = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
    return sparse.csgraph.connected_components(graph, directed=False)[1]


def _runs(count: int, edges: np.ndarray) -> list[int]:
    """For each vertex, the number of the unbranched line that it is on, or -1 at a junction."""
    junction = np.bincount(edges.ravel(), minlength=count) > 2
    return np.where(junction, -1, _groups(count, edges[~junction[edges].any(axis=1)])).tolist()


def _noded(points: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """With one vertex wherever lines touch or cross in plan, and the spread of their elevations there."""
    from scipy import spatial

    low, high = points[:, 2], points[:, 2]
    for _ in range(_ROUNDS):
        places, same = np.unique(points[:, :2], axis=0, return_inverse=True)
        group = _groups(len(places), spatial.KDTree(places).query_pairs(SEAM, output_type="ndarray"))[same.ravel()]
        first = np.unique(group, return_index=True)[1]
        lowest, highest = low[first], high[first]
        np.minimum.at(lowest, group, low)
        np.maximum.at(highest, group, high)
        points, edges = points[first], np.unique(np.sort(group[edges], axis=1), axis=0)
        edges = edges[edges[:, 0] != edges[:, 1]]
        which, shares, places = _meetings(points[:, :2], edges)
        if not len(which):
            return points, edges, highest - lowest
        levels = points[edges[which, 0], 2] * (1 - shares) + points[edges[which, 1], 2] * shares
        edges = _split(edges, which, shares, len(points))
        points, low, high = np.r_[points, np.c_[places, levels]], np.r_[lowest, levels], np.r_[highest, levels]
    raise InputError(f"has lines that are too tangled to join near {places[0, 0]:.1f}, {places[0, 1]:.1f}")


def _split(edges: np.ndarray, which: np.ndarray, shares: np.ndarray, first_new: int) -> np.ndarray:
    every = np.arange(len(edges))
    owners, along = np.r_[every, which, every], np.r_[np.zeros(len(edges)), shares, np.ones(len(edges))]
    order = np.lexsort((along, owners))
    stops = np.r_[edges[:, 0], first_new + np.arange(len(which)), edges[:, 1]][order]
    return np.stack([stops[:-1], stops[1:]], axis=1)[np.diff(owners[order]) == 0]


def _meetings(plan: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each edge that a vertex touches or another edge crosses, how far along it that is, and the place."""
    lone = np.setdiff1d(np.arange(len(plan)), edges)
    stretches = np.r_[edges, np.stack([lone, lone], axis=1)]
    pairs = _neighbours(plan, stretches)
    mine, other = pairs[pairs[:, 0] < len(edges)].T
    start, ends = plan[stretches[mine, 0]], plan[stretches[other]]
    run = plan[stretches[mine, 1]] - start
    length, offsets = np.hypot(*run.T)[:, None], ends - start[:, None]
    along = (offsets * run[:, None]).sum(axis=2) / length**2
    off = (run[:, :1] * offsets[..., 1] - run[:, 1:] * offsets[..., 0]) / length
    apart = (stretches[other][:, :, None] != stretches[mine][:, None]).all(axis=2)
    pair, end = np.nonzero(apart & (np.abs(off) < SEAM / 2) & (along > 0) & (along < 1))
    found = mine[pair], along[pair, end], ends[pair, end]
    if not len(pair):  # lines that only touch are joined first, so that they are not taken to cross
        pair = np.flatnonzero(apart.all(axis=1) & (off[:, 0] * off[:, 1] < 0))
        shares = (along[pair, 0] * off[pair, 1] - along[pair, 1] * off[pair, 0]) / (off[pair, 1] - off[pair, 0])
        pair, shares = (each[(shares > 0) & (shares < 1)] for each in (pair, shares))
        found = mine[pair], shares, start[pair] + shares[:, None] * run[pair]
    if len(pair) > _MOST_MEETINGS:
        raise InputError(f"has lines that meet at over {_MOST_MEETINGS:,} places")
    return found


def _neighbours(plan: np.ndarray, stretches: np.ndarray) -> np.ndarray:
    """The pairs of stretches that come near each other, each in both orders."""
    from scipy import spatial

    start, run = plan[stretches[:, 0]], plan[stretches[:, 1]] - plan[stretches[:, 0]]
    lengths = np.hypot(*run.T)
    piece = max(lengths.mean() / 2, SEAM)
    counts = (lengths // piece).astype(int) + 1
    owners = np.repeat(np.arange(len(counts)), counts)
    shares = (np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners] + 0.5) / counts[owners]
    tree = spatial.KDTree(start[owners] + shares[:, None] * run[owners])
    if tree.count_neighbors(tree, piece + SEAM) > _MOST_PAIRS:
        raise InputError("has lines that are too crowded to join")
    first, second = owners[tree.query_pairs(piece + SEAM, output_type="ndarray")].T
    pairs = np.stack(np.divmod(np.unique((first * len(counts) + second)[first != second]), len(counts)), axis=1)
    return np.r_[pairs, pairs[:, ::-1]]


class _Net:
    """Triangles inside a far frame, as the corner to the left of each directed edge."""

    def __init__(self, plan: np.ndarray) -> None:
        from scipy import spatial

        self.count = len(plan)
        plan = np.r_[plan, _FAR * np.abs(plan).max() * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])]
        self.xy = [(round(x / _RESOLUTION), round(y / _RESOLUTION)) for x, y in plan.tolist()]
        self.left: dict[Edge, int] = {}
        self.onward = [-1] * len(plan)  # one neighbour of each vertex
        self.fixed: set[Edge] = set()
        for a, b, c in spatial.Delaunay(plan).simplices.tolist():  # which SciPy winds anticlockwise
            self.add(a, b, c)
        for vertex in [i for i, other in enumerate(self.onward) if other < 0]:
            self.place(vertex)

    def turn(self, a: int, b: int, c: int) -> int:
        (ax, ay), (bx, by), (cx, cy) = self.xy[a], self.xy[b], self.xy[c]
        return (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)

    def cosine(self, a: int, b: int, c: int) -> float:
        """Of the angle at c."""
        (ax, ay), (bx, by), (cx, cy) = self.xy[a], self.xy[b], self.xy[c]
        dot = (ax - cx) * (bx - cx) + (ay - cy) * (by - cy)
        return dot / (math.hypot(ax - cx, ay - cy) * math.hypot(bx - cx, by - cy))

    def add(self, a: int, b: int, c: int) -> None:
        self.left[a, b], self.left[b, c], self.left[c, a] = c, a, b
        self.onward[a], self.onward[b], self.onward[c] = b, c, a

    def remove(self, a: int, b: int) -> int:
        c = self.left.pop((a, b))
        del self.left[b, c], self.left[c, a]
        return c

    def place(self, vertex: int) -> None:
        """Add a vertex that Qhull took for a neighbour of it, by walking to the triangle that holds it."""
        a, b = self.count, self.onward[self.count]
        while True:
            c = self.left[a, b]
            sides = [(a, b), (b, c), (c, a)]
            if not (beyond := [side for side in sides if self.turn(*side, vertex) < 0]):
                break
            b, a = beyond[0]
        self.remove(a, b)
        for p, q in [side for side in sides if self.turn(*side, vertex) == 0]:
            sides.remove((p, q))
            far = self.remove(q, p)
            sides += [(p, far), (far, q)]
        for side in sides:
            self.add(*side, vertex)

    def insert(self, a: int, b: int) -> None:
        """Make this an edge: take out the triangles that it crosses, and fill the hole on each side."""
        self.fixed |= {(a, b), (b, a)}
        if (a, b) in self.left:
            return
        right = self.onward[a]
        while not self.turn(a, right, b) > 0 > self.turn(a, self.left[a, right], b):
            if (right := self.left[a, right]) == self.onward[a]:
                raise InputError("has lines that lie too nearly on one another to join")
        rights, lefts = [right], [self.remove(a, right)]
        while (corner := self.remove(lefts[-1], rights[-1])) != b:
            (lefts if self.turn(a, b, corner) > 0 else rights).append(corner)
        holes = [(a, b, lefts), (b, a, rights[::-1])]
        while holes:
            p, q, chain = holes.pop()
            if chain:
                i = min(range(len(chain)), key=lambda i: self.narrowness(p, q, chain[i]))
                self.add(p, q, chain[i])
                holes += [(p, chain[i], chain[:i]), (chain[i], q, chain[i + 1 :])]

    def narrowness(self, a: int, b: int, c: int) -> float:
        """The cotangent of the angle at c. Delaunay's triangle on an edge has the least."""
        (ax, ay), (bx, by), (cx, cy) = self.xy[a], self.xy[b], self.xy[c]
        area = self.turn(a, b, c)
        return ((ax - cx) * (bx - cx) + (ay - cy) * (by - cy)) / area if area > 0 else math.inf

    def trim(self, runs: list[int], longest_edge: float) -> None:
        """Peel from outside what no line gives ground for: bays in one line, slivers, and spans that are too long."""
        bare = [(a, b) for a, b in self.left if a >= self.count]
        while bare:
            a, b = edge = bare.pop()
            if edge not in self.left or edge in self.fixed:
                continue
            c = self.left[edge]
            if (
                max(a, b, c) >= self.count
                or len({runs[a], runs[b], runs[c]} - {-1}) == 1
                or self.cosine(a, b, c) < _OBTUSE
                or math.dist(self.xy[a], self.xy[b]) * _RESOLUTION > longest_edge
            ):
                self.remove(a, b)
                bare += [(c, b), (a, c)]

    def tilt_corners(self, levels: list[float]) -> None:
        """Where a level triangle cuts the corner of a crest or toe, on the side of the face, make it face."""
        for (a, b), c in list(self.left.items()):
            ear = (b, c) in self.fixed and (c, a) in self.fixed and (a, b) not in self.fixed
            if not ear or self.left.get((a, b)) != c or (d := self.left.get((b, a))) is None:
                continue
            level = max(abs(levels[a] - levels[c]), abs(levels[b] - levels[c])) < SEAM
            rise = abs(levels[d] - levels[c]) * math.dist(self.xy[a], self.xy[b])
            steep = rise > _FACE * self.turn(b, a, d) * _RESOLUTION
            if level and steep and self.turn(c, a, d) > 0 and self.turn(d, b, c) > 0:
                self.remove(a, b)
                self.remove(b, a)
                self.add(c, a, d)
                self.add(d, b, c)

    def triangles(self) -> np.ndarray:
        return np.array([(a, b, c) for (a, b), c in self.left.items() if a < b and a < c], int).reshape(-1, 3)
