"""Walking over a mesh in vertical planes: to the edge of a face, and over the ground beyond it to the next face.

A walk down is the mirror image of a walk up. Its x runs away from the start and its y along the climb or the descent.
"""

from typing import NamedTuple

import numpy as np

from gslope.geometry.benches.faces import STEP, Faces
from gslope.geometry.benches.mesh import Mesh

#: In metres. Gentle ground that is wider than this ends a wall.
REACH = 100.0

_ALIKE = 0.5  # the cosine of the greatest turn within one face
_FACING = 0.1  # and between one face and the next


class Trail(NamedTuple):
    """The pieces of all the walks, one for each triangle that each crossed. `x`, `y` and `run` hold both ends.

    `run` is x as it would be if every face were crossed squarely.
    """

    walk: np.ndarray
    triangle: np.ndarray
    x: np.ndarray
    y: np.ndarray
    run: np.ndarray


class Walks(NamedTuple):
    """One row for each walk.

    Attributes:
        edge: The x and y at which each left its face.
        last: The last triangle of that face.
        foot: The x at which the next face starts, or else at which the walk gave up.
        next: A triangle of the next face, or -1.
        off: Whether it ran off the data.
        blocked: Whether it met another wall from the side, in a corner, before its own face ended.
    """

    edge: np.ndarray
    last: np.ndarray
    foot: np.ndarray
    next: np.ndarray
    off: np.ndarray
    blocked: np.ndarray
    trail: Trail


def walk(
    mesh: Mesh,
    faces: Faces,
    triangles: np.ndarray,
    starts: np.ndarray,
    directions: np.ndarray,
    sense: int,
    ledge: float,
    reach: float = REACH,
) -> Walks:
    """From places within triangles that dip along `directions`: up if `sense` is 1, and down if it is -1.

    Gentle ground that is narrower than `ledge` is part of the face.
    """
    count = len(triangles)
    edge, foot, here = np.zeros((count, 2)), np.full((count, 2), np.nan), np.zeros((count, 3))
    last, following, risen = triangles.copy(), np.full(count, -1), np.zeros(count)
    off, blocked = np.zeros(count, bool), np.zeros(count, bool)
    who, entry, pieces = np.arange(count), None, []
    while who.size:
        side, x, y = _leave(mesh, triangles, entry, starts[who], directions[who], sense)
        x0, y0, run0 = here[who].T
        steep, cos = faces.steep[triangles], np.einsum("ij,ij->i", faces.directions[triangles], directions[who])
        on_face = x0 - edge[who, 0] < ledge
        own = steep & on_face & ((cos > _ALIKE) | (entry is None))
        run = run0 + (x - x0) * np.where(own, cos, 1)
        here[who] = np.column_stack([x, y, run])
        pieces.append(Trail(who, triangles, *map(np.column_stack, ((x0, x), (y0, y), (run0, run)))))
        edge[who[own]], last[who[own]] = here[who[own], :2], triangles[own]
        beyond = x - edge[who, 0]
        cornered = steep & on_face & (beyond >= ledge) & (np.abs(cos) <= _ALIKE)
        rising = steep & ~on_face & (cos > _FACING)
        fresh = rising & (np.isnan(foot[who, 0]) | (x0 - risen[who] >= ledge))
        foot[who[fresh]], risen[who[rising]] = np.column_stack([x0, y0])[fresh], x[rising]
        found = rising & (y - foot[who, 1] >= STEP)
        following[who[found]], blocked[who[cornered]] = triangles[found], True
        fallen = steep & (cos < -_FACING) & (y < edge[who, 1] - STEP)
        ended = found | cornered | fallen | (np.abs(beyond) > reach) | (side < 0) | (len(pieces) > mesh.size)
        onward = mesh.across[triangles, side]
        if (rim := ~ended & (onward < 0)).any():
            places = place(starts[who[rim]], directions[who[rim]], sense, x[rim], y[rim])
            onward[rim] = mesh.over_crack(3 * triangles[rim] + side[rim], places)
        off[who[~ended & (onward < 0) | (side < 0)]] = True
        going = ~ended & (onward >= 0)
        who, (triangles, entry) = who[going], np.divmod(onward[going], 3)
    trail = Trail(*map(np.concatenate, zip(*pieces, strict=True)))
    return Walks(edge, last, np.where(following < 0, here[:, 0], foot[:, 0]), following, off, blocked, trail)


def place(starts: np.ndarray, directions: np.ndarray, sense: int, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Of these points of walks, on the mesh."""
    return starts + sense * np.column_stack([-directions * x[:, None], y])


def _leave(
    mesh: Mesh, triangles: np.ndarray, entry: np.ndarray | None, starts: np.ndarray, directions: np.ndarray, sense: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The edge by which each plane leaves its triangle, or -1, and the x and y of that place."""
    east, north, up = (mesh.points[mesh.triangles[triangles]] - starts[:, None]).T
    aside = north * directions[:, 0] - east * directions[:, 1]
    x, y = -sense * (east * directions[:, 0] + north * directions[:, 1]), sense * up
    left, rows, ahead = aside > 0, np.arange(len(triangles)), np.array([1, 2, 0])
    crossed = left != left[ahead]
    if entry is None:
        crossed &= left == (sense > 0)  # since the triangles are wound anticlockwise as seen from the air
    else:
        crossed[entry, rows] = False
    side = crossed.argmax(axis=0)
    a, b, any_crossed = (side, rows), (ahead[side], rows), crossed.any(axis=0)
    share = aside[a] / np.where(any_crossed, aside[a] - aside[b], np.inf)
    return np.where(any_crossed, side, -1), x[a] + share * (x[b] - x[a]), y[a] + share * (y[b] - y[a])
