"""Results as named columns of fractions, for JSON and tables."""

from typing import Any

import numpy as np

from .._model.status import Status
from .._questions.table import QUANTITIES
from .printing import flag_names

_DESCRIPTION = "method", "variant", "confidence_level", "alternative", "simultaneous", "guaranteed"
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
    return {name: as_plain(x) if isinstance(x, np.ndarray) else x for name, x in columns.items()}


def as_plain(values: np.ndarray) -> list[Any]:
    """A list of Python's own numbers, with None for NaN and infinity."""
    return np.where(np.isfinite(values), shortest(values).astype(object), np.array(None)).tolist()
