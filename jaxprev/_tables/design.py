"""The clusters and strata of the whole table, within which each subgroup is analysed."""

import numpy as np

from .._samples.clusters import Clustered
from .cells import as_label, labelled
from .groups import Groups, crossed, first_of_each
from .layout import Layout
from .sheet import Sheet


class Design:
    """Numbers for the clusters of all rows, also of those that a filter leaves out."""

    def __init__(self, sheet: Sheet, layout: Layout, selected: np.ndarray):
        size = len(selected)
        numbers = {"stratum": np.zeros(size, np.intp), "cluster": np.arange(size)}
        self._blank, placed = {}, np.ones(size, bool)
        for role in numbers:
            if (name := getattr(layout, role)) is not None:
                numbers[role], labels = labelled(sheet.column(name), codes=True)
                if "" in labels:
                    blank = numbers[role] == labels.index("")
                    self._blank[name], placed = blank[selected], placed & ~blank
        cluster = crossed(numbers["stratum"], numbers["cluster"])
        self._first_rows = first_of_each(cluster)
        self._sheet, self._layout, self._cluster = sheet, layout, cluster[selected]
        self._stratum = numbers["stratum"][self._first_rows]
        self._drawn = np.flatnonzero(placed[self._first_rows])

    def check(self, groups: Groups) -> None:
        """Blame the studies with a blank label, and raise for a stratum with one cluster."""
        for name, blank in self._blank.items():
            groups.blame_cells(name, blank, "a label")
        strata = self._stratum[self._drawn]
        analysed = np.bincount(self._cluster, groups.used, len(self._stratum))[self._drawn] > 0
        for cluster in self._drawn[analysed & (np.bincount(strata)[strata] == 1)]:
            if self._layout.stratum is None:
                raise ValueError("The table has only one cluster, so it has no variance.")
            label = self._sheet.column(self._layout.stratum)[self._first_rows[cluster]]
            raise ValueError(
                f"Stratum {as_label(label)!r} of column {self._layout.stratum!r} has only one "
                "cluster, so it has no variance. Merge it with a similar stratum or, if that "
                "cluster was certain to be drawn, label the units drawn within it as the clusters."
            )

    def survey(
        self,
        rows: np.ndarray,
        positives: np.ndarray,
        tested: np.ndarray,
        weights: np.ndarray,
        strata: bool,
    ) -> Clustered:
        """These rows, and an empty one for each other cluster; in one stratum unless `strata`."""
        own = self._cluster[rows]
        absent = self._drawn[np.bincount(own, minlength=len(self._stratum))[self._drawn] == 0]
        clusters = np.concatenate([own, absent])
        padded = [np.pad(x, (0, len(absent))) for x in (positives, tested, weights)]
        stratified = strata and self._layout.stratum is not None
        return Clustered(
            padded[0],
            padded[1],
            padded[2],
            clusters,
            self._stratum[clusters] if stratified else None,
        )

    def shared(self, rows: np.ndarray, others: np.ndarray) -> tuple[int, int]:
        """How many clusters, and how many strata, two sets of rows have in common."""
        one, other = (np.unique(self._cluster[x]) for x in (rows, others))
        strata = np.intersect1d(self._stratum[one], self._stratum[other])
        return len(np.intersect1d(one, other)), len(strata)
