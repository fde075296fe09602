"""Cutting a convex solid into blocks with discs, in NumPy.

Each disc splits every convex cell that it enters, right across. Neighbouring cells are then joined again wherever any
of the face between them lies outside the discs. So a joint that ends in rock splits nothing, blocks may be concave,
and no disc is replaced by a polygon.
"""

from typing import NamedTuple

import numpy as np
import scipy

from gslope.core.quantities import Real
from gslope.geometry.cells import NARROWEST, SAME_PLANE, SPECK, THINNEST, Cells, Solid
from gslope.geometry.polygons import Polygons


class Pieces(NamedTuple):
    """The blocks, largest first. A contact is all that a block shares with one neighbour on one plane.

    Attributes:
        low, high: The corners of each block's box.
        reach: The greatest y on each block's part of each of the solid's sides, or minus infinity.
        block, other: On the two sides of each contact. Side k of the solid is the neighbour -1 - k.
        disc: The first disc in the contact's plane, or -1.
        normal: Into `block`.
        outlines, between, facing: The faces of the cells that bound blocks, the blocks behind and in front of each, and
            its normal; if they were asked for.
    """

    volume: Real
    low: Real
    high: Real
    reach: Real
    block: Real
    other: Real
    disc: Real
    normal: Real
    area: Real
    cells: int
    outlines: Polygons | None
    between: Real
    facing: Real


def _planes_of(solid: Solid, centres: Real, normals: Real) -> Real:
    """For each disc, the first plane that it lies in. The solid's sides come first, and then the discs' own."""
    offsets, normals = np.append(solid.offsets, np.sum(normals * centres, axis=1)), np.vstack([solid.normals, normals])
    keys = np.column_stack([normals, (offsets - normals @ solid.corner / 2) / solid.size])
    first, second = scipy.spatial.KDTree(np.vstack([keys, -keys])).query_pairs(
        SAME_PLANE, output_type="ndarray"
    ).T % len(keys)
    labels = _components(len(keys), first, second)
    return np.unique(labels, return_index=True)[1][labels[len(solid.offsets) :]]


def _components(count: int, first: Real, second: Real) -> Real:
    links = scipy.sparse.coo_array((np.ones(len(first), bool), (first, second)), (count, count))
    return scipy.sparse.csgraph.connected_components(links, directed=False)[1]


def _covered(polygons: Polygons, centres: Real, radii: Real, tolerance: float) -> Real:
    """Whether each lies within the union of some discs in its plane.

    It does if each disc holds the corners of the part that is nearest to it in power: the distance squared, less the
    radius squared.
    """
    covered, powers = np.ones(len(polygons.counts), bool), np.sum(centres**2, axis=1) - radii**2
    for k, (centre, radius) in enumerate(zip(centres, radii, strict=True)):
        rivals = np.flatnonzero(
            (np.arange(len(radii)) != k) & (np.linalg.norm(centres - centre, axis=1) < radii + radius)
        )
        part = polygons.within(2 * (centre - centres[rivals]), powers[k] - powers[rivals], 0)
        # A part that lies nearer to a disc which does not even meet this one is that disc's to hold.
        others = np.setdiff1d(np.arange(len(radii)), [k, *rivals])
        outside = (np.linalg.norm(part.points - centre, axis=2).max(axis=1) > radius + tolerance) & (part.counts > 0)
        if outside.any() and len(others):
            rest = part.take(outside).within(2 * (centre - centres[others]), powers[k] - powers[others], 0)
            outside[outside] = (np.linalg.norm(rest.points - centre, axis=2).max(axis=1) > radius + tolerance) & (
                rest.counts > 0
            )
        covered &= ~outside
    return covered


def cut(solid: Solid, centres: Real, normals: Real, radii: Real, outlines: bool = False) -> Pieces:
    """The blocks that discs with these unit normals cut from a solid."""
    sides, leaders = len(solid.offsets), _planes_of(solid, centres, normals)
    mesh = Cells(solid, normals, np.sum(normals * centres, axis=1))
    for disc in np.argsort(-radii, kind="stable"):  # large ones first, which leaves the fewest needless cuts
        if leaders[disc] >= sides:
            mesh.split(leaders[disc], centres[disc], radii[disc])

    polygons = Polygons(mesh.points[: mesh.faces], mesh.counts[: mesh.faces])
    plane, cells = mesh.plane[: mesh.faces], mesh.sides[:, : mesh.faces]
    areas = np.concatenate(
        [polygons.take(part).areas() for part in np.array_split(np.arange(mesh.faces), 1 + mesh.faces // 50_000)]
    )
    parted, order = plane < sides, np.argsort(plane, kind="stable")
    used, starts = np.unique(plane[order], return_index=True)
    for each, faces in zip(used, np.split(order, starts[1:]), strict=True):
        if each >= sides:
            discs = leaders == each
            parted[faces] = _covered(polygons.take(faces), centres[discs], radii[discs], THINNEST * solid.size)
    real = areas > NARROWEST * solid.size * np.linalg.norm(np.ptp(polygons.points, axis=1), axis=1)
    labels = _components(mesh.cells - 1, *cells[:, ~parted & real] - 1)

    # Each cell is a sum of pyramids on its faces, from the middle of its own box.
    middles = mesh.boxes[..., : mesh.cells].mean(axis=0).T
    middles[0] = 0
    rises = np.sum(middles[cells] * mesh.normals[plane], axis=-1) - mesh.offsets[plane]
    volumes = np.bincount(labels, np.bincount(cells.ravel(), (rises * [[-1], [1]] * areas / 3).ravel(), mesh.cells)[1:])
    ranked = np.argsort(-volumes, kind="stable")
    ranked = ranked[volumes[ranked] > SPECK * solid.size**3]
    number = np.full(len(volumes), len(ranked))  # specks of rounding go to a spare number
    number[ranked] = np.arange(len(ranked))
    owner = np.append(-1, number[labels])
    between = np.where(cells > 0, owner[cells], -1 - plane)
    kept = np.flatnonzero(real & (between[0] != between[1]) & (between.max(axis=0) < len(ranked)))

    low, high = np.full((len(ranked) + 1, 3), np.inf), np.full((len(ranked) + 1, 3), -np.inf)
    np.minimum.at(low, owner[1:], mesh.boxes[0, :, 1 : mesh.cells].T)
    np.maximum.at(high, owner[1:], mesh.boxes[1, :, 1 : mesh.cells].T)
    reach, outer = np.full((len(ranked), sides), -np.inf), kept[plane[kept] < sides]
    np.maximum.at(reach, (between[1, outer], plane[outer]), polygons.points[outer, :, 1].max(axis=1))

    both = np.vstack(
        [np.column_stack([*between[::way, kept], plane[kept], np.full(len(kept), -way)]) for way in (1, -1)]
    )
    rows, which = _distinct(both[both[:, 0] >= 0])
    return Pieces(
        volume=volumes[ranked],
        low=low[:-1],
        high=high[:-1],
        reach=reach,
        block=rows[:, 0],
        other=rows[:, 1],
        disc=np.maximum(rows[:, 2] - sides, -1),
        normal=mesh.normals[rows[:, 2]] * rows[:, 3:],
        area=np.bincount(which, np.tile(areas[kept], 2)[both[:, 0] >= 0]),
        cells=mesh.cells - 1,
        outlines=polygons.take(kept) if outlines else None,
        between=between[:, kept] if outlines else None,
        facing=mesh.normals[plane[kept]] if outlines else None,
    )


def _distinct(rows: Real) -> tuple[Real, Real]:
    """The different rows in order, and which of them each row is."""
    order = np.lexsort(rows.T[::-1])
    fresh = np.append(True, np.any(np.diff(rows[order], axis=0), axis=1))
    which = np.empty(len(rows), int)
    which[order] = np.cumsum(fresh) - 1
    return rows[order][fresh], which


def cut_task(task: tuple[Solid, Real, Real, Real]) -> Pieces:
    """`cut`, for a worker process."""
    return cut(*task)
