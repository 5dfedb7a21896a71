"""Building a `Layout` from the keywords of `table`, which may be any Python objects."""

from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._model.checks import as_floats
from .._samples.published import Published
from .filters import Filter, parse_bands, parse_filter, parse_pair
from .layout import Layout, is_plain_tuple, parts_of, with_parts
from .options import OPTIONS, Takes
from .printed import as_published

_LISTS = Takes.COLUMNS, Takes.EACH, Takes.KEY, Takes.TEXTS
DEFAULTS: dict[Takes, object] = dict.fromkeys(Takes)
DEFAULTS |= {Takes.COLUMNS: (), Takes.VALUES: (), Takes.SWITCH: False}


def layout_from(given: dict[str, Any], frame: object, titles: list[object]) -> Layout:
    """Build the layout, naming every column by a string.

    `titles` are a pandas frame's column titles, which may be other objects, such as 2020.
    """
    others = {title: str(title) for title in titles if not isinstance(title, str)}

    def text(title: object) -> Any:
        return None if title is None else others.get(title, str(title))

    fields = dict(given)
    for name, value in given.items():
        takes = OPTIONS[name].takes
        if takes in (Takes.COLUMN, *_LISTS) and hasattr(value, "to_frame"):
            _refuse_series(name, value, titles)
        if takes is Takes.COLUMN:
            fields[name] = text(value)
        elif takes in _LISTS:
            is_one_title = isinstance(value, tuple) and value in others  # of a pandas MultiIndex
            names = () if value is None else [value] if is_one_title else _several(value)
            fields[name] = tuple(map(text, names))
        elif takes is Takes.VALUES:
            fields[name] = _several(value)
        elif takes is Takes.AMOUNT and np.ndim(value) and not isinstance(value, tuple):
            fields[name] = _for_each_row(name, value, frame)
        elif takes is Takes.AMOUNT:
            # Where no title is a number, a number can only be a constant.
            is_number = isinstance(value, Real) or hasattr(value, "shape")
            may_be_title = isinstance(value, Real) and any(isinstance(x, Real) for x in others)
            fields[name] = value if is_number and not may_be_title else text(value)
    for name in ("where", "reference"):
        if isinstance(chosen := given[name] or {}, Mapping):
            fields[name] = tuple(Filter(text(k), "", _several(x)) for k, x in chosen.items())
        else:
            fields[name] = tuple(parse_filter(str(x)) for x in _several(chosen))
    bands = given["bands"] or {}
    if isinstance(bands, Mapping):
        bands = [(text(k), x) for k, x in bands.items()]
    fields["bands"] = tuple(map(parse_bands, _several(bands)))
    same = given["same"] or {}
    fields["same"] = tuple(
        map(parse_pair, same.items() if isinstance(same, Mapping) else _several(same))
    )

    layout = Layout.of(fields, command_line=False)
    taken = {name for role, name in layout.roles if role not in layout.tests}
    free = {title: name for title, name in others.items() if name not in taken}
    return replace(layout, **_accuracies(layout.tests, free))


def _several(values: object) -> tuple[Any, ...]:
    """Turn one value or an iterable of values into a tuple, converting NumPy floats and dates."""
    if isinstance(values, Iterable) and not isinstance(values, str | bytes):
        return tuple(map(_plain_object, values))
    return (_plain_object(values),)


def _plain_object(value: object) -> object:
    if isinstance(value, np.datetime64):
        return value.astype("datetime64[us]").item()
    return float(str(value)) if isinstance(value, np.floating) else value


def _refuse_series(name: str, series: Iterable[object], titles: list[object]) -> None:
    """Raise for a Series of data where names are expected. An Index of titles is allowed."""
    takes_one = OPTIONS[name].takes is Takes.COLUMN or (
        OPTIONS[name].takes is Takes.EACH and not titles
    )
    if takes_one or (titles and not all(x in titles for x in series)):
        raise ValueError(
            f"{name}= takes the name of a column; add these values to the frame as one."
        )


def _for_each_row(name: str, values: Any, frame: object) -> np.ndarray:
    """One float for each row. A pandas Series is aligned by index, and all else by position."""
    if hasattr(values, "reindex") and hasattr(values, "index"):
        rows = getattr(frame, "index", None)
        rows = values.reset_index(drop=True).index if rows is None else rows
        if not values.index.equals(rows):
            if not (values.index.is_unique and rows.isin(values.index).all()):
                raise ValueError(
                    f"The index of the Series in {name}= is not that of the table's rows. Add it "
                    "to the frame as a column, or give its values as an array."
                )
            values = values.reindex(rows)
    return as_floats(name, values)


def _accuracies(accuracies: dict[str, object], free: dict[object, str]) -> dict[str, Any]:
    """Resolve the parts of a sensitivity and specificity to column names or numbers.

    `free` has the non-text titles that no other option uses. An integer names a column only if it
    is among them and occurs once here. A float is always a number.
    """

    def is_title(part: object) -> bool:
        named = isinstance(part, Integral) or not isinstance(part, Real | str)
        with suppress(TypeError):  # an array cannot be hashed, and is no title
            return named and part in free
        return False

    uses = Counter(part for x in accuracies.values() for part in parts_of(x) if is_title(part))

    def resolved(part: object) -> Any:
        if isinstance(part, str):
            return as_published(part) or part
        if is_title(part) and uses[part] <= 1:
            return free[part]
        if isinstance(part, Published):
            return with_parts(part, map(resolved, parts_of(part)))
        return tuple(map(resolved, part)) if is_plain_tuple(part) else part

    return {name: resolved(accuracy) for name, accuracy in accuracies.items()}
