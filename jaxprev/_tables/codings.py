"""Deciding which columns the values of --as-positive, --as-negative and --drop apply to.

There can be three columns of verdicts: the survey's results, the labelled rows' results, and the
truth. A test may report 1 or 2 while the truth is 0 or 1, and the test's codes must then not recode
the truth. So a column of 0 and 1 keeps its usual meaning, unless the options swap the two.
"""

from collections.abc import Sequence
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from .._files.cells import listing
from .columns.column import Column
from .columns.numbers import written
from .columns.spelling import Spelling
from .dataset import Dataset
from .frequencies import unreadable_counts
from .layout import Layout
from .loading import said_of
from .report import Report
from .sources import Tables
from .verdicts import (
    DROPPED,
    NEGATIVE,
    POSITIVE,
    Coding,
    Named,
    code_results,
    is_cut_off,
    named_values,
    report_unmatched,
)


class Codings(NamedTuple):
    """The codings of the survey's results, the labelled rows' results, and the truth."""

    survey: Coding | None  # None if it has scores in place of results
    labelled: Coding | None
    truth: Coding | None


def read_codings(tables: Tables, report: Report) -> Codings:
    layout, survey, _, validation = tables
    named, holder = named_values(layout), survey if validation is None else validation
    if layout.result is None:
        return Codings(None, None, _truth_alone(tables, named, report))
    if isinstance(layout.count, str) and layout.count in survey:
        # A suppressed count such as "<5" is no cut-off for the results.
        counts, own = survey[layout.count], survey[layout.result]
        named = [
            x
            for x in named
            if not (is_cut_off(x.value) and _names_counts(x, counts)) or own.find(x.value).any()
        ]
    results, labelled, truth = code_results(survey[layout.result], named), None, None
    if layout.other_outcomes:
        results = _among_outcomes(results, named, survey)
    if layout.truth is not None:
        with nullcontext() if validation is None else said_of(layout.spell("validation")):
            if holder[layout.truth] is holder[layout.result]:
                raise ValueError(f"The truth and the result are both column {layout.truth!r}.")
            if validation is not None:
                labelled = code_results(validation[layout.result], named)
                labelled = _binary_if_meant(labelled, results, named, validation)
                if layout.other_outcomes:
                    labelled = _among_outcomes(labelled, named, validation)
            truth = _code_truth(holder[layout.truth], labelled or results, named, layout)

    matched = {survey.account.source: results.matched}
    for other in filter(None, (labelled, truth)):
        results = _binary_if_meant(results, other, named, survey)
        matched[holder.account.source] = matched.get(holder.account.source, False) | other.matched
    for coding in filter(None, (results, labelled, truth)):
        _check_unnamed_one(coding, layout, report)
    if truth is not None:
        _refuse_half_reversal(results, labelled, truth, holder, layout)
        # A value that is meant for the truth need not be among the survey's results.
        matched[survey.account.source] = matched[survey.account.source] | truth.matched
    matched[survey.account.source] = matched[survey.account.source] | _in_scores(tables, named)
    for table in filter(None, (survey, validation)):
        matched[table.account.source] |= _meant_for_others(table, layout, named)
    report_unmatched(named, matched, layout, report)
    return Codings(results, labelled, truth)


def _among_outcomes(coding: Coding, named: Sequence[Named], table: Dataset) -> Coding:
    """A cut-off or code that is meant for another outcome must not recode this one."""
    numbers, name = _numbers(coding), coding.column.name
    is_one_sided = len(numbers) > 1 and not {0, 1} <= {_verdict_of(x, coding) for x in numbers}
    ends = np.array(coding.column.own_spans)[:, coding.verdicts != DROPPED]
    is_binary = len(numbers) > 0 and np.isin(ends[~np.isnan(ends)], (0, 1)).all()
    if is_binary and (is_one_sided or coding.by_cut_off.any()):
        return _as_binary(coding, named, table)
    if coding.by_cut_off.any():
        if is_one_sided and _is_short_scale(numbers):
            raise ValueError(
                f"Column {name!r} seems to hold codes, which the cut-off does not tell apart. "
                "Analyse it on its own."
            )
        table.remark("Every outcome that is a reading has the same cut-off.")
    return coding


def _meant_for_others(table: Dataset, layout: Layout, named: Sequence[Named]) -> np.ndarray:
    """Which of the named values occur in another outcome, or in the column of frequencies."""
    matched = np.zeros(len(named), bool)
    for name in layout.other_outcomes:
        if (k := table.frame.position(name)) is not None:
            matched |= code_results(table.all_columns[k], named).matched
    if isinstance(layout.count, str) and layout.count in table:
        matched |= np.array([_names_counts(x, table[layout.count]) for x in named], bool)
    return matched


def _names_counts(named: Named, counts: Column) -> bool:
    return named.verdict == DROPPED and bool(unreadable_counts(counts, named.value).any())


def _in_scores(tables: Tables, named: Sequence[Named]) -> np.ndarray:
    """Which of the named values are among further judges' verdicts."""
    matched = np.zeros(len(named), bool)
    for column in (tables.survey[name] for name in tables.layout.score):
        if np.isnan(column.scale.amounts).all():
            matched |= code_results(column, named, cut_offs=False).matched
    return matched


def _truth_alone(tables: Tables, named: Sequence[Named], report: Report) -> Coding:
    """With scores and no results, named numbers can only be meant for the truth."""
    layout, survey = tables[:2]
    if any(is_cut_off(x.value) for x in named):
        raise ValueError(f"A cut-off applies to {layout.spell('result')}; a score needs none.")
    truth = code_results(survey[str(layout.truth)], named)
    _check_unnamed_one(truth, layout, report)
    matched = truth.matched | _in_scores(tables, named)
    report_unmatched(named, {survey.account.source: matched}, layout, report)
    return truth


def _without_codes(coding: Coding, named: Sequence[Named]) -> Coding:
    """Recode the column, ignoring cut-offs and named numbers other than missing-value codes."""

    def applies(value: object, verdict: int) -> bool:
        is_number = (part := written(value)) is not None and not part.form
        return not is_number or (verdict == DROPPED and Spelling().key(value) not in ("0", "1"))

    kept = [x for x in named if applies(*x)]
    return code_results(coding.column, kept, cut_offs=False)._replace(matched=coding.matched)


def _binary_if_meant(
    results: Coding, other: Coding, named: Sequence[Named], table: Dataset
) -> Coding:
    """Keep the usual meaning of 0/1 results, if the named numbers are meant for `other`."""
    if _numbers(results).tolist() != [0, 1] or {_verdict_of(x, results) for x in (0, 1)} == {0, 1}:
        return results
    others = _numbers(other)
    if np.isin(others, (0, 1)).all() or (_is_short_scale(others) and 0 in others):
        return results
    return _as_binary(results, named, table)


def _as_binary(coding: Coding, named: Sequence[Named], table: Dataset) -> Coding:
    table.remark(f"Column {coding.column.name!r} has only 0 and 1, which kept their usual meaning.")
    return _without_codes(coding, named)


def _code_truth(column: Column, results: Coding, named: Sequence[Named], layout: Layout) -> Coding:
    """Code the truth. Named numbers apply only if it needs them, and cut-offs never do."""
    # If a named code has a value label among the results, that label means the same in the truth.
    labels = [
        Named(cell.label, verdict)
        for value, verdict in named
        for k, cell in results.column.labelled.items()
        if results.column.find(value)[k]
    ]
    coded = code_results(column, named, cut_offs=False)
    usual = _without_codes(coded, [*named, *labels])
    swapped = any(x.verdict == POSITIVE and Spelling().key(x.value) == "0" for x in named)
    needs_codes = (np.isnan(usual.verdicts) & (coded.verdicts >= 0)).any()
    if needs_codes or (swapped and not column.labelled):
        _refuse_readings(coded, results, named, layout)
        return coded
    _refuse_readings(usual, results, named, layout)
    numbers = _numbers(usual)
    if len(numbers) == 1 and not column.labelled and _is_short_scale(_numbers(results)):
        (number,) = numbers
        if _verdict_of(number, results) not in (number, None):
            raise ValueError(
                f"The truth in column {column.name!r} is always {number:g}, which could be a code "
                "like those of the results, or have its usual meaning. Write it as yes or no."
            )
    return usual


def _refuse_readings(
    truth: Coding, results: Coding, named: Sequence[Named], layout: Layout
) -> None:
    """Raise if a cut-off was given and the truth looks like a score too.

    Its 0 and 1 would then be low scores, not labels. `drop_others` may remove up to two stray
    codes.
    """
    scale, spell = truth.column.scale, layout.spell
    stray = np.unique(scale.amounts[np.isnan(truth.verdicts) & ~scale.coded & (scale.amounts > 0)])
    droppable = layout.drop_others and len(stray) <= 2 and not _is_short_scale(_numbers(results))
    if len(stray) and any(is_cut_off(x.value) for x in named) and not droppable:
        raise ValueError(
            f"The truth in column {truth.column.name!r} has numbers other than 0 and 1 "
            f"({listing(stray.tolist(), 5)}), and a cut-off applies only to the results. Name "
            f"the values themselves in {spell('as_positive')} and {spell('as_negative')}, which "
            f"serves both columns, or leave them out with {spell('drop')}."
        )


def _check_unnamed_one(coding: Coding, layout: Layout, report: Report) -> None:
    """Warn or raise if 1 is positive only by default, while higher numbers are positive too.

    On a scale such as 1 to 5, the user probably means 1 to be negative.
    """
    name, amounts = coding.column.name, coding.column.scale.amounts
    positive = coding.verdicts == POSITIVE
    one = (amounts == 1) & positive & coding.by_default & ~coding.column.scale.coded
    if not (one.any() and (amounts[positive] > 1).any()):
        return
    negatives = amounts[coding.verdicts == NEGATIVE]
    if len(negatives) and not (negatives > 1).all():
        report.assume(f"In column {name!r}, 1 counts as positive too, as it usually does.")
        return
    raise ValueError(
        f"Column {name!r} has 1 and no 0, so 1 may be its code for negative. Name it in "
        f"{layout.spell('as_negative')} or {layout.spell('as_positive')}."
    )


def _refuse_half_reversal(
    results: Coding, labelled: Coding | None, truth: Coding, holder: Dataset, layout: Layout
) -> None:
    """Raise if the options reverse the usual meaning of one column but not of another.

    With --as-positive fail, a truth of yes/no may need reversing too. But a failed check may also
    indicate a true case, so the truth is refused only if it is negatively associated with the
    results.
    """
    beside = labelled or results
    pairs = [(results, beside), (beside, results)]
    ours, true = (holder.each(x.column, x.verdicts) for x in (beside, truth))
    cases, others = (ours[(true == x) & (ours >= 0)] for x in (POSITIVE, NEGATIVE))
    if len(cases) and len(others) and cases.mean() < others.mean():
        pairs += [(beside, truth), (truth, beside)]
    for one, other in pairs:
        if one.is_reversed and other.by_default.any() and not other.is_reversed:
            usual = other.column.named(np.flatnonzero(other.verdicts >= 0))
            name = other.column.name
            place = "the other table" if name == one.column.name else f"column {name!r}"
            raise ValueError(
                f"The options reverse the usual meaning of column {one.column.name!r}, but do not "
                f"name {usual} in {place}. Add those to "
                f"{layout.spell('as_positive')} and {layout.spell('as_negative')}."
            )


def _numbers(coding: Coding) -> np.ndarray:
    """A column's distinct numbers and codes, without the codes for missing."""
    amounts = coding.column.scale.amounts
    missing = (coding.verdicts == DROPPED) & (amounts != 0) & (amounts != 1)
    return np.unique(amounts[~np.isnan(amounts) & ~missing])


def _is_short_scale(numbers: np.ndarray) -> bool:
    """Whether the numbers look like a rating scale: integers from 0 to 10, some above 1."""
    return bool(np.isin(numbers, range(11)).all() and (numbers > 1).any())


def _verdict_of(number: float, coding: Coding) -> float | None:
    return next(iter(coding.verdicts[coding.column.scale.amounts == number]), None)
