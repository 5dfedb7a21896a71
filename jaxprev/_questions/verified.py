"""A survey with the truth known for some of it: pi = r u + (1 - r) v.

u and v are the shares of true cases among the verified positives and the verified negatives.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from .._model.checks import require
from .._model.options import Method, Options
from .._model.status import Status, flag
from .._numerics.arithmetic import divide, mix, root, take
from .._numerics.beta import tabulate
from .._numerics.quadrature import Quadrature
from .._numerics.trees import pytree
from .._numerics.variables import gamma_shares
from .._samples import counts
from .._samples.forms import form_of, read_survey
from .._samples.rate import Checked, Rate
from .question import Melding, Question
from .studies import shape_of

GROUPS = "among_positives", "among_negatives"
NAMES = "survey", *GROUPS
ASSUMED = "The verified were drawn at random within each test result, and their truth is certain."


@pytree
class Verified(Question):
    """The survey's positives, and the true cases in its two verified groups, which may be empty."""

    survey: Rate
    positives: Rate
    negatives: Rate

    @property
    def surveys(self) -> tuple[Rate, ...]:
        return (self.survey,)

    @property
    def informative(self) -> Array:
        return self.survey.total > 0

    @property
    def raw_estimate(self) -> Array:
        return jnp.where(self.unverified, jnp.nan, mix(self.survey.rate, *self._shares))

    @property
    def standard_error(self) -> Array:
        return jnp.where(self.unverified, jnp.nan, root(self.sampling_variance))

    @property
    def flags(self) -> Array:
        return flag(self.unverified, Status.UNVERIFIED)

    @property
    def variance(self) -> Array:
        """As if the counts were of independent people."""
        (u, v), (of_positive, of_negative) = self._shares, self._weights
        within = mix(self.survey.rate, of_positive * u * (1 - u), of_negative * v * (1 - v))
        return within + (u - v) ** 2 * self.survey.variance

    @property
    def effective_size(self) -> Array:
        """Of a random sample with the truth known for all, and the same variance."""
        estimate = mix(self.survey.rate, *self._shares)
        verified = self.positives.total + self.negatives.total
        size = divide(estimate * (1 - estimate), self.variance, verified)
        return jnp.where(self.unverified, jnp.nan, size)

    @property
    def variances(self) -> tuple[Array, Array]:
        estimate = mix(self.survey.rate, *self._shares)
        random = estimate * (1 - estimate) / self.survey.design.tested
        return jnp.where(self.unverified, jnp.nan, self.sampling_variance), random

    @property
    def sampling_variance(self) -> Array:
        return self.variance

    @property
    def sampling_slope(self) -> Array:
        return jnp.ones_like(self.survey.count)

    @property
    def _shares(self) -> tuple[Array, Array]:
        """u and v; 0 for an empty group."""
        u, v = (divide(group.count, group.total) for group in (self.positives, self.negatives))
        return u, v

    @property
    def _weights(self) -> tuple[Array, Array]:
        """The share of the survey that one verified positive, and one negative, stands for."""
        survey, positives, negatives = self.survey, self.positives, self.negatives
        return divide(survey.rate, positives.total), divide(survey.complement, negatives.total)

    @property
    def unverified(self) -> Array:
        """Whether the survey has a group in which no one was verified."""
        no_positives = (self.positives.total == 0) & (self.survey.count > 0)
        return no_positives | ((self.negatives.total == 0) & (self.survey.rest > 0))

    def melding(self, method: Method, depth: Array, nodes: tuple[int, int] = (48, 24)) -> Melding:
        """The three rates melded, or the verified rows as a weighted sample where that is tighter.

        Melding adds an unfavourable person to each group, which can cost more than a weak test
        gains.
        """
        quadrature = Quadrature([rate.distributions(method) for rate in self.rates], nodes, depth)
        as_weighted = self._weighted_labels()

        def tail(prevalence: Array, upper: Array) -> Array:
            outward = jnp.where(upper, 1, -jnp.ones_like(prevalence))
            usual = jnp.stack([upper] * 3)
            r, u, v = quadrature.moments(usual)[0]
            ranks = quadrature.ranks(usual, jnp.stack([u - v, r, 1 - r]))

            def part(v_is_lower: Array) -> Array:
                """Where v is under the value, a higher r helps pi to pass it; elsewhere a lower."""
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
        variables = gamma_shares((cases.sum(), others.sum()), squares, each.max())
        tables = jax.vmap(tabulate)(variables.beta)

        def tail(prevalence: Array, upper: Array) -> Array:
            side = jax.tree.map(lambda x: take(x, upper.astype(jnp.int32)), (variables, tables))
            under, over = side[0].tails(side[1], prevalence)
            return jnp.where(upper, over, under)

        return tail


def of_counts(given: Any, options: Options) -> tuple[Verified, dict[str, Checked]]:
    """The question and its parts, from the three pairs of counts."""
    for name, pair in zip(NAMES, given, strict=True):
        if form_of(pair) is not counts.FORM or len(pair) != 2:
            wanted = "(true cases, verified)" if name in GROUPS else "(positives, tested)"
            raise ValueError(
                f"{name} must be a tuple {wanted}, or else all three must be Clustered, which "
                f"takes weights too; got {pair!r:.80}."
            )
    parts = {"survey": read_survey("survey", given[0], options)}
    parts |= {
        x: counts.checked_counts(x, pair, options, 0)
        for x, pair in zip(GROUPS, given[1:], strict=True)
    }
    shape_of(parts)
    whole = parts["survey"].rate
    for name, size in zip(GROUPS, (whole.count, whole.rest), strict=True):
        fits = require_room(name, parts[name].rate.total, size)
        parts[name] = parts[name]._replace(valid=parts[name].valid & fits)
    return Verified(*(part.rate for part in parts.values())), parts


def require_room(name: str, verified: Any, size: Any) -> Any:
    """Whether a group's verified rows can be a part of the survey."""
    return require(
        verified <= size * (1 + 1e-6),
        f"{name} has {{0}} verified, but the survey has only {{1}} "
        f"{name.removeprefix('among_')}{{at}}. "
        "The survey's counts must include those who were verified.",
        verified,
        size,
    )
