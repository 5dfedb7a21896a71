"""pandas and Polars frames, read into a `Sheet` and made from an analysis."""

import importlib.util
import re
from collections.abc import Hashable
from typing import Any

import numpy as np

from .._extras import optional
from .cells import Labelled, as_text
from .sheet import Sheet, Wanted
from .totals import says_total

_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d{1,2}|\.\d{4,})?")


def _wrapped(frame: Any) -> Any:
    """The frame under narwhals, with its titles as text."""
    narwhals = optional("narwhals.stable.v2")
    if hasattr(frame, "set_axis") and hasattr(frame, "columns"):
        frame = frame.set_axis([str(title) for title in frame.columns], axis=1)
    data = narwhals.from_native(frame, eager_only=True, pass_through=True)
    if not isinstance(data, narwhals.DataFrame):
        raise ValueError(
            "frame must be a pandas or Polars DataFrame (collect a lazy one), or a file's path; "
            f"got {type(frame)}."
        )
    return data


def titles_of(frame: Any) -> list[Any]:
    """The columns' titles, which in pandas need not be text."""
    return list(frame.columns) if hasattr(frame, "set_axis") and hasattr(frame, "columns") else []


def frame_sheet(frame: Any, wanted: Wanted) -> Sheet:
    """Rows are numbered from 0. Of the columns not wanted, those that may mark a total are read."""
    data = _wrapped(frame)
    read = wanted.positions(data.columns)
    series = [data.get_column(title) for title in data.columns]
    columns = [
        _cells(x) if k in read or (len(x) and says_total(x[-1])) else ()
        for k, x in enumerate(series)
    ]
    sheet = Sheet(list(data.columns), columns, range(len(data)))
    index = getattr(frame, "index", None)
    for level in map(index.get_level_values, range(index.nlevels)) if index is not None else ():
        if level.dtype.kind == "O":
            sheet.margins.append(level.tolist())
    return sheet


def _cells(series: Any) -> Any:
    if (series.dtype.is_integer() or series.dtype.is_float()) and not series.null_count():
        values = np.asarray(series.to_numpy())
        return values if series.dtype.is_integer() else values.astype(float)
    pairs = zip(series.to_list(), series.is_null().to_list(), strict=True)
    return [
        None if gap else cell if isinstance(cell, Hashable) else str(cell) for cell, gap in pairs
    ]


def like_input(
    frame: Any, rows: list[int], kept: dict[int, str], columns: dict[str, Any], grouped: bool
) -> Any:
    """Some rows and columns of a frame, followed by new columns."""
    narwhals, data = optional("narwhals.stable.v2"), _wrapped(frame)
    backend = narwhals.get_native_namespace(data)
    added = [narwhals.new_series(*column, backend=backend) for column in columns.items()]
    renamed = {data.columns[k]: name for k, name in kept.items()}
    output = data[rows, :].select(*renamed).rename(renamed) if renamed else None
    if output is None:
        return narwhals.from_dict({series.name: series for series in added}).to_native()
    output = output.with_columns(*added)
    output = (narwhals.maybe_reset_index(output) if grouped else output).to_native()
    if titles := titles_of(frame):
        original = [titles[k] if str(titles[k]) == name else name for k, name in kept.items()]
        output = output.set_axis([*original, *columns], axis=1)
    return output


def new_frame(columns: list[tuple[str, list[Any]]]) -> Any:
    """A pandas frame or, where only Polars is installed, one of those."""
    polars_only = importlib.util.find_spec("polars") and not importlib.util.find_spec("pandas")
    names = [name for name, _ in columns]
    if len(set(names)) < len(names):
        raise ValueError(f"Two columns are named {max(names, key=names.count)!r}; rename one.")
    typed = {name: _typed(cells) for name, cells in columns}
    return optional("polars" if polars_only else "pandas").DataFrame(typed)


def _typed(cells: list[Any]) -> list[Any]:
    """Text becomes numbers only where nothing is lost or guessed: not "007", nor "1.234"."""
    if all(isinstance(cell, str) and _PLAIN_NUMBER.fullmatch(cell) for cell in cells):
        kind = float if any("." in cell for cell in cells) else int
        return [kind(cell) for cell in cells]
    if any(isinstance(cell, str | Labelled) for cell in cells):
        return [as_text(cell) for cell in cells]
    return cells
