"""Moments of the factor of safety from a few weighted cases: Rosenblueth's corners and Harr's axes."""

import itertools
import math

import numpy as np

from gslope.core.errors import NotApplicableError
from gslope.core.quantities import Real
from gslope.engine.evaluator import MomentEvaluator
from gslope.engine.method import method_with
from gslope.engine.problem import Problem
from gslope.estimation.estimates import need_uncertainty
from gslope.estimation.moments import MomentResult, finite_at, from_moments

MOST_CORNER_VARIABLES = 16


class PointEstimateResult(MomentResult):
    """A `MomentResult` with its cases: a row of `offsets` from the means, in sd, for each `weight` and `fos`."""

    name: str
    offsets: Real
    weights: Real
    fos: Real

    def heading(self) -> str:
        return f"{self.name}: {self.evaluations:,} cases"


@method_with(needs=lambda problem: need_uncertainty(problem, "Rosenblueth's method"))
def rosenblueth(problem: Problem) -> PointEstimateResult:
    """Evaluate every combination of one standard deviation above and below each mean (Gibson's eq 19 to 21).

    The inputs' skewness is ignored. A joint set counts as two variables.
    """
    evaluator, _, correlations = problem.moment_evaluator()
    count = len(correlations)
    if count > MOST_CORNER_VARIABLES:
        raise NotApplicableError(
            f"Rosenblueth's method does not apply: {count} variables need 2^{count} cases, and its limit is "
            f"{MOST_CORNER_VARIABLES} variables. Use harr or monte_carlo"
        )
    signs = np.array(list(itertools.product([1.0, -1.0], repeat=count)))
    weights = (1 + np.sum(signs @ np.triu(correlations, 1) * signs, axis=1)) / 2**count
    doubts = ["the correlations give some of Rosenblueth's cases a negative weight; prefer harr"] * bool(
        weights.min() < -1e-12
    )
    return _weighted("Rosenblueth's point estimates", problem, evaluator, signs, weights, doubts)


@method_with(needs=lambda problem: need_uncertainty(problem, "Harr's method"))
def harr(problem: Problem) -> PointEstimateResult:
    """Evaluate two cases on each principal axis of the correlations, sqrt(N) sd out (Gibson's eq 25 to 31).

    Inputs that are not correlated keep their own axes; any other choice would be as valid, and give another answer.
    """
    evaluator, _, correlations = problem.moment_evaluator()
    count = len(correlations)
    linked = np.linalg.matrix_power((correlations != 0).astype(float) / count, count) > 0
    values, axes, doubts = np.ones(count), np.eye(count), []
    for group in {tuple(np.flatnonzero(row)) for row in linked}:
        block = np.ix_(group, group)
        values[list(group)], axes[block] = np.linalg.eigh(correlations[block])
        if np.any(np.diff(values[list(group)]) < 1e-9):
            doubts = ["the correlations have a repeated eigenvalue, so Harr's axes, and his answer, are not unique"]
    offsets = math.sqrt(count) * np.vstack([axes.T, -axes.T])
    return _weighted("Harr's point estimates", problem, evaluator, offsets, np.tile(values, 2) / (2 * count), doubts)


def _weighted(
    name: str, problem: Problem, evaluator: MomentEvaluator, offsets: Real, weights: Real, doubts: list[str]
) -> PointEstimateResult:
    fos, mode, _ = finite_at(evaluator, offsets, name)
    mean = weights @ fos
    variance = weights @ (fos - mean) ** 2
    if not variance > 1e-24 * mean**2:
        raise NotApplicableError(f"{name} do not apply: the cases give no positive variance. Use monte_carlo")
    if np.any(mode != mode[0]):
        doubts = [*doubts, f"the block's mode differs between the cases of {name}; rely on monte_carlo"]
    return PointEstimateResult(
        **from_moments(mean, math.sqrt(variance), problem.threshold),
        evaluations=len(fos),
        name=name,
        offsets=offsets,
        weights=weights,
        fos=fos,
        warnings=tuple(doubts),
    )
