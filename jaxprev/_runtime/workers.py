"""The threads that compile and run kernels. XLA runs one CPU call on about one core."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import Any


def cores() -> int:
    """How many this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def pool() -> ThreadPoolExecutor:
    """One thread a core, kept between calls."""
    return ThreadPoolExecutor(cores(), thread_name_prefix="jaxprev")


@cache
def compilers() -> ThreadPoolExecutor:
    """Apart from the `pool`, whose threads may have to wait for a kernel."""
    return ThreadPoolExecutor(cores(), thread_name_prefix="jaxprev-compiler")


def side_by_side(run: Callable[[Any], Any], calls: Sequence[Any]) -> Iterator[Any]:
    """Each call's result, in order. An interruption cancels the calls that have not begun."""
    waiting: deque[Future[Any]] = deque()
    try:
        for call in calls:
            waiting.append(pool().submit(run, call))
            if len(waiting) > 16 * cores():
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()
