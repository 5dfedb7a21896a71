"""Reading each row's verdict, and summarising for the user which cells gave which verdict."""

import numpy as np

from .._files.cells import as_label, with_more
from .._files.columns import Index
from .columns.column import Column
from .dataset import Dataset
from .layout import Layout
from .report import Report, counted
from .verdicts import DROPPED, NEGATIVE, OTHER, POSITIVE, Coding


def read_verdicts(
    table: Dataset, coding: Coding, layout: Layout, truth: bool = False
) -> np.ndarray:
    """Each row's verdict. An unrecognised cell is an error, unless such are dropped or kept.

    In the `truth` of a verified subsample, a missing value means that the row was not verified.
    """
    column, verdicts = coding.column, coding.verdicts.copy()
    if truth and layout.verifies:
        verdicts[column.missing & np.isnan(verdicts)] = DROPPED
    unknown = np.isnan(verdicts)
    if unknown.any():
        unknown &= table.frequencies(column) > 0
    if (unknown & column.scale.doubtful).any():
        table.refuse_doubts(column, table.each(column, unknown))
    keeps = layout.keep_others and not truth
    if unknown.any() and not (layout.drop_others or keeps):
        raise ValueError(_neither(table, column, unknown, layout, truth))
    verdicts[np.isnan(verdicts)] = OTHER if keeps else DROPPED
    return table.each(column, verdicts)


def account_for_verdicts(
    table: Dataset, coding: Coding, used: np.ndarray, verified: bool = False
) -> None:
    """Record which cells of the `used` rows counted as positive, and which as negative."""
    rows = table.frequencies(coding.column, used)
    positive, negative = (_summary(coding, rows * (coding.verdicts == x)) for x in (1, 0))
    sentence = f"Positive in {coding.column.title!r}: {positive}. Negative: {negative}."
    if verified:
        sentence += f" Not verified: {_summary(coding, rows * ~(coding.verdicts >= 0))}."
    elif (others := rows * np.isnan(coding.verdicts)).any():
        sentence += f" Neither: {_summary(coding, others)}."
    table.account.findings.append(sentence)


def account_for_drops(table: Dataset, coding: Coding, dropped: np.ndarray, layout: Layout) -> None:
    """Record which cells of this column caused the `dropped` rows to be left out."""
    rows, named = table.frequencies(coding.column, dropped), coding.verdicts == DROPPED
    for option, cells in (("drop", rows * named), ("drop_others", rows * ~named)):
        if cells.any():
            cause = f"by {layout.spell_bare(option)}, with {_summary(coding, cells)}"
            table.account.removed.append((cause, int(cells.sum())))


def warn_if_one_sided(table: Dataset, coding: Coding, report: Report) -> None:
    """Warn if unrecognised results were dropped and only positives or only negatives remain.

    The dropped cells may be the other verdict, in a spelling that is not known.
    """
    column, rows = coding.column, table.frequencies(coding.column)
    dropped = np.flatnonzero((rows > 0) & np.isnan(coding.verdicts) & ~column.missing)
    names = {POSITIVE: "positive", NEGATIVE: "negative"}
    lacking = [name for x, name in names.items() if not rows[coding.verdicts == x].any()]
    if len(dropped) and len(lacking) == 1:
        report.warn(
            f"No result in column {column.name!r} is {lacking[0]}, and rows with "
            f"{column.named(dropped)} were left out. If any of those is {lacking[0]}, name it."
        )


def _summary(coding: Coding, rows: np.ndarray) -> str:
    """List cells with their frequencies, which are in `rows`. Readings are shown as a range."""
    column, (low, high) = coding.column, coding.column.scale.spans
    readings = np.flatnonzero((rows > 0) & ~np.isnan(column.own_spans.low))
    phrases, others = [], rows.copy()
    if len(readings) > 3 or (len(readings) > 1 and coding.by_cut_off[readings].all()):
        ends = readings[[np.argmin(low[readings]), np.argmax(high[readings])]]
        first, last = (_shown(column, k) for k in ends)
        phrases.append(f"{first} to {last} ({rows[readings].sum():,})")
        others[readings] = 0
    cells = np.flatnonzero(others)
    cells = cells[np.argsort(-rows[cells], kind="stable")]
    phrases += [f"{_shown(column, k)} ({rows[k]:,})" for k in cells[:6]]
    return with_more(phrases, len(cells[6:])) or "none"


def _shown(column: Column, index: Index) -> str:
    if not (text := column.text(index)):
        return "blank"
    return f"{text!r:.40}" if np.isnan(column.own_spans.low[index]) else text


def _neither(
    table: Dataset, column: Column, unknown: np.ndarray, layout: Layout, truth: bool
) -> str:
    """The error message for results that are neither positive nor negative."""
    labels, rows = table.each(column, column.labels), np.flatnonzero(table.each(column, unknown))
    _, first, sizes = np.unique(labels[rows], return_index=True, return_counts=True)
    listed = []
    for k in np.argsort(-sizes, kind="stable")[:10]:
        word = as_label(table.cell(column, row := rows[first[k]]))
        shown = f"{word.lower()!r:.40}" if word else "blank"
        listed.append(f"{shown} in {counted(sizes[k], 'row')} (first: row {table.row_number(row)})")
    more = f", {len(sizes) - 10:,} other values" if len(sizes) > 10 else ""
    spell = layout.spell
    keep = f" {spell('keep_others')} keeps them, as groups of their own."
    return (
        f"Column {column.name!r} has results that are neither positive nor negative: "
        f"{', '.join(listed)}{more}. Map a value with {spell('as_positive')} or "
        f"{spell('as_negative')}, or leave its rows out with {spell('drop')} or "
        f"{spell('drop_others')}; '' stands for blank."
        f"{keep if layout.verifies and not truth else ''}"
    )
