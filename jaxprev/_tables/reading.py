"""Reading CSV, TSV and xlsx files: finding the header, and the rows below it."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import ParseError

from .._extras import optional
from .._runtime.progress import progress_bar
from .decoding import decode
from .layout import Layout
from .sheet import MOST_ROWS, Sheet, as_text, no_such_column, plain

MOST_BYTES = 500_000_000
_MOST_UNPACKED_BYTES = 2_000_000_000
_HEADER_WITHIN = 100
_DELIMITERS = ",;\t|"
_TOTALS = {"total", "totals", "grand total", "sum", "summe", "gesamt", "totaal", "totale"}


class _Header(NamedTuple):
    """The row that names the most wanted columns; the wider of two that name as many."""

    found: int
    width: int
    row: int
    names: list[str]


def read_table(
    path: Path, layout: Layout, encoding: str | None = None, sheet: str | None = None
) -> Sheet:
    """The columns of a file that `layout` needs. The file's content decides its kind."""
    _check_size(path.stat().st_size, MOST_BYTES, "bytes")
    data = path.read_bytes()
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("This is an old (.xls) or encrypted workbook. Save it as xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        if encoding:
            raise ValueError("--encoding applies to text files, but this is a workbook.")
        return _read_workbook(data, layout, sheet)
    if sheet:
        raise ValueError("--sheet applies to workbooks, but this is a text file.")
    text, notes = decode(data, encoding)
    _check_size(max(text.count("\n"), text.count("\r")) - _HEADER_WITHIN, MOST_ROWS, "rows")
    declared = re.match(r"sep=(.)[\r\n]", text)
    start = text[:1_000_000]
    headers = {
        delimiter: _header(_split(start, delimiter, strict=False), layout)
        for delimiter in (declared[1] if declared else _DELIMITERS)
    }
    delimiter = max(headers, key=lambda delimiter: headers[delimiter][:2])
    table = _collect(_split(text, delimiter, strict=True), headers[delimiter], layout)
    table.delimiter, table.notes = delimiter, notes
    return table


def _check_size(size: int, limit: int, unit: str) -> None:
    if size > limit:
        raise ValueError(
            f"The file is past the limit of {limit:,} {unit}. Sum people with the same weight "
            "into strata, or split the file."
        )


def _split(text: str, delimiter: str, strict: bool) -> Iterator[list[str]]:
    source = io.StringIO(text, newline="")
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=strict)
    row = 0
    try:
        for cells in reader:
            row += 1
            yield cells
    except csv.Error as error:
        if strict:
            raise ValueError(
                f"Row {row + 1} has a quotation mark out of place ({error})."
            ) from None


def _header(rows: Iterable[Sequence[Any]], layout: Layout) -> _Header:
    wanted = {plain(name) for name in layout.columns}
    candidates = [_Header(0, 0, 0, [])]
    for index, cells in enumerate(islice(rows, _HEADER_WITHIN)):
        names = [as_text(cell).strip() for cell in cells]
        found = len(wanted & set(map(plain, names)))
        candidates.append(_Header(found, sum(map(bool, names)), index, names))
    return max(candidates, key=lambda header: header[:2])


def _collect(rows: Iterable[Sequence[Any]], header: _Header, layout: Layout) -> Sheet:
    if not header.width:
        raise ValueError("The file is empty.")
    names = header.names[: max(k for k, name in enumerate(header.names) if name) + 1]
    for name in layout.columns:
        if plain(name) not in map(plain, names):
            raise ValueError(no_such_column(name, names))
    wanted = {plain(name) for name in layout.columns}
    kept = [k for k, name in enumerate(names) if not layout.grouped or plain(name) in wanted]
    columns: list[list[Any]] = [[] for _ in kept]
    numbers: list[int] = []
    last: Sequence[Any] = ()
    with progress_bar(None, unit=" rows", desc="reading", unit_scale=True) as advance:
        for number, cells in enumerate(islice(rows, header.row + 1, None), header.row + 2):
            if number % 10_000 == 0:
                advance(10_000)
            # With one column, an empty row may be a person without a result.
            if _blank(cells) and len(names) > 1:
                continue
            if len(cells) != len(names):
                cells = _fitted(cells, len(names), number)
            numbers.append(number)
            last = cells
            for column, k in zip(columns, kept, strict=True):
                column.append(cells[k])
    while len(names) == 1 and numbers and _blank(columns[0][-1:]):
        del numbers[-1], columns[0][-1]
    if layout.grouped and _is_total(last, names, layout):
        raise ValueError(f"Row {numbers[-1]} is a total, which would be counted twice; remove it.")
    return Sheet([names[k] for k in kept], list(columns), numbers)


def _blank(cells: Sequence[Any]) -> bool:
    return not any(as_text(cell).strip() for cell in cells)


def _fitted(cells: Sequence[Any], width: int, number: int) -> Sequence[Any]:
    if not _blank(cells[width:]):
        column = next(k for k in range(width, len(cells)) if not _blank(cells[k : k + 1]))
        raise ValueError(
            f"Row {number} has {cells[column]!r:.40} in column {column + 1}, but the header has "
            f"{width} columns. Name that column, or quote any cell that holds the delimiter."
        )
    return [*cells[:width], *[""] * (width - len(cells))]


def _is_total(cells: Sequence[Any], names: list[str], layout: Layout) -> bool:
    """A group may be called "total": it is then computed apart, and nothing counts twice."""
    groups = {plain(name) for name in layout.by}
    marked = [
        plain(n) for n, c in zip(names, cells, strict=False) if plain(c).strip(":") in _TOTALS
    ]
    return bool(marked) and not groups & set(marked)


def _read_workbook(data: bytes, layout: Layout, name: str | None) -> Sheet:
    openpyxl = optional("openpyxl")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        _check_size(unpacked, _MOST_UNPACKED_BYTES, "bytes once unpacked")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles it does not keep
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            with closing(book):
                return _read_worksheet({ws.title: ws for ws in book.worksheets}, layout, name)
    except (zipfile.BadZipFile, KeyError, OSError, ParseError) as error:
        raise ValueError(f"This is not a readable xlsx workbook ({error}).") from None


def _read_worksheet(sheets: dict[str, Any], layout: Layout, name: str | None) -> Sheet:
    if name is not None and name not in sheets:
        raise ValueError(f"There is no sheet {name!r}. The sheets are: {', '.join(sheets)}.")
    titles = list(sheets) if name is None else [name]
    headers = {title: _header(_sheet_rows(sheets[title]), layout) for title in titles}
    best = max(titles, key=lambda title: headers[title][:2])
    rivals = [title for title in titles if headers[title].found == headers[best].found > 0]
    if len(rivals) > 1:
        raise ValueError(f"Sheets {', '.join(rivals)} have these columns; choose with --sheet.")
    return _collect(_sheet_rows(sheets[best]), headers[best], layout)


def _sheet_rows(worksheet: Any) -> Iterator[list[Any]]:
    worksheet.reset_dimensions()  # some programs record a wrong size, which would hide rows
    return ([_shown(cell) for cell in row] for row in worksheet.iter_rows())


def _shown(cell: Any) -> Any:
    """A cell's value, keeping the leading zeros of a code and dropping a date's midnight."""
    value = cell.value
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date()
    if type(value) is int and len(digits := cell.number_format) > 1 and not digits.strip("0"):
        return f"{value:0{len(digits)}d}"
    return value
