"""How likely the observations are at each of many points of normal space, worked out in the one loop.

A point has the normal variables of the inputs that are learnt, and then the hidden ones of single events. Other events
average over fresh draws. Those averages are unbiased, so their noise costs efficiency and no accuracy.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln

from gslope.core.compilation import compiled
from gslope.core.precision import cast
from gslope.core.quantities import Real
from gslope.core.record import Tree, static
from gslope.engine import stream
from gslope.engine.evaluator import NormalEvaluator, outcome
from gslope.engine.jobs import BATCH, PASS, Job, round_up
from gslope.engine.loop import Pass
from gslope.engine.problem import Problem
from gslope.engine.runs import whole
from gslope.engine.totals import First, Totals
from gslope.learning.observations import Counted, Failed, Measured
from gslope.learning.sharing import Scene
from gslope.numerics.bits import WORDS
from gslope.numerics.elementary import once
from gslope.numerics.normal import Variate, normal_cdf, normal_log_density

_MOST_HIDDEN = 12  # variables of events, beyond which a mixture would no longer follow them
_TRIALS = 64  # fresh draws for one slope; and at least four for each that was counted
_SOFTNESS = 0.05  # the width of a softened threshold, as a share of the scatter of the factor of safety


class Fit(NamedTuple):
    """A row for each observation and a column for each point.

    Attributes:
        exact: The log of the likelihood.
        guide: The same with hard thresholds softened, so that it leads towards rare events.
        below: The chance of a factor of safety, or a measurement, below the one observed.
        margin: One draw of the distance from it.
        error: The model's error, as far as the observation shows it.
        unsolved: The share of draws in which the model gave no number.
    """

    exact: Real
    guide: Real
    below: Real
    margin: Real
    error: Real
    unsolved: Real


class _Event(Tree):
    """An observation as compiled code takes it.

    Attributes:
        taken: For each input that is shared, its position in the event's problem and among those that are learnt.
        hidden: Each of its variables that a point holds, with its place there. The model's error is the last variable.
        failed, of: None for an observation of a value, which has a density.
    """

    evaluator: NormalEvaluator | None
    value: Real
    sd: Real
    failed: Real
    of: Real
    taken: tuple[tuple[int, int], ...] = static(())
    hidden: tuple[tuple[int, int], ...] = static(())
    trials: int = static(1)
    output: str = static("fos")

    def margin(self, learnt: Sequence[Any], variates: Sequence[Variate]) -> Real:
        if self.evaluator is None:
            return learnt[self.taken[0][1]] - self.value
        values = self.evaluator.values(variates[:-1])
        for own, source in self.taken:
            values[own] = learnt[source]
        result = self.evaluator.run(values)
        found = (outcome(result).fos if self.output == "fos" else getattr(result, self.output)) - self.value
        return found if self.of is None else found + self.sd * variates[-1].normal

    def fit(self, learnt: Sequence[Any], points: Real, keys: Real, places: Real, scale: Real) -> Fit:
        dtype, zero = points.dtype, jnp.zeros_like(points[0])

        def trial(i: Real, sums: tuple[Real, ...]) -> tuple[Real, ...]:
            variates = stream.variates(keys, places * self.trials + i, dtype)
            for own, place in self.hidden:
                variates[own] = Variate.from_normal(points[place])
            margin = once(jax.vmap(self.margin)(learnt, variates).astype(dtype))
            lost = jnp.isnan(margin)
            return *self._added(sums[:3], jnp.where(lost, jnp.inf, margin)), margin, sums[4] + lost

        start = zero, zero + (0 if self.of is None else jnp.inf), zero - jnp.inf, zero, zero
        below, least, most, margin, lost = jax.lax.fori_loop(np.int32(0), np.int32(self.trials), trial, start)
        if self.of is None:
            exact = guide = most - jnp.log(self.sd * self.trials)
            error = -least
        else:
            exact, guide = self._of_count(below), self._guide(below, least / scale, most / scale)
            error = sum((self.sd * points[place] for own, place in self.hidden if own == len(keys) - 1), zero)
        return Fit(exact, guide, below / self.trials, margin, error, lost / self.trials)

    def _added(self, sums: Sequence[Real], margin: Real) -> tuple[Real, Real, Real]:
        """The failures, and the least and greatest margins; or for a value, its likely margin and its log density."""
        below, least, most = sums
        if self.of is None:
            error = margin / self.sd
            total = jnp.logaddexp(most, own := normal_log_density(error))
            likely = jnp.where(own > -jnp.inf, least + (margin - least) * jnp.exp(own - total), least)
            return below + normal_cdf(-error), likely, total
        return below + (margin < 0), jnp.minimum(least, margin), jnp.maximum(most, margin)

    def _of_count(self, failures: Real) -> Real:
        """The hypergeometric chance of the count among these trials, whose mean is the binomial one."""

        def ways(n: Real, k: Real) -> Real:
            return jnp.where(n >= k, gammaln(n + 1) - gammaln(k + 1) - gammaln(jnp.abs(n - k) + 1), -jnp.inf)

        trials = self.trials + 0 * self.of
        return ways(failures, self.failed) + ways(trials - failures, self.of - self.failed) - ways(trials, self.of)

    def _guide(self, failures: Real, least: Real, most: Real) -> Real:
        def log_share(count: Real, miss: Real) -> Real:
            return jnp.log(jnp.maximum(count, 1) / self.trials) - jnp.where(
                count > 0, 0, jnp.minimum(miss**2, 1e20) / 2
            )

        stood = self.of - self.failed
        return self.failed * log_share(failures, least) + stood * log_share(self.trials - failures, most)


class _Learnt(Tree):
    """The inputs at these `positions` in a problem, whose variables are its `coordinates`."""

    evaluator: NormalEvaluator
    positions: tuple[int, ...] = static(())
    coordinates: tuple[int, ...] = static(())

    def at(self, points: Real) -> list[Any]:
        def one(point: Real) -> list[Any]:
            given = dict(zip(self.coordinates, point, strict=False))
            values = self.evaluator.at_normals([given.get(i, 0 * point[0]) for i in range(self.evaluator.dimension)])
            return [values[i] for i in self.positions]

        return jax.vmap(one, in_axes=1)(points[: len(self.coordinates)])


class Likelihood:
    """Of some scenes, in the variables of the inputs with these `names`."""

    def __init__(self, problem: Problem, scenes: Sequence[Scene], names: Sequence[str], seed: int) -> None:
        evaluator, order = problem.open_evaluator()[0], list(problem.distributions)
        positions, parts = tuple(map(order.index, names)), evaluator.slices()
        coordinates = tuple(k for i in positions for k in range(parts[i].start, parts[i].stop))
        self.learnt, self.dimension = _Learnt(evaluator, positions, coordinates), len(coordinates)
        self.seed, self.calls, self.evaluations = seed, 0, 0
        self.events = [self._event(scene, list(names)) for scene in scenes]
        self.problems = [scene.problem for scene in scenes if scene.problem]
        dear = any(each.trials > 1 for each in self.events) or any(each.pooled for each in self.problems)
        self.dtype = np.dtype(max(each.precision_for("float32") for each in self.problems) if dear else "float64")
        self.scales = np.array([_SOFTNESS * max(abs(each.value), 1) for each in self.events])

    def _event(self, scene: Scene, names: list[str]) -> _Event:
        seen, problem = scene.observation, scene.problem
        if isinstance(seen, Measured) and problem is None:
            return _Event(None, seen.value, seen.sd, None, None, ((0, names.index(scene.shared[0])),))
        assert problem is not None
        order, evaluator = list(problem.distributions), problem.evaluator()
        parts = [evaluator.slices()[order.index(name)] for name in scene.afresh]
        fresh = [k for part in parts for k in range(part.start, part.stop)]
        failed, of = (float(seen.failed), float(seen.of)) if isinstance(seen, Counted) else (0.0, 1.0)
        value, sd = (seen.value, seen.sd) if isinstance(seen, Measured) else (problem.threshold, vars(seen)["model_sd"])
        density = isinstance(seen, Failed | Measured)
        error = [evaluator.dimension] * (not density and sd > 0)
        room = _MOST_HIDDEN - (self.dimension - len(self.learnt.coordinates))
        ordered = all(problem.distributions[name].ordered for name in scene.afresh)
        if of > 1 or (fresh and not (ordered and len(fresh + error) <= room)):
            hidden, trials = error * (of > 1), max(_TRIALS, 4 * int(of)) if fresh else 1
        else:
            hidden, trials = (fresh + error, 1) if len(fresh + error) <= room else ([], _TRIALS)
        if trials == 1 and of > 1:  # they are all the same slope
            failed, of = failed / of, 1.0
        start, self.dimension = self.dimension, self.dimension + len(hidden)
        return _Event(
            evaluator,
            value,
            sd,
            failed=None if density else failed,
            of=None if density else of,
            taken=tuple((order.index(name), names.index(name)) for name in scene.shared),
            hidden=tuple((own, start + k) for k, own in enumerate(hidden)),
            trials=trials,
            output=seen.name if isinstance(seen, Measured) else "fos",
        )

    @property
    def most_points(self) -> int:
        """In one call, so that every trial has its own place in the stream."""
        return stream.BLOCK // round_up(max(each.trials for each in self.events))

    def __call__(self, points: Real) -> Fit:
        """`points` has a column for each."""
        count, table = points.shape[1], points.astype(self.dtype)

        def given(start: int) -> Real:
            return table.take(np.arange(start, start + job.batch), axis=1, mode="clip")

        job = Job(
            _step,
            cast((self.learnt, self.events, self.scales), self.dtype),
            sum(map(_variables, self.events)),
            self.seed,
            width=min([PASS, round_up(count), *(each.width or PASS for each in self.problems)]),
            repeats=BATCH,
            purpose=f"update {self.calls}",
            given=given,
            widest=count,
            external=any(each.external for each in self.problems),
            effort="long" if any(each.pooled for each in self.problems) else "loop",
        )
        self.calls += 1
        self.evaluations += count * sum(each.trials for each in self.events if each.evaluator)
        return Fit(*np.asarray(whole(job, count)["fit"], float))

    def soften_to(self, margins: Real) -> None:
        """Let each softened threshold follow the scatter of its margins."""
        for i, row in enumerate(margins):
            if (finite := row[np.isfinite(row)]).size and (spread := np.ptp(np.quantile(finite, [0.16, 0.84]))):
                self.scales[i] = _SOFTNESS * spread / 2

    def values(self, points: Real) -> list[Any]:
        """Of the inputs that are learnt."""
        return _values(self.learnt, points)


def _variables(event: _Event) -> int:
    """In the stream, rounded up so that no two events share a key."""
    return WORDS * math.ceil(((event.evaluator.dimension if event.evaluator else 0) + 1) / WORDS)


def _step(learnt: _Learnt, events: Sequence[_Event], scales: Real, _: None, drawn: Pass) -> Totals:
    given = drawn.span.given
    points = jax.lax.dynamic_slice_in_dim(given, drawn.offsets[0], drawn.width, axis=1)
    values, fits, start = jax.tree.map(once, learnt.at(points)), [], 0
    for i, event in enumerate(events):
        keys = drawn.span.keys[start : start + (event.evaluator.dimension if event.evaluator else 0) + 1]
        fits.append(jnp.stack(event.fit(values, points, keys, drawn.places, scales[i])))
        start += _variables(event)
    return {"fit": First(jnp.stack(fits, axis=1), given.shape[1])}


@compiled
def _values(learnt: _Learnt, points: Real) -> list[Any]:
    return learnt.at(points)
