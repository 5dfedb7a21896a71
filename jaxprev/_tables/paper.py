"""A table's results as a paper would print them."""

import numpy as np

from .._files.documents import Document
from .._model.status import Status
from .._questions.table import QUANTITIES
from .._results import printing
from .._results.cases import exact_ends
from .._results.labels import joined, outline, under_headings
from .analysis import Analysis
from .methods_paragraph import methods_of
from .showing import counts_of, labels_of, screen_summary, tests_of


def as_document(analysis: Analysis) -> Document:
    """The table, its notes, the methods, what they assume, and the sources to cite."""
    analysis = analysis.in_order()
    result, labels = analysis.result, labels_of(analysis)
    quantity, shape = QUANTITIES[result.quantity], outline(labels)
    names = [
        "baseline odds" if x == "intercept" and analysis.layout.regress else x for x in shape.names
    ]
    columns = [(shape.title, names)]
    columns += [(title.capitalize(), x) for title, x in counts_of(analysis).items()]
    for name in ("sensitivity", "specificity"):  # The methods give one that all rows share.
        if len(set(panels := analysis.columns.get(name, []))) > 1:
            columns.append((name.capitalize(), panels))
    has_crude = quantity.null is None and not np.isnan(analysis.crude).all()
    if has_crude and not analysis.layout.perfect_test:
        rates = ["" if np.isnan(x) else printing.percentages(x, x, x, 1)[0] for x in analysis.crude]
        columns.append(("Uncorrected", rates))

    unit = ", percentage points" if quantity.in_points else ""
    shown = (
        printing.numbers(quantity, *x, 1)
        for x in zip(result.estimate, *exact_ends(result), strict=True)
    )
    estimates, intervals = zip(*shown, strict=True)
    columns.append(
        (quantity.name.capitalize() + unit, ["" if x == "undefined" else x for x in estimates])
    )
    columns.append((printing.level_name(result), list(intervals)))
    for title in printing.other_units(result):
        columns.append((title.capitalize(), [printing.in_other_units(x)[0] for x in result]))
    columns += tests_of(analysis).items()
    words = {0}
    if result.status.any():
        words.add(len(columns))
        columns.append(("Note", list(map(printing.flag_words, result.status.tolist()))))

    header, cells = zip(*columns, strict=True)
    rows = list(zip(*cells, strict=True))
    paragraph, sources = methods_of(analysis)
    sections: dict[str, str | list[str]] = {
        "Notes": screen_summary(analysis) + _notes(analysis, joined(labels)),
        "Methods": paragraph,
        "Assumptions": list(result.assumptions),
        "Sources": sources,
    }
    groups = analysis.layout.groups
    by = " by " + ", ".join(analysis.survey[x].title for x in groups) if groups else ""
    return Document(
        quantity.name.capitalize() + by,
        header,
        {x: [rows[k] for k in own] for x, own in under_headings(shape.headings).items()},
        words,
        {title: body for title, body in sections.items() if body},
    )


def _notes(analysis: Analysis, names: list[str]) -> list[str]:
    """What each flag means, and why each invalid row has no result."""
    status, messages = analysis.result.status, analysis.columns["message"]
    flags = [x for x in printing.flags_among(np.asarray(status)) if x != Status.INVALID]
    notes = [f"{printing.flag_words(x).capitalize()}: {x.message}" for x in flags]
    invalid = np.flatnonzero(status == Status.INVALID)
    return notes + [f"No result for {names[k]}: {messages[k]}" for k in invalid]
