"""Keywords that name a column by something other than text, such as the integer 2020."""

from collections import Counter
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

from .layout import Filter, parse_bands, parts_of
from .printed import as_published

_MAY_BE_CONSTANT = "positives", "tested", "negatives", "weight"
_COLUMNS = "result", "population", "truth"
_LISTS = "by", "standardize", "cluster", "stratum"


def several(values: Any) -> tuple[Any, ...]:
    """One value or many, as a tuple."""
    many = isinstance(values, Iterable) and not isinstance(values, str | bytes)
    return tuple(values) if many else (values,)


def with_text_titles(given: dict[str, Any], titles: list[Any]) -> dict[str, Any]:
    """The keywords of `table`, with every column named by its title as text."""
    others = {title: str(title) for title in titles if not isinstance(title, str)}

    def text(title: Any) -> Any:
        return None if title is None else others.get(title, str(title))

    def texts(value: Any) -> tuple[str, ...]:
        whole = isinstance(value, tuple) and value in others
        if value is None:
            return ()
        return (text(value),) if whole else tuple(map(text, several(value)))

    found = given | {name: text(given[name]) for name in _COLUMNS}
    found |= {name: texts(given[name]) for name in _LISTS}
    for name in _MAY_BE_CONSTANT:
        if not _hashable(given[name]):
            continue  # an array gives each row's value
        # Where no title is a number, a number can only be a constant.
        if not isinstance(given[name], Real) or any(isinstance(title, Real) for title in others):
            found[name] = text(given[name])
    where, bands = given["where"] or {}, given["bands"] or {}
    if isinstance(where, Mapping):
        listed = {text(title): several(values) for title, values in where.items()}
        found["where"] = tuple(
            Filter(name, "?" if len(x) == 1 else "=", x) for name, x in listed.items()
        )
    else:
        found["where"] = Filter.parse(several(where))
    named = (
        ((text(title), x) for title, x in bands.items())
        if isinstance(bands, Mapping)
        else several(bands)
    )
    found["bands"] = parse_bands(named)

    taken = [found[name] for name in (*_MAY_BE_CONSTANT, *_COLUMNS) if isinstance(found[name], str)]
    taken += [*(x for name in _LISTS for x in found[name]), *(x.column for x in found["where"])]
    return found | _accuracies(given, {x: name for x, name in others.items() if name not in taken})


def _accuracies(given: dict[str, Any], free: dict[Any, str]) -> dict[str, Any]:
    """An integer names a column here only if nothing else does; a float is always a number."""
    accuracies = {name: given[name] for name in ("sensitivity", "specificity")}

    def is_title(part: Any) -> bool:
        named = isinstance(part, Integral) or not isinstance(part, Real | str)
        return named and _hashable(part) and part in free

    uses = Counter(part for x in accuracies.values() for part in parts_of(x) if is_title(part))

    def resolved(part: Any) -> Any:
        if isinstance(part, str):
            return as_published(part) or part
        if is_title(part) and uses[part] <= 1:
            return free[part]
        return tuple(map(resolved, part)) if isinstance(part, tuple) else part

    return {name: resolved(accuracy) for name, accuracy in accuracies.items()}


def _hashable(value: Any) -> bool:
    try:
        hash(value)
    except TypeError:
        return False
    return True
