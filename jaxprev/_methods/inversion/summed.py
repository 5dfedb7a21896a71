"""Tail probabilities on the net, by summing over the panels' outcomes."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from ..._numerics.arithmetic import contract, take
from .net import Net
from .panels import Panel, over_tiles
from .survey_tail import SurveyTail


def summed_tails(
    net: Net,
    survey: SurveyTail,
    true: Panel,
    false: Panel,
    sign: Array,
    edges: Callable[[Array, Array], Array],
) -> Array:
    """The probability of the region `edges` at every net point."""
    rows, columns = len(net.rows), len(net.columns)

    def add_tile(row: Array, column: Array, sums: tuple[Array, ...]) -> tuple[Array, ...]:
        (true_offsets, true_pmf), (false_offsets, false_pmf) = true.piece(row), false.piece(column)
        located = lax.optimization_barrier(survey.locate(sign, edges(true_offsets, false_offsets)))
        first, second, third = located
        tails = lax.cond(
            (second != third).any(),
            lambda: survey.at(sign, first) + (survey.at(sign, third) - survey.at(sign, second)),
            lambda: survey.at(sign, first),
        )
        # As a plain matrix, `tails` is multiplied where it lies; otherwise XLA transposes a copy.
        flat = contract("mk,im->ki", tails.reshape(len(tails), -1), true_pmf)
        by_row = flat.reshape(-1, survey.nodes, rows)
        ends_pmf = false_pmf[columns:].reshape(rows, 2, -1).T
        on_grid, on_ends, true_mass, false_mass = sums
        return (
            on_grid + contract("jn,nri->jri", false_pmf[:columns], by_row),
            on_ends + (ends_pmf[:, :, None, :] * by_row[:, None]).sum(axis=0),
            true_mass + jnp.where(column == false.first, true_pmf.sum(axis=1), 0),
            false_mass + jnp.where(row == true.first, false_pmf.sum(axis=1), 0),
        )

    shapes = (columns, survey.nodes, rows), (2, survey.nodes, rows), rows, columns + 2 * rows
    start = tuple(jnp.zeros(shape, sign.dtype) for shape in shapes)
    on_grid, on_ends, true_mass, false_mass = over_tiles(true, false, add_tile, start)

    nodes, weights = survey.stencil(net.survey)
    row, column = jnp.indices((1, *net.survey.shape), jnp.int32)[1:]
    at_nodes = take(
        jnp.concatenate([on_grid, on_ends]).ravel(), (column * survey.nodes + nodes) * rows + row
    )
    mass = true_mass[:, None] * take(false_mass, net.false_index(row[0], column[0]))
    return jnp.maximum((weights * at_nodes).sum(axis=0) / mass, 0)
