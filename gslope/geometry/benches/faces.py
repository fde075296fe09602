"""Which triangles are faces, which way they look at the scale of a bench, and where they are measured."""

from typing import NamedTuple

import numpy as np
import scipy

from gslope.geometry.benches.mesh import BENCH_SIZED, Mesh, unit

#: In metres. Lower ground than this does not end a berm, and a triangle that rises by more is never noise.
STEP = 2.0

_SPECK = 1.0  # m
_CELL = 10.0  # m2 of face for each station, on a fine mesh
_FEWEST_STATIONS = 10_000  # on a design, if its faces have so many triangles
_RADIUS = 10.0  # m over which directions are averaged
_NEIGHBOURS, _CLOSEST = 24, 2
_BATCH = 2**14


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
    if smoothed.any():
        steep &= ~_specks(mesh, steep)
    designed = ~smoothed & (mesh.planar | ~mesh.fine)
    chosen = steep & (mesh.lots < np.maximum(mesh.areas / _CELL, designed * _FEWEST_STATIONS / max(steep.sum(), 1)))
    nearest = mesh.nearest(chosen, steep)
    chosen |= steep & (nearest < 0)
    cells = (np.cumsum(chosen) - 1)[np.where(nearest < 0, np.arange(mesh.size), nearest)]
    directions = _directions(mesh, steep, normals, cells, designed & mesh.planar)
    return Faces(steep, designed, normals, directions, np.flatnonzero(chosen), cells)


def _specks(mesh: Mesh, steep: np.ndarray) -> np.ndarray:
    """Steep patches of a noisy scan that are too low to tell from its noise."""
    return mesh.reliefs(steep) < _SPECK


def _directions(
    mesh: Mesh, steep: np.ndarray, normals: np.ndarray, cells: np.ndarray, planar: np.ndarray
) -> np.ndarray:
    """Small triangles take the mean of the cells round them that look the same way. Planes keep their own."""
    directions = unit(normals[:, :2]) * steep[:, None]
    small = np.flatnonzero(steep & ~planar & (mesh.areas < BENCH_SIZED))
    if not small.size:
        return directions
    cell, area = cells[steep], mesh.areas[steep]
    sums = np.column_stack([np.bincount(cell, each) for each in mesh.vectors[steep, :2].T])
    middles = np.column_stack([np.bincount(cell, area * each) for each in mesh.centres[steep].T])
    tree, facings = scipy.spatial.KDTree(middles / np.bincount(cell, area)[:, None]), unit(sums)
    for batch in np.array_split(small, -(-len(small) // _BATCH)):
        distances, near = tree.query(mesh.centres[batch], _NEIGHBOURS, distance_upper_bound=_RADIUS)
        near, own = near % tree.n, directions[batch]
        # A triangle across a scanned crest may look any way, so the closest cells say which way is its own.
        rough = (mesh.fine[batch] & (distances[:, _CLOSEST - 1] < _RADIUS / 2))[:, None]
        own = np.where(rough, unit(sums[near[:, :_CLOSEST]].sum(axis=1) + mesh.areas[batch, None] * own), own)
        # The weight is nothing at the last neighbour, so a tie for that place changes nothing.
        weights = np.maximum(1 - (distances / np.clip(distances[:, -1:], 1e-9, _RADIUS)) ** 2, 0)
        weights *= np.clip(2 * np.einsum("ikj,ij->ik", facings[near], own), 0, 1)
        weights *= 1 - mesh.areas[batch, None] / BENCH_SIZED
        directions[batch] = unit(np.einsum("ik,ikj->ij", weights, sums[near]) + mesh.areas[batch, None] * own)
    return directions
