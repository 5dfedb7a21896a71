"""One person's test result, however it is spelled or measured."""

from collections import Counter
from typing import Any

import numpy as np

from .._files.cells import code_of, is_missing, plain
from .._files.frame import Frame
from .layout import Layout
from .numbers import read_spans
from .spans import comparison

DROPPED = -1
_PAIRS = ("y", "n"), ("pos", "neg"), ("pass", "fail")
_YES = "1 1.0 1,0 1.00 1,00 true yes positive positivo positiva positif positiv sí si sì sim oui ja"
_NO = "0 0.0 0,0 0.00 0,00 false no negative negativo negativa négatif negatif"
_NO += " négative negativ non não nein"
_SPELLINGS = {
    **dict.fromkeys(_YES.split(), 1),
    **dict.fromkeys(_NO.split(), 0),
    **{word: 1 - order for pair in _PAIRS for order, word in enumerate(pair)},
}
_MOST_NAMED = 10


def read_verdicts(
    frame: Frame, layout: Layout, name: str, blank_is_dropped: bool = False
) -> np.ndarray:
    """1, 0 or `DROPPED` for each row. Any other value is an error that counts them."""
    chosen, usual, (numbers, cells) = _chosen(layout), dict(_SPELLINGS), frame.cells(name)
    for yes, no in _PAIRS:
        # Once "fail" is called positive, "pass" cannot keep that meaning unasked.
        if chosen.get(yes) == 0 or chosen.get(no) == 1:
            del usual[yes], usual[no]
    words = list(map(plain, cells))

    def asked(word: str, cell: Any) -> float:
        if blank_is_dropped and is_missing(word):
            return DROPPED
        return chosen.get(
            word, chosen.get(plain(code_of(cell)), chosen.get(word.rstrip(".!"), np.nan))
        )

    # A code under an unknown label is not trusted: 1 may stand for "not detected".
    spelled = np.array([usual.get(x.rstrip(".!"), np.nan) for x in words])[numbers]
    verdicts = np.array(list(map(asked, words, cells)), float)[numbers]
    ranges = {
        x: meaning for x, meaning in chosen.items() if comparison(x) and name == layout.result
    }
    # Where each range is a label that the file uses, and nothing else is unknown, it is no cut-off.
    if ranges and (np.isnan(np.fmax(verdicts, spelled)).any() or not set(ranges) <= set(words)):
        spelled = _by_cut_offs(frame, layout, ranges, spelled)
    verdicts = np.where(np.isnan(verdicts), spelled, verdicts)
    unknown = np.flatnonzero(np.isnan(verdicts))
    if len(unknown) and not layout.drop_others:
        found = [words[number] for number in numbers[unknown].tolist()]
        raise ValueError(
            f"Column {name!r} has results that are neither positive nor negative: "
            f"{_counted(found, frame.rows[unknown])}. Map a value with "
            f"{layout.spell('as_positive')} or {layout.spell('as_negative')}, or leave its rows "
            f"out with {layout.spell('drop')} or {layout.spell('drop_others')}; '' stands for "
            "blank."
        )
    verdicts[unknown] = DROPPED
    return verdicts


def read_truth(frame: Frame, layout: Layout) -> np.ndarray:
    """The true labels. In a verified subsample, a blank is a row that was not verified."""
    if frame.position(layout.truth) == frame.position(layout.result):
        raise ValueError(f"The truth and the result are both column {layout.truth!r}.")
    return read_verdicts(frame, layout, layout.truth, blank_is_dropped=layout.verifies)


def _by_cut_offs(
    frame: Frame, layout: Layout, ranges: dict[str, int], spelled: np.ndarray
) -> np.ndarray:
    """With cut-offs for one verdict alone, the other numbers have the other."""
    readings, sides = read_spans(frame, layout, layout.result), set(ranges.values()) - {DROPPED}
    verdicts = np.where(np.isnan(readings.low), spelled, np.nan) if sides else spelled.copy()
    taken, outside = np.full(len(frame), np.nan), ~np.isnan(readings.low)
    for text, meaning in sorted(ranges.items(), key=lambda pair: -pair[1]):
        span = comparison(text)
        assert span is not None
        inside = span.holds(readings)
        if meaning == 0 and (clash := np.flatnonzero(inside & (taken == 1))).size:
            raise ValueError(
                f"The reading in {frame.place(clash[0], layout.result)} is given two meanings."
            )
        taken[inside], outside = meaning, outside & span.excludes(readings)
    if len(sides) == 1:
        verdicts[outside] = 1 - sides.pop()
    return np.where(np.isnan(taken), verdicts, taken)


def _chosen(layout: Layout) -> dict[str, int]:
    chosen: dict[str, int] = {}
    for meaning, values in (
        (1, layout.as_positive),
        (0, layout.as_negative),
        (DROPPED, layout.drop),
    ):
        for value in values:
            if chosen.setdefault(plain(value), meaning) != meaning:
                raise ValueError(f"The result {value!r} is given two meanings.")
    return chosen


def _counted(words: list[str], rows: np.ndarray) -> str:
    counts = Counter(words)
    listed = [
        f"{f'{word!r:.40}' if word else 'blank'} in {count:,} row{'s' * (count > 1)} "
        f"(first: row {rows[words.index(word)]})"
        for word, count in counts.most_common(_MOST_NAMED)
    ]
    if len(counts) > _MOST_NAMED:
        listed.append(f"{len(counts) - _MOST_NAMED:,} other values")
    return ", ".join(listed)
