"""A cross-section: layers, water and loads on the ground."""

import re
from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from gslope.core.errors import InputError
from gslope.core.precision import is_traced
from gslope.core.quantities import ANYWHERE, Distance, Force, Length, Quantity, Real, Stress, UnitWeight
from gslope.core.record import Named, Record, Uncertain, keys_of, static
from gslope.core.typed import Amount
from gslope.geometry.grid import Grid
from gslope.geometry.polyline import Line, Points, left_to_right
from gslope.mechanics.loads import Plunge
from gslope.mechanics.ponds import Pond
from gslope.mechanics.sections.materials import Clay, Scattered
from gslope.mechanics.sections.outline import TOUCHING, Outline, Side
from gslope.mechanics.strength import Strength

#: Lengths closer than this share of the section's width are equal. One value serves both precisions.
SLACK = 2e-6
MOST_LAYERS = 40
MOST_POINTS = 2000  # in all the lines of a section

_PROPERTIES = "unit_weight", "strength", "ru", "pore_pressure"


class Layer(Record):
    """The material below one line, down to the next layer.

    Args:
        top: Points from left to right. It must span the section, or end on the ground or on another line.
        ru: Pore pressure over the weight of the ground above, not counting loads on it. A pond adds its own pressure,
            and below a pond's level the pressure is at least that of the piezometric line.
        pore_pressure: A constant, scattered values or a grid. A layer with neither this nor `ru` follows the section's
            piezometric line; give 0 to keep it dry.
        shift: Raises the whole top, so that one distribution can move all its points together.
        name: Stands for its position in dotted names, as in "section.layers.seam.strength.friction".
        crops_out: The sides on which its top ends on the ground, so that beyond there it is exposed. A section works
            this out, unless its lines are being traced.
    """

    top: Points
    unit_weight: UnitWeight
    strength: Strength | Clay
    ru: Annotated[Amount, Quantity(0, 1, workable=ANYWHERE)] | Scattered = 0.0
    pore_pressure: Stress | Scattered | None = None
    shift: Distance = 0.0
    name: str | None = static(None)
    crops_out: Side | None = static(None)

    def check(self) -> None:
        _refuse_many(self.top)
        left_to_right(self.top, "top")
        check_name(self.name)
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
    """A section's lines, ready for compiled code.

    Attributes:
        boundaries: A stack of the layers' tops, but for one that is the ground, and then of the base.
        outcrops: For each of those tops, whether it crops out on the left, and on the right.
        corners: The places in that stack, once it is flat, that are not padding.
        bare: Whether the first layer's top is the ground.
    """

    ground: Line
    boundaries: Line
    base: Line
    water: Line | None
    pressures: list[Line]
    slack: Real
    outcrops: Real
    bare: bool
    corners: Real

    @property
    def tops(self) -> Line:
        return Line(self.boundaries.x[:-1], self.boundaries.y[:-1])

    def levels(self, x: Real, ground: Real) -> Real:
        """A row for each of the `tops`, given the ground at these x. Beyond an outcrop it is that ground."""
        tops = self.tops
        levels = jax.vmap(Line.at, (0, None))(tops, x)
        beyond = (self.outcrops[:, :1] & (x < tops.x[:, :1])) | (self.outcrops[:, 1:] & (x > tops.x[:, -1:]))
        return jnp.where(beyond, ground + 2 * self.slack, levels) if self.outcrops.any() else levels

    def covers(self, left: Real, right: Real) -> Real:
        """For each of the `tops`, the share of each stretch over which it runs."""
        last = np.array([0, -1])
        ends = jnp.where(self.outcrops, self.ground.x[last], self.tops.x[:, last])
        return jax.vmap(lambda x: Line(x, x).covers(left, right, self.slack))(ends)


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

    def __post_init__(self) -> None:
        super().__post_init__()
        layers = self.layers
        if not is_traced((self.ground, self.base, [(layer.top, layer.shift) for layer in layers])):
            outline = self.outline()
            places = zip(layers, outline.extents(), outline.outcrops(), strict=True)
            layers = tuple(_placed(layer, extent, outline.ground, side) for layer, extent, side in places)
        vars(self)["layers"] = Named(layers) if any(layer.name for layer in layers) else layers

    def check(self) -> None:
        if not 0 < len(self.layers) <= MOST_LAYERS:
            raise InputError(f"layers must list one or more, and at most {MOST_LAYERS}, not {len(self.layers):,}")
        lines = self.ground, self.base, self.piezometric_line, *self.surface_pressure
        _refuse_many(*lines, *(layer.top for layer in self.layers))
        names = [layer.name for layer in self.layers if layer.name]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"two layers have the name {twice[0]!r}; give each its own")
        for i, patch in enumerate(self.surface_pressure):
            left_to_right(patch, f"surface_pressure.{i}")
        if self.piezometric_line is not None:
            left_to_right(self.piezometric_line, "piezometric_line")
        (outline := self.outline()).check()
        for key, layer, extent in zip(keys_of(Named(self.layers)), self.layers, outline.extents(), strict=True):
            for name in _PROPERTIES:
                for leaf in jax.tree.leaves(getattr(layer, name), lambda leaf: isinstance(leaf, Grid | Uncertain)):
                    if isinstance(leaf, Grid):
                        _check_covers(leaf, extent, f"layers.{key}.{name}")

    def outline(self) -> Outline:
        named = zip(keys_of(Named(self.layers)), self.layers, strict=True)
        tops = {f"layers.{key}.top": _drawn(layer.top, "top", layer.shift) for key, layer in named}
        ground = next(iter(tops.values())) if self.ground is None else left_to_right(self.ground, "ground")
        if _is_line(self.base):
            return Outline(ground, tops, left_to_right(self.base, "base"))
        return Outline(ground, tops, np.column_stack([ground[[0, -1], 0], [_median(self.base)] * 2]))

    def _surface(self) -> Real:
        """The points of the ground, before any shift."""
        return left_to_right(self.layers[0].top if self.ground is None else self.ground, "ground")

    def remoteness(self) -> float:
        """How far it lies from the origin, in its own widths."""
        ground = self._surface()
        return float(np.abs(ground).max() / np.ptp(ground[:, 0]))

    def pond(self, mass: Any = None) -> Pond:
        """With every input at its median: over the whole section, or between the ends of a model's result."""
        if self.piezometric_line is None or not self.ponded:
            return Pond()
        ground, water = self.outline().ground, _drawn(self.piezometric_line, "piezometric_line", self.piezometric_shift)
        ends = ground[[0, -1], 0] if mass is None else np.sort([mass.entry_x, mass.exit_x])
        corners = np.union1d(ground[:, 0], water[:, 0]).clip(*ends)
        x = np.concatenate([corners[:-1] + share * np.diff(corners) for share in (1e-9, 1 - 1e-9)])
        return Pond.between(np.interp(x, *ground.T), np.interp(x, water[:, 0], water[:, 1], np.nan, np.nan))

    def doubts(self, mass: Any = None) -> list[str]:
        """With every input at its median, and with the result of a model if there is one."""
        left, right = self._surface()[[0, -1], 0]
        ends = [left_to_right(patch, "surface_pressure")[[0, -1], 0] for patch in self.surface_pressure]
        return (self.pond().doubts() or self.pond(mass).doubts()) + [
            f"surface_pressure.{i} runs from x = {start:g} to {end:g}, but the ground runs from {left:g} to {right:g}, "
            "so it loads nothing. Each of its points is an x and then a pressure"
            for i, (start, end) in enumerate(ends)
            if min(end, right) <= max(start, left)
        ]

    def check_water_spans(self) -> None:
        """Refuse a piezometric line that stops short of a layer that follows it, since a search goes everywhere."""
        if self.piezometric_line is None:
            return
        ground = self._surface()[[0, -1], 0]
        start, end = left_to_right(self.piezometric_line, "piezometric_line")[[0, -1], 0]
        slack = TOUCHING * np.ptp(ground)
        for i, layer in zip(keys_of(self.layers), self.layers, strict=True):
            left, right = np.clip(left_to_right(layer.top, "top")[[0, -1], 0], *ground)
            left = ground[0] if layer.crops_out in ("left", "both") else left
            right = ground[1] if layer.crops_out in ("right", "both") else right
            follows = layer.pore_pressure is None and not isinstance(layer.ru, Scattered | Grid) and layer.ru == 0
            if follows and (left < start - slack or right > end + slack):
                raise InputError(
                    f"section.piezometric_line runs from x = {start:g} to {end:g}, but section.layers.{i} follows it "
                    f"from {left:g} to {right:g}; extend it for a search"
                )

    def carried_on(self, distance: Real) -> Self:
        """With each line that reaches an end held level for this distance past it. Nothing may be uncertain."""
        xp: Any = jnp if any(isinstance(each, jax.Array) for each in jax.tree.leaves((self, distance))) else np
        left, right = xp.asarray(self.layers[0].top if self.ground is None else self.ground)[np.array([0, -1]), 0]
        slack = TOUCHING * (right - left)

        def longer(points: Any) -> Any:
            if not _is_line(points):
                return points
            line = xp.asarray(points)
            (x0, y0), (x1, y1) = line[0], line[-1]
            first = xp.where(x0 <= left + slack, xp.minimum(x0, left - distance), x0)
            last = xp.where(x1 >= right - slack, xp.maximum(x1, right + distance), x1)
            return xp.vstack([xp.stack([first, y0]), line, xp.stack([last, y1])])

        layers = tuple(each.unchecked(**vars(each) | {"top": longer(each.top)}) for each in self.layers)
        lines = {name: longer(getattr(self, name)) for name in ("base", "ground", "piezometric_line")}
        return self.unchecked(**vars(self) | lines | {"layers": layers})

    def lines(self) -> Lines:
        outline = jnp.asarray(self.layers[0].top if self.ground is None else self.ground)
        slack = SLACK * (outline[-1, 0] - outline[0, 0])
        lean = 10 * slack
        bare = self.ground is None
        ground = Line.of(outline, lean, self.layers[0].shift if bare else 0.0)
        layers, base = self.layers[bare:], self.base
        if not _is_line(base):
            base = jnp.stack([outline[np.array([0, -1]), 0], jnp.full(2, jnp.asarray(base))], axis=1)
        shifts = [jnp.asarray(each, outline.dtype) for each in (*(layer.shift for layer in layers), 0)]
        sides = [[layer.crops_out in (side, "both") for side in ("left", "right")] for layer in layers]
        counts = np.array([len(each) for each in (*(layer.top for layer in layers), base)])
        return Lines(
            ground=ground,
            boundaries=Line.stack([*(layer.top for layer in layers), base], lean, shifts),
            base=Line.of(base, lean),
            water=None
            if self.piezometric_line is None
            else Line.of(self.piezometric_line, lean, self.piezometric_shift),
            pressures=[Line.of(patch, lean) for patch in self.surface_pressure],
            slack=slack,
            outcrops=np.array(sides, bool).reshape(-1, 2),
            bare=bare,
            corners=np.flatnonzero(np.arange(counts.max()) < counts[:, None]),
        )


def check_name(name: str | None) -> None:
    """It must serve in dotted names."""
    if name is not None and not re.fullmatch(r"(?!\d+$)[^.,\s]([^.,]*[^.,\s])?", name):
        raise InputError(f"name = {name!r} must not be a number, nor have a dot, a comma or a space at an end")


def _is_line(value: Any) -> bool:
    return isinstance(value, tuple) or getattr(value, "ndim", 0) > 0


def _median(value: Any) -> float:
    return float(value.central() if isinstance(value, Uncertain) else value)  # type: ignore[attr-defined]


def _drawn(points: Points, name: str, shift: Any) -> Real:
    return left_to_right(points, name) + np.array([0, _median(shift)])


def _refuse_many(*lines: Any) -> None:
    if (count := sum(len(line) for line in lines if _is_line(line))) > MOST_POINTS:
        raise InputError(
            f"the lines have {count:,} points, past the limit of {MOST_POINTS:,} for a section; "
            "thin them, as read_lines does"
        )


def _placed(layer: Layer, extent: Real, ground: Real, side: Side | None) -> Layer:
    """With its outcrops, and with each of its uncertain properties told where the layer lies."""
    properties = jax.tree.map(
        lambda leaf: leaf.placed(extent, ground) if isinstance(leaf, Uncertain) else leaf,
        {name: getattr(layer, name) for name in _PROPERTIES},
        is_leaf=lambda leaf: isinstance(leaf, Uncertain),
    )
    return layer.unchecked(**vars(layer) | properties | {"crops_out": side})


def _check_covers(grid: Grid, extent: Real, name: str) -> None:
    (x, y), turn = (extent - grid.origin).T, np.radians(grid.inclination)
    steps = np.array([x * np.cos(turn) + y * np.sin(turn), y * np.cos(turn) - x * np.sin(turn)]).T / grid.spacing
    outside = extent[((steps < -1) | (steps > np.shape(grid.values))).any(axis=1)]
    if len(outside) and grid.interpolation == "linear":
        raise InputError(
            f"the grid of {name} does not reach ({outside[0, 0]:.6g}, {outside[0, 1]:.6g}), which is in that layer; "
            "extend the grid, or trim the section"
        )
