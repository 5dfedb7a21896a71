"""`Stratified` and `Weighted` surveys."""

from functools import cache

import jax
import numpy as np
import pytest
import reference
from files import PERFECT_TEST
from studies import PANELS, PEOPLE, STRATA, assert_same_interval, ends

import jaxprev as jp

SMALL_PANELS = (18, 20), (29, 30)
GRID = np.array([0, 0.02, 0.08, 0.16])
KEY = jax.random.key(0)
OVERSAMPLED = jp.Weighted(np.arange(1000) < 900, np.where(np.arange(1000) < 900, 1, 4))
both_forms = pytest.mark.parametrize("survey", [STRATA, PEOPLE], ids=["strata", "people"])


def as_strata(survey):
    return survey if len(survey) == 3 else (survey[0] * 1, np.ones(len(survey[0])), survey[1])


@cache
def expected(people, fix):
    summary = reference.weighted_summary(*as_strata(PEOPLE if people else STRATA))
    options = {"people": people, "fix": fix, "cells": 12_000}
    return [reference.weighted_pvalue(x, *summary, *SMALL_PANELS, **options) for x in GRID]


@both_forms
def test_exact_matches_the_reference(x64, survey):
    found = jp.pvalue(GRID, survey, *SMALL_PANELS)
    np.testing.assert_allclose(found, expected(survey is PEOPLE, None), atol=1e-3)


def test_hybrid_matches_the_reference():
    found = jp.pvalue(GRID, STRATA, *SMALL_PANELS, method="hybrid")
    np.testing.assert_allclose(found, expected(False, "sensitivity"), atol=1e-3)


@both_forms
def test_normal_methods_follow_each_forms_variance(x64, survey):
    rate, unit = reference.weighted_summary(*as_strata(survey))
    true, false = 130 / 157, 3 / 371
    estimate = (rate - false) / (true - false)
    variance = unit * rate * (1 - rate if survey is PEOPLE else 1)
    variance += (
        estimate**2 * true * (1 - true) / 157 + (1 - estimate) ** 2 * false * (1 - false) / 371
    )
    reach = 1.959964 * variance**0.5 / (true - false) * np.array([-1, 1])

    result = jp.confidence_interval(survey, *PANELS, method="delta")
    np.testing.assert_allclose(ends(result), np.maximum(estimate + reach, 0), atol=1e-6)
    np.testing.assert_allclose(result.effective_size, 1 / unit, rtol=1e-5)
    np.testing.assert_allclose(
        result.variance_inflation, unit * sum(as_strata(survey)[1]), rtol=1e-5
    )
    odds = estimate / (1 - estimate) * np.exp(reach / (estimate * (1 - estimate)))
    result = jp.confidence_interval(survey, *PANELS, method="delta-logit")
    np.testing.assert_allclose(ends(result), odds / (1 + odds), atol=1e-6)


@both_forms
def test_bootstrap_matches_resampling_within_strata(survey):
    positives, tested, weights = as_strata(survey)
    rng, size = np.random.default_rng(0), 20_000
    if survey is PEOPLE:
        chosen = rng.integers(len(weights), size=(size, len(weights)))
        rate = np.average(positives[chosen], weights=weights[chosen], axis=1)
    else:
        rate = rng.binomial(tested, positives / tested, (size, 6)) / tested @ weights
    true, false = rng.binomial(157, 130 / 157, size) / 157, rng.binomial(371, 3 / 371, size) / 371
    wanted = np.quantile(np.clip((rate - false) / (true - false), 0, 1), [0.025, 0.975])
    result = jp.confidence_interval(survey, *PANELS, method="bootstrap", key=KEY, n_resamples=size)
    np.testing.assert_allclose(ends(result), wanted, atol=0.05 * np.ptp(wanted))


@both_forms
@pytest.mark.parametrize("method", ["exact", "melded"])
def test_scale_and_order_of_weights_do_not_matter(survey, method):
    usual = jp.confidence_interval(survey, *PANELS, method=method)
    assert usual.weighted
    assert not usual.guaranteed
    order = np.random.default_rng(0).permutation(len(survey.weights))
    for scale in (1e-200, 7, 1e200):
        changed = type(survey)(*(x[order] for x in survey._replace(weights=survey.weights * scale)))
        assert_same_interval(jp.confidence_interval(changed, *PANELS, method=method), usual)


@pytest.mark.parametrize("method", ["exact", "melded", "delta"])
def test_no_positives_and_weightless_people(method):
    alone = jp.confidence_interval(jp.Weighted(np.zeros(20), np.ones(20)), *PANELS, method=method)
    padded = jp.Weighted(np.r_[np.zeros(20), np.ones(10_000)], np.r_[np.ones(20), np.zeros(10_000)])
    with_padding = jp.confidence_interval(padded, *PANELS, method=method)
    jax.tree.map(np.testing.assert_array_equal, with_padding, alone)
    assert alone.low == 0 < alone.high < 0.3
    assert method == "delta" or alone.high > 0.15


def test_few_positives_points_to_melding():
    survey = jp.Stratified([[2, 40], [5, 40]], [50, 1000], [1, 0.01])
    result = jp.confidence_interval(survey, *PANELS, method="delta")
    assert result.status.tolist() == [jp.Status.FEW_POSITIVES, 0]
    assert '"auto"' in repr(result[0])
    assert not jp.confidence_interval(survey, *PANELS, method="melded").status.any()


def test_a_million_traced_weights_sum_accurately_in_float32():
    rng = np.random.default_rng(0)
    results, weights = rng.random(10**6) < 0.3, rng.lognormal(8, 1.2, 10**6).astype(np.float32)
    rate, unit = reference.weighted_summary(results, 1, weights.astype(float))
    run = jax.jit(lambda survey: jp.confidence_interval(survey, 1.0, 1.0, method="delta"))
    result = run(jp.Weighted(results, weights))
    np.testing.assert_allclose(
        [result.estimate, result.effective_size], [rate, 1 / unit], rtol=2e-6
    )


@pytest.mark.parametrize(
    ("survey", "message"),
    [
        (jp.Weighted([0, 1, 0], [1, -2, 1]), r"got -2 for individual 1"),
        (jp.Weighted([0, 1, 0], [1, 1, np.nan]), r"got nan for individual 2"),
        (jp.Weighted([0, 1, 0], [1, None, 1]), r"nan for individual 1|None at position 1"),
        (jp.Weighted([0, 1], [[1, 1], [0, 0]]), r"All weights are 0 at position 1"),
        (jp.Weighted([0, 1, 0], [1, 1]), r"results has 3, weights has 2"),
        (jp.Weighted([0, 2, 0], [1, 1, 1]), r"0 or 1; got 2 for individual 1"),
        (jp.Weighted([0, "yes"], [1, 1]), r"results must be numeric"),
        (jp.Stratified([1, 0], [10, 0], [1, 1]), r"None were tested for stratum 1"),
        (jp.Stratified([1, 12], [10, 10], [1, 1]), r"12/10 for stratum 1"),
    ],
)
def test_bad_surveys_name_the_position(survey, message):
    with pytest.raises(ValueError, match=message):
        jp.confidence_interval(survey, *PANELS)


def test_oversampled_positives():
    result = jp.confidence_interval(OVERSAMPLED, **PERFECT_TEST)
    np.testing.assert_allclose(ends(result), [0.646, 0.736], atol=2e-3)  # R's
    assert [result.standard_error, result.design_effect] == pytest.approx([0.0225, 2.37], rel=3e-3)


def test_a_poisson_variance_that_is_far_too_large_says_so():
    result = jp.confidence_interval(
        jp.Stratified([[285, 285], [9, 9]], [300, 300], [1, 1]), **PERFECT_TEST, method="delta"
    )
    assert result.standard_error[0] == pytest.approx(0.0089, abs=2e-5)
    assert ["needlessly long" in repr(x) for x in (result[0], result[1], result)] == [
        True,
        False,
        True,
    ]


def test_strata_of_one_person_have_a_variance():
    result = jp.confidence_interval(
        jp.Stratified([1, 0, 0, 1], [1] * 4, [1] * 4), **PERFECT_TEST, method="delta"
    )
    assert result.standard_error == pytest.approx(0.25)


def test_a_survey_is_no_panel():
    with pytest.raises(ValueError, match=r"sensitivity must be.*got Weighted"):
        jp.confidence_interval((50, 3330), OVERSAMPLED, 0.99)
    with pytest.raises(ValueError, match="sensitivity_panel must be a tuple"):
        jp.log_likelihood(0.1, 0.8, 0.9, (1, 10), OVERSAMPLED)
