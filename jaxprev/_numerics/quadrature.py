"""The probability that independent variables meet conditions that are linear in each of them.

One variable is integrated exactly, through its distribution function, and the others by quadrature.
Choosing the *widest*, the one with the most influence on the conditions, leaves a smooth integrand
that needs few nodes.
"""

import copy
from collections.abc import Callable, Sequence
from functools import reduce

import jax
import jax.numpy as jnp
from jax import Array

from .arithmetic import safe_sqrt, take
from .beta import BetaTable, tabulate
from .loops import Tree, choose
from .variables import Variable

Condition = Callable[..., Array]  # a function of the variables, which holds where it is above 0
_Nodes = tuple[Array, Array]  # values and weights


class Quadrature:
    """Tables and nodes for the lower and the upper distribution of each variable.

    Its methods take `raised`, one boolean for each variable, which selects the upper distribution.

    Args:
        variables: the two distributions of each.
        sizes: the number of nodes for the second widest variable, the third widest, and so on.
        depth: the nodes leave out mass under exp(-depth).
    """

    def __init__(self, variables: Sequence[Variable], sizes: tuple[int, ...], depth: Array):
        self._sizes, self._depth = sizes, depth
        self._variables = jax.tree.map(lambda *leaves: jnp.concatenate(leaves), *variables)
        self._tables, self._nodes, self._deviations = jax.vmap(self._prepared)(self._variables)

    def _prepared(self, variable: Variable) -> tuple[BetaTable, dict[int, _Nodes], Array]:
        """One distribution's table, its nodes for each size, and its standard deviation."""
        placed = {size: variable.beta.nodes(size, self._depth) for size in set(self._sizes)}
        nodes = {size: (variable.value(x), weights) for size, (x, weights) in placed.items()}
        values, weights = nodes[self._sizes[0]]
        deviation = safe_sqrt((weights * (values - variable.centre) ** 2).sum())
        return tabulate(variable.beta), nodes, deviation

    def with_first(self, variable: Variable, raised: Array) -> "Quadrature":
        """A copy in which one distribution of the first variable is replaced by this one's."""
        row, other = raised.astype(jnp.int32), copy.copy(self)
        chosen = jax.tree.map(lambda leaf: take(leaf, row), variable)
        other._variables, other._tables, other._nodes, other._deviations = jax.tree.map(
            lambda every, own: every.at[row].set(own),
            (self._variables, self._tables, self._nodes, self._deviations),
            (chosen, *self._prepared(chosen)),
        )
        return other

    def moments(self, raised: Array) -> tuple[Array, Array]:
        """Each variable's centre, and its standard deviation about that centre."""
        return _chosen((self._variables.centre, self._deviations), raised)

    def ranks(self, raised: Array, effects: Array) -> Array:
        """Rank the variables by standard deviation times |effect|, with 0 for the widest."""
        constant, deviations = _chosen((self._variables.constant, self._deviations), raised)
        width = jnp.where(constant, -1, deviations * jnp.abs(effects))
        earlier = jnp.tri(len(width), k=-1, dtype=bool)
        others, own = width[None, :], width[:, None]
        return jnp.where(earlier, others >= own, others > own).sum(axis=1, dtype=jnp.int32)

    def probability(
        self,
        raised: Array,
        ranks: Array,
        conditions: Sequence[Condition],
        negated: Array | bool = False,
    ) -> Array:
        """The probability that all conditions hold or, if `negated`, that some condition fails."""
        values, weights = self._grid(raised, ranks)
        dtype, inf = weights.dtype, jnp.inf
        widest = [jnp.broadcast_to(rank == 0, weights.shape).astype(dtype) for rank in ranks]
        # Each condition confines the widest variable to a half line.
        bottoms, tops = [], []
        for condition in conditions:
            at_zero, slope = jax.jvp(condition, values, widest)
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
        """P(X > Y) for each pair of indices, with X's upper distribution and Y's lower."""

        def one(first: Array, second: Array) -> Array:
            first_wider = take(self._deviations, first) > take(self._deviations, second)
            wide, narrow = choose(first_wider, (first, second), (second, first))
            values, weights = (take(x, narrow) for x in self._nodes[self._sizes[0]])
            below, above = self._tails(wide, values)
            return (weights * jnp.where(first_wider, above, below)).sum()

        return jax.vmap(one)(2 * jnp.array(larger, "int32") + 1, 2 * jnp.array(smaller, "int32"))

    def _tails(self, row: Array, values: Array) -> tuple[Array, Array]:
        variable, table = jax.tree.map(lambda x: take(x, row), (self._variables, self._tables))
        return variable.tails(table, values)

    def _grid(self, raised: Array, ranks: Array) -> tuple[list[Array], Array]:
        """The product grid of nodes and its weights. The widest variable is set to 0 on it."""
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
    """Where the selected distributions are, among lower and upper ones stored alternately."""
    return 2 * jnp.arange(len(raised), dtype=jnp.int32) + raised.astype(jnp.int32)


def _chosen(tree: Tree, raised: Array) -> Tree:
    return jax.tree.map(lambda leaf: take(leaf, _rows(raised)), tree)
