"""The table command's twin for data frames."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from .._api.request import request_for
from .._extras import optional
from .analysis import analyse
from .layout import Layout
from .sheet import Sheet
from .studies import TableStudies

Frame = TypeVar("Frame")


def table(
    frame: Frame,
    *,
    sensitivity: Any,
    specificity: Any,
    positives: str | None = None,
    tested: str | None = None,
    result: str | None = None,
    weight: str | None = None,
    by: str | Sequence[str] = (),
    as_positive: Any = (),
    as_negative: Any = (),
    drop: Any = (),
    decimal: str | None = None,
    **options: Any,
) -> Frame:
    """Intervals for a pandas or Polars frame, returned as a frame of the same kind.

    A row is a study (`positives` and `tested`), a stratum (those and `weight`) or a person
    (`result`, with or without `weight`). A study that cannot be computed gets NaN, the status
    `INVALID` and its reason in `message`; rows are counted from 0 there.

    Args:
        frame: the data.
        sensitivity: counts or a fraction, as in `confidence_interval`, with a column's name in
            place of any number that differs by row.
        specificity: likewise.
        positives: the column of positive results.
        tested: the column of people tested.
        result: the column of 0/1, true/false, yes/no or positive/negative.
        weight: the column of weights, on any scale.
        by: columns whose values mark one study. Unweighted rows of a group are pooled.
        as_positive: further results, one or several, to count as positive; "" is blank.
        as_negative: the same for negative.
        drop: results whose rows are left out, and counted in the column `dropped`.
        decimal: "." or ",", for numbers held as text.
        **options: keywords of `confidence_interval`.

    Returns:
        The input's columns (for groups, those in `by` and the totals), then the result's fields.
    """
    narwhals = optional("narwhals.stable.v2")
    layout = Layout(
        sensitivity, specificity, positives, tested, result, weight,
        _several(by), _several(as_positive), _several(as_negative), _several(drop),
        decimal, spell="{}=".format,
    )  # fmt: skip
    request = request_for(**options)
    data = narwhals.from_native(frame, eager_only=True, pass_through=True)
    if not isinstance(data, narwhals.DataFrame):
        raise ValueError(
            f"frame must be a pandas or Polars DataFrame (collect a lazy one); got {type(frame)}."
        )
    titles = data.columns
    sheet = Sheet([str(title) for title in titles], [()] * len(titles), range(len(data)))
    for name in layout.columns:
        position = sheet.position(name)
        sheet.columns[position] = _cells(data.get_column(titles[position]), name in layout.by)

    studies = TableStudies(sheet, layout, request)
    analysis = analyse(studies, sheet, layout, request)
    renamed = {titles[k]: name for k, name in analysis.kept.items() if name != sheet.header[k]}
    backend = narwhals.get_native_namespace(data)
    added = [narwhals.new_series(*column, backend=backend) for column in analysis.columns.items()]
    output = data[studies.first_rows.tolist(), :].rename(renamed).with_columns(*added)
    if layout.grouped:
        output = narwhals.maybe_reset_index(
            output.select(*analysis.kept.values(), *analysis.columns)
        )
    return output.to_native()


def _several(values: Any) -> tuple[Any, ...]:
    return tuple(values) if isinstance(values, list | tuple | set | np.ndarray) else (values,)


def _cells(series: Any, labels: bool) -> Any:
    missing = series.is_null().to_list()
    if series.dtype.is_numeric() and not labels and not any(missing):
        return np.asarray(series.to_numpy(), float)
    return [None if gap else cell for cell, gap in zip(series.to_list(), missing, strict=True)]
