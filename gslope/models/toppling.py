"""Toppling and sliding of a row of blocks on a stepped base."""

import functools
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Annotated, Any, NamedTuple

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
from gslope.mechanics.loads import Plunge, VerticalAcceleration, shaken
from gslope.mechanics.model import model
from gslope.mechanics.stability import Mode, Stability
from gslope.mechanics.strength import MohrCoulomb
from gslope.numerics.elementary import at_most, once, positive, sincos, tan
from gslope.numerics.layout import cases_last, fold, march, spread
from gslope.numerics.solvers import find_factor

Slant = Annotated[Amount, Quantity(0, 90, below=True, unit="degrees", workable=(-90, 90))]
Count = Annotated[int, Whole(1, 2000)]

_LEAST = 1e-6  # for a lever arm, in block widths, and for the share of a thrust that moves a block
_MOST = 1e20  # for a thrust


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


class _Ground(NamedTuple):
    height: Real
    face_dip: Real
    upper_dip: Real

    def above_base(self, distance: Real, base_dip: Real) -> Real:
        """Its height, square to the base, at these distances along it from the toe."""
        sin, cos = sincos(self.face_dip - base_dip)
        face = self.height / sincos(self.face_dip)[0]
        return at_most(
            distance * (sin / jnp.maximum(cos, _LEAST)),
            face * sin - (distance - face * cos) * tan(base_dip - self.upper_dip),
        )


class _Loads(NamedTuple):
    unit_weight: Real
    saturation: Real
    anchors: Sequence[Anchor]
    seismic: Real
    water_unit_weight: Real


class _Row(NamedTuple):
    """Each block's levers, its forces along the base, and their moment about its downhill corner."""

    upper_lever: Real
    per_lower_lever: Real  # one over it, or for a block that is alone, minus one over its height
    driving: Real
    resisting: Real
    overturning: Real

    @property
    def alone(self) -> Real:
        """It is kept as a sign, since reading the rows takes most of the time."""
        return self.per_lower_lever < 0


class _Grip(NamedTuple):
    """What is left of the strengths when they are divided by a factor."""

    kept: Real  # the share of each strength
    drag: Real  # the lever that friction on the side takes from a thrust
    gain: Real  # the thrust that holds a unit of force along the base

    @classmethod
    def of(cls, friction: Real, side_friction: Real, width: Real, reduction: Real) -> "_Grip":
        """The frictions are tangents."""
        base, side = friction / reduction, side_friction / reduction
        return cls(1 / reduction, width * side, 1 / jnp.maximum(1 - base * side, _LEAST))


def _needs(thrust: Real, block: _Row, grip: _Grip) -> tuple[Real, Real]:
    """What a block with this thrust from above needs from below, lest it topple and lest it slide."""
    topples = (thrust * (block.upper_lever - grip.drag) + block.overturning) * jnp.abs(block.per_lower_lever)
    return topples, thrust + (block.driving - block.resisting * grip.kept) * grip.gain


def _larger(first: Real, second: Real) -> Real:
    return jnp.where(first <= second, second, first)


def _lean(row: _Row, grip: _Grip, zero: Real) -> tuple[Real, Real]:
    """The most that a block that is alone needs, negative if all have some to spare; and the thrust on each block."""

    def step(above: tuple[Real, Real], block: _Row, grip: _Grip) -> tuple[tuple[Real, Real], Real]:
        thrust, worst = above
        need = at_most(_larger(*_needs(thrust, block, grip)), _MOST)
        return (jnp.where(block.alone, 0, positive(need)), jnp.where(block.alone, _larger(need, worst), worst)), thrust

    (_, worst), thrusts = march(step, (zero, zero - _MOST), row, grip)
    return worst, thrusts


def _falls(row: _Row, grip: _Grip, zero: Real) -> Real:
    """Whether any block that is alone needs support. That is passed down as a thrust that none can bear."""

    def step(thrust: Real, block: _Row, grip: _Grip) -> tuple[Real, None]:
        need = _larger(*_needs(thrust, block, grip))
        return jnp.where(need <= 0, 0, jnp.where(block.alone, jnp.inf, need)), None

    return march(step, zero, row, grip)[0] != 0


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


@model(_check, along=("block_heights", "strength", "side_friction", "saturation"), width=2048)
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
    vertical_seismic: VerticalAcceleration = 0,
) -> TopplingStability:
    """Goodman and Bray's (1976) rectangular blocks, each leaning on the next down to the toe.

    The factor of safety divides the strength of bases and sides until the toe block just stands. It is 0 if the
    blocks topple whatever their strength. Give `block_heights`, or `height` and `face_dip` to have them generated.

    Args:
        base_dip: The dip of each block's base, out of the slope. The sides dip 90 degrees less this into the slope.
        step_dip: The dip of the line through the steps of the base. It equals `base_dip` if there are none.
        block_width: The width of a block along its base, which is the spacing of the joints.
        unit_weight: The unit weight of the rock.
        strength: The strength of the bases. Its numbers, like `side_friction` and `saturation`, may be arrays with one
            value a block.
        side_friction: The friction angle between blocks. Left out, it is that of the bases.
        block_heights: The height of each block, square to its base, starting from the toe.
        height: The height of the crest above the toe. With `face_dip`, it stands in for `block_heights`.
        face_dip: The dip of the face.
        upper_dip: The dip of the ground behind the crest.
        most_blocks: Room for generated blocks. Those beyond the last have no height, so they appear without a jump.
        saturation: The share of each side joint's height that holds water, which also lifts the bases.
        anchors: Anchors, each a force on one block.
        seismic: The horizontal acceleration out of the slope, in g.
        water_unit_weight: The unit weight of water. Change it along with the units: 62.4 for feet and pounds.
        vertical_seismic: The vertical acceleration, in g. Positive adds to the weight of the rock, and negative
            lightens it.
    """
    unit_weight, seismic = shaken(unit_weight, seismic, vertical_seismic)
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

    ground = _Ground(height, face_dip, upper_dip) if given is None else None
    loads = _Loads(unit_weight, saturation, anchors, seismic, water_unit_weight)
    return _solve(count, base_dip, step_dip, block_width, ground, given, strength, side_friction, loads)


@cases_last
def _solve(
    count: int,
    base_dip: Real,
    step_dip: Real,
    block_width: Real,
    ground: _Ground | None,
    given: Real,
    strength: MohrCoulomb,
    side_friction: Real,
    loads: _Loads,
) -> TopplingStability:
    """The blocks stand below the `ground`, or else have the `given` heights."""
    sin, cos = sincos(base_dip)
    step = block_width * tan(step_dip - base_dip)
    numbers = spread(np.arange(1, count + 2, dtype=jnp.result_type(block_width)), step)
    valid = step_dip >= base_dip
    if ground:
        clearance = ground.above_base(numbers * block_width, base_dip) - numbers * step
        valid &= ground.upper_dip < ground.face_dip
    else:
        clearance = jnp.where(numbers > count, -step, jnp.concatenate([given, given[:1]]))
    heights = once(positive(clearance[:-1]))

    # A block touches each neighbour up to the lower of their two tops.
    # The slope of jnp.clip tests its result for equality with an operand, which XLA may round in two ways.
    upper_lever = at_most(positive(clearance[1:] + step), heights)
    lower_lever = at_most(_of_block_below(heights) - step, heights)
    weights = loads.unit_weight * block_width * heights
    driving, normal = weights * (sin + loads.seismic * cos), weights * (cos - loads.seismic * sin)
    overturning = (driving * heights - normal * block_width) / 2

    joints = upper_lever if ground else jnp.where(numbers[:-1] == count, heights, upper_lever)
    behind = positive(loads.saturation) * joints  # wetted heights of the two sides
    before = jnp.where(heights > 0, positive(_of_block_below(behind) - step), 0)
    gradient = loads.water_unit_weight * cos
    uplifts = gradient * block_width * (before + behind) / 2
    driving, normal = driving + gradient * (behind**2 - before**2) / 2, normal - uplifts
    overturning += gradient * ((behind**3 - before**3) + block_width**2 * (before + 2 * behind)) / 6

    for anchor in loads.anchors:
        across, along = sincos(anchor.plunge + base_dip)
        force = jnp.where((numbers[:-1] == anchor.block) & (heights > 0), anchor.force, 0)
        driving, normal = driving - force * along, normal + force * across
        overturning -= force * along * anchor.level * heights

    # The toe block has none to lean on, and nor has one whose step is taller than the block below.
    alone = (lower_lever <= 0) & ((heights > 0) | (numbers[:-1] == 1))
    friction = tan(strength.friction)
    lever = jnp.maximum(jnp.where(alone, heights, lower_lever), _LEAST * block_width)
    row = _Row(
        upper_lever=upper_lever,
        per_lower_lever=jnp.where(alone, -1, 1) / lever,
        driving=driving,
        resisting=normal * friction + strength.cohesion * block_width,
        overturning=overturning,
    )
    grip = functools.partial(_Grip.of, friction, tan(side_friction), block_width)
    actual = grip(1.0)
    zero = jnp.zeros(jnp.broadcast_shapes(*map(jnp.shape, (*row, *actual)))[1:], heights.dtype)

    topples, slides = _needs(_lean(row, actual, zero)[1], row, actual)
    # A block that is alone is held by a horizontal force, with no friction on its side.
    slides = jnp.where(alone, slides / (actual.gain * (1 + friction * sin / cos)), slides)
    thrusts = positive(at_most(_larger(topples, slides), _MOST))
    tipping = jnp.where(topples > slides, thrusts, 0)
    modes = jnp.where(tipping > 0, BlockMode.TOPPLES, jnp.where(thrusts > 0, BlockMode.SLIDES, BlockMode.STABLE))

    forms, unended = heights[0] > 0, bool(ground) & (clearance[-1] > 0)
    fos = find_factor(lambda by: _lean(row, grip(by), zero)[0], lambda by: _falls(row, grip(by), zero))
    fos = jnp.where(forms, fos, jnp.inf)
    tips = fold(jnp.maximum, tipping) > 0
    mode = jnp.where(tips, TopplingMode.TOPPLING, jnp.where(fos < jnp.inf, Mode.SLIDING, Mode.HELD))
    mode = jnp.where(unended, TopplingMode.OUT_OF_BLOCKS, jnp.where(forms, mode, Mode.NO_BLOCK))
    return TopplingStability(
        fos=jnp.where(valid & ~unended, fos, jnp.nan),
        mode=jnp.where(valid, mode, Mode.INVALID),
        volume=block_width * fold(jnp.add, heights),
        weight=weights.sum(axis=0),
        uplift=uplifts.sum(axis=0),
        base_length=count * block_width,
        toe_force=jnp.where(alone, thrusts, 0).sum(axis=0) / cos,
        block_heights=heights,
        block_modes=modes.astype(jnp.int32),
        thrusts=thrusts,
    )


def _of_block_below(values: Real) -> Real:
    return jnp.concatenate([jnp.zeros_like(values[:1]), values[:-1]])
