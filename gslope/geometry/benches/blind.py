"""Where a surface may hide a face: in a gap between its edges, or between the points of a grid."""

import numpy as np
import scipy

from gslope.geometry.benches.faces import STEP
from gslope.geometry.benches.mesh import Mesh, unit

_PROBES = 0.0, 4.0, 12.0, 30.0, 70.0  # m beyond an open edge, at which the other side of a gap is looked for
_NEAREST = 6
_OPPOSED = -0.7  # the cosine between the two sides
_OVERLAP = 0.1  # m in plan, as the sides of a vertical face may have
_FEWEST_CELLS, _ALIKE = 50, 0.9  # triangles of a grid, and the share of them that are equally large in plan
_ANY_BENCH = 4.9  # m: a wider cell cannot show one
_ACROSS, _UP = 3, 4  # cells that must fit in the width of a face, or else in its height


def beside_gaps(mesh: Mesh, least_dip: float) -> np.ndarray:
    """Whether each triangle has an open edge from which ground as steep as a face would lead to another."""
    found = np.zeros(mesh.size, bool)
    if not (mesh.across < 0).any():
        return found
    marks, halves = mesh.rim[0].data, mesh.rim[1]
    start, way = mesh.edge(halves)
    out = unit(way[:, 1::-1] * (1, -1))
    inward = np.einsum("ij,ij->i", out, (mesh.centres[halves // 3] - start)[:, :2])
    out *= np.where(inward > 0, -1, 1)[:, None]
    tree, lengths = scipy.spatial.KDTree(marks[:, :2]), np.hypot(*way[:, :2].T)
    for reach in _PROBES:
        near = tree.query(marks[:, :2] + reach * out, _NEAREST)[1] % tree.n
        apart = marks[near] - marks[:, None]
        ahead, rise = np.einsum("ikj,ij->ik", apart[..., :2], out), np.abs(apart[..., 2])
        aside = np.sqrt(np.maximum(np.sum(apart[..., :2] ** 2, axis=2) - ahead**2, 0))
        facing = (np.einsum("ikj,ij->ik", out[near], out) < _OPPOSED) & (ahead > -_OVERLAP)
        facing &= aside <= lengths[near] / 2 + np.maximum(ahead, 0) / 2
        steep = (rise > STEP) & (
            rise >= np.hypot(ahead, aside * (aside > lengths[near] / 2)) * np.tan(np.radians(least_dip))
        )
        upright = np.abs(mesh.normals[halves // 3, 2]) < 1e-3  # whose edges have no outward side in plan
        found[halves[(facing & steep & ~upright[near]).any(axis=1) & ~upright] // 3] = True
    return found


def too_coarse(mesh: Mesh, widths: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """For faces of these sizes, one for each triangle: whether they lie on a grid whose cells blur them."""
    plan, corners = np.abs(mesh.vectors[:, 2]), mesh.points[mesh.triangles, :2]
    cell = np.sqrt(2 * np.median(plan))
    longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    regular = (np.abs(plan - cell**2 / 2) < 0.01 * cell**2) & (longest < 2 * cell)
    if mesh.size < _FEWEST_CELLS or regular.mean() < _ALIKE:
        return np.zeros(mesh.size, bool)
    return (cell > _ANY_BENCH) | ((widths < _ACROSS * cell) & (heights < _UP * cell))
