"""A published sensitivity or specificity, as the panel that would have given its interval."""

import math
import numbers
from collections.abc import Callable
from functools import partial
from statistics import NormalDist

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._model.assumptions import Assumption
from .._model.checks import as_floats, broadcast, plain_number, require
from .._numerics.arrays import Mask, is_traced, namespace, quotient
from .._numerics.beta import Beta, tabulate
from .._numerics.loops import chunked_map, repeat
from .._numerics.trees import pytree, static
from .argument import Argument, Sampling
from .counts import Binomial
from .rate import Checked, Form, Numbers

_ASSUMED = Assumption(
    "published", "A published interval is taken as the exact limits of one validation panel."
)
_LOG_SIZES = math.log(0.5), math.log(1e12)
_MANY_ERRORS = 15  # with this many errors in a panel, Jeffreys' limits have their nominal coverage
_COARSE = 10  # rounding matters if the interval spans at most this many units of its last digit


@pytree
class Published:
    """A sensitivity or specificity as a paper prints it, such as 83% (76 to 88).

    It is treated as the validation panel whose Clopper-Pearson limit equals the published one. Of
    the two limits, the one that implies the smaller panel is used. Limits that may be Wald's or
    Jeffreys', or are coarsely rounded, would overstate that panel, so the size is reduced for them.

    Attributes:
        estimate: the published value as a fraction, of shape `(...)`.
        low: its lower limit, likewise.
        high: its upper limit, likewise.
        confidence_level: of those limits, which are two-sided. It is a plain number.

    See Also:
        `confidence_interval`, `Counts`

    Examples:
        >>> sensitivity = Published(0.83, 0.76, 0.88)
        >>> result = jaxprev.confidence_interval((50, 3330), sensitivity, (368, 371))
        >>> print(f"{result.method}: ({result.low:.1%}, {result.high:.1%})")
        melded: (0.0%, 1.9%)
    """

    estimate: Numbers
    low: Numbers
    high: Numbers
    confidence_level: float = static(default=0.95)


def _as_panel(argument: Argument, published: Published) -> Checked:
    name, level = argument.name, plain_number(published.confidence_level)
    if not isinstance(level, numbers.Real) or not 0 < float(level) < 1:
        raise ValueError(f"The {name}'s confidence_level must be between 0 and 1; got {level!r}.")
    fields = {field: getattr(published, field) for field in ("estimate", "low", "high")}
    given = rate, low, high = broadcast(
        **{k: as_floats(f"{name} {k}", x) for k, x in fields.items()}
    )
    asymmetry = abs(low + high - 2 * rate)
    rules = [
        (~((rate > 1) | (high > 2)), "it must be in fractions, such as 0.83 (0.76, 0.88)"),
        ((low <= rate) & (rate <= high) & (rate >= 0), "the order is estimate, low, high"),
        (
            ((low >= 0) & (high <= 1)) | (asymmetry < 0.011 + (high - low) / 10),
            "only Wald's limits can pass 0 or 100%, and those lie evenly about the estimate",
        ),
        (
            ((low > 0) & (low < rate)) | ((high < 1) & (high > rate)),
            "neither limit shows how large the panel was. Give more digits, or the counts",
        ),
    ]
    valid: Mask = True
    for holds, cause in rules:
        valid &= require(holds, f"{name} is {{0}} ({{1}}, {{2}}){{at}}: {cause}.", *given)
    xp = namespace(*given)
    sanitised = (xp.where(valid, x, usual) for x, usual in zip(given, (0.5, 0.4, 0.6), strict=True))
    size = _panel_size((1 - float(level)) / 2, *sanitised)
    message = f"{name} is {{0}} ({{1}}, {{2}}){{at}}: that is wider than one sample would give."
    valid &= require(size > 0.999, message, *given)
    return Checked(Binomial(rate * size, (1 - rate) * size), valid, assumptions=(_ASSUMED,))


def _panel_size(tail: float, rate: Array, low: Array, high: Array) -> Array:
    """The size of the panel that would give these limits.

    Papers seldom say how their limits were computed. So this takes the smallest size that either
    limit implies, under any of the usual formulas and after allowing for rounding.
    """
    xp, margin = namespace(rate, low, high), _rounding(low, high)
    # An upper limit is the lower limit of the complement.
    rates, limits = xp.stack([rate, 1 - rate]), xp.stack([low - margin, 1 - high - margin])
    informative, half_width = (limits > 0) & (limits < rates), (rates - limits).max(axis=0)
    wald = quotient(NormalDist().inv_cdf(tail) ** 2 * rate * (1 - rate), half_width**2)
    # Jeffreys' limits add half a count where Clopper and Pearson's add none.
    half = xp.clip(1 - wald * rates.min(axis=0) / _MANY_ERRORS, 0, 0.5)
    problems = xp.broadcast_arrays(
        xp.where(informative, rates, 0.5)[None],
        xp.where(informative, limits, 0.25)[None],
        xp.stack([0 * half, half])[:, None],
    )
    search: Callable = _traced_sizes if is_traced(rates, limits) else _concrete_sizes
    exact, cautious = xp.where(informative[None], search(*problems, tail), 1e12)
    # If the size and the count come out whole, the limits were unrounded Clopper-Pearson limits,
    # and no caution is needed. The tolerance allows for float32.
    farther = xp.where(rate >= 0.5, exact[0], exact[1])
    whole = abs(farther - farther.round()) < 2e-3 + farther * (1e-5 + 2e-8 * farther)
    whole &= abs(farther * rate - (farther * rate).round()) < 0.01
    # A limit of 0 or 100% with an estimate inside the range suggests a clipped Wald interval.
    clipped = ((limits <= 0) & (rates > 0)).any(axis=0) & (wald > 0)
    size = xp.minimum(cautious.min(axis=0), xp.where(clipped, wald, 1e12))
    return xp.where(whole & informative.any(axis=0), exact.min(axis=0), size)


def _rounding(low: Array, high: Array) -> Array:
    """The rounding error of narrow limits that are given in whole percents or tenths of one."""
    xp, margin = namespace(low, high), 0 * low
    for digit in (0.001, 0.01):
        steps = xp.stack([low, high]) / digit
        rounded = (abs(steps - steps.round()) < 1e-3).all(axis=0)
        margin = xp.where(rounded & (steps[1] - steps[0] < _COARSE + 0.5), digit / 2, margin)
    return margin


def _concrete_sizes(
    rates: np.ndarray, limits: np.ndarray, added: np.ndarray, tail: float
) -> np.ndarray:
    """Find n so that Beta(n r + added, n (1 - r) + 1 - added) has `tail` below the limit."""
    from scipy.special import betainc  # slow to import

    log_size, step = np.full(rates.shape, sum(_LOG_SIZES) / 2), np.ptp(_LOG_SIZES) / 4
    for _ in range(36):
        size = np.exp(log_size)
        too_small = betainc(rates * size + added, (1 - rates) * size + 1 - added, limits) > tail
        log_size, step = log_size + np.where(too_small, step, -step), step / 2
    return np.exp(log_size)


@partial(jax.jit, static_argnames="tail")
def _traced_sizes(rates: Array, limits: Array, added: Array, tail: float) -> Array:
    """`_concrete_sizes` for traced input. JAX's own `betainc` is not accurate in float32."""
    problems = jnp.stack([rates.ravel(), limits.ravel(), added.ravel()], axis=1)
    return jnp.exp(chunked_map(partial(_log_size, tail), problems, 1024)).reshape(rates.shape)


def _below_limit(log_size: Array, problem: Array) -> Array:
    (rate, limit, added), size = problem, jnp.exp(log_size)
    beta = Beta(rate * size + added, (1 - rate) * size + 1 - added)
    return tabulate(beta).tails(jnp.log(limit * beta.b / ((1 - limit) * beta.a)))[0]


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _log_size(tail: float, problem: Array) -> Array:
    def halve(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        log_size, step = state
        return log_size + jnp.where(_below_limit(log_size, problem) > tail, step, -step), step / 2

    start = (jnp.full_like(problem[0], x) for x in (sum(_LOG_SIZES) / 2, np.ptp(_LOG_SIZES) / 4))
    return repeat(24, halve, (next(start), next(start)), like=problem)[0]


@_log_size.defjvp
def _implicit_slope(
    tail: float, primals: tuple[Array], tangents: tuple[Array]
) -> tuple[Array, Array]:
    """Differentiate the root by the implicit function theorem."""
    log_size = _log_size(tail, *primals)
    by_size, by_problem = jax.jacfwd(_below_limit, (0, 1))(log_size, *primals)
    return log_size, (quotient(by_problem, -by_size) * tangents[0]).sum()


FORM = Form(Published, as_panel=_as_panel, panel_sampling=Sampling.PUBLISHED_PANEL)
