"""The size of a convex block from its planes alone, by Lasserre's recursion."""

from typing import NamedTuple

import jax.numpy as jnp

from gslope.core.quantities import Real
from gslope.geometry.vector import Vector
from gslope.geometry.wedge import PARALLEL
from gslope.numerics.elementary import once, positive, ratio, root

_FAR = 1e7  # times the greatest distance


class Polyhedron(NamedTuple):
    areas: Real
    volume: Real
    height: Real


def polyhedron(outward: Vector, distances: Real) -> Polyhedron:
    """The bounded block in which every `outward` . x is at most its distance."""
    a, b, to_a, to_b = outward[:, None], outward[None, :], distances[:, None], distances[None, :]
    line, cos = a.cross(b), a.dot(b)
    sin = root(line.dot(line))
    meets = sin > 10 * PARALLEL
    # On face a, its edge with face b lies `across` from the foot of the origin.
    across, along = once(ratio(to_b - to_a * cos, sin, meets)), line * ratio(1, sin, meets)
    foot = a * to_a + along.cross(a) * across

    others = ~(jnp.eye(len(distances), dtype=bool)[:, None] | jnp.eye(len(distances), dtype=bool)[None])
    room, rate = distances - foot[..., None].dot(outward), along[..., None].dot(outward)
    far, crosses = _FAR * distances.max(), others & (jnp.abs(rate) > PARALLEL / 10)
    limit = ratio(room, rate, crosses)
    last = once(jnp.min(jnp.where(crosses & (rate > 0), limit, far), axis=-1))
    first = once(jnp.max(jnp.where(crosses & (rate < 0), limit, -far), axis=-1))
    shut = jnp.any(others & ~crosses & (room < 0), axis=-1)
    lengths = jnp.where(meets & ~shut, positive(last - first), 0)

    areas = positive(jnp.sum(across * lengths, axis=1) / 2)
    ends = foot.up + along.up * last  # each edge comes twice, once in each sense
    height = jnp.max(jnp.where(lengths > 0, ends, -far)) - jnp.min(jnp.where(lengths > 0, ends, far))
    return Polyhedron(areas, jnp.sum(distances * areas) / 3, positive(height))
