"""Writing a table of results as CSV, TSV or xlsx."""

import gc
import io
import math
import re
import sys
from collections.abc import Iterable, Sequence
from decimal import Decimal

from .._extras import optional
from .cells import Cell, Labelled, as_text
from .limits import MOST_SHEET_ROWS

SUFFIXES = (".csv", ".tsv", ".xlsx")
_FORMULA = re.compile(r"\s*[=+\-@]")
_NEGATIVE_NUMBER = re.compile(r"-(0|[1-9]\d*)([.,]\d+)?([eE][+-]?\d+)?")
_NEEDS_QUOTES = re.compile(r'[,;\t\r\n"]')
# The position after a delimiter or line break at which a formula starts.
_INNER_FORMULA = re.compile(r"(?<=[,;\t\r\n])(?=[ \"]*(?:[=+@]|-(?![\d.]+(?:[\s,;)]|$))))")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_LONGEST_CELL = 32_767

Rows = Iterable[Sequence[Cell]]


def as_bytes(rows: Rows, suffix: str) -> bytes:
    """The contents of a file in the format that `suffix` names. Text files are UTF-8."""
    if suffix == ".xlsx":
        return _workbook(rows)
    delimiter = "\t" if suffix == ".tsv" else ","
    lines = (delimiter.join(_inert(x, k == 0) for k, x in enumerate(row)) + "\n" for row in rows)
    return "".join(lines).encode(errors="backslashreplace")


def _inert(cell: Cell, first: bool) -> str:
    """Format a CSV cell so that no spreadsheet runs it as a formula.

    A cell that starts like a formula gets a leading apostrophe. A spreadsheet that assumes another
    delimiter honours quotes only in the `first` column, and may split the other cells. In those, a
    formula after any possible delimiter gets an apostrophe too.
    """
    text = as_text(cell)
    if not isinstance(cell, str | Labelled):
        return text
    if _FORMULA.match(text) and not _NEGATIVE_NUMBER.fullmatch(text):
        text = f"'{text}"
    if not _NEEDS_QUOTES.search(text):
        return text
    return '"' + (text if first else _INNER_FORMULA.sub("'", text)).replace('"', '""') + '"'


def _check_fits(text: str) -> None:
    if forbidden := _NOT_IN_XML.search(text):
        cause = f"the character U+{ord(forbidden[0]):04X}"
    elif len(text) > _LONGEST_CELL:
        cause = f"{len(text):,} characters, and a cell holds {_LONGEST_CELL:,}"
    else:
        return
    raise ValueError(
        f"A workbook cannot hold the label {text!r:.60}: it has {cause}. Write CSV instead."
    )


def _workbook(rows: Rows) -> bytes:
    openpyxl = optional("openpyxl")
    rows = [[x.label if isinstance(x, Labelled) else x for x in row] for row in rows]
    if len(rows) > MOST_SHEET_ROWS:
        raise ValueError(f"A workbook holds {MOST_SHEET_ROWS:,} rows; write CSV instead.")
    for text in (value for row in rows for value in row if isinstance(value, str)):
        _check_fits(text)
    book, file = openpyxl.Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet("results")

    def cell(value: Cell) -> object:
        if isinstance(value, float) and math.isnan(value):
            return None
        # A workbook has no infinity, time zones or numbers over 15 digits, so these become text.
        long = isinstance(value, int | Decimal) and not -(10**15) < value < 10**15
        needs_text = isinstance(value, str) or long or value == math.inf
        if not (needs_text or getattr(value, "tzinfo", None)):
            return value
        text = openpyxl.cell.WriteOnlyCell(sheet, str(value))
        text.data_type, text.number_format = "s", "@"
        return text

    # openpyxl writes to a temporary file. If that fails, its writer raises again when it is
    # garbage-collected, so it is collected here with such errors silenced.
    previous_hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    try:
        for row in rows:
            sheet.append([cell(value) for value in row])
        book.save(file)
        return file.getvalue()
    except Exception as error:
        cause = str(error) or type(error).__name__
        book = sheet = None
    finally:
        if book is None:
            gc.collect()
        sys.unraisablehook = previous_hook
    raise OSError(f"The workbook could not be written; is the disk full? ({cause})")
