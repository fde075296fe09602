"""Results saved as JSON, and the same objects again from it."""

import dataclasses
import math
import os
import typing
from collections.abc import Iterator, Mapping
from enum import IntEnum
from pathlib import Path
from typing import Any, get_args, get_origin

import numpy as np

from gslope.core.errors import InputError
from gslope.core.files import write_atomically
from gslope.core.record import Record, conform, options
from gslope.core.result import Frozen, Interruption, Result
from gslope.geometry.plane import Plane
from gslope.report.document import dumps, environment, plain
from gslope.study import catalogue
from gslope.study.checks import FORMAT, check_format, read_table
from gslope.study.study import Skipped
from gslope.study.values import Builder, at

_MOST_BYTES = 2**30
_SPECIAL = {None: math.nan, "inf": math.inf, "-inf": -math.inf}


def save_results(results: Result | Mapping[str, Result], path: str | os.PathLike[str]) -> None:
    """Write results by name, or one under the name "result", as strict JSON."""
    write_atomically(Path(path), results_text(results))


def results_text(results: Result | Mapping[str, Result]) -> str:
    named = {"result": results} if isinstance(results, Result) else conform(results, Mapping[str, Result], "results")
    kinds = {name: type(result).__name__ for name, result in named.items()}
    return dumps(plain({"format": FORMAT, "results": named, "kinds": kinds, **environment()}))


def load_results(path: str | os.PathLike[str]) -> dict[str, Result]:
    """The results in a file from `save_results` or the command, or in a report's folder, by name. Nothing is run."""
    path = Path(path) / "result.json" if Path(path).is_dir() else Path(path)
    table = read_table(path, _MOST_BYTES)
    at(str(path), check_format, table)
    methods, kinds = catalogue.methods(), {kind.__name__: kind for kind in _descendants(Result)}

    def kind_of(name: str, fields: Any) -> type:
        if name in table.get("kinds", ()):
            return kinds[table["kinds"][name]]
        return (
            Skipped
            if "applicable" in fields
            else typing.get_type_hints(methods[table["analysis"][name]["method"]])["return"]
        )

    try:
        return {name: _revived(fields, kind_of(name, fields)) for name, fields in table["results"].items()}
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path} does not hold gslope's results, or is damaged: {error!r}") from None


def _descendants(kind: type) -> Iterator[type]:
    child: type
    for child in kind.__subclasses__():
        yield from (child, *_descendants(child))


def _revived(value: Any, hint: Any) -> Any:
    """Undo `plain`, led by the annotations."""
    allowed = options(hint)
    if value is None and type(None) in allowed:
        return None
    hint = next(option for option in allowed if option is not type(None))
    origin, parts = get_origin(hint), get_args(hint)
    if origin is Mapping:
        return {parts[0](key): _revived(item, parts[1]) for key, item in value.items()}
    if origin is tuple:
        return tuple(_revived(item, parts[0] if parts[-1] is ... else parts[i]) for i, item in enumerate(value))
    if hint is str or origin is typing.Literal:
        return Interruption(value) if value.startswith("interrupted: ") else value
    if isinstance(hint, type) and issubclass(hint, IntEnum):
        return hint[value.upper()]
    if isinstance(hint, type) and issubclass(hint, Frozen):
        fields = typing.get_type_hints(hint)
        known = (field.name for field in dataclasses.fields(hint) if field.name in value)  # type: ignore[arg-type]
        return hint(**{name: _revived(value[name], fields[name]) for name in known})
    if isinstance(hint, type) and issubclass(hint, Record):
        return Builder(Path()).value(value, hint, hint.__name__)
    if isinstance(value, dict):
        return (
            Plane(**value)
            if set(value) == {"dip", "dip_direction"}
            else {k: _revived(v, Any) for k, v in value.items()}
        )
    return np.array(_numbers(value)) if isinstance(value, list) else _numbers(value)


def _numbers(value: Any) -> Any:
    return [_numbers(item) for item in value] if isinstance(value, list) else _SPECIAL.get(value, value)
