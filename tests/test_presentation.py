"""Printing, comparing and plotting results."""

import json
import sys

import jax
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from studies import PANELS, SANTA_CLARA, STRATA

import jaxprev as jp
from jaxprev._results.printing import Table


@pytest.fixture
def ax():
    yield plt.subplots()[1]
    plt.close("all")


def test_one_result():
    assert repr(jp.confidence_interval(*SANTA_CLARA)) == (
        "Prevalence 0.85%, 95% interval (0%, 2.13%)\n"
        "Method: exact; coverage is guaranteed if the assumptions below hold.\n"
        "- Individuals are drawn independently and at random, not in clusters.\n"
        "- The test errs in the survey as it did in separate validation samples."
    )
    assert jp.Status.CLIPPED.message in repr(jp.confidence_interval((25, 3330), *PANELS))
    weighted = repr(jp.confidence_interval(STRATA, *PANELS))
    assert "coverage is approximate" in weighted
    assert "effective sample size" in weighted


def test_tiny_prevalences_keep_their_digits():
    result = jp.confidence_interval((100, 10**7), 1.0, 1.0, method="delta")
    assert "0.00100%, 95% interval (0.00080%, 0.00120%)" in repr(result)


def test_batches_are_truncated():
    result = jp.confidence_interval((np.arange(40, 140), 3330), *PANELS, method="delta")
    labels = [line.split()[0] for line in repr(result).splitlines()[2:13]]
    assert " ".join(labels) == "0 1 2 3 4 ... 95 96 97 98 99"
    assert result._repr_html_().count("<tr>") == 12


def test_html_is_escaped():
    page = Table("<b>", ["<b>"], [["<b>"]], ["<b>"]).html()
    assert page.count("&lt;b&gt;") == 4


def test_compare():
    comparison = jp.compare(*SANTA_CLARA)
    assert len(comparison) == 10
    uppers = [comparison[name].high for name in ("exact", "exact, likelihood ratio", "melded")]
    np.testing.assert_allclose(uppers, [0.0212, 0.0184, 0.01885], atol=6e-5)
    assert repr(comparison).count("guaranteed") == 2


def test_compare_says_what_it_left_out():
    comparison = jp.compare((202.91, 394), *PANELS)
    assert list(comparison) == ["delta", "delta-logit", "lang-reiczigel", "melded"]
    assert "Left out exact" in repr(comparison)


def test_pvalue_plot(ax):
    assert jp.plot_pvalues(*SANTA_CLARA, methods=["delta", "melded"], ax=ax) is ax
    delta, _, level = ax.lines
    grid, curve = delta.get_data()
    np.testing.assert_allclose(curve, jp.pvalue(grid, *SANTA_CLARA, method="delta"))
    assert curve[-1] < 0.05
    assert level.get_ydata()[0] == pytest.approx(0.05)


def test_forest_plot(ax):
    result = jp.confidence_interval(([50, 90], 3330), *PANELS, method="delta")
    assert jp.plot_forest(result, ["Liège", "$1_$"], ax=ax) is ax
    ax.figure.canvas.draw()
    drawn = np.array(ax.collections[0].get_segments())[..., 0]
    np.testing.assert_allclose(drawn, np.transpose([result.low, result.high]))
    assert [label.get_text() for label in ax.get_yticklabels()] == ["Liège", "$1_$"]
    with pytest.raises(ValueError, match="1 labels for 2 results"):
        jp.plot_forest(result, ["one"])


def test_missing_extra_gives_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.ticker", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[plot\]"'):
        jp.plot_pvalues(*SANTA_CLARA)


@pytest.mark.parametrize(
    ("study", "options", "phrase"),
    [
        (((50, 3330), 130 / 157, 368 / 371), {}, "taken as known, without error"),
        (((50, 3330), PANELS[0], 368 / 371), {"method": "delta"}, "The specificity is taken as"),
        (SANTA_CLARA, {"method": "bootstrap", "key": jax.random.key(0)}, "on average over keys"),
        ((STRATA, *PANELS), {"method": "melded"}, "Poisson"),
    ],
)
def test_assumptions_are_stated_everywhere(study, options, phrase):
    result = jp.confidence_interval(*study, **options)
    for text in (" ".join(result.assumptions), repr(result), result.to_dict()["assumptions"]):
        assert phrase in text
    assert phrase not in repr(jp.confidence_interval(*SANTA_CLARA))


def test_no_interval_gets_one_message():
    text = repr(jp.confidence_interval((16, 1942), (279, 300), (960, 1000)))
    assert "No prevalence explains" in text
    assert "guaranteed" not in text
    assert "report the interval" not in text


def test_results_act_as_containers():
    results = jp.confidence_interval(([0, 50, 90], 3330), 0.9, 0.99, method="delta")
    assert len(results) == len(list(results)) == len(pd.DataFrame(results.to_dict())) == 3
    for index in (7, -4, np.array([0, 3])):
        with pytest.raises(IndexError):
            results[index]
    assert results[-1]
    assert json.loads(json.dumps(results[0].to_dict(), allow_nan=False))["low"] is None
    records = jp.compare((202.91, 394), *PANELS).to_dict()
    assert len(pd.DataFrame(json.loads(json.dumps(records, allow_nan=False)))) == 4


def test_forest_plot_of_a_table_shows_every_flag(ax):
    frame = pd.DataFrame({"site": list("abcd"), "k": [24, 0, -1, 0.5], "n": [3330, 9000, 9, 9]})
    assay = {"sensitivity": PANELS[0], "specificity": (990, 1000), "method": "melded"}
    output = jp.table(frame, positives="k", tested="n", **assay)
    jp.plot_forest(output, ax=ax)
    shown = " ".join(text.get_text() for text in ax.findobj(plt.Text))
    for flag in ("clipped", "incompatible", "invalid", "looks like a rate"):
        assert flag in shown
    assert [label.get_text() for label in ax.get_yticklabels()] == list("abcd")


def test_a_forest_is_scaled_to_the_rows_that_say_something():
    study = ([150, 0, 150], 1000), ([90, 90, 1], 100), (950, 1000)
    ax = jp.plot_forest(jp.confidence_interval(*study, method="delta"))
    assert np.isnan(ax.lines[0].get_xdata()).tolist() == [False, True, True]
    assert "no interval" in [text.get_text() for text in ax.texts]
    assert ax.get_xlim()[1] < 0.2
    ratios = jp.plot_forest(jp.ratio((120, 2100), ([50, 200], 3330), *PANELS))
    assert (ratios.get_xscale(), ratios.lines[1].get_marker()) == ("log", ">")
