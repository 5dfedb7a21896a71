"""The sizes of each row's pools, and of each study's finite population."""

import numpy as np

from .groups import Groups
from .layout import Amount
from .report import Report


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
    return sizes[first]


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
