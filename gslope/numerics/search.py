"""Minimising a rough function over the unit cube: a batch of trials at a time, in one compiled loop."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.errors import NotApplicableError
from gslope.core.quantities import Real
from gslope.numerics.elementary import either
from gslope.numerics.solvers import keeping_rule

#: The trials of each walker in a round.
TRIALS = 16
#: Separate problems that are searched at once, which bounds the memory.
SEARCHES = 32

_ALONG_GRADIENT = np.array([0.25, 1.0, 3.0])
_PAIRS = (TRIALS - len(_ALONG_GRADIENT) - 1) // 2


class Stage(NamedTuple):
    """Some rounds of refinement.

    Attributes:
        free: How many coordinates move, after the first.
        keep: If given, only so many of the best walkers go on, and the others become copies of them.
        together: That is done in every round.
        step: If given, the least that each walker starts with.
        exact: From here the function takes its exact form.
    """

    rounds: int
    free: int
    keep: int = 0
    together: bool = False
    step: float = 0.0
    exact: bool = False


class Rough(NamedTuple):
    """The least that the rough form of the function gave, where, and what the exact form gives there."""

    point: Real
    value: Real
    exact: Real


class Best(NamedTuple):
    point: Real
    value: Real
    rough: Rough
    rivals: Real  # where each walker stood before any was dropped
    opening: Real  # the value of the last walker's first seed


class _Walkers(NamedTuple):
    points: Real
    values: Real
    steps: Real
    gradients: Real
    drifts: Real


class _Round(NamedTuple):
    number: Real
    keep: Real
    step: Real
    exact: Real
    turns: Real  # the function changes, so the points that are held must be scored again
    first_cull: Real
    moves: Real


def spread_points(count: int, dimension: int) -> Real:
    """Points of a Kronecker sequence, which cover the unit cube evenly and are the same every time."""
    golden = np.roots([1, *[0] * (dimension - 1), -1, -1]).real.max()
    return (0.5 + np.arange(1, 1 + count)[:, None] / golden ** np.arange(1, dimension + 1)) % 1


@functools.cache
def _rounds(walkers: int, dimension: int, wide: int, stages: tuple[Stage, ...]) -> _Round:
    random, rows, exact, culled = np.random.default_rng(0), list[tuple[Any, ...]](), False, False
    for stage in (Stage(wide, 1), *stages):
        moves = random.standard_normal((stage.rounds, walkers, _PAIRS, stage.free))
        # Moves in a few coordinates follow a corner that moves in all of them would fall off.
        moves *= random.random(moves.shape).argsort(axis=-1) < random.choice([1, 2, dimension], (*moves.shape[:-1], 1))
        moves *= 2.0 ** random.uniform(-1.5, 1.5, (*moves.shape[:-1], 1)) / np.linalg.norm(moves, axis=-1)[..., None]
        for i, each in enumerate(np.pad(moves, [(0, 0)] * 3 + [(1, dimension - 1 - stage.free)])):
            keep, turns = stage.keep * (stage.together or not i), stage.exact and not exact
            exact = exact or stage.exact
            rows.append((len(rows), keep, stage.step * (not i), exact, turns, bool(keep) and not culled, each))
            culled = culled or bool(keep)
    return _Round(*map(np.array, zip(*rows, strict=True)))


def minimise(function: Callable[[Real, Real], Real], seeds: Real, steps: Real, stages: Sequence[Stage]) -> Best:
    """Each walker takes the best of its own seeds, and then refines it through the stages.

    A round of refinement tries pairs of opposite moves, whose differences estimate the gradient, and steps down the
    last round's gradient and along the walker's own drift. It keeps whichever trial is lowest.

    Args:
        function: Of one point, and of whether to be exact. NaN counts as infinite. A point's first coordinate names
            its kind and never moves; the rest lie from 0 to 1.
        seeds, steps: By round, walker and trial: a point, and the first step from it.
    """
    (wide, count, _, dimension), seeds = seeds.shape, jnp.asarray(seeds)
    steps, far = jnp.asarray(steps, seeds.dtype), jnp.full(count, jnp.inf, seeds.dtype)
    highest = np.where(np.arange(dimension), 1, np.inf).astype(seeds.dtype)

    def round_(state: tuple[_Walkers, Rough, Real], this: _Round) -> tuple[tuple[_Walkers, Rough, Real], Real]:
        now, rough, rivals = state
        rivals, ranked, places = (
            jnp.where(this.first_cull, now.points, rivals),
            jnp.argsort(now.values),
            np.arange(count),
        )
        rough = either(this.turns, Rough(now.points[ranked[0]], now.values[ranked[0]], rough.exact), rough)
        chosen = jnp.where(this.keep > 0, ranked[places % jnp.maximum(this.keep, 1)], places)
        now = jax.tree.map(lambda leaf: leaf[chosen], now)
        lead, drifts = jnp.argmin(now.values), jnp.where(this.turns, 0, now.drifts)
        now = now._replace(
            values=jnp.where(this.turns, far, now.values), steps=jnp.maximum(now.steps, this.step), drifts=drifts
        )
        moves = now.steps[:, None, None] * this.moves
        downhill = -now.gradients * (now.steps / jnp.sqrt(jnp.sum(now.gradients**2, axis=1) + 1e-30))[:, None]
        offsets = [moves, -moves, downhill[:, None] * _ALONG_GRADIENT.astype(seeds.dtype)[:, None], drifts[:, None]]
        seeding, seeded = this.number < wide, jnp.minimum(this.number, wide - 1)
        trials = jnp.clip(now.points[:, None] + jnp.concatenate(offsets, axis=1), 0, highest)
        trials = jnp.where(seeding, seeds[seeded], trials)
        values = jax.vmap(function, (0, None))(trials.reshape(-1, dimension), this.exact).reshape(count, TRIALS)
        values = jnp.where(jnp.isnan(values), jnp.inf, values)
        rough = rough._replace(exact=jnp.where(this.turns, values[lead, -1], rough.exact))
        refined, own = _refined(now, trials, values, this.moves), steps[seeded, places, jnp.argmin(values, axis=1)]
        sown = now._replace(points=refined.points, values=refined.values)
        sown = sown._replace(steps=jnp.where(refined.values < now.values, own, now.steps))
        return (either(seeding, sown, refined), rough, rivals), values[-1, 0]

    rounds = _rounds(count, dimension, wide, tuple(stages))
    rounds = jax.tree.map(lambda a: a.astype({"f": seeds.dtype, "i": np.int32, "b": bool}[a.dtype.kind]), rounds)
    starts = seeds[0, :, 0]
    first = _Walkers(starts, far, steps[0, :, 0], 0 * starts, 0 * starts), Rough(starts[0], far[0], far[0]), starts
    (last, rough, rivals), opening = jax.lax.scan(round_, first, rounds)
    point, value = last.points[jnp.argmin(last.values)], last.values.min()
    return Best(point, value, rough if rounds.exact.any() else Rough(point, value, value), rivals, opening[0])


def _refined(now: _Walkers, trials: Real, values: Real, moves: Real) -> _Walkers:
    lowest, least = (
        jnp.take_along_axis(trials, jnp.argmin(values, axis=1)[:, None, None], axis=1)[:, 0],
        values.min(axis=1),
    )
    better = least < now.values
    slopes = values[:, :_PAIRS] - values[:, _PAIRS : 2 * _PAIRS]
    gradients = jnp.sum(
        jnp.where(jnp.isfinite(slopes), slopes, 0)[..., None] * moves / jnp.sum(moves**2, axis=-1, keepdims=True),
        axis=1,
    )
    moved = jnp.where(better[:, None], lowest - now.points, 0)
    went = jnp.sqrt(jnp.sum(moved**2, axis=1))
    steps = jnp.where(
        better, jnp.clip(jnp.sqrt(went * now.steps) * 1.1, 0.6 * now.steps, 1.5 * now.steps), 0.5 * now.steps
    )
    return _Walkers(
        jnp.where(better[:, None], lowest, now.points),
        jnp.minimum(least, now.values),
        jnp.maximum(steps, 2e-5),
        gradients,
        0.7 * now.drifts + moved,
    )


def apart(search: Callable[..., Any], *arguments: Any) -> Any:
    """Run a search outside differentiation, and under vmap `SEARCHES` at a time.

    A least value changes with the inputs as the value at that same point does, so needs no derivative of the search.
    That holds for first derivatives only: pass the value through `least_value`.
    """
    leaves, structure = jax.tree.flatten(arguments)
    moving = [i for i, leaf in enumerate(leaves) if isinstance(leaf, jax.Array)]

    def run(*values: Real) -> Any:
        given = dict(zip(moving, values, strict=True))
        return search(*jax.tree.unflatten(structure, [given.get(i, leaf) for i, leaf in enumerate(leaves)]))

    chunked = jax.custom_batching.custom_vmap(run)

    @chunked.def_vmap
    def _(size: int, batched: Sequence[bool], *values: Real) -> Any:
        def one(some: Sequence[Real]) -> Any:
            return run(*(mine if each else value for mine, each, value in zip(some, batched, values, strict=True)))

        rows = [value if each else None for each, value in zip(batched, values, strict=True)]
        result = jax.lax.map(one, rows, batch_size=SEARCHES)
        return result, jax.tree.map(lambda _: True, result)

    return chunked(*(jax.lax.stop_gradient(leaves[i]) for i in moving))


@jax.custom_jvp
def least_value(value: Real) -> Real:
    """The value at the point that a search found. It refuses a second derivative, which needs the point's movement."""
    return value


@jax.custom_jvp
def _unit(value: Real) -> Real:
    """One, as a factor of the first derivative that cannot be differentiated again."""
    return jnp.ones_like(value)


least_value.defjvp(lambda primals, tangents: (least_value(*primals), tangents[0] * keeping_rule(_unit)(*primals)))


@_unit.defjvp
def _refuse(primals: Any, tangents: Any) -> Any:
    raise NotApplicableError(
        "a search has no second derivative, because its critical surface moves with the inputs; use a first-order "
        "or a sampling method, or give the surface that it found to slices"
    )
