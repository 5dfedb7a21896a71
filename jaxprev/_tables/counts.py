"""Each row's positives and people tested."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._files.cells import is_missing, listing, plain
from .._files.frame import Frame
from .groups import Groups
from .layout import Layout
from .totals import check_totals
from .verdicts import DROPPED, read_verdicts


class RowCounts(NamedTuple):
    """Both are 0 in a row that is not used."""

    positives: np.ndarray
    tested: np.ndarray


def read_counts(groups: Groups) -> RowCounts:
    """Also marks the rows that are left out, and blames the studies with an impossible row."""
    layout = groups.layout
    if layout.result is None:
        counts = _of_count_rows(groups)
    else:
        check_totals(groups, None)
        verdicts = read_verdicts(groups.frame, layout, layout.result)
        groups.used = verdicts != DROPPED
        counts = RowCounts(np.maximum(verdicts, 0), groups.used.astype(float))
    for group in np.flatnonzero(groups.sums(groups.used) == 0).tolist():
        cause = "was dropped" if layout.result or layout.drop else "is blank"
        first = groups.frame.rows[groups.first_rows[group]]
        groups.reasons.setdefault(group, f"Every row of this group {cause} (first: row {first}).")
    return counts


def without_dropped_studies(frame: Frame, layout: Layout, remarks: list[str]) -> Frame:
    """Where each row is a study, one that is dropped gets no result."""
    if layout.grouped or not (dropped := _dropped(frame, layout)).any():
        return frame
    if dropped.all():
        raise ValueError("Every row was dropped.")
    rows = frame.rows[dropped].tolist()
    remarks.append(
        f"Rows with a count of {listing(layout.drop)} were left out: {len(rows):,}, the first of "
        f"them row {rows[0]}."
    )
    frame.notes.append(remarks[-1])
    return frame.only(~dropped)


def _of_count_rows(groups: Groups) -> RowCounts:
    frame, layout, sources = groups.frame, groups.layout, groups.layout.counts
    groups.used = ~_dropped(frame, layout)
    # A blank row with a weight is a part of the population that nobody measured.
    if layout.grouped and layout.weight is None:
        groups.used &= ~np.logical_and(*(_where(frame, x, is_missing) for x in sources.values()))
    read = {name: np.where(groups.used, groups.read(x, True), 0) for name, x in sources.items()}
    tested = read["tested"] if "tested" in read else read["positives"] + read["negatives"]
    positives = read["positives"] if "positives" in read else tested - read["negatives"]
    if layout.grouped:
        check_totals(groups, np.column_stack([positives, tested]))
    for group, row in groups.first_faults((positives < 0) | (positives > tested)):
        found = (f"{read[name][row]:.12g} {name} in column {x!r}" for name, x in sources.items())
        joint = " out of " if "tested" in read else " and "
        groups.reasons[group] = f"Row {frame.rows[row]} has {joint.join(found)}."
    return RowCounts(positives, tested)


def _dropped(frame: Frame, layout: Layout) -> np.ndarray:
    """A data frame has read a file's NA as a blank, so any word for missing covers blanks too."""
    words = set(map(plain, layout.drop))
    words |= {""} if any(map(is_missing, words)) else set()
    sources = layout.counts.values() if words else [None] * 2
    return np.logical_or(*(_where(frame, x, lambda cell: plain(cell) in words) for x in sources))


def _where(frame: Frame, source: Any, holds: Callable[[Any], bool]) -> np.ndarray:
    return frame.where(source, holds) if isinstance(source, str) else np.zeros(len(frame), bool)
