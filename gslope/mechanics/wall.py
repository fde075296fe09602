"""Every plane and wedge that several joint sets form behind one wall."""

import itertools
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.quantities import Real
from gslope.geometry.plane import Plane, PlaneOfPole
from gslope.mechanics.planar import planar
from gslope.mechanics.stability import Mode, Stability
from gslope.mechanics.strength import Strength
from gslope.mechanics.wedge import wedge
from gslope.numerics.elementary import angle, at_most, once, positive, ratio, sincos


class WallStability(Stability):
    """`each` holds the factor of safety of every plane and then every wedge, in the order of `mechanisms`."""

    each: Real

    modes = (Mode.NO_BLOCK, Mode.SLIDING, Mode.UNSOLVED)


def mechanisms(sets: int) -> list[str]:
    numbers = range(1, sets + 1)
    return [f"plane {i}" for i in numbers] + [f"wedge {i}+{j}" for i, j in itertools.combinations(numbers, 2)]


def wall(
    *,
    sets: Sequence[Plane],
    strengths: Sequence[Strength],
    lengths: Sequence[Real] | None,
    face: Plane,
    lateral_limit: Real,
    slope: dict[str, Any],
) -> WallStability:
    """The least factor of safety under a level crest. Each mechanism is traced once, however many sets there are.

    Args:
        strengths, lengths: Of each set; or one strength for them all.
        lateral_limit: A plane slides alone only if it dips within this many degrees of the face's direction.
        slope: The height, unit weights, water and seismic load, as `wedge` takes them.
    """
    joints = [
        (PlaneOfPole.of(each.pole), strengths[i % len(strengths)], lengths and lengths[i])
        for i, each in enumerate(sets)
    ]
    stacked = jax.tree.map(lambda *leaves: jnp.stack(leaves), *joints)

    def pick(i: Real) -> Any:
        return jax.tree.map(lambda leaf: leaf[i], stacked)

    def pair(indices: Real) -> Real:
        (a, strength_a, length_a), (b, strength_b, length_b) = pick(indices[0]), pick(indices[1])
        strong = {"strength_a": strength_a, "strength_b": strength_b, "length_a": length_a, "length_b": length_b}
        return once(wedge(joint_a=a, joint_b=b, face=face, **strong, **slope).fos)

    each = jax.lax.map(lambda joint: once(_plane(joint, face, lateral_limit, **slope)), stacked)
    if len(sets) > 1:
        pairs = np.array(list(itertools.combinations(range(len(sets)), 2)), np.int32)
        each = jnp.concatenate([each, jax.lax.map(pair, pairs)])
    fos = each.min()
    mode = jnp.where(jnp.isnan(fos), Mode.UNSOLVED, jnp.where(fos < jnp.inf, Mode.SLIDING, Mode.NO_BLOCK))
    return WallStability(fos, mode, 0.0, each)


def _plane(
    one_set: tuple[Plane, Strength, Real],
    face: Plane,
    lateral_limit: Real,
    saturation: Real = None,
    face_sealed: Real = 0.0,
    **slope: Any,
) -> Real:
    """The plane is turned to strike along the face, and keeps its true dip."""
    joint, strength, length = one_set
    pole = joint.pole.reversed_where(joint.pole.up < 0)
    level = pole.horizontal().length()
    within = pole.dot(face.pole.horizontal().unit()) >= (sincos(lateral_limit)[1] - 2e-6) * level
    if saturation is not None:
        # As under a wedge, pressure peaks half way down the wet part, or at the toe if the face is sealed.
        table, sealed = positive(saturation) * slope["height"], at_most(positive(face_sealed), 1)
        reach = at_most(table, slope["height"]) * ratio(pole.up, level, level > 0)
        peak = reach * (1 - sealed) / 2
        rise = ratio(level, pole.up, pole.up > 0)
        slope["piezometric_line"] = [(peak, peak * rise + table * (1 + sealed) / 2), (reach, reach * rise)]
    result = planar(face_dip=face.dip, plane_dip=angle(level, pole.up), strength=strength, joint_length=length, **slope)
    return jnp.where(within, result.fos, jnp.inf)
