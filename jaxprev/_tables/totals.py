"""Detecting total rows in the survey, whose people would be counted twice."""

import re

import numpy as np

from .._files.cells import TOTAL, plain, says_total
from .._files.columns import ArrowColumn, as_cells, cells_at, encoded, is_number, is_text
from .columns.notation import matches
from .dataset import Dataset
from .groups import Groups
from .layout import Layout
from .report import Report

_MAY_BE_TOTAL = re.compile(rf"\b(?:{TOTAL}|all|overall|both|combined|pooled|national)\b")
_FEWEST_TESTED = 20  # among rows of a few people each, sums match by chance


def rows_hinting_total(column: ArrowColumn, blanks: bool = True) -> np.ndarray:
    """Whether each row has a word such as "all" or "overall", or (with `blanks`) is blank."""
    numbers, values = encoded(column)
    hinted = np.zeros(len(values), bool)
    # Only words can hint, and a column of numbers may have a million distinct cells.
    wordy = np.arange(len(values))
    if is_text(values):
        wordy = np.flatnonzero(~matches(values, r"[-+.,\d]+"))
    texts = map(plain, as_cells(values.take(wordy)))
    hinted[wordy] = [bool(_MAY_BE_TOTAL.search(text)) if text else blanks for text in texts]
    return hinted[numbers]


def rows_saying_total(column: ArrowColumn) -> np.ndarray:
    numbers, values = encoded(column)
    return np.array(list(map(says_total, as_cells(values))), bool)[numbers]


def _unread_columns(survey: Dataset, layout: Layout) -> list[ArrowColumn]:
    """The columns in which "Total" would mark a total row.

    The columns in `by` are excluded, since a total that forms its own group is not counted twice.
    """
    named = *layout.by, *layout.numeric, layout.result
    read = {survey.positions[x] for x in named if x in survey.positions}
    frame = survey.frame
    columns = [x for k, x in enumerate(frame.table.columns) if k not in read] + frame.margins
    return [x for x in columns if x.null_count or not is_number(x)]


def check_last_row(survey: Dataset, layout: Layout) -> None:
    """For rows of people, raise if the last row, and no other, says "Total" in some column."""
    last = len(survey) - 1
    position = int(survey.in_frame(last))
    for column in _unread_columns(survey, layout):
        ends_so = last > 0 and says_total(cells_at(column.slice(position, 1), [0])[0])
        if ends_so and rows_saying_total(column)[survey.kept].sum() == 1:
            refuse_total_rows(survey, np.array([last]))


def check_frequency_totals(table: Dataset, layout: Layout, counts: np.ndarray) -> None:
    """Raise for rows that say "Total", or that hint at it and count as many as all the others."""
    for column in _unread_columns(table, layout):
        hinted = rows_hinting_total(column, blanks=False)
        if hinted.any() and not hinted.all():
            is_sum = counts[hinted].sum() == counts[~hinted].sum()
            refuse_total_rows(
                table, np.flatnonzero(hinted if is_sum else rows_saying_total(column))
            )


def check_totals(groups: Groups, counts: np.ndarray, report: Report) -> None:
    """Raise for a row that says "Total", or that hints at it and equals a sum of other rows.

    `counts` has two columns: positives and tested. A group may consist wholly of totals, since
    nothing is then counted twice.
    """
    survey, unlabelled = groups.survey, groups.unlabelled(groups.layout.by)
    for column in _unread_columns(survey, groups.layout):
        hinted = rows_hinting_total(column)[survey.kept]
        named = hinted & groups.used & (hinted.any() and rows_saying_total(column)[survey.kept])
        apart = (groups.sums(named) == groups.sums(groups.used)) & ~unlabelled
        refuse_total_rows(survey, np.flatnonzero(named & ~apart[groups.of_row]))
        if not hinted.all():
            for group in np.flatnonzero(groups.sums(hinted)):
                rows = groups.members[group]
                refuse_total_rows(survey, rows[_summing_rows(counts[rows], hinted[rows])])
    _note_sums(groups, counts, report)


def _note_sums(groups: Groups, counts: np.ndarray, report: Report) -> None:
    """Warn of an unlabelled row that nearly equals the sum of the rest of its group.

    This is no error, as it may be chance. The match is loose, because a total may be rounded or
    include a few people who are in none of its parts.
    """
    rest = np.column_stack([groups.sums(x)[groups.of_row] for x in counts.T]) - counts
    positives, tested = (counts - rest).T
    rounded = (np.abs(counts - rest) <= 0.005 * counts).all(axis=1)
    with_others = (positives >= 0) & (positives <= tested) & (tested <= 0.03 * counts[:, 1])
    several = groups.sums(counts[:, 1] > 0)[groups.of_row] > 2
    sums = (rounded | with_others) & several & (counts[:, 1] >= _FEWEST_TESTED)
    for group, row in groups.first_faults(sums, report):
        nearly = "" if rounded[row] else "nearly "
        report.warn(
            f"Row {groups.survey.row_number(row)} has {nearly}the sum of the other rows of its "
            "group. If it is their total, it was counted twice; remove it.",
            group,
        )


def _summing_rows(counts: np.ndarray, hinted: np.ndarray) -> np.ndarray:
    """The hinted rows that equal the sum of all unhinted rows, or of the adjacent run of them."""
    marks = np.flatnonzero(hinted)
    run = np.cumsum(hinted)[~hinted]
    parts = np.column_stack([counts[~hinted], np.ones(len(run))])
    runs = np.column_stack([np.bincount(run, x, len(marks) + 1) for x in parts.T])
    matched = np.zeros(len(marks), bool)
    for sums in (runs[:-1], runs[1:], runs.sum(axis=0, keepdims=True)):
        matched |= np.isclose(sums[:, :2], counts[marks], 1e-9).all(axis=1) & (sums[:, 2] > 1)
    return marks[matched & (counts[marks, 1] >= _FEWEST_TESTED)]


def refuse_total_rows(table: Dataset, rows: np.ndarray, of_table: str = "") -> None:
    """Raise for the first of these rows, if there is one. They were found to be totals."""
    if len(rows):
        place = f"Row {table.row_number(rows[0])}{of_table}"
        raise ValueError(f"{place} is a total, which would be counted twice; remove it.")
