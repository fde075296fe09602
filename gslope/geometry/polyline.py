"""Lines across a section, as arrays of (x, y) points from left to right."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.errors import InputError
from gslope.core.quantities import Distance, Real
from gslope.core.record import Uncertain, show
from gslope.numerics.elementary import positive, ratio, root, subroutine

#: A list of points. Any coordinate may be a distribution.
Points = Distance | Sequence[Sequence[Distance]]


def central(points: Points, name: str, width: int = 2, least: int = 2) -> Real:
    """Concrete points as an array, each distribution at its median. Refuses what is no list of points."""

    def median(value: Any) -> Any:
        if isinstance(value, tuple):
            return [median(item) for item in value]
        return value.central() if isinstance(value, Uncertain) else value  # type: ignore[attr-defined]

    rows = median(points)
    if (
        not isinstance(rows, list | np.ndarray | jnp.ndarray)
        or len(rows) < least
        or any(isinstance(row, list) and any(map(np.ndim, row)) for row in rows)
        or any(np.shape(row) != (width,) for row in rows)
    ):
        raise InputError(f"{name} = {show(points)} must list {least} or more points of {width} numbers each")
    return np.array(rows, float)


def left_to_right(points: Points, name: str) -> Real:
    """`central`, for a line whose x never falls."""
    array = central(points, name)
    falls = np.flatnonzero(np.diff(array[:, 0]) < 0)
    if falls.size or array[0, 0] == array[-1, 0]:
        x, y = array[falls[0] + 1 if falls.size else -1]
        raise InputError(f"{name} must run from left to right, but turns back at ({x:g}, {y:g})")
    return array


def _before(values: Real, like: Real) -> Real:
    """Along a first axis, before those of `like`."""
    return values.reshape(values.shape + (1,) * jnp.ndim(like))


class Crossings(NamedTuple):
    """Where one line may cross another, and whether it does."""

    x: Real
    found: Real

    def first(self, after: Real = -jnp.inf) -> Real:
        return jnp.min(jnp.where(self.found & (self.x > after), self.x, jnp.inf))

    def last(self, before: Real = jnp.inf) -> Real:
        return jnp.max(jnp.where(self.found & (self.x < before), self.x, -jnp.inf))

    def ends(self) -> Real:
        """The first and the last, which are infinite if there is none."""
        return jnp.stack([self.first(), self.last()])


class Line(NamedTuple):
    x: Real
    y: Real

    @classmethod
    def of(cls, points: Points, lean: Real, shift: Real = 0.0) -> "Line":
        """`lean` is the width given to a vertical stretch, so that y is a function of x. Its top is what moves."""
        x, y = jnp.asarray(points).T
        if len(x) == 2:
            return cls(x, y + shift)
        falls = (jnp.diff(x) == 0) & (jnp.diff(y) < 0)
        x -= lean * jnp.sum(jnp.triu(x[:, None] == x[:-1]) & falls, axis=1).astype(x.dtype)

        def apart(last: Real, value: Real) -> tuple[Real, Real]:
            return (jnp.where(value > last, value, last + lean),) * 2

        return cls(jnp.append(x[:1], jax.lax.scan(apart, x[0], x[1:])[1]), y + shift)

    @classmethod
    def stack(cls, lines: Sequence[Points], lean: Real, shifts: Sequence[Real]) -> "Line":
        """Several at once, for vmap. A shorter one repeats its last point."""
        arrays = [jnp.asarray(points) for points in lines]
        kept = np.minimum(np.arange(max(map(len, arrays))), np.array([len(each) - 1 for each in arrays])[:, None])
        starts = np.cumsum([0, *map(len, arrays)])[:-1, None]
        x, y = jax.vmap(cls.of, (0, None, 0))(jnp.concatenate(arrays)[starts + kept], lean, jnp.stack(shifts))
        return cls(x[np.arange(len(kept))[:, None], kept], y)

    def slopes(self) -> Real:
        return ratio(jnp.diff(self.y), run := jnp.diff(self.x), run > 0)

    @subroutine
    def at(self, x: Real) -> Real:
        """y, level beyond the ends."""
        start, end, slope = (_before(each, x) for each in (self.x[:-1], self.x[1:], self.slopes()))
        # Half-open, so that the slope at a corner is that of one side and not of both.
        return self.y[0] + jnp.sum(slope * (jnp.where(x < start, start, jnp.where(x < end, x, end)) - start), axis=0)

    def bulge(self, left: Real, right: Real) -> Real:
        """The area by which it stands above its chord, over each stretch from `left` to `right`."""
        x, bend = _before(self.x[1:-1], left), _before(jnp.diff(self.slopes()), left)
        return -jnp.sum(bend * positive(x - left) * positive(right - x), axis=0) / 2

    def covers(self, left: Real, right: Real, slack: Real) -> Real:
        """The share of each stretch from `left` to `right` that lies within the line's ends."""
        inside = jnp.minimum(right, self.x[-1]) - jnp.maximum(left, self.x[0])
        middle = (left + right) / 2
        return jnp.clip(
            ratio(inside, right - left, right - left > slack, (middle >= self.x[0]) & (middle <= self.x[-1])), 0, 1
        )

    @subroutine
    def crossings(self, other: "Line") -> Crossings:
        starts, ends = self.x[:-1, None] >= other.x[:-1], self.x[1:, None] <= other.x[1:]
        start, end = jnp.where(starts, self.x[:-1, None], other.x[:-1]), jnp.where(ends, self.x[1:, None], other.x[1:])
        ours, theirs = self.y - other.at(self.x), self.at(other.x) - other.y
        first, second = jnp.where(starts, ours[:-1, None], theirs[:-1]), jnp.where(ends, ours[1:, None], theirs[1:])
        found = (end > start) & ((first > 0) != (second > 0))
        return Crossings((start + (end - start) * ratio(first, first - second, found)).ravel(), found.ravel())

    def nearest(self, x: Real, y: Real) -> tuple[Real, Real]:
        """For each of a row of points, the x of the nearest place on it, and how far away that is."""
        dx, dy, x, y = jnp.diff(self.x), jnp.diff(self.y), x[:, None] - self.x[:-1], y[:, None] - self.y[:-1]
        way = jnp.clip(ratio(x * dx + y * dy, dx**2 + dy**2, dx > 0), 0, 1)
        gaps = (x - way * dx) ** 2 + (y - way * dy) ** 2
        places = jnp.take_along_axis(self.x[:-1] + way * dx, gaps.argmin(axis=1)[:, None], axis=1)
        return places[:, 0], root(gaps.min(axis=1))

    def lowered(self, depth: Real) -> "Line":
        return Line(self.x, self.y - depth)

    def distances(self) -> Real:
        """Along the line to each point, as a share of its length."""
        total = jnp.pad(jnp.cumsum(jnp.hypot(jnp.diff(self.x), jnp.diff(self.y))), (1, 0))
        return total / total[-1]
