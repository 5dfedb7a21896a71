"""One person's test result, however it is spelled."""

from collections import Counter

import numpy as np

from .layout import Layout
from .sheet import Sheet, plain

DROPPED = -1
_SPELLINGS = {
    **dict.fromkeys(("1", "1.0", "1,0", "1.00", "1,00", "true", "yes", "positive"), 1),
    **dict.fromkeys(("0", "0.0", "0,0", "0.00", "0,00", "false", "no", "negative"), 0),
}
_MOST_NAMED = 10


def read_results(sheet: Sheet, layout: Layout, name: str) -> np.ndarray:
    """1, 0 or `DROPPED` for each row. Any other value is an error that counts them."""
    chosen: dict[str, int] = {}
    for values, meaning in (
        (layout.as_positive, 1),
        (layout.as_negative, 0),
        (layout.drop, DROPPED),
    ):
        for value in values:
            if chosen.setdefault(plain(value), meaning) != meaning:
                raise ValueError(f"The result {value!r} is given two meanings.")
    meanings, cells = _SPELLINGS | chosen, sheet.column(name)
    if isinstance(cells, np.ndarray):
        cells = np.where(np.isnan(cells), None, cells).tolist()
    word_of = {cell: plain(cell) for cell in dict.fromkeys(cells)}
    words = [word_of[cell] for cell in cells]
    unknown = Counter(word for word in words if word not in meanings)
    if unknown:
        listed = [
            f"{f'{word!r:.40}' if word else 'blank'} in {count:,} row{'s' * (count > 1)} "
            f"(first: row {sheet.rows[words.index(word)]})"
            for word, count in unknown.most_common(_MOST_NAMED)
        ]
        if len(unknown) > _MOST_NAMED:
            listed.append(f"{len(unknown) - _MOST_NAMED:,} other values")
        raise ValueError(
            f"Column {name!r} has results that are neither positive nor negative: "
            f"{', '.join(listed)}. Map a value with {layout.spell('as_positive')} or "
            f"{layout.spell('as_negative')}, or leave its rows out with {layout.spell('drop')}; "
            "'' stands for blank."
        )
    return np.array([meanings[word] for word in words], float)
