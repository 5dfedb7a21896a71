"""What every form reduces to, and what a form must provide.

A *form* is a way of giving a survey or a panel, such as `Counts` or `Clustered`. Its *reduction*
checks the input and summarises it as a `Rate`: a few numbers for each study.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from jax import Array
from jax.typing import ArrayLike

from .._model.assumptions import Assumption
from .._model.levels import Levels
from .._model.status import Flags
from .._numerics.arrays import Mask
from .._numerics.binomial import Sample
from .._numerics.trees import pytree
from .._numerics.variables import Variable, betas
from .argument import Sampling

Numbers = ArrayLike | Sequence[Any]


class DesignSummary(NamedTuple):
    """The design-based statistics of an observed rate, which do not depend on the method."""

    tested: Array  # people with a weight above 0
    variance: Array
    degrees_of_freedom: Array


@pytree
class Rate(Sample):
    """An observed proportion, in a survey or a panel, as effective counts."""

    weighted: ClassVar[bool] = False  # if not, the counts are binomial
    clustered: ClassVar[bool] = False
    curvature: ClassVar[int] = 1  # k in the variance r (1 - k r) / n: 1 if binomial, 0 if Poisson

    if TYPE_CHECKING:  # This is a field in some forms, and is derived in others.

        @property
        def design(self) -> DesignSummary: ...

    def variance_at(self, rate: Array, complement: Array) -> Array:
        """The paper's variance of the observed rate, if the true rate is `rate`."""
        return rate * (complement if self.curvature else 1) / self.total

    def at_level(self, levels: Levels) -> Self:
        """The same rate, with its effective counts adjusted to the confidence level."""
        return self

    def distributions(self, poisson: bool) -> Variable:
        """The lower and the upper confidence distribution of the true rate.

        With `poisson`, a weighted rate is treated as a weighted sum of Poisson counts.
        """
        return betas(self.count, self.rest, self.known)


class PoolRows(NamedTuple):
    """A survey's pools, with the rows on the last axis."""

    positives: Array
    tested: Array
    size: Array
    share: Array  # of the weight of all pools
    are_equal: bool = False  # whether they are a random sample, and each study's have one size


class Checked(NamedTuple):
    """What a form's reduction returns, for a batch of studies.

    Attributes:
        rate: each study's observed rate.
        valid: false where traced input is bad.
        flags: the `Status` flags that this input raises.
        assumptions: what must hold for the rate to describe the input.
        bound: an upper bound on the total, if the counts are traced and size the method's tables.
        flags_given_accuracy: a function that gives the flags which also depend on the sensitivity
            and the false positive rate.
        pools: the survey's pools, if its rate is one among pools.
    """

    rate: Rate
    valid: Mask
    flags: Flags = 0
    assumptions: tuple[Assumption, ...] = ()
    bound: float | None = None
    flags_given_accuracy: Callable[[Rate, Rate], Flags] = lambda cases, non_cases: 0
    pools: PoolRows | None = None


class Form(NamedTuple):
    """A row of the table of forms. Each reduction takes an `Argument` and the caller's value.

    Attributes:
        given: the class that the caller gives.
        as_survey: its reduction, if it can be a survey.
        sampling: the kind of survey that a method must then accept.
        as_panel: its reduction, if it can be a sensitivity or a specificity.
        panel_sampling: the kind of panel that a method must then accept; None if all do.
    """

    given: type | tuple[type, ...]
    as_survey: Callable[..., Checked] | None = None
    sampling: Sampling = Sampling.RANDOM
    as_panel: Callable[..., Checked] | None = None
    panel_sampling: Sampling | None = None
