"""How an eager call's kernel is compiled on a CPU. No global setting is touched."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

import jax
import numpy as np

# Handing these small fusions to a library costs more than it saves.
_ALWAYS = {"xla_cpu_experimental_ynn_fusion_type": ""}
# XLA's older code generator compiles in half the time. Only simulation runs slower with it.
_QUICK_TO_COMPILE = {"xla_cpu_use_fusion_emitters": False}
_UNOPTIMISED = {"xla_backend_optimization_level": 0}
_used_once = ContextVar("used_once", default=False)


@contextmanager
def kernels_used_once(once: bool = True) -> Iterator[None]:
    """Skip optimising the machine code, which takes longer than one small study saves."""
    token = _used_once.set(once)
    try:
        yield
    finally:
        _used_once.reset(token)


def eager_jit(
    function: Callable[..., Any], static: tuple[str, ...], platform: str, simulated: bool
) -> Callable[..., Any]:
    """`jax.jit` for a call from outside any transformation, the only kind that takes options."""
    return _jit(function, static, platform, simulated, _used_once.get())


@cache
def _jit(
    function: Callable[..., Any],
    static: tuple[str, ...],
    platform: str,
    simulated: bool,
    once: bool,
) -> Callable[..., Any]:
    options = cpu_options(simulated, once) if platform == "cpu" else None
    return jax.jit(function, static_argnames=static, compiler_options=options)


def cpu_options(simulated: bool, once: bool) -> dict[str, Any]:
    """The compiler options that suit a kernel."""
    wanted: dict[str, Any] = _ALWAYS | (_UNOPTIMISED if once else {})
    if once or not simulated:
        wanted |= _QUICK_TO_COMPILE
    return {name: value for name, value in wanted.items() if _supported(name, value)}


@cache
def _supported(name: str, value: Any) -> bool:
    """XLA's options come and go between releases, and none changes a result."""
    try:
        jax.jit(lambda x: x, compiler_options={name: value}).lower(np.int32(0)).compile()
    except (RuntimeError, ValueError):
        return False
    return True
