"""Coverage and length of "melded-pearson" on strata, beside "melded-beta" and the normal interval.

The designs are drawn at random, and no constant was tuned on them.
"""

import jax
import numpy as np
from report import print_header, print_row
from sampling import lengths
from scipy import special

import jaxprev as jp

DESIGNS, SIZE, FOR_LENGTH = 16, 4000, 200
TESTS = {"perfect": None, "85% and 99%": ((0.85, 1500), (0.99, 4000))}


def design_from(rng, fewest, most):
    """Strata of 1 to 800 people, whose prevalences are alike or as far apart as a map's classes."""
    count = rng.integers(fewest, most + 1)
    typical = np.exp(rng.uniform(np.log(2), np.log(400)))
    tested = np.clip(typical * rng.lognormal(0, 0.5, count), 1, 800).astype(int)
    odds = rng.uniform(-5, 1) + rng.uniform(0, 3) * rng.normal(size=count)
    return special.expit(odds), tested, rng.lognormal(0, rng.uniform(0, 1.2), count)


def trial(rng, test, prevalences, tested, weights):
    rates, panels = prevalences, np.ones((2, SIZE))
    if test:
        rates = prevalences * test[0][0] + (1 - prevalences) * (1 - test[1][0])
        panels = [(rng.binomial(n, x, SIZE), np.full(SIZE, n)) for x, n in test]
    study = (
        jp.Stratified(rng.binomial(tested, rates, (SIZE, len(tested))), tested, weights),
        *panels,
    )
    truth = np.average(prevalences, weights=weights)
    coverage = np.mean(np.asarray(jp.pvalue(truth, *study, method="melded-pearson")) > 0.05)
    few = jax.tree.map(lambda x: x[:FOR_LENGTH] if len(x) == SIZE else x, study)
    own, beta = (jp.confidence_interval(*few, method=x) for x in ("melded-pearson", "melded-beta"))
    length, normal = lengths(own).mean(), 2 * 1.96 * np.mean(np.asarray(own.standard_error))
    return coverage, length / lengths(beta).mean(), length / normal


if __name__ == "__main__":
    print_header(
        "strata", "test", "mean coverage", "lowest",
        "length over melded-beta's: median", "shortest", "longest", "over the normal's: median",
    )  # fmt: skip
    for fewest, most in ((1, 6), (7, 200)):
        for name, test in TESTS.items():
            rng = np.random.default_rng([fewest, bool(test)])
            found = [trial(rng, test, *design_from(rng, fewest, most)) for _ in range(DESIGNS)]
            coverage, beta, normal = np.transpose(found)
            print_row(
                f"{fewest} to {most}", name, f"{coverage.mean():.3f}", f"{coverage.min():.3f}",
                *(f"{x:.2f}" for x in (np.median(beta), beta.min(), beta.max(), np.median(normal))),
            )  # fmt: skip
