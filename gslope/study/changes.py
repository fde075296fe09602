"""The inputs that differ in a study's case, option or event."""

from typing import Any

from gslope.core.record import hints
from gslope.engine.system import System
from gslope.geometry.plane import Plane
from gslope.mechanics.model import is_model
from gslope.mechanics.strength import Strength
from gslope.study.values import Builder


def typed(builder: Builder, changes: Any, problem: Any, place: str) -> Any:
    """Build those changes that are whole inputs, such as support that the problem lacks."""
    if not isinstance(changes, dict):
        return changes
    if isinstance(problem, System):
        members = problem.mechanisms
        return {k: typed(builder, v, members[k], f"{place}.{k}") if k in members else v for k, v in changes.items()}
    known = hints(problem.model) if is_model(problem.model) else {}

    def whole(name: str, raw: Any) -> bool:
        if name not in known or not isinstance(raw, dict):
            return name in known and isinstance(raw, list)
        own = problem[name]
        other_kind = isinstance(own, Strength) and not raw.keys() <= vars(own).keys()
        return other_kind or own is None

    return {k: builder.value(v, known[k], f"{place}.{k}") if whole(k, v) else v for k, v in changes.items()}


def of_the_day(builder: Builder, changes: Any, problem: Any, place: str) -> Any:
    """The conditions of an event, in which a dip and a dip direction are the very plane and not a set's mean."""

    def measured(raw: Any, place: str) -> Any:
        if isinstance(raw, dict) and raw.keys() == {"dip", "dip_direction"}:
            return builder.value(raw, Plane, place)
        inner = isinstance(raw, dict) and "distribution" not in raw
        return {key: measured(item, f"{place}.{key}") for key, item in raw.items()} if inner else raw

    return measured(typed(builder, changes, problem, place), place)
