"""The part of a linear quantity that is positive over a segment."""

import jax.numpy as jnp

from gslope.core.quantities import Real
from gslope.numerics.elementary import positive, ratio


def mean_positive(start: Real, end: Real) -> Real:
    """The mean of the positive part of a quantity that runs linearly from `start` to `end`."""
    crosses = (start > 0) != (end > 0)
    whole = positive(start) + positive(end)
    return whole / 2 * ratio(whole, jnp.abs(end - start), crosses, 1.0)
