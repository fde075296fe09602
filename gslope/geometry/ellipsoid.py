"""Slip surfaces in three dimensions."""

import dataclasses
import math
from typing import Annotated, NamedTuple

import jax.numpy as jnp
import numpy as np

from gslope.core.errors import InputError
from gslope.core.quantities import Length, Quantity, Real
from gslope.core.record import Record, derived
from gslope.core.typed import Amount
from gslope.geometry.relief import Point, offsets, rounding
from gslope.geometry.terrain import Terrain
from gslope.numerics.elementary import once, sincos

HalfWidth = Annotated[Amount, Quantity(0, above=True, unit="length", unlimited=True)]


class Ellipsoid(Record):
    """The lower half of an ellipsoid, which is round about a level axis across the direction of sliding.

    Args:
        centre: East, north and up.
        half_width: Along that axis. Left out, it is the radius, for a sphere. Infinity makes a cylinder, of which a
            strip of unit width through the centre is taken.
    """

    centre: Point
    radius: Length
    half_width: HalfWidth | None = None
    _lost: Real = derived()
    _endless: bool = dataclasses.field(default=False, init=False, metadata={"static": True})

    def __post_init__(self) -> None:
        super().__post_init__()
        endless = isinstance(self.half_width, float) and self.half_width == math.inf
        vars(self).update(_lost=rounding(self.centre), _endless=endless)

    @classmethod
    def of(cls, bowl: "Bowl", origin: Real) -> "Ellipsoid":
        own = jnp.stack(bowl[:3])
        centre = once(own + origin)
        sizes = {"radius": bowl.radius, "half_width": bowl.half_width}
        return cls.unchecked(centre=tuple(centre), **sizes, _lost=own - once(centre - origin), _endless=False)

    @property
    def endless(self) -> bool:
        return self._endless

    def placed(self, origin: Real, direction: Real, cuts: Real) -> "Bowl":
        half_width = self.radius if self.half_width is None or self.endless else self.half_width
        x, y, z = offsets(self.centre, self._lost, origin)
        return Bowl(x, y, z, self.radius, half_width, direction, cuts)


class Bowl(NamedTuple):
    """An ellipsoid from a site's origin, with the azimuth of sliding.

    Attributes:
        cuts: For each of the site's weak planes and then each of its layers, whether that or its top cuts it off.
    """

    x: Real
    y: Real
    z: Real
    radius: Real
    half_width: Real
    direction: Real
    cuts: Real

    def turned(self, east: Real, north: Real) -> tuple[Real, Real]:
        """The parts of a vector in plan towards the back of the mass, and towards its right."""
        sin, cos = map(once, sincos(self.direction))
        return -east * sin - north * cos, east * cos - north * sin

    def point(self, back: Real, side: Real, down: Real) -> tuple[Real, Real, Real]:
        """From that on a sphere of unit radius."""
        sin, cos = map(once, sincos(self.direction))
        back, side = self.radius * back, self.half_width * side
        return self.x - back * sin + side * cos, self.y - back * cos - side * sin, self.z - self.radius * down


def mesh_of(rings: Real) -> Terrain:
    """Triangles through points that run by ring and ray, from the middle of a slip surface to its rim."""
    points = np.asarray(rings, float)
    if points.shape[1] < 3:
        raise InputError("a cylinder has no ends, so its surface has no triangles")
    points = np.concatenate([np.broadcast_to(points[0].mean(axis=0), points[:1].shape), points])
    own = np.arange(points[..., 0].size).reshape(points.shape[:2])
    ahead = np.roll(own, -1, axis=1)
    outer, inner = np.stack([own[:-1], own[1:], ahead[1:]], -1), np.stack([own[:-1], ahead[1:], ahead[:-1]], -1)[1:]
    return Terrain(points.reshape(-1, 3), np.concatenate([outer, inner]).reshape(-1, 3))
