"""One survey's prevalence: pi = (r - f) / (p - f), for sensitivity p and false positive rate f."""

from dataclasses import replace
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from .._model.options import Method, Options
from .._model.status import Status, flag
from .._numerics.arithmetic import divide, epsilon, mix, root
from .._numerics.binomial import excess
from .._numerics.quadrature import Quadrature
from .._numerics.trees import pytree
from .._samples.alignment import check_alignment
from .._samples.forms import read_panel, read_survey
from .._samples.known import assumed_known
from .._samples.rate import Checked, Rate
from .question import Melding, Question
from .studies import Inputs, batched, shape_of

SAME_ACCURACY = "The test errs in the survey as it did in separate validation samples."


@pytree
class Prevalence(Question):
    """The positives in the survey (d of D), among cases (m of M) and non-cases (N - n of N)."""

    survey: Rate
    cases: Rate
    non_cases: Rate

    @property
    def surveys(self) -> tuple[Rate, ...]:
        return (self.survey,)

    @property
    def youden(self) -> Array:
        """Sensitivity + specificity - 1."""
        return excess(self.cases, self.non_cases)

    @property
    def surplus(self) -> Array:
        """The rate of positives beyond the false ones."""
        return excess(self.survey, self.non_cases)

    @property
    def informative(self) -> Array:
        return self.youden > 0

    @property
    def raw_estimate(self) -> Array:
        """Rogan and Gladen's."""
        return divide(self.surplus, self.youden, jnp.nan)

    @property
    def standard_error(self) -> Array:
        variance = self._propagated(*(rate.design.variance for rate in self.rates))
        return divide(root(variance), jnp.abs(self.youden), jnp.nan)

    @property
    def variance_inflation(self) -> Array:
        return self.design_effect if self.survey.clustered else super().variance_inflation

    @property
    def sampling_slope(self) -> Array:
        """How far the estimate moves with the survey's rate."""
        return divide(1, self.youden)

    def scaled(self, variance_scale: Array) -> Self:
        """With a clustered survey's variance multiplied."""
        survey: Any = self.survey
        return replace(self, survey=replace(survey, variance_scale=variance_scale))

    @property
    def flags(self) -> Array:
        clipped = (self.surplus < 0) | (excess(self.survey, self.cases) > 0)
        return jnp.where(self.informative, flag(clipped, Status.CLIPPED), int(Status.UNINFORMATIVE))

    @property
    def residual_variance(self) -> Array:
        """The paper's estimate of the variance of `residual`."""
        of_rate = self.survey.variance_at(self.survey.rate, self.survey.complement)
        return self._propagated(of_rate, self.cases.variance, self.non_cases.variance)

    def _propagated(self, of_rate: Array, of_cases: Array, of_non_cases: Array) -> Array:
        estimate = divide(self.surplus, self.youden)
        return of_rate + estimate**2 * of_cases + (1 - estimate) ** 2 * of_non_cases

    def residual(self, prevalence: Array) -> Array:
        """The observed rate minus the one that `prevalence` and the panels predict."""
        cases, non_cases = self.cases, self.non_cases
        predicted = mix(prevalence, cases.rate, non_cases.rate)
        negatives = mix(prevalence, cases.complement, non_cases.complement)
        gap = jnp.where(
            predicted < 0.5, self.survey.rate - predicted, negatives - self.survey.complement
        )
        rounding = 2 * epsilon(gap) * jnp.minimum(predicted, negatives)
        return jnp.where(jnp.abs(gap) <= rounding, 0, gap)

    def melding(self, method: Method, depth: Array, nodes: tuple[int, int] = (48, 48)) -> Melding:
        """The prevalence is taken as 0 where p <= f."""
        quadrature = Quadrature([rate.distributions(method) for rate in self.rates], nodes, depth)

        def tail(prevalence: Array, upper: Array) -> Array:
            raised = jnp.stack([upper, ~upper, ~upper])
            centres, spreads = quadrature.moments(raised)
            # Where the panels overlap, p > f is a step that only their own distributions absorb.
            overlap = centres[1] - centres[2] < 4 * (spreads[1] + spreads[2])
            of_rate = jnp.where(overlap, 0.15, jnp.ones_like(prevalence))
            ranks = quadrature.ranks(raised, jnp.stack([of_rate, prevalence, 1 - prevalence]))
            above = [lambda r, p, f: r - mix(prevalence, p, f), lambda r, p, f: p - f]
            return quadrature.probability(raised, ranks, above, negated=~upper)

        return Melding(tail)


class Assay(NamedTuple):
    """A test's two checked panels, by their arguments' names."""

    panels: dict[str, Checked]
    assumptions: tuple[str, ...]

    def applied_to(self, name: str, survey: Checked) -> tuple[Prevalence, dict[str, Checked]]:
        """The question, and its parts."""
        shape_of({name: survey, **self.panels})
        cases, correct = (panel.rate for panel in self.panels.values())
        flags = survey.flags | survey.flags_under_test(cases, correct.flipped())
        parts = {name: survey._replace(flags=flags), **self.panels}
        return Prevalence(survey.rate, cases, correct.flipped()), parts


def read_assay(options: Options, **given: Any) -> Assay:
    """From a sensitivity and a specificity, in that order."""
    panels = {name: read_panel(name, accuracy, options) for name, accuracy in given.items()}
    known = [name.replace("_", " ") for name, panel in panels.items() if panel.rate.known]
    own = (note for panel in panels.values() for note in panel.assumptions)
    return Assay(panels, (*[SAME_ACCURACY] * (len(known) < 2), *own, *assumed_known(known)))


def read_prevalence(survey: Any, sensitivity: Any, specificity: Any, options: Options) -> Inputs:
    """Check the three arguments, and reduce them to a question for each study."""
    check_alignment({"survey": survey, "sensitivity": sensitivity, "specificity": specificity})
    checked = read_survey("survey", survey, options)
    assay = read_assay(options, sensitivity=sensitivity, specificity=specificity)
    assumed = checked.assumptions + assay.assumptions + options.assumptions
    return batched(*assay.applied_to("survey", checked), assumed)
