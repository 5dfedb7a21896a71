"""Intervals for a table of studies, strata, clusters or people.

one row a study:    --positives COL --tested COL
one row a stratum:  --positives COL --tested COL --weight COL [--by COL ...]
one row a cluster:  --positives COL --tested COL --cluster COL [--stratum COL] [--weight COL]
one row a person:   --result COL [--weight COL] [--cluster COL] [--stratum COL] [--by COL ...]

The file may be CSV, TSV, JSON Lines, xlsx, xls, ods, Parquet, Stata, SPSS or SAS. The output is
CSV, in fractions. A bad study gets its reason in the column "message", the others are still
computed, and the exit status is 1.

example:
  jaxprev table strata.csv --positives positives --tested tested --weight population \\
      --by round --sensitivity 154/181 --specificity 322/326
"""

import argparse
import sys
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from .._extras import optional
from .._results.forest import check_forest_size, plot_forest
from .._tables.analysis import Analysis, analyse
from .._tables.cells import as_text
from .._tables.files import writing
from .._tables.layout import Layout
from .._tables.selection import conditions
from .._tables.sources import main_sheet
from .._tables.studies import TableStudies
from . import arguments, output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="up to 5,000,000 rows and 500 MB")
    arguments.add_accuracy(parser, columns=True)
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    add = parser.add_argument_group("labelled rows, in place of those two").add_argument
    add("--validation", type=Path, metavar="FILE", help="with the --result column and the truth")
    add("--truth", metavar="COL", help="its column of true labels")
    add = parser.add_argument_group("results").add_argument
    add("--positives", metavar="COL", help="how many tested positive")
    add("--tested", metavar="COL", help="how many were tested")
    add("--negatives", metavar="COL", help="how many tested negative, in place of --tested")
    add("--result", metavar="COL", help="0/1, true/false, yes/no, Y/N, pos/neg or pass/fail")
    add("--as-positive", metavar="VALUE", help="other results to count as positive", **several)
    add("--as-negative", metavar="VALUE", help="other results to count as negative", **several)
    add("--drop", metavar="VALUE", help="results whose rows are left out; '' is blank", **several)
    add = parser.add_argument_group("design").add_argument
    add("--weight", metavar="COL",
        help="each person's sampling weight; for one row a stratum, its population. If people's "
        "rows hold their cell's population, use --standardize instead")  # fmt: skip
    add("--cluster", metavar="COL", help="the village, herd or household that was drawn")
    add("--stratum", metavar="COL", help="within which clusters, or else rows, were drawn")
    add("--standardize", metavar="COL", help="what marks a cell of the population", **several)
    add("--population", metavar="COL", help="each cell's population")
    add("--population-file", type=Path, metavar="FILE", help="holds that column, a row a cell")
    add("--drop-untested", action="store_true", help="leave out cells with no one tested")
    add = parser.add_argument_group("groups").add_argument
    add("--by", metavar="COL", help="one interval for each group of rows", **several)
    add("--where", metavar="COL=VALUE", help="keep these rows; repeat a column for 'or'", **several)
    add("--versus", metavar="VALUE", help="give each group's difference from this one")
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
    layout = _layout(parsed)
    options = arguments.method_options(parsed) | {"simultaneous": parsed.simultaneous}
    _check_files(parsed)
    studies = TableStudies(main_sheet(parsed.file, layout), layout, options | {"progress": None})
    for note in studies.notes:
        print(f"jaxprev: {note}", file=sys.stderr)
    if parsed.plot:
        check_forest_size(len(studies.shown))
    analysis = analyse(studies)

    names, columns = zip(*analysis.whole(), strict=True)
    rows = [names, *zip(*columns, strict=True)]
    content = writing.as_bytes(rows, parsed.out.suffix.lower() if parsed.out else ".csv")
    if parsed.plot:
        output.write_plot(parsed.plot, plot_forest(analysis.result, _labels(analysis, layout)))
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


def _layout(parsed: argparse.Namespace) -> Layout:
    given: dict[str, Any] = {
        field.name: getattr(parsed, field.name, None) for field in fields(Layout)
    }
    given = {name: tuple(x) if isinstance(x, list) else x for name, x in given.items()}
    given["where"] = conditions(parsed.where)
    given["spell"] = lambda name: "--" + name.replace("_", "-")
    return Layout(**given)


def _check_files(parsed: argparse.Namespace) -> None:
    inputs = [path for path in (parsed.file, parsed.validation, parsed.population_file) if path]
    for path in inputs:
        if not path.is_file():
            raise ValueError(f"There is no file {path}.")
    if parsed.validation and parsed.validation.samefile(parsed.file):
        print(
            "jaxprev: The labelled rows are part of the survey, but are taken as separate panels. "
            "'jaxprev verified' is the right analysis for that.",
            file=sys.stderr,
        )
    if parsed.plot:
        output.check_plot(parsed.plot)
    if parsed.out:
        output.check_destination(parsed.out, writing.SUFFIXES)
        for path in inputs:
            if parsed.out.exists() and parsed.out.samefile(path):
                raise ValueError(f"--out would overwrite the input, {path}.")
        if parsed.out.suffix.lower() == ".xlsx":
            optional("openpyxl")


def _labels(analysis: Analysis, layout: Layout) -> list[str]:
    """A group's labels, or else the first column that the analysis does not read."""
    sheet, rows = analysis.sheet, analysis.rows.tolist()
    used = set(map(sheet.position, layout.columns))
    others = [k for k in range(len(sheet.header)) if k not in used and not layout.grouped]
    columns = [sheet.position(name) for name in layout.by] or others[:1]
    if not columns:
        return ["all" if layout.grouped else f"row {sheet.rows[row]}" for row in rows]
    return [", ".join(as_text(sheet.columns[k][row]) for k in columns) for row in rows]
