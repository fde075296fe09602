"""Polar maps of a pit. The bearing is the way that a wall dips, and the radius is its face angle."""

import itertools
from typing import Any

import numpy as np

from gslope.core.quantities import Real
from gslope.design.pit import PitMap
from gslope.report.charts import COLOURS


def _edges(values: Real, lone: float) -> Real:
    """Of a cell about each value. Cells are no wider than the closest spacing, so none covers what was not tried."""
    half = (np.diff(np.unique(values)).min() if len(np.unique(values)) > 1 else lone) / 2
    return np.array([values - half, values + half])


def _polar(result: PitMap, new_axes: Any, title: str) -> tuple[Any, Real, Real]:
    axes = new_axes(projection="polar", theta_offset=np.pi / 2, theta_direction=-1)
    turns, dips = np.radians(_edges(result.directions, 10)), _edges(result.face_dips, 5)
    axes.set(ylim=(dips.min(), dips.max()), rorigin=dips.min() - 0.25 * np.ptp(dips))
    axes.set_thetagrids(range(0, 360, 45), ["N", "045", "E", "135", "S", "225", "W", "315"])
    axes.yaxis.set_major_formatter("{x:g}°")
    axes.tick_params(labelsize=8)
    axes.grid(alpha=0.35)
    axes.set_title(f"{title}\nby the wall's dip direction and face angle", fontsize=10)
    return axes, turns, dips


def probability(result: PitMap, new_axes: Any) -> None:
    from matplotlib.collections import PolyCollection

    axes, turns, dips = _polar(result, new_axes, "Probability of failure")
    arcs = np.linspace(turns[0], turns[1], 4).T
    cells = [[*((t, low) for t in arc), *((t, high) for t in arc[::-1])] for arc in arcs for low, high in dips.T]
    shades = PolyCollection(cells, array=100 * result.pof.ravel(), cmap="YlOrRd", edgecolor="face", linewidth=0.2)
    shades.set_clim(0, max(100 * np.nan_to_num(result.pof).max(), 1))
    axes.figure.colorbar(axes.add_collection(shades), ax=axes, pad=0.08, shrink=0.7, label="%")
    limit = np.nan_to_num(result.steepest, nan=dips.min())
    axes.plot(np.column_stack([arcs, np.nan * limit]).ravel(), np.repeat(limit, 5), "k", label="Steepest that passes")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.06), frameon=False, fontsize=8)


def governing(result: PitMap, new_axes: Any) -> None:
    axes, turns, dips = _polar(result, new_axes, "Steepest acceptable face, and what limits it")
    names = np.array(result.governing)
    colours = dict(zip(sorted(set(names) - {""}), itertools.cycle(COLOURS), strict=False)) | {"": "#cccccc"}
    for name, colour in colours.items():
        if (chosen := names == name).any():
            middle, width = turns.mean(axis=0)[chosen], np.ptp(turns, axis=0)[chosen]
            reach = np.nan_to_num(result.steepest[chosen] - dips.min(), nan=0)
            axes.bar(middle, reach, width, dips.min(), color=colour, label=name or "every face passes")
            axes.plot(
                middle[reach == 0],
                np.full(np.sum(reach == 0), dips.min()),
                "x",
                color=colour,
                clip_on=False,
                in_layout=False,
            )
    axes.legend(loc="center left", bbox_to_anchor=(1.1, 0.5), frameon=False, fontsize=8)
