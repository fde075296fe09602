"""The probability of failure as a count, with a gradient that sees every way in which draws change sides.

A count is a step function, so its gradient is estimated, in two parts. Draws that cross the threshold smoothly do so at
the density of the factor of safety there, times the rate that autodiff gives. Draws that jump across, as when a plane
ceases to daylight or a joint opens, are invisible to autodiff, and are counted over a small step in each number.
"""

import functools
from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.errors import InputError, NotApplicableError
from gslope.core.precision import cast, is_float, is_traced, key_words
from gslope.core.quantities import Real, Whole
from gslope.core.record import conform
from gslope.engine import stream, tally
from gslope.engine.evaluator import NormalEvaluator, evaluate
from gslope.engine.jobs import PASS, widest_pass
from gslope.engine.loop import Shape, Span, loop
from gslope.engine.problem import Problem
from gslope.engine.tally import FAILING, State
from gslope.engine.totals import Octaves
from gslope.engine.validation import in_range
from gslope.numerics.elementary import ratio

_MARGINS = Octaves(bits=2, first=-40, octaves=64)  # of the distance from the threshold
_WINDOW = 0.6  # the most draws near the threshold, as a share of the rarer outcome
_FIRST_STEP = 0.02  # as a share of each number
_CHANGING = 0.3  # the most draws that change sides over a step, as a share of the rarer outcome
_FELT = 0.1  # the share that a step should change, where the usual one would change fewer
_FEW = 16  # numbers, each of which is stepped even if a step in all of them at once finds no jump
_MODES = 256  # more than any model has; a traced problem cannot be asked
_TRIALS = 4  # of a step, on an eighth of the draws


def pof(problem: Problem, key: Any, samples: int) -> jax.Array:
    """The share of draws that fail, as a JAX scalar. With jax.random.key(n), they are Monte Carlo's draws for seed n.

    Unsolved draws count as failures here, so that an optimiser is not drawn to them. The gradient, in inputs and in
    parameters of distributions, is a statistical estimate on the same draws: its relative error is about two over the
    root of the number of failures, and it is zero if none or all of them fail. There is no second derivative.

    Args:
        samples: How many draws, up to 2**30. It is static under jit.
    """
    need_problem(problem, "pof")
    if is_traced(samples):
        raise InputError("samples fixes the shape of the computation, so under jit it must be static")
    samples = conform(samples, Annotated[int, Whole(1, stream.BLOCK)], "samples")
    key_words(key)
    width = (problem.width or PASS) if problem.external else widest_pass(problem.width or PASS)
    draws = _Draws(stream.keys(key, 0, problem.dimension), samples, min(width, samples))
    if not is_traced(problem):
        return _share(evaluator_of(problem.checked()), draws)
    leaves, structure = jax.tree.flatten(problem)
    return _differentiable(structure, draws, *leaves) * jnp.where(in_range(problem), 1, jnp.nan)


def need_problem(problem: Problem, name: str) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"gslope.pure.{name} takes a Problem, not {type(problem).__name__}")
    problem.refuse_evidence(f"gslope.pure.{name}")
    import chex  # which takes a moment to load, and only the kernels can be handed a batch by mistake

    try:
        chex.assert_rank(problem.threshold, 0)
    except AssertionError:
        raise InputError(f"gslope.pure.{name} takes one problem, not a batch of them; use jax.vmap") from None


def evaluator_of(problem: Problem) -> NormalEvaluator:
    """In JAX's default precision."""
    dtype = np.dtype(jax.dtypes.canonicalize_dtype(float))
    return cast(problem.evaluator("float32" if dtype == np.float32 else "float64"), dtype)


@functools.partial(jax.tree_util.register_dataclass, data_fields=["keys"], meta_fields=["samples", "width"])
class _Draws:
    def __init__(self, keys: Real, samples: int, width: int) -> None:
        self.keys, self.samples, self.width = keys, samples, width

    @property
    def passes(self) -> int:
        return -(-self.samples // self.width)

    def places(self, i: Real) -> tuple[Real, Real]:
        """Of a pass, and which of them are wanted. The rest repeat the last."""
        places = i * self.width + jnp.arange(self.width, dtype=jnp.int32)
        return jnp.minimum(places, self.samples - 1), places < self.samples

    def margins(self, evaluator: NormalEvaluator, places: Real) -> Real:
        return evaluate(evaluator, self.keys, places).fos - evaluator.threshold

    def total(self, term: Any, zero: Any, passes: Real = None) -> Any:
        """The sum of `term(places, wanted)` over the first passes, or all of them."""

        def add(i: Real, totals: Any) -> Any:
            return jax.tree.map(jnp.add, totals, term(*self.places(i)))

        return jax.lax.fori_loop(np.int32(0), np.int32(self.passes) if passes is None else passes, add, zero)


@jax.jit
def _share(evaluator: NormalEvaluator, draws: _Draws) -> jax.Array:
    """The same loop and step that `monte_carlo` calls for each batch when it only counts."""
    span = Span(draws.keys, np.int32(0), np.int32(draws.samples))
    with jax.default_matmul_precision("highest"):
        states = loop(tally.count, (evaluator, _MODES, None), Shape(draws.width, draws.passes, True), span)[
            "states"
        ].values
    return states[np.array([*FAILING, State.UNSOLVED])].sum().astype(evaluator.threshold.dtype) / draws.samples


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _counted(structure: Any, draws: _Draws, *leaves: Real) -> jax.Array:
    return _share(evaluator_of(structure.unflatten(leaves)), draws)


@functools.partial(_counted.defjvp, symbolic_zeros=True)
def _counted_jvp(structure: Any, primals: Any, tangents: Any) -> tuple[Real, Real]:
    (draws, *leaves), changes = primals, tangents[1:]
    zero = jax.custom_derivatives.SymbolicZero
    moving = tuple(i for i, change in enumerate(changes) if is_float(leaves[i]) and not isinstance(change, zero))
    if not moving:
        value = _counted(structure, draws, *leaves)
        return value, jnp.zeros_like(value)
    value, slopes = _with_gradient(structure, moving, draws, leaves)
    return value, sum(jnp.sum(slope * changes[i]).astype(value.dtype) for i, slope in zip(moving, slopes, strict=True))


_differentiable = jax.jit(_counted, static_argnums=0)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _with_gradient(
    structure: Any, moving: tuple[int, ...], draws: _Draws, leaves: list[Real]
) -> tuple[Real, list[Real]]:
    dtype = np.dtype(jax.dtypes.canonicalize_dtype(float))
    ends = np.cumsum([np.size(leaves[i]) for i in moving])[:-1]

    def split(vector: Real) -> list[Real]:
        return [part.reshape(np.shape(leaves[i])) for i, part in zip(moving, jnp.split(vector, ends), strict=True)]

    def built(vector: Real) -> NormalEvaluator:
        changed = dict(zip(moving, split(vector), strict=True))
        return evaluator_of(structure.unflatten([changed.get(i, leaf) for i, leaf in enumerate(leaves)]))

    point = jnp.concatenate([jnp.ravel(leaves[i]).astype(dtype) for i in moving])
    with jax.default_matmul_precision("highest"):
        failures, smooth = _smooth_part(built, point, draws)
        slope = smooth + _jumping_part(built, point, draws, jnp.minimum(failures, draws.samples - failures), smooth)
    return failures.astype(dtype) / draws.samples, split(slope)


@_with_gradient.defjvp
def _no_second_derivative(*_: Any) -> Any:
    raise NotApplicableError(
        "a count of failures has no second derivative; differentiate gslope.pure.form twice instead"
    )


def _smooth_part(built: Any, point: Real, draws: _Draws) -> tuple[Real, Real]:
    """The failures, and the slope of their share from draws that cross the threshold without a jump."""

    def parts(vector: Real) -> tuple[list[Real], Any]:
        evaluator = built(vector)
        return [leaf for leaf in jax.tree.leaves(evaluator) if is_float(leaf)], evaluator

    numbers, pull_back, evaluator = jax.vjp(parts, point, has_aux=True)

    def census(places: Real, wanted: Real) -> tuple[Real, Real]:
        margins = draws.margins(evaluator, places)
        bins = _MARGINS.bin(jnp.abs(margins)) + _MARGINS.size * (margins >= 0)
        counts = (
            jnp.zeros(2 * _MARGINS.size, jnp.int32).at[bins].add((wanted & jnp.isfinite(margins)).astype(jnp.int32))
        )
        return jnp.sum(wanted & ~(margins >= 0), dtype=jnp.int32), counts

    failures, counts = draws.total(census, (np.int32(0), np.zeros(2 * _MARGINS.size, np.int32)))
    reach = _window(counts, jnp.minimum(failures, draws.samples - failures), point.dtype)

    def flux(places: Real, wanted: Real) -> list[Real]:
        margins = draws.margins(evaluator, places)
        near = wanted & (jnp.abs(margins) < reach)
        weights = jnp.where(near, 0.75 * (1 - (margins / reach) ** 2) / reach, 0)  # Epanechnikov's kernel
        # Other draws may have no finite gradient, so one that is near stands in for them, with no weight.
        chosen = jnp.where(near, places, places[jnp.argmax(near)])

        def weighted(numbers: list[Real]) -> Real:
            rest = iter(numbers)
            moved = jax.tree.map(lambda leaf: next(rest) if is_float(leaf) else leaf, evaluator)
            return -jnp.sum(weights * draws.margins(moved, chosen))

        try:
            return [jnp.where(near.any(), each, 0) for each in jax.grad(weighted)(numbers)]
        except ValueError as error:
            if "while_loop" not in str(error):
                raise
            raise NotApplicableError(
                "gslope.pure.pof has no gradient through a loop of unknown length, such as a simulated step path; "
                "use gslope.pof_gradient"
            ) from None

    (slope,) = pull_back(draws.total(flux, [jnp.zeros_like(each) for each in numbers]))
    return failures, slope / draws.samples


def _window(counts: Real, rarer: Real, dtype: Any) -> Real:
    """The widest distance from the threshold within which draws are few, and about as dense on both sides."""
    below, above = jnp.cumsum(counts.reshape(2, -1), axis=1).astype(dtype)[:, :-1]
    most = _WINDOW * rarer * jnp.minimum(1, (1000 / jnp.maximum(rarer, 1)) ** 0.2)
    even = jnp.abs(below - above) <= 0.25 * (below + above) + 3 * jnp.sqrt(below + above)
    # Draws that all lie well to one side say nothing of the density at the threshold.
    sound = (below + above <= jnp.maximum(most, 2)) & even & ((below > 0) == (above > 0))
    edges = _MARGINS.edges()[1:-1].astype(dtype)
    return jnp.max(jnp.where(sound, edges, edges[0]))


class _Stencil(NamedTuple):
    """Counts of draws, from three points in a row."""

    changing: Real  # that change sides from the first to the last
    jumping: Real  # of those, by a jump
    net: Real  # more failures at the middle than at the first, and at the last than at the middle: by jumps, and in all
    unsolved: Real  # at each point


class _Turn(NamedTuple):
    number: Real
    going: Real
    step: Real
    side: Real  # 1 or -1 at the end of a number's range, where it is stepped to that side only
    slopes: Real


def _jumping_part(built: Any, point: Real, draws: _Draws, rarer: Real, smooth: Real) -> Real:
    """The slope from draws that jump across the threshold. With many numbers, one step in all shows if any do."""
    count, few, dtype = len(point), max(1, draws.passes // 8), point.dtype
    usual = _FIRST_STEP * jnp.where(point == 0, 1, jnp.abs(point))
    # A number near zero, such as a bolt's force, has no scale of its own, but its smooth slope gives it one.
    felt = jnp.maximum(usual, ratio(_FELT * rarer / draws.samples, 2 * jnp.abs(smooth), jnp.abs(smooth) > 1e-30))
    felt = jnp.maximum(felt, _FIRST_STEP)
    random = np.random.default_rng(0)
    together = (random.uniform(0.5, 1, count) * random.choice([-1, 1], count)).astype(dtype)

    def stencil(centre: Real, step: Real, passes: Real) -> _Stencil:
        evaluators = jax.vmap(lambda k: built(centre + k * step))(jnp.arange(-1, 2, dtype=dtype))

        def crossings(places: Real, wanted: Real) -> _Stencil:
            first, middle, last = margins = jax.lax.map(lambda each: draws.margins(each, places), evaluators)
            changes = jnp.where(wanted, jnp.diff((~(margins >= 0)).astype(jnp.int32), axis=0), 0)
            straight = jnp.abs(first + last - 2 * middle) < 0.5 * jnp.abs(last - first)
            jumps = jnp.where(straight & jnp.isfinite(first + last), 0, changes)
            terms = (
                abs(changes).sum(axis=0),
                abs(jumps).sum(axis=0),
                jnp.stack([jumps, changes]),
                wanted & jnp.isnan(margins),
            )
            return _Stencil(*(jnp.sum(each, axis=-1, dtype=jnp.int32) for each in terms))

        zero = np.int32(0)
        return draws.total(crossings, _Stencil(zero, zero, np.zeros((2, 2), np.int32), np.zeros(3, np.int32)), passes)

    def turn(now: _Turn) -> _Turn:
        """Turn 0 moves every number. Then each has its trials, which shorten its step, and a count on all the draws."""
        i, trial = jnp.maximum(now.number - 1, 0) // (_TRIALS + 1), (now.number - 1) % (_TRIALS + 1)
        final, length = trial == _TRIALS, jnp.where(trial == 0, felt[i], now.step)
        step = jnp.where(now.number == 0, together * felt, length * (jnp.arange(count) == i))
        found = stencil(point + now.side * step, step, jnp.where(final, np.int32(draws.passes), np.int32(few)))
        # Central differences, or those of the second order to one side.
        slope, whole = found.net @ (0.5 + now.side * np.array([1, -1], dtype)) / (length * draws.samples)
        # Where the two parts do not add up to the count itself, as on a staircase, the count is believed.
        noise = (0.5 + jnp.abs(now.side)) * jnp.sqrt(found.changing + 1.0) / (length * draws.samples)
        slope = jnp.where(
            jnp.abs(smooth[i] + slope - whole) > 5 * noise + 0.05 * jnp.abs(whole), whole - smooth[i], slope
        )
        slopes = jnp.where(final & (now.number > 0), now.slopes.at[i].set(slope.astype(dtype)), now.slopes)

        seen = min(few * draws.width, draws.samples)
        changing, lost = found.changing * (draws.samples / seen), found.unsolved[::2] - found.unsolved[1] > seen // 4
        # A longer step than usual stands only if it does about what the smooth slope foretold.
        too_far = (length > usual[i]) & (lost.any() | ((changing > 2.5 * _FELT * rarer) & (found.changing >= 8)))
        shorter = jnp.maximum(usual[i], jnp.minimum(length / 8, _FIRST_STEP) * (trial < _TRIALS - 1))
        leans = ~too_far & (now.side == 0) & (lost[0] != lost[1])
        excess = jnp.where(
            leans | (found.changing < 8), 1, jnp.clip(changing / jnp.maximum(_CHANGING * rarer, 1), 1, 30)
        )
        return _Turn(
            now.number + 1,
            (now.number > 0) | (count <= _FEW) | (found.jumping > 0) | (found.unsolved > found.unsolved[1]).any(),
            jnp.where(too_far, shorter, length / excess).astype(dtype),
            jnp.where(final, 0, jnp.where(leans, jnp.where(lost[0], 1, -1), now.side)).astype(dtype),
            slopes,
        )

    def unfinished(now: _Turn) -> Real:
        return now.going & (now.number <= count * (_TRIALS + 1)) & (rarer > 0)

    return jax.lax.while_loop(unfinished, turn, _Turn(np.int32(0), np.True_, usual[0], 0 * usual[0], 0 * point)).slopes
