"""Running concrete studies: each distinct one once, grouped by size, in calls of fixed shapes."""

from collections.abc import Iterator
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh

from .._methods.method import Method
from .._model.levels import Levels
from .._model.settings import usual_settings
from .._model.shapes import FEW_STUDIES, Capacity
from .._questions.studies import Studies
from .compiling import Executable, Signature, executable, from_columns, pack
from .devices import run_on_mesh
from .kernels import Recipe, Shared, recipe_for
from .progress import progress_bar
from .workers import cores, pool, side_by_side

_CPU_CALL = 32  # studies a call: enough to hide the dispatch, few enough to share among threads
_CPU_CURVE = 64  # prevalences a call
# A study fills one of a call's slots for every 50,000 pairs of panel outcomes. So costly studies go
# in smaller calls, and Ctrl-C stays prompt.
_COST_A_SLOT = 50_000
_FORMULAS = 256  # a formula costs as little for this many as for one
_FORMULA_CURVE = 2048


class _Call(NamedTuple):
    signature: Signature
    members: np.ndarray
    points: slice  # of the prevalences


class Batch:
    """Concrete studies, divided into calls. Their kernels start to compile at once."""

    def __init__(
        self, studies: Studies, shared: Shared, method: Method, device: Any, mesh: Mesh | None
    ):
        leaves, self._treedef = jax.tree.flatten(studies)
        self._shared, self._method, self._mesh = shared, method, mesh
        self._device = device if mesh is None else mesh.devices.flat[0]
        self._columns = np.array(leaves, shared.levels.dtype).reshape(len(leaves), -1)
        self._copies: np.ndarray | slice = slice(None)
        if self._columns.shape[1] > 1 and not method.closed_form:
            self._columns, self._copies = distinct(self._columns)
        self._calls = list(self._divide())
        signatures = dict.fromkeys(call.signature for call in self._calls if mesh is None)
        self._executables = {signature: executable(signature) for signature in signatures}

    def run(self, progress: bool | None) -> np.ndarray:
        """A row for each study: its `Outcome`, or its p-values."""
        calls, prevalences = self._calls, self._shared.prevalences
        run = partial(self._run, {name: x.result() for name, x in self._executables.items()})
        if len(calls) == 1 and self._mesh is None:
            return run(calls[0])[self._copies]

        def on_worker(call: _Call) -> np.ndarray:
            # Random draws were made in the caller's thread, so no other setting of its matters.
            with jax.enable_x64(call.signature.dtype == np.float64), usual_settings():
                return run(call)

        # On another thread, the caller's active mesh cannot clash with ours.
        if self._device.platform == "cpu" and self._mesh is None:
            results = side_by_side(on_worker, calls)
        else:
            results = (pool().submit(on_worker, call).result() for call in calls)
        gathered = np.empty(0)
        total = sum(len(call.members) for call in calls)
        with closing(results), progress_bar(progress, total=total, unit="study") as advance:
            for call, rows in zip(calls, results, strict=True):
                if not gathered.size:
                    length = rows.shape[1] if prevalences is None else len(prevalences)
                    gathered = np.empty((self._columns.shape[1], length), rows.dtype)
                gathered[call.members, call.points] = rows
                advance(len(call.members))
        return gathered[self._copies]

    def _run(self, executables: dict[Signature, Executable], call: _Call) -> np.ndarray:
        signature, members, shared = call.signature, call.members, self._shared
        # Padding is zeros, which mark a study as invalid, and the kernel skips it.
        columns = np.zeros((len(self._columns), signature.width), signature.dtype)
        columns[:, : len(members)] = self._columns[:, members]
        prevalences, length = np.full(signature.points, np.nan, signature.dtype), None
        if shared.prevalences is not None:
            length = len(shared.prevalences[call.points])
            prevalences[:length] = shared.prevalences[call.points]
            shared = shared._replace(prevalences=prevalences)
        if self._mesh is None:
            packed = pack(shared.levels, columns, prevalences)
            rows = np.asarray(executables[signature](packed, shared.bits))
        else:
            studies = from_columns(self._treedef, columns)
            rows = run_on_mesh(studies, shared, signature.recipe, self._mesh)
        return rows[: len(members), :length]

    def _divide(self) -> Iterator[_Call]:
        """Studies of one capacity class share calls, so that small ones do not pay for large."""
        size, platform = self._columns.shape[1], self._device.platform
        kinds, groups, costs = np.zeros((3, 1), int), np.zeros(size, int), np.zeros(size)
        # NumPy is several times as fast on scalars as on arrays of one.
        question = from_columns(
            self._treedef, self._columns[:, 0] if size == 1 else self._columns
        ).question
        if sized := self._method.capacities(
            question, Levels(*self._shared.levels.tolist()), platform
        ):
            classes, costs = sized
            kinds, groups = (classes[:, None], groups) if size == 1 else distinct(classes.T)
        devices = 1 if self._mesh is None else self._mesh.size
        searches = -(-size // devices) if self._shared.prevalences is None else 0
        for group, capacity in enumerate(kinds.T.tolist()):
            recipe = recipe_for(self._method, Capacity(*capacity), platform, searches)
            members = (groups == group).nonzero()[0]
            width = _call_width(size, recipe, not searches) * devices
            points, pieces = self._curve_pieces(recipe)
            signature = Signature(
                recipe, self._treedef, width, points, self._columns.dtype, self._device
            )
            for part in self._fill(members, costs, signature):
                yield from (_Call(signature, part, piece) for piece in pieces)

    def _fill(
        self, members: np.ndarray, costs: np.ndarray, signature: Signature
    ) -> list[np.ndarray]:
        """Split the studies of one capacity class into calls."""
        if len(members) == 1:
            return [members]
        slots = np.ones(len(members), int)
        if signature.recipe.tiling.at_once == 1 and self._mesh is None:
            least = _CPU_CALL * cores() // self._columns.shape[1]  # so that every core gets a call
            slots = np.clip(costs[members] // _COST_A_SLOT, max(least, 1), _CPU_CALL).astype(int)
        call = (np.cumsum(slots) - slots) // signature.width
        return np.split(members, np.flatnonzero(np.diff(call)) + 1)

    def _curve_pieces(self, recipe: Recipe) -> tuple[int, list[slice]]:
        """How many prevalences a call takes, and which ones go to each call.

        On a CPU they are dealt out in turn, so that the cores get equal work.
        """
        if self._shared.prevalences is None:
            return 0, [slice(None)]
        points = len(self._shared.prevalences)
        if recipe.method.closed_form:
            # A few fixed lengths serve every grid. Many studies do not pay for a long one.
            many = self._columns.shape[1] > 1
            length = _FORMULA_CURVE if not many else _CPU_CURVE if points > 1 else 1
            return length, [slice(first, first + length) for first in range(0, points, length)]
        if recipe.tiling.at_once > 1:
            return points, [slice(None)]
        pieces = max(-(-points // _CPU_CURVE), min(cores() // self._columns.shape[1], points // 8))
        return _CPU_CURVE, [slice(first, None, pieces) for first in range(pieces)]


def distinct(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct columns, and where each column is among them."""
    varying = columns[(columns != columns[:, :1]).any(axis=1)]
    if not len(varying):
        return columns[:, :1], np.zeros(columns.shape[1], int)
    order = np.lexsort(varying)
    ordered = varying[:, order]
    new = np.append(True, (ordered[:, 1:] != ordered[:, :-1]).any(axis=0))
    places = np.empty_like(order)
    places[order] = np.cumsum(new) - 1
    return columns[:, order[new]], places


def _call_width(size: int, recipe: Recipe, curves: bool) -> int:
    """The number of studies in a call, padding included.

    Only a few widths occur, so that a new batch seldom needs a new kernel.
    """
    tiling = recipe.tiling
    if recipe.method.closed_form and not curves:
        return _FORMULAS if size <= 16 * _FORMULAS else tiling.at_once
    if size == 1 and tiling.at_once > 1:
        return 1
    width = FEW_STUDIES if tiling.per_round > 1 else _CPU_CALL
    while width < min(size, tiling.at_once // 2) and tiling.per_round == 1:
        width *= 8
    return width
