"""A published sensitivity or specificity, as the panel that would have given its interval."""

import math
import numbers
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._model.options import Options
from .._numerics.beta import Beta, tabulate
from .._numerics.binomial import Sample
from .._numerics.loops import chunked_map, repeat
from .checks import as_floats, broadcast, is_traced, namespace, require
from .counts import Part
from .forms import Published

_LOG_SIZES = math.log(0.5), math.log(1e12)


def of_published(name: str, published: Published, options: Options) -> Part:
    """Effective counts, from the side of the interval that gives the smaller panel."""
    level = published.confidence_level
    if options.counts_outcomes:
        raise ValueError(
            f"method={options.method!r} needs the {name}'s counts, not a published interval. "
            "Leave the method out, or use 'melded'."
        )
    if not isinstance(level, numbers.Real) or not 0 < float(level) < 1:
        raise ValueError(f"The {name}'s confidence_level must be between 0 and 1; got {level!r}.")
    fields = {field: getattr(published, field) for field in ("estimate", "low", "high")}
    rate, low, high = broadcast(**{k: as_floats(f"{name} {k}", x) for k, x in fields.items()})
    xp = namespace(rate, low, high)
    rules = [
        (~(high > 1), "it must be in fractions, such as 0.83 (0.76, 0.88)"),
        ((low >= 0) & (low <= rate) & (rate <= high), "the order is estimate, low, high"),
        (
            ((low > 0) & (low < rate)) | ((high < 1) & (high > rate)),
            "neither limit shows how large the panel was. Give more digits, or the counts",
        ),
    ]
    valid: Any = True
    for holds, cause in rules:
        valid &= require(holds, f"{name} is {{0}} ({{1}}, {{2}}){{at}}: {cause}.", rate, low, high)

    # An upper limit is the lower limit of the complement.
    rates, limits = xp.stack([rate, 1 - rate]), xp.stack([low, 1 - high])
    telling = (limits > 0) & (limits < rates)
    search = _traced_sizes if is_traced(rates, limits) else _concrete_sizes
    sizes = search(xp.where(telling, rates, 0.5), xp.where(telling, limits, 0.25), (1 - level) / 2)
    size = xp.where(valid, xp.where(telling, sizes, np.inf).min(axis=0), 1)
    message = f"{name} is {{0}} ({{1}}, {{2}}){{at}}: that is wider than one sample would give."
    valid &= require(size > 0.999, message, rate, low, high)
    return Part(Sample(rate * size, (1 - rate) * size), valid)


def _concrete_sizes(rates: Any, limits: Any, tail: float) -> Any:
    """Bisect for the size at which `tail` of the lower confidence distribution is below a limit."""
    from scipy.special import betainc  # slow to import

    log_size, step = np.full(rates.shape, sum(_LOG_SIZES) / 2), np.ptp(_LOG_SIZES) / 4
    for _ in range(36):
        size = np.exp(log_size)
        too_small = betainc(rates * size, (1 - rates) * size + 1, limits) > tail
        log_size, step = log_size + np.where(too_small, step, -step), step / 2
    return np.exp(log_size)


def _traced_sizes(rates: Any, limits: Any, tail: float) -> Any:
    """The same with our own beta distribution, as JAX's is not accurate in float32."""

    def one(pair: Any) -> Any:
        rate, limit = pair

        def halve(_: Any, state: tuple[Any, Any]) -> tuple[Any, Any]:
            log_size, step = state
            beta = Beta(rate * jnp.exp(log_size), (1 - rate) * jnp.exp(log_size) + 1)
            too_small = tabulate(beta).cdf(jnp.log(limit * beta.b / ((1 - limit) * beta.a))) > tail
            return log_size + jnp.where(too_small, step, -step), step / 2

        middle = jnp.full_like(rate, sum(_LOG_SIZES) / 2)
        step = jnp.full_like(rate, (_LOG_SIZES[1] - _LOG_SIZES[0]) / 4)
        return jnp.exp(repeat(22, halve, (middle, step), like=pair)[0])

    pairs = jax.lax.stop_gradient(jnp.stack([rates.ravel(), limits.ravel()], axis=1))
    return chunked_map(one, pairs, 64).reshape(rates.shape)
