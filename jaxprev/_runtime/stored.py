"""Compiled kernels kept on disk. Any fault here costs time, never a result."""

import hashlib
import os
import pickle
import platform
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy

from .. import _source

MOST_BYTES = 200 * 2**20
_SUFFIX = ".kernel"
# Settings that are set aside while a kernel is compiled, or that say only where files and logs go.
_IRRELEVANT = re.compile(
    "debug_(nans|infs)|disable_jit|transfer_guard|default_device|x64$|_promotion|cache|_log"
)
_wanted = ContextVar("wanted", default=True)


@contextmanager
def kernels_kept(wanted: bool) -> Iterator[None]:
    """If not `wanted`, neither look for kernels nor keep them."""
    token = _wanted.set(wanted)
    try:
        yield
    finally:
        _wanted.reset(token)


def _folder() -> Path | None:
    if not _wanted.get() or os.environ.get("JAXPREV_NO_CACHE", "0") not in ("", "0"):
        return None
    from platformdirs import user_cache_path

    return Path(os.environ.get("JAXPREV_CACHE_DIR") or user_cache_path("jaxprev")).expanduser()


def place_of(signature: Any) -> Path | None:
    """A kernel's file. Its name covers all that the machine code depends on, so none goes stale.

    If the package has changed since it was imported, no name can describe the code that runs.
    """
    with suppress(Exception):
        folder, device = _folder(), signature.device
        if folder is not None and _source.AT_IMPORT and _source.digest() == _source.AT_IMPORT:
            compiler = device.device_kind, device.client.platform_version, _settings()
            described = signature, _source.AT_IMPORT, compiler, _surroundings()
            return folder / (hashlib.sha256(repr(described).encode()).hexdigest() + _SUFFIX)
    return None


def load(place: Path | None, device: Any) -> Any:
    """The executable kept there, or None."""
    if place is None:
        return None
    with suppress(Exception):
        from jax.experimental.serialize_executable import deserialize_and_load

        content = place.read_bytes()
        if _private(place) and content[:32] == _checksum(place, content[32:]):
            code, inputs, outputs = pickle.loads(content[32:])
            executable = deserialize_and_load(code, inputs, outputs, device.client, [device])
            with suppress(OSError):
                place.touch()
            return executable
    return None


def keep(place: Path | None, compiled: Any) -> Any:
    """Write an executable to its file, whole or not at all, and return it.

    An executable that JAX loaded from its own persistent cache serialises without some of its code.
    So nothing is written while that cache is on.
    """
    if place is not None and not jax.config.values.get("jax_compilation_cache_dir"):
        with suppress(Exception):
            from jax.experimental.serialize_executable import serialize

            content = pickle.dumps(serialize(compiled))
            place.parent.mkdir(0o700, parents=True, exist_ok=True)
            handle, partial = tempfile.mkstemp(_SUFFIX, "partial-", place.parent)
            try:
                with open(handle, "wb") as file:
                    file.write(_checksum(place, content) + content)
                os.replace(partial, place)
            finally:
                Path(partial).unlink(missing_ok=True)
            _trim(place.parent)
    return compiled


def discard(place: Path | None) -> None:
    if place is not None:
        with suppress(OSError):
            place.unlink()


def _checksum(place: Path, content: bytes) -> bytes:
    return hashlib.sha256(place.name.encode() + content).digest()


def _private(place: Path) -> bool:
    """Whether only this user can have written the file. Loading it runs its code."""
    facts = place.stat()
    return not hasattr(os, "getuid") or (facts.st_uid == os.getuid() and not facts.st_mode & 0o022)


def _trim(folder: Path) -> None:
    """Remove the kernels used longest ago, beyond the size limit."""
    files = [(path.stat(), path) for path in folder.glob("*" + _SUFFIX)]
    size = 0
    for facts, path in sorted(files, key=lambda file: -file[0].st_mtime):
        size += facts.st_size
        if size > MOST_BYTES:
            path.unlink(missing_ok=True)


def _settings() -> list[tuple[str, Any]]:
    """JAX's settings. All but the irrelevant count, so that one added later is covered too."""
    return sorted(x for x in jax.config.values.items() if not _IRRELEVANT.search(x[0]))


@cache
def _surroundings() -> tuple[str, ...]:
    """The processor's features, XLA's flags and the versions that machine code depends on."""
    processor = platform.node()
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        processor = next((x for x in lines if x.startswith(("flags", "Features"))), processor)
    versions = sys.version, jax.__version__, jaxlib.__version__, numpy.__version__
    return processor, os.environ.get("XLA_FLAGS", ""), *versions
