"""A table whose columns have been interpreted, and the rows of it that are being analysed."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._files.cells import Cell, as_label, as_text, code_of, escaped, listing
from .._files.columns import Index, first_true, numbered
from .._files.frame import Frame
from .columns.column import Column
from .report import Account

Subset: TypeAlias = np.ndarray | slice  # of rows: a boolean mask, their indices, or a slice


@dataclass(frozen=True)
class Dataset:
    """A view of some rows of a table. Filtering changes only `kept`, never a cell's meaning.

    Unless a method says otherwise, rows are counted among the kept rows.

    Attributes:
        columns: the columns that options name. Two names for one column share a `Column`.
        positions: the position in the frame of each of those columns.
        all_columns: every column of the frame, in order, whether an option names it or not.
        account: the record of how the table was read, for `--explain`.
        remark: a callback that adds a sentence about this table to every result's assumptions.
        kept: the positions in the frame of the rows in this view. A frequency repeats its row.
        banded: for each column that was cut into bands, a column of the bands' labels.
    """

    frame: Frame
    columns: dict[str, Column]
    positions: dict[str, int]
    all_columns: list[Column]
    account: Account
    remark: Callable[[str], None]
    kept: Subset = field(default_factory=lambda: slice(None))
    banded: dict[str, Column] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.frame if isinstance(self.kept, slice) else self.kept)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> Column:
        return self.columns[name]

    def grouping(self, name: str) -> Column:
        """The column to group by: its bands if it was cut into any, and otherwise itself."""
        return self.banded[name] if name in self.banded else self.columns[name]

    def only(self, selected: np.ndarray) -> "Dataset":
        if selected.all():
            return self
        return replace(self, kept=self.in_frame(np.flatnonzero(selected)))

    def in_frame(self, rows: ArrayLike) -> np.ndarray:
        """The positions in the frame of these kept rows."""
        indices = np.asarray(rows)
        return indices if isinstance(self.kept, slice) else self.kept[indices]

    def row_number(self, row: Index) -> str:
        """The number of a kept row as the user sees it in the source."""
        return self.frame.row_name(int(self.in_frame(row)))

    def cell_of_row(self, column: Column) -> np.ndarray:
        """For each row, the index of its cell among the column's distinct cells."""
        return column.of_row[self.kept]

    def each(self, column: Column, of_cell: np.ndarray) -> np.ndarray:
        """Expand an array over the column's distinct cells to an array over the rows."""
        return of_cell[self.cell_of_row(column)]

    def frequencies(self, column: Column, rows: Subset = slice(None)) -> np.ndarray:
        """How many of these rows have each of the column's distinct cells."""
        return np.bincount(self.cell_of_row(column)[rows], minlength=len(column))

    def listing(self, column: Column, rows: Subset) -> str:
        """Quote the distinct cells that these rows have, for a message."""
        return listing(column.cells(np.flatnonzero(self.frequencies(column, rows))))

    def labels(self, column: Column, codes: bool = False) -> np.ndarray:
        """An id for each row's label, numbered from 0 in order of first appearance.

        With `codes`, two numeric codes that share a value label get different ids.
        """
        labels = column.labels
        if codes and column.labelled:
            labels = numbered(np.array([as_label(code_of(x)) for x in column.cells()]))[0]
        numbers = self.each(column, labels)
        return numbers if isinstance(self.kept, slice) else numbered(numbers)[0]

    def amounts(self, source: str | ArrayLike, counts: bool = False) -> np.ndarray:
        """Each row's number, from a column's name or from numbers given in Python.

        A cell that is not a number gives NaN.
        """
        if not isinstance(source, str):
            return np.broadcast_to(np.asarray(source, float), len(self.frame))[self.kept]
        return self.amounts_in(self[source], counts)

    def amounts_in(self, column: Column, counts: bool = False) -> np.ndarray:
        """Each row's number. A percentage gives a fraction, or NaN if `counts` are wanted."""
        if (values := column.plain_amounts) is not None:
            return values[self.kept]
        self.refuse_doubts(column)
        scale = column.scale
        return self.each(column, np.where(scale.percent & counts, np.nan, scale.amounts))

    def refuse_doubts(self, column: Column, rows: np.ndarray | bool = True) -> None:
        """Raise if one of these rows has an ambiguous cell, such as "1,234" or "03/04/2020"."""
        doubtful = column.scale.doubtful
        if doubtful.any() and (row := first_true(self.each(column, doubtful) & rows)) is not None:
            cell, place = self.cell(column, row), self.place(row, column.name)
            raise ValueError(f"{as_text(cell)!r} in {place} {column.scale.doubt(cell)}")

    def cell(self, column: Column, row: Index) -> Cell:
        return column.cell(column.of_row[self.in_frame(row)])

    def text(self, column: Column, row: Index) -> str:
        return column.text(int(column.of_row[self.in_frame(row)]))

    def place(self, row: Index, name: str) -> str:
        """A cell's location for a message, such as "row 7, column 'age'"."""
        return f"row {self.row_number(row)}, column {name!r}"

    def describe(self, names: Iterable[str], row: Index) -> str:
        """A row's labels in these columns, such as "age=60, sex=f"."""
        cells = {name: as_text(self.cell(self.grouping(name), row)) for name in names}
        return escaped(", ".join(f"{name}={cell:.40}" for name, cell in cells.items()))
