"""The returned intervals cover, summed over every outcome, and are the accepted set's hull."""

import itertools

import numpy as np
import pytest
from scipy import stats
from studies import SANTA_CLARA, batch

import jaxprev as jp

RATES = np.array([0, 0.01, 0.2, 0.45, 0.6, 0.75, 0.9, 0.97, 0.995, 1])


@pytest.mark.optimised
@pytest.mark.parametrize(
    "statistic", ["wald", pytest.param("likelihood-ratio", marks=pytest.mark.exhaustive)]
)
@pytest.mark.parametrize(
    ("totals", "level"),
    [
        ((14, 2, 9), 0.95),
        ((20, 2, 3), 0.8),
        ((4, 3, 12), 0.9),
        pytest.param((6, 3, 3), 0.5, marks=pytest.mark.exhaustive),
    ],
)
def test_coverage_over_every_outcome(statistic, totals, level):
    counts = np.indices(np.add(totals, 1)).reshape(3, -1)
    result = jp.confidence_interval(
        *zip(counts, totals, strict=True), confidence_level=level, statistic=statistic
    )
    low, high = np.asarray(result.low, float), np.asarray(result.high, float)
    # Coverage is lowest just outside an interval's end.
    edges = np.unique(np.clip(np.nan_to_num([low - 1e-6, high + 1e-6]), 0, 1))
    truths = np.concatenate([np.linspace(0, 1, 21), edges[:: 1 + len(edges) // 150]])[:, None]
    covers, lowest = (low <= truths) & (truths <= high), 1.0
    for true, false in itertools.product(RATES, 1 - RATES):
        if true > false:
            rate = np.clip(truths * true + (1 - truths) * false, 0, 1)
            chance = stats.binom.pmf(np.arange(totals[0] + 1), totals[0], rate)[:, counts[0]]
            chance *= stats.binom.pmf(counts[1], totals[1], true)
            chance *= stats.binom.pmf(counts[2], totals[2], 1 - false)
            lowest = min(lowest, (chance * covers).sum(axis=1).min())
    assert level <= lowest < 0.999


@pytest.mark.optimised
def test_interval_holds_accepted_islands():
    studies = batch([
        ((33, 200), (17, 20), (17, 20)),
        ((2, 20), (19, 20), (4, 5)),
        ((12, 20), (8, 10), (10, 10)),
        ((13, 50), (4, 5), (20, 20)),
    ])  # fmt: skip
    grid = np.linspace(0, 1, 801)
    accepted = np.asarray(jp.pvalue(grid, *studies)) > 0.05
    result = jp.confidence_interval(*studies)
    for row, low, high in zip(accepted, result.low.tolist(), result.high.tolist(), strict=True):
        inside = grid[row]
        assert np.diff(inside).max() > 0.002, "this set should have a hole"
        assert inside[0] - 0.003 < low <= inside[0]
        assert inside[-1] <= high < inside[-1] + 0.003


def test_a_clipped_study_keeps_an_interval_that_rests_on_one_narrow_tooth():
    study, ordering = ((1, 559), (29, 30), (78, 80)), {"statistic": "likelihood-ratio"}
    grid = np.linspace(0, 0.002, 401)
    inside = grid[np.asarray(jp.pvalue(grid, *study, **ordering)) > 0.05]
    assert 0 < len(inside) < 5
    assert inside[-1] <= jp.confidence_interval(*study, **ordering).high < inside[-1] + 1e-5


@pytest.mark.parametrize(
    "study", [SANTA_CLARA, ((131, 10_000_000), (45, 50), (99_999, 100_000))], ids=["2%", "1e-5"]
)
def test_end_is_rounded_outward_by_a_thousandth_at_most(study):
    high = float(jp.confidence_interval(*study).high)
    inside, *outside = jp.pvalue(high * np.array([0.999, 1.000001, 1.02]), *study).tolist()
    assert inside > 0.05 >= max(outside)


def test_one_sided_bounds_are_two_sided_ends_at_twice_the_level():
    study = (72, 1149), (96, 100), (497, 500)
    both = jp.confidence_interval(*study, confidence_level=0.9)
    upper = jp.confidence_interval(*study, alternative="less")
    lower = jp.confidence_interval(*study, alternative="greater")
    assert (upper.low, lower.high) == (0, 1)
    np.testing.assert_allclose([lower.low, upper.high], [both.low, both.high], atol=5e-4)


def test_a_coarse_net_has_no_guarantee():
    found = [jp.confidence_interval(*SANTA_CLARA, net_size=size) for size in (4, 30)]
    assert [x.guaranteed for x in found] == [False, True]
