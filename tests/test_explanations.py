"""What a table's result says of how it was read."""

import sys

import numpy as np
import pandas as pd
import pytest
from files import ASSAY, COUNTS, IN_PYTHON, RESULT, text

import jaxprev as jp

SURVEY = text(
    "Town;age;titre;w;village;h",
    "Évora;30;12,5;1;1;a | Évora;70;250;2;2;a | Évora;40;<10;1;3;b | Évora;80;900;1;4;b | "
    "Évora;50;9999;1;1;a | Évora;50;300;0;1;a | Évora;9;5;1;2;a | Faro;30;5;1;5;b",
)
EXPLAINED = """\
Read 8 rows of in.csv, and used 4.
  Left out: 1 by town=Evora; 1 by age>=18; 1 by --drop, with 9999 (1); 1 with a weight of 0.
  Columns: result 'titre' (decimal commas); weight 'w'; cluster 'village'; stratum 'h'; \
standardize 'age'; where 'Town', 'age'.
  In column 'Town', 'Evora' matched 'Évora'.
  Kept in 'age': 30 to 80.
  Positive in 'titre': 250 to 900 (2). Negative: <10 to 12,5 (2).
  Design: 5 clusters in 2 strata, of which 4 are used.
Read 3 rows of census.csv, and used 2.
  Left out: 1 by age>=18.
  Columns: standardize 'age' (bands); where 'age' (bands); population 'n'.
  It has no column for town=Evora.
  Kept in 'age': '18-64', '65+'.
  Matched in 'age': 30 to 50 with '18-64', '70', '80' with '65+'.
  Population: 2 cells with results, holding 50.
"""


def test_the_account_of_what_was_read(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.csv").write_text(SURVEY, "utf-8")
    (tmp_path / "census.csv").write_text(text("age;n", "0-17;10 | 18-64;30 | 65+;20"))
    arguments = "table in.csv --result titre --as-positive >=100 --drop 9999 --weight w --stratum h"
    arguments += " --cluster village --where town=Evora age>=18 --standardize age --population n"
    arguments = [*arguments.split(), "--population-file", "census.csv", *ASSAY]
    quiet, explained = command(*arguments), command(*arguments, "--explain")
    assert (quiet[2], explained) == ("", (0, quiet[1], EXPLAINED))
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert command(*arguments)[1].startswith(EXPLAINED + "\nMethod")


def test_the_account_in_python(capsys):
    frame = pd.DataFrame({"y": ["Yes", "no", "no", "?"]})
    quiet = jp.table(frame, result="y", drop_others=True, **IN_PYTHON)
    assert not capsys.readouterr().out
    assert jp.table(frame, result="y", drop_others=True, explain=True, **IN_PYTHON).equals(quiet)
    printed = capsys.readouterr().out
    assert "1 by drop_others, with '?' (1)" in printed
    assert "Positive in 'y': 'Yes' (1). Negative: 'no' (2)." in printed


@pytest.mark.parametrize(
    ("flags", "phrase"),
    [
        ([*RESULT, "--drop", "unclear"], "'unclear', in --drop"),
        ([*RESULT, "--as-positive", ">=30"], "'>=30', in --as-positive"),
        ([*COUNTS, *RESULT[2:], "--drop", "99"], "'99', in --drop"),
    ],
)
def test_a_value_that_matches_nothing_is_always_reported(run, flags, phrase):
    _, rows, errors = run(text("y;positives;tested", "1;5;10 | 0;2;10"), *flags)
    assert all(f"{phrase}, matched nothing" in x for x in (errors, rows[0]["assumptions"]))


def test_rows_with_no_weight_are_not_counted(run):
    (row,) = run(text("y;w", "1;0 | 1;0 | 1;2 | 0;2 | 0;4"), *RESULT, "--weight", "w")[1]
    assert (row["positives"], row["tested"], row["estimate"]) == ("1", "3", "0.25")
    assert "weight of 0 were left out: 2." in row["assumptions"]


@pytest.mark.parametrize(
    ("design", "phrase"),
    [
        ({"cluster": ["village", "house"]}, "give cluster='village' alone"),
        ({"cluster": ["house", "village"]}, "give cluster='village' alone"),
        ({"cluster": "id"}, "Each of the 120 clusters in 'id' is one individual"),
        ({"cluster": ["village", "house"], "stratum": "village"}, None),
        ({"cluster": "village"}, None),
    ],
)
def test_clusters_that_may_not_be_what_was_meant(design, phrase):
    row = np.arange(120)
    frame = pd.DataFrame(
        {"id": row, "village": row // 12, "house": row // 3 % 4, "y": row % 5 == 0}
    )
    assumed = jp.table(frame, result="y", sensitivity=1, specificity=1, **design)["assumptions"][0]
    assert phrase in assumed if phrase else "Each of the" not in assumed


def test_a_group_in_one_cluster_is_given_its_size():
    frame = pd.DataFrame(
        {"c": np.arange(40) // 4, "y": np.arange(40) % 3 == 0, "g": ["?"] + ["a"] * 39}
    )
    found = jp.table(frame, result="y", cluster="c", by="g", sensitivity=1, specificity=1)
    assert found["message"][0].startswith("This group has 1 tested, in just one cluster")
    assert "strat" not in found["message"][0]


@pytest.mark.parametrize(
    "flag",
    ["weight", "truth", "validation", "out", "versus", "sensitivity"],
)
def test_a_second_column_sheet_or_file_is_an_error(run, flag):
    status, _, errors = run("y\n1\n", f"--{flag}", "one", f"--{flag}", "other")
    assert (status, "takes one value, but was given 'one' and 'other'" in errors) == (2, True)


def test_a_files_text_cannot_command_the_terminal(run, tmp_path):
    label = "\x1b[31mX\x1b]0;t\x07"
    (path := tmp_path / "census.csv").write_text(f"g,n\na,1\n{label},2\n")
    flags = [*RESULT, "--explain", "--standardize", "g", "--population", "n"]
    errors = run("g,y\na,1\na,0\n", *flags, "--population-file", path)[2]
    assert ("\x1b" in errors, "g=\\x1b[31mX" in errors) == (False, True)
    assert run(f"g,y\n{label},1\n", *RESULT, "--by", "g", "--plot", tmp_path / "plot.svg")[0] == 0
    assert "\x1b" not in (tmp_path / "plot.svg").read_text()
