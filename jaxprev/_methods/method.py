"""What a method is: a frozen object whose fields are its options.

The rest of the package asks a method what it accepts and needs. Its name is what users give and
see, and how the defaults are chosen.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cache
from typing import Any, ClassVar, Generic, NamedTuple

import numpy as np

from .._model.assumptions import Assumption
from .._model.checks import OptionError, one_of, whole_number
from .._model.levels import Levels, levels_for
from .._model.shapes import CPU_TILING, Capacity, Tiling, accelerator_tiling
from .._questions.question import Asked
from .._questions.studies import Studies
from .._samples.argument import Role, Sampling, SizeLimit
from .solver import Setup, Solver

Accepted = Mapping[Sampling, tuple[Assumption, ...]]


class Option(NamedTuple):
    """The rules of one keyword option, which is a word from `choices` or else a whole number."""

    choices: tuple[str, ...] = ()
    least: int = 1
    most: float = float("inf")
    help: str | None = None  # an option with help is also a flag of the command
    metavar: str | None = None
    in_kernel: bool = True  # false if only the checks read it, so that it compiles nothing

    def field(self, default: object) -> Any:
        """Declare the option as a field of a `Method`."""
        return field(default=default, metadata={"option": self})

    def checked(self, name: str, value: object) -> str | int:
        if self.choices:
            return one_of(name, value, self.choices)
        return whole_number(name, value, self.least, self.most)


@dataclass(frozen=True, kw_only=True)
class Method(ABC, Generic[Asked]):
    """A way to make intervals and p-values. A subclass needs `name`, `accepts` and `solver`.

    Attributes:
        name: the value of the public `method` keyword.
        accepts: each kind of input that it can analyse, with what it then assumes.
        variants: the further options that `compare` tries, by label.
        closed_form: whether it is a formula, so cheap that a whole batch is one vector operation.
        differentiable: whether its ends are smooth functions of the counts.
        most_outcomes: how many data sets `coverage` can analyse in two or three minutes.
        needs_key: whether it always draws random numbers.
        uses_cumulants: whether stratified people get the distributions of `_samples/cumulants.py`.
        n_resamples: the number of replicates simulated; 0 if it draws no random numbers.
        single_cluster: "adjust" if a stratum may have only one cluster.
    """

    name: ClassVar[str]
    accepts: ClassVar[Accepted]
    variants: ClassVar[Mapping[str, Mapping[str, str]]] = {}
    closed_form: ClassVar[bool] = False
    differentiable: ClassVar[bool] = False
    most_outcomes: ClassVar[int] = 1_000_000
    needs_key: ClassVar[bool] = False
    uses_cumulants: ClassVar[bool] = False

    alternative: str = "two-sided"
    n_resamples: int = 0
    single_cluster: str | None = None

    @abstractmethod
    def solver(self, study: Asked, setup: Setup) -> Solver[Asked]:
        """Set the method up for one study, inside a kernel."""

    @classmethod
    @cache
    def options(cls) -> dict[str, Option]:
        """The keywords that this method takes: the fields declared with `Option.field`."""
        return {x.name: x.metadata["option"] for x in fields(cls) if x.metadata}

    @property
    def compiled(self) -> "Method[Asked]":
        """The method as its kernel sees it. Calls that agree in this share the kernel."""
        unused = [name for name, option in self.options().items() if not option.in_kernel]
        return replace(self, **{name: getattr(type(self), name) for name in unused})

    @property
    def variant(self) -> list[str]:
        """Phrases for the options that a reader of the result should know about."""
        return []

    @property
    def assumptions(self) -> tuple[Assumption, ...]:
        """What the method assumes of any input."""
        return ()

    @property
    def guaranteed(self) -> bool:
        """Whether coverage is guaranteed for a random sample."""
        return False

    def admit(self, sampling: Sampling, name: str) -> tuple[Assumption, ...]:
        """What the method assumes of the argument `name`. Raises if it cannot analyse it."""
        if sampling in self.accepts:
            return self.accepts[sampling]
        this = f"method={self.name!r}"
        if sampling is Sampling.PUBLISHED_PANEL:
            raise ValueError(
                f"{this} needs the {name}'s counts, not a published interval. Leave the method "
                "out, or use 'melded'."
            )
        if sampling in (Sampling.CLUSTERED, Sampling.CLUSTERED_PANEL):
            raise (OptionError if sampling is Sampling.CLUSTERED else ValueError)(
                f"{this} cannot honour clusters, and its interval would be too short. Leave the "
                "method out, or use 'auto' or 'melded-beta'."
            )
        if sampling is Sampling.UNEQUAL_POOLS:
            raise OptionError(
                f"{this} needs pools of one size. Leave the method out, or use 'auto' or 'melded'."
            )
        raise OptionError(f"{this} is for random samples; use 'auto' or 'melded-beta'.")

    def size_limit(self, role: Role) -> SizeLimit | None:
        """None if any counts will do. Otherwise they must be whole, and within this limit."""
        return None

    def levels(self, alpha: float, estimated: int) -> Levels:
        """The error budget, when `estimated` of the rates were measured and the rest are known."""
        return levels_for(alpha, self.alternative, estimated)

    def check_work(self, study: Asked, levels: Levels, prevalences: int | None) -> None:
        """Raise if an interval, or else a curve of `prevalences` points, cannot be computed."""
        return

    def capacities(
        self, study: Asked, levels: Levels, platform: str
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Each concrete study's `Capacity` as a row, and its cost. None if there are no tables."""
        return None

    def shared_capacity(self, studies: Studies[Asked], levels: Levels) -> Capacity:
        """One capacity that suits every study of a traced batch."""
        return Capacity()

    def tiling(self, capacity: Capacity, platform: str, searches: int) -> Tiling:
        """How much to do at once, for `searches` intervals, or for curves if that is 0."""
        if self.closed_form:
            return Tiling(2**16, wide=platform != "cpu")
        return CPU_TILING if platform == "cpu" else accelerator_tiling(3 * 2**17)
