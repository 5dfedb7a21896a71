"""The clusters and strata of the whole table, within which each subgroup is analysed."""

import re

import numpy as np

from .._files.cells import as_label, is_error
from .._files.frame import Frame
from .._samples.cluster_design import one_cluster
from .._samples.clusters import Clustered
from .groups import Groups, crossed, first_of_each
from .layout import Layout


def design_labels(frame: Frame, name: str, remarks: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Each row's number for a cluster or a stratum, and whether its label is missing."""
    numbers, labels = frame.labels(name, codes=True)
    gaps = [not label or is_error(label) for label in labels]
    if "NA" in labels:
        # R writes a missing value as NA, which among countries' codes is Namibia.
        country = all(re.fullmatch("([A-Z]{2})?", label) for label in labels)
        gaps[labels.index("NA")] = not country
        meaning = "a label, as the others are two capitals too" if country else "missing"
        remarks.append(f"In column {name!r}, NA was taken as {meaning}.")
    return numbers, np.array(gaps)[numbers] if any(gaps) else np.zeros(len(numbers), bool)


class Design:
    """Numbers for the clusters of all rows, also of those that a filter leaves out."""

    def __init__(self, frame: Frame, layout: Layout, selected: np.ndarray, remarks: list[str]):
        self._frame, self._layout, self._selected, size = frame, layout, selected, len(frame)
        read = {x: design_labels(frame, x, remarks) for x in (*layout.stratum, *layout.cluster)}
        stratum = crossed(size, (read[x][0] for x in layout.stratum))
        within = [read[x][0] for x in layout.cluster]
        self._of_all = crossed(size, [stratum, *within]) if within else np.arange(size)
        self._first_rows = first_of_each(self._of_all)
        self._cluster, self._stratum = self._of_all[selected], stratum[self._first_rows]
        self._blank = {name: blank[selected] for name, (_, blank) in read.items()}
        drawn = np.flatnonzero(
            ~np.any([blank[self._first_rows] for _, blank in read.values()], axis=0)
        )
        self._sizes = np.bincount(self._stratum[drawn], minlength=stratum.max() + 1)
        self._drawn = np.split(
            drawn[np.argsort(self._stratum[drawn], kind="stable")], np.cumsum(self._sizes)[:-1]
        )

    def check(self, groups: Groups, adjusts: bool) -> None:
        """Blame the studies with a missing label, and raise for strata with one cluster."""
        layout = self._layout
        for name, blank in self._blank.items():
            groups.blame_cells(name, blank, "a label, but a missing value")
        analysed = np.bincount(self._cluster, groups.used, len(self._stratum)) > 0
        lonely = [x[0] for x in self._drawn if len(x) == 1 and analysed[x[0]]]
        if lonely and not layout.stratum:
            raise ValueError("The table has only one cluster, so it has no variance.")
        if lonely and not adjusts:
            rows, option = self._first_rows[lonely], layout.spell("single_cluster")
            labels = [
                ", ".join(as_label(self._frame.cell(x, row)) for x in layout.stratum)
                for row in rows
            ]
            columns = f" of column {' and '.join(map(repr, layout.stratum))}"
            raise ValueError(
                one_cluster(labels, columns, option + ("'adjust'" if "=" in option else " adjust"))
            )
        if layout.stratum and layout.cluster:
            for name in dict.fromkeys([*layout.by, *(x.column for x in layout.where)]):
                self._note_rounds(groups, name)

    def _note_rounds(self, groups: Groups, name: str) -> None:
        numbers = self._frame.labels(name)[0]
        of_cluster = numbers[self._first_rows]
        if (of_cluster[self._of_all] != numbers).any():  # some groups share a cluster
            return
        if crossed(len(of_cluster), [self._stratum, of_cluster]).max() >= len(self._sizes):
            option = self._layout.spell("stratum")
            groups.remarks.append(
                f"The groups of {name!r} share strata but no cluster, and are taken as parts of "
                f"one draw. If they are separate rounds, each with fresh clusters, add {name!r} to "
                f"{option} for a shorter interval."
            )

    def sample(
        self, rows: np.ndarray, beside: np.ndarray | None, *columns: np.ndarray
    ) -> Clustered:
        """These rows, and an empty one for each other cluster of their strata or those `beside`."""
        own = self._cluster[rows]
        present = self._clusters(rows)
        reached = present if beside is None else np.union1d(present, self._clusters(beside))
        drawn = np.concatenate([self._drawn[k] for k in np.unique(self._stratum[reached])])
        clusters = np.concatenate([own, np.setdiff1d(drawn, present, assume_unique=True)])
        positives, tested, weights = (np.pad(x, (0, len(clusters) - len(own))) for x in columns)
        return Clustered(
            positives,
            tested,
            weights,
            clusters,
            self._stratum[clusters] if self._layout.stratum else None,
        )

    def links(self, rows: np.ndarray, others: np.ndarray) -> bool:
        """Whether two sets of rows covary: they share a cluster, or a stratum's mean."""
        one, other = self._clusters(rows), self._clusters(others)
        if self._layout.stratum:
            one, other = self._stratum[one], self._stratum[other]
        return bool(np.isin(one, other).any())

    def _clusters(self, rows: np.ndarray) -> np.ndarray:
        return (
            np.unique(self._cluster[rows])
            if len(rows) < len(self._stratum)
            else np.flatnonzero(np.bincount(self._cluster[rows]))
        )
