"""Results for each triangle of a terrain, in the user's own coordinates, as files that other programs open."""

import base64
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any
from xml.sax.saxutils import quoteattr

import numpy as np

from gslope.core.errors import printable
from gslope.core.record import conform
from gslope.geometry.terrain import Terrain
from gslope.report.colouring import Lines, field, segments
from gslope.report.tables import to_csv

VERDICT = "Verdict"

#: AutoCAD's colour for each verdict. Its place here is its number in a VTK file, whichever verdicts a map has.
_COLOURS = {"pass": 3, "undecided": 2, "fail": 1, "unassessed": 8, "not a face": 9}
_PLAIN, _LINE = 7, 5  # the colours of any other layer of faces, and of lines
_LONGEST_NAME = 31  # of a layer in release 12
_VTK_TRIANGLE = 5
_VTK_TYPES = {"<f8": "Float64", "<i8": "Int64", "<i4": "Int32", "|u1": "UInt8"}
_FACE = "0\n3DFACE\n8\n%s\n" + "".join(f"{axis}{corner}\n%r\n" for corner in range(4) for axis in (1, 2, 3))
_SEGMENT = "0\nLINE\n8\n%s\n" + "".join(f"{axis}{end}\n%r\n" for end in range(2) for axis in (1, 2, 3))
_ROWS = 50_000  # that are turned to text at once


def exports(terrain: Terrain, fields: Mapping[str, Any], lines: Lines | None = None) -> dict[str, bytes]:
    """By suffix: ".vtu" for ParaView, ".dxf" for planning software and ".csv". Triangles keep their order in each.

    Args:
        fields: By title, one number (NaN for none) or one text for each triangle. That of "Verdict" gives the layers
            and colours of the drawing.
        lines: By name, as east, north and up, or in plan. They go in the drawing.
    """
    conform(terrain, Terrain, "terrain")
    titled = conform(fields, Mapping[str, Any], "fields")
    columns = {title: field(terrain, values, title) for title, values in titled.items()}
    drawing = _dxf(terrain, columns.get(VERDICT), lines)
    return {".vtu": vtu(terrain, columns), ".dxf": drawing, ".csv": _csv(terrain, columns)}


def _coded(texts: np.ndarray, first: Iterable[str] = ()) -> tuple[list[str], np.ndarray]:
    """The distinct texts, and the place among them of each."""
    found, places = np.unique(texts, return_inverse=True)
    numbers = {text: i for i, text in enumerate(dict.fromkeys([*first, *map(str, found)]))}
    return list(numbers), np.array([numbers[str(text)] for text in found], "<i4")[places]


def vtu(terrain: Terrain, columns: Mapping[str, np.ndarray]) -> bytes:
    """Texts become numbers, which can be coloured and thresholded. The field data say which is which."""
    cells, key, count = [], [], len(terrain.triangles)
    for title, values in columns.items():
        if values.dtype.kind != "f":
            texts, values = _coded(values, _COLOURS if title == VERDICT else ())
            key += [_array(f"{title}: {text or 'none'}", np.array([i], "<i4")) for i, text in enumerate(texts)]
        cells.append(_array(title, values))
    return "\n".join(
        [
            '<?xml version="1.0" encoding="UTF-8"?>',
            '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">',
            "<UnstructuredGrid><FieldData>",
            *key,
            f'</FieldData><Piece NumberOfPoints="{len(terrain.vertices)}" NumberOfCells="{count}"><Points>',
            _array("Points", terrain.vertices),
            "</Points><Cells>",
            _array("connectivity", terrain.triangles.ravel()),
            _array("offsets", 3 * np.arange(1, count + 1, dtype="<i8")),
            _array("types", np.full(count, _VTK_TRIANGLE, np.uint8)),
            f"</Cells><CellData Scalars={_name(next(iter(columns), ''))}>",
            *cells,
            "</CellData></Piece></UnstructuredGrid></VTKFile>\n",
        ]
    ).encode()


def _name(text: str) -> str:
    return quoteattr(re.sub("[\ufffe\uffff]", "?", printable(text)))  # which XML forbids


def _array(name: str, values: np.ndarray) -> str:
    data = base64.b64encode(values.nbytes.to_bytes(8, "little") + values.tobytes()).decode()
    sizes = f'NumberOfTuples="{len(values)}"' + f' NumberOfComponents="{values.shape[-1]}"' * (values.ndim > 1)
    kind = _VTK_TYPES[values.dtype.str]
    return f'<DataArray type="{kind}" Name={_name(name)} {sizes} format="binary">{data}</DataArray>'


def _dxf(terrain: Terrain, verdicts: np.ndarray | None, lines: Lines | None) -> bytes:
    """Release 12, which every planning program imports."""
    texts, places = _coded(np.full(len(terrain.triangles), "terrain") if verdicts is None else verdicts)
    pieces = segments(terrain, lines)
    names = _layer_names([*texts, *pieces])
    colours = [*(_COLOURS.get(text, _PLAIN) for text in texts), *[_LINE] * len(pieces)]
    layers = (f"0\nLAYER\n2\n{name}\n70\n0\n62\n{i}\n6\nCONTINUOUS\n" for name, i in zip(names, colours, strict=True))
    # Each face has its colour too, since some programs pass over the table of layers.
    styles = np.array([f"{name}\n62\n{colour}" for name, colour in zip(names, colours, strict=True)])
    parts = [
        "0\nSECTION\n2\nHEADER\n9\n$ACADVER\n1\nAC1009\n0\nENDSEC\n0\nSECTION\n2\nTABLES\n",
        "0\nTABLE\n2\nLTYPE\n70\n1\n0\nLTYPE\n2\nCONTINUOUS\n70\n0\n3\nSolid\n72\n65\n73\n0\n40\n0.0\n0\nENDTAB\n",
        f"0\nTABLE\n2\nLAYER\n70\n{len(names)}\n{''.join(layers)}0\nENDTAB\n0\nENDSEC\n0\nSECTION\n2\nENTITIES\n",
    ]
    for rows in _batches(len(places)):
        corners = terrain.vertices[terrain.triangles[rows][:, [0, 1, 2, 2]]].reshape(-1, 12).T.tolist()
        parts.append("".join(_FACE % row for row in zip(styles[places[rows]].tolist(), *corners, strict=True)))
    for style, ends in zip(styles[len(texts) :], pieces.values(), strict=True):
        parts += (_SEGMENT % (style, *row) for row in terrain.to_own(ends).reshape(-1, 6).tolist())
    return "".join([*parts, "0\nENDSEC\n0\nEOF\n"]).encode()


def _layer_names(texts: Iterable[str]) -> list[str]:
    """In the few characters that release 12 allows, and distinct."""
    names: dict[str, None] = {}
    for text in texts:
        plain = re.sub(r"[^A-Z0-9_-]+", "_", text.upper()) or "NONE"
        ends = itertools.chain([""], (f"_{i}" for i in itertools.count(2)))
        names[next(name for end in ends if (name := plain[: _LONGEST_NAME - len(end)] + end) not in names)] = None
    return list(names)


def _csv(terrain: Terrain, columns: Mapping[str, np.ndarray]) -> bytes:
    """A row for each triangle, with its centre."""
    table = [np.arange(len(terrain.triangles)), *terrain.to_own(terrain.centres).T, terrain.areas, *columns.values()]
    parts = [to_csv([["Triangle", "X", "Y", "Z", "Area", *columns]])]
    for rows in _batches(len(terrain.triangles)):
        parts.append(
            "".join(f"{','.join(row)}\r\n" for row in zip(*(_cells(each[rows]) for each in table), strict=True))
        )
    return "".join(parts).encode()


def _cells(values: np.ndarray) -> list[str]:
    if values.dtype.kind in "fi":
        return [f"{value:.12g}" if value == value else "" for value in values.tolist()]
    texts, places = _coded(values)
    cells = [text and to_csv([[text]]).removeprefix("\ufeff").removesuffix("\r\n") for text in texts]
    return [cells[place] for place in places.tolist()]


def _batches(count: int) -> Iterator[slice]:
    return (slice(start, start + _ROWS) for start in range(0, count, _ROWS))
