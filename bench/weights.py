"""The two kinds of melding on weighted surveys, from rare to nearly universal conditions."""

import designs
import numpy as np
from report import print_header, print_row
from sampling import lengths

import jaxprev as jp

DATA_SETS, FOR_LENGTH = 10_000, 200
PREVALENCES = (0.005, 0.05, 0.3, 0.7, 0.97)
ASSAYS = ((1.0, None), (1.0, None)), ((0.83, 157), (0.992, 371))
METHODS = ("melded-beta", "melded")


def weighted_designs(prevalence):
    """The paper's six strata, and people whose heavier members are more often cases, or less."""
    spread = designs.STRATA["prevalence"] ** 0.25
    odds = prevalence / (1 - prevalence) * spread / spread.mean()
    yield designs.STRATA | {"prevalence": odds / (1 + odds)}
    yield designs.people(prevalence, sigma=0.6, slope=0.3, size=200)
    yield designs.people(prevalence, sigma=1.2, slope=-0.1, size=1000)


def draw(rng, design, assay, size):
    (true, _), (correct, _), weights = *assay, design["weights"]
    rates = design["prevalence"] * true + (1 - design["prevalence"]) * (1 - correct)
    found = rng.binomial(design.get("tested", 1), rates, (size, len(weights)))
    survey = (
        jp.Stratified(found, design["tested"], weights)
        if "tested" in design
        else jp.Weighted(found, weights)
    )
    return survey, *((rng.binomial(n, rate, size), n) if n else rate for rate, n in assay)


def trial(rng, design, assay):
    many, few = (draw(rng, design, assay, size) for size in (DATA_SETS, FOR_LENGTH))
    truth = np.average(design["prevalence"], weights=design["weights"])
    return [
        (
            np.mean(np.asarray(jp.pvalue(truth, *many, method=method)) > 0.05),
            lengths(jp.confidence_interval(*few, method=method)).mean(),
        )
        for method in METHODS
    ]


def main():
    rng = np.random.default_rng(0)
    print_header(
        "prevalence",
        *(f"lowest coverage, {x}" for x in METHODS),
        "length of the first over the second",
    )
    for prevalence in PREVALENCES:
        found = np.array(
            [trial(rng, x, assay) for x in weighted_designs(prevalence) for assay in ASSAYS]
        )
        ratio = found[:, 0, 1] / found[:, 1, 1]
        lowest = (f"{x:.3f}" for x in found[:, :, 0].min(axis=0))
        print_row(f"{prevalence:.1%}", *lowest, f"{ratio.min():.2f} to {ratio.max():.2f}")


if __name__ == "__main__":
    main()
