"""The simulation designs of the paper's section 4."""

import numpy as np
from scipy import optimize, special

import jaxprev as jp

SANTA_CLARA = ((50, 3330), (130, 157), (368, 371))
SENSITIVITY = 0.83
SPECIFICITIES = np.array([97, 98, 98.4, 98.6, 98.8, 99, 99.2, 99.4, 99.6, 99.8, 99.9, 100]) / 100
STRATA = {
    "prevalence": np.array([0.03, 0.70, 0.07, 0.07, 0.77, 2.33]) / 100,
    "tested": np.array([500, 700, 300, 800, 230, 800]),
    "weights": np.array([0.05, 0.07, 0.08, 0.15, 0.25, 0.40]),
}


def people(prevalence=0.012, sigma=1.2, slope=0.17, size=3330):
    """Synthetic log-normal weights, since Santa Clara's are not public; heavier means likelier.

    The weights are the distribution's quantiles, so no seed decides how heavy the heaviest is.
    """
    weights = 0.48 * np.exp(sigma * special.ndtri((np.arange(size) + 0.5) / size))

    def chances(intercept):
        return special.expit(intercept + slope * weights)

    intercept = optimize.brentq(
        lambda x: np.average(chances(x), weights=weights) - prevalence, -60, 20
    )
    return {"prevalence": chances(intercept), "weights": weights}


def draw(design, specificity, non_cases, size, rng):
    """Weighted data sets, as the three arguments of `confidence_interval`."""
    weights, tested = design["weights"], design.get("tested", 1)
    rates = design["prevalence"] * SENSITIVITY + (1 - design["prevalence"]) * (1 - specificity)
    found = rng.binomial(tested, rates, (size, len(weights)))
    return (
        jp.Stratified(found, tested, weights)
        if "tested" in design
        else jp.Weighted(found, weights),
        (rng.binomial(157, SENSITIVITY, size), 157),
        (rng.binomial(non_cases, specificity, size), non_cases),
    )
