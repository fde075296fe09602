"""Triangles from polygons, grids and clouds of points."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gslope.core.errors import InputError
from gslope.geometry.terrain_index import fingerprints

_GAP = 10  # times the usual longest side of a triangle: a longer one spans ground that was not surveyed
_SLIVER = np.cos(np.radians(150))  # the cosine of the widest angle of a sliver
_STEEP = np.cos(np.radians(60))  # and of the dip past which one on the rim is no real face


class Mesh(NamedTuple):
    vertices: np.ndarray
    triangles: np.ndarray


def merged(meshes: Sequence[Mesh]) -> Mesh:
    """Meshes that share one array of vertices go on sharing it."""
    distinct = {id(mesh.vertices): mesh.vertices for mesh in meshes}
    starts = dict(zip(distinct, itertools.accumulate(map(len, distinct.values()), initial=0), strict=False))
    triangles = [mesh.triangles + starts[id(mesh.vertices)] for mesh in meshes]
    return Mesh(np.concatenate(list(distinct.values())), np.concatenate(triangles))


def welded(mesh: Mesh) -> Mesh:
    """With each place that a triangle uses listed once, in the same order."""
    used = np.flatnonzero(np.bincount(mesh.triangles.ravel(), minlength=len(mesh.vertices)))
    _, first, same = np.unique(fingerprints(mesh.vertices[used]), return_index=True, return_inverse=True)
    numbers = np.zeros(len(mesh.vertices), int)
    numbers[used] = np.argsort(np.argsort(first))[same]
    return Mesh(mesh.vertices[used[np.sort(first)]], numbers[mesh.triangles])


def from_polygons(vertices: np.ndarray, faces: Sequence[Sequence[int]] | np.ndarray) -> np.ndarray:
    """The triangles of faces with any number of corners, convex or not, in the order of the faces."""
    sizes = np.fromiter(map(len, faces), int, len(faces))
    triangles, owners = [np.zeros((0, 3), int)], [np.zeros(0, int)]
    for size in np.unique(sizes[sizes > 2]):
        which = np.flatnonzero(sizes == size)
        corners = np.array([faces[i] for i in which.tolist()], int)
        fans = np.stack([corners[:, [0] * (size - 2)], corners[:, 1:-1], corners[:, 2:]], axis=2)
        if size > 3:
            a, b, c = vertices[fans].transpose(2, 0, 1, 3)
            normals = np.cross(b - a, c - a)
            folded = ((normals * normals.sum(axis=1, keepdims=True)).sum(axis=2) < 0).any(axis=1)
            for i in np.flatnonzero(folded):
                fans[i] = _ears(vertices, corners[i], normals[i].sum(axis=0))
        triangles.append(fans.reshape(-1, 3))
        owners.append(np.repeat(which, size - 2))
    return np.concatenate(triangles)[np.argsort(np.concatenate(owners), kind="stable")]


def _ears(vertices: np.ndarray, corners: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """Of one concave face. Corners in a straight line need no triangle, and leave degenerate ones."""
    from ezdxf.math.triangulation import mapbox_earcut_2d

    flat = np.delete(vertices[corners] - vertices[corners[0]], np.abs(normal).argmax(), axis=1)
    number = dict(zip(map(tuple, flat.tolist()), corners, strict=True))
    triangles = np.full((len(corners) - 2, 3), corners[0])
    for i, ear in enumerate(mapbox_earcut_2d(flat.tolist())):
        triangles[i] = [number[corner.x, corner.y] for corner in ear]
    a, b, c = vertices[triangles.T]
    return np.where((np.cross(b - a, c - a) @ normal < 0)[:, None], triangles[:, ::-1], triangles)


def from_grid(nodes: np.ndarray) -> Mesh:
    """From rows and columns of x, y and z, with NaN for none. Each cell is split along its more level diagonal."""
    known = np.isfinite(nodes).all(axis=2)
    numbers, z = np.where(known, np.cumsum(known).reshape(known.shape) - 1, -1), np.where(known, nodes[..., 2], np.nan)
    (a, b, c, d), (za, zb, zc, zd) = ((v[:-1, :-1], v[:-1, 1:], v[1:, 1:], v[1:, :-1]) for v in (numbers, z))
    other = (a < 0) | (c < 0) | (np.abs(zb - zd) < np.abs(za - zc))
    triangles = np.stack([a, b, np.where(other, d, c), np.where(other, b, a), c, d], axis=2).reshape(-1, 3)
    return Mesh(nodes[known], triangles[triangles.min(axis=1) >= 0])


def one_to_a_cell(points: np.ndarray, cell: float) -> np.ndarray:
    """The numbers of the points that have the middle elevation in each square of the plan."""
    column, row = np.floor((points[:, :2] - points[:, :2].min(axis=0)) / cell).T
    order = np.lexsort((points[:, 2], column, row))
    ends = np.flatnonzero(np.r_[True, (np.diff(column[order]) != 0) | (np.diff(row[order]) != 0), True])
    return np.sort(order[(ends[:-1] + ends[1:] - 1) // 2])


def from_cloud(points: np.ndarray, longest_edge: float | None) -> tuple[np.ndarray, float, float]:
    """Delaunay's triangles in plan, but for those that span gaps; the longest side allowed; and the share left open."""
    from scipy import spatial

    local = points - points.mean(axis=0)
    try:
        found = spatial.Delaunay(local[:, :2])
    except (spatial.QhullError, ValueError):
        raise InputError("has no three points that span an area in plan") from None
    corners = local[found.simplices]
    sides = corners[:, [2, 0, 1]] - corners[:, [1, 2, 0]]  # each opposite its corner, as the neighbours are
    lengths, normals = np.hypot(sides[..., 0], sides[..., 1]), np.cross(sides[:, 0], sides[:, 1])
    longest_edge = longest_edge or _GAP * float(np.median(lengths.max(axis=1)))
    kept, plan = lengths.max(axis=1) <= longest_edge, np.abs(normals[:, 2])
    share = float(plan[~kept].sum() / plan.sum())
    # Points that are nearly in line along the rim make thin upright triangles, which would pass for faces.
    short, middle, long = np.sort(lengths, axis=1).T
    thin = short**2 + middle**2 - long**2 < 2 * _SLIVER * short * middle
    doubtful = np.flatnonzero(thin & (plan < _STEEP * np.linalg.norm(normals, axis=1)))
    beyond = found.neighbors[doubtful, lengths[doubtful].argmax(axis=1)]
    while (bare := kept[doubtful] & ((beyond < 0) | ~kept[beyond])).any():
        kept[doubtful[bare]] = False
    return found.simplices[kept], longest_edge, share
