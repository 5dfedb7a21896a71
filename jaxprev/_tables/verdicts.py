"""Each person's test result and true label, however they are spelled or measured."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._files.cells import MISSING, as_label, as_text, plain
from .columns.column import Column
from .dataset import Dataset
from .filters import split_sign
from .layout import Layout
from .report import Report, counted, with_more

POSITIVE, NEGATIVE, DROPPED = 1, 0, -1
_OPTIONS = {POSITIVE: "as_positive", NEGATIVE: "as_negative", DROPPED: "drop"}
_PAIRS = ("y", "n"), ("pos", "neg"), ("pass", "fail"), ("+", "-")
_YES = "true yes positive positivo positiva positif positiv si sim oui ja"
_NO = "false no negative negativo negativa negatif negativ non nao nein"
_WORDS = dict.fromkeys(_YES.split(), POSITIVE) | dict.fromkeys(_NO.split(), NEGATIVE)


class Named(NamedTuple):
    """A value that an option gives a verdict."""

    value: Any
    verdict: int


class Coding(NamedTuple):
    """The verdict of each of a column's distinct cells; NaN where it has none.

    Attributes:
        by_cut_off: which cells a cut-off decided.
        found: for each named value, whether it matched a cell.
    """

    column: Column
    verdicts: np.ndarray
    by_cut_off: np.ndarray
    found: np.ndarray


def named_values(layout: Layout) -> list[Named]:
    named = [Named(x, verdict) for verdict, name in _OPTIONS.items() for x in getattr(layout, name)]
    verdicts: dict[str, int] = {}
    for value, verdict in named:
        if verdicts.setdefault(plain(value), verdict) != verdict:
            raise ValueError(f"The result {value!r} is given two meanings.")
    return named


def code_results(column: Column, named: Sequence[Named], cut_offs: bool = True) -> Coding:
    """Named values come first, then cut-offs, and then the usual words, 0 and 1."""
    asked, found = np.full(len(column), np.nan), []
    for value, verdict in named:
        cells = column.find(value) | _punctuated(column, plain(value))
        if value_clash := np.flatnonzero(cells & (asked >= DROPPED) & (asked != verdict)).tolist():
            raise ValueError(
                f"The result {as_text(column.cell(value_clash[0]))!r} is given two meanings."
            )
        asked[cells] = verdict
        found.append(bool(cells.any()))
    for k, (value, verdict) in enumerate(named):
        if verdict == DROPPED:
            alike = missing_like(column, value) & np.isnan(asked)
            asked[alike], found[k] = DROPPED, found[k] or bool(alike.any())

    usual, measured = _usual(column, named), np.full(len(column), np.nan)
    ranges = {k: x for k, x in enumerate(named) if cut_offs and is_cut_off(x.value)}
    # Where each range is a label in the column, and nothing else is unknown, it is no cut-off.
    unknown = np.isnan(np.fmax(asked, usual)) & ~column.missing
    if ranges and (unknown.any() or not all(found[k] for k in ranges)):
        measured, hits = _by_cut_offs(column, list(ranges.values()))
        for k, hit in zip(ranges, hits, strict=True):
            found[k] |= hit
        if any(x.verdict != DROPPED for x in ranges.values()):
            usual[~np.isnan(np.fmax(column.scale.spans.low, column.scale.amounts))] = np.nan
    by_cut_off = np.isnan(asked) & ~np.isnan(measured)
    verdicts = np.where(np.isnan(asked), np.where(by_cut_off, measured, usual), asked)
    return Coding(column, verdicts, by_cut_off, np.array(found, bool))


def is_cut_off(value: Any) -> bool:
    """Such as ">=100". "<LOD" is only a label."""
    parts = split_sign(value)
    return parts is not None and parts[0] != "!=" and any(map(str.isdigit, parts[1][:3]))


def missing_like(column: Column, value: Any) -> np.ndarray:
    """To drop one word for missing is to drop them all, since formats store them differently.

    A dash is left alone, as it may be a negative result.
    """
    words = [word for word in MISSING if word != "-"]
    return column.saying(words if plain(value) in words else ())


def _punctuated(column: Column, word: str) -> np.ndarray:
    """A judge may answer "Pass." or "fail!"."""
    return column.saying(
        [word + ending for ending in (".", "!", "..", "...", "!!")] if word else ()
    )


def _usual(column: Column, named: Sequence[Named]) -> np.ndarray:
    """A code under an unknown label is not trusted, since 1 may stand for "not detected"."""
    words, asked = dict(_WORDS), {plain(value): verdict for value, verdict in named}
    for yes, no in _PAIRS:
        # Once "fail" is called positive, "pass" cannot keep that meaning unasked.
        swapped = asked.get(yes) == NEGATIVE or asked.get(no) == POSITIVE
        # Without a plus beside it, a dash may mean that there is no result.
        if not swapped and (no != "-" or yes in column.words):
            words |= {yes: POSITIVE, no: NEGATIVE}
    amounts = np.where(column.scale.coded | column.scale.percent, np.nan, column.scale.amounts)
    verdicts = np.where((amounts == 0) | (amounts == 1), amounts, np.nan)
    for word, cells in column.words.items():
        verdicts[cells] = words.get(word.rstrip(".!"), np.nan)
    return verdicts


def _by_cut_offs(column: Column, ranges: Sequence[Named]) -> tuple[np.ndarray, list[bool]]:
    """The verdicts, and whether each range holds a cell.

    With cut-offs for one verdict alone, the other numbers have the other.
    """
    verdicts, beyond, hits = np.full(len(column), np.nan), np.ones(len(column), bool), []
    for value, verdict in ranges:
        inside, outside = column.compare(*split_sign(value) or ())
        if verdict == NEGATIVE and (clash := np.flatnonzero(inside & (verdicts == POSITIVE))).size:
            raise ValueError(
                f"The reading {as_text(column.cell(clash[0]))!r} in column {column.name!r} is "
                "given two meanings."
            )
        verdicts[inside], beyond = verdict, beyond & outside
        hits.append(bool(inside.any()))
    if len(sides := {x.verdict for x in ranges} - {DROPPED}) == 1:
        verdicts[beyond] = 1 - sides.pop()
    return verdicts, hits


def read_verdicts(
    table: Dataset, coding: Coding, layout: Layout, truth: bool = False
) -> np.ndarray:
    """Each row's verdict. A cell without one is an error, unless the others are to be dropped."""
    column, verdicts = coding.column, coding.verdicts.copy()
    if truth and layout.verifies:
        verdicts[column.missing & np.isnan(verdicts)] = DROPPED
    unknown = np.isnan(verdicts)
    if unknown.any():
        unknown &= table.frequencies(column) > 0
    if (unknown & column.scale.doubtful).any():
        table.refuse_doubts(column, table.each(column, unknown))
    if unknown.any() and not layout.drop_others:
        raise ValueError(_neither(table, column, unknown, layout))
    verdicts[np.isnan(verdicts)] = DROPPED
    return table.each(column, verdicts)


def account_for_verdicts(
    table: Dataset, coding: Coding, used: np.ndarray, verified: bool = False
) -> None:
    """Which cells made the rows that are used positive, and which negative."""
    rows = table.frequencies(coding.column, used)
    positive, negative = (_summary(coding, rows * (coding.verdicts == x)) for x in (1, 0))
    sentence = f"Positive in {coding.column.title!r}: {positive}. Negative: {negative}."
    if verified:
        sentence += f" Not verified: {_summary(coding, rows * ~(coding.verdicts >= 0))}."
    table.account.findings.append(sentence)


def account_for_drops(table: Dataset, coding: Coding, dropped: np.ndarray, layout: Layout) -> None:
    """`dropped` are the rows that were left out for their cells in this column."""
    rows, named = table.frequencies(coding.column, dropped), coding.verdicts == DROPPED
    for option, cells in (("drop", rows * named), ("drop_others", rows * ~named)):
        if cells.any():
            cause = f"by {layout.spell(option).rstrip('=')}, with {_summary(coding, cells)}"
            table.account.removed.append((cause, int(cells.sum())))


def _summary(coding: Coding, rows: np.ndarray) -> str:
    """The cells that some rows have, with how many do. Readings are given as their range."""
    column, (low, high) = coding.column, coding.column.scale.spans
    readings = np.flatnonzero(rows * ~np.isnan(column.own_spans.low))
    phrases, others = [], rows.copy()
    if len(readings) > 3 or (len(readings) > 1 and coding.by_cut_off[readings].all()):
        ends = readings[[np.argmin(low[readings]), np.argmax(high[readings])]]
        first, last = (_shown(column, k) for k in ends)
        phrases.append(f"{first} to {last} ({rows[readings].sum():,})")
        others[readings] = 0
    cells = np.flatnonzero(others)
    cells = cells[np.argsort(-rows[cells], kind="stable")]
    phrases += [f"{_shown(column, k)} ({rows[k]:,})" for k in cells[:6]]
    return with_more(phrases, len(cells[6:])) or "none"


def _shown(column: Column, index: Any) -> str:
    (text,) = column.texts([index])
    return (
        "blank" if not text else f"{text!r:.40}" if np.isnan(column.own_spans.low[index]) else text
    )


def _neither(table: Dataset, column: Column, unknown: np.ndarray, layout: Layout) -> str:
    labels, rows = table.each(column, column.labels), np.flatnonzero(table.each(column, unknown))
    _, first, sizes = np.unique(labels[rows], return_index=True, return_counts=True)
    listed = []
    for k in np.argsort(-sizes, kind="stable")[:10]:
        word = as_label(table.cell(column, row := rows[first[k]]))
        listed.append(
            f"{f'{word.lower()!r:.40}' if word else 'blank'} in {counted(sizes[k], 'row')} "
            f"(first: row {table.row_number(row)})"
        )
    more = f", {len(sizes) - 10:,} other values" if len(sizes) > 10 else ""
    spell = layout.spell
    return (
        f"Column {column.name!r} has results that are neither positive nor negative: "
        f"{', '.join(listed)}{more}. Map a value with {spell('as_positive')} or "
        f"{spell('as_negative')}, or leave its rows out with {spell('drop')} or "
        f"{spell('drop_others')}; '' stands for blank."
    )


def report_unmatched(
    named: Sequence[Named], found: dict[str, Any], layout: Layout, report: Report
) -> None:
    """`found` has, for each table, whether each value matched a cell there."""
    for k, (value, verdict) in enumerate(named):
        if lacking := [source for source, hits in found.items() if not hits[k]]:
            say = report.warn if len(lacking) == len(found) else report.assume
            option = layout.spell(_OPTIONS[verdict]).rstrip("=")
            say(f"{as_text(value)!r}, in {option}, matched nothing in {' or '.join(lacking)}.")
