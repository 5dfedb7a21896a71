"""Reading OpenDocument spreadsheets with odfdo."""

import io
from collections.abc import Iterator
from decimal import Decimal
from functools import partial
from itertools import repeat
from typing import Any

from .._extras import optional
from .cells import Cell, Percent, without_midnight
from .limits import check_sheet_row, parsing
from .workbooks import Row, Worksheet

KIND = "ods workbook"
_MOST_COLUMNS = 16_384


def worksheets(data: bytes) -> dict[str, Worksheet]:
    odfdo = optional("odfdo")
    with parsing(KIND):
        tables = odfdo.Document(io.BytesIO(data)).body.get_elements("table:table")
    return {table.name: partial(_rows, table) for table in tables}


def _rows(table: Any) -> Iterator[Row]:
    """Yield the rows down to the last that is not empty.

    A run of equal rows is stored once, with a count. The last run is empty and may extend to the
    end of the sheet, so empty rows are yielded only when a filled row follows.
    """
    yielded = seen = 0
    for element in table.get_elements("descendant::table:table-row"):
        row, times = _row(element), element.repeated or 1
        seen += times
        if row.cells:
            check_sheet_row(seen)
            yield from repeat(Row(()), seen - times - yielded)
            yield from repeat(row, times)
            yielded = seen


def _row(element: Any) -> Row:
    cells: list[Cell] = []
    uncomputed, merged, seen = [], [], 0
    for cell in element.children:
        value, times = _shown(cell), int(cell.get_attribute("table:number-columns-repeated") or 1)
        seen += times
        if value is None and not cell.get_attribute("table:formula"):
            continue
        if seen > _MOST_COLUMNS:
            raise ValueError(f"it has a cell in column {seen:,}")
        cells += [None] * (seen - times - len(cells)) + [value] * times
        height = int(cell.get_attribute("table:number-rows-spanned") or 1)
        width = int(cell.get_attribute("table:number-columns-spanned") or 1)
        if height * width > 1:
            merged.append((seen - 1, height, width))
        if value is None and not cell.children:
            uncomputed.append(seen - 1)
    hidden = element.get_attribute("table:visibility") in ("collapse", "filter")
    return Row(cells, hidden, uncomputed, merged)


def _shown(cell: Any) -> Cell:
    """The cell's value, keeping a percent sign and the leading zeros of a code such as 007."""
    kind = cell.get_attribute("office:value-type")
    text = "\n".join(paragraph.inner_text for paragraph in cell.get_elements("text:p"))
    if kind in (None, "string") or cell.get_attribute("calcext:value-type") == "error":
        return text or cell.get_attribute("office:string-value") or None
    if kind not in ("float", "percentage", "currency"):
        return without_midnight(cell.value) if kind in ("date", "boolean") else text
    number = float(Decimal(cell.get_attribute("office:value")))
    if kind == "percentage":
        return Percent(number)
    code = text.startswith("0") and text.isdecimal() and int(text) == number
    return text if code or text.endswith("%") else number
