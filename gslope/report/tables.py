"""Results and inputs as tables, and tables as CSV."""

import csv
import inspect
import io
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gslope.core.errors import printable
from gslope.core.record import Record, Uncertain, Varying, keys_of, show
from gslope.core.result import Result, chance
from gslope.design.map_results import TerrainMap
from gslope.design.pit import PitMap
from gslope.distributions.evidence import Evidence
from gslope.distributions.linked import Linked
from gslope.distributions.tabulated import FittedSet
from gslope.engine.problem import Problem
from gslope.engine.system import System
from gslope.geometry.plane import Plane
from gslope.geometry.relief import Relief
from gslope.report.document import stated
from gslope.study.study import Study

Table = list[Sequence[Any]]

_UNSHOWN = ".file", ".survey"  # paths, which the sources name


def tables(result: Result) -> dict[str, Table]:
    """By title: its summary, and the numbers behind each chart."""
    found: dict[str, Table] = {"summary": [[cell.strip() for cell in row] for row in result.labelled_rows()]}
    for chart in result.labelled_charts():
        banded = any(series.low is not None for series in chart.series)
        found[chart.title] = [["Series", chart.x_label or "Name", chart.y_label, *["Low", "High"] * banded]]
        for each in chart.series:
            columns = each.x, each.y, *([] if each.low is None else [each.low, each.high])
            found[chart.title] += [(each.label, *row) for row in zip(*columns, strict=True)]
    if isinstance(result, PitMap):
        grids = np.meshgrid(result.directions, result.face_dips, indexing="ij")
        columns = *grids, result.pof, result.low, result.high, *result.by_mechanism.values()
        head = "Dip direction", "Face angle", "Probability", "Low", "High", *result.by_mechanism
        found["Every wall"] = [head, *zip(*(column.ravel() for column in columns), strict=True)]
    if isinstance(result, TerrainMap):
        head = "Domain", "Scale", "From", "To", "Length", "Fails", "Undecided", "Worst probability", "Governing"
        found["Sectors"] = [(*head, "Dip", "Height", "Steepest")]
        for sector in result.sectors:
            domain, scale, directions, *rest = vars(sector).values()
            found["Sectors"].append((domain, scale, *directions, *rest))
    return found


def input_rows(study: Study) -> list[tuple[str, ...]]:
    """Each input with its unit, and then the correlations. With no problem, the settings are the inputs."""
    if not study.problem:
        settings = {name: stated(each.settings, study) for name, each in study.analyses.items()}
        return [
            (*row, "") for name, each in settings.items() for row in _parts(each, name) if not row[0].endswith(_UNSHOWN)
        ]
    units, mechanisms = study.labels, getattr(study.problem, "mechanisms", ())

    def unit(name: str) -> str:
        return ", ".join(
            dict.fromkeys(
                unit for key, unit in units.items() if f"{key}.".startswith(f"{name}.") and name not in mechanisms
            )
        )

    rows: list[tuple[str, ...]] = [(name, text, unit(name)) for name, text in _inputs(study.problem, "")]
    pairs = study.problem.correlation.items()
    return rows + [(f"correlation of {a} and {b}", show(value), "") for (a, b), value in pairs]


def _inputs(problem: Problem, prefix: str) -> Iterator[tuple[str, str]]:
    if isinstance(problem, System):
        for name, member in problem.mechanisms.items():
            yield name, f"the {member.model.__name__} model, in {problem.kind}"
            yield from _inputs(member, f"{name}.")
        yield from ((name, f"the same variable as {source}") for name, source in problem.sources.items())
        return
    for name, parameter in inspect.signature(problem.model).parameters.items():
        if problem.repeats(name):
            continue
        if name in problem.inputs:
            yield from _parts(problem.inputs[name], prefix + name)
        elif isinstance(parameter.default, float | str):
            yield prefix + name, f"{parameter.default} (default)"


def _parts(value: Any, name: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, Varying):
        yield (
            name,
            f"a grid of {np.size(value.values):,} values, from {np.min(value.values):g} to {np.max(value.values):g}",
        )
    elif isinstance(value, Record) and not isinstance(value, Uncertain | Relief):
        fields = {"dip": value.dip, "dip_direction": value.dip_direction} if isinstance(value, Plane) else vars(value)
        for key, item in fields.items():
            yield from () if key.startswith("_") else _parts(item, f"{name}.{key}")
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from _parts(item, f"{name}.{key}")
    elif isinstance(value, Linked):
        yield name, repr(value)
    elif isinstance(value, FittedSet):
        yield name, _whole(value.fit)
    elif isinstance(value, tuple) and any(isinstance(item, Record | dict) for item in value):
        for key, item in zip(keys_of(value), value, strict=True):
            yield from _parts(item, f"{name}.{key}")
    elif value is not None and not (isinstance(value, tuple) and not value):
        yield name, _whole(value)


def _whole(value: Any) -> str:
    """A report must hold every number of a line or a list, where a message would shorten it."""
    if isinstance(value, Evidence):
        intervals = "; ".join(
            f"{show(low)} to {show(high)}, mass {mass:.4g}" for low, high, mass in value.focal_elements
        )
        sources = f". From {value.sources} sources, which conflict by {chance(value.conflict)}" * (value.sources > 1)
        return f"Evidence: {intervals}{sources}"
    if isinstance(value, Uncertain) and np.size(getattr(getattr(value, "planes", None), "dip", 0)) < 2:
        shown = (
            f"{key} {_whole(item)}"
            for key, item in vars(value).items()
            if key not in ("warnings", "_site") and item is not None
        )
        return f"{type(value).__name__}: {', '.join(shown)}"
    if isinstance(value, tuple | list) or np.ndim(value if isinstance(value, np.ndarray) else 0):
        return f"[{', '.join(map(_whole, value))}]"
    return value if isinstance(value, str) else show(value)


def to_csv(table: Table) -> str:
    """With a byte-order mark, for Excel. Text that a spreadsheet would take for a formula gets an apostrophe."""

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return "" if np.isnan(value) else f"{value:.12g}"
        formula = re.match(r"\s*[=+\-@]", value) and not re.fullmatch(r"[+-]?[\d.,]+(e[+-]?\d+)?", value)
        return "'" * bool(formula) + printable(value)

    csv.writer(text := io.StringIO()).writerows(map(cell, row) for row in table)
    return "\ufeff" + text.getvalue()
