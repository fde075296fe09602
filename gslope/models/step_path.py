"""Sliding on a stepped surface: along major joints, while cross joints open."""

from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Any

import jax.numpy as jnp
import numpy as np

from gslope.core.errors import InputError
from gslope.core.quantities import (
    Acceleration,
    Angle,
    Depth,
    Distance,
    FaceDip,
    Fraction,
    Length,
    Real,
    Stress,
    UnitWeight,
)
from gslope.geometry.stepping import JointedRock, StepPath, Traced, trace
from gslope.mechanics.loads import INTO_SECTION, Load, VerticalAcceleration, applied_forces, shaken
from gslope.mechanics.model import Caution, absent, model
from gslope.mechanics.slab import Profile, Slab, SlabStability, Water, check_crack
from gslope.mechanics.stability import Mode
from gslope.mechanics.strength import Strength
from gslope.mechanics.water import DRY_BEHIND_CRACK, MISSED_BY_CRACK, PiezometricLine
from gslope.numerics.elementary import positive, ratio, sincos

_FAR = 1e6  # heights; where a path with no crack would stop
_EVERY_JOINT = 10**5


class StepPathMode(IntEnum):
    OUT_OF_STEPS = 16
    """A simulated path did not reach the ground or the crack. The factor of safety is NaN."""


class StepPathStability(SlabStability):
    """A `Stability` with the path's own totals, as in `StepPath`.

    Attributes:
        not_continuous: 1 if any rock bridge is left on the path, else 0.
        steps: How many major joints a simulated path took.
        crest_fos: Where the path is too steep to form a block but the major joints daylight, the factor of safety
            that friction alone gives to a block on one of them at the crest. Otherwise it is infinite.
    """

    mean_dip: Angle
    major_length: Distance
    cross_length: Distance
    major_continuity: Real
    cross_continuity: Real
    not_continuous: Real
    steps: Real
    crest_fos: Real

    modes = (Mode.NO_BLOCK, Mode.HELD, Mode.SLIDING, Mode.LIFT_OFF, *StepPathMode, Mode.INVALID, Mode.UNSOLVED)


def _check(inputs: Mapping[str, Any], result: StepPathStability) -> None:
    path = inputs["path"]
    # The one simulated path tried here may be shallower at the crack than most.
    check_crack(inputs, result if isinstance(path, StepPath) else result.unchecked(**vars(result) | {"volume": 0}))
    if isinstance(path, StepPath) and not path.major_dip <= path.mean_dip < path.cross_dip and path.mean_dip < 90:
        raise InputError(
            f"path.mean_dip = {path.mean_dip:g} must lie between path.major_dip = {path.major_dip:g} and "
            f"path.cross_dip = {path.cross_dip:g}"
        )


_TOO_LONG = Caution(
    "path.major_length is more than the slope has room for, which overstates cohesion; shorten it, or leave it out",
    possible=lambda inputs: isinstance(inputs["path"], StepPath) and inputs["path"].major_length is not None,
    found=lambda r: (r.volume > 0) & (r.major_length * np.cos(np.radians(r.mean_dip - r.sliding_dip)) > 1.25 * r.area),
)
_NO_STEPS = Caution(
    "path.mean_dip is below path.major_dip, which no stepped surface can be; they are solved as given",
    possible=lambda inputs: isinstance(inputs["path"], StepPath),
    found=lambda r: (r.volume > 0) & (r.mean_dip < r.sliding_dip),
)

_AT_THE_CREST = Caution(
    "a path steeper than the face counts as safe, though blocks at the crest can still slide on its major joints",
    possible=lambda inputs: True,
    remedy="Check those with planar and the joints' persistence, or set cautious to true, which holds them by friction",
)
_CUT_SHORT = Caution(
    "a path leaves a major joint after most_cross_joints, though it could run further and flatter",
    possible=lambda inputs: getattr(inputs["path"], "crowded", False),
    remedy="Raise path.most_cross_joints",
)


@model(_check, [DRY_BEHIND_CRACK, MISSED_BY_CRACK, _TOO_LONG, _NO_STEPS, _AT_THE_CREST, _CUT_SHORT])
def step_path(
    *,
    height: Length,
    face_dip: FaceDip,
    path: StepPath | JointedRock,
    unit_weight: UnitWeight,
    strength: Strength,
    intact_strength: Strength | None = None,
    tensile_strength: Stress = 0,
    crack_distance: Distance | None = None,
    crack_water_depth: Depth = 0,
    crack_fill: Fraction | None = None,
    piezometric_line: PiezometricLine | None = None,
    bolts: Sequence[Load] = (),
    loads: Sequence[Load] = (),
    seismic: Acceleration = 0,
    water_unit_weight: UnitWeight = 9.81,
    cautious: bool = False,
    vertical_seismic: VerticalAcceleration = 0,
) -> StepPathStability:
    """A rigid block on a stepped surface under a level top (CANMET Pit Slope Manual, Supplement 5-1, Appendix A).

    Weight and uplift are those of the mean plane, but forces are resolved along the major joints and cohesion acts
    on their summed length. The crack, water, bolts and loads are as for `planar`.

    Args:
        height: The height of the crest above the toe.
        face_dip: The dip of the face.
        path: The stepped surface: one `StepPath`, or in a problem the distribution "simulated_paths".
        unit_weight: The unit weight of the rock.
        strength: The strength of the major joints.
        intact_strength: The strength of the rock bridges along the major joints, weighted by length. Left out, they add
            nothing to the joints' strength. A little intact rock adds a great deal, so include it only with good
            reason.
        tensile_strength: The tensile strength of the rock bridges on the cross joints.
        crack_distance: A vertical tension crack this far behind the crest, negative in the face.
        crack_water_depth: The depth of water in the crack. Pressure falls linearly from its base to zero at the toe. In
            a draw whose crack is shallower than this, the crack is full.
        crack_fill: Or that depth as a fraction of the crack's own.
        piezometric_line: Points [x, y] of the water table, from the toe, with x into the slope. It sets the pressure on
            the plane and in the crack, as water_unit_weight times the vertical head.
        bolts: Single bolts, each a force on the block.
        loads: Other forces on the block.
        seismic: The horizontal acceleration out of the slope, in g.
        water_unit_weight: The unit weight of water. Change it along with the units: 62.4 for feet and pounds.
        cautious: Move a wet crack that would miss or only nick the block forward to cut it, and take `crest_fos` as
            the factor of safety where the path forms no block. A simulated path also tries up to 100,000 cross joints
            along each major joint.
        vertical_seismic: The vertical acceleration, in g. Positive adds to the weight of the rock, and negative
            lightens it.
    """
    unit_weight, seismic = shaken(unit_weight, seismic, vertical_seismic)
    if cautious and isinstance(path, JointedRock):
        path = path.unchecked(**vars(path) | {"most_cross_joints": _EVERY_JOINT})
    traced = (
        Traced(path, 0.0, True, True)
        if isinstance(path, StepPath)
        else _simulated(path, height, face_dip, crack_distance)
    )
    path = traced.path
    profile = Profile.of(height, face_dip, path.mean_dip, 0)
    water = Water(crack_water_depth, crack_fill, piezometric_line, water_unit_weight)
    cracked = crack_distance is not None
    forms = (path.mean_dip < face_dip) & (cracked | (path.mean_dip > 0))
    end = profile.end(crack_distance, cautious and water.in_crack())
    slab = Slab.of(profile, path.mean_dip, forms, end, cracked, unit_weight, water, seismic)

    corner = sincos(path.cross_dip - path.major_dip)[0]
    major, cross = (
        positive(slab.area * ratio(sincos(opposite)[0], corner, corner > 0) if length is None else length)
        for length, opposite in (
            (path.major_length, path.cross_dip - path.mean_dip),
            (path.cross_length, path.mean_dip - path.major_dip),
        )
    )
    major_rock, cross_rock = (jnp.clip(1 - share, 0, 1) for share in (path.major_continuity, path.cross_continuity))

    def resistance(normal: Real) -> Real:
        shear = strength.resistance(normal, major)
        if intact_strength is not None:
            shear += major_rock * (intact_strength.resistance(normal, major) - shear)
        return shear if absent(tensile_strength) else shear + tensile_strength * cross_rock * cross

    valid = traced.sound & (corner > 0) & water.consistent(cracked)
    if crack_distance is not None:
        valid &= crack_distance + profile.crest > 0
    state = slab.slide(
        path.major_dip, resistance, *applied_forces((*bolts, *loads), INTO_SECTION), valid & traced.finished
    )
    sin, cos = sincos(path.major_dip)
    loose = (state["mode"] == Mode.NO_BLOCK) & (path.major_dip < face_dip) & (sin + seismic * cos > 0)
    crest_fos = ratio(strength.resistance(positive(cos - seismic * sin), 0 * cos), sin + seismic * cos, loose, jnp.inf)
    if cautious:
        state |= {
            "fos": jnp.where(loose, crest_fos, state["fos"]),
            "mode": jnp.where(loose, Mode.SLIDING, state["mode"]),
        }
    return StepPathStability(
        **state
        | {"mode": jnp.where(valid & jnp.logical_not(traced.finished), StepPathMode.OUT_OF_STEPS, state["mode"])},
        mean_dip=path.mean_dip,
        major_length=major,
        cross_length=cross,
        major_continuity=1 - major_rock,
        cross_continuity=1 - cross_rock,
        not_continuous=(major_rock > 0) | (cross_rock > 0),
        steps=traced.steps,
        crest_fos=crest_fos,
    )


def _simulated(rock: JointedRock, height: Real, face_dip: Real, crack_distance: Real) -> Traced:
    sin, cos = sincos(face_dip)
    return trace(
        rock, height, _FAR * height if crack_distance is None else positive(height * cos / sin + crack_distance)
    )
