"""Reading pandas and Polars data frames, and building them from results."""

import importlib.util
import re
from collections.abc import Collection
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from .._extras import optional
from .cells import Cell, Labelled, as_text, says_total
from .columns import from_cells, plain_typed
from .frame import Frame, Wanted

_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d{1,2}|\.\d{4,})?")


def _wrapped(frame: Any) -> Any:
    """Wrap the frame in narwhals, which needs unique titles: pandas columns are numbered."""
    narwhals = optional("narwhals.stable.v2")
    if titles := titles_of(frame):
        frame = frame.set_axis([str(k) for k in range(len(titles))], axis=1)
    data = narwhals.from_native(frame, eager_only=True, pass_through=True)
    if not isinstance(data, narwhals.DataFrame):
        raise ValueError(
            "frame must be a pandas or Polars DataFrame (collect a lazy one), or a file's path; "
            f"got {type(frame)}."
        )
    return data


def titles_of(frame: Any) -> list[Any]:
    """A pandas frame's column titles, which need not be text. Any other object gives []."""
    return list(frame.columns) if hasattr(frame, "set_axis") and hasattr(frame, "columns") else []


def read_frame(frame: Any, wanted: Wanted) -> Frame:
    """Read the wanted columns, and any other that ends in a word such as "Total".

    The remaining columns are filled with nulls, to keep positions. Rows are numbered from 0.
    """
    data = _wrapped(frame)
    header = list(map(str, titles_of(frame))) or data.columns
    read, columns, categories = wanted.positions(header), [], {}
    for k, series in enumerate(map(data.get_column, data.columns)):
        cannot_mark_total = wanted.only_marks(header[k]) and series.dtype.is_numeric()
        kept = (k in read and not cannot_mark_total) or (len(series) and says_total(series[-1]))
        columns.append(_column(series) if kept else pa.nulls(len(series)))
        if kept and (declared := _declared_levels(series.to_native())) is not None:
            categories[header[k]] = declared
    index = getattr(frame, "index", None)
    levels = map(index.get_level_values, range(index.nlevels)) if index is not None else ()
    margins = [from_cells(level.tolist()) for level in levels if level.dtype.kind not in "biufmM"]
    return Frame.of(header, columns, np.arange(len(data)), margins=margins, categories=categories)


def _declared_levels(series: Any) -> list[Cell] | None:
    """The levels of a pandas Categorical or a Polars Enum. A Polars Categorical has no order."""
    levels = getattr(getattr(series, "dtype", None), "categories", None)
    return None if levels is None else levels.to_list() if hasattr(levels, "to_list") else []


def _column(series: Any) -> pa.Array:
    narwhals = optional("narwhals.stable.v2")
    if series.dtype not in (narwhals.Object, narwhals.Unknown):
        with suppress(pa.ArrowException, OverflowError):
            return plain_typed(series.to_arrow())
    cells = (x.item() if isinstance(x, np.generic) else x for x in series.to_list())
    nulls = series.is_null().to_list()
    return from_cells([None if null else x for x, null in zip(cells, nulls, strict=True)])


def like_input(
    frame: Any,
    rows: list[int],
    kept: dict[int, str],
    changed: dict[int, list[Cell]],
    columns: dict[str, Any],
    grouped: bool,
) -> Any:
    """Build the results as a data frame of the same library as `frame`.

    Args:
        rows: the positions of the input rows to keep.
        kept: the positions of the input columns to keep, and their names in the output.
        changed: new cells for some kept columns, by position.
        columns: the result columns, which are appended.
        grouped: whether output rows are groups, in which case a pandas index is reset.
    """
    narwhals, data = optional("narwhals.stable.v2"), _wrapped(frame)
    backend = narwhals.get_native_namespace(data)
    # Titles may repeat, so the columns go by their positions until the end.
    new = {data.columns[k]: cells for k, cells in changed.items()}
    new |= {f"new {k}": cells for k, cells in enumerate(columns.values())}
    added = [narwhals.new_series(*column, backend=backend) for column in new.items()]
    if kept:
        output = data[rows, list(kept)].with_columns(*added)
        output = narwhals.maybe_reset_index(output) if grouped else output
    else:
        output = narwhals.from_dict({series.name: series for series in added})
    if titles := titles_of(frame):
        original = [titles[k] if str(titles[k]) == name else name for k, name in kept.items()]
        return output.to_native().set_axis([*original, *columns], axis=1)
    names = [*kept.values(), *columns]
    return output.rename(dict(zip(output.columns, names, strict=True))).to_native()


def new_frame(columns: list[tuple[str, list[Cell]]], numeric: Collection[int]) -> Any:
    """Build a pandas frame, or a Polars frame if only Polars is installed.

    `numeric` are the positions of the columns that were read as numbers.
    """
    names = [name for name, _ in columns]
    typed = [_typed(cells, k in numeric) for k, (_, cells) in enumerate(columns)]
    if importlib.util.find_spec("pandas") or not importlib.util.find_spec("polars"):
        return optional("pandas").DataFrame(dict(enumerate(typed))).set_axis(names, axis=1)
    if len(set(names)) < len(names):
        raise ValueError(f"Two columns are named {max(names, key=names.count)!r}; rename one.")
    return optional("polars").DataFrame(dict(zip(names, typed, strict=True)))


def _typed(cells: list[Any], numeric: bool) -> list[Any]:
    """Give the cells one type. Text becomes numbers only if that loses and guesses nothing.

    So 007 and 1.234 (which may mean 1234) stay text, as does 3.10 unless the column is `numeric`.
    """
    if all(isinstance(cell, str) and _PLAIN_NUMBER.fullmatch(cell) for cell in cells):
        numbers = list(map(float if any("." in cell for cell in cells) else int, cells))
        same = all(cell in (str(x), as_text(x)) for cell, x in zip(cells, numbers, strict=True))
        if numeric or (same and len(set(numbers)) == len(set(cells))):
            return numbers
    # Beside a blank, a long integer would become a rounded float.
    long = None in cells and any(isinstance(cell, int) and abs(cell) > 2**53 for cell in cells)
    if long or any(isinstance(cell, str | Labelled) for cell in cells):
        return [as_text(cell) for cell in cells]
    return cells
