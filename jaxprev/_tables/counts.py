"""Each row's positives and people tested."""

from typing import NamedTuple

import numpy as np

from .cells import distinct, plain
from .groups import Groups
from .results import DROPPED, read_results
from .totals import refuse_totals

_BLANKS = {"", "na", "n/a", "nan", "null", ".", "-"}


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
        refuse_totals(groups, None)
        results = read_results(groups.sheet, layout, layout.result)
        groups.used = results != DROPPED
        counts = RowCounts(np.maximum(results, 0), groups.used.astype(float))
    for group in np.flatnonzero(groups.sums(groups.used) == 0).tolist():
        cause = "was dropped" if layout.result else "is blank"
        first = groups.sheet.rows[groups.first_rows[group]]
        groups.reasons.setdefault(group, f"Every row of this group {cause} (first: row {first}).")
    return counts


def _of_count_rows(groups: Groups) -> RowCounts:
    layout = groups.layout
    sources = {name: getattr(layout, name) for name in ("positives", "negatives", "tested")}
    sources = {name: source for name, source in sources.items() if source is not None}
    # A blank row with a weight is a part of the population that nobody measured.
    if layout.grouped and layout.weight is None:
        groups.used = ~np.logical_and(*(_blank(groups, source) for source in sources.values()))
    read = {name: np.where(groups.used, groups.read(x, True), 0) for name, x in sources.items()}
    tested = read["tested"] if "tested" in read else read["positives"] + read["negatives"]
    positives = read["positives"] if "positives" in read else tested - read["negatives"]
    if layout.grouped:
        refuse_totals(groups, np.column_stack([positives, tested]))
    for group, row in groups.first_faults((positives < 0) | (positives > tested)):
        found = (f"{read[name][row]:.12g} {name} in column {x!r}" for name, x in sources.items())
        joint = " out of " if "tested" in read else " and "
        groups.reasons[group] = f"Row {groups.sheet.rows[row]} has {joint.join(found)}."
    return RowCounts(positives, tested)


def _blank(groups: Groups, source: object) -> np.ndarray:
    if not isinstance(source, str):
        return np.zeros(len(groups.used), bool)
    places, cells = distinct(groups.sheet.column(source))
    return np.array([plain(cell) in _BLANKS for cell in cells])[places]
