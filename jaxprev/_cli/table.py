"""Intervals for a table of studies, strata, clusters or people.

one row a study:    --positives COL --tested COL
one row a stratum:  --positives COL --tested COL --weight COL [--by COL ...]
one row a cluster:  --positives COL --tested COL --cluster COL [--stratum COL] [--weight COL]
one row a person:   --result COL [--weight COL] [--cluster COL] [--stratum COL] [--by COL ...]

The file may be CSV, TSV, JSON Lines, xlsx, xls, ods, Parquet, Stata, SPSS or SAS. On a terminal
the output is a table to read; piped or with --out it is CSV, in fractions. A bad study gets its
reason in the column "message", the others are still computed, and the exit status is 1.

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
from .._files import writing
from .._model.options import CHOICES
from .._results.forest import check_forest_size, plot_forest
from .._tables.layout import Filter, Layout, parse_bands
from . import arguments, output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="up to 5,000,000 rows and 500 MB")
    arguments.add_accuracy(parser, columns=True)
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    repeated: dict[str, Any] = {"action": "append", "default": []}
    add = parser.add_argument_group("labelled rows, in place of those two").add_argument
    add("--validation", type=Path, metavar="FILE", help="with the --result column and the truth")
    add(
        "--truth",
        metavar="COL",
        help="its column of true labels; without --validation, this file's, blank if unverified",
    )
    add("--pool-validation", action="store_true", help="where each group would take its own rows")
    add = parser.add_argument_group("results").add_argument
    add("--positives", metavar="COL", help="how many tested positive")
    add("--tested", metavar="COL", help="how many were tested")
    add("--negatives", metavar="COL", help="how many tested negative, in place of --tested")
    add("--result", metavar="COL", help="0/1, true/false, yes/no, Y/N, pos/neg or pass/fail")
    add(
        "--as-positive",
        metavar="VALUE",
        help="other results to count as positive, or a cut-off such as '>=100'",
        **several,
    )
    add("--as-negative", metavar="VALUE", help="other results to count as negative", **several)
    add(
        "--drop",
        metavar="VALUE",
        help="results or counts whose rows are left out; '' is blank",
        **several,
    )
    add("--drop-others", action="store_true", help="leave out every other result, and count them")
    add = parser.add_argument_group("design").add_argument
    add("--weight", metavar="COL",
        help="each person's sampling weight; for one row a stratum, its population. If people's "
        "rows hold their cell's population, use --standardize instead")  # fmt: skip
    add(
        "--cluster", metavar="COL", help="the village, herd or household that was drawn", **repeated
    )
    add(
        "--stratum",
        metavar="COL",
        help="within which clusters, or else rows, were drawn",
        **repeated,
    )
    add(
        "--single-cluster", choices=CHOICES["single_cluster"], help="for a stratum with one cluster"
    )
    add("--standardize", metavar="COL", help="what marks a cell of the population", **several)
    add("--population", metavar="COL", help="each cell's population")
    add("--population-file", type=Path, metavar="FILE", help="holds that column, a row a cell")
    add("--population-sheet", metavar="NAME", help="its sheet, in a workbook")
    add("--drop-untested", action="store_true", help="leave out cells with no one tested")
    add = parser.add_argument_group("groups").add_argument
    add("--by", metavar="COL", help="one interval for each group of rows", **several)
    add(
        "--where",
        metavar="COL=VALUE",
        help="keep these rows; repeat a column for 'or'. Also !=, <, <=, > and >=",
        **several,
    )
    add("--bands", metavar="COL=A,B", help="cut a number into bands that start at A, B", **several)
    add("--versus", metavar="VALUE", help="give each group's difference from this one")
    add("--ratio", action="store_true", help="give its ratio to that one instead")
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
    # Arrow is slow to import, and the other commands read no table.
    from .._tables.pipeline import run_table
    from .._tables.showing import as_table, row_labels

    layout = _layout(parsed)
    options = arguments.method_options(parsed) | {"progress": None}
    options |= {"simultaneous": parsed.simultaneous, "single_cluster": parsed.single_cluster}
    _check_files(parsed)
    notes: list[str] = []
    try:
        analysis = run_table(parsed.file, layout, options, notes)
    finally:
        for note in notes:
            print(f"jaxprev: {note}", file=sys.stderr)

    if parsed.plot:
        check_forest_size(len(analysis.rows))
        output.write_plot(parsed.plot, plot_forest(analysis.result, row_labels(analysis, layout)))
    if not parsed.out and sys.stdout.isatty():
        encoding = sys.stdout.encoding or "utf-8"
        print(
            as_table(analysis, layout).text().encode(encoding, "backslashreplace").decode(encoding)
        )
    else:
        names, columns = zip(*analysis.whole(), strict=True)
        suffix = parsed.out.suffix.lower() if parsed.out else ".csv"
        content = writing.as_bytes([names, *zip(*columns, strict=True)], suffix)
        if parsed.out:
            output.write_whole(parsed.out, content)
        else:
            sys.stdout.buffer.write(content)
            sys.stdout.flush()

    failed = np.flatnonzero(np.isnan(analysis.result.low))
    if len(failed):
        print(
            f"jaxprev: no interval for {len(failed):,} of {len(analysis.rows):,} studies; see the "
            f"column 'message'. The first: {analysis.columns['message'][failed[0]]}",
            file=sys.stderr,
        )
    return int(len(failed) > 0)


def _layout(parsed: argparse.Namespace) -> Layout:
    given: dict[str, Any] = {
        field.name: getattr(parsed, field.name, None) for field in fields(Layout)
    }
    given = {name: tuple(x) if isinstance(x, list) else x for name, x in given.items()}
    given |= {"where": Filter.parse(parsed.where), "bands": parse_bands(parsed.bands)}
    given["spell"] = lambda name: "--" + name.replace("_", "-")
    return Layout(**given)


def _check_files(parsed: argparse.Namespace) -> None:
    inputs = [path for path in (parsed.file, parsed.validation, parsed.population_file) if path]
    for path in inputs:
        if not path.is_file():
            raise ValueError(f"There is no file {path}.")
    if parsed.plot:
        output.check_plot(parsed.plot)
    if parsed.out:
        output.check_destination(parsed.out, writing.SUFFIXES)
        if parsed.out.suffix.lower() == ".xlsx":
            optional("openpyxl")
    for flag, destination in (("--out", parsed.out), ("--plot", parsed.plot)):
        for path in inputs if destination and destination.exists() else ():
            if destination.samefile(path):
                raise ValueError(f"{flag} would overwrite the input, {path}.")
