"""A digest of the package's own code, taken before the rest of it is imported."""

import hashlib
from importlib.resources import files
from importlib.resources.abc import Traversable


def digest() -> str | None:
    """The SHA-256 of the present code, in a folder or a zip file; None if it cannot be read."""
    try:
        modules = _modules(files("jaxprev"))
    except Exception:  # each kind of loader has its own errors
        return None
    return hashlib.sha256(repr(modules).encode()).hexdigest() if modules else None


def _modules(folder: Traversable) -> list[tuple[str, object]]:
    digests: list[tuple[str, object]] = []
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.name.endswith((".py", ".pyc")):
            digests.append((entry.name, hashlib.sha256(entry.read_bytes()).digest()))
        elif entry.name != "__pycache__" and entry.is_dir() and (inner := _modules(entry)):
            digests.append((entry.name, inner))
    return digests


AT_IMPORT = digest()
