"""Turning a census with a column for each sex, or the like, into one with a row for each cell."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from .._files.cells import listing
from .._files.frame import Frame, NoSuchColumnError
from .._files.stacking import concatenated
from .columns.spelling import Spelling
from .layout import Layout
from .synonyms import Synonyms, labels_in


def lengthened(
    census: Frame, survey: Frame, names: Sequence[str], layout: Layout, synonyms: Synonyms
) -> tuple[Frame, list[str]]:
    """Stack the columns of populations, and say how. Their titles become the labels of a column.

    That is the one among `names` which the census lacks, and in which the survey has such labels.
    If there is none, the columns are parts of each cell, and are later summed.
    """
    if len(layout.population_columns) == 1:
        return census, []
    positions = [k for x in layout.population_columns if (k := census.position(x)) is not None]
    titles = [census.header[k] for k in positions]
    keys = {Spelling().key(x) for title in titles for x in (title, *synonyms.of(title))}
    absent = [x for x in dict.fromkeys(names) if census.position(x) is None]
    fitting = [x for x in absent if keys & labels_in([survey], x).keys()]
    needed = [x for x in absent if x in layout.standardize]
    name = next(iter([x for x in needed if x in fitting] or needed or fitting), "population column")
    for lacking in (x for x in needed if x != name):
        raise NoSuchColumnError(lacking, census.header)

    rows = np.tile(np.arange(len(census)), len(positions))
    table = census.table.select([k for k in range(len(census.header)) if k not in positions])
    labels = pa.array(titles).take(np.repeat(np.arange(len(titles)), len(census)))
    sizes = concatenated([census.table.column(k) for k in positions])
    columns = [*(x.take(rows) for x in table.columns), labels, sizes]
    table = pa.Table.from_arrays(columns, [*table.column_names, name, str(layout.population)])
    change = f"Its {len(census):,} rows were repeated for {listing(titles)}, as labels of {name!r}."
    return replace(census, table=table, rows=census.rows[rows], margins=[]), [change]
