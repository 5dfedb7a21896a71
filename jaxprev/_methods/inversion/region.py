"""Step 3: the outcomes that are at least as extreme as the observed one.

For each pair of panel outcomes (m*, n*), these are the survey counts past an *edge*. Edges do not
depend on the net point, which is what makes the inversion fast. With x as `sign` times the survey
count's offset from the observed one, the region's indicator is

    1[x >= edge 0] - 1[x >= edge 1] + 1[x >= edge 2].

The last two cancel unless the panels are so weak that the Wald statistic *folds*: it is then not
monotone in the count.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..._numerics.arithmetic import epsilon, mix, with_unit_axis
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

    def edges(self, case_offsets: Array, non_case_offsets: Array) -> "Edges":
        """The edges for every pair of these panel outcomes."""
        study, ordering, critical = self.study, STATISTICS[self.statistic], self.critical
        if self.discrete:
            # Lower it by a few rounding units, so that outcomes which tie with it count.
            critical *= 1 - jnp.sign(critical) * ordering.TIE_ULPS * epsilon(critical)
        case_offsets, non_case_offsets = case_offsets[:, None], non_case_offsets[None, :]
        cases, non_cases = study.cases.moved(case_offsets), study.non_cases.moved(non_case_offsets)
        distances = ordering.beyond(
            study, self.prevalence, cases, non_cases, self.sign * self.flip, jnp.abs(critical)
        )
        return Edges(self, case_offsets, non_case_offsets, tuple(map(with_unit_axis, distances)))


class Edges(NamedTuple):
    """A region's edges on one tile, as `distances` from the rate that the panels predict."""

    region: Region
    case_offsets: Array
    non_case_offsets: Array
    distances: tuple[Array, ...]

    @property
    def needed(self) -> Array:
        """How many edges matter: 3 if the statistic folds anywhere on the tile, else 1."""
        return 1 + 2 * (self.distances[1] != self.distances[2]).any().astype(jnp.int32)

    def at(self, number: Array) -> Array:
        """The numbered edge, in survey counts."""
        study, discrete, _, prevalence, residual, sign, critical = region = self.region
        drift = mix(
            prevalence,
            self.case_offsets * study.cases.unit,
            self.non_case_offsets * study.non_cases.unit,
        )
        size, distance = study.survey.total, lax.select_n(number, *self.distances)[0]
        edge = sign * size * (drift - residual) + region.flip * size * distance
        edge = jnp.where(critical == -jnp.inf, critical, edge)
        if not discrete:
            return edge
        return self._whole(edge, 1 + size * (jnp.abs(drift) + jnp.abs(residual)), number == 1)

    def _whole(self, edge: Array, scale: Array, closes: Array) -> Array:
        """Round to a whole count, so that a count within rounding of the edge is in the region."""
        study, _, statistic, _, residual, sign, _ = self.region
        rarer = jnp.minimum(jnp.minimum(study.survey.count, study.survey.rest), 256)
        ulps = STATISTICS[statistic].TIE_ULPS * (scale + jnp.abs(edge)) + _RATE_ULPS * rarer
        slack = jnp.minimum(ulps * epsilon(edge), 0.25)
        # The observed outcome lies exactly on the edge, whatever rounding has done to the root.
        observed = (self.case_offsets == 0) & (self.non_case_offsets == 0)
        observed &= (sign * self.region.flip * residual >= 0) & (jnp.abs(edge) < 0.5)
        edge = jnp.where(observed, 0, edge)
        return jnp.where(closes, jnp.floor(edge + slack) + 1, jnp.ceil(edge - slack))
