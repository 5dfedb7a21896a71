"""The rows that `where` keeps."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .cells import Matcher, as_text, distinct, listing
from .sheet import Sheet


def conditions(written: Iterable[str]) -> dict[str, tuple[str, ...]]:
    """Each column's allowed values, from texts like COLUMN=VALUE."""
    allowed: dict[str, tuple[str, ...]] = {}
    for text in written:
        name, equals, value = str(text).partition("=")
        if not equals or not name.strip() or name[-1] in "!<>" or value.startswith("="):
            raise ValueError(f"A filter is written COLUMN=VALUE, and tests equality; got {text!r}.")
        allowed[name.strip()] = (*allowed.get(name.strip(), ()), value)
    return allowed


def selected_rows(sheet: Sheet, where: Mapping[str, Iterable[Any]]) -> np.ndarray:
    """Whether each row has one of the allowed values in every column named."""
    selected = np.ones(len(sheet.rows), bool)
    for name, values in where.items():
        places, cells = distinct(sheet.column(name))
        matcher, allowed = Matcher(cells), np.zeros(len(cells), bool)
        for value in values:
            if not (found := matcher.places(value)):
                raise ValueError(
                    f"No row has {name}={as_text(value)}. The values present are: {listing(cells)}."
                )
            allowed[found] = True
        if not (selected & allowed[places]).any():
            left = [cells[place] for place in np.unique(places[selected])]
            raise ValueError(
                f"No row passes all of the filters. Among those that pass the earlier ones, the "
                f"values present in {name!r} are: {listing(left)}."
            )
        selected &= allowed[places]
    return selected
