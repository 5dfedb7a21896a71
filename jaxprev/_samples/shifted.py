"""A count of independent events with unequal chances, as a binomial plus a constant.

Such a count varies less than a binomial with its mean. The positive pools of several sizes are one,
and so are the positives in a sample that was drawn without replacement.
"""

import jax.numpy as jnp
from jax import Array

from .._numerics.arithmetic import divide
from .._numerics.trees import pytree
from .._numerics.variables import Variable, betas
from .counts import Binomial
from .rate import Rate


@pytree
class ShiftedBinomial(Binomial):
    """The count is `shift` plus a binomial of `trials`. Neither need be whole."""

    shift: Array
    trials: Array

    def distributions(self, poisson: bool) -> Variable:
        count = jnp.clip(self.count - self.shift, 0, self.trials)
        variable = betas(count, self.trials - count)
        origin, scale = (self.count - count) / self.total, self.trials / self.total
        return variable._replace(origin=variable.origin + origin, scale=variable.scale * scale)


def with_cumulants(observed: Rate, mean: Array, variance: Array, third: Array) -> ShiftedBinomial:
    """The observed count, under the shifted binomial that has these first three cumulants."""
    chance = jnp.clip((1 - divide(third, variance)) / 2, 1e-6, 1 - 1e-6)
    trials = jnp.minimum(variance / (chance * (1 - chance)), observed.total)
    # Rounding decides the chance where it is next to 0 or 1, and the plain binomial serves there.
    is_plain = (variance < 1e-4) | (trials > (1 - 1e-4) * observed.total)
    return ShiftedBinomial(
        observed.count,
        observed.rest,
        shift=jnp.where(is_plain, 0, mean - trials * chance),
        trials=jnp.where(is_plain, observed.total, trials),
    )
