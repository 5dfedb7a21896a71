"""The rows that filters keep, and the bands that numbers fall in."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from .._files.cells import as_label, as_text, listing
from .columns.column import Column
from .columns.spans import PERCENT, TITRE
from .dataset import Dataset
from .filters import Bands, Filter, split_sign
from .report import Report, counted


class Selection(NamedTuple):
    """Which rows pass each filter, and all of them."""

    each: list[tuple[Filter, np.ndarray]]
    all: np.ndarray


def settled_filters(filters: Sequence[Filter], survey: Dataset) -> list[Filter]:
    """With a sign each, and one column's values together, as the survey's labels decide."""
    settled: dict[Any, Filter] = {}
    for name, sign, values in filters:
        if sign == "=" or not sign:
            ranges = {x: split_sign(x) for x in values if not sign and _is_range(x, survey[name])}
            settled |= {(name, x): Filter(name, y[0], (y[1],)) for x, y in ranges.items() if y}
            values = tuple(x for x in values if not (isinstance(x, str) and x in ranges))
            if values or not ranges:
                earlier = settled[name].values if name in settled else ()
                settled[name] = Filter(name, "=", earlier + values)
        else:
            settled[name, sign, values] = Filter(name, sign, values)
    return list(settled.values())


def _is_range(value: Any, column: Column) -> bool:
    return split_sign(value) is not None and not column.find(value).any()


def select_survey(survey: Dataset, filters: Sequence[Filter], report: Report) -> Selection:
    """Here a value that matches nothing is an error, and so is being left with no row."""
    for name, sign, values in filters:
        column = survey[name]
        for value in values if sign in ("=", "!=") else ():
            # "age=>18" is a slip for "age>=18", unless ">18" is a label.
            if _is_range(value, column) or not column.select(value)[0].any():
                raise ValueError(
                    f"No row has {name}={as_text(value)}. The values present are: "
                    f"{listing(column.cells())}."
                )
    selection, left = _select(survey, filters), np.ones(len(survey), bool)
    for (name, sign, _), passes in selection.each:
        column = survey[name]
        if not (left & passes).any():
            present = column.cells(np.flatnonzero(survey.frequencies(column, left)))
            raise ValueError(
                f"No row passes all of the filters. Among those that pass the earlier ones, the "
                f"values present in {name!r} are: {listing(present)}."
            )
        if (
            sign[0] in "<>"
            and column.missing.any()
            and (blank := survey.frequencies(column, left)[column.missing].sum())
        ):
            report.assume(f"The filter on {name!r} left out {counted(blank, 'row')} with no value.")
        left &= passes
    return selection


def select_second(table: Dataset, filters: Sequence[Filter], report: Report) -> np.ndarray:
    """Whether each row of a census, or each labelled row, passes the filters on its columns."""
    if lacking := [x for x in filters if x.column not in table]:
        table.account.findings.append(f"It has no column for {', '.join(map(str, lacking))}.")
    filters = [x for x in filters if x.column in table]
    for name, sign, values in filters:
        for value in values if sign in ("=", "!=") else ():
            if not table[name].select(value)[0].any():
                report.warn(
                    f"No row of {table.account.source} has {name}={as_text(value)}. The values "
                    f"there are: {listing(table[name].cells(), 10)}."
                )
    return _select(table, filters).all


def _select(table: Dataset, filters: Sequence[Filter]) -> Selection:
    """Raises for a cell that a filter cannot decide, unless another filter removes its row."""
    decisions = [
        [table.each(table[x.column], y) for y in _decide(table[x.column], x)] for x in filters
    ]
    left = np.ones(len(table), bool)
    unremoved = reduce(np.logical_and, (~fails for _, fails in decisions), left)
    for condition, (passes, fails) in zip(filters, decisions, strict=True):
        is_date = table[condition.column].scale.unit == "date"
        wanted = "a date or a time" if is_date else "a number, or a band"
        wanted += f" on one side of {' or '.join(map(as_text, condition.values))}"
        _refuse_undecided(table, table[condition.column], unremoved & ~passes, wanted)
        table.account.removed.append((f"by {condition}", int((left & fails).sum())))
        left = left & ~fails
        _account_for_values(table, condition)
    _account_for_kept(table, filters, left)
    return Selection([(x, y[0]) for x, y in zip(filters, decisions, strict=True)], left)


def _account_for_values(table: Dataset, condition: Filter) -> None:
    """Say what a filter's values matched, where that is not just what was typed."""
    column = table[condition.column]
    for value in condition.values if condition.sign in ("=", "!=") else ():
        cells = np.flatnonzero(column.select(value)[0])
        if len(cells) and set(column.texts(cells[:5])) != {as_label(value)}:
            sentence = (
                f"In column {column.title!r}, {as_text(value)!r} matched {column.named(cells)}."
            )
            # Words that were taken as one might have been meant to differ.
            merged = len(set(column.texts(cells[np.isnan(column.own_spans.low[cells])]))) > 1
            (table.remark if merged else table.account.findings.append)(sentence)


def _account_for_kept(table: Dataset, filters: Sequence[Filter], kept: np.ndarray) -> None:
    """A range may let a code such as 999 through, and "!=" keeps rows that have no value."""
    ranged = dict.fromkeys(x.column for x in filters if x.sign[0] in "<>")
    for column in (table[name] for name in ranged if kept.any()):
        cells = np.flatnonzero(table.frequencies(column, kept))
        table.account.findings.append(f"Kept in {column.title!r}: {column.named(cells)}.")
    for column in (
        table[name] for name in dict.fromkeys(x.column for x in filters if x.sign == "!=")
    ):
        if column.missing.any() and (rows := table.frequencies(column, kept)[column.missing].sum()):
            table.account.findings.append(
                f"Kept in {column.title!r}: {counted(rows, 'row')} with no value."
            )


def _decide(column: Column, condition: Filter) -> tuple[np.ndarray, np.ndarray]:
    """Which cells pass, and which fail."""
    if condition.sign[0] in "<>":
        inside, outside = column.compare(condition.sign, condition.values[0])
        return inside, outside | column.missing
    inside, outside = np.zeros(len(column), bool), np.ones(len(column), bool)
    for within, without in map(column.select, condition.values):
        inside, outside = inside | within, outside & without
    return (inside, outside) if condition.sign == "=" else (outside, inside)


def _refuse_undecided(table: Dataset, column: Column, undecided: np.ndarray, wanted: str) -> None:
    for row in np.flatnonzero(undecided)[:1]:
        table.refuse_doubts(column, undecided)
        raise ValueError(
            f"{as_text(table.cell(column, row))!r:.40} is not {wanted}: "
            f"{table.place(row, column.name)}. A filter with != can leave such rows out."
        )


def banded(table: Dataset, bands: Sequence[Bands]) -> Dataset:
    """With each number's band, for grouping. A missing value has none."""
    return replace(table, banded={x.column: _band(table, x) for x in bands if x.column in table})


def _band(table: Dataset, bands: Bands) -> Column:
    column, labels = table[bands.column], bands.labels
    # 0.5,1,5 are all percentages, though 0.5 alone could be a fraction.
    unit = PERCENT if column.scale.unit == PERCENT and bands.starts[-1] > 1 else bands.unit
    above, undecided = np.zeros(len(column), np.int32), np.zeros(len(column), bool)
    for start in bands.starts:
        value = f"1:{start:g}" if unit == TITRE else f"{start:.15e} {unit}" if unit else start
        inside, outside = column.compare(">=", value)
        above, undecided = above + inside, undecided | ~(inside | outside)
    wanted = f"a number, or within one of the bands {listing(labels)}"
    _refuse_undecided(table, column, table.each(column, undecided & ~column.missing), wanted)
    indices = pa.array(above[column.of_row], mask=undecided[column.of_row])
    array = pa.DictionaryArray.from_arrays(indices, labels)
    return Column(
        column.name, column.title, array, column.clues._replace(decimal="."), table.remark
    )
