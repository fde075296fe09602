"""A property that varies at random along a line."""

import dataclasses
from typing import Annotated

import jax
import jax.numpy as jnp
from jax.tree_util import Partial

from gslope.core.quantities import Positive, Quantity, Real, Whole
from gslope.core.record import static
from gslope.distributions.base import Distribution, Scalar, Spread, Widened
from gslope.numerics.elementary import ratio, root
from gslope.numerics.normal import Variate


class RandomField(Distribution):
    """An array of values at the middles of `points` equal stretches of a line.

    The normal variables behind two values a distance d apart have the correlation exp(-d / correlation_length).
    Unlike independent slices, a field gives the same answer however finely it is divided, once the stretches are
    shorter than that length. Longer ones err towards more scatter.

    Args:
        marginal: The distribution at any one point.
        correlation_length: Zero makes the points independent, and infinity makes them equal.
        length: Of the line.
        average: Give the mean of the values instead, which any model takes in place of one number.
    """

    marginal: Scalar
    correlation_length: Annotated[Real, Quantity(0, unit="length", unlimited=True)]
    length: Positive
    points: Annotated[int, Whole(1, 256)] = static(16)
    average: bool = static(False)

    @property
    def dimension(self) -> int:
        return self.points

    @property
    def smooth(self) -> bool:  # type: ignore[override]
        return self.marginal.smooth

    def central(self) -> Real:
        return self.from_normal(*[0.0] * self.points)

    def widened(self, limits: Quantity | None) -> Widened | None:
        found = self.marginal.widened(limits)
        return found and found._replace(distribution=dataclasses.replace(self, marginal=found.distribution))  # type: ignore[arg-type]

    def build(self, short: bool) -> Partial:
        return Partial(_mean_of_field if self.average else _field, self.marginal.build(short), self._link())

    def build_spread(self) -> Spread:
        mean, sd = self.marginal.build_moments()
        displace = Partial(_mean_of_displaced if self.average else _displaced, mean, sd, self._link())
        return Spread(displace, jnp.full(self.points, sd))

    def _link(self) -> Real:
        """The correlation between neighbours."""
        reach = self.correlation_length
        return jnp.exp(-ratio(self.length / self.points, reach, reach > 0, jnp.inf))


def _chained(link: Real, fresh: Real) -> Real:
    """Each normal variable keeps `link` of the last, which gives the exponential correlation exactly."""

    def step(last: Real, new: Real) -> tuple[Real, Real]:
        value = link * last + root(1 - link**2) * new
        return value, value

    return jnp.moveaxis(jnp.concatenate([fresh[:1], jax.lax.scan(step, fresh[0], fresh[1:])[1]]), 0, -1)


def _field(marginal: Partial, link: Real, *variates: Variate) -> Real:
    return marginal(Variate.from_normal(_chained(link, jnp.stack([variate.normal for variate in variates]))))


def _mean_of_field(marginal: Partial, link: Real, *variates: Variate) -> Real:
    return _field(marginal, link, *variates).mean(axis=-1)


def _displaced(mean: Real, sd: Real, link: Real, offsets: Real) -> Real:
    return mean + sd * _chained(link, offsets)


def _mean_of_displaced(mean: Real, sd: Real, link: Real, offsets: Real) -> Real:
    return _displaced(mean, sd, link, offsets).mean()
