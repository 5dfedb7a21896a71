"""Files whose columns have names and types: Stata, SPSS and SAS through pyreadstat, and Parquet."""

from pathlib import Path
from typing import Any

from ..._extras import optional
from ..._results.records import shortest
from ..cells import Labelled, without_midnight
from ..sheet import Sheet, Wanted
from .limits import LIMITS, check_size, parsing

_KINDS = {"dta": "Stata", "sav": "SPSS", "por": "SPSS", "sas7bdat": "SAS", "xport": "SAS"}


def read_statistical(path: Path, form: str, wanted: Wanted, encoding: str | None) -> Sheet:
    """Values that the file declares missing become blank, and codes keep their labels."""
    pyreadstat, kind = optional("pyreadstat"), f"{_KINDS[form]} file"
    options: dict[str, Any] = {"output_format": "dict"} | (
        {"encoding": encoding} if encoding else {}
    )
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
    columns = [_with_labels(data[name], labels.get(name, {})) for name in names]
    check_size(len(columns[0]), "rows")
    return Sheet(names, columns, range(1, len(columns[0]) + 1), notes=notes)


def _with_labels(values: Any, labels: dict[Any, str]) -> list[Any]:
    cells = {code: Labelled(label, code) for code, label in labels.items()}
    values = values if isinstance(values, list) else values.tolist()
    return [cells.get(x) or without_midnight(x) if x == x else None for x in values]


def read_parquet(path: Path, wanted: Wanted) -> Sheet:
    parquet = optional("pyarrow.parquet")
    with path.open("rb") as source:
        with parsing("Parquet file"):
            file = parquet.ParquetFile(source)
            facts, header = file.metadata, file.schema_arrow.names
            unpacked = sum(facts.row_group(k).total_byte_size for k in range(facts.num_row_groups))
        check_size(facts.num_rows, "rows")
        check_size(unpacked, "bytes once unpacked")
        names = [header[k] for k in wanted.positions(header)]
        with parsing("Parquet file"):
            table = file.read(list(dict.fromkeys(names)))
            columns = [_cells(column) for column in table.columns]
    return Sheet(table.column_names, columns, range(1, len(table) + 1))


def _cells(column: Any) -> Any:
    types = optional("pyarrow.types")
    if types.is_floating(column.type) or (types.is_integer(column.type) and not column.null_count):
        return shortest(column.to_numpy())
    if types.is_nested(column.type):
        return [None if cell is None else str(cell) for cell in column.to_pylist()]
    cells = column.to_pylist()
    return [
        x.decode(errors="backslashreplace") if isinstance(x, bytes) else without_midnight(x)
        for x in cells
    ]
