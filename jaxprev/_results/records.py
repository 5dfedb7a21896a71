"""Results as named columns of fractions, for JSON and tables."""

from typing import Any

import numpy as np

from .._model.status import Status
from .interval import Interval
from .printing import flag_names


def result_columns(result: Interval) -> dict[str, Any]:
    """The result's fields, with one entry for each study, and its flags in words."""
    fields = ["estimate", "raw_estimate", "low", "high", "status", "standard_error"]
    fields += ["variance_inflation", "effective_size"] if result.weighted else []
    columns: dict[str, Any] = {name: np.ravel(getattr(result, name)) for name in fields}
    statuses = columns["status"].tolist()
    for name in (
        "method",
        "variant",
        "confidence_level",
        "alternative",
        "simultaneous",
        "guaranteed",
    ):
        columns[name] = [getattr(result, name)] * len(statuses)
    words = {status: (flag_names(status), Status(status).message) for status in set(statuses)}
    columns["flags"] = [words[status][0] for status in statuses]
    columns["message"] = [words[status][1] for status in statuses]
    return columns
