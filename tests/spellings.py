"""One study's columns, as different people and programs would write them down."""

import csv
import datetime
import json
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyreadstat
from hypothesis import strategies as st

FILES = "csv", "semicolons", "tsv", "xlsx", "parquet", "jsonl", "dta", "sav"
FRAMES = "pandas", "polars"
FIRST_DAY = datetime.date(2020, 4, 1)
STARTS = 0, 18, 65
BANDS = (
    ("0-17", "18-64", "65+"),
    ("<18", "18-64", ">=65"),
    ("0\u201317 years", "18\u201364 years", "65 years and over"),
    ("Under 18", "18 to 64", "65 or older"),
    ("[0,18)", "[18,65)", "[65,Inf)"),
    ("≤17", "18 - 64", ">64"),
)
VERDICTS = (
    (0, 1),
    (False, True),
    ("no", "yes"),
    ("negative", "positive"),
    ("não", "sim"),
    ("-", "+"),
)


class Shown(NamedTuple):
    """A workbook's number, and its format."""

    value: float
    format: str


@dataclass(frozen=True)
class Spelling:
    """The habits of one file, or of whoever types the flags."""

    form: str
    case: str
    accents: str
    padded: bool
    comma: bool
    typed: bool
    percent_sign: bool
    titres: bool
    value_labels: bool
    dates: str
    missing: str
    bands: tuple
    verdicts: tuple

    @property
    def has_types(self):
        return self.typed and self.form not in ("csv", "semicolons", "tsv", "flags")

    def word(self, text):
        if self.accents == "none":
            text = unicodedata.normalize("NFD", text).encode("ascii", "ignore").decode()
        else:
            text = unicodedata.normalize(self.accents, text)
        return getattr(text, self.case)()

    def number(self, value, decimals=0):
        if self.has_types:
            return float(value) if decimals or self.padded else int(value)
        return self.digits(value, decimals)

    def digits(self, value, decimals=0):
        text = f"{value:.{decimals or int(self.padded)}f}"
        return text.replace(".", ",") if self.comma else text

    def percent(self, value):
        if not self.percent_sign:
            return self.number(value, 1)
        if self.has_types and self.form == "xlsx":
            return Shown(value / 100, "0.0%")
        return self.digits(value, 1) + "%"

    def titre(self, value):
        return f"1:{value}" if self.titres else self.number(value)

    def day(self, offset, hour=None):
        day = FIRST_DAY + datetime.timedelta(int(offset))
        if hour is not None:
            day = datetime.datetime.combine(day, datetime.time(hour))
        if self.has_types and self.form != "jsonl":
            return day
        return day.strftime(self.dates + ("" if hour is None else " %H:%M"))

    def band(self, age):
        return self.bands[np.searchsorted(STARTS, age, side="right") - 1]

    def verdict(self, value):
        word = self.verdicts[value]
        if isinstance(word, bool):
            return (
                word if self.has_types and self.form not in ("dta", "sav") else self.word(str(word))
            )
        return self.number(word) if isinstance(word, int) else self.word(word)


def spellings(forms):
    return st.builds(
        Spelling,
        form=st.sampled_from(forms),
        case=st.sampled_from(["strip", "lower", "upper", "title"]),
        accents=st.sampled_from(["NFC", "none", "NFD"]),
        dates=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y"]),
        missing=st.sampled_from(["", "NA", "code"]),
        bands=st.sampled_from(BANDS),
        verdicts=st.sampled_from(VERDICTS),
    )


def save(columns, spelling, path):
    """Write the columns in the spelling's format. Return the path, or else the frame."""
    columns = {spelling.word(name): cells for name, cells in columns.items()}
    rows, form = [list(columns), *zip(*columns.values(), strict=True)], spelling.form
    if form in ("csv", "semicolons", "tsv"):
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(
                file, delimiter={"csv": ",", "semicolons": ";", "tsv": "\t"}[form]
            ).writerows(rows)
    elif form == "jsonl":
        path.write_text(
            "".join(json.dumps(dict(zip(rows[0], x, strict=True))) + "\n" for x in rows[1:])
        )
    elif form == "xlsx":
        book = openpyxl.Workbook()
        for y, row in enumerate(rows, 1):
            for x, cell in enumerate(row, 1):
                value, shown = cell if isinstance(cell, Shown) else (cell, None)
                written = book.active.cell(y, x, value)
                written.number_format = shown or written.number_format
        book.save(path)
    elif form == "polars":
        return pl.DataFrame({k: _of_one_type(x) for k, x in columns.items()}, strict=False)
    else:
        frame = pd.DataFrame({k: _of_one_type(x) for k, x in columns.items()})
        if form == "pandas":
            return frame
        if form == "parquet":
            frame.to_parquet(path)
        else:
            _save_statistical(frame, spelling, path)
    return path


def _of_one_type(cells):
    """In a typed column, a word for missing is a gap."""
    is_text = all(x is None or isinstance(x, str) for x in cells)
    return cells if is_text else [None if isinstance(x, str) else x for x in cells]


def _save_statistical(frame, spelling, path):
    labels = {}
    for name in frame if spelling.value_labels else ():
        if (
            all(isinstance(x, str) and x and not x[0].isdigit() for x in frame[name])
            or name.lower() == "age"
        ):
            if frame[name].dtype.kind not in "if":
                codes, words = pd.factorize(frame[name])
                frame[name], labels[name] = codes + 1, dict(enumerate(words, 1))
        elif frame[name].dtype.kind in "if" and (frame[name] == 9999).any():
            labels[name] = {9999: "Not tested"}
    write = pyreadstat.write_dta if spelling.form == "dta" else pyreadstat.write_sav
    write(frame, str(path), variable_value_labels=labels)
