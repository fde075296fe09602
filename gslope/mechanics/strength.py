"""Shear strength of a joint."""

import math
from typing import Annotated

import jax.numpy as jnp

from gslope.core.quantities import Friction, Quantity, Real, Stress
from gslope.core.record import Record
from gslope.numerics.elementary import at_most, positive, ratio, tan


class Strength(Record):
    """A shear strength criterion. Subclass it to add one."""

    def resistance(self, normal_force: Real, area: Real) -> Real:
        """The shear force that `area` can carry under an effective normal force of zero or more."""
        raise NotImplementedError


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


class BartonBandis(Strength):
    """Shear strength = normal stress x tan(residual_friction + jrc x log10(jcs / normal stress)).

    After Barton and Choubey (1977), at the mean normal stress on the joint. The angle is capped at 70
    degrees, where the formula runs away at low stress, and roughness adds nothing once the stress passes `jcs`.

    Args:
        jrc: Joint roughness coefficient, 0 to 20, already scaled to the size of the block.
        jcs: Compressive strength of the joint's wall, in the stress unit of the other inputs (kPa, not MPa).
        residual_friction: Degrees.
    """

    jrc: Annotated[Real, Quantity(0, 20, workable=(-math.inf, math.inf))]
    jcs: Annotated[Real, Quantity(0, above=True, unit="wall strength")]
    residual_friction: Friction

    def resistance(self, normal_force: Real, area: Real) -> Real:
        margin = ratio(self.jcs * area, normal_force, (normal_force > 0) & (area > 0), 1.0)
        roughness = self.jrc * positive(jnp.log(margin)) / math.log(10)
        return normal_force * tan(at_most(self.residual_friction + roughness, 70))
