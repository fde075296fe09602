"""What every model returns."""

from enum import IntEnum
from typing import ClassVar

import jax.numpy as jnp
import numpy as np

from gslope.core.quantities import Real
from gslope.core.record import Tree, show
from gslope.core.result import aligned
from gslope.numerics.elementary import ratio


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


class Stability(Tree):
    """The state of one block, or of an array of them.

    Attributes:
        fos: The factor of safety, resisting over driving force.
        mode: A `Mode`.
        volume: Of the block; per unit length of wall for a two-dimensional model.
    """

    fos: Real
    mode: Real
    volume: Real

    modes: ClassVar[tuple[IntEnum, ...]] = tuple(Mode)

    def __str__(self) -> str:
        rows = [(name, show(value)) for name, value in vars(self).items() if name != "mode"]
        if np.ndim(self.mode) == 0:
            rows.insert(1, ("mode", label({int(mode): mode for mode in self.modes}[int(self.mode)])))
        return "\n".join([type(self).__name__, *aligned(rows)])


def label(mode: IntEnum) -> str:
    """A mode's name as results spell it."""
    return mode.name.lower()


def verdict(resisting: Real, driving: Real, mode: Real, forms: Real, valid: Real) -> dict[str, Real]:
    """The `fos` and `mode` of a block that moves in `mode` if it forms and anything drives it."""
    moves = forms & (driving > 0)
    fos = ratio(resisting, driving, moves, jnp.inf)
    mode = jnp.where(moves, mode, jnp.where(forms, Mode.HELD, Mode.NO_BLOCK))
    return {"fos": jnp.where(valid, fos, jnp.nan), "mode": jnp.where(valid, mode, Mode.INVALID)}
