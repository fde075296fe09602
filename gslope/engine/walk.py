"""Draws about chosen points of normal space, for the methods that seek out rare failures."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.compilation import optimised
from gslope.core.precision import Precision
from gslope.core.quantities import Real
from gslope.engine import stream
from gslope.engine.evaluator import NormalEvaluator
from gslope.engine.problem import Problem
from gslope.numerics.elementary import either, once

#: Draws per column in one call.
STEPS = 10


class Points(NamedTuple):
    """Points of normal space, with shape (dimension, ...), and the factor of safety at each."""

    normals: Real
    fos: Real

    def take(self, index: Real) -> "Points":
        return Points(self.normals[:, index], self.fos[index])


class Walker:
    """Makes `STEPS` draws in each of a fixed number of columns. One compiled loop serves every use."""

    def __init__(self, problem: Problem, seed: int, precision: Precision, columns: int) -> None:
        self.evaluator, self.seed, self.columns = problem.evaluator(precision), seed, columns
        self.dtype, self.calls = np.dtype(precision), 0

    @property
    def evaluations(self) -> int:
        return self.calls * STEPS * self.columns

    def scatter(self, centres: Real = 0.0, sd: Real = 1.0) -> Points:
        """Independent normal draws about each column's centre, column by column."""
        return self._call(Points(centres, np.nan), 1.0, sd, np.nan)[0]

    def walk(self, starts: Points, step: float, levels: Real) -> tuple[Points, float, float]:
        """Markov chains that keep the standard normal distribution, given a factor of safety below `levels`.

        Also returns the shares of moves that were accepted and that were unsolved. The proposal is preconditioned
        Crank-Nicolson, whose acceptance does not fall with the dimension.
        """
        return self._call(starts, np.sqrt(1 - step**2), step, levels)

    def _call(self, starts: Points, pull: Real, sd: Real, levels: Real) -> tuple[Points, float, float]:
        dimension = self.evaluator.dimension

        def row(value: Real, *leading: int) -> Real:
            return np.ascontiguousarray(np.broadcast_to(value, (*leading, self.columns)), self.dtype)

        keys = stream.keys(self.seed, self.calls, dimension, "walk")
        self.calls += 1
        starts = Points(row(starts.normals, dimension), row(starts.fos))
        normals, fos, accepted, unsolved = _steps(self.evaluator, keys, starts, row(pull), row(sd), row(levels))
        points = Points(np.stack([part.T.ravel() for part in normals]), fos.T.ravel())
        return points, np.count_nonzero(accepted) / fos.size, np.count_nonzero(unsolved) / fos.size


@optimised
def _steps(evaluator: NormalEvaluator, keys: Real, starts: Points, pull: Real, sd: Real, levels: Real) -> Real:
    """Where `levels` is NaN every proposal is reported and the column stays at its start."""
    columns = len(levels)

    def step(state: Real, i: Real) -> Real:
        normals, fos = state
        noise = stream.variates(keys, i * columns + jnp.arange(columns, dtype=jnp.int32), levels.dtype)
        proposed = [once(pull * z + sd * variate.normal) for z, variate in zip(normals, noise, strict=True)]
        proposal = proposed, once(jax.vmap(evaluator)(proposed).fos)
        accepted = proposal[1] < levels
        moved = either(accepted, proposal, (normals, fos))
        shown = either(jnp.isnan(levels), proposal, moved)
        return moved, (*shown, accepted, jnp.isnan(proposal[1]))

    return jax.lax.scan(step, (list(starts.normals), starts.fos), jnp.arange(STEPS, dtype=jnp.int32))[1]
