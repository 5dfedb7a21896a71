"""One person's test result, however it is spelled."""

from collections import Counter
from typing import Any

import numpy as np

from .cells import code_of, distinct, plain
from .layout import Layout
from .sheet import Sheet

DROPPED = -1
_PAIRS = ("y", "n"), ("pos", "neg"), ("pass", "fail")
_SPELLINGS = {
    **dict.fromkeys(("1", "1.0", "1,0", "1.00", "1,00", "true", "yes", "positive"), 1),
    **dict.fromkeys(("0", "0.0", "0,0", "0.00", "0,00", "false", "no", "negative"), 0),
    **{word: 1 - place for pair in _PAIRS for place, word in enumerate(pair)},
}
_MOST_NAMED = 10


def read_results(sheet: Sheet, layout: Layout, name: str) -> np.ndarray:
    """1, 0 or `DROPPED` for each row. Any other value is an error that counts them."""
    chosen = _chosen(layout)
    places, cells = distinct(sheet.column(name))
    usual = dict(_SPELLINGS)
    for yes, no in _PAIRS:
        # Once "fail" is called positive, "pass" cannot keep that meaning unasked.
        if chosen.get(yes) == 0 or chosen.get(no) == 1:
            del usual[yes], usual[no]

    def meaning(cell: Any) -> float:
        # A code under an unknown label is not trusted: 1 may stand for "not detected".
        word = plain(cell)
        return chosen.get(word, chosen.get(plain(code_of(cell)), usual.get(word, np.nan)))

    results = np.array([meaning(cell) for cell in cells], float)[places]
    unknown = np.flatnonzero(np.isnan(results))
    if len(unknown):
        word_of = [plain(cell) for cell in cells]
        found = [word_of[place] for place in places[unknown].tolist()]
        raise ValueError(
            f"Column {name!r} has results that are neither positive nor negative: "
            f"{_counted(found, np.asarray(sheet.rows)[unknown])}. Map a value with "
            f"{layout.spell('as_positive')} or {layout.spell('as_negative')}, or leave its rows "
            f"out with {layout.spell('drop')}; '' stands for blank."
        )
    return results


def _chosen(layout: Layout) -> dict[str, int]:
    chosen: dict[str, int] = {}
    for meaning, values in {
        1: layout.as_positive,
        0: layout.as_negative,
        DROPPED: layout.drop,
    }.items():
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
