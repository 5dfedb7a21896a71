"""`Wanted` tells a reader which columns to read, and `Frame` is what it returns."""

import difflib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from .cells import Cell, plain

LONGEST_MARK = 40  # characters; a longer cell cannot be a word for a total


class Wanted(NamedTuple):
    """Which columns to read, and how.

    Attributes:
        names: the columns that must be present.
        optional: columns to read if they are present.
        others: how much of the other columns to read: "all", "" for nothing, or "marks" for only
            the short cells, which could mark a row as a total.
        summed: the columns that are added up, in which a merged cell must not be repeated.
        spell: gives an option's name as the user writes it, or "" if this table has no such option.
    """

    names: Sequence[str]
    optional: Sequence[str] = ()
    others: Literal["", "marks", "all"] = ""
    summed: Sequence[str] = ()
    spell: Callable[[str], str] = str

    def needs(self, name: str) -> bool:
        return plain(name) in map(plain, (*self.names, *self.optional))

    def only_marks(self, name: str) -> bool:
        """Whether this column is read only to look for words such as "Total"."""
        return self.others == "marks" and not self.needs(name)

    def positions(self, header: Sequence[str]) -> list[int]:
        """The positions in `header` of the columns to read. Raises if a required one is absent."""
        for name in self.names:
            if plain(name) not in map(plain, header):
                raise NoSuchColumnError(name, header)
        return [k for k, name in enumerate(header) if self.others or self.needs(name)]

    def check_one_fits(self, kind: str, fitting: Sequence[str]) -> None:
        """Raise if several of a file's tables, such as its sheets, have the required columns."""
        if len(fitting) > 1:
            option = self.spell("sheet")
            remedy = f"choose with {option}" if option else "save the right one on its own"
            raise ValueError(f"{kind} {', '.join(fitting)} have these columns; {remedy}.")


class Part(NamedTuple):
    """One of the tables in a stack, and the positions of its rows there."""

    name: str
    start: int
    end: int
    delimiter: str


@dataclass
class Frame:
    """An Arrow table, with the facts about its source that messages need.

    Attributes:
        rows: each row's number, as the user sees it in the source.
        delimiter: a text file's delimiter, which hints at the decimal mark.
        notes: warnings about how the source was read.
        margins: row labels outside `table` that may mark a total, such as a pandas index.
        categories: for each categorical column or factor, by title, its levels in their order.
        aliases: the titles of columns that the options name otherwise, by the normalised name.
        parts: if several tables were stacked, those.
    """

    table: pa.Table
    rows: np.ndarray
    delimiter: str = ","
    notes: list[str] = field(default_factory=list)
    margins: list[pa.Array] = field(default_factory=list)
    categories: dict[str, list[Cell]] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)
    parts: list["Part"] = field(default_factory=list)

    @classmethod
    def of(
        cls, header: list[str], columns: list[pa.Array], rows: ArrayLike | None = None, **more: Any
    ) -> "Frame":
        """Build a frame from Arrow columns. By default the rows are numbered from 1."""
        table = pa.Table.from_arrays(columns, header)
        numbers = np.arange(1, len(table) + 1) if rows is None else np.asarray(rows, int)
        return cls(table, numbers, **more)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def header(self) -> list[str]:
        return self.table.column_names

    def position(self, name: str) -> int | None:
        """Find a column by its exact name or, failing that, ignoring case, accents and spacing."""
        name = self.aliases.get(plain(name), name)
        key = str if name in self.header else plain
        matches = [k for k, title in enumerate(self.header) if key(title) == key(name)]
        if len(matches) > 1:
            places = " and ".join(str(k + 1) for k in matches)
            raise ValueError(f"Columns {places} are both named {name!r}; rename one.")
        return matches[0] if matches else None

    def row_name(self, position: int) -> str:
        """A row as the user finds it: "7", or "7 of south.csv"."""
        own = [f" of {x.name}" for x in self.parts if x.start <= position < x.end]
        return "".join([str(self.rows[position]), *own])

    def only(self, selected: np.ndarray) -> "Frame":
        """The rows where `selected` is true."""
        if selected.all():
            return self
        margins = [column.filter(selected) for column in self.margins]
        table, rows = self.table.filter(selected), self.rows[selected]
        return replace(self, table=table, rows=rows, margins=margins)


class NoSuchColumnError(ValueError):
    """A required column, `name`, is not in the header."""

    def __init__(self, name: str, header: Sequence[str]):
        super().__init__(name, header)
        self.name, self._header = name, header

    def __str__(self) -> str:
        close = difflib.get_close_matches(self.name, self._header, 1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        listed = ", ".join(f"{title!r:.40}" for title in self._header[:30])
        return f"There is no column {self.name!r}.{hint} The columns are: {listed}."
