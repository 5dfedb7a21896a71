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
    """Numbers for the distinct cells of both columns, which are equal where they belong together.

    Attributes:
        overlapping: which of the survey's cells lie in several of the other's bands.
        by_code: whether value labels had to be matched by their codes.
    """

    survey: np.ndarray
    other: np.ndarray
    overlapping: np.ndarray
    by_code: bool


def match(survey: Column, other: Column, surveyed: np.ndarray, offered: np.ndarray) -> Match:
    """Match the cells that are `surveyed` with the other table's that are `offered`.

    A cell matches those that equal it. Failing that, it matches the one band that holds it, or
    all that it holds itself. One that matches nothing gets a number of its own.
    """
    labels, found = other.labels, np.full(len(survey), NONE)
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
        found[ours] = _picked(labels[theirs], _equal(inner.at(ours), outer.at(theirs)))
    if comparable:
        rest = ours[found[ours] == NONE]
        found[rest] = _picked(labels[theirs], _holder(inner.at(rest), outer.at(theirs)))
    rest = ours[(found[ours] < 0) | other.spelling.padding]
    equal = _by_text(survey.cells(rest), other, theirs)
    found[rest] = np.where(equal == NONE, found[rest], equal)

    overlapping, rest = found == SEVERAL, ours[found[ours] < 0]
    numbers = np.where(found < 0, len(other) + (survey.labels if len(rest) else 0), found)
    renamed = np.arange(len(other))
    if comparable and len(rest):  # the other table's bands may be finer than the survey's
        rest = rest[np.unique(numbers[rest], return_index=True)[1]]
        finer = theirs[~np.isin(labels[theirs], found)]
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
    """The labels at these places. `NONE` and `SEVERAL` stay as they are."""
    return np.append(labels, [SEVERAL, NONE])[places]


def _equal(spans: Span, among: Span) -> np.ndarray:
    """The place of the span that equals each."""
    size = len(spans.low)
    ends = (numbered(np.concatenate(pair) + 0.0)[0] for pair in zip(spans, among, strict=True))
    numbers = crossed(size + len(among.low), ends)
    places = np.full(len(numbers), NONE)
    places[numbers[size:]] = np.arange(len(among.low))
    return np.where(np.isnan(spans.low), NONE, places[numbers[:size]])


def _holder(spans: Span, among: Span) -> np.ndarray:
    """The place of the one band that holds each span.

    Of the bands that start early enough, only the two that reach farthest need to be tried.
    """
    bands = np.flatnonzero(among.low < among.high)
    bands = bands[np.argsort(among.low[bands])]
    farthest = [(NONE, -np.inf, -np.inf)]
    for place, high in zip(bands.tolist(), among.high[bands].tolist(), strict=True):
        best, first, second = farthest[-1]
        farthest.append((place, high, first) if high > first else (best, first, max(second, high)))
    started = np.searchsorted(among.low[bands], spans.low, side="right")
    places, firsts, seconds = np.array(farthest)[started].T
    held = np.where(firsts >= spans.high, places, NONE)
    return np.where(seconds >= spans.high, SEVERAL, held).astype(np.intp)
