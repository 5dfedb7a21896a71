"""Numbers as people write them: decimal commas, thousands separators and percent signs."""

import math
import numbers
import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from .cells import Percent, code_of
from .layout import Layout
from .sheet import Sheet

_OTHER = {".": ",", ",": "."}
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_WRITTEN = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} '](?:\d{{2}}[{other} '])*\d{{3}})+)"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, other in _OTHER.items()
}


def _tidy(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2019", "'").replace("\u2212", "-")
    return text.strip().removeprefix("'")


def _value(text: str, mark: str) -> float:
    """The number that `text` is if `mark` is the decimal mark; NaN if it is none."""
    if text.endswith("%"):
        return _value(text[:-1].rstrip(), mark) / 100
    if not _WRITTEN[mark].fullmatch(text):
        return math.nan
    return float(
        text.replace(_OTHER[mark], "").replace(" ", "").replace("'", "").replace(mark, ".")
    )


def _marks_shown(texts: Sequence[str]) -> set[str]:
    """The decimal marks that some text can only be read with."""
    marks = set()
    for text in texts:
        if not text.isdigit():
            fitting = [mark for mark in _OTHER if _WRITTEN[mark].fullmatch(text.rstrip("% "))]
            marks |= set(fitting) if len(fitting) == 1 else set()
    return marks


class NumberReader:
    """Reads a sheet's numeric columns. "1,234" is never guessed where it could go either way."""

    def __init__(self, sheet: Sheet, layout: Layout, numeric: Sequence[str]):
        self._sheet, self._layout, self._numeric = sheet, layout, numeric

    def read(self, cells: Sequence[Any], name: str, counts: bool) -> np.ndarray:
        """The cells' values; NaN for no finite number, and for a percentage among counts."""
        if isinstance(cells, np.ndarray):
            return np.where(np.isfinite(cells), cells.astype(float), np.nan)
        texts = {cell: _tidy(cell) for cell in dict.fromkeys(cells) if isinstance(cell, str)}
        marks = self._layout.decimal or self._marks(cells, texts, name, counts)
        values = {}
        for cell, text in texts.items():
            value = _value(text, marks[0])
            values[cell] = _value(text, marks[-1]) if math.isnan(value) else value
        read = np.array([values[c] if isinstance(c, str) else _typed(c) for c in cells], float)
        if counts and (Percent in set(map(type, cells)) or any(map(is_percentage, texts))):
            read[[is_percentage(cell) for cell in cells]] = np.nan
        return np.where(np.isfinite(read), read, np.nan)

    def _marks(self, cells: Sequence[Any], texts: dict[str, str], name: str, counts: bool) -> str:
        """Both decimal marks, the one that settles ambiguous cells first."""
        doubtful = {cell: m for cell, text in texts.items() if (m := _AMBIGUOUS.fullmatch(text))}
        if not doubtful:
            return ".,"
        cell, match = next(iter(doubtful.items()))
        used = {match[1] for match in doubtful.values()}
        shown = _marks_shown(list(texts.values()))
        padded = any(m[0].endswith("0") for m in doubtful.values())
        whole = [text for text in texts.values() if text.isdigit()]
        if not shown and len(used) == 1:
            if padded and whole and max(map(len, whole)) <= 3 and (counts or match[1] == ","):
                # Were "3.330" padded to three decimals, "538" would be too.
                shown = {_OTHER[match[1]]}
            elif not counts and len(doubtful) == len(texts) and name == self._layout.weight:
                shown = {"."}  # the two readings differ only in the weights' scale
            else:
                shown = self._marks_elsewhere()
        if not shown and self._sheet.delimiter == "," and not (counts and "." in used):
            shown = {"."}
        if len(shown) == 1:
            mark = shown.pop()
            return mark + _OTHER[mark]
        option = self._layout.spell("decimal")
        raise ValueError(
            f"{cell!r} in {self._sheet.place(list(cells).index(cell), name)} could be "
            f"{_value(match[0], match[1]):g} or {_value(match[0], _OTHER[match[1]]):g}. "
            f"Say which character is the decimal mark: {option} '.' or {option} ','."
        )

    def _marks_elsewhere(self) -> set[str]:
        cells = {cell for name in self._numeric for cell in self._sheet.column(name)}
        return _marks_shown([_tidy(cell) for cell in cells if isinstance(cell, str)])


def is_percentage(cell: Any) -> bool:
    return isinstance(cell, Percent) or (isinstance(cell, str) and _tidy(cell).endswith("%"))


def _typed(cell: Any) -> float:
    cell = code_of(cell)
    is_number = isinstance(cell, numbers.Real | Decimal) and not isinstance(cell, bool)
    return float(cell) if is_number else math.nan
