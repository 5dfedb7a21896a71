"""Files whose columns have names and types: Stata, SPSS and SAS through pyreadstat, and Parquet."""

import re
from pathlib import Path
from typing import Any

import pyarrow as pa

from .._extras import optional
from .cells import Labelled, without_midnight
from .columns import from_cells, plain_typed
from .decoding import blocks
from .frame import LONGEST_MARK, Frame, Wanted
from .limits import LIMITS, check_size, parsing

_KINDS = {"dta": "Stata", "sav": "SPSS", "por": "SPSS", "sas7bdat": "SAS", "xport": "SAS"}
# Stata counts these periods from 1960: how many a year has, and how one is written.
_PERIODS = {"m": (12, "{}-{:02}"), "q": (4, "{}-Q{}"), "h": (2, "{}-H{}"), "w": (52, "{}-W{:02}")}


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
    return Frame.of(
        names, [_column(data[x], labels.get(x, {}), facts, x) for x in names], notes=notes
    )


def _column(values: Any, labels: dict[Any, str], facts: Any, name: str) -> pa.Array:
    values = values if isinstance(values, list) else values.tolist()
    if facts.readstat_variable_types[name] == "float":
        values = plain_typed(pa.array(values, pa.float32(), from_pandas=True)).to_pylist()
    if (period := re.match("%-?t([mqhw])", facts.original_variable_types[name] or "")) is not None:
        each, shown = _PERIODS[period[1]]
        counts = (int(x) for x in set(values) if isinstance(x, int | float) and x == x)
        labels = {x: shown.format(1960 + x // each, x % each + 1) for x in counts} | labels
    cells = {code: Labelled(label, code) for code, label in labels.items()}
    return from_cells([cells.get(x) or without_midnight(x) if x == x else None for x in values])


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
            return Frame.of(table.column_names, list(map(plain_typed, table.columns)))
