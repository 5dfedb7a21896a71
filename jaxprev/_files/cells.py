"""Functions on the value of a single cell."""

import datetime
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple, TypeAlias

# Text, or a number, boolean, date or `Labelled` if the source has types. `None` is a blank cell.
Cell: TypeAlias = object
TOTAL = r"(?:(?:sub|sous|grand)[ -]?)?tota(?:l|ls|le|les|al)|sum|(?:zwischen)?summe|(?:ins)?gesamt"
_IS_TOTAL = re.compile(rf"\W*(?:{TOTAL})\W*")
# Accents are dropped only from Latin and Greek. Elsewhere a combining mark changes the letter.
_ACCENTS = re.compile("(?<=[A-Za-z\u0391-\u03c9])[\u0300-\u036f]+")
_STROKES = str.maketrans(
    dict(zip("øØłŁđĐ\u0131æÆœŒ", [*"oOlLdDi", "ae", "AE", "oe", "OE"], strict=True))
)
_PUNCTUATION = str.maketrans("\u200b\ufeff\u2018\u2019\u2010\u2012\u2013\u2014\u2212", "  ''-----")
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
MISSING = "", "na", "n/a", "#n/a", "nan", "null", ".", "-"
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NULL!|DIV/0!|VALUE!|REF!|NAME\?|NUM!|SPILL!|CALC!)|Err:\d+")


class Percent(float):
    """A workbook's number that is formatted as a percentage: Percent(0.85) is shown as 85%."""


class Labelled(NamedTuple):
    """A code with a value label, as Stata, SPSS and SAS store categories."""

    label: str
    code: Cell


def as_text(cell: Cell) -> str:
    """The cell as the user would type it: 3.0 gives "3", and a blank or NaN gives ""."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, Labelled):
        return cell.label
    if cell is None or cell != cell:
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def as_label(cell: Cell) -> str:
    """The cell's text as a group label: trimmed, and in Unicode's composed form (NFC)."""
    return unicodedata.normalize("NFC", as_text(cell).strip())


def plain(cell: Cell, case: bool = False, accents: bool = False) -> str:
    """The cell's text, normalised for comparison: " São_Paulo" gives "sao paulo".

    `case` keeps capitals, and `accents` keeps accents.
    """
    text = as_text(float(cell) if isinstance(cell, Decimal) and abs(cell) < 1e15 else cell)
    if not text.isascii():
        text = unicodedata.normalize("NFKD", text).translate(_PUNCTUATION)
        text = text if accents else _ACCENTS.sub("", text).translate(_STROKES)
    return " ".join((text if case else text.casefold()).replace("_", " ").split())


def escaped(text: str) -> str:
    """Spell out control characters, so that text from a file cannot control the terminal."""
    return _CONTROLS.sub(lambda match: repr(match[0])[1:-1], text)


def code_of(cell: Cell) -> Cell:
    """The code under a value label. Any other cell is returned unchanged."""
    return cell.code if isinstance(cell, Labelled) else cell


def without_midnight(cell: Cell) -> Cell:
    """Turn a datetime at midnight into a date, since many formats store dates that way."""
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return cell.date()
    return cell


def says_total(cell: Cell) -> bool:
    """Whether a cell is a word for a total, and nothing else."""
    return isinstance(cell, str | tuple) and bool(_IS_TOTAL.fullmatch(plain(cell)))


def is_error(label: str) -> bool:
    """Whether the text is a spreadsheet's error value, such as #DIV/0!."""
    return label.startswith(("#", "Err")) and bool(_SPREADSHEET_ERROR.fullmatch(label))


def rounded(number: float) -> float:
    """Round to the 15 digits that a spreadsheet keeps, so that 100 * 0.07 is exactly 7."""
    return float(f"{number:.15g}")


def listing(cells: Iterable[Cell], most: int = 30) -> str:
    """Quote the first `most` distinct values for a message, as in "'a', 'b' and 3 more"."""
    labels = list(dict.fromkeys(map(as_label, cells)))
    return with_more([f"{label!r:.40}" for label in labels[:most]], len(labels) - most)


def with_more(phrases: Iterable[str], omitted: int) -> str:
    """Join the phrases with commas, and say how many more were omitted, if any."""
    return ", ".join(phrases) + (f" and {omitted:,} more" if omitted > 0 else "")
