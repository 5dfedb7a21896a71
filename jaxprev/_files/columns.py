"""Between Arrow's columns and Python's cells. Python sees each distinct cell only once."""

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .cells import Labelled, Percent, as_text, without_midnight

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
    return None if cell is None else (text, "text", "")


def _unpacked(text: str, kind: str, value: str) -> Any:
    found = json.loads(value) if value else text
    if kind == "labelled":
        return Labelled(text, found)
    return Percent(found) if kind == "percent" else found


def plain_typed(column: Any) -> pa.Array:
    """Another program's column, in the types that the rest expects."""
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    kind = column.type
    if pa.types.is_dictionary(kind):
        return pa.DictionaryArray.from_arrays(
            column.indices.cast("int32"), plain_typed(column.dictionary)
        )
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


def is_text(column: Any) -> bool:
    return column.type in (pa.string(), pa.large_string())


def numbered(values: Any) -> tuple[np.ndarray, pa.Array]:
    """Each value's number, in order of first appearance, and the distinct values."""
    values = pa.array(values) if isinstance(values, np.ndarray) else values
    encoded = pc.dictionary_encode(values, null_encoding="encode")
    encoded = encoded.combine_chunks() if isinstance(encoded, pa.ChunkedArray) else encoded
    return encoded.indices.to_numpy(), encoded.dictionary


def distinct(column: Any) -> tuple[np.ndarray, list[Any]]:
    """Each row's number among a column's distinct cells, and those cells."""
    if pa.types.is_dictionary(column.type):
        if isinstance(column, pa.ChunkedArray):
            column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
        numbers, used = numbered(column.indices)
        values = column.dictionary.take(used)
    else:
        numbers, values = numbered(column.cast("string") if column.type == pa.null() else column)
    if values.type == _MIXED:
        return numbers, [x and _unpacked(**x) for x in values.to_pylist()]
    if pa.types.is_timestamp(values.type):
        return numbers, list(map(without_midnight, values.to_pylist()))
    return numbers, values.to_pylist()


def cells_at(column: Any, rows: Any) -> list[Any]:
    numbers, cells = distinct(column.take(np.asarray(rows, np.int64)))
    return [cells[number] for number in numbers.tolist()]
