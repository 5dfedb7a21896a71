"""Joining the survey's rows to those of a second table, and recording what was matched."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._files.cells import with_more
from .._files.columns import crossed, first_of_each
from .columns.column import Column
from .columns.matching import Match, match
from .dataset import Dataset, Subset
from .report import counted


class Keys(NamedTuple):
    """A join key for each row of both tables. Rows that match have the same key."""

    survey: np.ndarray
    other: np.ndarray


def join(survey: Dataset, rows: Subset, other: Dataset, name: str) -> tuple[Keys, Match]:
    """Join some of the survey's rows to all of the other table's, on one column."""
    ours, theirs = survey.grouping(name), other.grouping(name)
    surveyed, offered = survey.frequencies(ours, rows) > 0, other.frequencies(theirs) > 0
    matched = match(ours, theirs, surveyed, offered)
    if matched.by_code:
        other.remark(f"Column {name!r} was matched by its codes, as no label is the survey's.")
    pairs = _pairs(ours, theirs, matched, np.flatnonzero(surveyed), np.flatnonzero(offered))
    other.account.findings.append(f"Matched in {theirs.title!r}: {pairs}.")
    return Keys(survey.each(ours, matched.survey)[rows], other.each(theirs, matched.other)), matched


def together(keys: Sequence[Keys], sizes: tuple[int, int]) -> Keys:
    """Combine the keys of several columns. The other table's rows are numbered first."""
    numbers = crossed(sum(sizes), (np.concatenate([x.other, x.survey]) for x in keys))
    return Keys(numbers[sizes[1] :], numbers[: sizes[1]])


def _pairs(
    ours: Column, theirs: Column, matched: Match, surveyed: np.ndarray, offered: np.ndarray
) -> str:
    """Summarise a match for `--explain`: the labels that were paired, and those left over."""
    own, other = matched.survey[surveyed], matched.other[offered]
    shared, phrases = np.intersect1d(own, other), []
    ours_first = surveyed[first_of_each(own)[shared]]
    theirs_first = offered[first_of_each(other)[shared]]
    same = np.array(ours.texts(ours_first), object) == np.array(theirs.texts(theirs_first), object)
    same &= (np.bincount(own)[shared] == 1) & (np.bincount(other)[shared] == 1)
    for number in shared[~same][:6]:
        pair = ours.named(surveyed[own == number]), theirs.named(offered[other == number])
        phrases.append(" with ".join(pair))
    text = with_more(phrases, (~same).sum() - len(phrases))
    parts = [text, f"{counted(same.sum(), 'label')} as written" if same.any() else ""]
    if len(alone := surveyed[~np.isin(own, shared)]):
        parts.append(f"only the survey has {ours.named(alone)}")
    if len(alone := offered[~np.isin(other, shared)]):
        parts.append(f"only this table has {theirs.named(alone)}")
    return "; ".join(filter(None, parts))
