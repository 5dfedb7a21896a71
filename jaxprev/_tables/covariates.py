"""A table's columns as covariates: numbers enter linearly, and text or bands as categories."""

import numpy as np

from .._files.cells import as_text, listing
from .._regression.covariates import Category
from .columns.column import Column
from .columns.dates import Dates
from .dataset import Dataset
from .groups import Groups
from .report import Report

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
        if isinstance(column.scale, Dates):
            raise ValueError(f"Column {name!r} holds dates. Give them as numbers, or as periods.")
        present = (survey.frequencies(column, groups.used) > 0) & ~column.missing & ~column.blank
        low, high = column.own_spans
        if name in references or name in survey.banded or not (low == high)[present].all():
            _refuse_stray_text(survey, column, present, name in references or name in survey.banded)
            category = covariates[title] = _category(survey, column, present, references.get(name))
            survey.account.findings.append(
                f"In {title!r}, the reference is {category.levels[0]!r}, of "
                f"{len(category.levels):,} categories."
            )
            continue
        covariates[title], values = survey.amounts_in(column), np.unique(low[present])
        survey.account.findings.append(
            f"As a number in {title!r}: {column.named(np.flatnonzero(present))}."
        )
        if 2 < len(values) <= _FEW_CODES and (values % 1 == 0).all():
            report.assume(
                f"The {len(values)} values of {title!r} are taken as a number. If they are codes, "
                f"name the reference in {layout.spell('reference')}."
            )
    return covariates


def _refuse_stray_text(survey: Dataset, column: Column, present: np.ndarray, chosen: bool) -> None:
    """A few words among many numbers are faults, and do not make the column a category."""
    is_number = (column.own_spans.low == column.own_spans.high) & present
    if is_number.sum() > _FEW_CODES and not chosen:
        others = survey.each(column, present & ~is_number)
        survey.refuse_doubts(column, others)
        row = int(np.argmax(others))
        raise ValueError(
            f"{survey.text(column, row)!r:.40} is not a number, unlike most of its column: "
            f"{survey.place(row, column.name)}. Leave it blank, or cut the column into bands."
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
