"""A table's cells by column, whatever they were read from."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .cells import plain

MOST_ROWS = 5_000_000


class Wanted(NamedTuple):
    """The columns that must be there, and whether to read the others too."""

    names: Sequence[str]
    others: bool = False

    def needs(self, name: str) -> bool:
        return plain(name) in map(plain, self.names)

    def positions(self, header: Sequence[str]) -> list[int]:
        """Of the columns to read. Raises if a name is not there."""
        for name in self.names:
            if plain(name) not in map(plain, header):
                raise ValueError(no_such_column(name, header))
        return [k for k, name in enumerate(header) if self.others or self.needs(name)]


@dataclass
class Sheet:
    """Columns of cells.

    Attributes:
        header: the columns' names.
        columns: their cells: a list, an array of numbers, or `()` if they were not read.
        rows: each row's number, as the user sees it in the source.
        delimiter: of a text file; it hints at the decimal mark.
        notes: what the user should know about how this was read.
        margins: other labels of the rows that may mark a total, such as a frame's index.
    """

    header: list[str]
    columns: list[Any]
    rows: Any
    delimiter: str = ","
    notes: list[str] = field(default_factory=list)
    margins: list[Any] = field(default_factory=list)

    def position(self, name: str) -> int:
        """The column of that name or, failing that, the one that differs in case or spaces."""
        found = [k for k, title in enumerate(self.header) if title == name]
        found = found or [k for k, title in enumerate(self.header) if plain(title) == plain(name)]
        if not found:
            raise ValueError(no_such_column(name, self.header))
        if len(found) > 1:
            places = " and ".join(str(k + 1) for k in found)
            raise ValueError(f"Columns {places} are both named {name!r}; rename one.")
        return found[0]

    def has(self, name: str) -> bool:
        return plain(name) in map(plain, self.header)

    def column(self, name: str) -> Any:
        return self.columns[self.position(name)]

    def place(self, index: int, name: str) -> str:
        """Where a cell is, in words."""
        return f"row {self.rows[index]}, column {name!r}"

    def only(self, selected: np.ndarray) -> "Sheet":
        """The rows where `selected` is true."""
        if selected.all():
            return self
        indices = np.flatnonzero(selected)
        return replace(
            self,
            columns=[cells_at(cells, indices) for cells in self.columns],
            rows=np.asarray(self.rows)[indices],
            margins=[cells_at(cells, indices) for cells in self.margins],
        )


def cells_at(cells: Any, indices: np.ndarray) -> Any:
    """Some cells of a column."""
    if isinstance(cells, np.ndarray):
        return cells[indices]
    return [cells[k] for k in indices.tolist()] if cells else cells


def no_such_column(name: str, header: Sequence[str]) -> str:
    """The message for a column that is not there."""
    close = difflib.get_close_matches(name, header, 1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    listed = ", ".join(f"{title!r:.40}" for title in header[:30])
    return f"There is no column {name!r}.{hint} The columns are: {listed}."
