"""Surpac's strings (.str) and the triangles between their points (.dtm), as text or binary."""

import itertools
import re
import struct
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

import numpy as np

from gslope.core.encodings import decode
from gslope.core.errors import InputError
from gslope.core.files import read_bytes
from gslope.formats.dxf import damaged
from gslope.formats.terrain.content import MOST_TEXT, Content, Request, beside
from gslope.geometry.terrain_cuts import SEAM
from gslope.geometry.terrain_meshing import Mesh

_BINARY = b"\0" * 5  # follows the lines of the header
_POINT, _TRIANGLE, _PAIR = struct.Struct(">i3d"), struct.Struct(">8x3i12x"), struct.Struct(">2i")
_OBJECT, _TRISOLATION, _FACET, _LAST = 1, 2, 3, -1  # the kinds of binary record

Point = tuple[int, float, float, float]  # the number of its string, or 0 between strings; east, north and up
Lines = Iterator[tuple[int, list[str]]]


def read_str(path: Path, request: Request) -> Content:
    """Its own triangles if they are beside it, unless strings are asked for."""
    if not request.layers and (triangles := beside(path, f"{path.stem}.dtm")):
        content = read_dtm(triangles, request)
        return content._replace(notes=[f"triangles from {triangles.name}"])
    return read_strings(path, request)


def read_strings(path: Path, request: Request) -> Content:
    form, records = _records(path)
    lines, points = defaultdict[str, list[np.ndarray]](list), defaultdict[str, list[np.ndarray]](list)
    for run in np.split(records, np.flatnonzero(np.diff(records[:, 0])) + 1):
        if run[0, 0]:
            (lines if len(run) > 1 else points)[f"{run[0, 0]:.0f}"].append(run[:, 1:])
    spots = {name: np.concatenate(each) for name, each in points.items()}
    return Content(f"{form} Surpac strings", lines=dict(lines), points=spots)


def read_dtm(path: Path, request: Request) -> Content:
    header, rest = _opened(path, 1)
    named = PureWindowsPath(header.partition(",")[0].strip()).name
    if not (strings := beside(path, f"{path.stem}.str") or beside(path, named)):
        raise InputError(f"{path} needs the points of {path.stem}.str; put that file in the same folder")
    with damaged(path, "a Surpac DTM"):
        rim, objects = _binary_triangles(rest) if isinstance(rest, bytes) else _text_triangles(path, rest)
    records = _records(strings)[1]
    vertices, meshes = records[:, 1:], {}
    mismatch = f"{path} and {strings.name} do not belong together"
    for name, numbers in objects.items():
        triangles = np.array(numbers).reshape(-1, 3) - 1  # the records between strings are counted too
        if triangles.min() < 0 or triangles.max() >= len(records) or not records[triangles, 0].all():
            raise InputError(f"{mismatch}: a triangle names a point that the strings lack; save both again")
        meshes[name] = Mesh(vertices, triangles)
    doubts = [f"{mismatch}, since the outline in one is not among the points of the other"] * _strays(rim, vertices)
    form = "binary" if isinstance(rest, bytes) else "text"
    return Content(f"{form} Surpac DTM", meshes, notes=[f"points from {strings.name}"], doubts=doubts)


def _strays(rim: list[Point], vertices: np.ndarray) -> bool:
    from scipy import spatial

    places = np.array([point[1:] for point in rim if point[0]]).reshape(-1, 3)
    finite = np.isfinite(places).all() and np.isfinite(vertices).all()
    return bool(finite and (spatial.KDTree(vertices).query(places)[0] > SEAM).any())


def _opened(path: Path, header_lines: int) -> tuple[str, bytes | Lines]:
    """Its first line, and what follows the header: bytes, or the cells of each line that is not blank."""
    data = read_bytes(path, MOST_TEXT)
    *header, rest = data.split(b"\n", header_lines)
    if header and rest.startswith(_BINARY):
        return header[0].decode("latin-1"), rest[len(_BINARY) :]
    lines = decode(data, path)[0].split("\n")
    rows = ((i, [cell.strip() for cell in line.split(",")]) for i, line in enumerate(lines, 1) if line.strip(" \t,"))
    top = list(itertools.islice(rows, header_lines))
    if len(top) < header_lines or (header_lines > 1 and top[1][1][0] != "0"):
        raise InputError(f"{path} is not a Surpac file: it must start with a line of its name, and one of its axis")
    return top[0][1][0], rows


def _records(path: Path) -> tuple[str, np.ndarray]:
    rest = _opened(path, 2)[1]
    with damaged(path, "Surpac strings"):
        points = _binary_points(rest)[0] if isinstance(rest, bytes) else _text_points(path, rest)
    return "binary" if isinstance(rest, bytes) else "text", np.array(points, float)


def _binary_points(data: bytes) -> tuple[list[Point], int]:
    """And where they end."""
    points, at = [], 0
    while True:
        number, north, east, up = _POINT.unpack_from(data, at)
        points.append((number, east, north, up))
        text, at = at + _POINT.size, data.index(b"\0", at + _POINT.size) + 1
        if number == 0 and data[text : at - 1].strip() == b"END":
            return points, at


def _binary_triangles(data: bytes) -> tuple[list[Point], dict[str, list[int]]]:
    rim, at = _binary_points(data)
    objects, name = defaultdict[str, list[int]](list), "1"
    while (record := _PAIR.unpack_from(data, at))[0] != _LAST:
        if record[0] == _FACET:
            objects[name] += _TRIANGLE.unpack_from(data, at)
        elif record[0] == _OBJECT:
            name = str(record[1])
        elif record[0] != _TRISOLATION:
            raise ValueError(f"it has a record of the unknown kind {record[0]}")
        at = data.index(b"\0", at + (_TRIANGLE if record[0] == _FACET else _PAIR).size) + 1
    return rim, objects


def _text_points(path: Path, rows: Lines) -> list[Point]:
    points = []
    for line, cells in rows:
        points.append(_text_point(path, line, cells))
        if _is_end(cells):
            return points
    raise _cut_short(path)


def _text_point(path: Path, line: int, cells: list[str]) -> Point:
    try:
        north, east, up = map(float, cells[1:4])
        return int(cells[0]), east, north, up
    except ValueError:
        found = ", ".join(cells)[:80]
        raise InputError(f"{path}, line {line}: expected a string number, Y, X and Z, but found {found!r}") from None


def _text_triangles(path: Path, rows: Lines) -> tuple[list[Point], dict[str, list[int]]]:
    rim, objects, name = list[Point](), defaultdict[str, list[int]](list), ""
    for line, cells in rows:
        if (word := cells[0].upper()) == "END":
            return rim, objects
        if word in ("OBJECT", "TRISOLATION"):
            name = cells[1] if word == "OBJECT" else name or "1"
        elif not name:
            rim.append(_text_point(path, line, cells))
        elif re.fullmatch(r"\d+,\d+,\d+,\d+", ",".join(cells[:4])):
            objects[name] += map(int, cells[1:4])
        else:
            raise InputError(f"{path}, line {line}: expected a triangle, but found {', '.join(cells)[:80]!r}")
    raise _cut_short(path)


def _is_end(cells: list[str]) -> bool:
    return cells[0] == "0" and "END" in map(str.upper, cells[4:])


def _cut_short(path: Path) -> InputError:
    return InputError(f"{path} has no END record, so it may be cut short; save it again")
