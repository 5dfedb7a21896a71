"""Size limits for all file formats, and clear errors when a parser fails."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

MOST_SHEET_ROWS = 1_048_576  # Excel's limit
LIMITS = {"rows": 5_000_000, "bytes": 500_000_000, "bytes once unpacked": 2_000_000_000}


def check_size(size: int, unit: str) -> None:
    if size > LIMITS[unit]:
        raise ValueError(
            f"The file is past the limit of {LIMITS[unit]:,} {unit}. Sum rows with the same "
            "weight into strata, or split the file."
        )


def check_sheet_row(number: int) -> None:
    """Raise for a row that no spreadsheet could have written."""
    if number > MOST_SHEET_ROWS:
        raise ValueError(
            f"it has a cell in row {number:,}, past a worksheet's limit of {MOST_SHEET_ROWS:,} rows"
        )


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Turn any error of a parser into a ValueError, since a damaged file can raise anything.

    The parser's warnings are silenced, as they concern only styles.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except MemoryError:
        raise
    except Exception as error:
        cause = str(error.__cause__ or error).strip() or type(error).__name__
        raise ValueError(f"This is not a readable {kind} ({cause:.300}).") from None
