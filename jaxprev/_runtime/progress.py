"""A progress bar on standard error, or in a notebook."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def progress_bar(shown: bool | None, **options: Any) -> Iterator[Callable[[int], Any]]:
    """Yield a function that advances the bar. Work that ends within a second shows none.

    `None` shows it only where someone is watching: on a terminal or in a notebook.
    """
    if shown is None:
        shown = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not shown:
        yield lambda steps: None
        return
    from tqdm.auto import tqdm

    with tqdm(delay=1, **options) as bar:
        yield bar.update
