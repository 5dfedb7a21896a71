"""A frequency table, read as if each row were written out as often as its count says."""

from dataclasses import replace

import numpy as np

from .._files.cells import Cell, as_text
from .._files.columns import crossed, first_true
from .._files.limits import LIMITS
from .columns.column import Column
from .dataset import Dataset
from .layout import Layout
from .totals import check_frequency_totals
from .verdicts import missing_like


def repeated(table: Dataset, layout: Layout) -> Dataset:
    """The table with each row repeated. Either the survey or its labelled rows may lack counts."""
    source = layout.count
    if source is None:
        return table
    if isinstance(source, str) and source not in table:
        table.remark(f"Each row of {table.account.source} counts once, as it has no {source!r}.")
        return table
    counts = table.amounts(source, counts=True)
    empty = int((counts == 0).sum())
    for value in layout.drop if isinstance(source, str) else ():
        dropped = table.each(table[str(source)], unreadable_counts(table[str(source)], value))
        if (size := np.isnan(counts[dropped]).sum()) > 0:
            table.remark(f"Rows with a count of {as_text(value)!r} were left out: {size:,}.")
            counts = np.where(dropped, 0, counts)
    if (row := first_true(~((counts >= 0) & (counts % 1 == 0)))) is not None:
        text = table.text(table[source], row) if isinstance(source, str) else f"{counts[row]:g}"
        raise ValueError(
            f"Row {table.row_number(row)} has the count {text!r:.40}, but {layout.spell('count')} "
            f"takes whole numbers from 0. Leave it out with {layout.spell('drop')}; a sampling "
            f"weight goes in {layout.spell('weight')}."
        )
    check_frequency_totals(table, layout, counts)
    if not 0 < counts.sum() <= LIMITS["rows"]:
        raise ValueError(
            f"The counts add up to {counts.sum():,.0f}, but {layout.spell('count')} takes 1 to "
            f"{LIMITS['rows']:,} in all. For more, give {layout.spell('positives')} and "
            f"{layout.spell('tested')}."
        )
    if empty:
        table.account.findings.append(f"Rows with a count of 0: {empty:,}.")
    if layout.population_file is None and layout.population and layout.population in table:
        _refuse_untested_cells(table, layout, counts)
    table.account.individuals = int(counts.sum())
    return replace(table, kept=np.repeat(np.arange(len(table)), counts.astype(np.intp)))


def unreadable_counts(column: Column, value: Cell) -> np.ndarray:
    """The cells that a value of `drop` names. A number there is a code among the results."""
    return (column.find(value) | missing_like(column, value)) & np.isnan(column.scale.amounts)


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
