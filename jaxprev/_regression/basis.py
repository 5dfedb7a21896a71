"""An orthonormal basis for the covariates, which makes the fit as easy in any units."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from .._numerics.arithmetic import contract, divide, epsilon
from .._numerics.loops import repeat

_INVOLVED = 0.02  # the least part, of a direction that no row varies in, that makes a term unknown


class Basis(NamedTuple):
    """A row's coordinates are (covariates - centre) @ transform. Any intercept is a covariate.

    Attributes:
        transform: of shape (terms, terms). A direction in which no row varies has a column of 0.
        unseen: those directions, with columns of 0 for the others, on the covariates' own scales.
        scale: of each covariate.
    """

    centre: Array
    transform: Array
    unseen: Array
    scale: Array

    def coordinates(self, covariates: Array) -> Array:
        """From (terms, rows) to the same shape."""
        return contract("ij,ir->jr", self.transform, covariates - self.centre[:, None])

    def is_unseen(self, centred: Array) -> Array:
        """Whether combinations of coefficients, in columns, cannot be told from the data."""
        scaled = centred / self.scale[:, None]
        parts = contract("ij,ir->jr", self.unseen, scaled)
        return jnp.abs(parts).max(axis=0) > _INVOLVED * jnp.minimum(jnp.abs(scaled).max(axis=0), 1)


def basis_of(covariates: Array, shares: Array, intercept: bool) -> Basis:
    """The rows have these `shares` of the weight. The fit does not depend on the choice."""
    covariates, shares = lax.stop_gradient((covariates, shares[None]))
    means = (covariates * shares).sum(axis=1)
    centre = means.at[0].set(0) if intercept else jnp.zeros_like(means)
    centred = covariates - centre[:, None]
    scale = jnp.sqrt((centred**2 * shares).sum(axis=1))
    varies = scale > 30 * epsilon(scale) * jnp.abs(centre)
    scale = jnp.where(varies, scale, 1)
    scaled = jnp.where(varies[:, None], centred / scale[:, None], 0)
    numbers = jnp.arange(len(scale), dtype=jnp.int32)

    def orthogonalised(k: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        """Gram and Schmidt's step: take column k out of the later ones."""
        columns, makings, lengths = state
        products = (columns * (columns[k][None] * shares)).sum(axis=1)
        length = jnp.where(products[k] > epsilon(scale) ** 1.2, jnp.sqrt(products[k]), 0)
        parts = jnp.where(numbers > k, divide(products, length**2), 0)[:, None]
        columns, makings = (x - parts * x[k][None] for x in (columns, makings))
        return columns, makings, lengths.at[k].set(length)

    start = scaled, jnp.eye(len(scale), dtype=scale.dtype), scale
    _, makings, lengths = repeat(len(scale), orthogonalised, start, like=scaled)
    transform = jnp.where(varies[:, None], divide(makings.T, lengths[None]), 0) / scale[:, None]
    unseen = jnp.where(lengths[None] > 0, 0, makings.T / jnp.abs(makings).max(axis=1)[None])
    return Basis(centre, transform, unseen, scale)
