"""Standardising: each cell's population, from a column or from a second table."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .cells import Matcher, as_text, labelled
from .groups import Groups, crossed, describe, first_of_each
from .layout import Layout
from .numbers import NumberReader
from .selection import selected_rows
from .sheet import Sheet
from .totals import says_total


class Cells(NamedTuple):
    """The cells of all studies. One that two studies have counts as two."""

    of_row: np.ndarray
    population: np.ndarray
    untested_share: np.ndarray  # of each study's population


def read_cells(groups: Groups, people: np.ndarray, source: Sheet | None) -> Cells:
    """`people` is how many count in each row, and `source` the population's own table, if any.

    Raises for a cell with people but no population, or the reverse unless that was allowed.
    """
    kind = np.zeros(len(people), np.intp)
    for name in groups.layout.standardize:
        places, labels = labelled(groups.sheet.column(name))
        if "" in labels:
            for _, row in groups.first_faults((places == labels.index("")) & (people > 0)):
                raise ValueError(
                    f"The cell is blank in {groups.sheet.place(row, name)}, so that row has no "
                    "population. Fill it in, or remove the row."
                )
        kind = crossed(kind, places)
    cell = crossed(groups.of_row, kind)
    first, tested = first_of_each(cell), np.bincount(cell, np.nan_to_num(people)) > 0
    sound = ~np.isin(groups.of_row[first], list(groups.reasons))
    if source is None:
        population = _in_column(groups, cell)
        missed = _missed_in_column(groups, first[sound], tested[sound], population[sound])
    else:
        table = _PopulationTable(source, groups)
        entries = table.entries(first)
        population = np.append(table.population, np.nan)[entries]
        missed = table.missed(first[sound & tested], entries[sound & tested])
    for row in first[sound & tested & ~(population > 0)]:
        raise ValueError(
            f"The cell {_name(groups, row)} has people (first: row {groups.sheet.rows[row]}) but "
            f"no population above 0 in column {groups.layout.population!r}. Give its population, "
            "or merge it with another cell."
        )
    left_out = np.zeros(len(groups))
    for group, name, size in missed:
        if not groups.layout.drop_untested:
            raise ValueError(
                f"The cell {name} has a population of {size:,.10g} but no one tested. Merge it "
                "with a similar cell, or leave such cells out with "
                f"{groups.layout.spell('drop_untested')}."
            )
        left_out[group] += size
    population = np.where(tested & sound, population, 0)
    whole = np.bincount(groups.of_row[first], population, len(groups)) + left_out
    return Cells(cell, population, left_out / np.where(whole > 0, whole, np.nan))


def _name(groups: Groups, row: int) -> str:
    return describe(groups.sheet, dict.fromkeys(groups.layout.by + groups.layout.standardize), row)


def _populations(sheet: Sheet, layout: Layout, numeric: list[str]) -> np.ndarray:
    """NaN where blank."""
    name, cells = layout.population, sheet.column(layout.population)
    values = NumberReader(sheet, layout, numeric).read(cells, name, counts=False)
    for row in np.flatnonzero(~(values >= 0)).tolist():
        if text := as_text(cells[row]).strip():
            raise ValueError(f"{text!r:.40} is not a population: {sheet.place(row, name)}.")
    return values


def _in_column(groups: Groups, cell: np.ndarray) -> np.ndarray:
    """Every row of a cell that gives its population must give the same."""
    values = _populations(groups.sheet, groups.layout, groups.layout.numeric)
    population = np.full(cell.max() + 1, np.nan)
    np.fmax.at(population, cell, values)
    for _, row in groups.first_faults(values < population[cell]):
        other = np.flatnonzero((cell == cell[row]) & (values == population[cell]))[0]
        raise ValueError(
            f"The cell {_name(groups, row)} has a population of {values[row]:,.10g} in row "
            f"{groups.sheet.rows[row]} and of {values[other]:,.10g} in row "
            f"{groups.sheet.rows[other]}. Give each row its whole cell's, or add a column to "
            f"{groups.layout.spell('standardize')}."
        )
    return population


def _missed_in_column(
    groups: Groups, first: np.ndarray, tested: np.ndarray, population: np.ndarray
) -> Iterator[tuple[int, str, float]]:
    for k in np.flatnonzero(~tested & (population > 0)):
        yield groups.of_row[first[k]], _name(groups, first[k]), population[k]


class _PopulationTable:
    """A row for each cell. Any filter or grouping by a column that it has applies to it too."""

    def __init__(self, sheet: Sheet, groups: Groups):
        layout = groups.layout
        filters = {name: values for name, values in layout.where.items() if sheet.has(name)}
        self._sheet = sheet = sheet.only(selected_rows(sheet, filters))
        self._groups, self._shared = groups, [name for name in layout.by if sheet.has(name)]
        self._names = list(dict.fromkeys([*self._shared, *layout.standardize]))
        self.population = _populations(sheet, layout, [layout.population])
        self._index: dict[tuple[int, ...], int] = {}
        keys = zip(*(labelled(sheet.column(name))[0].tolist() for name in self._names), strict=True)
        for row, key in enumerate(keys):
            if (other := self._index.setdefault(key, row)) != row:
                raise ValueError(
                    f"The population table has the cell {describe(sheet, self._names, row)} twice, "
                    f"in rows {sheet.rows[other]} and {sheet.rows[row]}. It needs one row a cell."
                )

    def entries(self, rows: np.ndarray) -> np.ndarray:
        """The table's row for each of these rows of the survey; -1 if it has none."""
        return np.array([self._index.get(key, -1) for key in self._keys(rows)], np.intp)

    def missed(self, rows: np.ndarray, entries: np.ndarray) -> Iterator[tuple[int, str, float]]:
        """Each study's cells that have a population but are not among `entries`."""
        groups, width = self._groups, len(self._shared)
        within: dict[tuple[int, ...], set[int]] = {}
        for key, entry in self._index.items():
            if not self.population[entry] <= 0:
                within.setdefault(key[:width], set()).add(entry)
        left: dict[int, set[int]] = {}
        for group, key, entry in zip(
            groups.of_row[rows].tolist(), self._keys(rows), entries, strict=True
        ):
            if group not in left:
                left[group] = set(within.get(key[:width], ()))
            left[group].discard(entry)
        for group, untested in left.items():
            for entry in sorted(untested):
                self._check(entry)
                name = describe(self._sheet, self._names, entry)
                of_group = f" (for {groups.name(group)})" * (width < len(groups.layout.by))
                yield group, name + of_group, self.population[entry]

    def _check(self, entry: int) -> None:
        place = f"Row {self._sheet.rows[entry]} of the population table"
        if any(says_total(self._sheet.column(name)[entry]) for name in self._names):
            raise ValueError(f"{place} is a total, which would be counted twice; remove it.")
        if np.isnan(self.population[entry]):
            raise ValueError(f"{place} has no population.")

    def _keys(self, rows: np.ndarray) -> Iterator[tuple[int, ...]]:
        numbers = []
        for name in self._names:
            own = self._sheet.column(name)
            places, matcher = labelled(own)[0], Matcher(own)
            found = (matcher.places(self._groups.sheet.column(name)[row]) for row in rows)
            numbers.append([int(places[x[0]]) if x else -1 for x in found])
        return zip(*numbers, strict=True)
