"""Where a slip surface first comes out of the ground, along a ray.

One that daylights near a toe goes back into the floor just beyond it. What lies there is another mass, which would
hold the first back if it were counted. The gap between them may be of any width, so it is hunted, not merely probed.
"""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.quantities import Real
from gslope.numerics.elementary import either, once, ratio

#: The depth of a surface at some reaches along each ray.
Cover = Callable[[Real], Real]

_PROBES, _CLOSER = 14, 5  # along a ray to a plane's outcrop; and in each closer look
_ZOOMS_ON_A_PLANE, _ZOOMS_ON_A_RIM = 4, 2
_LONG = 4  # probes in a row at which a part thickens
_NEAREST = 0.1  # the first probe, in likely reaches


def daylight(cover: Cover, longest: Real, likely: Real, neck: Real) -> Real:
    """For each ray, a reach just past the first place where a plane has no cover, or else the `longest`.

    Args:
        neck: Cover that thins to this, and thickens again, counts as none.
    """
    dtype, first = longest.dtype, jnp.minimum(_NEAREST * likely, longest / _PROBES)
    steps = jnp.exp(np.linspace(1, 0, _PROBES - 1, dtype=dtype)[:, None] * jnp.log(first / longest))
    places = once(jnp.pad(longest * steps, [(1, 0), (0, 0)]))
    return _first_gap(cover, places, once(cover(places)), _ZOOMS_ON_A_PLANE, neck)


def with_gaps(cover: Cover, places: Real, neck: Real) -> tuple[Real, Real]:
    """These probes and their depths. Where the surface comes out between two, the second is moved to that gap.

    Any gap that the slopes on its two sides point to is taken on trust. Given a `neck`, as for `daylight`, it
    also hunts for the first gap. Only a long part is cut off at such a neck, since benches leave many short ones.
    """
    depths = once(cover(places))
    if neck is None:
        return _with_notches(places, depths)
    thickening = (jnp.diff(depths, axis=0) > 0) & (depths[1:] > 0)
    long = functools.reduce(jnp.logical_and, [thickening[k : k - _LONG] for k in range(_LONG)]).any(axis=0)
    gap = _first_gap(cover, places, depths, _ZOOMS_ON_A_RIM, neck * long)
    places, depths = _with_notches(places, depths)
    moved = (places >= gap) & (jnp.roll(places, 1, axis=0) < gap) & (gap < places[-1]) & (depths > 0)
    return once(jnp.where(moved, gap, places)), once(jnp.where(moved, -1e-9, depths))


def _first_gap(cover: Cover, places: Real, depths: Real, zooms: int, neck: Real) -> Real:
    """From the depths at some probes, by closer and closer looks. It is the last probe if there is none."""

    def first_bare(places: Real, depths: Real, bare: Real) -> Real:
        return jnp.min(jnp.where((depths <= 0) & (places > 0), jnp.minimum(places, bare), bare), axis=0)

    def closer(held: tuple[Real, Real, Real], _: None) -> tuple[tuple[Real, Real, Real], None]:
        (low, _, high), known, bare = held
        places = once(low + (high - low) * np.linspace(0, 1, _CLOSER + 2, dtype=low.dtype)[:, None])
        depths = once(jnp.concatenate([known[:1], once(cover(places[1:-1])), known[2:]]))
        return (*_suspect(places, depths, 1e3), first_bare(places, depths, bare)), None

    start = *_suspect(places, depths, 4.0), first_bare(places, depths, places[-1])
    (places, (before, own, after), bare), _ = jax.lax.scan(closer, start, length=zooms)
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
    best = jnp.min(jnp.where((odds := once(odds)) < odds.max(axis=0), len(own) - 1, numbers), axis=0)  # argmax is slow
    chosen = best + np.arange(3, dtype=np.int32)[:, None]
    places, depths = (once(jnp.take_along_axis(each, chosen, 0, mode="clip")) for each in (places, depths))
    return places, depths


def _with_notches(places: Real, depths: Real) -> tuple[Real, Real]:
    """A surface may come out at a toe and go in again between two probes. The second then moves to that notch."""
    steps = jnp.diff(places, axis=0)
    slopes = once(jnp.diff(depths, axis=0) / steps)
    before, own, after = slopes[:-2], slopes[1:-1], slopes[2:]
    notched = (before < own) & (own < after) & (depths[2:-1] > 0)
    run = ratio(after - own, after - before, notched) * steps[1:-1]
    lowest = depths[1:-2] + before * run
    notched &= lowest < 0
    moved = either(notched, (places[1:-2] + run, lowest), (places[2:-1], depths[2:-1]))
    places, depths = (once(jnp.concatenate([a[:2], b, a[-1:]])) for a, b in zip((places, depths), moved, strict=True))
    return places, depths
