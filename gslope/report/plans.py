"""Maps of a terrain in plan, coloured by one value for each triangle."""

import itertools
import textwrap
from typing import Any

import numpy as np

from gslope.geometry.terrain import Terrain
from gslope.report.charts import literal
from gslope.report.colouring import LINE_COLOURS, SHADES, Lines, colouring, field, segments

_EDGE = 0.3  # points: it closes the seams between triangles
_UPRIGHT_EDGE = 1.2  # and shows a face that has next to no width in plan
_UPRIGHT = np.cos(np.radians(80))
_MOST_NAMED = 8  # lines, in the legend
_ALONG_THE_BAR = 40  # letters


def plan(terrain: Terrain, values: Any, title: str, new_axes: Any, lines: Lines | None = None) -> None:
    """`values` are one number, NaN for none, or one text for each triangle."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.collections import LineCollection, PolyCollection
    from matplotlib.colors import ListedColormap, Normalize, to_rgba_array
    from matplotlib.patches import Patch

    shown, drawn = colouring(terrain, field(terrain, values, title), title), segments(terrain, lines)
    order = np.argsort(shown.codes, kind="stable")
    colours = to_rgba_array(shown.palette)[shown.codes[order]]
    upright = terrain.normals[order, 2] < _UPRIGHT
    axes = new_axes(aspect="equal")
    triangles = PolyCollection(
        terrain.points[terrain.triangles[order], :2],  # type: ignore[arg-type]
        facecolors=colours,
        edgecolors=colours,
        linewidths=np.where(upright, _UPRIGHT_EDGE, _EDGE) if upright.any() else _EDGE,
        joinstyle="round",
        rasterized=True,
    )
    axes.add_collection(triangles)
    handles: list[Any] = [Patch(color=shown.palette[place], label=literal(text)) for text, place in shown.key.items()]
    for (name, pieces), colour in zip(drawn.items(), itertools.cycle(LINE_COLOURS), strict=False):
        line = LineCollection(pieces[..., :2], colors=colour, linewidths=0.3, label=literal(name))  # type: ignore[arg-type]
        axes.add_collection(line)
        if len(drawn) <= _MOST_NAMED:
            handles.append(line)
        elif len(pieces):
            axes.annotate(literal(name), pieces[-1, 1, :2], fontsize=7, color=colour, in_layout=False)
    axes.autoscale_view()
    if shown.limits:
        scale = ScalarMappable(Normalize(*shown.limits), ListedColormap(shown.palette[1 : SHADES + 1]))
        bar = axes.figure.colorbar(scale, ax=axes, shrink=0.7)
        bar.set_label(literal(textwrap.fill(textwrap.shorten(title, 2 * _ALONG_THE_BAR), _ALONG_THE_BAR)), fontsize=8)
        bar.ax.tick_params(labelsize=8)
    if handles:
        axes.legend(
            handles=handles, loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=3, frameon=False, fontsize=8
        )
    unit = f" ({terrain.length_unit})" if terrain.length_unit else ""
    axes.set_xlabel(f"East{unit}", fontsize=8)
    axes.set_ylabel(f"North{unit}", fontsize=8)
    axes.set_title(literal(title), loc="left", fontsize=11)
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.locator_params(axis="x", nbins=3)
    axes.tick_params(labelsize=8)
