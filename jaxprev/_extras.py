"""Importing what only an optional extra installs."""

import importlib
from typing import Any

_EXTRA_OF = {
    "matplotlib": "plot",
    **dict.fromkeys(("narwhals", "openpyxl"), "tables"),
    **dict.fromkeys(("odfdo", "pandas", "pyreadstat", "rdata", "xlrd"), "files"),
}


def optional(module: str) -> Any:
    """Import `module`, or say how to install it."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f'This needs {package}. Run pip install ".[{_EXTRA_OF[package]}]" in the jaxprev '
            f"folder, or pip install {package}."
        ) from error
