"""The result of `confidence_interval`, `difference`, `ratio` and `verified_interval`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax import Array

from .._model.assumptions import NORMAL, POISSON
from .._model.settings import under_usual_settings
from .._numerics.arrays import is_traced
from .._numerics.trees import static
from . import printing, records
from .cases import whole_cases


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False, eq=False)
class Interval:
    """An estimate with its confidence interval, for one study or a batch.

    It is a pytree. Every array has the shape of the batch, `(...)`, and indexing selects studies.
    Prevalences and differences are fractions, and are printed as percentages and points.

    Attributes:
        estimate: the corrected prevalence, difference or ratio, clipped to its range.
        raw_estimate: the same before clipping.
        low: the lower end; NaN if no prevalence fits the counts.
        high: the upper end; NaN likewise.
        status: `Status` flags, 0 for nothing to report.
        standard_error: the estimate's design-based standard error, by the delta method. It does not
            depend on `method`.
        variance_inflation: the factor by which weights inflate the variance in the exact method; 1
            without weights. With clusters, or a verified subsample, it is the design effect.
        effective_size: the number tested over `variance_inflation`. With clusters it is Korn and
            Graubard's, which also allows for how few they are.
        method: the method's name.
        confidence_level: the level asked for.
        guaranteed: true if coverage is guaranteed when the `assumptions` hold; false if it is
            approximate.
        alternative: "two-sided", "less" or "greater".
        variant: in words, what a hybrid fixes, and any unusual ordering, tails or simulation.
        weighted: whether the survey has weights or clusters.
        simultaneous: whether the level holds for the whole batch at once.
        assumptions: what the interval rests on, a sentence each.
        clustered: whether the survey has clusters.
        quantity: "prevalence", "difference" or "ratio".
        design_effect: the variance of the survey's rate, over that of a random sample of its size.
            A comparison sums both surveys' variances. A verified subsample's is the estimate's.
        degrees_of_freedom: the number of primary sampling units minus the number of strata.
        family_size: how many intervals a simultaneous level was corrected for; otherwise 0.
        population_size: of a finite population; otherwise None. With one, the result also has
            `cases`, `cases_low` and `cases_high`, as whole numbers.

    See Also:
        `confidence_interval`, `Status`, `plot_forest`

    Examples:
        >>> results = jaxprev.confidence_interval(([50, 90], 3330), (130, 157), (368, 371))
        >>> print(len(results), f"{results[1].estimate:.2%}")
        2 2.31%
        >>> results.assumptions[0]
        'Individuals are drawn independently and at random, not in clusters.'
    """

    estimate: Array
    raw_estimate: Array
    low: Array
    high: Array
    status: Array
    standard_error: Array
    variance_inflation: Array
    effective_size: Array
    method: str = static()
    confidence_level: float = static()
    guaranteed: bool = static()
    alternative: str = static()
    variant: str = static()
    weighted: bool = static()
    simultaneous: bool = static()
    assumptions: tuple[str, ...] = static(default=())
    clustered: bool = static(default=False)
    quantity: str = static(default="prevalence")
    design_effect: Any = None
    degrees_of_freedom: Any = None
    family_size: int = static(default=0)
    population_size: Any = None
    _assumed: tuple[str, ...] = static(default=())  # the keys of the `assumptions`

    def __post_init__(self) -> None:
        fields = vars(self)
        if self.design_effect is None:  # Formats 1 and 2 lack the last two arrays.
            inflation = fields["design_effect"] = self.variance_inflation
            fields["degrees_of_freedom"] = (
                inflation * np.nan if hasattr(inflation, "shape") else inflation
            )
        # If a caller's `vmap` or `scan` has stacked more results than the Bonferroni correction
        # allowed for, they are no longer simultaneous.
        if 0 < self.family_size < getattr(self.status, "size", 0):
            fields.update(simultaneous=False, family_size=0)

    def __setstate__(self, stored: dict[str, Any]) -> None:
        vars(self).update(stored)
        if "_assumed" not in stored and self.weighted and self.method != "melded-beta":
            # Formats 1 to 3 have no keys, but only ever had this wording.
            poisson = "The rate's variance is taken as Poisson" in " ".join(self.assumptions)
            vars(self)["_assumed"] = (POISSON.key if poisson else NORMAL.key,)
        self.__post_init__()

    @property
    def cases(self) -> Array:
        """The estimate, as a whole number of cases in a finite population."""
        return whole_cases(self)[0]

    @property
    def cases_low(self) -> Array:
        """The fewest cases that the interval holds."""
        return whole_cases(self)[1]

    @property
    def cases_high(self) -> Array:
        """The most cases that the interval holds."""
        return whole_cases(self)[2]

    @under_usual_settings
    def to_dict(self) -> dict[str, Any]:
        """Plain values for `json.dumps`, with `None` for NaN and infinity; for a batch, flat lists.

        The keys are the attributes' names, with `flags` and `message` for the status in words. The
        four measures of the design are there only if the survey has weights or clusters, and the
        cases only for a finite population.

        >>> jaxprev.confidence_interval((50, 3330), (130, 157), (368, 371)).to_dict()["low"]
        0.0
        """
        columns = records.plain_columns(self)
        return columns if np.ndim(self.status) else {name: x[0] for name, x in columns.items()}

    @under_usual_settings
    def __getitem__(self, index: Any) -> "Interval":
        """The results of some studies of a batch."""
        if not is_traced(index) and hasattr(self.status, "shape"):
            np.broadcast_to(0, self.status.shape)[index]  # JAX would clamp an index out of range
        return jax.tree.map(lambda leaf: leaf[index], self)

    def __len__(self) -> int:
        if not np.ndim(self.status):
            raise TypeError("This is one study's result, not a batch, so it has no length.")
        return len(self.status)

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator["Interval"]:
        return (self[k] for k in range(len(self)))

    @under_usual_settings
    def __repr__(self) -> str:
        return printing.as_text(self)

    @under_usual_settings
    def _repr_html_(self) -> str | None:
        return printing.as_html(self)
