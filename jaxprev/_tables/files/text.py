"""Text files: CSV, TSV and JSON Lines."""

import csv
import io
import json
import re
from collections.abc import Iterator
from typing import Any

from ..sheet import Sheet, Wanted
from .decoding import decode
from .grid import HEADER_WITHIN, collect, find_header
from .limits import check_size

_DELIMITERS = ",;\t|"
_JSON = re.compile(r'\s*(\[\s*)?\{\s*["}]')
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|table)", re.IGNORECASE)


def read_text(data: bytes, wanted: Wanted, encoding: str | None) -> Sheet:
    text, notes = decode(data, encoding)
    if _MARKUP.match(text):
        raise ValueError("This is HTML or XML, whatever its name says. Save it as CSV or xlsx.")
    check_size(max(text.count("\n"), text.count("\r")) - HEADER_WITHIN, "rows")
    sheet = _read_json(text, wanted) if _JSON.match(text) else _read_delimited(text, wanted)
    sheet.notes = notes
    return sheet


def _read_delimited(text: str, wanted: Wanted) -> Sheet:
    declared = re.match(r"sep=(.)[\r\n]", text)
    start = text[:1_000_000]
    headers = {
        delimiter: find_header(_split(start, delimiter, strict=False), wanted)
        for delimiter in (declared[1] if declared else _DELIMITERS)
    }
    delimiter = max(headers, key=lambda delimiter: headers[delimiter][:2])
    if not headers[delimiter].width:
        find_header(_split(text, delimiter, strict=True), wanted)  # raises if that is the cause
    sheet = collect(_split(text, delimiter, strict=True), headers[delimiter], wanted)
    sheet.delimiter = delimiter
    return sheet


def _split(text: str, delimiter: str, strict: bool) -> Iterator[list[str]]:
    source = io.StringIO(text, newline="")
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=strict)
    row = 0
    try:
        for cells in reader:
            row += 1
            yield cells
    except csv.Error as error:
        if not strict:
            return
        cause = "a quotation mark out of place, or never closed"
        # An unclosed quotation also runs into the limit.
        if "field limit" in str(error) and text.count('"') % 2 == 0:
            cause = (
                f"a cell that is too long: the limit is {csv.field_size_limit():,} characters. "
                "Remove that column, or use JSON Lines or Parquet"
            )
        raise ValueError(f"Row {row + 1} has {cause}.") from None


def _read_json(text: str, wanted: Wanted) -> Sheet:
    """An object a line, or one array of objects. A key that a row lacks is blank."""
    columns: dict[str, list[Any] | None] = {}
    numbers: list[int] = []
    for number, record in _records(text):
        if not isinstance(record, dict):
            raise ValueError(f"Row {number} is not a JSON object, but {record!r:.40}.")
        if not record.keys() <= columns.keys():
            for name in (name for name in record if name not in columns):
                columns[name] = (
                    [None] * len(numbers) if wanted.others or wanted.needs(name) else None
                )
        numbers.append(number)
        for name, cells in columns.items():
            if cells is not None:
                cell = record.get(name)
                cells.append(json.dumps(cell) if isinstance(cell, dict | list) else cell)
    header = list(columns)
    kept = [header[k] for k in wanted.positions(header)]
    return Sheet(kept, [columns[name] for name in kept], numbers)


def _records(text: str) -> Iterator[tuple[int, Any]]:
    number = 0
    try:
        if text.lstrip().startswith("["):
            yield from enumerate(json.loads(text), 1)
            return
        for number, line in enumerate(io.StringIO(text, newline=None), 1):
            if line.strip():
                yield number, json.loads(line)
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"Row {number or getattr(error, 'lineno', 1)} is not valid JSON "
            f"({getattr(error, 'msg', error)}). JSON Lines has one whole object on each line."
        ) from None
