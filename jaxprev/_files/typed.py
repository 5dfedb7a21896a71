"""Files whose columns have names and types: Stata, SPSS and SAS through pyreadstat, and Parquet."""

import datetime
import json
import re
from pathlib import Path
from typing import Any

import pyarrow as pa

from .._extras import optional
from .cells import Labelled, without_midnight
from .columns import PANDAS_TYPES, from_cells, from_pandas_type, plain_typed
from .decoding import blocks
from .frame import LONGEST_MARK, Frame, Wanted
from .limits import LIMITS, check_size, parsing

_KINDS = {"dta": "Stata", "sav": "SPSS", "por": "SPSS", "sas7bdat": "SAS", "xport": "SAS"}
# Stata counts these periods from 1960: how many a year has, and how one is written.
_PERIODS = {"m": (12, "{}-{:02}"), "q": (4, "{}-Q{}"), "h": (2, "{}-H{}"), "w": (52, "{}-W{:02}")}

# pyreadstat converts only the usual formats of dates. For the others, by each program's formats:
# the year and day from which it counts, and the seconds in a unit.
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
    """Values that the file declares missing become blank, and codes keep their labels."""
    pyreadstat, kind = optional("pyreadstat"), f"{_KINDS[form]} file"
    options: dict[str, Any] = {"output_format": "dict"}
    options |= {"encoding": re.sub("^iso(?=8859)", "iso-", encoding)} if encoding else {}
    if (
        form == "xport"
        and (members := sum(x.count(b"RECORD*******MEMB") for x in blocks(path))) > 1
    ):
        raise ValueError(f"This SAS transport file holds {members} data sets. Save one on its own.")
    read = getattr(pyreadstat, f"read_{form}")
    with parsing(kind):
        facts = read(str(path), metadataonly=True, **options)[1]
    check_size(facts.number_rows or 0, "rows")
    names = [facts.column_names[k] for k in wanted.positions(facts.column_names)]
    limit = 0 if facts.number_rows else LIMITS["rows"] + 1
    with parsing(kind):
        data, facts = read(str(path), usecols=names, row_limit=limit, **options)
    labels, notes = dict(facts.variable_value_labels), []
    catalogs = path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")
    if form == "sas7bdat" and (catalog := next(filter(Path.is_file, catalogs), None)):
        with parsing(f"SAS catalog, {catalog.name}"):
            formats = pyreadstat.read_sas7bcat(str(catalog), **options)[1].value_labels
        labels = {name: formats.get(x, {}) for name, x in facts.variable_to_label.items()}
        notes.append(f"Value labels were read from {catalog.name}.")
    columns = [_column(data[x], labels.get(x, {}), facts, x, _KINDS[form]) for x in names]
    return Frame.of(names, columns, notes=notes)


def _column(values: Any, labels: dict[Any, str], facts: Any, name: str, program: str) -> pa.Array:
    values = values if isinstance(values, list) else values.tolist()
    if facts.readstat_variable_types[name] == "float":
        values = plain_typed(pa.array(values, pa.float32(), from_pandas=True)).to_pylist()
    shown_as = facts.original_variable_types[name] or ""
    for formats, calendar in _CALENDARS[program].items():
        if re.match(formats, shown_as):
            values = [x if x in labels else _date(x, *calendar) for x in values]
    if (period := re.match("%-?t([mqhw])", shown_as)) is not None:
        each, shown = _PERIODS[period[1]]
        counts = (int(x) for x in set(values) if isinstance(x, int | float) and x == x)
        labels = {x: shown.format(1960 + x // each, x % each + 1) for x in counts} | labels
    cells = {code: Labelled(label, code) for code, label in labels.items()}
    return from_cells([cells.get(x) or without_midnight(x) if x == x else None for x in values])


def _date(count: Any, epoch: tuple[int, int, int], seconds: float) -> Any:
    """A number that no calendar reaches stays a number."""
    try:
        return datetime.datetime(*epoch) + datetime.timedelta(seconds=count * seconds)
    except (TypeError, ValueError, OverflowError):
        return count


def read_parquet(path: Path, wanted: Wanted) -> Frame:
    """Text stays a dictionary, since a few long labels can expand to gigabytes."""
    import pyarrow.parquet as parquet

    with path.open("rb") as source:
        with parsing("Parquet file"):
            file = parquet.ParquetFile(source)
            facts, header = file.metadata, file.schema_arrow.names
            sizes = dict.fromkeys(header, 0)
            for group in map(facts.row_group, range(facts.num_row_groups)):
                for part in map(group.column, range(group.num_columns)):
                    name = part.path_in_schema
                    sizes[name if name in sizes else name.partition(".")[0]] += (
                        part.total_uncompressed_size
                    )
        check_size(facts.num_rows, "rows")
        long = {
            x
            for x in header
            if wanted.only_marks(x) and sizes[x] > 2 * LONGEST_MARK * (facts.num_rows + 1000)
        }
        names = list(
            dict.fromkeys(header[k] for k in wanted.positions(header) if header[k] not in long)
        )
        check_size(sum(sizes[name] for name in names), "bytes once unpacked")
        with parsing("Parquet file"):
            texts = [
                x.name
                for x in file.schema_arrow
                if re.fullmatch("(large_)?(string|binary)(_view)?", str(x.type))
            ]
            table = parquet.ParquetFile(source, read_dictionary=texts).read(names)
            return Frame.of(table.column_names, list(map(_plain, table.schema, table.columns)))


def _plain(field: pa.Field, column: Any) -> pa.Array:
    """Until pandas has declared its types to Arrow, they show only in a field's metadata."""
    facts = field.metadata or {}
    if facts.get(b"ARROW:extension:name", b"").decode() in PANDAS_TYPES:
        stored = column.combine_chunks()
        return from_pandas_type(stored, json.loads(facts[b"ARROW:extension:metadata"]))
    return plain_typed(column)
