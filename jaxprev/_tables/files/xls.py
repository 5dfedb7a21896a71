"""Excel 97-2003 workbooks, through xlrd."""

import io
from collections.abc import Iterator
from functools import partial
from typing import Any

from ..._extras import optional
from .limits import parsing
from .workbooks import Row, Worksheet, as_shown

KIND = "Excel 97-2003 (.xls) workbook"


def worksheets(data: bytes) -> dict[str, Worksheet]:
    if "EncryptedPackage".encode("utf-16-le") in data:
        raise ValueError("This workbook is encrypted. Save it without a password.")
    xlrd = optional("xlrd")
    with parsing(KIND):
        book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())

    def shown(cell: Any) -> Any:
        value = cell.value
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(value)
        if cell.ctype == xlrd.XL_CELL_DATE:
            value = xlrd.xldate_as_datetime(value, book.datemode)
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return as_shown(value, style.format_str or "" if style else "")

    def rows(sheet: Any) -> Iterator[Row]:
        for index in range(sheet.nrows):
            hidden = index in sheet.rowinfo_map and bool(sheet.rowinfo_map[index].hidden)
            yield Row([shown(cell) for cell in sheet.row(index)], hidden)

    return {sheet.name: partial(rows, sheet) for sheet in book.sheets()}
