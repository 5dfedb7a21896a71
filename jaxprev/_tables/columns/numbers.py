"""Reading a column's cells, and the values in options, as numbers or bands in one unit."""

import math
import re
from collections.abc import Callable
from decimal import Decimal
from numbers import Real

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._files.cells import Cell, Labelled, Percent, as_text, rounded
from ..._files.columns import is_text
from .notation import AMBIGUOUS, OTHER_MARK, Clues, contains, matches, values_of, with_mark
from .spans import PERCENT, TITRE, YEARS, Span, Written, take_apart
from .value_labels import measured_codes

# These units may be omitted, so that "18" and "18 years" are one value.
IMPLIED_UNITS = {"", YEARS, TITRE}
_NAMES = {PERCENT: "percentages", TITRE: "titres"}


def written(cell: Cell) -> Written | None:
    """Parse a cell or an option's value. Returns None unless it is a number or a band."""
    if isinstance(cell, Percent):
        return Written("", (rounded(100 * cell),), PERCENT)
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        return Written("", (float(cell),)) if abs(float(cell)) < math.inf else None
    part = take_apart(as_text(cell))
    # In a value label such as "1 poor", the number is the category's code and "poor" is no unit.
    is_category = isinstance(cell, Labelled) and part and part.unit not in {PERCENT, *IMPLIED_UNITS}
    return None if is_category else part


class NumberScale:
    """The position on the number line of each distinct cell of a column.

    Attributes:
        spans: each cell's span in the column's `unit`, so that "85%" is 85; NaN if it has none.
        amounts: the value of each plain number, with percentages as fractions; otherwise NaN.
        percent: which cells are percentages.
        coded: which cells are words that take their span from the code under their value label.
        doubtful: which cells have no span because the decimal mark is unclear.
        whole: whether the column has bands of whole numbers, such as "0-17".
    """

    def __init__(
        self, values: pa.Array, others: dict[int, Cell], clues: Clues, remark: Callable[[str], None]
    ):
        """`values` are the distinct cells. `others` has those that are not plain numbers."""
        self._clues, self._remark, size = clues, remark, len(values)
        self.spans = Span.unknown(size)
        self.percent, self.coded, self.doubtful = np.zeros((3, size), bool)
        parts = {k: part for k, cell in others.items() if (part := written(cell))}
        self._place(values, np.delete(np.arange(size), list(others)), parts)
        self._place_codes({k: x for k, x in others.items() if isinstance(x, Labelled)}, parts)
        low, high = self.spans
        self.amounts = np.where(low == high, np.where(self.percent, low / 100, low), np.nan)
        units = {k: x.unit for k, x in parts.items() if x.unit not in ("", PERCENT)}
        self.amounts[list(units)] = np.nan
        unparsed = (as_text(x) for k, x in others.items() if k not in parts)
        self.unit = self._settle_unit(units, sum(map(has_digit, unparsed)) if units else 0)
        self.whole = any(x.is_whole_band and low[k] >= 0 for k, x in parts.items())
        self.whole &= not (low[low == high] % 1 > 0).any()
        if self.whole:
            low, high = self.spans.in_whole_units()
            self.spans = Span(np.where(np.isinf(low) & (high > 0), 0, low), high)

    def _place(self, values: pa.Array, simple: np.ndarray, parts: dict[int, Written]) -> None:
        """Fill in the spans. All digits are parsed together, so they share one decimal mark."""
        low, high = self.spans
        texts = [x for part in parts.values() for x in part.numbers if isinstance(x, str)]
        self._digits, first = pa.array(texts, pa.large_string()), values.take(simple)
        if is_text(first):
            self.percent[simple] = pc.ends_with(first, "%").to_numpy(False)
            first = pc.utf8_rtrim(first, "%").cast(pa.large_string())
            self._digits = pa.concat_arrays([first, self._digits])
        elif len(simple):
            low[simple] = high[simple] = first.cast("float64", safe=False).to_numpy(False)
            simple = simple[:0]
        numbers, self._mark = values_of(self._digits, self._clues)
        low[simple] = high[simple] = numbers[: len(simple)]
        rest = iter(numbers[len(simple) :].tolist())
        for k, part in parts.items():
            ends = [next(rest) if isinstance(x, str) else x for x in part.numbers]
            (low[k], high[k]), self.percent[k] = part.span(ends), part.unit == PERCENT
        if self._mark is None:
            self.doubtful[simple] = matches(first, AMBIGUOUS)
            self.doubtful[[k for k, x in parts.items() if any(map(_is_ambiguous, x.numbers))]] = 1
        self._erase((low == high) & np.isinf(low))

    def _place_codes(self, labelled: dict[int, Labelled], parts: dict[int, Written]) -> None:
        """Give labels that are words the value of their code, if that is a measurement.

        If a label such as "18-29" has a code outside it, such as 2, then the codes only number the
        categories, and none is used.
        """
        (low, high), words = self.spans, [k for k in labelled if k not in parts]
        is_ordinal = (
            not (isinstance(x.code, Real) and self.spans.at(k).holds(Span(x.code, x.code)))
            for k, x in labelled.items()
            if k in parts
        )
        if words and not any(is_ordinal):
            codes = measured_codes([labelled[k] for k in words], low[np.isfinite(low)])
            low[words] = high[words] = codes
            self.coded[words] = ~np.isnan(codes)

    def _settle_unit(self, units: dict[int, str], unread: int) -> str:
        """Return the unit that most cells have, and erase the spans of cells in other units.

        `unread` counts the cells that have digits but could not be parsed. They count against a
        unit: beside "3/10" and "8/10", the cell "1/10" is probably no titre.
        """
        low, high = self.spans
        bare = ~np.isnan(low) & ~self.percent
        bare[list(units)] = False
        numbers, named = bare & (low == high) & (low != 0), set(units.values())
        if self.percent.any():
            self._erase(list(units))
            # A workbook stores a percentage as a fraction, and some cells may lack the format.
            if (abs(low[numbers]) <= 1).all() and (low[numbers] < 1).any():
                low[numbers] = high[numbers] = list(map(rounded, 100 * low[numbers]))
                return PERCENT
            is_usual = self.percent.sum() >= numbers.sum()
            self._erase(numbers if is_usual else self.percent)
            return PERCENT if is_usual else ""
        has_bands = (bare & self.spans.is_band).any()
        has_one_unit = len(named) == 1 and YEARS not in named
        if has_one_unit and len(units) >= numbers.sum() + unread and not has_bands:
            self._erase(numbers)
            return named.pop()
        # An age may be "18" or "18 years", but "6 months" is on another scale.
        self._erase([k for k, unit in units.items() if unit != YEARS])
        return YEARS if YEARS in named else ""

    def _erase(self, cells: list[int] | np.ndarray) -> None:
        self.spans.low[cells] = self.spans.high[cells] = np.nan

    @property
    def has_whole_edges(self) -> bool:
        """Whether every span has whole-number ends and is at least 2 wide, like "(19, 39]"."""
        low, high = self.spans.at(~np.isnan(self.spans.low))
        edges = np.append(low, high)
        edges = edges[np.isfinite(edges)]
        is_whole = (abs(edges - edges.round()) < 1e-9).all()
        return bool(np.isfinite(high - low).any() and (high - low > 1.5).all() and is_whole)

    @property
    def description(self) -> str:
        """How the cells were read, such as "percentages, decimal commas"."""
        unit = _NAMES.get(self.unit, f"in {self.unit}") if self.unit else ""
        words = ["bands" if self.spans.is_band.any() else unit]
        for mark, name in ((".", "points"), (",", "commas")):
            if self._mark and (mark, self._mark) != (".", ".") and contains(self._digits, mark):
                words.append(f"decimal {name}" if mark == self._mark else f"thousands {name}")
        return ", ".join(filter(None, words))

    def doubt(self, cell: Cell) -> str:
        """The end of an error message: a doubtful cell's two readings, and how to choose."""
        part = written(cell)
        assert part is not None
        return self._either(str(next(filter(_is_ambiguous, part.numbers))))

    def _either(self, digits: str) -> str:
        small, large = sorted((_value(digits, mark) for mark in OTHER_MARK), key=abs)
        option = self._clues.option
        return (
            f"could be {small:g} or {large:g}. Say which character is the decimal mark: "
            f"{option} '.' or {option} ','."
        )

    def read(self, value: Cell) -> Span | None:
        """Parse an option's value in this column's unit; None if it is no number in that unit."""
        part = written(value)
        if part is None or np.isnan(self.spans.low).all():
            return None
        units = {part.unit, self.unit}
        percent_apart = units == {"", PERCENT}
        is_implied = units - {""} in ({YEARS}, {TITRE})
        if not (part.unit in ("", self.unit) or percent_apart or is_implied):
            return None
        if part.unit == TITRE != self.unit and not (self.spans.high > 1).any():
            return None  # a workbook has stored 1/16 as a fraction, which reverses the order
        ends = [self._number(x) if isinstance(x, str) else x for x in part.numbers]
        self._refuse_other_mark(ends[-1])
        if percent_apart and any(ends):
            factor = self._factor(ends[-1], as_text(value), signed=part.unit == PERCENT)
            ends = [rounded(factor * x) for x in ends]
            part = part if factor == 1 else part._replace(numbers=tuple(ends))
        span = part.span(ends)
        return None if math.isnan(span.low) else span

    def _refuse_other_mark(self, number: float) -> None:
        """Raise if cells like "1,234" were read as thousands, but the option's 1.5 says not."""
        low, high = np.fmin.reduce(self.spans.low), np.fmax.reduce(self.spans.high)
        fits_other = low >= 1000 and low / 1000 <= number <= high / 1000 and number < 1000
        if fits_other and not self._clues.decimal and len(self._digits):
            first = self._digits[0].as_py()
            if matches(self._digits, AMBIGUOUS).all():
                raise ValueError(f"{first!r} {self._either(first)}")

    def _number(self, digits: str) -> float:
        """Parse an option's digits. Either decimal mark is allowed.

        Ambiguous digits such as "1,234" follow the column's notation, or else take the reading that
        lies within the column's range.
        """
        point, comma = (_value(digits, mark) for mark in ".,")
        if not _is_ambiguous(digits):
            return comma if math.isnan(point) else point
        separator = "," if "," in digits else "."
        if self._mark and contains(self._digits, separator):
            return point if self._mark == "." else comma
        small, large = sorted((point, comma), key=abs)
        ends = np.concatenate(self.spans)
        ends = ends[np.isfinite(ends)]
        fits = [x for x in (small, large) if ends.min() <= x <= ends.max()]
        if len(fits) == 1 or (fits and (abs(ends - ends.round()) < 1e-9).all()):
            return fits[-1]
        if separator in (".", self._clues.decimal):
            return small
        if self._clues.decimal:
            return large
        raise ValueError(f"{digits!r} {self._either(digits)}")

    def _factor(self, number: float, text: str, signed: bool) -> float:
        """The factor that converts an option's number to the column's unit: 0.01, 1 or 100.

        Only one of the two has a percent sign. `signed` says that it is the option.
        """
        sizes = abs(self.amounts[self.amounts != 0])
        sizes = sizes[~np.isnan(sizes)] if np.isfinite(sizes).any() else abs(self.spans.high)
        if signed:
            fractions = np.mean(sizes <= 1)
            if 0.5 < fractions < 0.9:
                raise ValueError(
                    f"The cells have no percent sign, and could be percentages or fractions. Write "
                    f"{text!r} as they are written."
                )
            factor = 0.01 if fractions >= 0.9 else 1
            self._remark(f"{number:g}% was taken as {factor * number:.12g}, to suit the cells.")
            return factor
        if abs(number) >= 1 or not (sizes >= abs(number)).any():
            return 1
        if np.mean(sizes < 0.01) > 0.1:
            raise ValueError(
                f"The cells are percentages, and {text!r} could be {number:g}% or "
                f"{100 * number:g}%. Write it with a percent sign."
            )
        self._remark(f"{number:g} was taken as {100 * number:.12g}%.")
        return 100


def has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def _is_ambiguous(digits: str | float) -> bool:
    return isinstance(digits, str) and bool(re.fullmatch(AMBIGUOUS, digits))


def _value(digits: str, mark: str) -> float:
    return float(with_mark(pa.array([digits]), mark)[0])
