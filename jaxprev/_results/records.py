"""Results as named columns of fractions, for JSON and tables."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._model.status import Status
from .._questions.table import QUANTITIES
from .cases import exact_ends, whole_cases
from .printing import flag_names

_DESCRIPTION = "method", "variant", "confidence_level", "alternative", "simultaneous", "guaranteed"
CASES = "population_size", "cases", "cases_low", "cases_high"
DESIGN = "design_effect", "degrees_of_freedom"


def result_columns(result: Any) -> dict[str, Any]:
    """An `Interval`'s fields, with one entry for each study, and its flags in words."""
    fields = ["estimate", "raw_estimate", "low", "high", "status", "standard_error"]
    fields += ["variance_inflation", "effective_size"] if result.weighted else []
    columns: dict[str, Any] = {name: np.ravel(getattr(result, name)) for name in fields}
    statuses = columns["status"].tolist()
    columns |= {name: [getattr(result, name)] * len(statuses) for name in _DESCRIPTION}
    words = {status: (flag_names(status), Status(status).message) for status in set(statuses)}
    columns["flags"] = [words[status][0] for status in statuses]
    columns["message"] = [words[status][1] for status in statuses]
    columns["assumptions"] = [" ".join(result.assumptions)] * len(statuses)
    columns |= {name: np.ravel(getattr(result, name)) for name in DESIGN if result.weighted}
    if QUANTITIES[result.quantity].logarithmic:  # its numbers are not fractions
        columns["quantity"] = [result.quantity] * len(statuses)
    if result.population_size is not None:
        numbers = *exact_ends(result), result.population_size, *whole_cases(result)
        columns |= zip(("low", "high", *CASES), map(np.ravel, numbers), strict=True)
    return columns


def shortest(values: np.ndarray) -> np.ndarray:
    """Widen float32 to the float64 with the same shortest decimal: 0.1, not 0.10000000149."""
    if values.dtype != np.float32:
        return values
    distinct, places = np.unique(values, return_inverse=True)
    return distinct.astype(str).astype(float)[places]


def plain_columns(result: Any) -> dict[str, list[Any]]:
    """The same columns as lists of what JSON can hold."""
    columns = result_columns(result)
    columns = {k: as_plain(x) if isinstance(x, np.ndarray) else x for k, x in columns.items()}
    return columns | {k: as_whole(columns[k]) for k in CASES if k in columns}


def as_whole(values: Iterable[float | None]) -> list[int | None]:
    """Whole numbers as integers, with None for NaN."""
    return [None if x is None or np.isnan(x) else int(x) for x in values]


def as_plain(values: np.ndarray) -> list[Any]:
    """A list of Python's own numbers, with None for NaN and infinity."""
    return np.where(np.isfinite(values), shortest(values).astype(object), np.array(None)).tolist()
