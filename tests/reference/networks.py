"""Seeded networks for the cutter, and a flood fill of voxels to check it against."""

import numpy as np
from scipy import sparse

import gslope as gs


def awkward(seed):
    """A small network. Three in four hold parallel, coincident, concurrent or barely touching joints."""
    random = np.random.default_rng(seed)
    count, kind = random.integers(1, 16), seed % 4
    bench = gs.Bench(4, 2, 4, random.choice([45, 70, 90]), random.choice([180, 33]) if kind == 0 else 180)
    centres, normals = random.uniform(0, [4, 4, 2], (count, 3)), random.normal(size=(count, 3))
    radii = random.uniform(0.5, 5, count)
    if kind:  # on a lattice, so that planes repeat, share lines and pass through the bench's edges
        centres, normals, radii = centres.round(), random.integers(-1, 2, (count, 3)) * 1.0, np.ceil(radii)
        normals[~normals.any(axis=1)] = 0, 0, 1
    if kind > 1:  # and all but do
        shake = 10 ** random.uniform(-15, -4, (count, 1) if kind == 2 else None)
        centres, normals = (each + shake * random.normal(size=(count, 3)) for each in (centres, normals))
    return gs.Discs(centres @ bench.axes, normals, radii), bench


def flood_fill(discs, bench, side=100):
    """The volumes of the groups of voxels that no disc parts, largest first. The bench is a box."""
    size = np.array([bench.length, bench.depth, bench.height])
    points = (np.stack(np.indices((side,) * 3), axis=-1).reshape(-1, 3) + 0.5) * size / side
    numbers, links = np.arange(side**3).reshape((side,) * 3), []
    for axis in range(3):
        first, second = np.delete(numbers, -1, axis).ravel(), np.delete(numbers, 0, axis).ravel()
        open_ = np.ones(len(first), bool)
        for centre, normal, radius in zip(discs.centre, discs.normal, discs.radius, strict=True):
            heights = (points - centre) @ normal
            at = np.flatnonzero(heights[first] * heights[second] < 0)
            share = heights[first[at]] / (heights[first[at]] - heights[second[at]])
            hits = points[first[at]] + share[:, None] * (points[second[at]] - points[first[at]])
            open_[at[np.linalg.norm(hits - centre, axis=1) < radius]] = False
        links.append((first[open_], second[open_]))
    first, second = np.hstack(links)
    labels = sparse.csgraph.connected_components(sparse.coo_array((first >= 0, (first, second)), (side**3,) * 2))[1]
    return np.sort(np.bincount(labels))[::-1] * size.prod() / side**3
