"""Telling someone who is waiting why, on standard error or in a notebook."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


def is_watched() -> bool:
    """Whether this is a terminal or a notebook."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@cache
def say_compiling(kept: bool) -> None:
    """Tell someone who is watching that a kernel is compiling, once in a process."""
    if is_watched():
        later = "Later runs reuse the result." if kept else "Later calls in this run reuse it."
        print(f"jaxprev: compiling, which takes a few seconds. {later}", file=sys.stderr)


@contextmanager
def progress_bar(shown: bool | None, **options: Any) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances the bar. Work that ends within a second shows none.

    `None` shows it only where someone is watching.
    """
    if not (is_watched() if shown is None else shown):
        yield lambda steps: None
        return
    from tqdm.auto import tqdm

    with tqdm(delay=1, **options) as bar:
        yield bar.update
