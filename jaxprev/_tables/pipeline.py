"""The steps in order: tables, selected rows, groups, design, studies, results."""

from typing import Any

from .._api.request import Request
from .._methods.table import AUTO
from .analysis import Analysis, analyse
from .assays import read_assays
from .codings import read_codings
from .counts import add_up_counts, count_people, dropped_counts, without_dropped_studies
from .design import Design
from .guarantee import violations
from .layout import Layout
from .loading import Sources, load, said_of
from .population import select_census
from .predictors import read_predictors
from .regressions import adjusted, regressed, regression_options
from .report import Report
from .sections import joined, merge_reports, sections_of
from .selection import banded, select_survey, settled_filters
from .sources import read_tables
from .studies import TableStudies, check_whole_rows, needs_rows, usual_request
from .surveys import Surveys
from .validation import read_labels
from .versus import references


def run_table(source: Any, layout: Layout, options: dict[str, Any], report: Report) -> Analysis:
    """`report` gains what the user should know about how the tables were read, even on an error."""
    if layout.regress or layout.adjust:
        options = regression_options(layout, options) | {"method": AUTO}
    usual, sections = usual_request(layout, options), sections_of(layout, options)
    sources, analyses, reports = load(source, layout, report), [], []
    if layout.perfect_test:
        report.assume("Every result is taken as true, so there is no correction for the test.")
    elif len(layout.outcomes) > 1 and layout.truth is None:
        report.warn("The same sensitivity and specificity were taken for every outcome.")
    try:
        for section in sections:
            reports.append(Report(assumptions=list(report.assumptions)))
            analyses.append(_run_section(source, sources, section, usual, options, reports[-1]))
    finally:
        merge_reports(report, reports, sections)
    return analyses[0] if len(analyses) == 1 else joined(analyses, layout)


def _run_section(
    source: Any,
    sources: Sources,
    layout: Layout,
    usual: Request,
    options: dict[str, Any],
    report: Report,
) -> Analysis:
    layout, whole, census, validation = tables = read_tables(sources, layout, report)
    filters = settled_filters(layout.where, whole)

    codings = read_codings(tables, report) if layout.people else None
    dropped = dropped_counts(whole, layout, report) if codings is None else None
    if dropped is not None and not layout.grouped:
        whole, dropped = without_dropped_studies(whole, layout, dropped, report), dropped[~dropped]
    selection = select_survey(whole, filters, report)
    survey = banded(whole.only(selection.all), layout.bands)
    if codings is not None:
        groups, counts = count_people(survey, layout, codings, report)
    else:
        assert dropped is not None
        groups, counts = add_up_counts(survey, layout, dropped[selection.all], report)

    design = Design(whole, layout, selection.all) if layout.clustered else None
    if design is not None:
        design.check(groups, counts[0].tested, options.get("single_cluster") is not None, report)
    census = None if census is None else select_census(census, groups, filters, report)
    predictors = None
    if layout.verifies and codings is not None:
        options = options | {"method": usual.method.name}
        if needs_rows(layout, usual):
            predictors = read_predictors(groups, codings, counts[1:], report)
    surveys = Surveys(groups, counts, design, census, predictors, report)

    labels = None
    if validation is not None and codings is not None:
        with said_of(layout.spell("validation")):
            labels = read_labels(validation, groups, filters, codings, report)
    assays = labels.assays if labels else read_assays(groups, report)
    if not (layout.regress or layout.adjust):
        check_whole_rows(groups, counts[0], assays, usual, options.get("method"), report)

    compared = None if layout.versus is None else references(groups, report)
    studies = TableStudies(groups, surveys, assays, compared, options)
    doubts = violations(source, tables, selection, codings)
    if layout.regress or layout.adjust:
        return (regressed if layout.regress else adjusted)(studies, doubts, report)
    return analyse(studies, usual, counts[0], labels, doubts, report)
