"""Deciding whether two spellings, such as "North" and "north", are the same label."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ..._files.cells import Cell, as_label, plain, without_midnight

_WHOLE_NUMBER = re.compile(r"(-?\d+)[.,](?:00?|0{4,})")
_ZERO_DECIMALS = re.compile(r"[.,](?:00?|0{4,})(?!\d)")
_GENOTYPE = re.compile(r"(([a-z])\2)+")


class Spelling(NamedTuple):
    """Which differences separate a column's labels. By default, none of these does.

    Attributes:
        case: the column has labels such as "aB3" and "Ab3", or the genotypes "AA" and "Aa".
        accents: it has labels that differ only in which accents they have.
        padding: it has identifiers such as 1.2 and 1.20, or 7 and 007.
    """

    case: bool = False
    accents: bool = False
    padding: bool = False

    def key(self, cell: Cell) -> str:
        """Normalise a cell, so that cells with the same label give the same text."""
        text = plain(without_midnight(cell), self.case, self.accents)
        match = text.endswith("0") and _WHOLE_NUMBER.fullmatch(text)
        return match[1] if match else text

    def either(self, other: "Spelling") -> "Spelling":
        """The spelling that keeps every difference that either of the two keeps."""
        return Spelling(*(a or b for a, b in zip(self, other, strict=True)))


def needed_for_words(variants: Sequence[Cell]) -> Spelling:
    """Which differences look deliberate, among cells that are equal once normalised."""
    cased = {plain(x, case=True) for x in variants}
    accented = {plain(x, accents=True) for x in variants} - {plain(x) for x in variants}
    # "north", "NORTH" and "North" are one word. Two different patterns of inner capitals are not.
    mixed = {_initials_lowered(x) for x in cased if not (x.islower() or x.isupper())}
    genotypes = len(cased) > 1 and all(_GENOTYPE.fullmatch(x.lower()) for x in cased)
    return Spelling(case=len(mixed) > 1 or genotypes, accents=len(accented) > 1)


def needed_for_numbers(variants: Sequence[Cell]) -> Spelling:
    """Whether padding looks deliberate, among cells of equal value. 7 and 7.0 do not differ."""
    texts = (plain(x) if not isinstance(x, str) else as_label(x) for x in variants)
    return Spelling(padding=len({re.sub(r"\D", "", _ZERO_DECIMALS.sub("", x)) for x in texts}) > 1)


def _initials_lowered(text: str) -> str:
    return re.sub(r"\b\w", lambda letter: letter[0].lower(), text)
