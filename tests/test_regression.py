"""`regression` against an independent SciPy fit, and across forms, transformations and faults."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import optimize, special, stats
from studies import PANELS

import jaxprev as jp
from jaxprev._regression.batches import in_chunks

CELLS = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
POSITIVES, TESTED = np.array([21, 48, 30, 77]), np.array([600, 620, 480, 510])
SURVEY = POSITIVES, TESTED
exhaustive = pytest.mark.exhaustive


def loss(parameters, covariates, survey, test, size=1):
    """Minus the log likelihood. The last two parameters are idle for a known test."""
    (intercept, *slopes), logits = parameters[:-2], parameters[-2:]
    p, q = (x if np.isscalar(x) else special.expit(y) for x, y in zip(test, logits, strict=True))
    holding = 1 - special.expit(-intercept - covariates @ slopes) ** size
    value = stats.binom.logpmf(*survey, holding * p + (1 - holding) * (1 - q)).sum()
    for panel, rate, logit in zip(test, (p, q), logits, strict=True):
        value += -(logit**2) if np.isscalar(panel) else stats.binom.logpmf(*panel, rate)
    return -value


def scipy_fit(*data, fixed=None):
    """The coefficients and the least loss. `fixed` is a term and the value that it is held at."""

    def whole(free):
        return free if fixed is None else np.insert(free, *fixed)

    start = np.r_[-3, np.zeros(data[0].shape[1]), 1.5, 4]
    start = start if fixed is None else np.delete(start, fixed[0])
    found = optimize.minimize(lambda x: loss(whole(x), *data), start, jac="3-point", tol=1e-7)
    return whole(found.x)[:-2], found.fun


@pytest.mark.parametrize("test", [PANELS, (0.83, 0.992), (0.9, (368, 371))], ids=str)
def test_estimates_and_ends_agree_with_scipy(x64, test):
    fit = jp.regression(CELLS, SURVEY, *test)
    wanted, least = scipy_fit(CELLS, SURVEY, test)
    np.testing.assert_allclose(fit.estimate, wanted, atol=2e-4)
    assert fit.estimate.dtype == (np.float64 if x64 else np.float32)
    assert not fit.guaranteed
    assert not fit.status.any()
    for term in range(3):
        for end in (fit.low, fit.high):
            deviance = 2 * (scipy_fit(CELLS, SURVEY, test, fixed=(term, end[term]))[1] - least)
            assert 1.955 < deviance**0.5 < 2.15  # The margin for thin data is small here.
    deviance = 2 * (scipy_fit(CELLS, SURVEY, test, fixed=(2, 0))[1] - least)
    assert 0.92 < stats.norm.isf(fit.pvalue[2] / 2) / deviance**0.5 < 1.001


@pytest.mark.exhaustive
def test_the_panels_count_once_in_the_standard_errors():
    fit = jp.regression(CELLS, SURVEY, *PANELS)
    np.testing.assert_allclose(fit.standard_error, [0.263, 0.217, 0.193], atol=1e-3)
    people = [np.arange(n) < x for x, n in zip(*SURVEY, strict=True)]
    same = jp.regression(CELLS.repeat(TESTED, axis=0), np.concatenate(people), *PANELS)
    for field in ("estimate", "standard_error", "low", "high"):
        np.testing.assert_allclose(getattr(same, field), getattr(fit, field), atol=2e-3)


@pytest.mark.exhaustive
def test_pools_agree_with_scipy():
    survey, size = (np.array([9, 20, 14, 31]), 60), np.array([5, 5, 10, 8])
    fit = jp.regression(CELLS, jp.Pooled(*survey, size), *PANELS)
    np.testing.assert_allclose(fit.estimate, scipy_fit(CELLS, survey, PANELS, size)[0], atol=3e-4)
    found = fit.prevalence(CELLS)
    assert np.all((found.low < found.estimate) & (found.estimate < found.high))
    assert found.estimate[0] == pytest.approx(special.expit(float(fit.estimate[0])), rel=1e-4)


def test_a_published_test_acts_as_its_counts():
    ends = stats.binomtest(130, 157).proportion_ci()
    fit = jp.regression(CELLS, SURVEY, jp.Published(130 / 157, *ends), PANELS[1])
    np.testing.assert_allclose(fit.high, jp.regression(CELLS, SURVEY, *PANELS).high, atol=0.01)


def test_units_and_origin_of_a_covariate_do_not_matter():
    fit, years = (jp.regression(x, SURVEY, *PANELS) for x in (CELLS, CELLS * [1, 1e-3] + 2020))
    for field in ("estimate", "low", "high"):
        found = np.asarray(getattr(years, field))[1:] * [1, 1e-3]
        np.testing.assert_allclose(found, getattr(fit, field)[1:], rtol=2e-3)


@pytest.mark.exhaustive
def test_a_saturated_model_standardises_like_the_cells():
    covariates, census = np.c_[CELLS, CELLS.prod(axis=1)], np.array([5, 1, 3, 2])
    found = jp.regression(covariates, SURVEY, *PANELS).prevalence(covariates, census)
    direct = jp.confidence_interval(jp.Stratified(*SURVEY, census), *PANELS, method="auto")
    for field in ("estimate", "standard_error", "low", "high"):
        assert float(getattr(found, field)) == pytest.approx(
            float(getattr(direct, field)), rel=0.02
        )
    assert (found.method, found.guaranteed) == ("regression", False)


def test_a_cell_with_none_tested_is_predicted():
    fit = jp.regression(CELLS, ([21, 48, 30, 0], [600, 620, 480, 0]), *PANELS)
    found = fit.prevalence(CELLS)[3]
    assert found.estimate == pytest.approx(special.expit(float(fit.estimate.sum())), rel=1e-4)
    assert found.low < found.estimate < found.high


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame, dict])
def test_frames_categories_references_and_missing_values(library):
    columns = {"age": ["5-9", "10-14", "5-9", "10-14", None], "crowded": [0, 0, 1, 1, 1]}
    survey = [*POSITIVES, 9], [*TESTED, 10]
    fit = jp.regression(library(columns), survey, *PANELS)
    assert (fit.terms, fit.dropped) == (("intercept", "age=10-14", "crowded"), 1)
    np.testing.assert_allclose(fit.estimate, [-3.4295, 1.0590, 0.8052], atol=2e-4)
    assert "age=5-9           reference" in repr(fit)
    assert "missing covariate were left out: 1." in repr(fit)
    other = jp.regression(library(columns), survey, *PANELS, reference={"age": "10-14"})
    np.testing.assert_allclose(other.low[1], -fit.high[1], atol=2e-3)
    with pytest.raises(ValueError, match="'adult', which no row"):
        fit.prevalence({"age": ["adult"], "crowded": [0]})
    labels = [x.get_text() for x in jp.plot_forest(fit).get_yticklabels()]
    assert labels == ["age=10-14 (against 5-9)", "crowded"]


def test_too_few_positives_give_an_infinite_coefficient_and_one_end():
    fit = jp.regression(CELLS, ([60, 1, 70, 2], TESTED), *PANELS)
    assert fit.status.tolist() == [0, jp.Status.INFINITE, 0]
    assert fit.estimate[1] == fit.low[1] == -np.inf
    assert -6 < fit.high[1] < -2
    assert np.isnan(fit.standard_error[1])
    assert "INFINITE: Some rows" in repr(fit)
    assert fit.prevalence(CELLS).estimate[1] == 0


def test_collinear_terms_are_flagged_and_the_rest_stand():
    fit = jp.regression(np.c_[CELLS, 3 * CELLS[:, 1]], SURVEY, *PANELS)
    assert fit.status.tolist() == [0, 0, jp.Status.COLLINEAR, jp.Status.COLLINEAR]
    np.testing.assert_allclose(fit.estimate, [-3.4295, 1.0590, np.nan, np.nan], atol=2e-4)
    assert fit.prevalence([[0, 1, 3], [0, 1, 0]]).status.tolist() == [0, jp.Status.COLLINEAR]


@pytest.mark.exhaustive
def test_a_search_cut_short_gives_no_numbers(monkeypatch):
    monkeypatch.setattr("jaxprev._regression.search._MOST_STEPS", 1)
    fit = jp.regression(CELLS[:, :1] + 1, SURVEY, *PANELS, intercept=False)  # a shape of its own
    assert fit.status[0] & jp.Status.UNCONVERGED
    assert np.isnan([fit.estimate, fit.low, fit.high, fit.pvalue]).all()
    assert np.isnan(fit.prevalence([1]).high).all()


@pytest.mark.exhaustive
def test_a_batch_is_its_studies_and_a_bad_one_stands_alone():
    positives = np.array([POSITIVES, POSITIVES[::-1], [-1, 2, 3, 4]])
    fits = jax.jit(jax.vmap(lambda x: jp.regression(CELLS, (x, TESTED), *PANELS)))(positives)
    whole = jp.regression(CELLS, (positives[:2], TESTED), *PANELS)
    for k in range(2):
        one = jp.regression(CELLS, (positives[k], TESTED), *PANELS)
        for found in (fits[k], whole[k]):
            np.testing.assert_allclose(found.high, one.high, atol=1e-3)
    assert fits.status[2].tolist() == [jp.Status.INVALID] * 3
    assert np.isnan(fits.estimate[2]).all()
    means = fits.prevalence(CELLS, np.ones((2, 4)))
    assert np.isnan(means.low).tolist() == [[False] * 2, [False] * 2, [True] * 2]


def test_gradients_are_those_of_the_maximum():
    def slope(positives, specificity):
        return jp.regression(CELLS, (positives, TESTED), PANELS[0], specificity).estimate[1]

    def wanted(specificity):
        return scipy_fit(CELLS, SURVEY, (PANELS[0], specificity))[0][1]

    by_counts, by_test = jax.jit(jax.grad(slope, (0, 1)))(jnp.array(POSITIVES, float), 0.99)
    assert by_test == pytest.approx((wanted(0.9905) - wanted(0.9895)) / 0.001, rel=5e-3)
    more, fewer = (slope(POSITIVES + x * np.eye(4)[0], 0.99) for x in (1, -1))
    assert by_counts[0] == pytest.approx(float(more - fewer) / 2, rel=5e-3)


@exhaustive
@pytest.mark.parametrize("form", ["weights", "strata", "clusters", "pools", "pools in clusters"])
def test_each_form_is_the_same_traced(x64, form):
    rng = np.random.default_rng(0)
    covariates, cluster = rng.normal(size=(120, 2)), np.arange(120) % 30
    positives, weights = rng.binomial(8, special.expit(covariates[:, 0] - 1)), 1.0 + cluster % 3
    survey = {
        "weights": jp.Weighted(positives > 2, weights),
        "strata": jp.Stratified(positives, 8, weights),
        "clusters": jp.Clustered(positives, 8, weights, cluster, cluster % 2),
        "pools": jp.Pooled(positives, 8, 1 + cluster % 4, weights),
        "pools in clusters": jp.Pooled(positives, 8, 1 + cluster % 4, weights, cluster),
    }[form]

    def numbers(covariates, survey):
        fit = jp.regression(covariates, survey, *PANELS)
        mean = fit.prevalence(covariates, 1)
        return jnp.hstack([fit.estimate, fit.standard_error, fit.low, mean.low, mean.high])

    wanted = numbers(covariates, survey)
    assert np.isfinite(wanted).all()
    np.testing.assert_allclose(jax.jit(numbers)(covariates, survey), wanted, atol=3e-3)


@exhaustive
def test_float32_holds_for_many_rows():
    rng = np.random.default_rng(0)
    covariates = rng.normal(50, 10, (300_000, 3))
    results = rng.random(300_000) < 0.01 + 0.82 * special.expit(covariates[:, 0] / 20 - 6)
    narrow = jp.regression(covariates, results, *PANELS)
    with jax.enable_x64(True):
        wide = jax.device_get(jp.regression(covariates, results, *PANELS))
    for field in ("estimate", "low", "high"):
        error = np.asarray(getattr(narrow, field)) - getattr(wide, field)
        assert np.abs(error / wide.standard_error).max() < 0.02


def test_a_fit_is_stored_under_public_names():
    fit = jp.regression({"sex": list("fmfm"), "crowded": CELLS[:, 1]}, SURVEY, *PANELS)
    stored, rows = pickle.dumps(fit), {"sex": ["m"], "crowded": [1]}
    assert b"jaxprev._" not in stored
    assert repr(pickle.loads(stored).prevalence(rows)) == repr(fit.prevalence(rows))
    exported = jax.export.export(jax.jit(lambda x: x))(fit).serialize()
    assert repr(jax.export.deserialize(exported).call(fit)) == repr(fit)


@pytest.mark.parametrize(
    ("covariates", "survey", "message"),
    [
        (CELLS.T, SURVEY, "covariates have 2 rows"),
        (CELLS, (POSITIVES, 40), "48"),
        (CELLS * np.array([1, np.nan]), SURVEY, "No row has both"),
        ([0, 1, 2, np.inf], SURVEY, "infinite"),
        (CELLS, jp.Labelled([0, 1, 0, 1]), "cannot take Labelled"),
        (CELLS, jp.Stratified([0, 1, 2, 3], [0, 9, 9, 9], 1), "None were tested"),
        ({"day": pd.Series(pd.date_range("2020", periods=4))}, SURVEY, "holds dates"),
        ({"sex": list("ffff")}, SURVEY, "fewer than two levels"),
        (pd.DataFrame(CELLS), (pd.Series(POSITIVES, [3, 2, 1, 0]), TESTED), "order|label|index"),
    ],
)
def test_bad_input_names_its_cause(covariates, survey, message):
    with pytest.raises(ValueError, match=message):
        jp.regression(covariates, survey, *PANELS)


def test_programs_for_many_shapes_do_not_pile_up():
    """Each holds memory mappings, and XLA crashes when a process has too many."""
    client = jax.devices()[0].client
    for size in range(1, 61):
        assert in_chunks(jnp.sum, np.ones(size, np.float32), (), 1) == size
    kept = len(client.live_executables())
    for size in range(61, 71):
        in_chunks(jnp.sum, np.ones(size, np.float32), (), 1)
    assert len(client.live_executables()) <= kept
