"""What a table's own arguments show to be false of the guarantee's assumptions."""

from dataclasses import replace

from .._files.cells import plain
from .._files.frame import Frame
from .layout import Layout
from .numbers import read_numbers
from .selection import selected_rows
from .verdicts import DROPPED, read_verdicts

_OWN_LABELS = (
    "The labelled rows are part of the survey, but are taken as separate panels, so coverage is "
    "not assured. Give {truth} without {validation} to analyse them as a verified subsample."
)
_CHOSEN_BY_RESULT = (
    "Rows were chosen by the test's own results, in column {name!r}. The test does not err in them "
    "as it did in the panels, so the correction is biased and coverage is not assured."
)


def violations(whole: Frame, layout: Layout, validates_itself: bool) -> list[str]:
    """A sentence for each reason that the panels do not describe the rows analysed."""
    spelled = {name: layout.spell(name) for name in ("truth", "validation")}
    found = [_OWN_LABELS.format(**spelled)] * validates_itself
    # A verified subsample needs no panels, and a study in one row is kept or left out whole.
    if layout.grouped and not layout.verifies:
        outcomes = layout.result, layout.positives, layout.negatives
        chosen = (x for x in outcomes if isinstance(x, str) and _chooses(whole, layout, x))
        found += [_CHOSEN_BY_RESULT.format(name=name) for name in chosen]
    return found


def _chooses(frame: Frame, layout: Layout, name: str) -> bool:
    """Whether this column forms groups, or filters out more than its unreadable cells."""
    if plain(name) in map(plain, layout.by):
        return True
    own = tuple(x for x in layout.where if plain(x.column) == plain(name))
    if not own:
        return False
    others = tuple(x for x in layout.where if x not in own)
    frame = frame.only(selected_rows(frame, replace(layout, where=others), None))
    if layout.result is None:
        readable = read_numbers(frame, layout, name, counts=True) >= 0
    else:
        readable = read_verdicts(frame, replace(layout, drop_others=True), name) != DROPPED
    return bool((readable & ~selected_rows(frame, replace(layout, where=own), None)).any())
