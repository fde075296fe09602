"""Distributions given by data: a histogram, a list of values, a list of planes."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from scipy import special

from gslope.core.errors import InputError
from gslope.core.quantities import NonNegative, Number, Quantity, Real
from gslope.core.record import show, static
from gslope.distributions.base import Distribution, Scalar, Spread, Widened, check_weights
from gslope.distributions.spherical import JointSet, of_scatter
from gslope.geometry.plane import Plane, PlaneOfPole
from gslope.numerics.elementary import log_or_never, ratio, root
from gslope.numerics.layout import item
from gslope.numerics.normal import Variate

_TAIL = np.linspace(0, 5, 101)  # edges of the classes beyond the last listed value, in standard deviations
_MANY_PLANES = 200  # a new plane is then worse than all of them in under 0.5 % of cases
_COPIES = 4096
_FEW_CLASSES = 12  # among which choosing is quicker than looking up


def _shares(weights: Real, like: Real) -> Real:
    weights = jnp.ones_like(like) if weights is None else weights
    return weights / jnp.sum(weights)


def _cumulative(weights: Real, like: Real) -> Real:
    total = jnp.cumsum(_shares(weights, like))
    return jnp.pad(total / total[-1], (1, 0))


def _row(cumulative: Real, v: Variate) -> Real:
    return jnp.searchsorted(cumulative[1:-1], v.lower, method="scan_unrolled")


class Histogram(Scalar):
    """Uniform within each class.

    Args:
        edges: The rising class boundaries, one more than the weights.
        weights: Counts or shares; they need not sum to one.
    """

    edges: Number
    weights: NonNegative

    tables = ("edges", "weights")

    def check(self) -> None:
        if np.ndim(self.edges) != 1 or not np.all(np.diff(self.edges) > 0):
            raise InputError(f"edges = {show(self.edges)} must be a rising list")
        check_weights(self.weights, (len(self.edges) - 1,), "classes")

    def build(self, short: bool) -> Partial:
        return Partial(_histogram, self.edges, _cumulative(self.weights, None))

    def build_moments(self) -> tuple[Real, Real]:
        shares, middles = _shares(self.weights, None), (self.edges[1:] + self.edges[:-1]) / 2
        mean = jnp.sum(shares * middles)
        return mean, root(jnp.sum(shares * ((middles - mean) ** 2 + jnp.diff(self.edges) ** 2 / 12)))

    def log_prob_of(self, value: Real) -> Real:
        edges = jnp.asarray(self.edges)
        densities = _shares(self.weights, None) / jnp.diff(edges)
        row = jnp.searchsorted(edges[1:-1], value, side="right")
        return log_or_never(jnp.where((value >= edges[0]) & (value <= edges[-1]), densities[row], 0))


def _histogram(edges: Real, cumulative: Real, v: Variate) -> Real:
    columns = edges[:-1], jnp.diff(edges), cumulative[:-1], jnp.diff(cumulative)
    if len(edges) > _FEW_CLASSES + 1:
        row = _row(cumulative, v)
        edge, width, start, share = (each[row] for each in columns)
    else:
        row = sum(jnp.where(v.lower > each, 1, 0) for each in cumulative[1:-1])
        edge, width, start, share = (item(list(each), row) for each in columns)
    return edge + width * ratio(v.lower - start, share, share > 0)


class Empirical(Scalar):
    """One of the measured `values`, drawn in proportion to its weight. Nothing beyond them ever occurs."""

    values: Number
    weights: NonNegative | None = None

    smooth = False
    tables = ("values", "weights")

    def check(self) -> None:
        check_weights(self.weights, np.shape(self.values), "values")

    def build(self, short: bool) -> Partial:
        order = jnp.argsort(self.values)
        return Partial(_pick, self.values[order], _cumulative(_shares(self.weights, self.values)[order], None))

    def build_moments(self) -> tuple[Real, Real]:
        shares = _shares(self.weights, self.values)
        mean = jnp.sum(shares * self.values)
        return mean, root(jnp.sum(shares * (self.values - mean) ** 2))

    def share_below(self, value: Real) -> Real:
        values, cumulative = self.build(False).args
        return cumulative[jnp.searchsorted(values, value, side="right")]

    def log_prob_of(self, value: Real) -> Real:
        values, shares = jnp.sort(self.values), _shares(self.weights, self.values)
        masses = jnp.zeros_like(shares).at[jnp.searchsorted(values, self.values)].add(shares)
        row = jnp.minimum(jnp.searchsorted(values, value), len(values) - 1)
        return log_or_never(jnp.where(values[row] == value, masses[row], 0))

    def widened(self, limits: Quantity | None) -> Widened | None:
        """A new value lies beyond each end of n others once in n + 1. Those tails are given a normal's shape."""
        weights = np.ones(len(self.values)) if self.weights is None else np.asarray(self.weights)
        values, weights = np.asarray(self.values, float)[weights > 0], weights[weights > 0]
        if not np.ptp(values):
            return None
        count, shares = max(len(values), weights.sum() * np.all(weights % 1 == 0)), weights / weights.sum()
        ends, tails = (values.min(), values.max()), []
        # Positive values fall away in proportion, and so stay positive.
        for end, sense, logged in zip(ends, (-1, 1), (ends[0] > 0, False), strict=True):
            scaled, at_end = np.log(values) if logged else values, values == end
            sd = np.sqrt(shares @ (scaled - shares @ scaled) ** 2 * count / (count - 1))
            share = min(1 / (count + 1), shares[at_end].sum())
            edges = special.ndtr(special.ndtri(share) - _TAIL)
            steps = sense * sd * (_TAIL[1:] + _TAIL[:-1]) / 2
            tails.append((end * np.exp(steps) if logged else end + steps, -np.diff(edges), at_end, share))
        for _, _, at_end, share in tails:
            shares = np.where(at_end, shares * (1 - share / shares[at_end].sum()), shares)
        low, high = (limits.low, limits.high) if limits else (0 if ends[0] >= 0 else -np.inf, np.inf)
        more = np.clip(np.concatenate([tail[0] for tail in tails]), *np.nextafter([low, high], [high, low], dtype="f"))
        return Widened(
            Empirical(np.append(values, more), np.concatenate([shares.clip(0), *(tail[1] for tail in tails)])),
            "only the listed values are drawn, though the next one measured may lie beyond them",
            "Give a distribution that has tails, or more values",
        )


class Discrete(Empirical):
    """One of `values`, in proportion to its weight. Unlike measurements, they are known to be all that can occur."""

    def widened(self, limits: Quantity | None) -> None:
        return None


class MeasuredPlanes(Distribution):
    """One of the measured `planes`, drawn in proportion to its weight."""

    planes: Plane
    weights: NonNegative | None = None
    warnings: tuple[str, ...] = static(())

    yields = Plane
    smooth = False
    tables = ("planes", "weights")

    def check(self) -> None:
        if not isinstance(self.planes, Plane):
            raise InputError(f"planes = {self.planes} must hold a list of dips and a list of dip directions")
        check_weights(self.weights, self.planes.shape, "planes")

    def build(self, short: bool) -> Partial:
        pole = self.planes.pole
        return Partial(_pick, PlaneOfPole.of(pole), _cumulative(self.weights, pole.up))

    def build_spread(self) -> Spread:
        normals = self.planes.normal
        shares = _shares(self.weights, normals[:, 0])
        return of_scatter(jnp.sum(shares[:, None, None] * normals[:, None] * normals[..., None], 0))

    def log_prob_of(self, value: Plane) -> Real:
        normals = self.planes.normal
        sines = jnp.abs(jnp.cross(value.normal[..., None, :], normals)).max(axis=-1)
        same = sines < 64 * jnp.finfo(sines.dtype).eps
        return log_or_never(jnp.sum(same * _shares(self.weights, normals[:, 0]), axis=-1))

    def widened(self, limits: Quantity | None) -> Widened | None:
        """A few planes are each scattered by the mean angle to its nearest neighbour."""
        normals, count = np.asarray(self.planes.normal, float), len(self.planes)
        if not 1 < count < _MANY_PLANES:
            return None
        nearest = np.arccos(np.sort(np.abs(normals @ normals.T), axis=1)[:, -2].clip(max=1)).mean()
        rows = np.arange(_COPIES // count * count) % count
        moved = normals[rows] + nearest * np.random.default_rng(0).standard_normal((len(rows), 3))
        return Widened(
            MeasuredPlanes(Plane.from_normal(moved), None if self.weights is None else self.weights[rows]),
            "only the few measured planes are drawn, though the next one may lie between or beyond them",
            "Fit a distribution to them, or measure more",
        )


class FittedSet(Distribution):
    """A joint set that is drawn from its `fit`, while every verdict also tries what the fit `stands_for`.

    Args:
        stands_for: Usually the measured planes of the set, with the nearest of those that belong to none.
    """

    fit: JointSet
    stands_for: Distribution

    yields = Plane
    tables = ("fit", "stands_for")

    def check(self) -> None:
        if self.stands_for.yields is not Plane:
            raise InputError("stands_for must be a distribution of planes")

    @property
    def dimension(self) -> int:
        return self.fit.dimension

    @property
    def warnings(self) -> tuple[str, ...]:
        return getattr(self.fit, "warnings", ())

    def central(self) -> Plane:
        return self.fit.central()

    def build(self, short: bool) -> Partial:
        return self.fit.build(short)

    def transform(self, short: bool = False) -> Partial:
        return self.fit.transform(short)

    def build_spread(self) -> Spread:
        return self.fit.build_spread()

    def log_prob_of(self, value: Plane) -> Real:
        return self.fit.log_prob_of(value)

    def widened(self, limits: Quantity | None) -> Widened:
        wider = self.stands_for.widened(limits)
        return Widened(
            wider.distribution if wider else self.stands_for,
            "a smooth fit stands in for the measured planes, and leaves out any that belong to no set",
            "Look at the stereonet for a set that was missed or split badly, or measure more planes",
        )


def _pick(table: Real, cumulative: Real, v: Variate) -> Real:
    row = _row(cumulative, v)
    return jax.tree.map(lambda column: column[row], table)
