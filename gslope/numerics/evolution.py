"""Minimising a rough function whose valleys are narrow and oblique, by walkers that learn the shape of their steps.

It is the matrix adaptation evolution strategy of Beyer and Sendhoff, in one compiled loop.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.quantities import Real
from gslope.numerics.elementary import either
from gslope.numerics.search import TRIALS

_PARENTS = np.log(5.5 / np.arange(1, 6)) / np.log(5.5 / np.arange(1, 6)).sum()  # the weights of the best trials
_LEARNING = 0.16


class Walkers(NamedTuple):
    """Each has its best point and value so far, and the centre and matrix by which it draws its next trials."""

    points: Real
    values: Real
    centres: Real
    steps: Real

    @classmethod
    def at(cls, points: Real, steps: Real) -> "Walkers":
        return cls(points, jnp.full(len(points), jnp.inf, points.dtype), points, jnp.asarray(steps, points.dtype))

    def take(self, which: Real) -> "Walkers":
        return jax.tree.map(lambda leaf: leaf[which], self)


def evolve(
    function: Callable[[Real], Real],
    walkers: Walkers,
    group: int,
    stages: Sequence[tuple[int, int]],
    seeds: Real = None,
) -> Walkers:
    """The walkers, best first. They are worked a `group` at a time, so those that are dropped cost nothing.

    Args:
        function: Of one point. NaN counts as infinite. The first coordinate never moves; the rest lie from 0 to 1.
        stages: Each is a number of rounds, and how many of the best groups take part.
        seeds: By round, walker and trial. Each walker starts from the best of its own.
    """
    (count, dimension), dtype = walkers.points.shape, walkers.points.dtype
    rows = [
        (-1 if seeds is None else i, k, False)
        for i in range(0 if seeds is None else len(seeds))
        for k in range(count // group)
    ]
    rows += [(-1, k, i == k == 0) for rounds, groups in stages for i in range(rounds) for k in range(groups)]
    sowings, groups, ranks = (np.array(each, np.int32) for each in zip(*rows, strict=True))
    noises = np.random.default_rng(0).standard_normal((len(rows), group, TRIALS // 2, dimension - 1)).astype(dtype)
    highest, eye = np.where(np.arange(dimension), 1, np.inf).astype(dtype), np.eye(dimension - 1, dtype=dtype)

    def round_(state: Walkers, this: tuple[Real, ...]) -> tuple[Walkers, None]:
        sowing, first, rank, noise = this
        state = state.take(jnp.where(rank > 0, jnp.argsort(state.values), np.arange(count)))
        which, noise = first * group + np.arange(group), jnp.concatenate([noise, -noise], axis=1)
        now = state.take(which)
        moves = jnp.pad(jnp.sum(now.steps[:, None] * noise[:, :, None], axis=-1), [(0, 0), (0, 0), (1, 0)])
        trials = jnp.clip(now.centres[:, None] + moves, 0, highest)
        trials = trials if seeds is None else jnp.where(sowing >= 0, seeds[sowing, which], trials)
        values = jax.vmap(function)(trials.reshape(-1, dimension)).reshape(group, TRIALS)
        values = jnp.where(jnp.isnan(values), jnp.inf, values)

        order = jnp.argsort(values, axis=1)[:, : len(_PARENTS)]
        values, trials, noise = (each[np.arange(group)[:, None], order] for each in (values, trials, noise))
        points = jnp.where((values[:, 0] < now.values)[:, None], trials[:, 0], now.points)
        weights = jnp.where(values < jnp.inf, _PARENTS.astype(dtype), 0)[..., None]
        # Whatever weight no trial has earned draws the walker back to its best point.
        centres = points + jnp.sum(weights * (trials - points[:, None]), axis=1)
        spread = jnp.sum((weights * noise)[..., None] * noise[:, :, None], axis=1)
        steps = now.steps + _LEARNING * jnp.sum(now.steps[..., None] * (spread - eye)[:, None], axis=2)
        centres, steps = either(sowing >= 0, (points, now.steps), (centres, steps))
        new = Walkers(points, jnp.minimum(values[:, 0], now.values), centres, steps)
        return jax.tree.map(lambda whole, part: whole.at[which].set(part), state, new), None

    last = jax.lax.scan(round_, walkers, (sowings, groups, ranks, noises))[0]
    return last.take(jnp.argsort(last.values))
