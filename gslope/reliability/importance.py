"""Importance sampling from a mixture of normal distributions that it fits to the failures itself."""

import math

import numpy as np

from gslope.core.precision import Precision
from gslope.core.quantities import Probability, Real, Seed
from gslope.core.result import chance
from gslope.engine.method import method_with
from gslope.engine.problem import Problem
from gslope.engine.stream import Samples
from gslope.engine.walk import STEPS, Walker
from gslope.numerics import binomial
from gslope.reliability.estimates import Estimate, log_interval, need_uncertainty, unsolved_doubt
from gslope.reliability.mixture import DEFENCE, Mixture, fit
from gslope.reliability.subset import descend

_COLUMNS = 1000
_ROUNDS = 3  # of refitting the mixture to its own weighted failures
_FEWEST_EFFECTIVE = 200
_MOST_WEIGHT = 0.05


class ImportanceResult(Estimate):
    """An `Estimate` with the diagnostics of its weights.

    Attributes:
        effective_failures: The number of equally weighted failures that would be as precise.
        largest_weight: The share of the estimate that comes from one draw.
        centres, shares: The fitted mixture: a row of normal variables for each component, and its share of draws.
    """

    samples: int
    failures: int
    effective_failures: float
    largest_weight: float
    centres: Real
    shares: Real

    def heading(self) -> str:
        return f"Importance sampling: {self.evaluations:,} evaluations, seed {self.seed}"

    def rows(self) -> list[tuple[str, ...]]:
        weights = f"{self.effective_failures:,.0f} effective failures; the heaviest gives {chance(self.largest_weight)}"
        return [*super().rows(), ("Weights", weights)]


def _adapt(walker: Walker, threshold: float) -> Mixture:
    """Start from the failures of a subset simulation and of widely spread draws, then follow the cross-entropy."""
    found = descend(walker, threshold, replicates=1).failing
    stray, weights = Mixture.wide(walker).failures(walker, threshold)
    shares = np.concatenate([np.full(found.shape[1], 1 / max(found.shape[1], 1)), weights / (weights.sum() or 1)])
    mixture = fit(np.hstack([found, stray]), shares, walker.columns)
    for _ in range(_ROUNDS):
        failing, weights = mixture.failures(walker, threshold)
        mixture = fit(failing, weights, walker.columns) if len(weights) else mixture
    return mixture


@method_with(
    draws=lambda samples: samples + (_ROUNDS + 2) * _COLUMNS * STEPS,
    needs=lambda problem: need_uncertainty(problem, "Importance sampling"),
)
def importance_sampling(
    problem: Problem,
    samples: Samples = 200_000,
    seed: Seed = 0,
    *,
    confidence: Probability = 0.95,
    precision: Precision = "float32",
) -> ImportanceResult:
    """Estimate a small probability by drawing near the failures and weighting each draw. It needs no gradient.

    The mixture is fitted first and then frozen, so the estimate is unbiased. Its interval can still be too narrow
    if some way to fail was never drawn; uneven weights are the sign of that, and bring a warning.

    Args:
        samples: Draws from the final mixture, rounded up to a multiple of 10,000. Fitting takes about 100,000 more.
    """
    walker = Walker(problem, seed, precision, _COLUMNS)
    mixture = _adapt(walker, problem.threshold)

    calls = math.ceil(samples / (_COLUMNS * STEPS))
    samples, sums, counts, heaviest = calls * _COLUMNS * STEPS, np.zeros((2, 2)), np.zeros(2, int), 0.0
    for _ in range(calls):
        normals, fos = mixture.draw(walker)
        failing, unsolved = (mixture.weights(normals[:, which]) for which in (fos < problem.threshold, np.isnan(fos)))
        sums += [[weights.sum(), weights @ weights] for weights in (failing, unsolved)]
        counts += len(failing), len(unsolved)
        heaviest = max(heaviest, failing.max(initial=0))

    means = sums[:, 0] / samples
    errors = np.sqrt(np.maximum(sums[:, 1] / samples - means**2, 0) / samples)
    deviate, doubts = binomial.deviate(confidence), []
    if means[0] > 0:
        cov, effective, largest = errors[0] / means[0], sums[0, 0] ** 2 / sums[0, 1], heaviest / sums[0, 0]
        low, high = log_interval(means[0], deviate * cov)
        if effective < _FEWEST_EFFECTIVE or largest > _MOST_WEIGHT:
            doubts.append(
                f"the importance weights are uneven ({effective:.0f} effective failures), so the interval may be too "
                "narrow; raise samples, or check with subset_simulation"
            )
    else:
        cov, effective, largest = math.inf, 0.0, math.nan
        low, high = binomial.interval(0, int(DEFENCE * samples), confidence)
        doubts.append("importance sampling found no failure, so it gives only a loose upper bound. Use monte_carlo")
    return ImportanceResult(
        pof=min(means[0], 1.0),
        interval=(min(low, 1.0), min(1.0, high + means[1] + deviate * errors[1])),
        confidence=confidence,
        cov=cov,
        converged=not doubts,
        evaluations=walker.evaluations,
        samples=samples,
        failures=counts[0],
        effective_failures=effective,
        largest_weight=largest,
        centres=mixture.centres[:-2],
        shares=mixture.columns[:-2] / _COLUMNS,
        seed=seed,
        precision=precision,
        warnings=(*doubts, *unsolved_doubt(counts[1], samples)),
    )
