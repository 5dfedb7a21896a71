"""The false discovery rate and the power of `screen`, when all strata share their panels.

The argument is the number of surveys for each design, 200 by default.
"""

import sys

import numpy as np
from report import print_header, print_row
from scipy.stats import false_discovery_control, norm

import jaxprev as jp

TESTED, THRESHOLD, RATE, SENSITIVITY = 400, 0.05, 0.05, 0.83
# The specificity, the panels' sizes, and the true prevalences. A stratum exactly at the threshold
# is the likeliest to be found falsely.
DESIGNS = {
    "all at 5%": (0.99, 157, 371, {0.05: 100}),
    "10 at 12%, the rest at 5%": (0.99, 157, 371, {0.12: 10, 0.05: 90}),
    "50 at 10%, the rest at 4%": (0.99, 157, 371, {0.1: 50, 0.04: 50}),
    "small panels, all at 5%": (0.97, 30, 80, {0.05: 100}),
    "small panels, 10 at 20%, the rest at 5%": (0.97, 30, 80, {0.2: 10, 0.05: 90}),
}


def taking_the_test_as_known(survey, cases, non_cases):
    """Benjamini and Hochberg's rule, on normal tests that ignore the panels' error."""
    rate = THRESHOLD * cases[0] / cases[1] + (1 - THRESHOLD) * (1 - non_cases[0] / non_cases[1])
    z = (survey[0] / TESTED - rate) / np.sqrt(rate * (1 - rate) / TESTED)
    return false_discovery_control(norm.sf(z)) <= RATE


RULES = {
    "test taken as known": taking_the_test_as_known,
    "screen": lambda *study: jp.screen(THRESHOLD, *study, RATE).rejected,
    "likelihood ratio": lambda *study: (
        jp.screen(THRESHOLD, *study, RATE, statistic="likelihood-ratio").rejected
    ),
}


def main(surveys):
    print("Each cell has the false discovery rate with its standard error, and the power.\n")
    print_header("100 strata of 400", *RULES)
    for name, (specificity, cases, non_cases, levels) in DESIGNS.items():
        rng, truth = np.random.default_rng(0), np.repeat(list(levels), list(levels.values()))
        chance, above = truth * SENSITIVITY + (1 - truth) * (1 - specificity), truth > THRESHOLD
        samples = (TESTED, chance), (cases, SENSITIVITY), (non_cases, specificity)
        data = [[(rng.binomial(n, p), n) for n, p in samples] for _ in range(surveys)]
        cells = []
        for rule in RULES.values():
            rejected = np.array([rule(*study) for study in data])
            false = rejected[:, ~above].sum(axis=1) / np.maximum(rejected.sum(axis=1), 1)
            power = f"; {rejected[:, above].mean():.2f}" if above.any() else ""
            cells.append(f"{false.mean():.3f} ({false.std() / surveys**0.5:.3f}){power}")
        print_row(name, *cells)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
