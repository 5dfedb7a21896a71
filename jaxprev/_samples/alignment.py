"""Arrays are paired by position, but pandas and xarray pair by label. The two ways must agree."""

import sys
from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

from .clusters import Clustered
from .labelled import Labelled, judges
from .people import Weighted
from .pools import Pooled
from .published import Published
from .strata import Stratified

Axis = tuple[Any, Any]  # its name and its index; either may be None


def check_alignment(arguments: Mapping[str, object], paired_rows: bool = False) -> None:
    """Raise if two labelled arrays would be paired otherwise than their labels say.

    The rows of two surveys are paired with each other only if `paired_rows`.
    """
    if "pandas" not in sys.modules:  # Without pandas there is no xarray either.
        return
    labelled = [x for name, given in arguments.items() for x in _labelled(name, given)]
    for (name, owner, axes), (other, other_owner, other_axes) in combinations(labelled, 2):
        if owner != other_owner and not (paired_rows and owner and other_owner):
            # Only the axes before a survey's rows are paired with anything outside it.
            axes = axes[:-1] if owner else axes
            other_axes = other_axes[:-1] if other_owner else other_axes
        for one, two in zip(reversed(axes), reversed(other_axes), strict=False):
            if cause := _conflict(one, two) or _misplaced(one, two, axes, other_axes):
                raise ValueError(
                    f"{name} and {other} have {cause}, but arrays are paired by position. Align "
                    "them first, or give plain arrays."
                )


def check_rows_align(columns: Mapping[str, object], beside: object) -> None:
    """The same for named columns, and for a survey or an array that has their rows."""
    parts = beside if isinstance(beside, tuple) else (beside,)
    columns = {name: x for name, x in columns.items() if not isinstance(x, tuple)}
    first = dict(list(columns.items())[:1])
    check_alignment(columns)
    for part in parts:
        check_alignment({**first, "the other rows": part})


def _labelled(name: str, given: Any, owner: str = "") -> Iterator[tuple[str, str, list[Axis]]]:
    """Each labelled array's name, the survey whose rows are its last axis if any, and its axes."""
    if isinstance(given, Published):
        for field, part in vars(given).items():
            yield from _labelled(f"{name} {field}", part)
    elif isinstance(given, Labelled):
        scores = (("scores", x) for x in judges(given.scores, given.truth))
        for field, part in (*given._replace(scores=None)._asdict().items(), *scores):
            yield from _labelled(f"{name} {field}", part, name)
    elif isinstance(given, tuple):
        owner = name if isinstance(given, Clustered | Pooled | Stratified | Weighted) else ""
        for field, part in zip(getattr(given, "_fields", ("count", "total")), given, strict=False):
            yield from _labelled(f"{name} {field}", part, owner)
    elif hasattr(given, "dims") and hasattr(given, "indexes"):
        yield name, owner, [(dim, given.indexes.get(dim)) for dim in given.dims]
    elif hasattr(given, "reindex"):
        yield name, owner, [(None, index) for index in given.axes]


def _conflict(one: Axis, other: Axis) -> str:
    """Why two axes in the same position do not match; empty if they do."""
    (name, index), (other_name, other_index) = one, other
    if None not in (name, other_name) and name != other_name:
        return f"the dimensions {name!r} and {other_name!r} in the same place"
    if index is None or other_index is None or len(index) != len(other_index):
        return ""
    if index.equals(other_index) or index.nlevels != other_index.nlevels:
        return ""
    # Two files may write one label as 1 and "1", or as "north" and "North".
    labels, others = (x.map(str).str.casefold() for x in (index, other_index))
    shared = labels.isin(others)
    if shared.all():
        return "" if labels.equals(others) else "the same labels in another order"
    if name is not None and other_name is not None:
        return f"different labels along {name!r}"
    # Integers that only overlap are probably row numbers left by a filter, and not labels.
    is_numbered = index.dtype.kind in "iu" and other_index.dtype.kind in "iu"
    return "labels that only partly agree" if shared.any() and not is_numbered else ""


def _misplaced(one: Axis, other: Axis, axes: list[Axis], other_axes: list[Axis]) -> str:
    """Detect a Series labelled like a frame's rows, which would be paired with its columns."""
    for (_, index), (_, partner), beside in ((one, other, other_axes), (other, one, axes)):
        if index is None or partner is None or index.equals(partner):
            continue
        is_numbered = type(index).__name__ == "RangeIndex" and len(partner) > 1
        if not is_numbered and any(x is not None and index.equals(x) for _, x in beside):
            return "the same labels on different axes"
    return ""
