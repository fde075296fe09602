"""Draws about chosen points of normal space, for the methods that seek out rare failures."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.precision import Precision
from gslope.core.quantities import Real
from gslope.engine import stream
from gslope.engine.evaluator import NormalEvaluator
from gslope.engine.jobs import BATCH, PASS, Job, round_up
from gslope.engine.loop import Pass
from gslope.engine.problem import Problem
from gslope.engine.runs import whole
from gslope.engine.totals import First, Sum, Totals
from gslope.numerics.elementary import either, once
from gslope.numerics.layout import how_many

#: Draws per column in one call.
STEPS = 10


class Points(NamedTuple):
    """Points of normal space, with shape (dimension, ...), and the factor of safety at each."""

    normals: Real
    fos: Real


class Round(NamedTuple):
    """The points of one call, numbered column by column.

    Few are ever wanted, so `normals` stays as the device made it: for each variable, shape (STEPS, columns).
    """

    normals: list[Real]
    fos: Real

    def take(self, index: Real) -> Points:
        column = index // STEPS
        places = (index - column * STEPS) * self.normals[0].shape[1] + column
        return Points(np.array([row.take(places) for row in self.normals]), self.fos[index])

    def where(self, chosen: Real) -> Real:
        """The normal variables of the `chosen` points."""
        return self.take(np.flatnonzero(chosen)).normals


class Walker:
    """Makes `STEPS` draws in each of a fixed number of columns. One compiled loop serves every use.

    Its points come back to the host, which chooses from them where to go next.
    """

    def __init__(self, problem: Problem, seed: int, precision: Precision, columns: int) -> None:
        self.evaluator, self.seed, self.columns = problem.evaluator(precision), seed, columns
        self.problem, self.dtype, self.calls = problem, np.dtype(precision), 0

    @property
    def evaluations(self) -> int:
        return self.calls * STEPS * self.columns

    def scatter(self, centres: Real = 0.0, sd: Real = 1.0) -> Round:
        """Independent normal draws about each column's centre, column by column."""
        return self._call(Points(centres, np.nan), 1.0, sd, np.nan)[0]

    def walk(self, starts: Points, step: float, levels: Real) -> tuple[Round, float, float]:
        """Markov chains that keep the standard normal distribution, given a factor of safety below `levels`.

        Also returns the shares of moves that were accepted and that were unsolved. The proposal is preconditioned
        Crank-Nicolson, whose acceptance does not fall with the dimension.
        """
        return self._call(starts, np.sqrt(1 - step**2), step, levels)

    def _call(self, starts: Points, pull: Real, sd: Real, levels: Real) -> tuple[Round, float, float]:
        dimension, width = self.evaluator.dimension, min(self.problem.width or PASS, round_up(self.columns))

        def given(start: int) -> Real:
            return table[:, start : start + job.batch]

        # So many repeats make each batch a single pass, whose points are all that a device has to hold.
        shape = {"width": width, "widest": self.columns, "repeats": BATCH}
        job = Job.of(
            self.problem, _steps, (self.evaluator,), self.seed, purpose=f"walk {self.calls}", given=given, **shape
        )
        table = np.empty((dimension + 4, self.columns + -self.columns % job.batch), self.dtype)
        used = table[:, : self.columns]
        used[:dimension], used[-4], used[-3], used[-2], used[-1] = *starts, pull, sd, levels
        table[:, self.columns :] = used[:, -1:]
        self.calls += 1
        found = whole(job, self.columns)
        *normals, fos = (found[f"row {k}"] for k in range(dimension + 1))
        accepted, unsolved = found["moves"] / fos.size
        return Round(normals, fos.T.ravel()), accepted, unsolved


def _steps(evaluator: NormalEvaluator, _: None, drawn: Pass) -> Totals:
    """Where a column's level is NaN every proposal is reported and the column stays at its start."""
    given = drawn.span.given
    columns = jax.lax.dynamic_slice_in_dim(given, drawn.offsets[0], drawn.width, axis=1)
    *starts, pull, sd, levels = columns

    def step(point: list[Real], i: Real) -> Real:
        noise = stream.variates(drawn.span.keys, drawn.places * STEPS + i, levels.dtype)
        normals = [once(pull * z + sd * variate.normal) for z, variate in zip(point, noise, strict=False)]
        proposal = [*normals, once(jax.vmap(evaluator)(normals).fos).astype(levels.dtype)]
        accepted = proposal[-1] < levels
        shown = either(accepted | jnp.isnan(levels), proposal, point)
        return either(accepted, proposal, point), (shown, accepted, jnp.isnan(proposal[-1]))

    rows, *moves = jax.lax.scan(step, starts, jnp.arange(STEPS, dtype=jnp.int32))[1]
    counts = Sum(how_many([(each & drawn.wanted).ravel() for each in moves]), by_lane=False)
    return {"moves": counts, **{f"row {k}": First(row, given.shape[1]) for k, row in enumerate(rows)}}
