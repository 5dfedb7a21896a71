"""Which rows make which study, and why a study cannot be computed."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .cells import as_text, distinct, labelled
from .layout import Layout
from .numbers import NumberReader, is_percentage
from .sheet import Sheet


class Groups:
    """A sheet's studies, in order of first appearance. A bad one spoils no other.

    Attributes:
        of_row: each row's study.
        first_rows: the index of each study's first row.
        used: whether each row counts; the others were dropped.
        reasons: why a study cannot be computed, by its index.
    """

    def __init__(self, sheet: Sheet, layout: Layout):
        self.sheet, self.layout, size = sheet, layout, len(sheet.rows)
        self.numbers = NumberReader(sheet, layout, layout.numeric)
        self.used = np.ones(size, bool)
        self.reasons: dict[int, str] = {}
        self.of_row = np.zeros(size, np.intp) if layout.grouped else np.arange(size)
        columns = {name: labelled(sheet.column(name)) for name in layout.by}
        for places, _ in columns.values():
            self.of_row = crossed(self.of_row, places)
        self.first_rows = first_of_each(self.of_row)
        for name, (places, labels) in columns.items():
            if "" in labels:
                self._blame_blank(name, places == labels.index(""))
        self.unlabelled = list(self.reasons)

    def __len__(self) -> int:
        return len(self.first_rows)

    def sums(self, values: Any) -> np.ndarray:
        return np.bincount(self.of_row, values, len(self))

    def members(self) -> list[np.ndarray]:
        """Each study's used rows."""
        rows = np.flatnonzero(self.used)
        if len(self) > 1:
            rows = rows[np.argsort(self.of_row[rows], kind="stable")]
        return np.split(rows, np.searchsorted(self.of_row[rows], np.arange(1, len(self))))

    def name(self, group: int) -> str:
        """A study's labels, for a message."""
        return describe(self.sheet, self.layout.by, self.first_rows[group])

    def first_faults(self, faulty: np.ndarray) -> Iterator[tuple[int, int]]:
        """Each study's first faulty row, unless it has a reason already."""
        rows = np.flatnonzero(faulty & self.used)
        groups, first = np.unique(self.of_row[rows], return_index=True)
        pairs = zip(groups.tolist(), rows[first].tolist(), strict=True)
        return ((group, row) for group, row in pairs if group not in self.reasons)

    def read(self, source: Any, counts: bool) -> np.ndarray:
        """A column's numbers, or a constant for each row."""
        if not isinstance(source, str):
            return np.full(len(self.used), source, float)
        values = self.numbers.read(self.sheet.column(source), source, counts)
        self.blame_cells(source, np.isnan(values), "a count" if counts else "a number")
        return values

    def blame_cells(self, name: str, faulty: np.ndarray, wanted: str) -> None:
        """Give a reason to the studies in which a cell of this column is not what is wanted."""
        for group, row in self.first_faults(faulty):
            cell = self.sheet.column(name)[row]
            text = (
                f"{100 * cell:g}%"
                if isinstance(cell, float) and is_percentage(cell)
                else as_text(cell).strip()
            )
            found = f"{text!r:.40} is not {wanted}" if text else "The cell is blank"
            if wanted == "a count" and is_percentage(cell):
                found = f"{text!r:.40} is a percentage, but a count is needed"
            self.reasons[group] = f"{found}: {self.sheet.place(row, name)}."

    def _blame_blank(self, name: str, blank: np.ndarray) -> None:
        counts = self.sums(blank)
        for group, row in self.first_faults(blank):
            self.reasons[group] = (
                f"The group's label is blank in {self.sheet.place(row, name)} "
                f"({counts[group]:,.0f} such rows). If these rows belong to other groups, as under "
                "merged cells, those are incomplete: fill it in."
            )


def crossed(outer: np.ndarray, inner: np.ndarray) -> np.ndarray:
    """Numbers for the pairs that occur, in order of first appearance if `inner` is."""
    return distinct(outer * (inner.max() + 1) + inner)[0] if outer.any() else inner


def first_of_each(numbers: np.ndarray) -> np.ndarray:
    """Where each number from 0 first occurs."""
    first = np.full(numbers.max() + 1, len(numbers))
    np.minimum.at(first, numbers, np.arange(len(numbers)))
    return first


def describe(sheet: Sheet, names: Any, row: int) -> str:
    """Such as "age=60, sex=f"."""
    return ", ".join(f"{name}={as_text(sheet.column(name)[row]):.40}" for name in names)
