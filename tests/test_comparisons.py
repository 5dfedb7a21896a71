"""Ratios, and comparisons under two tests or with shared clusters."""

import itertools
import json

import jax
import numpy as np
import pytest
import reference_surveys
from scipy import stats
from studies import PANELS, ends, quick_jit

import jaxprev as jp

PERFECT = 1.0, 1.0


def pairs(both, first, second, size):
    pair, stops = np.arange(size), np.cumsum([both, first, second], axis=0)[..., None]
    results = pair < stops[1], (pair < stops[0]) | ((pair >= stops[1]) & (pair < stops[2]))
    return [jp.Clustered(x, 1) for x in results]


@pytest.mark.parametrize("function", [jp.difference, jp.ratio])
@pytest.mark.parametrize(
    "study",
    [
        ((725, 1000), (660, 1000), (90, 100), (45, 100), (90, 100), (90, 100)),
        ((300, 2100), (200, 3330), *PANELS, *PANELS),
        ((3, 400), (40, 90), (30, 30), (500, 500), (18, 20), (27, 30)),
        ((9, 3000), (30, 2000), (90, 100), (499, 500), (90, 100), (198, 200)),
    ],
)
def test_two_tests_match_monte_carlo(function, study):
    wanted = reference_surveys.two_tests(function.__name__, *study)
    found = ends(function(*study[:4], second_sensitivity=study[4], second_specificity=study[5]))
    np.testing.assert_allclose(
        found, wanted, 0.01, atol=4e-3 * np.nan_to_num(np.ptp(wanted), posinf=0)
    )


@pytest.mark.parametrize(
    "study", [((300, 2100), (200, 3330), *PANELS), ((9, 60), (30, 70), (18, 20), (49, 50))]
)
def test_a_ratio_matches_monte_carlo(x64, study):
    wanted = reference_surveys.ratio(*study)
    np.testing.assert_allclose(ends(jp.ratio(*study)), wanted, atol=4e-3 * np.ptp(wanted))


@pytest.mark.exhaustive
def test_two_tests_in_float64():
    study = (300, 2100), (200, 3330), *PANELS, *PANELS
    with jax.enable_x64(True):
        found = jp.ratio(*study[:4], second_sensitivity=study[4], second_specificity=study[5])
    np.testing.assert_allclose(ends(found), reference_surveys.two_tests("ratio", *study), 0.005)


def test_a_ratio_is_unbounded_where_a_prevalence_may_be_zero(command):
    result = jp.ratio(([120, 50], [2100, 3330]), ([50, 120], [3330, 2100]), *PANELS)
    np.testing.assert_allclose(ends(result), [[3.37, np.inf], [0, 1 / 3.37]], 3e-3)
    assert repr(result[0]).startswith("Ratio 7.08, 95% interval (3.37, infinity)")
    job = "ratio 120/2100 50/3330 --sensitivity 130/157 --specificity 368/371 --json"
    status, output, _ = command(*job.split())
    assert (status, json.loads(output)["high"], json.loads(output)["quantity"]) == (
        0,
        None,
        "ratio",
    )
    useless = jp.ratio((9, 60), (30, 70), (3, 10), (7, 10))
    assert (useless.low, useless.high, useless.status) == (0, np.inf, jp.Status.UNINFORMATIVE)


def test_a_ratio_of_nothing_to_nothing_is_flagged():
    assert jp.ratio(([0, 5], 100), (0, 100), 1.0, 1.0).status.tolist() == [jp.Status.UNDEFINED, 0]


@pytest.mark.parametrize("function", [jp.difference, jp.ratio])
@pytest.mark.parametrize("tests", [1, 2])
def test_a_survey_that_the_test_cannot_give_is_flagged(function, tests):
    panels = (90, 100), (900, 1000)
    second = dict(
        zip(("second_sensitivity", "second_specificity"), panels * (tests - 1), strict=False)
    )
    result = function(([10, 300, 300, 999], 1000), ([400, 10, 400, 400], 1000), *panels, **second)
    assert (result.status & jp.Status.INCOMPATIBLE > 0).tolist() == [True, True, False, True]


def test_pairs_are_read_as_discordant_counts(x64):
    rng, draws = np.random.default_rng(0), 400_000
    low, high = (rng.beta(12, 89, draws) * (2 * rng.beta(10 + k, 2 - k, draws) - 1) for k in (0, 1))
    result = jp.difference(*pairs(40, 10, 1, 100), *PERFECT, paired=True)
    np.testing.assert_allclose(
        ends(result), [np.quantile(low, 0.025), np.quantile(high, 0.975)], atol=4e-4
    )
    assert (result.status, result.degrees_of_freedom, result.guaranteed) == (0, 99, False)
    alike = jp.difference(*pairs(3, 0, 0, 50), *PERFECT, paired=True)
    np.testing.assert_allclose(ends(alike), np.array([-1, 1]) * (1 - 0.025 ** (1 / 50)), 1e-3)
    assert alike.status == 0


@pytest.mark.optimised
@pytest.mark.exhaustive
def test_pairs_cover_summed_over_every_outcome():
    counts = np.array([x for x in itertools.product(range(11), repeat=3) if sum(x) <= 10])
    surveys = pairs(*counts.T, 10)
    found, apart = (
        jax.device_get(jp.difference(*surveys, *PERFECT, paired=x)) for x in (True, False)
    )
    table = np.column_stack([counts, 10 - counts.sum(axis=1)])
    for x in np.random.default_rng(0).dirichlet([0.3] * 4, 1500):
        holds = (found.low <= x[1] - x[2]) & (x[1] - x[2] <= found.high)
        assert stats.multinomial.pmf(table, 10, x) @ holds >= 0.95
    covary = table[:, 0] * table[:, 3] > table[:, 1] * table[:, 2]
    assert np.all((found.high - found.low <= (apart.high - apart.low) * 1.0001)[covary])


def test_tasks_that_hardly_differ_are_flagged():
    first = np.tile([10, 0], 20)
    second = np.array([first, np.r_[0, first[1:]], first - np.minimum(first, np.arange(40) % 3)])
    result = jp.difference(jp.Clustered(first, 10), jp.Clustered(second, 10), *PERFECT, paired=True)
    assert result.status.tolist() == [jp.Status.FEW_CLUSTERS] * 2 + [0]


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ((9, 30), "both surveys as Clustered"),
        (jp.Clustered([1, 2, 3], 9), "clusters for all of them, or for none"),
        (jp.Clustered([1, 2, 3], 9, clusters=["1", "2", "3"]), "no cluster label in common"),
        (jp.Clustered([1, 2], 9, clusters=[1, 2], strata=[0, 0]), "strata for all of them"),
    ],
)
def test_labels_that_cannot_be_paired(second, message):
    with pytest.raises(ValueError, match=message):
        jp.difference(jp.Clustered([1, 2, 3], 9, clusters=[1, 2, 3]), second, *PERFECT, paired=True)


@pytest.mark.exhaustive
def test_traced_labels_that_cannot_be_paired_spoil_one_study():
    def run(labels):
        surveys = (jp.Clustered([1, 2, 4], 9, clusters=x) for x in (np.arange(3), labels))
        return jp.ratio(*surveys, *PERFECT, paired=True).status == jp.Status.INVALID

    assert quick_jit(run)(np.array([[2, 1, 0], [3, 4, 5]])).tolist() == [False, True]
    with pytest.raises(ValueError, match="have 3 and 2 rows"):
        jp.ratio(jp.Clustered([1, 2, 4], 9), jp.Clustered([1, 2], 9), *PERFECT, paired=True)
    with pytest.raises(ValueError, match="needs both second_sensitivity and second_specificity"):
        jp.ratio((1, 9), (2, 9), *PERFECT, second_sensitivity=0.9)


@pytest.mark.optimised
@pytest.mark.exhaustive
def test_a_plan_counts_its_survey_at_the_effective_size():
    fixed = {"width": 0.9, "sensitivity_panel": 20, "specificity_panel": 20}
    plain, clustered = (
        jp.plan(0.2, 0.9, 0.97, **fixed, tested=30 * k, design_effect=k) for k in (1, 2)
    )
    assert (clustered.width, clustered.tested, clustered.cost) == (plain.width, 60, 100)
    assert "design effect of 2" in repr(clustered)
    with pytest.raises(ValueError, match="design_effect must be"):
        jp.plan(0.2, 0.9, 0.97, width=0.2, design_effect=0.5)


def test_weighted_pairs_do_not_all_count_as_the_heaviest():
    kind, weights = np.arange(2000) % 100, np.random.default_rng(0).lognormal(0, 1, 2000)
    both = (jp.Clustered(x, 1, weights) for x in (kind < 39, (kind < 30) | (kind == 99)))
    result = jp.difference(*both, 1.0, 1.0, paired=True)
    assert 1 < (result.high - result.low) / (2 * 1.96 * result.standard_error) < 1.9
