"""Finding a value among cells that may be written a little differently."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from .._files.cells import as_label, code_of, plain, without_midnight

_ROUND_NUMBER = re.compile(r"(-?\d+)[.,]0{1,2}")


def _loosely(cell: Any) -> str:
    word = plain(without_midnight(cell))
    return match[1] if (match := _ROUND_NUMBER.fullmatch(word)) else word


def unaccented(cell: Any) -> str:
    letters = unicodedata.normalize("NFKD", _loosely(cell))
    return "".join(x for x in letters if not unicodedata.combining(x))


class Matcher:
    """Finds a value as written; else but for case and spacing; else by its code."""

    def __init__(self, cells: Sequence[Any], but_for_accents: bool = False):
        readings = [as_label, _loosely, lambda cell: _loosely(code_of(cell))]
        self._readings = readings + [unaccented] * but_for_accents
        self._indexes: list[dict[str, list[int]]] = [{} for _ in self._readings]
        for reading, index in zip(self._readings, self._indexes, strict=True):
            for number, cell in enumerate(cells):
                index.setdefault(reading(cell), []).append(number)

    def find(self, value: Any) -> list[int]:
        """Where the value is, by the first reading that finds it."""
        pairs = zip(self._readings, self._indexes, strict=True)
        return next((index[key] for read, index in pairs if (key := read(value)) in index), [])
