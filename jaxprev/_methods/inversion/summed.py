"""Step 4 without a key: tail probabilities by summing over the panels' outcomes.

    P(region | p, f, r) = sum over m*, n* of P(m* | p) P(n* | f) P(x past the edges(m*, n*) | r)

The sum runs tile by tile, on a sub-net of a few points or on the whole net.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array, lax

from ..._numerics.arithmetic import contract, take
from ..._numerics.loops import repeat
from .net import Net
from .panels import Panel, Run, over_tiles
from .region import Region
from .survey_tail import Lookup, SurveyTail

Sums = TypeVar("Sums")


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


class _Sums(NamedTuple):
    """Running sums of unnormalised probability: of the region, and of everything."""

    region: Array
    mass: Array


class _Term(NamedTuple):
    """A tile's part of the sum."""

    cases: Run
    non_cases: Run
    beyond: Callable[[Lookup], Array]  # the survey's tails, by (m*, n*, true rate)
    factor: Array | float  # -1 for an edge that closes the region
    fresh: Array | float  # 1 for a tile's first term, else 0


class _OnSubnet:
    """The sum at a few net points, each with its own true rate for the survey."""

    def __init__(self, null: Null, sign: Array, numbers: Array):
        points = null.net.points(numbers)
        self._tilts = null.cases.tilt.of(points.row), null.non_cases.tilt.of(points.column)
        self._lookup = null.survey.at_rates(sign, points.rate)
        self.start = _Sums(jnp.zeros_like(points.rate), jnp.zeros_like(points.rate))

    def add(self, sums: _Sums, term: _Term) -> _Sums:
        cases, non_cases, beyond, factor, fresh = term
        of_cases, of_non_cases = cases.weights(self._tilts[0]), non_cases.weights(self._tilts[1])
        by_non_cases = (beyond(self._lookup) * of_cases[:, None, :]).sum(axis=0)
        return _Sums(
            sums.region + factor * (by_non_cases * of_non_cases).sum(axis=0),
            sums.mass + fresh * of_cases.sum(axis=0) * of_non_cases.sum(axis=0),
        )


class _OnNet:
    """The sum on the whole net. It runs at the survey's nodes, and is interpolated at the end."""

    def __init__(self, null: Null, sign: Array):
        self._null, self._sign, self._lookup = null, sign, null.survey.at_nodes(sign)
        shape = null.net.shape
        self.start = _Sums(
            jnp.zeros((*shape, null.survey.nodes), sign.dtype), jnp.zeros(shape, sign.dtype)
        )

    def add(self, sums: _Sums, term: _Term) -> _Sums:
        cases, non_cases, beyond, factor, fresh = term
        net, survey = self._null.net, self._null.survey
        of_cases = cases.weights(self._null.cases.tilt).T  # (row, m*)
        by_rate = non_cases.weights(self._null.non_cases.tilt).T
        of_non_cases = take(by_rate, net.columns)  # (row, point in the row, n*)
        # Computed in their own shape, then multiplied as a plain matrix, the tails vectorise.
        tails = lax.optimization_barrier(beyond(self._lookup)).reshape(len(cases.offsets), -1)
        by_row = contract("im,mk->ik", of_cases, tails).reshape(len(of_cases), -1, survey.nodes)
        mass = of_cases.sum(axis=1, keepdims=True) * take(by_rate.sum(axis=1), net.columns)
        return _Sums(
            sums.region + factor * contract("ijn,inr->ijr", of_non_cases, by_row),
            sums.mass + fresh * mass,
        )

    def tails(self, sums: _Sums) -> Array:
        points, survey = self._null.net.points(), self._null.survey
        starts = jnp.arange(len(points.rate), dtype=jnp.int32) * survey.nodes
        at_nodes = (sums.region * survey.normaliser(self._sign)[None, None]).ravel()
        tails = survey.stencil(points.rate).combine(lambda k: take(at_nodes, starts + k))
        tails /= sums.mass.ravel()
        return jnp.where(points.inside, jnp.maximum(tails, 0), -1)


def summed_tails(null: Null, region: Region, subnet: Subnet | None, wide: bool) -> Array:
    """The region's probability at each of the net's points; -1 at those that were not tried."""
    sign, on_net = region.sign, _OnNet(null, region.sign)
    if subnet is None:
        return on_net.tails(_sum(null, region, on_net.add, on_net.start, wide))
    on_subnet = _OnSubnet(null, sign, subnet.numbers)

    def add(sums: tuple[_Sums, _Sums], term: _Term) -> tuple[_Sums, _Sums]:
        whole = lax.cond(subnet.whole_net, lambda x: on_net.add(x, term), lambda x: x, sums[1])
        return on_subnet.add(sums[0], term), whole

    few, whole = _sum(null, region, add, (on_subnet.start, on_net.start), wide)
    untried = whole.mass.size - len(subnet.numbers)
    tails = jnp.pad(jnp.maximum(few.region / few.mass, 0), (0, untried), constant_values=-1)
    return lax.cond(subnet.whole_net, lambda: on_net.tails(whole), lambda: tails)


def _sum(null: Null, region: Region, add: Callable[..., Sums], start: Sums, wide: bool) -> Sums:
    """Apply `add` to the term of every tile and edge."""

    def add_tile(cases: Run, non_cases: Run, sums: Sums) -> Sums:
        edges = region.edges(cases.offsets, non_cases.offsets)

        def located(number: Array) -> Array:
            return null.survey.locate(region.sign, edges.at(number))

        def add_edge(number: Array, sums: Sums) -> Sums:
            edge = located(number)
            factor = jnp.where(number == 1, -1, 1).astype(region.sign.dtype)
            fresh = (number == 0).astype(factor.dtype)
            return add(sums, _Term(cases, non_cases, lambda lookup: lookup(edge), factor, fresh))

        if not wide and region.size > 1:
            return repeat(edges.needed, add_edge, sums, like=region.sign)
        # A monotone statistic has one term, and an accelerator is faster with all three at once.
        every = [located(jnp.int32(number)) for number in range(region.size)]

        def beyond(lookup: Lookup) -> Array:
            first, *folds = map(lookup, every)
            return first - folds[0] + folds[1] if folds else first

        return add(sums, _Term(cases, non_cases, beyond, 1.0, 1.0))

    return over_tiles(null.cases, null.non_cases, add_tile, start)
