"""Draws about chosen points of normal space, for the methods that seek out rare failures."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core import backend
from gslope.core.precision import Precision
from gslope.core.quantities import Real
from gslope.engine import stream
from gslope.engine.evaluator import NormalEvaluator
from gslope.engine.jobs import BATCH, PASS, Job, round_up
from gslope.engine.loop import Pass
from gslope.engine.problem import Problem
from gslope.engine.runs import whole
from gslope.engine.totals import First, Lowest, Sum, Totals, binned
from gslope.numerics.elementary import once
from gslope.numerics.layout import how_many
from gslope.numerics.normal import Variate

#: Draws per column in one call.
STEPS = 10

_AMPLE = 10_000  # points that a GPU sends back at the least, for the mixtures that are fitted to them
_GOLDEN = np.uint32(2654435769)
_FIRST = -1e30  # a rank below any factor of safety


class Points(NamedTuple):
    """Points of normal space, with shape (dimension, ...), and the factor of safety at each."""

    normals: Real
    fos: Real


class Round(NamedTuple):
    """What one call sends back, which is at least the weakest tenth of each group's draws. They are numbered by group.

    Attributes:
        table: Their normal variables and then their factor of safety, along the middle axis. Few are ever wanted, so
            it stays as the device made it.
        sought: For each group, how many of all its draws are of the kind that was sought.
        accepted, unsolved: Shares of all the moves.
    """

    table: Real
    fos: Real
    sought: Real
    accepted: float
    unsolved: float

    def take(self, index: Real) -> Points:
        slots, rows, lanes = self.table.shape
        lane = index // slots
        places = (index - lane * slots) * (rows * lanes) + lane
        flat, taken = self.table.ravel(), np.empty((rows - 1, len(index)), self.table.dtype)
        for k, row in enumerate(taken):
            flat[k * lanes :].take(places, out=row, mode="clip")
        return Points(taken, self.fos[index])

    def where(self, chosen: Real) -> tuple[Real, Real]:
        """The normal variables of the `chosen` points, all of the kind sought, and how many draws each stands for."""
        index, each = np.flatnonzero(chosen), len(self.fos) // len(self.sought)
        return self.take(index).normals, np.maximum(self.sought / each, 1)[index // each]


class Walker:
    """Makes `STEPS` draws in each of a fixed number of columns, in equal groups. One compiled loop serves every use.

    A GPU sends back only the points that are needed to go on. Those of a CPU are in the host's memory already.
    """

    def __init__(self, problem: Problem, seed: int, precision: Precision, columns: int, groups: int = 1) -> None:
        self.evaluator, self.seed, self.columns, self.groups = problem.evaluator(precision), seed, columns, groups
        self.problem, self.dtype, self.calls = problem, np.dtype(precision), 0
        # So many repeats make each batch a single pass, whose points are all that a device has to hold.
        shape = {"width": min(problem.width or PASS, round_up(columns)), "widest": columns, "repeats": BATCH}
        self._job = Job.of(problem, _steps, (), seed, **shape)
        few = max(columns // groups + 1, _AMPLE // groups)
        pruned = not backend.on_cpu() and few * groups < STEPS * min(self._job.batch, columns)
        self._job.shared = self.evaluator, groups, few if pruned else 0
        self._group = np.arange(columns) // (columns // groups)

    @property
    def evaluations(self) -> int:
        return self.calls * STEPS * self.columns

    def scatter(self, centres: Real = 0.0, sd: Real = 1.0, unsolved: bool = False) -> Round:
        """Independent normal draws about each column's centre. It seeks failures, and if so told `unsolved` draws."""
        return self._call(Points(centres, np.nan), 1.0, sd, np.nan, unsolved)

    def walk(self, starts: Points, step: float, levels: Real) -> Round:
        """Markov chains that keep the standard normal distribution, given a factor of safety below `levels`.

        The proposal is preconditioned Crank-Nicolson, whose acceptance does not fall with the dimension.
        """
        return self._call(starts, np.sqrt(1 - step**2), step, levels, False)

    def _call(self, starts: Points, *settings: Real) -> Round:
        dimension, job = self.evaluator.dimension, self._job
        given = np.empty((dimension + 6, self.columns + -self.columns % job.batch), self.dtype)
        used, spare = given[:, : self.columns], given[:, self.columns :]
        used[:dimension] = starts.normals
        for row, values in zip(used[dimension:], (starts.fos, *settings, self._group), strict=True):
            row[:] = values
        spare[:-1], spare[-1] = used[:-1, -1:], -1
        job.purpose, job.given = f"walk {self.calls}", lambda start: given[:, start : start + job.batch]
        self.calls += 1
        # Spare columns are worked in any case, and cutting them off would take a copy. A black box is spared them.
        found = whole(job, self.columns if job.external else given.shape[1])
        table = np.ascontiguousarray(found["table"][:, : dimension + 1])
        fos = table[:, -1, : self.columns].T.ravel()
        return Round(table, fos, found["sought"], *found["moves"] / (STEPS * self.columns))


def _steps(evaluator: NormalEvaluator, groups: int, few: int, _: None, drawn: Pass) -> Totals:
    """Where a column's level is NaN every proposal is reported and the column stays at its start."""
    columns = jax.lax.dynamic_slice_in_dim(drawn.span.given, drawn.offsets[0], drawn.width, axis=1)
    starts, (first_fos, pull, sd, levels, unsolved, group) = columns[:-6], columns[-6:]
    alone, steps, count = jnp.isnan(levels), jnp.arange(STEPS, dtype=jnp.int32), drawn.span.given.shape[1]

    def step(last: Real, i: Real) -> tuple[Real, tuple[Real, Real]]:
        words = jnp.stack(stream.bits(drawn.span.keys, drawn.places * STEPS + i))
        noise = Variate.from_bits(words, levels.dtype).normal
        normals = once(pull * jnp.where(alone, starts, last[:-1]) + sd * noise)
        fos = once(jax.vmap(evaluator)(list(normals)).fos).astype(levels.dtype)
        point = jnp.where((fos < levels) | alone, jnp.vstack([normals, fos]), last)
        return point, (point, fos)

    table, tried = jax.lax.scan(step, jnp.vstack([starts, first_fos]), steps)[1]
    fos, used = table[:, -1], group >= 0
    moves = how_many([(each & used).ravel() for each in (tried < levels, jnp.isnan(tried))])
    sought = ((fos < evaluator.threshold) | (jnp.isnan(fos) & (unsolved > 0))) & used
    by_group = binned(jnp.maximum(group, 0).astype(jnp.int32), sum(each.astype(jnp.int32) for each in sought), groups)
    totals = {"moves": Sum(moves, by_lane=False), "sought": Sum(by_group, by_lane=False)}
    if not few:
        return totals | {"table": First(table, count)}
    # Those that are sought come first, in an order that has nothing to do with their values.
    shuffled = ((drawn.places * STEPS + steps[:, None]).astype(jnp.uint32) * _GOLDEN).astype(fos.dtype)
    rank = jnp.where(sought, _FIRST * (1 + shuffled * 2.0**-32), jnp.where(jnp.isnan(fos), np.inf, fos))
    ranked = jnp.concatenate([table, jnp.stack(jnp.broadcast_arrays(rank, group), axis=1)], axis=1)
    return totals | {"table": Lowest(ranked, count, few=few, groups=groups)}
