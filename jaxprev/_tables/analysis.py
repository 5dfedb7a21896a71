"""A sheet's results, as the columns of a new table."""

from typing import Any, NamedTuple

import jax
import numpy as np

from .._api.request import Request
from .._input.summary import stacked
from .._methods.rules import Outcome
from .._model.status import Status
from .._results.interval import Interval
from .._results.records import result_columns
from .layout import Layout
from .sheet import Sheet, plain
from .studies import TableStudies


class Analysis(NamedTuple):
    """The output: some input columns at each study's first row, followed by `columns`.

    `kept` maps the input columns' positions to their names in the output.
    """

    kept: dict[int, str]
    columns: dict[str, Any]
    result: Interval


def analyse(studies: TableStudies, sheet: Sheet, layout: Layout, request: Request) -> Analysis:
    """One result for each study. A bad study's is `INVALID`, with the reason as its message."""
    size = len(studies.first_rows)
    arrays: dict[str, Any] = {name: np.full(size, np.nan) for name in Outcome._fields}
    arrays["status"] = np.full(size, Status.INVALID.value)
    if batches := list(studies.checked()):
        indices, summaries = zip(*batches, strict=True)
        computed = jax.device_get(request.intervals(stacked(summaries)))
        for name, whole in arrays.items():
            # Through text, float32 keeps its shortest digits: 0.1, not 0.10000000149.
            whole[np.concatenate(indices)] = getattr(computed, name).astype(str)
    result = request.described(Outcome(**arrays), weighted=layout.weight is not None)

    columns = (_whole(studies.totals) if layout.grouped else {}) | result_columns(result)
    for index, reason in studies.reasons.items():
        columns["message"][index] = reason
    kept = map(sheet.position, layout.by) if layout.grouped else range(len(sheet.header))
    taken = {plain(name) for name in (*columns, *sheet.header)}
    names = {}
    for position in kept:
        name = sheet.header[position]
        if name in columns:
            while plain(name) in taken:
                name = f"input_{name}"
        names[position] = name
    return Analysis(names, columns, result)


def _whole(columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name: x.astype(int) if np.all(x % 1 == 0) else x for name, x in columns.items()}
