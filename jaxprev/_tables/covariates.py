"""A table's columns as covariates: numbers enter linearly, and text or bands as categories."""

import numpy as np

from .._files.cells import as_text, listing
from .._regression.covariates import Category, stray_code
from .columns.column import Column
from .columns.dates import Dates
from .columns.spans import PERCENT
from .dataset import Dataset
from .groups import Groups
from .report import Report

_MOST_PERIODS = 24
_FEW_CODES = 7  # whole numbers with no more values than this may be the codes of categories


def read_covariates(
    groups: Groups, names: tuple[str, ...], report: Report
) -> dict[str, np.ndarray | Category]:
    """Each column by its title, with an entry for every row. A missing value is NaN, or -1."""
    survey, layout = groups.survey, groups.layout
    references = {x.column: x.values[0] for x in layout.reference}
    covariates: dict[str, np.ndarray | Category] = {}
    for name in names:
        column, title = survey.grouping(name), survey[name].title
        present = (survey.frequencies(column, groups.used) > 0) & ~column.missing & ~column.blank
        chosen = name in references or name in survey.banded or column.levels is not None
        if not chosen:
            survey.refuse_doubts(column, groups.used)
            _refuse_stray_text(survey, column, present)
        if chosen or not (column.own_spans.low == column.own_spans.high)[present].all():
            category = covariates[title] = _category(survey, column, present, references.get(name))
            _account_for_reference(groups, title, category, report)
        else:
            covariates[title] = _numbers(groups, column, present, report)
    return covariates


def _account_for_reference(groups: Groups, title: str, category: Category, report: Report) -> None:
    first = category.levels[0]
    groups.survey.account.findings.append(
        f"In {title!r}, the reference is {first!r}, of {len(category.levels):,} categories."
    )
    lacking = groups.sums(groups.used & (category.codes == 0)) == 0
    for group in np.flatnonzero(lacking).tolist() if groups.layout.regress else ():
        report.warn(
            f"No row of {groups.name(group)} has {title}={first}, so that group has another "
            "reference.",
            group,
        )


def _numbers(groups: Groups, column: Column, present: np.ndarray, report: Report) -> np.ndarray:
    """Each row's number in the column's own unit, so that 85% is 85."""
    survey, title, of_cell = groups.survey, column.title, column.own_spans.low
    values = np.unique(of_cell[present])
    survey.account.findings.append(
        f"As a number in {title!r}: {column.named(np.flatnonzero(present))}."
    )
    if column.scale.unit == PERCENT:
        report.assume(f"One unit of {title!r} is one percentage point.")
    if note := stray_code(values):
        report.warn(f"In column {title!r}, {note}")
    if 2 < len(values) <= _FEW_CODES and (values % 1 == 0).all():
        report.assume(
            f"The {len(values)} values of {title!r} are taken as a number. If they are codes, "
            f"name the reference in {groups.layout.spell('reference')}."
        )
    return survey.each(column, of_cell)


def _refuse_stray_text(survey: Dataset, column: Column, present: np.ndarray) -> None:
    """A few words among many numbers are faults, and many dates make no category."""
    is_number = (column.own_spans.low == column.own_spans.high) & present
    if isinstance(column.scale, Dates) and (present.sum() > _MOST_PERIODS or is_number.any()):
        raise ValueError(
            f"Column {column.name!r} holds {present.sum():,} dates. Give them as numbers, such as "
            f"of weeks, or as up to {_MOST_PERIODS} periods, such as 2020-03."
        )
    others = survey.each(column, present & ~is_number)
    if is_number.sum() > _FEW_CODES and others.any():
        row = int(np.argmax(others))
        raise ValueError(
            f"{survey.text(column, row)!r:.40} is not a number, unlike most of its column: "
            f"{survey.place(row, column.name)}. Leave it blank, or leave such rows out with a "
            "filter with !=."
        )


def _category(survey: Dataset, column: Column, present: np.ndarray, reference: object) -> Category:
    """Levels are in their natural order, but for a chosen reference."""
    cells = np.flatnonzero(present)
    cells = column.in_order(cells[np.unique(column.labels[cells], return_index=True)[1]])
    if reference is not None:
        is_chosen = np.isin(column.labels[cells], column.labels[column.find(reference)])
        if is_chosen.sum() != 1:
            raise ValueError(
                f"The reference {as_text(reference)!r} is not one category of {column.name!r}, "
                f"which has {listing(column.cells(cells))}."
            )
        cells = cells[np.argsort(~is_chosen, kind="stable")]
    codes = np.full(column.labels.max() + 1, -1)
    codes[column.labels[cells]] = np.arange(len(cells))
    return Category(survey.each(column, codes[column.labels]), tuple(column.texts(cells)))
