"""Inputs that trip other tools, and bad input."""

import jax
import numpy as np
import pytest
from studies import (
    PANELS,
    SANTA_CLARA,
    STRATA,
    batch,
    ends,
)

import jaxprev as jp
from jaxprev import Status

KEY = jax.random.key(0)
METHODS = ["exact", "hybrid", "delta", "delta-logit", "bootstrap", "lang-reiczigel", "melded"]
AWKWARD = [
    ((18, 18), (10, 10), (10, 10)),
    ((3, 10), (10, 10), (10, 10)),
    ((0, 1000), (90, 100), (950, 1000)),
    ((24, 3330), (130, 157), (368, 371)),
    ((50, 3330), (130, 157), (3, 371)),
    ((5, 10), (3, 10), (7, 10)),
]


def options_for(method):
    return {"method": method} | ({"key": KEY} if method == "bootstrap" else {})


@pytest.mark.parametrize("method", METHODS)
def test_awkward_counts(method):
    result = jp.confidence_interval(*batch(AWKWARD), **options_for(method))
    full, perfect, too_few, under, swapped, coin = jax.device_get(result)
    assert 0.5 < full.low < full.high == 1
    assert perfect.high - perfect.low > 0.45
    assert too_few.status & Status.INCOMPATIBLE
    assert np.isnan(ends(too_few)).all()
    assert under.raw_estimate < 0 == under.estimate == under.low < under.high
    assert under.status & Status.CLIPPED
    for useless in (swapped, coin):
        assert (useless.low, useless.high, useless.status) == (0, 1, Status.UNINFORMATIVE)
        assert "false positives were not given in place of true negatives" in repr(useless)


@pytest.mark.parametrize("method", METHODS)
def test_no_positives_with_a_known_test(method):
    result = jp.confidence_interval((0, 50), 0.85, 0.99, **options_for(method))
    assert result.low == 0 < 0.05 < result.high
    if method in ("exact", "melded"):
        assert result.high == pytest.approx(0.0728, abs=5e-5)
    if method in ("delta", "delta-logit", "bootstrap"):
        assert result.status & Status.DEGENERATE


@pytest.mark.parametrize("method", METHODS)
def test_effective_counts(method):
    study = (202.91, 394), *PANELS
    if method in ("exact", "hybrid", "bootstrap"):
        with pytest.raises(ValueError, match=r"202.91/394.*'delta'.*'lang-reiczigel' and 'melded'"):
            jp.confidence_interval(*study, **options_for(method))
    else:
        wanted = (202.91 / 394 - 3 / 371) / (130 / 157 - 3 / 371)
        assert jp.confidence_interval(*study, method=method).estimate == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (((50, 3330), 95, 0.99), r"give 0.95, or the counts"),
        (((3330, 50), *PANELS), r"3330/50.*positives, then tested"),
        (((50, 3330), (157, 130), 0.99), r"sensitivity is 157/130"),
        ((([5, -1], 30), *PANELS), r"-1/30 at position 1"),
        (((np.nan, 30), *PANELS), r"nan/30"),
        (((0, 0), *PANELS), r"at least 1; got 0"),
        (((5, 30), [130, 157], 0.99), r"or a tuple"),
        (((5, 30), 0.9, -0.1), r"specificity must be a fraction.*-0.1"),
        ((0.015, *PANELS), r"survey must be a tuple"),
        ((("5", 30), *PANELS), r"must be numeric; got '5'"),
        ((([1, 2, 3], 30), ([8, 9], 10), 0.9), r"survey \(3,\), sensitivity \(2,\)"),
        (((5, 10**8), *PANELS), r"limit of 16,000,000.*'melded'"),
        (((5, 30), (9, 10**6), 0.9), r"limit of 150,000.*'melded'"),
    ],
)
def test_bad_counts(study, message):
    with pytest.raises(ValueError, match=message):
        jp.confidence_interval(*study)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "wilson"}, r"one of 'exact'.*got 'wilson'"),
        ({"confidence_level": 95}, r"such as 0.95; got 95"),
        ({"fix": "rate"}, r"fix does not apply to method='exact'"),
        ({"method": "melded", "key": KEY}, r"key does not apply"),
        ({"method": "delta", "tails": "equal"}, r"tails does not apply"),
        ({"method": "bootstrap"}, r"give key="),
        ({"n_resamples": 100}, r"only with a key"),
        ({"key": 0}, r"jax.random.key\(0\); got 0"),
        ({"key": KEY, "n_resamples": 10}, r"can never reject"),
        ({"tails": "symmetric", "alternative": "less"}, r"does not apply"),
        ({"net_size": 2.5}, r"net_size must be a whole number"),
        ({"max_tested": 1000}, r"3330 is above max_tested=1000"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        jp.confidence_interval(*SANTA_CLARA, **options)


@pytest.mark.parametrize(
    "options", [{"method": "lang-reiczigel"}, {"statistic": "likelihood-ratio"}]
)
def test_methods_for_random_samples_refuse_weights(options):
    with pytest.raises(ValueError, match="for random samples"):
        jp.confidence_interval(STRATA, *PANELS, **options)


def test_a_sum_that_would_take_minutes_is_refused():
    huge = (5 * 10**6, 10**7), (90_000, 150_000), (90_000, 150_000)
    with pytest.raises(ValueError, match=r"200 prevalences are past the limit of \d+"):
        jp.pvalue(np.linspace(0, 1, 200), *huge)
    with pytest.raises(ValueError, match=r"net_size=200 would take about"):
        jp.confidence_interval(*huge, net_size=200)


def test_limits_name_their_own_cause():
    with pytest.raises(ValueError, match=r"1,000,000 prevalences are past the limit of [\d,]+"):
        jp.pvalue(np.linspace(0, 1, 10**6), *SANTA_CLARA)
    with pytest.raises(ValueError, match=r"n_resamples|replicates.*limit"):
        jp.confidence_interval(*SANTA_CLARA, key=KEY, n_resamples=10**7)


def test_a_total_above_its_bound_names_the_bound():
    assert "100,000" in jp.Status.INVALID.message


def test_a_rate_in_place_of_a_count():
    with pytest.raises(ValueError, match="60/200"):
        jp.confidence_interval((0.30, 200), 0.9, 1.0)
    result = jp.confidence_interval(([0.30, 1.5], 200), 0.9, 1.0, method="melded")
    assert result.status.tolist() == [Status.LOOKS_LIKE_RATE, 0]
    assert result.estimate[0] == pytest.approx(0.3 / 200 / 0.9)
    panel = jp.confidence_interval((60, 200), (0.9, 100), 1.0, method="melded")
    assert panel.status & Status.LOOKS_LIKE_RATE


@pytest.mark.parametrize("results", [[True, False, True], np.ones(9, bool), [1, 0, 1, 1]])
def test_a_panels_results_are_not_a_batch_of_known_tests(results):
    for assay in ((results, 0.99), (0.9, results)):
        with pytest.raises(ValueError, match=r"jaxprev\.panels"):
            jp.confidence_interval((50, 3330), *assay)


def test_lang_reiczigel_holds_its_estimate():
    rng = np.random.default_rng(0)
    totals = rng.choice([5, 30, 100, 10_000], (3, 2000))
    counts = rng.integers(totals + 1)
    counts[:, 0], totals[:, 0] = (8008, 82, 1), (10_000, 100, 5)
    study = zip(counts, totals, strict=True)
    result = jax.device_get(jp.confidence_interval(*study, method="lang-reiczigel"))
    assert result.low[0] <= result.estimate[0] == pytest.approx(0.04, abs=1e-4)
    assert not np.any((result.estimate < result.low) | (result.estimate > result.high))


def test_a_perfect_fit_is_not_incompatible():
    study = ([0, 10_000], 10_000), (30, 30), (80, 80)
    result = jp.confidence_interval(*study, method="lang-reiczigel", confidence_level=0.68)
    assert not np.any(result.status & Status.INCOMPATIBLE)
    assert (result.low[0], result.high[1]) == (0, 1)


def test_prevalence_must_be_a_fraction():
    with pytest.raises(ValueError, match="got 2 at position 1"):
        jp.pvalue([0.01, 2], *SANTA_CLARA)
