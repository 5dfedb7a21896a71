"""Coding a column of test results or true labels, which may be words, codes or readings.

Each cell gets a verdict: `POSITIVE`, `NEGATIVE`, `DROPPED`, or NaN if it is not recognised.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._files.cells import MISSING, Cell, as_text, plain
from .columns.column import Column
from .columns.numbers import has_digit
from .filters import split_sign
from .layout import Layout
from .report import Report

POSITIVE, NEGATIVE, DROPPED = 1, 0, -1
OTHER = -2  # a row's result that is not recognised, and that --keep-others keeps
_OPTIONS = {POSITIVE: "as_positive", NEGATIVE: "as_negative", DROPPED: "drop"}
_ENDINGS = "", ".", "!", "..", "...", "!!"  # a model may answer "Pass." or "fail!"
_YES = "true yes y pos pass + positive positivo positiva positif positiv si sim oui ja"
_NO = "false no n neg fail - negative negativo negativa negatif negativ non nao nein"
_WORDS = dict.fromkeys(_YES.split(), POSITIVE) | dict.fromkeys(_NO.split(), NEGATIVE)


class Named(NamedTuple):
    """A value given in --as-positive, --as-negative or --drop, with that option's verdict."""

    value: Cell
    verdict: int


class Coding(NamedTuple):
    """The verdict of each of a column's distinct cells, and how it was reached.

    Attributes:
        usual: the verdict that each cell would have with no options, as "yes" is positive.
        by_name: which cells an option named.
        by_cut_off: which cells a cut-off decided.
        matched: for each named value, whether it matched a cell.
    """

    column: Column
    verdicts: np.ndarray
    usual: np.ndarray
    by_name: np.ndarray
    by_cut_off: np.ndarray
    matched: np.ndarray

    @property
    def is_reversed(self) -> bool:
        """Whether an option makes a usually negative cell positive, as in counting failures."""
        return bool((self.by_name & (self.usual == NEGATIVE) & (self.verdicts == POSITIVE)).any())

    @property
    def by_default(self) -> np.ndarray:
        """Which cells are positive or negative by their usual meaning, and not by an option."""
        return (self.verdicts >= 0) & ~self.by_name & ~self.by_cut_off


def named_values(layout: Layout) -> list[Named]:
    named = [Named(x, verdict) for verdict, name in _OPTIONS.items() for x in getattr(layout, name)]
    verdicts: dict[str, int] = {}
    for value, verdict in named:
        if verdicts.setdefault(plain(value), verdict) != verdict:
            raise ValueError(f"The result {value!r} is given two meanings.")
    return named


def code_results(column: Column, named: Sequence[Named], cut_offs: bool = True) -> Coding:
    """Code a column. Named values take precedence, then cut-offs, then usual words, 0 and 1."""
    asked, matched = np.full(len(column), np.nan), []
    has_bands = (column.scale.spans.low < column.scale.spans.high).any()
    for value, verdict in named:
        cells = _saying(column, plain(value))
        if has_bands or not is_cut_off(value):
            cells |= column.find(value)
        for k in np.flatnonzero(cells & (asked >= DROPPED) & (asked != verdict)).tolist():
            raise ValueError(f"The result {as_text(column.cell(k))!r} is given two meanings.")
        asked[cells] = verdict
        matched.append(bool(cells.any()))
    for k, (value, verdict) in enumerate(named):
        if verdict == DROPPED:
            alike = missing_like(column, value) & np.isnan(asked)
            asked[alike], matched[k] = DROPPED, matched[k] or bool(alike.any())

    customary = _usual(column)
    usual, measured = _unless_reversed(column, customary, asked), np.full(len(column), np.nan)
    ranges = {k: x for k, x in enumerate(named) if cut_offs and is_cut_off(x.value)}
    # ">=100" is only a label if cells are spelled that way and every other cell has a verdict.
    unknown = np.isnan(np.fmax(asked, usual)) & ~column.missing
    if ranges and (unknown.any() or not all(matched[k] for k in ranges)):
        measured, hits = _by_cut_offs(column, list(ranges.values()))
        for k, hit in zip(ranges, hits, strict=True):
            matched[k] |= hit
        if any(x.verdict != DROPPED for x in ranges.values()):
            usual[~np.isnan(np.fmax(column.scale.spans.low, column.scale.amounts))] = np.nan
    by_cut_off = np.isnan(asked) & ~np.isnan(measured)
    verdicts = np.where(np.isnan(asked), np.where(by_cut_off, measured, usual), asked)
    return Coding(
        column, verdicts, customary, ~np.isnan(asked), by_cut_off, np.array(matched, bool)
    )


def is_cut_off(value: Cell) -> bool:
    """Whether the value is a comparison with a number: ">=100" is, but "<LOD" is a label."""
    parts = split_sign(value)
    return parts is not None and parts[0] != "!=" and has_digit(parts[1][:3])


def missing_like(column: Column, value: Cell) -> np.ndarray:
    """If `value` is a word for a missing value, the cells that are any such word.

    Formats store missing values differently, so dropping NA also drops blanks. A dash is excluded,
    as it may be a negative result.
    """
    words = [word for word in MISSING if word != "-"]
    return column.saying(words if plain(value) in words else ())


def _usual(column: Column) -> np.ndarray:
    """The verdicts of 0, 1 and words such as "yes" or "neg".

    The code under an unknown value label is not used, since 1 may stand for "not detected".
    """
    amounts = np.where(column.scale.coded | column.scale.percent, np.nan, column.scale.amounts)
    verdicts = np.where((amounts == 0) | (amounts == 1), amounts, np.nan)
    for word, cells in column.words.items():
        verdicts[cells] = _WORDS.get(word.rstrip(".!"), np.nan)
    # Without "pass", "fail" means that the assay failed. Without "+", a dash means no result.
    failed = _saying(column, "fail")
    others = ~failed & ~(np.isnan(verdicts) & np.isnan(column.own_spans.low))
    if not _saying(column, "pass").any() and others.any():
        verdicts[failed] = np.nan
    if "+" not in column.words:
        verdicts[column.saying(["-"])] = np.nan
    return verdicts


def _saying(column: Column, word: str) -> np.ndarray:
    """Which cells are this word, allowing for trailing punctuation."""
    return column.saying([word + ending for ending in _ENDINGS] if word else ())


def _unless_reversed(column: Column, usual: np.ndarray, asked: np.ndarray) -> np.ndarray:
    """Withdraw the usual verdicts that an option's reversal has made unsafe.

    If "fail" is named positive, "pass" is no longer positive by default. The same holds for 0 and
    1, unless the options treat them as part of a longer numeric scale.
    """
    kept, is_word = usual.copy(), np.isnan(column.own_spans.low)
    for verdict in (POSITIVE, NEGATIVE):
        is_scale = (asked[~is_word] == 1 - verdict).any()
        if ((usual == 1 - verdict) & (asked == verdict) & (is_word | ~is_scale)).any():
            kept[usual == verdict] = np.nan
    return kept


def _cover_everything(column: Column, cut_offs: Sequence[Cell]) -> bool:
    """Whether the cut-offs together include every number, as ">0" and "<38" do."""
    spans = [x for x in map(column.read, cut_offs) if x is not None]
    highest_below = max((x.high for x in spans if x.low == -np.inf), default=-np.inf)
    return any(x.high == np.inf and x.low <= highest_below for x in spans)


def _by_cut_offs(column: Column, ranges: Sequence[Named]) -> tuple[np.ndarray, list[bool]]:
    """Return the verdicts from the cut-offs, and whether each cut-off includes some cell.

    If only positives have cut-offs, the remaining numbers are negative, and vice versa.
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
    for verdict in _OPTIONS:
        own = [x.value for x in ranges if x.verdict == verdict]
        if len(own) > 1 and _cover_everything(column, own):
            raise ValueError(
                f"The cut-offs {' and '.join(map(repr, own))} are alternatives, and together hold "
                "every number. For a window, give what lies outside it to another option."
            )
    if len(sides := {x.verdict for x in ranges} - {DROPPED}) == 1:
        verdicts[beyond] = 1 - sides.pop()
    return verdicts, hits


def report_unmatched(
    named: Sequence[Named], matched: dict[str, np.ndarray], layout: Layout, report: Report
) -> None:
    """Report the named values that matched no cell, which may be typing errors.

    `matched` gives, by table name, whether each value matched there.
    """
    for k, (value, verdict) in enumerate(named):
        if lacking := [source for source, hits in matched.items() if not hits[k]]:
            say = report.warn if len(lacking) == len(matched) else report.assume
            option = layout.spell_bare(_OPTIONS[verdict])
            say(f"{as_text(value)!r}, in {option}, matched nothing in {' or '.join(lacking)}.")
