"""From a terrain, the surfaces under it and a line in plan, to a `Section`."""

import heapq
import itertools
from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import jax
import numpy as np

from gslope.core.errors import InputError
from gslope.core.quantities import ANYWHERE, Distance, Quantity, Stress, UnitWeight
from gslope.core.record import Record, Uncertain, Varying, single, static
from gslope.core.typed import Amount
from gslope.geometry.terrain import Terrain
from gslope.geometry.terrain_walls import BACK
from gslope.geometry.thinning import joined, thinned
from gslope.mechanics.sections.materials import Clay
from gslope.mechanics.sections.section import MOST_POINTS, Layer, Section
from gslope.mechanics.strength import Strength

_FINENESS = 1 / 400  # of the height of a section: the tolerance of its lines, if none is given
_OF_A_SEAM = 0.1  # the most of a layer's thickness by which its lines are thinned
_MEETS = 0.02  # of the height: how near two surfaces must come to meet, and the largest overhang that is cut off
_LAST_STRETCH, _STEEP = 0.2, 0.25  # of the height; and the gradient over it that shows a wall
_MOST_IN_A_LINE = 120
_BUCKET = 8  # points: lines are padded to a multiple of it, so that like pits share programs too
_SAME = 1e-6  # lengths that are closer are equal


class Stratum(Record):
    """The material of a pit below one surface, down to the next. Other arguments are as for a `Layer`.

    Args:
        top: A surface or a level. The first stratum starts at the ground, and has none.
        shift: Raises the whole top, so that one distribution can say how well it is known.
    """

    unit_weight: UnitWeight
    strength: Strength | Clay
    top: Terrain | Distance | None = None
    ru: Annotated[Amount, Quantity(0, 1, workable=ANYWHERE)] = 0.0
    pore_pressure: Stress | None = None
    shift: Distance = 0.0
    name: str | None = static(None)

    def check(self) -> None:
        for name in ("top", "unit_weight", "shift"):
            if name == "top" or not isinstance(getattr(self, name), Uncertain | Varying):
                single(getattr(self, name), name)
        for leaf in jax.tree.leaves(vars(self), lambda leaf: isinstance(leaf, Varying | Uncertain)):
            if isinstance(leaf, Varying) or getattr(leaf, "measured", None) is not None:
                raise InputError(
                    "grids and measured points belong to one section; give that section to critical_circle"
                )
        self.under(np.eye(2)[::-1])  # any line will do, for the checks of a layer

    def under(self, top: np.ndarray) -> Layer:
        return Layer(top, **{name: value for name, value in vars(self).items() if name != "top"})


class Cut(NamedTuple):
    """The lines of one section, as rows of the distance from `start` and the elevation.

    Attributes:
        tops: Of every layer, if there are several.
        known: The distances between which the ground is on a surface, and not taken to be level.
    """

    start: np.ndarray
    end: np.ndarray
    ground: np.ndarray
    tops: list[np.ndarray]
    base: np.ndarray
    water: np.ndarray | None
    known: tuple[float, float]
    doubts: list[str]

    def ends_on_a_wall(self) -> bool:
        """Whether the surfaces stop, within its line, where the ground is still steep."""
        (first, last), (x, y) = self.known, self.ground.T
        reach = _LAST_STRETCH * np.ptp(y)
        stretches = [(first, first + reach)] * bool(first > _SAME) + [(last - reach, last)] * bool(last < x[-1] - _SAME)
        return any(np.ptp(np.interp(each, x, y)) > _STEEP * reach for each in stretches)

    def lines(self) -> list[np.ndarray]:
        """The ground, the base, the water if there is any, and the tops."""
        return [self.ground, self.base, *([] if self.water is None else [self.water]), *self.tops]


class Geology(NamedTuple):
    """All that `pit_sections` is told of the ground, under the same names."""

    terrain: Terrain
    layers: Sequence[Stratum]
    water_table: Any
    ponded: bool
    base: Any
    beyond: Any
    tolerance: float | None

    def cut(self, start: np.ndarray, end: np.ndarray, wall: tuple[float, float] | None = None) -> Cut:
        """A `wall` is the distances to a toe and a crest. Ground that climbs again in front of it is cut down."""
        start, end, ground, known = self._ground(start, end, wall or (-np.inf, np.inf))
        if wall:
            ground = _without_far_wall(ground, wall[0])
        height = float(np.ptp(ground[:, 1]))
        knife = _Knife(start, end, ground, _MEETS * height, self.tolerance or _FINENESS * height, [])
        ground = knife.thin(ground, "the ground")
        names = [f"the top of layer {layer.name or i}" for i, layer in enumerate(self.layers)][1:]
        tops = knife.stacked(
            {name: knife.along(each.top, name) for name, each in zip(names, self.layers[1:], strict=True)}
        )
        if tops:  # only a clay's strength is measured from its top; for any other, a level line is quicker to search
            cover = _either(np.maximum, ground, tops[0])
            level_cover = knife.along(cover[:, 1].max(), "")
            tops.insert(0, cover if isinstance(self.layers[0].strength, Clay) else level_cover)
        water = None
        if self.water_table is not None:
            water = knife.thin(knife.along(self.water_table, "the water table", on_ground=True), "the water table")
            water = water if self.ponded else _either(np.minimum, water, ground)
        deepest = min([ground[:, 1].min() - height, *(top[:, 1].min() - height / 2 for top in tops)])
        level = deepest if self.base is None else self.base
        base = _either(np.minimum, knife.thin(knife.along(level, "the base"), "the base"), ground)
        return Cut(start, end, ground, tops, base, water, known, knife.doubts)

    def _ground(
        self, start: np.ndarray, end: np.ndarray, wall: tuple[float, float]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, tuple[float, float]]:
        """Past the terrain it is `beyond`, and then level. A line that runs far past both is shortened."""
        pieces = [each for each in self.terrain.pieces(start, end) if each[-1, 0] > wall[0] and each[0, 0] < wall[1]]
        if not pieces:
            raise InputError("its line misses the terrain")
        length, height = float(np.hypot(*(end - start))), float(np.ptp(np.concatenate(pieces)[:, 1]))
        if height < _SAME:
            raise InputError("the ground is level along it")
        way, meets = (end - start) / length, _MEETS * height
        for before, after in itertools.pairwise(pieces):
            if abs(gap := after[0, 0] - before[-1, 0]) > meets or np.hypot(*(after[0] - before[-1])) > meets:
                east, north = start + after[0, 0] * way
                raise InputError(
                    f"the terrain {'has a hole' if gap > 0 else 'overlaps itself'} at {east:.1f}, {north:.1f}"
                )
        ground = _single_valued(np.concatenate(pieces), meets, "the ground")
        for piece in self.beyond.pieces(start, end) if isinstance(self.beyond, Terrain) else ():
            ground = _continued(ground, _single_valued(piece, meets, "the ground beyond"), meets)
        reach = BACK * max(height, float(np.ptp(ground[:, 0])) / 2)
        first, last = max(ground[0, 0] - reach, 0), min(ground[-1, 0] + reach, length)
        known = ground[0, 0] - first, ground[-1, 0] - first
        return start + first * way, start + last * way, _spanning(ground, first, last) - (first, 0), known


class _Knife(NamedTuple):
    """What cuts the other surfaces along one line."""

    start: np.ndarray
    end: np.ndarray
    ground: np.ndarray
    meets: float
    tolerance: float
    doubts: list[str]

    def along(self, surface: Any, name: str, on_ground: bool = False) -> np.ndarray:
        """A surface may be missing only where it has been dug away. There it is held level, or lies `on_ground`."""
        length = self.ground[-1, 0]
        if not isinstance(surface, Terrain):
            return np.array([(0, surface), (length, surface)], float)
        pieces = [_single_valued(piece, self.meets, name) for piece in surface.pieces(self.start, self.end)]
        if not pieces:
            raise InputError(f"{name} does not reach it; extend that surface")
        parts = []
        for before, after in itertools.pairwise([None, *pieces, None]):
            left, right = 0 if before is None else before[-1, 0], length if after is None else after[0, 0]
            ends = [piece[i] for piece, i in ((before, -1), (after, 0)) if piece is not None]
            if right - left > self.meets:
                there = _between(self.ground, left, right)
                if there[:, 1].max() > min(end[1] for end in ends) + self.meets:
                    east, north = self.start + (left + right) / 2 * (self.end - self.start) / length
                    raise InputError(f"{name} stops short under the ground at {east:.1f}, {north:.1f}; extend it")
                parts += [there] * on_ground
            parts += [] if after is None else [after]
        return _spanning(_single_valued(np.concatenate(parts), self.meets, name), 0, length)

    def thin(self, line: np.ndarray, name: str, tolerance: float | None = None) -> np.ndarray:
        near = asked = tolerance or self.tolerance
        while len(found := thinned({name: line}, near, _MOST_IN_A_LINE)[name]) > _MOST_IN_A_LINE:
            near *= 1.5
        if near > 2 * asked:
            self.doubts.append(f"{name} is too rough to follow closely, and was smoothed by up to {near:.1g}")
        return found

    def stacked(self, tops: dict[str, np.ndarray]) -> list[np.ndarray]:
        """Thinned together, and each cut off by the one above it, as erosion would."""
        x = np.linspace(0, self.ground[-1, 0], 10 * _MOST_IN_A_LINE)
        levels = np.array([np.interp(x, *line.T) for line in tops.values()]).reshape(len(tops), len(x))
        seams = [float(np.median(gaps[gaps > _SAME])) for gaps in -np.diff(levels, axis=0) if (gaps > _SAME).any()]
        tolerance, lines = min([self.tolerance, *(_OF_A_SEAM * seam for seam in seams)]), list[np.ndarray]()
        for i, (name, top) in enumerate(tops.items()):
            top = self.thin(top, name, tolerance)
            if i and (np.minimum(levels[i], np.interp(x, *self.ground.T)) > levels[i - 1] + self.meets).any():
                self.doubts.append(f"{name} rises through the one above, which cuts it off; check their order")
            lines.append(_either(np.minimum, top, lines[-1]) if lines else top)
        return lines


def _single_valued(line: np.ndarray, overhang: float, name: str) -> np.ndarray:
    try:
        return joined([line], overhang)
    except InputError as error:
        raise InputError(
            f"{name} {'is a closed solid; give its top alone' if 'closed' in str(error) else error}"
        ) from None


def _between(line: np.ndarray, left: float, right: float) -> np.ndarray:
    ends = np.c_[[left, right], np.interp([left, right], *line.T)]
    return np.r_[ends[:1], line[(line[:, 0] > left) & (line[:, 0] < right)], ends[1:]]


def _spanning(line: np.ndarray, left: float, right: float) -> np.ndarray:
    """Held level out to exactly these ends."""
    whole = np.r_[[(left, line[0, 1])], line, [(right, line[-1, 1])]]
    whole[:, 0] = np.clip(whole[:, 0], left, right)
    whole[whole[:, 0] < left + _SAME, 0], whole[whole[:, 0] > right - _SAME, 0] = left, right
    return whole


def _continued(ground: np.ndarray, other: np.ndarray, meets: float) -> np.ndarray:
    """With whatever of `other` goes on from either end of it."""
    for end, outer in ((0, other[0, 0]), (-1, other[-1, 0])):
        x, level = ground[end]
        if other[0, 0] - meets <= x <= other[-1, 0] + meets and (outer > x if end else outer < x):
            if abs(step := np.interp(x, *other.T) - level) > meets:
                raise InputError(
                    f"`beyond` is {abs(step):.3g} {'above' if step > 0 else 'below'} the edge of the terrain"
                )
            ground = np.r_[ground, _between(other, x, outer)] if end else np.r_[_between(other, outer, x), ground]
    return ground


def _without_far_wall(ground: np.ndarray, toe: float) -> np.ndarray:
    ground, front = ground.copy(), ground[:, 0] <= toe + _SAME
    ground[front, 1] = np.minimum.accumulate(ground[front, 1][::-1])[::-1]
    return ground


def _either(choose: Any, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The lower or the higher of two lines of one span, with their vertical stretches and their crossings."""
    corners = np.union1d(first[:, 0], second[:, 0])
    x = np.repeat(corners, 2)[1:-1]
    a, b = (
        np.stack([-np.interp(-corners, *-line[::-1].T), np.interp(corners, *line.T)], axis=1).ravel()[1:-1]
        for line in (first, second)
    )
    at = np.flatnonzero((a - b)[:-1] * (a - b)[1:] < 0)
    share = (a - b)[at] / ((a - b)[at] - (a - b)[at + 1])
    crossed = np.c_[x[at] + share * np.diff(x)[at], a[at] + share * np.diff(a)[at]]
    return thinned({"": np.insert(np.c_[x, choose(a, b)], at + 1, crossed, axis=0)}, _SAME, MOST_POINTS)[""]


def alike(cuts: Sequence[Cut]) -> list[list[np.ndarray]]:
    """The `lines` of each, with as many points as those of every other, so that one compiled program serves all."""
    lines = [cut.lines() for cut in cuts]
    most = [max(map(len, same)) for same in zip(*lines, strict=True)]
    counts = [count if count == 2 else -(-count // _BUCKET) * _BUCKET for count in most]
    return [[_padded(line, count) for line, count in zip(each, counts, strict=True)] for each in lines]


def _padded(line: np.ndarray, count: int) -> np.ndarray:
    """The same line, with its widest stretches divided."""
    widths, parts = np.diff(line[:, 0]), np.ones(len(line) - 1, int)
    heapq.heapify(widest := [(-width, i) for i, width in enumerate(widths)])
    for _ in range(count - len(line)):
        parts[i := widest[0][1]] += 1
        heapq.heapreplace(widest, (-widths[i] / parts[i], i))
    steps = (np.linspace(a, b, n, endpoint=False) for a, b, n in zip(line[:-1], line[1:], parts, strict=True))
    return np.concatenate([*steps, line[-1:]])


def section_of(lines: Sequence[np.ndarray], geology: Geology, **water: Any) -> Section:
    ground, base, *tops = lines
    wet = {} if geology.water_table is None else {"piezometric_line": tops.pop(0), "ponded": geology.ponded, **water}
    layers = [layer.under(top) for layer, top in zip(geology.layers, tops or [ground], strict=True)]
    return Section(layers, base, ground if tops else None, **wet)
