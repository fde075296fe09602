"""Mixtures of normal distributions that are fitted to failures, to draw more of them."""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.precision import cast
from gslope.core.quantities import Real
from gslope.engine.checkpoint import name_of
from gslope.engine.evaluator import NormalEvaluator
from gslope.engine.jobs import Job
from gslope.engine.loop import Pass
from gslope.engine.runs import Run
from gslope.engine.totals import Most, Sum, Totals
from gslope.engine.walk import STEPS, Round, Walker
from gslope.numerics.elementary import once

#: The share of draws for each of a wide and a standard normal, which bound the weights.
DEFENCE = 0.1
#: The most failures in one fit.
FITTED = 2000

_MOST_COMPONENTS, _FEWEST_COMPONENTS = 16, 4
_REFITS, _CHECKS = 3, 6  # the most rounds that fit a mixture, and that then draw from it
_ENOUGH = 500  # effective failures, which end those rounds
_POINTS_A_VARIABLE = 2  # that a centre needs, or its error outweighs what it gains
_CACHED = 1024  # draws weighed at once, which then stay in the processor's cache and wake none of BLAS's threads
_WIDE = np.array([1.5, 2.0, 2.5, 3.0])
_NEGLIGIBLE = 60  # the log of a ratio of densities, which keeps a claim within float32
_NOTHING = -1e30  # the log of the share of a component with no draws
_FEWEST_EFFECTIVE = 200
_MOST_WEIGHT = 0.05

#: Says which factors of safety count as failures.
Event = Callable[[Real], Real]


def below(threshold: float) -> Event:
    return lambda fos: fos < threshold


class Mixture(NamedTuple):
    """Round normal components, each given a whole number of a walker's columns."""

    centres: Real  # (components, dimension)
    sds: Real
    columns: Real

    @classmethod
    def wide(cls, walker: Walker) -> "Mixture":
        """Ever wider about the origin. It finds failures whether or not the factor of safety leads to them."""
        columns = np.diff(np.linspace(0, walker.columns, len(_WIDE) + 1).astype(int))
        return cls(np.zeros((len(_WIDE), walker.evaluator.dimension)), _WIDE, columns)

    @classmethod
    def about(cls, centres: Real, shares: Real, total: int) -> "Mixture":
        """Components of unit sd, since narrower ones can give weights of infinite variance, and the defence."""
        dimension, defence = centres.shape[1], int(DEFENCE * total)
        reach = np.min(np.sum(centres**2, axis=1)) if len(centres) else 8.0 * dimension
        # A fifth of the rest is shared equally, so that a minor way to fail is still explored.
        columns = np.floor((0.8 * shares + 0.2 / max(len(shares), 1)) * (total - 2 * defence)).astype(int)
        return cls(
            np.vstack([centres, np.zeros((2, dimension))]),
            np.array([1.0] * len(centres) + [math.sqrt(1 + reach / dimension), 1.0]),
            np.array([*columns, total - defence - columns.sum(), defence]),
        )

    def draw(self, walker: Walker) -> Round:
        return walker.scatter(self.centres.repeat(self.columns, axis=0).T, self.sds.repeat(self.columns), unsolved=True)

    def _factors(self) -> Real:
        """Each component's density over the standard normal is the exponential of a sum: of its factors times each
        variable, times the squared distance from the origin, and times 1.
        """
        variances, reach = self.sds[:, None] ** 2, np.sum(self.centres**2, axis=1, keepdims=True)
        factors = np.hstack([self.centres, (variances - 1) / 2, -reach / 2]) / variances
        with np.errstate(divide="ignore"):
            heights = np.log(self.columns / self.columns.sum()) - self.centres.shape[1] * np.log(self.sds)
        factors[:, -1] += np.maximum(heights, _NOTHING)
        return factors

    def weights(self, normals: Real) -> Real:
        """The standard normal density over the mixture's, at each column of `normals`."""
        factors, weights = self._factors().astype(normals.dtype), np.empty(normals.shape[1])
        reach = np.einsum("ij,ij->j", normals, normals)
        terms = np.vstack([normals, reach, np.ones_like(reach)])
        for start in range(0, len(weights), _CACHED):
            ratios, top = _relative(factors @ terms[:, start : start + _CACHED])
            weights[start : start + _CACHED] = np.exp(-top.astype(float)) / ratios.sum(axis=0)
        return weights

    def weigh(self, walker: Walker, samples: int, run: Run) -> "Tally":
        """The weights of many fresh draws, added up on the devices."""
        factors, spare = self._factors(), _MOST_COMPONENTS + 2 - len(self.sds)
        # The failures' weights are scaled to about 1, so that their squares stay within float32.
        nearest = min(np.sum(self.centres[:-2] ** 2, axis=1), default=0.0) / 2
        factors = np.pad(factors, [(0, spare), (0, 0)])
        factors[len(self.sds) :, -1] = _NOTHING
        by_column = np.vstack([self.centres.T, self.sds]).repeat(self.columns, axis=1)
        shared = walker.evaluator, *cast((by_column, factors, nearest), walker.dtype)
        job = Job.of(walker.problem, _weigh, shared, walker.seed, purpose="weights")
        totals, tally = run.total(job, samples, name_of(job, 0) if run.path else "run"), Tally()
        for i, (weights, scale) in enumerate([(tally.failed, math.exp(-nearest)), (tally.unsolved, 1.0)]):
            weights.draws, weights.count = run.done, int(totals["counts"][i])
            weights.total, weights.squares = totals["sums"][i] * scale, totals["squares"][i] * scale**2
            weights.heaviest = totals["heaviest"][i] * scale
        return tally

    def weighed(self, points: Round, event: Event) -> tuple[Real, Real]:
        """The failures among some of its draws, and their weights."""
        failing, draws = points.where(event(points.fos))
        return failing, draws * self.weights(failing)

    def failures(self, walker: Walker, event: Event) -> tuple[Real, Real]:
        """The failures among one round of draws, and their weights."""
        return self.weighed(self.draw(walker), event)


def _weigh(evaluator: NormalEvaluator, by_column: Real, factors: Real, nearest: Real, _: None, drawn: Pass) -> Totals:
    *centres, sd = by_column[:, drawn.places % by_column.shape[1]]
    normals = [once(centre + sd * each.normal) for centre, each in zip(centres, drawn.variates(sd.dtype), strict=True)]
    fos = once(jax.vmap(evaluator)(normals).fos)
    terms = *normals, once(sum(z * z for z in normals))
    exponents = factors[:, -1:] + sum(factors[:, k, None] * term for k, term in enumerate(terms))
    log_weight = -jax.nn.logsumexp(exponents, axis=0)
    kinds = jnp.stack([fos < evaluator.threshold, jnp.isnan(fos)])
    weights = jnp.where(kinds, jnp.exp(jnp.stack([log_weight + nearest, log_weight])), 0)
    return {"counts": Sum(kinds), "sums": Sum(weights), "squares": Sum(weights**2), "heaviest": Most(weights)}


@dataclasses.dataclass
class Weights:
    """The running sums that make a probability of the weights of some of the draws."""

    draws: int = 0
    count: int = 0
    total: float = 0.0
    squares: float = 0.0
    heaviest: float = 0.0

    def add(self, weights: Real, draws: int) -> None:
        self.draws += draws
        self.count += len(weights)
        self.total += float(weights.sum())
        self.squares += _squares(weights)
        self.heaviest = max(self.heaviest, float(weights.max(initial=0)))

    @property
    def mean(self) -> float:
        return self.total / self.draws

    @property
    def error(self) -> float:
        """The standard error of the mean."""
        return math.sqrt(max(self.squares / self.draws - self.mean**2, 0) / self.draws)

    @property
    def cov(self) -> float:
        return self.error / self.mean if self.mean else math.inf

    @property
    def effective(self) -> float:
        return self.total**2 / self.squares if self.squares else 0.0

    @property
    def largest(self) -> float:
        """The heaviest draw's share of the mean."""
        return self.heaviest / self.total if self.total else math.nan

    @property
    def even(self) -> bool:
        """Whether so many draws share the weight that `error` can be believed."""
        return self.effective >= _FEWEST_EFFECTIVE and self.largest <= _MOST_WEIGHT


class Tally:
    """The weights of the draws that failed, and of those that gave no factor of safety."""

    def __init__(self) -> None:
        self.failed, self.unsolved = Weights(), Weights()

    def draw(self, mixture: Mixture, walker: Walker, event: Event) -> tuple[Real, Real]:
        """Add a round of draws, and give its failures and their weights."""
        points, draws = mixture.draw(walker), walker.columns * STEPS
        failing, weights = mixture.weighed(points, event)
        self.failed.add(weights, draws)
        self.unsolved.add(mixture.weighed(points, np.isnan)[1] if points.unsolved else np.zeros(0), draws)
        return failing, weights


def first_fit(walker: Walker, event: Event, found: Real) -> Mixture:
    """Fitted in equal parts to failures already `found` and to those of widely spread draws.

    Among many variables, one or two of those have all the weight. The rest still show which ways there are to fail,
    so some components are then fitted to them all alike.
    """
    stray, weights = Mixture.wide(walker).failures(walker, event)
    shares = np.concatenate([np.full(found.shape[1], 1 / max(found.shape[1], 1)), weights / (weights.sum() or 1)])
    if len(weights) < 2 or effective(weights) > _POINTS_A_VARIABLE * len(stray):
        return fit(np.hstack([found, stray]), shares, walker.columns)
    spread = max(math.sqrt(np.var(stray, axis=1).mean()), 1)
    ways, often = _clusters(stray / spread, np.ones_like(weights), _FEWEST_COMPONENTS)
    centres, shares = _clusters(np.hstack([found, stray]), shares, _MOST_COMPONENTS - _FEWEST_COMPONENTS)
    # Wide draws fail further out than standard ones.
    ways *= spread * np.maximum(1 - (1 - spread**-2) / np.sum(ways**2 + 1e-9, axis=1, keepdims=True), 0.5)
    return Mixture.about(np.vstack([centres, ways]), np.append(0.6 * shares, 0.4 * often), walker.columns)


def settled(walker: Walker, event: Event, found: Real) -> Tally:
    """Importance sampling in rounds, from a `first_fit`, until the weights are even.

    A round that has to refit the mixture is left out of the estimate. Smooth problems seldom need more than one.
    """
    mixture, tally = first_fit(walker, event, found), Tally()
    for turn in range(_REFITS + _CHECKS):
        failing, weights = tally.draw(mixture, walker, event)
        if not tally.failed.total or (tally.failed.even and tally.failed.effective >= _ENOUGH):
            break
        if turn < _REFITS:
            mixture, tally = fit(failing, weights, walker.columns), Tally()
    return tally


def most_unsolved(walker: Walker, seen: Weights, deviate: float) -> float:
    """An upper limit to the probability of no answer. Draws that were aimed at failures may have `seen` too little."""
    aimed = seen if seen.even else settled(walker, np.isnan, np.zeros((walker.evaluator.dimension, 0))).failed
    return max(each.mean + deviate * each.error for each in ([aimed] if aimed.even else [seen, aimed]))


def effective(weights: Real) -> float:
    """The number of equal weights that would be as precise."""
    return float(weights.sum()) ** 2 / _squares(weights) if weights.any() else 0.0


def fit(normals: Real, weights: Real, columns: int) -> Mixture:
    """To some weighted failures."""
    if not weights.sum() > 0:
        return Mixture.about(np.zeros((0, len(normals))), np.zeros(0), columns)
    return Mixture.about(*_clusters(normals, weights, _MOST_COMPONENTS), columns)


def _clusters(normals: Real, weights: Real, most: int) -> tuple[Real, Real]:
    """Expectation-maximisation of centres and shares, from centres placed where the points are least covered."""
    fewest = min(_POINTS_A_VARIABLE * len(normals), int(np.count_nonzero(weights)))
    if effective(weights) < fewest:
        weights = np.minimum(weights, np.partition(weights, -fewest)[-fewest])
    count = int(np.clip(effective(weights) / (4 * len(normals)), _FEWEST_COMPONENTS, most))
    picks = np.searchsorted(np.cumsum(weights), (np.arange(FITTED) + 0.5) / FITTED * weights.sum())
    chosen, repeats = np.unique(picks, return_counts=True)
    normals, weights = normals.take(chosen, axis=1).astype(np.float32), (repeats / FITTED).astype(np.float32)

    reach, gaps, seeds = np.sum(normals**2, axis=0), np.inf, list[int]()
    while len(seeds) < count and np.max(gaps) > 1:
        seeds.append(i := int(np.argmax(gaps) if seeds else reach.argmin()))
        gaps = np.minimum(gaps, reach[i] + reach - 2 * normals[:, i] @ normals)
    centres, shares = normals[:, seeds].T, np.full(len(seeds), 1 / len(seeds), np.float32)
    for _ in range(10):
        claims = _relative(centres @ normals + (np.log(shares) - np.sum(centres**2, axis=1) / 2)[:, None])[0]
        claims *= weights / claims.sum(axis=0)
        shares = claims.sum(axis=1)
        centres = claims @ normals.T / shares[:, None]
    return centres.astype(float), shares / shares.sum(dtype=float)


def _relative(logs: Real) -> tuple[Real, Real]:
    """Densities over the greatest of each column, in the place of their `logs`, and the log of that greatest."""
    logs -= (top := logs.max(axis=0))
    return np.exp(np.maximum(logs, -_NEGLIGIBLE, out=logs), out=logs), top


def _squares(weights: Real) -> float:
    """Their sum. So long a dot product would wake BLAS's threads, which then spin on cores that the draws need."""
    return float(np.square(weights).sum())
