"""Step 3: the outcomes that are at least as extreme as the observed one.

For each pair of panel outcomes (m*, n*), these are the survey counts past an *edge*. Edges do not
depend on the net point, which is what makes the inversion fast. With x as `sign` times the survey
count's offset from the observed one, the region's indicator is

    1[x >= edge 0] - 1[x >= edge 1] + 1[x >= edge 2].

The last two cancel unless the panels are so weak that the Wald statistic *folds*: it is then not
monotone in the count.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..._numerics.arithmetic import epsilon, mix
from ..._questions.prevalence import Prevalence
from . import likelihood_ratio, wald

STATISTICS = {"wald": wald, "likelihood-ratio": likelihood_ratio}
_RATE_ULPS = 4  # rounding error in the observed rates, in units in the last place


class Region(NamedTuple):
    """The outcomes with sign * T* >= `critical`, the critical value. Ties are included."""

    study: Prevalence
    discrete: bool  # whether the survey's count is a whole number
    statistic: str
    prevalence: Array
    residual: Array
    sign: Array
    critical: Array

    @property
    def size(self) -> int:
        """The most edges that the statistic can have."""
        return STATISTICS[self.statistic].EDGES

    @property
    def flip(self) -> Array:
        """-1 if the critical value is 0 or less: the problem is then mirrored."""
        return jnp.where(self.critical > 0, 1, -1).astype(self.sign.dtype)

    def edges_needed(self, fewest_cases: Array, most_non_cases: Array) -> Array | int:
        """1, or 3 if the statistic may fold for panel outcomes within these offsets.

        It folds only where Youden's index is within `critical` standard errors of 0.
        """
        if self.size == 1:
            return 1
        cases, non_cases = self.study.cases, self.study.non_cases
        youden = cases.moved(fewest_cases).rate - non_cases.moved(most_non_cases).rate
        largest_error = jnp.sqrt(cases.unit + non_cases.unit) / 2
        is_monotone = youden > 1.01 * jnp.abs(self.critical) * largest_error
        return jnp.where(is_monotone, jnp.int32(1), jnp.int32(3))

    def edges(
        self, case_offsets: Array, non_case_offsets: Array, warm_start: Array | None = None
    ) -> tuple[Callable[[Array], Array], Array | None]:
        """A function that gives the numbered edge in survey counts, and the next `warm_start`.

        Both are by (n*, m*).
        """
        study, discrete, _, prevalence, residual, sign, critical = self
        ordering, size = STATISTICS[self.statistic], study.survey.total
        if discrete:
            # Lower it by a few rounding units, so that outcomes which tie with it count.
            critical *= 1 - jnp.sign(critical) * ordering.TIE_ULPS * epsilon(critical)
        case_offsets, non_case_offsets = case_offsets[None, :], non_case_offsets[:, None]
        cases, non_cases = study.cases.moved(case_offsets), study.non_cases.moved(non_case_offsets)
        distances, warm_start = ordering.beyond(
            study, prevalence, cases, non_cases, sign * self.flip, jnp.abs(critical), warm_start
        )
        drift = mix(
            prevalence, case_offsets * study.cases.unit, non_case_offsets * study.non_cases.unit
        )

        def numbered(number: Array) -> Array:
            distance = lax.select_n(number, *distances)
            edge = sign * size * (drift - residual) + self.flip * size * distance
            edge = jnp.where(critical == -jnp.inf, critical, edge)
            if not discrete:
                return edge
            # Round to a whole count, so that a count within rounding of the edge is in the region.
            rarer = jnp.minimum(jnp.minimum(study.survey.count, study.survey.rest), 256)
            scale = 1 + size * (jnp.abs(drift) + jnp.abs(residual)) + jnp.abs(edge)
            ulps = ordering.TIE_ULPS * scale + _RATE_ULPS * rarer
            slack = jnp.minimum(ulps * epsilon(edge), 0.25)
            # The observed outcome lies exactly on the edge, whatever rounding has done to the root.
            observed = (case_offsets == 0) & (non_case_offsets == 0)
            observed &= (sign * self.flip * residual >= 0) & (jnp.abs(edge) < 0.5)
            edge = jnp.where(observed, 0, edge)
            return jnp.where(number == 1, jnp.floor(edge + slack) + 1, jnp.ceil(edge - slack))

        return numbered, warm_start
