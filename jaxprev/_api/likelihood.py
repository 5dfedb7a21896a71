"""The likelihood of the three rates, for use inside larger models."""

import math
from numbers import Real

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from .._methods.normal import Delta
from .._model.checks import as_fractions, common_shape
from .._model.settings import under_usual_settings
from .._numerics.arithmetic import mix
from .._numerics.arrays import float_type
from .._numerics.binomial import Sample
from .._questions.reading import read_prevalence
from .._samples import counts
from .._samples.alignment import check_alignment
from .._samples.clusters import Clustered
from .._samples.counts import Counts
from .._samples.forms import Survey, form_of
from .._samples.pools import Pooled
from .._samples.rate import Numbers

_STIRLING_FROM = 12


@under_usual_settings
def log_likelihood(
    prevalence: Numbers | None,
    sensitivity: Numbers,
    specificity: Numbers,
    survey: Survey | None,
    sensitivity_panel: Counts | tuple[Numbers, Numbers] | None = None,
    specificity_panel: Counts | tuple[Numbers, Numbers] | None = None,
) -> Array:
    """The log probability of the counts, given the prevalence and the test's true accuracy.

    It is log Bin(d; D, pi p + (1 - pi)(1 - q)) + log Bin(m; M, p) + log Bin(n; N, q), for d
    positives of D tested, m true positives of M cases, and n true negatives of N non-cases. It is
    differentiable, and stays accurate in float32 at totals of 10^7. A weighted survey enters
    through its effective counts, which makes this a pseudo-likelihood.

    Every element of the result includes the panels' terms, so a sum over strata would count shared
    panels once for each. Give the strata to one call, and the panels to another with `survey=None`.

    Args:
        prevalence: pi, of shape `(...)`. Without a survey it plays no part, and may be `None`.
        sensitivity: p, of shape `(...)`.
        specificity: q, of shape `(...)`.
        survey: as in `confidence_interval`; `None` leaves its term out. If no one was tested, its
            term is 0.
        sensitivity_panel: `(true positives, known cases tested)`; `None` leaves its term out.
        specificity_panel: `(true negatives, known non-cases tested)`, or `None` likewise.

    Returns:
        An array of the shape `(...)` that all arguments broadcast to.

    Raises:
        ValueError: for bad concrete input, or a `Clustered` or `Pooled` survey. Bad traced input
            gives NaN.

    See Also:
        `confidence_interval`

    References:
        Cai, Ioannidis, Bendavid and Tian, "Exact Inference for Disease Prevalence Based on a Test
        with Unknown Specificity and Sensitivity", arXiv:2011.14423.

    Examples:
        >>> strata = log_likelihood([0.01, 0.01], 0.83, 0.99, ([50, 0], [3330, 0]))
        >>> panels = log_likelihood(None, 0.83, 0.99, None, (130, 157), (368, 371))
        >>> print(f"{strata.sum() + panels:.2f}")
        -7.92
    """
    if isinstance(survey, Clustered):
        raise ValueError("log_likelihood takes results as independent, so it refuses Clustered.")
    if isinstance(survey, Pooled):
        raise ValueError(
            "log_likelihood refuses Pooled. Give (positives, tested) for the pools of each size, "
            "at the prevalence 1 - (1 - prevalence) ** size."
        )
    panels = {"sensitivity_panel": sensitivity_panel, "specificity_panel": specificity_panel}
    for name, panel in panels.items():
        if panel is not None and form_of(panel) is not counts.FORM:
            raise ValueError(
                f"{name} must be a tuple (correct results, samples) or None; got {panel!r:.80}."
            )
    cases, others = (1.0 if panel is None else panel for panel in panels.values())
    if prevalence is None and survey is not None:
        raise ValueError("prevalence may be None only if the survey is too.")
    prevalence = 0.0 if prevalence is None else prevalence
    given = {"prevalence": prevalence, "sensitivity": sensitivity, "specificity": specificity}
    check_alignment({**given, "survey": survey, **panels})
    is_empty = survey is None or (
        form_of(survey) is counts.FORM and all(isinstance(x, Real) and x == 0 for x in survey)
    )
    studies = read_prevalence((0, 1) if is_empty else survey, cases, others, Delta())
    rates = {name: as_fractions(name, x, name != "prevalence") for name, x in given.items()}
    common_shape({name: rate.shape for name, rate in rates.items()} | {"counts": studies.shape})
    # Complements are taken first, while concrete rates are still in float64.
    valid, share, _, detected, missed, correct, mistaken = jnp.broadcast_arrays(
        studies.valid,
        *(jnp.asarray(x, float_type()) for rate in rates.values() for x in (rate, 1 - rate)),
    )
    valid &= (jnp.minimum(share, 1 - share) >= 0) & (jnp.minimum(detected, missed) >= 0)
    valid &= jnp.minimum(correct, mistaken) >= 0
    surveyed = valid & ~jnp.broadcast_to(studies.untested | is_empty, valid.shape)
    chances = (
        (mix(share, detected, mistaken), mix(share, missed, correct)),
        (detected, missed),
        (mistaken, correct),
    )
    terms = [
        jnp.where(counted, _log_binomial(sample, *pair, counted), 0)
        for sample, pair, counted in zip(
            studies.question.rates, chances, (surveyed, valid, valid), strict=True
        )
        if not sample.known
    ]
    return jnp.where(valid, sum(terms), jnp.nan)


def _log_binomial(sample: Sample, chance: Array, complement: Array, valid: Array) -> Array:
    """The binomial log probability, as that of two Poisson counts given their sum.

    This form avoids subtracting large log factorials, which float32 cannot do accurately.
    """
    count, rest, chance, complement = (
        jnp.where(valid, x, 0.5) for x in (sample.count, sample.rest, chance, complement)
    )
    total = count + rest
    both = _log_poisson(count, total * chance) + _log_poisson(rest, total * complement)
    return both - _log_poisson(total, total)


def _log_poisson(count: Array, mean: Array) -> Array:
    """The Poisson log probability, by Stirling's series for all but small counts."""
    positive = jnp.where(mean > 0, mean, 1)
    direct = count * jnp.log(positive) - mean - gammaln(count + 1)

    large = jnp.maximum(count, _STIRLING_FROM - 1)
    gap = (positive - large) / large
    near = gap > -0.5
    log_ratio = jnp.where(near, jnp.log1p(jnp.where(near, gap, 0)), jnp.log(positive / large))
    inverse = 1 / large
    square = inverse**2
    remainder = inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680)))
    series = large * (log_ratio - gap) - jnp.log(2 * math.pi * large) / 2 - remainder
    value = jnp.where(count < _STIRLING_FROM, direct, series)
    return jnp.where((mean == 0) & (count > 0), -jnp.inf, value)
