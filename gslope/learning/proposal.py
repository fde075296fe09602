"""A mixture of normal distributions with full covariances, fitted to weighted points so as to draw more like them."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from gslope.core.quantities import Real
from gslope.estimation.mixture import effective

#: Round components about the origin, by their sd. They bound the weights, and keep looking for other peaks.
_DEFENCE = {1.0: 0.07, 2.5: 0.03}
_AT_FIRST = {1.0: 0.7, 2.0: 0.2, 3.5: 0.1}
_BROAD, _BROAD_SHARE = 2.0, 0.2  # each fitted component is also drawn so much wider, to fill the tails
_MOST_COMPONENTS = 8
_POINTS_A_VARIABLE = 30  # that a component needs
_FITTED, _ROUNDS = 3000, 15


class Proposal(NamedTuple):
    """Component k is `centres[k]` + `factors[k]` times a standard normal vector."""

    centres: Real
    factors: Real
    shares: Real

    @classmethod
    def round(cls, dimension: int, shares: dict[float, float] = _AT_FIRST) -> "Proposal":
        factors = np.multiply.outer(list(shares), np.eye(dimension))
        return cls(np.zeros((len(shares), dimension)), factors, np.array(list(shares.values())))

    def at(self, fractions: Real) -> tuple[Real, Real]:
        """The points that uniform columns give, and the log of the standard normal density over the mixture's there.

        The first row picks the component.
        """
        chosen = np.searchsorted(np.cumsum(self.shares)[:-1], fractions[0])
        points = special.ndtri(fractions[1:].clip(1e-12, 1 - 1e-12))
        for k, (centre, factor) in enumerate(zip(self.centres, self.factors, strict=True)):
            own = np.flatnonzero(chosen == k)
            points[:, own] = centre[:, None] + factor @ points[:, own]
        terms = self._log_densities(points)
        top = terms.max(axis=0)
        return points, -np.einsum("ij,ij->j", points, points) / 2 - top - np.log(np.exp(terms - top).sum(axis=0))

    def _log_densities(self, points: Real) -> Real:
        rows = np.empty((len(self.shares), points.shape[1]))
        for row, centre, factor, share in zip(rows, *self, strict=True):
            standard = np.linalg.inv(factor) @ (points - centre[:, None])
            row[:] = math.log(share) - np.log(np.diag(factor)).sum() - np.einsum("ij,ij->j", standard, standard) / 2
        return rows

    @classmethod
    def fitted(cls, points: Real, weights: Real, random: np.random.Generator) -> "Proposal":
        """By expectation-maximisation, from centres that are spread over the points."""
        dimension, worth = len(points), effective(weights)
        picks = np.searchsorted(np.cumsum(weights), (np.arange(_FITTED) + 0.5) / _FITTED * weights.sum())
        chosen, repeats = np.unique(picks.clip(max=len(weights) - 1), return_counts=True)
        points, weights, worth = points[:, chosen], repeats / _FITTED, min(worth, _FITTED)
        count = int(np.clip(worth / (_POINTS_A_VARIABLE * dimension), 1, _MOST_COMPONENTS))
        whole = _covariance(points - points @ weights[:, None], weights)
        whole += np.eye(dimension) * (1e-12 + 0.1 * (worth < 2 * dimension + 2))
        claims = _first_claims(points, weights, count, random)
        for _ in range(_ROUNDS if count > 1 else 1):
            claims = claims * weights
            shares = claims.sum(axis=1)
            claims = claims[(shares * worth >= 2 * dimension + 2) | (shares == shares.max())]
            shares = claims.sum(axis=1)
            centres = claims @ points.T / shares[:, None]
            covariances = [
                _covariance(points - centre[:, None], own / share) + whole * (1e-4 + 1 / (share * worth) ** 2)
                for centre, own, share in zip(centres, claims, shares, strict=True)
            ]
            mixture = cls(centres, np.linalg.cholesky(np.array(covariances)), shares / shares.sum())
            claims = special.softmax(mixture._log_densities(points), axis=0)
        return mixture._defended()

    def _defended(self) -> "Proposal":
        dimension, defence = self.centres.shape[1], Proposal.round(self.centres.shape[1], _DEFENCE)
        # A fifth is shared equally, so that a minor peak is still explored.
        shares = (0.8 * self.shares + 0.2 / len(self.shares)) * (1 - defence.shares.sum())
        return Proposal(
            np.vstack([self.centres, self.centres, defence.centres]),
            np.concatenate([self.factors * (1 + 0.2 / dimension), self.factors * _BROAD, defence.factors]),
            np.concatenate([shares * (1 - _BROAD_SHARE), shares * _BROAD_SHARE, defence.shares]),
        )


def _covariance(offsets: Real, weights: Real) -> Real:
    return offsets * weights @ offsets.T


def _first_claims(points: Real, weights: Real, count: int, random: np.random.Generator) -> Real:
    """Each point goes to the nearest of some that are chosen far apart, as by k-means++."""
    distances, odds = list[Real](), weights
    while len(distances) < count and odds.sum() > 0:
        centre = points[:, [random.choice(len(weights), p=odds / odds.sum())]]
        distances.append(np.sum((points - centre) ** 2, axis=0))
        odds = weights * np.min(distances, axis=0)
    return np.arange(len(distances))[:, None] == np.argmin(distances, axis=0)
