"""What a study learns: its `update` table, and inputs that an earlier one saved."""

import inspect
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from gslope.core.errors import Faults, InputError, for_each, unknown
from gslope.core.progress import activity
from gslope.core.record import conform
from gslope.engine.method import on_the_host
from gslope.engine.problem import Problem
from gslope.learning.observations import Counted, Failed, Measured, Observation, Survived
from gslope.learning.updating import update, updated
from gslope.study.changes import of_the_day
from gslope.study.checks import saved_table
from gslope.study.units import Units
from gslope.study.values import Builder, at, revived

#: The lists of observations in an `update` table, in the order in which results number them.
KINDS: Mapping[str, type[Observation]] = {
    "failed": Failed,
    "survived": Survived,
    "counted": Counted,
    "measured": Measured,
}
_DEFAULTS = {name: p.default for name, p in inspect.signature(update).parameters.items() if p.default is not p.empty}


def load_inputs(path: str | os.PathLike[str], units: Units = "SI") -> dict[str, Any]:
    """The inputs that `save_inputs` wrote, or that a report's folder holds, by name.

    Args:
        units: Those that you work in. A file that states others is refused.
    """
    path = Path(path) / "learnt.json" if Path(path).is_dir() else Path(path)
    table = saved_table(path, conform(units, Units, "units"))
    return at(str(path), for_each, lambda name: revived(table[name], name), table)


def update_settings(builder: Builder, table: Any, problem: Problem) -> dict[str, Any]:
    """The table with its observations built and its defaults filled in."""
    rest, faults = dict(conform(table, Mapping, "update")), Faults()

    def listed(key: str) -> list[Observation]:
        raw, found = rest.pop(key), []
        for i, each in enumerate(conform([raw] if isinstance(raw, dict) else raw, Sequence[Mapping], f"update.{key}")):
            place = f"update.{key}.{i}"
            own = {k: of_the_day(builder, v, problem, f"{place}.{k}") if k == "changes" else v for k, v in each.items()}
            found.append(at(place, KINDS[key], **builder.arguments(own, KINDS[key], place)))
        return found

    settings: dict[str, Any] = faults.each(listed, [key for key in KINDS if key in rest])
    with faults.noted():
        if strange := [unknown("key", key, [*KINDS, *_DEFAULTS]) for key in rest if key not in _DEFAULTS]:
            raise InputError(*strange).at("update")
        settings |= _DEFAULTS | builder.arguments(rest, update, "update", ["problem", "observations"])
    faults.report()
    return settings


def as_updated(problem: Problem, settings: Mapping[str, Any]) -> Problem:
    observations = [each for key in KINDS for each in settings.get(key, ())]
    with activity("updating"), on_the_host():
        return updated(problem, observations, **{name: settings[name] for name in _DEFAULTS})
