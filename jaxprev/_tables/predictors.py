"""What predicts the truth in a verified subsample: each row's verdict and scores."""

from typing import NamedTuple

import numpy as np

from .._samples.labelled import Labelled
from .codings import Codings
from .columns.column import Column
from .counts import RowCounts, has_weight
from .groups import Groups
from .report import Report
from .tallies import account_for_verdicts, read_verdicts
from .verdicts import DROPPED, OTHER, code_results, is_cut_off, named_values


class Predictors(NamedTuple):
    """The fields of `Labelled` that a table's columns give, with an entry for every row."""

    verdicts: np.ndarray | None
    scores: list[np.ndarray]
    probabilities: np.ndarray | None

    def at(self, rows: np.ndarray, verified: list[RowCounts], length: int) -> Labelled:
        """These rows, padded to a length with rows that the caller gives the weight 0."""

        def padded(values: np.ndarray) -> np.ndarray:
            return np.pad(values, (0, length - len(rows)), "edge")

        cases, labels = (np.sum([x[k][rows] for x in verified], axis=0) for k in (0, 1))
        verdicts, probabilities = (
            None if x is None else padded(x[rows]) for x in (self.verdicts, self.probabilities)
        )
        scores = tuple(padded(x[rows]) for x in self.scores) or None
        return Labelled(padded(np.where(labels, cases, np.nan)), verdicts, scores, probabilities)


def read_predictors(
    groups: Groups, codings: Codings, verified: list[RowCounts], report: Report
) -> Predictors:
    """A study is invalid if it lacks a score or a probability that it needs."""
    survey, layout = groups.survey, groups.layout
    counted = has_weight(survey, layout)
    verdicts, has_verdict = None, counted
    if codings.survey is not None:
        verdicts, column = read_verdicts(survey, codings.survey, layout), codings.survey.column
        has_verdict = counted & (verdicts != OTHER)
        kinds = survey.each(column, np.where(column.missing, -1, column.labels))
        verdicts = np.where(verdicts == OTHER, 3 + kinds, verdicts).astype(np.intp)
    scores = [_scores(groups, survey[x], counted, has_verdict, report) for x in layout.score]

    probabilities = None
    if isinstance(name := layout.label_probability, str):
        probabilities, blank = survey.amounts(name), survey.each(survey[name], survey[name].missing)
        unlabelled = sum(x.tested for x in verified) == 0
        possible = ((probabilities > 0) & (probabilities <= 1)) | (blank & unlabelled)
        groups.blame_cells(name, counted & ~possible, "a probability above 0 and up to 1", report)
    elif name is not None:
        probabilities = survey.amounts(name)
    return Predictors(verdicts, scores, probabilities)


def _scores(
    groups: Groups, column: Column, counted: np.ndarray, needed: np.ndarray, report: Report
) -> np.ndarray:
    """A column of numbers, or else of another judge's verdicts, which count as 1 and 0."""
    survey, layout = groups.survey, groups.layout
    if column is survey[str(layout.truth)]:
        raise ValueError(f"The truth and a score are both column {column.name!r}.")
    scores, wanted = survey.amounts_in(column), "a score"
    if np.isnan(scores).all():
        named = [x for x in named_values(layout) if not is_cut_off(x.value)]
        coding, wanted = code_results(column, named), "a score, or a known verdict"
        account_for_verdicts(survey, coding, groups.used & counted)
        scores = survey.each(column, np.where(coding.verdicts == DROPPED, np.nan, coding.verdicts))
    excused = survey.each(column, column.missing) & ~needed
    lacking = counted & ~np.isfinite(scores) & ~excused
    invalid = set(report.reasons)
    groups.blame_cells(column.name, lacking, wanted, report)
    for group in report.reasons.keys() - invalid:
        report.reasons[group] += " Fill it in: any one constant, such as 0, keeps the result valid."
    return scores
