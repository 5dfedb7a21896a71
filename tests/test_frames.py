"""`table`, on pandas and Polars frames."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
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
