"""Importance sampling from a mixture of normal distributions that it fits to the failures itself."""

import math

from gslope.core.digits import chance
from gslope.core.precision import Precision
from gslope.core.quantities import Probability, Real, Seed
from gslope.engine.method import method_with
from gslope.engine.problem import Problem
from gslope.engine.runs import CheckpointPath, long_run
from gslope.engine.stream import Samples
from gslope.engine.walk import STEPS, Walker
from gslope.estimation.estimates import Estimate, log_interval, need_uncertainty, unsolved_doubt
from gslope.estimation.mixture import DEFENCE, Mixture, below, first_fit, fit, most_unsolved
from gslope.numerics import binomial
from gslope.sampling.subset import NEGLIGIBLE, descend

_COLUMNS = 1000
_ROUNDS = 3  # of refitting the mixture to its own weighted failures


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
        heaviest = f"the heaviest gives {chance(self.largest_weight)} of the whole"
        weights = f"{self.effective_failures:,.0f} effective failures; {heaviest}"
        return [*super().rows(), ("Weights", weights)]


def _adapt(walker: Walker, threshold: float) -> Mixture:
    """Start from the failures of a subset simulation and of widely spread draws, then follow the cross-entropy."""
    mixture = first_fit(walker, below(threshold), descend(walker, threshold).failing)
    for _ in range(_ROUNDS):
        failing, weights = mixture.failures(walker, below(threshold))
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
    checkpoint: CheckpointPath = None,
    progress: bool = False,
) -> ImportanceResult:
    """Estimate a small probability by drawing near the failures and weighting each draw. It needs no gradient.

    The mixture is fitted first and then frozen, so the estimate is unbiased. Its interval can still be too narrow
    if some way to fail was never drawn; uneven weights are the sign of that, and bring a warning.

    Args:
        samples: Draws from the final mixture, rounded up to a multiple of 10,000. Fitting takes about 100,000 more.
        checkpoint: A file in which to save the totals as they grow. If it exists, the run goes on from it.
    """
    walker = Walker(problem, seed, precision, _COLUMNS)
    with long_run("importance_sampling", problem, {"seed": seed, "precision": precision}, checkpoint, progress) as run:
        mixture = _adapt(walker, problem.threshold)
        tally = mixture.weigh(walker, _COLUMNS * STEPS * math.ceil(samples / (_COLUMNS * STEPS)), run)
        deviate, unsolved = binomial.deviate(confidence), tally.unsolved
        lost = unsolved.mean + deviate * unsolved.error
        if lost > NEGLIGIBLE * tally.failed.mean and not run.stopping:
            lost = most_unsolved(walker, unsolved, deviate)

    failed, samples, doubts = tally.failed, tally.failed.draws, list(run.doubts)
    if failed.mean > 0:
        low, high = log_interval(failed.mean, deviate * failed.cov)
        if not failed.even:
            doubts.append(
                f"the importance weights are uneven ({failed.effective:.0f} effective failures), so the interval may "
                "be too narrow; raise samples, or check with subset_simulation"
            )
    else:
        low, high = binomial.interval(0, int(DEFENCE * samples), confidence)
        doubts.append("importance sampling found no failure, so it gives only a loose upper bound. Use monte_carlo")
    return ImportanceResult(
        pof=min(failed.mean, 1.0),
        interval=binomial.coarsened((min(low, 1.0), min(1.0, high + lost)), confidence),
        confidence=confidence,
        cov=failed.cov,
        converged=not doubts,
        evaluations=walker.evaluations + samples,
        samples=samples,
        failures=failed.count,
        effective_failures=failed.effective,
        largest_weight=failed.largest,
        centres=mixture.centres[:-2],
        shares=mixture.columns[:-2] / _COLUMNS,
        seed=seed,
        precision=precision,
        warnings=(*doubts, *unsolved_doubt(unsolved.count, samples)),
    )
