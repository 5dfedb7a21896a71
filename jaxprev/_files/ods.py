"""OpenDocument spreadsheets, through odfdo."""

import io
from collections.abc import Iterator
from decimal import Decimal
from functools import partial
from itertools import repeat
from typing import Any

from .._extras import optional
from .cells import Percent, without_midnight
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
    """Runs of empty rows and cells are stored as counts, and reach to the sheet's edge."""
    given = passed = 0
    for element in table.get_elements("descendant::table:table-row"):
        row, times = _row(element), element.repeated or 1
        passed += times
        if row.cells:
            check_sheet_row(passed)
            yield from repeat(Row(()), passed - times - given)
            yield from repeat(row, times)
            given = passed


def _row(element: Any) -> Row:
    cells: list[Any] = []
    uncomputed, merged, passed = [], [], 0
    for cell in element.children:
        value, times = _shown(cell), int(cell.get_attribute("table:number-columns-repeated") or 1)
        passed += times
        if value is None and not cell.get_attribute("table:formula"):
            continue
        if passed > _MOST_COLUMNS:
            raise ValueError(f"it has a cell in column {passed:,}")
        cells += [None] * (passed - times - len(cells)) + [value] * times
        height, width = (
            int(cell.get_attribute(f"table:number-{x}-spanned") or 1) for x in ("rows", "columns")
        )
        merged += [(passed - 1, height, width)] * (height * width > 1)
        if value is None and not cell.children:
            uncomputed.append(passed - 1)
    return Row(
        cells,
        element.get_attribute("table:visibility") in ("collapse", "filter"),
        uncomputed,
        merged,
    )


def _shown(cell: Any) -> Any:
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
