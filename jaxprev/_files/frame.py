"""An Arrow table with what messages need to know of its source."""

import difflib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from .cells import plain

LONGEST_MARK = 40  # a longer cell is no word for a total


class Wanted(NamedTuple):
    """Which columns to read, and how.

    Attributes:
        names: those that must be there.
        optional: those to read if they are.
        others: "all"; "marks", for no more of the others than could mark a total; or "".
        summed: those whose cells add up, which a merged cell must not fill.
        spell: writes an option's name as the user gives it; "" if this table has no such option.
    """

    names: Sequence[str]
    optional: Sequence[str] = ()
    others: str = ""
    summed: Sequence[str] = ()
    spell: Callable[[str], str] = str

    def needs(self, name: str) -> bool:
        return plain(name) in map(plain, (*self.names, *self.optional))

    def only_marks(self, name: str) -> bool:
        return self.others == "marks" and not self.needs(name)

    def positions(self, header: Sequence[str]) -> list[int]:
        """Of the columns to read. Raises if a name is not there."""
        for name in self.names:
            if plain(name) not in map(plain, header):
                raise ValueError(_no_such_column(name, header))
        return [k for k, name in enumerate(header) if self.others or self.needs(name)]


@dataclass
class Frame:
    """The columns that were read.

    Attributes:
        rows: each row's number, as the user sees it in the source.
        delimiter: of a text file; it hints at the decimal mark.
        notes: what the user should know about how this was read.
        margins: other labels of the rows that may mark a total, such as a data frame's index.
    """

    table: pa.Table
    rows: np.ndarray
    delimiter: str = ","
    notes: list[str] = field(default_factory=list)
    margins: list[Any] = field(default_factory=list)

    @classmethod
    def of(
        cls, header: Sequence[str], columns: Sequence[Any], rows: Any = None, **more: Any
    ) -> "Frame":
        """By default the rows are numbered from 1."""
        table = pa.Table.from_arrays(list(columns), list(header))
        return cls(
            table, np.arange(1, len(table) + 1) if rows is None else np.asarray(rows, int), **more
        )

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def header(self) -> list[str]:
        return self.table.column_names

    def position(self, name: str) -> int | None:
        """The column of that name or, failing that, the one that is spelled nearly so."""
        found = [k for k, title in enumerate(self.header) if title == name]
        found = found or [k for k, title in enumerate(self.header) if plain(title) == plain(name)]
        if len(found) > 1:
            places = " and ".join(str(k + 1) for k in found)
            raise ValueError(f"Columns {places} are both named {name!r}; rename one.")
        return found[0] if found else None

    def only(self, selected: np.ndarray) -> "Frame":
        """The rows where `selected` is true."""
        if selected.all():
            return self
        margins = [column.filter(selected) for column in self.margins]
        return replace(
            self, table=self.table.filter(selected), rows=self.rows[selected], margins=margins
        )


def _no_such_column(name: str, header: Sequence[str]) -> str:
    close = difflib.get_close_matches(name, header, 1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    listed = ", ".join(f"{title!r:.40}" for title in header[:30])
    return f"There is no column {name!r}.{hint} The columns are: {listed}."
