"""Where a search for the weakest ellipsoid starts and how it goes on.

It has walkers for small and for large masses in each part of the terrain, and more for each thing that can cut a
surface off. They use few columns. The best of them is then refined with as many as the result has.
"""

import math

import jax.numpy as jnp
import numpy as np

from gslope.core.quantities import Real
from gslope.mechanics.columns.footprint import Layout
from gslope.mechanics.columns.trials import ASPECT, COARSE, DIMENSION, FIRST, KIND, LENGTH, Prepared, Trials, on_terrain
from gslope.mechanics.sections.equations import Method
from gslope.numerics.evolution import Walkers, evolve
from gslope.numerics.search import TRIALS, spread_points

_TILES, _TILES_OF_CUTS = (4, 4), (4, 2)
_GROUP, _REFINED = 8, 4  # walkers
_SOUNDED = 6  # places, of which a seed takes the steepest
_STEP, _NARROWER = 0.03, 0.2
_CLIFF = 3.0  # the gradient beyond which ground draws no more seeds


def sown(prepared: Prepared, count: int, sizes: tuple[float, float] = (0, 1), cliffs: bool = False) -> Real:
    """Points that are spread over the terrain, the more thickly where it is steep, and turned downhill.

    Args:
        cliffs: Put a quarter on the very steepest ground, since a low cut is too small a part of a site to be met.
    """
    seeds = np.repeat(spread_points(count, DIMENSION)[:, None], _SOUNDED, axis=1)
    seeds[..., FIRST : FIRST + 2] = np.random.default_rng(0).random((count, _SOUNDED, 2))
    seeds[::4, :, FIRST : FIRST + 2] = seeds[::4, :1, FIRST : FIRST + 2]  # flat ground may be weak
    seeds[..., KIND], seeds[..., LENGTH] = 0, sizes[0] + (sizes[1] - sizes[0]) * seeds[..., LENGTH]
    seeds[..., ASPECT] = 0.2 + 0.5 * seeds[..., ASPECT]  # a wide one is more likely to leave the terrain
    points = jnp.asarray(seeds, prepared.longest.dtype)
    if prepared.trials.limits.region is None:
        toes = points[..., FIRST : FIRST + 2]
        toes = toes.at[1::4].set(_on_cliffs(prepared, toes[1::4, :, 0])) if cliffs else toes
        points = points.at[..., FIRST : FIRST + 2].set(on_terrain(toes))
    points, steepness = prepared.downhill(points)
    return jnp.take_along_axis(points, jnp.argmax(steepness, axis=1)[:, None, None], 1, mode="clip")[:, 0]


def _on_cliffs(prepared: Prepared, fractions: Real) -> Real:
    """For uniform fractions, places as shares of the terrain's sides, of which most are on its steepest ground."""
    ground = prepared.trials.site.ground
    heights, cells = jnp.asarray(ground.heights), len(ground.heights) - 1
    squares = sum((jnp.diff(heights, axis=k)[:cells, :cells] / ground.spacing[k]) ** 2 for k in (0, 1))
    odds = jnp.cumsum(jnp.ravel(jnp.minimum(squares, _CLIFF**2) ** 3))
    cell = jnp.minimum(jnp.searchsorted(odds, fractions * odds[-1]), cells**2 - 1)
    return (jnp.stack([cell // cells, cell % cells], axis=-1).astype(fractions.dtype) + 0.5) / cells


def _tiled(points: Real, tiles: tuple[int, int]) -> Real:
    """Shared equally among so many tiles each way."""
    for axis, count in enumerate(tiles, FIRST):
        points = jnp.take_along_axis(points, jnp.argsort(points[..., axis])[..., None], -2, mode="clip")
        points = points.reshape(*points.shape[:-2], count, -1, DIMENSION)
    return points.reshape(math.prod(tiles), -1, DIMENSION)


def walkers(trials: Trials) -> int:
    return 2 * math.prod(_TILES) + math.prod(_TILES_OF_CUTS) * (len(trials.kinds) - 1)


def _seeds(prepared: Prepared, rounds: int) -> Real:
    """By round, walker and trial."""
    each, kinds = rounds * TRIALS, prepared.trials.kinds[1:]
    small, large = (
        sown(prepared, each * math.prod(_TILES), (0, 0.5), True),
        sown(prepared, each * math.prod(_TILES), (0.4, 1)),
    )
    seeds = [_tiled(small, _TILES), _tiled(large, _TILES)]
    if kinds:
        shared = _tiled(sown(prepared, each * math.prod(_TILES_OF_CUTS), (0.2, 1)), _TILES_OF_CUTS)
        seeds += [shared.at[..., KIND].set(kind) for kind in kinds]
    return jnp.concatenate(seeds).reshape(-1, rounds, TRIALS, DIMENSION).swapaxes(0, 1)


def ellipsoids(trials: Trials, method: Method, count: int, effort: int) -> tuple[Real, Real]:
    """The least score, and its point followed by each walker's. Bishop's method serves for Spencer's until the end."""
    prepared, rough = trials.prepared(), "bishop" if method == "spencer" else method
    seeds = _seeds(prepared, 6 * effort)
    groups, steps = seeds.shape[1] // _GROUP, np.tile(_STEP * np.eye(DIMENSION - 1), (seeds.shape[1], 1, 1))
    steps[:, ASPECT - 1] *= 3
    stages = [(6 + 4 * effort, groups), (6 + 6 * effort, groups // 2), (12 + 14 * effort, 1)]
    wide = evolve(
        lambda point: prepared.tried(point, rough, COARSE).score,
        Walkers.at(seeds[0, :, 0], steps),
        _GROUP,
        stages,
        seeds,
    )
    # With more columns a mass may turn out to leave the terrain, so each walker may also start narrower.
    narrower = np.outer(np.linspace(0, _NARROWER, TRIALS), np.arange(DIMENSION) == ASPECT).astype(seeds.dtype)
    fine = evolve(
        lambda point: prepared.tried(point, method, Layout.of(count)).score,
        Walkers.at(wide.points[:_REFINED], wide.steps[:_REFINED] + steps[:_REFINED] / 20),
        1,
        [(5, _REFINED), (4, 2), (4 + 10 * effort, 1)],
        jnp.maximum(wide.points[None, :_REFINED, None] - narrower, 0),
    )
    return fine.values[0], jnp.vstack([fine.points[0], wide.points])
