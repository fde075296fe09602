"""A spreadsheet or delimited text file as rows of text."""

import csv
import io
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from gslope.core.errors import InputError, unknown
from gslope.study.files import decode, read_bytes

MOST_BYTES = 200 * 2**20

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_WORKBOOK_MARKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_HEADER_WITHIN = 100  # rows

Row = tuple[int, list[str]]  # its line number, and its cells
IsHeader = Callable[[Sequence[str]], bool]


class Table(NamedTuple):
    header: list[str]
    rows: Iterator[Row]  # those below the header that are not empty
    form: str  # how the file was read, in words


def read_table(path: Path, sheet: str | None, is_header: IsHeader, wanted: str) -> Table:
    """The table under the first row that `is_header` accepts.

    Args:
        wanted: What such a row holds, for the message when there is none.
    """
    data = read_bytes(path, MOST_BYTES)
    workbook = data.startswith(_WORKBOOK_MARKS)
    if sheet is not None and not workbook:
        raise InputError(f"{path} is not a workbook, so it has no sheet {sheet!r}")

    tables, first = [], None
    for form, rows in _sheets(path, data, sheet) if workbook else _splittings(path, data):
        for _, (_, cells) in zip(range(_HEADER_WITHIN), rows, strict=False):
            first = first or cells
            if is_header(cells):
                tables.append(Table(cells, rows, form))
                break
    if not tables:
        found = f"its first row is {', '.join(first)[:120]!r}" if first else "it is empty"
        raise InputError(f"{path} has no header row with {wanted}; {found}")
    if workbook and tables[1:]:
        raise InputError(f"{path} has planes on {' and '.join(t.form for t in tables)}; choose one with `sheet`")
    return max(tables, key=lambda table: len(table.header))


def _filled(rows: Iterator[tuple[int, Sequence[Any]]]) -> Iterator[Row]:
    for line, values in rows:
        cells = [str(value).strip() for value in values]
        if any(cells):
            yield line, cells


def _sheets(path: Path, data: bytes, only: str | None) -> Iterator[tuple[str, Iterator[Row]]]:
    import python_calamine

    try:
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        if only is not None and only not in book.sheet_names:
            raise InputError(f"{path}: {unknown('sheet', only, book.sheet_names)}")
        for name in book.sheet_names if only is None else [only]:
            values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            yield f"sheet {name!r}", _filled(enumerate(values, start=1))
    except python_calamine.CalamineError as error:
        raise InputError(f"{path} cannot be opened as a workbook ({error}); save it again as xlsx or CSV") from None


def _splittings(path: Path, data: bytes) -> Iterator[tuple[str, Iterator[Row]]]:
    text, encoding = decode(data, path)

    def rows(delimiter: str) -> Iterator[tuple[int, list[str]]]:
        # Line by line, so that a stray quotation mark cannot swallow the rows after it.
        for number, line in enumerate(io.StringIO(text), start=1):
            try:
                quoted = '"' in line
                yield (
                    number,
                    next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
                    if quoted
                    else line.split(delimiter),
                )
            except csv.Error as error:
                raise InputError(f"{path}, line {number}: {error}") from None

    for delimiter, name in _DELIMITERS.items():
        yield f"{encoding} text with {name}", _filled(rows(delimiter))
