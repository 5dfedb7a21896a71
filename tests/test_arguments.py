"""Arguments as larger programs hold them: labelled, padded, empty or in another precision."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from studies import FIELDS, PANELS, SANTA_CLARA, assert_same_interval, ends, quick_jit

import jaxprev as jp

DELTA = {"method": "delta"}
SITES = pd.Series([50, 9], ["a", "b"]), pd.Series([3330, 400], ["a", "b"])
GRID = xr.DataArray([[5, 9], [7, 3]], dims=["site", "week"])


@pytest.mark.parametrize(
    "call",
    [
        lambda x, n: jp.confidence_interval((x, n), *PANELS, **DELTA),
        lambda x, n: jp.confidence_interval((x, 3330), (130, n), 0.99, **DELTA),
        lambda x, n: jp.confidence_interval(jp.Stratified(x, n, [1, 1]), *PANELS, **DELTA),
        lambda x, n: jp.difference((x, 3330), (n, 5000), *PANELS),
        lambda x, n: jp.difference(jp.Clustered(x, 60), jp.Clustered(n, 5000), 1, 1, paired=True),
        lambda x, n: jp.verified_interval((x, 5000), (1, 2), (5, n)),
        lambda x, n: jp.log_likelihood(x / 100, 0.8, 0.9, (5, n)),
        lambda x, n: jp.panels(x > 10, n > 500),
    ],
)
def test_series_in_another_order_are_refused(call):
    with pytest.raises(ValueError, match="same labels in another order"):
        call(SITES[0], SITES[1][::-1])


def test_labels_that_agree_or_are_unrelated_are_paired_by_position():
    wanted = jp.confidence_interval(([50, 9], [3330, 400]), *PANELS, **DELTA)
    for tested in (SITES[1], SITES[1].reset_index(drop=True)):
        assert_same_interval(jp.confidence_interval((SITES[0], tested), *PANELS, **DELTA), wanted)
    weeks = xr.DataArray([100, 200], dims="week")
    assert jp.confidence_interval((GRID, weeks), *PANELS, **DELTA).high.shape == (2, 2)
    for tested in (100 + GRID.T, weeks.rename(week="site")):
        with pytest.raises(ValueError, match="the dimensions 'week' and 'site'"):
            jp.confidence_interval((GRID, tested), *PANELS, **DELTA)


@pytest.mark.parametrize("method", ["exact", "delta", "melded"])
def test_a_stratum_with_no_one_tested(x64, method):
    found = jp.confidence_interval(([50, 0], [3330, 0]), *PANELS, method=method)
    assert_same_interval(found[0], jp.confidence_interval(*SANTA_CLARA, method=method))
    assert (ends(found)[1].tolist(), found.status[1]) == ([0, 1], jp.Status.UNTESTED)
    assert all(np.isnan(getattr(found, x)[1]) for x in FIELDS if x not in ("low", "high"))
    assert "None were tested" in repr(found)


def test_no_one_tested_in_other_questions():
    survey = [120, 0], [2100, 0]
    assert ends(jp.difference(survey, *SANTA_CLARA))[1].tolist() == [-1, 1]
    assert ends(jp.ratio(SANTA_CLARA[0], survey, *PANELS))[1].tolist() == [0, np.inf]
    verified = jp.verified_interval(survey, ([9, 0], [10, 0]), ([1, 0], [50, 0]))
    assert verified.status.tolist() == [0, jp.Status.UNTESTED]
    assert jp.pvalue(0.5, survey, *PANELS, **DELTA).tolist() == [0, 1]
    with pytest.raises(ValueError, match="5/0 at position 1"):
        jp.confidence_interval(([50, 5], [3330, 0]), *PANELS)


def test_no_one_tested_under_a_trace():
    def total(sensitivity, tested):
        survey = jnp.array([50, 0]), tested
        result = jp.confidence_interval(survey, sensitivity, 0.99, **DELTA)
        return result.high.sum() + jp.log_likelihood(0.01, sensitivity, 0.99, survey).sum()

    def alone(sensitivity):
        high = jp.confidence_interval((50, 3330), sensitivity, 0.99, **DELTA).high
        return 1 + float(high) + stats.binom.logpmf(50, 3330, 0.01 * sensitivity + 0.0099)

    value, slope = quick_jit(jax.value_and_grad(total))(0.8, jnp.array([3330, 0]))
    assert value == pytest.approx(alone(0.8), rel=1e-5)
    assert slope == pytest.approx((alone(0.801) - alone(0.799)) / 0.002, rel=1e-3)


@pytest.mark.parametrize("method", ["melded", "lang-reiczigel", "delta"])
@pytest.mark.parametrize(("count", "total"), [(10**8, 10**8), (0, 10**8), (10**14, 2 * 10**14)])
def test_an_interval_narrower_than_float32(method, count, total):
    found = jp.confidence_interval((count, total), 1.0, 1.0, method=method)
    assert not int(found.status) & jp.Status.INCOMPATIBLE
    assert count / total - 1e-6 < found.low <= count / total <= found.high
    assert found.low < found.high


def test_shared_sizes_and_scalars_of_jax():
    found, wanted = (
        jp.confidence_interval(
            jp.Stratified([3, 9], tested, [1, 2]), *PANELS, **DELTA, confidence_level=level
        )
        for tested, level in ((100, jnp.float32(0.9)), ([100, 100], 0.9))
    )
    assert repr(found) == repr(wanted)
    assert found.confidence_level == 0.9


def test_a_level_that_looks_like_alpha_and_half_precision_warn():
    with pytest.warns(UserWarning, match="give 0.95") as caught:
        jp.confidence_interval(*SANTA_CLARA, **DELTA, confidence_level=0.05)
    assert caught[0].filename == __file__
    for rate in (jnp.bfloat16(0.999), np.float16(0.99)):
        with pytest.warns(UserWarning, match="specificity is in b?float16"):
            jp.confidence_interval((50, 3330), 0.8, rate, **DELTA)
    assert jp.panels(np.float16([1, 0]), np.float16([1, 0])) == ((1, 1), (1, 1))


def test_padded_rows_are_masked():
    rows = np.array([1, 1, 0, 0, -1, np.nan]), np.array([1, 0, 0, 0, 7, 1])
    for function in (jp.panels, quick_jit(jp.panels)):
        assert np.array(function(*rows, mask=np.arange(6) < 4)).tolist() == [[1, 2], [2, 2]]


@pytest.mark.exhaustive
@pytest.mark.optimised
@pytest.mark.parametrize(("width", "costs"), [(0.5, (1e-9, 1, 1e9)), (0.03, (1e-6, 1, 1))])
def test_a_plan_with_costs_far_apart(width, costs):
    found = jp.plan(0.2, 0.9, 0.97, width=width, costs=costs)
    assert 0.8 * width < found.width <= width
    assert found.tested < 10**6


def test_labels_spelt_otherwise_or_on_another_axis_are_refused():
    frame = pd.DataFrame([[10, 20], [30, 60]], index=["a", "b"], columns=["x", "y"])
    for survey, phrase in (
        ((SITES[0], pd.Series([400, 3330], ["B", "A"])), "another order"),
        ((frame, SITES[1]), "on different axes"),
        ((frame[["x"]].reset_index(drop=True), pd.Series([100, 300])), "on different axes"),
    ):
        with pytest.raises(ValueError, match=phrase):
            jp.confidence_interval(survey, *PANELS, **DELTA)
    assert jp.confidence_interval((frame.T, SITES[1]), *PANELS, **DELTA).high.shape == (2, 2)


@pytest.mark.parametrize("form", [jp.Stratified, jp.Clustered])
def test_no_one_tested_in_a_weighted_or_clustered_study(form):
    rows = np.array([[3, 4, 5, 9], [0] * 4]), np.array([[20] * 4, [0] * 4]), np.array([1, 2, 1, 2])
    found = jp.confidence_interval(form(*rows), *PANELS, method="melded-beta")
    alone = jp.confidence_interval(form(rows[0][0], 20, rows[2]), *PANELS, method="melded-beta")
    assert_same_interval(found[0], alone)
    assert (ends(found)[1].tolist(), found.status[1]) == ([0, 1], jp.Status.UNTESTED)
