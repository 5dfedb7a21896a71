"""Compiled kernels kept on disk. Any fault here costs time, never a result."""

import hashlib
import os
import pickle
import platform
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

MOST_BYTES = 200 * 2**20
_SUFFIX = ".kernel"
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
    """A kernel's file. Its name covers all that the machine code depends on, so none goes stale."""
    with suppress(Exception):
        if (folder := _folder()) is not None:
            device = signature.device
            described = (
                signature,
                device.device_kind,
                device.client.platform_version,
                _surroundings(),
            )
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
            found = deserialize_and_load(code, inputs, outputs, execution_devices=[device])
            with suppress(OSError):
                place.touch()
            return found
    return None


def keep(place: Path | None, compiled: Any) -> Any:
    """Write an executable there, whole or not at all, and return it."""
    if place is not None:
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


def _checksum(place: Path, content: bytes) -> bytes:
    return hashlib.sha256(place.name.encode() + content).digest()


def _private(place: Path) -> bool:
    """Loading runs the file's code, so no one else may have been able to write it."""
    facts = place.stat()
    return not hasattr(os, "getuid") or (facts.st_uid == os.getuid() and not facts.st_mode & 0o022)


def _trim(folder: Path) -> None:
    """Remove the kernels used longest ago, beyond the size limit."""
    files = [(path.stat(), path) for path in folder.glob("*" + _SUFFIX)]
    held = 0
    for facts, path in sorted(files, key=lambda file: -file[0].st_mtime):
        held += facts.st_size
        if held > MOST_BYTES:
            path.unlink(missing_ok=True)


@cache
def _surroundings() -> tuple[str, ...]:
    source = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source.update(path.read_bytes())
    processor = platform.node()
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        processor = next((x for x in lines if x.startswith(("flags", "Features"))), processor)
    versions = sys.version, jax.__version__, jaxlib.__version__
    return source.hexdigest(), processor, os.environ.get("XLA_FLAGS", ""), *versions
