"""Clustered surveys, and `"melded-beta"` with weights and with clusters."""

import jax
import numpy as np
import pytest
import reference
import reference_surveys
from files import PERFECT_TEST
from scipy import stats
from studies import PANELS, STRATA, assert_same_interval, ends

import jaxprev as jp

BETA = {"method": "melded-beta"}
BELGIAN_ASSAY = (154, 181), (322, 326)
VILLAGES = jp.Clustered([32, 32] + [2] * 8, 40)


def rows(*shape):
    rng, shape = np.random.default_rng(0), (*shape, 120)
    tested, clusters = rng.integers(1, 20, shape), rng.integers(6, size=shape)
    positives = rng.binomial(tested, 0.1 + 0.08 * clusters)
    return jp.Clustered(
        positives, tested, rng.uniform(1, 3, shape), clusters, rng.integers(4, size=shape)
    )


@pytest.mark.parametrize(
    "survey",
    [
        jp.Stratified([14, 29, 61], [500, 700, 800], [5, 7, 40]),
        jp.Stratified([40, 80, 9], [50, 100, 12], [1, 1, 3]),
        STRATA._replace(positives=np.array([0, 0, 0, 0, 0, 30])),
    ],
)
def test_weights_match_monte_carlo(x64, survey):
    wanted = reference_surveys.melded_beta(survey, *BELGIAN_ASSAY)
    found = ends(jp.confidence_interval(survey, *BELGIAN_ASSAY, **BETA))
    np.testing.assert_allclose(found, wanted, atol=4e-3 * np.ptp(wanted))


@pytest.mark.parametrize("positives", [0, 30, 9000, 10_000])
def test_equal_weights_change_nothing(positives):
    people = jp.Weighted(np.arange(10_000) < positives, np.full(10_000, 7))
    assay = (99, 100), (99, 100)
    wanted = ends(jp.confidence_interval((positives, 10_000), *assay, method="melded"))
    np.testing.assert_allclose(ends(jp.confidence_interval(people, *assay, **BETA)), wanted, 2e-4)


def test_the_design_matches_its_definition(x64):
    wanted = reference_surveys.design(*rows())
    result = jp.confidence_interval(rows(), 1.0, 1.0)
    effect = wanted.variance * rows().tested.sum() / (wanted.rate * (1 - wanted.rate))
    found = result.estimate, result.standard_error**2, result.effective_size, result.design_effect
    np.testing.assert_allclose(found, [*wanted, effect], rtol=2e-4)
    low, high = reference.clopper_pearson(wanted.rate * wanted.size, wanted.size, 0.025)
    assert result.low <= low < high <= result.high < result.low + 1.1 * (high - low)
    assert (result.method, result.guaranteed) == ("melded-beta", False)


def test_villages():
    result = jp.confidence_interval(VILLAGES, *BELGIAN_ASSAY)
    assert result.low <= 0.0215
    assert 0.609 <= result.high < 0.65
    assert result.status == jp.Status.FEW_CLUSTERS
    assert "design effect" in repr(result)


def test_people_counts_and_labels_agree():
    results = (np.arange(40) < np.array(VILLAGES.positives)[:, None]).ravel()
    people = jp.Clustered(results, 1, clusters=np.repeat(list("abcdefghij"), 40))
    assert_same_interval(*(jp.confidence_interval(x, *PANELS) for x in (people, VILLAGES)))


@pytest.mark.exhaustive
def test_batches_and_traced_labels():
    batch, alone = rows(2), jp.Clustered(*(x[1] for x in rows(2)))
    eager = jp.confidence_interval(batch, *PANELS)
    assert_same_interval(eager[1], jp.confidence_interval(alone, *PANELS))
    traced = jax.jit(jax.vmap(lambda survey: jp.confidence_interval(survey, *PANELS)))
    assert_same_interval(traced(batch._replace(clusters=batch.clusters * 1000 - 7)), eager)
    batch.strata[0, 0] = 99
    assert traced(batch).status.tolist() == [jp.Status.INVALID, 0]


@pytest.mark.optimised
@pytest.mark.exhaustive
def test_skewed_clusters_are_covered_or_flagged():
    rng, truth, shape = np.random.default_rng(0), 0.2, (3000, 30)
    tested = np.ceil(40 * rng.lognormal(0, 0.6, shape))
    found = rng.binomial(tested.astype(int), rng.beta(1.5 * truth, 1.5 * (1 - truth), shape))
    survey = jp.Clustered(found, tested, rng.lognormal(0, 0.6, shape))
    missed = np.asarray(jp.pvalue(truth, survey, 1.0, 1.0)) <= 0.05
    summary = jax.device_get(jp.confidence_interval(survey, 1.0, 1.0))
    assert np.mean(missed & (summary.status & jp.Status.FEW_CLUSTERS == 0)) < 0.05
    size = summary.effective_size
    count = size * (survey.weights * found).sum(axis=1) / (survey.weights * tested).sum(axis=1)
    tails = (
        stats.beta.cdf(truth, count, size - count + 1),
        stats.beta.sf(truth, count + 1, size - count),
    )
    assert missed.mean() < 0.9 * np.mean(np.minimum(*tails) < 0.025), "Korn and Graubard's misses"


@pytest.mark.optimised
def test_one_heavy_stratum_is_covered():
    weights, rng = np.repeat([0.2] + [0.8 / 29] * 29, 2), np.random.default_rng(0)
    found = rng.binomial(100, rng.beta(7.6, 11.4, (2000, 60)))
    survey = jp.Clustered(found, 100, weights, strata=np.arange(60) // 2)
    assert np.mean(np.asarray(jp.pvalue(0.4, survey, **PERFECT_TEST)) > 0.05) > 0.95


def test_clusters_that_differ_by_chance_alone_are_seldom_flagged():
    rng = np.random.default_rng(0)
    villages = jp.Clustered(rng.binomial(20, 0.03, (300, 30)), 20)
    labs = jp.Clustered(rng.binomial(100, 0.98, (300, 5)), 100)
    for study in ((villages, 1.0, 1.0), ((300, 3000), 1.0, labs)):
        assert np.mean(jp.confidence_interval(*study).status & jp.Status.FEW_CLUSTERS > 0) < 0.1
    assert (
        jp.confidence_interval(jp.Clustered([9, 4, 12, 7, 5, 10, 14, 3], 40), 1.0, 1.0).status == 0
    )
    # Two positives are too few to show whether they cluster.
    rare = jp.confidence_interval(jp.Clustered([1, 1] + [0] * 28, 20), 1.0, 1.0)
    assert rare.status == jp.Status.FEW_CLUSTERS


def test_false_positives_do_not_hide_that_one_cluster_holds_the_cases():
    survey = jp.Clustered([16] + [2] * 29, 100)
    flagged = jp.confidence_interval(survey, 1.0, [1.0, 0.98]).status & jp.Status.FEW_CLUSTERS > 0
    assert flagged.tolist() == [False, True]
    mirrored = jp.Clustered([84] + [98] * 29, 100)
    traced = jax.jit(lambda rates: jp.confidence_interval(mirrored, rates, 1.0).status)
    assert (traced(np.array([1.0, 0.98])) & jp.Status.FEW_CLUSTERS > 0).tolist() == [False, True]


@pytest.mark.parametrize(
    ("survey", "message"),
    [
        (jp.Clustered([1, 2, 3], 9, strata=["n", "n", "s"]), r"Stratum 's' has only one.*Merge"),
        (jp.Clustered([1, 2], 9, clusters=[4, 4]), "only one cluster"),
        (jp.Clustered([1, 12], 9), "12/9"),
        (jp.Clustered([1, 2], 9, [1, -1]), "-1"),
        (jp.Clustered([1, 2, 3], 9, clusters=[1, np.nan, 2]), "row 1"),
        (jp.Clustered([1, 2, 3], 9, clusters=[1, 2]), "clusters"),
    ],
)
def test_bad_designs(survey, message):
    with pytest.raises(ValueError, match=message):
        jp.confidence_interval(survey, *PANELS)


def test_strata_with_one_cluster():
    survey = jp.Clustered([3, 6, 5, 9, 7, 6], 20, strata=list("aabbcd"))
    with pytest.raises(
        ValueError, match=r"Strata 'c', 'd' each have only one.*single_cluster='adjust'"
    ):
        jp.confidence_interval(survey, 1.0, 1.0)
    result = jp.confidence_interval(survey, 1.0, 1.0, single_cluster="adjust")
    assert [result.estimate, result.standard_error] == pytest.approx(
        [0.3, 0.042492], rel=2e-5
    )  # R's
    assert "only cluster" in repr(result)
    with pytest.raises(ValueError, match="single_cluster applies only to clusters"):
        jp.difference((1, 9), (2, 9), 1.0, 1.0, single_cluster="adjust")


@pytest.mark.parametrize("method", ["exact", "hybrid", "delta", "lang-reiczigel", "melded"])
def test_other_methods_refuse_clusters(method):
    with pytest.raises(ValueError, match="cannot honour clusters"):
        jp.confidence_interval(VILLAGES, *PANELS, method=method)
