"""Surfaces that compiled code can look up: heights on a grid, and inclined planes.

Places are offsets from an origin that float32 holds exactly, so map coordinates lose nothing in either precision.
"""

import hashlib
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
import scipy

from gslope.core.errors import InputError
from gslope.core.precision import is_traced
from gslope.core.quantities import Distance, Real
from gslope.core.record import Record, Uncertain, Varying, derived, static
from gslope.geometry.plane import Plane
from gslope.geometry.terrain import LengthUnit, Terrain
from gslope.numerics.elementary import is_single, once

Point = tuple[Distance, Distance, Distance]

#: Steps of its grid by which a place may lie beyond a surface, and still be on it.
MARGIN = 1.5
#: In reliefs: ground is cramped if it rises or drops by so much within so far of where it ends.
DROP, BEHIND = 0.3, 0.5
_DIGEST = 8  # bytes
_STEEP, _FLATTENED = 35, 6  # degrees: the dip of a face, and how much of it a grid may lose
_MOST_BEARINGS = 400  # that are tried for a grid
_HALVINGS = 6  # of a step, to find the edge of a terrain


class Height(NamedTuple):
    """Of a surface, with its rise for each unit east and north."""

    level: Real
    east: Real = 0.0
    north: Real = 0.0


class Relief(Record):
    """A terrain as heights on a grid, which lies along the least rectangle that holds it.

    Attributes:
        origin: East, north and up. The heights and the `corner` are measured from it.
        axis: The east and north parts of the grid's first axis. The second is to its left.
        beyond: For each node, how many steps it lies from the terrain; None if all are on it.
        misfit: The most by which the grid departs from the terrain's vertices, but for one in a hundred.
        smoothed: Twice the most by which it departs from a face that it makes much flatter. That face is up to
            about twice as high again.
        cramped: 1 if it ends on a steep slope or very near one, else 0.
        source: The bytes of the terrain's `digest`.
    """

    heights: Real
    origin: Real
    corner: Real
    axis: Real
    spacing: Real
    beyond: Real
    misfit: Real
    source: Real
    length_unit: LengthUnit | None = static(None)
    smoothed: Real = None
    cramped: Real = None

    @classmethod
    def of(cls, terrain: Terrain, nodes: int) -> Self:
        origin = terrain.origin.astype(np.float32).astype(float)
        points = terrain.points[np.unique(terrain.triangles)] - origin
        axes = _least_rectangle(points[:, :2])
        along = points[:, :2] @ axes.T
        corner, spacing = along.min(axis=0) @ axes, np.ptp(along, axis=0) / (nodes - 1)
        places = corner + (np.moveaxis(np.indices((nodes, nodes)), 0, -1) * spacing) @ axes
        heights = terrain.elevation(*np.moveaxis(places + origin[:2], -1, 0)) - origin[2]
        beyond = None
        if np.isnan(heights).all():
            raise InputError(f"the terrain ({terrain.extent}) covers next to nothing in plan")
        if np.isnan(heights).any():
            beyond, nearest = scipy.ndimage.distance_transform_edt(np.isnan(heights), return_indices=True)
            heights = _carried_on(terrain, places + origin[:2], beyond, nearest, heights + origin[2]) - origin[2]
        read = scipy.ndimage.map_coordinates(
            heights, ((along - along.min(axis=0)) / spacing).T, order=1, mode="nearest"
        )
        misfit = np.quantile(np.abs(read - points[:, 2]), 0.99, keepdims=True)
        corners = terrain.points[terrain.triangles] - origin
        steps = (corners[..., :2] @ axes.T - along.min(axis=0)) / spacing
        return cls(
            heights,
            origin,
            corner,
            axes[0],
            spacing,
            beyond,
            misfit,
            np.frombuffer(digest(terrain), np.uint8),
            terrain.length_unit,
            _smoothed(heights, spacing, beyond, steps, corners[..., 2], terrain.normals[:, 2]),
            _cramped(heights, spacing, beyond),
        )

    def __repr__(self) -> str:
        return f"Relief({self.grid})"

    @property
    def grid(self) -> str:
        """In words."""
        steps = "" if is_traced(self) else ", {:.3g} by {:.3g} apart".format(*self.spacing)
        return f"{' by '.join(map(str, np.shape(self.heights)))} heights{steps}"

    @property
    def sides(self) -> Real:
        return self.spacing * (len(self.heights) - 1)

    def place(self, first: Real, second: Real) -> tuple[Real, Real]:
        """From its origin, the place at these shares of its two sides."""
        u, v = first * self.sides[0], second * self.sides[1]
        return self.corner[0] + u * self.axis[0] - v * self.axis[1], self.corner[1] + u * self.axis[1] + v * self.axis[
            0
        ]

    def steps(self, x: Real, y: Real) -> tuple[Real, Real]:
        """Along each axis of the grid, for places from its origin."""
        x, y, (first, second) = x - self.corner[0], y - self.corner[1], self.axis / self.spacing[:, None]
        return x * first[0] + y * first[1], y * second[0] - x * second[1]

    def at(self, origin: Real, x: Real, y: Real) -> Height:
        """For places from any origin. Beyond the terrain its edge holds."""
        count, shift = len(self.heights), once(origin - self.origin)
        u, v = (once(jnp.clip(each, 0, count - 1)) for each in self.steps(x + shift[0], y + shift[1]))
        i, j = (jnp.minimum(jnp.floor(each), count - 2) for each in (u, v))
        first = _number(i, j, count, count - 2)
        a, b, c, d = (_item(self.heights, first + step) for step in (0, count, 1, count + 1))
        twist = a - b - c + d
        by_u, by_v = b - a + (v - j) * twist, c - a + (u - i) * twist
        level = a + (v - j) * (c - a) + (u - i) * by_u - shift[2]
        by_u, by_v, (cos, sin) = by_u / self.spacing[0], by_v / self.spacing[1], self.axis
        return Height(level, by_u * cos - by_v * sin, by_u * sin + by_v * cos)

    def outside(self, x: Real, y: Real) -> Real:
        """How many steps beyond the terrain these places lie, from its origin."""
        count, (u, v) = len(self.heights), self.steps(x, y)
        i, j = jnp.clip(u, 0, count - 1), jnp.clip(v, 0, count - 1)
        steps = jnp.abs(u - i) + jnp.abs(v - j)
        if self.beyond is None:
            return steps
        return steps + _item(self.beyond, _number(i + 0.5, j + 0.5, count, count - 1))

    def holds(self, east: Real, north: Real) -> Real:
        """On the host: whether these places in map coordinates are on the terrain."""
        steps = np.array(self.steps(east - self.origin[0], north - self.origin[1]))
        within = np.clip(steps, 0, len(self.heights) - 1)
        gaps = 0 if self.beyond is None else self.beyond[tuple(np.rint(within).astype(int))]
        return np.abs(steps - within).sum(axis=0) + gaps <= MARGIN

    def sampled(self, x: Real, y: Real) -> Real:
        """On the host: its heights at places from its origin."""
        return scipy.ndimage.map_coordinates(self.heights, self.steps(x, y), order=1, mode="nearest")

    def nodes(self, count: int) -> Real:
        """On the host: east, north and up on a coarser grid of so many a side. Up is NaN off the terrain."""
        x, y = self.place(*np.indices((count, count)) / (count - 1))
        east, north, up = x + self.origin[0], y + self.origin[1], self.sampled(x, y)
        return np.stack([east, north, np.where(self.holds(east, north), up + self.origin[2], np.nan)], axis=-1)


def _carried_on(terrain: Terrain, places: Real, beyond: Real, nearest: Real, levels: Real) -> Real:
    """Each node off the terrain takes the level of the nearest edge. The last node on a face may be well below that."""
    first = (beyond > 0) & (beyond < 2)
    inner, outer, edge = places[tuple(nearest[:, first])], places[first], levels[tuple(nearest[:, first])]
    for _ in range(_HALVINGS):
        middle = (inner + outer) / 2
        on = np.isfinite(level := terrain.elevation(*middle.T))
        inner, outer = np.where(on[:, None], middle, inner), np.where(on[:, None], outer, middle)
        edge = np.where(on, level, edge)
    levels[first] = edge
    return levels[tuple(scipy.ndimage.distance_transform_edt(np.isnan(levels), None, False, True))]


def _cramped(heights: Real, spacing: Real, beyond: Real) -> Real:
    """The ground is read square to the edge, so a wall that only runs out through a side does not count."""
    on = np.ones(heights.shape, bool) if beyond is None else scipy.ndimage.binary_fill_holes(beyond == 0)
    edge, relief = on & ~scipy.ndimage.binary_erosion(on), np.ptp(heights)
    slopes = [scipy.ndimage.gaussian_filter(on * 1.0, 4, order, mode="constant")[edge] for order in ((1, 0), (0, 1))]
    inward = slopes / spacing[:, None]
    steps = BEHIND * relief * inward / np.maximum(np.hypot(*inward), 1e-30) / spacing[:, None]
    within = scipy.ndimage.map_coordinates(heights, np.nonzero(edge) + steps, order=1, mode="nearest")
    return np.array([np.abs(heights[edge] - within).max() > DROP * relief], float)


def _smoothed(heights: Real, spacing: Real, beyond: Real, steps: Real, levels: Real, upright: Real) -> Real:
    """From the places on the grid and the levels of each triangle's corners, and the cosine of its dip.

    Triangles at the edge are left out, since they may be the sides of a solid.
    """
    first, second = (np.abs(np.diff(heights, axis=k, append=heights.take([-1], k))) / spacing[k] for k in (0, 1))
    steepest = np.degrees(np.arctan(scipy.ndimage.maximum_filter(np.hypot(first, second), 4)))
    inland = scipy.ndimage.minimum_filter(
        np.ones(heights.shape, bool) if beyond is None else beyond == 0, 5, mode="constant"
    )
    nodes = tuple(np.clip(np.rint(steps.mean(axis=1)).astype(int), 0, len(heights) - 1).T)
    dips = np.degrees(np.arccos(np.minimum(np.abs(upright), 1)))
    lost = inland[nodes] & (dips > _STEEP) & (dips - steepest[nodes] > _FLATTENED)
    read = scipy.ndimage.map_coordinates(heights, steps[lost].reshape(-1, 2).T, order=1, mode="nearest")
    return np.array([2 * np.abs(read - levels[lost].ravel()).max(initial=0)])


def digest(terrain: Terrain) -> bytes:
    """It tells one surface from another."""
    return hashlib.sha256(terrain.points.tobytes() + terrain.triangles.tobytes()).digest()[:_DIGEST]


def _number(i: Real, j: Real, count: int, last: int) -> Real:
    """Of a node. One that came of NaN is still within the grid."""
    return jnp.clip(i.astype(np.int32) * count + j.astype(np.int32), 0, last * count + last)


def _item(table: Real, place: Real) -> Real:
    return jnp.ravel(table).at[place].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _least_rectangle(places: Real) -> Real:
    """Its two axes, as rows. One of its sides lies along an edge of the hull."""
    try:
        hull = places[scipy.spatial.ConvexHull(places).vertices]
    except scipy.spatial.QhullError:
        raise InputError("the terrain covers nothing in plan") from None
    edges = np.roll(hull, 1, axis=0) - hull
    edges = edges[np.argsort(-np.hypot(*edges.T), kind="stable")[:_MOST_BEARINGS]]
    turns = np.arctan2(edges[:, 1], edges[:, 0]).round(12) % (np.pi / 2)
    turns = np.append(0, turns)  # the map's own axes win a tie
    frames = np.moveaxis(np.array([[np.cos(turns), np.sin(turns)], [-np.sin(turns), np.cos(turns)]]), -1, 0)
    areas = np.array([np.ptp(hull @ frame.T, axis=0).prod() for frame in frames])
    return frames[np.argmax(areas <= areas.min() * (1 + 1e-9))]


def rounding(point: tuple[Any, ...]) -> Real:
    """What float32 would lose of each coordinate that is a plain number."""
    plain = [0.0 if isinstance(each, Uncertain) or is_traced(each) or np.ndim(each) else float(each) for each in point]
    return plain - np.array(plain, np.float32).astype(float)


def offsets(point: tuple[Any, ...], lost: Real, origin: Real) -> tuple[Real, ...]:
    """Of a point from an origin, with its `rounding` restored."""
    found = once(jnp.stack(point) - origin)
    return tuple(found + lost if is_single(found) else found)


class Incline(Record):
    """An endless plane through a point (east, north, up). It must not be vertical."""

    point: Point
    plane: Plane
    _lost: Real = derived()

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["_lost"] = rounding(self.point)

    def check(self) -> None:
        if type(self.plane) is Plane and isinstance(self.plane.dip, float) and self.plane.dip > 89:
            raise InputError(f"plane dips at {self.plane.dip:g}, but columns are vertical, so it may dip 89 at most")

    def at(self, origin: Real, x: Real, y: Real) -> Height:
        (east, north, up), pole = offsets(self.point, self._lost, origin), self.plane.pole
        by_east, by_north = once(-pole.east / pole.up), once(-pole.north / pole.up)
        return Height(up + by_east * (x - east) + by_north * (y - north), by_east, by_north)


class Blocks(Varying):
    """A property in level cells throughout a site. Beyond them the outermost hold.

    Attributes:
        values: A row for each place in plan, from the bottom up.
        corner: The middle of the first cell, from the site's origin.
        axis, spacing: As for a `Relief`, with a third spacing that is vertical.
    """

    values: Real
    corner: Real
    axis: Real
    spacing: Real
    shape: tuple[int, int, int] = static((1, 1, 1))

    def __repr__(self) -> str:
        return f"Blocks({' by '.join(map(str, self.shape))} cells)"

    def steps(self, x: Real, y: Real, z: Real) -> tuple[Real, ...]:
        x, y, z, (cos, sin) = x - self.corner[0], y - self.corner[1], z - self.corner[2], self.axis
        return (x * cos + y * sin) / self.spacing[0], (y * cos - x * sin) / self.spacing[1], z / self.spacing[2]

    def at(self, x: Real, y: Real, z: Real) -> Real:
        steps = zip(self.steps(x, y, z), self.shape, strict=True)
        i, j, k = (jnp.clip((each + 0.5).astype(np.int32), 0, count - 1) for each, count in steps)
        return _item(self.values, (i * self.shape[1] + j) * self.shape[2] + k)
