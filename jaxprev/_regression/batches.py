"""Running a step that is written for one study over a batch."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax

from .._numerics.loops import chunked_map

_IN_CACHE = 2**16  # numbers in a step's largest array, on a CPU


def at_once(numbers: int) -> int:
    """How many arrays of this many numbers fit a processor's cache, or fill an accelerator."""
    return max(_IN_CACHE * (1 if jax.default_backend() == "cpu" else 512) // numbers, 1)


@partial(jax.jit, static_argnames=("step", "shape", "width", "options"))
def in_chunks(
    step: Callable[..., Any],
    inputs: Any,
    shape: tuple[int, ...],
    width: int,
    options: tuple[object, ...] = (),
) -> Any:
    """`step(inputs, *options)` for each study of the batch's `shape`, `width` at a time."""
    if not shape:
        return step(inputs, *options)
    flat = jax.tree.map(lambda x: x.reshape(-1, *x.shape[len(shape) :]), inputs)
    found = chunked_map(lambda x: step(x, *options), flat, width)
    return jax.tree.map(lambda x: x.reshape(*shape, *x.shape[1:]), found)


def over(function: Callable[..., Any], axes: int, in_axes: Any = 0) -> Callable[..., Any]:
    """`vmap` over this many leading axes."""
    for _ in range(axes):
        function = jax.vmap(function, in_axes)
    return function
