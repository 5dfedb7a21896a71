"""A checked set of keywords, ready to run on checked studies."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import Mesh

from .._methods.table import check_options
from .._model.checks import OptionError, plain_number, warn
from .._model.levels import Levels, check_level, levels_for
from .._model.options import NET_SIZE, Options
from .._numerics.arrays import float_type, is_traced
from .._questions.studies import Inputs
from .._results.interval import Interval
from .._results.outcome import Outcome
from .._runtime.batches import Batch
from .._runtime.devices import unsplit
from .._runtime.kernels import Shared
from .._runtime.limits import refuse_slow_work
from .._runtime.sizing import shared_capacity
from .._runtime.staging import run_staged

_LIKE_ALPHA = 0.2  # a level this low was probably meant as the chance of a miss


@dataclass(frozen=True)
class Request:
    """Everything about a call but its data."""

    options: Options
    confidence_level: float
    key: Array | None
    simultaneous: bool
    mesh: Mesh | None
    progress: bool | None
    companions: int = 0  # intervals computed elsewhere that a simultaneous level covers too

    def intervals(self, inputs: Inputs) -> Interval:
        """An interval for each study."""
        return self.prepare(inputs)()

    def prepare(self, inputs: Inputs) -> Callable[[], Interval]:
        """`intervals` in two steps, so that several requests can compile at once."""
        levels = self.levels(inputs)
        self._check_resamples(levels)
        run = self._prepare(inputs, levels, None)
        return lambda: self.described(run(), inputs)

    def described(self, outcome: Outcome, inputs: Inputs) -> Interval:
        """A kernel's arrays, with how they were computed."""
        surveys = inputs.question.surveys
        return self.result(
            outcome,
            weighted=any(survey.weighted for survey in surveys),
            clustered=any(survey.clustered for survey in surveys),
            quantity=inputs.question.quantity.name,
            assumptions=inputs.assumptions,
            family_size=self._family_size(inputs),
        )

    def result(self, outcome: Outcome, weighted: bool, **of_studies: Any) -> Interval:
        """`of_studies` are the fields of `Interval` that the keywords do not settle."""
        method = self.options.method
        return Interval(
            **outcome._asdict(),
            method=method.name,
            confidence_level=self.confidence_level,
            # A coarser net can miss the least favourable rates, and then covers too little.
            guaranteed=method.guaranteed and not weighted and self.options.net_size >= NET_SIZE,
            alternative=self.options.alternative,
            variant=self.options.variant,
            weighted=weighted,
            simultaneous=self.simultaneous,
            **of_studies,
        )

    def _family_size(self, inputs: Inputs) -> int:
        return math.prod(inputs.shape) + self.companions if self.simultaneous else 0

    def pvalues(self, inputs: Inputs, prevalences: Array) -> Array:
        """Each study's p-value at each prevalence."""
        return self.prepare_pvalues(inputs, prevalences)()

    def prepare_pvalues(self, inputs: Inputs, prevalences: Any) -> Callable[[], Array]:
        """`pvalues` in two steps."""
        return self._prepare(inputs, self.levels(inputs, prevalences.size), prevalences)

    def levels(self, inputs: Inputs, prevalences: int | None = None) -> Levels:
        """The error budget. Raises if one study's interval, or curve, would take minutes."""
        if self.options.single_cluster and not any(x.clustered for x in inputs.question.rates):
            raise OptionError("single_cluster applies only to clusters.")
        alpha = check_level(self.confidence_level, self._family_size(inputs))
        levels = levels_for(alpha, self.options, sum(not x.known for x in inputs.question.rates))
        refuse_slow_work(inputs.question, levels, self.options, prevalences)
        return levels

    def _check_resamples(self, levels: Levels) -> None:
        """A simulated p-value is at least 1 / (replicates + 1), which must be able to reject."""
        options, room = self.options, levels.tail
        if options.method.has_net:
            room = levels.alpha - levels.box_miss
            room /= 2 if options.alternative == "two-sided" and options.tails == "equal" else 1
        if options.n_resamples and (options.n_resamples + 1) * room < 1:
            raise ValueError(
                f"n_resamples={options.n_resamples} can never reject at this confidence level; "
                f"it needs at least {math.ceil(1 / room)}, and ten times that is better."
            )

    def _prepare(self, inputs: Inputs, levels: Levels, prevalences: Any) -> Callable[[], Any]:
        shape = inputs.shape + (() if prevalences is None else prevalences.shape)
        flat = None if prevalences is None else prevalences.ravel().astype(float_type())
        replicates = self.options.n_resamples
        bits = None if self.key is None else jax.random.bits(self.key, (3, replicates), jnp.uint32)
        shared = Shared(np.array(levels, float_type()), bits, flat)
        probe = _probe()
        if is_traced(probe, inputs.studies, shared) or 0 in shape:
            studies = jax.tree.map(lambda leaf: unsplit(leaf).ravel(), inputs.studies)
            capacity = shared_capacity(inputs, levels, self.options)
            outputs = run_staged(studies, shared, self.options, capacity, self.mesh)
            return lambda: jax.tree.map(lambda leaf: leaf.reshape(shape), outputs)
        device = min(probe.sharding.addressable_devices, key=lambda device: device.id)
        shared = shared._replace(bits=None if bits is None else np.asarray(bits))
        batch = Batch(inputs.studies, shared, self.options, device, self.mesh)
        if prevalences is None:
            return lambda: _outcome(batch.run(self.progress), shape)
        return lambda: jax.device_put(batch.run(self.progress).reshape(shape))


@jax.jit
def _probe() -> Array:
    """Inside a caller's `jit` even constants are traced. Outside, this is on the default device."""
    return jnp.zeros((), bool)


def _outcome(rows: np.ndarray, shape: tuple[int, ...]) -> Outcome:
    return jax.device_put(_fields(rows, shape)) if shape else _one_outcome(rows)


def _fields(rows: Any, shape: tuple[int, ...]) -> Outcome:
    fields = Outcome(*(column.reshape(shape) for column in rows.T))
    return fields._replace(status=fields.status.astype(np.int32))


# One call that returns all the scalars is five times as fast as moving each to the device.
_one_outcome = jax.jit(lambda rows: _fields(rows, ()))


def request_for(
    *,
    method: str | None = None,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
    key: Array | None = None,
    simultaneous: bool = False,
    mesh: Mesh | None = None,
    progress: bool | None = False,
    **options: Any,
) -> Request:
    """Check the keywords of `confidence_interval`."""
    checked = check_options("exact" if method is None else method, alternative, key=key, **options)
    level = plain_number(confidence_level)
    check_level(level)
    if level <= _LIKE_ALPHA:
        warn(
            f"confidence_level={level:g} asks for a {100 * level:g}% interval. For a "
            f"{100 - 100 * level:g}% one, give {1 - level:g}."
        )
    return Request(checked, float(level), typed_key(key), bool(simultaneous), mesh, progress)


def typed_key(key: Any) -> Any:
    """One typed key from a typed or a legacy one; `None` stays `None`."""
    if key is None:
        return None
    if getattr(key, "dtype", None) == np.uint32 and key.ndim == 1:
        key = jax.random.wrap_key_data(key)
    typed = isinstance(key, jax.Array) and jnp.issubdtype(key.dtype, jax.dtypes.prng_key)
    if not typed or key.ndim:
        raise ValueError(f"key must be one JAX key, such as jax.random.key(0); got {key!r:.80}.")
    return key


def host_generator(key: Array) -> np.random.Generator:
    """A NumPy generator that the key determines, for data sets drawn outside a kernel."""
    return np.random.default_rng(np.asarray(jax.random.key_data(typed_key(key))))
