"""A section's lines as they are drawn, with every distribution at its median: their faults, and where layers lie."""

import itertools
from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from gslope.core.errors import InputError
from gslope.core.quantities import Real

Side = Literal["left", "right", "both"]

TOUCHING = 1e-4  # of the section's width: lines as a user draws them meet if they are this close
_LEVEL = 0.05  # of the relief


class Outline(NamedTuple):
    """Arrays of points. The first of the `tops`, which are by name, may be the `ground` itself."""

    ground: Real
    tops: Mapping[str, Real]
    base: Real

    @property
    def slack(self) -> float:
        return TOUCHING * float(np.ptp(self.ground[:, 0]))

    def check(self) -> None:
        ground, slack = self.ground, self.slack
        if (x := _first_above(self.base, ground, slack)) is not None:
            raise InputError(f"base is above the ground at x = {x:g}")
        for (upper, above), (lower, below) in itertools.combinations(self.tops.items(), 2):
            if (x := _first_above(below, above, slack)) is not None:
                remedy = "; to let it crop out, end it on the ground, or give `ground` apart" * (above is ground)
                raise InputError(f"{lower} rises through {upper} at x = {x:g}, but layers go from the top down{remedy}")
        for name, line in {**self.tops, "base": self.base}.items():
            others = [other for other in (ground, self.base, *self.tops.values()) if other is not line]
            for x, y in line[[0, -1]]:
                meets = self._in_the_open(x, y) or any(_touches(other, x, y, slack) for other in others)
                if self._within(x) and (name == "base" or not meets):
                    raise InputError(f"{name} ends at ({x:g}, {y:g}); it must span the section, or end on another line")
        x = self.stations(0.01)
        bare = x[self.levels(x)[0] < np.interp(x, *ground.T) - slack]
        if len(bare):
            raise InputError(f"no layer's top reaches the ground at x = {bare[0]:.4g}; raise or extend one")

    @property
    def depth(self) -> float:
        """From the highest ground to the lowest of the base."""
        return float(self.ground[:, 1].max() - np.interp(self.stations(), *self.base.T).min())

    @property
    def room(self) -> float:
        """The least distance from an end to the slope, which is where the ground differs from that at both ends."""
        x, y = self.ground.T
        places = np.linspace(x[0], x[-1], 1000)
        levels = np.interp(places, x, y)
        sloping = places[np.abs(levels - y[[0, -1], None]).min(axis=0) > _LEVEL * np.ptp(y)]
        return float(min(sloping[0] - x[0], x[-1] - sloping[-1])) if len(sloping) else 0.0

    def _within(self, x: float) -> bool:
        return bool(self.ground[0, 0] + self.slack < x < self.ground[-1, 0] - self.slack)

    def _in_the_open(self, x: float, y: float) -> bool:
        return y >= _heights(self.ground, x)[0] or _touches(self.ground, x, y, self.slack)

    def outcrops(self) -> list[Side | None]:
        """For each layer, the sides on which its top ends on the ground, so that beyond it the layer is exposed.

        It is not if it thins to nothing there, or if the line of a higher layer runs underground further on.
        """
        lines, found = list(self.tops.values()), list[Side | None]()
        for i, line in enumerate(lines):
            higher = np.concatenate([np.zeros((0, 2)), *lines[:i]])
            buried = [x for x, y in higher if y < self._ground_at(x) - self.slack and not self._in_the_open(x, y)]
            left, right = (
                self._within(x)
                and self._in_the_open(x, y)
                and not any(_touches(lower, x, y, self.slack / 10) for lower in (*lines[i + 1 :], self.base))
                and not any(side * (other - x) > self.slack for other in buried)
                for side, (x, y) in zip((-1, 1), line[[0, -1]], strict=True)
            )
            found.append("both" if left and right else "left" if left else "right" if right else None)
        return found

    def _ground_at(self, x: Real) -> Real:
        return np.interp(x, *self.ground.T)

    def stations(self, share: float = 1e-6) -> Real:
        """The x just either side of every corner and outcrop, by this share of the way to the next."""
        lines, ends = (self.ground, self.base, *self.tops.values()), self.ground[[0, -1], 0]
        corners = np.unique(np.clip(np.concatenate([line[:, 0] for line in lines]), *ends))
        gaps = np.array([np.interp(corners, *line.T) for line in lines[1:]]) - self._ground_at(corners)
        line, at = np.nonzero(gaps[:, :-1] * gaps[:, 1:] < -(self.slack**2))
        corners = np.union1d(corners, corners[at] - np.diff(corners)[at] * gaps[line, at] / np.diff(gaps)[line, at])
        return np.sort(np.concatenate([corners[:-1] + each * np.diff(corners) for each in (share, 1 - share)]))

    def levels(self, x: Real) -> Real:
        """A row for the top of each layer at these x, which is its bottom where it is absent, and one for the base."""
        ground, rows = self._ground_at(x), [np.interp(x, *self.base.T)]
        for line, side in reversed(list(zip(self.tops.values(), self.outcrops(), strict=True))):
            left, right = (np.inf if side in (each, "both") else -np.inf for each in ("left", "right"))
            rows.insert(0, np.maximum(np.minimum(np.interp(x, line[:, 0], line[:, 1], left, right), ground), rows[0]))
        return np.array(rows)

    def extents(self) -> list[Real]:
        """For each layer, points along its top and bottom wherever it is present."""
        x = np.union1d(self.stations(), np.linspace(self.ground[0, 0], self.ground[-1, 0], 400)[1:-1])
        found = []
        for top, bottom in itertools.pairwise(self.levels(x)):
            present = top > bottom if (top > bottom).any() else np.ones(len(x), bool)
            found.append(np.column_stack([np.tile(x[present], 2), np.append(top[present], bottom[present])]))
        return found


def _heights(line: Real, x: float) -> tuple[float, float]:
    """The lowest and highest y at `x`, which differ at a vertical stretch."""
    here = [*line[line[:, 0] == x, 1]] or [np.interp(x, *line.T)]
    return min(here), max(here)


def _touches(line: Real, x: float, y: float, slack: float) -> bool:
    low, high = _heights(line, x)
    return bool(line[0, 0] - slack <= x <= line[-1, 0] + slack and low - 10 * slack <= y <= high + 10 * slack)


def _first_above(lower: Real, upper: Real, slack: float) -> float | None:
    """The first x at which one line is above another that it should be below."""
    corners = np.unique(np.concatenate([lower[:, 0], upper[:, 0]]))
    corners = corners[(corners >= max(lower[0, 0], upper[0, 0])) & (corners <= min(lower[-1, 0], upper[-1, 0]))]
    starts, widths = corners[:-1], np.diff(corners)
    near = (starts + share * widths for share in (1e-6, 1 - 1e-6))
    first, second = (np.interp(x, *lower.T) - np.interp(x, *upper.T) for x in near)
    for i in np.flatnonzero(np.maximum(first, second) > slack)[:1]:
        return float(starts[i] if first[i] > 0 else starts[i] + widths[i] * first[i] / (first[i] - second[i]))
    return None
