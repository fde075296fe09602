"""Where an ellipsoid lies below the ground, as rays from its deepest point to its rim.

Columns stand on rings along those rays, so none is cut by the rim, and they crowd in plan where the base is steep. The
work is done on the sphere of unit radius of which the ellipsoid is a stretched copy. A `reach` along a ray is the
tangent of half the angle from its pole, which needs no trigonometry.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.quantities import Real
from gslope.mechanics.columns.daylight import daylight, with_gaps
from gslope.numerics.elementary import either, once, positive, ratio

#: How far below the ground a point of the unit sphere lies, in radii: towards the back, the side, and down.
Buried = Callable[[Real, Real, Real], Real]

_MOST_PROBES = 30  # along a ray, each of which is a bit of one word
# The stretch of a ray where probes are close, in rough reaches. A lens under the floor may make that reach far
# too long, so they start near the pole unless there are few.
_CROWDED_FROM, _FEW_FROM, _CROWDED_TO = 0.2, 0.55, 1.5
# A part that is hidden from the pole may lie a few rays, or this share of them all, from one that joins it to the mass.
_SPREADS, _SPREAD_SHARE = 4, 1 / 6
_THINNER = 0.1
_LEAST_DOWN = 0.05  # of a pole
_TO_THE_ENDS, _MOST_STRETCH = 1.4, 5.0
_AGAIN = 2.5  # the width of the second soundings, over that of the mass
_BELOW_THE_FLOOR = 0.05  # the weight of depth there
_AT_THE_FOOT = 4  # the most depth that counts in full, over the height of the ground above the floor


class Layout(NamedTuple):
    """Of columns. Two rays make a strip, which is a section.

    Attributes:
        rough: A mass may be joined to another across a narrow gap, for speed.
    """

    rays: int
    rings: int
    rough: bool = False

    @classmethod
    def of(cls, count: int, strip: bool = False) -> "Layout":
        rays = 8 * max(round(math.sqrt(2 * count) / 8), 1)
        return cls(2, 2 * rays) if strip else cls(rays, max(round(count / rays), 6))

    @property
    def strip(self) -> bool:
        return self.rays == 2


class Ground(NamedTuple):
    """As an ellipsoid meets it. All are in radii.

    Attributes:
        rise: How far it stands above the centre.
        neck: The least cover that the site's grid can tell from none.
        cover: How far below it the highest plane that may cut the ellipsoid off lies, if the site has any.
        cut_off: Whether any plane does.
    """

    rise: Buried
    neck: Real
    cover: Buried | None
    cut_off: Real


class Footprint(NamedTuple):
    """Points on the unit sphere, by ring and ray.

    Attributes:
        sizes: The solid angle that each of the `middles` stands for; or in a strip, the angle.
        overhang: How deep the ground is at the level of the centre, in radii, where a ray ends there.
    """

    middles: tuple[Real, Real, Real]
    sizes: Real
    rim: tuple[Real, Real, Real]
    found: Real
    overhang: Real


@functools.cache
def _soundings(layout: Layout) -> Real:
    """Points spread evenly over the lower half of the sphere, and alike on its two sides."""
    if layout.strip:
        angles = np.pi * (np.arange(48) + 0.5) / 48
        return np.array([np.cos(angles), 0 * angles, np.sin(angles)])
    count = min(2 * layout.rays, 96)
    down, turns = (np.arange(count) + 0.5) / count, np.pi * (np.arange(count) * (math.sqrt(5) - 1) / 2 % 1)
    back, side = np.sqrt(1 - down**2) * [np.cos(turns), np.sin(turns)]
    return np.array([np.tile(back, 2), np.append(side, -side), np.tile(down, 2)])


def _pole(buried: Buried, ground: Ground, layout: Layout, dtype: Real) -> tuple[Real, Real, Real]:
    """The middle of the deepest part, which moves smoothly with the surface; its depth; and the `_stretch`.

    A lens under the floor cannot slide, though it may be the deeper, so depth there counts less. A dipping plane lies
    deep under the foot of the slope too, so with one all depth below the lowest ground does.
    """
    points = _soundings(layout).astype(dtype)
    depths, rises = once(buried(*points)), once(ground.rise(*points))
    floor = jnp.min(rises + _AT_THE_FOOT * positive(-depths))  # the lowest ground that is cut, with no steps

    def counted(depths: Real, rises: Real) -> Real:
        above = positive(rises - floor)
        most = jnp.where(ground.cut_off, above, _AT_THE_FOOT * above)
        return once(depths - (1 - _BELOW_THE_FLOOR) * positive(depths - most))

    depths = counted(depths, rises)
    pole, depth = _deepest(buried, points, depths)
    if layout.strip or not ground.cover:
        return pole, depth, 1.0
    # A slab may hold so few soundings that the pole lies on its edge. So they are drawn in about it and taken again.
    reach = jnp.clip(_AGAIN * jnp.sqrt((1 + jnp.sum(depths > 0).astype(dtype)) / len(depths)), 0, 1)
    near = reach * points + (1 - reach) * pole[:, None] - reach * (1 - reach) * np.array([[0], [0], [0.5]], dtype)
    near = near.at[2].max(0)
    near = once(near / jnp.sqrt(jnp.sum(near**2, axis=0)))
    closer = counted(once(buried(*near)), once(ground.rise(*near)))
    better = ground.cut_off & (closer.max() > 0.8 * depths.max())
    points, depths = either(better, (near, closer), (points, depths))
    pole, depth = _deepest(buried, points, depths)
    return pole, depth, jnp.where(ground.cut_off, _stretch(points - pole[:, None], depths), 1)


def _deepest(buried: Buried, points: Real, depths: Real) -> tuple[Real, Real]:
    """Among these soundings; and its depth."""
    most = depths.max()
    weights = positive(depths - most + 0.4 * jnp.abs(most) + 0.01) ** 2
    # Between two parts that are as deep as each other, the mean may be in neither.
    poles = jnp.stack([jnp.sum(points * weights, axis=1), jnp.sum(points * (depths == most), axis=1)], axis=1)
    poles = poles.at[2].max(_LEAST_DOWN * jnp.abs(poles).max(axis=0))
    poles = once(poles / jnp.sqrt(jnp.sum(poles**2, axis=0)))
    own = once(buried(*poles))
    return either((own[0] > 0.2 * own[1]) | (own[1] <= 0), (poles[:, 0], own[0]), (poles[:, 1], own[1]))


def _stretch(offsets: Real, depths: Real) -> Real:
    """Somewhat over the width of a mass by its length. Rays crowd towards the ends of a slab, since those hold it."""
    back, side, down = jnp.sum(offsets**2 * positive(depths) ** 2, axis=1) + 1e-12
    return once(jnp.clip(_TO_THE_ENDS * jnp.sqrt(side / (back + down)), 1, _MOST_STRETCH))


def footprint(buried: Buried, layout: Layout, ground: Ground, dtype: Real) -> Footprint:
    """Of the deepest mass. Any other that the ellipsoid cuts, apart from that one, is left out."""
    (back, side, down), depth, stretch = _pole(buried, ground, layout, dtype)
    cover, neck = ground.cover, ground.neck
    turns = 2 * np.pi * np.arange(layout.rays) / layout.rays
    cos, sin = np.cos(turns).astype(dtype), np.sin(turns).round(15).astype(dtype)
    size = jnp.sqrt(cos**2 + (stretch * sin) ** 2) if cover else 1.0
    cos, sin, fans = cos / size, stretch * sin / size, stretch / size**2 * (2 * np.pi / layout.rays)
    lean = back * cos + side * sin
    heading = [once(each) for each in (cos - back * lean / (1 + down), sin - side * lean / (1 + down), -lean)]

    def along(reach: Real) -> tuple[Real, Real, Real]:
        share = 2 / (1 + reach**2)
        a, b, c = (
            (share - 1) * own + share * reach * its for own, its in zip((back, side, down), heading, strict=True)
        )
        return a, b, c

    level = once((jnp.sqrt(lean**2 + down**2) - lean) / down)  # where each ray comes to the level of the centre
    likely = jnp.sqrt(jnp.maximum(depth * down / 2, 1e-6))
    end = daylight(lambda reach: cover(*along(reach)), level, likely, neck) if cover else level
    reach, overhangs = _rim(lambda reach: buried(*along(reach)), end, likely, neck, layout)

    middles = reach * ((np.arange(layout.rings, dtype=dtype)[:, None] + 0.5) / layout.rings)
    share = 2 / (1 + middles**2)
    sizes = reach * _weights(layout.rings).astype(dtype) * share
    sizes = sizes if layout.strip else sizes * share * middles * fans
    a, b, c = map(once, along(middles))
    return Footprint((a, b, c), once(sizes), along(reach), depth > 0, jnp.max(overhangs * (end == level)))


def _rim(buried: Callable[[Real], Real], level: Real, likely: Real, neck: Real, layout: Layout) -> tuple[Real, Real]:
    """Each ray's reach and any overhang. A few probes say roughly where the rim is, and the rest crowd there."""
    shares, even = (
        np.linspace(0, 1, 2 + layout.rings // 3, dtype=level.dtype)[:, None],
        jnp.minimum(2 * likely / level, 1),
    )
    places = once(level * shares * (even + (1 - even) * shares**3))
    depths = positive(once(buried(places)))
    # The depth along a ray is about a parabola, whose area gives its end.
    area = jnp.sum(jnp.diff(places, axis=0) * (depths[1:] + depths[:-1]), axis=0) / 2
    rough = once(jnp.minimum(ratio(1.5 * area, depths[0], depths[0] > 0, likely), level / _CROWDED_TO))
    count, start = (min(layout.rings + 6, _MOST_PROBES), _FEW_FROM) if layout.rough else (_MOST_PROBES, _CROWDED_FROM)
    far = count // 6
    near = (
        np.append([0, start / 2], np.linspace(start, _CROWDED_TO, count - far - 2)).astype(level.dtype)[:, None] * 0.99
    )
    beyond = (np.arange(1, far + 1, dtype=level.dtype)[:, None] / far) ** 2
    places = once(jnp.concatenate([near * rough, near[-1] * rough + beyond * (level - near[-1] * rough)]))
    places, depths = with_gaps(buried, places, None if layout.rough else neck)
    last = _last_joined(depths, layout.strip)
    ended, inner = last < count - 1, jnp.minimum(last, count - 2)
    ends: Real = (
        tuple(jnp.take_along_axis(each, i[None], 0, mode="clip")[0] for each in (places, depths))
        for i in (inner, inner + 1)
    )
    return once(jnp.where(ended, _crossing(buried, *ends), level)), jnp.where(ended, 0, depths[-1])


def _last_joined(depths: Real, strip: bool) -> Real:
    """On each ray, the last probe that is joined to the pole, along the ray or by way of its neighbours.

    A neighbour may lie across a toe from a part. So they are joined only near the deepest place of both, and not where
    the part is far thinner.
    """

    def word(flags: Real) -> Real:
        return jnp.sum(jnp.where(flags, (1 << np.arange(len(flags), dtype=np.int32))[:, None], 0), 0, np.int32)

    inside = word(depths > 0) | 1
    rising = word(jnp.diff(depths, axis=0) > 0)
    lately, near_a_peak = rising | rising << 1 | rising << 2, inside & ~(rising & rising >> 1)
    alike = {
        side: near_a_peak & jnp.roll(lately, side) & word(depths > _THINNER * jnp.roll(depths, side, 1))
        for side in (() if strip else (1, -1))
    }

    def spread(_: int, joined: Real) -> Real:
        for side, each in alike.items():
            joined |= jnp.roll(joined, side) & each
        joined |= (joined >> 1) & inside
        return joined | ((inside + joined) ^ inside) & inside  # the carry runs outwards through probes that are inside

    spreads = 0 if strip else max(_SPREADS, round(_SPREAD_SHARE * len(inside)))
    return 31 - jax.lax.clz(jax.lax.fori_loop(0, 1 + spreads, spread, jnp.ones_like(inside)))


def _crossing(function: Callable[[Real], Real], inner: tuple[Real, Real], outer: tuple[Real, Real]) -> Real:
    """By false position, between a place and its value inside the mass, and those outside."""

    def between(ends: tuple[tuple[Real, Real], tuple[Real, Real]]) -> Real:
        (a, above), (b, below) = ends
        return a + (b - a) * ratio(above, above - below, (above > 0) & (below <= 0))

    def narrow(ends: tuple[tuple[Real, Real], tuple[Real, Real]], _: None) -> tuple[Real, None]:
        new = (place := between(ends)), function(place)
        return either(new[1] > 0, (new, ends[1]), (ends[0], new)), None

    return between(jax.lax.scan(narrow, (inner, outer), length=3)[0])


def _weights(rings: int) -> Real:
    """The midpoint rule with its ends corrected, which is exact for cubics."""
    weights = np.ones(rings)
    weights[:3] += np.array([2, -3, 1]) / 24
    weights[-3:] += np.array([1, -3, 2]) / 24
    return weights[:, None] / rings
