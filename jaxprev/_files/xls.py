"""Reading Excel 97-2003 workbooks with xlrd."""

import io
import struct
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from .._extras import optional
from .cells import Cell
from .limits import parsing
from .workbooks import Row, Worksheet, as_shown

KIND = "Excel 97-2003 (.xls) workbook"
# The record type of a formula, and the stored result that means empty text.
_FORMULA, _EMPTY_TEXT = 6, b"\3\0\0\0\0\0\xff\xff"


def worksheets(data: bytes) -> dict[str, Worksheet]:
    if "EncryptedPackage".encode("utf-16-le") in data:
        raise ValueError("This workbook is encrypted. Save it without a password.")
    xlrd = optional("xlrd")
    with parsing(KIND):
        book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())
        formulas = _uncomputed(data, xlrd)

    def shown(cell: Any) -> Cell:
        value = cell.value
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(value)
        if cell.ctype == xlrd.XL_CELL_DATE:
            with suppress(OverflowError):  # such as 20200315, typed into a column of dates
                value = xlrd.xldate_as_datetime(value, book.datemode)
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return as_shown(value, style.format_str or "" if style else "")

    def rows(sheet: Any) -> Iterator[Row]:
        merged: dict[int, list[tuple[int, int, int]]] = {}
        for top, bottom, left, right in sheet.merged_cells:
            merged.setdefault(top, []).append((left, bottom - top, right - left))
        for index in range(sheet.nrows):
            hidden = index in sheet.rowinfo_map and bool(sheet.rowinfo_map[index].hidden)
            cells = sheet.row(index)
            blank = [k for k, x in enumerate(cells) if x.ctype == xlrd.XL_CELL_TEXT and not x.value]
            uncomputed = [k for k in blank if (index, k) in formulas]
            yield Row(list(map(shown, cells)), hidden, uncomputed, merged.get(index, ()))

    return {sheet.name: partial(rows, sheet) for sheet in book.sheets()}


def _uncomputed(data: bytes, xlrd: Any) -> set[tuple[int, int]]:
    """The (row, column) of every formula, if none was ever calculated; otherwise an empty set.

    Programs that cannot calculate store empty text as the result of every formula. xlrd does not
    say which cells are formulas, so this reads the file's records directly.
    """
    streams = xlrd.compdoc.CompDoc(data, logfile=io.StringIO())
    records, at = streams.get_named_stream("Workbook") or streams.get_named_stream("Book"), 0
    results = {}
    while at + 18 <= len(records):
        kind, length, row, column, _, result = struct.unpack_from("<5H8s", records, at)
        if kind == _FORMULA:
            results[row, column] = result
        at += 4 + length
    return set(results) if set(results.values()) == {_EMPTY_TEXT} else set()
