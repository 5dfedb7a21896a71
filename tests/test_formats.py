"""File formats other than CSV, with their own types, value labels and missing codes."""

import io
import json
import subprocess
import sys

import numpy as np
import odfdo
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import xlwt
from files import (
    ASSAY,
    BY_SITE,
    CLEAN,
    IN_PYTHON,
    QUICK,
    RESULT,
    ROWS,
    as_bytes,
    assert_row,
)
from studies import PANELS

import jaxprev as jp
from jaxprev._files.limits import LIMITS

FRAME = pd.DataFrame(ROWS[1:], columns=ROWS[0])


def write_xls(frame, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for row, cells in enumerate([["Title"], list(frame), *frame.to_numpy().tolist()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(path)


def write_ods(frame, path):
    document, table = odfdo.Document("spreadsheet"), odfdo.Table("data")
    table.set_values([list(frame), *frame.to_numpy().tolist()])
    document.body.clear()
    document.body.append(table)
    document.save(path)


WRITERS = {
    "dta": pyreadstat.write_dta,
    "old.dta": lambda frame, path: frame.to_stata(path, write_index=False, version=114),
    "sav": pyreadstat.write_sav,
    "zsav": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "xpt": pyreadstat.write_xport,
    "parquet": lambda frame, path: frame.astype({"site": "category"}).to_parquet(path),
    "jsonl": lambda frame, path: frame.to_json(path, orient="records", lines=True),
    "xls": write_xls,
    "ods": write_ods,
}


@pytest.fixture
def saved(tmp_path):
    def save(kind, frame=FRAME, **options):
        WRITERS[kind](frame, str(tmp_path / f"saved.{kind}"), **options)
        return (tmp_path / f"saved.{kind}").read_bytes()

    return save


@pytest.mark.parametrize("kind", WRITERS)
def test_same_as_csv(run, saved, kind):
    wanted = run(CLEAN, *BY_SITE)
    assert len(wanted[1]) == 3
    assert run(saved(kind), *BY_SITE) == wanted


@pytest.mark.parametrize("kind", ["dta", "sav", "xpt", "parquet", "jsonl"])
def test_same_limits(run, saved, monkeypatch, kind):
    monkeypatch.setitem(LIMITS, "rows", 50)
    status, _, errors = run(saved(kind, pd.concat([FRAME] * 50, ignore_index=True)), *BY_SITE)
    assert status == 2
    assert "past the limit of 50 rows" in errors


@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_value_labels_and_missing_codes(run, saved, kind):
    missing, declared = (9, "missing_ranges") if kind == "sav" else ("a", "missing_user_values")
    frame = pd.DataFrame({"igg": [2] * 10 + [1] * 30 + [missing] * 3, "sex": 1})
    labels = {"igg": {1: "Negative", 2: "Positive"}, "sex": {1: "female"}}
    content = saved(kind, frame, variable_value_labels=labels, **{declared: {"igg": [missing]}})
    flags = ["--result", "igg", "--by", "sex", *ASSAY, *QUICK]
    assert "blank in 3 rows" in run(content, *flags)[2]
    for value in ("female", "1"):
        (row,) = run(content, *flags, "--drop", "", "--where", f"sex={value}")[1]
        assert (row["sex"], row["dropped"]) == ("female", "3")
        assert_row(row, (10, 40), method="delta")


def test_a_code_under_an_unknown_label_is_not_trusted(run, saved):
    labels = {"igg": {0: "seen", 1: "not seen"}}
    content = saved("sav", pd.DataFrame({"igg": [0, 1]}), variable_value_labels=labels)
    assert "'not seen' in 1 row" in run(content, "--result", "igg", *ASSAY, *QUICK)[2]


def test_stata_types(run, counts, tmp_path):
    frame = pd.DataFrame(
        {
            "dose": np.float32([0.1, 0.1, 0.3]),
            "month": pd.to_datetime(["2020-01"] * 2 + ["2020-02"]),
        }
    )
    frame = frame.assign(y=[1, 0, 1], g="Zürich")
    content = as_bytes(
        lambda file: frame.to_stata(
            file, write_index=False, convert_dates={"month": "tm"}, version=114
        )
    )
    assert counts(content, *RESULT, "--where", "dose=0.1", "g=Zürich", "--encoding", "latin-1") == [
        "1/2"
    ]
    assert [row["month"] for row in run(content, *RESULT, "--by", "month")[1]] == [
        "2020-01",
        "2020-02",
    ]
    assert jp.table(frame, result="y", where={"dose": 0.1}, **IN_PYTHON)["tested"][0] == 2
    towns = pd.DataFrame({"town": [1, 2], "y": [1, 0]})
    pyreadstat.write_dta(
        towns, path := tmp_path / "towns.dta", variable_value_labels={"town": {1: "S", 2: "S"}}
    )
    assert (
        "share the label 'S'"
        in run(path.read_bytes(), *RESULT, "--by", "town")[1][0]["assumptions"]
    )
    pyreadstat.write_xport(towns, path)
    assert "2 data sets" in run(path.read_bytes() + path.read_bytes()[240:], *RESULT)[2]


@pytest.fixture
def stata(tmp_path):
    def stata(columns, **options):
        pyreadstat.write_dta(pd.DataFrame(columns), path := tmp_path / "saved.dta", **options)
        return path.read_bytes()

    return stata


@pytest.mark.parametrize(
    ("value", "shown_as"), [(22055.0, "%tdDD/NN/CCYY"), (22055 * 864e5, "%tcDD/NN/CCYY_HH:MM")]
)
def test_stata_dates_in_any_format(run, stata, value, shown_as):
    content = stata({"y": [1], "t": [value]}, variable_format={"t": shown_as})
    assert run(content, *RESULT, "--by", "t")[1][0]["t"] == "2020-05-20"


def test_a_labelled_code_is_no_reading(run, counts, stata):
    content = stata(
        {"y": [12, 250, 9999, 3]}, variable_value_labels={"y": {9999: "Nicht getestet"}}
    )
    flags = [*RESULT, "--as-positive", ">=100"]
    assert "'nicht getestet' in 1 row" in run(content, *flags)[2]
    assert counts(content, *flags, "--drop", "9999") == ["1/3"]


def test_labelled_scales_and_bands(run, counts, stata):
    columns = {"y": [1, 0, 0, 1, 1], "age": [1, 1, 2, 3, 3], "often": [1, 2, 3, 4, 9]}
    labels = {"age": {1: "0-17 years", 2: "18-64 years", 3: "65+ years"}}
    content = stata(
        columns, variable_value_labels=labels | {"often": {1: "never", 4: "daily", 9: "?"}}
    )
    assert counts(content, *RESULT, "--where", "age<18") == ["1/2"]
    assert counts(content, *RESULT, "--where", "often>=3", "often!=9") == ["1/2"]
    assert "'?' is not a number" in run(content, *RESULT, "--where", "often>=3")[2]


def test_a_period_is_its_month(tmp_path):
    frame = pd.DataFrame({"y": [1, 0], "t": pd.period_range("2020-05", periods=2, freq="M")})
    assert list(jp.table(frame, result="y", where="t>=2020-06", **IN_PYTHON)["positives"]) == [0]
    frame.to_parquet(path := tmp_path / "months.parquet")
    # A process that has not imported pandas sees the column as integers.
    program = [sys.executable, "-m", "jaxprev", "table", path, *RESULT, "--by", "t", "--no-cache"]
    assert "\n2020-05,1,1," in subprocess.check_output(program, text=True)


def test_small_categories_in_several_row_groups(counts, tmp_path):
    kind = pa.schema({"g": pa.dictionary(pa.int8(), pa.string()), "y": pa.int64()})
    with pq.ParquetWriter(path := tmp_path / "groups.parquet", kind) as writer:
        for start in (0, 100):
            labels = pa.array([f"g{start + k}" for k in range(100)]).cast(kind[0].type)
            writer.write_table(pa.table([labels, [1] * 100], schema=kind))
    assert counts(path.read_bytes(), *RESULT, "--where", "g!=g150") == ["199/199"]


def test_json_lines_with_absent_and_nested_fields(run):
    records = [{"ok": True, "meta": {"k": 1}}, {"meta": [1]}, {"ok": False}, {"ok": None}] * 10
    content = "\n".join(map(json.dumps, records))
    (row,) = run(content, "--result", "ok", "--drop", "", *ASSAY, *QUICK)[1]
    assert (row["positives"], row["tested"], row["dropped"]) == ("10", "20", "20")


def test_a_path_in_python(command, tmp_path):
    (path := tmp_path / "strata.csv").write_text(CLEAN, encoding="utf-8")
    columns = {name: name for name in ("positives", "tested", "weight")}
    assay = dict(zip(("sensitivity", "specificity"), PANELS, strict=True))
    found = jp.table(path, **columns, by="site", **assay, method="delta")
    wanted = pd.read_csv(io.StringIO(command("table", path, *BY_SITE)[1]))
    assert list(found) == list(wanted)
    assert list(found["site"]) == ["Liège", "007", "NA"]
    assert list(found["high"]) == pytest.approx(list(wanted["high"]))
