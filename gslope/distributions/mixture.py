"""A joint that belongs to one of several sets, or to none."""

from collections.abc import Sequence
from typing import Annotated

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logsumexp
from jax.tree_util import Partial

from gslope.core.errors import InputError
from gslope.core.quantities import NonNegative, Quantity, Real
from gslope.core.record import conform, static
from gslope.core.typed import Amount
from gslope.distributions.base import Distribution, Spread, check_weights
from gslope.distributions.spherical import JointSet, of_scatter
from gslope.geometry.plane import Plane, PlaneOfPole
from gslope.geometry.vector import Vector, select
from gslope.numerics.elementary import RADIAN, log_or_never, root, sincos
from gslope.numerics.normal import Variate


class JointMixture(Distribution):
    """A plane from one of the `sets`, in proportion to `weights`; or, in the share `noise` of draws, any plane."""

    sets: Sequence[JointSet]
    weights: NonNegative
    noise: Annotated[Amount, Quantity(0, 1)] = 0.0
    warnings: tuple[str, ...] = static(())

    yields = Plane
    smooth = False
    tables = ("sets", "weights")

    def check(self) -> None:
        if not all(isinstance(each, JointSet) for each in self.sets):
            raise InputError("sets must list Kent or Fisher distributions")
        check_weights(self.weights, (len(self.sets),), "sets")

    @property
    def dimension(self) -> int:
        return 3

    @property
    def shares(self) -> Real:
        """Of all planes, in each set."""
        return (1 - self.noise) * self.weights / self.weights.sum()

    def as_masses(self, least: float = 0.01) -> "JointMixture":
        """The sets as a body of evidence: the noise, and any set with less than this share, is shared among the rest.

        This is eq 6-20 and 6-21 of Hernández-Carrillo's thesis, with the second corrected.
        """
        kept = self.shares >= conform(least, NonNegative, "least")
        sets = [each for each, keep in zip(self.sets, kept, strict=True) if keep]
        return JointMixture(sets, self.shares[kept] / (self.shares[kept].sum() or 1), 0.0, self.warnings)

    def central(self) -> Plane:
        """The mean of the largest set."""
        return self.sets[int(np.argmax(self.weights))].mean

    def density(self, planes: Plane) -> Real:
        """Probability per steradian, over a hemisphere."""
        parts = (share * each.density(planes) for share, each in zip(self.shares, self.sets, strict=True))
        return self.noise / (2 * np.pi) + sum(parts)

    def log_prob_of(self, value: Plane) -> Real:
        shares = log_or_never(self.shares)
        parts = [share + each.log_prob_of(value) for share, each in zip(shares, self.sets, strict=True)]
        return logsumexp(jnp.stack(jnp.broadcast_arrays(log_or_never(self.noise / (2 * np.pi)), *parts)), axis=0)

    def build(self, short: bool) -> Partial:
        return Partial(_draw, [each.build(short) for each in self.sets], jnp.cumsum(self.shares))

    def build_spread(self) -> Spread:
        scatter = self.noise * jnp.eye(3) / 3
        for share, each in zip(self.shares, self.sets, strict=True):
            across = (each.build_spread().sd * RADIAN) ** 2
            for variance, axis in zip((1 - across.sum(), *across), each.axes(), strict=True):
                direction = jnp.stack([axis.east, axis.north, axis.up])
                scatter += share * variance * direction[:, None] * direction
        return of_scatter(scatter)


def _draw(sets: Sequence[Partial], cumulative: Real, choice: Variate, first: Variate, second: Variate) -> Plane:
    (east, north), level = sincos(360 * second.lower), root(first.upper * (1 + first.lower))
    pole = Vector(level * east, level * north, first.lower)
    for i in reversed(range(len(sets))):
        pole = select(choice.lower <= cumulative[i], sets[i](first, second).pole, pole)
    return PlaneOfPole.of(pole)
