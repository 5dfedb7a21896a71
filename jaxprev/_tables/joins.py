"""Lining up the survey's rows with those of a second table, and saying how."""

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
    """Numbers for the rows of both tables, which are equal where they belong together."""

    survey: np.ndarray
    other: np.ndarray


def join(survey: Dataset, rows: Subset, other: Dataset, name: str) -> tuple[Keys, Match]:
    """By one column, for some of the survey's rows and all of the other table's."""
    ours, theirs = survey.grouping(name), other.grouping(name)
    surveyed, offered = survey.frequencies(ours, rows) > 0, other.frequencies(theirs) > 0
    found = match(ours, theirs, surveyed, offered)
    if found.by_code:
        other.remark(f"Column {name!r} was matched by its codes, as no label is the survey's.")
    pairs = _pairs(ours, theirs, found, np.flatnonzero(surveyed), np.flatnonzero(offered))
    other.account.findings.append(f"Matched in {theirs.title!r}: {pairs}.")
    return Keys(survey.each(ours, found.survey)[rows], other.each(theirs, found.other)), found


def together(keys: Sequence[Keys], sizes: tuple[int, int]) -> Keys:
    """By several columns. The other table's rows get the first numbers."""
    numbers = crossed(sum(sizes), (np.concatenate([x.other, x.survey]) for x in keys))
    return Keys(numbers[sizes[1] :], numbers[: sizes[1]])


def _pairs(
    ours: Column, theirs: Column, found: Match, surveyed: np.ndarray, offered: np.ndarray
) -> str:
    """The survey's labels beside the other's, and how many are written the same in both."""
    own, other = found.survey[surveyed], found.other[offered]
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
