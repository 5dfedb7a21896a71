"""How often a method's interval covers the truth."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax import Array

from .._api.dispatch import for_population, with_method
from .._api.request import Request, host_generator, request_for
from .._methods.table import METHODS
from .._model.checks import as_floats, as_fractions, common_shape, require, whole_number
from .._model.settings import under_usual_settings
from .._numerics.arrays import is_traced
from .._questions.reading import read_prevalence
from .._questions.studies import Studies, stacked
from .._results.interval import Interval
from .._samples.alignment import check_alignment
from .._samples.counts import FORM as COUNTS
from .._samples.forms import FORMS, form_of
from .._samples.known import FORM as KNOWN
from .._samples.people import Weighted
from .._samples.pools import Pooled
from .._samples.rate import Numbers
from .._samples.strata import Stratified
from .outcomes import Setting, drawn, listed

_POOLED_OUTCOMES = 2_000_000  # settings are analysed together until they have this many data sets


@dataclass(frozen=True)
class Coverage:
    """The result of `coverage`. Each field is a NumPy array with the settings' shape, `(...)`.

    Attributes:
        coverage: the probability that the interval holds the true prevalence.
        miss_above: the probability that the interval lies wholly above the truth.
        miss_below: the probability that it lies wholly below the truth.
        empty: the probability that there is no interval, which is a miss too.
        mean_length: the interval's mean length, an empty one's being 0.
        standard_error: of `coverage`; 0 when outcomes were summed.
        mean_length_error: the standard error of `mean_length`; 0 likewise.

    See Also:
        `coverage`

    Examples:
        >>> known = dict(sensitivity_panel=None, specificity_panel=None)
        >>> result = jaxprev.coverage([0.1, 0.5], 1, 1, tested=20, **known, method="delta")
        >>> result.mean_length.shape
        (2,)
    """

    coverage: np.ndarray
    miss_above: np.ndarray
    miss_below: np.ndarray
    empty: np.ndarray
    mean_length: np.ndarray
    standard_error: np.ndarray
    mean_length_error: np.ndarray


@under_usual_settings
def coverage(
    prevalence: Numbers,
    sensitivity: Numbers,
    specificity: Numbers,
    *,
    tested: Numbers | None = None,
    sensitivity_panel: Numbers | None,
    specificity_panel: Numbers | None,
    weights: Numbers | None = None,
    pool_size: Numbers | None = None,
    population_size: Numbers | None = None,
    key: Array | None = None,
    n_datasets: int | None = None,
    **options: Any,
) -> Coverage:
    """The coverage, miss rates and mean length of a method, for a truth and a design.

    The numeric arguments broadcast into a batch of settings, of shape `(...)`. With `weights`,
    `prevalence`, `tested` and `weights` have the shape `(..., strata)`, or `(..., people)` if
    `tested` is not given. The truth is then the weighted mean of `prevalence`. This runs on the
    host and cannot be traced.

    Args:
        prevalence: the true prevalence.
        sensitivity: the true sensitivity.
        specificity: the true specificity.
        tested: the survey's size (D).
        sensitivity_panel: known cases tested (M), or `None` if the sensitivity is known.
        specificity_panel: known non-cases tested (N), or `None` likewise.
        weights: of strata or people, on any scale.
        pool_size: the specimens in a pool. This and `tested`, which then counts pools, have the
            shape `(..., rows)`, as in `Pooled`.
        population_size: of a finite population, in which `prevalence` must be whole cases.
        key: `None` sums over outcomes, and counts those that it leaves out, at most 1e-6 in
            probability, as misses. A key simulates data sets instead; they do not depend on the
            method or the other settings.
        n_datasets: data sets for each setting when simulating, 1000 by default.
        **options: keywords of `confidence_interval`, such as `method`, but not `simultaneous`.
            The exact method still sums its tails under a `key`, unless `n_resamples` is given. A
            long run shows its progress on a terminal or in a notebook, unless `progress=False`.

    Returns:
        A `Coverage` whose arrays have the shape `(...)`.

    Raises:
        ValueError: for bad input, or at once if there are too many outcomes to sum.

    See Also:
        `plan`, `compare`, `confidence_interval`

    Examples:
        >>> design = dict(tested=3330, sensitivity_panel=157, specificity_panel=371)
        >>> print(f"{coverage(0.012, 0.83, 0.996, **design, method='delta').coverage:.2f}")
        0.89
    """
    if is_traced(prevalence, sensitivity, specificity, tested, weights, key):
        raise ValueError("coverage cannot be traced; give it arrays of settings instead.")
    check_alignment({"prevalence": prevalence, "tested": tested, "weights": weights})
    tests = {"sensitivity": sensitivity, "specificity": specificity}
    check_alignment(tests | ({"prevalence": prevalence} if weights is None else {}))
    if key is None and n_datasets is not None:
        raise ValueError("n_datasets applies only with a key; without one, outcomes are summed.")
    if options.get("simultaneous"):
        raise ValueError("simultaneous does not apply to coverage, which is of one interval.")
    n_datasets = 1000 if n_datasets is None else n_datasets
    size = 0 if key is None else whole_number("n_datasets", n_datasets, 2)
    # The method itself simulates only where it must, or where replicates are asked for.
    needs_key = any(x.needs_key and x.name == options.get("method") for x in METHODS.values())
    resamples = needs_key or options.get("n_resamples") is not None
    options.setdefault("progress", None)
    sizes = {"sensitivity_panel": sensitivity_panel, "specificity_panel": specificity_panel}
    sizes["population_size"] = population_size
    shape, settings = _settings(prevalence, tests, tested, weights, pool_size, sizes)
    if pool_size is None or tested is None:
        survey = next(x for x in FORMS if x.given is _form(tested, weights, pool_size))
    else:
        survey = form_of(Pooled(0, tested, pool_size))
    if population_size is None:
        options = with_method([survey], dict.fromkeys(tests, COUNTS), None, options)
    else:
        panels = {x: KNOWN if sizes[f"{x}_panel"] is None else COUNTS for x in tests}
        options = for_population(survey, {**panels}, options)
    request = request_for(key=key if resamples else None, **options)
    rows = [
        _tally(setting.truth, result, probabilities, size)
        for setting, probabilities, result in intervals_by_setting(settings, request, key, size)
    ]
    return Coverage(*(column.reshape(shape)[()] for column in np.reshape(rows, (-1, 7)).T))


def _form(tested: Numbers | None, weights: Numbers | None, pool_size: Numbers | None) -> type:
    if pool_size is not None and weights is not None:
        raise ValueError("coverage takes pool_size or weights, but not both.")
    if pool_size is not None:
        return Pooled
    return tuple if weights is None else Weighted if tested is None else Stratified


def _size(name: str, value: Numbers, least: int) -> np.ndarray:
    size = as_floats(name, value)
    message = f"{name} must be a whole number of at least {least}, and at most {2**31 - 1:,}; "
    message += "got {0}{at}."
    require((size >= least) & (size < 2**31) & (np.floor(size) == size), message, size)
    return size


def _settings(
    prevalence: Numbers,
    accuracies: dict[str, Numbers],
    tested: Numbers | None,
    weights: Numbers | None,
    pool_size: Numbers | None,
    sizes: dict[str, Numbers | None],
) -> tuple[tuple[int, ...], list[Setting]]:
    if tested is None and weights is None:
        raise ValueError(
            "Give tested for a random sample, weights for individuals, or both for strata."
        )
    form = _form(tested, weights, pool_size)
    survey = {
        "prevalence": as_fractions("prevalence", prevalence),
        "tested": _size("tested", 1 if tested is None else tested, 1 if form is tuple else 0),
        "weights": as_floats("weights", 1 if weights is None else weights),
    }
    if form is tuple:
        survey = {name: array[..., None] for name, array in survey.items()}
    elif pool_size is not None:
        survey["pool_size"] = _size("pool_size", pool_size, 1)
        survey["prevalence"] = survey["prevalence"][..., None]
    elif not survey["weights"].ndim:
        raise ValueError(
            "weights needs a last axis, with one entry for each stratum or individual."
        )
    *outer, items = common_shape({name: array.shape for name, array in survey.items()})
    test: dict[str, Array | np.ndarray] = {
        name: as_fractions(name, x, is_accuracy=True) for name, x in accuracies.items()
    }
    test |= {name: np.array(None) if x is None else _size(name, x, 1) for name, x in sizes.items()}
    shape = common_shape({"survey": tuple(outer)} | {name: x.shape for name, x in test.items()})
    whole: dict[str, Any] = {
        name: np.broadcast_to(x, (*shape, items)) for name, x in survey.items()
    }
    whole |= {name: np.broadcast_to(x, shape) for name, x in test.items()}
    if sizes["population_size"] is not None and form is tuple:
        population, drawn = whole["population_size"], whole["tested"][..., 0]
        require(drawn <= population, "tested is {0}{at}, above population_size.", drawn)
        cases = whole["prevalence"][..., 0] * population
        message = "prevalence gives {0} cases{at}, but a finite population has a whole number."
        require(abs(cases - cases.round()) < 1e-9 * (1 + cases), message, cases)
    return shape, [
        Setting(form, **{name: x[index] for name, x in whole.items()})
        for index in np.ndindex(shape)
    ]


def intervals_by_setting(
    settings: list[Setting], request: Request, key: Array | None, size: int
) -> Iterator[tuple[Setting, np.ndarray, Interval]]:
    """Each setting with its data sets' probabilities and intervals."""
    pool: list[tuple[Setting, np.ndarray, Studies]] = []
    for number, setting in enumerate(settings, 1):
        pool.append((setting, *_data_sets(setting, request, key, size)))
        if number < len(settings) and sum(len(entry[1]) for entry in pool) < _POOLED_OUTCOMES:
            continue
        # Neighbouring settings share most of their outcomes, which one batch computes once.
        result = jax.device_get(request.intervals(stacked([entry[2] for entry in pool])))
        start = 0
        for member, probabilities, _ in pool:
            yield member, probabilities, result[start : start + len(probabilities)]
            start += len(probabilities)
        pool = []


def _data_sets(
    setting: Setting, request: Request, key: Array | None, size: int
) -> tuple[np.ndarray, Studies]:
    method = request.method
    if key is not None:
        batches, probabilities = drawn(setting, size, host_generator(key)), np.full(size, 1 / size)
    else:
        most = method.most_outcomes
        outcomes = listed(setting, most)
        if outcomes is None:
            raise ValueError(
                f"This design has too many likely outcomes to sum for method={method.name!r} (the "
                f"limit is {most:,}). Give key=jax.random.key(0) to simulate data sets instead."
            )
        batches, probabilities = iter(outcomes[:1]), outcomes[1]
    population = setting.population_size
    studies = [read_prevalence(*setting.arguments(x), method, population) for x in batches]
    return probabilities, stacked(studies)


def _tally(truth: float, result: Interval, probabilities: np.ndarray, size: int) -> list[float]:
    low, high = np.asarray(result.low, float), np.asarray(result.high, float)
    covers, length = (low <= truth) & (truth <= high), np.nan_to_num(high - low)
    means = [probabilities @ x for x in (covers, low > truth, high < truth, np.isnan(low), length)]
    errors = [np.std(x, ddof=1) / size**0.5 if size else 0.0 for x in (covers, length)]
    return [*np.minimum(means, 1), *errors]
