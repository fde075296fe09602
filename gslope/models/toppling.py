"""Toppling and sliding of a row of blocks on a stepped base."""

from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.errors import InputError
from gslope.core.quantities import (
    Acceleration,
    Distance,
    FaceDip,
    Force,
    Fraction,
    Friction,
    Length,
    Quantity,
    Real,
    UnitWeight,
    Whole,
)
from gslope.core.record import Record, static
from gslope.core.typed import Amount
from gslope.mechanics.loads import Plunge
from gslope.mechanics.model import model
from gslope.mechanics.stability import Mode, Stability
from gslope.mechanics.strength import MohrCoulomb
from gslope.numerics.elementary import at_most, once, positive, sincos, tan
from gslope.numerics.solvers import find_factor

Slant = Annotated[Amount, Quantity(0, 90, below=True, unit="degrees", workable=(-90, 90))]
Count = Annotated[int, Whole(1, 2000)]

_LEAST = 1e-6  # for a lever arm, in block widths, and for the share of a thrust that moves a block


class TopplingMode(IntEnum):
    TOPPLING = 16
    """At the actual strengths, some block would topple without the support of the one below."""
    OUT_OF_BLOCKS = 17
    """The slope has more blocks than `most_blocks`. The factor of safety is NaN."""


class BlockMode(IntEnum):
    """What one block would do without the support of the block below."""

    STABLE = 0
    TOPPLES = 1
    SLIDES = 2


class Anchor(Record):
    """An active force on the downhill face of one block.

    Args:
        block: Counted from 1 at the toe.
        plunge: Degrees below horizontal, into the slope.
        level: The fraction of the block's height at which it acts.
    """

    force: Force
    block: Count = static(1)
    plunge: Plunge = 0.0
    level: Fraction = 1.0


class TopplingStability(Stability):
    """A `Stability` whose arrays run from the toe, at the actual strengths and per unit length of wall.

    Attributes:
        toe_force: The horizontal force at the top of the toe block that is needed for equilibrium; 0 if none is.
            It includes what is needed by any block that is too high above the one below to touch it.
        base_length: The width of all the blocks that there is room for, over which a `RandomField` is laid.
        block_modes: A `BlockMode` each.
        thrusts: The normal force that each block needs from the one below.
    """

    weight: Force
    uplift: Force
    base_length: Distance
    toe_force: Force
    block_heights: Distance
    block_modes: Real
    thrusts: Force

    modes = (Mode.NO_BLOCK, Mode.HELD, Mode.SLIDING, *TopplingMode, Mode.INVALID, Mode.UNSOLVED)


class _Row(NamedTuple):
    """Each block's levers and loads: along and across the base, and as a moment about its downhill corner."""

    upper_lever: Real
    lower_lever: Real  # for a block that is alone, its height
    alone: Real
    driving: Real
    normal: Real
    overturning: Real
    cohesion: Real
    friction: Real  # tangents
    side_friction: Real


def _check(inputs: Mapping[str, Any], result: TopplingStability) -> None:
    stated = {name: f"{name} = {value:g}" for name, value in inputs.items() if isinstance(value, float | int)}
    if result.mode == TopplingMode.OUT_OF_BLOCKS:
        closes = inputs["step_dip"] > inputs["upper_dip"]
        raise InputError(
            f"the slope has more blocks of {stated['block_width']} than {stated['most_blocks']}; raise that"
            if closes
            else f"{stated['step_dip']} must be above {stated['upper_dip']}, or the blocks never end"
        )
    if result.mode == Mode.INVALID:
        order = " <= ".join(stated[name] for name in ("upper_dip", "face_dip") if name in stated)
        raise InputError(
            f"{stated['step_dip']} must be at least {stated['base_dip']}" + f", and {order}" * ("<" in order)
        )
    for anchor in inputs["anchors"]:
        if result.volume > 0 and result.block_heights[anchor.block - 1] == 0:
            raise InputError(
                f"anchors: block = {anchor.block}, but there are {np.count_nonzero(result.block_heights)} blocks"
            )


@model(_check, along=("block_heights", "strength", "side_friction", "saturation"))
def toppling(
    *,
    base_dip: Slant,
    step_dip: Slant,
    block_width: Length,
    unit_weight: UnitWeight,
    strength: MohrCoulomb,
    side_friction: Friction | None = None,
    block_heights: Length | Sequence[Length] | None = None,
    height: Length | None = None,
    face_dip: FaceDip | None = None,
    upper_dip: Slant = 0,
    most_blocks: Count = 50,
    saturation: Fraction = 0,
    anchors: Sequence[Anchor] = (),
    seismic: Acceleration = 0,
    water_unit_weight: UnitWeight = 9.81,
) -> TopplingStability:
    """Goodman and Bray's (1976) rectangular blocks, each leaning on the next down to the toe.

    The factor of safety divides the strength of bases and sides until the toe block just stands. It is 0 if the
    blocks topple whatever their strength. Give `block_heights`, or `height` and `face_dip` to have them generated.

    Args:
        base_dip: Of each block's base, out of the slope. The sides dip 90 degrees less this into the slope.
        step_dip: Of the line through the steps of the base; equal to `base_dip` if there are none.
        strength: Of the bases. Its numbers, like the next and `saturation`, may be arrays with one value a block.
        side_friction: Between blocks; that of the bases if left out.
        block_heights: From the toe, square to the base.
        most_blocks: Room for generated blocks. Those beyond the last have no height, so they appear without a jump.
        saturation: The share of each side joint's height that holds water, which also lifts the bases.
    """
    if (block_heights is None) == (height is None or face_dip is None) or (height is None) != (face_dip is None):
        raise InputError("give either block_heights, or height and face_dip")
    given = None if block_heights is None else jnp.atleast_1d(jnp.asarray(block_heights))
    count = most_blocks if given is None else len(given)
    side_friction = strength.friction if side_friction is None else side_friction
    sizes = {jnp.size(value) for value in (strength.cohesion, strength.friction, side_friction, saturation)} - {
        1,
        count,
    }
    if sizes or not count or any(anchor.block > count for anchor in anchors):
        raise InputError(
            f"there are {count} blocks, so each array must have that many values and each anchor one of them"
        )

    sin, cos = sincos(base_dip)
    step = block_width * tan(step_dip - base_dip)
    numbers = np.arange(1, count + 2, dtype=jnp.result_type(block_width))
    valid = step_dip >= base_dip
    if given is None:
        clearance = _ground(numbers * block_width, height, face_dip, upper_dip, base_dip) - numbers * step
        valid &= upper_dip < face_dip
    else:
        clearance = jnp.append(given, -step)
    heights = once(positive(clearance[:-1]))

    # A block touches each neighbour up to the lower of their two tops.
    # The slope of jnp.clip tests its result for equality with an operand, which XLA may round in two ways.
    upper_lever = at_most(positive(clearance[1:] + step), heights)
    lower_lever = at_most(jnp.pad(heights[:-1], (1, 0)) - step, heights)
    weights = unit_weight * block_width * heights
    driving, normal = weights * (sin + seismic * cos), weights * (cos - seismic * sin)
    overturning = (driving * heights - normal * block_width) / 2

    joints = upper_lever if given is None else upper_lever.at[-1].set(heights[-1])
    behind = positive(saturation) * joints  # wetted heights of the two sides
    before = jnp.where(heights > 0, positive(jnp.pad(behind[:-1], (1, 0)) - step), 0)
    gradient = water_unit_weight * cos
    uplifts = gradient * block_width * (before + behind) / 2
    driving, normal = driving + gradient * (behind**2 - before**2) / 2, normal - uplifts
    overturning += gradient * ((behind**3 - before**3) + block_width**2 * (before + 2 * behind)) / 6

    for anchor in anchors:
        across, along = sincos(anchor.plunge + base_dip)
        force = jnp.where((numbers[:-1] == anchor.block) & (heights > 0), anchor.force, 0)
        driving, normal = driving - force * along, normal + force * across
        overturning -= force * along * anchor.level * heights

    # The toe block has none to lean on, and nor has one whose step is taller than the block below.
    alone = (lower_lever <= 0) & ((heights > 0) | (numbers[:-1] == 1))
    parts = (
        upper_lever,
        jnp.maximum(jnp.where(alone, heights, lower_lever), _LEAST * block_width),
        alone,
        driving,
        normal,
        overturning,
        strength.cohesion * block_width,
        tan(strength.friction),
        tan(side_friction),
    )
    row = _Row(*(once(jnp.broadcast_to(part, (count,)).astype(heights.dtype)) for part in parts))

    def lean(reduction: Real) -> tuple[Real, Real, Real]:
        """The force needed by each block that is alone, negative if there is some to spare; thrusts; and modes."""

        def block(thrust: Real, each: _Row) -> tuple[Real, Any]:
            base, side, alone = each.friction / reduction, each.side_friction / reduction, each.alone > 0
            moment = thrust * (each.upper_lever - block_width * side) + each.overturning
            share = jnp.maximum(1 - base * side, _LEAST)
            slide = thrust * share + each.driving - each.normal * base - each.cohesion / reduction
            topples = at_most(moment / each.lower_lever, 1e20)
            slides = at_most(slide / jnp.where(alone, 1 + base * sin / cos, share), 1e20)
            need = jnp.maximum(topples, slides)
            mode = jnp.where(
                need > 0, jnp.where(topples > slides, BlockMode.TOPPLES, BlockMode.SLIDES), BlockMode.STABLE
            )
            return jnp.where(alone, 0, positive(need)), (jnp.where(alone, need / cos, -1e20), positive(need), mode)

        return jax.lax.scan(block, 0 * step, row, reverse=True)[1]

    needs, thrusts, modes = lean(1.0)
    forms, unended = heights[0] > 0, (given is None) & (clearance[-1] > 0)
    fos = jnp.where(forms, find_factor(lambda reduction: lean(reduction)[0].max()), jnp.inf)
    mode = jnp.where(
        jnp.any(modes == BlockMode.TOPPLES), TopplingMode.TOPPLING, jnp.where(fos < jnp.inf, Mode.SLIDING, Mode.HELD)
    )
    mode = jnp.where(unended, TopplingMode.OUT_OF_BLOCKS, jnp.where(forms, mode, Mode.NO_BLOCK))
    return TopplingStability(
        fos=jnp.where(valid & ~unended, fos, jnp.nan),
        mode=jnp.where(valid, mode, Mode.INVALID),
        volume=block_width * heights.sum(),
        weight=weights.sum(),
        uplift=uplifts.sum(),
        base_length=count * block_width,
        toe_force=positive(needs).sum(),
        block_heights=heights,
        block_modes=modes.astype(jnp.int32),
        thrusts=thrusts,
    )


def _ground(distance: Real, height: Real, face_dip: Real, upper_dip: Real, base_dip: Real) -> Real:
    """The height of the ground, square to the base, at these distances along it from the toe."""
    sin, cos = sincos(face_dip - base_dip)
    face = height / sincos(face_dip)[0]
    return at_most(
        distance * sin / jnp.maximum(cos, _LEAST), face * sin - (distance - face * cos) * tan(base_dip - upper_dip)
    )
