"""Intervals for a table of studies, strata, clusters or individuals.

one row a study:    --positives COL --tested COL
one row a stratum:  --positives COL --tested COL --weight COL [--by COL ...]
one row a cluster:  --positives COL --tested COL --cluster COL [--stratum COL] [--weight COL]
one row a result:   --result COL [--weight COL] [--cluster COL] [--stratum COL] [--by COL ...]
odds ratios:        any of those with --regress COL ...
pools, or herds:    any of those with --pool-size, or --population-size
some rows labelled: --truth COL, with --result COL or --score COL or both

The file may be CSV, TSV, JSON Lines, xlsx, xls, ods, Parquet, Stata, SPSS, SAS or R. Several
are stacked. On a terminal the output is a table to read; piped, it is CSV, in fractions. A bad
study gets its reason in the column "message", the others are still computed, and the exit status
is 1.

example:
  jaxprev table strata.csv --positives positives --tested tested --weight population \\
      --by round --sensitivity 154/181 --specificity 322/326
"""

import argparse
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .._extras import optional
from .._files import documents, writing
from .._methods.table import all_options
from .._tables.filters import parse_bands, parse_filter, parse_pair
from .._tables.layout import Layout
from .._tables.options import OPTIONS, SIZE, Takes, as_flag
from . import arguments, output

_ONE_COLUMN: dict[str, Any] = {"action": arguments.Once, "metavar": "COL"}
_SEVERAL = {"nargs": "+", "action": "extend", "default": []}
_FLAGS: dict[Takes, dict[str, Any]] = {
    Takes.AMOUNT: _ONE_COLUMN,
    Takes.COLUMN: _ONE_COLUMN,
    Takes.COLUMNS: _SEVERAL | {"metavar": "COL"},
    Takes.EACH: _SEVERAL | {"metavar": "COL"},
    Takes.KEY: {"action": "append", "default": [], "metavar": "COL"},
    Takes.VALUES: _SEVERAL | {"metavar": "VALUE"},
    Takes.CONDITIONS: _SEVERAL,
    Takes.FILE: {"action": arguments.Once, "metavar": "FILE", "type": Path},
    Takes.TEXT: {"action": arguments.Once},
    Takes.TEXTS: _SEVERAL,
    Takes.PAIRS: _SEVERAL,
    Takes.FRACTION: {"action": arguments.Once, "metavar": "X", "type": arguments.fraction},
    Takes.SWITCH: {"action": "store_true"},
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="*", type=Path, metavar="FILE", help="up to 5,000,000 rows and 500 MB"
    )
    arguments.add_accuracy(parser, columns=True)
    titles = dict.fromkeys(option.section for option in OPTIONS.values() if option.section)
    sections = {title: parser.add_argument_group(title) for title in titles}
    for name, option in OPTIONS.items():
        if option.section:
            settings: dict[str, Any] = dict(_FLAGS[option.takes], help=option.help)
            if option.metavar:
                settings["metavar"] = option.metavar
            sections[option.section].add_argument(as_flag(name), **settings)
    sections["design"].add_argument(
        "--single-cluster",
        choices=all_options()["single_cluster"].choices,
        help="for a stratum with one cluster",
    )
    add, file = sections["files"].add_argument, _FLAGS[Takes.FILE]
    add("--out", help=".csv, .tsv or .xlsx; or .html or .md, for a paper", **file)
    add("--plot", help="save a forest plot as .png, .pdf or .svg", **file)
    add("--sort", action="store_true", help="draw the highest estimates first")
    add("--along", help="plot along this column of ages or times instead", **_ONE_COLUMN)
    add("--explain", action="store_true", help="say what was read, even when the output is piped")
    arguments.add_method(parser)
    parser.add_argument(
        "--simultaneous", action="store_true", help="make the level hold for all results at once"
    )


def run(parsed: argparse.Namespace) -> int:
    # Arrow is slow to import, and the other commands read no table.
    from .._plots.of_table import plot_analysis
    from .._tables.paper import as_document
    from .._tables.pipeline import run_table
    from .._tables.report import Report
    from .._tables.showing import as_table, screen_summary

    parsed.files = parsed.files or _file_after_flag(parsed)
    layout, report = _layout(parsed), Report()
    options = arguments.method_options(parsed) | {"progress": None}
    options |= {"simultaneous": parsed.simultaneous, "single_cluster": parsed.single_cluster}
    _check_files(parsed)
    on_terminal = sys.stdout.isatty()
    try:
        analysis = run_table(parsed.files, layout, options, report)
    except ValueError:
        if parsed.explain and report.accounts:
            print(report.explanation(), file=sys.stderr)
        raise
    finally:
        for note in report.warnings:
            output.complain(note)
    if on_terminal:
        output.show(report.explanation() + ("" if parsed.out else "\n"))
    elif parsed.explain:
        print(report.explanation(), file=sys.stderr)

    if parsed.plot:
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
            output.write_plot(parsed.plot, plot_analysis(analysis, parsed.along, parsed.sort))
        for note in list(dict.fromkeys(str(x.message) for x in caught or ()))[:3]:
            output.complain(note)
    if on_terminal and not parsed.out:
        output.show(as_table(analysis).text())
    else:
        suffix = parsed.out.suffix.lower() if parsed.out else ".csv"
        if suffix in documents.FORMATS:
            content = documents.FORMATS[suffix](as_document(analysis)).encode()
        else:
            names, columns = zip(*analysis.whole(), strict=True)
            content = writing.as_bytes([names, *zip(*columns, strict=True)], suffix)
        if parsed.out:
            output.write_whole(parsed.out, content)
            if on_terminal and layout.above is not None:
                output.show(screen_summary(analysis)[0])
        else:
            output.write_out(content)

    failed = np.flatnonzero(np.isnan(analysis.result.low))
    if len(failed):
        summary = f"no interval for {len(failed):,} of {len(analysis.rows):,} studies"
        first = f"; see the column 'message'. The first: {analysis.columns['message'][failed[0]]}"
        output.complain(summary + ("." if on_terminal and not parsed.out else first))
    return int(len(failed) > 0)


def _file_after_flag(parsed: argparse.Namespace) -> list[Path]:
    """The file of `--result igg sera.csv`, which argparse takes for a second column."""
    for name in (x for x, option in OPTIONS.items() if option.takes in (Takes.EACH, Takes.TEXTS)):
        values = getattr(parsed, name)
        for k in (k for k in range(1, len(values)) if Path(values[k]).is_file()):
            return [Path(values.pop(k))]
    raise ValueError("There is no FILE to read. Name it first, as in: jaxprev table sera.csv ...")


def _layout(parsed: argparse.Namespace) -> Layout:
    given: dict[str, Any] = {name: getattr(parsed, name) for name in OPTIONS}
    given = {name: tuple(x) if isinstance(x, list) else x for name, x in given.items()}
    given |= {name: tuple(map(parse_filter, given[name])) for name in ("where", "reference")}
    given["bands"] = tuple(map(parse_bands, parsed.bands))
    given["same"] = tuple(map(parse_pair, parsed.same))
    for name in (name for name, option in OPTIONS.items() if option.metavar == SIZE):
        with suppress(TypeError, ValueError):  # Anything but a number names a column.
            given[name] = float(given[name])
    return Layout.of(given, command_line=True)


def _check_files(parsed: argparse.Namespace) -> None:
    """Raise for a missing input or an unusable destination, before any slow work is done."""
    inputs = [path for path in (*parsed.files, parsed.validation, parsed.population_file) if path]
    for path in inputs:
        if not path.is_file():
            raise ValueError(f"There is no file {path}.")
    if (parsed.along or parsed.sort) and not parsed.plot:
        raise ValueError("--along and --sort apply only with --plot.")
    if parsed.along and (parsed.sort or parsed.above is not None):
        raise ValueError("--along does not apply with --sort or --above.")
    if parsed.plot:
        output.check_plot(parsed.plot)
    if parsed.out:
        output.check_destination(parsed.out, (*writing.SUFFIXES, *documents.FORMATS))
        if parsed.out.suffix.lower() == ".xlsx":
            optional("openpyxl")
    for option, destination in (("--out", parsed.out), ("--plot", parsed.plot)):
        for path in inputs:
            if destination and destination.exists() and destination.samefile(path):
                raise ValueError(f"{option} would overwrite the input, {path}.")
