"""Filters and bands as the user writes them, before any column gives them a meaning."""

import math
import re
from collections.abc import Iterable
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple

from .._files.cells import Cell, as_text
from .columns.spans import PERCENT, take_apart

_SIGNED = re.compile(r"\s*([<>]=?|!=|[≤≥])\s*([^\s=].*?)\s*", re.DOTALL)
_SIGNS = {"≤": "<=", "≥": ">="}


class Filter(NamedTuple):
    """A row passes "=" with any of the values. The other signs take one value.

    A mapping gives no sign, and the sign is then "". Its value ">=18" is a range unless the column
    has that label.
    """

    column: str
    sign: str
    values: tuple[Cell, ...]

    @property
    def is_range(self) -> bool:
        return self.sign.startswith(("<", ">"))

    def __str__(self) -> str:
        return f"{self.column}{self.sign}" + " or ".join(as_text(x) or "''" for x in self.values)


def parse_filter(text: str) -> Filter:
    """From a text like COLUMN=VALUE or COLUMN>=18."""
    pattern = r"(.*?)([!<>]?=)(.*)" if "=" in text else r"(.*?)([<>≤≥])(.*)"
    match = re.fullmatch(pattern, text, re.DOTALL)
    if not match or not match[1].strip() or match[3].startswith("="):
        raise ValueError(
            f"A filter is written COLUMN=VALUE, or with !=, <, <=, > or >=; got {text!r}."
        )
    return Filter(match[1].strip(), _SIGNS.get(match[2], match[2]), (match[3].strip(),))


def split_sign(value: Cell) -> tuple[str, str] | None:
    """The two parts of a value such as ">=100"."""
    match = _SIGNED.fullmatch(value) if isinstance(value, str) else None
    return (_SIGNS.get(match[1], match[1]), match[2]) if match else None


class Bands(NamedTuple):
    """The numbers that start a column's bands, and the unit that they were given in."""

    column: str
    starts: tuple[float, ...]
    unit: str = ""

    @property
    def labels(self) -> list[str]:
        """The first is for the numbers below every start."""
        starts, unit = self.starts, PERCENT if self.unit == PERCENT else ""
        whole = all(x >= 0 and x % 1 == 0 for x in starts)
        inner = (
            f"{a:.12g}-{b - 1:.12g}{unit}" if whole else f"[{a:.12g}{unit},{b:.12g}{unit})"
            for a, b in pairwise(starts)
        )
        return [f"<{starts[0]:.12g}{unit}", *inner, f"{starts[-1]:.12g}{unit}+"]


def parse_bands(given: str | tuple[str, object]) -> Bands:
    """From a text like age=18,40,60, or a pair of a column and its numbers."""
    name, numbers = given.rpartition("=")[::2] if isinstance(given, str) else given
    numbers = numbers.split(",") if isinstance(numbers, str) else numbers
    parts = [_start(x) for x in numbers] if isinstance(numbers, Iterable) else []
    starts, units = [number for number, _ in parts], {unit for _, unit in parts} - {""}
    rising = all(map(math.isfinite, starts)) and starts == sorted(set(starts))
    if not (name and starts and rising and len(units) <= 1):
        raise ValueError(f"Bands are written COLUMN=18,40,60, with rising numbers; got {given!r}.")
    return Bands(name.strip(), tuple(starts), *units)


def _start(number: Any) -> tuple[float, str]:
    part = None if isinstance(number, Real) else take_apart(str(number))
    try:
        if part is None or part.form:
            return float(number), ""
        return float(part.numbers[0]), part.unit
    except (TypeError, ValueError):
        return math.nan, ""
