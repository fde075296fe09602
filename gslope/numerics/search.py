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

#: Searches that run side by side, and the trials of each in a round.
ELITES, TRIALS = 4, 16
#: Separate problems that are searched at once, which bounds the memory.
SEARCHES = 32

_ALONG_GRADIENT = np.array([0.25, 1.0, 3.0])
_PAIRS = (TRIALS - len(_ALONG_GRADIENT) - 1) // 2
_APART = 0.1


class Best(NamedTuple):
    point: Real
    value: Real
    rough: "Rough"


class Rough(NamedTuple):
    """The least that the rough form of the function gave, where, and what the exact form gives there."""

    point: Real
    value: Real
    exact: Real


class _State(NamedTuple):
    points: Real  # (ELITES, dimension)
    values: Real
    steps: Real
    gradients: Real
    drifts: Real
    rough: Rough


@functools.cache
def _trials(dimension: int, wide: int, close: int) -> Real:
    """The wide stage's points, a Kronecker sequence, then the close stage's directions; the same every time."""
    golden = np.roots([1, *[0] * (dimension - 1), -1, -1]).real.max()
    points = (0.5 + np.arange(1, 1 + wide * ELITES * TRIALS)[:, None] / golden ** np.arange(1, dimension + 1)) % 1
    random = np.random.default_rng(0)
    moves = random.standard_normal((close + 1, ELITES, TRIALS, dimension))
    # Moves in a few coordinates follow a corner that moves in all of them would fall off.
    ranks = random.random(moves.shape).argsort(axis=-1)
    moves *= ranks < random.choice([1, 2, dimension], (*moves.shape[:-1], 1))
    moves *= 2.0 ** random.uniform(-1.5, 1.5, (*moves.shape[:-1], 1)) / np.linalg.norm(moves, axis=-1, keepdims=True)
    return np.concatenate([points.reshape(wide, ELITES, TRIALS, dimension), moves])


def minimise(
    function: Callable[[Real, Real], Real], starts: Real, wide: int, close: int, step: float, rough: int = 0
) -> Best:
    """Spread `wide` rounds of trials over the cube, then refine the best few for `close` rounds.

    Each refinement tries pairs of opposite moves, whose differences estimate the gradient, and in the next round
    steps down that gradient and along its own drift. It keeps whichever trial is lowest.

    Args:
        function: Of one point, and of whether to be exact. NaN counts as infinite.
        rough: How many of the close rounds use its rough form, as the wide ones do.
        starts: `ELITES` points, which the wide stage replaces.
    """

    def round_(now: _State, given: tuple[Real, Real]) -> tuple[_State, None]:
        number, table = given
        # When the function changes, the points that are held must be scored again.
        turns, lead = number == wide + rough, jnp.argmin(now.values)
        before = Rough(now.points[lead], now.values[lead], now.rough.exact)
        afresh = now._replace(values=far, steps=jnp.maximum(now.steps, step / 4), drifts=0 * starts, rough=before)
        now = either(turns, afresh, now)
        moves = now.steps[:, None, None] * table[:, :_PAIRS]
        downhill = (
            -now.gradients / jnp.sqrt(jnp.sum(now.gradients**2, axis=1, keepdims=True) + 1e-30) * now.steps[:, None]
        )
        offsets = [moves, -moves, downhill[:, None] * _ALONG_GRADIENT.astype(table.dtype)[:, None], now.drifts[:, None]]
        trials = jnp.clip(now.points[:, None] + jnp.concatenate(offsets, axis=1), 0, 1)
        trials = jnp.where(number < wide, table, trials)
        values = jax.vmap(function, (0, None))(trials.reshape(ELITES * TRIALS, -1), number >= wide + rough).reshape(
            ELITES, TRIALS
        )
        values = jnp.where(jnp.isnan(values), jnp.inf, values)
        now = now._replace(rough=now.rough._replace(exact=jnp.where(turns, values[lead, -1], now.rough.exact)))
        close_state = _refined(now, trials, values, table)
        if not wide:
            return close_state, None
        return either(number < wide, _gathered(now, trials, values), close_state), None

    table = _trials(starts.shape[1], wide, close).astype(starts.dtype)
    far = jnp.full(ELITES, jnp.inf, starts.dtype)
    first = _State(starts, far, jnp.full_like(far, step), 0 * starts, 0 * starts, Rough(starts[0], far[0], far[0]))
    last = jax.lax.scan(round_, first, (np.arange(len(table), dtype=np.int32), table))[0]
    return Best(last.points[jnp.argmin(last.values)], last.values.min(), last.rough)


def _gathered(now: _State, trials: Real, values: Real) -> _State:
    """The lowest points so far that are apart from each other."""
    points, scores = jnp.concatenate([now.points, trials.reshape(ELITES * TRIALS, -1)]), jnp.append(now.values, values)

    def pick(scores: Real, _: None) -> tuple[Real, tuple[Real, Real]]:
        best = points[jnp.argmin(scores)]
        return jnp.where(jnp.max(jnp.abs(points - best), axis=1) < _APART, jnp.inf, scores), (best, scores.min())

    chosen, kept = jax.lax.scan(pick, scores, length=ELITES)[1]
    return now._replace(points=chosen, values=kept)


def _refined(now: _State, trials: Real, values: Real, table: Real) -> _State:
    lowest, least = (
        jnp.take_along_axis(trials, jnp.argmin(values, axis=1)[:, None, None], axis=1)[:, 0],
        values.min(axis=1),
    )
    better = least < now.values
    slopes = values[:, :_PAIRS] - values[:, _PAIRS : 2 * _PAIRS]
    moves = table[:, :_PAIRS]
    gradients = jnp.sum(
        jnp.where(jnp.isfinite(slopes), slopes, 0)[..., None] * moves / jnp.sum(moves**2, axis=-1, keepdims=True),
        axis=1,
    )
    moved = jnp.where(better[:, None], lowest - now.points, 0)
    went = jnp.sqrt(jnp.sum(moved**2, axis=1))
    steps = jnp.where(
        better, jnp.clip(jnp.sqrt(went * now.steps) * 1.1, 0.6 * now.steps, 1.5 * now.steps), 0.5 * now.steps
    )
    return _State(
        now.points + moved,
        jnp.minimum(least, now.values),
        jnp.maximum(steps, 1e-4),
        gradients,
        0.7 * now.drifts + moved,
        now.rough,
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
