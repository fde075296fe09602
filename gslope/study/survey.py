"""Joint surveys: files of measured orientations."""

import os
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gslope.core.errors import InputError, unknown
from gslope.core.quantities import Azimuth, Dip, NonNegative, Real
from gslope.core.record import conform, rule
from gslope.core.result import Frozen
from gslope.geometry.plane import Plane
from gslope.study.tables import Row, read_table

#: The headers that name each column, without case, spaces, punctuation or units.
_HEADERS = {
    "dip": {"dip", "dipangle"},
    "dip_direction": {"dipdirection", "dipdir", "dipazimuth", "ddir", "dd"},
    "set": {"set", "jointset", "setid", "setno", "setnumber"},
    "weight": {"weight", "quantity"},
}
_RANGES = {"dip": Dip, "dip_direction": Azimuth, "weight": NonNegative}
_NUMBER = re.compile(r"([+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?)\s*[°º]?")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}")
_OTHER_UNIT = re.compile(r"\b(rad|radians?|gons?|grads?|mils?|percent)\b|%", re.IGNORECASE)
_COMMENT = re.compile(r"#+(\s|$)")  # not #12, which may be a label, nor a spreadsheet's #N/A
_MOST_REPORTED = 10


class Survey(Frozen):
    """Measured planes.

    Attributes:
        planes: One for each row of the file.
        sets: Each row's set label, "" where it has none. None if the file has no set column.
        weights: Each row's weight or quantity, if the file has them.
        reading: How the file was read, in words.
    """

    planes: Plane
    sets: Real | None
    weights: Real | None
    reading: str

    def __repr__(self) -> str:
        return f"Survey of {len(self.planes):,} planes: {self.reading}"

    def select(self, label: str | int) -> "Survey":
        """The planes of one set."""
        if self.sets is None:
            raise InputError(f"set = {label!r} was asked for, but there is no set column in {self.reading}")
        chosen = np.char.lower(self.sets) == _label(str(label)).lower()
        if not chosen.any():
            raise InputError(unknown("set", label, sorted(set(self.sets.tolist()) - {""})[:50]))
        weights = None if self.weights is None else self.weights[chosen]
        return Survey(planes=self.planes[chosen], sets=self.sets[chosen], weights=weights, reading=self.reading)


def read_survey(
    path: str | os.PathLike[str], *, sheet: str | None = None, columns: Mapping[str, str] | None = None
) -> Survey:
    """Read a CSV file or workbook whose header names a dip and a dip direction, in degrees.

    Rows above the header, empty rows and rows that start with # and a space are passed over. Any other row
    that is not a plane is an error that gives its line.

    Args:
        sheet: Which sheet of a workbook, if several hold planes.
        columns: The file's own headers for "dip", "dip_direction", "set" or "weight", where they are unusual.
    """
    path = Path(path)
    headers = dict(_HEADERS)
    for role, header in conform(columns or {}, Mapping, "columns").items():
        if role not in _HEADERS:
            raise InputError(f"columns: {unknown('column', role, _HEADERS)}")
        headers[role] = {_key(conform(header, str, f"columns.{role}"))}
    needed = dict.fromkeys(["dip", "dip_direction", *(columns or {})])

    def is_header(cells: Sequence[str]) -> bool:
        return all(headers[role] & set(map(_key, cells)) for role in needed)

    wanted = " and ".join(repr((columns or {}).get(role, role.replace("_", " "))) for role in needed)
    table = read_table(path, sheet, is_header, f"{wanted} (name other headers with `columns`)")
    places = _places(path, table.header, headers)
    values, comments = _values(path, table.header, places, table.rows)
    named = ", ".join(f"{role.replace('_', ' ')} from {table.header[i]!r}" for role, i in places.items())
    named += f"; {comments} comment rows left out" * bool(comments)
    return Survey(
        planes=Plane(values["dip"], values["dip_direction"]),
        sets=values.get("set"),
        weights=values.get("weight"),
        reading=f"{path.name} ({table.form}; {named})",
    )


def _key(header: str) -> str:
    plain = unicodedata.normalize("NFKD", re.sub(r"\(.*\)|\[.*\]|[°º]", "", header)).lower()
    return re.sub(r"[\W_]|(?<=[\W_])deg(rees)?$", "", plain)


def _label(cell: str) -> str:
    """A spreadsheet saves the label 2 as 2.0."""
    return re.sub(r"^0*([0-9]+)([.,]0*)?$", r"\1", unicodedata.normalize("NFKC", cell).strip())


def _places(path: Path, header: Sequence[str], headers: Mapping[str, set[str]]) -> dict[str, int]:
    places = {}
    for role, keys in headers.items():
        found = [i for i, cell in enumerate(header) if _key(cell) in keys]
        if found[1:]:
            names = " and ".join(repr(header[i]) for i in found)
            raise InputError(f"{path}: {names} could each be the {role}; rename one, or choose with `columns`")
        if found and role.startswith("dip") and _OTHER_UNIT.search(header[found[0]]):
            raise InputError(f"{path}: column {header[found[0]]!r} must be in degrees; convert it")
        if found:
            places[role] = found[0]
    return places


def _values(
    path: Path, header: Sequence[str], places: Mapping[str, int], rows: Iterable[Row]
) -> tuple[dict[str, Real], int]:
    """Each column, and the number of comment rows."""
    records, faults, comments = [], [], 0
    for row in rows:
        if _COMMENT.match(row[1][0]):
            comments += 1
            continue
        try:
            records.append(_record(row, header, places))
        except InputError as fault:
            faults.append(f"line {row[0]}: {fault}")
    if faults:
        more = f"; and {len(faults) - _MOST_REPORTED:,} more" if faults[_MOST_REPORTED:] else ""
        raise InputError(
            f"{path}, {'; '.join(faults[:_MOST_REPORTED])}{more}. Correct each, or start its row with # and a space"
        )
    if not records:
        raise InputError(f"{path} has a header but no planes")
    return {role: np.array(column) for role, column in zip(places, zip(*records, strict=True), strict=True)}, comments


def _record(row: Row, header: Sequence[str], places: Mapping[str, int]) -> list[Any]:
    _, cells = row
    if any(cells[len(header) :]):
        raise InputError(f"{len(cells)} values under {len(header)} headers (a decimal comma between commas?)")
    record: list[Any] = []
    for role, place in places.items():
        cell = cells[place] if place < len(cells) else ""
        if role == "set":
            record.append(_label(cell))
            continue
        match, limits = _NUMBER.fullmatch(cell), rule(_RANGES[role])
        if role == "weight" and _THOUSANDS.fullmatch(cell):
            raise InputError(f"{header[place]} = {cell!r} could be a decimal or thousands; write it without the comma")
        if not match or not limits.holds(number := float(match[1].replace(",", "."))):  # type: ignore[union-attr]
            raise InputError(f"{header[place]} = {cell!r} must be a number {limits}")
        record.append(number)
    return record
