"""What a study file may name: whatever the package exports, so that nothing is listed twice."""

import dataclasses
import re
from collections.abc import Callable
from typing import Any

import gslope
from gslope.core.record import Record, Uncertain
from gslope.engine.method import is_method
from gslope.mechanics.model import is_model


def _exported(test: Callable[[Any], bool]) -> dict[str, Any]:
    names = (name for name in vars(gslope)["__all__"] if not name.startswith("_"))
    return {name: getattr(gslope, name) for name in names if test(getattr(gslope, name))}


def _buildable(value: Any) -> bool:
    """A base class has no fields."""
    return isinstance(value, type) and issubclass(value, Record) and bool(dataclasses.fields(value))


def models() -> dict[str, Any]:
    return _exported(is_model)


def methods() -> dict[str, Any]:
    return _exported(is_method)


def distributions() -> dict[str, Any]:
    found = _exported(lambda value: _buildable(value) and issubclass(value, Uncertain))
    return {spelling(kind): kind for kind in found.values()}


def records(base: type) -> list[type]:
    """The classes that can stand where `base` is expected, the most general first."""
    found = _exported(lambda value: _buildable(value) and issubclass(value, base) and not issubclass(value, Uncertain))
    return sorted(found.values(), key=lambda kind: len(kind.__mro__))


def folded(name: object) -> str:
    """A study may write a name in any case, with or without underscores and hyphens."""
    return re.sub(r"[_-]", "", str(name)).lower()


def spelling(kind: type) -> str:
    """A class's name as a study spells it."""
    return re.sub(r"(?<!^)(?<!^Log)(?=[A-Z])", "_", kind.__name__).lower()
