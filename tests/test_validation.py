"""Validation data: published intervals, panels and verified subsamples."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import reference
import reference_surveys
from scipy import stats
from studies import PANELS, STRATA, assert_same_interval, ends, quick_jit

import jaxprev as jp
from jaxprev._tables.printed import as_published

VERIFIED = (3450, 10_000), (62, 86), (16, 164)
# Gelman and Carpenter (2020) list the controls that the paper pooled.
LABS = jp.Clustered(
    [368, 30, 70, 1102, 300, 311, 500, 198, 99, 29, 146, 105, 50],
    [371, 30, 70, 1102, 300, 311, 500, 200, 99, 31, 150, 108, 52],
)


def printed(count, total, level=0.95):
    limits = reference.clopper_pearson(count, total, (1 - level) / 2)
    return jp.Published(count / total, *limits, level)


@pytest.mark.parametrize(
    ("panel", "level"), [((130, 157), 0.95), ((100, 100), 0.95), ((7, 9), 0.8)]
)
def test_exact_limits_give_their_counts_back(x64, panel, level):
    wanted = jp.confidence_interval((300, 1000), panel, PANELS[1], method="melded")
    found = jp.confidence_interval((300, 1000), printed(*panel, level), PANELS[1])
    assert_same_interval(found, wanted)
    assert (found.method, found.guaranteed) == ("melded", False)


def test_the_wider_side_decides_traced_or_not():
    uneven = jp.Published(0.8, printed(80, 100).low, printed(40, 50).high)
    wanted = jp.confidence_interval((300, 1000), (40, 50), PANELS[1], method="melded")

    def run(published):
        return jp.confidence_interval((300, 1000), published, PANELS[1])

    assert_same_interval(run(uneven), wanted)
    assert_same_interval(jax.jit(run)(uneven), wanted)
    assert jp.confidence_interval(STRATA, uneven, PANELS[1]).method == "melded-beta"


JEFFREYS = stats.beta.ppf([0.025, 0.975], 368.5, 3.5)


@pytest.mark.parametrize(
    ("limits", "counts"),
    [
        ((0.992, 0.983, 1.0), (368, 371)),
        ((0.992, 0.983, 1.001), (368, 371)),
        ((368 / 371, *JEFFREYS), (368, 371)),
        ((1, stats.beta.ppf(0.025, 371.5, 0.5), 1), (371, 371)),
    ],
)
def test_other_kinds_of_limit_give_about_their_counts(x64, limits, counts):
    def run(panel):
        return jp.confidence_interval((200, 10_000), 0.85, panel, method="melded")

    found, wanted = run(jp.Published(*limits)), run(counts)
    np.testing.assert_allclose(ends(found), ends(wanted), atol=2e-4)
    assert_same_interval(quick_jit(run)(jp.Published(*limits)), found)


@pytest.mark.parametrize("counts", [(368, 371), (1462, 1500), (975, 1000)])
def test_whole_percents_do_not_overstate_the_panel(counts):
    exact = counts[0] / counts[1], *reference.clopper_pearson(*counts, 0.025)
    found, wanted = (
        jp.confidence_interval((900, 10_000), 0.85, jp.Published(*x))
        for x in (np.round(exact, 2), exact)
    )
    assert found.low <= wanted.low < wanted.high <= found.high + 5e-4


@pytest.mark.parametrize(
    "text",
    [
        "83% (76-88)",
        "83% (76\u201388%)",
        "83 (76 to 88)",
        "0.83 [0.76, 0.88]",
        "83.0% (95% CI: 76.0%\u201488.0%)",
        "83%, 95% CI 76 to 88",
        "83·0% (95%CI 76·0-88·0)",
        "83,0% (76,0; 88,0)",
        "83% (76,88)",
        "83% (95% confidence interval [CI], 76 to 88)",
    ],
)
def test_as_papers_print_it(text):
    assert as_published(text) == jp.Published(0.83, 0.76, 0.88)


def test_a_wald_limit_past_one_is_no_percentage():
    assert as_published("0.995 (0.985, 1.005)") == jp.Published(0.995, 0.985, 1.005)


@pytest.mark.parametrize("text", ["83%", "83% (76)", "130/157", "83 ± 6", "n/a", "76-88"])
def test_other_text_is_not_guessed(text):
    assert as_published(text) is None


@pytest.mark.parametrize(
    ("published", "options", "message"),
    [
        (jp.Published(83, 76, 88), {}, "fractions"),
        (jp.Published(0.83, 0.88, 0.76), {}, "order"),
        (jp.Published(0.5, 1e-5, 0.99999), {}, "wider than one sample"),
        (jp.Published(0.9, 0.89, 1.3), {}, "Wald's limits"),
        (jp.Published(1, 1, 1), {}, "neither limit"),
        (jp.Published(0.83, 0.76, 0.88, 95), {}, "confidence_level"),
        (jp.Published(0.83, 0.76, 0.88), {"method": "exact"}, "counts"),
    ],
)
def test_bad_published_intervals(published, options, message):
    with pytest.raises(ValueError, match=message):
        jp.confidence_interval((50, 3330), published, 0.99, **options)


def test_panels_count_batch_and_trace():
    truth, called = np.random.default_rng(0).random((2, 3, 50)) < 0.5
    pairs = [(truth & called, truth), (~truth & ~called, ~truth)]
    for run in (jp.panels, jax.jit(jp.panels)):
        np.testing.assert_array_equal(run(truth, called), np.sum(pairs, axis=-1))
    with pytest.raises(ValueError, match="No row is truly positive"):
        jp.panels([0, 0], [1, 0])
    with pytest.raises(ValueError, match=r"not a score.*0\.7"):
        jp.panels([0, 1], [0.7, 1])


def test_bad_traced_labels_give_an_empty_panel():
    found = jax.jit(jp.panels)(
        jnp.array([[1, 0, 1], [1, 0, 1]]), jnp.array([[1, 0, 0], [1, 0, 0.7]])
    )
    assert [x.total.tolist() for x in found] == [[2, 0], [1, 0]]


def test_panels_count_at_their_effective_size():
    cases = jp.Clustered([78, 27, 25], [85, 37, 35])
    designs = [reference_surveys.design(*x[:2], 1, range(len(x[0])), 0) for x in (cases, LABS)]
    assert [x.size for x in designs] == pytest.approx([6, 613], abs=0.6)
    result = jp.confidence_interval((50, 3330), cases, LABS)
    wanted = jp.confidence_interval(
        (50, 3330), *((x.rate * x.size, x.size) for x in designs), method="melded"
    )
    np.testing.assert_allclose(ends(result), ends(wanted), atol=2e-5)
    assert (result.guaranteed, result.status) == (False, jp.Status.FEW_CLUSTERS)
    assert "not that of one new cluster" in repr(result)
    with pytest.raises(ValueError, match="cannot honour clusters"):
        jp.confidence_interval((50, 3330), cases, LABS, method="exact")


@pytest.mark.parametrize(
    "study",
    [
        VERIFIED,
        ((50, 3330), (30, 50), (0, 100)),
        ((12, 30), (2, 5), (4, 9)),
        ((900, 1000), (30, 30), (29, 30)),
    ],
)
def test_verified_matches_monte_carlo(x64, study):
    wanted = reference_surveys.verified(*study)
    found = ends(jp.verified_interval(*study))
    np.testing.assert_allclose(found, wanted, atol=4e-3 * np.ptp(wanted))


def test_verified_beats_the_labels_alone():
    result = jp.verified_interval(*VERIFIED)
    assert result.estimate == pytest.approx(0.345 * 62 / 86 + 0.655 * 16 / 164)
    assert result.high - result.low < 0.85 * np.ptp(reference.clopper_pearson(78, 250, 0.025))


def test_a_verified_subsamples_effective_size():
    result = jp.verified_interval((3450, 10_000), (62, 86), (16, 164))
    assert result.effective_size == pytest.approx(415, abs=1)


def test_an_unverified_group_may_be_all_cases_or_none():
    study = (345, 1000), (62, 86), (0, 0)
    result = jp.verified_interval(*study)
    np.testing.assert_allclose(ends(result), reference_surveys.verified(*study), atol=1e-3)
    assert result.high > 0.655 + 0.345 * 62 / 86
    assert result.status == jp.Status.UNVERIFIED
    assert np.isnan(result.estimate)


def test_verified_batches_traces_and_checks():
    study = VERIFIED[0], (np.array([62, 9, 3000]), np.array([86, 20, 4000])), VERIFIED[2]
    found = jax.jit(jp.verified_interval)(*study)
    assert_same_interval(found[0], jp.verified_interval(*VERIFIED))
    assert found.status.tolist() == [0, 0, jp.Status.INVALID]
    with pytest.raises(ValueError, match="4000 verified, but the survey has only 3450 positives"):
        jp.verified_interval(*study)


def test_verified_rows_must_be_the_surveys():
    survey, among = (
        jp.Clustered([3, 4], 9, clusters=[1, 2]),
        jp.Clustered([1, 1], 2, clusters=[1, 2]),
    )
    with pytest.raises(ValueError, match="a cluster that the survey lacks"):
        jp.verified_interval(survey, among, among._replace(clusters=[1, 7]))
    with pytest.raises(ValueError, match="8 verified, but the survey has only 7 positives"):
        jp.verified_interval(survey, among._replace(tested=4), among)
    with pytest.raises(ValueError, match="all three must be Clustered"):
        jp.verified_interval(survey, (1, 2), (1, 2))


def test_commands(command):
    flags = "--among-positives", "62/86", "--among-negatives", "16/164", "--json"
    record = json.loads(command("verified", "3450/10000", *flags)[1])
    assert record["low"] == pytest.approx(float(jp.verified_interval(*VERIFIED).low))
    flags = "--sensitivity", "83% (76-88)", "--specificity", "368/371", "--json"
    record = json.loads(command("interval", "50/3330", *flags)[1])
    wanted = jp.confidence_interval((50, 3330), jp.Published(0.83, 0.76, 0.88), PANELS[1])
    assert record["high"] == pytest.approx(float(wanted.high))
    assert "published interval" in str(record["assumptions"])
