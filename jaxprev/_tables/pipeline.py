"""The steps in order: file, frame, selected rows, design, studies, results."""

from typing import Any

from .analysis import Analysis, analyse
from .assays import read_assays
from .counts import read_counts, without_dropped_studies
from .design import Design
from .groups import Groups
from .guarantee import violations
from .layout import Layout
from .selection import banded, selected_rows
from .sources import Sources, said_of
from .studies import Asker, TableStudies
from .surveys import Surveys
from .validation import read_labels
from .versus import references


def run_table(source: Any, layout: Layout, options: dict[str, Any], notes: list[str]) -> Analysis:
    """`notes` gains what the user should know about how the tables were read, even on an error."""
    asker, sources = Asker(layout, options), Sources(source, layout, notes)
    remarks: list[str] = []

    whole = without_dropped_studies(sources.survey(), layout, remarks)
    selected = selected_rows(whole, layout, remarks)
    groups = Groups(banded(whole.only(selected), layout), layout, remarks)
    counts = read_counts(groups)

    design = Design(whole, layout, selected, remarks) if layout.clustered else None
    if design is not None:
        design.check(groups, adjusts=options.get("single_cluster") is not None)
    surveys = Surveys(groups, counts, design, sources.census())

    labels = None
    if (labelled := sources.validation()) is not None:
        with said_of("validation", layout):
            labels = read_labels(labelled, groups)
    assays = labels.assays if labels else read_assays(groups)

    studies = TableStudies(groups, surveys, assays, None, asker)
    studies.check_whole_rows(counts)
    if layout.versus is not None:
        studies = studies._replace(references=references(groups))
    return analyse(studies, counts, labels, violations(whole, layout, sources.validates_itself()))
