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
from gslope.numerics.normal import Variate

#: Draws per column in one call.
STEPS = 10


class Points(NamedTuple):
    """Points of normal space, with shape (dimension, ...), and the factor of safety at each."""

    normals: Real
    fos: Real


class Round(NamedTuple):
    """The points of one call, numbered column by column.

    Few are ever wanted, so `normals` stays as the device made it: of shape (STEPS, dimension, columns or more).
    """

    normals: Real
    fos: Real

    def take(self, index: Real) -> Points:
        (_, dimension, columns), column = self.normals.shape, index // STEPS
        places = (index - column * STEPS) * (dimension * columns) + column
        flat, taken = self.normals.ravel(), np.empty((dimension, len(index)), self.normals.dtype)
        for k, row in enumerate(taken):
            flat[k * columns :].take(places, out=row, mode="clip")
        return Points(taken, self.fos[index])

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
        # So many repeats make each batch a single pass, whose points are all that a device has to hold.
        shape = {"width": min(problem.width or PASS, round_up(columns)), "widest": columns, "repeats": BATCH}
        self._job = Job.of(problem, _steps, (self.evaluator,), seed, **shape)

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
        dimension, job = self.evaluator.dimension, self._job
        table = np.empty((dimension + 5, self.columns + -self.columns % job.batch), self.dtype)
        used, spare = table[:, : self.columns], table[:, self.columns :]
        used[:dimension], used[-5], used[-4], used[-3], used[-2], used[-1] = *starts, pull, sd, levels, 1
        spare[:-1], spare[-1] = used[:-1, -1:], 0
        job.purpose, job.given = f"walk {self.calls}", lambda start: table[:, start : start + job.batch]
        self.calls += 1
        # Spare columns are worked in any case, and cutting them off would take a copy. A black box is spared them.
        found = whole(job, self.columns if job.external else table.shape[1])
        fos = found["fos"][:, : self.columns].T.ravel()
        accepted, unsolved = found["moves"] / fos.size
        return Round(found["normals"], fos), accepted, unsolved


def _steps(evaluator: NormalEvaluator, _: None, drawn: Pass) -> Totals:
    """Where a column's level is NaN every proposal is reported and the column stays at its start."""
    columns = jax.lax.dynamic_slice_in_dim(drawn.span.given, drawn.offsets[0], drawn.width, axis=1)
    starts, (first_fos, pull, sd, levels, used) = columns[:-5], columns[-5:]
    alone = jnp.isnan(levels)

    def step(last: Points, i: Real) -> tuple[Points, tuple[Points, Real]]:
        words = jnp.stack(stream.bits(drawn.span.keys, drawn.places * STEPS + i))
        noise = Variate.from_bits(words, levels.dtype).normal
        normals = once(pull * jnp.where(alone, starts, last.normals) + sd * noise)
        fos = once(jax.vmap(evaluator)(list(normals)).fos).astype(levels.dtype)
        point = either((fos < levels) | alone, Points(normals, fos), last)
        return point, (point, fos)

    points, tried = jax.lax.scan(step, Points(starts, first_fos), jnp.arange(STEPS, dtype=jnp.int32))[1]
    moves = how_many([(each & (used > 0)).ravel() for each in (tried < levels, jnp.isnan(tried))])
    rows = {name: First(values, drawn.span.given.shape[1]) for name, values in points._asdict().items()}
    return {"moves": Sum(moves, by_lane=False), **rows}
