"""`table`, on pandas and Polars frames."""

import inspect
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from files import (
    ROWS,
    assert_row,
    workbook,
)
from studies import PANELS

import jaxprev as jp

OPTIONS = {"sensitivity": PANELS[0], "specificity": PANELS[1], "method": "delta"}
COUNTS = {"positives": "positives", "tested": "tested"}
DATA = {
    "site": ["007", "NA", "007"],
    "positives": [50, 12, 22],
    "tested": [3330, 250, 538],
    "weight": [2.0, 1.0, 0.5],
}


@pytest.fixture(params=[pd.DataFrame, pl.DataFrame], ids=["pandas", "polars"])
def kind(request):
    return request.param


def upper_end(survey):
    return pytest.approx(float(jp.confidence_interval(survey, **OPTIONS).high), rel=1e-5)


def test_studies_keep_their_columns(kind):
    frame = kind(DATA | {"positives": [50, None, 22]})
    output = jp.table(frame, **COUNTS, **OPTIONS)
    assert type(output) is kind
    assert output[list(DATA)].equals(frame)
    assert list(frame.columns) == list(DATA)
    assert output["high"][2] == upper_end((22, 538))
    assert np.isnan(output["high"][1])
    assert "row 1, column 'positives'" in output["message"][1]


def test_strata(kind):
    output = jp.table(kind(DATA), **COUNTS, weight="weight", by="site", **OPTIONS)
    assert list(output["site"]) == ["007", "NA"]
    assert output["high"][0] == upper_end(jp.Stratified([50, 22], [3330, 538], [2, 0.5]))


def test_people(kind):
    frame = kind({"igg": [True, False, False, None] * 20})
    with pytest.raises(ValueError, match=r"blank in 20 rows.*drop="):
        jp.table(frame, result="igg", **OPTIONS)
    assert jp.table(frame, result="igg", drop="", **OPTIONS)["high"][0] == upper_end((20, 60))


def test_pandas_index_is_kept():
    frame = pd.DataFrame(DATA, index=[9, 4, 4])
    output = jp.table(frame, **COUNTS, **OPTIONS)
    assert list(output.index) == [9, 4, 4]
    assert output["high"].iloc[2] == upper_end((22, 538))


def test_refusals():
    with pytest.raises(ValueError, match="collect a lazy one"):
        jp.table(pl.LazyFrame(DATA), **COUNTS, **OPTIONS)
    with pytest.raises(ValueError, match="Give either positives= and tested="):
        jp.table(pl.DataFrame(DATA), positives="positives", **OPTIONS)
    with pytest.raises(ValueError, match=r"0\.95"):
        jp.table(pl.DataFrame(DATA), **COUNTS, **OPTIONS | {"sensitivity": 95})


def test_a_series_is_paired_by_its_index():
    frame = pd.DataFrame(DATA, index=list("abc"))
    options = {"positives": "positives", "where": "site=007", "by": "site", **OPTIONS}
    for tested in (frame["tested"][["b", "c", "a"]], frame["tested"].to_numpy()):
        assert jp.table(frame, tested=tested, **options)["tested"][0] == 3868
    with pytest.raises(ValueError, match="index of the Series in tested="):
        jp.table(frame, tested=pd.Series(DATA["tested"]), **options)
    with pytest.raises(ValueError, match="the table has 3 rows"):
        jp.table(frame, tested=[100, 200], **options)


def test_a_repeated_title_that_is_not_used():
    frame = pd.DataFrame([["a", "b", 50, 3330]], columns=["note", "note", *COUNTS])
    output = jp.table(frame, **COUNTS, **OPTIONS)
    assert (list(output)[:4], output["high"][0]) == (list(frame), upper_end((50, 3330)))
    with pytest.raises(ValueError, match="both named 'note'"):
        jp.table(frame, **COUNTS, by="note", **OPTIONS)


def test_an_integer_names_a_column():
    frame = pd.DataFrame({0: "a", 1: [9, 5], 2: [90, 10], 2020: [1, 3], 7: 130, 8: 157})
    options = OPTIONS | {"sensitivity": (7, 8)}
    output = jp.table(frame, by=0, positives=1, tested=2, weight=2020, **options)
    assert_row(output.iloc[0], jp.Stratified([9, 5], [90, 10], [1, 3]), method="delta")


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame])
def test_a_total_in_a_frame(kind):
    frame = kind({"g": ["x"] * 3, "age": ["a", "b", "Total"], "k": [1, 2, 3], "n": [10, 20, 30]})
    with pytest.raises(ValueError, match="Row 2 is a total"):
        jp.table(frame, positives="k", tested="n", by="g", **OPTIONS)


def test_a_total_in_an_index_of_arrow_strings():
    frame = pd.DataFrame(DATA | {"site": ["a", "b", "Total"]}).convert_dtypes(
        dtype_backend="pyarrow"
    )
    with pytest.raises(ValueError, match="Row 2 is a total"):
        jp.table(frame.set_index("site"), **COUNTS, weight="weight", **OPTIONS)


def test_published_limits_in_columns_and_a_panel_in_clusters(kind):
    frame = kind(DATA | {"se": [0.83, 0.9, 0.83], "low": [0.76, 0.8, 0.76]})
    labs = jp.Clustered([99, 98, 170], [100, 100, 171])
    output = jp.table(
        frame, **COUNTS, sensitivity=jp.Published("se", "low", 0.95), specificity=labs
    )
    wanted = jp.confidence_interval((12, 250), jp.Published(0.9, 0.8, 0.95), labs)
    assert output["high"][1] == pytest.approx(float(wanted.high), rel=1e-4)


def test_errors_name_keywords_and_not_flags(tmp_path):
    (path := tmp_path / "in").write_bytes(workbook(may=ROWS, june=ROWS))
    with pytest.raises(ValueError, match="choose with sheet="):
        jp.table(path, **COUNTS, **OPTIONS)
    path.write_text("site,positives,tested\nМосква,1,9\n", "cp1251")  # noqa: RUF001
    with pytest.raises(ValueError, match="Name it with encoding="):
        jp.table(path, **COUNTS, **OPTIONS)


def test_every_keyword_is_documented():
    for name in inspect.signature(jp.table).parameters:
        assert re.search(rf"^ +\**{name}: ", jp.table.__doc__, re.MULTILINE), name
