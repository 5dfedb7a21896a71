"""A table's cells by column, whatever they were read from."""

import difflib
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

MOST_ROWS = 5_000_000


@dataclass
class Sheet:
    """Cells are text, or numbers and booleans where the source has types; `None` is blank.

    Attributes:
        header: the columns' names.
        columns: their cells.
        rows: each row's number, as the user sees it in the source.
        delimiter: of a text file; it hints at the decimal mark.
        notes: what the user should know about how this was read.
    """

    header: list[str]
    columns: list[Sequence[Any]]
    rows: Sequence[int]
    delimiter: str = ","
    notes: list[str] = field(default_factory=list)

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

    def column(self, name: str) -> Sequence[Any]:
        return self.columns[self.position(name)]

    def place(self, index: int, name: str) -> str:
        """Where a cell is, in words."""
        return f"row {self.rows[index]}, column {name!r}"


def as_text(cell: Any) -> str:
    """A cell as the user would type it."""
    if isinstance(cell, str):
        return cell
    if cell is None or cell != cell:
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def plain(cell: Any) -> str:
    """A name or a word without its letter case and spacing."""
    text = unicodedata.normalize("NFKC", as_text(cell)).casefold()
    return re.sub(r"[\s_\u200b\ufeff]+", " ", text).strip()


def no_such_column(name: str, header: Sequence[str]) -> str:
    """The message for a column that is not there."""
    close = difflib.get_close_matches(name, header, 1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    listed = ", ".join(f"{title!r:.40}" for title in header[:30])
    return f"There is no column {name!r}.{hint} The columns are: {listed}."
