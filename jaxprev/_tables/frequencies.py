"""A frequency table, read as if each row were written out as often as its count says."""

from dataclasses import replace

import numpy as np

from .._files.columns import crossed, first_true
from .._files.limits import LIMITS
from .dataset import Dataset
from .layout import Layout
from .totals import check_frequency_totals


def repeated(table: Dataset, layout: Layout) -> Dataset:
    """The table with each row repeated. Labelled rows need not have the column of counts."""
    source = layout.count
    if source is None or (isinstance(source, str) and source not in table):
        return table
    counts = table.amounts(source, counts=True)
    if (row := first_true(~((counts >= 0) & (counts % 1 == 0)))) is not None:
        text = table.text(table[source], row) if isinstance(source, str) else f"{counts[row]:g}"
        raise ValueError(
            f"Row {table.row_number(row)} has the count {text!r:.40}, but {layout.spell('count')} "
            f"takes whole numbers from 0. A sampling weight goes in {layout.spell('weight')}."
        )
    check_frequency_totals(table, layout, counts)
    if not 0 < counts.sum() <= LIMITS["rows"]:
        raise ValueError(
            f"The counts add up to {counts.sum():,.0f}, but {layout.spell('count')} takes 1 to "
            f"{LIMITS['rows']:,} in all. For more, give {layout.spell('positives')} and "
            f"{layout.spell('tested')}."
        )
    if empty := int((counts == 0).sum()):
        table.account.findings.append(f"Rows with a count of 0: {empty:,}.")
        if layout.population_file is None and layout.population:
            _refuse_untested_cells(table, layout, counts)
    table.account.individuals = int(counts.sum())
    return replace(table, kept=np.repeat(np.arange(len(table)), counts.astype(np.intp)))


def _refuse_untested_cells(table: Dataset, layout: Layout, counts: np.ndarray) -> None:
    """A cell whose counts are all 0 would vanish, and its population with it."""
    names = [
        x for x in (*layout.by, *layout.standardize) if x not in {y.column for y in layout.bands}
    ]
    cells = crossed(len(table), (table.labels(table[x]) for x in (*names, str(layout.population))))
    if (row := first_true(np.bincount(cells, counts)[cells] == 0)) is not None:
        raise ValueError(
            f"The cell of row {table.row_number(row)} has a population but none tested. Merge it "
            "with a similar cell, or remove its rows."
        )
