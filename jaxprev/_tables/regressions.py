"""A table's regressions: a row for each term, or each group's adjusted contrast."""

from dataclasses import replace
from typing import Any

import jax
import numpy as np

from .._model.status import Status
from .._regression import showing
from .._regression.covariates import Category
from .._regression.prevalences import contrast
from .._regression.regression import regression
from .._regression.result import Regression
from .._results.interval import Interval
from .._results.records import result_columns, shortest
from .analysis import UNUSED_BY_PERFECT_TEST, Analysis, whole_where_possible, with_kept_columns
from .counts import RowCounts
from .covariates import read_covariates
from .layout import Layout
from .report import Report
from .studies import TableStudies

_OPTIONS = "confidence_level", "single_cluster"
_GROUP = "the group"
_OF_TERMS = {  # each further column, and its field of a `Regression`
    "pvalue": "pvalue",
    "log_odds": "estimate",
    "missing": "dropped",
    "degrees_of_freedom": "degrees_of_freedom",
}
Covariates = dict[str, np.ndarray | Category]


def regression_options(layout: Layout, options: dict[str, Any]) -> dict[str, Any]:
    """Those that `regression` takes. Raises for any other that was given."""
    unset = {"alternative": "two-sided", "method": "auto", "simultaneous": False}
    for name, value in options.items():
        if name not in (*_OPTIONS, "progress") and value is not None and value != unset.get(name):
            raise ValueError(f"{layout.spell(name)} does not apply to a regression.")
    return {name: x for name, x in options.items() if name in _OPTIONS and x is not None}


def _at(covariates: Covariates, rows: np.ndarray, length: int) -> Covariates:
    """These rows, padded to the length of their survey."""
    rows = np.pad(rows, (0, length - len(rows)), "edge")
    return {
        name: x.at(rows) if isinstance(x, Category) else x[rows] for name, x in covariates.items()
    }


def _fit(studies: TableStudies, covariates: Covariates, rows: np.ndarray, group: int) -> Regression:
    survey = studies.surveys.of_rows(rows)
    tests: Any = [x.at(group) for x in studies.assays]
    options = regression_options(studies.groups.layout, studies.options)
    fit = regression(_at(covariates, rows, len(survey[0])), survey, *tests, **options)
    return jax.device_get(fit)


def regressed(studies: TableStudies, doubts: list[str], report: Report) -> Analysis:
    """One fit for each group. A group that has none gets one row, with the reason."""
    groups, layout = studies.groups, studies.groups.layout
    covariates = read_covariates(groups, layout.regress, report)
    fits: dict[int, Regression] = {}
    # Groups of like size share a compiled program, and only the latest programs are kept.
    by_size = sorted(range(len(groups)), key=lambda x: len(groups.members[x]))
    for group in (x for x in by_size if x not in report.reasons):
        try:
            fits[group] = _fit(studies, covariates, groups.members[group], group)
        except ValueError as error:
            report.reasons[group] = str(error)
    if not fits:
        raise ValueError(next(iter(report.reasons.values())))
    _warn(doubts, sum(int(x.dropped) for x in fits.values()), report)

    blank, parts, of_row = _invalid(showing.odds_ratios(next(iter(fits.values())))), [], []
    terms: dict[str, list[Any]] = {"term": [], "reference": []}
    numbers: dict[str, list[Any]] = {x: [] for x in _OF_TERMS}
    for group in range(len(groups)):
        fit = fits.get(group)
        parts.append(blank if fit is None else showing.odds_ratios(fit))
        size = len(parts[-1])
        of_row += [group] * size
        terms["term"] += fit.terms if fit else [""]
        terms["reference"] += showing.references(fit) if fit else [""]
        for name, field in _OF_TERMS.items():
            numbers[name] += shortest(np.resize(getattr(fit, field, np.nan), size)).tolist()
    added = {name: np.array(x) for name, x in numbers.items()}
    if not layout.clustered:
        del added["degrees_of_freedom"]
    totals = _fitted_totals(studies, covariates)
    return _analysis(studies, totals, np.array(of_row), parts, terms, added, report)


def adjusted(studies: TableStudies, doubts: list[str], report: Report) -> Analysis:
    """One fit for all groups. Each group's predictions are averaged over all of the rows."""
    groups, layout, shown = studies.groups, studies.groups.layout, studies.shown
    assert studies.references is not None
    sound = np.setdiff1d(np.arange(len(groups)), list(report.reasons))
    if len(sound) < 2:
        raise ValueError(next(iter(report.reasons.values())))
    if any(len(np.unique(x.entry[sound])) > 1 for x in studies.assays):
        raise ValueError(f"{layout.spell('adjust')} needs one test for all groups.")
    rows = np.flatnonzero(groups.used & np.isin(groups.of_row, sound))
    covariates = read_covariates(groups, layout.adjust, report)
    levels = tuple(map(str, range(len(groups))))
    fit = _fit(studies, covariates | {_GROUP: Category(groups.of_row, levels)}, rows, sound[0])
    _warn(doubts, int(fit.dropped), report)
    over = "all groups' rows" + (", by their weights" if layout.weight is not None else "")
    report.assume(
        f"Each group's prevalence is its predictions' mean over {over}, in a model with the group "
        f"and {', '.join(map(repr, covariates))}."
    )

    weights = np.where(_is_complete(covariates), studies.surveys.represented, 0)[rows]
    standard = _at(covariates, rows[weights > 0], int((weights > 0).sum()))
    weights, parts = weights[weights > 0], {}
    for group in np.setdiff1d(shown, list(report.reasons)).tolist():
        pair = [
            standard | {_GROUP: Category(np.full(len(weights), x), levels)}
            for x in (group, studies.references[group])
        ]
        found = jax.device_get(contrast(fit, pair, weights, layout.ratio))
        parts[group] = jax.tree.map(np.atleast_1d, replace(found, weighted=False))
    if not parts:
        raise ValueError(next(iter(report.reasons.values())))
    blank, others = _invalid(next(iter(parts.values()))), studies.references[shown]
    added: dict[str, Any] = {"versus": [groups.name(x) if x >= 0 else "" for x in others.tolist()]}
    totals = _fitted_totals(studies, covariates)
    for name, values in totals._asdict().items():
        added[f"versus_{name}"] = np.append(values, np.nan)[others]
    added["missing"] = np.full(len(shown), fit.dropped)
    results = [parts.get(x, blank) for x in shown]
    return _analysis(studies, totals, shown, results, {}, added, report)


def _is_complete(covariates: Covariates) -> np.ndarray:
    known = [x.codes >= 0 if isinstance(x, Category) else ~np.isnan(x) for x in covariates.values()]
    return np.all(known, axis=0)


def _fitted_totals(studies: TableStudies, covariates: Covariates) -> RowCounts:
    """Each group's counts, in the rows that have all of their covariates."""
    is_fitted = _is_complete(covariates)
    return RowCounts(*(studies.groups.sums(x * is_fitted) for x in studies.surveys.rows))


def _warn(doubts: list[str], missing: int, report: Report) -> None:
    for sentence in doubts:
        report.warn(sentence)
    if missing:
        report.accounts[0].removed.append(("with a missing covariate", missing))
        report.assume(f"Rows with a missing covariate were left out: {missing:,}.")


def _invalid(like: Interval) -> Interval:
    blank = jax.tree.map(lambda x: np.full(1, np.nan, np.float32), like)
    return replace(blank, status=np.full(1, Status.INVALID.value))


def _analysis(
    studies: TableStudies,
    totals: RowCounts,
    of_row: np.ndarray,
    parts: list[Interval],
    before: dict[str, Any],
    after: dict[str, Any],
    report: Report,
) -> Analysis:
    """Join the results. `of_row` is each one's group, and other columns go before and after."""
    groups = studies.groups
    own = [report.caveats.get(x, []) for x in of_row.tolist()]
    assumed = tuple(
        dict.fromkeys([*(x for y in parts for x in y.assumptions), *report.assumptions])
    )
    if groups.layout.perfect_test:
        assumed = tuple(x for x in assumed if x not in {y.sentence for y in UNUSED_BY_PERFECT_TEST})
    parts = [replace(x, assumptions=assumed) for x in parts]
    result = jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts)
    columns = {
        name: shortest(x) if isinstance(x, np.ndarray) else x
        for name, x in result_columns(result).items()
    }
    for k, group in enumerate(of_row.tolist()):
        columns["message"][k] = report.reasons.get(group, columns["message"][k])
        columns["assumptions"][k] = " ".join([columns["assumptions"][k], *own[k]])
    result = replace(result, assumptions=(*assumed, *dict.fromkeys(x for y in own for x in y)))
    counts = RowCounts(*(x[of_row] for x in totals))
    whole = {x: y for x, y in after.items() if x.startswith(("versus_", "missing"))}
    columns = before | whole_where_possible(counts._asdict()) | columns | after
    return with_kept_columns(groups, of_row, columns | whole_where_possible(whole), result, counts)
