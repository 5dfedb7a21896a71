"""The lower and upper confidence distributions of a rate, each a transformed beta variable.

Every array here has a leading axis of length two. The lower distribution adds one non-event to the
data, and the upper, or *raised*, one adds one event.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .arithmetic import divide, take
from .beta import Beta, BetaTable, tabulate

# Gamma(a) is the limit of b * Beta(a, b). This b / a leaves no error that float32 can hold.
_GAMMA_RATIO = 1e9
_NARROWEST = 1e-6
# A beta variable whose shapes sum to this has a gamma variable's quantiles, to 0.001 standard
# deviations. Unlike that, it passes smoothly from one sign of skewness to the other.
_PEARSON_SHAPES = 1000


class Variable(NamedTuple):
    """origin + scale * X, where logit(X) = log(top / bottom) + the shift of `beta`."""

    beta: Beta
    top: Array
    bottom: Array
    origin: Array
    scale: Array
    constant: Array  # whether it is a point mass at `centre`

    @property
    def centre(self) -> Array:
        return self.origin + self.scale * (self.top / (self.top + self.bottom))

    def value(self, shift: Array) -> Array:
        """The value at a shift of the beta variable."""
        moved = self.origin + self.scale * (self.top / (self.top + self.bottom * jnp.exp(-shift)))
        return jnp.where(self.constant, self.centre, moved)

    def tails(self, table: BetaTable, value: Array) -> tuple[Array, Array]:
        """P(variable <= value) and P(variable > value), from the table of its beta variable."""
        share = divide(value - self.origin, self.scale)
        inside = (share > 0) & (share < 1) & ~self.constant
        shift = jnp.log(share * (self.bottom / self.top) / (1 - share))
        (below, above), past = table.tails(shift), (value >= self.centre).astype(value.dtype)
        return jnp.where(inside, below, past), jnp.where(inside, above, 1 - past)

    def tail_function(self) -> Callable[[Array, Array], Array]:
        """`tail(value, upper)`: the upper one's mass above a value, or the lower one's below."""
        tables = jax.vmap(tabulate)(self.beta)

        def tail(value: Array, upper: Array) -> Array:
            side, table = jax.tree.map(lambda x: take(x, upper.astype(jnp.int32)), (self, tables))
            below, above = side.tails(table, value)
            return jnp.where(upper, above, below)

        return tail


def _variable(a: Array, b: Array, top: Array, bottom: Array, known: bool = False) -> Variable:
    constant = (jnp.minimum(a, b) < _NARROWEST) | known
    beta = Beta(jnp.where(constant, 1, a), jnp.where(constant, 1, b))
    return Variable(beta, top, bottom, jnp.zeros_like(a), jnp.ones_like(a), constant)


def _raised(like: Array) -> Array:
    return jnp.arange(2, dtype=like.dtype)


def betas(count: Array, rest: Array, known: bool = False) -> Variable:
    """Clopper and Pearson's Beta(count, rest + 1) and Beta(count + 1, rest)."""
    if known:
        a, b = jnp.stack([count, count]), jnp.stack([rest, rest])
    else:
        a, b = count + _raised(count), rest + (1 - _raised(count))
    return _variable(a, b, a, b, known)


def gamma_shares(
    means: tuple[Array, Array], variances: tuple[Array, Array], extra: Array
) -> Variable:
    """G1 / (G1 + G2), where G1 and G2 are gamma variables for the weighted events and non-events.

    They have the given `means` and `variances`, plus one added observation of weight `extra`. That
    weight may differ between the lower and the upper distribution.
    """
    added = extra * _raised(extra), extra * (1 - _raised(extra))
    top, bottom = means[0] + added[0], means[1] + added[1]
    a = divide(top**2, variances[0] + added[0] ** 2)
    return _variable(a, divide(bottom**2, variances[1] + added[1] ** 2), top, bottom)


def gammas(mean: Array, variance: Array, extra: Array) -> Variable:
    """The gamma distributions of a weighted sum of Poisson counts.

    The upper one adds an event of weight `extra`, so its mean is mean + extra and its variance is
    variance + extra^2.
    """
    added = extra * _raised(extra)
    a = divide((mean + added) ** 2, variance + added**2)
    b = jnp.maximum(a, 1) * _GAMMA_RATIO
    return _variable(a, b, a, b)._replace(scale=divide((mean + added) * (a + b), a))


def pearson(mean: Array, deviation: Array, skewness: Array) -> Variable:
    """Pearson's type III: a gamma variable, shifted and perhaps reflected, with these moments."""
    shapes = _PEARSON_SHAPES
    tilt = skewness / jnp.sqrt(skewness**2 + 16 * (shapes + 1) / (shapes + 2) ** 2)
    a, b = shapes * (1 - tilt) / 2, shapes * (1 + tilt) / 2
    constant = deviation <= 0
    scale = jnp.where(constant, 0, deviation * shapes * jnp.sqrt((shapes + 1) / (a * b)))
    return Variable(Beta(a, b), a, b, mean - scale * (a / (a + b)), scale, constant)
