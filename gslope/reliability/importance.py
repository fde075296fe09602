"""Importance sampling from a mixture of normal distributions that it fits to the failures itself."""

import math
from typing import NamedTuple

import numpy as np

from gslope.core.precision import Precision
from gslope.core.quantities import Probability, Real, Seed
from gslope.core.result import chance
from gslope.engine.method import method
from gslope.engine.problem import Problem
from gslope.engine.walk import STEPS, Walker
from gslope.reliability import binomial
from gslope.reliability.estimates import Estimate, Samples, log_interval, need_uncertainty, unsolved_doubt
from gslope.reliability.subset import descend, wide_failures

_COLUMNS = 1000
_MOST_COMPONENTS = 16
_ROUNDS = 3  # of refitting the mixture to its own weighted failures
_FITTED = 2000  # failures per fit
_DEFENCE = 0.1  # the share of draws for each of a wide and a standard normal, which bound the weights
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


class Mixture(NamedTuple):
    """Round normal components, each given a whole number of a walker's columns."""

    centres: Real  # (components, dimension)
    sds: Real
    columns: Real

    @classmethod
    def about(cls, centres: Real, shares: Real) -> "Mixture":
        """Components of unit sd, since narrower ones can give weights of infinite variance, and the defence."""
        dimension, defence = centres.shape[1], int(_DEFENCE * _COLUMNS)
        reach = np.min(np.sum(centres**2, axis=1)) if len(centres) else 8.0 * dimension
        # A fifth of the rest is shared equally, so that a minor way to fail is still explored.
        shares = 0.8 * shares + 0.2 / max(len(shares), 1)
        columns = np.floor(shares * (_COLUMNS - 2 * defence)).astype(int)
        return cls(
            np.vstack([centres, np.zeros((2, dimension))]),
            np.array([1.0] * len(centres) + [math.sqrt(1 + reach / dimension), 1.0]),
            np.array([*columns, _COLUMNS - defence - columns.sum(), defence]),
        )

    def draw(self, walker: Walker) -> tuple[Real, Real]:
        return walker.scatter(self.centres.repeat(self.columns, axis=0).T, self.sds.repeat(self.columns))

    def weights(self, normals: Real) -> Real:
        """The standard normal density over the mixture's, at each column of `normals`."""
        normals = normals.astype(float)
        exponents = (
            np.sum(normals**2, axis=0) - _squared_distances(self.centres, normals) / self.sds[:, None] ** 2
        ) / 2
        heights = self.columns / _COLUMNS / self.sds ** len(normals)
        return 1 / (heights @ np.exp(np.minimum(exponents, 700)))


def _squared_distances(centres: Real, normals: Real) -> Real:
    return np.sum(centres**2, axis=1)[:, None] - 2 * centres @ normals + np.sum(normals**2, axis=0)


def _fit(normals: Real, weights: Real) -> Mixture:
    """Expectation-maximisation of the centres and shares, from centres placed where failures are least covered."""
    if not weights.sum() > 0:
        return Mixture.about(np.zeros((0, len(normals))), np.zeros(0))
    count = int(np.clip(weights.sum() ** 2 / np.sum(weights**2) / (4 * len(normals)), 4, _MOST_COMPONENTS))
    picks = np.searchsorted(np.cumsum(weights), (np.arange(_FITTED) + 0.5) / _FITTED * weights.sum())
    chosen, repeats = np.unique(picks, return_counts=True)
    normals, weights = normals[:, chosen].astype(float), repeats / _FITTED

    centres = normals[:, [np.argmin(np.sum(normals**2, axis=0))]].T
    while len(centres) < count and (gaps := _squared_distances(centres, normals).min(axis=0)).max() > 1:
        centres = np.vstack([centres, normals[:, np.argmax(gaps)]])
    shares = np.full(len(centres), 1 / len(centres))
    for _ in range(10):
        distances = _squared_distances(centres, normals)
        claims = shares[:, None] * np.exp((distances.min(axis=0) - distances) / 2) + 1e-300
        claims *= weights / claims.sum(axis=0)
        shares = claims.sum(axis=1)
        centres = claims @ normals.T / shares[:, None]
    return Mixture.about(centres, shares)


def _adapt(walker: Walker, threshold: float) -> Mixture:
    """Start from the failures of a subset simulation and of widely spread draws, then follow the cross-entropy."""
    found, stray = descend(walker, threshold, replicates=1).failing, wide_failures(walker, threshold)
    squares = np.sum(stray.astype(float) ** 2, axis=0)
    density = np.exp((squares.min(initial=np.inf) - squares) / 2 * (1 - 1 / 2.25**2))
    weights = np.concatenate([np.full(found.shape[1], 1 / max(found.shape[1], 1)), density / (density.sum() or 1)])
    mixture = _fit(np.hstack([found, stray]), weights)
    for _ in range(_ROUNDS):
        normals, fos = mixture.draw(walker)
        if (failed := fos < threshold).any():
            mixture = _fit(normals[:, failed], mixture.weights(normals[:, failed]))
    return mixture


@method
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
    need_uncertainty(problem, "Importance sampling")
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
        low, high = binomial.interval(0, int(_DEFENCE * samples), confidence)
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
