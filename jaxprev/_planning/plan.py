"""Sample sizes for a study that has not been run."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jax import Array

from .._api.request import host_generator, request_for
from .._model.checks import as_floats, plain_number, require, whole_number
from .._model.settings import under_usual_settings
from .._model.shapes import MOST_IN_PANEL, MOST_TESTED
from .._runtime.progress import progress_bar
from .allocation import SizeSearch
from .known_test import KnownTest
from .outcomes import setting_of
from .result import Plan
from .trials import Target


@under_usual_settings
def plan(
    prevalence: float,
    sensitivity: float,
    specificity: float,
    *,
    width: float | None = None,
    power: float | None = None,
    exclude: float = 0.0,
    costs: Sequence[float] = (1, 1, 1),
    tested: int | None = None,
    sensitivity_panel: int | None = None,
    specificity_panel: int | None = None,
    design_effect: float = 1.0,
    known_test: bool = False,
    pool_size: int | None = None,
    population_size: int | None = None,
    alternative: str = "two-sided",
    confidence_level: float = 0.95,
    statistic: str | None = None,
    key: Array | None = None,
    progress: bool | None = None,
) -> Plan:
    """The cheapest sizes found for a random sample and its two panels that meet a target.

    The search tries the exact interval on simulated data sets, or sums over the outcomes if the
    test is known. It takes plain numbers, and cannot be batched or traced.

    Args:
        prevalence: the prevalence expected.
        sensitivity: the sensitivity expected.
        specificity: the specificity expected.
        width: the target for the interval's mean width, as a fraction. Give this or `power`.
        power: the target for the probability that the interval excludes `exclude`, from 0.2 to
            0.995, or to 0.99999 with a known test.
        exclude: the prevalence to exclude.
        costs: three numbers: the cost of one sample in the survey, the sensitivity panel and the
            specificity panel.
        tested: the survey's size, if it is fixed.
        sensitivity_panel: the number of known cases, if it is fixed.
        specificity_panel: the number of known non-cases, if it is fixed.
        design_effect: the survey's, from weights or clusters: 1 + (cluster size - 1) * correlation
            for equal clusters. It is at least 1, and the survey's size is divided by it.
        known_test: take the sensitivity and specificity as certain, and plan no panels. The plan
            then says how many positives decide.
        pool_size: the specimens in each pool. Sizes, costs and the test's rates are then of pools.
        population_size: with `known_test`, the herd or other population that is sampled. The higher
            of `prevalence` and `exclude` is rounded up to whole cases, and the lower down.
        alternative: "less" plans an upper bound, as for freedom from disease, and "greater" a lower
            one. Either needs `power`.
        confidence_level: the interval's level.
        statistic: the exact interval's ordering, as in `confidence_interval`.
        key: for the simulated data sets; `jax.random.key(0)` by default.
        progress: show the designs tried; by default, on a terminal or in a notebook.

    Returns:
        A `Plan`.

    Raises:
        ValueError: for bad input, or if the target is out of reach, naming the size that limits it.

    See Also:
        `coverage`, `confidence_interval`

    References:
        The interval is that of Cai, Ioannidis, Bendavid and Tian, "Exact Inference for Disease
        Prevalence Based on a Test with Unknown Specificity and Sensitivity", arXiv:2011.14423.

    Examples:
        >>> design = plan(0.2, 0.9, 0.97, width=0.25, sensitivity_panel=30, specificity_panel=100)
        >>> print(f"{design.tested:,} give a width of {design.width:.2f}")
        84 give a width of 0.25
        >>> design = plan(0.05, 0.9, 1.0, power=0.95, known_test=True)
        >>> design.tested, design.cut_off
        (66, 1)
    """
    options: dict[str, Any] = {"alternative": alternative, "statistic": statistic}
    level = request_for(confidence_level=confidence_level, **options).confidence_level
    given = prevalence, sensitivity, specificity, width, power, exclude
    prevalence, sensitivity, specificity, width, power, exclude = map(plain_number, given)
    rates = {"prevalence": prevalence, "sensitivity": sensitivity, "specificity": specificity}
    for name, value in (rates | {"exclude": exclude}).items():
        _check_fraction(name, value, ends=True)
    _check_target(prevalence, width, power, exclude, known_test)
    _check_side(prevalence, width, exclude, alternative)
    if sensitivity + specificity <= 1:
        raise ValueError(
            f"Sensitivity {sensitivity} plus specificity {specificity} is at most 1, so no "
            "sample size tells anything about prevalence."
        )
    prices = as_floats("costs", costs)
    if prices.shape != (3,):
        raise ValueError(f"costs needs three numbers (survey, cases, non-cases); got {costs!r}.")
    require((prices > 0) & (prices < np.inf), "costs must be above 0; got {0}{at}.", prices)
    fixed = [
        np.nan if size is None else whole_number(name, size, 1, most)
        for name, size, most in (
            ("tested", tested, MOST_TESTED),
            ("sensitivity_panel", sensitivity_panel, MOST_IN_PANEL),
            ("specificity_panel", specificity_panel, MOST_IN_PANEL),
        )
    ]
    largest_effect = tested or MOST_TESTED
    if not isinstance(design_effect, numbers.Real) or not 1 <= design_effect <= largest_effect:
        raise ValueError(
            f"design_effect must be one number from 1 to the survey's size; got {design_effect!r}."
        )
    fixed[0] //= design_effect
    if pool_size is not None:
        pool_size = whole_number("pool_size", pool_size, 1, 10**6)
    if population_size is not None:
        population_size = whole_number("population_size", population_size, tested or 1, 10**14)
        if not known_test or pool_size or design_effect != 1:
            raise ValueError(
                "population_size needs known_test, and neither pool_size nor design_effect."
            )
        prevalence, exclude = _in_whole_cases(prevalence, exclude, population_size)
    setting = setting_of(prevalence, sensitivity, specificity, pool_size, population_size)

    cut_off, reached = None, tuple[float, ...]()
    if known_test:
        unused = {"statistic": statistic, "key": key}
        unused |= {"sensitivity_panel": sensitivity_panel, "specificity_panel": specificity_panel}
        for name in (name for name, value in unused.items() if value is not None):
            raise ValueError(f"{name} does not apply with known_test, whose outcomes are summed.")
        design = KnownTest(setting, exclude, level, alternative)
        size, summed = design.planned(width, power, None if tested is None else int(fixed[0]))
        sizes, reached = np.array([size, 0, 0]), (summed.width, summed.power, 0.0, 0.0)
        cut_off = summed.cut_off if design_effect == 1 else None
    else:
        generator = host_generator(jax.random.key(0) if key is None else key)
        options["confidence_level"] = level
        with progress_bar(progress, desc="planning", unit=" designs") as advance:
            target = Target(setting, width, power, exclude, options, generator, advance)
            search = SizeSearch(target, prices * [design_effect, 1, 1], np.array(fixed, float))
            sizes, reached = search.run()
    sizes[0] = tested or np.ceil(sizes[0] * design_effect)
    fields: list[Any] = [*map(int, sizes), float(prices @ sizes), *reached, float(exclude), level]
    fields += [float(design_effect), cut_off, float(prevalence), alternative]
    fields += [pool_size, population_size]
    return Plan(*fields)


def _in_whole_cases(prevalence: float, exclude: float, size: int) -> tuple[float, float]:
    """Round the higher up and the lower down: "at least 5%" of 150 is 8 cases or more."""
    roundings = (math.ceil, math.floor) if prevalence >= exclude else (math.floor, math.ceil)
    expected, excluded = (
        rounding(round(x * size, 6)) / size
        for x, rounding in zip((prevalence, exclude), roundings, strict=True)
    )
    return expected, excluded


def _check_side(prevalence: float, width: float | None, exclude: float, alternative: str) -> None:
    if alternative != "two-sided" and width is not None:
        raise ValueError(f"alternative={alternative!r} gives a bound, which has no width to plan.")
    if alternative == ("less" if prevalence > exclude else "greater"):
        wanted = "greater" if alternative == "less" else "less"
        raise ValueError(
            f"alternative={alternative!r} cannot exclude {exclude} when {prevalence} is expected. "
            f"Use {wanted!r}."
        )


def _check_fraction(name: str, value: object, ends: bool) -> None:
    is_inside = isinstance(value, numbers.Real) and 0 < float(value) < 1
    if not (is_inside or (ends and isinstance(value, numbers.Real) and value in (0, 1))):
        span = "from 0 to 1" if ends else "between 0 and 1"
        raise ValueError(f"{name} must be one fraction {span}, not a percentage; got {value!r}.")


def _check_target(
    prevalence: float, width: float | None, power: float | None, exclude: float, known_test: bool
) -> None:
    if (width is None) == (power is None):
        raise ValueError("Give one target: width or power.")
    if power is None:
        _check_fraction("width", width, ends=False)
        return
    _check_fraction("power", power, ends=False)
    if not (0.2 <= power <= (0.99999 if known_test else 0.995)):
        raise ValueError(
            "power must be from 0.2 to 0.995, which simulation resolves, or to 0.99999 with a "
            f"known test; got {power}."
        )
    if prevalence == exclude:
        raise ValueError(f"The prevalence to exclude, {exclude}, is the one expected.")
