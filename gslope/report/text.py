"""A run as the summary that an engineer reads."""

import dataclasses
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np

from gslope.core.errors import printable
from gslope.core.record import Varying, show
from gslope.core.result import Result, aligned
from gslope.distributions.linked import Linked
from gslope.distributions.tabulated import FittedSet
from gslope.geometry.relief import Relief
from gslope.mechanics.stability import Stability, label
from gslope.mechanics.strength import Strength
from gslope.seismic.motion import Motion
from gslope.study.study import Study
from gslope.study.units import NAMES

_WIDTH = 100


def median_rows(study: Study) -> list[tuple[str, ...]]:
    units: list[tuple[str, ...]] = [("Units", f"{study.units}: {NAMES[study.units]}")] if study.units else []
    if not study.problem:
        return units
    problem, central = study.problem, study.problem.central
    rows: list[tuple[str, ...]] = [("Factor of safety", show(central)), ("Failure is below", show(problem.threshold))]
    if isinstance(central, Stability):
        mode = label(next(mode for mode in problem.modes if mode == central.mode)).replace("_", " ")
        rows = [("Factor of safety", f"{central.fos:.4g}, {mode}"), rows[1], *central.details()]
    return rows + units


def _fitted(value: Any) -> str:
    if isinstance(value, np.ndarray | Varying | Motion | Strength | Linked | Relief):
        return ""
    if isinstance(value, Mapping):
        return "".join(
            f"\n    {label} = {show(each.fit if isinstance(each, FittedSet) else each)}"
            for label, each in value.items()
        )
    return f" = {show(value)}"


def summary(study: Study, results: Mapping[str, Result]) -> str:
    problem = study.problem
    blocks = [
        "\n".join([study.title, *(textwrap.fill(part, _WIDTH) for part in study.description.split("\n\n"))]).strip()
    ]
    blocks += [str(dataclasses.replace(result, warnings=())) for result in results.values()]

    if problem:
        blocks.append("\n".join(["With every input at its median", *aligned(median_rows(study))]))
    if study.sources:
        apart = "analysis.", "update."
        fits = {
            name: "" if name.startswith(apart) else _fitted((study.prior or problem)[name]) for name in study.sources
        }
        lines = (f"  {name}{fits[name]}\n    from {source}" for name, source in study.sources.items())
        blocks.append("\n".join(["From surveys" if any(fits.values()) else "From files", *lines]))
    if warnings := study.warnings(results):
        items = (textwrap.fill(text, _WIDTH, initial_indent="  - ", subsequent_indent="    ") for text in warnings)
        blocks.append("\n".join(["Warnings", *items]))
    return printable("\n\n".join(blocks)) + "\n"
