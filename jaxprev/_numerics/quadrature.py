"""The probability that independent variables meet conditions that are linear in each of them.

The variable that matters most goes through its distribution function, which leaves a smooth
integrand over the nodes of the others.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from .arithmetic import root, take
from .beta import tabulate
from .loops import choose
from .variables import Variable

Margin = Callable[..., Array]  # of the variables; its condition is that it is above 0


class Quadrature:
    """Both distributions of each variable, tabulated once.

    Args:
        variables: a pair for each.
        sizes: how many nodes the second most important variable gets, the third, and so on.
        depth: the nodes leave out mass under exp(-depth).
    """

    def __init__(self, variables: Sequence[Variable], sizes: tuple[int, ...], depth: Array):
        self._sizes = sizes
        self._variables = jax.tree.map(lambda *leaves: jnp.concatenate(leaves), *variables)
        self._tables = jax.vmap(tabulate)(self._variables.beta)

        def nodes(variable: Variable) -> dict[int, tuple[Array, Array]]:
            placed = {size: variable.beta.nodes(size, depth) for size in set(sizes)}
            return {size: (variable.value(x), weights) for size, (x, weights) in placed.items()}

        self._nodes = jax.vmap(nodes)(self._variables)
        values, weights = self._nodes[sizes[0]]
        centred = values - self._variables.centre[:, None]
        self._spreads = root((weights * centred**2).sum(axis=1))

    def moments(self, raised: Array) -> tuple[Array, Array]:
        """Each variable's centre and spread; in its upper distribution where `raised`."""
        return _chosen((self._variables.centre, self._spreads), raised)

    def ranks(self, raised: Array, effects: Array) -> Array:
        """Each variable's rank, from 0, by its spread times its effect on the conditions."""
        constant, spreads = _chosen((self._variables.constant, self._spreads), raised)
        width = jnp.where(constant, -1, spreads * jnp.abs(effects))
        earlier = jnp.tri(len(width), k=-1, dtype=bool)
        others, own = width[None, :], width[:, None]
        return jnp.where(earlier, others >= own, others > own).sum(axis=1, dtype=jnp.int32)

    def probability(
        self, raised: Array, ranks: Array, margins: Sequence[Margin], negated: Array | bool = False
    ) -> Array:
        """That every margin is above 0 or, if `negated`, that some margin is not."""
        values, weights = self._grid(raised, ranks)
        dtype, inf = weights.dtype, jnp.inf
        widest = [jnp.broadcast_to(rank == 0, weights.shape).astype(dtype) for rank in ranks]
        # Each condition confines the widest variable to a half line.
        bottoms, tops = [], []
        for margin in margins:
            at_zero, slope = jax.jvp(margin, values, widest)
            crossing = -at_zero / slope
            flat = jnp.where((slope == 0) & (at_zero <= 0), inf, -inf).astype(dtype)
            bottoms.append(jnp.where(slope > 0, crossing, flat))
            tops.append(jnp.where(slope < 0, crossing, inf))
        row = jnp.where(ranks == 0, _rows(raised), 0).sum(dtype=jnp.int32)
        limits = jnp.stack([reduce(jnp.maximum, bottoms), reduce(jnp.minimum, tops)])
        below, above = self._tails(row, limits)
        # A small probability is taken from the tail that it lies in, and never as 1 minus the rest.
        inside = jnp.maximum(jnp.where(below[0] < 0.5, below[1] - below[0], above[0] - above[1]), 0)
        outside = jnp.minimum(below[0] + above[1], 1)
        return (weights * jnp.where(negated, outside, inside)).sum()

    def exceeds(self, larger: Sequence[int], smaller: Sequence[int]) -> Array:
        """For each pair of variables, that the first, raised, is above the second."""

        def one(first: Array, second: Array) -> Array:
            first_wider = take(self._spreads, first) > take(self._spreads, second)
            wide, narrow = choose(first_wider, (first, second), (second, first))
            values, weights = (take(x, narrow) for x in self._nodes[self._sizes[0]])
            below, above = self._tails(wide, values)
            return (weights * jnp.where(first_wider, above, below)).sum()

        return jax.vmap(one)(2 * jnp.array(larger, "int32") + 1, 2 * jnp.array(smaller, "int32"))

    def _tails(self, row: Array, values: Array) -> tuple[Array, Array]:
        variable, table = jax.tree.map(lambda x: take(x, row), (self._variables, self._tables))
        return variable.tails(table, values)

    def _grid(self, raised: Array, ranks: Array) -> tuple[list[Array], Array]:
        """Each variable on a grid with an axis for each rank from 1. The widest is 0 there."""
        values, weights = [], []
        for axis, size in enumerate(self._sizes):
            along = [size if k == axis else 1 for k in range(len(self._sizes))]
            here = (ranks == axis + 1)[:, None]
            nodes, shares = (jnp.where(here, x, 0) for x in _chosen(self._nodes[size], raised))
            values.append(nodes.reshape(-1, *along))
            weights.append(shares.sum(axis=0).reshape(along))
        each = [reduce(jnp.add, (axis[k] for axis in values)) for k in range(len(ranks))]
        return each, reduce(jnp.multiply, weights)


def _rows(raised: Array) -> Array:
    return 2 * jnp.arange(len(raised), dtype=jnp.int32) + raised.astype(jnp.int32)


def _chosen(tree: Any, raised: Array) -> Any:
    return jax.tree.map(lambda leaf: take(leaf, _rows(raised)), tree)
