"""What plans and the 3D page share: the colour of each triangle for one field, and lines on the ground."""

import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gslope.core.errors import InputError
from gslope.geometry.terrain import Terrain, coordinates
from gslope.report.charts import COLOURS

#: By name: a line or a list of lines, as rows of east, north and up. Rows of east and north are laid on the ground.
Lines = Mapping[str, Any]

GENTLE, UNASSESSED = "#dedbd5", "#555555"
LINE_COLOURS = "#000000", "#1f4fd8", "#c000c0", "#007070"
SHADES = 64

#: In the order of drawing, so that in a plan the worst lies on top.
_KNOWN = {
    **dict.fromkeys(("", "not a face", "ground"), GENTLE),
    **{"floor": "#b9c7cf", "berm": "#f0e442", "ramp": "#0072b2", "face": "#8c564b"},
    **{"pass": "#009e73", "unassessed": UNASSESSED, "undecided": "#f0c020", "fail": "#d5300a"},
}
_MOST_KEYED = 24
_STEEP = np.cos(np.radians(30))


class Colouring(NamedTuple):
    """A field as colours.

    Attributes:
        codes: Each triangle's place in `palette`. Later places matter more.
        palette: Colours, as #rrggbb. For numbers, `SHADES` of them from `limits[0]` to `limits[1]` follow the first.
        key: The place in `palette` of each text that the legend lists.
        limits: None for texts, or if there is no number.
    """

    codes: np.ndarray
    palette: list[str]
    key: dict[str, int]
    limits: tuple[float, float] | None = None


def field(terrain: Terrain, values: Any, title: str) -> np.ndarray:
    """As floats or as texts."""
    array = np.asarray(values)
    if array.shape != (len(terrain.triangles),):
        raise InputError(
            f"the field {title!r} has the shape {array.shape}, "
            f"but needs one value for each of {len(terrain.triangles):,} triangles"
        )
    if array.dtype.kind == "b":
        return np.where(array, "yes", "no")
    return array.astype(float if array.dtype.kind in "iuf" else str)


def colouring(terrain: Terrain, values: np.ndarray, title: str) -> Colouring:
    """Of a `field`. Steep ground with no number is dark, so that it is not taken for a low one."""
    return _of_numbers(terrain, values, title) if values.dtype.kind == "f" else _of_texts(values)


def _of_texts(values: np.ndarray) -> Colouring:
    texts, codes = np.unique(values, return_inverse=True)
    own = [text for text in texts.tolist() if text not in _KNOWN]
    known = [text for text in _KNOWN if text in texts]
    blank = [text for text in known if _KNOWN[text] == GENTLE]
    order = [*blank, *own[:_MOST_KEYED], *known[len(blank) :]]
    colours = _KNOWN | dict(zip(own[:_MOST_KEYED], itertools.cycle(_text_colours(len(own))), strict=False))
    places = {text: place for place, text in enumerate(order)}
    key = {text or "none": place for text, place in places.items()}
    if own[_MOST_KEYED:]:
        key[f"{len(own) - _MOST_KEYED:,} others"] = len(order)
    numbers = np.array([places.get(text, len(order)) for text in texts.tolist()], np.uint8)
    return Colouring(numbers[codes], [*(colours[text] for text in order), "#ffffff"], key)


def _text_colours(count: int) -> list[str]:
    return (
        list(COLOURS) if count <= len(COLOURS) else _shades("turbo", np.linspace(0.05, 0.95, min(count, _MOST_KEYED)))
    )


def _of_numbers(terrain: Terrain, values: np.ndarray, title: str) -> Colouring:
    finite, words = values[np.isfinite(values)], title.lower()
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    if "direction" in words and low >= 0 and high <= 360:
        (low, high), shades = (0.0, 360.0), _shades("hsv", np.linspace(0, 1, SHADES))
    elif "probability" in words and low >= 0:
        (low, high), shades = (0.0, high or 1.0), _shades("YlOrRd", np.linspace(0.1, 1, SHADES))
    else:
        shades = _shades("viridis_r", np.linspace(0, 0.8, SHADES))
        if high - low <= 1e-6 * abs(high):  # rounding is not worth a rainbow
            low, high = low - (abs(low) / 10 or 1), high + (abs(high) / 10 or 1)
    shares = np.nan_to_num(np.clip((values - low) / (high - low), 0, 1))
    missing = np.where(terrain.normals[:, 2] <= _STEEP, SHADES + 1, 0)
    codes = np.where(np.isnan(values), missing, 1 + np.minimum(shares * SHADES, SHADES - 1)).astype(np.uint8)
    key = {"no value, gentle ground": 0, "no value, steep ground": SHADES + 1}
    key = {text: place for text, place in key.items() if (codes == place).any()}
    return Colouring(codes, [GENTLE, *shades, UNASSESSED], key, (low, high) if finite.size else None)


def _shades(name: str, shares: np.ndarray) -> list[str]:
    from matplotlib import colormaps, colors

    return [colors.to_hex(each) for each in colormaps[name](shares)]


def segments(terrain: Terrain, lines: Lines | None) -> dict[str, np.ndarray]:
    """Each name's straight pieces, with the shape (pieces, 2, 3). A row of NaN breaks a line."""
    found = {}
    for name, group in (lines or {}).items():
        pieces = [np.zeros((0, 2, 3))]
        for line in [group] if len(group) and np.ndim(group[0]) == 1 else group:
            rows = np.asarray(line, float)
            coordinates(np.nan_to_num(rows), f"the line {name!r}", (2, 3))
            ends = np.stack([rows[:-1], rows[1:]], axis=1)
            ends = ends[np.isfinite(ends).all(axis=(1, 2)) & (ends[:, 0] != ends[:, 1]).any(axis=1)]
            pieces += [ends] if rows.shape[1] == 3 else [each for pair in ends for each in _draped(terrain, *pair)]
        found[str(name)] = np.concatenate(pieces)
    return found


def _draped(terrain: Terrain, start: np.ndarray, end: np.ndarray) -> list[np.ndarray]:
    way = (end - start) / np.linalg.norm(end - start)
    lines = (np.column_stack([start + piece[:, :1] * way, piece[:, 1]]) for piece in terrain.pieces(start, end))
    return [np.stack([line[:-1], line[1:]], axis=1) for line in lines]
