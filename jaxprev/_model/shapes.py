"""The static shapes of a kernel, and the largest samples that its tables can hold."""

from typing import NamedTuple

from .._numerics.arrays import float_type

MOST_TESTED = 16_000_000  # float32 holds whole numbers up to 2^24
MOST_IN_PANEL = 150_000
TRACED_TESTED = 100_000  # the default bounds on traced totals
TRACED_PANEL = 10_000
FEW_STUDIES = 8  # up to this many leave an accelerator room to try many prevalences at once
_ACCELERATOR_BYTES = 10**9


class Capacity(NamedTuple):
    """The lengths of a kernel's tables."""

    survey: int = 0  # outcomes of the survey
    panel: int = 0  # outcomes of each validation panel
    nodes: int = 0  # true rates at which the survey's tail probabilities are tabulated


class Tiling(NamedTuple):
    """How many of each thing are handled at once. This sets speed and memory, not p-values."""

    at_once: int  # (study, prevalence) pairs
    outcomes: tuple[int, int] = (0, 0)  # of the sensitivity panel and the specificity panel
    points: int = 0  # net points, when simulating
    replicates: int = 0
    wide: bool = False  # avoid loops, since on an accelerator every turn waits for the host
    per_round: int = 1  # prevalences in each round of the search for an end


# A tile stays in the processor's cache. It is long in the cases, since a usual test errs far more
# often in them, and those outcomes are the ones that are computed as vectors.
CPU_TILING = Tiling(1, (80, 18), 32, 4096)


def accelerator_tiling(floats: int) -> Tiling:
    """As many (study, prevalence) pairs as fit in a gigabyte, if each holds `floats` numbers."""
    return Tiling(max(_ACCELERATOR_BYTES // (float_type().itemsize * floats), 1), wide=True)
