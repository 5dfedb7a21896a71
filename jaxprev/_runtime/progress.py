"""A progress bar on standard error, or in a notebook."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def progress_bar(shown: bool, **options: Any) -> Iterator[Callable[[int], Any]]:
    """Yield a function that advances the bar. Work that ends within a second shows none."""
    if not shown:
        yield lambda steps: None
        return
    from tqdm.auto import tqdm

    with tqdm(delay=1, **options) as bar:
        yield bar.update
