"""Parsing the syntax of --where, --bands and --same. A column interprets their values later."""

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
    """A condition on one column. With "=", any of the values passes; other signs take one.

    A filter from a Python mapping has the sign "". A value such as ">=18" is then a range, unless
    the column has that label; `settled_filters` decides.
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
    """Parse a text such as "sex=f" or "age>=18"."""
    pattern = r"(.*?)([!<>]?=)(.*)" if "=" in text else r"(.*?)([<>≤≥])(.*)"
    match = re.fullmatch(pattern, text, re.DOTALL)
    if not match or not match[1].strip() or match[3].startswith("="):
        raise ValueError(
            f"A filter is written COLUMN=VALUE, or with !=, <, <=, > or >=; got {text!r}."
        )
    return Filter(match[1].strip(), _SIGNS.get(match[2], match[2]), (match[3].strip(),))


def parse_pair(given: object) -> tuple[Cell, Cell]:
    """Parse a text such as "f=Female" or ">=65=65+", or take a pair as it is."""
    pair = [x.strip() for x in re.split("(?<![<>])=", given)] if isinstance(given, str) else given
    if not (isinstance(pair, list | tuple) and len(pair) == 2 and all(map(as_text, pair))):
        raise ValueError(f"Two names for one thing are written A=B; got {given!r}.")
    return pair[0], pair[1]


def split_sign(value: Cell) -> tuple[str, str] | None:
    """Split ">=100" into (">=", "100"). Returns None if the value starts with no sign."""
    match = _SIGNED.fullmatch(value) if isinstance(value, str) else None
    return (_SIGNS.get(match[1], match[1]), match[2]) if match else None


class Bands(NamedTuple):
    """The lower ends of the bands that a column is cut into, and their unit."""

    column: str
    starts: tuple[float, ...]
    unit: str = ""

    @property
    def labels(self) -> list[str]:
        """Such as "<18", "18-39" and "40+", for the starts 18 and 40."""
        starts, unit = self.starts, PERCENT if self.unit == PERCENT else ""
        whole = all(x >= 0 and x % 1 == 0 for x in starts)
        inner = (
            f"{a:.12g}-{b - 1:.12g}{unit}" if whole else f"[{a:.12g}{unit},{b:.12g}{unit})"
            for a, b in pairwise(starts)
        )
        return [f"<{starts[0]:.12g}{unit}", *inner, f"{starts[-1]:.12g}{unit}+"]


def parse_bands(given: str | tuple[str, object]) -> Bands:
    """Parse a text such as "age=18,40,60", or a pair of a column's name and its numbers."""
    name, numbers = given.rpartition("=")[::2] if isinstance(given, str) else given
    numbers = numbers.split(",") if isinstance(numbers, str) else numbers
    parts = [_start(x) for x in numbers] if isinstance(numbers, Iterable) else []
    starts, units = [number for number, _ in parts], {unit for _, unit in parts} - {""}
    rising = all(map(math.isfinite, starts)) and starts == sorted(set(starts))
    if not (name and starts and rising and len(units) <= 1):
        raise ValueError(f"Bands are written COLUMN=18,40,60, with rising numbers; got {given!r}.")
    return Bands(name.strip(), tuple(starts), *units)


def _start(number: Any) -> tuple[float, str]:
    """The value and unit of a band's lower end. The value is NaN if it is no number."""
    part = None if isinstance(number, Real) else take_apart(str(number))
    try:
        if part is None or part.form:
            return float(number), ""
        return float(part.numbers[0]), part.unit
    except (TypeError, ValueError):
        return math.nan, ""
