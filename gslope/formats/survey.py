"""Reading a table of measured orientations."""

import array
import functools
import itertools
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from gslope.core.errors import InputError, unknown
from gslope.core.quantities import Real
from gslope.core.record import conform, show
from gslope.core.result import counted
from gslope.core.typed import Frame, is_frame
from gslope.formats.headers import ROLES, key, rejoined, role_of
from gslope.formats.layouts import Layout, angle_roles, by_header, by_position, watching_for_sides
from gslope.formats.notation import AmbiguousError, Convention, is_side, looks_like_angles, number
from gslope.formats.tables import FRAME, Table, frame_table, is_numbered, read_table
from gslope.geometry.plane import Plane
from gslope.rockmass.survey import Survey, tidy_label

Columns = Mapping[str, str | int]

_KEPT = "set", "weight", "station", "date", "x", "y", "z", "size", "spacing"
_ONLY_ONE = "dip", "dip_direction", "strike", "azimuth", "trend", "plunge", "set", "weight"
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}")
_UNIT = re.compile(r"[(\[]?\s*(°|º|deg|degrees|grados|degrés|graus|gradi|grad)\s*[)\]]?", re.IGNORECASE)
_COMMENT = re.compile(r"#+(\s|$)")  # not #12, which may be a label, nor a spreadsheet's #N/A
_MOST_REPORTED = 10


def read_survey(
    path: str | os.PathLike[str] | Frame,
    convention: Convention | None = None,
    *,
    sheet: str | None = None,
    columns: Columns | None = None,
) -> Survey:
    """Read a workbook, text file or pandas DataFrame of planes, in degrees. One that could mean two things is refused.

    Title rows, empty rows and rows that start with # and a space are passed over. Any other row that is not a plane
    is an error that gives its line, or its label in a DataFrame.

    Args:
        convention: What the angles are, where the file does not say.
        sheet: Which sheet of a workbook, if several hold planes.
        columns: The file's own header, or column number from 1, for "dip", "dip_direction", "set" and so on.
    """
    convention = conform(convention, Convention | None, "convention")
    chosen = {
        role: conform(name, str | int, f"columns.{role}")
        for role, name in conform(columns or {}, Mapping, "columns").items()
    }
    for role, name in chosen.items():
        if role not in ROLES:
            raise InputError(f"columns: {unknown('column', role, ROLES)}")
        if isinstance(name, int) and name < 1:
            raise InputError(f"columns.{role} = {name} must count from 1")

    def header_of(cells: list[str], spaced: bool) -> list[str] | None:
        cells = [cells[0].lstrip("#/ "), *cells[1:]]
        cells = rejoined([cell for cell in cells if cell]) if spaced else cells
        roles = [role for role in _roles(cells, chosen) if role]
        named = all(role in roles for role, name in chosen.items() if isinstance(name, str))
        return cells if named and angle_roles(roles) and not any(map(looks_like_angles, cells)) else None

    if isinstance(path, str | os.PathLike):
        source, name, table = str(Path(path)), Path(path).name, read_table(Path(path), sheet, header_of, _is_data)
    else:
        _check_frame(path, sheet, chosen)
        source, name, table = FRAME, "DataFrame", frame_table(path, header_of, _is_data)
    try:
        return _survey(name, table, convention, chosen)
    except InputError as error:
        raise InputError(f"{source}{',' if str(error).startswith(table.unit) else ':'} {error}") from None


def _check_frame(frame: Frame, sheet: str | None, chosen: Columns) -> None:
    if not is_frame(frame):
        raise InputError(f"{show(frame)} must be the path of a file, or a pandas DataFrame")
    if sheet is not None:
        raise InputError(f"{FRAME} is not a workbook, so it has no sheet {sheet!r}")
    if is_numbered(frame) and any(isinstance(name, int) for name in chosen.values()):
        raise InputError(f"columns: a number could be a label of {FRAME} or a count from 1; name its columns")


def _is_data(cells: Sequence[str]) -> bool:
    angles = [cell for cell in cells if looks_like_angles(cell)]
    return not _COMMENT.match(cells[0]) and (len(angles) > 1 or any("/" in cell for cell in angles))


def _roles(header: Sequence[str], chosen: Columns) -> list[str | None]:
    own = {key(name) if isinstance(name, str) else name: role for role, name in chosen.items()}
    usual = (role if role not in chosen else None for role in map(role_of, header))
    return [own.get(i, own.get(key(cell), role)) for i, (cell, role) in enumerate(zip(header, usual, strict=True), 1)]


def _places(header: Sequence[str], chosen: Columns) -> dict[str, int]:
    places: dict[str, int] = {}
    for i, role in enumerate(_roles(header, chosen)):
        if role and places.setdefault(role, i) != i and role in _ONLY_ONE:
            names = f"{header[places[role]]!r} and {header[i]!r}"
            raise InputError(f"{names} could each be the {role}; rename one, or choose with `columns`")
    if missing := [f"{role} = {name!r}" for role, name in chosen.items() if role not in places]:
        raise InputError(f"columns: no header row or column matches {', '.join(missing)}")
    return places


def _survey(name: str, table: Table, convention: str | None, chosen: Columns) -> Survey:
    first = next(table.rows, None)
    if first is None:
        raise InputError("it has a header but no planes")
    header = table.header or [f"column {i + 1}" for i in range(len(first[1]))]
    places = _places(header, chosen)
    layout = by_header(header, places, convention) if angle_roles(list(places)) else by_position(first[1], convention)
    if "strike" in (convention or ""):
        layout = watching_for_sides(layout, header, places.values())
    kept = {role: places[role] for role in _KEPT if role in places}

    table = table._replace(header=header, rows=itertools.chain([first], table.rows))
    angles, cells, passed = _rows(table, layout, kept, exact=table.spaced and bool(angle_roles(list(places))))
    if not angle_roles(list(places)) and len(header) > len(layout.places) and (table.titles or _doubtful(angles)):
        raise InputError(f"{layout.words} may not be the angles; choose with `columns`")

    words = [layout.words, *layout.remarks, *(f"{role} from {header[place]!r}" for role, place in kept.items())]
    left_out = "".join(f"; {counted(count, kind + ' row')} left out" for kind, count in passed.items() if count)
    weights = np.array(list(map(number, cells.pop("weight")))) if "weight" in cells else None
    labels = cells.pop("set", None)
    return Survey(
        planes=Plane(*angles),
        sets=None if labels is None else np.array(list(map(functools.cache(tidy_label), labels))),
        weights=weights,
        counts=weights if weights is not None and (weights == weights.round()).all() else None,
        reading=f"{name} ({table.form}; {', '.join(words)}{left_out})",
        columns={role: _column(role, values) for role, values in cells.items()},
    )


def _doubtful(angles: Real) -> bool:
    """Whether an angle only rises, like a depth or row number, or the directions span no more than dips would."""
    return bool((angles.shape[1] > 2 and np.all(np.diff(angles) >= 0, axis=1).any()) or np.ptp(angles[1]) <= 90)


def _column(role: str, cells: list[str]) -> Real:
    if role in ("station", "date"):
        return np.array(list(map(functools.cache(tidy_label), cells)))
    values = [number(cell) if cell else np.nan for cell in cells]
    return np.array(cells if None in values or any(map(_THOUSANDS.fullmatch, cells)) else values)


def _rows(
    table: Table, layout: Layout, kept: Mapping[str, int], exact: bool
) -> tuple[Real, dict[str, list[str]], dict[str, int]]:
    """The dips and dip directions, the cells of the other columns, and how many rows of each kind held no plane."""
    angles, width = array.array("d"), len(table.header)
    faults: list[str] = []
    others: dict[str, list[str]] = {role: [] for role in kept}
    passed = {"title": table.titles, "comment": 0, "unit": 0, "lineation": 0}
    blanks = [""] * max(width, *(place + 1 for place in layout.places))
    for line, cells in table.rows:
        if exact and len(cells) == width + 1 and is_side(side := cells[layout.places[0] + 1]):
            cells[layout.places[0] : layout.places[0] + 2] = [cells[layout.places[0]] + side]
        padded = cells + blanks[len(cells) :]
        if _COMMENT.match(cells[0]):
            passed["comment"] += 1
        elif not angles and _UNIT.fullmatch(padded[layout.places[0]]):
            passed["unit"] += 1
        else:
            try:
                if any(cells[width:]) or (exact and len(cells) < width):
                    hint = "a decimal comma between commas?" if len(cells) > width else "one is missing"
                    raise InputError(f"{len(cells)} values under {width} headers ({hint})")
                if "weight" in kept:
                    _check_weight(table.header[kept["weight"]], padded[kept["weight"]])
                found = layout.read(padded)
            except AmbiguousError as error:
                raise InputError(f"{table.unit} {line}: {error}") from None
            except InputError as fault:
                faults.append(f"{table.unit} {line}: {fault}" if len(faults) < _MOST_REPORTED else "")
                continue
            passed["lineation"] += found is None
            angles.extend(found or ())
            for role, place in kept.items() if found else ():
                others[role].append(padded[place])
    if faults:
        more = f"; and {len(faults) - _MOST_REPORTED:,} more" if faults[_MOST_REPORTED:] else ""
        raise InputError(
            f"{'; '.join(faults[:_MOST_REPORTED])}{more}. Correct each, or start its row with # and a space"
        )
    if not angles:
        raise InputError("it has a header but no planes")
    return np.array(angles).reshape(-1, 2).T.copy(), others, passed


def _check_weight(header: str, cell: str) -> None:
    if _THOUSANDS.fullmatch(cell):
        raise InputError(f"{header} = {cell!r} could be a decimal or thousands; write it without the comma")
    if (weight := number(cell)) is None or not 0 <= weight < np.inf:
        raise InputError(f"{header} = {cell!r} must be a number at least 0")
