"""Matching the survey's labels with those of a census or of labelled rows."""

from typing import NamedTuple

import numpy as np

from ..._files.cells import Cell, code_of
from ..._files.columns import crossed, numbered
from .column import Column
from .numbers import IMPLIED_UNITS
from .spans import Span

NONE, SEVERAL = -1, -2  # in place of an index, for a cell with no match or with more than one


class Match(NamedTuple):
    """An id for each distinct cell of two columns. Cells that match have the same id.

    Attributes:
        overlapping: which of the survey's cells lie in several of the other table's bands.
        by_code: whether value labels had to be matched by their numeric codes.
    """

    survey: np.ndarray
    other: np.ndarray
    overlapping: np.ndarray
    by_code: bool


def match(survey: Column, other: Column, surveyed: np.ndarray, offered: np.ndarray) -> Match:
    """Match two columns. The masks `surveyed` and `offered` say which cells of each take part.

    A survey cell matches the cells that equal it. Failing that, it matches the one band that
    contains it, or all the finer bands that it contains. A cell with no match gets its own id.
    """
    labels, partner = other.labels, np.full(len(survey), NONE)
    ours, theirs = np.flatnonzero(surveyed), np.flatnonzero(offered)
    theirs = theirs[np.unique(labels[theirs], return_index=True)[1]]
    units = {survey.scale.unit, other.scale.unit}
    comparable = len(units) == 1 or ("" in units and units <= IMPLIED_UNITS)
    inner, outer = survey.own_spans, other.own_spans
    if survey.scale.whole or other.scale.whole:
        inner, outer = inner.in_whole_units(), outer.in_whole_units()
        inner, outer = (Span(np.where(np.isinf(x.low), 0, x.low), x.high) for x in (inner, outer))
    # Each step takes the cells still unmatched: by equal value, by containing band, then by text.
    if comparable and not other.spelling.padding:
        partner[ours] = _picked(labels[theirs], _equal(inner.at(ours), outer.at(theirs)))
    if comparable:
        rest = ours[partner[ours] == NONE]
        partner[rest] = _picked(labels[theirs], _holder(inner.at(rest), outer.at(theirs)))
    rest = ours[(partner[ours] < 0) | other.spelling.padding]
    equal = _by_text(survey.cells(rest), other, theirs)
    partner[rest] = np.where(equal == NONE, partner[rest], equal)

    overlapping, rest = partner == SEVERAL, ours[partner[ours] < 0]
    numbers = np.where(partner < 0, len(other) + (survey.labels if len(rest) else 0), partner)
    renamed = np.arange(len(other))
    if comparable and len(rest):  # the other table's bands may be finer than the survey's
        rest = rest[np.unique(numbers[rest], return_index=True)[1]]
        finer = theirs[~np.isin(labels[theirs], partner)]
        holders = _picked(numbers[rest], _holder(outer.at(finer), inner.at(rest)))
        renamed[labels[finer[holders >= 0]]] = holders[holders >= 0]
    by_code = False
    # Codes are the last resort, since two files may number their categories differently.
    if (survey.labelled or other.labelled) and not np.isin(numbers[ours], renamed[labels]).any():
        equal = _by_text(survey.cells(ours), other, theirs, codes=True)
        numbers[ours] = np.where(equal == NONE, numbers[ours], equal)
        by_code = bool(equal.max() >= 0)
    return Match(numbers, renamed[labels], overlapping, by_code)


def _by_text(
    cells: list[Cell], other: Column, offered: np.ndarray, codes: bool = False
) -> np.ndarray:
    """For each cell, the label of `other` that has the same text, or with `codes` the same code."""

    def key(cell: Cell) -> str:
        return other.spelling.key(code_of(cell) if codes else cell)

    keys = map(key, other.cells(offered)) if cells else ()
    labels = dict(zip(keys, other.labels[offered].tolist(), strict=False))
    return np.array([labels.get(key(cell), NONE) for cell in cells], np.intp)


def _picked(labels: np.ndarray, places: np.ndarray) -> np.ndarray:
    """`labels[places]`, except that the markers `NONE` and `SEVERAL` pass through."""
    return np.append(labels, [SEVERAL, NONE])[places]


def _equal(spans: Span, among: Span) -> np.ndarray:
    """For each span, the index of the equal one in `among`, or `NONE`."""
    size = len(spans.low)
    ends = (numbered(np.concatenate(pair) + 0.0)[0] for pair in zip(spans, among, strict=True))
    numbers = crossed(size + len(among.low), ends)
    places = np.full(len(numbers), NONE)
    places[numbers[size:]] = np.arange(len(among.low))
    return np.where(np.isnan(spans.low), NONE, places[numbers[:size]])


def _holder(spans: Span, among: Span) -> np.ndarray:
    """For each span, the index of the band in `among` that contains it, `NONE` or `SEVERAL`.

    The bands are sorted by their lower ends. Of those that start early enough, only the two with
    the highest upper ends matter: one for a match, and the other for an overlap.
    """
    bands = np.flatnonzero(among.low < among.high)
    bands = bands[np.argsort(among.low[bands])]
    farthest = [(NONE, -np.inf, -np.inf)]
    for place, high in zip(bands.tolist(), among.high[bands].tolist(), strict=True):
        best, first, second = farthest[-1]
        farthest.append((place, high, first) if high > first else (best, first, max(second, high)))
    started = np.searchsorted(among.low[bands], spans.low, side="right")
    places, firsts, seconds = np.array(farthest)[started].T
    holder = np.where(firsts >= spans.high, places, NONE)
    return np.where(seconds >= spans.high, SEVERAL, holder).astype(np.intp)
