"""The approximate methods: melding, the normal approximations and the bootstrap."""

import jax
import numpy as np
import pytest
import reference
from scipy import stats
from studies import PANELS, SANTA_CLARA, STRATA, ends

import jaxprev as jp

MELDED = [
    SANTA_CLARA,
    ((18, 18), (10, 10), (10, 10)),
    ((0, 20), (9, 10), (29, 30)),
    ((3, 10), (10, 10), (10, 10)),
    ((500_000, 10**6), (80, 100), (90, 100)),
    ((10, 10**7), (99_000, 10**5), (10**5, 10**5)),
    ((202.91, 394), (130.5, 157), (368, 371.5)),
    ((45, 150), 0.96, 0.89),
    (STRATA, *PANELS),
    (STRATA._replace(positives=np.zeros(6)), (130, 157), (371, 371)),
]


@pytest.mark.parametrize("study", MELDED)
def test_melded_matches_quasi_monte_carlo(x64, study):
    wanted = reference.melded(*study, power=18)
    found = ends(jp.confidence_interval(*study, method="melded"))
    np.testing.assert_allclose(found, wanted, atol=5e-4 * np.ptp(wanted))


@pytest.mark.parametrize("alpha", [1e-6, 1e-9])
def test_melding_keeps_both_far_tails(x64, alpha):
    found = jp.confidence_interval((50, 3330), 1, 1, method="melded", confidence_level=1 - alpha)
    missed = (
        stats.binom.sf(49, 3330, float(found.low)),
        stats.binom.cdf(50, 3330, float(found.high)),
    )
    np.testing.assert_allclose(missed, alpha / 2, rtol=0.02)


@pytest.mark.parametrize(
    "method", ["delta", "delta-logit", "lang-reiczigel", "melded", "bootstrap"]
)
@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_pvalue_at_an_end_is_alpha(method, alternative):
    study = (72, 1149), (96, 100), (497, 500)
    options = {"method": method, "alternative": alternative, "confidence_level": 0.9}
    options |= {"key": jax.random.key(0)} if method == "bootstrap" else {}
    found = ends(jp.confidence_interval(*study, **options))
    wanted = {"two-sided": [0.1, 0.1], "less": [1, 0.1], "greater": [0.1, 1]}[alternative]
    np.testing.assert_allclose(jp.pvalue(found, *study, **options), wanted, atol=1e-3)


def test_plain_delta_on_santa_clara(x64):
    result = jp.confidence_interval(*SANTA_CLARA, method="delta")
    rate, true, false = 50 / 3330, 130 / 157, 3 / 371
    slopes = np.array([true - false, false - rate, rate - true]) / (true - false) ** 2
    variances = [
        x * (1 - x) / n for x, n in zip((rate, true, false), (3330, 157, 371), strict=True)
    ]
    error = np.sqrt(slopes**2 @ variances)
    np.testing.assert_allclose(result.standard_error, error, rtol=1e-5)
    np.testing.assert_allclose(ends(result), [0, result.estimate + 1.959964 * error], rtol=1e-5)
    assert result.low.dtype == (np.float64 if x64 else np.float32)
