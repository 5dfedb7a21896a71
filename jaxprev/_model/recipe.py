"""What a compiled kernel is specialised on, and the limits of its tables."""

from dataclasses import dataclass
from typing import NamedTuple

from .options import Options

MOST_TESTED = 16_000_000  # float32 holds whole numbers up to 2^24
MOST_IN_PANEL = 150_000
TRACED_TESTED = 100_000
TRACED_PANEL = 10_000


class Capacity(NamedTuple):
    """The most outcomes tabulated for the survey and for a panel, and the interpolation nodes."""

    survey: int = 0
    panel: int = 0
    nodes: int = 0


class Tiling(NamedTuple):
    """How many of each thing are handled at once. No result depends on it."""

    at_once: int  # (study, prevalence) pairs
    cells: tuple[int, int]  # outcomes of the two panels
    points: int  # net points, when simulating
    replicates: int
    wide: bool = False  # for an accelerator, where a loop's every turn waits for the host
    per_round: int = 1  # prevalences in each round of the search for an end


@dataclass(frozen=True)
class Recipe:
    """Everything that a compiled kernel is specialised on."""

    options: Options
    capacity: Capacity
    tiling: Tiling
