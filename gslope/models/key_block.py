"""The key block of any number of joint sets and free faces (Goodman and Shi 1985)."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.errors import InputError
from gslope.core.quantities import Acceleration, Area, Force, Fraction, Length, Real, Stress, UnitWeight, Volume
from gslope.geometry.plane import Plane
from gslope.geometry.polyhedron import polyhedron
from gslope.geometry.vector import Vector
from gslope.mechanics.model import Caution, model
from gslope.mechanics.pyramids import Loading, can_move, slide
from gslope.mechanics.stability import Mode, Stability
from gslope.mechanics.strength import Strength, stacked
from gslope.numerics.elementary import either

MOST_SETS = 10  # if every pyramid is tried


class KeyBlockStability(Stability):
    """The weakest removable block.

    Attributes:
        pyramid: Its place among the `codes`.
        areas, reactions: On each joint. A joint that opens has no reaction.
        finite, removable, each_fos, each_mode, each_volume, each_reactions: Of every pyramid that was tried, in that
            order. An empty pyramid gives a finite block that is not removable.
    """

    pyramid: Real
    driving_force: Force
    resisting_force: Force
    areas: Area
    reactions: Force
    finite: Real
    removable: Real
    each_fos: Real
    each_mode: Real
    each_volume: Volume
    each_reactions: Force

    modes = (Mode.NO_BLOCK, Mode.HELD, Mode.SLIDING, Mode.SLIDING_ON_BOTH, Mode.LIFT_OFF, Mode.INVALID, Mode.UNSOLVED)

    def details(self) -> list[tuple[str, str]]:
        every = len(self.finite) > 1 and self.mode != Mode.NO_BLOCK
        return [("Joint pyramid", codes(len(self.areas))[int(self.pyramid)])] if every else []


def codes(sets: int) -> list[str]:
    """A digit for each joint: 0 if the block lies above it, and 1 if below."""
    return ["".join(digits) for digits in itertools.product("01", repeat=sets)]


def _check(inputs: Mapping[str, Any], result: KeyBlockStability) -> None:
    for (i, a), (j, b) in itertools.combinations(enumerate(inputs["joints"]), 2):
        if abs(a.pole.dot(b.pole)) > 1 - 1e-12:
            raise InputError(f"joints.{i} and joints.{j} are parallel; list each set once, or use find_blocks")


_FEWER_JOINTS = Caution(
    "only blocks with a face on every joint are tried, though fewer joints can close one",
    possible=lambda inputs: inputs.get("pyramid") is None and len(inputs["joints"]) > _fewest(inputs),
    remedy="Set cautious to true, which also tries the blocks of the fewest joints, or name the pyramid",
)


def _fewest(inputs: Mapping[str, Any]) -> int:
    """Of the joints that can close a block."""
    return max(2, 4 - len(inputs["faces"]) - len(inputs.get("overhangs", ())))


@model(_check, [_FEWER_JOINTS], along=("depth",), width=1024)
def key_block(
    *,
    joints: Sequence[Plane],
    faces: Sequence[Plane],
    depth: Length,
    unit_weight: UnitWeight,
    strength: Strength | Sequence[Strength],
    pyramid: str | None = None,
    overhangs: Sequence[Plane] = (),
    saturation: Fraction = 0,
    water_pressure: Stress = 0,
    seismic: Acceleration = 0,
    water_unit_weight: UnitWeight = 9.81,
    cautious: bool = False,
) -> KeyBlockStability:
    """The least factor of safety among the removable blocks that have one face on each of some joints.

    Blocks translate and do not rotate. The rock lies behind all the free faces, as it does at a crest or a nose.

    Args:
        joints: One plane of each set. They all pass through one point in the rock.
        faces, overhangs: Free faces with the rock below them, and with the rock above.
        depth: Of that point behind the free faces, square to them: one number, or one for each. It sets the size of
            the block, which matters only to cohesion, water pressure and curved strengths.
        strength: One for all the joints, or one each.
        pyramid: Try only this one. "010" lies above the first joint, below the second and above the third.
        saturation: As for a wedge: at 1, a mean pressure of water_unit_weight x the block's height / 6 on each joint.
        water_pressure: A further uniform pressure on them.
        seismic: Horizontal acceleration straight out of the steepest free face, in g.
        cautious: Also try every block of the fewest joints that can close one. If one of those is the weakest, `fos`,
            `mode` and `volume` are its own, and the other fields still describe the weakest block of all the joints.
    """
    count, free = len(joints), [face.pole for face in faces] + [-face.pole for face in overhangs]
    strengths = strength if isinstance(strength, Sequence) else [strength] * count
    if count < 2 or not free or (pyramid is None and count > MOST_SETS):
        raise InputError(f"give one or more free faces, and 2 to {MOST_SETS} joints; for more joints, name the pyramid")
    if count + len(free) < 4:
        raise InputError("two joints and one free face can never close a block; add the upper surface to faces")
    if len(strengths) != count or np.shape(depth) not in ((), (len(free),)):
        raise InputError(f"give one strength or {count}, and one depth or {len(free)}")
    if pyramid is not None and (len(pyramid) != count or set(pyramid) - {"0", "1"}):
        raise InputError(f"pyramid = {pyramid!r} must be {count} digits, each 0 (above the joint) or 1 (below it)")

    poles, outward = (jax.tree.map(lambda *parts: jnp.stack(parts), *each) for each in ([j.pole for j in joints], free))
    loading, inward = (
        Loading(unit_weight, saturation, water_pressure, seismic, water_unit_weight),
        -outward[jnp.argmax(outward.horizontal().length())].horizontal().unit(),
    )

    def block(senses: Real, chosen: Real) -> dict[str, Real]:
        normals, count = poles[chosen] * senses, len(chosen)
        distances = jnp.concatenate([0 * senses, depth + 0 * outward.up])
        into: Vector = jax.tree.map(lambda a, b: jnp.concatenate([a, -b]), normals, outward)
        finite = ~can_move(into, jnp.ones(len(distances), bool))
        shape = polyhedron(-into, distances)
        removable = finite & (shape.volume > 1e-6 * distances.min(initial=jnp.inf, where=distances > 0) ** 3)
        areas, volume, height = (jnp.where(removable, size, 0) for size in (shape.areas[:count], *shape[1:]))
        load = loading.on(volume, height, normals, areas, inward)
        own = jax.tree.map(lambda values: values[chosen], stacked(strengths))
        state = slide(load, normals, areas, jnp.ones(count, bool), own, removable)
        return state | {"volume": volume, "areas": areas, "finite": finite, "removable": removable}

    def every(names: Sequence[str], chosen: Real) -> dict[str, Real]:
        senses = np.array([[1 - 2 * int(digit) for digit in code] for code in names], poles.up.dtype)
        return jax.vmap(block, (0, None))(senses, chosen)

    def least(blocks: dict[str, Real]) -> Real:
        return jnp.argmin(jnp.where(blocks["removable"], jnp.minimum(blocks["fos"], 1e30), jnp.inf))

    each = every([pyramid] if pyramid else codes(count), np.arange(count))
    weakest = least(each)
    found = {name: value[weakest] for name, value in each.items() if name not in ("finite", "removable")}
    if cautious and not pyramid and (fewest := _fewest({"faces": faces, "overhangs": overhangs})) < count:
        subsets = np.array(list(itertools.combinations(range(count), fewest)), np.int32)
        smaller = jax.vmap(lambda chosen: every(codes(fewest), chosen))(subsets)
        other = {name: smaller[name].ravel()[least(smaller)] for name in ("fos", "mode", "volume")}
        found |= either(other["fos"] < found["fos"], other, {name: found[name] for name in other})
    return KeyBlockStability(
        **found,
        pyramid=weakest,
        finite=each["finite"],
        removable=each["removable"],
        each_fos=each["fos"],
        each_mode=each["mode"],
        each_volume=each["volume"],
        each_reactions=each["reactions"],
    )
