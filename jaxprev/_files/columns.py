"""Between Arrow's columns and Python's cells. Python sees each distinct cell only once."""

import datetime
import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._extras import optional
from .cells import Labelled, Percent, as_text, without_midnight

PANDAS_TYPES = "pandas.interval", "pandas.period"
# A workbook's column can mix text and numbers, and a statistical file's has labels on some codes.
_MIXED = pa.struct({"text": pa.string(), "kind": pa.string(), "value": pa.string()})


def from_cells(cells: Sequence[Any]) -> pa.Array:
    """A column of one type if the cells allow it, and otherwise one that keeps each cell's own."""
    kinds = set(map(type, cells)) - {type(None)}
    uniform = len(kinds) == 1 or kinds == {int, float}
    if uniform and not kinds & {Percent, Labelled, tuple, list, dict}:
        with suppress(pa.ArrowException, OverflowError, UnicodeError):
            return pa.array(cells, from_pandas=True)
    keys = [(type(x), x if x.__hash__ else str(x)) for x in cells]
    index = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    numbers = pa.array(np.fromiter(map(index.__getitem__, keys), np.int32, len(keys)))
    return pa.DictionaryArray.from_arrays(numbers, pa.array([_packed(x) for _, x in index], _MIXED))


def _packed(cell: Any) -> tuple[str, str, str] | None:
    text = as_text(cell).encode(errors="backslashreplace").decode()
    if isinstance(cell, Labelled):
        return text, "labelled", json.dumps(cell.code, default=str)
    if isinstance(cell, int | float):
        return text, "percent" if isinstance(cell, Percent) else "number", json.dumps(cell)
    if type(cell) is datetime.date:
        return text, "date", ""
    return None if cell is None else (text, "text", "")


def _unpacked(text: str, kind: str, value: str) -> Any:
    found = json.loads(value) if value else text
    if kind == "date":
        return datetime.date.fromisoformat(text)
    if kind == "labelled":
        return Labelled(text, found)
    return Percent(found) if kind == "percent" else found


def plain_typed(column: Any) -> pa.Array:
    """Another program's column, in the types that the rest expects."""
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
    if kind in (pa.float16(), pa.float32()):  # through text, 0.1 stays 0.1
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


def from_pandas_type(stored: Any, facts: dict[str, Any]) -> pa.Array:
    """A pandas interval or period, written as pandas prints it."""
    if "closed" in facts:
        opening = "[" if facts["closed"] in ("left", "both") else "("
        closing = "]" if facts["closed"] in ("right", "both") else ")"
        ends = stored.to_pylist()
        texts = [x and f"{opening}{x['left']}, {x['right']}{closing}" for x in ends]
        return pa.array(texts, pa.string())
    numbers, ordinals = numbered(stored)
    period = partial(optional("pandas").Period, freq=facts["freq"])
    texts = [None if x is None else str(period(ordinal=x)) for x in ordinals.to_pylist()]
    return pa.array(texts, pa.string()).take(numbers)


def is_text(column: Any) -> bool:
    return column.type in (pa.string(), pa.large_string())


def is_number(column: Any) -> bool:
    return pa.types.is_integer(column.type) or pa.types.is_floating(column.type)


def numbered(values: Any) -> tuple[np.ndarray, pa.Array]:
    """Each value's number, in order of first appearance, and the distinct values."""
    values = pa.array(values) if isinstance(values, np.ndarray) else values
    encoded = pc.dictionary_encode(values, null_encoding="encode")
    encoded = encoded.combine_chunks() if isinstance(encoded, pa.ChunkedArray) else encoded
    return encoded.indices.to_numpy(), encoded.dictionary


def crossed(size: int, columns: Iterable[np.ndarray]) -> np.ndarray:
    """Numbers for the combinations that occur, in order of first appearance if the columns' are."""
    outer = np.zeros(size, np.intp)
    for inner in columns:
        outer = numbered(outer * (int(inner.max()) + 1) + inner)[0] if outer.any() else inner
        outer = outer.astype(np.intp, copy=False)
    return outer


def first_of_each(numbers: np.ndarray) -> np.ndarray:
    """Where each number from 0 first occurs."""
    first = np.full(numbers.max() + 1, len(numbers))
    np.minimum.at(first, numbers, np.arange(len(numbers)))
    return first


def encoded(column: Any) -> tuple[np.ndarray, pa.Array]:
    """Each row's number among a column's distinct values, and those values."""
    if not pa.types.is_dictionary(column.type):
        return numbered(column.cast("string") if column.type == pa.null() else column)
    if isinstance(column, pa.ChunkedArray):
        column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    numbers, used = numbered(column.indices)
    return numbers, column.dictionary.take(used)


def as_cells(values: pa.Array) -> list[Any]:
    if values.type == _MIXED:
        return [x and _unpacked(**x) for x in values.to_pylist()]
    if pa.types.is_timestamp(values.type):
        return list(map(without_midnight, values.to_pylist()))
    return values.to_pylist()


def distinct(column: Any) -> tuple[np.ndarray, list[Any]]:
    """The same as `encoded`, with the values as Python's cells."""
    numbers, values = encoded(column)
    return numbers, as_cells(values)


def cells_at(column: Any, rows: Any) -> list[Any]:
    numbers, cells = distinct(column.take(np.asarray(rows, np.int64)))
    return [cells[number] for number in numbers.tolist()]
