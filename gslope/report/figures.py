"""The figures of any result: its charts, and the pictures that some kinds add."""

import functools
import io
import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from gslope.core.result import Result
from gslope.design.pit import PitMap
from gslope.report import charts, pit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Draws on the axes that it makes with its argument, which takes the options of `add_subplot`.
Panel = Callable[[Any], None]

_SIZE = 6.4, 4.6  # inches

_PICTURES: Mapping[type, Mapping[str, Callable[[Any, Any], None]]] = {
    PitMap: {"Probability round the pit": pit.probability, "Governing mechanism": pit.governing},
}


def panels(result: Result) -> dict[str, Panel]:
    """By title."""
    pictures = {title: functools.partial(draw, result) for title, draw in _PICTURES.get(type(result), {}).items()}
    return pictures | {chart.title: functools.partial(_chart, chart) for chart in result.charts()}


def _chart(chart: Any, new_axes: Any) -> None:
    charts.draw(chart, new_axes())


def figure_of(*drawn: Panel) -> "Figure":
    """A figure with these panels, two abreast. It belongs to no window, so it needs no screen."""
    from matplotlib.figure import Figure

    columns, rows = min(len(drawn), 2), math.ceil(len(drawn) / 2)
    figure = Figure(figsize=(_SIZE[0] * columns, _SIZE[1] * rows), layout="constrained")
    for panel, cell in zip(drawn, figure.add_gridspec(rows, columns), strict=False):  # type: ignore[call-overload]
        panel(functools.partial(figure.add_subplot, cell))
    return figure


def plot(result: Result) -> "Figure":
    """A Matplotlib figure of everything that a result can show. `result.plot()` is the same."""
    return figure_of(*(panels(result).values() or [functools.partial(_words, result)]))


def _words(result: Result, new_axes: Any) -> None:
    axes = new_axes()
    axes.set_axis_off()
    axes.text(0, 1, charts.literal(result), family="monospace", fontsize=8, va="top", wrap=True)


def png(figure: "Figure") -> bytes:
    figure.savefig(data := io.BytesIO(), format="png", dpi=130)
    return data.getvalue()
