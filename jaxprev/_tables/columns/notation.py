"""Parsing numbers that may have decimal commas and thousands separators.

Arrow does the work, since a column of readings may have a million distinct cells.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._files.columns import ArrowColumn

OTHER_MARK = {".": ",", ",": "."}
AMBIGUOUS = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"  # such as 1,234 or 1.234
_NUMBER = {
    mark: rf"[+-]?(?:inf|(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} '](?:\d{{2}}[{other} '])*\d{{3}})+)"
    rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?)"
    for mark, other in OTHER_MARK.items()
}


class Clues(NamedTuple):
    """Evidence on whether "1,234" means 1234 or 1.234, for when its own column does not say.

    Attributes:
        decimal: the decimal mark that the user gave, if any.
        option: the option that gives it, for messages.
        delimiter: the file's delimiter.
        neighbours: returns the decimal marks that the table's numeric columns prove.
        counts: whether the column holds counts, which are usually whole numbers.
        weights: whether it holds weights, whose scale does not matter.
    """

    decimal: str | None = None
    option: str = "decimal="
    delimiter: str = ","
    neighbours: Callable[[], set[str]] = set
    counts: bool = False
    weights: bool = False


def matches(texts: ArrowColumn, pattern: str) -> np.ndarray:
    """Whether each text matches the whole pattern."""
    return pc.match_substring_regex(texts, f"^(?:{pattern})$").fill_null(False).to_numpy(False)


def contains(texts: ArrowColumn, character: str) -> bool:
    return bool(pc.any(pc.match_substring(texts, character)).as_py())


def marks_shown(texts: ArrowColumn) -> set[str]:
    """The decimal marks that some text proves, by being a number only with that mark."""
    if not any(contains(texts, mark) for mark in OTHER_MARK):
        return set()
    point, comma = (matches(texts, _NUMBER[mark] + " ?%?") for mark in ".,")
    return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}


def plain_values(texts: ArrowColumn, decimal: str | None) -> tuple[np.ndarray, str] | None:
    """A fast path of `values_of`, for texts that Arrow can cast directly to floats.

    Returns None if some text cannot be cast, or the first 1,000 leave the decimal mark in doubt.
    """
    shown = {decimal} if decimal else marks_shown(texts.slice(0, 1000))
    if shown != {"."} and contains(texts, "."):
        return None
    mark = "," if shown == {","} else "."
    texts = pc.replace_substring(texts, ",", ".") if mark == "," else texts
    with suppress(pa.ArrowInvalid):
        return texts.cast("float64").to_numpy(False), mark
    with suppress(pa.ArrowInvalid):
        return pc.if_else(pc.equal(texts, ""), None, texts).cast("float64").to_numpy(False), mark
    return None


def values_of(texts: pa.Array, clues: Clues) -> tuple[np.ndarray, str | None]:
    """Parse one column's texts, and return their values and the decimal mark.

    If nothing settles the mark, it is None and ambiguous texts such as "1,234" are NaN.
    """
    if (parsed := plain_values(texts, clues.decimal)) is not None:
        return parsed
    mark = clues.decimal or _decimal_mark(texts, clues)
    values = with_mark(texts, mark or ".")
    if not clues.decimal and (rest := np.isnan(values)).any():
        values[rest] = with_mark(texts.filter(rest), OTHER_MARK[mark or "."])
    if mark is None:
        values[matches(texts, AMBIGUOUS)] = np.nan
    return values, mark


def with_mark(texts: pa.Array, mark: str) -> np.ndarray:
    """Parse the texts with this decimal mark. A text that is then no number gives NaN."""
    digits = pc.replace_substring_regex(texts, f"^[+]|[{OTHER_MARK[mark]} ']", "")
    digits = pc.replace_substring(digits, mark, ".")
    digits = pc.if_else(matches(texts, _NUMBER[mark]), digits, None)
    return np.array(digits.cast("float64").to_numpy(False))


def _decimal_mark(texts: pa.Array, clues: Clues) -> str | None:
    """Infer the decimal mark from the column and then from the clues; None if it is unclear."""
    ambiguous, shown = texts.filter(matches(texts, AMBIGUOUS)), marks_shown(texts)
    if not len(ambiguous):
        return "," if shown == {","} else "."
    used = {mark for mark in OTHER_MARK if contains(ambiguous, mark)}
    if shown or len(used) > 1:
        return shown.pop() if len(shown) == 1 else None
    (mark,), neighbours = used, clues.neighbours()
    # If "3.330" were padded to three decimals, "538" would be "538.000". So a trailing zero beside
    # a bare integer suggests a thousands separator. Readings may mix "1,250" with "3", though, so
    # outside counts the bare integer needs two or three digits.
    fewest = 1 if clues.counts else 2 if mark == "," else 3
    unpadded = matches(texts, rf"\d{{{fewest},3}}").any()
    grouped = unpadded and matches(ambiguous, ".*0").any() and not matches(texts, r"\d{4,}").any()
    if grouped and (clues.counts or (mark == "," and neighbours != {","})):
        return OTHER_MARK[mark]
    if clues.weights and len(ambiguous) == len(texts):
        return "."  # the two readings differ only in the weights' scale
    may_be_thousands = mark == "." and (clues.counts or grouped)
    if not neighbours and clues.delimiter == "," and not may_be_thousands:
        return "."
    return neighbours.pop() if len(neighbours) == 1 else None
