"""The survey's strata and clusters (primary sampling units).

Each group is a domain of the whole design. Clusters that have none of its members still count in
its variance, so the design is read before any filter is applied.
"""

import re

import numpy as np

from .._files.cells import as_label
from .._files.columns import crossed, first_of_each
from .._samples.cluster_design import Domain, one_cluster
from .dataset import Dataset
from .groups import Groups
from .layout import Layout
from .report import Report, counted


def design_labels(table: Dataset, name: str) -> tuple[np.ndarray, np.ndarray]:
    """For a column of clusters or strata, each row's id and whether its label is missing."""
    column = table[name]
    gaps, numbers = column.blank.copy(), table.labels(column, codes=True)
    if spelled_na := [k for k in column.words.get("na", ()) if as_label(column.cell(k)) == "NA"]:
        # R writes a missing value as NA, but among country codes NA is Namibia.
        country = all(re.fullmatch("([A-Z]{2})?", as_label(x)) for x in column.cells())
        gaps[spelled_na] = not country
        meaning = "a label, as the others are two capitals too" if country else "missing"
        table.remark(f"In column {name!r}, NA was taken as {meaning}.")
    return numbers, table.each(column, gaps) if gaps.any() else np.zeros(len(numbers), bool)


class Design:
    """The cluster and stratum of every row, including the rows that filters leave out.

    Clusters are nested in strata, so the same label in two strata is two clusters. With strata but
    no clusters, each row is a cluster. `selected` marks the rows that pass the filters.
    """

    def __init__(self, whole: Dataset, layout: Layout, selected: np.ndarray):
        self._whole, self._layout, size = whole, layout, len(whole)
        read = {x: design_labels(whole, x) for x in (*layout.stratum, *layout.cluster)}
        self._labels = {name: numbers for name, (numbers, _) in read.items()}
        stratum = crossed(size, (self._labels[x] for x in layout.stratum))
        within = [self._labels[x] for x in layout.cluster]
        self._of_all = crossed(size, [stratum, *within]) if within else np.arange(size)
        self._first_rows = first_of_each(self._of_all)
        self._cluster, self._stratum = self._of_all[selected], stratum[self._first_rows]
        self._blank = {name: blank[selected] for name, (_, blank) in read.items()}
        self._drawn = ~np.any([blank[self._first_rows] for _, blank in read.values()], axis=0)
        self._sizes = np.bincount(self._stratum[self._drawn], minlength=stratum.max() + 1)

    def check(self, groups: Groups, tested: np.ndarray, adjusts: bool, report: Report) -> None:
        """Check that each study's variance can be estimated, and report how the design was read.

        A stratum with one cluster is an error, unless the user asked for the adjustment
        (`adjusts`).
        """
        layout = self._layout
        for name, blank in self._blank.items():
            groups.blame_cells(name, blank, "a label, but a missing value", report)
        analysed = np.bincount(self._cluster, groups.used, len(self._stratum)) > 0
        self._account(analysed)
        lonely = np.flatnonzero(analysed & self._drawn & (self._sizes[self._stratum] == 1))
        if len(lonely) and not layout.stratum:
            raise ValueError("The table has only one cluster, so it has no variance.")
        if len(lonely) and not adjusts:
            self._refuse_lonely(lonely)
        self._blame_single_clusters(groups, tested, report)
        if layout.cluster and len(self._first_rows) == len(self._whole) and np.nanmax(tested) <= 1:
            report.assume(
                f"Each of the {len(self._whole):,} clusters in {_listed(layout.cluster)} is one "
                "individual, so no clustering was allowed for."
            )
        self._note_stages(report)
        self._note_shared_between_tables(report)
        if layout.stratum and layout.cluster:
            for name in dict.fromkeys([*layout.by, *(x.column for x in layout.where)]):
                self._note_rounds(name, report)

    def _account(self, analysed: np.ndarray) -> None:
        strata = counted(int((self._sizes > 0).sum()), "stratum", "strata")
        drawn, used = int(self._drawn.sum()), int((analysed & self._drawn).sum())
        text = counted(drawn, "cluster" if self._layout.cluster else "row")
        text += f" in {strata}" if self._layout.stratum else ""
        text += f", of which {used:,} are used" if used < drawn else ""
        self._whole.account.findings.append(f"Design: {text}.")

    def _refuse_lonely(self, lonely: np.ndarray) -> None:
        whole, layout = self._whole, self._layout
        labels = [
            ", ".join(as_label(whole.cell(whole[x], row)) for x in layout.stratum)
            for row in self._first_rows[lonely]
        ]
        option = layout.spell_with("single_cluster", "adjust")
        raise ValueError(one_cluster(labels, f" of column {_listed(layout.stratum)}", option))

    def _blame_single_clusters(self, groups: Groups, tested: np.ndarray, report: Report) -> None:
        """Give no result for a group that lies within one cluster."""
        # Take any one cluster of each group, and look for a row outside it.
        some = np.zeros(len(groups), np.intp)
        some[groups.of_row[groups.used]] = self._cluster[groups.used]
        spread = groups.sums(groups.used & (self._cluster != some[groups.of_row])) > 0
        sizes = groups.sums(tested) if not spread.all() else ()
        for group in np.flatnonzero(~spread).tolist():
            report.reasons.setdefault(
                group,
                f"This group has {sizes[group]:,.10g} tested, in just one cluster, which cannot "
                "show how clusters differ. Analyse a wider group, or leave this one out with "
                f"{self._layout.spell('where')}.",
            )

    def _note_stages(self, report: Report) -> None:
        """Say so if the cluster columns look like two sampling stages, such as village and house.

        Their combinations are taken as the primary sampling units, which would understate the
        variance.
        """
        layout, size = self._layout, len(self._stratum)
        units = {
            name: crossed(size, [self._stratum, self._labels[name][self._first_rows]]).max() + 1
            for name in layout.cluster
        }
        coarser = [x for x in units if self._stratum.max() + 1 < units[x] < size]
        if coarser and sum(count > self._stratum.max() + 1 for count in units.values()) > 1:
            # Households may be numbered afresh in each village, so both columns can look coarse.
            # The first stage is the one whose rows are listed together.
            together = (x for x in coarser if np.count_nonzero(np.diff(self._labels[x])) < units[x])
            first = next(together, coarser[0])
            report.assume(
                f"Each of the {size:,} combinations of {_listed(layout.cluster)} is taken as a "
                f"cluster, drawn on its own. If {first!r} was drawn first, the interval is too "
                f"short: give {layout.spell_with('cluster', first)} alone."
            )

    def _note_shared_between_tables(self, report: Report) -> None:
        """Stacked files may each number their own clusters from 1."""
        ends = [part.end for part in self._whole.frame.parts]
        if ends and self._layout.cluster:
            part = np.searchsorted(ends, self._whole.in_frame(np.arange(len(self._whole))), "right")
            if (part != part[self._first_rows][self._of_all]).any():
                report.assume(
                    "A cluster's label means the same cluster in every file or sheet. If each has "
                    f"its own, add the column 'file' or 'sheet' to {self._layout.spell('stratum')}."
                )

    def _note_rounds(self, name: str, report: Report) -> None:
        """Point out if this column may mark independent survey rounds, which should be strata."""
        numbers = self._whole.labels(self._whole[name])
        of_cluster = numbers[self._first_rows]
        if (of_cluster[self._of_all] != numbers).any():  # some groups share a cluster
            return
        if crossed(len(of_cluster), [self._stratum, of_cluster]).max() >= len(self._sizes):
            option = self._layout.spell("stratum")
            report.assume(
                f"The groups of {name!r} share strata but no cluster, and are taken as parts of "
                f"one draw. If they are separate rounds, each with fresh clusters, add {name!r} to "
                f"{option} for a shorter interval."
            )

    def sample(self, rows: np.ndarray, beside: np.ndarray | None, *columns: np.ndarray) -> Domain:
        """The domain of these rows, padded with empty rows for the other clusters of its strata.

        `columns` are the rows' positives, tested and weights. In a paired comparison, `beside` has
        the other group's rows, so that both domains list the same clusters.
        """
        own, present = self._cluster[rows], self._clusters(rows)
        listed = present if beside is None else np.union1d(present, self._clusters(beside))
        strata, sizes = np.unique(self._stratum[listed], return_counts=True)
        absent = self._sizes[strata] - sizes
        strata, absent = strata[absent > 0], absent[absent > 0]
        clusters = np.concatenate([own, np.setdiff1d(listed, present, assume_unique=True)])
        positives, tested, weights = (
            np.pad(x, (0, len(clusters) + len(strata) - len(own))) for x in columns
        )
        return Domain(
            positives,
            tested,
            weights,
            np.concatenate([clusters, -1 - np.arange(len(strata))]),
            np.concatenate([self._stratum[clusters], strata]) if self._layout.stratum else None,
            np.concatenate([np.ones(len(clusters), np.intp), absent]),
        )

    def links(self, rows: np.ndarray, others: np.ndarray) -> bool:
        """Whether two groups' estimates are correlated, because they share a cluster or stratum."""
        one, other = self._clusters(rows), self._clusters(others)
        if self._layout.stratum:
            one, other = self._stratum[one], self._stratum[other]
        return bool(np.isin(one, other).any())

    def _clusters(self, rows: np.ndarray) -> np.ndarray:
        """The distinct clusters of these rows, by sorting if they are few and else by counting."""
        if len(rows) < len(self._stratum):
            return np.unique(self._cluster[rows])
        return np.flatnonzero(np.bincount(self._cluster[rows]))


def _listed(names: tuple[str, ...]) -> str:
    return " and ".join(map(repr, names))
