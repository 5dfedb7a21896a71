"""The threads that compile and run kernels. XLA runs one CPU call on about one core."""

import os
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import TypeVar

Call = TypeVar("Call")
Result = TypeVar("Result")


def cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def pool() -> ThreadPoolExecutor:
    """One thread a core, kept between calls."""
    return ThreadPoolExecutor(cores(), thread_name_prefix="jaxprev")


@cache
def compilers() -> ThreadPoolExecutor:
    """Threads for compiling. They are separate from the `pool`, which may be waiting for them."""
    return ThreadPoolExecutor(cores(), thread_name_prefix="jaxprev-compiler")


def side_by_side(
    run: Callable[[Call], Result], calls: Sequence[Call]
) -> Generator[Result, None, None]:
    """Each call's result, in order. An interruption cancels the calls that have not begun."""
    waiting: deque[Future[Result]] = deque()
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
