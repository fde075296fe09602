"""Finding the triangles that lie above or below a place, among millions."""

from collections.abc import Iterator

import numpy as np

_BRANCHES = 4
_MOST_PAIRS = 2**16  # of a place and a box, held at once
_NEAR = 1e-7  # in the unit of length: a place so near a triangle in plan is on it
_BITS = 16  # of each axis, in the order of the triangles


def fingerprints(points: np.ndarray) -> np.ndarray:
    """64 well-mixed bits for each row of coordinates. Equal rows have equal ones, and sums of them name sets."""
    mixed = np.zeros(len(points), np.uint64)
    for column in points.T:
        mixed = (mixed ^ (column + 0.0).view(np.uint64)) + np.uint64(0x9E3779B97F4A7C15)  # adding 0 unsigns a zero
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):  # SplitMix64
            mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
    return mixed


class PlanIndex:
    """A tree of boxes in plan, over triangles that are sorted along a Z-order curve."""

    def __init__(self, points: np.ndarray, triangles: np.ndarray) -> None:
        a, b, c = (points[corner, :2] for corner in triangles.T)
        low, high = np.minimum(np.minimum(a, b), c) - _NEAR, np.maximum(np.maximum(a, b), c) + _NEAR
        order = np.argsort(_z_order((low + high) / 2))
        self.points, self.triangles, self.numbers = points, triangles[order], order
        self.levels: list[np.ndarray] = []
        boxes = np.concatenate([low, -high], axis=1)[order].T  # so that the least of each row bounds a group
        while not self.levels or boxes.shape[1] > 1:
            padded = np.pad(boxes, ((0, 0), (0, -boxes.shape[1] % _BRANCHES)), constant_values=np.inf)
            self.levels.insert(0, np.ascontiguousarray(padded).reshape(4, -1, _BRANCHES))
            boxes = self.levels[0].min(axis=2)

    def highest(self, places: np.ndarray) -> np.ndarray:
        """The elevation of the highest triangle at each place, or NaN."""
        found = np.full(len(places), np.nan)
        for which, _, levels in self.over(places):
            np.fmax.at(found, which, levels)
        return found

    def over(self, places: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
        """Batches of the numbers of places, each with a triangle that covers it and that triangle's level there."""
        for which, triangles, x, y, z in self._candidates(places):
            weights, dx, dy = _edges(x, y)
            sense = np.sign(weights.sum(axis=0))
            on = (sense != 0) & (sense * weights >= -_NEAR * np.hypot(dx, dy)).all(axis=0)
            weights = np.maximum(sense * weights, 0)[:, on]
            yield which[on], triangles[on], (weights * z[:, on]).sum(axis=0) / weights.sum(axis=0)

    def count_above(self, points: np.ndarray) -> np.ndarray:
        """How many triangles are over each point. One that is under an edge counts for one side of it only."""
        counts = np.zeros(len(points), int)
        for which, _, x, y, z in self._candidates(points):
            weights, dx, dy = _edges(x, y)
            sides = np.sign(np.where(weights != 0, weights, np.where(dy != 0, -dy, dx)))
            above = sides[0] * (weights * (z - points[which, 2])).sum(axis=0) > 0
            np.add.at(counts, which[above & (np.abs(sides.sum(axis=0)) == 3)], 1)
        return counts

    def _candidates(self, places: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
        """Batches of the numbers of places, each with a triangle whose box holds it, and its corners from there."""
        waiting = [(0, np.arange(len(places)), np.zeros(len(places), int))]
        while waiting:
            depth, which, nodes = waiting.pop()
            if len(which) > _MOST_PAIRS:
                half = len(which) // 2
                waiting += [(depth, which[:half], nodes[:half]), (depth, which[half:], nodes[half:])]
            elif depth < len(self.levels):
                x, y, (west, south, east, north) = places[which, :1], places[which, 1:2], self.levels[depth]
                held = (west[nodes] <= x) & (south[nodes] <= y) & (east[nodes] <= -x) & (north[nodes] <= -y)
                pairs, branches = np.nonzero(held)
                waiting.append((depth + 1, which[pairs], nodes[pairs] * _BRANCHES + branches))
            else:
                x, y, z = self.points[self.triangles[nodes]].T
                yield which, self.numbers[nodes], x - places[which, 0], y - places[which, 1], z


def _edges(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For the edge opposite each corner: twice the area that it spans from the origin, and its run in x and y."""
    (x1, x2), (y1, y2) = ((each[[1, 2, 0]], each[[2, 0, 1]]) for each in (x, y))
    return x1 * y2 - x2 * y1, x2 - x1, y2 - y1


def _z_order(places: np.ndarray) -> np.ndarray:
    span = np.ptp(places, axis=0).max() or 1.0
    cells = ((places - places.min(axis=0)) * ((2**_BITS - 1) / span)).astype(np.uint32)
    for shift, mask in ((8, 0x00FF00FF), (4, 0x0F0F0F0F), (2, 0x33333333), (1, 0x55555555)):
        cells = (cells | cells << shift) & mask
    return cells[:, 0] | cells[:, 1] << 1
