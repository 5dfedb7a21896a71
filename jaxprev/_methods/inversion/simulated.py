"""Tail probabilities on the net, by simulation over (net point, replicate)."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri

from ..._model.recipe import Tiling
from ..._model.study import Law
from ..._numerics.arithmetic import contract, take
from ..._numerics.binomial import inverse_cdf
from ..._numerics.loops import only_if, repeat
from .net import Net
from .panels import Panel, over_tiles
from .survey_tail import SurveyTail


def draw_replicates(key: Array, size: int, law: Law, dtype: jnp.dtype) -> Array:
    """One random number a replicate for the survey and for each panel, shape (3, size).

    Every study, prevalence and net point shares them, so no result depends on the chunking.
    They are uniforms, except that a weighted survey's are standard normal.
    """
    # Midpoints of 2^23 cells: never 0 or 1, and the same in float32 and float64.
    cells = jax.random.bits(key, (3, size), jnp.uint32) >> 9
    uniforms = (cells.astype(dtype) + 0.5) / 2**23
    return uniforms if law is Law.BINOMIAL else uniforms.at[0].set(ndtri(uniforms[0]))


def simulated_tails(
    net: Net,
    survey: SurveyTail,
    true: Panel,
    false: Panel,
    sign: Array,
    edges: Callable[[Array, Array], Array],
    draws: Array,
    tiling: Tiling,
) -> Array:
    """(replicates in the region `edges` + 1) / (replicates + 1), at every point inside the net."""
    tables, folded = _tabulate_edges(survey, true, false, sign, edges)
    width, replicates = tables[0].shape[1], draws.shape[1]
    block, chunk = min(tiling.replicates, replicates), min(tiling.points, net.inside.size)
    true_cdf, false_cdf = (
        jnp.cumsum(panel.counts.pmf(panel.shifts), axis=1) for panel in (true, false)
    )

    # Points inside the polygon come first, and the loop stops after them.
    rows, columns = net.inside.shape
    order = jnp.nonzero(net.inside.ravel(), size=-(-net.inside.size // chunk) * chunk)[0]
    order = order.astype(jnp.int32)
    chunks = (net.inside.sum(dtype=jnp.int32) + chunk - 1) // chunk

    def count_block(index: Array, counts: Array) -> Array:
        # The last block overlaps the one before it; `fresh` masks the repeats.
        start = jnp.minimum(index * block, replicates - block)
        fresh = (start + jnp.arange(block, dtype=jnp.int32) >= index * block).astype(sign.dtype)
        luck, true_luck, false_luck = lax.dynamic_slice_in_dim(draws, start, block, axis=1)
        true_drawn = inverse_cdf(true_cdf, true_luck, true.first, true.stop) * width
        false_drawn = inverse_cdf(false_cdf, false_luck, false.first, false.stop)

        def count_chunk(number: Array, counts: Array) -> Array:
            points = lax.dynamic_slice_in_dim(order, number * chunk, chunk)
            row, column = points // columns, points % columns
            rate = net.false_index(row, column)
            passes = _decider(survey, sign, take(net.survey.ravel(), points), luck)

            def hits(table: Array) -> Array:
                cell = take(true_drawn, row) + take(false_drawn, rate)
                return jnp.where(passes(take(table.ravel(), cell)), fresh[None, :], 0).sum(axis=1)

            found = hits(tables[0])
            found = only_if(
                folded, lambda: found - hits(tables[1]) + hits(tables[2]), found, like=sign
            )
            found += lax.dynamic_slice_in_dim(counts, number * chunk, chunk)
            return lax.dynamic_update_slice_in_dim(counts, found, number * chunk, axis=0)

        return repeat(chunks, count_chunk, counts, like=sign)

    counts = repeat(
        -(-replicates // block), count_block, jnp.zeros_like(order, sign.dtype), like=sign
    )
    rank = jnp.maximum(jnp.cumsum(net.inside.ravel(), dtype=jnp.int32) - 1, 0)
    return (take(counts, rank).reshape(rows, columns) + 1) / (replicates + 1)


def _tabulate_edges(
    survey: SurveyTail,
    true: Panel,
    false: Panel,
    sign: Array,
    edges: Callable[[Array, Array], Array],
) -> tuple[Array, Array]:
    """The located edges of every likely pair of panel outcomes, and whether the last two matter."""

    def fill(row: Array, column: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        tables, folded = state
        tile = survey.locate(sign, edges(true.piece(row)[0], false.piece(column)[0]))
        tables = lax.dynamic_update_slice(tables, tile, (jnp.int32(0), row, column))
        return tables, folded | (tile[1] != tile[2]).any()

    sides = (len(panel.counts.offsets) + panel.tile for panel in (true, false))
    blank = jnp.zeros((3, *sides), survey.locate(sign, sign).dtype)
    return over_tiles(true, false, fill, (blank, jnp.bool_(False)))


def _decider(
    survey: SurveyTail, sign: Array, shifts: Array, luck: Array
) -> Callable[[Array], Array]:
    """A function that tells whether each replicate's survey count passes its edge."""
    if survey.study.law is not Law.BINOMIAL:
        mean, deviation = (moment[:, None] for moment in survey.moments(shifts))
        return lambda edge: sign * (mean + deviation * luck[None, :]) >= edge

    # Drawing by inverse CDF and comparing with the edge is one comparison of probabilities.
    nodes, weights = survey.stencil(shifts)
    chosen = nodes[..., None] == jnp.arange(survey.nodes, dtype=jnp.int32)[None, None]
    dense = jnp.where(chosen, weights[..., None], 0).sum(axis=0)
    tails = contract("kr,er->ke", dense, survey.table(sign))
    starts = jnp.arange(len(shifts), dtype=jnp.int32)[:, None] * tails.shape[1]
    threshold = jnp.where(sign > 0, 1 - luck, luck)[None, :]
    return lambda edge: take(tails.ravel(), starts + edge) > threshold
