"""Several outcomes and groupings, the crude rate, and the table and figures made from them."""

import re
import sys
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from studies import PANELS

import jaxprev as jp
from jaxprev._results.printing import flag_words

TEST = {"sensitivity": PANELS[0], "specificity": PANELS[1], "method": "melded-beta"}
FLAGS = "--sensitivity", "130/157", "--specificity", "368/371", "--method", "melded-beta"
NUMBERS = ["positives", "tested", "estimate", "low", "high", "crude"]
CENSUS = pd.DataFrame({"sex": ["f", "m"], "n": [100, 300]})


@pytest.fixture(scope="module")
def people():
    rng, size = np.random.default_rng(2), 500
    rows = pd.DataFrame({"age": rng.choice([70, 5, 30], size), "sex": rng.choice(["m", "f"], size)})
    rows["igg"], rows["igm"] = ((rng.random(size) < x + rows["age"] / 300) * 1 for x in (0.2, 0.1))
    return rows.assign(w=rng.uniform(1, 4, size), village=rng.integers(20, size=size))


@pytest.fixture
def shown(command, tmp_path, monkeypatch):
    """Run the command on a terminal, and return its table's lines."""

    def shown(content, *flags):
        monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
        (tmp_path / "in.csv").write_text(content, "utf-8")
        _, output, errors = command("table", tmp_path / "in.csv", *flags, *FLAGS)
        assert "Method" in output, errors
        return [x for x in output.partition("Method")[2].splitlines()[1:] if x[:2] != "- "]

    return shown


@pytest.fixture(autouse=True)
def _closed_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"weight": "w", "cluster": "village"},
        {"standardize": "sex", "population": "n", "population_file": CENSUS},
    ],
    ids=lambda x: " ".join(x),
)
def test_each_section_is_its_own_table(people, options):
    with pytest.warns(UserWarning, match="same sensitivity and specificity"):
        found = jp.table(people, result=["igg", "igm"], by_each=["age", "sex"], **TEST, **options)
    assert found["group"].tolist() == ["all", "5", "30", "70", "f", "m"] * 2
    for (outcome, grouping), rows in found.groupby(["outcome", "grouping"]):
        by = [] if grouping == "all" else [grouping]
        wanted = jp.table(people, result=outcome, by=by, **TEST, **options).sort_values(by)
        np.testing.assert_allclose(rows[NUMBERS], wanted[NUMBERS], rtol=1e-5)


def test_rows_of_counts_are_pooled_for_the_total_and_clashing_names_kept():
    rows = pl.DataFrame({"group": list("aabb"), "x": [2, 1] * 2, "k": [5, 6, 7, 8], "n": [40] * 4})
    found = jp.table(rows, positives="k", tested="n", by="group", by_each="x", **TEST)
    assert found["input_group"].to_list() == list("abaabb")
    assert found["group"].to_list() == ["all", "all", "1", "2", "1", "2"]
    assert found["positives"].to_list() == [11, 15, 6, 5, 8, 7]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by_each": "sex", "above": 0.1}, "above= takes one outcome and one grouping"),
        ({"result": ["igg", "igm"], "simultaneous": True}, "simultaneous= takes one outcome"),
        ({"by_each": "sex", "by": "SEX"}, "is in both"),
        ({"by_each": "sex", "population_size": 900}, "does not apply with by_each"),
        ({"perfect_test": True}, "perfect_test= or sensitivity=, not both"),
    ],
)
def test_what_does_not_apply_is_an_error(people, options, message):
    with pytest.raises(ValueError, match=message):
        jp.table(people, **{"result": "igg"} | TEST | options)


def test_the_crude_rate_is_weighted_like_the_design(people):
    def crude(rows, **options):
        return jp.table(rows, **TEST, **options)["crude"][0]

    rates = people.groupby("sex")["igg"].agg(["sum", "size", "mean"]).assign(n=[100, 300])
    standard = np.average(rates["mean"], weights=rates["n"])
    assert crude(people, result="igg") == people["igg"].mean()
    assert crude(people, result="igg", weight="w") == pytest.approx(
        np.average(people.igg, weights=people.w)
    )
    assert crude(rates, positives="sum", tested="size", weight="n") == pytest.approx(standard)
    census = {"standardize": "sex", "population": "n", "population_file": CENSUS}
    assert crude(people, result="igg", **census) == pytest.approx(standard)


@pytest.mark.parametrize(
    ("other", "options"),
    [
        (lambda x: 0.2 + 2 * x, {"as_positive": ">=1.1"}),
        (lambda x: 45 - 20 * x, {"as_positive": "<38"}),
        (lambda x: 1 + x, {"as_positive": 2, "as_negative": 1}),
        (lambda x: x.mask(x == 0).fillna({0: 0, 1: 0}), {"drop": "NA"}),
    ],
)
def test_what_is_meant_for_one_outcome_leaves_another_alone(people, other, options):
    rows = people.assign(igm=other(people["igm"]))
    found = jp.table(rows, result=["igg", "igm"], perfect_test=True, method="melded", **options)
    assert found["positives"].tolist() == people[["igg", "igm"]].sum().tolist()
    assert found["tested"][0] == 500


def test_missing_labels_are_a_group_beside_the_total(people):
    found = jp.table(people.mask(people == "m"), result="igg", by_each="sex", **TEST)
    assert found["group"].tolist() == ["all", "f", "(missing)"]
    assert found["status"].tolist() == [0, 0, 0]


def test_a_perfect_test_corrects_nothing_and_warns_of_nothing(people):
    found = jp.table(people, result=["igg", "igm"], perfect_test=True, method="melded-beta")
    np.testing.assert_allclose(found["estimate"], people[["igg", "igm"]].mean(), rtol=1e-6)
    assert "no correction" in found["assumptions"][0]
    assert "too short" not in found["assumptions"][0]


@pytest.mark.parametrize(
    "ordered",
    [
        ["5-9", "10-14", "65+"],
        ["site 2", "Site 10", "zone"],
        ["Jan", "Feb", "April"],
        ["Nov", "Dec", "Jan"],
        ["Q4 2020", "Q1 2021", "Q2 2021"],
        ["<6 months", "6-11 months", "1-4 years"],
        ["-3", "2", "10"],
    ],
)
def test_a_terminal_orders_groups_and_a_pipe_does_not(run, shown, ordered):
    content = "g,k,n\n" + "".join(f"{x},9,40\n" for x in ordered[::-1])
    flags = "--positives", "k", "--tested", "n", "--by", "g"
    assert [x["g"] for x in run(content, *flags, *FLAGS)[1]] == ordered[::-1]
    assert [x.split("  ")[0] for x in shown(content, *flags)[1:]] == ordered


def test_a_terminal_shows_enough_labels_in_aligned_columns(shown):
    content = (
        "land,city,mayor,year,k,n\nJP,東京,a,1,9,40\nJP,東京,a,2,9,40\nJP,Kobe\u0304,b,1,9,40\n"
    )
    header, *rows = shown(content, "--positives", "k", "--tested", "n")
    assert header.split()[:3] == ["city", "year", "positives/tested"]
    assert [x.index("9/40") for x in rows] == [10, 10, 13]  # each is the terminal's 13th cell


def test_differences_are_in_points(shown):
    flags = "--positives", "k", "--tested", "n", "--by", "g", "--versus", "b"
    header, row = shown("g,k,n\na,30,90\nb,9,90\n", *flags)
    assert "difference, points" in header
    assert "%" not in row


class Cells(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data)


def test_labels_stay_text_in_a_document(run, tmp_path):
    labels = ["<script>x</script>", "a|b *c* [d](e) &amp;", "007"]
    content = "g,k,n\n" + "".join(f"{x},9,40\n" for x in labels)
    for name in ("t.html", "t.md"):
        run(content, "--positives", "k", "--tested", "n", *FLAGS, "--out", tmp_path / name)
    page = Cells((tmp_path / "t.html").read_text())
    assert "script" not in page.tags
    assert set(labels) <= set(page.texts)
    rows = [x for x in (tmp_path / "t.md").read_text().splitlines() if x.startswith("|")][2:]
    cells = [re.split(r"(?<!\\)\|", x)[1].strip() for x in rows]
    assert [re.sub(r"\\(.)", r"\1", x) for x in cells] == labels
    assert not re.search(r"(?<!\\)[<*\[&]", "".join(cells))


@pytest.mark.parametrize(
    ("flags", "said", "unsaid"),
    [
        ("--perfect-test", ["No correction", "Clopper", "guaranteed"], ["Cai", "Uncorrected"]),
        ("--sensitivity 130/157 --specificity 368/371", ["130/157", "arXiv:2011.14423"], ["Korn"]),
        (
            "--sensitivity 0.9 --specificity 368/371 --cluster village --weight w --where age>5",
            ["exactly 90%", "clusters (village)", "weights (w)", "Korn", "Bayer", "age\\>5"],
            ["guaranteed", "Cai"],
        ),
        ("--truth igm --by sex --versus m", ["subsample", "percentage points"], ["sensitivity ("]),
    ],
)
def test_the_methods_say_what_was_done(run, people, tmp_path, flags, said, unsaid):
    content = people.assign(igm=people["igm"].where(people.index < 200)).to_csv(index=False)
    assert run(content, "--result", "igg", *flags.split(), "--out", tmp_path / "t.md")[0] == 0
    text = (tmp_path / "t.md").read_text()
    assert [x for x in said if x not in text] == [x for x in unsaid if x in text] == []


def names(ax):
    return [x.get_text().strip() for x in ax.get_yticklabels()]


def test_a_forest_keeps_each_label_count_and_value_with_its_interval(people):
    found = jp.table(people, result="igg", by_each=["age", "sex"], **TEST)
    ax = jp.plot_forest(found, sort=True)
    order = found[1:4].sort_values("estimate", ascending=False)["group"].tolist()
    assert names(ax)[:6] == ["All", "age", *order, "sex"]
    for row, segment in zip(found.itertuples(), ax.collections[0].get_segments(), strict=True):
        np.testing.assert_allclose(segment[:, 0], [row.low, row.high])
        line = round(segment[0, 1])
        assert names(ax)[line].lower() == row.group
        counts, value = (x.get_text() for x in ax.texts if x.xy[1] == line)
        assert (counts, value.split()[0]) == (
            f"{row.positives}/{row.tested}",
            f"{row.estimate:.1%}",
        )
    assert len(ax.patches) == 1


def test_a_forest_takes_headings_counts_and_an_overall_result():
    each, whole = (jp.confidence_interval(x, **TEST) for x in (([9, 30, 20], 90), (59, 270)))
    ax = jp.plot_forest(each, "abc", headings="xyx", counts=[1, 2, 3], overall=whole)
    assert names(ax) == ["x", "a", "c", "y", "b", "", "All"]
    with pytest.raises(ValueError, match="overall must be one result"):
        jp.plot_forest(each, overall=each)


def test_many_results_are_ranked():
    results = jp.confidence_interval((np.arange(301) % 50 + 10, 200), *PANELS, method="delta")
    ax = jp.plot_forest(results)
    np.testing.assert_allclose(ax.lines[0].get_xdata(), np.sort(results.estimate)[::-1])
    assert ax.get_ylabel() == "Rank among 301"


def test_every_flag_has_words():
    assert len({flag_words(x) for x in jp.Status}) == len(jp.Status)


@pytest.mark.parametrize(
    ("along", "places"),
    [
        ([70, 5, 30], [5, 30, 70]),
        (["40+", "0-9", "10-39"], [5, 25, 50]),
        (["Mar", "Jan", "Feb"], [0, 1, 2]),
        (["2021-01-01", "2020-03-01", "2020-04-01"], [18322, 18353, 18628]),
    ],
)
def test_a_trend_has_a_band_for_each_series_in_order(along, places):
    rows = pd.DataFrame({"t": along * 2, "sex": list("fffmmm"), "k": [30, 10, 20, 35, 15, 25]})
    found = jp.table(rows, positives="k", tested=90, **TEST)
    ax = jp.plot_trend(found, "t")
    assert [x.get_text() for x in ax.get_legend().get_texts()] == ["f", "m"]
    for line, band, (_, own) in zip(
        ax.lines[::2], ax.collections[::2], found.groupby("sex"), strict=True
    ):
        np.testing.assert_allclose(line.get_xydata(), np.c_[places, np.sort(own["estimate"])])
        assert set(band.get_paths()[0].vertices[:, 1]) == {*own["low"], *own["high"]}
    with pytest.raises(ValueError, match="in one series have the same 't'"):
        jp.plot_trend(pd.concat([found, found]), "t")


def test_a_trend_says_what_is_compared_and_when_its_order_is_unknown(people):
    rows = people.assign(wave=people["age"].map({5: "early", 30: "peak", 70: "late"}))
    found = jp.table(rows, result="igg", by=["wave", "sex"], versus="m", **TEST)
    with pytest.warns(UserWarning, match="no known order"):
        ax = jp.plot_trend(found, "wave")
    assert ax.get_title() == "sex=f against sex=m"
    assert [x.get_text() for x in ax.get_xticklabels()] == found["wave"].tolist()


def test_a_forest_stays_within_the_axes_that_it_is_given(people):
    figure, (ax, beside) = plt.subplots(1, 2, figsize=(12, 4))
    jp.plot_forest(jp.table(people, result="igg", by="age", **TEST), ax=ax)
    figure.canvas.draw()
    assert max(x.get_window_extent().x1 for x in ax.texts) < beside.get_window_extent().x0


@pytest.mark.parametrize("flags", ["--sort", "--along age"])
def test_the_command_saves_each_plot(run, people, tmp_path, flags):
    layout = "--result", "igg", "--by", "sex", "--by-each", "age", "--plot", tmp_path / "p.svg"
    assert run(people.to_csv(index=False), *layout, *FLAGS, *flags.split())[0] == 0
    assert ("positives/tested" in (tmp_path / "p.svg").read_text()) == (flags == "--sort")
