"""A column of the input, interpreted once so that every option reads its cells the same way.

A column defines equality (are "North" and "north" one label?) and order (is "18-29" below 30?).
Both are decided from all of its rows, so a filter cannot change what a cell means.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from ..._files.cells import (
    MISSING,
    Cell,
    Labelled,
    Percent,
    as_label,
    as_text,
    is_error,
    listing,
    with_more,
)
from ..._files.columns import Index, as_cells, crossed, encoded, is_number, is_text, numbered
from ..._regression.covariates import natural_key
from .dates import Dates, date_fields
from .notation import Clues, marks_shown, matches, plain_values
from .numbers import NumberScale, has_digit, written
from .ordering import places_of
from .spans import PERCENT, Span
from .spelling import Spelling, needed_for_numbers, needed_for_words

_SIMPLE_NUMBER = r"-?\d+(?:[.,]\d+)?(?:%|[eE][+-]?\d\d?)?"
_BOOLEANS = {"1": ["true"], "0": ["false"]}
_LONGEST_EXACT = 1e15  # longer identifiers would be rounded as floats


class Column:
    """The distinct cells of one column, and what they mean.

    Arrays have an entry for each distinct cell, and `of_row` gives each row's index into them.

    Args:
        name: the column's name as the user gave it.
        title: its name in the file's header.
        clues: evidence about the decimal mark from outside the column.
        remark: a callback that records a sentence about any choice made in reading it.
        measured: whether it holds results or amounts, so that 0.5 and 0.50 are always equal.
        like: for a column of a census or of labelled rows, the survey's column of the same name.

    Attributes:
        levels: the order of its categories, if its source declares it to be categorical.
    """

    levels: list[Cell] | None = None

    def __init__(
        self,
        name: str,
        title: str,
        array: pa.ChunkedArray,
        clues: Clues,
        remark: Callable[[str], None],
        measured: bool = False,
        like: "Column | None" = None,
    ):
        self.name, self.title, self.array, self.clues = name, title, array, clues
        self._remark = lambda sentence: remark(f"In column {name!r}, {sentence}")
        self._measured, self._like = measured, like

    @cached_property
    def _encoded(self) -> tuple[np.ndarray, pa.Array]:
        return encoded(self.array)

    @property
    def of_row(self) -> np.ndarray:
        return self._encoded[0]

    def __len__(self) -> int:
        return len(self._encoded[1])

    def cells(self, indices: ArrayLike | None = None) -> list[Cell]:
        """The distinct cells at these indices, or all of them."""
        values = self._encoded[1]
        return as_cells(values if indices is None else values.take(np.asarray(indices, np.intp)))

    def cell(self, index: Index) -> Cell:
        return as_cells(self._encoded[1].slice(int(index), 1))[0]

    def text(self, index: Index) -> str:
        return self.texts([int(index)])[0]

    def texts(self, indices: ArrayLike) -> list[str]:
        """The cells at these indices, written as the user sees them."""
        cells = self.cells(indices)
        return [f"{100 * x:.12g}%" if isinstance(x, Percent) else as_label(x) for x in cells]

    def in_order(self, indices: np.ndarray) -> np.ndarray:
        """Sort cells by any declared levels; or else numbers, bands and dates, and then words."""
        low, high = (np.nan_to_num(x[indices], nan=np.inf, posinf=1e300) for x in self.scale.spans)
        texts = self.texts(indices)
        places: dict[str, float] = {as_label(x): k for k, x in enumerate(self.levels or ())}
        if not places and any(x and start == np.inf for x, start in zip(texts, low, strict=True)):
            places = places_of(texts)
        keys = [
            (places.get(x, np.inf), not x, *ends, natural_key(x))
            for x, *ends in zip(texts, low, high, strict=True)
        ]
        return indices[sorted(range(len(keys)), key=keys.__getitem__)]

    def ranks_at(self, rows: np.ndarray) -> np.ndarray:
        """For these rows of the frame, the place of each one's label in the natural order."""
        labels = self.labels[self.of_row[rows]]
        cells = self.in_order(self.of_row[rows][np.unique(labels, return_index=True)[1]])
        ranks = np.zeros(len(self), np.intp)
        ranks[self.labels[cells]] = np.arange(len(cells))
        return ranks[labels]

    def named(self, indices: np.ndarray) -> str:
        """Describe these cells for a message, by their range or by listing the first few."""
        low = self.own_spans.low[indices]
        if len(indices) > 2 and not np.isnan(low).any():
            return "{} to {}".format(*self.texts(indices[[low.argmin(), low.argmax()]]))
        return with_more((f"{text!r:.40}" for text in self.texts(indices[:3])), len(indices) - 3)

    @cached_property
    def _not_simple(self) -> dict[int, Cell]:
        """The cells that are not plain numbers, by index. Arrow parses the rest far faster."""
        values, simple = self._encoded[1], self._mask([])
        if is_number(values):
            simple = np.isfinite(values.cast("float64", safe=False).to_numpy(False))
        elif is_text(values):
            simple = matches(values, _SIMPLE_NUMBER)
        rest = np.flatnonzero(~simple)
        return dict(zip(rest.tolist(), self.cells(rest), strict=True))

    def _mask(self, indices: list[int]) -> np.ndarray:
        """A boolean array over the distinct cells, true at `indices`."""
        mask = np.zeros(len(self), bool)
        mask[indices] = True
        return mask

    # Order: placing the cells on a line, and comparing them with a value.

    @cached_property
    def scale(self) -> NumberScale | Dates:
        """The cells as dates if most of those with a digit are dates; otherwise as numbers."""
        cells = self._not_simple
        dated = {k: fields for k, cell in cells.items() if (fields := date_fields(cell))}
        if dated:
            undated = (as_text(cell) for k, cell in cells.items() if k not in dated)
            numeric = sum(map(has_digit, undated)) + len(self) - len(cells)
            if len(dated) >= numeric:
                return Dates(len(self), dated)
        return NumberScale(self._encoded[1], cells, self.clues, self._remark)

    @cached_property
    def own_spans(self) -> Span:
        """The spans of `scale`, but NaN for words that have one only by their numeric code."""
        return Span(*(np.where(self.scale.coded, np.nan, ends) for ends in self.scale.spans))

    @property
    def description(self) -> str:
        """How the column was read, such as "dates, day first"; "" for labels or plain numbers.

        It is also "" if no step needed `scale`, since the cells were then never read that way.
        """
        was_read = "scale" in vars(self) and not np.isnan(self.scale.spans.low).all()
        return self.scale.description if was_read else ""

    def read(self, value: Cell) -> Span | None:
        """Parse an option's value in this column's unit. Returns None if it has no place there."""
        part, like = written(value), self._like
        if part and not part.unit and like and like.scale.unit == PERCENT != self.scale.unit:
            # The survey shows that 30 means 30%, which this table may write as 0.3.
            span = like.read(value)
            value = f"{span.low:.15e}%" if span and span.low == span.high else value
        try:
            return self.scale.read(value)
        except ValueError as error:
            raise ValueError(f"For column {self.name!r}: {error}") from None

    def compare(self, sign: str, value: Cell) -> tuple[np.ndarray, np.ndarray]:
        """Which cells satisfy a comparison such as (">=", 18), and which fail it.

        A cell does neither if it is a word, or a band that straddles the value.
        """
        span = self.read(value)
        if span is None and np.isnan(self.scale.spans.low).all():
            return self._mask([]), self._mask([])
        if span is None:
            number = f"a number like its cells ({self.description or 'plain numbers'})"
            wanted = "a date, such as 2020-04-30" if isinstance(self.scale, Dates) else number
            raise ValueError(f"A range on column {self.name!r} needs {wanted}; got {sign}{value}.")
        return self._split(span.side(sign))

    def _split(self, span: Span) -> tuple[np.ndarray, np.ndarray]:
        """Which cells lie wholly inside the span, and which wholly outside it."""
        span = span.in_whole_units() if self.scale.whole else span
        cells = self.scale.spans
        inside, outside = span.holds(cells), span.excludes(cells)
        if self.scale.has_whole_edges and _has_whole_ends(span):
            # ">=20" would split the band "(19, 39]", unless the values are whole numbers.
            span, cells = span.in_whole_units(), cells.in_whole_units()
            undecided = ~inside & ~outside
            inside |= undecided & span.holds(cells)
            outside |= undecided & span.excludes(cells)
        return inside, outside

    @cached_property
    def plain_amounts(self) -> np.ndarray | None:
        """Each row's value if every cell is a plain number, and otherwise None.

        This fast path avoids finding the distinct cells.
        """
        if is_number(self.array):
            values = self.array.cast("float64", safe=False).to_numpy()
        elif is_text(self.array) and (parsed := plain_values(self.array, self.clues.decimal)):
            values = parsed[0]
        else:
            return None
        return np.where(np.isfinite(values), values, np.nan)

    def marks_shown(self) -> set[str]:
        """The decimal marks that some cell proves, as "12,5" proves the comma."""
        if is_text(self._encoded[1]):
            return marks_shown(self._encoded[1])
        texts = [x for x in self._not_simple.values() if isinstance(x, str)]
        return marks_shown(pa.array(texts, "string"))

    # Equality: deciding which cells are the same label, and which equal a value.

    @cached_property
    def words(self) -> dict[str, list[int]]:
        """The indices of the cells that are not numbers, bands or dates, by normalised text."""
        unplaced = np.flatnonzero(np.isnan(self.own_spans.low))
        return self._by_key(unplaced, Spelling())

    def _by_key(self, indices: np.ndarray, spelling: Spelling) -> dict[str, list[int]]:
        return _grouped(indices, map(spelling.key, self.cells(indices)))

    @cached_property
    def _by_value(self) -> np.ndarray:
        """An id for each cell, shared by equal spans. A cell with no span has its own."""
        low, high = self.own_spans
        alone = np.where(np.isnan(low), np.arange(len(self)) + 1, 0)
        # Adding 0.0 turns -0.0 into 0.0, which Arrow would number separately.
        return crossed(len(self), (numbered(x)[0] for x in (low + 0.0, high + 0.0, alone)))

    @cached_property
    def spelling(self) -> Spelling:
        """Which differences of case, accents and padding separate this column's labels."""
        if self._measured:
            return Spelling()
        needs = [(needed_for_words(x), x) for x in map(self.cells, _shared(self.words))]
        spelling = Spelling()
        if isinstance(self.scale, NumberScale):
            spelling = Spelling(padding=bool((abs(self.scale.amounts) >= _LONGEST_EXACT).any()))
            same = [] if spelling.padding else map(self.cells, _repeated(self._by_value))
            needs += [(needed_for_numbers(x), x) for x in same]
        for needed, cells in needs:
            if spelling.either(needed) != spelling:
                self._remark(f"labels such as {listing(cells, 3)} were kept apart.")
                spelling = spelling.either(needed)
        return spelling if self._like is None else spelling.either(self._like.spelling)

    @cached_property
    def _texts(self) -> dict[str, list[int]]:
        """The indices of the cells that are compared as text and not by span, by key."""
        if self.spelling == Spelling():
            return self.words
        textual = np.isnan(self.own_spans.low) | self.spelling.padding
        return self._by_key(np.flatnonzero(textual), self.spelling)

    @cached_property
    def labels(self) -> np.ndarray:
        """An id for each cell, shared by equal cells, in order of first appearance."""
        labels = np.arange(len(self)) if self.spelling.padding else self._by_value.copy()
        variants = _shared(self._texts)
        for cells in variants:
            labels[cells] = labels[cells[0]]
        merged = [x for x in map(self.cells, variants) if len(set(map(as_label, x))) > 1]
        if merged and not self._measured:
            more = f", and so were {len(merged) - 1:,} more such sets" if len(merged) > 1 else ""
            self._remark(f"{listing(merged[0], 5)} were taken as one label{more}.")
        return numbered(labels)[0]

    @cached_property
    def labelled(self) -> dict[int, Labelled]:
        """The cells that have a value label from Stata, SPSS or SAS, by index."""
        return {k: x for k, x in self._not_simple.items() if isinstance(x, Labelled)}

    def find(self, value: Cell) -> np.ndarray:
        """Which cells equal an option's value. If none does, it may be a value label's code."""
        key = self.spelling.key(value)
        found = self._mask(self._texts.get(key, []))
        if not (found.any() or self.spelling.padding) and (span := self.read(value)) is not None:
            is_date = isinstance(self.scale, Dates)  # a day matches every time within it
            span = span.in_whole_units() if self.scale.whole else span
            if self.scale.whole and span.low == -np.inf and span.high > 0:
                span = Span(0, span.high)
            found = span.holds(self.own_spans) if is_date else span.equals(self.own_spans)
        if not found.any():
            found[[k for k, x in self.labelled.items() if self.spelling.key(x.code) == key]] = True
        # Data frames and typed files store a blank where a text file would say NA.
        return self.saying([""]) if not found.any() and key in MISSING else found

    def select(self, value: Cell) -> tuple[np.ndarray, np.ndarray]:
        """Which cells pass the filter "column=value", and which fail it.

        If the value is a band that is not among the cells, it selects the cells within it. A cell
        that straddles its edge neither passes nor fails.
        """
        found = self.find(value)
        if not found.any():  # booleans are often asked for as 1 and 0
            found = self.saying(_BOOLEANS.get(self.spelling.key(value), ()))
        span = None if found.any() else self.read(value)
        if span is None or span.low == span.high:
            return found, ~found
        inside, outside = self._split(span)
        return inside, outside | np.isnan(self.scale.spans.low)

    def saying(self, words: Sequence[str]) -> np.ndarray:
        """Which cells are one of these words, which must be normalised as by `plain`."""
        return self._mask([k for word in words for k in self.words.get(word, ())])

    @cached_property
    def missing(self) -> np.ndarray:
        """Which cells are missing values, such as a blank or NA, in a column of measurements."""
        return self.saying(MISSING)

    @cached_property
    def blank(self) -> np.ndarray:
        """Which cells give no label: blanks and spreadsheet errors. NA may be a real label."""
        texts = {k: x for k, x in self._not_simple.items() if isinstance(x, str)}
        return self.saying([""]) | self._mask([k for k, x in texts.items() if is_error(x.strip())])


def _has_whole_ends(span: Span) -> bool:
    return all(np.isinf(end) or abs(end - np.round(end)) < 1e-9 for end in span)


def _grouped(indices: np.ndarray, keys: Iterable[str]) -> dict[str, list[int]]:
    groups = defaultdict(list)
    for k, key in zip(indices.tolist(), keys, strict=True):
        groups[key].append(k)
    return dict(groups)


def _shared(groups: dict[str, list[int]]) -> list[list[int]]:
    return [indices for indices in groups.values() if len(indices) > 1]


def _repeated(numbers: np.ndarray) -> list[list[int]]:
    """The positions of each number that occurs more than once."""
    indices = np.flatnonzero(np.bincount(numbers)[numbers] > 1)
    return _shared(_grouped(indices, numbers[indices].tolist()))
