"""The caller's JAX settings that are meant for the caller's own code, and not for ours."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import ParamSpec, TypeVar

import jax

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


@contextmanager
def usual_settings() -> Iterator[None]:
    """Set the debugging aids aside, in this thread alone.

    Without `jit` a search would take hours. NaN and infinity are results here, such as the ends of
    an empty interval. And arguments are checked on the host, so they have to move.
    """
    with (
        jax.disable_jit(False),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.transfer_guard("allow"),
    ):
        yield


def under_usual_settings(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """For each public function."""

    @wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        with usual_settings():
            return function(*arguments, **keywords)

    return call
