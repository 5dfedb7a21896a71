"""The lower and the upper confidence distribution of one rate.

Every array here has a leading axis of two: the lower distribution, then the upper.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..._model.study import Law, Study
from ..._numerics.arithmetic import divide, root
from ..._numerics.beta import Beta
from ..._numerics.binomial import Sample

# Gamma(a) is the limit of b * Beta(a, b). This b / a leaves no error that float32 can hold.
_GAMMA_RATIO = 1e9
_NARROWEST = 1e-6


class Variable(NamedTuple):
    """scale * X, where X is a beta variable whose odds are moved to centre on top / bottom."""

    beta: Beta
    top: Array
    bottom: Array
    scale: Array
    constant: Array  # whether it is `centre` and nothing else

    @property
    def centre(self) -> Array:
        return self.scale * self.top / (self.top + self.bottom)

    def value(self, shift: Array) -> Array:
        """The value at a shift of the beta variable."""
        moved = self.scale * self.top / (self.top + self.bottom * jnp.exp(-shift))
        return jnp.where(self.constant, self.centre, moved)

    def shift(self, value: Array) -> Array:
        """The inverse of `value`."""
        share = jnp.clip(value / self.scale, 0, 1)
        return jnp.log(share * self.bottom / ((1 - share) * self.top))


def _variable(a: Array, b: Array, top: Array, bottom: Array, known: bool = False) -> Variable:
    constant = (jnp.minimum(a, b) < _NARROWEST) | known
    beta = Beta(jnp.where(constant, 1, a), jnp.where(constant, 1, b))
    return Variable(beta, top, bottom, jnp.ones_like(a), constant)


def _raised(like: Array) -> Array:
    return jnp.arange(2, dtype=like.dtype)


def of_counts(sample: Sample) -> Variable:
    """Clopper and Pearson's: Beta(x, n - x + 1) and Beta(x + 1, n - x)."""
    raised, extra = _raised(sample.count), 0 if sample.known else 1
    a, b = sample.count + extra * raised, sample.rest + extra * (1 - raised)
    return _variable(a, b, a, b, sample.known)


def of_weights(rates: tuple[Array, Array], squares: tuple[Array, Array], extra: Array) -> Variable:
    """G1 / (G1 + G2), for gamma variables of the positives' and the negatives' weight.

    Their means are `rates` and their variances `squares`. One more person, of weight `extra`, is
    negative in the lower distribution and positive in the upper. Each may have its own `extra`.
    """
    added = extra * _raised(extra), extra * (1 - _raised(extra))
    top, bottom = rates[0] + added[0], rates[1] + added[1]
    a = divide(top**2, squares[0] + added[0] ** 2)
    return _variable(a, divide(bottom**2, squares[1] + added[1] ** 2), top, bottom)


def of_rare_events(rate: Array, squares: Array, extra: Array) -> Variable:
    """The Poisson kind: the positives' gamma variable alone."""
    added = extra * _raised(extra)
    a = divide((rate + added) ** 2, squares + added**2)
    b = jnp.maximum(a, 1) * _GAMMA_RATIO
    return _variable(a, b, a, b)._replace(scale=divide((rate + added) * (a + b), a))


def of_survey(study: Study, method: str) -> Variable:
    """The distributions of a survey's rate of positives."""
    survey, heaviest = study.survey, study.largest_share
    if study.law is Law.BINOMIAL:
        return of_counts(survey)
    rates, positive_squares = (survey.rate, survey.complement), survey.rate / survey.total
    if method == "melded":
        return of_rare_events(survey.rate, positive_squares, heaviest)
    if study.negative_squares is not None:
        return of_weights(rates, (positive_squares, study.negative_squares), heaviest)
    squares = positive_squares, survey.complement / survey.total
    return of_weights(rates, squares, jnp.maximum(heaviest, _unseen_cluster(study)))


def _unseen_cluster(study: Study) -> Array:
    """The extra weight at each end of a clustered survey: 1 / n*, or more for a skewed one.

    Korn and Graubard's interval misses when the heaviest clusters were not drawn. So each end
    allows for one more like the farthest on its side, within a budget in standard errors that
    grows with the clusters' imbalance. docs/clusters.md shows what that gains and costs.
    """
    assert study.clustering is not None
    survey, seen = study.survey, study.clustering
    farthest = jnp.stack([seen.farthest_below, seen.farthest_above])
    cubes = divide(farthest, farthest.max()) ** 3
    budget = jnp.minimum(0.25 + 9 * seen.imbalance, 0.55) * root(survey.variance)
    as_weight = divide(farthest, jnp.stack([survey.rate, survey.complement]))
    return jnp.clip(as_weight, survey.unit, survey.unit + budget * divide(cubes, cubes.sum()))
