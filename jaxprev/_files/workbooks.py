"""What the kinds of workbook share: choosing the sheet, and cells that are not what they seem."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from .cells import Percent, plain, without_midnight
from .frame import Frame, Wanted
from .grid import Header, collect, find_header, is_blank
from .limits import parsing

_LITERAL_TEXT = re.compile(r'"[^"]*"|\\.|\[[^\]]*\]')


class Row(NamedTuple):
    """`uncomputed` are the positions of formulas with no stored value.

    `merged` are the ranges that start in this row, as (column, rows, columns).
    """

    cells: Sequence[Any]
    hidden: bool = False
    uncomputed: Sequence[int] = ()
    merged: Sequence[tuple[int, int, int]] = ()


Worksheet = Callable[[], Iterator[Row]]


def read_workbook(
    sheets: Mapping[str, Worksheet], kind: str, wanted: Wanted, name: str | None
) -> Frame:
    """The sheet of that name, or else the only one that has the wanted columns."""
    if name is not None and name not in sheets:
        raise ValueError(f"There is no sheet {name!r}. The sheets are: {', '.join(sheets)}.")
    if not sheets:
        raise ValueError("The workbook has no worksheet that can be read.")
    titles = list(sheets) if name is None else [name]
    with parsing(kind):
        headers = {x: find_header((row.cells for row in sheets[x]()), wanted) for x in titles}
    best = max(titles, key=lambda title: headers[title][:2])
    rivals = [
        title for title in titles if headers[title].found == len(set(map(plain, wanted.names)))
    ]
    if len(rivals) > 1:
        option = wanted.spell("sheet")
        remedy = f"choose with {option}" if option else "save the right one on its own"
        raise ValueError(f"Sheets {', '.join(rivals)} have these columns; {remedy}.")
    hidden: list[int] = []
    rows = _unmerged(_parsed(sheets[best], kind), headers[best], wanted)
    sheet = collect(
        _checked(rows, headers[best], wanted, hidden), headers[best], wanted, delimited=False
    )
    if hidden:
        sheet.notes.append(
            f"{len(hidden):,} hidden row{'s were' if hidden[1:] else ' was'} counted (the first is "
            f"row {hidden[0]}). To leave rows out, delete them or use {wanted.spell('where')}."
        )
    return sheet


def _parsed(worksheet: Worksheet, kind: str) -> Iterator[Row]:
    with parsing(kind):
        yield from worksheet()


def _unmerged(rows: Iterator[Row], header: Header, wanted: Wanted) -> Iterator[Row]:
    """Below the header a merged cell fills its range, unless it would then be counted twice."""
    summed = set(map(plain, wanted.summed))
    fills = [plain(name) not in summed for name in header.names]
    running: dict[int, tuple[Any, int]] = {}  # by column: the cell, and the row after its last
    for number, row in enumerate(rows):
        for first, height, width in row.merged if number > header.row else ():
            cell = row.cells[first] if first < len(row.cells) else None
            columns = range(first, min(first + width, len(fills)))
            running |= {k: (cell, number + height) for k in columns if fills[k]}
        running = {k: x for k, x in running.items() if number < x[1]}
        if running and not is_blank(row.cells):
            cells = [*row.cells, *[None] * (len(fills) - len(row.cells))]
            row = row._replace(
                cells=[running[k][0] if k in running else x for k, x in enumerate(cells)]
            )
        yield row


def _checked(
    rows: Iterator[Row], header: Header, wanted: Wanted, hidden: list[int]
) -> Iterator[Sequence[Any]]:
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


def as_shown(value: Any, number_format: str) -> Any:
    """A cell's value, keeping a percent sign and the leading zeros of a code."""
    if type(value) not in (int, float):
        return without_midnight(value)
    if type(value) is float and abs(value) < 1e15:
        value = float(f"{value:.15g}")  # a spreadsheet shows 0.7 + 0.1 as 0.8, and compares it so
    if "%" in number_format:
        # A quoted sign is only a label: 16.8 is then shown as 16.8%.
        return Percent(value if "%" in _LITERAL_TEXT.sub("", number_format) else value / 100)
    if len(number_format) > 1 and not number_format.strip("0") and value % 1 == 0:
        return f"{int(value):0{len(number_format)}d}"
    return value
