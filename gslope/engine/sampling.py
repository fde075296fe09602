"""Streaming draws through a problem, and tallying them."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from gslope.core import backend
from gslope.core.compilation import compiled, optimised
from gslope.core.precision import Precision, cast
from gslope.core.quantities import Real
from gslope.distributions.linked import quantiles_of
from gslope.engine import pooling, stream, tally
from gslope.engine.evaluator import NormalEvaluator, Outcome, evaluate
from gslope.engine.jobs import GPU_BATCH, PASS, Job, batches
from gslope.engine.problem import Problem
from gslope.engine.runs import Run, Sums
from gslope.engine.tally import PILOT, REMEMBERED, Frame, Tally
from gslope.engine.totals import Totals
from gslope.mechanics.stability import Stability

#: The first draws, on which histograms and moments rest. No batch crosses a multiple of it.
AMPLE = GPU_BATCH


class Sampler:
    """The draws of one problem under one seed.

    Args:
        in_bins: How many of the first draws to put in bins, as a multiple of `AMPLE`. With 0 they are only counted.
    """

    def __init__(
        self, problem: Problem, seed: int, precision: Precision, in_bins: int = AMPLE, purpose: str = ""
    ) -> None:
        self.problem, self.seed, self.in_bins, self.purpose = problem, seed, in_bins, purpose
        self.dtype = np.dtype(precision).type
        self.shape: dict[str, Any] = {}
        self.modes = int(max(problem.modes)) + 1
        self.frame = Frame(self.dtype(0), self.dtype(1))
        if problem.pooled and backend.on_cpu():  # the loop is compiled while the pool grows
            self.evaluator = cast(problem.evaluator(precision, pooling.seedling(problem)), self.dtype)
            self.job.prepare()
        self.evaluator = cast(problem.evaluator(precision), self.dtype)
        if problem.slow and not problem.distributions:  # every draw is the search that has been made already
            known = Stability(problem.fos, np.asarray(problem.central.mode, np.int32), problem.central.volume)
            self.evaluator = self.evaluator.with_model(Partial(_known, cast(known, self.dtype)))
            self.shape = {"width": PASS, "effort": "loop"}
        # Bins widen with their distance from the centre, so a black box or a search can do without a pilot of its own.
        if in_bins:
            self.frame = self._frame_of(self._pilot() if problem.brisk else np.full(16, problem.fos))

    def _pilot(self) -> Real:
        job = self.job
        return job.call(None, 0, min(PILOT, job.width))["pilot"].values

    def _frame_of(self, fos: Real) -> Frame:
        finite = fos[np.isfinite(fos)]
        if len(finite) < 16:
            return Frame(self.dtype(self.evaluator.threshold), self.dtype(0.01))
        low, centre, high = np.quantile(finite, [0.25, 0.5, 0.75])
        scale = (high - low) / 4 or np.abs(finite - centre).mean() / 4 or 0.01 * abs(centre) or 0.01
        return Frame(self.dtype(centre), self.dtype(scale))

    def _binned(self, start: int) -> Real:
        """A GPU puts every batch in bins, since it would lose more by choosing."""
        return np.asarray(start < self.in_bins or not backend.on_cpu())

    @property
    def job(self) -> Job:
        more = {"purpose": self.purpose, **self.shape}
        if self.in_bins:
            shared = self.evaluator, self.frame, self.modes
            job = Job.of(self.problem, tally.summarise, shared, self.seed, **more, given=self._binned)
        else:
            job = Job.of(self.problem, tally.count, (self.evaluator, self.modes), self.seed, **more)
        job.stops = [job.width << shift for shift in (0, 2, 4)]  # so that a short run shows its convergence too
        return job

    def tally(self, samples: int, run: Run) -> tuple[Tally, Real]:
        """Of the first draws, or of as many as the run allows; and rows of draws, failures and unsolved on the way."""

        def add(sums: Sums, start: int, length: int, parts: list[Totals]) -> Sums:
            *fields, trail = sums.values()
            found = Tally(*fields).after(parts[0], start, length, bool(self._binned(start)))
            kept = trail if len(trail) < 2 or trail[-1, 0] > 1.3 * trail[-2, 0] else trail[:-1]
            return vars(found) | {"trail": np.vstack([kept, [found.samples, found.failures, found.unsolved]])}

        # Bins mean nothing without their frame, which another machine might round differently.
        self.frame = Frame(*run.saved.setdefault("frame", np.array(self.frame)))
        if run.restreamed and "run/failing" in run.saved:  # their numbers are those of another stream
            run.saved["run/failing"], run.restreamed = run.saved["run/failing"][:0], False
        if "run/mode_bins" in run.saved:
            run.saved |= tally.from_format_1(run.saved)
            del run.saved["run/mode_bins"], run.saved["run/unsolved"]
        if (saved := run.saved.get("run/modes")) is not None:  # the model may have gained modes since
            run.saved["run/modes"] = np.pad(saved, [(0, self.modes - len(saved)), (0, 0)])
        empty = vars(Tally.empty(self.modes)) | {"trail": np.zeros((0, 3), np.int64)}
        *fields, trail = run.total(self.job, samples, empty=empty, add=add).values()
        return Tally(*fields), trail

    def show_unsolved(self, samples: int) -> None:
        """For `jax.debug_nans`: run the first unsolved draw by itself, so that JAX can name the operation at fault."""
        for start, length in batches(0, samples, REMEMBERED):
            drawn, outcome = self.draws(start + np.arange(length))
            if len(lost := np.flatnonzero(np.isnan(outcome.fos))):
                values = jax.tree.map(lambda leaf, first=lost[0]: leaf[first], drawn)
                compiled(NormalEvaluator.run)(self.evaluator, values)
                raise FloatingPointError(f"invalid value (nan) from the model in draw {start + lost[0]}: {values}")

    def normals(self, numbers: Real) -> Real:
        """The correlated normal variables of the draws with these numbers, with shape (dimension, draws)."""
        return self._at(_normals, numbers, cast(quantiles_of(self.problem.distributions), self.dtype)).T

    def draws(self, numbers: Real) -> tuple[list[Any], Outcome]:
        """The value of each distribution in the draws with these numbers, and their outcomes."""
        return self._at(_draws, numbers)

    def _at(self, function: Callable[..., Any], numbers: Real, *more: Any) -> Any:
        # Padding to a round length saves a compilation for each count.
        padded = np.pad(numbers, (0, -len(numbers) % REMEMBERED if len(numbers) else REMEMBERED))
        blocks, places = np.divmod(padded, stream.BLOCK)
        keys = stream.keys(self.seed, blocks, self.evaluator.dimension, self.purpose)
        with jax.debug_nans(False):
            result = function(self.evaluator, keys, places.astype(np.int32), *more)
        return jax.tree.map(lambda leaf: leaf[: len(numbers)], result)


def _known(result: Stability, **_: Any) -> Stability:
    return result


@functools.partial(compiled, effort="quick")
def _normals(evaluator: NormalEvaluator, keys: Real, places: Real, quantiles: Any) -> Any:
    drawn = stream.variates(keys, places, evaluator.threshold.dtype)
    scores = jax.vmap(lambda case: evaluator.scores(case, quantiles), axis_size=len(places))(drawn)
    return jnp.array(scores).reshape(len(keys), len(places)).T


@optimised
def _draws(evaluator: NormalEvaluator, keys: Real, places: Real) -> tuple[list[Any], Outcome]:
    drawn = stream.variates(keys, places, evaluator.threshold.dtype)
    return jax.vmap(evaluator.values, axis_size=len(places))(drawn), evaluate(evaluator, keys, places)
