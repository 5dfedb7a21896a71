"""A checked set of keywords, ready to run on checked studies."""

import math
from dataclasses import dataclass
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import Mesh

from .._methods.method import Method
from .._methods.table import make_method
from .._model.checks import OptionError, plain_number, warn
from .._model.levels import Levels, check_level
from .._numerics.arrays import Shape, float_type, is_traced
from .._questions.finite import FinitePrevalence
from .._questions.studies import Studies
from .._results.interval import Interval
from .._results.outcome import Outcome
from .._runtime.batches import Batch
from .._runtime.kernels import Shared
from .._runtime.staging import run_staged

_LIKE_ALPHA = 0.2  # a confidence level this low was probably meant as alpha


@dataclass(frozen=True)
class Request:
    """Everything about a call but its data."""

    method: Method
    confidence_level: float
    key: Array | None
    simultaneous: bool
    mesh: Mesh | None
    progress: bool | None
    companions: int = 0  # intervals computed elsewhere that a simultaneous level covers too

    def intervals(self, studies: Studies) -> Interval:
        """An interval for each study."""
        surveys, assumed = studies.question.surveys, studies.assumptions + self.method.assumptions
        return self.result(
            self._run(studies, None),
            weighted=any(survey.weighted for survey in surveys),
            clustered=any(survey.clustered for survey in surveys),
            quantity=studies.question.quantity.name,
            assumptions=tuple(x.sentence for x in assumed),
            _assumed=tuple(x.key for x in assumed),
            family_size=self._family_size(studies),
            population_size=_population(studies),
        )

    def pvalues(self, studies: Studies, prevalences: Array | np.ndarray) -> Array:
        """Each study's p-value at each prevalence."""
        return self._run(studies, prevalences)

    def start_compiling(self, studies: Studies, prevalences: np.ndarray | None = None) -> None:
        """Check a later call, and have its kernels compile in the background meanwhile."""
        self._batch(studies, self._shared(self.levels(studies, prevalences), prevalences))

    def result(self, outcome: Outcome, weighted: bool, **of_studies: Any) -> Interval:
        """Wrap a kernel's arrays. `of_studies` are the fields that depend on the data's form."""
        return Interval(
            **outcome._asdict(),
            method=self.method.name,
            confidence_level=self.confidence_level,
            guaranteed=self.method.guaranteed and not weighted,
            alternative=self.method.alternative,
            variant=", ".join(self.method.variant),
            weighted=weighted,
            simultaneous=self.simultaneous,
            **of_studies,
        )

    def levels(self, studies: Studies, prevalences: Array | np.ndarray | None = None) -> Levels:
        """The error budget. Raises if the method cannot compute an interval, or this curve."""
        rates = studies.question.rates
        if self.method.single_cluster and not any(x.clustered for x in rates):
            raise OptionError("single_cluster applies only to clusters.")
        alpha = check_level(self.confidence_level, self._family_size(studies))
        levels = self.method.levels(alpha, sum(not x.known for x in rates))
        self.method.check_work(studies.question, levels, getattr(prevalences, "size", None))
        return levels

    def _family_size(self, studies: Studies) -> int:
        return math.prod(studies.shape) + self.companions if self.simultaneous else 0

    def _run(self, studies: Studies, prevalences: Array | np.ndarray | None) -> Any:
        """An `Outcome`, or p-values, in the batch's shape."""
        levels = self.levels(studies, prevalences)
        shape = studies.shape + (() if prevalences is None else prevalences.shape)
        shared = self._shared(levels, prevalences)
        if 0 not in shape and (batch := self._batch(studies, shared)):
            rows = batch.run(self.progress)
            return (
                _outcome(rows, shape)
                if prevalences is None
                else jax.device_put(rows.reshape(shape))
            )
        capacity = self.method.shared_capacity(studies, levels)
        outputs = run_staged(studies.arrays_only(), shared, self.method, capacity, self.mesh)
        return jax.tree.map(lambda leaf: leaf.reshape(shape), outputs)

    def _shared(self, levels: Levels, prevalences: Array | np.ndarray | None) -> Shared:
        flat = None if prevalences is None else prevalences.ravel().astype(float_type())
        shape = 3, self.method.n_resamples
        bits = None if self.key is None else jax.random.bits(self.key, shape, jnp.uint32)
        return Shared(np.array(levels, float_type()), bits, flat)

    def _batch(self, studies: Studies, shared: Shared) -> Batch | None:
        """The calls that would run concrete studies; None if the caller is tracing."""
        constant = probe()
        if is_traced(constant, studies, shared):
            return None
        device = min(constant.sharding.addressable_devices, key=lambda device: device.id)
        shared = shared._replace(bits=None if shared.bits is None else np.asarray(shared.bits))
        return Batch(studies.arrays_only(), shared, self.method, device, self.mesh)


def _population(studies: Studies) -> Array | None:
    question = studies.question
    return jax.device_put(question.population) if isinstance(question, FinitePrevalence) else None


@jax.jit
def probe() -> Array:
    """A constant that shows whether the caller is tracing, and otherwise the default device.

    The arguments cannot show that: inside a caller's `jit` they may all be concrete.
    """
    return jnp.zeros((), bool)


def _outcome(rows: np.ndarray, shape: Shape) -> Outcome:
    return jax.device_put(_fields(rows, shape)) if shape else _one_outcome(rows)


def _fields(rows: Array | np.ndarray, shape: Shape) -> Outcome:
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
    finite: bool = False,
    **options: object,
) -> Request:
    """Check the keywords of `confidence_interval`."""
    checked = make_method(
        "exact" if method is None else method, alternative, key, finite, **options
    )
    level = plain_number(confidence_level)
    check_level(level)
    if level <= _LIKE_ALPHA:
        warn(
            f"confidence_level={level:g} asks for a {100 * level:g}% interval. For a "
            f"{100 - 100 * level:g}% one, give {1 - level:g}."
        )
    return Request(checked, float(level), typed_key(key), bool(simultaneous), mesh, progress)


def typed_key(key: Any) -> Array | None:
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
    return np.random.default_rng(np.asarray(jax.random.key_data(cast(Array, typed_key(key)))))
