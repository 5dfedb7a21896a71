"""Matching the survey's labels with those of a second table."""

from typing import Any

import numpy as np

from .._files.cells import as_label, code_of
from .._files.frame import Frame
from .matching import Matcher
from .spans import Span, band


def matched(other: Frame, survey: Frame, name: str, rows: Any) -> tuple[np.ndarray, np.ndarray]:
    """Numbers for the labels of `other`'s rows, and for those of some of the survey's.

    A number or a band that has no label of its own matches the one band that holds it. A label
    that matches nothing, or several, gets a number past those of `other`.
    """
    own, labels = other.labels(name)
    numbers, cells = other.cells(name)
    label_of = np.zeros(len(cells), int)
    label_of[numbers] = own
    matcher, bands = Matcher(cells, but_for_accents=True), list(map(band, labels))

    def find(cell: Any) -> set[int]:
        if found := matcher.find(cell):
            return set(label_of[found].tolist())
        span = _span(cell) if any(bands) else None
        return {k for k, x in enumerate(bands) if x and span and x.holds(span)}

    theirs, written = survey.cells(name)
    found = [x.pop() if len(x) == 1 else len(labels) + k for k, x in enumerate(map(find, written))]
    return own, np.array(found)[theirs[rows]]


def _span(cell: Any) -> Span | None:
    try:
        number = float(as_label(code_of(cell)).replace(",", "."))
    except ValueError:
        return band(as_label(cell))
    return Span(number, number)
