"""Running a step that is written for one study over a batch."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import jax

from .._numerics.loops import chunked_map

_IN_CACHE = 2**16  # numbers in a step's largest array, on a CPU
# A model's two programs hold about 1,000 memory mappings. Linux allows a process 65,530 by
# default, and past that XLA crashes.
_PROGRAMS_KEPT = 48


def at_once(numbers: int) -> int:
    """How many arrays of this many numbers fit a processor's cache, or fill an accelerator."""
    return max(_IN_CACHE * (1 if jax.default_backend() == "cpu" else 512) // numbers, 1)


def in_chunks(
    step: Callable[..., Any],
    inputs: Any,
    shape: tuple[int, ...],
    width: int,
    options: tuple[object, ...] = (),
) -> Any:
    """`step(inputs, *options)` for each study of the batch's `shape`, `width` at a time."""
    leaves, treedef = jax.tree.flatten(inputs)
    return _program((treedef, *map(jax.typeof, leaves)), step, shape, width, options)(inputs)


@lru_cache(maxsize=_PROGRAMS_KEPT)
def _program(input_types: object, *settings: Any) -> Callable[[Any], Any]:
    """Each type of input has a `jit` of its own, whose code is freed when it leaves this cache."""
    return jax.jit(partial(_in_chunks, *settings))


def _in_chunks(
    step: Callable[..., Any],
    shape: tuple[int, ...],
    width: int,
    options: tuple[object, ...],
    inputs: Any,
) -> Any:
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
