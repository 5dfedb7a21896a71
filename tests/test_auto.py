"""`method="auto"`, the advice that names it, and the melding that it chooses for strata."""

import jax
import numpy as np
import pandas as pd
import pytest
from reference_surveys import strata_ends
from scipy import stats
from studies import PANELS, PEOPLE, SANTA_CLARA, STRATA, assert_same_interval, ends

import jaxprev as jp

SHARP = jp.Stratified([190, 6], [200, 300], [0.3, 0.7])
VILLAGES = jp.Clustered([9, 4, 12, 7, 5, 10], 40)
RATIO = {"statistic": "likelihood-ratio"}


@pytest.mark.parametrize(
    ("study", "options"),
    [
        (SANTA_CLARA, RATIO),
        (((50.5, 3330), *PANELS), {"method": "melded"}),
        (((10**6, 10**8), *PANELS), {"method": "melded"}),
        (((50, 3330), jp.Published(0.83, 0.76, 0.88), 0.99), {"method": "melded"}),
        ((STRATA, *PANELS), {"method": "melded-pearson"}),
        ((PEOPLE, *PANELS), {"method": "melded-beta"}),
        ((VILLAGES, *PANELS), {"method": "melded-beta"}),
    ],
)
def test_what_it_chooses(study, options):
    found, wanted = (jp.confidence_interval(*study, **x) for x in ({"method": "auto"}, options))
    assert repr(found) == repr(wanted)


def test_bad_input_and_options_are_still_errors():
    with pytest.raises(ValueError, match="count is above the total"):
        jp.confidence_interval((50, 30), *PANELS, method="auto")
    with pytest.raises(ValueError, match="needs whole numbers"):
        jp.confidence_interval((50.5, 3330), *PANELS, method="auto", net_size=40)
    with pytest.raises(ValueError, match="net_size does not apply to method='melded-pearson'"):
        jp.confidence_interval(STRATA, *PANELS, method="auto", net_size=40)


@pytest.mark.exhaustive
def test_wherever_a_method_is_taken(command):
    auto = {"method": "auto"}
    assert jp.pvalue(0.02, *SANTA_CLARA, **auto) == jp.pvalue(0.02, *SANTA_CLARA, **RATIO)
    assert jp.screen(0.02, *SANTA_CLARA, **auto).variant == "likelihood-ratio ordering"
    assert jp.ratio(STRATA, PEOPLE, *PANELS, **auto).method == "melded-pearson"
    assert jp.verified_interval((9, 90), (1, 2), (1, 9), **auto).method == "melded"
    assert jp.plot_pvalues(STRATA, *PANELS, methods="auto").lines[0].get_label() == "auto"
    assert "melded-pearson" in jp.compare(STRATA, *PANELS)
    known = {"sensitivity_panel": None, "specificity_panel": None, "weights": [1, 3]}
    found, wanted = (
        jp.coverage([0.9, 0.1], 1, 1, tested=[12, 20], **known, method=x)
        for x in ("auto", "melded-pearson")
    )
    assert (found.mean_length, found.coverage > 0.95) == (wanted.mean_length, True)
    flags = "--sensitivity", "130/157", "--specificity", "368/371", "--method", "auto"
    assert "likelihood-ratio" in command("interval", "50/3330", *flags)[1]
    assert "Method: melded" in command("difference", "50/3330", "9/400", *flags)[1]


def test_one_odd_row_does_not_change_the_others_method():
    frame = pd.DataFrame({"x": [50, 50.5, 50, 50], "n": [3330, 3330, 2e7, 3330], "m": 130.0})
    frame.loc[3, "m"] = 129.5
    found = jp.table(
        frame,
        positives="x",
        tested="n",
        sensitivity=("m", 157),
        specificity=PANELS[1],
        method="auto",
    )
    assert found["method"].tolist() == ["exact", "melded", "melded", "melded"]
    assert found["guaranteed"].tolist() == [True, False, False, False]


@pytest.mark.parametrize(
    ("study", "method"),
    [
        ((SHARP, 1, 1), None),
        ((SHARP, 1, 1), "melded-beta"),
        (((4, 559), (29, 30), (78, 80)), None),
        ((jp.Weighted([1] + [0] * 99, range(1, 101)), 1, 1), None),
    ],
)
def test_a_poor_default_names_it(study, method):
    assert 'use method "auto"' in repr(jp.confidence_interval(*study, method=method))
    assert "auto" not in repr(jp.confidence_interval(*study, method="auto"))


def test_a_good_default_does_not():
    for survey in (SANTA_CLARA[0], VILLAGES):
        assert "auto" not in repr(jp.confidence_interval(survey, *PANELS))


@pytest.mark.parametrize(
    "survey",
    [
        SHARP,
        STRATA,
        jp.Stratified([0, 0], [10, 900], [1, 1]),
        jp.Stratified([1, 0, 799], [1, 1, 800], [1, 2, 30]),
        pytest.param(jp.Stratified([2, 5], [10**7, 10**7], [1, 3]), marks=pytest.mark.exhaustive),
    ],
)
@pytest.mark.parametrize("level", [0.95, 0.999])
def test_strata_match_scipys_pearson_quantiles(x64, survey, level):
    if max(survey.tested) > 10**6 and level > 0.95:
        survey = survey._replace(tested=[10**5] * 2)
    wanted = strata_ends(*survey, tail=(1 - level) / 2)
    found = jp.confidence_interval(survey, 1, 1, method="auto", confidence_level=level)
    np.testing.assert_allclose(ends(found), wanted, atol=2e-3 * np.ptp(wanted))


def test_strata_keep_their_gain_under_an_imperfect_test():
    rng, (sensitivity, specificity) = np.random.default_rng(0), ((2900, 3000), (2980, 3000))
    levels = np.linspace(0.0005, 0.9995, 1000)
    rates = np.array([strata_ends(*SHARP, tail=x) for x in levels[::-1]])
    rates = np.column_stack([rates[::-1, 0], rates[:, 1]])[rng.integers(1000, size=200_000)]
    p = stats.beta.rvs([2901, 2900], [100, 101], size=rates.shape, random_state=rng)
    f = stats.beta.rvs([21, 20], [2980, 2981], size=rates.shape, random_state=rng)
    wanted = np.diag(np.quantile((rates - f) / (p - f), [0.025, 0.975], axis=0))
    found, before = (
        ends(jp.confidence_interval(SHARP, sensitivity, specificity, method=x))
        for x in ("auto", "melded-beta")
    )
    np.testing.assert_allclose(found, wanted, atol=0.01 * np.ptp(wanted))
    assert np.ptp(found) < 0.55 * np.ptp(before)


def test_stratified_people_keep_it_too_and_real_clusters_do_not_move():
    strata, results = np.repeat([0, 1], [200, 300]), np.repeat([1, 0, 1, 0], [190, 10, 6, 294])
    people = jp.Clustered(results, 1, np.where(strata, 0.7 / 300, 0.3 / 200), strata=strata)
    found = jp.confidence_interval(people, 1, 1, method="auto")
    np.testing.assert_allclose(ends(found), strata_ends(*SHARP), atol=1e-4)
    assert 'use method "auto"' in repr(jp.confidence_interval(people, 1, 1))
    villages = VILLAGES._replace(strata=[0, 0, 0, 1, 1, 1])
    both = (
        jax.device_get(jp.confidence_interval(villages, 1, 1, method=x)) for x in ("auto", None)
    )
    assert_same_interval(*both)
