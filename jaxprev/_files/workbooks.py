"""Logic for all workbook formats: choosing a sheet, merged cells, hidden rows and formulas."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from .cells import Cell, Percent, plain, rounded, without_midnight
from .frame import Frame, Wanted
from .grid import Header, collect, find_header, is_blank
from .limits import parsing

_LITERAL_TEXT = re.compile(r'"[^"]*"|\\.|\[[^\]]*\]')


class Row(NamedTuple):
    """A row of a worksheet.

    Attributes:
        uncomputed: the positions of formulas that have no stored value.
        merged: the merged ranges that start in this row, as (first column, height, width).
    """

    cells: Sequence[Cell]
    hidden: bool = False
    uncomputed: Sequence[int] = ()
    merged: Sequence[tuple[int, int, int]] = ()


Worksheet = Callable[[], Iterator[Row]]


def read_workbook(
    sheets: Mapping[str, Worksheet], kind: str, wanted: Wanted, name: str | None
) -> Frame:
    """Read the sheet called `name`, or else the only one that has the required columns."""
    if name is not None and name not in sheets:
        raise ValueError(f"There is no sheet {name!r}. The sheets are: {', '.join(sheets)}.")
    if not sheets:
        raise ValueError("The workbook has no worksheet that can be read.")
    titles = list(sheets) if name is None else [name]
    with parsing(kind):
        headers = {x: find_header((row.cells for row in sheets[x]()), wanted) for x in titles}
    best = max(titles, key=lambda title: headers[title].rank)
    header, required = headers[best], len(set(map(plain, wanted.names)))
    wanted.check_one_fits("Sheets", [x for x in titles if headers[x].matched == required])
    hidden: list[int] = []
    rows = _unmerged(_parsed(sheets[best], kind), header, wanted)
    sheet = collect(_checked(rows, header, wanted, hidden), header, wanted, delimited=False)
    if hidden:
        subject = "rows were" if len(hidden) > 1 else "row was"
        sheet.notes.append(
            f"{len(hidden):,} hidden {subject} counted (the first is row {hidden[0]}). "
            f"To leave rows out, delete them or use {wanted.spell('where')}."
        )
    return sheet


def _parsed(worksheet: Worksheet, kind: str) -> Iterator[Row]:
    with parsing(kind):
        yield from worksheet()


def _unmerged(rows: Iterator[Row], header: Header, wanted: Wanted) -> Iterator[Row]:
    """Copy each merged cell below the header across its range, except into summed columns.

    A count that was copied there would be counted twice.
    """
    summed = set(map(plain, wanted.summed))
    fills = [plain(name) not in summed for name in header.names]
    running: dict[int, tuple[Cell, int]] = {}  # by column: the value, and the row where it stops
    for number, row in enumerate(rows):
        for first, height, width in row.merged if number > header.row else ():
            cell = row.cells[first] if first < len(row.cells) else None
            columns = range(first, min(first + width, len(fills)))
            running |= {k: (cell, number + height) for k in columns if fills[k]}
        running = {k: x for k, x in running.items() if number < x[1]}
        if running and not is_blank(row.cells):
            padded = [*row.cells, *[None] * (len(fills) - len(row.cells))]
            cells = [running[k][0] if k in running else x for k, x in enumerate(padded)]
            row = row._replace(cells=cells)
        yield row


def _checked(
    rows: Iterator[Row], header: Header, wanted: Wanted, hidden: list[int]
) -> Iterator[Sequence[Cell]]:
    """Yield each row's cells, and append the numbers of hidden rows to `hidden`.

    Raises for a formula with no stored value, which would otherwise be read as a blank.
    """
    needed = {k for k, name in enumerate(header.names) if wanted.needs(name)}
    for number, row in enumerate(rows, 1):
        if number > header.row + 1:
            if row.uncomputed and (is_blank(row.cells) or needed.intersection(row.uncomputed)):
                raise ValueError(
                    f"Row {number} has a formula with no stored value. Open the workbook in a "
                    "spreadsheet program, recalculate it and save it."
                )
            if row.hidden and not is_blank(row.cells):
                hidden.append(number)
        yield row.cells


def as_shown(value: Any, number_format: str) -> Cell:
    """The value as its number format shows it: a percentage, or a code with leading zeros."""
    if type(value) not in (int, float):
        return without_midnight(value)
    if type(value) is float and abs(value) < 1e15:
        value = rounded(value)  # a spreadsheet shows 0.7 + 0.1 as 0.8, and compares it so
    if "%" in number_format:
        # A quoted sign is only a label: 16.8 is then shown as 16.8%.
        return Percent(value if "%" in _LITERAL_TEXT.sub("", number_format) else value / 100)
    if len(number_format) > 1 and not number_format.strip("0") and value % 1 == 0:
        return f"{int(value):0{len(number_format)}d}"
    return value
