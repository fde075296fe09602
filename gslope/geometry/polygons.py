"""Many convex polygons in space at once, in NumPy."""

from typing import NamedTuple

import numpy as np

from gslope.core.quantities import Real


class Polygons(NamedTuple):
    """`points` has the shape (polygons, places, 3). Places past a polygon's count repeat its first point."""

    points: Real
    counts: Real

    @classmethod
    def squares(cls, centres: Real, normals: Real, reach: Real) -> "Polygons":
        """Anticlockwise about their normals, and `reach` from centre to side."""
        u, v = axes_in(normals)
        corners = np.stack([u + v, v - u, -u - v, u - v], axis=1)
        return cls(centres[:, None] + np.reshape(reach, (-1, 1, 1)) * corners, np.full(len(centres), 4))

    def take(self, index: Real) -> "Polygons":
        counts = self.counts[index]
        return Polygons(self.points[index, : max(counts.max(initial=0), 1)], counts)

    def widened(self, places: int) -> Real:
        spare = np.repeat(self.points[:, :1], places - self.points.shape[1], axis=1)
        return np.concatenate([self.points, spare], axis=1)

    def heights(self, normals: Real, offsets: Real, tolerance: float) -> Real:
        """Of each point above one plane, or above its polygon's own. Those within the tolerance are on it."""
        heights = np.einsum("...kc,...c->...k", self.points, normals) - np.reshape(offsets, (-1, 1))
        heights[np.abs(heights) <= tolerance] = 0
        return heights

    def clipped(self, heights: Real) -> "Polygons":
        """The part of each where the height is zero or more."""
        (count, places), after = heights.shape, np.roll(heights, -1, axis=1)
        real = np.arange(places) < self.counts[:, None]
        kept, crossed = real & (heights >= 0), real & (heights * after < 0)
        slots = np.cumsum(np.stack([kept, crossed], axis=2).reshape(count, 2 * places), axis=1)
        counts = slots[:, -1]
        points = np.zeros((count, max(counts.max(initial=0), 1), 3))
        rows, at = np.nonzero(kept)
        points[rows, slots[rows, 2 * at] - 1] = self.points[rows, at]
        rows, at = np.nonzero(crossed)
        start, end = self.points[rows, at], self.points[rows, (at + 1) % places]
        share = heights[rows, at] / (heights[rows, at] - after[rows, at])
        points[rows, slots[rows, 2 * at + 1] - 1] = start + share[:, None] * (end - start)
        spare = np.arange(points.shape[1]) >= counts[:, None]
        return Polygons(np.where(spare[..., None], points[:, :1], points), counts)

    def within(self, normals: Real, offsets: Real, tolerance: float) -> "Polygons":
        """The part of each that is above all of these planes."""
        part = self
        for normal, offset in zip(normals, offsets, strict=True):
            part = part.clipped(part.heights(normal, offset, tolerance))
        return part

    def areas(self) -> Real:
        spokes = self.points - self.points[:, :1]
        return np.linalg.norm(np.cross(spokes[:, :-1], spokes[:, 1:]).sum(axis=1), axis=1) / 2

    def areas_in_discs(self, centres: Real, normals: Real, radii: Real) -> Real:
        """What each shares with a disc in its plane: for each side, a triangle within the rim and sectors beyond it."""
        u, v = axes_in(normals)
        spokes = self.points - np.reshape(centres, (-1, 1, 3))
        start = np.einsum("...kc,...c->...k", spokes, u + 1j * v)
        side, square = np.roll(start, -1, axis=1) - start, np.reshape(radii, (-1, 1)) ** 2
        length = np.maximum(np.abs(side) ** 2, 1e-300)
        nearest = -(start.conj() * side).real / length
        half = np.sqrt(np.maximum(square - np.abs(start + nearest * side) ** 2, 0)) / np.sqrt(length)
        enter, leave = (start + np.clip(nearest + way * half, 0, 1) * side for way in (-1, 1))

        def sector(first: Real, last: Real) -> Real:
            return square * np.where(np.abs(last - first) ** 2 > 1e-24 * square, np.angle(first.conj() * last), 0)

        parts = sector(start, enter) + (enter.conj() * (leave - enter)).imag + sector(leave, start + side)
        return np.abs(parts.sum(axis=1)) / 2


def axes_in(normals: Real) -> tuple[Real, Real]:
    """Two unit vectors square to each normal and to each other."""
    u = np.cross(np.eye(3)[np.argmin(np.abs(normals), axis=-1)], normals)
    u /= np.linalg.norm(u, axis=-1, keepdims=True)
    return u, np.cross(normals, u)
