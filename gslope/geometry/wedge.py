"""The block that two joints cut from a slope, with its toe at the origin."""

from typing import NamedTuple

import jax.numpy as jnp

from gslope.core.quantities import Real
from gslope.geometry.clipping import positive_share
from gslope.geometry.vector import UP, Vector
from gslope.numerics.elementary import once, positive, ratio

#: Directions closer than this many radians are parallel. One value serves both precisions, so they agree.
PARALLEL = 1e-6


class Slope(NamedTuple):
    """The unit normals of the face and the upper surface, both pointing out of the rock."""

    face: Vector
    upper: Vector

    def up_face(self) -> Vector:
        """The step straight up the face that gains one unit of height."""
        level = self.face.horizontal().dot(self.face.horizontal())
        lean = ratio(-self.face.up, level, level > 0)
        return Vector(self.face.east * lean, self.face.north * lean, 1.0)

    def inward(self) -> Vector:
        """The horizontal unit vector straight into the face."""
        return -self.face.horizontal().unit()

    def behind(self) -> Vector:
        """The horizontal unit vector square to the crest, into the rock."""
        return (self.upper * self.face.up - self.face * self.upper.up).horizontal().unit()

    def has_crest(self) -> Real:
        """Whether the face is steeper than the upper surface."""
        return (self.upper.dot(self.up_face()) > 0) & (self.face.horizontal().dot(self.face) > 0)


class Tetrahedron(NamedTuple):
    """The whole wedge. Its size is zero where none forms."""

    forms: Real
    endless: Real  # the line of intersection daylights, or is level, but never meets the upper surface
    normal_a: Vector  # unit normals of the joints, pointing into the block
    normal_b: Vector
    corner_a: Vector  # where each joint meets the crest
    corner_b: Vector
    apex: Vector  # where the line of intersection meets the upper surface
    reach: Real  # distance from the toe to the plane of the upper surface
    area_a: Real
    area_b: Real
    volume: Real


def tetrahedron(a: Vector, b: Vector, slope: Slope, height: Real, height_at_a: bool) -> Tetrahedron:
    """The wedge between joints with unit normals `a` and `b`, of either sense and in either order."""
    face, upper = slope
    line, trace_a, trace_b = a.cross(b), a.cross(face), b.cross(face)
    outward, rise = once(face.dot(line)), once(upper.dot(line))
    forms = (outward * rise < 0) & (jnp.abs(outward) > PARALLEL) & (jnp.abs(rise) > PARALLEL)
    endless = ~forms & (jnp.abs(outward) > PARALLEL) & (line.up * jnp.sign(outward) < PARALLEL)

    rise_a, rise_b = _rise(trace_a, upper, a, b), _rise(trace_b, upper, b, a)
    if height_at_a:
        reach = height * ratio(rise_a, trace_a.up, jnp.abs(trace_a.up) > PARALLEL)
        forms &= reach > 0
    else:
        reach = height * upper.dot(slope.up_face())
    reach = jnp.where(forms, reach, 0)
    to_a, to_b, to_apex = reach / rise_a, reach / rise_b, ratio(reach, rise, forms)

    # Every cross product of two edges is `outward` times a normal, which gives the sides and sizes directly.
    return Tetrahedron(
        forms=forms,
        endless=endless,
        normal_a=a.reversed_where(rise_b * outward < 0),
        normal_b=b.reversed_where(rise_a * outward > 0),
        corner_a=trace_a * to_a,
        corner_b=trace_b * to_b,
        apex=line * to_apex,
        reach=reach,
        area_a=jnp.abs(outward * to_apex * to_a) / 2,
        area_b=jnp.abs(outward * to_apex * to_b) / 2,
        volume=jnp.abs(outward * to_apex * to_a * outward * to_b) / 6,
    )


def _rise(trace: Vector, upper: Vector, own: Vector, other: Vector) -> Real:
    """How fast a joint's trace on the face approaches the upper surface.

    A joint that strikes exactly along the crest never meets it, and the block could lie on either side of the
    other joint. Tilt it by a hair towards the side on which it slides clear of the other: the weaker block.
    """
    rise = upper.dot(trace)
    clear = other.dot(trace) * (own.dot(other) * own.up - other.up) >= 0
    return once(jnp.where(jnp.abs(rise) > PARALLEL, rise, jnp.where(clear, PARALLEL, -PARALLEL)))


class Cut(NamedTuple):
    """The part of a wedge in front of a tension crack."""

    valid: Real  # the toe is in front of the crack
    volume: Real
    area_a: Real
    area_b: Real
    crack_area: Real
    crack_normal: Vector  # into the block
    crack_offset: Real  # of its plane from the toe, along that normal
    base: Vector  # the top end of the line of intersection
    depth: Real  # of that point, vertically below the ground


def cut(whole: Tetrahedron, slope: Slope, normal: Vector, through: Vector) -> Cut:
    """Cut a wedge by any plane, even one that crosses the crest or misses the wedge."""
    normal = normal.reversed_where(normal.dot(slope.face.horizontal()) < 0)
    toe = once(-normal.dot(through))
    a, b, apex = (once(toe + normal.dot(corner)) for corner in (whole.corner_a, whole.corner_b, whole.apex))
    area_a = whole.area_a * positive_share(toe, a, apex)
    area_b = whole.area_b * positive_share(toe, b, apex)
    top = ratio(3 * whole.volume, whole.reach, whole.forms) * positive_share(a, b, apex)
    front = ratio(3 * whole.volume, -slope.face.dot(whole.apex), whole.forms) * positive_share(toe, a, b)

    # The outward area vectors of a closed block sum to zero, which leaves the crack's.
    rest = slope.upper * top + slope.face * front - whole.normal_a * area_a - whole.normal_b * area_b
    crack_area = once(jnp.where((a < 0) | (b < 0) | (apex < 0), positive(rest.dot(normal)), 0))
    base = whole.apex * ratio(toe, toe - apex, (apex < 0) & (toe > 0), 1.0)
    below_top = (whole.reach - slope.upper.dot(base)) / slope.upper.up
    below_face = ratio(-slope.face.dot(base), slope.face.up, slope.face.up > 0, jnp.inf)
    depth = once(jnp.where(apex < 0, positive(jnp.minimum(below_top, below_face)), 0))
    volume = once((top * whole.reach + crack_area * toe) / 3)
    return Cut(~whole.forms | (toe > 0), volume, area_a, area_b, crack_area, normal, -toe, base, depth)


def behind_crest(whole: Tetrahedron, slope: Slope, distance: Real) -> Vector:
    """The point of the ground `distance` horizontally behind the crest above the toe."""
    up_face, inward = slope.up_face(), slope.inward()
    crest = up_face * ratio(whole.reach, slope.upper.dot(up_face), whole.forms)
    on_top = -slope.upper.dot(inward) / slope.upper.up
    on_face = ratio(-slope.face.dot(inward), slope.face.up, slope.face.up > 0)
    return crest + (inward + UP * jnp.where(distance < 0, on_face, on_top)) * distance
