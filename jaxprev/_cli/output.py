"""What a command puts out. Files are written whole or not at all."""

import io
import json
import math
import os
import shutil
import signal
import sys
import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._extras import optional
from .._files.cells import escaped
from .._results.interval import Interval

_PLOT_SUFFIXES = (".png", ".pdf", ".svg")


def print_result(result: Interval, as_json: bool) -> int:
    """Print one study's result, and return the exit status."""
    show(json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else result)
    return int(math.isnan(result.low))


def show(text: object) -> None:
    """Print in the terminal's own encoding."""
    if hasattr(sys.stdout, "buffer"):
        write_out(f"{text}\n".encode(sys.stdout.encoding or "utf-8", "backslashreplace"))
    else:
        print(text)


def write_out(content: bytes) -> None:
    """Write all of this to standard output, or raise. An unbuffered stream may take only a part."""
    sys.stdout.flush()
    rest = memoryview(content)
    try:
        while rest:
            rest = rest[sys.stdout.buffer.write(rest) or 0 :]
        sys.stdout.flush()
    except OSError:
        # Python would try what is left again as it exits, and complain again.
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
        raise


def complain(message: object) -> None:
    print(f"jaxprev: {escaped(str(message))}", file=sys.stderr)


def check_destination(path: Path, suffixes: Collection[str]) -> None:
    """Raise before any work is done if the file could not be written."""
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"{path} must end in one of {', '.join(suffixes)}.")
    if not path.parent.is_dir():
        raise ValueError(f"Cannot write {path}: there is no folder {path.parent}.")
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise ValueError(f"Cannot write {path}: it is a folder, or is not writable.")


def check_plot(path: Path) -> None:
    """Check a plot's destination, and choose a backend that needs no screen."""
    check_destination(path, _PLOT_SUFFIXES)
    optional("matplotlib").use("agg")


def write_whole(path: Path, content: bytes) -> None:
    """An earlier file stays as it was unless the new one is complete."""
    path = path.resolve()
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    with _unwinding_if_terminated():
        try:
            partial.write_bytes(content)
            if path.exists():
                shutil.copymode(path, partial)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


@contextmanager
def _unwinding_if_terminated() -> Iterator[None]:
    """SIGTERM normally ends the process without running any `finally`."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, usual)


def write_plot(path: Path, ax: Any) -> None:
    """Save the figure that holds `ax`."""
    image = io.BytesIO()
    ax.figure.savefig(image, format=path.suffix[1:].lower(), dpi=150)
    optional("matplotlib.pyplot").close(ax.figure)
    write_whole(path, image.getvalue())
