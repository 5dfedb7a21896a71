"""Rows of cells, as text files and workbooks have them: finding the header, and the rows below."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any, NamedTuple

from ..._runtime.progress import progress_bar
from ..cells import as_text, plain
from ..sheet import Sheet, Wanted
from ..totals import says_total

HEADER_WITHIN = 100


class Header(NamedTuple):
    """The row that names the most wanted columns; the wider of two that name as many."""

    found: int
    width: int
    row: int
    names: list[str]


def find_header(rows: Iterable[Sequence[Any]], wanted: Wanted) -> Header:
    sought = {plain(name) for name in wanted.names}
    candidates = [Header(0, 0, 0, [])]
    for index, cells in enumerate(islice(rows, HEADER_WITHIN)):
        names = [as_text(cell).strip() for cell in cells]
        found = len(sought & set(map(plain, names)))
        candidates.append(Header(found, sum(map(bool, names)), index, names))
    return max(candidates, key=lambda header: header[:2])


def collect(rows: Iterable[Sequence[Any]], header: Header, wanted: Wanted) -> Sheet:
    """The rows below the header, but for empty ones."""
    if not header.width:
        raise ValueError("The file is empty.")
    names = header.names[: max(k for k, name in enumerate(header.names) if name) + 1]
    kept = wanted.positions(names)
    columns: list[list[Any]] = [[] for _ in kept]
    numbers: list[int] = []
    last: Sequence[Any] = ()
    before: Sequence[Any] = ()
    with progress_bar(None, unit=" rows", desc="reading", unit_scale=True) as advance:
        for number, cells in enumerate(islice(rows, header.row + 1, None), header.row + 2):
            if number % 10_000 == 0:
                advance(10_000)
            # With one column, an empty row may be a person without a result.
            if is_blank(cells) and len(names) > 1:
                continue
            if len(cells) != len(names):
                cells = _fitted(cells, len(names), number)
            numbers.append(number)
            before, last = last, cells
            for column, k in zip(columns, kept, strict=True):
                column.append(cells[k])
    while len(names) == 1 and numbers and is_blank(columns[0][-1:]):
        del numbers[-1], columns[0][-1]
    margins = [
        [None] * (len(numbers) - 1) + [cell]
        for k, (above, cell) in enumerate(zip(before, last, strict=False))
        if k not in kept and says_total(cell) and cell != above
    ]
    return Sheet([names[k] for k in kept], list(columns), numbers, margins=margins)


def is_blank(cells: Sequence[Any]) -> bool:
    return not any(as_text(cell).strip() for cell in cells)


def _fitted(cells: Sequence[Any], width: int, number: int) -> Sequence[Any]:
    if not is_blank(cells[width:]):
        column = next(k for k in range(width, len(cells)) if not is_blank(cells[k : k + 1]))
        raise ValueError(
            f"Row {number} has {cells[column]!r:.40} in column {column + 1}, but the header has "
            f"{width} columns. Name that column, or quote any cell that holds the delimiter."
        )
    return [*cells[:width], *[""] * (width - len(cells))]
