"""Grouping rows into studies, each of which gets one result.

A bad row invalidates only its own study, by giving it a reason in `Report.reasons`.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._files.cells import as_label, as_text, plain
from .._files.columns import Index, crossed, first_of_each, first_true
from .._files.grid import ONE_TABLE
from .dataset import Dataset
from .layout import Layout
from .options import Amount
from .report import Report


@dataclass(frozen=True)
class Groups:
    """The studies, in order of first appearance, or in order of their bands.

    Attributes:
        of_row: the index of each row's study.
        first_rows: the index of each study's first row.
        used: whether each row is analysed. The others were dropped.
    """

    survey: Dataset
    layout: Layout
    of_row: np.ndarray
    first_rows: np.ndarray
    used: np.ndarray

    def __len__(self) -> int:
        return len(self.first_rows)

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Sum the rows' values within each study."""
        if len(self) == 1:  # a plain sum is many times faster than bincount
            return np.array([np.sum(values)], float)
        return np.bincount(self.of_row, values, len(self))

    @cached_property
    def members(self) -> list[np.ndarray]:
        """The indices of each study's used rows."""
        return rows_by_number(np.flatnonzero(self.used), self.of_row, len(self))

    @cached_property
    def first_used_rows(self) -> np.ndarray:
        """Each study's first row that is used, or else its first."""
        present, first = np.unique(self.of_row[self.used], return_index=True)
        rows = self.first_rows.copy()
        rows[present] = np.flatnonzero(self.used)[first]
        return rows

    def unlabelled(self, names: Iterable[str]) -> np.ndarray:
        """Whether each study's label is blank in any of these columns."""
        blank = np.zeros(len(self), bool)
        for column in map(self.survey.grouping, names):
            blank |= self.survey.each(column, column.blank)[self.first_rows]
        return blank

    def name(self, group: Index) -> str:
        """A study's labels, for a message."""
        return self.survey.describe(self.layout.by, self.first_rows[group])

    def first_faults(self, faulty: np.ndarray, report: Report) -> Iterator[tuple[int, int]]:
        """Yield (study, its first faulty row), skipping the studies that are already invalid."""
        rows = np.flatnonzero(faulty & self.used)
        groups, first = np.unique(self.of_row[rows], return_index=True)
        pairs = zip(groups.tolist(), rows[first].tolist(), strict=True)
        return ((group, row) for group, row in pairs if group not in report.reasons)

    def amounts(self, source: Amount, report: Report, counts: bool = False) -> np.ndarray:
        """Each row's number. A study is invalid if one of its cells is not a number."""
        values = self.survey.amounts(source, counts)
        if isinstance(source, str):
            wanted = "a count" if counts else "a number"
            self.blame_cells(source, np.isnan(values), wanted, report, counts)
        return values

    def blame_cells(
        self, name: str, faulty: np.ndarray, wanted: str, report: Report, counts: bool = False
    ) -> None:
        """Invalidate the studies that have a `faulty` cell in this column.

        `wanted` describes a good cell, for the message. `counts` says that the column holds counts.
        """
        if not (faulty & self.used).any():
            return
        survey, column = self.survey, self.survey[name]
        titles = column.saying(list({plain(x) for x in self.layout.columns} - {plain(name)}))
        if (row := first_true(faulty & survey.each(column, titles))) is not None:
            raise ValueError(
                f"Row {survey.row_number(row)} is a second header, with other columns. {ONE_TABLE}"
            )
        cells = survey.cell_of_row(column)
        for group, row in self.first_faults(faulty, report):
            text = column.text(cells[row])
            fault = f"{text!r:.40} is not {wanted}" if text else "The cell is blank"
            if counts and column.scale.percent[cells[row]]:
                fault = f"{text!r:.40} is a percentage, but a count is needed"
            report.reasons[group] = f"{fault}: {survey.place(row, name)}."


def form_groups(survey: Dataset, layout: Layout, used: np.ndarray, report: Report) -> Groups:
    """Group the rows by `layout.by`. A group with a blank label or no used row is invalid."""
    columns, size = [survey.grouping(name) for name in layout.by], len(survey)
    labels = [survey.labels(column) for column in columns]
    of_row = crossed(size, labels) if layout.grouped else np.arange(size)
    first_rows = first_of_each(of_row)
    if survey.banded.keys() & set(layout.by):
        ranks = [
            survey.each(x, x.own_spans.high) if x.name in survey.banded else numbers
            for x, numbers in zip(columns, labels, strict=True)
        ]
        order = np.lexsort([rank[first_rows] for rank in reversed(ranks)])
        of_row, first_rows = np.argsort(order)[of_row], first_rows[order]
    groups = Groups(survey, layout, of_row, first_rows, used)
    # Beside the total, rows with no label are a group like any other, but they have no population.
    lenient = () if layout.standardize else layout.by_each
    for column in (x for x in columns if x.name not in lenient and x.blank.any()):
        blank = survey.each(column, column.blank)
        sizes = groups.sums(blank)
        for group, row in groups.first_faults(blank, report):
            report.reasons[group] = (
                f"The group's label is {as_label(survey.cell(column, row)) or 'blank'} in "
                f"{survey.place(row, column.name)} ({sizes[group]:,.0f} such rows). If these rows "
                "belong to other groups, as under merged cells, those are incomplete: fill it in."
            )
    cause = "was dropped" if layout.people or layout.drop else "is blank"
    for group in np.flatnonzero(groups.sums(used) == 0).tolist():
        first = survey.row_number(first_rows[group])
        report.reasons[group] = f"Every row of this group {cause} (first: row {first})."
    for name in dict.fromkeys((*layout.by, *layout.standardize)):
        _note_shared_labels(survey, name, report)
    return groups


def _note_shared_labels(survey: Dataset, name: str, report: Report) -> None:
    """Warn if two codes have the same value label, since they are analysed as one category."""
    column, codes = survey.grouping(name), defaultdict(list)
    present = survey.frequencies(column) if column.labelled else ()
    for cell in (x for k, x in column.labelled.items() if present[k]):
        codes[as_label(cell)].append(as_text(cell.code))
    for label, shared in codes.items():
        if len(shared) > 1:
            report.warn(
                f"The codes {' and '.join(shared)} of column {name!r} share the label "
                f"{label!r}, and were taken as one."
            )


def rows_by_number(rows: np.ndarray, numbers: np.ndarray, size: int) -> list[np.ndarray]:
    """Split `rows` into `size` arrays, putting row r in the array at `numbers[r]`."""
    own = numbers[rows].astype(np.min_scalar_type(size))  # narrow integers sort faster
    ends = np.cumsum(np.bincount(own, minlength=size))
    return np.split(rows[np.argsort(own, kind="stable")], ends[:-1])
