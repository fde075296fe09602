"""Weighted draws of a posterior, by adaptive importance sampling.

Each round raises the likelihood to the highest power that leaves enough effective points, and fits the next mixture to
them. The last draws are fresh and independent of that search, so their effective number is a fair measure of the error.
"""

import math
from typing import NamedTuple

import numpy as np

from gslope.core.quantities import Real
from gslope.estimation.mixture import effective
from gslope.learning.likelihood import Fit, Likelihood
from gslope.learning.proposal import Proposal

_ROUND, _MOST_ROUNDS = 2**14, 14
_POWERS = np.append(np.geomspace(1, 1e-9, 61), 0)
_GOOD_ENOUGH = 0.25  # the effective share of a round at which the search ends
_MOST_DRAWS = 16  # times the rows of the table


class Weighed(NamedTuple):
    """Points, the log of the prior's density over that which they were drawn from, and how they fit."""

    points: Real
    log_ratio: Real
    fit: Fit

    @property
    def log_weights(self) -> Real:
        return self.log_ratio + self.fit.exact.sum(axis=0)

    def take(self, rows: Real) -> "Weighed":
        return Weighed(self.points[:, rows], self.log_ratio[rows], Fit(*(each[:, rows] for each in self.fit)))


class Posterior(NamedTuple):
    """The table of draws, and the `first` round, which is of the prior.

    Attributes:
        weights: They sum to one, unless the observations fit no draw at all.
        log_evidence: Of the mean likelihood under the prior.
        efficiency: The share of draws from the prior itself that would have been effective.
    """

    table: Weighed
    weights: Real
    first: Weighed
    log_evidence: float
    efficiency: float
    rounds: int


def normalised(log_weights: Real) -> Real:
    """All zero if none has any weight."""
    if not np.isfinite(top := log_weights.max()):
        return np.zeros_like(log_weights)
    weights = np.exp(log_weights - top)
    return weights / weights.sum()


def sampled(likelihood: Likelihood, rows: int, seed: int) -> Posterior:
    from scipy.stats import qmc

    random = np.random.default_rng(seed)
    size = min(_ROUND, rows, likelihood.most_points)

    def drawn(proposal: Proposal, sequence: qmc.Sobol, count: int) -> Weighed:
        points, log_ratio = proposal.at(sequence.random(count).T)
        return Weighed(points, log_ratio, likelihood(points))

    def new_sequence() -> qmc.Sobol:
        return qmc.Sobol(likelihood.dimension + 1, seed=random)

    proposal = Proposal.round(likelihood.dimension)
    first = latest = drawn(proposal, new_sequence(), size)
    needed, best, rounds = min(max(300, 30 * likelihood.dimension), size / 8), (0.0, proposal), 1
    while True:
        worth = effective(weights := normalised(latest.log_weights))
        settled = needed <= worth < 1.2 * best[0] or worth > _GOOD_ENOUGH * size
        best = max(best, (worth, proposal), key=lambda each: each[0])
        weights = weights if worth >= needed else _tempered(latest, needed, weights)
        if settled or rounds == _MOST_ROUNDS or not weights.any():
            break
        proposal = Proposal.fitted(latest.points, weights, random)
        likelihood.soften_to(latest.fit.margin)
        latest, rounds = drawn(proposal, new_sequence(), size), rounds + 1
    # After a first round that was good enough, one fit still doubles the efficiency.
    proposal = Proposal.fitted(latest.points, weights, random) if worth >= max(needed, best[0]) else best[1]

    sequence, parts, count = new_sequence(), list[Weighed](), min(rows, likelihood.most_points)
    while len(parts) * count < _MOST_DRAWS * rows:
        parts.append(drawn(proposal, sequence, count))
        weights = normalised(log_weights := np.concatenate([each.log_weights for each in parts]))
        if len(weights) >= 2 * rows and not 0 < effective(weights) < rows / 2:
            break
    every = Weighed(
        np.hstack([each.points for each in parts]),
        np.concatenate([each.log_ratio for each in parts]),
        Fit(*np.concatenate([np.array(each.fit) for each in parts], axis=2)),
    )
    if not weights.any():
        return Posterior(every, weights, first, -math.inf, 0.0, rounds)
    log_evidence = log_weights.max() - math.log(weights.max() * len(weights))
    gain = weights @ np.exp(np.minimum(every.fit.exact.sum(axis=0) - log_evidence, 700))
    kept, weights = _thinned(every.points[: len(likelihood.learnt.coordinates)], weights, rows, random)
    return Posterior(every.take(kept), weights, first, log_evidence, 1 / gain, rounds)


def _tempered(found: Weighed, needed: float, exact: Real) -> Real:
    """The weights under the highest power of the guide that leaves so many effective points, or else the most even."""
    guide = found.fit.guide.sum(axis=0)
    possible, tried = np.isfinite(guide), [exact]
    for power in _POWERS:
        tried.append(normalised(np.where(possible, found.log_ratio + power * np.where(possible, guide, 0), -np.inf)))
        if effective(tried[-1]) >= needed:
            return tried[-1]
    return max(tried, key=effective)


def _thinned(points: Real, weights: Real, rows: int, random: np.random.Generator) -> tuple[Real, Real]:
    """Exactly so many rows, in order along the longest axis, and their new weights.

    Each is kept with odds in proportion to the root of its weight, so that the tails keep more than their share.
    """
    offsets = points - (points @ weights)[:, None]
    order = np.argsort(np.linalg.eigh(offsets * weights @ offsets.T)[1][:, -1] @ points)
    order = order[weights[order] > 1e-30]
    if len(order) <= rows:
        spare = rows - len(order)
        return np.pad(order, (0, spare), "edge"), np.pad(weights[order], (0, spare)) / weights[order].sum()
    roots = np.sqrt(weights[order])
    falling, left = np.sort(roots)[::-1], rows - np.arange(rows)
    factors = left / np.cumsum(falling[::-1])[::-1][:rows]
    odds = np.minimum(1, roots * factors[np.argmax(factors * falling[:rows] <= 1)])
    kept = np.searchsorted(np.cumsum(odds), np.arange(rows) + random.uniform(0.001, 0.999)).clip(max=len(odds) - 1)
    weights = weights[order[kept]] / odds[kept]
    return order[kept], weights / weights.sum()
