"""The labels of clusters, strata and groups, as numbers from 0."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._model.checks import common_shape
from .._numerics.arrays import is_traced, namespace, stretched
from .._numerics.segments import picked, sums_by
from .._numerics.trees import pytree, static

_FEW_PARTS = 8


class Nesting(NamedTuple):
    """Each row's cluster and each cluster's stratum. Some numbers may be unused."""

    cluster: Array | np.ndarray
    stratum: Array | np.ndarray
    strata: int
    names: np.ndarray | None  # the strata's labels, where they are concrete


@pytree
class Partition:
    """Each row's part, numbered from 0 to size - 1. With `of_row` None, each row is a part."""

    of_row: Any
    size: int = static()

    def sums(self, values: Array) -> Array:
        """Each part's sum of its rows' values."""
        if self.of_row is None:
            return values
        if 1 < self.size <= _FEW_PARTS and is_traced(self.of_row, values):
            # A masked sum for each part runs faster than one scatter, and compiles faster too.
            of_row, values = jnp.broadcast_arrays(self.of_row, values)
            sums = (jnp.where(of_row == k, values, 0).sum(axis=-1) for k in range(self.size))
            return jnp.stack(list(sums), axis=-1)
        return sums_by(self.of_row, self.size, values)

    def each(self, of_part: Array) -> Array:
        """Each row's value from its part."""
        return of_part if self.of_row is None else picked(of_part, self.of_row)

    def totals(self, values: Array) -> Array:
        """For each row, the sum over its part."""
        return self.each(self.sums(values))

    def crossed(self, other: "Partition") -> "Partition":
        """The parts whose rows agree in both partitions."""
        if self.of_row is None or other.size == 1:
            return self
        if self.size == 1:
            return other
        xp, size = namespace(self, other), self.size * other.size
        first, second = (x.astype(int) for x in xp.broadcast_arrays(self.of_row, other.of_row))
        if size <= first.shape[-1]:
            return Partition(first * other.size + second, size)
        nest = nesting(first, second, first.shape[-1])
        return Partition(nest.cluster, nest.stratum.shape[-1])


def partition_of(name: str, labels: Any, rows: int) -> Partition:
    """Rows with equal labels form a part, and so do those with none. `None` makes all rows one."""
    if isinstance(labels, Partition):
        return labels
    if labels is None:
        return Partition(np.zeros(rows, np.intp), 1)
    labels = _unmasked(labels)
    array = _one_a_row(name, labels, rows)
    if array.dtype == bool:
        return Partition(array.astype(int), 2)
    if is_traced(array):
        if jnp.issubdtype(array.dtype, jnp.floating):
            array = lax.stop_gradient(jnp.where(jnp.isnan(array), jnp.inf, array))
        return Partition(_sorted_rows(array, jnp.zeros(array.shape, int))[0], rows)
    if array.dtype.kind == "f" and (whole := _as_small_integers(array)) is not None:
        array = whole
    elif array.dtype.kind not in "iuf":
        cells = np.asarray(labels, object)
        array = np.where(_blank(cells), np.array(None), cells)
    numbers, distinct = _numbered(array)
    return Partition(numbers, len(distinct))


def _as_small_integers(floats: np.ndarray) -> np.ndarray | None:
    """Verdicts held as floats can be numbered without a sort."""
    with np.errstate(invalid="ignore"):
        whole = floats.astype(np.int8)
    return whole if (whole == floats).all() else None


def nesting(clusters: object, strata: object, rows: int) -> Nesting:
    """Number the clusters, whose labels need only differ within a stratum."""
    given = {"clusters": np.arange(rows) if clusters is None else clusters, "strata": strata}
    labels = {name: _checked(name, x, rows) for name, x in given.items() if x is not None}
    if is_traced(*labels.values()):
        numbers = [x if is_traced(x) else _numbered(x)[0] for x in labels.values()]
        within, outer = jnp.broadcast_arrays(numbers[0], 0 if strata is None else numbers[1])
        cluster, stratum = _sorted_rows(within, outer)
        return Nesting(cluster, stratum, 1 if strata is None else rows, None)
    cluster, distinct = _numbered(labels["clusters"])
    if strata is None:
        return Nesting(cluster, np.zeros(len(distinct), int), 1, None)
    stratum, names = _numbered(labels["strata"])
    if cluster.shape == stratum.shape:
        of_cluster = np.zeros(len(distinct), np.intp)
        of_cluster[cluster] = stratum
        if (of_cluster[cluster] == stratum).all():  # no label is in two strata
            return Nesting(cluster, of_cluster, len(names), names)
    cluster, pairs = _numbered(stratum * len(distinct) + cluster)
    return Nesting(cluster, pairs // len(distinct), len(names), names)


def _unmasked(labels: Any) -> Any:
    """A masked array with None for its masked labels."""
    if not np.ma.is_masked(labels):
        return labels
    return np.where(labels.mask, np.array(None), labels.data.astype(object))


def _one_a_row(name: str, labels: Any, rows: int) -> Any:
    array = jnp.asarray(labels) if is_traced(labels) else np.asarray(labels)
    if not array.ndim or array.shape[-1] != rows:
        length = array.shape[-1] if array.ndim else 0
        raise ValueError(f"{name} needs one label for each of the {rows} rows, but has {length}.")
    return array


def _checked(name: str, labels: Any, rows: int) -> Any:
    array = _one_a_row(name, _unmasked(labels), rows)
    if is_traced(array):
        if not jnp.issubdtype(array.dtype, jnp.integer):
            raise ValueError(f"Traced {name} must be integers; got {array.dtype}.")
    elif array.dtype.kind not in "biu":
        # In a list of strings, NumPy would turn NaN into the label "nan".
        cells = np.asarray(labels, object) if isinstance(labels, list | tuple) else array
        blank = np.isnan(array) if array.dtype.kind == "f" else _blank(np.asarray(cells))
        if blank.any():
            row = np.argwhere(blank)[0, -1]
            raise ValueError(f"{name} has no label for row {row} (counting from 0).")
    return array


def _blank(cells: np.ndarray) -> np.ndarray:
    """Where a label is missing: None, NaN, NA or empty."""
    if cells.dtype.kind == "U":
        return cells == ""
    gaps = {x for x in set(cells.flat) if x is None or str(x) in ("", "<NA>") or x != x}
    if not gaps:
        return np.array(False)
    return np.array([x in gaps for x in cells.flat]).reshape(cells.shape)


def _numbered(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each label's number, and the label of each number."""
    if labels.dtype.kind in "iu":
        least, most = int(labels.min()), int(labels.max())
        if most - least < labels.shape[-1] and most < 2**62:  # A short range needs no sort.
            numbers = labels.astype(np.intp, copy=False)
            return numbers - least if least else numbers, np.arange(least, most + 1)
    if labels.dtype.kind in "biuf":
        distinct, numbers = np.unique(labels, return_inverse=True)
        return numbers.reshape(labels.shape), distinct
    cells = labels.ravel().tolist()
    index = {label: number for number, label in enumerate(dict.fromkeys(cells))}
    numbers = np.fromiter(map(index.__getitem__, cells), np.intp, len(cells))
    return numbers.reshape(labels.shape), np.fromiter(index, object)


def _sorted(clusters: Array, strata: Array) -> tuple[Array, Array]:
    """Each row's cluster and each cluster's stratum, found by sorting the traced labels."""
    order = jnp.lexsort((clusters, strata))
    new_stratum, new_cluster = (x[order][1:] != x[order][:-1] for x in (strata, clusters))
    stratum, cluster = (
        jnp.cumsum(jnp.pad(new, (1, 0)), dtype=jnp.int32)
        for new in (new_stratum, new_stratum | new_cluster)
    )
    blank = jnp.zeros_like(cluster)
    return blank.at[order].set(cluster), blank.at[cluster].set(stratum)


_sorted_rows = jnp.vectorize(_sorted, signature="(n),(n)->(n),(n)")


def joined(name: str, given: Sequence[object], rows: Sequence[int]) -> Array | np.ndarray | None:
    """Concatenate several samples' labels of clusters, or of strata; None for no strata."""
    if all(labels is None for labels in given):
        if name == "clusters" and len(set(rows)) > 1:
            raise ValueError(
                "Without labels each row is a cluster, but the samples have "
                f"{' and '.join(map(str, rows))} rows. Give them clusters."
            )
        return np.tile(np.arange(rows[0]), len(rows)) if name == "clusters" else None
    if any(labels is None for labels in given):
        raise ValueError(f"Samples that share clusters need {name} for all of them, or for none.")
    arrays = [_checked(name, labels, size) for labels, size in zip(given, rows, strict=True)]
    if is_traced(arrays):
        if any(not np.issubdtype(x.dtype, np.integer) for x in arrays):
            raise ValueError(f"Where some {name} are traced, all must be integers.")
        arrays = [jnp.asarray(x).astype(int) for x in arrays]
    elif len({x.dtype.kind in "biuf" for x in arrays}) > 1:
        arrays = [x.astype(object) for x in arrays]
    outer = common_shape({f"{name} {k + 1}": x.shape[:-1] for k, x in enumerate(arrays)})
    return namespace(arrays).concatenate([stretched(x, (*outer, x.shape[-1])) for x in arrays], -1)
