"""Finding each row's numbers of positives and of people tested, and which rows to leave out."""

from typing import NamedTuple

import numpy as np

from .._files.cells import as_text, listing
from .codings import Codings
from .dataset import Dataset
from .groups import Groups, form_groups
from .layout import Layout
from .report import Report, counted
from .tallies import account_for_drops, account_for_verdicts, read_verdicts, warn_if_one_sided
from .totals import check_last_row, check_totals
from .verdicts import (
    DROPPED,
    NEGATIVE,
    OTHER,
    POSITIVE,
    missing_like,
    named_values,
    report_unmatched,
)


class RowCounts(NamedTuple):
    """Each row's positives and people tested. Both are 0 in a row that is not used."""

    positives: np.ndarray
    tested: np.ndarray


def count_people(
    survey: Dataset, layout: Layout, codings: Codings, report: Report
) -> tuple[Groups, list[RowCounts]]:
    """Group and count a table that has one row a person.

    The first `RowCounts` is the survey's. A verified subsample adds two: true cases out of those
    verified, among the test's positives and then among its negatives. A third is for the rows with
    other results, or with scores alone.
    """
    check_last_row(survey, layout)
    results = codings.survey
    verdicts = read_verdicts(survey, results, layout) if results else np.full(len(survey), OTHER)
    used = verdicts != DROPPED
    groups = form_groups(survey, layout, used, report)
    counts = [RowCounts(np.maximum(verdicts, 0), used.astype(float))]
    weighted = used & has_weight(survey, layout)
    if results and not used.all():
        account_for_drops(survey, results, ~used, layout)
        if not layout.keep_others:
            warn_if_one_sided(survey, results, report)
    if results:
        account_for_verdicts(survey, results, weighted)
    if layout.verifies and codings.truth:
        account_for_verdicts(survey, codings.truth, weighted, verified=True)
        truth = read_verdicts(survey, codings.truth, layout, truth=True)
        column = codings.truth.column
        unclear = groups.sums(used & (truth == DROPPED) & ~survey.each(column, column.missing))
        for group in np.flatnonzero(unclear).tolist():
            report.assume(
                f"Rows whose label in {layout.truth!r} was dropped count as not verified: "
                f"{unclear[group]:,.0f}.",
                group,
            )
        has_others = layout.keep_others or not results
        for result in (POSITIVE, NEGATIVE, OTHER) if has_others else (POSITIVE, NEGATIVE):
            verified = ((verdicts == result) & (truth != DROPPED)).astype(float)
            counts.append(RowCounts(verified * (truth == POSITIVE), verified))
    if layout.truth is not None and not used.all():
        report.assume(
            f"Rows with no verdict in {layout.result!r} are taken to be like the rest, and were "
            f"left out with any labels that they have: {(~used).sum():,}."
        )
    return groups, counts


def has_weight(survey: Dataset, layout: Layout) -> np.ndarray:
    return survey.amounts(1 if layout.weight is None else layout.weight) != 0


def dropped_counts(survey: Dataset, layout: Layout, report: Report) -> np.ndarray:
    """Which rows have a value from --drop in one of their count columns."""
    named, dropped = named_values(layout), np.zeros(len(survey), bool)
    matched = np.zeros(len(named), bool)
    for k, (value, _) in enumerate(named):
        for column in (survey[x] for x in layout.counts.values() if isinstance(x, str)):
            rows = survey.each(column, column.find(value) | missing_like(column, value))
            dropped |= rows
            matched[k] |= rows.any()
    report_unmatched(named, {survey.account.source: matched}, layout, report)
    return dropped


def without_dropped_studies(
    survey: Dataset, layout: Layout, dropped: np.ndarray, report: Report
) -> Dataset:
    """Remove the dropped rows from a table that has one row a study."""
    if dropped.all():
        raise ValueError("Every row was dropped.")
    if dropped.any():
        _account_for(survey, layout, dropped)
        report.warn(
            f"Rows with a count of {listing(layout.drop)} were left out: {dropped.sum():,}, the "
            f"first of them row {survey.row_number(np.argmax(dropped))}."
        )
    return survey.only(~dropped)


def _account_for(survey: Dataset, layout: Layout, dropped: np.ndarray) -> None:
    values = ", ".join(repr(as_text(value)) for value in layout.drop)
    survey.account.removed.append((f"with a count of {values}", int(dropped.sum())))


def add_up_counts(
    survey: Dataset, layout: Layout, dropped: np.ndarray, report: Report
) -> tuple[Groups, list[RowCounts]]:
    """Group a table of counts. A study is invalid if one of its rows has impossible counts."""
    sources, used = layout.counts, ~dropped
    read = {name: survey.amounts(source, counts=True) for name, source in sources.items()}
    if dropped.any():
        _account_for(survey, layout, dropped)
    # Rows with no counts are skipped, unless they have weights. Then they are strata in which
    # nobody was tested, and skipping them would change the population.
    blank = used & np.logical_and(*map(np.isnan, read.values()))
    if layout.grouped and layout.weight is None and blank.any():
        for source in sources.values():
            blank &= isinstance(source, str) and survey.each(survey[source], survey[source].missing)
        survey.account.removed.append(("with no counts", int(blank.sum())))
        used &= ~blank
    groups = form_groups(survey, layout, used, report)
    for name, source in sources.items():
        read[name] = np.where(used, groups.amounts(source, report, counts=True), 0)
    tested = read["tested"] if "tested" in read else read["positives"] + read["negatives"]
    positives = read["positives"] if "positives" in read else tested - read["negatives"]
    if layout.grouped:
        check_totals(groups, np.column_stack([positives, tested]), report)
    for group, row in groups.first_faults((positives < 0) | (positives > tested), report):
        cells = (
            f"{read[name][row]:.12g} {name}" + (f" in column {x!r}" if isinstance(x, str) else "")
            for name, x in sources.items()
        )
        joint = " out of " if "tested" in read else " and "
        report.reasons[group] = f"Row {survey.row_number(row)} has {joint.join(cells)}."
    summed = has_weight(survey, layout) & ~np.isnan(positives + tested)
    cases, size = positives[summed].sum(), tested[summed].sum()
    survey.account.findings.append(f"In all, {counted(cases, 'positive')} of {size:,.10g} tested.")
    return groups, [RowCounts(positives, tested)]
