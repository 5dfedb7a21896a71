"""The conditions that an interval rests on. Code reads their keys, and people their sentences."""

from typing import NamedTuple


class Assumption(NamedTuple):
    """A sentence may be reworded freely. A key is stored in results, and must stay."""

    key: str
    sentence: str


NORMAL = Assumption("normal", "The counts are large enough for a normal approximation.")
POISSON = Assumption(
    "poisson",
    "The rate's variance is taken as Poisson, which is far too wide at high rates; "
    '"auto" suits any rate.',
)
