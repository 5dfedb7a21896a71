"""The example data that ships with the package."""

import csv
from importlib.resources import files

from .._samples.counts import Counts


def example_studies() -> dict[str, tuple[Counts, Counts, Counts]]:
    """Thirteen antibody surveys from 2020.

    Returns:
        A dictionary from each study's name to three `Counts` of plain integers: its survey,
        sensitivity and specificity.

    See Also:
        `confidence_interval`, which takes those three in that order

    References:
        The counts were collected by Bendavid et al. (Santa Clara), Hallal et al. (Brazil), Havers
        et al. (USA), Erikstrup et al. (Denmark) and Petersen et al. (Faroe Islands).

        They are tabulated in Cai, Ioannidis, Bendavid and Tian, "Exact Inference for Disease
        Prevalence Based on a Test with Unknown Specificity and Sensitivity", arXiv:2011.14423.

    Examples:
        >>> example_studies()["Santa Clara"][0]
        Counts(count=50, total=3330)
    """
    text = (files("jaxprev") / "data" / "studies.csv").read_text(encoding="utf-8")
    studies = {}
    for name, *cells in list(csv.reader(text.splitlines()))[1:]:
        counts = [int(cell) for cell in cells]
        studies[name] = (Counts(*counts[:2]), Counts(*counts[2:4]), Counts(*counts[4:]))
    return studies
