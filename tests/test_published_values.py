"""Values from the paper (Cai, Ioannidis, Bendavid and Tian) and from R."""

import jax
import numpy as np
import pytest
from studies import SANTA_CLARA, batch, ends

import jaxprev as jp

# In percent: the estimate, then the ends of logit delta, bootstrap, exact and hybrid.
PAPER = np.array([
    [0.85, 0.20, 3.50, 0.00, 1.93, 0.00, 2.06, 0.00, 2.06],
    [1.24, 0.77, 1.98, 0.66, 1.84, 0.68, 1.87, 0.68, 1.77],
    [0.64, 0.10, 3.52, 0.00, 1.55, 0.00, 1.48, 0.00, 1.38],
    [0.41, 0.02, 6.30, 0.00, 1.30, 0.00, 1.15, 0.00, 1.15],
    [1.41, 0.67, 2.95, 0.33, 2.42, 0.10, 2.66, 0.10, 2.56],
    [1.71, 0.96, 3.03, 0.70, 2.64, 0.39, 2.84, 0.49, 2.74],
    [5.94, 4.50, 7.80, 4.33, 7.59, 4.17, 7.74, 4.27, 7.64],
    [5.66, 4.33, 7.38, 4.15, 7.23, 3.98, 7.35, 4.08, 7.25],
    [3.23, 2.49, 4.17, 2.36, 4.06, 2.13, 4.11, 2.23, 4.11],
    [1.87, 1.30, 2.68, 1.13, 2.48, 0.78, 2.55, 0.88, 2.45],
    [0.59, 0.27, 1.31, 0.19, 1.10, 0.00, 1.26, 0.00, 1.16],
    [0.59, 0.19, 1.82, 0.00, 1.37, 0.00, 1.67, 0.00, 1.57],
    [0.59, 0.19, 1.82, 0.00, 1.37, 0.00, 1.67, 0.00, 1.57],
])  # fmt: skip
EXAMPLES = batch(list(jp.example_studies().values()))


@pytest.mark.parametrize(("method", "column", "points"), [("exact", 5, 0.1), ("hybrid", 7, 0.15)])
def test_inversions_match_the_paper(method, column, points):
    result = jp.confidence_interval(*EXAMPLES, method=method)
    np.testing.assert_allclose(100 * result.estimate, PAPER[:, 0], atol=0.006)
    np.testing.assert_allclose(100 * ends(result), PAPER[:, column : column + 2], atol=points)
    assert result.guaranteed == (method == "exact")
    # The two are closer than a step of the paper's grid, so their order must tell them apart.
    other = jp.confidence_interval(*EXAMPLES, method="hybrid" if method == "exact" else "exact")
    longer = np.ptp(ends(result), axis=1) - np.ptp(ends(other), axis=1)
    assert np.all(np.sign(longer) == (1 if method == "exact" else -1))


def test_logit_delta_matches_the_paper(x64):
    wanted = PAPER[:, 1:3].copy()
    wanted[2:4] = (0.13, 3.19), (0.03, 4.86)  # Brazil's printed cells do not follow from its counts
    result = jp.confidence_interval(*EXAMPLES, method="delta-logit")
    np.testing.assert_allclose(100 * ends(result), wanted, atol=0.011)


def test_bootstrap_matches_the_paper():
    result = jp.confidence_interval(
        *EXAMPLES, method="bootstrap", key=jax.random.key(0), n_resamples=50_000
    )
    np.testing.assert_allclose(100 * ends(result), PAPER[:, 3:5], atol=0.1)


def test_lang_reiczigel_matches_asht(x64):
    result = jp.confidence_interval(*SANTA_CLARA, method="lang-reiczigel")
    np.testing.assert_allclose(ends(result), [0, 0.01957901], atol=2e-8)
    result = jp.confidence_interval((4060, 11284), (178, 179), (358, 359), method="lang-reiczigel")
    np.testing.assert_allclose(ends(result), [0.349, 0.372], atol=5e-4)


def test_known_test_matches_epir(x64):
    result = jp.confidence_interval((45, 150), 0.96, 0.89)
    wanted = [0.2235294, 0.1387883, 0.3177897]
    np.testing.assert_allclose([result.estimate, *ends(result)], wanted, atol=3e-6)


@pytest.mark.parametrize(
    ("options", "wanted"),
    [
        ({}, [(0, 2.12), (0.06, 2.64), (0, 11.55)]),
        ({"statistic": "likelihood-ratio"}, [(0, 1.84), (0.10, 2.49), (0, 9.06)]),
        ({"method": "melded"}, [(0, 1.885), (0, 2.56), (0, 9.60)]),
    ],
)
def test_orderings_match_an_independent_computation(options, wanted):
    studies = [SANTA_CLARA, ((26, 1334), (96, 100), (497, 500)), ((10, 200), (18, 20), (49, 50))]
    found = 100 * ends(jp.confidence_interval(*batch(studies), **options))
    np.testing.assert_allclose(found, wanted, atol=0.011, rtol=0.005)
