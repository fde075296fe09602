"""Results and inputs as tables, and tables as CSV."""

import csv
import inspect
import io
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gslope.core.digits import amount, chance
from gslope.core.errors import printable
from gslope.core.names import capital, method_words, words
from gslope.core.record import Record, Uncertain, Varying, keys_of, show
from gslope.core.result import Result
from gslope.core.rows import Row
from gslope.design.map_results import TerrainMap
from gslope.design.pit import PitMap
from gslope.distributions.base import Scalar
from gslope.distributions.evidence import Evidence
from gslope.distributions.linked import Linked
from gslope.distributions.tabulated import FittedSet, MeasuredPlanes
from gslope.distributions.tested import Tested
from gslope.engine.problem import Problem
from gslope.engine.system import System
from gslope.geometry.plane import Plane
from gslope.geometry.relief import Relief
from gslope.report.document import stated
from gslope.study.catalogue import spelling
from gslope.study.study import Study
from gslope.study.units import symbols

Table = list[Sequence[Any]]

_UNSHOWN = ".file", ".survey"  # paths, which the sources name
_CHOICES = "method", "mechanism", "factor", "height_at", "crack_distance", "kernel", "regression"
_KINDS = {
    "degrees": "dip dip_direction friction residual_friction waviness face_dip lateral_limit inter_ramp_angle plunge",
    "stress": "cohesion jcs ucs face_pressure undrained shear_strength",
    "unit weight": "unit_weight water_unit_weight",
    "length": "persistence joint_length spacing height bench_width polygon elevations inter_ramp_height length",
}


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


def input_rows(study: Study) -> list[Row]:
    """The key, value, unit and words of each input, then the correlations. With no problem, those of the settings."""
    if not study.problem:
        found = (_parts(stated(each.settings, study), name) for name, each in study.analyses.items())
        rows = [(name, text) for each in found for name, text in each if not name.endswith(_UNSHOWN)]
        return [(name, text, _unit_by_key(name, study), _setting_words(name, study)) for name, text in rows]
    units, mechanisms, listed = study.labels, getattr(study.problem, "mechanisms", ()), study.problem.listed

    def unit(name: str) -> str:
        own = (unit for key, unit in units.items() if f"{key}.".startswith(f"{name}.") and name not in mechanisms)
        return ", ".join(dict.fromkeys(own)) or _unit_by_key(name, study)

    inputs: list[Row] = [(name, text, unit(name), words(name, listed)) for name, text in _inputs(study.problem, "")]
    return inputs + [
        (f"correlation of {a} and {b}", show(value), "", f"correlation of {words(f'{a},{b}', listed)}")
        for (a, b), value in study.problem.correlation.items()
    ]


def _unit_by_key(name: str, study: Study) -> str:
    """For an input that is no part of a problem, from the last of its keys that has one meaning."""
    kinds = (kind for key in name.split(".")[::-1] for kind, keys in _KINDS.items() if key in keys.split())
    return symbols(study.units).get(next(kinds, ""), "")


def _setting_words(name: str, study: Study) -> str:
    analysis = max((each for each in study.analyses if name.startswith(f"{each}.")), key=len)
    return f"{method_words(analysis)}: " * (len(study.analyses) > 1) + words(name.removeprefix(f"{analysis}."))


def _inputs(problem: Problem, prefix: str) -> Iterator[tuple[str, str]]:
    if isinstance(problem, System):
        for name, member in problem.mechanisms.items():
            yield name, f"the {method_words(member.model.__name__)} model, in {problem.kind}"
            yield from _inputs(member, f"{name}.")
        yield from (
            (name, f"the same variable as {words(source, problem.listed)}") for name, source in problem.sources.items()
        )
        return
    for name, parameter in inspect.signature(problem.model).parameters.items():
        if problem.repeats(name):
            continue
        if name in problem.inputs:
            yield from _parts(problem.inputs[name], prefix + name)
        elif isinstance(parameter.default, float | str):
            yield prefix + name, f"{method_words(str(parameter.default))} (default)"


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
        yield name, _learnt(value)
    elif isinstance(value, tuple) and any(isinstance(item, Record | dict) for item in value):
        for key, item in zip(keys_of(value), value, strict=True):
            yield from _parts(item, f"{name}.{key}")
    elif isinstance(value, str) and name.endswith(_CHOICES):
        yield name, value.replace("_", " ")
    elif value is not None and not (isinstance(value, tuple) and not value):
        yield name, described(value)


def _learnt(value: Any) -> str:
    source = "Fitted to tests" if isinstance(value, Tested) else "Updated"
    if not isinstance(value, Scalar):
        return f"{source}: mean {described(value.central())}"
    low, middle, high = (amount(each) for each in value.quantile(np.array([0.05, 0.5, 0.95])))
    return f"{source}: median {middle}, and 90 % from {low} to {high}"


def described(value: Any, digits: int = 6) -> str:
    """A report must hold every number of a line or a list, where a message would shorten it."""
    if isinstance(value, FittedSet):
        return described(value.fit, 4)
    if isinstance(value, Plane) and not value.shape:
        return f"{value.dip:.4g}/{value.dip_direction:.4g}"
    if isinstance(value, MeasuredPlanes) and np.size(value.planes.dip) > 1:
        return f"{np.size(value.planes.dip):,} measured planes"
    if isinstance(value, Relief):
        return value.grid
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Evidence):
        intervals = "; ".join(
            f"{show(low)} to {show(high)}, mass {mass:.4g}" for low, high, mass in value.focal_elements
        )
        sources = f". From {value.sources} sources, which conflict by {chance(value.conflict)}" * (value.sources > 1)
        return f"Evidence: {intervals}{sources}"
    if isinstance(value, Uncertain) and np.size(getattr(getattr(value, "planes", None), "dip", 0)) < 2:
        return f"{capital(words(spelling(type(value))))}: {_fields(value, digits)}"
    if isinstance(value, Record) and not isinstance(value, Uncertain | Plane | Varying):
        return f"({_fields(value, digits)})"
    if isinstance(value, tuple | list) or np.ndim(value if isinstance(value, np.ndarray) else 0):
        return f"[{', '.join(map(described, value))}]"
    return value if isinstance(value, str) else show(value, digits)


def _fields(record: Any, digits: int) -> str:
    """Those that have a value. A distribution among them is bracketed, to show where its own fields end."""
    given = {
        words(key): f"({described(item, digits)})" if isinstance(item, Uncertain) else described(item, digits)
        for key, item in vars(record).items()
        if key != "warnings"
        and not key.startswith("_")
        and item is not None
        and not (isinstance(item, float) and np.isinf(item))
    }
    return ", ".join(f"{key} {text}" for key, text in given.items())


def to_csv(table: Table) -> str:
    """With a byte-order mark, for Excel. Text that a spreadsheet would take for a formula gets an apostrophe."""

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return "" if np.isnan(value) else f"{value:.12g}"
        formula = re.match(r"\s*[=+\-@]", value) and not re.fullmatch(r"[+-]?[\d.,]+(e[+-]?\d+)?", value)
        return "'" * bool(formula) + printable(value)

    csv.writer(text := io.StringIO()).writerows(map(cell, row) for row in table)
    return "\ufeff" + text.getvalue()
