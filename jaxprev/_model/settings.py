"""Keeping the caller's JAX debugging settings out of this package's own computations."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import ParamSpec, TypeVar

import jax

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


@contextmanager
def usual_settings() -> Iterator[None]:
    """Turn off `disable_jit`, the NaN and infinity checks and the transfer guard, in this thread.

    Without `jit` a search would take hours. NaN and infinity are valid results here, such as the
    ends of an empty interval. And arguments must move to the host to be checked.
    """
    with (
        jax.disable_jit(False),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.transfer_guard("allow"),
    ):
        yield


def under_usual_settings(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Run a function inside `usual_settings`. Every public function that uses JAX has this."""

    @wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        with usual_settings():
            return function(*arguments, **keywords)

    return call
