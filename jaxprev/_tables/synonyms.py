"""Columns and labels that two files name differently, as `--same` declares."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from .._files.cells import Cell, as_label, as_text, plain
from .._files.columns import as_cells, encoded, from_cells
from .._files.frame import Frame, NoSuchColumnError, Wanted
from .columns.numbers import written
from .columns.spelling import Spelling
from .layout import Layout

Pair = tuple[Cell, Cell]
_key = Spelling().key


class Synonyms:
    """The declared pairs, and which of them have been of use.

    A table's own column of the wanted name comes before any synonym. Labels are rewritten as the
    first table has them, so that every later step sees one spelling.
    """

    def __init__(self, layout: Layout):
        self._layout, self.unused = layout, dict.fromkeys(layout.same)
        self._both_ways = [(x, *y) for x in layout.same for y in (x, x[::-1])]

    def of(self, name: Cell) -> list[str]:
        return [as_text(other) for _, own, other in self._both_ways if _key(own) == _key(name)]

    def read(self, reader: Callable[[Wanted], Frame], wanted: Wanted) -> Frame:
        """Read a table, in which any wanted column may have its other name."""
        others = [x for name in (*wanted.names, *wanted.optional) for x in self.of(name)]
        summed = [*wanted.summed, *(x for name in wanted.summed for x in self.of(name))]
        frame = self._search(
            reader, wanted._replace(optional=[*wanted.optional, *others], summed=summed)
        )
        for name in (*wanted.names, *wanted.optional):
            for pair, own, other in self._both_ways:
                is_absent = _key(own) == _key(name) and frame.position(name) is None
                if is_absent and (k := frame.position(as_text(other))) is not None:
                    frame.aliases[plain(name)] = frame.header[k]
                    self.unused.pop(pair, None)
        return frame

    def _search(self, reader: Callable[[Wanted], Frame], wanted: Wanted) -> Frame:
        """Try each synonym in place of a required column, since those locate the header."""
        try:
            return reader(wanted)
        except NoSuchColumnError as error:
            # Only a name that is still among the optional ones is untried.
            for other in (x for x in self.of(error.name) if x in wanted.optional):
                names = [other if x == error.name else x for x in wanted.names]
                untried = [x for x in wanted.optional if x not in (other, error.name)]
                try:
                    return self._search(reader, wanted._replace(names=names, optional=untried))
                except NoSuchColumnError as later:
                    if later.name != other:
                        raise
            raise

    def relabelled(self, frame: Frame, earlier: Sequence[Frame]) -> tuple[Frame, list[str]]:
        """The frame with the earlier tables' labels, and a sentence for each thing renamed."""
        layout, table, numeric = self._layout, frame.table, dict[Pair, str]()
        notes = [
            f"Column {title!r} was taken as {name!r}." for name, title in frame.aliases.items()
        ]
        names = [x for x in layout.columns if x not in layout.numeric] if layout.same else []
        for k, name in {frame.position(x): x for x in names}.items():
            if k is None:
                continue
            numbers, values = encoded(table.column(k))
            cells = as_cells(values)
            changes = self._changes(labels_in(earlier, name), {_key(x): x for x in cells})
            for pair, _ in changes.values():
                if all(map(written, pair)) and numeric.setdefault(pair, name) != name:
                    raise ValueError(
                        f"{layout.spell('same')} {pair[0]}={pair[1]} fits both {numeric[pair]!r} "
                        f"and {name!r}. Change those codes in the file instead."
                    )
                self.unused.pop(pair, None)
            if changes:
                new = [changes[_key(x)][1] if _key(x) in changes else x for x in cells]
                table = table.set_column(k, frame.header[k], from_cells(new).take(numbers))
                pairs = zip(map(as_label, cells), map(as_label, new), strict=True)
                listed = ", ".join(
                    f"{old!r} as {to!r}" for old, to in dict(pairs).items() if old != to
                )
                notes.append(f"Labels of {frame.header[k]!r} were read as others: {listed}.")
        return replace(frame, table=table), notes

    def _changes(
        self, ours: dict[str, Cell], theirs: dict[str, Cell]
    ) -> dict[str, tuple[Pair, Cell]]:
        """For each of their labels that has a synonym among ours, the pair and our label."""
        changes = {}
        for pair in self._layout.same:
            fits = (x for x in (pair, pair[::-1]) if _key(x[0]) in ours and _key(x[1]) in theirs)
            if (found := next(fits, None)) is not None:
                changes[_key(found[1])] = pair, ours[_key(found[0])]
        # Codes such as 1 and 2 also occur by chance, as in ages. There, recoding would merge two.
        kept = theirs.keys() - changes.keys()
        merges = any(
            all(map(written, pair)) and _key(new) in kept for pair, new in changes.values()
        )
        return {} if merges else changes


def labels_in(frames: Sequence[Frame], name: str) -> dict[str, Cell]:
    """The distinct cells that these frames have in a column, by their normalised text."""
    columns = (x.table.column(k) for x in frames if (k := x.position(name)) is not None)
    return {_key(cell): cell for x in columns for cell in as_cells(encoded(x)[1])}
