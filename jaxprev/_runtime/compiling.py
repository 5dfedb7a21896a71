"""Compiling an eager call's kernel, once. No global setting is touched."""

import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import make_single_device_sharding

from .._model.levels import Levels
from .._model.recipe import Recipe
from . import stored
from .kernels import Shared, kernel
from .workers import pool

# Handing these small operations to a library, or to other threads, costs more than it saves.
_ALWAYS = {
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_multi_thread_eigen": False,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}
# XLA's older code generator compiles in half the time. Only simulation runs slower with it.
_QUICK_TO_COMPILE = {"xla_cpu_use_fusion_emitters": False}
_UNOPTIMISED = {"xla_backend_optimization_level": 0}
_SMALL_PANELS = 10_000
used_once = ContextVar("used_once", default=False)
_executables: dict[tuple[Any, ...], Future[Any]] = {}
_lock = threading.Lock()


class Signature(NamedTuple):
    """Everything that one executable is specialised on."""

    recipe: Recipe
    form: Any  # the studies' tree structure
    width: int  # studies a call
    points: int  # prevalences a call; 0 for intervals
    dtype: np.dtype
    device: Any


def is_small(sensitivity: Any, specificity: Any) -> bool:
    """Whether one study with these panels is quicker to run unoptimised than to optimise for."""
    return sum(x[1] for x in (sensitivity, specificity) if isinstance(x, tuple)) <= _SMALL_PANELS


@contextmanager
def kernels_used_once(once: bool = True) -> Iterator[None]:
    """Skip optimising the machine code, which takes longer than one small study saves."""
    token = used_once.set(once)
    try:
        yield
    finally:
        used_once.reset(token)


def executable(signature: Signature) -> Future[Any]:
    """A compiled `f(pack(...), bits)`. Tracing happens here and now, compiling on a worker."""
    key = signature, used_once.get()
    with _lock:
        found = _executables.get((signature, False)) or _executables.get(key)
        if found is None or (found.done() and found.exception()):
            found = _executables[key] = _start(*key)
    return found


def pack(levels: np.ndarray, columns: np.ndarray, prevalences: np.ndarray) -> np.ndarray:
    """One array for the call's numbers: moving each on its own costs more than a small kernel."""
    return np.concatenate([levels, columns.ravel(), prevalences])


def from_columns(form: Any, columns: Any) -> Any:
    """Studies from their leaves in rows, of which the last is `valid`."""
    return jax.tree.unflatten(form, [*columns[:-1], columns[-1] > 0])


def as_rows(outputs: Any) -> Array:
    """A kernel's outputs with a row for each study, in one type."""
    if not isinstance(outputs, tuple):
        return outputs
    return jnp.stack([field.astype(outputs[0].dtype) for field in outputs], axis=1)


def _packed_kernel(signature: Signature, packed: Array, bits: Array | None) -> Array:
    first, last = len(Levels._fields), len(packed) - signature.points
    studies = from_columns(signature.form, packed[first:last].reshape(-1, signature.width))
    shared = Shared(packed[:first], bits, packed[last:] if signature.points else None)
    return as_rows(kernel(studies, shared, signature.recipe))


def _start(signature: Signature, once: bool) -> Future[Any]:
    place = stored.place_of(signature, once)
    kept = stored.load(place, signature.device)
    if kept is not None:
        done: Future[Any] = Future()
        done.set_result(kept)
        return done
    shaped = partial(jax.ShapeDtypeStruct, sharding=make_single_device_sharding(signature.device))
    length = len(Levels._fields) + signature.form.num_leaves * signature.width + signature.points
    replicates = signature.recipe.options.n_resamples
    bits = shaped((3, replicates), np.uint32) if replicates else None

    def jaxprev_kernel(packed: Array, bits: Array | None) -> Array:
        return _packed_kernel(signature, packed, bits)

    with jax.disable_jit(False):
        lowered = jax.jit(jaxprev_kernel).lower(shaped((length,), signature.dtype), bits)
    options = compiler_options(signature.device.platform, bool(replicates), once)
    return pool().submit(lambda: stored.keep(place, lowered.compile(options)))


def compiler_options(platform: str, simulated: bool, once: bool) -> dict[str, Any]:
    """The compiler options that suit a kernel."""
    wanted: dict[str, Any] = _ALWAYS | (_UNOPTIMISED if once else {})
    if once or not simulated:
        wanted |= _QUICK_TO_COMPILE
    return {name: x for name, x in wanted.items() if platform == "cpu" and name in _supported()}


@cache
def _supported() -> frozenset[str]:
    """XLA's options come and go between releases, and none changes a result."""

    def accepted(options: dict[str, Any]) -> bool:
        try:
            jax.jit(lambda x: x).lower(np.int32(0)).compile(options)
        except (RuntimeError, ValueError):
            return False
        return True

    known: dict[str, Any] = _ALWAYS | _QUICK_TO_COMPILE | _UNOPTIMISED
    every = accepted(known)
    return frozenset(name for name, x in known.items() if every or accepted({name: x}))
