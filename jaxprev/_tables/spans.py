"""Ranges of numbers, as filters, cut-offs and the labels of bands write them."""

import math
import re
import unicodedata
from typing import Any, NamedTuple

_NUMBER = r"([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|[+-]?inf)"
_UNITS = re.compile(r"\b(years?|yrs?|old|aged?|of age)\b|(?<=\d) ?y\b")
_WORDS = {"≥": ">=", "≤": "<=", "\u2013": "-", "\u2014": "-", " to ": "-", "under ": "<"}
_OPEN_ENDED = re.compile(rf"{_NUMBER} ?(?:\+|(?:and|or) (?:over|older|above|more))")
_COMPARISON = re.compile(rf"([<>]=?) ?{_NUMBER}")
_BRACKETED = re.compile(rf"([\[(]) ?{_NUMBER} ?[,;] ?{_NUMBER} ?([\])])")
_FROM_TO = re.compile(r"(\d+(?:\.\d+)?) ?- ?(\d+(?:\.\d+)?)")


class Span(NamedTuple):
    """The numbers from `low` to `high`, both included. Either may be an array."""

    low: Any
    high: Any

    def holds(self, other: "Span") -> Any:
        return (other.low >= self.low) & (other.high <= self.high)

    def excludes(self, other: "Span") -> Any:
        return (other.high < self.low) | (other.low > self.high)


def below(number: float) -> float:
    return math.nextafter(number, -math.inf)


def above(number: float) -> float:
    return math.nextafter(number, math.inf)


def comparison(text: Any) -> Span | None:
    """Such as ">=100"."""
    match = _COMPARISON.fullmatch(_tidy(text)) if isinstance(text, str) else None
    if match is None:
        return None
    number = float(match[2])
    ends = {"<": below(number), "<=": number, ">": above(number), ">=": number}[match[1]]
    return Span(-math.inf, ends) if match[1][0] == "<" else Span(ends, math.inf)


def band(label: str) -> Span | None:
    """Such as "0-39", "40+", "[0,10)" or "<5". Someone of 39.5 years is in the first."""
    text = _tidy(label)
    if match := _OPEN_ENDED.fullmatch(text):
        return Span(float(match[1]), math.inf)
    if match := _BRACKETED.fullmatch(text):
        low, high = float(match[2]), float(match[3])
        return Span(
            low if match[1] == "[" else above(low), high if match[4] == "]" else below(high)
        )
    if (match := _FROM_TO.fullmatch(text)) and float(match[1]) <= float(match[2]):
        return Span(float(match[1]), float(match[2]) if "." in text else below(float(match[2]) + 1))
    return comparison(text)


def _tidy(text: str) -> str:
    text = unicodedata.normalize("NFKC", text[:100]).casefold()
    for word, sign in _WORDS.items():
        text = text.replace(word, sign)
    return " ".join(_UNITS.sub("", text).split())
