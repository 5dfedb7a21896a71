"""A table's rows as studies, strata or people: their counts, totals and assay columns."""

import numpy as np
import pytest
from files import (
    ASSAY,
    BY_SITE,
    CLEAN,
    COUNTS,
    PERFECT,
    QUICK,
    ROWS,
    assert_row,
    text,
    xlsx,
)
from studies import PANELS

import jaxprev as jp

POOLED = [*COUNTS, "--by", "site", *ASSAY]


def test_one_row_a_study(run):
    status, rows, _ = run(CLEAN, *COUNTS, *ASSAY)
    assert status == 0
    assert [list(row.values())[:4] for row in rows] == [list(map(str, row)) for row in ROWS[1:]]
    assert_row(rows[0], (50, 3330))


def test_one_row_a_person(run):
    words = ["Positive", "YES", "true", "1", "no", "NEGATIVE", "False", "0", "0", "0"] * 9
    words += ["borderline", "Borderline", ""]
    content = "result,weight\n" + "".join(f"{x},{k % 7 + 1}\n" for k, x in enumerate(words))
    flags = ["--result", "result", *ASSAY, *QUICK]
    status, _, errors = run(content, *flags)
    assert status == 2
    for phrase in ("'borderline' in 2 rows (first: row 92)", "blank in 1 row", "--drop"):
        assert phrase in errors

    flags += ["--as-positive", "borderline", "--drop", ""]
    (row,) = run(content, *flags)[1]
    assert (row["positives"], row["tested"], row["dropped"]) == ("38", "92", "1")
    assert_row(row, (38, 92), method="delta")
    people = jp.Weighted(np.arange(92) % 10 < 4, np.arange(92) % 7 + 1)
    assert_row(run(content, *flags, "--weight", "weight")[1][0], people, method="delta")


def test_bad_studies_spoil_no_other(run):
    content = "positives,tested\n60,50\nmany,50\n,50\n50,3330\n2.5,50\n0,0\n"
    status, rows, errors = run(content, *COUNTS, *ASSAY)
    assert status == 1
    assert "5 of 6" in errors
    assert_row(rows.pop(3), (50, 3330))
    reasons = ["Row 2 has 60", "'many'", "blank: row 4, column 'positives'", "2.5", "Row 7"]
    for row, reason in zip(rows, reasons, strict=True):
        assert (row["low"], row["flags"]) == ("", "INVALID")
        assert reason in row["message"]


def test_bad_groups_spoil_no_other(run):
    status, rows, _ = run(CLEAN + "007,1,20,-1\nNA,0,0,5\n,1,20,1\n", *BY_SITE)
    assert status == 1
    assert [row["flags"] for row in rows] == ["", "INVALID", "INVALID", "INVALID"]
    assert all(f"row {k + 6}" in row["message"] for k, row in enumerate(rows[1:]))


def as_percentage(sheet):
    sheet["B2"].value, sheet["B2"].number_format = 0.168, "0.0%"


@pytest.mark.parametrize(
    "content", [CLEAN.replace(",50,", ",16.8%,"), xlsx(ROWS, as_percentage)], ids=["csv", "xlsx"]
)
def test_a_percentage_is_not_a_count(run, content):
    status, rows, _ = run(content, *COUNTS, *ASSAY, "--method", "lang-reiczigel")
    assert (status, [row["flags"] for row in rows]) == (1, ["INVALID", "", "", ""])
    assert "16.8%" in rows[0]["message"]
    assert "row 2, column 'positives'" in rows[0]["message"]


def test_fractions_that_add_up_to_whole_numbers(run):
    status, (row,), _ = run("site,positives,tested\na,10.5,100.25\na,20.5,200.75\n", *POOLED)
    assert (status, row["flags"]) == (1, "INVALID")
    assert "Row 2" in row["message"]


def test_pooling_is_stated_and_blank_rows_are_counted(run):
    status, (row,), _ = run("site,positives,tested\na,20,1330\na,,\na,30,2000\n", *POOLED, *QUICK)
    assert (status, row["dropped"]) == (0, "1")
    assert "pooled" in row["assumptions"]
    assert_row(row, (50, 3330), method="delta")


@pytest.mark.parametrize("word", ["Total", "Subtotal", "All ages", ""])
def test_a_subtotal_in_mid_file(run, word):
    content = f"site,age,positives,tested\na,1,10,100\na,2,20,200\na,{word},30,300\nb,1,5,50\n"
    status, _, errors = run(content, *POOLED, *QUICK)
    assert status == 2
    assert "Row 4 is a total" in errors
    assert run(content.replace(f"{word},30,", "3,30,"), *POOLED, *QUICK)[0] == 0


def test_a_total_that_is_not_quite_the_sum(run):
    rows = "A;61;603 | A;10;200 | A;30;200 | A;20;200"
    flags = [*COUNTS, "--by", "site", *PERFECT]
    assert "nearly the sum" in run(text("site;positives;tested", rows), *flags)[1][0]["assumptions"]
    assert not run(text("site;positives;tested", rows.replace("61;", "70;")), *flags)[2]


def test_assay_from_columns(run):
    content = (
        "site,positives,tested,tp,cases,spec\na,50,3330,130,157,368/371\nb,9,80,45,50,99/100\n"
    )
    flags = [*COUNTS, "--sensitivity", "tp/cases", "--specificity", "spec", *QUICK]
    rows = run(content, *flags)[1]
    assert_row(rows[0], (50, 3330), method="delta")
    assert_row(rows[1], (9, 80), [(45, 50), (99, 100)], method="delta")
    status, (row,), _ = run(content.replace("\nb", "\na"), *flags, "--by", "site")
    assert status == 1
    assert "differs between rows 2 and 3" in row["message"]


def test_one_odd_assay_cell_spoils_one_row(run):
    content = "positives,tested,se\n50,3330,0.96\n50,3330,n/a\n50,3330,0.85\n"
    rows = run(content, *COUNTS, "--sensitivity", "se", *ASSAY[2:], *QUICK)[1]
    assert [row["flags"] for row in rows] == ["", "INVALID", ""]
    assert_row(rows[2], (50, 3330), (0.85, PANELS[1]), method="delta")
    assert "taken as known" in rows[2]["assumptions"]


def test_published_intervals_in_a_column(run):
    content = 'positives,tested,se\n50,3330,83% (76-88)\n50,3330,"0.9 (90% CI 0.8, 0.95)"\n'
    content += "50,3330,83% (88-76)\n"
    rows = run(content, *COUNTS, "--sensitivity", "se", *ASSAY[2:])[1]
    assert_row(rows[0], (50, 3330), (jp.Published(0.83, 0.76, 0.88), PANELS[1]))
    assert_row(rows[1], (50, 3330), (jp.Published(0.9, 0.8, 0.95, 0.9), PANELS[1]))
    assert rows[2]["flags"] == "INVALID"
