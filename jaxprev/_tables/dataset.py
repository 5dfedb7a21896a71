"""A table's columns, each found and read once, and the rows that are still in play."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._files.cells import Cell, as_label, as_text, code_of, escaped, listing
from .._files.columns import Index, numbered
from .._files.frame import Frame
from .columns.column import Column
from .report import Account

Subset: TypeAlias = np.ndarray | slice  # of rows: a boolean mask, their indices, or a slice


@dataclass(frozen=True)
class Dataset:
    """Leaving rows out changes only `kept`, so it never changes what a cell means.

    Arrays that the methods take or return have an entry for each kept row.

    Attributes:
        columns: by the layout's names. Two names of one column have the same `Column`.
        positions: of those columns in the frame.
        remark: takes a sentence for the results, and adds which table it is about.
        banded: the columns that were cut into bands, as those bands.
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
        """The column as it forms groups or cells: in its bands, if it has any."""
        return self.banded[name] if name in self.banded else self.columns[name]

    def only(self, selected: np.ndarray) -> "Dataset":
        if selected.all():
            return self
        return replace(self, kept=self.in_frame(np.flatnonzero(selected)))

    def in_frame(self, rows: ArrayLike) -> np.ndarray:
        """The positions in the frame of these kept rows."""
        indices = np.asarray(rows)
        return indices if isinstance(self.kept, slice) else self.kept[indices]

    def row_number(self, row: Index) -> int:
        return int(self.frame.rows[self.in_frame(row)])

    def cell_of_row(self, column: Column) -> np.ndarray:
        """Which of the column's distinct cells each row has."""
        return column.of_row[self.kept]

    def each(self, column: Column, of_cell: np.ndarray) -> np.ndarray:
        """Each row's entry in an array over the column's distinct cells."""
        return of_cell[self.cell_of_row(column)]

    def frequencies(self, column: Column, rows: Subset = slice(None)) -> np.ndarray:
        """How many of these rows have each of the column's distinct cells."""
        return np.bincount(self.cell_of_row(column)[rows], minlength=len(column))

    def listing(self, column: Column, rows: Subset) -> str:
        """Quote the distinct cells that these rows have, for a message."""
        return listing(column.cells(np.flatnonzero(self.frequencies(column, rows))))

    def labels(self, column: Column, codes: bool = False) -> np.ndarray:
        """Numbers for the rows' labels, in order of first appearance.

        With `codes`, two codes that have one value label stay apart.
        """
        labels = column.labels
        if codes and column.labelled:
            labels = numbered(np.array([as_label(code_of(x)) for x in column.cells()]))[0]
        numbers = self.each(column, labels)
        return numbers if isinstance(self.kept, slice) else numbered(numbers)[0]

    def amounts(self, source: str | ArrayLike, counts: bool = False) -> np.ndarray:
        """A column's numbers, or those that Python gave in its place. NaN marks a bad cell."""
        if not isinstance(source, str):
            return np.broadcast_to(np.asarray(source, float), len(self.frame))[self.kept]
        return self.amounts_in(self[source], counts)

    def amounts_in(self, column: Column, counts: bool = False) -> np.ndarray:
        """A percentage is a fraction, and is no count."""
        if (values := column.plain_amounts) is not None:
            return values[self.kept]
        self.refuse_doubts(column)
        scale = column.scale
        return self.each(column, np.where(scale.percent & counts, np.nan, scale.amounts))

    def refuse_doubts(self, column: Column, rows: np.ndarray | bool = True) -> None:
        """A cell such as "1,234" or "03/04/2020" is never guessed where it could go either way."""
        if column.scale.doubtful.any():
            for row in np.flatnonzero(self.each(column, column.scale.doubtful) & rows)[:1]:
                cell, place = self.cell(column, row), self.place(row, column.name)
                raise ValueError(f"{as_text(cell)!r} in {place} {column.scale.doubt(cell)}")

    def cell(self, column: Column, row: Index) -> Cell:
        return column.cell(column.of_row[self.in_frame(row)])

    def text(self, column: Column, row: Index) -> str:
        return column.text(int(column.of_row[self.in_frame(row)]))

    def place(self, row: Index, name: str) -> str:
        """Where a cell is, in words."""
        return f"row {self.row_number(row)}, column {name!r}"

    def describe(self, names: Iterable[str], row: Index) -> str:
        """Such as "age=60, sex=f"."""
        cells = {name: as_text(self.cell(self.grouping(name), row)) for name in names}
        return escaped(", ".join(f"{name}={cell:.40}" for name, cell in cells.items()))
