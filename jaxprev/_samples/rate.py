"""What every form reduces to, and what a form must provide."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from jax import Array
from jax.typing import ArrayLike

from .._model.levels import Levels
from .._model.options import Method, Options
from .._numerics.binomial import Sample
from .._numerics.trees import pytree
from .._numerics.variables import Variable, betas

Numbers = ArrayLike | Sequence[Any]


class Design(NamedTuple):
    """What the way of sampling implies for a rate, whichever method is used."""

    tested: Array  # people with a weight above 0
    variance: Array
    degrees_of_freedom: Array


@pytree
class Rate(Sample):
    """An observed proportion, in a survey or a panel, as effective counts."""

    weighted: ClassVar[bool] = False  # if not, the counts are binomial
    clustered: ClassVar[bool] = False
    curvature: ClassVar[int] = 1  # k in the paper's variance, r (1 - k r) / effective size

    if TYPE_CHECKING:  # a field in some forms, and derived in others

        @property
        def design(self) -> Design: ...

    def variance_at(self, rate: Array, complement: Array) -> Array:
        """The variance that the paper's method gives the observed rate, at a true one."""
        return rate * (complement if self.curvature else 1) / self.total

    def at_level(self, levels: Levels) -> Self:
        """With the effective counts that suit a confidence level."""
        return self

    def distributions(self, method: Method) -> Variable:
        """The lower and the upper confidence distribution."""
        return betas(self.count, self.rest, self.known)


class Checked(NamedTuple):
    """A form's reduction, for a batch.

    Attributes:
        valid: false where traced input is bad.
        flags: the `Status` flags that the input earns.
        assumptions: what taking it so rests on.
        largest: a bound on its total, where its counts are traced.
        flags_under_test: further flags, from the positives among cases and among non-cases.
    """

    rate: Rate
    valid: Any
    flags: Any = 0
    assumptions: tuple[str, ...] = ()
    largest: float | None = None
    flags_under_test: Callable[[Rate, Rate], Any] = lambda cases, non_cases: 0


Reduction = Callable[[str, Any, Options], Checked]  # of the argument's name and value


class Form(NamedTuple):
    """A row of the table of forms.

    Attributes:
        given: the class that the caller gives.
        as_survey: its reduction, if it can be a survey.
        as_panel: the same for a sensitivity or specificity.
        melding: the melding that suits it as a survey.
        needs_melding: whether the paper's method cannot take it.
    """

    given: type | tuple[type, ...]
    as_survey: Reduction | None = None
    as_panel: Reduction | None = None
    melding: str = "melded"
    needs_melding: bool = False
