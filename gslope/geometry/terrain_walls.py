"""Lines in plan that cross the walls of a terrain squarely, at a spacing."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gslope.core.errors import InputError
from gslope.geometry.terrain import Terrain
from gslope.geometry.terrain_cuts import chains_of, crossings

#: How far a section runs in front of the toe and behind the crest, in heights of its wall or half its run.
FRONT, BACK = 1.0, 1.5

_GENTLE = 0.15  # the gradient below which ground is no part of a wall, if it goes on for long enough
_TURN = 0.05  # of the relief: ground that climbs or falls back by more belongs to another wall
_LEAST_WALL = 0.1  # of the relief
_BESIDE = 0.2  # of a wall's height: how far to each side its direction is felt
_SAMPLES, _SQUARINGS, _CONTOURS = 200, 3, 8
_MOST_TURNED = math.radians(30)  # in one of those squarings
_FINE = 1e-9


class WallLine(NamedTuple):
    """From the toe of a wall to its crest, in plan."""

    toe: np.ndarray
    crest: np.ndarray
    way: np.ndarray
    height: float

    @property
    def run(self) -> float:
        return float((self.crest - self.toe) @ self.way)

    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        size = max(self.height, self.run / 2)
        return self.toe - FRONT * size * self.way, self.crest + BACK * size * self.way

    def serves(self, places: np.ndarray, uphill: np.ndarray, spacing: float) -> np.ndarray:
        """Whether each place is near it, on ground that faces the same way."""
        along = np.clip((places - self.toe) @ self.way, 0, self.run)
        return (np.hypot(*(places - self.toe - along[:, None] * self.way).T) <= spacing) & (uphill @ self.way > 0)


def wall_lines(terrain: Terrain, spacing: float, most: int) -> tuple[list[WallLine], float]:
    """Evenly along the contour through the middle of the walls, and then along others for walls that it misses.

    The second result is the share of the walls, seen from in front, that is further than `spacing` from every line.
    """
    sines = np.hypot(*terrain.normals[:, :2].T)
    fronts, relief = terrain.areas * sines, float(np.ptp(terrain.bounds[:, 2]))
    if not fronts.sum() > _FINE * terrain.area:
        raise InputError("the terrain is level, so it has no wall to cut")
    fronts = np.where(sines >= _median(sines, fronts) / 2, fronts, 0)
    steep = np.flatnonzero(fronts)
    centres, uphill, fronts = terrain.centres[steep], -terrain.normals[steep, :2], fronts[steep]
    lines, left, untried = list[WallLine](), np.ones(len(steep), bool), np.ones(len(steep), bool)
    for _ in range(_CONTOURS):
        if not (left & untried).any():
            break
        level, earlier = _median(centres[:, 2], fronts * (left & untried)), lines[:]
        untried &= np.abs(centres[:, 2] - level) > _TURN * relief
        for place, way in _stations(terrain, level, spacing, relief, most):
            if any(line.serves(place[None], way[None], spacing)[0] for line in earlier):
                continue
            if (line := _squared(terrain, place, way, relief)) and line.height >= _LEAST_WALL * relief:
                lines.append(line)
                left &= ~line.serves(centres[:, :2], uphill, spacing)
            _within(len(lines), most, spacing)
    if not lines:
        raise InputError("no wall was found to place sections on; give their lines")
    return lines, float(fronts[left].sum() / fronts.sum())


def _within(count: float, most: int, spacing: float) -> None:
    if count > most:
        raise InputError(f"spacing = {spacing:g} would give over {most:,} sections; widen it")


def _median(values: np.ndarray, weights: np.ndarray) -> float:
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))


def _stations(
    terrain: Terrain, level: float, spacing: float, relief: float, most: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Places on a contour, clockwise round a pit from its most northerly, each with the way uphill."""
    contours = chains_of(crossings(terrain.points[:, :2], terrain.points[:, 2] - level, terrain.triangles))
    lengths = [float(np.hypot(*np.diff(contour, axis=0).T).sum()) for contour in contours]
    _within(max(lengths, default=0) / spacing, most, spacing)
    for length, contour in sorted(zip(lengths, contours, strict=True), key=lambda pair: -pair[0]):
        if length < min(spacing, relief) / 2:
            break
        if closed := (contour[0] == contour[-1]).all():
            x, y = (contour - contour[0]).T
            contour = contour[:: -1 if x[:-1] @ y[1:] > x[1:] @ y[:-1] else 1][:-1]
            contour = np.roll(contour, -contour[:, 1].argmax(), axis=0)[[*range(len(contour)), 0]]
        along = np.r_[0, np.cumsum(np.hypot(*np.diff(contour, axis=0).T))]
        count, reach = math.ceil(length / spacing), min(_BESIDE * relief, length / 8)
        stops = (np.arange(count) + (0 if closed else 0.5))[:, None] * length / count + [-reach, 0, reach]
        found = np.stack([np.interp(stops % length if closed else stops, along, axis) for axis in contour.T], axis=2)
        for before, place, after in found:
            if size := np.hypot(*(after - before)):
                way = (after - before)[::-1] * (-1, 1) / size
                low, high = np.nan_to_num(_levels(terrain, place + np.outer([-1, 1], way) * reach / 10), nan=level)
                yield place, way if high >= low else -way


def _levels(terrain: Terrain, places: np.ndarray) -> np.ndarray:
    return terrain.elevation(places[..., 0], places[..., 1])


def _squared(terrain: Terrain, place: np.ndarray, way: np.ndarray, relief: float) -> WallLine | None:
    """The line through a place, turned until the wall is on the whole as high on one side of it as on the other."""
    line = _wall_at(terrain, place, way, relief)
    for _ in range(_SQUARINGS):
        if line is None:
            break
        left, points = way[::-1] * (-1, 1), np.linspace(line.toe, line.crest, _SAMPLES)
        aside = _BESIDE * line.height
        rises = _levels(terrain, points + aside * left) - _levels(terrain, points - aside * left)
        if np.isfinite(rises).mean() < 0.5:
            break
        turn = math.atan2(np.nanmean(rises) / (2 * aside) * line.run, line.height)
        turn = min(max(turn, -_MOST_TURNED), _MOST_TURNED)
        way = way * math.cos(turn) + left * math.sin(turn)
        line = _wall_at(terrain, place, way, relief)
    return line


def _wall_at(terrain: Terrain, place: np.ndarray, way: np.ndarray, relief: float) -> WallLine | None:
    """Holes narrower than the relief are passed over here, so that a wall with one is not taken for a lower wall."""
    far = float(np.hypot(*np.ptp(terrain.bounds[:, :2], axis=0)))
    if not (pieces := terrain.pieces(place - far * way, place + far * way)):
        return None
    apart = np.cumsum([0, *(after[0, 0] - before[-1, 0] > relief for before, after in itertools.pairwise(pieces))])
    own = apart[np.argmin([max(piece[0, 0] - far, far - piece[-1, 0]) for piece in pieces])]
    profile = np.concatenate(list(itertools.compress(pieces, apart == own))) - (far, 0)
    at = int(np.argmax(profile[1:, 0] >= 0)) + 1
    here = [(0, np.interp(0, *profile[at - 1 : at + 1].T))]
    toe, crest = -_top(-np.r_[here, profile[at - 1 :: -1]], relief), _top(np.r_[here, profile[at:]], relief)
    return WallLine(place + toe[0] * way, place + crest[0] * way, way, crest[1] - toe[1]) if crest[1] > toe[1] else None


def _top(profile: np.ndarray, relief: float) -> np.ndarray:
    """The point at which a climb ends."""
    x, z = profile.T
    own = np.cumprod(np.maximum.accumulate(z) - z <= _TURN * relief).astype(bool)
    return profile[np.argmax((z - _GENTLE * x)[own])]
