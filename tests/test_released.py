"""A program written against the release keeps working."""

import json
import pickle
from pathlib import Path

import numpy as np
import released

import jaxprev as jp

DATA = Path(__file__).with_name("data")
RELEASED = json.loads((DATA / "released.json").read_text())
# Leaving `method` out still means "exact" for every input that the release took, and a plan
# still shows its progress wherever someone is watching.
SAME_MEANING = {("method", "'exact'"): "None", ("progress", "True"): "None"}


def test_names_and_arguments():
    now = released.signatures()
    for name, before in RELEASED["signatures"].items():
        positional = [p[0] for p in before if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert [p[0] for p in now[name][: len(positional)]] == positional
        today = {parameter: (kind, default) for parameter, kind, default in now[name]}
        for parameter, kind, default in before:
            kind_now, default_now = today.pop(parameter)
            assert kind_now == kind
            kept = default_now in (default, SAME_MEANING.get((parameter, default)))
            assert kept or default == "required", (name, parameter)
        assert all(default != "required" for _, default in today.values()), name


def test_status_values():
    assert RELEASED["statuses"].items() <= {flag.name: flag.value for flag in jp.Status}.items()


def test_flags():
    for command, flags in released.flags().items():
        assert set(RELEASED["flags"][command]) <= set(flags)


def test_exit_statuses_keys_and_columns():
    now = released.outputs()
    for command, (status, names) in RELEASED["outputs"].items():
        assert (now[command][0], now[command][1][: len(names)]) == (status, names), command


def test_values():
    now = released.values()
    np.testing.assert_allclose(now.pop("keyed curve"), RELEASED["values"]["keyed curve"], atol=2e-6)
    for name, found in now.items():
        np.testing.assert_allclose(found, RELEASED["values"][name], rtol=1.5e-3, err_msg=name)


def test_pickled_results_open():
    result, *others, comparison = pickle.loads((DATA / "released.pickle").read_bytes())
    kinds = jp.Counts, jp.Stratified, jp.Weighted, jp.Status, jp.Plan, jp.Coverage
    assert tuple(map(type, others)) == kinds
    assert "0.85%, 95% interval (0%, 2.06%)" in repr(result)
    assert comparison["delta"].high == result.high
