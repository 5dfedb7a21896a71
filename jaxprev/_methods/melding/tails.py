"""What melding asks of the confidence distributions, for each kind of question.

A tail is the probability that the melded quantity lies beyond a value: above it for the upper
end, below it for the lower. Each variable takes the distribution that moves the end outward.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from ..._model.questions import Difference, Question, Verified
from ..._model.study import Study, mix
from ..._numerics.arithmetic import take
from ..._numerics.beta import tabulate
from .distributions import of_counts, of_survey, of_weights
from .quadrature import Quadrature, below

Tail = Callable[[Array, Array], Array]  # of the value, and whether it is for the upper end


def tail_of(question: Question, method: str, depth: Array) -> Tail:
    """The tail function of one study."""
    if isinstance(question, Difference):
        return _difference(question, method, depth)
    if isinstance(question, Verified):
        return _verified(question, depth)
    return _prevalence(question, method, depth)


def _prevalence(study: Study, method: str, depth: Array) -> Tail:
    """pi = (r - f) / (p - f) if p > f, and otherwise 0."""
    variables = of_survey(study, method), of_counts(study.cases), of_counts(study.non_cases)
    melding = Quadrature(variables, (48, 48), depth)

    def tail(prevalence: Array, upper: Array) -> Array:
        raised = jnp.stack([upper, ~upper, ~upper])
        centres, spreads = melding.moments(raised)
        # Where the panels overlap, p > f is a step that only their own distributions can absorb.
        overlap = centres[1] - centres[2] < 4 * (spreads[1] + spreads[2])
        of_rate = jnp.where(overlap, 0.15, jnp.ones_like(prevalence))
        ranks = melding.ranks(raised, jnp.stack([of_rate, prevalence, 1 - prevalence]))
        above = [lambda r, p, f: r - mix(prevalence, p, f), lambda r, p, f: p - f]
        return melding.probability(raised, ranks, above, negated=~upper)

    return tail


def _difference(pair: Difference, method: str, depth: Array) -> Tail:
    """(r1 - r2) / max(p - f, 0). At 0 the panels drop out, and this is Fisher's exact test."""
    surveys = (of_survey(study, method) for study in (pair.first, pair.second))
    panels = of_counts(pair.first.cases), of_counts(pair.first.non_cases)
    melding = Quadrature((*surveys, *panels), (40, 14, 10), depth)

    def tail(difference: Array, upper: Array) -> Array:
        one, positive = jnp.ones_like(difference), difference >= 0
        sign, toward_zero = jnp.where(positive, one, -one), upper != positive
        raised = jnp.stack([upper, ~upper, toward_zero, ~toward_zero])
        ranks = melding.ranks(raised, jnp.stack([one, one, difference, difference]))
        farther_from_zero = [
            lambda r1, r2, p, f: sign * (r1 - r2),
            lambda r1, r2, p, f: sign * (r1 - r2 - difference * (p - f)),
        ]
        return melding.probability(raised, ranks, farther_from_zero, negated=toward_zero)

    return tail


def _verified(study: Verified, depth: Array) -> Tail:
    """pi = r u + (1 - r) v, or the verified rows as a weighted sample where that is tighter.

    Melding adds an unfavourable person to each group, which can cost more than a weak test gains.
    """
    melding = Quadrature([of_counts(sample) for sample in study.samples], (48, 24), depth)
    as_weighted = _weighted_labels(study)

    def tail(prevalence: Array, upper: Array) -> Array:
        outward = jnp.where(upper, 1, -jnp.ones_like(prevalence))
        usual = jnp.stack([upper] * 3)
        r, u, v = melding.moments(usual)[0]
        ranks = melding.ranks(usual, jnp.stack([u - v, r, 1 - r]))

        def part(v_is_lower: Array) -> Array:
            """Where v is under the value, a higher r helps pi to pass it; elsewhere a lower."""
            side = jnp.where(v_is_lower, 1, -jnp.ones_like(prevalence))
            beyond = [
                lambda r, u, v: outward * (mix(r, u, v) - prevalence),
                lambda r, u, v: side * (prevalence - v),
            ]
            return melding.probability(usual.at[0].set(upper == v_is_lower), ranks, beyond)

        melded = jax.vmap(part)(jnp.array([True, False])).sum()
        both_groups = (study.positives.total > 0) & (study.negatives.total > 0)
        return jnp.minimum(melded, jnp.where(both_groups, as_weighted(prevalence, upper), 1))

    return tail


def _weighted_labels(study: Verified) -> Tail:
    """The melded-beta tail of the verified rows, weighted up to the survey's rate of positives."""
    each = jnp.stack(study.weights)
    cases = jnp.stack([study.positives.count, study.negatives.count]) * each
    others = jnp.stack([study.positives.rest, study.negatives.rest]) * each
    squares = (cases * each).sum(), (others * each).sum()
    variables = of_weights((cases.sum(), others.sum()), squares, each.max())
    tables = jax.vmap(tabulate)(variables.beta)

    def tail(prevalence: Array, upper: Array) -> Array:
        side = jax.tree.map(lambda x: take(x, upper.astype(jnp.int32)), (variables, tables))
        under = below(side[0], side[1], prevalence)
        return jnp.where(upper, 1 - under, under)

    return tail
