"""Rows of cells, as text files and workbooks have them: finding the header, and the rows below."""

from collections.abc import Iterable, Sequence
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from .._runtime.progress import progress_bar
from .cells import as_text, plain, says_total
from .columns import cells_at, from_cells
from .frame import LONGEST_MARK, Frame, Wanted
from .limits import check_size

HEADER_WITHIN = 100
_ROWS_AT_ONCE = 20_000


class Header(NamedTuple):
    """The row that names the most wanted columns; the wider of two that name as many."""

    found: int
    width: int
    row: int
    names: list[str]
    rival: int | None = None  # the header of another table, in other columns or above

    def titled(self) -> list[str]:
        """The names up to the last that is not blank. Raises unless this heads the one table."""
        if not self.width:
            raise ValueError("The file is empty.")
        if self.rival is not None:
            first, second = sorted((self.rival + 1, self.row + 1))
            raise ValueError(f"Rows {first} and {second} are both headers. {ONE_TABLE}")
        return self.names[: max(k for k, name in enumerate(self.names) if name) + 1]


ONE_TABLE = "Put the blocks under one header, with a column that tells them apart, or in two files."


def find_header(rows: Iterable[Sequence[Any]], wanted: Wanted) -> Header:
    sought, candidates = {plain(name) for name in wanted.names}, []
    for index, cells in enumerate(islice(rows, HEADER_WITHIN)):
        names = [as_text(cell).strip() for cell in cells]
        found = len(sought & set(map(plain, names)))
        candidates.append(Header(found, sum(map(bool, names)), index, names))
    best = max(candidates, key=lambda header: header[:2], default=Header(0, 0, 0, []))
    for other, below in pairwise(candidates):
        # A title can name a column too, but it is narrow, or has no row like it below.
        heads = (
            other.found == len(sought) and 1 < other.width <= 2 * below.width and not below.found
        )
        differs = other.row < best.row or (
            len(sought) > 1 and other.names[: len(best.names)] != best.names
        )
        if heads and differs and other is not best:
            return best._replace(rival=other.row)
    return best


def collect(
    rows: Iterable[Sequence[Any]], header: Header, wanted: Wanted, delimited: bool
) -> Frame:
    """The rows below the header, but for empty ones. In `delimited` text, cells can shift."""
    names = header.titled()
    kept, odd = wanted.positions(names), _OddRows(header, len(names), delimited)
    marks = [k for k in kept if wanted.only_marks(names[k])]
    columns: list[list[Any]] = [[] for _ in kept]
    chunks: list[list[pa.Array]] = [[] for _ in kept]
    numbers: list[int] = []
    last: list[Sequence[Any]] = [(), ()]
    with progress_bar(None, unit=" rows", desc="reading", unit_scale=True) as advance:
        for number, cells in enumerate(islice(rows, header.row + 1, None), header.row + 2):
            if number % _ROWS_AT_ONCE == 0:
                advance(_ROWS_AT_ONCE)
                check_size(len(numbers), "rows")
                for column, done in zip(columns * delimited, chunks, strict=False):
                    done.append(pa.array(column, pa.string()))
                    column.clear()
            if len(cells) != len(names):
                cells = odd.fitted(cells, number)
            # With one column, an empty row may be a person without a result.
            if len(names) > 1 and is_blank(cells):
                continue
            if marks:
                cells = [
                    "…" if k in marks and len(as_text(x)) > LONGEST_MARK else x
                    for k, x in enumerate(cells)
                ]
            numbers.append(number)
            last = [last[1], cells]
            for column, k in zip(columns, kept, strict=True):
                column.append(cells[k])
    if delimited:
        arrays = [
            pa.chunked_array([*done, pa.array(x, pa.string())])
            for done, x in zip(chunks, columns, strict=True)
        ]
    else:
        arrays = list(map(from_cells, columns))
    return finished(
        Frame.of([names[k] for k in kept], arrays, numbers, notes=odd.notes()), names, kept, last
    )


def finished(
    frame: Frame, names: list[str], kept: list[int], last: Sequence[Sequence[Any]]
) -> Frame:
    """Drop a single column's trailing blanks, and keep any total in an unread column's last row."""
    if len(names) == 1 and len(frame):
        column, end = frame.table.column(0), len(frame)
        while end and is_blank(cells_at(column.slice(end - 1, 1), [0])):
            # There may be a million blanks, so they are passed a block at a time.
            start = max(end - _ROWS_AT_ONCE, 0)
            cells = cells_at(column.slice(start, end - start), range(end - start))
            end = start + max((k + 1 for k, x in enumerate(cells) if not is_blank([x])), default=0)
        frame = frame.only(np.arange(len(frame)) < end)
    for k, (above, cell) in enumerate(zip(*last, strict=False)):
        if k not in kept and says_total(cell) and cell != above:
            frame.margins.append(
                pa.concat_arrays([pa.nulls(len(frame) - 1, "string"), pa.array([cell])])
            )
    return frame


def is_blank(cells: Sequence[Any]) -> bool:
    return not any(as_text(cell).strip() for cell in cells)


class _OddRows:
    """Rows with fewer cells than the header has titles, or with more."""

    def __init__(self, header: Header, width: int, delimited: bool):
        self._header, self._width, self._delimited = header, width, delimited
        self._short: list[int] = []
        self._noted: list[int] = []

    def fitted(self, cells: Sequence[Any], number: int) -> Sequence[Any]:
        for column in (k for k in range(self._width, len(cells)) if as_text(cells[k]).strip()):
            # A stray delimiter pushes a number into the very next column, or past the header's end.
            is_note = column < len(self._header.names) and (
                column > self._width or any(map(str.isalpha, as_text(cells[column])))
            )
            if self._delimited and not is_note:
                raise ValueError(
                    f"Row {number} has {cells[column]!r:.40} in column {column + 1}, but the "
                    f"header has {self._width} columns. Name that column, or quote any cell that "
                    "holds the delimiter."
                )
            self._noted.append(number)
        if self._delimited and len(cells) < self._width and not is_blank(cells):
            self._short.append(number)
        return [*cells[: self._width], *[""] * (self._width - len(cells))]

    def notes(self) -> list[str]:
        found = {
            "has fewer cells than the header{}. It was filled with blanks at its end; if a cell is "
            "missing before that, the rest have shifted.": self._short,
            "has a note in a column with no title{}, which was not read.": sorted(set(self._noted))
            * self._delimited,
        }
        return [
            f"Row {rows[0]} " + note.format(f" ({len(rows):,} such rows)" * (len(rows) > 1))
            for note, rows in found.items()
            if rows
        ]
