"""A verified subsample given as three `Clustered`, rewritten as labelled rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jax import Array

from .._model.checks import common_shape, require
from .._numerics.arrays import Mask, namespace, quotient, stretched
from .._samples.argument import Argument, InputRules
from .._samples.cluster_design import ClusterDesign, design_of, rows_of
from .._samples.labelled import LabelledRows
from .._samples.labels import Partition
from .verified import GROUPS, NAMES, ROLES, require_room


def rows_of_three(
    given: Sequence[Any], method: InputRules
) -> tuple[LabelledRows, ClusterDesign, Array]:
    """The rows, their design, and each one's cluster.

    There are four blocks of rows: the survey's positives, its negatives, and the labels of each.
    """
    arguments = (Argument(*pair, method) for pair in zip(NAMES, ROLES, strict=True))
    survey, *groups = samples = list(map(rows_of, arguments, given))
    sizes = [x.weights.shape[-1] for x in samples]
    design = design_of(given, sizes, method, None)
    batch = common_shape(
        {name: x.weights.shape[:-1] for name, x in zip(NAMES, samples, strict=True)}
        | {"labels": design.of_rows[0].shape[:-1]}
    )
    xp, lengths = namespace(samples, design.nest), [sizes[0], *sizes]

    def blocks(*values: Array | np.ndarray) -> Array:
        each = zip(values, lengths, strict=True)
        return xp.concatenate([stretched(x, (*batch, length)) for x, length in each], axis=-1)

    nothing = xp.zeros((), survey.weights.dtype)
    weights = blocks(survey.weights, *(x.weights for x in samples))
    people = blocks(survey.positives, survey.tested - survey.positives, nothing, nothing)
    labels = blocks(nothing, nothing, *(x.tested for x in groups))
    truth = quotient(blocks(nothing, nothing, *(x.positives for x in groups)), labels)
    people, labels = (xp.where(weights > 0, x, 0) for x in (people, labels))
    cluster = blocks(design.of_rows[0], *design.of_rows)
    verdict = np.repeat([0, 1, 0, 1], lengths)

    weight = (weights * people).sum(axis=-1)
    valid = require(weight > 0, "None with a weight above 0 were tested{at}.")
    has_people = Partition(cluster, design.size).totals(people) > 0
    for k, name in enumerate(GROUPS):
        own = stretched(verdict == k, labels.shape)
        valid &= require_room(name, *(xp.where(own, x, 0).sum(axis=-1) for x in (labels, people)))
        valid &= require(
            (has_people | (labels == 0) | ~own).all(axis=-1),
            f"{name} has a cluster that the survey lacks{{at}}. All three need the same labels.",
        )
    # The survey's weights show how heavy a label could be, but only if the three share a scale.
    is_one_scale: Mask = len(set(sizes)) == 1
    for group in groups if is_one_scale else ():
        is_one_scale &= xp.equal(*xp.broadcast_arrays(group.weights, survey.weights)).all(axis=-1)
    rows = LabelledRows(
        people,
        labels,
        truth,
        weights * people * quotient(1, weight)[..., None],
        xp.where((labels > 0) | stretched(is_one_scale, batch)[..., None], weights, 0),
        probabilities=None,
        groups=Partition(verdict, 2),
        scores=(),
        grouped=True,
        weighted=True,
        clustered=True,
        xp=xp,
        valid=valid & survey.valid & groups[0].valid & groups[1].valid,
        flags=survey.flags | groups[0].flags | groups[1].flags,
    )
    return rows, design, cluster
