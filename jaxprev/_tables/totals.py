"""Rows that sum other rows, and would be counted twice."""

import re
from typing import Any, NoReturn

import numpy as np

from .._files.cells import TOTAL, plain, says_total
from .._files.columns import cells_at, distinct
from .groups import Groups

_MAY_BE_TOTAL = re.compile(rf"^$|\b(?:{TOTAL}|all|overall|both|combined|pooled|national)\b")
_FEWEST_TESTED = 20  # among rows of a few people each, sums match by chance


def may_be_total(cell: Any) -> bool:
    return bool(_MAY_BE_TOTAL.search(plain(cell)))


def rows_saying_total(column: Any) -> np.ndarray:
    numbers, cells = distinct(column)
    return np.array(list(map(says_total, cells)), bool)[numbers]


def check_totals(groups: Groups, counts: np.ndarray | None) -> None:
    """Raise for a row called a total, or a row that hints at one and has its neighbours' sums.

    `counts` are each row's positives and tested; None for people. A group may be called "total",
    and so may all of its rows, since nothing then counts twice.
    """
    frame, layout, last = groups.frame, groups.layout, len(groups.frame) - 1
    others = {frame.position(x) for x in (*layout.by, *layout.numeric, layout.result) if x}
    columns = [x for k, x in enumerate(frame.table.columns) if k not in others] + frame.margins
    for column in columns:
        if counts is None:
            ends_so = last and says_total(cells_at(column.slice(last), [0])[0])
            if ends_so and rows_saying_total(column).sum() == 1:
                _refuse(groups, last)
            continue
        named = rows_saying_total(column) & groups.used
        apart = groups.sums(named) == groups.sums(groups.used)
        apart[groups.unlabelled] = False
        for row in np.flatnonzero(named & ~apart[groups.of_row]).tolist():
            _refuse(groups, row)
        numbers, cells = distinct(column)
        hinted = np.array(list(map(may_be_total, cells)))[numbers]
        if hinted.any() and not hinted.all():
            for rows in groups.members:
                for index in _sums_of_others(counts[rows], hinted[rows]):
                    _refuse(groups, rows[index])
    if counts is not None:
        _note_sums(groups, counts)


def _note_sums(groups: Groups, counts: np.ndarray) -> None:
    """With no word for it, a row that sums the rest of its group may do so by chance."""
    rest = np.column_stack([groups.sums(x)[groups.of_row] for x in counts.T]) - counts
    sums = (np.abs(rest - counts) <= 0.005 * counts).all(axis=1) & (counts[:, 1] >= _FEWEST_TESTED)
    several = groups.sums(counts[:, 1] > 0)[groups.of_row] > 2
    for group, row in groups.first_faults(sums & several):
        groups.note(
            f"Row {groups.frame.rows[row]} has the sum of the other rows of its group. If it is "
            "their total, it was counted twice; remove it.",
            group,
        )


def _sums_of_others(counts: np.ndarray, hinted: np.ndarray) -> np.ndarray:
    """The hinted rows that sum the unhinted: all of them, or the run just above or just below."""
    marks = np.flatnonzero(hinted)
    run = np.cumsum(hinted)[~hinted]
    parts = np.column_stack([counts[~hinted], np.ones(len(run))])
    runs = np.column_stack([np.bincount(run, x, len(marks) + 1) for x in parts.T])
    matched = np.zeros(len(marks), bool)
    for sums in (runs[:-1], runs[1:], runs.sum(axis=0, keepdims=True)):
        matched |= np.isclose(sums[:, :2], counts[marks], 1e-9).all(axis=1) & (sums[:, 2] > 1)
    return marks[matched & (counts[marks, 1] >= _FEWEST_TESTED)]


def _refuse(groups: Groups, row: int) -> NoReturn:
    raise ValueError(
        f"Row {groups.frame.rows[row]} is a total, which would be counted twice; remove it."
    )
