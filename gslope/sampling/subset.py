"""Subset simulation (Au and Beck 2001): a rare failure as a chain of common events."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from gslope.core.digits import chance, counted
from gslope.core.precision import Precision
from gslope.core.quantities import Probability, Real, Seed, Whole
from gslope.engine.method import method_with
from gslope.engine.problem import Problem
from gslope.engine.runs import CheckpointPath, long_run
from gslope.engine.walk import STEPS, Walker
from gslope.estimation.estimates import Estimate, Replicates, log_interval, mean_and_cov, need_uncertainty, student
from gslope.estimation.mixture import FITTED, below, most_unsolved, settled
from gslope.numerics import binomial

_MOST_LEVELS = 20
_FEWEST_CHAINS = 50  # per replicate
_BEST_ACCEPTANCE = 0.44
_MOST_COV = 0.3
_CAUTION = 2  # times the second opinion's standard error, which a short run of skewed weights understates
_CLOSE = 1.15  # within this factor of a sound second opinion, the chains' estimate stands
_MOST_MISFIT = 1.5  # past this factor over the chains' upper limit, even a rough second opinion shows a miss
_COUNTED = 200  # unsolved draws in the first level, which need no closer look
_FAR_OUT = 100  # times too little, for the typical replicate
#: Of the probability of failure: so much in unsolved draws is not looked into.
NEGLIGIBLE = 0.01


class SubsetResult(Estimate):
    """An `Estimate` that is the mean of independent `replicates`, checked by importance sampling.

    Attributes:
        second_opinion: The probability by importance sampling, or None if failures are too common to need it.
        corrected: `pof` and `cov` are those of the second opinion, and not of the replicates.
        levels: The factor of safety that bounded each subset, averaged over the replicates.
        acceptance: The share of moves accepted at each level.
    """

    replicates: tuple[float, ...]
    levels: tuple[float, ...]
    acceptance: tuple[float, ...]
    second_opinion: float | None = None
    corrected: bool = False

    def heading(self) -> str:
        levels = counted(len(self.levels) + 1, "level")
        return f"Subset simulation: {levels}, {self.evaluations:,} evaluations, seed {self.seed}"

    def rows(self) -> list[tuple[str, ...]]:
        source = f"the check by importance sampling; the chains gave {chance(float(np.mean(self.replicates)))}"
        return [*super().rows(), *[("Taken from", source)] * self.corrected]


class Descent(NamedTuple):
    estimates: Real  # by replicate
    finished: bool
    failing: Real  # normal variables of an even share of the last level's failures
    levels: list[float]
    acceptance: list[float]
    unsolved: float  # roughly its probability, from the level that shows the most


def descend(walker: Walker, threshold: float) -> Descent:
    """Keep the weakest tenth of the draws, regrow them by Markov chains, and repeat until a tenth fail."""
    replicates, chains = walker.groups, walker.columns // walker.groups
    points = walker.scatter()
    unsolved = points.unsolved
    points = points._replace(fos=np.where(np.isnan(points.fos), np.inf, points.fos))
    share, step = np.ones(replicates), 0.6
    levels: list[float] = []
    acceptance: list[float] = []
    while True:
        fos = points.fos.reshape(replicates, -1)
        level = np.maximum(np.partition(fos, chains, axis=1)[:, chains], threshold)
        # Strictly below, so that ties, such as the infinity of no block, are left behind together.
        kept = fos < level[:, None]
        counts = kept.sum(axis=1)
        if np.all((level == threshold) | (counts == 0)) or len(levels) == _MOST_LEVELS:
            break
        share *= np.maximum(counts, points.sought) / (STEPS * chains)
        # Each replicate's survivors are spread evenly over its chains. One with none idles at a share of zero.
        survivors = np.append(np.flatnonzero(kept), 0)
        ranks = np.arange(1, 2 * chains, 2) * counts[:, None] // (2 * chains) + (np.cumsum(counts) - counts)[:, None]
        points = walker.walk(points.take(survivors[ranks.ravel()]), step, level.repeat(chains))
        step = min(0.95, 0.85 * step * math.exp(2 * (points.accepted - _BEST_ACCEPTANCE)))
        unsolved = max(unsolved, points.unsolved * float(share.mean()))
        levels.append(float(level.mean()))
        acceptance.append(points.accepted)
    finished = bool(np.all(level == threshold) and np.all(share * counts > 0))
    failures = np.flatnonzero(fos < threshold)
    failing = points.take(failures[:: max(len(failures) // FITTED, 1)]).normals
    return Descent(share * (points.sought / (STEPS * chains)), finished, failing, levels, acceptance, unsolved)


@method_with(needs=lambda problem: need_uncertainty(problem, "Subset simulation"), draws=lambda samples: 4 * samples)
def subset_simulation(
    problem: Problem,
    samples: Annotated[int, Whole(2000, 4 * 10**6)] = 40_000,
    seed: Seed = 0,
    *,
    replicates: Replicates = 10,
    confidence: Probability = 0.95,
    precision: Precision = "float32",
    checkpoint: CheckpointPath = None,
    progress: bool = False,
) -> SubsetResult:
    """Estimate a small probability by following the factor of safety downhill. It needs no gradient.

    The chains can miss failures that a low factor of safety does not lead to, such as those beyond a jump. So it
    checks them by importance sampling, and reports that estimate where they are shown to be out. The interval covers
    both. A way to fail that neither draws is still missed.

    Args:
        samples: Per level, over all replicates. Each level gains a factor of ten.
        replicates: Independent runs, each of at least 500 samples.
        checkpoint: A file in which to save the draws of each level. If it exists, the run goes on from it.
    """
    chains = max(samples // (STEPS * replicates), _FEWEST_CHAINS)
    walker = Walker(problem, seed, precision, chains * replicates, replicates)
    settings = {"seed": seed, "precision": precision, "replicates": replicates, "number of samples": samples}
    with long_run("subset_simulation", problem, settings, checkpoint, progress, in_part=False):
        descent = descend(walker, problem.threshold)
        pof, cov = mean_and_cov(descent.estimates)
        tally = settled(walker, below(problem.threshold), descent.failing) if descent.levels or pof == 0 else None
        first, unsolved = walker.columns * STEPS, descent.unsolved
        if not tally or unsolved * first > _COUNTED:
            unsolved = unsolved and binomial.interval(round(unsolved * first), first, confidence)[1]
        elif unsolved or tally.unsolved.mean > NEGLIGIBLE * max(pof, tally.failed.mean):
            unsolved = max(unsolved, most_unsolved(walker, tally.unsolved, _CAUTION * binomial.deviate(confidence)))
    if tally:
        low, high = (
            log_interval(pof, student(confidence, replicates) * cov) if pof else binomial.interval(0, first, confidence)
        )
    else:
        low, high = binomial.interval(round(pof * first), first, confidence)

    other, missed, corrected, chains_gave = None, False, False, pof
    if tally:
        check, other = tally.failed, min(tally.failed.mean, 1.0)
        if other:
            least, most = log_interval(other, _CAUTION * binomial.deviate(confidence) * check.cov)
            missed = least > _CLOSE * high or other > _MOST_MISFIT * high
            typical = float(np.median(descent.estimates))
            if not missed and check.even and 0 < _FAR_OUT * typical < least:  # a few replicates found it by luck
                missed, chains_gave = True, typical
            astray = cov > _MOST_COV or not other / _CLOSE <= pof <= other * _CLOSE
            # A rough opinion may raise the estimate, but only a sound and surer one may lower it.
            corrected = missed or (astray and check.cov < cov and (check.even or least > pof))
            if corrected or check.even:
                low, high = least if missed else min(low, least), max(high, most)
            if corrected:
                pof, cov = other, check.cov

    doubts = []
    advice = (
        "The estimate is from its check by weighted draws; confirm it with importance_sampling"
        if corrected
        else "Use importance_sampling"
    )
    if not descent.finished:
        doubts.append(
            "subset simulation stalled before failure: the factor of safety is flat, infinite or never that low. "
            + advice
        )
    elif missed:
        doubts.append(
            f"subset simulation missed a likelier way to fail: its chains gave {chance(chains_gave)}. {advice}"
        )
    elif corrected and not check.even:
        doubts.append(f"the chains gave too little, {chance(chains_gave)}, and the weights are uneven. {advice}")
    elif cov > _MOST_COV:
        doubts.append(f"the replicates scatter widely (cov {cov:.2g}); raise samples, or use importance_sampling")
    converged = not doubts
    if unsolved:
        high = min(1.0, high + unsolved)
        doubts.append(
            f"up to about {chance(unsolved)} of draws are invalid or unsolved. They are not counted as failures, "
            "but the interval allows for them all failing"
        )
    return SubsetResult(
        pof=pof,
        interval=binomial.coarsened((low, high), confidence) if tally and pof else (low, high),
        confidence=confidence,
        cov=cov,
        converged=converged,
        evaluations=walker.evaluations,
        replicates=tuple(descent.estimates),
        levels=tuple(descent.levels),
        acceptance=tuple(descent.acceptance),
        second_opinion=other,
        corrected=corrected,
        seed=seed,
        precision=precision,
        warnings=tuple(doubts),
    )
