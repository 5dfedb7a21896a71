"""Keywords that name a column by something other than text, such as the integer 2020."""

from collections import Counter
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

from .layout import parts_of
from .printed import as_published
from .selection import conditions

_MAY_BE_CONSTANT = "positives", "tested", "negatives", "weight"
_COLUMNS = "result", "cluster", "stratum", "population", "truth"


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
        return (text(value),) if whole else tuple(map(text, several(value)))

    found = given | {name: text(given[name]) for name in _COLUMNS}
    found |= {name: texts(given[name]) for name in ("by", "standardize")}
    for name in _MAY_BE_CONSTANT:
        if not _hashable(given[name]):
            continue  # an array gives each row's value
        # Where no title is a number, a number can only be a constant.
        if not isinstance(given[name], Real) or any(isinstance(title, Real) for title in others):
            found[name] = text(given[name])
    where = given["where"] or {}
    if not isinstance(where, Mapping):
        where = conditions(several(where))
    found["where"] = {text(title): several(values) for title, values in where.items()}

    taken = [found[name] for name in (*_MAY_BE_CONSTANT, *_COLUMNS) if isinstance(found[name], str)]
    taken += [*found["by"], *found["standardize"], *found["where"]]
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
