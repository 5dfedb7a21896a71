"""Detecting total rows in a census, whose people would be counted twice."""

from collections.abc import Sequence

import numpy as np

from .._files.cells import listing
from .._files.columns import crossed, first_of_each
from .columns.column import Column
from .dataset import Dataset
from .groups import Groups
from .report import Report
from .totals import refuse_total_rows, rows_hinting_total, rows_saying_total

IN_CENSUS = " of the population table"
_MOST_ENTRIES = 10**6  # labels times cells; a larger table is not searched


def label_columns(table: Dataset, population: str) -> list[Column]:
    """Every column that has a title, except the population."""
    return [x for x in table.all_columns if x.title and x is not table[population]]


def refuse_margins(table: Dataset, names: Sequence[str]) -> None:
    """Raise if the census has totals for each column apart, but for no cell of them together."""
    is_open = np.array(
        [rows_hinting_total(table[x].array) | table.each(table[x], table[x].missing) for x in names]
    )
    if is_open.any(axis=0).all() and not is_open.all(axis=1).any():
        raise ValueError(
            f"The population table has only the margins of {listing(names)}, and no cell that "
            "combines them. Matching margins needs raking, which jaxprev does not do: rake the "
            "weights in another tool, or standardise by one of these columns."
        )


def refuse_totals(table: Dataset, names: Sequence[str], rows: np.ndarray) -> None:
    """Raise if one of these rows says "Total" or the like in one of the named columns."""
    if not rows.any():
        return
    for name in names:
        is_total = rows_saying_total(table[name].array)[table.kept]
        refuse_total_rows(table, np.flatnonzero(is_total & rows), IN_CENSUS)


def warn_of_unnamed_totals(whole: Dataset, used: Dataset, groups: Groups, report: Report) -> None:
    """Warn of a label, such as "T" or "Belgium", whose population is the sum of others'.

    The whole census is searched, because a filter may have removed some of the summands.
    """
    layout, name = groups.layout, str(groups.layout.population)
    columns, sizes = label_columns(whole, name), np.nan_to_num(whole.amounts(name))
    marking = [whole[x] for x in dict.fromkeys((*layout.by, *layout.standardize)) if x in whole]
    for column in [x for x in columns if x.name not in layout.by]:
        if not np.isnan(column.own_spans.low).any():  # a total's label would be a word
            continue
        labels = whole.labels(column)
        cells = crossed(len(whole), (whole.labels(x) for x in marking if x is not column))
        shape = labels.max() + 1, cells.max() + 1
        if shape[0] < 3 or shape[0] * shape[1] > _MOST_ENTRIES:
            continue
        table = np.bincount(labels * shape[1] + cells, sizes, shape[0] * shape[1]).reshape(shape)
        for label in np.intersect1d(_summing_labels(table), labels[used.kept]):
            row = first_of_each(labels)[label]
            text = column.text(column.of_row[row])
            if not (column.name in groups.survey and groups.survey[column.name].find(text).any()):
                report.warn(
                    f"In the population table, {column.title}={text!r} (first: row "
                    f"{whole.row_number(row)}) has the sum of other rows. If it is their total, it "
                    "was counted twice; remove it."
                )
                break


def _summing_labels(table: np.ndarray) -> list[int]:
    """The rows of a labels-by-cells matrix that equal the sum of other rows, within 0.1%.

    A row may sum all the others. With several cells a coincidence is unlikely, so it may also be a
    subtotal of two or more adjacent rows.
    """
    running = np.vstack([np.zeros_like(table[0]), table.cumsum(axis=0)])
    totals, own, row = running.sum(axis=1), table.sum(axis=1), np.arange(len(table))
    is_total = np.isclose(running[-1], 2 * table, rtol=1e-3).all(axis=1)
    if table.shape[1] > 1:
        last = np.searchsorted(totals, totals[1:] + own * (1 - 1e-3)).clip(max=len(table))
        first = np.searchsorted(totals, totals[:-1] - own * (1 + 1e-3))
        for start, end in ((row + 1, last), (first, row)):
            is_sum = np.isclose(running[end] - running[start], table, rtol=1e-3).all(axis=1)
            is_total |= is_sum & (end - start > 1)
    return np.flatnonzero(is_total & (own > 0)).tolist()
