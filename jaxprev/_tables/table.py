"""The table command's twin in Python."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from .layout import Layout
from .titles import several, with_text_titles

Column = Any  # a title: text, or in pandas anything else


def table(
    frame: Any,
    *,
    sensitivity: Any = None,
    specificity: Any = None,
    positives: Column = None,
    tested: Column = None,
    negatives: Column = None,
    result: Column = None,
    weight: Column = None,
    cluster: Column | Sequence[Column] = None,
    stratum: Column | Sequence[Column] = None,
    by: Column | Sequence[Column] = (),
    where: Mapping[Column, Any] | str | Sequence[str] | None = None,
    bands: Mapping[Column, Sequence[float]] | str | Sequence[str] | None = None,
    versus: Any = None,
    ratio: bool = False,
    standardize: Column | Sequence[Column] = (),
    population: Column = None,
    population_file: Any = None,
    population_sheet: str | None = None,
    drop_untested: bool = False,
    validation: Any = None,
    truth: Column = None,
    pool_validation: bool = False,
    as_positive: Any = (),
    as_negative: Any = (),
    drop: Any = (),
    drop_others: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    **options: Any,
) -> Any:
    """Intervals for a pandas or Polars frame, returned as a frame of the same kind.

    A row is a study (`positives` and `tested`), a stratum (those and `weight`) or a person
    (`result`). A study that cannot be computed gets NaN, the status `INVALID` and its reason in
    `message`; a frame's rows are counted from 0 there.

    Args:
        frame: the data, or the path of any file that the command reads, which gives a pandas frame.
        sensitivity: counts, a fraction or `Published`, as in `confidence_interval`, with a
            column's name in place of any number that differs by row.
        specificity: likewise.
        positives: the column of positive results.
        tested: the column of people tested.
        negatives: the column of negative results, in place of `tested`.
        result: the column of 0/1, true/false, yes/no, Y/N, positive/negative, pos/neg or pass/fail.
        weight: the column of weights, on any scale: a stratum's population, or the sampling weight
            of each person in the row if rows are people or clustered.
        cluster: the column, or columns, whose values mark a cluster.
        stratum: the same for the strata within which clusters, or else rows, were drawn.
        by: columns whose values mark one study. Unweighted rows of a group are pooled.
        where: the rows to analyse, as `{column: value or values}` or texts such as "COLUMN=VALUE"
            and "age>=18".
        bands: for columns of `by` or `standardize`, the numbers that start each band.
        versus: a value in `by`. Each other group gets its difference from that one.
        ratio: give its ratio to that one instead.
        standardize: columns whose values mark a cell of the population.
        population: the column of each cell's population.
        population_file: a frame or path that has that column, with a row for each cell or finer.
        population_sheet: its sheet, in a workbook.
        drop_untested: leave out cells in which no one was tested, and report their share.
        validation: a frame or path of labelled rows, in place of `sensitivity` and `specificity`.
        truth: its column of true labels; its results are in `result`. Without `validation` it is
            a column of `frame`, blank where a row was not verified.
        pool_validation: pool the labelled rows, where each group would take its own.
        as_positive: further results, one or several, to count as positive; "" is blank, and
            ">=100" a cut-off.
        as_negative: the same for negative.
        drop: results, or counts, whose rows are left out and counted.
        drop_others: leave out every result that is neither positive nor negative.
        decimal: "." or ",", for numbers held as text.
        encoding: of a text file.
        sheet: of a workbook.
        **options: keywords of `confidence_interval`.

    Returns:
        The input's columns (for groups, those in `by` and the totals), then the result's fields.

    >>> import pandas as pd
    >>> sites = pd.DataFrame({"site": ["a", "b"], "positives": [50, 90], "tested": 3330})
    >>> results = table(sites, positives="positives", tested="tested",
    ...                 sensitivity=(130, 157), specificity=(368, 371))
    >>> results["high"].round(3).tolist()
    [0.021, 0.037]
    """
    given = {name: value for name, value in locals().items() if name not in ("frame", "options")}
    given |= {name: several(given[name]) for name in ("as_positive", "as_negative", "drop")}
    # Arrow is slow to import, and most programs read no table.
    from .._files.columns import cells_at
    from .._files.data_frames import like_input, new_frame, titles_of
    from .pipeline import run_table
    from .sources import is_path

    layout = Layout(**with_text_titles(given, titles_of(frame)), spell="{}=".format)
    notes: list[str] = []
    analysis = run_table(frame, layout, options, notes)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    if is_path(frame):
        return new_frame(analysis.whole(), layout.numeric)
    rows = analysis.frame.rows[analysis.rows].tolist()
    bands = {
        k: cells_at(analysis.frame.column(x), analysis.rows)
        for x in layout.bands
        if (k := analysis.frame.position(x)) in analysis.kept
    }
    return like_input(frame, rows, analysis.kept, bands, analysis.columns, layout.grouped)
