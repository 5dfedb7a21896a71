"""Step 4 without a key: tail probabilities by summing over the panels' outcomes.

    P(region | p, f, r) = sum over m*, n* of P(m* | p) P(n* | f) P(x past the edges(m*, n*) | r)

The sum runs tile by tile, on a sub-net of a few points or on the whole net.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, cast

import jax.numpy as jnp
from jax import Array, lax

from ..._numerics.arithmetic import contract, take
from ..._numerics.loops import varying_like
from .net import Net
from .panels import Panel, Run, over_tiles
from .region import Region
from .survey_tail import Lookup, SurveyTail


class Null(NamedTuple):
    """The distributions of the three counts at the net's points."""

    net: Net
    survey: SurveyTail
    cases: Panel
    non_cases: Panel


class Subnet(NamedTuple):
    """A few of the net's points, by number. Their largest tail is at most the whole net's."""

    numbers: Array
    whole_net: Array  # whether to go on to every point


class _Tile(NamedTuple):
    """A run of each panel's outcomes, and their located edges by (n*, m*)."""

    cases: Run
    non_cases: Run
    edges: tuple[Array, ...]  # one, or all three

    def beyond(self, lookup: Lookup) -> Array:
        """The survey's probability of the region, with its true rates on a new last axis."""
        first, *folds = map(lookup, self.edges)
        return first - folds[0] + folds[1] if folds else first


# A tile's unnormalised probability at each net point: that of the region, and that of everything.
Sums = tuple[Array, Array]


def _on_subnet(null: Null, sign: Array, numbers: Array) -> Callable[[_Tile], Sums]:
    """Sum at a few net points, each with its own true rate for the survey. The rest get 0."""
    points = null.net.points(numbers)
    tilts = null.cases.tilt.of(points.row), null.non_cases.tilt.of(points.column)
    lookup = null.survey.at_rates(sign, points.rate)
    untried = 0, math.prod(null.net.shape) - len(numbers)

    def sums(tile: _Tile) -> Sums:
        of_cases, of_non_cases = tile.cases.weights(tilts[0]), tile.non_cases.weights(tilts[1])
        by_cases = (tile.beyond(lookup) * of_non_cases[:, None, :]).sum(axis=0)
        mass = of_cases.sum(axis=0) * of_non_cases.sum(axis=0)
        return jnp.pad((by_cases * of_cases).sum(axis=0), untried), jnp.pad(mass, untried)

    return sums


def _on_net(null: Null, sign: Array, tile: _Tile) -> Sums:
    """Sum at the survey's nodes, and interpolate to each point. One outside the polygon gets 0."""
    net, survey, points = null.net, null.survey, null.net.points()
    of_cases = tile.cases.weights(null.cases.tilt).T  # (row, m*)
    by_rate = tile.non_cases.weights(null.non_cases.tilt).T
    of_non_cases = take(by_rate, net.columns)  # (row, point in the row, n*)
    # Computed in their own shape, then multiplied as a plain matrix, the tails vectorise.
    edges = tuple(x.T for x in tile.edges)
    tails = tile._replace(edges=edges).beyond(survey.at_nodes(sign))
    tails = lax.optimization_barrier(tails).reshape(len(tile.cases.offsets), -1)
    by_row = contract("im,mk->ik", of_cases, tails).reshape(len(of_cases), -1, survey.nodes)
    at_nodes = contract("ijn,inr->ijr", of_non_cases, by_row * survey.normaliser(sign)[None, None])
    starts = jnp.arange(len(points.rate), dtype=jnp.int32) * survey.nodes
    region = survey.stencil(points.rate).combine(lambda k: take(at_nodes.ravel(), starts + k))
    mass = of_cases.sum(axis=1, keepdims=True) * take(by_rate.sum(axis=1), net.columns)
    return region, jnp.where(points.inside, mass.ravel(), 0)


def summed_tails(
    null: Null, region: Region, subnet: Subnet | None, warm_starts: Array | None, wide: bool
) -> tuple[Array, Array | None]:
    """The region's probability at each of the net's points; -1 at those that were not tried.

    `warm_starts` has one for each of a few tiles, and is returned as this sum leaves it.
    """
    sign = region.sign
    zeros = jnp.zeros(math.prod(null.net.shape), sign.dtype)
    sums_of = on_net = partial(_on_net, null, sign)
    if subnet is not None:
        on_subnet = _on_subnet(null, sign, subnet.numbers)
        sums_of = partial(lax.cond, subnet.whole_net, on_net, on_subnet)
    elif not wide:  # Without a branch between them, XLA computes the edges again for every node.
        sums_of = partial(lax.cond, sign != 0, on_net, lambda _: varying_like((zeros, zeros), sign))
    # A CPU takes the edges in turn, and nearly always needs only the first. An accelerator is
    # faster with all of them at once.
    turns = 1 if wide else region.edges_needed(null.cases.extent[0], null.non_cases.extent[1])

    def add(cases: Run, non_cases: Run, tile: Array, turn: Array, state: tuple) -> tuple:
        sums, starts = state
        if starts is None:
            edge, _ = region.edges(cases.offsets, non_cases.offsets)
        else:  # Where there are more tiles than starts, a tile starts from an earlier one.
            place = lax.rem(tile, jnp.int32(len(starts)))
            start = lax.dynamic_index_in_dim(starts, place, keepdims=False)
            edge, updated = region.edges(cases.offsets, non_cases.offsets, start)
            starts = lax.dynamic_update_index_in_dim(starts, cast(Array, updated), place, 0)
        numbers = map(jnp.int32, range(region.size)) if wide else [turn]
        located = tuple(null.survey.locate(sign, edge(number)) for number in numbers)
        of_region, mass = sums_of(_Tile(cases, non_cases, located))
        of_region = jnp.where(turn == 1, -of_region, of_region)  # This edge closes the region.
        return (sums[0] + of_region, sums[1] + jnp.where(turn == 0, mass, 0)), starts

    start = (zeros, zeros), warm_starts
    (of_region, mass), warm_starts = over_tiles(null.cases, null.non_cases, add, start, turns)
    return jnp.where(mass > 0, jnp.maximum(of_region / mass, 0), -1), warm_starts
