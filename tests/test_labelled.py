"""`Labelled`: verdicts, scores and designs, alone and in pairs."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import reference
from reference_surveys import pearson_ends, regressed
from studies import assert_same_interval, ends, quick_jit

import jaxprev as jp
from jaxprev._api import large_batches

NAN = np.nan
interval = jp.verified_interval


def in_groups(sizes, cases, labels, **more):
    parts = zip(sizes, cases, labels, strict=True)
    truth = [np.repeat([1, 0, NAN], [x, n - x, size - n]) for size, x, n in parts]
    return jp.Labelled(np.concatenate(truth), np.repeat(range(len(sizes)), sizes), **more)


def judged(seed=0, shape=(1000,), labels=200, prevalence=0.3):
    """The truth, the labels of the first rows, and two judges' scores."""
    rng = np.random.default_rng(seed)
    truth = rng.random(shape) < prevalence
    scores = [truth * gap + rng.normal(size=shape) for gap in (2, 1)]
    return truth, np.where(np.arange(shape[-1]) < labels, truth, NAN), *scores


def covered(result, truth):
    return np.mean((result.low <= truth) & (truth <= result.high))


def length(result):
    return np.mean(result.high - result.low)


@pytest.mark.parametrize(
    ("groups", "wanted"),
    [
        (([8000, 1000, 500, 500], [1, 30, 60, 95], [100] * 4), (0.1155, 0.101, 0.153)),
        (([500, 300, 200], [90, 6, 4], [100, 60, 40]), (0.5, 0.446, 0.554)),
    ],
)
def test_groups(x64, groups, wanted):
    result = interval(in_groups(*groups))
    np.testing.assert_allclose([result.estimate, *ends(result)], wanted, atol=7e-4)
    assert (result.method, result.guaranteed, result.status) == ("melded-pearson", False, 0)


@pytest.mark.parametrize("judges", [1, 2])
def test_scores_match_matrix_algebra(x64, judges):
    _, labels, *scores = judged()
    fitted, plain, corrected = regressed(labels, [np.ones(1000), *scores[:judges]])
    centres = np.clip(0.8 * fitted + 0.2 * fitted.mean(), 0, 1)
    wanted = pearson_ends(fitted.mean(), corrected, max(centres) / 201.8, max(1 - centres) / 201.8)
    result = interval(jp.Labelled(labels, scores=tuple(scores[:judges])))
    np.testing.assert_allclose(ends(result), wanted, atol=2e-5)
    assert result.estimate == pytest.approx(fitted.mean(), rel=1e-6)
    assert result.standard_error == pytest.approx(np.linalg.norm(plain), rel=1e-5)


def test_probabilities_weight_the_labels():
    truth, _, score, _ = judged()
    chances = np.where(score > 1, 0.6, 0.1)
    labels = np.where(np.random.default_rng(1).random(1000) < chances, truth, NAN)
    fitted, plain, _ = regressed(labels, [np.ones(1000), score], chances)
    for given in (chances, np.where(np.isnan(labels), NAN, chances)):
        result = interval(jp.Labelled(labels, scores=score, probabilities=given))
        assert (result.estimate, result.status) == (pytest.approx(fitted.mean(), rel=1e-6), 0)
        assert result.standard_error == pytest.approx(np.linalg.norm(plain), rel=1e-5)
    assert interval(jp.Labelled(labels, scores=score)).status == jp.Status.UNEVEN_LABELS


def test_rows_too_unlikely_to_have_been_labelled_are_allowed_for():
    labels = np.repeat([0, NAN], [200, 800])
    result = interval(jp.Labelled(labels, probabilities=np.repeat([0.3, 1e-4], [700, 300])))
    assert result.high == pytest.approx(0.3, abs=0.01)


@pytest.mark.parametrize(("cases", "labels"), [(0, 30), (0, 1000), (3, 150), (75, 150), (30, 30)])
def test_labels_alone_are_close_to_clopper_and_pearson(cases, labels):
    exact = reference.clopper_pearson(cases, labels, 0.025)
    found = ends(interval(in_groups([4000], [cases], [labels])))
    np.testing.assert_allclose(found, exact, atol=0.02 * np.ptp(exact))


def test_the_ways_to_give_scores_agree():
    _, labels, one, other = judged()
    wanted, both = interval(jp.Labelled(labels, scores=(one, other))), np.c_[one, other]
    scaled = 1e6 + 1e3 * one, -other, one + other, np.full(1000, 0.3)
    for scores in ([one, other], both, both.tolist(), pd.DataFrame(both), scaled):
        assert_same_interval(interval(jp.Labelled(labels, scores=scores)), wanted)
    nullable = pd.Series(labels).astype("boolean")
    assert_same_interval(interval(jp.Labelled(nullable, scores=both)), wanted)


def test_missing_verdicts_are_a_group_and_need_no_score():
    _, labels, score, other = judged()
    verdicts = np.where(other > 1.5, NAN, score > 1)
    wanted = interval(jp.Labelled(labels, np.nan_to_num(verdicts, nan=7)))
    words = pd.Series(verdicts).map({0: "fail", 1: "pass"})
    for groups in (verdicts, words, words.tolist(), words.astype("category")):
        assert_same_interval(interval(jp.Labelled(labels, groups)), wanted)
    assert_same_interval(quick_jit(interval)(jp.Labelled(labels, verdicts)), wanted)
    found, filled = (
        interval(jp.Labelled(labels, verdicts, np.where(other > 1.5, x, score))) for x in (NAN, 5)
    )
    assert_same_interval(found, filled)


def test_a_group_with_no_label_may_be_all_cases_or_none():
    large, small = (interval(in_groups([x, 1000], [0, 30], [0, 300])) for x in (1000, 3))
    assert large.status == small.status == jp.Status.UNVERIFIED
    assert np.isnan(large.estimate)
    assert large.low < 0.05 < 0.55 < large.high < 0.6
    assert small.estimate == pytest.approx(0.1)
    counts = interval((3, 4400), (0, 0), (7, 300))
    assert (counts.estimate, counts.status) == (pytest.approx(7 / 300), jp.Status.UNVERIFIED)


def test_bounds_survive_a_comparison():
    first = in_groups([200, 800], [0, 300], [0, 400])
    second = jp.Labelled(np.tile([1] + [0] * 9 + [NAN] * 15, 40))
    for paired in (False, True):
        gap = jp.difference(first, second, paired=paired)
        assert np.isnan(gap.estimate)
        assert 0.4 < gap.low < 0.5 < 0.7 < gap.high < 0.8
    assert jp.ratio(first, second).status & jp.Status.UNDEFINED == 0


BAD = {
    "truth": (2, "truth must be 0 or 1.*got 2 for row 5"),
    "scores": (NAN, "scores is nan for row 5"),
    "probabilities": (0, "above 0 and at most 1; got 0 for row 5"),
    "weights": (-1, "Weights must be"),
}


def test_a_bad_study_raises_or_spoils_only_itself():
    _, labels, score, _ = judged(shape=(6, 300), labels=100)
    rows = jp.Labelled(labels, None, score, np.full((6, 300), 0.3), np.ones((6, 300)))
    wanted = interval(rows)[5]
    for k, (name, (value, message)) in enumerate(BAD.items()):
        getattr(rows, name)[k, 5] = value
        with pytest.raises(ValueError, match=message):
            interval(jax.tree.map(lambda x, k=k: x[k], rows))
    labels[4] = NAN
    found = quick_jit(interval)(rows)
    assert found.status.tolist() == [jp.Status.INVALID] * 4 + [jp.Status.UNVERIFIED, 0]
    assert ends(found[4]).tolist() == [0, 1]
    assert_same_interval(found[5], wanted)


def test_mistaken_calls():
    rows = in_groups([50], [5], [20])
    with pytest.raises(TypeError, match="a Labelled alone"):
        interval(rows, (1, 2), (1, 2))
    with pytest.raises(TypeError, match="needs a sensitivity"):
        jp.difference((1, 9), (2, 9))
    for call, message in (
        (lambda: jp.confidence_interval(rows, 1, 1), "goes to verified_interval"),
        (lambda: jp.difference(rows, rows, 0.9, 0.9), "give no sensitivity"),
        (lambda: jp.ratio(rows, (1, 9)), "another Labelled"),
        (lambda: jp.ratio(rows, in_groups([9], [1], [2]), paired=True), "there are 50 and 9"),
        (lambda: interval(rows, method="exact"), "needs method 'auto'"),
        (lambda: interval(rows._replace(probabilities=1.5)), "at most 1; got 1.5"),
        (lambda: interval(rows._replace(scores=np.ones(49))), "scores has 49"),
        (
            lambda: interval(jp.Labelled(x := pd.Series(rows.truth), scores=x[::-1])),
            "another order",
        ),
    ):
        with pytest.raises(ValueError, match=message):
            call()


def test_rows_of_weight_0_are_not_read():
    _, labels, score, _ = judged()
    rows = jp.Labelled(labels, score > 1, score, weights=np.ones(1000))
    padded = jax.tree.map(
        lambda x, y: np.append(x, [y] * 9), rows, rows._make([7, 1, NAN, None, 0, None, None])
    )
    assert_same_interval(interval(padded), interval(rows))
    assert pickle.loads(pickle.dumps(rows))._fields == rows._fields


def test_strata_labelled_at_their_own_rates_are_split():
    rng, strata = np.random.default_rng(0), np.repeat(range(3), [1200, 300, 300])
    truth = rng.random((300, 1800)) < np.where(strata, 0.45, 0.15)
    verdicts, place = truth ^ (rng.random(truth.shape) < 0.25), np.arange(1800) % 300
    uneven = np.where((place < 60) & (np.arange(1800) >= 900), truth, NAN)
    found = interval(jp.Labelled(uneven, verdicts, strata=strata))
    assert covered(found, 0.25) > 0.94
    assert np.all(found.status == jp.Status.SPLIT_GROUPS)
    cells = interval(jp.Labelled(uneven, 2 * strata + verdicts))
    np.testing.assert_allclose(found.estimate, cells.estimate, rtol=1e-6)
    even = np.where(rng.random(truth.shape) < 0.1, truth, NAN)
    assert np.mean(interval(jp.Labelled(even, verdicts, strata=strata)).status > 0) < 0.06


def test_whole_clusters_labelled_by_chance_seldom_split():
    rng, clusters = np.random.default_rng(0), np.arange(1200) // 10
    truth = rng.random((200, 1200)) < 0.3
    labels = np.where((rng.random((200, 120)) < 0.3)[:, clusters], truth, NAN)
    found = interval(jp.Labelled(labels, clusters=clusters, strata=clusters % 4))
    assert np.mean(found.status & jp.Status.SPLIT_GROUPS > 0) < 0.08


def test_a_judge_who_errs_on_whole_clusters_does_no_harm():
    rng, clusters = np.random.default_rng(0), np.arange(3000) // 20
    truth = rng.random((50, 3000)) < 0.5
    verdicts = truth | (rng.random((50, 150)) < 0.3)[:, clusters]
    labels = np.where(clusters < 40, truth, NAN)
    with_judge, alone = (
        interval(jp.Labelled(labels, x, clusters=clusters)) for x in (verdicts, None)
    )
    assert length(with_judge) < 1.1 * length(alone)


def two_models(shape, seed=0):
    """7.5% of prompts are passed by the first alone, and 2.5% by the second alone."""
    rng = np.random.default_rng(seed)
    kind = rng.random(shape)
    truths = kind < 0.675, (kind < 0.6) | (kind > 0.975)
    return truths, [rng.random(shape) < np.where(x, 0.9, 0.15) for x in truths]


@pytest.mark.exhaustive
def test_pairs_are_no_longer_than_their_labels_alone():
    truths, verdicts = two_models((400, 1000))
    seen = np.where(np.arange(1000) < 200, 0, NAN)
    rows = [jp.Labelled(x + seen, y) for x, y in zip(truths, verdicts, strict=True)]
    found = jp.difference(*rows, paired=True)
    alone = jp.difference(*(jp.Clustered(x[:, :200], 1) for x in truths), 1.0, 1.0, paired=True)
    assert covered(found, 0.05) > 0.94
    assert length(found) < length(alone)

    unsplit = int(np.argmin(found.status))
    one, found = jax.tree.map(lambda x: x[unsplit], (rows, found))
    columns = [np.ones(1000), one[0].groups, one[1].groups]
    fitted, plain, _ = regressed(one[0].truth - one[1].truth, columns)
    # The reference weights all labels alike, and not by their verdict's labelled share.
    assert found.estimate == pytest.approx(fitted.mean(), abs=2e-4)
    assert found.standard_error == pytest.approx(np.linalg.norm(plain), rel=5e-3)
    # Pairs may be named, and shuffled; or listed in order, within larger clusters.
    order = np.random.default_rng(0).permutation(1000)
    named = [x._replace(clusters=np.arange(1000)) for x in one]
    named[1] = jax.tree.map(lambda x: x[order], named[1])
    np.testing.assert_allclose(ends(jp.difference(*named, paired=True)), ends(found), atol=2e-4)
    tasks = [x._replace(clusters=np.arange(1000) % 100) for x in one]
    assert jp.difference(*tasks, paired=True).estimate == pytest.approx(float(found.estimate))


def test_pairs_labelled_where_the_judges_disagree():
    truths, verdicts = two_models((300, 1000))
    chances = np.where(verdicts[0] != verdicts[1], 0.6, 0.05)
    seen = np.where(np.random.default_rng(1).random(chances.shape) < chances, 0, NAN)
    rows = (jp.Labelled(x + seen, y) for x, y in zip(truths, verdicts, strict=True))
    found = jp.difference(*rows, paired=True)
    assert np.all(found.status & jp.Status.SPLIT_GROUPS)
    assert np.nanmean(found.estimate) == pytest.approx(0.05, abs=0.006)


def test_a_reversed_pair_is_allowed_for_where_a_judge_picks_winners():
    wins = np.arange(20_000) % 10 > 0
    rows = (jp.Labelled(np.where(np.arange(20_000) < 100, x, NAN), x) for x in (wins, ~wins))
    assert jp.difference(*rows, paired=True).low < 0.8 - 0.85 * 2 * 3.69 / 100


def test_a_paired_ratio_agrees_with_the_difference_and_may_be_unbounded():
    truths, verdicts = two_models((200, 600))
    seen = np.where(np.arange(600) < 200, 0, NAN)
    rows = [jp.Labelled(x + seen, y) for x, y in zip(truths, verdicts, strict=True)]
    gaps, ratios = (x(*rows, paired=True) for x in (jp.difference, jp.ratio))
    assert 0.2 < np.mean(gaps.low > 0) < 0.8
    np.testing.assert_array_equal(gaps.low > 0, ratios.low > 1)
    assert covered(ratios, 0.675 / 0.625) > 0.94
    rare = in_groups([600], [50], [200]), in_groups([600], [0], [200])
    assert jp.ratio(*rare, paired=True).high == np.inf


def test_large_batches_are_compiled_and_agree(monkeypatch):
    _, labels, score, other = judged(shape=(3, 500), labels=100)
    rows = jp.Labelled(labels, np.where(other > 0, "pass", "fail"), 1e7 + score)
    wanted = interval(rows)
    monkeypatch.setattr(large_batches, "_FEWEST_ROWS", 1000)
    assert large_batches._is_large(rows)
    assert_same_interval(interval(rows), wanted)
    assert_same_interval(quick_jit(lambda: interval(rows))(), wanted)
    labels[2, 7] = 3
    with pytest.raises(ValueError, match=r"got 3 for row 7 .* position 2"):
        interval(rows)


@pytest.mark.exhaustive
def test_a_rare_condition_in_a_million_rows_in_float32():
    _, labels, score, _ = judged(shape=(10**6,), labels=10**5, prevalence=1e-4)
    rows = jp.Labelled(labels, score > 3, score)
    assert_same_interval(jax.jit(interval)(jax.tree.map(jnp.asarray, rows)), interval(rows), 1e-3)


def coverage_of(rows, truth):
    result = jax.device_get(jp.verified_interval(rows))
    return np.mean((result.low <= truth) & (truth <= result.high)), result


def test_strata_labelled_at_rates_that_chance_could_explain():
    rng, strata = np.random.default_rng(0), np.arange(1000) // 100
    truth = rng.random((200, 1000)) < np.where(strata < 5, 0.1, 0.5)
    labels = np.where(np.arange(1000) % 100 < np.where(strata < 5, 12, 22), truth, np.nan)
    verdicts = truth ^ (rng.random(truth.shape) < 0.3)
    coverage, result = coverage_of(jp.Labelled(labels, verdicts, strata=strata), 0.3)
    assert coverage > 0.94
    assert result.estimate.mean() == pytest.approx(0.3, abs=0.007)
    assert "Clusters" not in repr(result[0])
    even = np.where(np.arange(1000) % 100 < 15 + strata % 3, truth[0], np.nan)
    means = np.nanmean(even.reshape(10, 100), axis=1)
    found = jp.verified_interval(jp.Labelled(even, strata=strata))
    assert (found.estimate, found.status) == (pytest.approx(means.mean()), 0)


def test_small_strata_keep_their_estimate_when_a_cell_has_no_label():
    rng, strata = np.random.default_rng(0), np.arange(1000) // 50
    truth = rng.random((200, 1000)) < 0.1 + 0.02 * strata
    labels = np.where(np.arange(1000) % 50 < 2 + strata, truth, np.nan)
    verdicts = truth ^ (rng.random(truth.shape) < 0.2)
    coverage, result = coverage_of(jp.Labelled(labels, verdicts, strata=strata), 0.29)
    assert coverage > 0.94
    assert result.estimate.mean() == pytest.approx(0.29, abs=0.01)


def scored(seed=0):
    rng = np.random.default_rng(seed)
    truth = rng.random(1000) < 0.3
    return truth, 2 * truth + rng.normal(size=1000), rng.random(1000)


def test_wild_scores_offsets_and_masks():
    truth, scores, chance = scored()
    labels = np.where(np.arange(1000) < 100, truth, np.nan)
    usual = jp.verified_interval(jp.Labelled(labels, scores=scores))
    wild = jp.verified_interval(jp.Labelled(labels, scores=np.append(scores[:-2], [-999, -999])))
    np.testing.assert_allclose(ends(wild), ends(usual), atol=0.005)
    shifted = jp.verified_interval(jp.Labelled(labels, scores=scores + 1e7))
    np.testing.assert_allclose(ends(shifted), ends(usual), atol=1e-5)
    masked, blank = (
        np.ma.array(scores > 1, mask=chance < 0.2),
        np.where(chance < 0.2, 2, scores > 1),
    )
    one, other = (jp.verified_interval(jp.Labelled(labels, x)) for x in (masked, blank))
    np.testing.assert_allclose(ends(one), ends(other), atol=1e-6)
    with pytest.raises(ValueError, match="as scores"):
        jp.verified_interval(jp.Labelled(labels, (scores > 1, scores > 0)))
    with pytest.raises(ValueError, match="last axis"):
        jp.verified_interval(jp.Labelled(labels[:, None], scores > 1))


def test_labels_chosen_by_doubt_or_one_to_a_household_are_flagged():
    truth, scores, chance = scored()
    doubtful = np.where(chance < np.where(abs(scores - 0.6) < 0.7, 0.4, 0.02), truth, np.nan)
    households = np.repeat(np.arange(400), 1 + np.arange(400) % 4)
    first = np.where(np.diff(households, prepend=-1) > 0, truth, np.nan)
    at_random = np.where(chance < 0.4, truth, np.nan)
    for rows, expected in (
        (jp.Labelled(doubtful, scores=scores), True),
        (jp.Labelled(first, scores > 1, clusters=households), True),
        (jp.Labelled(at_random, scores=np.exp(2 * scores), clusters=households), False),
    ):
        assert bool(jp.verified_interval(rows).status & jp.Status.UNEVEN_LABELS) == expected
