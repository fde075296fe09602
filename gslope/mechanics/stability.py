"""What every model returns."""

from collections.abc import Mapping
from enum import IntEnum
from typing import ClassVar

import jax.numpy as jnp
import numpy as np

from gslope.core.quantities import Angle, Real, Volume
from gslope.core.record import Tree, show
from gslope.core.result import aligned
from gslope.numerics.elementary import angle, ratio


class Mode(IntEnum):
    """What happens to the block. A model may add modes of its own, numbered from 16 up."""

    NO_BLOCK = 0
    """The planes cut out nothing that can leave the slope. The factor of safety is infinite."""
    HELD = 1
    """Nothing drives the block out. The factor of safety is infinite."""
    LIFT_OFF = 2
    """The block has left all its planes. The factor of safety is 0, unless passive support holds it."""
    INVALID = 3
    """The inputs describe no slope that the model covers. The factor of safety is NaN."""
    UNSOLVED = 4
    """The model gave no number. The factor of safety is NaN."""
    SLIDING = 5
    SLIDING_ON_BOTH = 6
    SLIDING_ON_A = 7
    SLIDING_ON_B = 8
    JOINT_TOO_SHORT = 9
    """A joint is too short to cut the block out. The factor of safety is infinite."""
    ENDLESS = 10
    """Nothing ends the block. The factor of safety is a lower bound, from friction alone."""
    TOO_SMALL = 11
    """The block is smaller than the least volume that matters. The factor of safety is infinite."""


#: The modes in which there is no block to fail.
NO_BLOCK = Mode.NO_BLOCK, Mode.JOINT_TOO_SHORT, Mode.TOO_SMALL


class Stability(Tree):
    """The state of one block, or of an array of them.

    Attributes:
        fos: The factor of safety, resisting over driving force.
        mode: A `Mode`.
        volume: Of the block; per unit length of wall for a two-dimensional model.
    """

    fos: Real
    mode: Real
    volume: Volume

    modes: ClassVar[tuple[IntEnum, ...]] = tuple(Mode)
    #: Named groups of modes. Monte Carlo also gives the probability of failure among the draws of each.
    subsets: ClassVar[Mapping[str, tuple[IntEnum, ...]]] = {}

    def details(self) -> list[tuple[str, str]]:
        """What a study's summary shows beside the factor of safety."""
        return []

    def __str__(self) -> str:
        rows = [(name, show(value)) for name, value in vars(self).items() if name != "mode"]
        if np.ndim(self.mode) == 0:
            rows.insert(1, ("mode", label({int(mode): mode for mode in self.modes}[int(self.mode)])))
        return "\n".join([type(self).__name__, *aligned(rows)])


class SlidingStability(Stability):
    """A `Stability` with the terms of CANMET's hand method, in degrees.

    Attributes:
        sliding_dip: Of the movement.
        secant_friction: The friction angle that alone would give the same resistance.
        critical_dip: The dip at which the block would slide if every force but friction kept its size and
            direction. It is not the dip at which a recomputed block has a factor of safety of 1.
        critical_dip_secant: The same with cohesion folded into the secant friction.
    """

    sliding_dip: Angle
    secant_friction: Angle
    critical_dip: Angle
    critical_dip_secant: Angle


def frozen_dips(dip: Real, normal: Real, driving: Real, resisting: Real, unpressed: Real) -> dict[str, Real]:
    """The fields of a `SlidingStability`. `unpressed` is the part of the resistance that needs no normal force."""
    secant = angle(resisting, normal)
    return {
        "sliding_dip": dip,
        "secant_friction": secant,
        "critical_dip": dip + angle(resisting - unpressed, normal) - angle(driving - unpressed, normal),
        "critical_dip_secant": dip + secant - angle(driving, normal),
    }


def label(mode: IntEnum) -> str:
    """A mode's name as results spell it."""
    return mode.name.lower()


def verdict(resisting: Real, driving: Real, mode: Real, forms: Real, valid: Real) -> dict[str, Real]:
    """The `fos` and `mode` of a block that moves in `mode` if it forms and anything drives it."""
    moves = forms & (driving > 0)
    fos = ratio(resisting, driving, moves, jnp.inf)
    mode = jnp.where(moves, mode, jnp.where(forms, Mode.HELD, Mode.NO_BLOCK))
    return {"fos": jnp.where(valid, fos, jnp.nan), "mode": jnp.where(valid, mode, Mode.INVALID)}
