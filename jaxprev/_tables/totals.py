"""Rows that sum other rows, and would be counted twice."""

import re
from typing import Any, NoReturn

import numpy as np

from .cells import distinct, plain
from .groups import Groups

_TOTAL = r"(?:(?:sub|sous|grand)[ -]?)?tota(?:l|ls|le|les|al)|sum|(?:zwischen)?summe|(?:ins)?gesamt"
_IS_TOTAL = re.compile(rf"\W*(?:{_TOTAL})\W*")
_MAY_BE_TOTAL = re.compile(rf"^$|\b(?:{_TOTAL}|all|overall|both|combined|pooled|national)\b")


def says_total(cell: Any) -> bool:
    """Whether a cell is a word for a total, and nothing else."""
    return isinstance(cell, str | tuple) and bool(_IS_TOTAL.fullmatch(plain(cell)))


def refuse_totals(groups: Groups, counts: np.ndarray | None) -> None:
    """Raise for a row called a total, or a row that hints at one and has its neighbours' sums.

    `counts` are each row's positives and tested; None for people. A group may be called "total",
    and so may all of its rows, since nothing then counts twice.
    """
    sheet, layout = groups.sheet, groups.layout
    others = {sheet.position(x) for x in (*layout.by, *layout.numeric, layout.result) if x}
    columns = [cells for k, cells in enumerate(sheet.columns) if k not in others] + sheet.margins
    sizes = groups.sums(groups.used)
    for cells in (cells for cells in columns if isinstance(cells, list) and cells):
        if counts is None:
            if says_total(cells[-1]) and cells.count(cells[-1]) == 1 < len(cells):
                _refuse(groups, len(cells) - 1)
            continue
        places, values = distinct(cells)
        named = np.array([says_total(value) for value in values])[places] & groups.used
        apart = groups.sums(named) == sizes
        apart[groups.unlabelled] = False
        for row in np.flatnonzero(named & ~apart[groups.of_row]).tolist():
            _refuse(groups, row)
        hinted = np.array([bool(_MAY_BE_TOTAL.search(plain(value))) for value in values])[places]
        if hinted.any() and not hinted.all():
            for rows in groups.members():
                for index in _sums_of_others(counts[rows], hinted[rows]):
                    _refuse(groups, rows[index])


def _sums_of_others(counts: np.ndarray, hinted: np.ndarray) -> np.ndarray:
    """The hinted rows that sum the unhinted: all of them, or the run just above or just below."""
    marks = np.flatnonzero(hinted)
    run = np.cumsum(hinted)[~hinted]
    parts = np.column_stack([counts[~hinted], np.ones(len(run))])
    runs = np.column_stack([np.bincount(run, x, len(marks) + 1) for x in parts.T])
    matched = np.zeros(len(marks), bool)
    for sums in (runs[:-1], runs[1:], runs.sum(axis=0, keepdims=True)):
        matched |= np.isclose(sums[:, :2], counts[marks], 1e-9).all(axis=1) & (sums[:, 2] > 1)
    # Among rows of a few people each, sums match by chance.
    return marks[matched & (counts[marks, 1] >= 20)]


def _refuse(groups: Groups, row: int) -> NoReturn:
    raise ValueError(
        f"Row {groups.sheet.rows[row]} is a total, which would be counted twice; remove it."
    )
