"""A column, read once and whole, with the one equality and the one order that all flags use."""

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
from .dates import Dates, date_fields
from .notation import Clues, marks_shown, matches, plain_values
from .numbers import Numbers, has_digit, written
from .spans import PERCENT, Span
from .spelling import Spelling, needed_for_numbers, needed_for_words

_SIMPLE_NUMBER = r"-?\d+(?:[.,]\d+)?(?:%|[eE][+-]?\d\d?)?"
_BOOLEANS = {"1": ["true"], "0": ["false"]}
_LONGEST_EXACT = 1e15  # longer identifiers would be rounded as floats


class Column:
    """Its arrays have an entry for each distinct cell; `of_row` leads from rows to those.

    Args:
        name: as the user gave it.
        title: as the header has it.
        remark: takes a sentence on any choice that the reading made.
        measured: whether it holds results or amounts, in which 0.5 and 0.50 are never two labels.
        like: the survey's column of the same name, if this is in a second table.
    """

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
        """Some of the distinct cells, or all."""
        values = self._encoded[1]
        return as_cells(values if indices is None else values.take(np.asarray(indices, np.intp)))

    def cell(self, index: Index) -> Cell:
        return as_cells(self._encoded[1].slice(int(index), 1))[0]

    def text(self, index: Index) -> str:
        return self.texts([int(index)])[0]

    def texts(self, indices: ArrayLike) -> list[str]:
        """Some cells as their user sees them."""
        cells = self.cells(indices)
        return [f"{100 * x:.12g}%" if isinstance(x, Percent) else as_label(x) for x in cells]

    def named(self, indices: np.ndarray) -> str:
        """Some cells, for a message: their range, or the first few."""
        low = self.own_spans.low[indices]
        if len(indices) > 2 and not np.isnan(low).any():
            return "{} to {}".format(*self.texts(indices[[low.argmin(), low.argmax()]]))
        return with_more((f"{text!r:.40}" for text in self.texts(indices[:3])), len(indices) - 3)

    @cached_property
    def _not_simple(self) -> dict[int, Cell]:
        """The cells that Python must look at. Arrow reads plain numbers far faster."""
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
    def scale(self) -> Numbers | Dates:
        """Dates if most cells with a digit are dates, and otherwise numbers or bands."""
        cells = self._not_simple
        dated = {k: fields for k, cell in cells.items() if (fields := date_fields(cell))}
        if dated:
            undated = (as_text(cell) for k, cell in cells.items() if k not in dated)
            numeric = sum(map(has_digit, undated)) + len(self) - len(cells)
            if len(dated) >= numeric:
                return Dates(len(self), dated)
        return Numbers(self._encoded[1], cells, self.clues, self._remark)

    @cached_property
    def own_spans(self) -> Span:
        """Those of the cells that are numbers, bands or dates themselves, and not by a code."""
        return Span(*(np.where(self.scale.coded, np.nan, ends) for ends in self.scale.spans))

    @property
    def description(self) -> str:
        """What it was read as, if that is more than labels or plain numbers."""
        was_read = "scale" in vars(self) and not np.isnan(self.scale.spans.low).all()
        return self.scale.description if was_read else ""

    def read(self, value: Cell) -> Span | None:
        """A flag's value, read as the cells are."""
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
        """Which cells are, say, ">=" this value, and which are not. The others are undecided."""
        span = self.read(value)
        if span is None and np.isnan(self.scale.spans.low).all():
            return self._mask([]), self._mask([])
        if span is None:
            wanted = f"a number like its cells ({self.description or 'plain numbers'})"
            wanted = "a date, such as 2020-04-30" if isinstance(self.scale, Dates) else wanted
            raise ValueError(f"A range on column {self.name!r} needs {wanted}; got {sign}{value}.")
        return self._split(span.side(sign))

    def _split(self, span: Span) -> tuple[np.ndarray, np.ndarray]:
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
        """Each row's value if all are plain numbers, which spares finding the distinct ones."""
        if is_number(self.array):
            values = self.array.cast("float64", safe=False).to_numpy()
        elif is_text(self.array) and (parsed := plain_values(self.array, self.clues.decimal)):
            values = parsed[0]
        else:
            return None
        return np.where(np.isfinite(values), values, np.nan)

    def marks_shown(self) -> set[str]:
        """The decimal marks that some cell can only be read with."""
        if is_text(self._encoded[1]):
            return marks_shown(self._encoded[1])
        texts = [x for x in self._not_simple.values() if isinstance(x, str)]
        return marks_shown(pa.array(texts, "string"))

    # Equality: deciding which cells are the same label, and which equal a value.

    @cached_property
    def words(self) -> dict[str, list[int]]:
        """The cells that are neither numbers, bands nor dates, by their plainest spelling."""
        unplaced = np.flatnonzero(np.isnan(self.own_spans.low))
        return self._by_key(unplaced, Spelling())

    def _by_key(self, indices: np.ndarray, spelling: Spelling) -> dict[str, list[int]]:
        return _grouped(indices, map(spelling.key, self.cells(indices)))

    @cached_property
    def _by_value(self) -> np.ndarray:
        """Numbers that cells share if their spans are equal. Each other cell has its own."""
        low, high = self.own_spans
        alone = np.where(np.isnan(low), np.arange(len(self)) + 1, 0)
        # Adding 0.0 turns -0.0 into 0.0, which Arrow would number separately.
        return crossed(len(self), (numbered(x)[0] for x in (low + 0.0, high + 0.0, alone)))

    @cached_property
    def spelling(self) -> Spelling:
        """What tells this column's labels apart."""
        if self._measured:
            return Spelling()
        needs = [(needed_for_words(x), x) for x in map(self.cells, _shared(self.words))]
        spelling = Spelling()
        if isinstance(self.scale, Numbers):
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
        """The cells that are told apart as text. Others are told apart by their spans."""
        if self.spelling == Spelling():
            return self.words
        textual = np.isnan(self.own_spans.low) | self.spelling.padding
        return self._by_key(np.flatnonzero(textual), self.spelling)

    @cached_property
    def labels(self) -> np.ndarray:
        """Numbers from 0, in order of first appearance, that equal cells share."""
        labels = np.arange(len(self)) if self.spelling.padding else self._by_value.copy()
        variants = _shared(self._texts)
        for cells in variants:
            labels[cells] = labels[cells[0]]
        merged = [x for x in map(self.cells, variants) if len(set(map(as_label, x))) > 1]
        if merged and not self._measured:
            more = f", and so were {len(merged) - 1:,} more such sets" if merged[1:] else ""
            self._remark(f"{listing(merged[0], 5)} were taken as one label{more}.")
        return numbered(labels)[0]

    @cached_property
    def labelled(self) -> dict[int, Labelled]:
        """The cells that are value labels."""
        return {k: x for k, x in self._not_simple.items() if isinstance(x, Labelled)}

    def find(self, value: Cell) -> np.ndarray:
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
        """Which cells are this value, and which are not. The others are undecided.

        A band that is not itself one of the cells selects those that lie within it.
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
        """Which cells are one of these plain words."""
        return self._mask([k for word in words for k in self.words.get(word, ())])

    @cached_property
    def missing(self) -> np.ndarray:
        """Which cells say that there is no value, where a number or a result belongs."""
        return self.saying(MISSING)

    @cached_property
    def blank(self) -> np.ndarray:
        """Which cells are no label. NA may be one, but a spreadsheet's error is not."""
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
