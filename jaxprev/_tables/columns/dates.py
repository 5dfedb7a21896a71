"""Reading a column's cells, and the values in options, as dates, periods or instants."""

import datetime
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ..._files.cells import Cell, as_text, without_midnight
from .spans import DATE, Span, below

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_NAME = (
    r"(?P<name>jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)\.?"
)
_TIME = (
    r"(?:(?:t|,? )(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"
    r" ?(?P<half>[ap]m)? ?(?P<zone>z|utc|[+-]\d\d(?::?\d\d)?)?)?"
)
_FORMS = [
    re.compile(form)
    for form in (
        rf"(?P<year>\d{{4}})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?){_TIME}",
        rf"(?P<a>\d\d?)(?P<mark>[-/.])(?P<b>\d\d?)(?P=mark)(?P<year>\d{{4}}|(?<=/)\d\d){_TIME}",
        rf"(?P<day>\d\d?)[-. ]*{_NAME}[-, ]*(?P<year>\d{{4}}|\d\d){_TIME}",
        rf"{_NAME} (?:(?P<day>\d\d?),? )?(?P<year>\d{{4}}){_TIME}",
        r"(?P<year>(?:19|20)\d\d)-(?P<month>\d\d)",
        r"(?P<year>(?:19|20)\d\d)-?w(?P<week>\d\d?)",
        r"(?P<year>(?:19|20)\d\d)[- ]?(?P<part>q[1-4]|h[12])",
        r"(?P<part>q[1-4]|h[12])[- /](?P<year>(?:19|20)\d\d)",
    )
]
_MAY_BE_DATE = re.compile(rf"(?i)\s*(?:[qh]?\d|{'|'.join(_MONTHS)}).*\d")
_EPOCH, _DAY = datetime.datetime(1970, 1, 1), 86_400
# The named groups of one of `_FORMS`, where "a" and "b" are a day and a month in unknown order.
# Or one key: "typed" for a cell that is a date object, or "instant" for a parsed ISO timestamp.
Fields = dict[str, Any]


class _Moment(NamedTuple):
    """A period in seconds since 1970, by the local clock. For an instant, `end` is `start`."""

    start: float
    end: float
    zone: datetime.timedelta | None = None


def date_fields(cell: Cell) -> Fields | None:
    """Split a cell into the fields of a date. Returns None if it is not one."""
    if isinstance(cell, datetime.date):
        return {"typed": cell}
    text = as_text(cell)
    if len(text) > 50 or not _MAY_BE_DATE.match(text):
        return None
    if len(text) > 15 and text[4] == text[7] == "-":  # ISO timestamps are common, so try them first
        with suppress(ValueError):
            return {"instant": datetime.datetime.fromisoformat(text)}
    text = " ".join(text.lower().split())
    return next((match.groupdict() for form in _FORMS if (match := form.fullmatch(text))), None)


class Dates:
    """The span in time of each distinct cell of a column. It has the interface of `NumberScale`."""

    unit, whole, has_whole_edges = DATE, False, False

    def __init__(self, size: int, dated: dict[int, Fields]):
        self.amounts = np.full(size, np.nan)
        self.percent, self.coded, self.doubtful = np.zeros((3, size), bool)
        self._day_first = _day_first(dated.values())
        self.doubtful[[k for k, x in dated.items() if _needs_order(x)]] = self._day_first is None
        moments = {k: x for k, fields in dated.items() if (x := _moment(fields, self._day_first))}
        self._timed = any(x.start % _DAY for x in moments.values())
        self._zones = {x.zone for x in moments.values()}
        self.spans = Span.unknown(size)
        start, end = np.array([x[:2] for x in moments.values()]).reshape(-1, 2).T
        if self._timed:  # in a column of times, a date object means midnight
            end = np.where(["typed" in dated[k] for k in moments], start, end)
        self.spans.low[list(moments)], self.spans.high[list(moments)] = self._span(start, end)

    def _span(self, start: float | np.ndarray, end: float | np.ndarray) -> Span:
        """If no cell has a time of day, an instant at midnight stands for that whole day."""
        if not self._timed:
            end = np.where((start == end) & (start % _DAY == 0), start + _DAY, end)
        return Span(start, np.where(end > start, below(end), end))

    @property
    def description(self) -> str:
        order = {True: ", day first", False: ", month first", None: ""}[self._day_first]
        return ("times" if self._timed else "dates") + order

    def doubt(self, cell: Cell) -> str:
        return "could have the day or the month first. Write such dates as 2020-04-30."

    def read(self, value: Cell) -> Span | None:
        """Parse an option's value, which may also be a bare year. Returns None if it is no date."""
        text = as_text(value).strip()
        fields = {"year": text} if re.fullmatch(r"(19|20)\d\d", text) else date_fields(value)
        if fields is None:
            return None
        day_first = _day_first([fields])
        day_first = self._day_first if day_first is None else day_first
        if day_first is None and _needs_order(fields):
            raise ValueError(f"{text!r} {self.doubt(value)}")
        if (moment := _moment(fields, day_first)) is None:
            return None
        if moment.zone is not None and self._zones - {None, moment.zone}:
            raise ValueError(
                f"Times are compared as they are written, and the cells are not all in the zone of "
                f"{text!r}. Leave its zone out."
            )
        return self._span(moment.start, moment.end)


def _needs_order(fields: Fields) -> bool:
    """Whether the date depends on which of day and month comes first, as 03/04/2020 does."""
    return "a" in fields and int(fields["a"]) != int(fields["b"])


def _day_first(dates: Iterable[Fields]) -> bool | None:
    """Whether the day comes first, as 30/04/2020 proves. None if unknown or inconsistent.

    Failing proof, dates with points (03.04.2020) are taken to have the day first.
    """
    either = [x for x in dates if "a" in x]
    shown = {int(x["a"]) > 12 for x in either if max(int(x["a"]), int(x["b"])) > 12}
    shown = shown or {True for x in either if x["mark"] == "."}
    return shown.pop() if len(shown) == 1 else None


def _moment(fields: Fields, day_first: bool | None) -> _Moment | None:
    """The period that the fields denote, or None if it is invalid or ambiguous."""
    date = fields.get("instant") or without_midnight(fields.get("typed"))
    if isinstance(date, datetime.datetime):
        return _Moment(_seconds(date), _seconds(date), date.utcoffset())
    if isinstance(date, datetime.date):
        fields = {"year": f"{date.year:04}", "month": date.month, "day": date.day}
    if "a" in fields:
        if day_first is None and _needs_order(fields):
            return None
        day, month = (fields[x] for x in ("ab" if day_first else "ba"))
        fields = fields | {"day": day, "month": month}
    try:
        return _of_calendar(fields)
    except (ValueError, OverflowError):
        return None


def _of_calendar(fields: Fields) -> _Moment:
    year, name, part = int(fields["year"]), fields.get("name"), fields.get("part")
    if len(fields["year"]) == 2:
        # Data are about the past, so a date of birth in 45 is in 1945.
        year += 2000 if 2000 + year <= datetime.date.today().year + 1 else 1900
    if "week" in fields:
        monday = _seconds(datetime.datetime.fromisocalendar(year, int(fields["week"]), 1))
        return _Moment(monday, monday + 7 * _DAY)
    month = _MONTHS.index(name[:3]) + 1 if name else int(fields.get("month", 1))
    if not fields.get("day"):
        months = {"q": 3, "h": 6}[part[0]] if part else 1 if name or "month" in fields else 12
        month += (int(part[1]) - 1) * months if part else 0
        years, last = divmod(month - 1 + months, 12)
        ends = datetime.datetime(year, month, 1), datetime.datetime(year + years, last + 1, 1)
        return _Moment(_seconds(ends[0]), _seconds(ends[1]))
    start = _seconds(datetime.datetime(year, month, int(fields["day"])))
    if not fields.get("hour"):
        return _Moment(start, start + _DAY)
    hour = int(fields["hour"])
    if fields["half"]:
        hour = hour % 12 + (12 if fields["half"] == "pm" else 0)
    start += 3600 * hour + 60 * int(fields["minute"]) + float(fields["second"] or 0)
    offset = re.sub("z|utc", "Z", fields["zone"] or "")
    return _Moment(start, start, datetime.time.fromisoformat(f"00:00{offset}").utcoffset())


def _seconds(instant: datetime.datetime) -> float:
    return (instant.replace(tzinfo=None) - _EPOCH).total_seconds()


def month_number(text: str) -> int:
    """1 to 12 for a month's English name alone, and otherwise 0."""
    return _MONTHS.index(text[:3].lower()) + 1 if re.fullmatch(_NAME, text.lower()) else 0
