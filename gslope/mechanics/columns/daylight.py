"""Where a plane that a mass runs along comes out of the ground.

A plane that daylights near a toe goes back into the floor just beyond it. What lies there is another mass, which would
hold the first back if it were counted. The gap between them may be of any width, so it is hunted, not merely probed.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.quantities import Real
from gslope.numerics.elementary import once, ratio

_PROBES, _CLOSER, _ZOOMS = 14, 7, 4  # along a ray; in each closer look; and how many of those
_NEAREST = 0.1  # the first probe, in likely reaches


def daylight(cover: Callable[[Real], Real], longest: Real, likely: Real, neck: Real) -> Real:
    """For each ray, a reach just past the first place where the plane has no cover, or else the `longest`.

    Args:
        cover: The depth of the plane at these reaches.
        neck: Cover that thins to this, and thickens again, counts as none.
    """
    dtype, first = longest.dtype, jnp.minimum(_NEAREST * likely, longest / _PROBES)
    steps = jnp.exp(np.linspace(1, 0, _PROBES - 1, dtype=dtype)[:, None] * jnp.log(first / longest))
    places = once(jnp.pad(longest * steps, [(1, 0), (0, 0)]))

    def look(places: Real, bare: Real, favour: float) -> tuple[Real, Real, Real]:
        depths = once(cover(places))
        return *_suspect(places, depths, favour), jnp.min(
            jnp.where((depths <= 0) & (places > 0), jnp.minimum(places, bare), bare), axis=0
        )

    def closer(held: tuple[Real, Real, Real], _: None) -> tuple[tuple[Real, Real, Real], None]:
        (low, _, high), _, bare = held
        places = once(low + (high - low) * np.linspace(0, 1, _CLOSER, dtype=dtype)[:, None])
        return look(jnp.minimum(places, longest), bare, 1e3), None

    (places, (before, own, after), bare), _ = jax.lax.scan(closer, look(places, longest, 4.0), length=_ZOOMS)
    pinched = (own < jnp.minimum(before, after)) & (own < neck + (jnp.maximum(before, after) - own) / 2)
    return once(jnp.where(pinched, jnp.minimum(places[1], bare), bare))


def _suspect(places: Real, depths: Real, favour: float) -> tuple[Real, Real]:
    """The probe that is likeliest to lie by a notch that reaches the plane, with the one on each side of it.

    Args:
        favour: Multiplies the odds of one that has less cover than both of those.
    """
    steps = jnp.diff(places, axis=0)
    slopes = ratio(jnp.diff(depths, axis=0), steps, steps > 0)
    dips = jnp.diff(slopes, axis=0) * jnp.maximum(steps[1:], steps[:-1])  # how much deeper a notch could go
    dips *= jnp.where((slopes[:-1] < 0) & (slopes[1:] > 0), favour, 1)
    own, numbers = depths[1:-1], np.arange(len(places) - 2, dtype=np.int32)[:, None]
    first_bare = jnp.min(jnp.where(own <= 0, numbers, len(places)), axis=0)
    odds = jnp.where(numbers < first_bare, ratio(dips, own, own > 0), jnp.where(numbers == first_bare, 0.5, -jnp.inf))
    chosen = jnp.argmax(odds, axis=0).astype(np.int32) + np.arange(3, dtype=np.int32)[:, None]
    places, depths = (once(jnp.take_along_axis(each, chosen, 0, mode="clip")) for each in (places, depths))
    return places, depths
