"""The part of a linear quantity that is positive over a segment or a triangle."""

import jax.numpy as jnp

from gslope.core.quantities import Real
from gslope.numerics.elementary import once, positive, ratio


def mean_positive(start: Real, end: Real) -> Real:
    """The mean of the positive part of a quantity that runs linearly from `start` to `end`."""
    crosses = (start > 0) != (end > 0)
    whole = positive(start) + positive(end)
    return whole / 2 * ratio(whole, jnp.abs(end - start), crosses, 1.0)


def positive_share(first: Real, second: Real, third: Real) -> Real:
    """The share of a triangle's area on which a linear quantity with these corner values is positive."""
    corners = first, second, third
    tip = 0.0
    for i, corner in enumerate(corners):
        left, right = corners[i - 1], corners[i - 2]
        alone = ((corner > 0) != (left > 0)) & ((corner > 0) != (right > 0))
        tip += ratio(corner, corner - left, alone) * ratio(corner, corner - right, alone)
    mostly = ((first > 0) & ((second > 0) | (third > 0))) | ((second > 0) & (third > 0))
    return once(jnp.where(mostly, 1 - tip, tip))
