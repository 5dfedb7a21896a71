"""Applying filters to rows, and cutting numeric columns into bands."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from .._files.cells import Cell, as_label, as_text, listing, plain, with_more
from .._files.columns import first_true
from .._regression.covariates import stray_code
from .columns.column import Column
from .columns.spans import DATE, PERCENT, TITRE
from .dataset import Dataset
from .filters import Bands, Filter, split_sign
from .report import Report, counted


class Selection(NamedTuple):
    """Masks of the rows that pass: one for `each` filter, and one for `all` of them together."""

    each: list[tuple[Filter, np.ndarray]]
    all: np.ndarray


def settled_filters(filters: Sequence[Filter], survey: Dataset) -> list[Filter]:
    """Give every filter a sign, and merge the "=" filters on one column into alternatives.

    A value such as ">=18" from a Python mapping becomes a range, unless the survey has that label.
    """
    settled: dict[object, Filter] = {}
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


def _named_values(filters: Sequence[Filter]) -> list[tuple[str, Cell]]:
    """The column and the value, for every value of the "=" and "!=" filters."""
    return [(x.column, value) for x in filters if not x.is_range for value in x.values]


def _is_range(value: Cell, column: Column) -> bool:
    """Whether the value is a comparison such as ">=18", and not one of the column's labels."""
    return split_sign(value) is not None and not column.find(value).any()


def select_survey(survey: Dataset, filters: Sequence[Filter], report: Report) -> Selection:
    """Filter the survey. Raises if a value matches nothing, or if no row is left."""
    for name, value in _named_values(filters):
        # "age=>18" is a slip for "age>=18", unless ">18" is a label.
        if _is_range(value, survey[name]) or not survey[name].select(value)[0].any():
            raise ValueError(
                f"No row has {name}={as_text(value)}. The values present are: "
                f"{listing(survey[name].cells())}."
            )
        _warn_of_other_spellings(survey, name, value, report)
    selection, left = _select(survey, filters), np.ones(len(survey), bool)
    for condition, passes in selection.each:
        name = condition.column
        if not (left & passes).any():
            raise ValueError(
                f"No row passes all of the filters. Among those that pass the earlier ones, the "
                f"values present in {name!r} are: {survey.listing(survey[name], left)}."
            )
        if condition.is_range and (blank := _count_missing(survey, name, left)):
            report.assume(f"The filter on {name!r} left out {counted(blank, 'row')} with no value.")
        left &= passes
    return selection


def _warn_of_other_spellings(survey: Dataset, name: str, value: Cell, report: Report) -> None:
    """Warn of stacked tables that lack a filter's value, as they may spell it otherwise."""
    column, parts = survey[name], survey.frame.parts
    if not parts or plain(name) in ("file", "sheet"):
        return
    matching = column.select(value)[0][column.of_row]
    if lacking := [x for x in parts if not matching[x.start : x.end].any()]:
        present = np.unique(np.concatenate([column.of_row[x.start : x.end] for x in lacking]))
        report.warn(
            f"No row of {with_more((x.name for x in lacking[:5]), len(lacking) - 5)} has "
            f"{name}={as_text(value)}. The values there are: {listing(column.cells(present), 10)}. "
            "If one of them means the same, pair the two with the option 'same'."
        )


def select_second(table: Dataset, filters: Sequence[Filter], report: Report) -> np.ndarray:
    """Which rows of a census or of labelled rows pass the filters on the columns it has."""
    if lacking := [x for x in filters if x.column not in table]:
        table.account.findings.append(f"It has no column for {', '.join(map(str, lacking))}.")
    filters = [x for x in filters if x.column in table]
    for name, value in _named_values(filters):
        if not table[name].select(value)[0].any():
            report.warn(
                f"No row of {table.account.source} has {name}={as_text(value)}. The values "
                f"there are: {listing(table[name].cells(), 10)}."
            )
    return _select(table, filters).all


def _select(table: Dataset, filters: Sequence[Filter]) -> Selection:
    """Apply the filters. Raises for a cell that one cannot decide, unless another removes it."""
    decisions = [_decide(table, condition) for condition in filters]
    left = np.ones(len(table), bool)
    unremoved = reduce(np.logical_and, (~fails for _, fails in decisions), left)
    for condition, (passes, fails) in zip(filters, decisions, strict=True):
        column = table[condition.column]
        wanted = "a date or a time" if column.scale.unit == DATE else "a number, or a band"
        wanted += f" on one side of {' or '.join(map(as_text, condition.values))}"
        _refuse_undecided(table, column, unremoved & ~passes, wanted)
        table.account.removed.append((f"by {condition}", int((left & fails).sum())))
        left = left & ~fails
        _account_for_values(table, condition)
    _account_for_kept(table, filters, left)
    return Selection([(x, y[0]) for x, y in zip(filters, decisions, strict=True)], left)


def _account_for_values(table: Dataset, condition: Filter) -> None:
    """Record which cells a filter's values matched, if they differ from what was typed."""
    column = table[condition.column]
    for _, value in _named_values([condition]):
        cells = np.flatnonzero(column.select(value)[0])
        if len(cells) and set(column.texts(cells[:5])) != {as_label(value)}:
            matched = f"{as_text(value)!r} matched {column.named(cells)}"
            # Different spellings may have been meant to differ, so the result itself says so.
            merged = len(set(column.texts(cells[np.isnan(column.own_spans.low[cells])]))) > 1
            say = table.remark if merged else table.account.findings.append
            say(f"In column {column.title!r}, {matched}.")


def _account_for_kept(table: Dataset, filters: Sequence[Filter], kept: np.ndarray) -> None:
    """Record what the filters kept, since a range may admit 999 and "!=" admits blanks."""
    ranged = dict.fromkeys(x.column for x in filters if x.is_range)
    for column in (table[name] for name in ranged if kept.any()):
        cells = np.flatnonzero(table.frequencies(column, kept))
        table.account.findings.append(f"Kept in {column.title!r}: {column.named(cells)}.")
    for name in dict.fromkeys(x.column for x in filters if x.sign == "!="):
        if blank := _count_missing(table, name, kept):
            sentence = f"Kept in {table[name].title!r}: {counted(blank, 'row')} with no value."
            table.account.findings.append(sentence)


def _count_missing(table: Dataset, name: str, rows: np.ndarray) -> int:
    column = table[name]
    return table.frequencies(column, rows)[column.missing].sum() if column.missing.any() else 0


def _decide(table: Dataset, condition: Filter) -> tuple[np.ndarray, np.ndarray]:
    """Which rows pass the filter, and which fail it. An undecided row does neither."""
    column = table[condition.column]
    if condition.is_range:
        inside, outside = column.compare(condition.sign, condition.values[0])
        return table.each(column, inside), table.each(column, outside | column.missing)
    inside, outside = np.zeros(len(column), bool), np.ones(len(column), bool)
    for within, without in map(column.select, condition.values):
        inside, outside = inside | within, outside & without
    passes, fails = (inside, outside) if condition.sign == "=" else (outside, inside)
    return table.each(column, passes), table.each(column, fails)


def _refuse_undecided(table: Dataset, column: Column, undecided: np.ndarray, wanted: str) -> None:
    if (row := first_true(undecided)) is not None:
        table.refuse_doubts(column, undecided)
        raise ValueError(
            f"{as_text(table.cell(column, row))!r:.40} is not {wanted}: "
            f"{table.place(row, column.name)}. A filter with != can leave such rows out."
        )


def banded(table: Dataset, bands: Sequence[Bands]) -> Dataset:
    """Add the banded columns to the table. A missing value is in no band."""
    return replace(table, banded={x.column: _band(table, x) for x in bands if x.column in table})


def _band(table: Dataset, bands: Bands) -> Column:
    column, labels = table[bands.column], bands.labels
    # In a column of percentages, the starts 0.5,1,5 are all percentages. Alone, 0.5 could be 50%.
    unit = PERCENT if column.scale.unit == PERCENT and bands.starts[-1] > 1 else bands.unit
    band, undecided = np.zeros(len(column), np.int32), np.zeros(len(column), bool)
    for start in bands.starts:
        value = f"1:{start:g}" if unit == TITRE else f"{start:.15e} {unit}" if unit else start
        inside, outside = column.compare(">=", value)
        band, undecided = band + inside, undecided | ~(inside | outside)
    wanted = f"a number, or within one of the bands {listing(labels)}"
    _refuse_undecided(table, column, table.each(column, undecided & ~column.missing), wanted)
    if note := stray_code(column.scale.amounts[table.frequencies(column) > 0]):
        table.remark(f"In column {column.name!r}, {note}")
    indices = pa.array(band[column.of_row], mask=undecided[column.of_row])
    array = pa.DictionaryArray.from_arrays(indices, labels)
    clues = column.clues._replace(decimal=".")  # as the bands' labels are written
    return Column(column.name, column.title, array, clues, table.remark)
