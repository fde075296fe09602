"""Water pressure in a two-dimensional section whose origin is the toe."""

import itertools
from collections.abc import Sequence

import jax.numpy as jnp

from gslope.core.errors import InputError
from gslope.core.quantities import Depth, Distance, Real
from gslope.geometry.clipping import mean_positive
from gslope.mechanics.model import Caution, given
from gslope.numerics.elementary import at_most, positive, ratio

#: Points (x, y), with x into the slope. The line starts at the toe and is level beyond its last point.
PiezometricLine = Sequence[tuple[Depth, Distance]]


def in_order(line: PiezometricLine) -> Real:
    """Whether x never falls along the line."""
    ordered = True
    for (start, _), (end, _) in itertools.pairwise([(0.0, 0.0), *line]):
        ordered &= start <= end
    return ordered


def check_line(line: PiezometricLine | None) -> None:
    if line is not None and not (line and in_order(line)):
        raise InputError(f"piezometric_line = {line} must list one or more (x, y) points in order of rising x")


def heads(line: PiezometricLine, slope: Real, reach: Real) -> tuple[Real, Real]:
    """The head above the plane y = slope x: its integral from x = 0 to `reach`, and its value there.

    Only positive heads count, so a plane above the line feels no suction.
    """
    last_x, last_y = line[-1]
    integral: Real = 0.0
    level: Real = 0.0
    for (x0, y0), (x1, y1) in itertools.pairwise([(0.0, 0.0), *line, (last_x + reach, last_y)]):
        end = jnp.maximum(x0, at_most(x1, reach))
        end_level = y0 + (y1 - y0) * ratio(end - x0, x1 - x0, x1 > x0)
        integral += (end - x0) * mean_positive(y0 - slope * x0, end_level - slope * end)
        level = jnp.where(x0 < reach, end_level, level)
    return integral, positive(level - slope * reach)


def crack_thrust(head: Real, crack_depth: Real, water_unit_weight: Real) -> Real:
    """The hydrostatic force on the wall of a vertical crack with this head at its base."""
    return water_unit_weight * (head**2 - positive(head - crack_depth) ** 2) / 2


DRY_BEHIND_CRACK = Caution(
    "the tension crack misses the block, which is then dry; move the crack forward, or give the water another way",
    possible=lambda inputs: given(inputs, "crack_fill", "crack_water_depth"),
    found=lambda result: (result.volume > 0) & (result.crack_depth <= 1e-9 * result.volume ** (1 / 3)),
)
