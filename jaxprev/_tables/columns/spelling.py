"""Which differences of spelling make different labels."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ..._files.cells import Cell, as_label, plain, without_midnight

_WHOLE_NUMBER = re.compile(r"(-?\d+)[.,](?:00?|0{4,})")
_ZERO_DECIMALS = re.compile(r"[.,](?:00?|0{4,})(?!\d)")
_GENOTYPE = re.compile(r"(([a-z])\2)+")


class Spelling(NamedTuple):
    """Case, accents and a number's padding are ignored, unless a column depends on them.

    Attributes:
        case: it has labels such as "aB3" and "Ab3", or "AA" and "Aa".
        accents: it has labels that differ only in which accents they have.
        padding: it has numbers such as 1.2 and 1.20, or 7 and 007.
    """

    case: bool = False
    accents: bool = False
    padding: bool = False

    def key(self, cell: Cell) -> str:
        """The same text for all cells that are one label."""
        text = plain(without_midnight(cell), self.case, self.accents)
        match = text.endswith("0") and _WHOLE_NUMBER.fullmatch(text)
        return match[1] if match else text

    def either(self, other: "Spelling") -> "Spelling":
        return Spelling(*(a or b for a, b in zip(self, other, strict=True)))


def needed_for_words(variants: Sequence[Cell]) -> Spelling:
    """From cells that differ only in case, accents or spacing."""
    cased = {plain(x, case=True) for x in variants}
    accented = {plain(x, accents=True) for x in variants} - {plain(x) for x in variants}
    # "north", "NORTH" and "North" are one word. Two different patterns of inner capitals are not.
    mixed = {_initials_lowered(x) for x in cased if not (x.islower() or x.isupper())}
    genotypes = len(cased) > 1 and all(_GENOTYPE.fullmatch(x.lower()) for x in cased)
    return Spelling(case=len(mixed) > 1 or genotypes, accents=len(accented) > 1)


def needed_for_numbers(variants: Sequence[Cell]) -> Spelling:
    """From cells that are the same number. A whole number's ".0" is no padding."""
    texts = (plain(x) if not isinstance(x, str) else as_label(x) for x in variants)
    return Spelling(padding=len({re.sub(r"\D", "", _ZERO_DECIMALS.sub("", x)) for x in texts}) > 1)


def _initials_lowered(text: str) -> str:
    return re.sub(r"\b\w", lambda letter: letter[0].lower(), text)
