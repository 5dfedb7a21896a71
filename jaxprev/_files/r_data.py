"""Reading a data frame from R's .rds and .RData files, with the rdata package."""

import bz2
import datetime
import gzip
import lzma
import zoneinfo
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._extras import optional
from .cells import Cell, Labelled, plain, without_midnight
from .columns import from_cells
from .frame import Frame, Wanted
from .limits import LIMITS, check_size, parsing

_KIND = "R data file"
_OPENERS: tuple[Any, ...] = gzip.open, bz2.open, lzma.open
Attributes = Mapping[str, Any]


class _Vector(NamedTuple):
    """A column with a class, such as a factor. Its levels are None unless it is one."""

    cells: list[Cell]
    levels: list[Cell] | None = None


class _DataFrame(NamedTuple):
    columns: dict[str, Any]


def unpacked(path: Path, size: int) -> bytes:
    """The file's first bytes, once any compression is undone. R compresses by default."""
    for opener in _OPENERS:
        with suppress(OSError, EOFError, lzma.LZMAError), opener(path) as file:
            return file.read(size)
    with path.open("rb") as file:
        return file.read(min(size, path.stat().st_size))


def read_r(path: Path, wanted: Wanted, name: str | None, encoding: str | None) -> Frame:
    """Read the data frame called `name`, or else the only one that has the required columns."""
    rdata = optional("rdata")
    with parsing(_KIND):
        data = unpacked(path, LIMITS["bytes once unpacked"] + 1)
    check_size(len(data), "bytes once unpacked")
    with parsing(_KIND):
        content = rdata.conversion.convert(
            rdata.parser.parse_data(data), _CLASSES, default_encoding=encoding or "utf-8"
        )
    objects = content if isinstance(content, dict) else {path.stem: content}
    frames = {str(k): x.columns for k, x in objects.items() if isinstance(x, _DataFrame)}
    columns = frames[_chosen(frames, wanted, name)]
    header = list(columns)
    titles = [header[k] for k in wanted.positions(header)]
    vectors = {x: _as_vector(x, columns[x], wanted) for x in titles}
    read = {title: x for title, x in vectors.items() if x is not None}
    levels = {title: x.levels for title, x in read.items() if x.levels is not None}
    return Frame.of(list(read), [from_cells(x.cells) for x in read.values()], categories=levels)


def _chosen(frames: dict[str, dict[str, Any]], wanted: Wanted, name: str | None) -> str:
    if not frames:
        raise ValueError("This R file holds no data frame. Convert the object with as.data.frame.")
    if name is not None and name not in frames:
        raise ValueError(f"There is no data frame {name!r}. The file has: {', '.join(frames)}.")
    required = set(map(plain, wanted.names))
    lacking = {k: len(required - set(map(plain, x))) for k, x in frames.items()}
    if name is None:
        wanted.check_one_fits("The data frames", [k for k in frames if not lacking[k]])
    return name or min(frames, key=lacking.__getitem__)


def _as_vector(title: str, column: Any, wanted: Wanted) -> _Vector | None:
    """None for a list, a matrix or a nested frame that no option names."""
    if isinstance(column, _Vector):
        return column
    if getattr(column, "ndim", None) == 1:
        return _Vector(_cells(column))
    if wanted.needs(title):
        raise ValueError(f"Column {title!r} is a list or a matrix, and not one value a row.")
    return None


def _cells(vector: Any) -> list[Any]:
    """A vector's values, with None for NA. One with names is an xarray."""
    values = np.ma.asarray(getattr(vector, "values", vector)).tolist()
    return [None if x != x else x for x in values]


def _factor(codes: Any, attributes: Attributes) -> _Vector:
    levels = _cells(attributes["levels"])
    return _Vector([None if x is None else levels[int(x) - 1] for x in _cells(codes)], levels)


def _days(days: Any, _: Attributes) -> _Vector:
    epoch = datetime.date(1970, 1, 1)
    return _Vector([None if x is None else epoch + datetime.timedelta(x) for x in _cells(days)])


def _times(seconds: Any, attributes: Attributes) -> _Vector:
    """The times as R prints them: on the clock of their own zone, or else of this computer's."""
    name = str(attributes.get("tzone", [""])[0])
    zone = zoneinfo.ZoneInfo(name) if name else None
    times = (x if x is None else datetime.datetime.fromtimestamp(x, zone) for x in _cells(seconds))
    return _Vector([x and without_midnight(x.replace(tzinfo=None)) for x in times])


def _labelled(codes: Any, attributes: Attributes) -> _Vector:
    """A column from Stata or SPSS, by the haven package. Declared missing values become blank."""
    known: dict[Any, Cell] = {}
    if hasattr(labels := attributes.get("labels", ()), "coords"):
        names = _cells(next(iter(labels.coords.values())))
        known = {x: Labelled(name, x) for x, name in zip(_cells(labels), names, strict=True)}
    cells = _cells(codes)
    known |= dict.fromkeys([None, *_cells(attributes.get("na_values", []))])
    if (ends := attributes.get("na_range")) is not None:
        known |= {x: None for x in set(cells) - {None} if ends[0] <= x <= ends[1]}
    return _Vector([known.get(x, x) for x in cells])


def _long_integers(stored: Any, _: Attributes) -> _Vector:
    """The bit64 package keeps integers in the bits of doubles, with the least one for NA."""
    return _Vector(np.ma.masked_equal(np.asarray(stored).view(np.int64), -(2**63)).tolist())


def _data_frame(columns: Any, attributes: Attributes) -> _DataFrame:
    if len(columns) != len(attributes.get("names", ())):
        raise ValueError("two of a data frame's columns have one name")
    return _DataFrame({str(title): x for title, x in dict(columns).items()})


_CLASSES = {
    "data.frame": _data_frame,
    "factor": _factor,
    "Date": _days,
    "POSIXct": _times,
    "haven_labelled": _labelled,
    "integer64": _long_integers,
}
