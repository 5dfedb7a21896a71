"""Reading CSV and TSV.

Arrow reads a regular file quickly. Any other goes to Python's `csv`, so that a short row can be
padded and an error can name its row.
"""

import codecs
import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import closing
from functools import reduce
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from .._runtime.progress import progress_bar
from .decoding import BLOCK, blocks, lines
from .frame import LONGEST_MARK, Frame, Wanted
from .grid import Header, collect, find_header, finished
from .limits import check_size

_DELIMITERS = ",;\t|"


def delimited_header(path: Path, encoding: str, wanted: Wanted) -> tuple[str, Header]:
    """Choose the delimiter that reveals the most wanted columns. Return it and the header."""
    declared = re.match(r"sep=(.)[\r\n]", next(lines(path, encoding)))
    headers = {
        delimiter: find_header(_split(lines(path, encoding), delimiter, strict=False), wanted)
        for delimiter in (declared[1] if declared else _DELIMITERS)
    }
    return max(headers.items(), key=lambda pair: pair[1].rank)


def read_delimited(
    path: Path, encoding: str, delimiter: str, header: Header, wanted: Wanted
) -> Frame:
    rows = _split(lines(path, encoding), delimiter, strict=True)
    if not header.width:
        find_header(rows, wanted)  # the file may look empty because of a bad quotation mark
    frame = None
    if encoding in ("utf-8", "cp1252") and _is_regular(path, encoding, delimiter, header):
        frame = _by_arrow(path, encoding, delimiter, header, wanted)
    frame = collect(rows, header, wanted, delimited=True) if frame is None else frame
    frame.delimiter = delimiter
    return frame


def _split(source: Iterable[str], delimiter: str, strict: bool) -> Iterator[list[str]]:
    row = 0
    try:
        for cells in csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=strict):
            row += 1
            yield cells
    except csv.Error as error:
        cause = "a quotation mark out of place, or never closed"
        if "field limit" in str(error):  # an unclosed quotation hits this limit too
            cause += f", or a cell of over {csv.field_size_limit():,} characters"
        if strict:
            raise ValueError(f"Row {row + 1} has {cause}.") from None


def _is_regular(path: Path, encoding: str, delimiter: str, header: Header) -> bool:
    """Whether Arrow can read the file safely.

    Every quotation mark must open or close a cell, since Arrow silently swallows the rows after a
    stray one. No cell down to the header may contain a line break, since Arrow skips by lines.
    """
    top = islice(_split(lines(path, encoding), delimiter, strict=False), header.row + 1)
    if not delimiter.isascii() or any("\n" in x or "\r" in x for x in chain.from_iterable(top)):
        return False
    may_touch_quote = np.isin(np.arange(256), list(f'{delimiter}"\r\n'.encode()))
    quotes, before = 0, b"\n\n"
    for block in chain(blocks(path), [b"\n"]):
        block = before + (block.removeprefix(codecs.BOM_UTF8) if before == b"\n\n" else block)
        if b'"' in block:
            data = np.frombuffer(block, np.uint8)
            at = np.flatnonzero(data[1:-1] == ord('"')) + 1
            opens, closes = at[quotes % 2 :: 2], at[1 - quotes % 2 :: 2]
            if not (
                may_touch_quote[data[opens - 1]].all() and may_touch_quote[data[closes + 1]].all()
            ):
                return False
            quotes += len(at)
        before = block[-2:]
    return quotes % 2 == 0 and before != b"\x1a\n"


def _by_arrow(
    path: Path, encoding: str, delimiter: str, header: Header, wanted: Wanted
) -> Frame | None:
    """Read the file with Arrow, or return None if it needs Python's reader.

    It does if rows differ in width, a cell lies past the last title, or a cell starts with a space.
    """
    names, numbers = header.titled(), [str(k) for k in range(len(header.names))]
    kept, parts, rows, seen, size = wanted.positions(names), [], [], header.row + 2, 0
    marks = [k for k in kept if wanted.only_marks(names[k])]
    last: list[list[str]] = []
    read = pyarrow.csv.ReadOptions(
        skip_rows=header.row + 1, column_names=numbers, block_size=BLOCK, encoding=encoding
    )
    parse = pyarrow.csv.ParseOptions(
        delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False
    )
    types = dict.fromkeys(numbers, pa.string())
    convert = pyarrow.csv.ConvertOptions(column_types=types, check_utf8=False)
    bar = progress_bar(None, desc="reading", total=path.stat().st_size, unit="B", unit_scale=True)
    try:
        with (
            bar as advance,
            pa.OSFile(str(path)) as file,
            closing(pyarrow.csv.open_csv(file, read, parse, convert)) as reader,
        ):
            for batch in reader:
                filled = np.ones(len(batch), bool)
                if len(names) > 1 and _blank(batch[kept[0]]).any():
                    filled = ~reduce(np.logical_and, map(_blank, batch.columns))
                    batch = batch.filter(filled)
                spaced = any(pc.starts_with(batch[k], " ").true_count for k in kept)
                if spaced or not all(_blank(x).all() for x in batch.columns[len(names) :]):
                    return None
                parts.append([_shortened(batch[k]) if k in marks else batch[k] for k in kept])
                rows.append(seen + np.flatnonzero(filled))
                ending = batch.slice(max(len(batch) - 2, 0)).to_pylist()
                last = [*last, *(list(x.values()) for x in ending)][-2:]
                seen, size = seen + len(filled), size + len(batch)
                check_size(size, "rows")
                advance(BLOCK)
    except pa.ArrowInvalid:
        return None
    if not size:
        return None
    columns = list(map(pa.chunked_array, zip(*parts, strict=True)))
    frame = Frame.of([names[k] for k in kept], columns, np.concatenate(rows))
    return finished(frame, names, kept, last if len(last) > 1 else [])


def _blank(column: pa.Array) -> np.ndarray:
    return pc.or_(pc.equal(pc.binary_length(column), 0), pc.utf8_is_space(column)).to_numpy(False)


def _shortened(column: pa.Array) -> pa.Array:
    """Replace the cells that are too long to mark a total with "…", to save memory."""
    short = pc.if_else(pc.greater(pc.binary_length(column), LONGEST_MARK), "…", column)
    return pa.concat_arrays([short])  # copying frees the buffer that was sized for the long cells
