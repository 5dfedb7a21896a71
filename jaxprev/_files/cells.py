"""Single cells: text, or numbers and booleans where the source has types. `None` is blank."""

import datetime
import re
import unicodedata
from decimal import Decimal
from typing import Any, NamedTuple

TOTAL = r"(?:(?:sub|sous|grand)[ -]?)?tota(?:l|ls|le|les|al)|sum|(?:zwischen)?summe|(?:ins)?gesamt"
_IS_TOTAL = re.compile(rf"\W*(?:{TOTAL})\W*")
# In other scripts, a combining mark makes another letter.
_ACCENTS = re.compile("(?<=[A-Za-z\u0391-\u03c9])[\u0300-\u036f]+")
_STROKES = str.maketrans(
    dict(zip("øØłŁđĐ\u0131æÆœŒ", [*"oOlLdDi", "ae", "AE", "oe", "OE"], strict=True))
)
_PUNCTUATION = str.maketrans("\u200b\ufeff\u2018\u2019\u2010\u2012\u2013\u2014\u2212", "  ''-----")
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
MISSING = "", "na", "n/a", "#n/a", "nan", "null", ".", "-"
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NULL!|DIV/0!|VALUE!|REF!|NAME\?|NUM!|SPILL!|CALC!)|Err:\d+")


class Percent(float):
    """A workbook's number that is shown as a percentage."""


class Labelled(NamedTuple):
    """A code with a value label, as Stata, SPSS and SAS store categories."""

    label: str
    code: Any


def as_text(cell: Any) -> str:
    """A cell as the user would type it."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, Labelled):
        return cell.label
    if cell is None or cell != cell:
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def as_label(cell: Any) -> str:
    """The text that tells one group from another."""
    return unicodedata.normalize("NFC", as_text(cell).strip())


def plain(cell: Any, case: bool = False, accents: bool = False) -> str:
    """A name or a word with regular spacing and, unless they are kept, no case or accents."""
    text = as_text(float(cell) if isinstance(cell, Decimal) and abs(cell) < 1e15 else cell)
    if not text.isascii():
        text = unicodedata.normalize("NFKD", text).translate(_PUNCTUATION)
        text = text if accents else _ACCENTS.sub("", text).translate(_STROKES)
    return " ".join((text if case else text.casefold()).replace("_", " ").split())


def escaped(text: str) -> str:
    """With control characters spelled out, so that a file's text cannot command a terminal."""
    return _CONTROLS.sub(lambda match: repr(match[0])[1:-1], text)


def code_of(cell: Any) -> Any:
    """The value behind any label."""
    return cell.code if isinstance(cell, Labelled) else cell


def without_midnight(cell: Any) -> Any:
    """Many formats store a date as its first instant."""
    midnight = isinstance(cell, datetime.datetime) and cell.time() == datetime.time()
    return cell.date() if midnight else cell


def says_total(cell: Any) -> bool:
    """Whether a cell is a word for a total, and nothing else."""
    return isinstance(cell, str | tuple) and bool(_IS_TOTAL.fullmatch(plain(cell)))


def is_error(label: str) -> bool:
    """Whether this is what a spreadsheet shows for a formula that failed."""
    return label.startswith(("#", "Err")) and bool(_SPREADSHEET_ERROR.fullmatch(label))


def listing(cells: Any, most: int = 30) -> str:
    """Some distinct values, for a message."""
    labels = list(dict.fromkeys(map(as_label, cells)))
    more = f" and {len(labels) - most:,} more" * (len(labels) > most)
    return ", ".join(f"{label!r:.40}" for label in labels[:most]) + more
