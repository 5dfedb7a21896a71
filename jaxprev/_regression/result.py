"""The result of `regression`."""

from typing import Any

import jax
import numpy as np
from jax import Array

from .._model.settings import under_usual_settings
from .._numerics.arrays import is_traced
from .._numerics.trees import pytree, static
from .._results import printing, records
from .._results.interval import Interval
from .._samples.rate import Numbers
from . import prevalences, showing
from .basis import Basis
from .covariates import Variable
from .predictions import Predictor

_ARRAYS = "estimate", "standard_error", "low", "high", "pvalue", "status"


@pytree
class Regression:
    """The result of `regression`: coefficients in log odds, for one study or a batch.

    It is a pytree, and prints as a table of odds ratios. The first six arrays have the shape
    `(..., terms)`. Indexing selects studies of a batch.

    Attributes:
        estimate: the coefficients, with any intercept first. One that the data cannot bound is
            infinite or NaN, and flagged.
        standard_error: theirs, with the panels' error and any design.
        low: the lower ends, from the profile likelihood. They may be infinite.
        high: the upper ends.
        pvalue: for a coefficient of 0, from the likelihood ratio.
        status: `Status` flags, for each term.
        dropped: how many rows were left out for a missing covariate, of shape `(...)`.
        degrees_of_freedom: the design's, less the slopes; infinite for a random sample.
        confidence_level: the level asked for.
        assumptions: what the fit rests on, a sentence each.
        terms: the coefficients' names.
        guaranteed: always false.

    See Also:
        `regression`, `plot_forest`

    Examples:
        >>> survey = [21, 48, 30, 77], [600, 620, 480, 510]
        >>> fit = jaxprev.regression([[0, 0], [1, 0], [0, 1], [1, 1]], survey, 0.83, 0.99)
        >>> print(f"{fit.prevalence([[0, 0], [1, 1]], weights=[3, 1]).estimate:.1%}")
        6.5%
    """

    estimate: Array
    standard_error: Array
    low: Array
    high: Array
    pvalue: Array
    status: Array
    dropped: Array
    degrees_of_freedom: Array
    # The private fields hold only built-in containers, so that a pickle names no private class.
    _model: dict[str, Any]
    confidence_level: float = static()
    assumptions: tuple[str, ...] = static()
    _levels: tuple[tuple[str, tuple[str, ...]], ...] = static()
    _intercept: bool = static()
    _kind: str = static()
    _known: tuple[bool, ...] = static()

    guaranteed = False

    @property
    def _predictor(self) -> Predictor:
        return Predictor(**self._model)._replace(basis=Basis(**self._model["basis"]))

    @property
    def _variables(self) -> list[Variable]:
        return [Variable(*x) for x in self._levels]

    @property
    def terms(self) -> tuple[str, ...]:
        first = ["intercept"] if self._intercept else []
        return (*first, *(term for x in self._variables for term in x.terms))

    @under_usual_settings
    def prevalence(self, covariates: Any, weights: Numbers | None = None) -> Interval:
        """The prevalence that the model gives each row, or with `weights` their weighted mean.

        The rows need not have been tested, so a census gives a standardised prevalence.

        Args:
            covariates: as in `regression`, of shape `(rows, terms)`. Other columns are ignored.
            weights: on any scale, of shape `(rows,)`, or `(..., rows)` for several means.

        Returns:
            An `Interval`, whose shape is the fit's batch, and then the rows or the means.
        """
        return prevalences.predicted(self, covariates, weights)

    @under_usual_settings
    def to_dict(self) -> dict[str, list[Any]]:
        """Flat lists of plain values: `term` and each array, with `None` for NaN and infinity."""
        columns = {name: records.as_plain(np.ravel(getattr(self, name))) for name in _ARRAYS}
        flags = [printing.flag_names(x) for x in columns["status"]]
        return {"term": [*self.terms] * self.dropped.size, **columns, "flags": flags}

    @under_usual_settings
    def __getitem__(self, index: Any) -> "Regression":
        if not is_traced(index):
            np.broadcast_to(0, self.dropped.shape)[index]  # JAX would clamp an index out of range
        index = index if isinstance(index, tuple) else (index,)
        return jax.tree.map(lambda leaf: leaf[*index], self)

    @under_usual_settings
    def __repr__(self) -> str:
        if not printing.is_readable(self):
            return f"Regression(terms={self.terms!r}, estimate={self.estimate!r})"
        return showing.as_table(self).text()

    @under_usual_settings
    def _repr_html_(self) -> str | None:
        return showing.as_table(self).html() if printing.is_readable(self) else None
