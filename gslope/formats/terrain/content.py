"""What a reader finds in a file, before any of it is chosen or joined up."""

import importlib
import logging
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from gslope.core.errors import InputError, unknown
from gslope.core.files import read_bytes
from gslope.geometry.terrain import FARTHEST
from gslope.geometry.terrain_meshing import Mesh

MOST_BYTES = 2**30
MOST_TEXT = 200 * 2**20
EVERY_LAYER = "*"

_NO_DATA = -9999.0, -99999.0, -999999.0, -32767.0, -32768.0
_LISTED = 20
_START = 200
_UNIT = re.compile(r'UNIT\s*\[\s*"([^"]*)"\s*,\s*([0-9.eE+-]+)')
_NONE: Mapping[str, Any] = MappingProxyType({})


class Request(NamedTuple):
    """What the user has stated that bears on a reader."""

    layers: Sequence[str] = ()
    cell: float | None = None
    columns: str | None = None


class Units(NamedTuple):
    """The metres in a unit of the plan, and of the elevations, where the file says."""

    plan: float | None = None
    elevation: float | None = None


class Content(NamedTuple):
    """Meshes, polylines and single points, each by the name of its layer.

    Attributes:
        form: What the file is, in words.
        notes, doubts: What else there is to say of how it was read, and what must be a warning.
        usual: The layers that are taken if none is asked for, where that is not all of them.
        gridded: Its mesh is sound as it stands.
        numbered: Its triangles keep their numbers, sound or not, and so do its vertices unless some are repeated.
        any_up: The format does not say which axis is up.
    """

    form: str
    meshes: Mapping[str, Mesh] = _NONE
    lines: Mapping[str, list[np.ndarray]] = _NONE
    points: Mapping[str, np.ndarray] = _NONE
    units: Units = Units()
    notes: Sequence[str] = ()
    doubts: Sequence[str] = ()
    usual: Sequence[str] = ()
    gridded: bool = False
    numbered: bool = False
    any_up: bool = False

    def only(self, path: Path, layers: Sequence[str]) -> "Content":
        """With these layers alone, whatever their case."""
        names = list(dict.fromkeys([*self.meshes, *self.lines, *self.points]))
        if not (wanted := {name.casefold() for name in layers or self.usual}) or EVERY_LAYER in wanted:
            return self
        known = {name.casefold() for name in names}
        for name in (name for name in layers if name.casefold() not in known):
            raise InputError(f"{path}: {unknown('layer', name, names[: 5 * _LISTED])}")
        meshes, lines, points = (
            {name: part for name, part in parts.items() if name.casefold() in wanted}
            for parts in (self.meshes, self.lines, self.points)
        )
        return self._replace(meshes=meshes, lines=lines, points=points)  # type: ignore[arg-type]


def listed(names: Collection[str]) -> str:
    return ", ".join(repr(name[:60]) for name in list(names)[:_LISTED]) + " and more" * (len(names) > _LISTED)


def library(name: str, path: Path) -> Any:
    """A module of the extra `terrain`."""
    package = name.partition(".")[0]
    logging.getLogger(package).addHandler(logging.NullHandler())
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(f"reading {path} needs {package}; install it with pip install 'gslope[terrain]'") from None


def within(path: Path, count: int, most: int, things: str, remedy: str = "export a part of it") -> None:
    if count > most:
        raise InputError(f"{path} has {count:,} {things}, past the limit of {most:,}; {remedy}")


def is_missing(elevations: np.ndarray) -> np.ndarray:
    """Whether each is one of the values that programs write where they have no data."""
    return ~(np.abs(elevations) < FARTHEST) | np.isin(elevations, _NO_DATA)


def beside(path: Path, name: str) -> Path | None:
    """The file of this name in the same folder, whatever its case."""
    try:
        found = (each for each in path.parent.iterdir() if each.name.casefold() == name.casefold() and each.is_file())
        return min(found, key=lambda each: each.name != name, default=None)
    except OSError:
        return None


def in_degrees(path: Path) -> InputError:
    return InputError(f"{path} is in degrees of longitude and latitude; project it to a grid in metres or feet")


def units_of(path: Path, system: str) -> Units:
    """From a coordinate system in well-known text, or in the keywords of an old ESRI .prj."""
    plan, *vertical = re.split(r"\bVERT(?:_CS|CS|CRS)\s*\[", system.upper(), maxsplit=1)
    if re.search(r"PROJECTION\s+GEOGRAPHIC", plan) or (re.search("GEO[GD]CR?S", plan) and "PROJC" not in plan):
        raise in_degrees(path)
    if re.search("PSEUDO.MERCATOR|WEB.MERCATOR", plan):
        raise InputError(
            f"{path} is in Web Mercator, whose lengths and so slopes are not true; project it to a local grid"
        )

    def last(text: str, keyword: str) -> float | None:
        sizes = [float(size) for name, size in _UNIT.findall(text) if "DEG" not in name]
        word = re.search(rf"^{keyword}\s+(METERS|FEET)", system.upper(), re.MULTILINE)
        return sizes[-1] if sizes else {"METERS": 1.0, "FEET": 0.3048}[word[1]] if word else None

    return Units(last(plan, "UNITS"), last("".join(vertical), "ZUNITS"))


def start_of(path: Path, limit: int) -> bytes:
    """The first bytes of a file that is within the limit."""
    try:
        if not path.is_file() or path.stat().st_size > limit:
            read_bytes(path, limit)  # which says what is wrong
        with path.open("rb") as file:
            return file.read(_START)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
