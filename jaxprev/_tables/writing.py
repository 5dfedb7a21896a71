"""Writing a table of results as CSV, TSV or xlsx."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from .._extras import optional
from .sheet import as_text

SUFFIXES = (".csv", ".tsv", ".xlsx")
_FORMULA = re.compile(r"\s*[=+\-@]")
_NEGATIVE_NUMBER = re.compile(r"-(0|[1-9]\d*)([.,]\d+)?([eE][+-]?\d+)?")
_MOST_SHEET_ROWS = 1_048_576

Rows = Iterable[Sequence[Any]]


def as_bytes(rows: Rows, suffix: str) -> bytes:
    """A whole file of the kind that `suffix` names. Text files are UTF-8."""
    if suffix == ".xlsx":
        return _workbook(rows)
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t" if suffix == ".tsv" else ",", lineterminator="\n")
    writer.writerows(map(_inert, row) for row in rows)
    return text.getvalue().encode()


def _inert(cell: Any) -> str:
    """An apostrophe keeps a spreadsheet from running a label as a formula."""
    text = as_text(cell)
    risky = isinstance(cell, str) and _FORMULA.match(text) and not _NEGATIVE_NUMBER.fullmatch(text)
    return f"'{text}" if risky else text


def _workbook(rows: Rows) -> bytes:
    openpyxl = optional("openpyxl")
    rows = list(rows)
    if len(rows) > _MOST_SHEET_ROWS:
        raise ValueError(f"A workbook holds {_MOST_SHEET_ROWS:,} rows; write CSV instead.")
    forbidden = openpyxl.cell.cell.ILLEGAL_CHARACTERS_RE
    for value in (value for row in rows for value in row):
        if isinstance(value, str) and forbidden.search(value):
            raise ValueError(f"A workbook cannot hold the label {value!r:.60}; write CSV instead.")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("results")

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return None if isinstance(value, float) and math.isnan(value) else value
        text = openpyxl.cell.WriteOnlyCell(sheet, value)
        text.data_type, text.number_format = "s", "@"
        return text

    for row in rows:
        sheet.append([cell(value) for value in row])
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()
