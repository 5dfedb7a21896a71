"""Which rows make which study, and what must be said of each."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from .._files.cells import Labelled, as_label, as_text, is_error, plain
from .._files.columns import numbered
from .._files.frame import Frame
from .._files.grid import ONE_TABLE
from .layout import Layout
from .numbers import is_percentage, read_numbers
from .selection import band_order


class Groups:
    """The studies, in order of first appearance or of their bands. A bad one spoils no other.

    Attributes:
        of_row: each row's study.
        first_rows: the index of each study's first row.
        used: whether each row counts; the others were dropped.
        reasons: why a study cannot be computed, by its index.
        remarks: what every result must say of how the table was taken.
        caveats: the same for single studies.
    """

    def __init__(self, frame: Frame, layout: Layout, remarks: list[str]):
        self.frame, self.layout, self.remarks, size = frame, layout, remarks, len(frame)
        self.used = np.ones(size, bool)
        self.reasons: dict[int, str] = {}
        self.caveats: dict[int, list[str]] = defaultdict(list)
        columns = {name: frame.labels(name) for name in layout.by}
        self.of_row = (
            crossed(size, (x[0] for x in columns.values())) if layout.grouped else np.arange(size)
        )
        self.first_rows = first_of_each(self.of_row)
        if layout.bands.keys() & columns.keys():
            ranks = [
                (band_order(x)[k] if name in layout.bands else k)[self.first_rows]
                for name, (k, x) in columns.items()
            ]
            order = np.lexsort(ranks[::-1])
            self.of_row, self.first_rows = np.argsort(order)[self.of_row], self.first_rows[order]
        for name, (numbers, labels) in columns.items():
            if any(gaps := [not label or is_error(label) for label in labels]):
                self._blame_blank(name, np.array(gaps)[numbers])
        self.unlabelled = list(self.reasons)
        for name in (*layout.by, *layout.standardize):
            self._note_shared_labels(name)

    def __len__(self) -> int:
        return len(self.first_rows)

    def sums(self, values: Any) -> np.ndarray:
        return np.bincount(self.of_row, values, len(self))

    @cached_property
    def members(self) -> list[np.ndarray]:
        """Each study's used rows, once those are settled."""
        rows = np.flatnonzero(self.used)
        studies = self.of_row[rows].astype(np.min_scalar_type(len(self)))  # which sorts faster
        sizes = np.bincount(studies, minlength=len(self))
        return np.split(rows[np.argsort(studies, kind="stable")], np.cumsum(sizes)[:-1])

    def name(self, group: int) -> str:
        """A study's labels, for a message."""
        return self.frame.describe(self.layout.by, self.first_rows[group])

    def note(self, sentence: str, group: int | None = None) -> None:
        """Say this to whoever runs the analysis, and in the results that it concerns."""
        self.frame.notes.append(sentence)
        (self.remarks if group is None else self.caveats[group]).append(sentence)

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
        values = read_numbers(self.frame, self.layout, source, counts)
        self.blame_cells(source, np.isnan(values), "a count" if counts else "a number")
        return values

    def blame_cells(self, name: str, faulty: np.ndarray, wanted: str) -> None:
        """Give a reason to the studies in which a cell of this column is not what is wanted."""
        if not faulty.any():
            return
        numbers, cells = self.frame.cells(name)
        titles = set(map(plain, self.layout.columns)) - {plain(name)}
        is_title = np.array([plain(x) in titles for x in cells])[numbers]
        for row in np.flatnonzero(faulty & is_title)[:1]:
            raise ValueError(
                f"Row {self.frame.rows[row]} is a second header, with other columns. {ONE_TABLE}"
            )
        for group, row in self.first_faults(faulty):
            cell = cells[numbers[row]]
            text = (
                f"{100 * cell:g}%"
                if isinstance(cell, float) and is_percentage(cell)
                else as_text(cell).strip()
            )
            found = f"{text!r:.40} is not {wanted}" if text else "The cell is blank"
            if wanted == "a count" and is_percentage(cell):
                found = f"{text!r:.40} is a percentage, but a count is needed"
            self.reasons[group] = f"{found}: {self.frame.place(row, name)}."

    def _blame_blank(self, name: str, blank: np.ndarray) -> None:
        counts = self.sums(blank)
        for group, row in self.first_faults(blank):
            self.reasons[group] = (
                f"The group's label is {as_label(self.frame.cell(name, row)) or 'blank'} in "
                f"{self.frame.place(row, name)} ({counts[group]:,.0f} such rows). If these rows "
                "belong to other groups, as under merged cells, those are incomplete: fill it in."
            )

    def _note_shared_labels(self, name: str) -> None:
        codes = defaultdict(list)
        for cell in (x for x in self.frame.cells(name)[1] if isinstance(x, Labelled)):
            codes[as_label(cell)].append(as_text(cell.code))
        for label, shared in codes.items():
            if shared[1:]:
                self.note(
                    f"The codes {' and '.join(shared)} of column {name!r} share the label "
                    f"{label!r}, and were taken as one."
                )


def crossed(size: int, columns: Iterable[np.ndarray]) -> np.ndarray:
    """Numbers for the combinations that occur, in order of first appearance if the columns' are."""
    outer = np.zeros(size, np.intp)
    for inner in columns:
        outer = numbered(outer * (int(inner.max()) + 1) + inner)[0] if outer.any() else inner
        outer = outer.astype(np.intp, copy=False)
    return outer


def first_of_each(numbers: np.ndarray) -> np.ndarray:
    """Where each number from 0 first occurs."""
    first = np.full(numbers.max() + 1, len(numbers))
    np.minimum.at(first, numbers, np.arange(len(numbers)))
    return first
