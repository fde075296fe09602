"""The statics of a rigid block among any number of joint faces (Goodman and Shi 1985).

Each face has a unit normal that points into the block. The block can move in any direction that makes no obtuse angle
with one of them: those directions are its joint pyramid. Arrays run over the faces, and `used` masks the padding.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from gslope.core.quantities import Real
from gslope.geometry.vector import Vector
from gslope.mechanics.loads import body_force
from gslope.mechanics.stability import Mode, verdict
from gslope.mechanics.strength import Strength
from gslope.numerics.elementary import at_most, is_single, once, positive, ratio


def tolerance(like: Real) -> float:
    return 2e-5 if is_single(like) else 1e-9


def _lines(normals: Vector, used: Real) -> tuple[Real, Real, Vector, Real]:
    """Each pair of faces, its unit line of intersection, and whether it has one."""
    first, second = (index.astype(np.int32) for index in np.triu_indices(len(used), 1))
    line = normals[first].cross(normals[second])
    return first, second, line.unit(), used[first] & used[second] & (line.length() > 100 * tolerance(line.up))


def _clear(directions: Vector, normals: Vector, used: Real) -> Real:
    """Whether each direction, of length one or less, runs into none of the faces."""
    return jnp.all(~used | (directions[:, None].dot(normals) >= -tolerance(normals.up)), axis=1)


def can_move(normals: Vector, used: Real) -> Real:
    """Whether the pyramid holds any direction. If it does, it has an edge along two faces, unless all are parallel."""
    *_, line, distinct = _lines(normals, used)
    return jnp.any(distinct & (_clear(line, normals, used) | _clear(-line, normals, used))) | ~jnp.any(distinct)


class Loading(NamedTuple):
    """The inputs of `key_block` that act on every block alike."""

    unit_weight: Real
    saturation: Real
    water_pressure: Real
    seismic: Real
    water_unit_weight: Real

    def on(self, volume: Real, height: Real, normals: Vector, areas: Real, inward: Vector) -> Vector:
        """The sum of weight, inertia and water. `saturation` acts as it does on a wedge."""
        wet = positive(self.saturation)
        pressure = self.water_pressure + self.water_unit_weight * height * wet * at_most(wet, 1) ** 2 / 6
        push = normals * (pressure * areas)
        water = Vector(push.east.sum(), push.north.sum(), push.up.sum())
        return body_force(self.unit_weight * volume, self.seismic, inward) + water


def slide(load: Vector, normals: Vector, areas: Real, used: Real, strength: Strength, free: Real) -> dict[str, Real]:
    """The `fos` and `mode` of a block, if it is `free` to move, with its forces.

    It moves in the direction of its pyramid that is nearest to the load: with the load, along one face, or along two.
    Only the faces that bear on it resist, and faces that are alike share their reaction by area.
    """
    size, least = load.length(), tolerance(areas)
    unit, (first, second, line, distinct) = load.unit(), _lines(normals, used)
    press = -normals.dot(unit)
    cos = normals[first].dot(normals[second])
    inverse = ratio(1, 1 - cos**2, distinct)
    on_first, on_second = (press[first] - cos * press[second]) * inverse, (press[second] - cos * press[first]) * inverse
    along_face, along_line = unit + normals * press, line * line.dot(unit)

    lifts = jnp.all(~used | (press <= 0))
    single = used & (press > 0) & _clear(along_face, normals, used)
    double = distinct & (on_first >= -least) & (on_second >= -least) & _clear(along_line, normals, used)
    shares = jnp.concatenate([jnp.where(single, along_face.length(), 0), jnp.where(double, along_line.length(), 0)])
    # Where one face will do, a second that merely touches must not win by rounding.
    best = jnp.argmax(shares * np.append(np.ones(len(used)), np.full(len(first), 1 - least)).astype(shares.dtype))
    faces = np.arange(len(used), dtype=np.int32)
    two = best >= len(used)

    reactions, closed = jnp.zeros_like(areas), jnp.zeros_like(used)
    for index, force, bears in (
        (np.append(faces, first), jnp.concatenate([press, on_first]), True),
        (np.append(faces, second), jnp.concatenate([press, on_second]), two),
    ):
        alike = used & bears & ~lifts & (normals.dot(normals[jnp.asarray(index)[best]]) > 1 - least / 10)
        total = jnp.sum(jnp.where(alike, areas, 0))
        reactions, closed = (
            reactions + size * positive(force[best]) * ratio(areas, total, alike & (total > 0)),
            closed | alike,
        )

    share = once(jnp.where(lifts, 1, shares[best]))
    driving = jnp.where(share > 10 * least, size * share, 0)
    resisting = jnp.sum(jnp.where(closed, strength.resistance(reactions, areas), 0))
    mode = jnp.where(lifts, Mode.LIFT_OFF, jnp.where(two, Mode.SLIDING_ON_BOTH, Mode.SLIDING))
    forces = {"driving_force": driving, "resisting_force": resisting, "reactions": jnp.where(driving > 0, reactions, 0)}
    return verdict(resisting, driving, mode, free, True) | forces
