"""Spans (closed intervals) of the number line, and parsing the ways that people write them.

A number is a span of zero width. A band such as "0-17", a censored reading such as "<10", a day and
a cut-off are wider spans. So one comparison of spans can order them all.
"""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

_DIGITS = r"[+-]?(?:\d(?:[\d.,' ]*\d)?\.?|[.,]\d+)(?:e[+-]?\d+)?"
_UNIT = r"(?:%|°?[^\W\d_]+(?:/[^\W\d_]+)*\.?)"
_VALUE = rf" ?(1 ?[:/] ?)?({_DIGITS}|[+-]?inf\b) ?({_UNIT})? ?"
_ONE_SIDED = re.compile(rf"([<>]=?)?{_VALUE}")
_FROM_TO = re.compile(rf"{_VALUE}-(?! ?[+-]){_VALUE}")
_BRACKETED = {
    separator: re.compile(rf"([\[(]){_VALUE}{separator}{_VALUE}([\])])")
    for separator in (";", ", ", ",")
}
_MAY_HOLD_NUMBER = re.compile(
    r"(?i)\W*(\d|inf|age|under|below|less|young|up|over|above|more|old|m[eo]|unter)"
)
_SIGNS = str.maketrans(
    {"≥": ">=", "≤": "<=", "\u2019": "'"} | dict.fromkeys("\u2010\u2013\u2014\u2212", "-")
)
_PHRASES = [
    (re.compile(phrase), meaning)
    for phrase, meaning in {
        r"^(?:ages?|aged)\b ?| old$| of age\b": "",
        r"^(?:under|below|(?:less|younger) than|moins de|menos de|meno di|unter) ": "<",
        r"^(?:over|above|(?:more|older) than) ": ">",
        r"^up to ": "<=",
        r"^(\d.*?) ?(?:\+|(?<!et )(?<!ou )plus\b)": r">=\1",
        r"^(\d.*?) (?:and|or|&) (?:over|older|above|more|up)\b": r">=\1",
        r"^(\d.*?) (?:and|or|&) (?:under|younger|below|less)\b": r"<=\1",
        r"^(\d.*?) (?:(?:et|ou) plus|[yo] más|(?:e|ou) mais|[eo] più|und (?:älter|mehr))$": r">=\1",
        r" (?:to|à|a|bis) ": "-",
    }.items()
]
_YEARS = re.compile(r"y|yo|yrs?|years?|ans?|años?|anos?|anni|jahre?|jaar")
YEARS, TITRE, PERCENT, DATE = "years", "1:", "%", "date"  # units


class Span(NamedTuple):
    """The numbers from `low` to `high`, inclusive. The ends are floats or arrays of floats.

    An open end is stored as the adjacent float. NaN ends mean that a cell has no span.
    """

    low: Any
    high: Any

    @classmethod
    def unknown(cls, size: int) -> "Span":
        return cls(np.full(size, np.nan), np.full(size, np.nan))

    @property
    def is_band(self) -> np.ndarray:
        """Whether each span has two different, finite ends."""
        return np.isfinite(self.high - self.low) & (self.low < self.high)

    def holds(self, other: "Span") -> np.ndarray:
        """Whether `other` lies wholly inside this span."""
        return (other.low >= self.low) & (other.high <= self.high)

    def excludes(self, other: "Span") -> np.ndarray:
        """Whether `other` lies wholly outside this span."""
        return (other.high < self.low) | (other.low > self.high)

    def equals(self, other: "Span") -> np.ndarray:
        return (other.low == self.low) & (other.high == self.high)

    def at(self, index: int | np.integer | np.ndarray) -> "Span":
        return Span(self.low[index], self.high[index])

    def side(self, sign: str) -> "Span":
        """The half-line of numbers that are "<", "<=", ">" or ">=" this span."""
        if sign[0] == "<":
            return Span(-math.inf, self.high if sign == "<=" else below(self.low))
        return Span(self.low if sign == ">=" else above(self.high), math.inf)

    def in_whole_units(self) -> "Span":
        """Read bands as for ages in completed years: "<=17" ends at 18, and ">17" starts there."""
        wide = self.low < self.high
        high = np.where(np.isfinite(self.high), below(np.floor(self.high) + 1), self.high)
        return Span(np.where(wide, np.ceil(self.low), self.low), np.where(wide, high, self.high))


def below(number: float | np.ndarray) -> np.ndarray:
    """The next float below, which turns an open upper end into a closed one."""
    return np.nextafter(number, -math.inf)


def above(number: float | np.ndarray) -> np.ndarray:
    return np.nextafter(number, math.inf)


class Written(NamedTuple):
    """A parsed number or band. Its digits stay text until the decimal mark is known.

    Attributes:
        form: "" for a number, a sign such as "<=", "-" for "0-17", or two brackets such as "(]".
        numbers: the one number, or the band's two ends.
    """

    form: str
    numbers: tuple[str | float, ...]
    unit: str = ""

    def span(self, values: Sequence[float]) -> Span:
        """The span that this denotes, given the values of `numbers`."""
        low, high = values[0], values[-1]
        if not low <= high or (not self.form and math.isinf(low)):
            return Span(math.nan, math.nan)
        if self.is_whole_band:  # someone of 17.5 years is in "0-17"
            return Span(low, below(high + 1))
        if self.form.startswith(("<", ">")):
            return Span(low, high).side(self.form)
        return Span(
            above(low) if "(" in self.form and low > -math.inf else low,
            below(high) if ")" in self.form and high < math.inf else high,
        )

    @property
    def is_whole_band(self) -> bool:
        return self.form == "-" and all(str(number).isdecimal() for number in self.numbers)


def take_apart(text: str) -> Written | None:
    """Parse "12,5", "85%", "1:160", "18 years", "<10", "65+", "0-17", "(0, 18]" and the like.

    Returns None if the text is not a number or a band.
    """
    if len(text) > 100 or not _MAY_HOLD_NUMBER.match(text):
        return None
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_SIGNS)
        text = re.sub(r"\d", lambda digit: str(int(digit[0])), text)
    text = " ".join(text.lower().split()).removeprefix("'")
    if (written := _by_signs(text)) is not None:
        return written
    for phrase, meaning in _PHRASES:
        text = phrase.sub(meaning, text)
    return _by_signs(text)


def _by_signs(text: str) -> Written | None:
    """Parse a text that is written with signs and brackets, not with words such as "under"."""
    if match := _ONE_SIDED.fullmatch(text):
        return _written(match[1] or "", match.groups()[1:]) if match[4] != "plus" else None
    if match := _FROM_TO.fullmatch(text):
        return _written("-", match.groups())
    for separator, pattern in _BRACKETED.items():
        if text.count(separator) == 1 and (match := pattern.fullmatch(text)):
            return _written(match[1] + match[8], match.groups()[1:7])
    return None


def _written(form: str, parts: Sequence[str | None]) -> Written | None:
    """`parts` holds three regex groups for each number: titre prefix, digits and unit."""
    units = {TITRE for prefix in parts[::3] if prefix}
    units |= {YEARS if _YEARS.fullmatch(x.rstrip(".")) else x for x in parts[2::3] if x}
    numbers = tuple(map(str, parts[1::3]))
    return Written(form, numbers, *units) if len(units) <= 1 else None
