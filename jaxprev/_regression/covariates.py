"""Covariates as a matrix: numbers as they are, and a category as a column for each other level."""

import re
import sys
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from .._model.checks import as_floats, broadcast, warn
from .._numerics.arrays import is_traced, namespace

_MOST_LEVELS = 200
_MISSING_CODES = -9999, -999, -99, -98, -9, -8, -7, 99, 777, 888, 997, 998, 999, 9998, 9999


class Variable(NamedTuple):
    """One covariate. A category has `levels`, of which the first is its reference."""

    name: str
    levels: tuple[str, ...] = ()

    @property
    def terms(self) -> list[str]:
        return [f"{self.name}={x}" for x in self.levels[1:]] if self.levels else [self.name]


class Category(NamedTuple):
    """A column whose levels are settled: each row's index into them, or -1 if it has none."""

    codes: np.ndarray
    levels: tuple[str, ...]

    def at(self, rows: np.ndarray) -> "Category":
        return self._replace(codes=self.codes[rows])


def columns_of(covariates: Any) -> dict[str, Any] | None:
    """The named columns of a frame, a Series or a mapping; None for an array."""
    if isinstance(covariates, Mapping):
        return {str(name): x for name, x in covariates.items()}
    if hasattr(covariates, "columns"):
        names = list(covariates.columns)
        if len(set(map(str, names))) < len(names):
            raise ValueError(f"Two covariates have one name, among {names}.")
        return {str(name): covariates[name] for name in names}
    if hasattr(covariates, "to_frame"):
        return {"x" if covariates.name in (None, "") else str(covariates.name): covariates}
    return None


def variables_of(columns: dict[str, Any], reference: Mapping[Any, object]) -> tuple[Variable, ...]:
    """Text and categorical columns are categories, and so is any that has a `reference`."""
    chosen = {str(name): _label(x) for name, x in reference.items()}
    for name in chosen.keys() - columns.keys():
        raise ValueError(f"reference has {name!r}, which is not among the covariates.")
    variables = []
    for name, column in columns.items():
        levels = _levels(name, column) if name in chosen or _is_category(name, column) else []
        if name in chosen and chosen[name] not in levels:
            raise ValueError(f"{name!r} has no level {chosen[name]!r}, only {levels[:20]}.")
        if not isinstance(column, Category):
            _warn_of_slips(name, levels)
        variables.append(Variable(name, tuple(sorted(levels, key=lambda x: x != chosen.get(name)))))
    return tuple(variables)


def _warn_of_slips(name: str, levels: list[str]) -> None:
    """Levels are taken as written, since the caller's own code tells them apart."""
    keys = [" ".join(x.casefold().split()) for x in levels]
    if alike := [x for x, key in zip(levels, keys, strict=True) if keys.count(key) > 1]:
        warn(f"Covariate {name!r} has the separate levels {alike[:6]}. Recode any that are one.")
    if absent := [x for x, key in zip(levels, keys, strict=True) if key in ("", "na", "nan")]:
        warn(f"Covariate {name!r} has the level {absent[0]!r}. If that is missing, make it None.")


def stray_code(values: np.ndarray) -> str:
    """A sentence if the lowest or highest value looks like a code for "missing", such as 999."""
    values = values[np.isfinite(values)]
    for code in (values.min(), values.max()) if len(values) else ():
        rest = values[~np.isin(values, _MISSING_CODES)] if code in _MISSING_CODES else values[:0]
        if len(rest) and (code > 2 * rest.max() > 0 or code < 0 <= rest.min()):
            return (
                f"{code:g} is taken as a number, though it looks like a code for a missing value."
            )
    return ""


def natural_key(cell: Any) -> list[Any]:
    """Sorts numbers by value, also within text: "5-9" comes before "10-14"."""
    if not isinstance(cell, str):
        return ["", float(cell)]
    parts = re.split(r"(\d+)", cell.casefold())
    return [int(part) if k % 2 else part for k, part in enumerate(parts)]


def _cells(column: Any) -> list[Any]:
    if isinstance(column, Category):
        return np.array([*column.levels, None], object)[column.codes].tolist()
    return column.to_list() if hasattr(column, "to_list") else np.asarray(column, object).tolist()


def _is_category(name: str, column: Any) -> bool:
    if isinstance(column, Category) or is_traced(column):
        return isinstance(column, Category)
    kind = str(getattr(column, "dtype", "object")).lower()
    if kind.startswith(("date", "time", "period", "duration")):
        raise ValueError(f"Covariate {name!r} holds dates. Give it as a number, or as text.")
    if kind.startswith(("cat", "enum", "str", "<u", "interval", "large_str")):
        return True
    return kind == "object" and any(isinstance(x, str) for x in _cells(column))


def _label(cell: object) -> str | None:
    """A level's name, in which 2 and 2.0 agree; None if the cell is missing."""
    pandas = sys.modules.get("pandas")
    if cell is None or (pandas and cell is pandas.NA) or cell != cell or cell == "":
        return None
    return f"{cell:.15g}" if isinstance(cell, float | np.floating) else str(cell)


def _levels(name: str, column: Any) -> list[str]:
    """Those present: in a categorical column's own order, and otherwise in natural order."""
    present = [x for x in dict.fromkeys(_cells(column)) if _label(x) is not None]
    declared = getattr(getattr(column, "dtype", None), "categories", None)
    if isinstance(column, Category):
        present = [x for x in column.levels if x in present]
    elif declared is not None:
        present = [x for x in _cells(declared) if x in present]
    else:
        present.sort(key=natural_key)
    levels = list(dict.fromkeys(str(_label(x)) for x in present))
    if len(levels) > _MOST_LEVELS or (len(levels) > 12 and _are_mostly_numbers(present)):
        raise ValueError(
            f"Covariate {name!r} would be a category with {len(levels):,} levels, such as "
            f"{levels[:2]} and {levels[-1]!r}. If it is a number, convert it to one."
        )
    if len(levels) < 2:
        raise ValueError(f"Covariate {name!r} has fewer than two levels: {levels}.")
    return levels


def _are_mostly_numbers(cells: list[Any]) -> bool:
    """Whether text would be numbers, but for a few cells such as "unknown"."""
    texts = [x for x in cells if isinstance(x, str)]
    numbers = sum(str(x).replace(".", "", 1).lstrip("-").isdigit() for x in cells)
    return len(texts) > 0 and 0.8 * len(cells) < numbers < len(cells)


def matrix_of(columns: dict[str, Any], variables: Sequence[Variable]) -> Array:
    """An array of shape (..., rows, terms), with NaN where a value is missing."""
    terms: dict[str, Any] = {}
    for variable in variables:
        name, levels = variable
        if name not in columns:
            raise ValueError(f"The covariates lack {name!r}; they have {list(columns)}.")
        if not levels:
            terms[name] = _numbers(name, columns[name])
            continue
        cells = _cells(columns[name])
        labels = {cell: _label(cell) for cell in dict.fromkeys(cells)}
        for label in set(labels.values()) - {None, *levels}:
            raise ValueError(f"{name!r} has the level {label!r}, which no row of the fit had.")
        index = {x: levels.index(y) for x, y in labels.items() if y is not None}
        codes = np.array([index.get(x, np.nan) for x in cells], float)
        for k, term in enumerate(variable.terms, 1):
            terms[term] = np.where(np.isnan(codes), np.nan, codes == k)
    if not terms:
        raise ValueError("There are no covariates.")
    return namespace(*terms.values()).stack(broadcast(**terms), axis=-1)


def _numbers(name: str, column: Any) -> Array:
    if hasattr(column, "to_list") and np.asarray(column).dtype == object:
        column = [np.nan if _label(x) is None else x for x in column.to_list()]
    return as_floats(f"Covariate {name!r}", column)
