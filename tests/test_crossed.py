"""Every survey form, panel form and question together, through every entry point."""

import csv
import io
import itertools
import zlib
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from studies import FIELDS, assert_same_interval, ends, quick_jit

import jaxprev as jp

SURVEYS = "counts", "strata", "people", "clusters"
PANELS = "counts", "known", "published", "clusters"
QUESTIONS = "prevalence", "difference", "ratio", "two-test difference", "two-test ratio"
TESTS = "sensitivity", "specificity", "second_sensitivity", "second_specificity"
ROUTINE = (
    "prevalence strata published",
    "prevalence people clusters",
    "difference clusters known",
    "paired difference clusters clusters",
    "ratio counts counts",
    "two-test ratio counts counts",
    "verified clusters none",
    "verified counts none",
)
SIZE = 600


class Case(NamedTuple):
    question: str
    survey: str
    panel: str

    @property
    def function(self):
        name = self.question.split()[-1]
        return {"prevalence": jp.confidence_interval, "verified": jp.verified_interval}.get(
            name
        ) or getattr(jp, name)

    def ask(self, surveys, panels, **options):
        if self.question == "verified":
            return self.function(*surveys)
        options = (
            {"method": "melded-beta"}
            | options
            | ({"paired": True} if "paired" in self.question else {})
        )
        return self.function(*surveys, **dict(zip(TESTS, panels, strict=False)), **options)

    def data(self, seed=0):
        """People in one or two groups, and the labelled rows of one or two tests."""
        rng = np.random.default_rng([seed, zlib.crc32(" ".join(self).encode())])
        groups, size = 1 + (self.question not in ("prevalence", "verified")), SIZE
        rows = pd.DataFrame(
            {"g": np.repeat(range(groups), size), "c": np.arange(groups * size) % 24}
        )
        rows["c"] += 24 * rows["g"] * ("paired" not in self.question)
        rows["h"], rows["w"] = rows["c"] // 8, rng.uniform(1, 3, len(rows)).round(3)
        rows["y"] = (
            rng.random(len(rows)) < 0.4 - 0.1 * rows["g"] + rng.uniform(-0.2, 0.2, 48)[rows["c"]]
        ) * 1
        rows["t"] = np.where(
            rng.random(len(rows)) < 0.4, rows["y"] ^ (rng.random(len(rows)) < 0.2), np.nan
        )
        labels = pd.DataFrame(
            itertools.product(range(1 + ("two-test" in self.question)), (1, 0), range(200)),
            columns=list("gtc"),
        )
        labels["c"] %= 20
        labels["y"] = labels["t"] ^ (rng.random(len(labels)) < 0.03 + 0.01 * labels["c"])
        return rows, labels

    def arguments(self, seed=0):
        rows, labels = self.data(seed)
        if self.question == "verified":
            among = (rows["t"].notna() & (rows["y"] == y) for y in (1, 0))
            parts = [rows.assign(n=1), *(rows.assign(y=x & (rows["t"] == 1), n=x) for x in among)]
        else:
            parts = [group.assign(n=1) for _, group in rows.groupby("g")]
        classes = (x.assign(y=x["y"] == x["t"]) for _, x in labels.groupby(["g", "t"], sort=False))
        return [survey(self.survey, x) for x in parts], [
            panel(self.panel, x) for x in classes if self.panel != "none"
        ]


def survey(form, rows):
    y, n, w = (rows[x].to_numpy(float) for x in "ynw")
    strata = rows.groupby("h")
    return {
        "counts": (y.sum(), n.sum()),
        "strata": jp.Stratified(
            *(x.to_numpy(float) for x in (strata["y"].sum(), strata.size(), strata["w"].first()))
        ),
        "people": jp.Weighted(y > 0, w),
        "clusters": jp.Clustered(y, n, w, rows["c"].to_numpy(), rows["h"].to_numpy()),
    }[form]


def panel(form, rows):
    rate = round(float(rows["y"].mean()), 4)
    by_cluster = rows.groupby("c")["y"]
    return {
        "counts": (float(rows["y"].sum()), 200.0),
        "known": rate,
        "published": jp.Published(rate, round(rate - 0.0613, 4), round(rate + 0.0317, 4)),
        "clusters": jp.Clustered(
            by_cluster.sum().to_numpy(float), by_cluster.size().to_numpy(float)
        ),
    }[form]


def in_latin_square(question, survey, panel):
    """A quarter of the cases, in which every pair of the three is still met."""
    return (QUESTIONS.index(question) + SURVEYS.index(survey) - PANELS.index(panel)) % 4 == 0


# Two tests and gradients take long to compile, so they get the smaller cross.
ALL = [Case(*x) for x in itertools.product(QUESTIONS, SURVEYS, PANELS)]
OTHERS = [
    Case(f"paired {x}", "clusters", form)
    for x, form in zip(QUESTIONS[1:], PANELS[::-1], strict=True)
]
OTHERS += [Case("verified", form, "none") for form in ("counts", "clusters")]
CASES = [x for x in ALL if "two-test" not in x.question or in_latin_square(*x)] + OTHERS
GRADIENTS = [
    x for x in ALL if in_latin_square(*x) and ("two-test" not in x.question or x.survey == "strata")
]
GRADIENTS += [x for x in OTHERS if "two-test" not in x.question]


def cases(chosen, routine=ROUTINE):
    marks = {True: [], False: [pytest.mark.exhaustive]}
    listed = [pytest.param(x, marks=marks[" ".join(x) in routine], id=" ".join(x)) for x in chosen]
    return pytest.mark.parametrize("case", listed)


def as_table(case, folder):
    """The same data as a frame, and the keywords of `table`; None where a table cannot say it."""
    (rows, labels), panels = case.data(), case.arguments()[1]
    options = {"result": "y"} | {
        "people": {"weight": "w"},
        "clusters": {"weight": "w", "cluster": "c", "stratum": "h"},
    }.get(case.survey, {})
    if case.survey == "strata":
        rows = rows.groupby(["g", "h"], as_index=False).agg(
            y=("y", "sum"), n=("y", "size"), w=("w", "first")
        )
        options = {"positives": "y", "tested": "n", "weight": "w"}
    if case.question == "verified":
        return rows, options | {"truth": "t"}
    options |= {"method": "melded-beta"} | (
        {} if case.question == "prevalence" else {"by": "g", "versus": "1"}
    )
    options |= {"ratio": True} if "ratio" in case.question else {}
    if case.panel == "clusters":
        labels[list("gtcy" if panels[2:] else "tcy")].to_csv(folder / "labels.csv", index=False)
        return (
            (rows, options | {"validation": folder / "labels.csv", "truth": "t"})
            if case.survey == "clusters"
            else None
        )
    written = {
        "counts": lambda x: "{:g}/{:g}".format(*x),
        "known": str,
        "published": lambda x: f"{x.estimate} ({x.low}, {x.high})",
    }
    texts = np.resize([written[case.panel](x) for x in panels], (2, 2))
    return rows.assign(p=texts[rows["g"], 0], q=texts[rows["g"], 1]), options | {
        "sensitivity": "p",
        "specificity": "q",
    }


@cases(CASES)
def test_entry_points_agree(case, command, tmp_path):
    eager, other = (case.ask(*case.arguments(seed)) for seed in (0, 1))
    assert eager.low < eager.estimate < eager.high
    both = jax.tree.map(lambda *pair: np.stack(pair), case.arguments(0), case.arguments(1))
    mapped = quick_jit(jax.vmap(case.ask))(*both)
    for found, wanted in ((mapped[0], eager), (mapped[1], other)):
        assert_same_interval(found, wanted)
        assert jax.tree.structure(found) == jax.tree.structure(wanted)

    if (table := as_table(case, tmp_path)) is None:
        return
    frame, options = table
    frame.to_csv(tmp_path / "rows.csv", index=False)
    flags = [x for name, value in options.items() for x in (f"--{name}", value) if x is not True]
    status, output, _ = command("table", tmp_path / "rows.csv", *flags)
    assert status == 0
    for row in (next(csv.DictReader(io.StringIO(output))), jp.table(frame, **options).iloc[0]):
        for name, wanted in eager.to_dict().items():
            if name in FIELDS:
                assert float(row[name]) == pytest.approx(wanted, rel=3e-4), name
            else:  # a table's assumptions go on to say how its rows were taken
                assert str(row[name]).startswith(str(wanted)), name


def flipped(survey):
    if isinstance(survey, jp.Weighted):
        return survey._replace(results=~survey.results)
    negatives = survey[1] - survey[0]
    return (
        survey._replace(positives=negatives)
        if hasattr(survey, "_replace")
        else (negatives, survey[1])
    )


@cases(CASES)
def test_swapping_mirrors(case):
    surveys, panels = case.arguments()
    usual, swapped = case.ask(surveys, panels), [flipped(x) for x in surveys]
    if case.question == "verified":
        mirrored = 1 - ends(case.ask([swapped[0], swapped[2], swapped[1]], panels))
    elif "ratio" in case.question:
        mirrored = 1 / ends(case.ask(surveys[::-1], panels[2:] + panels[:2]))
    else:
        tests = [panels[k ^ 1] for k in range(len(panels))]
        mirrored = (case.question == "prevalence") - ends(case.ask(swapped, tests))
    np.testing.assert_allclose(
        mirrored[::-1], ends(usual), atol=2e-3 * float(usual.high - usual.low)
    )


def assert_gradients(case, **options):
    """Along a random direction in every count, weight and limit at once."""
    rng, (leaves, form) = np.random.default_rng(0), jax.tree.flatten(case.arguments())
    steps = [
        rng.uniform(0.5, 1.5, np.shape(x)) * x if np.asarray(x).dtype == float else None
        for x in leaves
    ]
    # Counts fall faster than their totals, and published limits draw apart, so all stay valid.
    paces = {"known": [-0.1], "published": [-0.1, -0.25, 0.0]}.get(case.panel, [-0.2, 0.05])
    of_panels = len(jax.tree.leaves(case.arguments()[1]))
    of_survey = {
        "counts": [-1, 0.3],
        "strata": [-1, 0.3, 1],
        "people": [0, 3],
        "clusters": [-1, 0.3, 1, 0, 0],
    }[case.survey]
    signs = [*np.resize(of_survey, len(leaves) - of_panels), *np.resize(paces, of_panels)]
    if case.question == "verified":
        signs[:] = np.resize(
            [-0.2, 0.3] if case.survey == "counts" else [0, 0, 1, 0, 0], len(leaves)
        )

    def fields(at):
        moved = [
            x if step is None else x + at * (sign * step)
            for x, step, sign in zip(leaves, steps, signs, strict=True)
        ]
        result = case.ask(*jax.tree.unflatten(form, moved), **options)
        return jnp.stack([getattr(result, name) for name in FIELDS])

    with jax.enable_x64(True):
        found = np.asarray(quick_jit(jax.jacrev(fields))(0.01))
        # The ends are found only to a tolerance, so they need the longer step.
        is_end, values = np.isin(FIELDS, ["low", "high"]), np.asarray(fields(0.01))
        long, short = ((fields(0.01 + x) - fields(0.01 - x)) / (2 * x) for x in (8e-3, 1e-4))
        wanted = np.where(is_end, long, short)
    assert np.abs(wanted[is_end]).min() > 0
    slack = 0.02 * np.abs(wanted) + np.where(
        is_end, 0.02 * np.ptp(values[is_end]), 1e-4 * np.abs(values)
    )
    assert np.all(np.abs(found - wanted) <= slack), np.column_stack([found, wanted]).tolist()


@cases(GRADIENTS, routine=["prevalence people published"])
def test_gradients_match_finite_differences(case):
    assert_gradients(case)


@pytest.mark.parametrize(
    ("survey", "panel", "method"),
    [
        pytest.param("counts", "published", "lang-reiczigel", marks=pytest.mark.exhaustive),
        ("people", "counts", "delta-logit"),
        ("strata", "known", "delta"),
        pytest.param("strata", "counts", "melded-pearson", marks=pytest.mark.exhaustive),
        pytest.param("people", "counts", "melded", marks=pytest.mark.exhaustive),
    ],
)
def test_the_other_smooth_methods_gradients(survey, panel, method):
    assert_gradients(Case("prevalence", survey, panel), method=method)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "case",
    [x for x in ALL if x.survey in ("strata", "clusters") and in_latin_square(*x)],
    ids=" ".join,
)
def test_auto_agrees_under_jit(case):
    arguments = case.arguments()
    eager, usual = case.ask(*arguments, method="auto"), case.ask(*arguments)
    assert eager.method == "melded-pearson"
    assert_same_interval(quick_jit(lambda *x: case.ask(*x, method="auto"))(*arguments), eager)
    np.testing.assert_allclose(ends(eager), ends(usual), atol=0.05 * np.ptp(ends(usual)))


@pytest.mark.exhaustive
@pytest.mark.parametrize("form", ["counts", "strata", "people"])
def test_the_papers_method_agrees_under_jit(form):
    case = Case("prevalence", form, "counts")
    surveys, panels = case.arguments()
    traced = quick_jit(lambda given: case.ask(given, panels, method="exact", net_size=8))
    assert_same_interval(traced(surveys), case.ask(surveys, panels, method="exact", net_size=8))


@pytest.mark.optimised
@pytest.mark.parametrize(
    "question",
    [
        "prevalence",
        *(pytest.param(x, marks=pytest.mark.exhaustive) for x in ("paired difference", "verified")),
    ],
)
def test_millions_of_rows_in_float32(question):
    rng, size = np.random.default_rng(0), 5_000_000 if question == "prevalence" else 2_000_000
    weights, labels = (
        np.where(rng.random(size) < 0.001, 10, 1).astype(np.float32),
        rng.integers(20, size=size),
    )
    results, truth, seen = rng.random((3, size)) < 0.3
    pairs = {
        "prevalence": [(results, 1)],
        "paired difference": [(results, 1), (truth, 1)],
        "verified": [(results, 1), *((truth & seen & x, seen & x) for x in (results, ~results))],
    }[question]
    case = Case(question, "clusters", "known")

    def ask(pairs, weights):
        return case.ask([jp.Clustered(*pair, weights, labels) for pair in pairs], [1.0, 1.0])

    eager, traced = ask(pairs, weights), jax.jit(ask)(pairs, weights)
    assert traced.estimate == pytest.approx(float(eager.estimate), abs=2e-7)
    assert_same_interval(traced, eager, rtol=1e-3)
