"""The methods other than the inversion, and what all methods share."""

from typing import Protocol

from jax import Array


class Method(Protocol):
    """One method, set up for one informative study."""

    def ends(self) -> tuple[Array, Array]:
        """The interval. An end that the alternative leaves open may be anything."""

    def pvalue(self, prevalence: Array) -> Array:
        """The p-value at one prevalence."""
