"""Direct standardisation: finding each cell's population, in a column or in a census table.

Here a cell is a post-stratum, such as women aged 18-39, and not an entry of a table.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._files.cells import listing
from .._files.columns import Index, crossed, first_of_each, first_true
from .census import Census
from .census_totals import refuse_margins, refuse_totals, warn_of_unnamed_totals
from .columns.column import Column
from .columns.matching import match
from .dataset import Dataset
from .filters import Filter
from .groups import Groups
from .joins import join, together
from .layout import Layout
from .loading import said_of
from .report import Report, counted
from .selection import banded, select_second


class Standard(NamedTuple):
    """The standard population of every study. Each pair of a study and a cell has an id.

    Attributes:
        of_row: the id of each survey row.
        population: by id, the cell's population, or 0 if the study tested no one there.
        untested_share: by study, the share of its population in cells where no one was tested.
    """

    of_row: np.ndarray
    population: np.ndarray
    untested_share: np.ndarray


class _Populations(NamedTuple):
    """The cells, divided into parts. Each study is standardised to all the cells of one part.

    Attributes:
        of_row: the cell of each survey row.
        sizes: each cell's population; 0 or NaN if it has none.
        part: each cell's part. There is only one if all studies share a standard.
        describe: gives a cell's labels, for a message.
    """

    of_row: np.ndarray
    sizes: np.ndarray
    part: np.ndarray
    describe: Callable[[int], str]


def select_census(
    table: Dataset, groups: Groups, filters: Sequence[Filter], report: Report
) -> Dataset:
    """Apply the survey's filters and bands to the census."""
    layout, whole = groups.layout, table
    cut = [x.column for x in layout.bands if x.column in table]
    refuse_margins(table, layout.standardize)
    refuse_totals(table, cut, np.ones(len(table), bool))
    with said_of(layout.spell("population_file")):
        if not (selected := select_second(table, filters, report)).any():
            raise ValueError("No row of the population table passes the filters.")
        for x in filters:
            if x.sign == "!=" and x.column in table:
                _refuse_other_labels(groups.survey[x.column], table[x.column], x)
        table = banded(table.only(selected), layout.bands)
        table = _of_groups(table, groups) if layout.common_standard else table
    warn_of_unnamed_totals(whole, table, groups, report)
    return table


def _refuse_other_labels(ours: Column, theirs: Column, condition: Filter) -> None:
    """Raise if a "!=" filter misses because the census uses other labels.

    With "M" and "F" in the census, sex!=male would silently leave the men in.
    """
    if not theirs.select(condition.values[0])[0].any():
        matched = match(ours, theirs, ~ours.blank, ~theirs.blank)
        if not np.isin(matched.survey[~ours.blank], matched.other).any():
            raise ValueError(
                f"The filter {condition} cannot be applied, since column {theirs.title!r} has none "
                f"of the survey's labels. It has {listing(theirs.cells(), 10)}."
            )


def _of_groups(table: Dataset, groups: Groups) -> Dataset:
    """Keep the census rows of the analysed groups, over which a common standard is summed."""
    names = [name for name in groups.layout.by if name in table]
    keys = [join(groups.survey, groups.first_rows, table, name)[0] for name in names]
    of_group, of_row = together(keys, (len(groups), len(table)))
    if (group := first_true(~np.isin(of_group, of_row) & ~groups.unlabelled(names))) is not None:
        raise ValueError(f"No row has the population of {groups.name(group)}.")
    kept = np.isin(of_row, of_group)
    if not kept.all():
        table.account.removed.append(("of no group", int((~kept).sum())))
    return table.only(kept)


def standardise(
    groups: Groups, people: np.ndarray, table: Dataset | None, report: Report
) -> Standard:
    """Find the population of each study's cells.

    `people` is the weighted number tested in each row, and `table` is the census, if any. Raises
    for a cell with people but no population, and for the reverse without `drop_untested`.
    """
    survey, layout = groups.survey, groups.layout
    for column in map(survey.grouping, layout.standardize):
        for _, row in groups.first_faults(survey.each(column, column.blank) & (people > 0), report):
            raise ValueError(
                f"The cell is blank in {survey.place(row, column.name)}, so that row has no "
                "population. Fill it in, or remove the row."
            )
    sound = ~np.isin(groups.of_row, list(report.reasons))
    census = None if table is None else Census(table, groups, sound & (people > 0), report)
    known = _from_census(census, groups, report) if census else _from_column(groups, report)

    of_row = crossed(len(survey), [groups.of_row, known.of_row])
    first = first_of_each(of_row)
    group, cell = groups.of_row[first], known.of_row[first]
    tested = (np.bincount(of_row, people) > 0) & sound[first]
    if census:
        census.refuse_blanks(np.bincount(cell, tested, len(known.sizes)) > 0)
    if (k := first_true(tested & ~(known.sizes[cell] > 0))) is not None:
        row = first[k]
        raise ValueError(
            f"The cell {_name(groups, row)} has results (first: row {survey.row_number(row)}) but "
            f"no population above 0 in column {layout.population!r}. Give its population, or merge "
            f"it with another cell.{census.unmatched() if census else ''}"
        )
    population = np.where(tested, known.sizes[cell], 0)
    share = _untested_share(groups, known, group[tested], cell[tested], census)
    sampled = known.sizes[np.unique(cell[tested])]
    (survey if table is None else table).account.findings.append(
        f"Population: {counted(len(sampled), 'cell')} with results, holding {sampled.sum():,.10g}."
    )
    return Standard(of_row, population, share)


def _untested_share(
    groups: Groups, known: _Populations, group: np.ndarray, cell: np.ndarray, census: Census | None
) -> np.ndarray:
    """Each study's share of population in cells with no one tested. Raises unless allowed.

    `group` and `cell` list the pairs of a study and a cell in which it tested someone.
    """
    layout, sizes = groups.layout, np.nan_to_num(known.sizes)
    populated = ~(known.sizes <= 0) if census else sizes > 0
    studies, first = np.unique(group, return_index=True)
    part = known.part[cell[first]]
    studies_of_part = np.bincount(part, minlength=known.part.max() + 1)
    untested = populated & (np.bincount(cell, minlength=len(sizes)) < studies_of_part[known.part])
    if census:
        refuse_totals(census.table, census.names, untested[census.cells.other])
        census.refuse_blanks(untested)
    lacking = np.bincount(group)[studies] < np.bincount(known.part, populated)[part]
    if not layout.drop_untested and (k := first_true(lacking)) is not None:
        own = np.flatnonzero(populated & (known.part == part[k]))
        missed = np.setdiff1d(own, cell[group == studies[k]])[0]
        whose = f" (for {groups.name(studies[k])})" if studies_of_part[part[k]] > 1 else ""
        raise ValueError(
            f"The cell {known.describe(missed)}{whose} has a population of {sizes[missed]:,.10g} "
            "but none tested. Merge it with a similar cell, or leave such cells out with "
            f"{layout.spell('drop_untested')}."
        )
    share = np.full(len(groups), np.nan)
    covered = np.bincount(group, sizes[cell])[studies] / np.bincount(known.part, sizes)[part]
    share[studies] = np.where(lacking, 1 - covered, 0)
    return share


def _name(groups: Groups, row: Index) -> str:
    return groups.survey.describe(dict.fromkeys(groups.layout.by + groups.layout.standardize), row)


def _sizes(table: Dataset, name: str) -> np.ndarray:
    """Each row's population, or NaN if it is blank. Raises for text or a negative number."""
    values, column = table.amounts(name), table[name]
    if (bad := ~(values >= 0)).any():
        bad &= ~table.each(column, column.saying([""]))
    if (row := first_true(bad)) is not None:
        text = table.text(column, row)
        raise ValueError(f"{text!r:.40} is not a population: {table.place(row, name)}.")
    return values


def _from_census(census: Census, groups: Groups, report: Report) -> _Populations:
    layout, table = groups.layout, census.table
    with said_of(layout.spell("population_file")):
        sizes = _sizes(table, str(layout.population))
    cells, parts = np.concatenate(census.cells), np.concatenate(census.parts)
    part, first = parts[first_of_each(cells)], first_of_each(census.cells.other)
    if len(np.unique(census.parts.survey)) > 1:
        _note_own_populations(layout, census.own_groups, report)
    return _Populations(
        census.cells.survey,
        np.bincount(census.cells.other, sizes, len(part)),
        part,
        lambda cell: table.describe(census.names, first[cell]),
    )


def _from_column(groups: Groups, report: Report) -> _Populations:
    """Read the populations from a survey column. The rows of one cell must agree."""
    survey, layout, apart = groups.survey, groups.layout, groups.layout.adjusted_for
    kind = crossed(len(survey), (survey.labels(survey.grouping(x)) for x in apart))
    cell = crossed(len(survey), [groups.of_row, kind])
    values = _sizes(survey, str(layout.population))
    sizes, first = np.full(cell.max() + 1, np.nan), first_of_each(cell)
    np.fmax.at(sizes, cell, values)
    for _, row in groups.first_faults(values < sizes[cell], report):
        other = np.flatnonzero((cell == cell[row]) & (values == sizes[cell]))[0]
        raise ValueError(
            f"The cell {_name(groups, row)} has a population of {values[row]:,.10g} in row "
            f"{survey.row_number(row)} and of {values[other]:,.10g} in row "
            f"{survey.row_number(other)}. Give each row its whole cell's, or add a column to "
            f"{layout.spell('standardize')}."
        )
    examples = first_of_each(kind)
    if layout.common_standard:
        summed = np.bincount(kind[first], np.nan_to_num(sizes))
        part = np.zeros_like(examples)
        return _Populations(kind, summed, part, lambda k: survey.describe(apart, examples[k]))
    if (abs(sizes - sizes[cell[examples]][kind[first]]) > 0).any():
        _note_own_populations(layout, layout.by, report)
    return _Populations(cell, sizes, groups.of_row[first], lambda k: _name(groups, first[k]))


def _note_own_populations(layout: Layout, names: Sequence[str], report: Report) -> None:
    if layout.adjusted_for:
        report.assume(
            f"Each group of {listing(names)} has its own population, so groups can differ through "
            f"{listing(layout.adjusted_for)} alone. {layout.spell_bare('common_standard')} gives "
            "them all the same one."
        )
