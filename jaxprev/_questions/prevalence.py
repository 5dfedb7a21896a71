"""One survey's prevalence: pi = (r - f) / (p - f), for sensitivity p and false positive rate f."""

from dataclasses import replace
from typing import Any, Self

import jax.numpy as jnp
from jax import Array

from .._model.assumptions import Assumption
from .._model.status import Flags, Status, flag
from .._numerics.arithmetic import divide, epsilon, mix, safe_sqrt
from .._numerics.binomial import excess
from .._numerics.quadrature import Quadrature
from .._numerics.trees import pytree
from .._samples.alignment import check_alignment
from .._samples.argument import InputRules
from .._samples.forms import read_panel, read_survey
from .._samples.known import assumed_known
from .._samples.rate import Checked, Rate
from .question import Melding, OnePrevalence
from .studies import Studies, batched, shape_of

SAME_ACCURACY = Assumption(
    "same accuracy", "The test errs in the survey as it did in separate validation samples."
)


@pytree
class Prevalence(OnePrevalence):
    """The positives in the survey (d of D), among cases (m of M) and non-cases (N - n of N)."""

    survey: Rate
    cases: Rate
    non_cases: Rate

    @property
    def youden(self) -> Array:
        """Youden's index, p - f: sensitivity + specificity - 1."""
        return excess(self.cases, self.non_cases)

    @property
    def surplus(self) -> Array:
        """r - f: the rate of positives beyond the false ones."""
        return excess(self.survey, self.non_cases)

    @property
    def informative(self) -> Array:
        return self.youden > 0

    @property
    def raw_estimate(self) -> Array:
        """Rogan and Gladen's estimate, (r - f) / (p - f)."""
        return divide(self.surplus, self.youden, jnp.nan)

    @property
    def standard_error(self) -> Array:
        variance = self._propagated(*(rate.design.variance for rate in self.rates))
        return divide(safe_sqrt(variance), jnp.abs(self.youden), jnp.nan)

    @property
    def variance_inflation(self) -> Array:
        return self.design_effect if self.survey.clustered else super().variance_inflation

    @property
    def sampling_slope(self) -> Array:
        return divide(1, self.youden)

    def scaled(self, variance_scale: Array) -> Self:
        """The same question with its clustered survey's variance multiplied by this factor."""
        survey: Any = self.survey
        return replace(self, survey=replace(survey, variance_scale=variance_scale))

    @property
    def flags(self) -> Flags:
        clipped = (self.surplus < 0) | (excess(self.survey, self.cases) > 0)
        return jnp.where(self.informative, flag(clipped, Status.CLIPPED), int(Status.UNINFORMATIVE))

    @property
    def residual_variance(self) -> Array:
        """The paper's estimate of the variance of `residual`."""
        of_rate = self.survey.variance_at(self.survey.rate, self.survey.complement)
        return self._propagated(of_rate, self.cases.variance, self.non_cases.variance)

    def _propagated(self, of_rate: Array, of_cases: Array, of_non_cases: Array) -> Array:
        """Var(r) + pi^2 Var(p) + (1 - pi)^2 Var(f), with pi at its unclipped estimate."""
        estimate = divide(self.surplus, self.youden)
        return of_rate + estimate**2 * of_cases + (1 - estimate) ** 2 * of_non_cases

    def residual(self, prevalence: Array) -> Array:
        """r - (pi p + (1 - pi) f) at pi = `prevalence`; exactly 0 if within rounding of 0."""
        cases, non_cases = self.cases, self.non_cases
        predicted = mix(prevalence, cases.rate, non_cases.rate)
        negatives = mix(prevalence, cases.complement, non_cases.complement)
        gap = jnp.where(
            predicted < 0.5, self.survey.rate - predicted, negatives - self.survey.complement
        )
        rounding = 2 * epsilon(gap) * jnp.minimum(predicted, negatives)
        return jnp.where(jnp.abs(gap) <= rounding, 0, gap)

    def melding(self, poisson: bool, depth: Array, nodes: tuple[int, int] = (48, 48)) -> Melding:
        """Meld (r - f) / (p - f), which is taken as 0 where p <= f."""
        quadrature = Quadrature([rate.distributions(poisson) for rate in self.rates], nodes, depth)

        def tail(prevalence: Array, upper: Array) -> Array:
            raised = jnp.stack([upper, ~upper, ~upper])
            centres, deviations = quadrature.moments(raised)
            # Where p and f overlap, the condition p > f is a step in the integrand. Integrating one
            # of them exactly removes the step, so the survey's rate is then ranked lower.
            overlap = centres[1] - centres[2] < 4 * (deviations[1] + deviations[2])
            of_rate = jnp.where(overlap, 0.15, jnp.ones_like(prevalence))
            ranks = quadrature.ranks(raised, jnp.stack([of_rate, prevalence, 1 - prevalence]))
            above = [lambda r, p, f: r - mix(prevalence, p, f), lambda r, p, f: p - f]
            return quadrature.probability(raised, ranks, above, negated=~upper)

        return Melding(tail)


def read_panels(method: InputRules, **given: object) -> tuple[dict[str, Checked], list[Assumption]]:
    """Check a test's sensitivity and specificity, given in that order, and list what is assumed."""
    panels = {name: read_panel(name, accuracy, method) for name, accuracy in given.items()}
    known = [name.replace("_", " ") for name, panel in panels.items() if panel.rate.known]
    assumed = [SAME_ACCURACY] if len(known) < 2 else []
    assumed += [note for panel in panels.values() for note in panel.assumptions]
    return panels, [*assumed, assumed_known(known)] if known else assumed


def prevalence_of(
    name: str, survey: Checked, panels: dict[str, Checked]
) -> tuple[Prevalence, dict[str, Checked]]:
    """The question that a survey and a test's panels pose, and its three parts by name."""
    shape_of({name: survey, **panels})
    cases, correct = (panel.rate for panel in panels.values())
    flags = survey.flags | survey.flags_given_accuracy(cases, correct.flipped())
    parts = {name: survey._replace(flags=flags), **panels}
    return Prevalence(survey.rate, cases, correct.flipped()), parts


def read_prevalence(
    survey: object, sensitivity: object, specificity: object, method: InputRules
) -> Studies[Prevalence]:
    """Check the three arguments, and reduce them to a question for each study."""
    check_alignment({"survey": survey, "sensitivity": sensitivity, "specificity": specificity})
    checked = read_survey("survey", survey, method)
    panels, assumed = read_panels(method, sensitivity=sensitivity, specificity=specificity)
    return batched(*prevalence_of("survey", checked, panels), [*checked.assumptions, *assumed])
