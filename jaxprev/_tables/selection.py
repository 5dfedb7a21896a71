"""The rows that filters keep, and the bands that numbers fall in."""

import datetime
import itertools
import math
import operator
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from .._files.cells import as_label, as_text, is_missing, listing
from .._files.frame import Frame
from .layout import Filter, Layout
from .matching import Matcher
from .numbers import read_spans
from .spans import Span, band, comparison

_ORDERS: dict[str, Any] = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def selected_rows(frame: Frame, layout: Layout, remarks: list[str] | None) -> np.ndarray:
    """Whether each row passes the filters on the columns that this frame has.

    With `remarks` it is the main table, in which a filter that matches nothing is an error.
    """
    selected = np.ones(len(frame), bool)
    for name, sign, values in (x for x in layout.where if frame.has(x.column)):
        numbers, cells = frame.cells(name)
        # In a mapping, ">=18" is a range unless it is a label.
        if sign == "?" and comparison(values[0]) and not Matcher(cells).find(values[0]):
            ((_, sign, values),) = Filter.parse([name + values[0]])
        if sign in _ORDERS:
            passes, blank = _in_range(frame, layout, name, sign, values[0], selected)
            if remarks is not None and blank:
                remarks.append(
                    f"The filter on {name!r} left out {blank:,} row{'s' * (blank > 1)} with no "
                    "value."
                )
        else:
            matcher, allowed = Matcher(cells), np.zeros(len(cells), bool)
            for value in values:
                allowed[found := matcher.find(value)] = True
                if remarks is not None and not found:
                    raise ValueError(
                        f"No row has {name}={as_text(value)}. The values present are: "
                        f"{listing(cells)}."
                    )
            passes = (allowed != (sign == "!="))[numbers]
        if remarks is not None and not (selected & passes).any():
            left = [cells[number] for number in np.unique(numbers[selected])]
            raise ValueError(
                f"No row passes all of the filters. Among those that pass the earlier ones, the "
                f"values present in {name!r} are: {listing(left)}."
            )
        selected &= passes
    return selected


def _in_range(
    frame: Frame, layout: Layout, name: str, sign: str, value: str, selected: np.ndarray
) -> tuple[np.ndarray, int]:
    """Whether each row is, and how many of the selected have no value."""
    wanted, day = comparison(sign + value), _day(value)
    if wanted is None and day is None:
        raise ValueError(
            f"A range needs a number, or a date such as 2020-04-30; got {name}{sign}{value}."
        )
    if wanted is not None:
        spans, kind = read_spans(frame, layout, name), "a number"
        inside, decided = wanted.holds(spans), wanted.holds(spans) | wanted.excludes(spans)
    else:
        (numbers, cells), kind = frame.cells(name), "a date such as 2020-04-30"
        days = np.array([_day(cell) or np.nan for cell in cells])[numbers]
        inside, decided = _ORDERS[sign](days, day), ~np.isnan(days)
    return inside, _count_missing(
        frame, name, ~decided & selected, f"{kind}, or a band on one side of {value}"
    )


def _day(cell: Any) -> int | None:
    with suppress(ValueError):
        if "-" in (text := as_label(cell)):
            return datetime.datetime.fromisoformat(text).toordinal()
    return None


def _count_missing(frame: Frame, name: str, undecided: np.ndarray, wanted: str) -> int:
    """Raises if one of these rows has a value."""
    if undecided.any():
        for row in np.flatnonzero(undecided & ~frame.where(name, is_missing))[:1]:
            raise ValueError(
                f"{as_text(frame.cell(name, row))!r:.40} is not {wanted}: {frame.place(row, name)}."
            )
    return int(undecided.sum())


def banded(frame: Frame, layout: Layout) -> Frame:
    """With the label of its band in place of each number. A blank stays blank."""
    for name, starts in layout.bands.items():
        if frame.has(name):
            spans, labels = read_spans(frame, layout, name), _band_labels(starts)
            first, last = (np.searchsorted(starts, x, side="right") for x in spans)
            undecided = np.isnan(spans.low) | (first != last)
            _count_missing(
                frame, name, undecided, f"a number, or within one of the bands {listing(labels)}"
            )
            indices = pa.array(first.astype(np.int32), mask=undecided)
            frame = frame.with_column(name, pa.DictionaryArray.from_arrays(indices, labels))
    return frame


def _band_labels(starts: Sequence[float]) -> list[str]:
    whole = all(x >= 0 and x % 1 == 0 for x in starts)
    inner = (
        f"{a:.12g}-{b - 1:.12g}" if whole else f"[{a:.12g},{b:.12g})"
        for a, b in itertools.pairwise(starts)
    )
    return [f"<{starts[0]:.12g}", *inner, f"{starts[-1]:.12g}+"]


def band_order(labels: Sequence[str]) -> np.ndarray:
    """Each band's rank, with a blank last."""
    return np.argsort(np.argsort([(band(x) or Span(math.inf, 0)).low for x in labels]))
