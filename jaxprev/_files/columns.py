"""Converting between Arrow columns and Python cells, and numbering a column's distinct values.

Python objects are slow, so each distinct value is converted only once.
"""

import datetime
import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike

from .._extras import optional
from .cells import Cell, Labelled, Percent, as_text, without_midnight

ArrowColumn: TypeAlias = pa.Array | pa.ChunkedArray
Index: TypeAlias = int | np.integer
PANDAS_TYPES = "pandas.interval", "pandas.period"
# An Arrow column has one type, but a workbook's can mix text and numbers, and a statistical file's
# can label only some codes. Such cells are stored as this struct, with the value in JSON.
_MIXED = pa.struct({"text": pa.string(), "kind": pa.string(), "value": pa.string()})


def from_cells(cells: Sequence[Cell]) -> pa.Array:
    """Build an Arrow column. Cells that share no Arrow type are stored as `_MIXED` structs."""
    kinds = set(map(type, cells)) - {type(None)}
    uniform = len(kinds) == 1 or kinds == {int, float}
    if uniform and not kinds & {Percent, Labelled, tuple, list, dict}:
        with suppress(pa.ArrowException, OverflowError, UnicodeError):
            return pa.array(cells, from_pandas=True)
    keys = [(type(x), str(x) if x.__hash__ is None else x) for x in cells]
    index = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    numbers = pa.array(np.fromiter(map(index.__getitem__, keys), np.int32, len(keys)))
    return pa.DictionaryArray.from_arrays(numbers, pa.array([_packed(x) for _, x in index], _MIXED))


def _packed(cell: Cell) -> tuple[str, str, str] | None:
    text = as_text(cell).encode(errors="backslashreplace").decode()
    if isinstance(cell, Labelled):
        return text, "labelled", json.dumps(cell.code, default=str)
    if isinstance(cell, int | float):
        return text, "percent" if isinstance(cell, Percent) else "number", json.dumps(cell)
    if type(cell) is datetime.date:
        return text, "date", ""
    return None if cell is None else (text, "text", "")


def _unpacked(text: str, kind: str, value: str) -> Cell:
    if kind == "date":
        return datetime.date.fromisoformat(text)
    if kind == "labelled":
        return Labelled(text, json.loads(value))
    if kind == "percent":
        return Percent(json.loads(value))
    return json.loads(value) if value else text


def plain_typed(column: ArrowColumn) -> pa.Array:
    """Convert a column from Parquet or a data frame to the Arrow types that jaxprev handles.

    Narrow floats become float64. Nested, binary and extension types become text.
    """
    kind = column.type
    if isinstance(column, pa.ChunkedArray):
        if pa.types.is_dictionary(kind):  # the chunks' categories together may not fit in int8
            chunks = [plain_typed(chunk) for chunk in column.chunks]
            column = pa.chunked_array(chunks) if chunks else column
        column = column.combine_chunks()
    if pa.types.is_dictionary(kind):
        return pa.DictionaryArray.from_arrays(
            column.indices.cast("int32"), plain_typed(column.dictionary)
        )
    if getattr(kind, "extension_name", "") in PANDAS_TYPES:
        return from_pandas_type(column.storage, json.loads(kind.__arrow_ext_serialize__()))
    if kind in (pa.float16(), pa.float32()):  # a direct cast turns 0.1 into 0.10000000149
        return column.cast("float32").cast("string").cast("float64")
    if kind == pa.string_view():
        return column.cast("large_string")
    if isinstance(kind, pa.BaseExtensionType) or pa.types.is_nested(kind) or "binary" in str(kind):
        cells = (
            x.decode(errors="backslashreplace") if isinstance(x, bytes) else x
            for x in column.to_pylist()
        )
        return pa.array([None if x is None else str(x) for x in cells], pa.large_string())
    return column


def from_pandas_type(stored: pa.Array, metadata: dict[str, str]) -> pa.Array:
    """Convert pandas intervals or periods to the text that pandas prints, such as "(0, 18]"."""
    if "closed" in metadata:
        opening = "[" if metadata["closed"] in ("left", "both") else "("
        closing = "]" if metadata["closed"] in ("right", "both") else ")"
        ends = stored.to_pylist()
        texts = [x and f"{opening}{x['left']}, {x['right']}{closing}" for x in ends]
        return pa.array(texts, pa.string())
    numbers, ordinals = numbered(stored)
    period = partial(optional("pandas").Period, freq=metadata["freq"])
    texts = [None if x is None else str(period(ordinal=x)) for x in ordinals.to_pylist()]
    return pa.array(texts, pa.string()).take(numbers)


def is_text(column: ArrowColumn) -> bool:
    return column.type in (pa.string(), pa.large_string())


def is_number(column: ArrowColumn) -> bool:
    return pa.types.is_integer(column.type) or pa.types.is_floating(column.type)


def numbered(values: np.ndarray | ArrowColumn) -> tuple[np.ndarray, pa.Array]:
    """Number the distinct values from 0, in order of first appearance.

    Returns each element's number and the distinct values: b, a, b gives [0, 1, 0] and [b, a].
    """
    values = pa.array(values) if isinstance(values, np.ndarray) else values
    encoded = pc.dictionary_encode(values, null_encoding="encode")
    encoded = encoded.combine_chunks() if isinstance(encoded, pa.ChunkedArray) else encoded
    return encoded.indices.to_numpy(), encoded.dictionary


def first_true(mask: np.ndarray) -> int | None:
    """The index of the first true entry, if there is one."""
    return int(mask.argmax()) if mask.any() else None


def crossed(size: int, columns: Iterable[np.ndarray]) -> np.ndarray:
    """Number the combinations of non-negative integer columns, in order of first appearance.

    [0, 0, 1, 0] and [5, 2, 5, 5] give [0, 1, 2, 0]. With no columns, all `size` rows get 0.
    """
    numbers = np.zeros(size, np.intp)
    if not size:
        return numbers
    for column in columns:
        if numbers.any() or not _is_numbered(column):
            column = numbered(numbers * (int(column.max()) + 1) + column)[0]
        numbers = column.astype(np.intp, copy=False)
    return numbers


def _is_numbered(column: np.ndarray) -> bool:
    """Whether 0, 1, 2, ... first appear in that order. Checking is faster than renumbering."""
    highest = np.maximum.accumulate(column[: column.argmax() + 1])
    return highest[0] == 0 and bool((np.diff(highest) <= 1).all())


def first_of_each(numbers: np.ndarray) -> np.ndarray:
    """The index at which each of 0, 1, 2, ... first occurs; `len(numbers)` if it never does."""
    first = np.full(numbers.max() + 1, len(numbers))
    np.minimum.at(first, numbers, np.arange(len(numbers)))
    return first


def encoded(column: ArrowColumn) -> tuple[np.ndarray, pa.Array]:
    """`numbered` for any Arrow column, including a dictionary column with unused categories."""
    if not pa.types.is_dictionary(column.type):
        return numbered(column.cast("string") if column.type == pa.null() else column)
    if isinstance(column, pa.ChunkedArray):
        column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    numbers, used = numbered(column.indices)
    return numbers, column.dictionary.take(used)


def as_cells(values: pa.Array) -> list[Cell]:
    if values.type == _MIXED:
        return [x and _unpacked(**x) for x in values.to_pylist()]
    if pa.types.is_timestamp(values.type):
        return list(map(without_midnight, values.to_pylist()))
    return values.to_pylist()


def cells_at(column: ArrowColumn, rows: ArrayLike) -> list[Cell]:
    numbers, values = encoded(column.take(np.asarray(rows, np.int64)))
    cells = as_cells(values)
    return [cells[number] for number in numbers.tolist()]
