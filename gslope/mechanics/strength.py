"""Shear strength of a joint or a rock mass."""

import math
from collections.abc import Sequence
from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp

from gslope.core.errors import InputError
from gslope.core.quantities import Friction, Positive, Quantity, Real, Stress
from gslope.core.record import Record
from gslope.core.typed import Amount
from gslope.numerics.elementary import at_most, log, once, positive, ratio, tan


class Strength(Record):
    """A shear strength criterion. Subclass it to add one."""

    def resistance(self, normal_force: Real, area: Real) -> Real:
        """The shear force that `area` can carry under an effective normal force of zero or more."""
        raise NotImplementedError

    def has_size_effect(self) -> Real:
        """Whether a small block gains anything over a very large one, as it does from cohesion or roughness."""
        return True

    def tangent(self, stress: Real, rough: bool = False) -> tuple[Real, Real]:
        """The cohesion and tan(friction) of the envelope's tangent at a normal stress, or if `rough`, near it."""
        ones = jnp.ones_like(stress)
        shear, slope = jax.jvp(lambda normal: self.resistance(normal, ones), (stress,), (ones,))
        return shear - slope * stress, slope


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


class FadingCohesion(Strength):
    """Mohr-Coulomb, with a cohesion that falls in step with the normal stress below `stress`, the lowest tested."""

    cohesion: Stress
    friction: Friction
    stress: Positive

    def resistance(self, normal_force: Real, area: Real) -> Real:
        bonded = jnp.where(self.cohesion > 0, at_most(positive(normal_force) / self.stress, area), area)
        return self.cohesion * bonded + normal_force * tan(self.friction)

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


class Wavy(Strength):
    """A joint that undulates over metres: the strength of its `base`, plus normal stress x tan(waviness).

    Args:
        waviness: Degrees: the joint's mean dip less its least (Miller 1988). It leaves the block's shape as it is.
    """

    base: Strength
    waviness: Annotated[Amount, Quantity(0, 45, unit="degrees", workable=(-90, 90))]

    def resistance(self, normal_force: Real, area: Real) -> Real:
        return self.base.resistance(normal_force, area) + normal_force * tan(self.waviness)

    def has_size_effect(self) -> Real:
        return self.base.has_size_effect()


class Reduced(Strength):
    """The shear strength of its `base`, divided by a partial factor."""

    base: Strength
    factor: Positive

    def resistance(self, normal_force: Real, area: Real) -> Real:
        return self.base.resistance(normal_force, area) / self.factor

    def has_size_effect(self) -> Real:
        return self.base.has_size_effect()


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

    def curve(self) -> "HoekBrownCurve":
        m = self.mi * jnp.exp((self.gsi - 100) / (28 - 14 * self.disturbance))
        s = jnp.exp((self.gsi - 100) / (9 - 3 * self.disturbance))
        return HoekBrownCurve(self.ucs, m, s, 0.5 + (jnp.exp(-self.gsi / 15) - math.exp(-20 / 3)) / 6)

    def resistance(self, normal_force: Real, area: Real) -> Real:
        cohesion, friction = self.curve().tangent(ratio(normal_force, area, area > 0))
        return cohesion * area + friction * jnp.where(area > 0, normal_force, 0)


class HoekBrownCurve(NamedTuple):
    """The criterion by its own constants."""

    ucs: Real
    m: Real
    s: Real
    a: Real

    def tangent(self, stress: Real, rough: bool = False) -> tuple[Real, Real]:
        """As for a `Strength`. One that touches a little way off errs by the square of that, so `rough` takes one step.

        Balmer's relations give both stresses on the failure plane from u = m sigma3 / ucs + s. The normal stress is
        concave in u, so Newton's method closes on it.
        """
        ucs, m, s, a = self
        target = m / ucs * stress + s

        def climb(_: int, state: tuple[Real, Real]) -> tuple[Real, Real]:
            """Gives u, and its power 1 - a by Pade's approximant about the last u."""
            u, power = state[0], once(jnp.exp((1 - a) * log(state[0])))
            share = m / (2 * power + a * m)
            step = (target - u * (1 + share)) / (1 + share - 2 * (1 - a) * power * share**2 / m)
            return u + step, power * (2 * u + (2 - a) * step) / (2 * u + a * step)

        start = (once(target / (1 + m / (2 * jnp.sqrt(target / 2) + a * m))),) * 2
        u, power = climb(0, start) if rough else jax.lax.fori_loop(0, 4, climb, start)
        steepness, share = jnp.sqrt(1 + a * m / power), u / (2 * power + a * m)
        slope = (steepness - 1 / steepness) / 2
        return ucs * (share * steepness - slope * (share + (u - s) / m)), slope
