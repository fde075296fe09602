"""The figures of any result: its charts, and the pictures that some kinds add."""

import functools
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from gslope.core.result import Result
from gslope.design.map_results import TerrainMap
from gslope.design.pit import PitMap
from gslope.design.section_results import PitSections
from gslope.report import blocks, charts, cut_sections, maps, masses, pit, sections
from gslope.report.charts import Panel, figure_of
from gslope.report.nets import stereonet
from gslope.rockmass.block_stability import BlockStates
from gslope.rockmass.networks import Networks
from gslope.rockmass.sets import JointSets
from gslope.sampling.masses import FailingMasses, WeakestMasses
from gslope.sampling.surfaces import FailingSurfaces

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PICTURES: Mapping[type, Mapping[str, Callable[[Any, Any], None]]] = {
    PitMap: {"Probability round the pit": pit.probability, "Governing mechanism": pit.governing},
    BlockStates: {"Blocks by type": blocks.bench_view, "Traces on the face": blocks.face_traces},
    Networks: {
        "Blocks of the first network": lambda result, new_axes: blocks.bench_view(result.first, new_axes),
        "Traces of the first network": lambda result, new_axes: blocks.face_traces(result.first, new_axes),
    },
}
#: For the kinds whose pictures depend on the result.
_CHOSEN: Mapping[type, Callable[[Any], Mapping[str, Panel]]] = {
    FailingSurfaces: sections.pictures,
    PitSections: cut_sections.pictures,
    TerrainMap: maps.pictures,
    WeakestMasses: masses.pictures,
    FailingMasses: masses.pictures,
}


def panels(result: Result) -> dict[str, Panel]:
    """By title."""
    pictures: dict[str, Any] = {
        title: functools.partial(draw, result) for title, draw in _PICTURES.get(type(result), {}).items()
    }
    pictures |= _CHOSEN[type(result)](result) if type(result) in _CHOSEN else {}
    return pictures | {chart.title: functools.partial(_chart, chart) for chart in result.labelled_charts()}


def _chart(chart: Any, new_axes: Any) -> None:
    charts.draw(chart, new_axes())


def plot(result: Result) -> "Figure":
    """A Matplotlib figure of everything that a result can show. `result.plot()` is the same."""
    if isinstance(result, JointSets):
        return stereonet(result)
    return figure_of(*(panels(result).values() or [functools.partial(_words, result)]))


def _words(result: Result, new_axes: Any) -> None:
    axes = new_axes()
    axes.set_axis_off()
    axes.text(0, 1, charts.literal(result), family="monospace", fontsize=8, va="top", wrap=True)
