"""The difference between two surveys under one test."""

import json

import jax
import numpy as np
import pytest
import reference_surveys
from scipy import stats
from studies import PANELS, STRATA, assert_same_interval, ends

import jaxprev as jp

ROUNDS = (120, 2100), (50, 3330)


@pytest.mark.parametrize(
    "study",
    [
        (*ROUNDS, *PANELS),
        ((700, 1000), (660, 1000), (90, 100), (80, 100)),
        ((0, 20), (9, 15), (18, 20), (30, 30)),
        ((5, 12), (4, 30), (8, 10), (7, 9)),
        (STRATA, (120, 2100), *PANELS),
    ],
)
def test_matches_monte_carlo(x64, study):
    wanted = reference_surveys.difference(*study)
    np.testing.assert_allclose(ends(jp.difference(*study)), wanted, atol=4e-3 * np.ptp(wanted))


@pytest.mark.exhaustive
def test_excludes_zero_when_fishers_test_rejects():
    first, second = np.indices((16, 26)).reshape(2, -1)
    result = jax.device_get(jp.difference((first, 15), (second, 25), *PANELS))
    law = stats.hypergeom(40, first + second, 15)
    np.testing.assert_array_equal(result.low > 0, law.sf(first - 1) < 0.025)
    np.testing.assert_array_equal(result.high < 0, law.cdf(first) < 0.025)


def test_swapping_mirrors_and_tracing_agrees():
    result = jp.difference(*ROUNDS, *PANELS)
    assert result.estimate == pytest.approx((120 / 2100 - 50 / 3330) / (130 / 157 - 3 / 371))
    swapped = jax.jit(jp.difference)(*ROUNDS[::-1], *PANELS)
    np.testing.assert_allclose(-ends(swapped)[::-1], ends(result), rtol=1e-3)
    assert repr(result).startswith("Difference 5.14 percentage points")
    assert_same_interval(jp.difference(([9, 120], 2100), ROUNDS[1], *PANELS)[1], result)


def test_clusters_widen_it():
    villages = jp.Clustered([32, 32] + [2] * 8, 40)
    assert jp.difference((80, 400), (20, 400), *PANELS).low > 0.1
    result = jp.difference(villages, (20, 400), *PANELS)
    assert result.low < 0
    assert result.status == jp.Status.FEW_CLUSTERS


def test_a_useless_test_and_bad_input():
    result = jp.difference(*ROUNDS, (3, 10), (7, 10))
    assert (result.low, result.high, result.status) == (-1, 1, jp.Status.UNINFORMATIVE)
    with pytest.raises(ValueError, match="second is 60/50"):
        jp.difference(ROUNDS[0], (60, 50), *PANELS)
    with pytest.raises(ValueError, match="'melded', 'melded-beta'"):
        jp.difference(*ROUNDS, *PANELS, method="exact")


def test_command(command):
    job = "difference 120/2100 50/3330 --sensitivity 130/157 --specificity 368/371 --json"
    record = json.loads(command(*job.split())[1])
    assert [record["low"], record["high"]] == pytest.approx([0.0379, 0.0670], abs=2e-4)
