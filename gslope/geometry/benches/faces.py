"""Which triangles are faces, which way they look at the scale of a bench, and where they are measured."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from gslope.geometry.benches.mesh import Mesh, unit
from gslope.geometry.terrain_index import fingerprints

#: In metres. Lower ground than this does not end a berm, and a triangle that rises by more is never noise.
STEP = 2.0

_SPECK = 1.0  # m
_CELL = 10.0  # m2 of face for each station, on a fine mesh
_FEWEST_STATIONS = 2000
_RADIUS = 10.0  # m over which directions are averaged
_BENCH_SIZED = 30.0  # m2: so large a triangle keeps its own direction
_NEIGHBOURS = 24
_CORNER, _ROUGH_CORNER = np.radians([20, 90])  # the turn across which directions are not averaged
_BATCH = 2**14
_GRAIN = 1e-2 * np.pi  # m: far above rounding, and no round number of a design is near a multiple of it


class Faces(NamedTuple):
    """The steep ground of a mesh.

    Attributes:
        steep: Whether each triangle is part of a face.
        designed: Whether it is a plane of a design, and no sample of rough ground.
        normals: Of each triangle, with the noise smoothed away.
        directions: East and north of the unit vector along which each triangle of a face dips.
        stations: The triangles through which profiles are cut.
        cells: The number of each triangle's station. It means nothing off the faces.
    """

    steep: np.ndarray
    designed: np.ndarray
    normals: np.ndarray
    directions: np.ndarray
    stations: np.ndarray
    cells: np.ndarray


def find_faces(mesh: Mesh, least_dip: float) -> Faces:
    limit = np.cos(np.radians(least_dip)) + 1e-6  # a face drawn at that very angle is one
    own = mesh.normals[:, 2] <= limit
    normals = mesh.smoothed()
    normals = np.where((own & (mesh.spans > STEP) & (normals[:, 2] > limit))[:, None], mesh.normals, normals)
    steep = (normals[:, 2] <= limit) & (mesh.areas > 0) & normals[:, :2].any(axis=1)
    smoothed = (normals != mesh.normals).any(axis=1)
    steep &= ~_specks(mesh, steep, smoothed)
    designed = ~smoothed & (mesh.planar | ~mesh.fine)
    chances = np.maximum((mesh.spans / (2 * STEP)) ** 2, _FEWEST_STATIONS / max(steep.sum(), 1))
    chosen = steep & (_lots(mesh) < np.maximum(mesh.areas / _CELL, chances * designed))
    nearest = mesh.nearest(chosen, steep)
    chosen |= steep & (nearest < 0)
    cells = (np.cumsum(chosen) - 1)[np.where(nearest < 0, np.arange(mesh.size), nearest)]
    directions = _directions(mesh, steep, normals, cells, designed & mesh.planar)
    return Faces(steep, designed, normals, directions, np.flatnonzero(chosen), cells)


def _specks(mesh: Mesh, steep: np.ndarray, smoothed: np.ndarray) -> np.ndarray:
    """Steep patches of a noisy scan that are too low to tell from its noise."""
    a, b = (side[steep[mesh.pairs[0]] & steep[mesh.pairs[1]]] for side in mesh.pairs)
    count, patch = connected_components(csr_array((np.ones(len(a), bool), (a, b)), (mesh.size,) * 2), directed=False)
    levels, top, bottom = mesh.points[mesh.triangles, 2], np.full(count, -np.inf), np.full(count, np.inf)
    np.maximum.at(top, patch, levels.max(axis=1))
    np.minimum.at(bottom, patch, levels.min(axis=1))
    return ((top - bottom < _SPECK) & smoothed.any())[patch] & (smoothed | (mesh.spans < _SPECK / 2))


def _lots(mesh: Mesh) -> np.ndarray:
    """A number from 0 to 1 for each triangle, which looks random but hangs on neither the axes nor the order."""
    offsets = mesh.centres - np.average(mesh.centres, axis=0, weights=mesh.areas + _GRAIN)
    marks = np.column_stack([np.hypot(*offsets[:, :2].T), offsets[:, 2], mesh.edge_lengths.sum(axis=1)])
    return fingerprints(np.round(marks / _GRAIN)) / 2.0**64


def _directions(
    mesh: Mesh, steep: np.ndarray, normals: np.ndarray, cells: np.ndarray, planar: np.ndarray
) -> np.ndarray:
    """Small triangles take the mean of the cells round them. Where they lie in planes, corners stay sharp."""
    directions = unit(normals[:, :2]) * steep[:, None]
    small = np.flatnonzero(steep & (mesh.areas < _BENCH_SIZED))
    if not small.size:
        return directions
    cell, area = cells[steep], mesh.areas[steep]
    sums = np.column_stack([np.bincount(cell, each) for each in mesh.vectors[steep, :2].T])
    middles = np.column_stack([np.bincount(cell, area * each) for each in mesh.centres[steep].T])
    tree, facings = KDTree(middles / np.bincount(cell, area)[:, None]), unit(sums)
    corners = np.cos(np.where(planar, _CORNER, _ROUGH_CORNER))
    for batch in np.array_split(small, -(-len(small) // _BATCH)):
        distances, near = tree.query(mesh.centres[batch], _NEIGHBOURS, distance_upper_bound=_RADIUS)
        near, own, corner = near % tree.n, directions[batch], corners[batch, None]
        # The weight is nothing at the last neighbour, so a tie for that place changes nothing.
        weights = np.maximum(1 - (distances / np.clip(distances[:, -1:], _GRAIN, _RADIUS)) ** 2, 0)
        weights *= np.clip(2 * (np.einsum("ikj,ij->ik", facings[near], own) - corner) / (1 - corner), 0, 1)
        weights *= 1 - mesh.areas[batch, None] / _BENCH_SIZED
        directions[batch] = unit(np.einsum("ik,ikj->ij", weights, sums[near]) + mesh.areas[batch, None] * own)
    return directions
