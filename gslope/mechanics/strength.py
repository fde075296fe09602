"""Shear strength of a joint or a rock mass."""

import math
from collections.abc import Sequence
from typing import Annotated

import jax
import jax.numpy as jnp

from gslope.core.errors import InputError
from gslope.core.quantities import Friction, Positive, Quantity, Real, Stress
from gslope.core.record import Record
from gslope.core.typed import Amount
from gslope.numerics.elementary import at_most, log, positive, ratio, root, tan


class Strength(Record):
    """A shear strength criterion. Subclass it to add one."""

    def resistance(self, normal_force: Real, area: Real) -> Real:
        """The shear force that `area` can carry under an effective normal force of zero or more."""
        raise NotImplementedError

    def has_size_effect(self) -> Real:
        """Whether a small block gains anything over a very large one, as it does from cohesion or roughness."""
        return True


def stacked(strengths: Sequence[Strength]) -> Strength:
    """One strength whose numbers are arrays, with an item for each of these."""
    if len({type(each) for each in strengths}) != 1:
        raise InputError("strength must list one or more strengths, all of one kind")
    return jax.tree.map(lambda *values: jnp.stack(values), *strengths)


class MohrCoulomb(Strength):
    """Shear strength = cohesion + normal stress x tan(friction).

    Args:
        cohesion: A stress. A negative draw is used as it is, as in the literature, with a warning.
        friction: Degrees.
    """

    cohesion: Stress
    friction: Friction

    def resistance(self, normal_force: Real, area: Real) -> Real:
        return self.cohesion * area + normal_force * tan(self.friction)

    def has_size_effect(self) -> Real:
        return self.cohesion != 0


class BartonBandis(Strength):
    """Shear strength = normal stress x tan(residual_friction + jrc x log10(jcs / normal stress)).

    After Barton and Choubey (1977), at the mean normal stress on the joint. The angle is capped at 70
    degrees, where the formula runs away at low stress, and roughness adds nothing once the stress passes `jcs`.

    Args:
        jrc: Joint roughness coefficient, 0 to 20, already scaled to the size of the block.
        jcs: Compressive strength of the joint's wall, in the stress unit of the other inputs (kPa, not MPa).
        residual_friction: Degrees.
    """

    jrc: Annotated[Amount, Quantity(0, 20, workable=(-math.inf, math.inf))]
    jcs: Annotated[Amount, Quantity(0, above=True, unit="wall strength")]
    residual_friction: Friction

    def resistance(self, normal_force: Real, area: Real) -> Real:
        margin = ratio(self.jcs * area, normal_force, (normal_force > 0) & (area > 0), 1.0)
        roughness = self.jrc * positive(jnp.log(margin)) / math.log(10)
        return normal_force * tan(at_most(self.residual_friction + roughness, 70))


class HoekBrown(Strength):
    """The generalised Hoek-Brown criterion for a rock mass (Hoek, Carranza-Torres and Corkum 2002).

    Args:
        ucs: Uniaxial compressive strength of the intact rock, in the stress unit of the other inputs (kPa, not MPa).
        gsi: Geological strength index, 0 to 100.
        mi: The intact rock's constant.
        disturbance: From 0 to 1, for damage by blasting and relief of stress.
    """

    ucs: Annotated[Amount, Quantity(0, above=True, unit="wall strength")]
    gsi: Annotated[Amount, Quantity(0, 100, workable=(-100, 200))]
    mi: Positive
    disturbance: Annotated[Amount, Quantity(0, 1, workable=(-1, 1.5))] = 0.0

    def resistance(self, normal_force: Real, area: Real) -> Real:
        m = self.mi * jnp.exp((self.gsi - 100) / (28 - 14 * self.disturbance))
        s = jnp.exp((self.gsi - 100) / (9 - 3 * self.disturbance))
        a = 0.5 + (jnp.exp(-self.gsi / 15) - math.exp(-20 / 3)) / 6
        # Balmer's relations give both stresses on the failure plane from u = m sigma3 / ucs + s. The normal stress is
        # concave in u, so Newton's method climbs to it from below.
        target = m * ratio(normal_force, self.ucs * area, area > 0) + s

        def climb(_: int, u: Real) -> Real:
            power = jnp.exp((1 - a) * log(u))
            share = m / (2 * power + a * m)
            return u - (u * (1 + share) - target) / (1 + share - 2 * (1 - a) * power * share**2 / m)

        u = jax.lax.fori_loop(0, 4, climb, target * a / (1 + a))
        power = jnp.exp((1 - a) * log(u))
        return self.ucs * area * u * root(1 + a * m / power) / (2 * power + a * m)
