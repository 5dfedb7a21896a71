"""What is known about one argument while it is read: its name, its role, and the method's rules."""

import enum
from typing import ClassVar, NamedTuple, Protocol

from .._model.assumptions import Assumption


class Sampling(enum.Enum):
    """The kinds of survey, and of unusual panel, that a method may accept."""

    RANDOM = enum.auto()
    STRATIFIED = enum.auto()
    WEIGHTED = enum.auto()
    CLUSTERED = enum.auto()
    UNEQUAL_POOLS = enum.auto()
    WEIGHTED_POOLS = enum.auto()
    CLUSTERED_PANEL = enum.auto()
    PUBLISHED_PANEL = enum.auto()


class Role(enum.Enum):
    """What an argument is for. The value is the name that messages give its counts."""

    SURVEY = "positives"
    PANEL = "correct results"
    VERIFIED = "true cases"


class SizeLimit(NamedTuple):
    """The bounds on a sample's total, for a method that tabulates its outcomes."""

    option: str  # the keyword that sets `given`
    given: int | None
    if_traced: int  # the bound on a traced total when none is given
    largest: int


class InputRules(Protocol):
    """What reading needs to know about a method. `Method` provides it, and explains each part."""

    name: ClassVar[str]
    uses_cumulants: ClassVar[bool]

    @property
    def single_cluster(self) -> str | None: ...

    def admit(self, sampling: Sampling, name: str) -> tuple[Assumption, ...]: ...

    def size_limit(self, role: Role) -> SizeLimit | None: ...


class Argument(NamedTuple):
    """The context in which a form is checked and reduced."""

    name: str  # for messages
    role: Role
    method: InputRules
    assumed: tuple[Assumption, ...] = ()  # what the method assumes of this kind of input
