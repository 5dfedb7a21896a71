"""Single cells: text, or numbers and booleans where the source has types. `None` is blank."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

_ROUND_NUMBER = re.compile(r"(-?\d+)[.,]0{1,2}")


class Percent(float):
    """A workbook's number that is shown as a percentage."""


class Labelled(NamedTuple):
    """A code with a value label, as Stata, SPSS and SAS store categories."""

    label: str
    code: Any


def as_text(cell: Any) -> str:
    """A cell as the user would type it."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, Labelled):
        return cell.label
    if cell is None or cell != cell:
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def as_label(cell: Any) -> str:
    """The text that tells one group from another."""
    return unicodedata.normalize("NFC", as_text(cell).strip())


def plain(cell: Any) -> str:
    """A name or a word without its letter case and spacing."""
    text = unicodedata.normalize("NFKC", as_text(cell)).casefold()
    return re.sub(r"[\s_\u200b\ufeff]+", " ", text).strip()


def code_of(cell: Any) -> Any:
    """The value behind any label."""
    return cell.code if isinstance(cell, Labelled) else cell


def without_midnight(cell: Any) -> Any:
    """Many formats store a date as its first instant."""
    midnight = isinstance(cell, datetime.datetime) and cell.time() == datetime.time()
    return cell.date() if midnight else cell


def distinct(cells: Sequence[Any] | np.ndarray) -> tuple[np.ndarray, list[Any]]:
    """Each cell's place among the distinct cells, and those in order of first appearance."""
    if isinstance(cells, np.ndarray):
        values, places = np.unique(cells, return_inverse=True)
        first = np.full(len(values), len(cells))
        np.minimum.at(first, places, np.arange(len(cells)))
        order = np.argsort(first)
        return np.argsort(order)[places], values[order].tolist()
    index = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
    return np.fromiter(map(index.__getitem__, cells), np.intp, len(cells)), list(index)


def labelled(
    cells: Sequence[Any] | np.ndarray, codes: bool = False
) -> tuple[np.ndarray, list[str]]:
    """`distinct` by the cells' labels or, with `codes`, by what is behind them."""
    places, values = distinct(cells)
    merged, labels = distinct([as_label(code_of(cell) if codes else cell) for cell in values])
    return merged[places], labels


def _loosely(cell: Any) -> str:
    word = plain(without_midnight(cell))
    return match[1] if (match := _ROUND_NUMBER.fullmatch(word)) else word


class Matcher:
    """Finds a value among cells: as written; else but for case and spacing; else by its code."""

    _READINGS = (as_label, _loosely, lambda cell: _loosely(code_of(cell)))

    def __init__(self, cells: Sequence[Any]):
        self._indexes: list[dict[str, list[int]]] = [{} for _ in self._READINGS]
        for reading, index in zip(self._READINGS, self._indexes, strict=True):
            for place, cell in enumerate(cells):
                index.setdefault(reading(cell), []).append(place)

    def places(self, value: Any) -> list[int]:
        """Where the value is, by the first reading that finds it."""
        pairs = zip(self._READINGS, self._indexes, strict=True)
        return next((index[key] for read, index in pairs if (key := read(value)) in index), [])


def listing(cells: Sequence[Any], most: int = 30) -> str:
    """Some distinct values, for a message."""
    labels = list(dict.fromkeys(map(as_label, cells)))
    more = f" and {len(labels) - most:,} more" * (len(labels) > most)
    return ", ".join(f"{label!r:.40}" for label in labels[:most]) + more
