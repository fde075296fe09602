"""Sliding of a wedge between two joints."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, NamedTuple

import jax.numpy as jnp

from gslope.core.errors import InputError
from gslope.core.quantities import (
    Acceleration,
    Angle,
    Area,
    Depth,
    Distance,
    Force,
    Fraction,
    Length,
    Quantity,
    Real,
    UnitWeight,
)
from gslope.geometry.clipping import positive_share
from gslope.geometry.plane import Plane, azimuth
from gslope.geometry.vector import ZERO, Vector, select
from gslope.geometry.wedge import Cut, Slope, Tetrahedron, behind_crest, cut, tetrahedron
from gslope.mechanics.loads import Load, applied_forces, body_force
from gslope.mechanics.model import Caution, absent, at_most_one, model
from gslope.mechanics.stability import Mode, SlidingStability, frozen_dips, if_long_enough, verdict
from gslope.mechanics.strength import Strength
from gslope.mechanics.water import DRY_BEHIND_CRACK
from gslope.numerics.elementary import angle, at_most, once, positive, ratio, root

LEVEL = Plane(0, 0)
_CRACK_PLACES = ("crack_distance", "crack_trace_distance", "crack_fraction")


class WedgeStability(SlidingStability):
    """A `Stability` with the forces of the free-body diagram.

    Attributes:
        area_a, area_b: Of each joint, in front of any crack.
        crack_depth: Vertical depth of the crack where it meets the line of intersection.
        uplift_a, uplift_b, crack_force: Water forces.
        normal_a, normal_b: Effective normal forces, without passive support; zero on a joint that opens.
        plunge, trend: Of the line of intersection, in degrees. The critical dips are of that line too, and hold
            only for sliding on both joints.
        endless: 1 if that line daylights but never meets the upper surface, else 0.
        crest_loss: How far the top of that line lies behind the crest, horizontally and square to it.
    """

    weight: Force
    area_a: Area
    area_b: Area
    crack_area: Area
    crack_depth: Distance
    uplift_a: Force
    uplift_b: Force
    crack_force: Force
    normal_a: Force
    normal_b: Force
    driving_force: Force
    resisting_force: Force
    plunge: Angle
    trend: Angle
    endless: Real
    crest_loss: Distance

    modes = tuple(mode for mode in Mode if mode != Mode.SLIDING)


def _check(inputs: Mapping[str, Any], result: WedgeStability) -> None:
    face, upper = inputs["face"], inputs["upper"]
    if result.mode != Mode.INVALID:
        return
    if face.dip == 0 or upper.dip == 90 or upper.pole.up <= face.pole.dot(upper.pole) * face.pole.up + 1e-12:
        raise InputError(f"face = {face} must be steeper than upper = {upper}, or the slope has no crest")
    if inputs["saturation"] > 0:
        raise InputError(
            "saturation is for a wedge with no tension crack; with one, give crack_fill (water in the crack) "
            "or saturation_below_crack (a water table below its base)"
        )
    if inputs["face_sealed"] > 0 and inputs["crack_fill"] is not None:
        raise InputError("face_sealed and crack_fill cannot be used together; keep one")
    place = next(f"{name} = {inputs[name]:g}" for name in _CRACK_PLACES if inputs[name] is not None)
    if result.endless:
        raise InputError(
            f"the line of intersection plunges {result.plunge:.3g} degrees and never meets upper = {upper}, "
            f"so the crack at {place} has no wedge to cut; flatten the upper surface, or use planar"
        )
    raise InputError(f"the tension crack at {place} passes in front of the wedge's toe; move it back or steepen it")


_ENDLESS = Caution(
    "the line of intersection daylights but never meets the upper surface, so the wedge has no end and counts as no "
    "block; it may be far from safe, so check with a flatter upper surface",
    possible=lambda inputs: "upper" in inputs and inputs["upper"] != LEVEL,
    found=lambda result: (result.endless > 0) & (result.mode == Mode.NO_BLOCK),
)


@model(_check, [_ENDLESS, DRY_BEHIND_CRACK])
def wedge(
    *,
    joint_a: Plane,
    joint_b: Plane,
    face: Plane,
    height: Length,
    unit_weight: UnitWeight,
    strength_a: Strength,
    strength_b: Strength | None = None,
    upper: Plane = LEVEL,
    height_at: Literal["crest", "point_a"] = "crest",
    length_a: Depth | None = None,
    length_b: Depth | None = None,
    crack_distance: Distance | None = None,
    crack_trace_distance: Length | None = None,
    crack_fraction: Annotated[Real, Quantity(0, 1)] | None = None,
    crack: Plane | None = None,
    saturation: Fraction = 0,
    face_sealed: Fraction = 0,
    crack_fill: Fraction | None = None,
    saturation_below_crack: Fraction | None = None,
    bolts: Sequence[Load] = (),
    loads: Sequence[Load] = (),
    seismic: Acceleration = 0,
    water_unit_weight: UnitWeight = 9.81,
) -> WedgeStability:
    """A rigid wedge cut out by two joints, the face, the upper surface and perhaps a tension crack.

    Vector statics without rotation (Hoek and Bray; CANMET Pit Slope Manual, Supplement 5-1, Appendix C). A joint
    that opens loses its strength but keeps its water force, so the factor of safety jumps there. Angles are
    degrees; other inputs take any consistent units.

    Args:
        joint_a, joint_b: In either order. One may overhang the other.
        face, upper: The face and the ground behind the crest.
        height: Of the crest above the wedge's toe, straight up the face.
        unit_weight: Of the rock.
        strength_a, strength_b: Of each joint. Without `strength_b`, both take the same draw of `strength_a`.
        height_at: "point_a" measures `height` to where joint A meets the crest, as CANMET does.
        length_a, length_b: If a joint is shorter than the line of intersection, no block forms.
        crack_distance: A tension crack this far horizontally behind the crest, negative in the face.
        crack_trace_distance: Or this far from the crest along joint A's trace on the upper surface.
        crack_fraction: Or at this fraction of that trace, which scales with the wedge.
        crack: Its orientation; vertical and along the face if left out.
        saturation: With no crack, the height of the water table over that of the rear apex. At 1 each joint
            carries a mean pressure of water_unit_weight x that height / 6; the force goes as the cube.
        face_sealed: From 0 for a face that drains freely to 1 for a frozen one, which doubles that pressure.
        crack_fill: Depth of water in the crack over the crack's depth. A third of the pressure at its base
            acts on both joints and on the wetted part of the crack.
        saturation_below_crack: Height of the water table over that of the base of a dry crack.
        bolts, loads: Forces on the block.
        seismic: Horizontal acceleration straight out of the face, in g.
        water_unit_weight: Change it along with the units: 62.4 for feet and pounds.
    """
    places = dict(zip(_CRACK_PLACES, (crack_distance, crack_trace_distance, crack_fraction), strict=True))
    cracked = any(place is not None for place in places.values())
    at_most_one(**places)
    at_most_one(crack_fill=crack_fill, saturation_below_crack=saturation_below_crack)
    if not cracked and any(value is not None for value in (crack, crack_fill, saturation_below_crack)):
        raise InputError(f"the tension crack has no place; give one of {', '.join(places)}")

    slope = Slope(face.pole, upper.pole)
    inward = slope.inward()
    whole, block = wedge_shape(joint_a, joint_b, face, upper, height, height_at, crack, list(places.values()))
    valid = slope.has_crest() & (slope.upper.up > 0)

    if cracked:
        valid &= block.valid & ~whole.endless & (saturation <= 0) & ((crack_fill is None) | (face_sealed <= 0))
        water = _water_at_crack(whole, block, crack_fill, saturation_below_crack, face_sealed)
    else:
        water = None if absent(saturation) else _water_table(whole, saturation, face_sealed)

    weight = unit_weight * block.volume
    uplift_a, uplift_b, crack_force = (water_unit_weight * part for part in water or (0.0, 0.0, 0.0))
    active, passive = applied_forces((*bolts, *loads), inward)
    load = body_force(weight, seismic, inward) + active
    if water:
        load += whole.normal_a * uplift_a + whole.normal_b * uplift_b + block.crack_normal * crack_force

    # Scale the load down, so that squares of forces stay within float32 for the longest wedges.
    scale = once(jnp.where(weight > 0, weight + jnp.abs(load.up), 1))
    motion = _motion(load / scale, whole)
    normal_a, normal_b, driving = motion.normal_a * scale, motion.normal_b * scale, motion.driving * scale
    support = _Support(0.0, 0.0, 0.0) if passive is ZERO else _support(passive, motion, whole)

    def resistance(on_a: Real, on_b: Real) -> Real:
        of_a, of_b = (
            strength_a.resistance(on_a, block.area_a),
            (strength_b or strength_a).resistance(on_b, block.area_b),
        )
        return jnp.where(motion.on_a, of_a, 0) + jnp.where(motion.on_b, of_b, 0) + support.shear

    resisting = resistance(positive(normal_a + support.normal_a), positive(normal_b + support.normal_b))
    line = joint_a.pole.cross(joint_b.pole)
    line = line.reversed_where(line.up > 0)
    plunge = angle(jnp.abs(line.up), line.horizontal().length())
    state = verdict(resisting, driving, motion.mode(), whole.forms, valid)
    for length in (length_a, length_b):
        state = if_long_enough(state, block.base.length(), length)
    reaction = (whole.normal_a * normal_a + whole.normal_b * normal_b).length()
    return WedgeStability(
        **state,
        **frozen_dips(plunge, reaction, driving, resisting, resistance(0 * normal_a, 0 * normal_b)),
        volume=block.volume,
        weight=weight,
        area_a=block.area_a,
        area_b=block.area_b,
        crack_area=block.crack_area,
        crack_depth=block.depth,
        uplift_a=uplift_a,
        uplift_b=uplift_b,
        crack_force=crack_force,
        normal_a=normal_a,
        normal_b=normal_b,
        driving_force=driving,
        resisting_force=resisting,
        plunge=plunge,
        trend=azimuth(line),
        endless=whole.endless,
        crest_loss=positive((block.base - whole.corner_a).dot(slope.behind())),
    )


def wedge_shape(
    a: Plane,
    b: Plane,
    face: Plane,
    upper: Plane,
    height: Real,
    height_at: str,
    crack: Plane | None,
    places: Sequence[Real],
) -> tuple[Tetrahedron, Cut]:
    """The whole wedge, and its part in front of a crack that one of the three `places` may give."""
    slope = Slope(face.pole, upper.pole)
    whole = tetrahedron(a.pole, b.pole, slope, height, height_at == "point_a")
    if all(place is None for place in places):
        return whole, Cut(True, whole.volume, whole.area_a, whole.area_b, 0.0, ZERO, 0.0, whole.apex, 0.0)
    return whole, cut(
        whole, slope, slope.inward() if crack is None else crack.pole, _crack_point(whole, slope, *places)
    )


def _crack_point(whole: Tetrahedron, slope: Slope, distance: Real, along_trace: Real, fraction: Real) -> Vector:
    if distance is not None:
        return behind_crest(whole, slope, distance)
    trace = whole.apex - whole.corner_a
    return whole.corner_a + (trace * fraction if along_trace is None else trace.unit() * along_trace)


# Each water case gives the forces on joint A, joint B and the crack, per unit weight of water. Pressure forms a
# pyramid over each wetted surface, so its mean is a third of its peak.


def _peak_head(level: Real, face_sealed: Real) -> Real:
    return positive(level) * (1 + positive(face_sealed)) / 2


def _water_table(whole: Tetrahedron, saturation: Real, face_sealed: Real) -> tuple[Real, Real, Real]:
    """CANMET's case 2. The wetted part of each joint is a smaller copy of it."""
    saturation = positive(saturation)
    mean = _peak_head(saturation * positive(whole.apex.up), face_sealed) / 3 * at_most(saturation, 1) ** 2
    return mean * whole.area_a, mean * whole.area_b, 0.0


def _water_at_crack(
    whole: Tetrahedron, block: Cut, fill: Real, below: Real, face_sealed: Real
) -> tuple[Real, Real, Real] | None:
    """CANMET's cases 3 (dry), 4 (water in the crack) and 5 (water below it)."""
    if fill is not None:
        mean = positive(fill) * block.depth / 3
        return mean * block.area_a, mean * block.area_b, mean * fill**2 * block.crack_area
    if below is None:
        return None
    level = positive(below) * block.base.up
    mean = _peak_head(level, face_sealed) / 3
    wet_a = whole.area_a * positive_share(level, level - whole.corner_a.up, level - whole.apex.up)
    wet_b = whole.area_b * positive_share(level, level - whole.corner_b.up, level - whole.apex.up)
    return mean * at_most(wet_a, block.area_a), mean * at_most(wet_b, block.area_b), 0.0


class _Motion(NamedTuple):
    """Which joints a load keeps closed, their reactions, and what is left to move the block."""

    on_a: Real
    on_b: Real
    normal_a: Real
    normal_b: Real
    driving: Real
    unbalanced: Vector

    def mode(self) -> Real:
        with_a = jnp.where(self.on_b, Mode.SLIDING_ON_BOTH, Mode.SLIDING_ON_A)
        return jnp.where(self.on_a, with_a, jnp.where(self.on_b, Mode.SLIDING_ON_B, Mode.LIFT_OFF))


def _shared(load: Vector, a: Vector, b: Vector) -> tuple[Real, Real]:
    """The reactions of two joints that both stay closed."""
    press_a, press_b, cos, line = -load.dot(a), -load.dot(b), a.dot(b), a.cross(b)
    inverse = ratio(1, line.dot(line), line.dot(line) > 0)
    return (press_a - cos * press_b) * inverse, (press_b - cos * press_a) * inverse


def _motion(load: Vector, whole: Tetrahedron) -> _Motion:
    a, b = whole.normal_a, whole.normal_b
    press_a, press_b = -load.dot(a), -load.dot(b)
    shared_a, shared_b = _shared(load, a, b)
    both = (shared_a >= 0) & (shared_b >= 0)
    on_a, on_b = both | ((shared_b < 0) & (press_a >= 0)), both | ((shared_a < 0) & (press_b >= 0))
    normal_a = once(jnp.where(both, shared_a, jnp.where(on_a, press_a, -1)))
    normal_b = once(jnp.where(both, shared_b, jnp.where(on_b, press_b, -1)))
    on_a, on_b, normal_a, normal_b = normal_a >= 0, normal_b >= 0, positive(normal_a), positive(normal_b)
    unbalanced = load + a * normal_a + b * normal_b
    size = root(unbalanced.dot(unbalanced))
    driving = once(jnp.where(on_a & on_b & (load.dot(whole.apex) >= 0), -size, size))
    return _Motion(on_a, on_b, normal_a, normal_b, driving, unbalanced)


class _Support(NamedTuple):
    normal_a: Real
    normal_b: Real
    shear: Real


def _support(passive: Vector, motion: _Motion, whole: Tetrahedron) -> _Support:
    """Resolve the passive forces on the joints that are closed, and against the movement."""
    both = motion.on_a & motion.on_b
    shared_a, shared_b = _shared(passive, whole.normal_a, whole.normal_b)
    shear = -passive.dot(select(both, -whole.apex, motion.unbalanced).unit())
    return _Support(
        jnp.where(both, shared_a, -passive.dot(whole.normal_a)),
        jnp.where(both, shared_b, -passive.dot(whole.normal_b)),
        jnp.where(motion.on_a | motion.on_b, shear, positive(shear)),
    )
