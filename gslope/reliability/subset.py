"""Subset simulation (Au and Beck 2001): a rare failure as a chain of common events."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from gslope.core.precision import Precision
from gslope.core.quantities import Probability, Real, Seed, Whole
from gslope.core.result import chance, counted
from gslope.engine.method import method_with
from gslope.engine.problem import Problem
from gslope.engine.walk import STEPS, Points, Walker
from gslope.numerics import binomial
from gslope.reliability.estimates import Estimate, Replicates, log_interval, mean_and_cov, need_uncertainty, student
from gslope.reliability.mixture import Mixture, effective, fit

_MOST_LEVELS = 20
_FEWEST_CHAINS = 50  # per replicate
_BEST_ACCEPTANCE = 0.44
_MOST_COV = 0.3
_CHECKS, _ENOUGH = 3, 50  # rounds of the second opinion, and the effective failures that end them
_MOST_MISFIT = 1.5


class SubsetResult(Estimate):
    """An `Estimate` that is the mean of independent `replicates`, whose scatter gives its interval.

    Attributes:
        levels: The factor of safety that bounded each subset, averaged over the replicates.
        acceptance: The share of moves accepted at each level.
    """

    replicates: tuple[float, ...]
    levels: tuple[float, ...]
    acceptance: tuple[float, ...]

    def heading(self) -> str:
        levels = counted(len(self.levels) + 1, "level")
        return f"Subset simulation: {levels}, {self.evaluations:,} evaluations, seed {self.seed}"


class Descent(NamedTuple):
    estimates: Real  # by replicate
    finished: bool
    failing: Real  # normal variables of the last level's failures
    levels: list[float]
    acceptance: list[float]
    unsolved: float  # roughly its probability, from the level that shows the most


def descend(walker: Walker, threshold: float, replicates: int) -> Descent:
    """Keep the weakest tenth of the draws, regrow them by Markov chains, and repeat until a tenth fail."""
    chains = walker.columns // replicates
    points = walker.scatter()
    unsolved = float(np.isnan(points.fos).mean())
    points = Points(points.normals, np.where(np.isnan(points.fos), np.inf, points.fos))
    share, step = np.ones(replicates), 0.6
    levels: list[float] = []
    acceptance: list[float] = []
    while True:
        fos = points.fos.reshape(replicates, -1)
        level = np.maximum(np.partition(fos, chains, axis=1)[:, chains], threshold)
        # Strictly below, so that ties, such as the infinity of no block, are left behind together.
        below = fos < level[:, None]
        counts = below.sum(axis=1)
        if np.all((level == threshold) | (counts == 0)) or len(levels) == _MOST_LEVELS:
            break
        share *= counts / fos.shape[1]
        # Each replicate's survivors are spread evenly over its chains. One with none idles at a share of zero.
        survivors = np.append(np.flatnonzero(below), 0)
        ranks = (np.arange(chains) + 0.5) * counts[:, None] // chains + (np.cumsum(counts) - counts)[:, None]
        points, accepted, lost = walker.walk(
            points.take(survivors[ranks.astype(int).ravel()]), step, level.repeat(chains)
        )
        step = min(0.95, 0.85 * step * math.exp(2 * (accepted - _BEST_ACCEPTANCE)))
        unsolved = max(unsolved, lost * float(share.mean()))
        levels.append(float(level.mean()))
        acceptance.append(accepted)
    failed = fos < threshold
    finished = bool(np.all(level == threshold) and np.all(share * counts > 0))
    return Descent(
        share * failed.mean(axis=1), finished, points.normals[:, failed.ravel()], levels, acceptance, unsolved
    )


def _second_opinion(walker: Walker, threshold: float) -> float:
    """A rough probability by importance sampling, which owes nothing to the chains."""
    failing, weights = Mixture.wide(walker).failures(walker, threshold)
    for _ in range(_CHECKS):
        if not 0 < effective(weights) < _ENOUGH:
            break
        failing, weights = fit(failing, weights, walker.columns).failures(walker, threshold)
    return float(weights.sum()) / (walker.columns * STEPS)


@method_with(needs=lambda problem: need_uncertainty(problem, "Subset simulation"), draws=lambda samples: 4 * samples)
def subset_simulation(
    problem: Problem,
    samples: Annotated[int, Whole(2000, 4 * 10**6)] = 40_000,
    seed: Seed = 0,
    *,
    replicates: Replicates = 10,
    confidence: Probability = 0.95,
    precision: Precision = "float32",
) -> SubsetResult:
    """Estimate a small probability by following the factor of safety downhill. It needs no gradient.

    It can miss failures that a low factor of safety does not lead to, such as those beyond a jump. It checks
    itself by a little importance sampling and warns if that finds more, but finding none proves nothing.

    Args:
        samples: Per level, over all replicates. Each level gains a factor of ten.
        replicates: Independent runs, each of at least 500 samples.
    """
    chains = max(samples // (STEPS * replicates), _FEWEST_CHAINS)
    walker = Walker(problem, seed, precision, chains * replicates)
    descent = descend(walker, problem.threshold, replicates)
    pof, cov = mean_and_cov(descent.estimates)
    first = walker.columns * STEPS
    if descent.levels or pof == 0:
        low, high = (
            log_interval(pof, student(confidence, replicates) * cov) if pof else binomial.interval(0, first, confidence)
        )
    else:
        low, high = binomial.interval(round(pof * first), first, confidence)

    doubts = []
    if not descent.finished:
        doubts.append(
            "subset simulation stalled before failure: the factor of safety is flat, infinite or never that low. "
            "Use importance_sampling"
        )
    elif descent.levels and (other := _second_opinion(walker, problem.threshold)) > _MOST_MISFIT * high:
        doubts.append(
            f"subset simulation missed a likelier way to fail: other draws give {chance(float(f'{other:.1g}'))}. "
            "Use importance_sampling"
        )
        high = other
    elif cov > _MOST_COV:
        doubts.append(f"the replicates scatter widely (cov {cov:.2g}); raise samples, or use importance_sampling")
    converged = not doubts
    if descent.unsolved:
        high = min(1.0, high + descent.unsolved * (1 + 3 / math.sqrt(first)))
        doubts.append(
            f"about {chance(descent.unsolved)} of draws are invalid or unsolved. They are not counted as failures, "
            "but the interval allows for them all failing"
        )
    return SubsetResult(
        pof=pof,
        interval=(low, high),
        confidence=confidence,
        cov=cov,
        converged=converged,
        evaluations=walker.evaluations,
        replicates=tuple(descent.estimates),
        levels=tuple(descent.levels),
        acceptance=tuple(descent.acceptance),
        seed=seed,
        precision=precision,
        warnings=tuple(doubts),
    )
