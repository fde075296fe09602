"""A property that varies at random along a line."""

import dataclasses
from typing import Annotated

import jax
import jax.numpy as jnp
from jax.tree_util import Partial

from gslope.core.errors import InputError, NotApplicableError
from gslope.core.precision import is_traced
from gslope.core.quantities import Positive, Quantity, Real, Whole
from gslope.core.record import static
from gslope.core.typed import Amount
from gslope.distributions.base import Distribution, Scalar, Spread, Widened
from gslope.distributions.scalar import Normal
from gslope.numerics.elementary import ratio, root
from gslope.numerics.normal import Variate, normal_log_density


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
    correlation_length: Annotated[Amount, Quantity(0, unit="length", unlimited=True)]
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

    def log_prob(self, value: Real) -> Real:
        """The log of the joint density of the values along the last axis, or of the density of their average."""
        if (
            not (is_traced(self.correlation_length) or self.average or self.points == 1)
            and self.correlation_length == jnp.inf
        ):
            raise NotApplicableError("a field whose values are all equal has no joint density; use its marginal's")
        return super().log_prob(value)

    def log_prob_of(self, value: Real) -> Real:
        if self.average:
            return self._average().log_prob(value)
        if jnp.shape(value)[-1:] != (self.points,):
            raise InputError(f"value has the shape {jnp.shape(value)}, but must end with points = {self.points}")
        if not self.smooth:
            raise NotApplicableError("a field of discrete values has no density; give it a continuous marginal")
        apart, link = self.marginal.log_prob(value).sum(axis=-1), self._link()
        z = self.marginal.normal_at(jnp.where(jnp.isfinite(value), value, 0))
        drawn, z = jnp.isfinite(z).all(axis=-1), jnp.where(jnp.isfinite(z), z, 0)
        sd = jnp.sqrt(1 - link**2)
        given_last = normal_log_density((z[..., 1:] - link * z[..., :-1]) / sd) - jnp.log(sd)
        return apart + jnp.where(drawn, jnp.sum(given_last - normal_log_density(z[..., 1:]), axis=-1), -jnp.inf)

    def _average(self) -> Scalar:
        if self.points == 1:
            return self.marginal
        if not isinstance(self.marginal, Normal):
            raise NotApplicableError("only a Normal field's average has a known density; use average=False")
        weights = _chained(self._link(), jnp.eye(self.points, dtype=self.marginal.sd.dtype)).mean(axis=-1)
        return Normal(self.marginal.mean, self.marginal.sd * root(jnp.sum(weights**2)))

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
