"""The result of `plan`."""

from dataclasses import dataclass


@dataclass(frozen=True, repr=False)
class Plan:
    """The result of `plan`: sample sizes, and what the exact interval reaches with them.

    Every field is a plain number. With panels, the width and the power are measured on simulated
    data sets. With a known test they are summed, and their errors are 0.

    Attributes:
        tested: the survey's size (D), in pools if there are any.
        sensitivity_panel: known cases to test (M); 0 for a known test.
        specificity_panel: known non-cases to test (N); 0 likewise.
        cost: the cost of all three samples, fixed ones included.
        width: the interval's mean width.
        power: the probability that it excludes `exclude`.
        width_error: the standard error of `width`.
        power_error: the standard error of `power`.
        exclude: the prevalence that `power` refers to.
        confidence_level: the interval's level.
        design_effect: the survey counts as a random sample of `tested` over this.
        cut_off: for a known test, the fewest positives that point to the higher of `prevalence` and
            `exclude`. It is None with panels or a design effect, where no count alone decides.
        prevalence: the one expected. In a finite population, this and `exclude` are whole cases.
        alternative: as given, like `pool_size` and `population_size`.

    See Also:
        `plan`

    Examples:
        >>> design = Plan(84, 30, 100, 214.0, 0.25, 0.97, 0.001, 0.01, 0.0, 0.95)
        >>> print(repr(design).splitlines()[0])
        Test 84 in the survey, 30 known cases and 100 known non-cases, at a cost of 214.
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
    cut_off: int | None = None
    prevalence: float | None = None
    alternative: str = "two-sided"
    pool_size: int | None = None
    population_size: int | None = None

    def __repr__(self) -> str:
        lines = [self._sizes(), self._reached(), *self._decision()]
        if self.design_effect != 1:
            lines.append(
                f"With a design effect of {self.design_effect:g}, the survey counts as a random "
                f"sample of {self.tested / self.design_effect:,.0f}. Few clusters would widen the "
                "interval more."
            )
        return "\n".join(lines)

    def _sizes(self) -> str:
        survey = f"{self.tested:,}"
        if self.pool_size:
            survey += f" pools of {self.pool_size:,}"
        elif self.population_size:
            survey += f" of the {self.population_size:,}"
        else:
            survey += " in the survey"
        if not self.sensitivity_panel:
            return f"Test {survey}. The test's rates are taken as known, without error."
        pooled = " (as pools too)" if self.pool_size else ""
        return (
            f"Test {survey}, {self.sensitivity_panel:,} known cases and "
            f"{self.specificity_panel:,} known non-cases{pooled}, at a cost of "
            f"{self.cost:,.10g}."
        )

    def _reached(self) -> str:
        errors = [
            f" (standard error {error})" if self.sensitivity_panel else ""
            for error in (f"{100 * self.width_error:.1g}", f"{self.power_error:.1%}")
        ]
        level = f"The exact {100 * self.confidence_level:.10g}%"
        excludes = f"excludes {self._shown(self.exclude)} with probability {self.power:.1%}"
        if self.alternative != "two-sided":
            side = "upper" if self.alternative == "less" else "lower"
            return f"{level} {side} bound then {excludes}{errors[1]}."
        return (
            f"{level} interval is then {100 * self.width:.3g} points wide on average{errors[0]},\n"
            f"and {excludes}{errors[1]}."
        )

    def _decision(self) -> list[str]:
        if self.cut_off is None or self.prevalence is None:
            return []
        excluded = self._shown(self.exclude)
        if self.prevalence >= self.exclude:
            lines = [f"{self.cut_off:,} or more positives show a prevalence above {excluded}."]
            expected = f"That probability is for a prevalence of {self._shown(self.prevalence)}."
            return [expected, *lines] if self.population_size else lines
        few = f"{self.cut_off - 1:,} or fewer" if self.cut_off > 1 else "Zero"
        return [
            f"{few} positives show a prevalence below {excluded}; {self.cut_off:,} or more do not."
        ]

    def _shown(self, prevalence: float) -> str:
        text = f"{100 * prevalence:.4g}%" if self.population_size else f"{100 * prevalence:.6g}%"
        if self.population_size and prevalence:
            text += f" ({prevalence * self.population_size:,.0f} of {self.population_size:,})"
        return text
