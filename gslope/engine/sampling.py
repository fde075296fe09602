"""Streaming draws through a problem, and tallying them."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.compilation import compiled, optimised
from gslope.core.precision import Precision, cast
from gslope.core.quantities import Real
from gslope.engine import stream
from gslope.engine.evaluator import NormalEvaluator, Outcome
from gslope.engine.jobs import PASS, Job, Span, batch_size, batches, pass_width
from gslope.engine.problem import Problem
from gslope.engine.runs import Run, Totals
from gslope.engine.tally import REMEMBERED, Counters, Frame, Tally
from gslope.numerics.elementary import once


def evaluate(evaluator: NormalEvaluator, keys: Real, places: Real, portable: bool = False) -> Outcome:
    """The outcomes of the draws at these places in a stream."""
    drawn = stream.variates(keys, places, evaluator.threshold.dtype, portable)
    fos, mode, volume = jax.vmap(evaluator.at_variates, axis_size=len(places))(drawn)
    return Outcome(once(fos).astype(evaluator.threshold.dtype), mode, volume)


def _count_batch(
    evaluator: NormalEvaluator, frame: Frame, modes: int, width: int, part: None, span: Span
) -> tuple[Counters, Real]:
    """Count the draws of a span. Also returns the first few factors of safety of the last pass."""
    keys, _, samples = span

    def step(i: Real, state: tuple[Counters, Real]) -> tuple[Counters, Real]:
        places = i * width + jnp.arange(width, dtype=jnp.int32)
        outcome = evaluate(evaluator, keys, span.places(places))
        return state[0].add(outcome, places < samples, i * width, frame, evaluator.threshold), outcome.fos

    blank = jnp.zeros(width, evaluator.threshold.dtype)
    counters, fos = jax.lax.fori_loop(
        np.int32(0), (samples - 1) // width + 1, step, (Counters.empty(modes, blank), blank)
    )
    return counters.summed(), fos[:PASS]


class Sampler:
    """The draws of one problem under one seed."""

    def __init__(self, problem: Problem, seed: int, precision: Precision) -> None:
        self.dtype = np.dtype(precision).type
        self.evaluator = cast(problem.evaluator(precision), self.dtype)
        self.seed, self.width = seed, pass_width(problem.width)
        self.modes = int(max(problem.modes)) + 1
        self.frame = Frame(self.dtype(0), self.dtype(1))
        # Bins widen with their distance from the centre, so a black box can do without a pilot of its own.
        self.frame = self._frame_of(np.full(16, problem.fos) if problem.external else self.fos(min(self.width, PASS)))

    def _frame_of(self, fos: Real) -> Frame:
        finite = fos[np.isfinite(fos)]
        if len(finite) < 16:
            return Frame(self.dtype(self.evaluator.threshold), self.dtype(0.01))
        low, centre, high = np.quantile(finite, [0.25, 0.5, 0.75])
        scale = (high - low) / 4 or np.abs(finite - centre).mean() / 4 or 0.01 * abs(centre) or 0.01
        return Frame(self.dtype(centre), self.dtype(scale))

    @property
    def job(self) -> Job:
        shared = self.evaluator, self.frame, self.modes, self.width
        stops = [self.width << shift for shift in (0, 2, 4)]  # so that a short run shows its convergence too
        return Job(_count_batch, shared, self.evaluator.dimension, self.seed, batch_size(self.width), stops=stops)

    def fos(self, samples: int) -> Real:
        """The factor of safety of each of the first draws."""
        starts = range(0, samples, min(self.width, PASS))
        return np.concatenate(
            [self.job.call(None, start, min(samples - start, self.width, PASS))[1] for start in starts]
        )[:samples]

    def tally(self, samples: int, run: Run) -> tuple[Tally, Real]:
        """Of the first draws, or of as many as the run allows; and rows of draws, failures and unsolved on the way."""

        def add(totals: Totals, start: int, length: int, parts: list[Any]) -> Totals:
            *fields, trail = totals.values()
            tally = Tally(*fields) + Tally.of(parts[0][0], start, length)
            kept = trail if len(trail) < 2 or trail[-1, 0] > 1.3 * trail[-2, 0] else trail[:-1]
            return vars(tally) | {"trail": np.vstack([kept, [tally.samples, tally.failures, tally.unsolved]])}

        # Bins mean nothing without their frame, which another machine might round differently.
        self.frame = Frame(*run.saved.setdefault("frame", np.array(self.frame)))
        if run.restreamed and "run/failing" in run.saved:  # their numbers are those of another stream
            run.saved["run/failing"], run.restreamed = run.saved["run/failing"][:0], False
        if (saved := run.saved.get("run/mode_bins")) is not None:  # the model may have gained modes since
            run.saved["run/mode_bins"] = np.pad(saved, [(0, self.modes - len(saved)), (0, 0)])
        empty = vars(Tally.empty(self.modes)) | {"trail": np.zeros((0, 3), np.int64)}
        *fields, trail = run.total(self.job, samples, empty, add).values()
        return Tally(*fields), trail

    def show_unsolved(self, samples: int) -> None:
        """For `jax.debug_nans`: run the first unsolved draw by itself, so that JAX can name the operation at fault."""
        for start, length in batches(0, samples, min(self.width, PASS)):
            if len(lost := np.flatnonzero(np.isnan(self.job.call(None, start, length)[1][:length]))):
                values = jax.tree.map(lambda leaf: leaf[..., 0], self.draws(start + lost[:1])[0])
                compiled(NormalEvaluator.run)(self.evaluator, values)
                raise FloatingPointError(f"invalid value (nan) from the model in draw {start + lost[0]}: {values}")

    def normals(self, numbers: Real) -> Real:
        """The correlated normal variables of the draws with these numbers, with shape (dimension, draws)."""
        return self._at(_normals, numbers)

    def draws(self, numbers: Real) -> tuple[list[Any], Outcome]:
        """The value of each distribution in the draws with these numbers, and their outcomes."""
        return self._at(_draws, numbers)

    def _at(self, function: Callable[..., Any], numbers: Real) -> Any:
        # Padding to a round length saves a compilation for each count.
        padded = np.pad(numbers, (0, -len(numbers) % REMEMBERED if len(numbers) else REMEMBERED))
        blocks, places = np.divmod(padded, stream.BLOCK)
        keys = stream.keys(self.seed, blocks, self.evaluator.dimension)
        result = function(self.evaluator, keys, places.astype(np.int32))
        return jax.tree.map(lambda leaf: leaf[..., : len(numbers)], result)


@optimised
def _normals(evaluator: NormalEvaluator, keys: Real, places: Real) -> Any:
    drawn = evaluator.correlate(stream.variates(keys, places, evaluator.threshold.dtype))
    return jnp.array([variate.normal for variate in drawn]).reshape(len(keys), len(places))


@optimised
def _draws(evaluator: NormalEvaluator, keys: Real, places: Real) -> tuple[list[Any], Outcome]:
    drawn = stream.variates(keys, places, evaluator.threshold.dtype)
    return jax.vmap(evaluator.values, axis_size=len(places))(drawn), evaluate(evaluator, keys, places)
