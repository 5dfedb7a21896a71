"""Compiling an eager call's kernel, once. No global setting is touched."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, jit  # `chex.fake_jit` replaces `jax.jit`, but not this name
from jax.sharding import make_single_device_sharding

from .._model.levels import Levels
from .._model.settings import usual_settings
from .._questions.studies import Studies
from .._results.outcome import Outcome
from . import stored
from .kernels import Recipe, Shared, kernel
from .progress import say_compiling
from .workers import compilers

# Handing these small operations to a library, or to other threads, costs more than it saves.
_ALWAYS = {
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_multi_thread_eigen": False,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}
# XLA's older code generator compiles in half the time. Only simulation runs slower with it.
_QUICK_TO_COMPILE = {"xla_cpu_use_fusion_emitters": False}
Executable = Callable[[np.ndarray, np.ndarray | None], Array]
_executables: dict["Signature", Future[Executable]] = {}
_lock = threading.Lock()


class Signature(NamedTuple):
    """Everything that one executable is specialised on."""

    recipe: Recipe
    treedef: Any  # of the studies
    width: int  # studies a call
    points: int  # prevalences a call; 0 for intervals
    dtype: np.dtype
    device: Any


def executable(signature: Signature) -> Future[Executable]:
    """A compiled `f(pack(...), bits)`. If none was kept, it starts to compile now."""
    with _lock:
        future = _executables.get(signature)
        if future is None or (future.done() and future.exception()):
            future = _executables[signature] = _start(signature)
    return future


def pack(levels: np.ndarray, columns: np.ndarray, prevalences: np.ndarray) -> np.ndarray:
    """Join a call's numbers in one array. Moving each alone would cost more than a small kernel."""
    return np.concatenate([levels, columns.ravel(), prevalences])


def from_columns(treedef: Any, columns: Array | np.ndarray) -> Studies:
    """Rebuild studies from an array with a row for each leaf, the last of which is `valid`."""
    return jax.tree.unflatten(treedef, [*columns[:-1], columns[-1] > 0])


def as_rows(outputs: Outcome | Array) -> Array:
    """A kernel's outputs with a row for each study, in one type."""
    if not isinstance(outputs, tuple):
        return outputs
    return jnp.stack([field.astype(outputs[0].dtype) for field in outputs], axis=1)


def _packed_kernel(signature: Signature, packed: Array, bits: Array | None) -> Array:
    first, last = len(Levels._fields), len(packed) - signature.points
    studies = from_columns(signature.treedef, packed[first:last].reshape(-1, signature.width))
    shared = Shared(packed[:first], bits, packed[last:] if signature.points else None)
    return as_rows(kernel(studies, shared, signature.recipe))


def _start(signature: Signature) -> Future[Executable]:
    place = stored.place_of(signature)
    kept = stored.load(place, signature.device)
    if kept is not None:
        done: Future[Executable] = Future()
        done.set_result(_Kept(kept, signature, place))
        return done
    if not signature.recipe.method.closed_form:
        say_compiling(kept=place is not None)
    return compilers().submit(_compile, signature, place)


def _compile(signature: Signature, place: Path | None) -> Executable:
    """Compile on a thread of its own, out of reach of the caller's mesh and transformations."""
    shaped = partial(jax.ShapeDtypeStruct, sharding=make_single_device_sharding(signature.device))
    length = len(Levels._fields) + signature.treedef.num_leaves * signature.width + signature.points
    replicates = signature.recipe.method.n_resamples

    def jaxprev_kernel(packed: Array, bits: Array | None) -> Array:
        return _packed_kernel(signature, packed, bits)

    with usual_settings(), jax.enable_x64(signature.dtype == np.float64):
        bits = shaped((3, replicates), np.uint32) if replicates else None
        lowered = jit(jaxprev_kernel).lower(shaped((length,), signature.dtype), bits)
        options = compiler_options(signature.device.platform, bool(replicates))
        return stored.keep(place, lowered.compile(options))


class _Kept:
    """A kernel loaded from the disk, which is compiled afresh if it ever fails.

    A file that lacks part of its code fails only when that part runs, which may be on any call.
    """

    def __init__(self, loaded: Executable, signature: Signature, place: Path | None):
        self._loaded, self._signature, self._place = loaded, signature, place
        self._fresh: Future[Executable] | None = None

    def __call__(self, *arguments: Any) -> Array:
        if self._fresh is None:
            with suppress(Exception):  # if the fault is not the file's, a fresh kernel raises too
                return self._loaded(*arguments).block_until_ready()
        with _lock:
            if self._fresh is None:
                stored.discard(self._place)
                self._fresh = compilers().submit(_compile, self._signature, self._place)
        return self._fresh.result()(*arguments)


def compiler_options(platform: str, simulated: bool) -> dict[str, Any]:
    """The compiler options that suit a kernel."""
    wanted: dict[str, Any] = _ALWAYS | ({} if simulated else _QUICK_TO_COMPILE)
    return {name: x for name, x in wanted.items() if platform == "cpu" and name in _supported()}


@cache
def _supported() -> frozenset[str]:
    """XLA's options come and go between releases, and none changes a result."""

    def accepted(options: dict[str, Any]) -> bool:
        try:
            jit(lambda x: x).lower(np.int32(0)).compile(options)
        except (RuntimeError, ValueError):
            return False
        return True

    known: dict[str, Any] = _ALWAYS | _QUICK_TO_COMPILE
    every = accepted(known)
    return frozenset(name for name, x in known.items() if every or accepted({name: x}))
