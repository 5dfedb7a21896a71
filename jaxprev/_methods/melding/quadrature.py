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

from ..._numerics.arithmetic import take
from ..._numerics.beta import BetaTable, tabulate
from .distributions import Variable

Margin = Callable[..., Array]  # of the variables; its condition is that it is above 0


def below(variable: Variable, table: BetaTable, value: Array) -> Array:
    """P(variable <= value)."""
    step = (value >= variable.centre).astype(value.dtype)
    return jnp.where(variable.constant, step, table.cdf(variable.shift(value)))


class Quadrature:
    """Both confidence distributions of each variable, tabulated once.

    Args:
        variables: from `distributions`.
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
        self._spreads = jnp.sqrt((weights * centred**2).sum(axis=1))

    def moments(self, raised: Array) -> tuple[Array, Array]:
        """Each variable's centre and spread; in its upper distribution where `raised`."""
        return _chosen((self._variables.centre, self._spreads), raised)

    def ranks(self, raised: Array, effects: Array) -> Array:
        """Each variable's place, from 0, by its spread times its effect on the conditions."""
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
            root = -at_zero / slope
            flat = jnp.where((slope == 0) & (at_zero <= 0), inf, -inf).astype(dtype)
            bottoms.append(jnp.where(slope > 0, root, flat))
            tops.append(jnp.where(slope < 0, root, inf))
        row = jnp.where(ranks == 0, _rows(raised), 0).sum(dtype=jnp.int32)
        variable, table = jax.tree.map(lambda x: take(x, row), (self._variables, self._tables))
        limits = jnp.stack([reduce(jnp.maximum, bottoms), reduce(jnp.minimum, tops)])
        bottom, top = below(variable, table, limits)
        inside, outside = jnp.maximum(top - bottom, 0), jnp.minimum(bottom + (1 - top), 1)
        return (weights * jnp.where(negated, outside, inside)).sum()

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
