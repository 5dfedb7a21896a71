"""`coverage`, against enumeration and against itself."""

import sys
from functools import partial

import jax
import numpy as np
import pytest
import tqdm.auto
from scipy import stats

import jaxprev as jp

KEY = jax.random.key(0)
SANTA_CLARA_SIZES = {"tested": 3330, "sensitivity_panel": 157, "specificity_panel": 371}


def test_sum_agrees_with_enumeration():
    totals, truths = (20, 25, 50), np.array([0, 0.3, 1])
    counts = np.indices(np.add(totals, 1)).reshape(3, -1)
    result = jp.confidence_interval(*zip(counts, totals, strict=True), method="delta")
    low, high = np.asarray(result.low, float), np.asarray(result.high, float)
    sizes = dict(zip(SANTA_CLARA_SIZES, totals, strict=True))
    found = jp.coverage(truths, 0.8, 0.7, **sizes, method="delta")
    for k, truth in enumerate(truths):
        rates = 0.8 * truth + 0.3 * (1 - truth), 0.8, 0.7
        chance = np.prod(list(map(stats.binom.pmf, counts, totals, rates)), axis=0)
        wanted = {
            "coverage": (low <= truth) & (truth <= high),
            "miss_above": low > truth,
            "miss_below": high < truth,
            "empty": np.isnan(low),
            "mean_length": np.nan_to_num(high - low),
        }
        for field, values in wanted.items():
            assert getattr(found, field)[k] == pytest.approx(chance @ values, abs=2e-6)
    assert found.empty.max() > 0.001
    assert not found.standard_error.any()


def test_delta_undercovers_and_simulation_agrees():
    summed = jp.coverage(0.004, 0.83, 0.996, **SANTA_CLARA_SIZES, method="delta")
    assert summed.coverage == pytest.approx(0.814, abs=5e-4)
    options = SANTA_CLARA_SIZES | {"method": "delta", "key": KEY, "n_datasets": 4000}
    drawn = jp.coverage([0.1, 0.004], 0.83, 0.996, **options)
    assert drawn.standard_error[1] == pytest.approx((0.814 * 0.186 / 4000) ** 0.5, rel=0.1)
    assert abs(drawn.coverage[1] - summed.coverage) < 4 * drawn.standard_error[1]
    assert abs(drawn.mean_length[1] - summed.mean_length) < 4 * drawn.mean_length_error[1]
    assert jp.coverage(0.004, 0.83, 0.996, **options).coverage == drawn.coverage[1]


def test_known_test_has_the_coverage_of_clopper_pearson():
    found = jp.coverage(0.3, 1, 1, tested=20, sensitivity_panel=None, specificity_panel=None)
    limits = [stats.binomtest(count, 20).proportion_ci() for count in range(21)]
    covers = [low <= 0.3 <= high for low, high in limits]
    assert found.coverage == pytest.approx(stats.binom.pmf(range(21), 20, 0.3) @ covers, abs=2e-6)


def test_weighted_designs_aim_at_the_weighted_mean():
    options = {"sensitivity_panel": 200, "specificity_panel": 400, "method": "delta", "key": KEY}
    strata = jp.coverage([0.1, 0.5], 0.9, 0.95, tested=[300, 300], weights=[9, 1], **options)
    people = jp.coverage(
        np.repeat([0.1, 0.5], 300), 0.9, 0.95, weights=np.repeat([9, 1], 300), **options
    )
    assert 0.93 < strata.coverage < 0.99
    assert 0.93 < people.coverage < 0.99
    assert people.mean_length == pytest.approx(strata.mean_length, rel=0.1)


@pytest.mark.parametrize(
    ("change", "phrase"),
    [
        ({"tested": 10**6}, "Give key="),
        ({"n_datasets": 10}, "only with a key"),
        ({"tested": None}, "Give tested"),
        ({"specificity_panel": 2.5}, "2.5"),
        ({"specificity": 99}, "99"),
    ],
)
def test_refusals(change, phrase):
    with pytest.raises(ValueError, match=phrase):
        jp.coverage(0.2, 0.8, **{"specificity": 0.9} | SANTA_CLARA_SIZES | change)


def test_a_size_past_the_limit_of_coverage_names_it():
    with pytest.raises(ValueError, match="at most 2,147,483,647"):
        jp.coverage(0.2, 0.9, 0.97, tested=10**12, sensitivity_panel=20, specificity_panel=20)


@pytest.mark.parametrize("watched", [True, False])
def test_progress_is_for_terminals(capsys, monkeypatch, watched):
    usual = partial(tqdm.auto.tqdm, delay=0)
    monkeypatch.setattr(tqdm.auto, "tqdm", lambda delay, **options: usual(**options))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: watched)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    jp.coverage(0.3, 1, 1, tested=20, sensitivity_panel=None, specificity_panel=None)
    assert ("%|" in capsys.readouterr().err) == watched
