"""The ellipsoids that a search tries, as points of a unit cube, and how each is scored.

A point holds a kind, whose bits say what cuts the surface off; the place of the toe; the direction; the length from
toe to head in plan; how far the surface bulges below that chord; and the half-width over the radius.
"""

import itertools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from gslope.core.quantities import Real
from gslope.geometry.ellipsoid import Bowl
from gslope.mechanics.columns.balance import balanced
from gslope.mechanics.columns.cutting import Body, cut
from gslope.mechanics.columns.footprint import Layout
from gslope.mechanics.columns.site import Site
from gslope.mechanics.sections.cutting import Loading
from gslope.mechanics.sections.equations import Method
from gslope.numerics.elementary import angle, once, positive, sincos

DIMENSION = 7
KIND, FIRST, SECOND, DIRECTION, LENGTH, BULGE, ASPECT = range(DIMENSION)
#: For the early rounds of a search.
COARSE = Layout(16, 8, rough=True)

SHALLOWEST = 0.01  # of the ground's relief
_FLATTEST = 0.08  # bulge, as a share of the most that leaves the centre above both ends
_WITHIN = 1.002  # the factor by which a search keeps inside a limit
_PENALTY = 5.0  # on the factor of safety, for each share by which a limit is passed
_PAST_THE_EDGE = 0.003  # likewise, so that of two like masses the one on known ground is taken
_BORDER, _OUTSIDE = 0.03, 2.0  # the share at each end of a toe's range that is off the terrain; and how far, in reliefs


class Limits(NamedTuple):
    """As the arguments of `critical_ellipsoid`."""

    volume_range: Real
    depth_range: Real
    region: Real
    aspect_range: Real


class Tried(NamedTuple):
    """Attributes:
    excess: The share by which it passes the limits, once they are drawn in a little.
    """

    fos: Real
    mode: Real
    excess: Real
    bowl: Bowl
    body: Body

    @property
    def allowed(self) -> Real:
        return self.excess <= _WITHIN - 1

    @property
    def score(self) -> Real:
        return self.fos * (1 + _PENALTY * self.excess + _PAST_THE_EDGE * self.body.edge.past.astype(self.fos.dtype))


class Trials(NamedTuple):
    """Attributes:
    ends: If not, a mass has the factor of safety of the section through its middle.
    """

    site: Site
    loading: Loading
    limits: Limits
    ends: bool = True

    @property
    def kinds(self) -> list[int]:
        """Nothing; each weak plane or layer alone; and every group of weak planes."""
        planes = [1 << i for i in range(len(self.site.weak_planes))]
        groups = [sum(each) for count in range(2, 1 + len(planes)) for each in itertools.combinations(planes, count)]
        return [0, *(1 << i for i in range(len(self.site.cutters))), *groups]

    @property
    def relief(self) -> Real:
        return jnp.ptp(self.site.ground.heights)

    def prepared(self) -> "Prepared":
        ground, (volumes, depths, *_) = self.site.ground, self.limits
        relief, across = self.relief, jnp.sqrt(jnp.sum(ground.sides**2))
        shallowest = SHALLOWEST * relief if depths is None else jnp.maximum(depths[0], SHALLOWEST * relief)
        shortest = jnp.maximum(jnp.maximum(relief / 25, shallowest), 4 * jnp.min(ground.spacing))
        longest = jnp.clip(across, 3 * relief, 20 * relief + across / 20)
        if volumes is not None:
            shortest, longest = (
                jnp.maximum(shortest, 0.9 * _cube_root(volumes[0])),
                jnp.minimum(longest, 12 * _cube_root(volumes[1])),
            )
        return Prepared(self, once(jnp.minimum(shortest, longest / 4)), once(longest), once(shallowest))


def _cube_root(volume: Real) -> Real:
    return jnp.where(volume > 0, jnp.exp(jnp.log(jnp.where(volume > 0, volume, 1.0)) / 3), 0)


def _bordered(share: Real, reach: Real) -> Real:
    """The share of a side of the terrain, which runs about this much further at each end."""
    past = (positive(share - 1 + _BORDER) ** 2 - positive(_BORDER - share) ** 2) / _BORDER**2
    return (share - _BORDER) / (1 - 2 * _BORDER) + reach * past


def on_terrain(share: Real) -> Real:
    """A point's coordinate for a toe at this share of a side of the terrain."""
    return _BORDER + (1 - 2 * _BORDER) * share


class Prepared(NamedTuple):
    """With the range of lengths and the least depth, which all points share."""

    trials: Trials
    shortest: Real
    longest: Real
    shallowest: Real

    def place(self, first: Real, second: Real) -> tuple[Real, Real]:
        """From shares of the sides of the region, or else of the terrain with a border round it."""
        ground, region = self.trials.site.ground, self.trials.limits.region
        if region is None:
            reaches = once(_OUTSIDE * self.trials.relief / ground.sides)
            return ground.place(_bordered(first, reaches[0]), _bordered(second, reaches[1]))
        (west, south), (east, north) = region
        return west - ground.origin[0] + first * (east - west), south - ground.origin[1] + second * (north - south)

    def length(self, share: Real) -> Real:
        return self.shortest * jnp.exp(share * jnp.log(self.longest / self.shortest))

    def level(self, x: Real, y: Real) -> Real:
        return self.trials.site.height(self.trials.site.ground, x, y).level

    def direction(self, share: Real) -> Real:
        """Two turns, so that a walker which starts in the middle one meets no end."""
        axis = self.trials.site.ground.axis
        return angle(axis[0], axis[1]) + 720 * (share - 0.5)

    def downhill(self, points: Real) -> tuple[Real, Real]:
        """The points turned to slide down the ground round their toes, at their own scale; and its steepness."""
        (x, y), length = self.place(points[..., FIRST], points[..., SECOND]), self.length(points[..., LENGTH])
        turns = np.arange(8, dtype=points.dtype) / 8
        sin, cos = sincos(self.direction(0.5 + turns / 2))
        ring = self.level(x[..., None] - length[..., None] * sin, y[..., None] - length[..., None] * cos)
        rises = once(positive(ring - self.level(x, y)[..., None])) ** 2
        own = angle(*(jnp.sum(rises * each(2 * np.pi * turns), axis=-1) for each in (np.sin, np.cos)))
        return points.at[..., DIRECTION].set(0.5 + own / 720), jnp.sqrt(rises.max(axis=-1)) / length

    def bowl(self, point: Real) -> Bowl:
        (x, y), length = self.place(point[FIRST], point[SECOND]), once(self.length(point[LENGTH]))
        direction = once(self.direction(point[DIRECTION]))
        sin, cos = map(once, sincos(direction))
        toe, head = once(self.level(jnp.stack([x, x - length * sin]), jnp.stack([y, y - length * cos])))
        chord = jnp.sqrt(length**2 + (head - toe) ** 2)
        # The tangent of a quarter of the angle of the arc.
        bulge = length / (chord + jnp.abs(head - toe)) * (_FLATTEST + (1 - _FLATTEST) * point[BULGE])
        lift, (narrowest, widest) = (1 / bulge - bulge) / 4, self.trials.limits.aspect_range
        back, radius = length / 2 - lift * (head - toe), chord * (1 / bulge + bulge) / 4
        aspect = narrowest * jnp.exp(point[ASPECT] * jnp.log(widest / narrowest))
        cuts = point[KIND].astype(np.int32) >> np.arange(len(self.trials.site.cutters), dtype=np.int32) & 1 == 1
        return Bowl(
            x - back * sin, y - back * cos, (toe + head) / 2 + lift * length, radius, aspect * radius, direction, cuts
        )

    def excess(self, volume: Real, depth: Real) -> Real:
        volumes, depths = self.trials.limits[:2]
        shares = [self.shallowest / depth]
        shares += [] if depths is None else [depth / depths[1]]
        shares += [] if volumes is None else [volumes[0] / volume, volume / volumes[1]]
        return sum(positive(_WITHIN * each - 1) for each in shares)

    def tried(self, point: Real, method: Method, layout: Layout) -> Tried:
        """In a fixed number of steps. Where Spencer's method has no root, Bishop's stands in."""
        (site, loading, _, ends), bowl = self.trials, self.bowl(point)
        body = cut(site, bowl, loading, layout)
        own = body if ends else cut(site, bowl, loading, layout._replace(rays=2, rings=2 * layout.rays))
        own = own._replace(mass=own.mass._replace(fault=jnp.maximum(own.mass.fault, body.mass.fault)))
        fos, mode, *_ = balanced(own, method, loading.tension_cutoff, trial=True, stand_in=True)
        return Tried(fos, mode, self.excess(body.volume, body.mass.depth), bowl, body)
