"""Reading formats with named, typed columns: Stata, SPSS and SAS (with pyreadstat), and Parquet."""

import datetime
import json
import re
from pathlib import Path
from typing import Any

import pyarrow as pa

from .._extras import optional
from .cells import Cell, Labelled, without_midnight
from .columns import PANDAS_TYPES, from_cells, from_pandas_type, plain_typed
from .decoding import blocks
from .frame import LONGEST_MARK, Frame, Wanted
from .limits import LIMITS, check_size, parsing

_KINDS = {"dta": "Stata", "sav": "SPSS", "por": "SPSS", "sas7bdat": "SAS", "xport": "SAS"}
_TEXT_TYPE = re.compile("(large_)?(string|binary)(_view)?")
# Stata stores months, quarters, half-years and weeks as counts from 1960. For each kind, this gives
# the number in a year and the format of a label.
_PERIODS = {"m": (12, "{}-{:02}"), "q": (4, "{}-Q{}"), "h": (2, "{}-H{}"), "w": (52, "{}-W{:02}")}

# pyreadstat converts only the common date formats, and leaves the others as numbers. For each
# program and pattern of format names, this gives the epoch and the seconds in one unit.
_CALENDARS: dict[str, dict[str, tuple[tuple[int, int, int], float]]] = {
    "Stata": {"%-?t?d": ((1960, 1, 1), 86_400), "%-?t[cC]": ((1960, 1, 1), 0.001)},
    "SPSS": {"[AEJS]?DATE|YMDHMS|MOYR|QYR|WKYR": ((1582, 10, 14), 1)},
    "SAS": {
        "DATETIME|DATEAMPM|[BE]8601D[NTXZ]|IS8601D[NTZ]|DTDATE|NLDATM": ((1960, 1, 1), 1),
        "DATE|DDMMYY|MMDDYY|YYMM|MMYY|MONYY|W(EEK|ORD)DAT|(B|E|IS)8601DA|NLDATE|EURDFD[DE]": (
            (1960, 1, 1),
            86_400,
        ),
    },
}


def read_statistical(path: Path, form: str, wanted: Wanted, encoding: str | None) -> Frame:
    """Read a Stata, SPSS or SAS file. Declared missing values become blank; value labels stay."""
    pyreadstat, kind = optional("pyreadstat"), f"{_KINDS[form]} file"
    options: dict[str, Any] = {"output_format": "dict"}
    if encoding:
        options["encoding"] = re.sub("^iso(?=8859)", "iso-", encoding)
    members = sum(x.count(b"RECORD*******MEMB") for x in blocks(path)) if form == "xport" else 1
    if members > 1:
        raise ValueError(f"This SAS transport file holds {members} data sets. Save one on its own.")
    read = getattr(pyreadstat, f"read_{form}")
    with parsing(kind):
        meta = read(str(path), metadataonly=True, **options)[1]
    check_size(meta.number_rows or 0, "rows")
    names = [meta.column_names[k] for k in wanted.positions(meta.column_names)]
    limit = 0 if meta.number_rows else LIMITS["rows"] + 1
    with parsing(kind):
        data, meta = read(str(path), usecols=names, row_limit=limit, **options)
    labels, notes = dict(meta.variable_value_labels), []
    catalogs = path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")
    if form == "sas7bdat" and (catalog := next(filter(Path.is_file, catalogs), None)):
        with parsing(f"SAS catalog, {catalog.name}"):
            formats = pyreadstat.read_sas7bcat(str(catalog), **options)[1].value_labels
        labels = {name: formats.get(x, {}) for name, x in meta.variable_to_label.items()}
        notes.append(f"Value labels were read from {catalog.name}.")
    columns = [_column(data[x], dict(labels.get(x, {})), meta, x, _KINDS[form]) for x in names]
    return Frame.of(names, columns, notes=notes)


def _column(values: Any, labels: dict[Cell, str], meta: Any, name: str, program: str) -> pa.Array:
    values = values if isinstance(values, list) else values.tolist()
    if meta.readstat_variable_types[name] == "float":
        values = plain_typed(pa.array(values, pa.float32(), from_pandas=True)).to_pylist()
    shown_as = meta.original_variable_types[name] or ""
    for formats, calendar in _CALENDARS[program].items():
        if re.match(formats, shown_as):
            values = [x if x in labels else _date(x, *calendar) for x in values]
    if (period := re.match("%-?t([mqhw])", shown_as)) is not None:
        per_year, template = _PERIODS[period[1]]
        counts = (int(x) for x in set(values) if isinstance(x, int | float) and x == x)
        for x in counts:
            labels.setdefault(x, template.format(1960 + x // per_year, x % per_year + 1))
    cells = {code: Labelled(label, code) for code, label in labels.items()}
    return from_cells([cells.get(x) or without_midnight(x) if x == x else None for x in values])


def _date(count: Any, epoch: tuple[int, int, int], seconds: float) -> Cell:
    """The datetime `count` units after the epoch, or `count` itself if that is no valid date."""
    try:
        return datetime.datetime(*epoch) + datetime.timedelta(seconds=count * seconds)
    except (TypeError, ValueError, OverflowError):
        return count


def read_parquet(path: Path, wanted: Wanted) -> Frame:
    """Read a Parquet file. Text stays dictionary-encoded, since it can expand to gigabytes."""
    import pyarrow.parquet as parquet

    with path.open("rb") as source:
        with parsing("Parquet file"):
            file = parquet.ParquetFile(source)
            meta, header = file.metadata, file.schema_arrow.names
            sizes = dict.fromkeys(header, 0)
            for group in map(meta.row_group, range(meta.num_row_groups)):
                for part in map(group.column, range(group.num_columns)):
                    name = part.path_in_schema
                    name = name if name in sizes else name.partition(".")[0]
                    sizes[name] += part.total_uncompressed_size
        check_size(meta.num_rows, "rows")
        # A column of long texts cannot mark totals, so it is skipped unless an option names it.
        most_bytes = 2 * LONGEST_MARK * (meta.num_rows + 1000)
        names = list(dict.fromkeys(header[k] for k in wanted.positions(header)))
        names = [x for x in names if not (wanted.only_marks(x) and sizes[x] > most_bytes)]
        check_size(sum(sizes[name] for name in names), "bytes once unpacked")
        with parsing("Parquet file"):
            texts = [x.name for x in file.schema_arrow if _TEXT_TYPE.fullmatch(str(x.type))]
            table = parquet.ParquetFile(source, read_dictionary=texts).read(names)
            return Frame.of(table.column_names, list(map(_plain, table.schema, table.columns)))


def _plain(field: pa.Field, column: pa.ChunkedArray) -> pa.Array:
    """`plain_typed`, which also handles pandas intervals and periods.

    Until pandas has registered those types with Arrow, they show only in the field's metadata.
    """
    meta = field.metadata or {}
    if meta.get(b"ARROW:extension:name", b"").decode() in PANDAS_TYPES:
        stored = column.combine_chunks()
        return from_pandas_type(stored, json.loads(meta[b"ARROW:extension:metadata"]))
    return plain_typed(column)
