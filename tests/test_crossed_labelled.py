"""Every kind of `Labelled` with every design and question, through every entry point."""

import csv
import io
import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from studies import FIELDS, assert_same_interval, ends, quick_jit

import jaxprev as jp

JUDGES = {
    "verdict": {"result": "y"},
    "other verdicts": {"result": "v", "keep_others": True},
    "scores": {"score": ["s", "y"]},
    "both": {"result": "y", "score": ["s"]},
}
DESIGNS = {
    "random": {},
    "probabilities": {"label_probability": "p"},
    "weights": {"weight": "w"},
    "clusters": {"weight": "w", "cluster": "c", "stratum": "h"},
}
QUESTIONS = "prevalence", "difference", "ratio", "paired difference", "paired ratio"
ROUTINE = ("both", "clusters", "prevalence"), ("scores", "probabilities", "prevalence")
# A quarter of the cases, in which every pair of the three is still met.
CASES = [
    (judge, design, question)
    for (i, judge), (j, design), (k, question) in itertools.product(
        *map(enumerate, (JUDGES, DESIGNS, QUESTIONS))
    )
    if (i + j - k + 1) % 4 == 0
]
each_case = pytest.mark.parametrize(
    "case",
    [
        pytest.param(x, marks=[] if x in ROUTINE else [pytest.mark.exhaustive], id=", ".join(x))
        for x in dict.fromkeys([*ROUTINE, *CASES])
    ],
)


def rows_of(case, seed):
    """Two models' answers to 480 prompts, of which whole tasks of four are labelled."""
    rng, prompt = np.random.default_rng(seed), np.tile(np.arange(480), 2)
    rows = pd.DataFrame({"g": np.repeat([0, 1], 480), "prompt": prompt, "c": prompt // 4})
    rows["c"] += 120 * rows["g"] * ("paired" not in case[2])
    truth = rng.random(480)[prompt] + rng.normal(0, 0.1, 960) < 0.5 - 0.1 * rows["g"]
    rows["h"], rows["w"] = rows["c"] // 60, rng.uniform(1, 3, 480).round(3)[prompt]
    rows["s"], rows["p"] = (2 * truth + rng.normal(size=960)).round(3), 0.3 + prompt % 2 * 0.2
    rows["y"], rows["t"] = (
        (truth ^ (rng.random(960) < 0.15)) * 1,
        truth.where(prompt % 12 < 4) * 1.0,
    )
    rows["v"] = rows["y"].where(rng.random(960) < 0.85, 9)
    return rows.astype({"t": float})


def surveys_of(case, seed=0):
    options = JUDGES[case[0]] | DESIGNS[case[1]]
    fields = "result", "score", "label_probability", "weight", "cluster", "stratum"

    def values(rows, name):
        if isinstance(name, list):
            return tuple(rows[x].to_numpy(float) for x in name)
        return None if name is None else rows[name].to_numpy()

    return [
        jp.Labelled(rows["t"].to_numpy(), *(values(rows, options.get(x)) for x in fields))
        for _, rows in rows_of(case, seed).groupby("g")
    ]


def ask(case, surveys):
    if case[2] == "prevalence":
        return jp.verified_interval(surveys[0])
    return getattr(jp, case[2].split()[-1])(*surveys, paired="paired" in case[2])


@each_case
def test_entry_points_agree(case, command, tmp_path):
    surveys = surveys_of(case, 0), surveys_of(case, 1)
    eager, both = [ask(case, x) for x in surveys], jax.tree.map(lambda *x: np.stack(x), *surveys)
    assert eager[0].low < eager[0].estimate < eager[0].high
    for found in (quick_jit(jax.vmap(lambda x: ask(case, x)))(both), ask(case, both)):
        for k, wanted in enumerate(eager):
            assert_same_interval(found[k], wanted)
            assert jax.tree.structure(found[k]) == jax.tree.structure(wanted)

    options = JUDGES[case[0]] | DESIGNS[case[1]] | {"truth": "t", "by": "g", "method": "auto"}
    options |= {} if case[2] == "prevalence" else {"versus": "1", "ratio": "ratio" in case[2]}
    if named_pairs := "paired" in case[2] and "cluster" not in options:
        options["cluster"] = "prompt"
    frame, flags = rows_of(case, 0), []
    frame.to_csv(tmp_path / "rows.csv", index=False)
    for name, value in (x for x in options.items() if x[1]):
        flags += [f"--{name.replace('_', '-')}", *(() if value is True else np.ravel(value))]
    status, output, _ = command("table", tmp_path / "rows.csv", *flags)
    assert status == 0
    for row in (next(csv.DictReader(io.StringIO(output))), jp.table(frame, **options).iloc[0]):
        # As clusters, pairs have the factor n / (n - 1) and Student's quantile.
        for name in FIELDS[:5]:
            wanted = pytest.approx(float(getattr(eager[0], name)), 3e-4, 1e-3 * named_pairs)
            assert float(row[name]) == wanted, name
        assert row["method"] == "melded-pearson"


@each_case
def test_swapping_mirrors(case):
    surveys = surveys_of(case)
    usual = ask(case, surveys)
    if "ratio" in case[2]:
        mirrored = 1 / ends(ask(case, surveys[::-1]))
    else:
        flipped = ask(case, [x._replace(truth=1 - x.truth) for x in surveys])
        mirrored = (case[2] == "prevalence") - ends(flipped)
    width = float(usual.high - usual.low)
    np.testing.assert_allclose(mirrored[::-1], ends(usual), atol=2e-3 * width)


@pytest.mark.exhaustive
@pytest.mark.parametrize("question", ["prevalence", "difference", "paired ratio"])
def test_gradients_match_finite_differences(question):
    case = "both", "clusters" if question == "prevalence" else "weights", question
    surveys, steps = surveys_of(case), np.random.default_rng(0).uniform(0, 1, (2, 480))

    def fields(at):
        moved = [
            x._replace(
                scores=x.scores[0] + at * steps[0], weights=x.weights + at * (steps[1] * x.groups)
            )
            for x in surveys
        ]
        result = ask(case, moved)
        return jnp.stack([getattr(result, name) for name in FIELDS[:5]])

    with jax.enable_x64(True):
        found = np.asarray(quick_jit(jax.jacrev(fields))(0.5))
        np.testing.assert_allclose(
            found, (fields(0.52) - fields(0.48)) / 0.04, rtol=0.03, atol=2e-5
        )
