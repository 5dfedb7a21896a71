"""The table command's twin in Python."""

import inspect
from typing import Any

from .._model.checks import warn
from .._model.settings import under_usual_settings
from .keywords import DEFAULTS, layout_from
from .options import OPTIONS


@under_usual_settings
def table(frame: Any, *, explain: bool = False, **options: Any) -> Any:
    """Intervals for a pandas or Polars frame, returned as a frame of the same kind.

    A row is a study (`positives` and `tested`), a stratum (those and `weight`) or a person
    (`result`). A study that cannot be computed gets NaN, the status `INVALID` and its reason in
    `message`; a frame's rows are counted from 0 there.

    Args:
        frame: the data, or the path of any file that the command reads, which gives a pandas frame.
            A list of paths is stacked, with a column `file`.
        sensitivity: as in `confidence_interval`. Counts, a fraction or `Published` may have a
            column's name in place of any number that differs by row.
        specificity: likewise.
        perfect_test: make no correction, in place of those two.
        positives: the column of positive results.
        tested: the column of people tested. Like the other counts and `weight`, it may also be a
            number, an array, or a pandas Series, which is paired with the rows by its index.
        negatives: the column of negative results, in place of `tested`.
        result: the column of 0/1, true/false, yes/no, Y/N, positive/negative, pos/neg or pass/fail.
            Several are analysed in turn, and named in the column `outcome`.
        count: in a frequency table, how many individuals each row stands for.
        pool_size: the specimens in each of a row's pools. Results and counts are then of pools.
        population_size: of the finite population that each study is a random sample from.
        weight: the column of weights, on any scale: a stratum's population, or the sampling weight
            of each person in the row if rows are people or clustered.
        cluster: the column, or columns, whose values mark a cluster.
        stratum: the same for the strata within which clusters, or else rows, were drawn.
        by: columns whose values mark one study. Unweighted rows of a group are pooled.
        by_each: columns to group by in turn, after the total. The columns `grouping` and `group`
            name each row.
        where: the rows to analyse, as `{column: value or values}` or texts such as "COLUMN=VALUE"
            and "age>=18".
        bands: for columns of `by` or `standardize`, or covariates, the numbers that start each
            band, such as `{"age": [0, 18, 65]}`.
        versus: a value in `by`. Each other group gets its difference from that one.
        ratio: give its ratio to that one instead.
        above: a prevalence, as one fraction. The results are screened against it, as by `screen`.
        false_discovery_rate: of that screen, 0.05 by default.
        regress: covariates of a `regression`, for each group. The result has a row for each term,
            with its odds ratio as `estimate`. Text and bands are categories.
        adjust: with `versus`, covariates at the same values of which the groups are compared.
        reference: the reference of any categories among those, as `{column: value}`. It also makes
            a column of codes a category.
        standardize: columns whose values mark a cell of the population.
        population: the column of each cell's population. A census may have several, such as one for
            each sex, whose titles are then labels.
        population_file: a frame or path that has that column, with a row for each cell or finer.
        population_sheet: its sheet, in a workbook.
        drop_untested: leave out cells in which no one was tested, and report their share.
        common_standard: standardise all groups to one population, summed over them.
        validation: a frame or path of labelled rows, in place of `sensitivity` and `specificity`.
        truth: its column of true labels; its results are in `result`. Without `validation` it is a
            column of `frame`, blank where a row was not verified.
        pool_validation: pool the labelled rows, where each group would take its own.
        keep_others: with `truth` in `frame`, make every other result, blank included, a group of
            its own.
        score: likewise, columns of numbers or of further judges' verdicts, which predict the truth.
            `result` is then optional.
        label_probability: likewise, the column of each row's chance of being labelled.
        as_positive: further results, one or several, to count as positive; "" is blank, and ">=100"
            a cut-off.
        as_negative: the same for negative.
        drop: results, or counts, whose rows are left out and counted.
        drop_others: leave out every result that is neither positive nor negative.
        decimal: "." or ",", for numbers held as text.
        encoding: of a text file.
        sheet: of a workbook, or a data frame in an R file. Several are stacked, with a column
            `sheet`.
        same: columns or labels that two tables name differently, as `{"age": "age_group"}` or
            texts such as "f=Female".
        explain: print what was read: the rows used, the columns, and what counted as positive.
        **options: keywords of `confidence_interval`.

    Returns:
        A frame with one row a study: the input's columns (for groups, those in `by` and the
        totals), then the keys of `Interval.to_dict`. `drop` adds `dropped`, `drop_untested` adds
        `untested_share`, `versus` adds the reference's name and counts, and `above` adds `pvalue`,
        `adjusted_pvalue` and `above`. `pool_size` adds `specimens`. `crude` is the uncorrected
        rate. Doubts about the reading are raised as warnings, and are in `assumptions` too.

    Raises:
        ValueError: for a fault that affects the whole table, such as a missing column.
        TypeError: for an unknown keyword.
        ImportError: if the optional extra for frames, or for this file's format, is not installed.

    See Also:
        `confidence_interval`, `difference`, `ratio`, `plot_forest`

    Examples:
        >>> import pandas as pd
        >>> sites = pd.DataFrame({"site": ["a", "b"], "positives": [50, 90], "tested": 3330})
        >>> results = table(sites, positives="positives", tested="tested",
        ...                 sensitivity=(130, 157), specificity=(368, 371))
        >>> results["high"].round(3).tolist()
        [0.021, 0.037]
    """
    # Arrow is slow to import, and most programs read no table.
    from .._files.data_frames import like_input, new_frame, titles_of
    from .loading import paths_of
    from .pipeline import run_table
    from .report import Report

    given = {name: options.pop(name, DEFAULTS[option.takes]) for name, option in OPTIONS.items()}
    layout, report = layout_from(given, frame, titles_of(frame)), Report()
    try:
        analysis = run_table(frame, layout, options, report)
    finally:
        if explain and report.accounts:
            print(report.explanation())
    for note in report.warnings:
        warn(note)
    if paths_of(frame):
        numeric = {analysis.survey.positions.get(name) for name in layout.numeric}
        return new_frame(analysis.whole(), [n for n, k in enumerate(analysis.kept) if k in numeric])
    bands = {k: analysis.cells(k) for k in analysis.bands}
    rows = analysis.rows.tolist()
    return like_input(frame, rows, analysis.kept, bands, analysis.columns, layout.grouped)


def _signature() -> inspect.Signature:
    """`help` and completion show the layout's options as keywords."""
    first, *own = inspect.signature(table).parameters.values()
    listed = (
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=DEFAULTS[option.takes])
        for name, option in OPTIONS.items()
    )
    return inspect.Signature([first, *listed, *own])


table.__signature__ = _signature()  # type: ignore[attr-defined]
