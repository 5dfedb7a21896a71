"""Every kind of file gives what a clean CSV gives."""

import io
import json

import odfdo
import pandas as pd
import pyreadstat
import pytest
import xlwt
from files import ASSAY, BY_SITE, CLEAN, QUICK, ROWS, assert_row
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
