"""A cross-section: layers, water and loads on the ground."""

import itertools
from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from gslope.core.errors import InputError
from gslope.core.quantities import ANYWHERE, Distance, Force, Length, Quantity, Real, Stress, UnitWeight
from gslope.core.record import Record, Uncertain, static
from gslope.core.typed import Amount
from gslope.geometry.polyline import Line, Points, left_to_right
from gslope.mechanics.loads import Plunge
from gslope.mechanics.sections.materials import Clay, Scattered
from gslope.mechanics.strength import Strength

#: Lengths closer than this share of the section's width are equal. One value serves both precisions.
SLACK = 2e-6
_TOUCHING = 1e-4  # the same for lines as a user draws them


class Layer(Record):
    """The material below one line, down to the next layer.

    Args:
        top: Points from left to right. It must span the section, or end on another line.
        ru: Pore pressure over the weight of the ground above, not counting loads on it.
        pore_pressure: A constant, or scattered values. A layer with neither this nor `ru` follows the section's
            piezometric line; give 0 to keep it dry.
        shift: Raises the whole top, so that one distribution can move all its points together.
    """

    top: Points
    unit_weight: UnitWeight
    strength: Strength | Clay
    ru: Annotated[Amount, Quantity(0, 1, workable=ANYWHERE)] | Scattered = 0.0
    pore_pressure: Stress | Scattered | None = None
    shift: Distance = 0.0

    def check(self) -> None:
        left_to_right(self.top, "top")
        if self.pore_pressure is not None and not (isinstance(self.ru, float) and self.ru == 0):
            raise InputError("ru and pore_pressure cannot be used together; keep one")


class Tieback(Record):
    """An active anchor, per unit length of wall. It acts where it crosses the slip surface.

    Args:
        head: Its point (x, y) on the face.
        plunge: Degrees below horizontal, into the slope.
        length: To the start of its bond. A surface that passes behind this gets no help. Left out, it has no end.
    """

    head: tuple[Distance, Distance]
    force: Force
    plunge: Plunge = 0.0
    length: Length | None = None


class Lines(NamedTuple):
    """A section's lines, ready for compiled code."""

    ground: Line
    tops: list[Line]
    base: Line
    water: Line | None
    pressures: list[Line]
    slack: Real


class Section(Record):
    """A slope in section, facing either way, with y up. Lines may have vertical stretches but no overhang.

    Args:
        layers: From the top down. In a draw that lifts one through another, the lower one prevails.
        base: The level, or the line, of firm ground that no surface enters.
        ground: Cuts off the layers wherever they stand above it. Left out, it is the first layer's top.
        piezometric_line: Pressure is `water_unit_weight` times the vertical head below it.
        piezometric_shift: Raises the whole of that line.
        ponded: Water stands on the ground wherever that line is above it. False makes the head artesian.
        surface_pressure: Patches of points (x, pressure), normal to the ground.
    """

    layers: Sequence[Layer]
    base: Points
    ground: Points | None = None
    piezometric_line: Points | None = None
    piezometric_shift: Distance = 0.0
    ponded: bool = static(True)
    surface_pressure: Sequence[Points] = ()
    water_unit_weight: UnitWeight = 9.81

    def check(self) -> None:
        if not self.layers:
            raise InputError("layers must list one or more")
        tops = {f"layers.{i}.top": _drawn(layer.top, "top", layer.shift) for i, layer in enumerate(self.layers)}
        ground = next(iter(tops.values())) if self.ground is None else left_to_right(self.ground, "ground")
        slack = _TOUCHING * np.ptp(ground[:, 0])
        for i, patch in enumerate(self.surface_pressure):
            left_to_right(patch, f"surface_pressure.{i}")
        if self.piezometric_line is not None:
            left_to_right(self.piezometric_line, "piezometric_line")
        base = (
            left_to_right(self.base, "base")
            if _is_line(self.base)
            else np.column_stack([ground[[0, -1], 0], [_median(self.base)] * 2])
        )

        if (x := _first_above(base, ground, slack)) is not None:
            raise InputError(f"base is above the ground at x = {x:g}")
        for (upper, above), (lower, below) in itertools.combinations(tops.items(), 2):
            if (x := _first_above(below, above, slack)) is not None:
                remedy = "; to let it crop out, give `ground` apart" * (above is ground)
                raise InputError(f"{lower} rises through {upper} at x = {x:g}, but layers go from the top down{remedy}")
        for name, line in (tops | {"base": base}).items():
            others = [other for other in (ground, base, *tops.values()) if other is not line]
            for x, y in line[[0, -1]]:
                inside = ground[0, 0] + slack < x < ground[-1, 0] - slack
                if inside and (
                    name == "base" or (y < _heights(ground, x)[0] and not any(_touches(o, x, y, slack) for o in others))
                ):
                    raise InputError(f"{name} ends at ({x:g}, {y:g}); it must span the section, or end on another line")
        corners = np.unique(
            np.clip(np.concatenate([line[:, 0] for line in (ground, *tops.values())]), *ground[[0, -1], 0])
        )
        for x in np.concatenate([corners[:-1] + share * np.diff(corners) for share in (0.01, 0.99)]):
            if (
                max((_heights(top, x)[1] for top in tops.values() if top[0, 0] <= x <= top[-1, 0]), default=-np.inf)
                < _heights(ground, x)[0] - slack
            ):
                raise InputError(f"no layer's top reaches the ground at x = {x:.4g}; raise or extend one")

    def check_water_spans(self) -> None:
        """Refuse a piezometric line that stops short of a layer that follows it, since a search goes everywhere."""
        if self.piezometric_line is None:
            return
        ground = left_to_right(self.layers[0].top if self.ground is None else self.ground, "ground")[[0, -1], 0]
        start, end = left_to_right(self.piezometric_line, "piezometric_line")[[0, -1], 0]
        slack = _TOUCHING * np.ptp(ground)
        for i, layer in enumerate(self.layers):
            left, right = np.clip(left_to_right(layer.top, "top")[[0, -1], 0], *ground)
            follows = layer.pore_pressure is None and not isinstance(layer.ru, Scattered) and layer.ru == 0
            if follows and (left < start - slack or right > end + slack):
                raise InputError(
                    f"section.piezometric_line runs from x = {start:g} to {end:g}, but section.layers.{i} follows it "
                    f"from {left:g} to {right:g}; extend it for a search"
                )

    def lines(self) -> Lines:
        outline = jnp.asarray(self.layers[0].top if self.ground is None else self.ground)
        slack = SLACK * (outline[-1, 0] - outline[0, 0])
        lean = 10 * slack
        tops = [Line.of(layer.top, lean, layer.shift) for layer in self.layers]
        ground = tops[0] if self.ground is None else Line.of(self.ground, lean)
        return Lines(
            ground=ground,
            tops=tops,
            base=Line.of(self.base, lean)
            if _is_line(self.base)
            else Line(outline[[0, -1], 0], jnp.full(2, jnp.asarray(self.base))),
            water=None
            if self.piezometric_line is None
            else Line.of(self.piezometric_line, lean, self.piezometric_shift),
            pressures=[Line.of(patch, lean) for patch in self.surface_pressure],
            slack=slack,
        )


def _is_line(value: Any) -> bool:
    return isinstance(value, tuple) or getattr(value, "ndim", 0) > 0


def _median(value: Any) -> float:
    return float(value.central() if isinstance(value, Uncertain) else value)  # type: ignore[attr-defined]


def _drawn(points: Points, name: str, shift: Any) -> Real:
    return left_to_right(points, name) + np.array([0, _median(shift)])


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
    for start, end in itertools.pairwise(corners):
        near = np.array([start, end]) + 1e-9 * (end - start) * np.array([1, -1])
        first, second = np.interp(near, *lower.T) - np.interp(near, *upper.T)
        if max(first, second) > slack:
            return float(start if first > 0 else start + (end - start) * first / (first - second))
    return None
