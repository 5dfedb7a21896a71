"""Putting several tables one below the other."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from .cells import plain
from .columns import ArrowColumn, as_cells, encoded, from_cells, is_number, is_text
from .frame import Frame, Part


def stacked(frames: Mapping[str, Frame], names: Sequence[str]) -> Frame:
    """Stack the frames, which are given by name. A column that one lacks is blank in its rows.

    Columns are matched by their titles, and those in `names` through any aliases too.
    """
    titles: dict[object, str] = {}
    columns: list[dict[object, ArrowColumn]] = []
    for frame in frames.values():
        named = {frame.position(x): plain(x) for x in reversed(names)}
        seen: Counter[str] = Counter()
        columns.append({})
        for k, title in enumerate(frame.header):
            key = named.get(k, plain(title))
            seen[key] += 1
            titles.setdefault((key, seen[key]), title)
            columns[-1][key, seen[key]] = frame.table.column(k)
    sizes = list(map(len, frames.values()))
    pieces = (
        [x.get(key, pa.nulls(n)) for x, n in zip(columns, sizes, strict=True)] for key in titles
    )
    ends, first = np.cumsum(sizes).tolist(), next(iter(frames.values()))
    delimiters = {x.delimiter for x in frames.values()}
    return Frame.of(
        list(titles.values()),
        list(map(concatenated, pieces)),
        np.concatenate([x.rows for x in frames.values()]),
        delimiter=delimiters.pop() if len(delimiters) == 1 else "",
        notes=[f"In {name}: {note}" for name, x in frames.items() for note in x.notes],
        categories=first.categories,
        aliases=first.aliases,
        parts=[
            Part(name, end - len(x), end, x.delimiter)
            for (name, x), end in zip(frames.items(), ends, strict=True)
        ],
    )


def concatenated(pieces: Sequence[ArrowColumn]) -> pa.Array:
    """One column from several, whose types may differ."""
    numbers, values = zip(*map(encoded, pieces), strict=True)
    starts = np.cumsum([0, *map(len, values)])
    indices = np.concatenate([x + start for x, start in zip(numbers, starts, strict=False)])
    if len({x.type for x in values}) == 1 and (is_text(values[0]) or is_number(values[0])):
        return pa.concat_arrays(values).take(indices)
    return from_cells([cell for x in values for cell in as_cells(x)]).take(indices)
