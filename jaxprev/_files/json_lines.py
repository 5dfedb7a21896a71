"""Reading JSON Lines, or one JSON array of objects. A key that a row lacks is a blank cell."""

import json
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from .._runtime.progress import progress_bar
from .cells import Cell
from .columns import from_cells
from .decoding import lines
from .frame import LONGEST_MARK, Frame, Wanted
from .grid import HEADER_WITHIN
from .limits import check_size

_OBJECT = re.compile(r'\s*(\[\s*)?\{\s*["}]')
_SKIPPED = re.compile(r"\s*($|#|//|```|~~~)")  # blank lines, comments and Markdown's fences


def _lines(path: Path, encoding: str) -> Iterator[tuple[int, str]]:
    return ((k, x) for k, x in enumerate(lines(path, encoding), 1) if not _SKIPPED.match(x))


def is_json(path: Path, encoding: str, anywhere: bool = False) -> bool:
    """Whether the file starts with a JSON object or, with `anywhere`, any early line does."""
    top = [line[:1000] for _, line in islice(_lines(path, encoding), HEADER_WITHIN)]
    return any(map(_OBJECT.match, top)) if anywhere else bool(_OBJECT.match("".join(top[:3])))


def read_json(path: Path, encoding: str, wanted: Wanted) -> Frame:
    check_size(sum("{" in line[:20] for line in lines(path, encoding)), "rows")
    columns: dict[str, list[Cell] | None] = {}  # None for a column that is not read
    marks: set[str] = set()
    numbers: list[int] = []
    with progress_bar(None, unit=" rows", desc="reading", unit_scale=True) as advance:
        for number, record in _records(path, encoding):
            if not isinstance(record, dict):
                raise ValueError(f"Row {number} is not a JSON object, but {record!r:.40}.")
            if not record.keys() <= columns.keys():
                for name in (name for name in record if name not in columns):
                    is_read = wanted.others or wanted.needs(name)
                    columns[name] = [None] * len(numbers) if is_read else None
                    if wanted.only_marks(name):
                        marks.add(name)
            numbers.append(number)
            advance(1)
            for name, cells in columns.items():
                if cells is not None:
                    cell = record.get(name)
                    cell = json.dumps(cell) if isinstance(cell, dict | list) else cell
                    cells.append("…" if name in marks and len(str(cell)) > LONGEST_MARK else cell)
    header = list(columns)
    kept = [header[k] for k in wanted.positions(header)]
    return Frame.of(kept, [from_cells(columns[name] or []) for name in kept], numbers)


def _records(path: Path, encoding: str) -> Iterator[tuple[int, object]]:
    number = 0
    try:
        if next(_lines(path, encoding))[1].lstrip().startswith("["):
            text = "".join("\n" if _SKIPPED.match(x) else x for x in lines(path, encoding))
            yield from enumerate(json.loads(text), 1)
            return
        for number, line in _lines(path, encoding):
            yield number, json.loads(line)
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"Row {number or getattr(error, 'lineno', 1)} is not valid JSON "
            f"({getattr(error, 'msg', error)}). JSON Lines has one whole object on each line."
        ) from None
