"""Distributions given by data: a histogram, a list of values, a list of planes."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from gslope.core.errors import InputError
from gslope.core.quantities import NonNegative, Number, Real
from gslope.core.record import show, static
from gslope.distributions.base import Distribution, Scalar, Spread, check_weights
from gslope.distributions.spherical import of_scatter
from gslope.geometry.plane import Plane, PlaneOfPole
from gslope.numerics.elementary import ratio, root
from gslope.numerics.normal import Variate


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


def _histogram(edges: Real, cumulative: Real, v: Variate) -> Real:
    row = _row(cumulative, v)
    start, share = cumulative[row], cumulative[row + 1] - cumulative[row]
    return edges[row] + (edges[row + 1] - edges[row]) * ratio(v.lower - start, share, share > 0)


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
            raise InputError(f"planes = {self.planes} must be a Plane holding arrays")
        check_weights(self.weights, self.planes.shape, "planes")

    def build(self, short: bool) -> Partial:
        pole = self.planes.pole
        return Partial(_pick, PlaneOfPole.of(pole), _cumulative(self.weights, pole.up))

    def build_spread(self) -> Spread:
        normals = self.planes.normal
        shares = _shares(self.weights, normals[:, 0])
        return of_scatter(jnp.sum(shares[:, None, None] * normals[:, None] * normals[..., None], 0))


def _pick(table: Real, cumulative: Real, v: Variate) -> Real:
    row = _row(cumulative, v)
    return jax.tree.map(lambda column: column[row], table)
