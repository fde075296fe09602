"""Subset simulation (Au and Beck 2001): a rare failure as a chain of common events."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from gslope.core.precision import Precision
from gslope.core.quantities import Probability, Real, Seed, Whole
from gslope.core.result import chance
from gslope.engine.method import method
from gslope.engine.problem import Problem
from gslope.engine.walk import STEPS, Points, Walker
from gslope.reliability import binomial
from gslope.reliability.estimates import Estimate, Replicates, log_interval, mean_and_cov, need_uncertainty, student

_MOST_LEVELS = 20
_FEWEST_CHAINS = 50  # per replicate
_BEST_ACCEPTANCE = 0.44
_MOST_COV = 0.3
_WIDE = 3.0  # sd of the draws that look for failures which the chains cannot reach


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
        return f"Subset simulation: {len(self.levels) + 1} levels, {self.evaluations:,} evaluations, seed {self.seed}"


class Descent(NamedTuple):
    estimates: Real  # by replicate
    finished: bool
    failing: Real  # normal variables of the last level's failures
    levels: list[float]
    acceptance: list[float]
    unsolved: int  # among the first, independent draws


def descend(walker: Walker, threshold: float, replicates: int) -> Descent:
    """Keep the weakest tenth of the draws, regrow them by Markov chains, and repeat until a tenth fail."""
    chains = walker.columns // replicates
    points = walker.scatter()
    unsolved = int(np.isnan(points.fos).sum())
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
        points, accepted = walker.walk(points.take(survivors[ranks.astype(int).ravel()]), step, level.repeat(chains))
        step = min(0.95, 0.85 * step * math.exp(2 * (accepted - _BEST_ACCEPTANCE)))
        levels.append(float(level.mean()))
        acceptance.append(accepted)
    failed = fos < threshold
    finished = bool(np.all(level == threshold) and np.all(share * counts > 0))
    return Descent(
        share * failed.mean(axis=1), finished, points.normals[:, failed.ravel()], levels, acceptance, unsolved
    )


def wide_failures(walker: Walker, threshold: float) -> Real:
    """Failures among draws spread ever wider, which are found whether or not the factor of safety leads to them."""
    points = walker.scatter(sd=np.linspace(1.5, _WIDE, walker.columns))
    return points.normals[:, points.fos < threshold]


def nearest(normals: Real) -> float:
    return float(np.sqrt(np.min(np.sum(normals**2, axis=0), initial=np.inf)))


@method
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

    It can miss failures that a low factor of safety does not lead to, such as those beyond a jump. It looks for
    them with widely spread draws and warns if it finds one, but finding none proves nothing.

    Args:
        samples: Per level, over all replicates. Each level gains a factor of ten.
        replicates: Independent runs, each of at least 500 samples.
    """
    need_uncertainty(problem, "Subset simulation")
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
    elif nearest(wide_failures(walker, problem.threshold)) < nearest(descent.failing) - 0.25:
        doubts.append("subset simulation missed a likelier way to fail, so it is too low. Use importance_sampling")
    elif cov > _MOST_COV:
        doubts.append(f"the replicates scatter widely (cov {cov:.2g}); raise samples, or use importance_sampling")
    converged = not doubts
    if descent.unsolved:
        high = min(1.0, high + binomial.interval(descent.unsolved, first, confidence)[1])
        doubts.append(
            f"{chance(descent.unsolved / first)} of draws are invalid or unsolved. They are not counted as failures, "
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
