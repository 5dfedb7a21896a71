"""Matching a census table to the survey's population cells, and checking for double counting."""

from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from .._files.cells import listing
from .._files.columns import Index, crossed, first_of_each, first_true
from .census_totals import IN_CENSUS, label_columns
from .columns.column import Column
from .columns.spans import DATE, PERCENT, Span
from .dataset import Dataset
from .groups import Groups, rows_by_number
from .joins import Keys, join, together
from .report import Report
from .totals import refuse_total_rows, rows_hinting_total


class Census:
    """A table of populations, matched to the survey's rows.

    Attributes:
        names: the columns that together define a population cell.
        own_groups: those that are also in `by`, so that each group has its own population.
        cells: the id of each row's population cell, in the survey and in the census.
        parts: likewise, the id of the standard population that each row belongs to.
    """

    def __init__(self, table: Dataset, groups: Groups, counted: np.ndarray, report: Report):
        """`counted` marks the survey rows that need a population."""
        layout, survey = groups.layout, groups.survey
        self.table, self._survey, self._population = table, survey, str(layout.population)
        self.own_groups = [] if layout.common_standard else [x for x in layout.by if x in table]
        self.names = [*self.own_groups, *layout.adjusted_for]
        self._keys: dict[str, Keys] = {}
        for name in self.names:
            self._keys[name], matched = join(survey, slice(None), table, name)
            column = survey.grouping(name)
            if (row := first_true(survey.each(column, matched.overlapping) & counted)) is not None:
                self._refuse_overlap(name, row)
        sizes = len(survey), len(table)
        self.cells = together(list(self._keys.values()), sizes)
        self.parts = together([self._keys[x] for x in self.own_groups], sizes)
        self._counted = counted
        self._check_sums(report)

    def _refuse_overlap(self, name: str, row: Index) -> NoReturn:
        survey, table = self._survey, self.table
        ours, theirs = survey.grouping(name), table.grouping(name)
        value = ours.own_spans.at(survey.cell_of_row(ours)[row])
        bands = table.listing(theirs, table.each(theirs, theirs.own_spans.holds(value)))
        raise ValueError(
            f"The population table's bands {bands} overlap, so {survey.describe([name], row)} (row "
            f"{survey.row_number(row)}) is in more than one. Give it bands that do not."
        )

    def _check_sums(self, report: Report) -> None:
        """Check that the rows of each cell can be summed: no duplicate, total or overlap."""
        table, cells = self.table, self.cells.other
        summed, others = np.bincount(cells)[cells] > 1, label_columns(table, self._population)
        labels = {column: table.labels(column) for column in others} if summed.any() else {}
        rows = crossed(len(table), labels.values()) if labels else np.arange(len(table))
        original = first_of_each(rows)[rows]
        if (row := first_true(original != np.arange(len(rows)))) is not None:
            raise ValueError(
                f"The population table has the cell {table.describe(self.names, row)} twice, in "
                f"rows {table.row_number(original[row])} and {table.row_number(row)}. It needs "
                "one row a cell."
            )
        firsts = first_of_each(cells)[cells]
        over = [column for column, x in labels.items() if (x != x[firsts]).any()]
        for column in over:
            hinted = rows_hinting_total(column.array, blanks=False)[table.kept]
            refuse_total_rows(table, np.flatnonzero(hinted & summed), IN_CENSUS)
        for column in others:
            is_used = column in over or column.name in self.names
            if is_used and column.own_spans.is_band.any() and column.scale.unit != DATE:
                self._check_bands(column, [x for x in over if x is not column])
        if over:
            report.assume(
                f"The population table's rows were summed over {listing([x.title for x in over])}."
            )

    def _check_bands(self, column: Column, others: Sequence[Column]) -> None:
        """Raise if bands that are summed into one cell overlap, or leave a gap."""
        table, cells = self.table, self.cells.other
        spans = column.own_spans.in_whole_units() if column.scale.whole else column.own_spans
        spans = spans.at(table.cell_of_row(column))
        # A single year among bands is a band of one year.
        high = np.where(spans.low == spans.high, spans.high + 1, spans.high)
        # Each region may have its own bands, so they are checked within regions. A column that
        # only gives a code to each band must not be mistaken for a region.
        bands = table.labels(column)
        regions = [x for x in map(table.labels, others) if _crosses(x, bands)]
        parts = crossed(len(table), [cells, *regions])
        order = np.lexsort((-high, spans.low, parts))
        before, after = order[:-1], order[1:]
        follows = (parts[before] == parts[after]) & (bands[before] != bands[after])
        # Bands such as "0-20" and "20-70" share an end, which is not taken as an overlap.
        slack = 1 if column.scale.whole else 0
        if (k := first_true(follows & (high[before] - spans.low[after] > slack))) is not None:
            rows = before[k], after[k]
            raise ValueError(
                f"The population table's bands {listing(table.cell(column, x) for x in rows)} "
                f"overlap (rows {table.row_number(rows[0])} and {table.row_number(rows[1])}), so "
                "their members would be counted twice. Remove the wider one."
            )
        if column.name in self.names:
            self._check_gaps(column.name, Span(spans.low, high))

    def _check_gaps(self, name: str, bands: Span) -> None:
        """Raise if a survey row's value is not covered by the census bands of its cell."""
        survey, table, column = self._survey, self.table, self._survey[name]
        units = {column.scale.unit, table[name].scale.unit}
        if len(units) > 1 and PERCENT in units:  # one table may hold fractions
            return
        size = max(self.cells.survey.max(), self.cells.other.max()) + 1
        of_survey = rows_by_number(np.flatnonzero(self._counted), self.cells.survey, size)
        of_census = rows_by_number(np.flatnonzero(~np.isnan(bands.low)), self.cells.other, size)
        spans = column.own_spans.in_whole_units() if table[name].scale.whole else column.own_spans
        spans = spans.at(survey.cell_of_row(column))
        for rows, own in zip(of_survey, of_census, strict=True):
            if len(rows) and len(own) and (gaps := _uncovered(spans.at(rows), bands.at(own))).any():
                row = rows[gaps][0]
                value = survey.text(column, row)
                raise ValueError(
                    f"The population table has no population for all of {name}={value} (row "
                    f"{survey.row_number(row)} of the survey). Its bands in that cell are "
                    f"{listing(table.cell(table[name], x) for x in own[:30])}."
                )

    def refuse_blanks(self, cells: np.ndarray) -> None:
        """Raise if a row of one of these cells has no population."""
        blank = np.isnan(self.table.amounts(self._population))
        if (row := first_true(blank & cells[self.cells.other])) is not None:
            raise ValueError(
                f"Row {self.table.row_number(row)} of the population table has no population."
            )

    def unmatched(self) -> str:
        """Sentences for an error message, listing the labels that only one table has."""
        survey, table, sentences = self._survey, self.table, ""
        for name, keys in self._keys.items():
            ours = survey.listing(survey.grouping(name), ~np.isin(keys.survey, keys.other))
            theirs = table.listing(table.grouping(name), ~np.isin(keys.other, keys.survey))
            if ours:
                sentences += f" In column {name!r}, only the survey has {ours}"
                sentences += f", and only the population table has {theirs}." if theirs else "."
        return sentences


def _crosses(labels: np.ndarray, bands: np.ndarray) -> bool:
    """Whether most rows have a label that occurs with several bands."""
    pairs = first_of_each(crossed(len(labels), [labels, bands]))
    return bool(np.mean(np.bincount(labels[pairs])[labels] > 1) > 0.5)


def _uncovered(spans: Span, bands: Span) -> np.ndarray:
    """Which spans extend outside the union of the bands.

    A span's infinite end, or a lower end of 0, is not required to be covered.
    """
    order = np.argsort(bands.low)
    starts, ends = bands.low[order], np.maximum.accumulate(bands.high[order])
    breaks = starts[1:] > ends[:-1] + 1e-9 * abs(starts[1:])
    starts, ends = starts[np.append(True, breaks)], ends[np.append(breaks, True)]
    wide = spans.low < spans.high
    low = np.where(wide & (spans.low <= 0), starts[0], spans.low)
    high = np.where(np.isinf(spans.high), ends[-1], spans.high)
    run = np.searchsorted(starts, low, side="right") - 1
    return ~np.isnan(low) & ((run < 0) | (np.fmax(low, high) > ends[run]))
