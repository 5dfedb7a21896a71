"""A program written against any release keeps working, and what it stored opens."""

import json
import pickle
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import released

import jaxprev as jp

DATA = Path(__file__).with_name("data")
COMMITS = "53107cd", "2d5b445", "b4bb0c8"
RELEASES = [json.loads((DATA / f"{commit}.json").read_text()) for commit in COMMITS]
# Leaving `method` out still means "exact" for every input that the release took, and a plan
# still shows its progress wherever someone is watching.
SAME_MEANING = {("method", "'exact'"): "None", ("progress", "True"): "None"}
# Released values that were wrong. Other tests hold their corrections.
CORRECTED = {
    "strata": ["standard_error"],
    "people": ["standard_error"],
    "verified": ["variance_inflation", "effective_size"],
}
each_release = pytest.mark.parametrize("release", RELEASES, ids=COMMITS)


@each_release
def test_names_and_arguments(release):
    now = released.signatures()
    for name, before in release["signatures"].items():
        positional = [p[0] for p in before if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert [p[0] for p in now[name][: len(positional)]] == positional
        today = {parameter: (kind, default) for parameter, kind, default in now[name]}
        for parameter, kind, default in before:
            kind_now, default_now = today.pop(parameter)
            assert kind_now == kind
            kept = default_now in (default, SAME_MEANING.get((parameter, default)))
            assert kept or default == "required", (name, parameter)
        required = [kind for kind, default in today.values() if default == "required"]
        assert required in ([], ["VAR_KEYWORD"]), name


@each_release
def test_status_values_and_flags(release):
    assert release["statuses"].items() <= {flag.name: flag.value for flag in jp.Status}.items()
    now = released.flags()
    for command, flags in release["flags"].items():
        assert set(flags) <= set(now[command])


@pytest.mark.exhaustive
def test_exit_statuses_keys_and_columns():
    now = released.outputs()
    for release in RELEASES:
        for command, (status, names) in release["outputs"].items():
            assert (now[command][0], now[command][1][: len(names)]) == (status, names), command


def test_values():
    now = released.values()
    for name, before in (pair for release in RELEASES for pair in release["values"].items()):
        if name == "keyed curve":
            np.testing.assert_allclose(now[name], before, atol=2e-6)
            continue
        for field, found, wanted in zip(released.FIELDS, now[name], before, strict=True):
            if field not in CORRECTED.get(name.split()[0], ()):
                assert found == pytest.approx(wanted, rel=1.5e-3), (name, field)


@cache
def unpickled(commit):
    return pickle.loads((DATA / f"{commit}.pickle").read_bytes())


@pytest.mark.parametrize("commit", COMMITS)
def test_pickled_results_open(commit):
    result, *others, comparison = unpickled(commit)
    kinds = jp.Counts, jp.Stratified, jp.Weighted, jp.Status, jp.Plan, jp.Coverage
    assert tuple(map(type, others[:6])) == kinds
    assert "0.85%, 95% interval (0%, 2.06%)" in repr(result)
    assert repr(others[4]).startswith("Test ")
    assert comparison["delta"].high == result.high
    assert result.to_dict()["low"] == 0


def test_pickled_clusters_and_differences_open():
    villages, published, clustered, differences = unpickled("2d5b445")[7:11]
    assert (villages, published) == (released.VILLAGES, released.PUBLISHED)
    assert clustered.design_effect == clustered.variance_inflation
    assert clustered.to_dict()["design_effect"] > 1
    assert "design effect" in repr(clustered)
    assert "95% simultaneous interval" in repr(differences[0])


def test_a_pickled_ratio_opens():
    ratio = unpickled("b4bb0c8")[11]
    assert repr(ratio).startswith("Ratio 2.5")
    assert ratio.to_dict()["quantity"] == "ratio"


@pytest.mark.parametrize("commit", COMMITS)
def test_new_pickles_name_no_private_module(commit):
    stored = pickle.dumps(unpickled(commit))
    assert b"jaxprev._" not in stored
    assert repr(pickle.loads(stored)) == repr(unpickled(commit))


@pytest.mark.parametrize(("method", "advised"), [("delta", True), ("melded-beta", False)])
def test_advice_rests_on_keys_which_older_pickles_gain(method, advised):
    """At a high rate the Poisson variance is far too large, and the result says so."""
    survey = jp.Stratified([450, 640, 700], [500, 700, 800], [5, 7, 8])
    result = jp.confidence_interval(survey, 1, 1, method=method)
    older = object.__new__(jp.Interval)
    older.__setstate__({name: x for name, x in vars(result).items() if name != "_assumed"})
    for same in (result, older, replace(result, assumptions=("Reworded.",))):
        assert ("needlessly long" in repr(same)) == advised
