"""How a mass meets the edge of its terrain.

Ground may carry on level behind a crest, before a toe and over a hole. A wall may not, since it would be endless. So a
mass must still be on the terrain at its flanks, where its rim passes half its height.
"""

from typing import NamedTuple

import jax.numpy as jnp

from gslope.core.quantities import Real
from gslope.geometry.relief import MARGIN
from gslope.mechanics.columns.site import Site
from gslope.numerics.elementary import root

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
    flanks = (upper != jnp.roll(upper, 1)) | ~upper.any()
    # The rim may step from the floor to behind the crest, so a flank is anywhere within half a depth of its middle.
    steps = [jnp.roll(each, 1) - each for each in (x, y)]
    half = depth / (2 * jnp.maximum(root(steps[0] ** 2 + steps[1] ** 2), depth) + 1e-20)
    shares = jnp.stack([0.5 - half, 0.5 + half])

    def outside(grown: float) -> tuple[Real, Real]:
        """How far off the terrain each place of the rim lies, and the further flank, if the mass grew by this share."""
        own = [each + grown * (each - each.mean()) for each in (x, y)]
        between = ground.outside(*(each + (1 + grown) * shares * step for each, step in zip(own, steps, strict=True)))
        return ground.outside(*own), jnp.max(jnp.where(flanks, between.min(axis=0), 0))

    (off, flank_off), (near, flank_near) = outside(0), outside(_NEAR)
    most = off.max() if ground.beyond is None else jnp.maximum(off.max(), ground.outside(*columns).max())
    slack, beside = jnp.minimum(MARGIN, _AT_THE_EDGE * depth / jnp.min(ground.spacing)), flank_near > MARGIN
    past = jnp.where(beside, jnp.maximum(near[0], near[len(near) // 2]), jnp.maximum(most, near.max())) > MARGIN
    return Edge((flank_off if site.beyond else most) > slack, beside, past)
