"""The example data that ships with the package."""

import csv
from importlib.resources import files

from .._samples.counts import Counts


def example_studies() -> dict[str, tuple[Counts, Counts, Counts]]:
    """Thirteen antibody surveys from 2020, by name, each as (survey, sensitivity, specificity).

    The counts were collected by Bendavid et al. (Santa Clara), Hallal et al. (Brazil), Havers et
    al. (USA), Erikstrup et al. (Denmark) and Petersen et al. (Faroe Islands), and tabulated by
    Cai, Ioannidis, Bendavid and Tian.

    >>> example_studies()["Santa Clara"][0]
    Counts(count=50, total=3330)
    """
    text = (files("jaxprev") / "data" / "studies.csv").read_text(encoding="utf-8")
    studies = {}
    for name, *cells in list(csv.reader(text.splitlines()))[1:]:
        counts = [int(cell) for cell in cells]
        studies[name] = (Counts(*counts[:2]), Counts(*counts[2:4]), Counts(*counts[4:]))
    return studies
