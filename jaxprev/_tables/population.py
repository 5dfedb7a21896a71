"""Standardising: each cell's population, from a column or from a census."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._files.cells import as_text, is_error, listing, plain
from .._files.columns import numbered
from .._files.frame import Frame
from .groups import Groups, crossed, first_of_each
from .layout import Layout
from .lookup import matched
from .numbers import read_numbers
from .selection import banded, selected_rows
from .sources import said_of
from .totals import may_be_total, rows_saying_total


class Cells(NamedTuple):
    """The cells of all studies. One that two studies have counts as two."""

    of_row: np.ndarray
    population: np.ndarray
    untested_share: np.ndarray  # of each study's population


def read_cells(groups: Groups, people: np.ndarray, source: Frame | None) -> Cells:
    """`people` is how many count in each row, and `source` the census, if there is one.

    Raises for a cell with people but no population, or the reverse unless that was allowed.
    """
    frame, layout = groups.frame, groups.layout
    columns = {name: frame.labels(name) for name in layout.standardize}
    for name, (numbers, labels) in columns.items():
        blank = np.array([not label or is_error(label) for label in labels])[numbers]
        for _, row in groups.first_faults(blank & (people > 0)):
            raise ValueError(
                f"The cell is blank in {frame.place(row, name)}, so that row has no population. "
                "Fill it in, or remove the row."
            )
    census = None if source is None else _Census(source, groups)
    kinds = [numbered(census.entries)[0]] if census else [x[0] for x in columns.values()]
    cell = crossed(len(frame), [groups.of_row, *kinds])
    first, tested = first_of_each(cell), np.bincount(cell, np.nan_to_num(people)) > 0
    sound = ~np.isin(groups.of_row[first], list(groups.reasons))
    missed: Iterator[tuple[int, str, float]]
    if census:
        population = census.population[census.entries[first]]
        missed = census.missed(first[sound & tested])
    else:
        population = _in_column(groups, cell)
        untested = np.flatnonzero(sound & ~tested & (population > 0))
        missed = (
            (groups.of_row[first[k]], _name(groups, first[k]), population[k]) for k in untested
        )
    for row in first[sound & tested & ~(population > 0)]:
        raise ValueError(
            f"The cell {_name(groups, row)} has people (first: row {frame.rows[row]}) but no "
            f"population above 0 in column {layout.population!r}. Give its population, or merge it "
            f"with another cell.{census.unmatched() if census else ''}"
        )
    left_out = np.zeros(len(groups))
    for group, name, size in missed:
        if not layout.drop_untested:
            raise ValueError(
                f"The cell {name} has a population of {size:,.10g} but no one tested. Merge it "
                "with a similar cell, or leave such cells out with "
                f"{layout.spell('drop_untested')}."
            )
        left_out[group] += size
    population = np.where(tested & sound, population, 0)
    whole = np.bincount(groups.of_row[first], population, len(groups)) + left_out
    return Cells(cell, population, left_out / np.where(whole > 0, whole, np.nan))


def _name(groups: Groups, row: int) -> str:
    return groups.frame.describe(dict.fromkeys(groups.layout.by + groups.layout.standardize), row)


def _populations(frame: Frame, layout: Layout) -> np.ndarray:
    """NaN where blank."""
    name = layout.population
    values, (numbers, cells) = read_numbers(frame, layout, name, counts=False), frame.cells(name)
    for row in np.flatnonzero(~(values >= 0)).tolist():
        if text := as_text(cells[numbers[row]]).strip():
            raise ValueError(f"{text!r:.40} is not a population: {frame.place(row, name)}.")
    return values


def _in_column(groups: Groups, cell: np.ndarray) -> np.ndarray:
    """Every row of a cell that gives its population must give the same."""
    values, rows = _populations(groups.frame, groups.layout), groups.frame.rows
    population = np.full(cell.max() + 1, np.nan)
    np.fmax.at(population, cell, values)
    for _, row in groups.first_faults(values < population[cell]):
        other = np.flatnonzero((cell == cell[row]) & (values == population[cell]))[0]
        raise ValueError(
            f"The cell {_name(groups, row)} has a population of {values[row]:,.10g} in row "
            f"{rows[row]} and of {values[other]:,.10g} in row {rows[other]}. Give each row its "
            f"whole cell's, or add a column to {groups.layout.spell('standardize')}."
        )
    return population


class _Census:
    """Any filter, band or grouping by a column that it has applies to it too.

    Attributes:
        entries: for each row of the survey, the number of its cell.
        population: by that number; 0 for a cell that the census lacks.
    """

    def __init__(self, source: Frame, groups: Groups):
        layout, self._groups = groups.layout, groups
        names = list(dict.fromkeys([*filter(source.has, layout.by), *layout.standardize]))
        self._refuse_totals(source, [x for x in names if x in layout.bands])
        with said_of("population_file", layout):
            if not (selected := selected_rows(source, layout, None)).any():
                raise ValueError("No row of the population table passes the filters.")
            finest = source.only(selected)
            self._frame = frame = banded(finest, layout)
            sizes = _populations(frame, layout)
        self._labels = {x: matched(frame, groups.frame, x, slice(None)) for x in names}
        keys, size = {x: np.concatenate(pair) for x, pair in self._labels.items()}, len(frame)
        entries = crossed(size + len(groups.frame), keys.values())
        self._own, self.entries = entries[:size], entries[size:]
        self._shared = [x for x in names if x in layout.by]
        parts = crossed(len(entries), (keys[x] for x in self._shared))
        self._own_part, self._parts = parts[:size], parts[size:]
        self._check_sums(finest)
        self.population = np.bincount(self._own, sizes, entries.max() + 1)

    def _check_sums(self, finest: Frame) -> None:
        """Rows of one cell are summed if they differ in something besides their population."""
        summed = np.bincount(self._own)[self._own] > 1
        if not summed.any():
            return
        others = [
            x for x in finest.header if x and plain(x) != plain(self._groups.layout.population)
        ]
        numbers = {x: finest.labels(x)[0] for x in others}
        rows, firsts = crossed(len(finest), numbers.values()), first_of_each(self._own)[self._own]
        for row in np.flatnonzero(first_of_each(rows)[rows] != np.arange(len(rows)))[:1]:
            raise ValueError(
                f"The population table has the cell {finest.describe(self._labels, row)} twice, in "
                f"rows {finest.rows[first_of_each(rows)[rows[row]]]} and {finest.rows[row]}. It "
                "needs one row a cell."
            )
        over = [x for x in others if (numbers[x] != numbers[x][firsts]).any()]
        for name in over:
            hinted = np.array([bool(x) and may_be_total(x) for x in finest.labels(name)[1]])
            for row in np.flatnonzero(hinted[numbers[name]] & summed)[:1]:
                raise ValueError(_a_total(finest, row))
        self._groups.remarks.append(
            f"The population table's rows were summed over {listing(over)}."
        )

    @staticmethod
    def _refuse_totals(frame: Frame, names: list[str]) -> None:
        for name in names:
            for row in np.flatnonzero(rows_saying_total(frame.column(name)))[:1]:
                raise ValueError(_a_total(frame, row))

    def missed(self, rows: np.ndarray) -> Iterator[tuple[int, str, float]]:
        """Each study's cells that have a population, but none of these rows of the survey."""
        groups, frame, first = self._groups, self._frame, first_of_each(self._own)
        within: dict[int, set[int]] = {}
        for entry in np.flatnonzero(~(self.population[: len(first)] <= 0)).tolist():
            within.setdefault(self._own_part[first[entry]], set()).add(entry)
        left: dict[int, set[int]] = {}
        for group, part, entry in zip(
            groups.of_row[rows], self._parts[rows], self.entries[rows], strict=True
        ):
            if group not in left:
                left[group] = set(within.get(part, ()))
            left[group].discard(entry)
        for group, entry in ((k, x) for k in left for x in sorted(left[k])):
            self._refuse_totals(frame.only(self._own == entry), list(self._labels))
            if np.isnan(self.population[entry]):
                raise ValueError(
                    f"Row {frame.rows[first[entry]]} of the population table has no population."
                )
            of_group = f" (for {groups.name(group)})" * (len(self._shared) < len(groups.layout.by))
            name = frame.describe(self._labels, first[entry]) + of_group
            yield group, name, self.population[entry]

    def unmatched(self) -> str:
        """The labels on each side that the other lacks."""
        sentences = ""
        for name, (own, theirs) in self._labels.items():
            sides = (self._groups.frame, theirs, own), (self._frame, own, theirs)
            lone = [frame.only(~np.isin(x, other)).cells(name)[1] for frame, x, other in sides]
            if lone[0]:
                sentences += f" In column {name!r}, only the survey has {listing(lone[0])}"
                sentences += (
                    f", and only the population table has {listing(lone[1])}." if lone[1] else "."
                )
        return sentences


def _a_total(frame: Frame, row: int) -> str:
    place = f"Row {frame.rows[row]} of the population table"
    return f"{place} is a total, which would be counted twice; remove it."
