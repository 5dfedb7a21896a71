"""A survey with the truth known for some of it: pi = r u + (1 - r) v.

u and v are the shares of true cases among the verified positives and the verified negatives.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from .._model.assumptions import Assumption
from .._model.checks import require
from .._model.status import Flags, Status, flag
from .._numerics.arithmetic import divide, mix, safe_sqrt
from .._numerics.arrays import Mask
from .._numerics.quadrature import Quadrature
from .._numerics.trees import pytree
from .._numerics.variables import gamma_shares
from .._samples import counts
from .._samples.argument import Argument, InputRules, Role
from .._samples.forms import form_of, read_survey
from .._samples.rate import Checked, Rate
from .predicted import is_negligible
from .question import Melding, OnePrevalence
from .studies import shape_of

GROUPS = {"among_positives": "positives", "among_negatives": "negatives"}  # by argument
NAMES = "survey", *GROUPS
ROLES = Role.SURVEY, Role.VERIFIED, Role.VERIFIED
ASSUMED = Assumption(
    "verified",
    "The verified were drawn at random within each test result, and their truth is certain.",
)


@pytree
class Verified(OnePrevalence):
    """The survey's positives, and the true cases in its two verified groups, which may be empty."""

    survey: Rate
    positives: Rate
    negatives: Rate

    @property
    def informative(self) -> Array:
        return self.survey.total > 0

    @property
    def raw_estimate(self) -> Array:
        return jnp.where(self._has_estimate, self._prevalence, jnp.nan)

    @property
    def standard_error(self) -> Array:
        return jnp.where(self._has_estimate, safe_sqrt(self.variance), jnp.nan)

    @property
    def flags(self) -> Flags:
        return flag(self._unverified > 0, Status.UNVERIFIED)

    @property
    def variance(self) -> Array:
        """r^2 Var(u) + (1 - r)^2 Var(v) + (u - v)^2 Var(r)."""
        (u, v), (of_positive, of_negative) = self._shares, self._weights
        within = mix(self.survey.rate, of_positive * u * (1 - u), of_negative * v * (1 - v))
        return within + (u - v) ** 2 * self.survey.variance

    @property
    def effective_size(self) -> Array:
        """The size of a fully verified random sample that has the same variance."""
        verified = self.positives.total + self.negatives.total
        size = divide(self._prevalence * (1 - self._prevalence), self.variance, verified)
        return jnp.where(self._has_estimate, size, jnp.nan)

    @property
    def variances(self) -> tuple[Array, Array]:
        random = self._prevalence * (1 - self._prevalence) / self.survey.design.tested
        return jnp.where(self._has_estimate, self.variance, jnp.nan), random

    @property
    def _prevalence(self) -> Array:
        """r u + (1 - r) v, even if a group is unverified."""
        return mix(self.survey.rate, *self._shares)

    @property
    def _shares(self) -> tuple[Array, Array]:
        """u and v. A group in which no one was verified takes the other's."""
        u, v = (divide(group.count, group.total) for group in (self.positives, self.negatives))
        return jnp.where(self.positives.total > 0, u, v), jnp.where(self.negatives.total > 0, v, u)

    @property
    def _weights(self) -> tuple[Array, Array]:
        """The share of the survey that one verified positive, and one negative, stands for."""
        survey, positives, negatives = self.survey, self.positives, self.negatives
        return divide(survey.rate, positives.total), divide(survey.complement, negatives.total)

    @property
    def _unverified(self) -> Array:
        """The share of the survey in a group in which no one was verified."""
        of_positives = jnp.where(self.positives.total == 0, self.survey.rate, 0)
        return of_positives + jnp.where(self.negatives.total == 0, self.survey.complement, 0)

    @property
    def _has_estimate(self) -> Array:
        return is_negligible(self._unverified, self.variance, jnp.maximum(*self._weights))

    def melding(self, poisson: bool, depth: Array, nodes: tuple[int, int] = (48, 24)) -> Melding:
        """Meld r, u and v, or treat the verified rows as a weighted sample if that is tighter.

        Melding adds one unfavourable person to each group, which can cost more than a weak test
        gains.
        """
        quadrature = Quadrature([rate.distributions(poisson) for rate in self.rates], nodes, depth)
        as_weighted = self._weighted_labels()

        def tail(prevalence: Array, upper: Array) -> Array:
            outward = jnp.where(upper, 1, -jnp.ones_like(prevalence))
            usual = jnp.stack([upper] * 3)
            r, u, v = quadrature.moments(usual)[0]
            ranks = quadrature.ranks(usual, jnp.stack([u - v, r, 1 - r]))

            def part(v_is_lower: Array) -> Array:
                """The tail's part in which v lies below the value, or else above it.

                Which of r's distributions is the unfavourable one differs between the two parts.
                """
                side = jnp.where(v_is_lower, 1, -jnp.ones_like(prevalence))
                beyond = [
                    lambda r, u, v: outward * (mix(r, u, v) - prevalence),
                    lambda r, u, v: side * (prevalence - v),
                ]
                return quadrature.probability(usual.at[0].set(upper == v_is_lower), ranks, beyond)

            melded = jax.vmap(part)(jnp.array([True, False])).sum()
            both_groups = (self.positives.total > 0) & (self.negatives.total > 0)
            return jnp.minimum(melded, jnp.where(both_groups, as_weighted(prevalence, upper), 1))

        return Melding(tail)

    def _weighted_labels(self) -> Callable[[Array, Array], Array]:
        """The melded-beta tail of the verified rows, weighted up to the survey's rate."""
        each = jnp.stack(self._weights)
        cases = jnp.stack([self.positives.count, self.negatives.count]) * each
        others = jnp.stack([self.positives.rest, self.negatives.rest]) * each
        squares = (cases * each).sum(), (others * each).sum()
        return gamma_shares((cases.sum(), others.sum()), squares, each.max()).tail_function()


def of_counts(given: Sequence[Any], method: InputRules) -> tuple[Verified, dict[str, Checked]]:
    """The question and its parts, from the three pairs of counts."""
    for name, pair in zip(NAMES, given, strict=True):
        if form_of(pair) is not counts.FORM or len(pair) != 2:
            wanted = "(true cases, verified)" if name in GROUPS else "(positives, tested)"
            raise ValueError(
                f"{name} must be a tuple {wanted}, or else all three must be Clustered; got "
                f"{pair!r:.80}. For a row each, give one Labelled alone."
            )
    parts = {"survey": read_survey("survey", given[0], method)}
    parts |= {
        x: counts.checked_counts(Argument(x, Role.VERIFIED, method), pair)
        for x, pair in zip(GROUPS, given[1:], strict=True)
    }
    shape_of(parts)
    whole = parts["survey"].rate
    for name, size in zip(GROUPS, (whole.count, whole.rest), strict=True):
        fits = require_room(name, parts[name].rate.total, size)
        parts[name] = parts[name]._replace(valid=parts[name].valid & fits)
    return Verified(*(part.rate for part in parts.values())), parts


def require_room(name: str, verified: Array, size: Array) -> Mask:
    """Check that no more were verified in a group than the survey has people in it."""
    return require(
        verified <= size * (1 + 1e-6),
        f"{name} has {{0}} verified, but the survey has only {{1}} {GROUPS[name]}{{at}}. "
        "The survey's counts must include those who were verified.",
        verified,
        size,
    )
