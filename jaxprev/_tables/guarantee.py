"""Detecting when a table or its options break the assumptions of the coverage guarantee."""

from functools import reduce

import numpy as np

from .._files.cells import plain
from .._files.columns import crossed
from .codings import Codings
from .columns.column import Column
from .columns.matching import match
from .columns.notation import Clues
from .dataset import Dataset
from .loading import is_same_table
from .options import Source
from .selection import Selection
from .sources import Tables
from .verdicts import DROPPED, NEGATIVE, POSITIVE, Coding

_OWN_LABELS = (
    "The labelled rows are part of the survey{how}, but are taken as separate panels, so coverage "
    "is not assured. Give {truth} without {validation} to analyse them as a verified subsample."
)
_CHOSEN_BY_RESULT = (
    "Rows were chosen by the test's own results, in column {name!r}. The test does not err in them "
    "as it did in the panels, so the correction is biased and coverage is not assured."
)
_CHOSEN_BY_TRUTH = (
    "Rows were chosen by their true labels, in column {name!r}. The verified are then no random "
    "part of the rest, so the estimate is biased."
)
_COINCIDENCE = 0.01  # the largest chance at which separate samples may be mistaken for one


def violations(
    source: Source, tables: Tables, selection: Selection, codings: Codings | None
) -> list[str]:
    """A sentence for each sign of selection bias, or of panels that overlap the survey."""
    layout, sentences = tables.layout, []
    if codings and tables.validation:
        spelled = {name: layout.spell(name) for name in ("truth", "validation")}
        if is_same_table(source, layout.validation):
            sentences.append(_OWN_LABELS.format(how="", **spelled))
        elif names := _shared_identifiers(tables.survey, tables.validation, codings):
            sentences.append(_OWN_LABELS.format(how=f", to judge by {names}", **spelled))
    # A verified subsample needs no panels, and a study in one row is kept or left out whole.
    if layout.grouped and not layout.verifies:
        coding = codings.survey if codings else None
        for name in (layout.result, layout.positives, layout.negatives):
            if isinstance(name, str) and _selects_by(tables, name, selection, coding):
                sentences.append(_CHOSEN_BY_RESULT.format(name=name))
        if coding and _drops_a_verdict(coding):
            sentences.append(_CHOSEN_BY_RESULT.format(name=layout.result))
    if layout.verifies and codings and codings.truth:
        name = str(layout.truth)
        if _selects_by(tables, name, selection, codings.truth):
            sentences.append(_CHOSEN_BY_TRUTH.format(name=name))
    return list(dict.fromkeys(sentences))


def _drops_a_verdict(coding: Coding) -> bool:
    """Whether the options dropped every positive result, or every negative one."""
    dropped = coding.usual[coding.verdicts == DROPPED]
    is_gone = (x in dropped and x not in coding.verdicts for x in (POSITIVE, NEGATIVE))
    return any(is_gone) and not coding.by_cut_off.any()


def _selects_by(tables: Tables, name: str, selection: Selection, coding: Coding | None) -> bool:
    """Whether this column forms groups, or has filters that remove more than unreadable cells."""
    survey = tables.survey
    if name in tables.layout.by:
        return True
    if not any(condition.column == name for condition, _ in selection.each):
        return False
    if coding:
        readable = survey.each(survey[name], coding.verdicts >= 0)
    else:
        readable = survey.amounts(name, counts=True) >= 0
    others = (passes for condition, passes in selection.each if condition.column != name)
    return bool((reduce(np.logical_and, others, readable) & ~selection.all).any())


def _shared_identifiers(survey: Dataset, labelled: Dataset, codings: Codings) -> str:
    """Name the columns that identify the labelled rows among the survey's; "" if none do.

    Two separate samples may both number their rows from 1. So the results must agree too, in more
    rows than chance could explain.
    """
    assert codings.survey and codings.labelled and codings.truth
    outcomes = {plain(x.column.title) for x in (codings.labelled, codings.truth)}
    ours = survey.each(codings.survey.column, codings.survey.verdicts)
    theirs = labelled.each(codings.labelled.column, codings.labelled.verdicts)
    in_survey, in_labelled = (_by_title(x, codings.truth.column.clues) for x in (survey, labelled))
    keys = {}
    for title in (x for x in in_labelled if x and x in in_survey and x not in outcomes):
        own, other = in_survey[title], in_labelled[title]
        matched = match(own, other, ~own.blank, ~other.blank)
        keys[title] = np.concatenate(
            [survey.each(own, matched.survey), labelled.each(other, matched.other)]
        )
    candidates = [[name] for name in keys]
    if len(keys) > 1:
        candidates.append(list(keys))
    for names in candidates:
        rows = crossed(len(ours) + len(theirs), (keys[name] - keys[name].min() for name in names))
        if _are_same_rows(rows[: len(ours)], rows[len(ours) :], ours, theirs):
            return " and ".join(map(repr, names))
    return ""


def _are_same_rows(
    ids: np.ndarray, labelled_ids: np.ndarray, results: np.ndarray, labelled_results: np.ndarray
) -> bool:
    """Whether rows with the same id all have the same result, and this is unlikely by chance."""
    size = max(ids.max(), labelled_ids.max()) + 1
    occurrences, of_id = np.bincount(ids, minlength=size), np.full(size, np.nan)
    of_id[ids] = results
    known = (occurrences[labelled_ids] == 1) & (labelled_results >= 0) & (of_id[labelled_ids] >= 0)
    shared = labelled_results[known]
    if known.sum() < min(10, len(known)) or (of_id[labelled_ids][known] != shared).any():
        return False
    rate = np.mean(results[results >= 0])
    return bool(np.prod(np.where(shared == 1, rate, 1 - rate)) < _COINCIDENCE)


def _by_title(table: Dataset, clues: Clues) -> dict[str, Column]:
    """Every column, by its normalised title. These enter no result, so they make no remarks."""
    columns: dict[str, Column] = {}
    for title, array in zip(map(plain, table.frame.header), table.frame.table.columns, strict=True):
        columns.setdefault(title, Column(title, title, array, clues, remark=lambda _: None))
    return columns
