"""The sizes of each row's pools, and of each study's finite population."""

import numpy as np

from .._files.columns import crossed, first_of_each
from .groups import Groups
from .options import Amount
from .report import Report

_ONE_POPULATION = (
    "A group's rows are from one population of the size given: not from several herds, nor from a "
    "part of one, such as its females."
)


def pool_sizes(groups: Groups, tested: np.ndarray, report: Report) -> np.ndarray | None:
    """Each row's size. A row with no pools needs none, and gets 1."""
    if groups.layout.pool_size is None:
        return None
    return _whole(groups, groups.layout.pool_size, "a pool's size", tested > 0, report)


def population_sizes(groups: Groups, report: Report) -> np.ndarray | None:
    """Each study's size. A study is invalid if its rows disagree."""
    layout, number = groups.layout, groups.survey.row_number
    if layout.population_size is None:
        return None
    sizes = _whole(groups, layout.population_size, "a population's size", groups.used, report)
    first = groups.first_used_rows
    for group, row in groups.first_faults(sizes != sizes[first][groups.of_row], report):
        report.reasons[group] = (
            f"The population's size differs between rows {number(first[group])} and {number(row)}. "
            f"One interval is for one population: tell them apart with {layout.spell('by')}."
        )
    if layout.grouped:
        report.assume(_ONE_POPULATION)
        _warn_if_merged_or_split(groups, sizes[first], report)
    return sizes[first]


def _warn_if_merged_or_split(groups: Groups, sizes: np.ndarray, report: Report) -> None:
    """Herds of one size can be merged, and a herd can be split, with no disagreement in sizes."""
    survey, layout = groups.survey, groups.layout
    if not layout.people and (most := groups.sums(groups.used).max()) > 1:
        report.warn(
            f"Up to {most:,.0f} rows of counts were added up as one population. If they are "
            f"separate herds, that is wrong: name the herd in {layout.spell('by')}."
        )
    labels = {x: survey.labels(survey.grouping(x))[groups.first_rows] for x in layout.by}
    for name in labels if len(labels) > 1 else ():
        rest = crossed(len(groups), (x for other, x in labels.items() if other != name))
        if rest.max() + 1 < len(groups) and (sizes == sizes[first_of_each(rest)][rest]).all():
            report.warn(
                f"The population's size is the same for each {name!r}. If that column divides a "
                "herd, the result is wrong: each part needs its own size."
            )


def _whole(
    groups: Groups, source: Amount, noun: str, needed: np.ndarray, report: Report
) -> np.ndarray:
    sizes = groups.survey.amounts(source, counts=True)
    with np.errstate(invalid="ignore"):
        is_whole = (sizes >= 1) & (sizes % 1 == 0)
    wanted = f"{noun}, which is a whole number from 1"
    if isinstance(source, str):
        groups.blame_cells(source, needed & ~is_whole, wanted, report, counts=True)
    for group, row in groups.first_faults(needed & ~is_whole, report):
        place = groups.survey.row_number(row)
        report.reasons[group] = f"{sizes[row]:.12g} is not {wanted}: row {place}."
    return np.where(is_whole, sizes, 1)
