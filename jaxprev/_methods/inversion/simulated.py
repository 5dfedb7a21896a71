"""Step 4 with a key: tail probabilities by simulation, as in the paper.

The replicates at one prevalence are a (net point, replicate) array, and `vmap` over prevalences
adds the tensor's leading axis: (pi, net point, replicate). An accelerator takes it in slabs of up
to a gigabyte, and a CPU in pieces that fit its cache.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri

from ..._model.shapes import Tiling
from ..._numerics.arithmetic import take
from ..._numerics.binomial import inverse_cdf
from ..._numerics.loops import only_if, over_blocks, repeat
from .panels import Run, over_tiles
from .region import Region
from .summed import Null


def draws_from(bits: Array, weighted: bool, dtype: jnp.dtype) -> Array:
    """One random number a replicate for the survey and for each panel, shape (3, replicates).

    Every study, prevalence and net point shares them, so no result depends on the chunking.
    They are uniforms, except that a weighted survey's are standard normal.
    """
    # Midpoints of 2^23 equal bins are never 0 or 1, and are the same in float32 and float64.
    uniforms = ((bits >> 9).astype(dtype) + 0.5) / 2**23
    return uniforms.at[0].set(ndtri(uniforms[0])) if weighted else uniforms


class _EdgeTables(NamedTuple):
    located: Array  # (edge, m*, n*)
    folded: Array  # whether any edge but the first matters


def simulated_tails(null: Null, region: Region, draws: Array, tiling: Tiling) -> Array:
    """(replicates in the region + 1) / (replicates + 1) at each point; -1 outside the polygon."""
    net, survey, cases, non_cases = null
    sign, points, replicates = region.sign, net.points(), draws.shape[1]
    tables = _tabulate_edges(null, region)
    sampler = survey.sampler(sign)
    first_edges, *folds = tables.located
    block, chunk = min(tiling.replicates, replicates), min(tiling.points, len(points.row))
    case_cdf, non_case_cdf = (
        jnp.cumsum(panel.counts.pmf(panel.tilt), axis=1) for panel in (cases, non_cases)
    )

    # Points inside the polygon come first, and the loop stops after them.
    order = jnp.nonzero(points.inside, size=-(-len(points.row) // chunk) * chunk)[0]
    order = order.astype(jnp.int32)
    inside = points.inside.sum(dtype=jnp.int32)

    def count_block(index: Array, counts: Array) -> Array:
        # The last block overlaps the one before it; `fresh` masks the repeats.
        start = jnp.minimum(index * block, replicates - block)
        fresh = start + jnp.arange(block, dtype=jnp.int32) >= index * block
        survey_draws, *panel_draws = lax.dynamic_slice_in_dim(draws, start, block, axis=1)
        # m* is (sensitivity, replicate) and n* is (false positive rate, replicate).
        m_star = inverse_cdf(case_cdf, panel_draws[0], cases.first, cases.stop, not tiling.wide)
        n_star = inverse_cdf(
            non_case_cdf, panel_draws[1], non_cases.first, non_cases.stop, not tiling.wide
        )

        def count_chunk(first: Array, counts: Array) -> Array:
            chosen = lax.dynamic_slice_in_dim(order, first, chunk)
            row, column, rate = (take(field, chosen) for field in points[:3])
            passes = sampler(rate, survey_draws)

            def hits(edges: Array) -> Array:
                # Each of these is (net point, replicate).
                outcome = take(m_star, row) * edges.shape[1] + take(n_star, column)
                extreme = passes(take(edges.ravel(), outcome)) & fresh[None, :]
                return extreme.astype(sign.dtype).sum(axis=1)

            extremes = hits(first_edges)
            if folds:
                extremes += only_if(
                    tables.folded, lambda: hits(folds[1]) - hits(folds[0]), 0 * extremes, sign
                )
            extremes += lax.dynamic_slice_in_dim(counts, first, chunk)
            return lax.dynamic_update_slice_in_dim(counts, extremes, first, axis=0)

        return over_blocks(inside, len(order), chunk, count_chunk, counts)

    counts = repeat(
        -(-replicates // block), count_block, jnp.zeros_like(order, sign.dtype), like=sign
    )
    rank = jnp.maximum(jnp.cumsum(points.inside, dtype=jnp.int32) - 1, 0)
    return jnp.where(points.inside, (take(counts, rank) + 1) / (replicates + 1), -1)


def _tabulate_edges(null: Null, region: Region) -> _EdgeTables:
    """The located edges of every likely pair of panel outcomes."""
    survey, sign = null.survey, region.sign

    def fill(
        cases: Run, non_cases: Run, tile_number: Array, turn: Array, tables: _EdgeTables
    ) -> _EdgeTables:
        edge, _ = region.edges(cases.offsets, non_cases.offsets)
        tile = jnp.stack([survey.locate(sign, edge(jnp.int32(k))).T for k in range(region.size)])
        corner = jnp.int32(0), cases.start, non_cases.start
        folded = tables.folded | (tile[1:2] != tile[2:]).any()
        return _EdgeTables(lax.dynamic_update_slice(tables.located, tile, corner), folded)

    sides = (len(panel.counts.offsets) + panel.tile for panel in (null.cases, null.non_cases))
    blank = jnp.zeros((region.size, *sides), survey.locate(sign, sign).dtype)
    return over_tiles(null.cases, null.non_cases, fill, _EdgeTables(blank, jnp.bool_(False)))
