"""Arrays are paired by position. pandas and xarray pair by label, so the two must not differ."""

import sys
from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

from .clusters import Clustered
from .people import Weighted
from .published import Published
from .strata import Stratified

Axis = tuple[Any, Any]  # its name and its index; either may be None


def check_alignment(arguments: Mapping[str, Any], paired_rows: bool = False) -> None:
    """Raise if two labelled arrays would be paired otherwise than their labels say.

    The rows of two surveys are paired with each other only if `paired_rows`.
    """
    if "pandas" not in sys.modules:  # which xarray imports too
        return
    labelled = [x for name, given in arguments.items() for x in _labelled(name, given)]
    for (name, owner, axes), (other, other_owner, other_axes) in combinations(labelled, 2):
        if owner != other_owner and not (paired_rows and owner and other_owner):
            axes, other_axes = (
                axes[:-1] if owner else axes,
                other_axes[:-1] if other_owner else other_axes,
            )
        for one, two in zip(reversed(axes), reversed(other_axes), strict=False):
            if cause := _conflict(one, two):
                raise ValueError(
                    f"{name} and {other} have {cause}, but arrays are paired by position. Align "
                    "them first, or give plain arrays."
                )


def _labelled(name: str, given: Any, owner: str = "") -> Iterator[tuple[str, str, list[Axis]]]:
    """Each labelled array's name, the survey whose rows are its last axis if any, and its axes."""
    if isinstance(given, tuple | Published):
        owner = name if isinstance(given, Clustered | Stratified | Weighted) else owner
        fields = (
            vars(given)
            if isinstance(given, Published)
            else dict(zip(getattr(given, "_fields", ("count", "total")), given, strict=False))
        )
        for field, part in fields.items():
            yield from _labelled(f"{name} {field}", part, owner)
    elif hasattr(given, "dims") and hasattr(given, "indexes"):
        yield name, owner, [(dim, given.indexes.get(dim)) for dim in given.dims]
    elif hasattr(given, "reindex"):
        yield name, owner, [(None, index) for index in given.axes]


def _conflict(one: Axis, other: Axis) -> str:
    (name, index), (other_name, other_index) = one, other
    if None not in (name, other_name) and name != other_name:
        return f"the dimensions {name!r} and {other_name!r} in the same place"
    if index is None or other_index is None or len(index) != len(other_index):
        return ""
    if index.equals(other_index) or index.nlevels != other_index.nlevels:
        return ""
    shared = index.isin(other_index)
    if shared.all():
        return "the same labels in another order"
    # Row numbers that a filter left behind are no labels.
    is_numbered = index.dtype.kind in "iu" and other_index.dtype.kind in "iu"
    return "labels that only partly agree" if shared.any() and not is_numbered else ""
