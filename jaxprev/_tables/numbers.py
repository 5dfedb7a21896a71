"""Numbers as people write them: decimal commas, thousands separators and percent signs."""

import math
import numbers
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._files.cells import Percent, code_of
from .._files.columns import is_text
from .._files.frame import Frame
from .layout import Layout
from .spans import Span, band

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


def read_numbers(frame: Frame, layout: Layout, name: str, counts: bool) -> np.ndarray:
    """A column's values; NaN for no finite number, and for a percentage among counts."""
    values = _by_arrow(frame.column(name), layout.decimal)
    if values is None:
        values = numbers_of(*frame.cells(name), frame, layout, name, counts)
    return np.where(np.isfinite(values), values, np.nan)


def read_spans(frame: Frame, layout: Layout, name: str) -> Span:
    """Each row's number, or the range that it gives, such as "<10"; NaN for neither."""
    values = read_numbers(frame, layout, name, counts=False)
    if not np.isnan(values).any():
        return Span(values, values)
    places, cells = frame.cells(name)
    bands = np.array(
        [band(x) or (np.nan,) * 2 if isinstance(x, str) else (np.nan,) * 2 for x in cells]
    )[places]
    return Span(*(np.where(np.isnan(values), ends, values) for ends in bands.T))


def _by_arrow(column: Any, decimal: str | None) -> np.ndarray | None:
    """Typed numbers, and plain ones whose decimal mark the first rows settle; otherwise None."""
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        return column.cast("float64", safe=False).to_numpy()
    if not is_text(column):
        return None
    shown = (
        {decimal} if decimal else _marks_shown([x or "" for x in column.slice(0, 1000).to_pylist()])
    )
    if shown != {"."} and pc.any(pc.match_substring(column, ".")).as_py():
        return None
    column = pc.replace_substring(column, ",", ".") if shown == {","} else column
    with suppress(pa.ArrowInvalid):
        return column.cast("float64").to_numpy()
    with suppress(pa.ArrowInvalid):
        return pc.if_else(pc.equal(column, ""), None, column).cast("float64").to_numpy()
    return None


def numbers_of(
    places: np.ndarray, cells: Sequence[Any], frame: Frame, layout: Layout, name: str, counts: bool
) -> np.ndarray:
    """The same from distinct cells. "1,234" is never guessed where it could go either way."""
    texts = {cell: _tidy(cell) for cell in cells if isinstance(cell, str)}
    mark = layout.decimal or _decimal_mark(texts, frame, layout, name, counts)
    if mark is None:
        number, match = next(
            (k, m) for k, x in enumerate(cells) if (m := _AMBIGUOUS.fullmatch(texts.get(x, "")))
        )
        option = layout.spell("decimal")
        raise ValueError(
            f"{cells[number]!r} in {frame.place(int(np.argmax(places == number)), name)} could be "
            f"{_value(match[0], match[1]):g} or {_value(match[0], _OTHER[match[1]]):g}. "
            f"Say which character is the decimal mark: {option} '.' or {option} ','."
        )

    def value(cell: Any) -> float:
        if counts and is_percentage(cell):
            return math.nan
        if not isinstance(cell, str):
            return _typed(cell)
        found = _value(texts[cell], mark)
        return (
            _value(texts[cell], _OTHER[mark]) if math.isnan(found) and not layout.decimal else found
        )

    return np.array(list(map(value, cells)), float)[places]


def _decimal_mark(
    texts: dict[str, str], frame: Frame, layout: Layout, name: str, counts: bool
) -> str | None:
    """The one that settles the ambiguous cells, if anything shows it."""
    doubtful = [match for text in texts.values() if (match := _AMBIGUOUS.fullmatch(text))]
    if not doubtful:
        return "."
    used, shown = {match[1] for match in doubtful}, _marks_shown(list(texts.values()))
    whole = [text for text in texts.values() if text.isdigit()]
    if not shown and len(used) == 1:
        padded = any(match[0].endswith("0") for match in doubtful)
        if padded and whole and max(map(len, whole)) <= 3 and (counts or "," in used):
            # Were "3.330" padded to three decimals, "538" would be too.
            shown = {_OTHER[doubtful[0][1]]}
        elif not counts and len(doubtful) == len(texts) and name == layout.weight:
            shown = {"."}  # the two readings differ only in the weights' scale
        else:
            cells = {cell for x in filter(frame.has, layout.numeric) for cell in frame.cells(x)[1]}
            shown = _marks_shown([_tidy(cell) for cell in cells if isinstance(cell, str)])
    if not shown and frame.delimiter == "," and not (counts and "." in used):
        shown = {"."}
    return shown.pop() if len(shown) == 1 else None


def is_percentage(cell: Any) -> bool:
    return isinstance(cell, Percent) or (isinstance(cell, str) and _tidy(cell).endswith("%"))


def _typed(cell: Any) -> float:
    cell = code_of(cell)
    is_number = isinstance(cell, numbers.Real | Decimal) and not isinstance(cell, bool)
    return float(cell) if is_number else math.nan
