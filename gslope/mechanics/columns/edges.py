"""How a mass meets the edge of its terrain.

Ground may carry on level behind a crest, before a toe and over a hole. A wall may not, since it would be endless. So a
mass must still be on the terrain at its flanks, where its rim passes half its height.
"""

from typing import NamedTuple

import jax.numpy as jnp

from gslope.core.quantities import Real
from gslope.geometry.relief import MARGIN
from gslope.mechanics.columns.site import Site

_AT_THE_EDGE = 0.1  # the most of its depth that a mass may still have at the edge of the terrain
_NEAR = 0.05  # of its size


class Edge(NamedTuple):
    """Attributes:
    leaves: It goes where the site has no ground.
    beside: A flank comes near the edge.
    past: Some other part comes near the edge or passes it, or lies under a hole.
    """

    leaves: Real
    beside: Real
    past: Real


def edge_of(site: Site, rim: tuple[Real, Real, Real], columns: tuple[Real, Real], depth: Real) -> Edge:
    """From places on the rim, which starts at the back, and those of the columns."""
    ground, (x, y, z) = site.ground, rim
    upper = z > (z.min() + z.max()) / 2

    def at_flanks(steps: Real) -> Real:
        crosses = (upper != jnp.roll(upper, 1)) | ~upper.any()
        return jnp.max(jnp.where(crosses, jnp.minimum(steps, jnp.roll(steps, 1)), 0))

    off, near = ground.outside(x, y), ground.outside(*(each + _NEAR * (each - each.mean()) for each in (x, y)))
    most = off.max() if ground.beyond is None else jnp.maximum(off.max(), ground.outside(*columns).max())
    slack = jnp.minimum(MARGIN, _AT_THE_EDGE * depth / jnp.min(ground.spacing))
    beside = at_flanks(near) > MARGIN
    past = jnp.where(beside, jnp.maximum(near[0], near[len(near) // 2]), jnp.maximum(most, near.max())) > MARGIN
    return Edge((at_flanks(off) if site.beyond else most) > slack, beside, past)
