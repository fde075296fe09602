"""Sliding on one plane that passes through the toe."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, NamedTuple

import jax.numpy as jnp

from gslope.core.errors import InputError
from gslope.core.quantities import (
    Acceleration,
    Depth,
    Distance,
    FaceDip,
    Fraction,
    Length,
    Quantity,
    Real,
    UnitWeight,
)
from gslope.geometry.vector import Vector
from gslope.mechanics.loads import INTO_SECTION, Load, applied_forces, body_force
from gslope.mechanics.model import absent, at_most_one, model
from gslope.mechanics.stability import Mode, Stability, verdict
from gslope.mechanics.strength import Strength
from gslope.mechanics.water import DRY_BEHIND_CRACK, PiezometricLine, check_line, crack_thrust, heads, in_order
from gslope.numerics.elementary import at_most, positive, ratio, root, sincos, tan
from gslope.numerics.solvers import find_minimum

PlaneDip = Annotated[Real, Quantity(0, 90, unit="degrees", workable=(-90, 180))]
UpperDip = Annotated[Real, Quantity(0, 90, below=True, unit="degrees", workable=(-90, 90))]


class PlanarStability(Stability):
    """A `Stability` with the forces of the free-body diagram, all per unit length of wall.

    Attributes:
        area: Length of the sliding plane.
        crack_distance, crack_depth: Where the block ends. The depth is zero if it ends at the ground.
        uplift, crack_force: Water forces on the plane and on the crack.
        normal_force: Effective, across the plane, without passive support.
    """

    weight: Real
    area: Real
    crack_distance: Real
    crack_depth: Real
    uplift: Real
    crack_force: Real
    normal_force: Real
    driving_force: Real
    resisting_force: Real

    modes = (Mode.NO_BLOCK, Mode.HELD, Mode.SLIDING, Mode.LIFT_OFF, Mode.INVALID, Mode.UNSOLVED)


class Profile(NamedTuple):
    """The rock above the plane. x runs into the slope from the toe."""

    crest: Real  # x of the crest
    thickness: Real  # vertical depth of the plane below the crest
    taper: Real  # thickness lost per unit of x behind the crest

    @classmethod
    def of(cls, height: Real, face_dip: Real, plane_dip: Real, upper_dip: Real) -> "Profile":
        (sin_face, cos_face), (sin, cos) = sincos(face_dip), sincos(plane_dip)
        thickness = height * ratio(sincos(face_dip - plane_dip)[0], sin_face * cos, cos > 0)
        taper = ratio(sin, cos, cos > 0) - (0 if absent(upper_dip) else tan(upper_dip))
        return cls(height * cos_face / sin_face, thickness, taper)

    def outcrop(self) -> Real:
        """How far behind the crest the plane meets the upper surface, if it does."""
        return ratio(self.thickness, self.taper, self.taper > 0)

    def depth(self, distance: Real) -> Real:
        """Thickness at `distance` behind the crest."""
        in_face = self.thickness * (1 + ratio(distance, self.crest, self.crest > 0))
        return positive(jnp.where(distance < 0, in_face, self.thickness - self.taper * distance))

    def volume(self, distance: Real) -> Real:
        """Area of the section between the toe and `distance` behind the crest."""
        depth = self.depth(distance)
        behind = self.crest * self.thickness + distance * (self.thickness + depth)
        return jnp.where(distance < 0, (self.crest + distance) * depth, behind) / 2

    def dry_critical_distance(self) -> Real:
        """The crack that leaves the most weight on the least plane (Hoek and Bray, for any upper slope)."""
        return root(self.crest * (self.crest + self.outcrop())) - self.crest


def _check(inputs: Mapping[str, Any], result: PlanarStability) -> None:
    distance, water = inputs["crack_distance"], inputs["crack_water_depth"]
    face_dip, plane_dip, upper_dip = inputs["face_dip"], inputs["plane_dip"], inputs["upper_dip"]
    check_line(inputs["piezometric_line"])
    if upper_dip >= face_dip:
        raise InputError(f"upper_dip = {upper_dip:g} must be below face_dip = {face_dip:g}")
    if water > 0 and distance is None:
        raise InputError(f"crack_water_depth = {water:g} needs a tension crack; give crack_distance")
    if water > 0 and (inputs["crack_fill"] is not None or inputs["piezometric_line"] is not None):
        raise InputError("crack_water_depth cannot be used with crack_fill or piezometric_line; keep one")
    if result.mode == Mode.INVALID and plane_dip <= upper_dip and not isinstance(distance, float):
        raise InputError(
            f"plane_dip = {plane_dip:g} is not above upper_dip = {upper_dip:g}, so the block has no back; "
            "give crack_distance as a number"
        )
    if result.mode == Mode.INVALID:
        raise InputError(f"crack_distance = {distance:g} puts the crack in front of the toe; raise it")
    if isinstance(distance, float) and result.volume > 0 and water > result.crack_depth * (1 + 1e-6):
        raise InputError(
            f"crack_water_depth = {water:g} must be at most the depth of the crack, {result.crack_depth:.6g} at "
            f"crack_distance = {distance:g}; use crack_fill = 1 for a full crack"
        )


@model(_check, [DRY_BEHIND_CRACK])
def planar(
    *,
    height: Length,
    face_dip: FaceDip,
    plane_dip: PlaneDip,
    unit_weight: UnitWeight,
    strength: Strength,
    upper_dip: UpperDip = 0,
    crack_distance: Distance | Literal["critical", "critical_dry"] | None = None,
    crack_water_depth: Depth = 0,
    crack_fill: Fraction | None = None,
    piezometric_line: PiezometricLine | None = None,
    bolts: Sequence[Load] = (),
    loads: Sequence[Load] = (),
    seismic: Acceleration = 0,
    water_unit_weight: UnitWeight = 9.81,
) -> PlanarStability:
    """A rigid block sliding on a plane that strikes along the face and passes through the toe.

    Force equilibrium per unit length of wall, with no resistance at the sides (Hoek and Bray; CANMET Pit Slope
    Manual, Supplement 5-1). Angles are degrees; other inputs take any consistent units.

    Args:
        height: Of the crest above the toe.
        face_dip, plane_dip, upper_dip: Of the face, the sliding plane and the ground behind the crest.
        unit_weight: Of the rock.
        strength: Of the plane.
        crack_distance: A vertical tension crack this far behind the crest, negative in the face. "critical"
            searches behind the crest for the lowest factor of safety under all the loads; "critical_dry" is
            Hoek and Bray's place for a dry slope. A crack behind the plane's outcrop has no effect.
        crack_water_depth: Water standing in the crack. Pressure falls linearly from its base to zero at the
            toe. In a draw whose crack is shallower than this, the crack is full.
        crack_fill: The same, as a fraction of the crack's depth.
        piezometric_line: Points (x, y) from the toe, x into the slope. It sets the pressure on the plane and
            in the crack, as water_unit_weight times the vertical head.
        bolts, loads: Forces on the block.
        seismic: Horizontal acceleration out of the slope, in g.
        water_unit_weight: Change it along with the units: 62.4 for feet and pounds.
    """
    at_most_one(crack_fill=crack_fill, piezometric_line=piezometric_line)
    if crack_fill is not None and crack_distance is None:
        raise InputError("crack_fill needs a tension crack; give crack_distance")
    if piezometric_line is not None and not piezometric_line:
        check_line(piezometric_line)

    profile = Profile.of(height, face_dip, plane_dip, upper_dip)
    sin, cos = sincos(plane_dip)
    into_plane, down_dip = Vector(sin, 0.0, -cos), Vector(-cos, 0.0, -sin)
    active, passive = applied_forces((*bolts, *loads), INTO_SECTION)

    placed = not isinstance(crack_distance, str | None)
    forms = (plane_dip < face_dip) & ((crack_distance is not None) | (plane_dip > 0))
    valid = (upper_dip < face_dip) & (placed | (profile.taper > 0) | ~forms)
    if placed:
        valid &= crack_distance + profile.crest > 0
    if crack_distance is None or crack_fill is not None or piezometric_line is not None:
        valid &= crack_water_depth <= 0
    if piezometric_line is not None:
        valid &= in_order(piezometric_line)

    def block(distance: Real) -> PlanarStability:
        volume = jnp.where(forms, profile.volume(distance), 0)
        area = ratio(profile.crest + distance, cos, forms)
        crack_depth = 0.0 if crack_distance is None else jnp.where(forms, profile.depth(distance), 0)

        if piezometric_line is not None:
            integral, head = heads(piezometric_line, ratio(sin, cos, forms), area * cos)
            uplift = water_unit_weight * ratio(integral, cos, forms)
        else:
            head = crack_water_depth if crack_fill is None else crack_fill * crack_depth
            head = positive(at_most(head, crack_depth))
            uplift = water_unit_weight * head * area / 2
        crack_force = crack_thrust(head, crack_depth, water_unit_weight)

        weight = unit_weight * volume
        load = body_force(weight, seismic, INTO_SECTION) + active - into_plane * uplift - INTO_SECTION * crack_force
        normal, driving = load.dot(into_plane), load.dot(down_dip)
        resisting = strength.resistance(positive(normal + passive.dot(into_plane)), area) - passive.dot(down_dip)

        lifts = normal < 0
        driving = jnp.where(lifts, load.length(), driving)
        resisting = jnp.where(lifts, positive(-passive.dot(load.unit())), resisting)
        return PlanarStability(
            **verdict(resisting, driving, jnp.where(lifts, Mode.LIFT_OFF, Mode.SLIDING), forms, valid),
            volume=volume,
            weight=weight,
            area=area,
            crack_distance=distance,
            crack_depth=crack_depth,
            uplift=uplift,
            crack_force=crack_force,
            normal_force=normal,
            driving_force=driving,
            resisting_force=resisting,
        )

    outcrop = profile.outcrop()
    if crack_distance is None:
        return block(outcrop)
    if not isinstance(crack_distance, str):
        return block(jnp.where(profile.taper > 0, at_most(crack_distance, outcrop), crack_distance))

    # Behind a vertical face the worst block is vanishingly thin, so keep a sliver of it.
    sliver = 1e-6 * outcrop
    distance = jnp.maximum(profile.dry_critical_distance(), sliver)
    if crack_distance == "critical":
        # The factor of safety has a corner where the water just fills the crack, so try that place as well.
        brimming = jnp.clip(outcrop - ratio(crack_water_depth, profile.taper, profile.taper > 0), sliver, outcrop)
        searched = sliver + (outcrop - sliver) * find_minimum(lambda t: block(sliver + (outcrop - sliver) * t).fos)
        for other in (brimming, searched):
            distance = jnp.where(block(other).fos < block(distance).fos, other, distance)
    return block(distance)
