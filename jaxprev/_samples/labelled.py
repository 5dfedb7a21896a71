"""A survey in which some rows have a true label, and the checks on it."""

from collections.abc import Sequence
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from .._model.checks import as_floats, common_shape, items, require
from .._model.status import Flags
from .._numerics.arrays import Mask, is_traced, namespace, quotient, stretched
from .argument import InputRules
from .cluster_design import ClusterDesign, design_of
from .labels import Partition, partition_of
from .rate import Numbers
from .weights import relative_weights


class Labelled(NamedTuple):
    """A survey with a judge's or a test's output on every row, and the truth on some.

    Give it to `verified_interval`, or two of them to `difference` or `ratio`. Each field has the
    shape `(..., rows)`, and lists all rows, labelled or not.

    Attributes:
        truth: 0/1 or booleans, and NaN where there is no label.
        groups: each row's verdict, or any other category: a band of a score, or "no verdict". The
            rows to label must be drawn at random within each, but their rates may differ. Missing
            values form a group of their own.
        scores: a number that predicts the truth, on any scale. For several judges give a tuple of
            such arrays, or the shape `(..., rows, judges)`. A score may be missing only throughout
            a group. If rows were chosen for labelling by their scores, give `probabilities`.
        probabilities: each row's chance of being labelled, in (0, 1]; by default equal within a
            group. It may be NaN in rows with no label.
        weights: sampling weights, on any scale. A row of weight 0 is not read, and can be padding.
        clusters: labels, as in `Clustered`.
        strata: likewise. They may be labelled at different rates. If they average under 10 labels,
            give `probabilities`, since only large differences then show (`Status.SPLIT_GROUPS`).

    See Also:
        `verified_interval`, `difference`, `ratio`, `Clustered`

    Examples:
        >>> nan = float("nan")
        >>> truth = [1] * 18 + [0] * 2 + [nan] * 80 + [1] * 2 + [0] * 38 + [nan] * 260
        >>> rows = Labelled(truth, groups=["pass"] * 100 + ["fail"] * 300)
        >>> print(f"{jaxprev.verified_interval(rows).estimate:.2%}")
        26.25%
    """

    truth: Numbers
    groups: Numbers | None = None
    scores: Numbers | None = None
    probabilities: Numbers | None = None
    weights: Numbers | None = None
    clusters: Numbers | None = None
    strata: Numbers | None = None


class LabelledDomain(NamedTuple):
    """A subgroup of a clustered survey. Its padding rows have a `multiplicity`, as in `Domain`."""

    rows: Labelled
    multiplicity: np.ndarray


class LabelledRows(NamedTuple):
    """Checked rows, whose arrays have one shape. A row may hold several people, and several labels.

    Attributes:
        people: how many the row holds.
        labels: how many of them are labelled.
        truth: the share of cases among those; 0 if there are none.
        share: the row's share of the survey's weight.
        label_weight: one person's weight over their chance of being labelled, on any scale.
        probabilities: those chances, if the caller gave them.
        groups: the parts within which labels were drawn at random.
        scores: an array for each judge.
        grouped: whether the caller gave groups.
        weighted: likewise for weights.
        clustered: likewise for clusters.
        xp: `jax.numpy` if these rows or any that they are paired with are traced, and else NumPy.
    """

    people: Array
    labels: Array
    truth: Array
    share: Array
    label_weight: Array
    probabilities: Array | None
    groups: Partition
    scores: tuple[Array, ...]
    grouped: bool
    weighted: bool
    clustered: bool
    xp: ModuleType
    valid: Mask
    flags: Flags = 0


def is_labelled(given: object) -> bool:
    return isinstance(given, Labelled | LabelledDomain)


def read_labelled(
    given: Sequence[Any], method: InputRules
) -> tuple[list[LabelledRows], ClusterDesign | None, list[Any]]:
    """Check one `Labelled`, or two that are paired.

    Returns:
        The rows of each; their common design, if they have clusters or strata; and then each row's
        cluster in it.
    """
    samples = [x.rows if isinstance(x, LabelledDomain) else x for x in given]
    xp = namespace(*(x for sample in samples for x in sample if x is not None))
    rows = [_checked(x, xp) for x in samples]
    sizes = [x.share.shape[-1] for x in rows]
    if all(x.clusters is None and x.strata is None for x in samples):
        if len(set(sizes)) > 1:
            raise ValueError(
                f"Without clusters, rows pair up in order, but there are {sizes[0]} and "
                f"{sizes[1]}. Give both clusters that name each row's pair."
            )
        return rows, None, [None] * len(rows)
    design = design_of(samples, sizes, method, getattr(given[0], "multiplicity", None))
    return rows, design, design.of_rows


def judges(scores: Any, truth: Any) -> list[Any]:
    """The scores as a list, with an array of shape `(..., rows)` for each judge."""
    if scores is None:
        return []
    if hasattr(scores, "columns") and np.ndim(truth) == 1:
        return [column for _, column in scores.items()] if hasattr(scores, "items") else [*scores]
    axes, rows = np.ndim(truth), np.shape(truth)[-1:]
    if isinstance(scores, list | tuple):
        has_arrays = bool(scores) and np.shape(scores[0])[-1:] == rows
        if has_arrays and (isinstance(scores, tuple) or np.ndim(scores[0]) == axes):
            return list(scores)
        scores = as_floats("scores", scores)
    shape = np.shape(scores)
    if shape[-2:-1] == rows and (shape[-1:] != rows or len(shape) > axes):
        return [scores[..., k] for k in range(shape[-1])]
    return [scores]


def _checked(given: Labelled, xp: ModuleType) -> LabelledRows:
    truth = _with_nans("truth", given.truth)
    if truth.shape[-1:] == (1,) and truth.size > 1:
        raise ValueError(f"truth has the shape {truth.shape}, but its rows go on the last axis.")
    if isinstance(given.groups, list | tuple) and np.ndim(given.groups[:1]) > truth.ndim:
        raise ValueError("groups takes one verdict a row. Give several judges' verdicts as scores.")
    scores = judges(given.scores, truth)
    names = ["scores"] if len(scores) == 1 else [f"scores[{k}]" for k in range(len(scores))]
    columns: dict[str, Any] = {"truth": truth}
    columns |= {x: _with_nans(x, y) for x, y in zip(names, scores, strict=True)}
    if given.probabilities is not None:
        chances = _with_nans("probabilities", given.probabilities)
        columns["probabilities"] = chances if chances.ndim else stretched(chances, truth.shape)
    columns |= {} if given.weights is None else {"weights": given.weights}
    columns = dict(zip(columns, items("row", **columns), strict=True))
    shape = columns["truth"].shape
    groups = partition_of("groups", given.groups, shape[-1])
    labels = {"groups": groups.of_row, "clusters": given.clusters, "strata": given.strata}
    outer = {name: np.shape(x)[:-1] for name, x in labels.items() if x is not None}
    shape = (*common_shape({"truth": shape[:-1], **outer}), shape[-1])
    columns = {name: stretched(x, shape) for name, x in columns.items()}
    truth = columns["truth"]

    valid: Mask = True
    weights = people = xp.ones_like(truth)
    if given.weights is not None:
        weights, valid = relative_weights(columns["weights"], "row")
        weights = xp.where(weights > 0, weights, 0)
        people = (weights > 0).astype(weights.dtype)
    used = people > 0
    labelled, cases = used & ~xp.isnan(truth), truth == 1
    message = "truth must be 0 or 1, or NaN where there is no label; got {0}{at}."
    valid &= require(cases | (truth == 0) | ~labelled, message, truth, item="row")

    label_weight, probabilities = weights, columns.get("probabilities")
    if probabilities is not None:
        possible = (probabilities > 0) & (probabilities <= 1)
        valid &= require(
            possible | ~used | (xp.isnan(probabilities) & ~labelled),
            "The probability of being labelled must be above 0 and at most 1; got {0}{at}.",
            probabilities,
            item="row",
        )
        probabilities = xp.where(possible, probabilities, 1)
        label_weight = weights / probabilities
    for name in names:
        columns[name], complete = _complete(name, columns[name], people, groups)
        valid &= complete
    return LabelledRows(
        people,
        labelled.astype(weights.dtype),
        (cases & labelled).astype(weights.dtype),
        weights * quotient(1, weights.sum(axis=-1, keepdims=True)),
        label_weight,
        probabilities,
        groups,
        tuple(columns[name] for name in names),
        given.groups is not None,
        given.weights is not None,
        given.clusters is not None,
        xp,
        valid,
    )


def _with_nans(name: str, values: Any) -> Array:
    """`as_floats`, which here takes pandas' own missing value for NaN."""
    if getattr(getattr(values, "dtype", None), "na_value", np.nan) is not np.nan:
        values = values.astype(object).where(values.notna(), np.nan)
    return as_floats(name, values)


def _complete(name: str, score: Array, people: Array, groups: Partition) -> tuple[Array, Mask]:
    """The score with 0 where it is missing, and whether that is only where it is not needed."""
    if not is_traced(score) and np.isfinite(score).all():
        return score, True
    xp = namespace(score, people, groups)
    finite = xp.isfinite(score)
    present = xp.where(xp.isnan(score), 0, people)
    unneeded = (groups.totals(present) == 0) & (present.sum(axis=-1, keepdims=True) > 0)
    message = (
        f"{name} is {{0}}{{at}}, but every row needs a finite score. Rows that have none can be "
        "put in a group of their own."
    )
    complete = require(finite | (people == 0) | unneeded, message, score, item="row")
    return xp.where(finite, score, 0), complete
