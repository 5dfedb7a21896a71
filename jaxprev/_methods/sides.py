"""From two tail probabilities to the p-value of an alternative."""

import jax.numpy as jnp
from jax import Array


def sided_pvalue(less: Array, greater: Array, alternative: str) -> Array:
    """`less` is small when the prevalence tested is too high, `greater` when it is too low."""
    both = 2 * jnp.minimum(less, greater)
    return jnp.clip({"less": less, "greater": greater, "two-sided": both}[alternative], 0, 1)
