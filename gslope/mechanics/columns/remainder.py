"""Whether an ellipsoid cuts out one whole mass. These are checks on the rim that was found."""

import jax.numpy as jnp
import numpy as np

from gslope.core.quantities import Real
from gslope.geometry.ellipsoid import Bowl
from gslope.mechanics.columns.cutting import Body, floor_at, ground_at
from gslope.mechanics.columns.site import Site
from gslope.numerics.elementary import once, positive, ratio

_ACROSS = 128  # soundings each way
_ON_THE_FLOOR = 0.02  # of the height of a mass


def within(rim: Real, x: Real, y: Real) -> Real:
    """Whether each place is inside an outline, whose rows start with x and y. NumPy arrays stay on the host."""
    ahead = rim[np.arange(-1, len(rim) - 1)]
    (x0, y0), (x1, y1) = rim.T[:2, :, None], ahead.T[:2, :, None]
    left = ((x1 - x0) * (y - y0) > (x - x0) * (y1 - y0)) == (y1 > y0)
    return (((y0 > y) != (y1 > y)) & left).sum(axis=0, dtype=np.uint8) & 1 == 1


def left_out(site: Site, bowl: Bowl, body: Body, crack_depth: Real, strip: bool) -> Real:
    """The volume that is cut outside the body's rim, over the body's own.

    A lens under a level floor cannot slide, so nothing counts below the lowest ground that is cut. Nor does what lies
    behind a crack.
    """
    steps = (np.arange(_ACROSS) + 0.5) / _ACROSS * 2 - 1
    back, side = (each.ravel() for each in np.meshgrid(steps, [0.0] if strip else steps))
    back, side = (each[back**2 + side**2 < 1].astype(body.rim.dtype) for each in (back, side))
    x, y, z = map(once, bowl.point(back, side, np.sqrt(1 - back**2 - side**2)))
    top, base = once(ground_at(site, x, y)), once(floor_at(site, bowl, x, y, z))
    reaches = bowl.turned(body.rim[:, 0] - bowl.x, body.rim[:, 1] - bowl.y)[0] / bowl.radius
    own = (back > reaches.min()) & (back < reaches.max()) if strip else within(body.rim, x, y)
    own |= crack_depth is not None and (crack_depth > 0) & (back > reaches.max())
    lowest = jnp.min(jnp.where(top > base, top, top.max()))
    plan = 2 * bowl.radius / _ACROSS * (1 if strip else 2 * bowl.half_width / _ACROSS)
    volume = plan * jnp.sum(jnp.where(own, 0, positive(top - jnp.maximum(base, lowest))))
    return ratio(volume, body.volume, body.volume > 0)


def trailing(site: Site, body: Body) -> Real:
    """The share of the columns' plan that is on the lowest ground and beyond a gap, so hangs on by a narrow neck."""
    x, y, base = jnp.moveaxis(body.bases, -1, 0)
    top = once(ground_at(site, x, y))
    inside, plan = top > base, (body.mass.slices.length * body.mass.slices.cos).reshape(-1, *x.shape).sum(axis=0)
    lowest = jnp.min(jnp.where(inside, top, top.max()))
    beyond = (jnp.cumsum(~inside, axis=0) > 0) & (top < lowest + _ON_THE_FLOOR * (top.max() - lowest))
    return ratio(jnp.sum(jnp.where(beyond & inside, plan, 0)), plan.sum(), plan.sum() > 0)
