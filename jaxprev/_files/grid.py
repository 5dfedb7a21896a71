"""Finding the header among the rows of a text file or worksheet, and collecting the rows below."""

from collections.abc import Iterable, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from .._runtime.progress import progress_bar
from .cells import Cell, as_text, plain, says_total
from .columns import cells_at, from_cells
from .frame import LONGEST_MARK, Frame, Wanted
from .limits import check_size

HEADER_WITHIN = 100
_ROWS_AT_ONCE = 20_000


class Header(NamedTuple):
    """A row that may be the header.

    Attributes:
        matched: how many of the required columns it names.
        width: how many of its cells are not blank.
        row: its index, from 0.
        rival: the index of a row that seems to be the header of a second table.
    """

    matched: int
    width: int
    row: int
    names: list[str]
    rival: int | None = None

    @property
    def rank(self) -> tuple[int, int]:
        """The best header names the most required columns. The wider row wins a tie."""
        return self.matched, self.width

    def titled(self) -> list[str]:
        """The names up to the last non-blank one. Raises if there is no table, or a second one."""
        if not self.width:
            raise ValueError("The file is empty.")
        if self.rival is not None:
            first, second = sorted((self.rival + 1, self.row + 1))
            raise ValueError(f"Rows {first} and {second} are both headers. {ONE_TABLE}")
        return self.names[: max(k for k, name in enumerate(self.names) if name) + 1]


ONE_TABLE = "Put the blocks under one header, with a column that tells them apart, or in two files."


def find_header(rows: Iterable[Sequence[Cell]], wanted: Wanted) -> Header:
    sought, candidates = {plain(name) for name in wanted.names}, []
    for index, cells in enumerate(islice(rows, HEADER_WITHIN)):
        names = [as_text(cell).strip() for cell in cells]
        matched = len(sought & set(map(plain, names)))
        candidates.append(Header(matched, sum(map(bool, names)), index, names))
    best = max(candidates, key=lambda header: header.rank, default=Header(0, 0, 0, []))
    for other, below in pairwise(candidates):
        # A caption may name a column too, but it is one cell wide, or has no data right below it.
        has_data = 1 < other.width <= 2 * below.width and not below.matched
        has_other_columns = len(sought) > 1 and other.names[: len(best.names)] != best.names
        is_separate = other is not best and (other.row < best.row or has_other_columns)
        if other.matched == len(sought) and has_data and is_separate:
            return best._replace(rival=other.row)
    return best


def collect(
    rows: Iterable[Sequence[Cell]], header: Header, wanted: Wanted, delimited: bool
) -> Frame:
    """Gather the non-empty rows below the header into a frame.

    `delimited` means a text file, whose cells are all strings and can be shifted by a stray
    delimiter.
    """
    names = header.titled()
    kept, odd = wanted.positions(names), _OddRows(header, len(names), delimited)
    marks = [k for k in kept if wanted.only_marks(names[k])]
    columns: list[list[Cell]] = [[] for _ in kept]
    chunks: list[list[pa.Array]] = [[] for _ in kept]
    numbers: list[int] = []
    last: list[Sequence[Cell]] = [(), ()]
    with progress_bar(None, unit=" rows", desc="reading", unit_scale=True) as advance:
        for number, cells in enumerate(islice(rows, header.row + 1, None), header.row + 2):
            if number % _ROWS_AT_ONCE == 0:
                advance(_ROWS_AT_ONCE)
                check_size(len(numbers), "rows")
                if delimited:  # Arrow stores text in far less memory than Python
                    for column, done in zip(columns, chunks, strict=True):
                        done.append(pa.array(column, pa.string()))
                        column.clear()
            if len(cells) != len(names):
                cells = odd.fitted(cells, number)
            # With one column, an empty row may be a person without a result.
            if len(names) > 1 and is_blank(cells):
                continue
            numbers.append(number)
            last = [last[1], cells]
            for column, k in zip(columns, kept, strict=True):
                too_long = k in marks and len(as_text(cells[k])) > LONGEST_MARK
                column.append("…" if too_long else cells[k])
    if delimited:
        for column, done in zip(columns, chunks, strict=True):
            done.append(pa.array(column, pa.string()))
    arrays = list(map(pa.chunked_array, chunks) if delimited else map(from_cells, columns))
    frame = Frame.of([names[k] for k in kept], arrays, numbers, notes=odd.notes())
    return finished(frame, names, kept, last)


def finished(
    frame: Frame, names: list[str], kept: list[int], last: Sequence[Sequence[Cell]]
) -> Frame:
    """Drop the trailing blanks of a one-column table, and record a total in the last row.

    `last` is the last two rows, with all their cells. If an unread column says "Total" in the last
    row but not in the one before, the word is kept as a margin of the frame.
    """
    if len(names) == 1 and len(frame):
        column, end = frame.table.column(0), len(frame)
        while end and is_blank(cells_at(column.slice(end - 1, 1), [0])):
            # There may be a million blanks, so they are skipped a block at a time.
            start = max(end - _ROWS_AT_ONCE, 0)
            cells = cells_at(column.slice(start, end - start), range(end - start))
            end = start + max((k + 1 for k, x in enumerate(cells) if not is_blank([x])), default=0)
        frame = frame.only(np.arange(len(frame)) < end)
    for k, (above, cell) in enumerate(zip(*last, strict=False)):
        if k not in kept and says_total(cell) and cell != above:
            blanks = pa.nulls(len(frame) - 1, "string")
            frame.margins.append(pa.concat_arrays([blanks, pa.array([cell])]))
    return frame


def is_blank(cells: Sequence[Cell]) -> bool:
    return not any(as_text(cell).strip() for cell in cells)


class _OddRows:
    """Pads or trims rows to the header's width, and records them for warnings."""

    def __init__(self, header: Header, width: int, delimited: bool):
        self._header, self._width, self._delimited = header, width, delimited
        self._short: list[int] = []
        self._noted: list[int] = []

    def fitted(self, cells: Sequence[Cell], number: int) -> Sequence[Cell]:
        """Pad or trim a row. Raises if a delimiter seems to have split a cell."""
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
        notes = []
        if self._short:
            notes.append(
                f"Row {self._short[0]} has fewer cells than the header{_how_many(self._short)}. It "
                "was filled with blanks at its end; if a cell is missing before that, the rest "
                "have shifted."
            )
        if self._delimited and (rows := sorted(set(self._noted))):
            notes.append(
                f"Row {rows[0]} has a note in a column with no title{_how_many(rows)}, which was "
                "not read."
            )
        return notes


def _how_many(rows: list[int]) -> str:
    return f" ({len(rows):,} such rows)" if len(rows) > 1 else ""
