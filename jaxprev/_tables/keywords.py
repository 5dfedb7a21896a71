"""From the keywords of `table`, which may be any Python objects, to a layout."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._model.checks import as_floats
from .._samples.clusters import Clustered
from .._samples.published import Published
from .filters import Filter, parse_bands, parse_filter
from .layout import OPTIONS, Layout, Takes, parts_of, with_parts
from .printed import as_published

DEFAULTS: dict[Takes, Any] = dict.fromkeys(Takes)
DEFAULTS |= {Takes.COLUMNS: (), Takes.VALUES: (), Takes.SWITCH: False}


def layout_from(given: dict[str, Any], frame: Any, titles: list[Any]) -> Layout:
    """Every column is named by its title as text, though in pandas it may be, say, 2020."""
    others = {title: str(title) for title in titles if not isinstance(title, str)}

    def text(title: Any) -> Any:
        return None if title is None else others.get(title, str(title))

    found = dict(given)
    for name, value in given.items():
        takes = OPTIONS[name].takes
        if takes in (Takes.COLUMN, Takes.COLUMNS, Takes.KEY) and hasattr(value, "to_frame"):
            value = _as_titles(name, value, titles)
        if takes is Takes.COLUMN:
            found[name] = text(value)
        elif takes in (Takes.COLUMNS, Takes.KEY):
            whole = isinstance(value, tuple) and value in others
            found[name] = tuple(
                map(text, () if value is None else [value] if whole else _several(value))
            )
        elif takes is Takes.VALUES:
            found[name] = _several(value)
        elif takes is Takes.AMOUNT and np.ndim(value) and not isinstance(value, tuple):
            found[name] = _for_each_row(name, value, frame)
        elif takes is Takes.AMOUNT:
            # Where no title is a number, a number can only be a constant.
            is_number = isinstance(value, Real) or hasattr(value, "shape")
            is_title = not is_number or (
                isinstance(value, Real) and any(isinstance(x, Real) for x in others)
            )
            found[name] = text(value) if is_title else value
    where, bands = given["where"] or {}, given["bands"] or {}
    if isinstance(where, Mapping):
        found["where"] = tuple(Filter(text(k), "", _several(x)) for k, x in where.items())
    else:
        found["where"] = tuple(parse_filter(str(x)) for x in _several(where))
    pairs = (
        [(text(k), x) for k, x in bands.items()] if isinstance(bands, Mapping) else _several(bands)
    )
    found["bands"] = tuple(map(parse_bands, pairs))

    layout = Layout("{}=".format, **found)
    taken = {name for role, name in layout.roles if role not in layout.tests}
    free = {title: name for title, name in others.items() if name not in taken}
    return replace(layout, **_accuracies(layout.tests, free))


def _several(values: Any) -> tuple[Any, ...]:
    """One value or many, as a tuple of Python's own objects."""
    many = isinstance(values, Iterable) and not isinstance(values, str | bytes)
    return tuple(map(_plain_object, values if many else [values]))


def _plain_object(value: Any) -> Any:
    if isinstance(value, np.datetime64):
        return value.astype("datetime64[us]").item()
    return float(str(value)) if isinstance(value, np.floating) else value


def _as_titles(name: str, series: Any, titles: list[Any]) -> Any:
    """An Index may list columns, but a Series of cells is no column's name."""
    if OPTIONS[name].takes is Takes.COLUMN or (titles and not all(x in titles for x in series)):
        raise ValueError(
            f"{name}= takes the name of a column; add these values to the frame as one."
        )
    return series


def _for_each_row(name: str, values: Any, frame: Any) -> np.ndarray:
    """A pandas Series is paired with the rows by its index, and anything else by position."""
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


def _accuracies(accuracies: dict[str, Any], free: dict[Any, str]) -> dict[str, Any]:
    """An integer names a column here only if nothing else does; a float is always a number."""

    def is_title(part: Any) -> bool:
        named = isinstance(part, Integral) or not isinstance(part, Real | str)
        return named and _hashable(part) and part in free

    uses = Counter(part for x in accuracies.values() for part in parts_of(x) if is_title(part))

    def resolved(part: Any) -> Any:
        if isinstance(part, str):
            return as_published(part) or part
        if is_title(part) and uses[part] <= 1:
            return free[part]
        if isinstance(part, Published):
            return with_parts(part, map(resolved, parts_of(part)))
        is_pair = isinstance(part, tuple) and not isinstance(part, Clustered)
        return tuple(map(resolved, part)) if is_pair else part

    return {name: resolved(accuracy) for name, accuracy in accuracies.items()}


def _hashable(value: Any) -> bool:
    try:
        hash(value)
    except TypeError:
        return False
    return True
