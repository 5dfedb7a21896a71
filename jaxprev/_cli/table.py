"""Intervals for a CSV, TSV or xlsx table of studies, strata or people.

one row a study:    --positives COL --tested COL
one row a stratum:  --positives COL --tested COL --weight COL [--by COL ...]
one row a person:   --result COL [--weight COL] [--by COL ...]

The output is CSV, in fractions. A bad study gets its reason in the column "message", the others
are still computed, and the exit status is 1.

example:
  jaxprev table strata.csv --positives positives --tested tested --weight population \\
      --by round --sensitivity 154/181 --specificity 322/326
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._api.request import request_for
from .._extras import optional
from .._results.forest import check_forest_size, plot_forest
from .._tables import writing
from .._tables.analysis import analyse
from .._tables.layout import Layout
from .._tables.reading import read_table
from .._tables.sheet import Sheet, as_text
from .._tables.studies import TableStudies
from . import arguments, output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="up to 5,000,000 rows and 500 MB")
    arguments.add_accuracy(
        parser, arguments.accuracy_or_columns, "or a known fraction; or columns, as COL/COL or COL"
    )
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    add = parser.add_argument_group("columns").add_argument
    add("--positives", metavar="COL", help="how many tested positive")
    add("--tested", metavar="COL", help="how many were tested")
    add("--result", metavar="COL", help="0/1, true/false, yes/no or positive/negative")
    add("--weight", metavar="COL", help="weights or population counts, on any scale")
    add("--by", metavar="COL", help="one interval for each group of rows", **several)
    add("--as-positive", metavar="VALUE", help="other results to count as positive", **several)
    add("--as-negative", metavar="VALUE", help="other results to count as negative", **several)
    add("--drop", metavar="VALUE", help="results whose rows are left out; '' is blank", **several)
    add = parser.add_argument_group("files").add_argument
    add("--out", type=Path, metavar="FILE", help=".csv, .tsv or .xlsx (default: standard output)")
    add("--plot", type=Path, metavar="FILE", help="save a forest plot as .png, .pdf or .svg")
    add("--encoding", help="of a text file that is not UTF-8, UTF-16 or Windows-1252")
    add("--decimal", metavar="MARK", help="'.' or ',', where a number like 1,234 is ambiguous")
    add("--sheet", metavar="NAME", help="of a workbook in which several have the columns")
    arguments.add_method(parser)
    parser.add_argument(
        "--simultaneous", action="store_true", help="make the level hold for all results at once"
    )


def run(parsed: argparse.Namespace) -> int:
    layout = Layout(
        parsed.sensitivity, parsed.specificity, parsed.positives, parsed.tested, parsed.result,
        parsed.weight, tuple(parsed.by), tuple(parsed.as_positive), tuple(parsed.as_negative),
        tuple(parsed.drop), parsed.decimal, spell=lambda name: "--" + name.replace("_", "-"),
    )  # fmt: skip
    options = arguments.method_options(parsed)
    request = request_for(simultaneous=parsed.simultaneous, progress=None, **options)
    _check_files(parsed)
    sheet = read_table(parsed.file, layout, parsed.encoding, parsed.sheet)
    for note in sheet.notes:
        print(f"jaxprev: {note}", file=sys.stderr)
    studies = TableStudies(sheet, layout, request)
    if parsed.plot:
        check_forest_size(len(studies.first_rows))
    analysis = analyse(studies, sheet, layout, request)

    kept = [[sheet.columns[k][row] for row in studies.first_rows] for k in analysis.kept]
    added = [x.tolist() if isinstance(x, np.ndarray) else x for x in analysis.columns.values()]
    rows = [[*analysis.kept.values(), *analysis.columns], *zip(*kept, *added, strict=True)]
    content = writing.as_bytes(rows, parsed.out.suffix.lower() if parsed.out else ".csv")
    if parsed.plot:
        labels = _labels(sheet, layout, studies.first_rows.tolist())
        output.write_plot(parsed.plot, plot_forest(analysis.result, labels))
    if parsed.out:
        output.write_whole(parsed.out, content)
    else:
        sys.stdout.buffer.write(content)
        sys.stdout.flush()

    failed = np.flatnonzero(np.isnan(analysis.result.low))
    if len(failed):
        print(
            f"jaxprev: no interval for {len(failed):,} of {len(rows) - 1:,} studies; see the "
            f"column 'message'. The first: {analysis.columns['message'][failed[0]]}",
            file=sys.stderr,
        )
    return int(len(failed) > 0)


def _check_files(parsed: argparse.Namespace) -> None:
    if not parsed.file.is_file():
        raise ValueError(f"There is no file {parsed.file}.")
    if parsed.plot:
        output.check_plot(parsed.plot)
    if parsed.out:
        output.check_destination(parsed.out, writing.SUFFIXES)
        if parsed.out.exists() and parsed.out.samefile(parsed.file):
            raise ValueError(f"--out would overwrite the input, {parsed.file}.")
        if parsed.out.suffix.lower() == ".xlsx":
            optional("openpyxl")


def _labels(sheet: Sheet, layout: Layout, rows: Sequence[int]) -> list[str]:
    """A group's labels, or else the first column that the analysis does not read."""
    used = set(map(sheet.position, layout.columns))
    others = [k for k in range(len(sheet.header)) if k not in used]
    columns = [sheet.position(name) for name in layout.by] or others[:1]
    if not columns:
        return ["all" if layout.grouped else f"row {sheet.rows[row]}" for row in rows]
    return [", ".join(as_text(sheet.columns[k][row]) for k in columns) for row in rows]
