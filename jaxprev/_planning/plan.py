"""Sample sizes for a study that has not been run."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass

import jax
import numpy as np
from jax import Array

from .._api.request import host_generator, request_for
from .._model.checks import as_floats, plain_number, require, whole_number
from .._model.settings import under_usual_settings
from .._model.shapes import MOST_IN_PANEL, MOST_TESTED
from .._runtime.progress import progress_bar
from .allocation import SizeSearch
from .trials import Target


@dataclass(frozen=True, repr=False)
class Plan:
    """The result of `plan`: sample sizes, and what the exact interval reaches with them.

    Every field is a plain number. The width and the power are measured on simulated data sets.

    Attributes:
        tested: the survey's size (D).
        sensitivity_panel: known cases to test (M).
        specificity_panel: known non-cases to test (N).
        cost: the cost of all three samples, fixed ones included.
        width: the interval's mean width.
        power: the probability that it excludes `exclude`.
        width_error: the standard error of `width`.
        power_error: the standard error of `power`.
        exclude: the prevalence that `power` refers to.
        confidence_level: the interval's level.
        design_effect: the survey counts as a random sample of `tested` over this.

    See Also:
        `plan`

    Examples:
        >>> design = Plan(84, 30, 100, 214.0, 0.25, 0.97, 0.001, 0.01, 0.0, 0.95)
        >>> print(repr(design).splitlines()[0])
        Test 84 people, 30 known cases and 100 known non-cases, at a cost of 214.
    """

    tested: int
    sensitivity_panel: int
    specificity_panel: int
    cost: float
    width: float
    power: float
    width_error: float
    power_error: float
    exclude: float
    confidence_level: float
    design_effect: float = 1.0

    def __repr__(self) -> str:
        text = (
            f"Test {self.tested:,} people, {self.sensitivity_panel:,} known cases and "
            f"{self.specificity_panel:,} known non-cases, at a cost of {self.cost:,.10g}.\n"
            f"The exact {100 * self.confidence_level:.10g}% interval is then "
            f"{100 * self.width:.3g} points wide on average (standard error "
            f"{100 * self.width_error:.1g}),\nand excludes {100 * self.exclude:.6g}% with "
            f"probability {self.power:.1%} (standard error {self.power_error:.1%})."
        )
        if self.design_effect == 1:
            return text
        return text + (
            f"\nWith a design effect of {self.design_effect:g}, the survey counts as a random "
            f"sample of {self.tested / self.design_effect:,.0f}. Few clusters would widen the "
            "interval more."
        )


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
    confidence_level: float = 0.95,
    statistic: str | None = None,
    key: Array | None = None,
    progress: bool | None = None,
) -> Plan:
    """The cheapest sizes found for a random sample and its two panels that meet a target.

    The search tries the exact interval on simulated data sets. It takes plain numbers, and cannot
    be batched or traced.

    Args:
        prevalence: the prevalence expected.
        sensitivity: the sensitivity expected.
        specificity: the specificity expected.
        width: the target for the interval's mean width, as a fraction. Give this or `power`.
        power: the target for the probability that the interval excludes `exclude`, from 0.2 to
            0.995.
        exclude: the prevalence to exclude.
        costs: three numbers: the cost of one sample in the survey, the sensitivity panel and the
            specificity panel.
        tested: the survey's size, if it is fixed.
        sensitivity_panel: the number of known cases, if it is fixed.
        specificity_panel: the number of known non-cases, if it is fixed.
        design_effect: the survey's, from weights or clusters: 1 + (cluster size - 1) * correlation
            for equal clusters. It is at least 1, and the survey's size is divided by it.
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
        >>> print(f"{design.tested:,} people give a width of {design.width:.2f}")
        84 people give a width of 0.25
    """
    level = request_for(confidence_level=confidence_level, statistic=statistic).confidence_level
    given = prevalence, sensitivity, specificity, width, power, exclude
    prevalence, sensitivity, specificity, width, power, exclude = map(plain_number, given)
    rates = {"prevalence": prevalence, "sensitivity": sensitivity, "specificity": specificity}
    for name, value in (rates | {"exclude": exclude}).items():
        _check_fraction(name, value, ends=True)
    _check_target(prevalence, width, power, exclude)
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
    generator = host_generator(jax.random.key(0) if key is None else key)
    with progress_bar(progress, desc="planning", unit=" designs") as advance:
        target = Target(
            prevalence, sensitivity, specificity, width, power, exclude, level, statistic,
            generator, advance,
        )  # fmt: skip
        search = SizeSearch(target, prices * [design_effect, 1, 1], np.array(fixed, float))
        sizes, reached = search.run()
    sizes[0] = tested or np.ceil(sizes[0] * design_effect)
    people, cases, others = map(int, sizes)
    cost = float(prices @ sizes)
    return Plan(people, cases, others, cost, *reached, float(exclude), level, float(design_effect))


def _check_fraction(name: str, value: object, ends: bool) -> None:
    is_inside = isinstance(value, numbers.Real) and 0 < float(value) < 1
    if not (is_inside or (ends and isinstance(value, numbers.Real) and value in (0, 1))):
        span = "from 0 to 1" if ends else "between 0 and 1"
        raise ValueError(f"{name} must be one fraction {span}, not a percentage; got {value!r}.")


def _check_target(
    prevalence: float, width: float | None, power: float | None, exclude: float
) -> None:
    if (width is None) == (power is None):
        raise ValueError("Give one target: width or power.")
    if power is None:
        _check_fraction("width", width, ends=False)
        return
    _check_fraction("power", power, ends=False)
    if not 0.2 <= power <= 0.995:
        raise ValueError(
            f"power must be from 0.2 to 0.995, which simulation resolves; got {power}."
        )
    if prevalence == exclude:
        raise ValueError(f"The prevalence to exclude, {exclude}, is the one expected.")
