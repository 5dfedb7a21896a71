"""What is computed from each pool's size, before a study is reduced to a few numbers.

A *hazard* is -log(1 - pi), so that a pool of k holds no case with probability exp(-k * hazard).
"""

from jax import Array

from .._numerics.arrays import dot, namespace, quotient, total
from .labels import Partition
from .rate import PoolRows, Rate

_BINS = 8
_NEWTON_STEPS = 8
_SURE = 4  # standard deviations of a chi-square, which chance passes 1% of the time or less
_MOST_SHARE = 1 - 1e-6  # of pools that hold a case; at 1 the hazard is infinite


def gauss_rule(rows: PoolRows) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
    """Sixteen sizes and their shares, which give the same means as the pools' own.

    The sizes are cut into bins on a log scale. Each bin gets the two points that have its first
    three moments, which are its own sizes if it has no more than two.
    """
    xp, size, share = namespace(rows.size, rows.share), rows.size, rows.share
    logs = xp.log(size)
    place = quotient(logs, logs.max(axis=-1, keepdims=True))
    bins = Partition(xp.minimum(place * _BINS, _BINS - 1).astype(int), _BINS)
    mass = bins.sums(share)
    mean = quotient(bins.sums(share * size), mass, 1)
    gaps = size - bins.each(mean)
    variance, third = (quotient(bins.sums(share * gaps**k), mass) for k in (2, 3))
    varies = variance > 1e-8 * mean**2
    centre = quotient(third, 2 * xp.where(varies, variance, 0))
    radius = xp.where(varies, xp.where(varies, centre**2 + variance, 1) ** 0.5, 0)
    tilt = quotient(centre, radius)
    sizes = mean + centre - radius, mean + centre + radius
    shares = mass * (1 + tilt) / 2, mass * (1 - tilt) / 2
    return _columns(*sizes), _columns(*shares)


def _columns(*arrays: Array) -> tuple[Array, ...]:
    return tuple(array[..., k] for array in arrays for k in range(_BINS))


def _on_rows(rows: PoolRows, *rates: Rate) -> list[Array]:
    """The rates, with an axis for the rows, and as many axes in all as the rows have."""
    xp = namespace(rows.size, rows.share, rates)
    return xp.broadcast_arrays(*(x.rate[..., None] for x in rates), rows.share[..., :1])[:-1]


def matching_hazard(rows: PoolRows, survey: Rate, cases: Rate, non_cases: Rate) -> Array:
    """The hazard at which the expected rate of positive pools is the observed one.

    It is negative if the rate is below the false positive rate.
    """
    rate, sensitivity, false_rate = _on_rows(rows, survey, cases, non_cases)
    xp = namespace(rate, sensitivity, false_rate, rows.size, rows.share)
    size, share, _ = xp.broadcast_arrays(rows.size, rows.share, rate)
    holding = xp.minimum(quotient(rate - false_rate, sensitivity - false_rate), _MOST_SHARE)
    target, mean = -xp.log1p(-xp.maximum(holding, 0)), dot(share, size)
    hazard = quotient(target, mean)
    # -log(1 - theta) is concave in the hazard, so Newton's method climbs straight to the root.
    for _ in range(0 if rows.are_equal else _NEWTON_STEPS):
        lost = share * xp.expm1(-size * hazard)
        clear = xp.maximum(total(lost), -_MOST_SHARE)
        hazard += quotient((target + xp.log1p(clear)) * (1 + clear), dot(share + lost, size))
    return xp.where(holding < 0, quotient(holding, mean), hazard)[..., 0]


def most_likely_hazard(rows: PoolRows, start: Array, *rates: Rate) -> Array:
    """Newton's method from the matching hazard, if that is above 0."""
    _, sensitivity, false_rate = _on_rows(rows, *rates)
    xp = namespace(start, rows.positives, rows.tested, rows.size)
    size, positives, tested, _ = xp.broadcast_arrays(
        rows.size, rows.positives, rows.tested, sensitivity
    )
    youden, hazard = sensitivity - false_rate, xp.maximum(start, 0)[..., None]
    for _ in range(_NEWTON_STEPS):
        exponent = xp.maximum(-size * hazard, -60)
        unseen = youden * xp.exp(exponent)
        # These are the derivatives of log(rate) and of -log(1 - rate) in the hazard.
        up = quotient(size * unseen, false_rate - youden * xp.expm1(exponent))
        down = quotient(size * unseen, 1 - sensitivity + unseen)
        gains, losses = positives * up, (tested - positives) * down
        observed = total(gains * (up + size) + losses * (down - size))
        step = quotient(total(gains - losses), xp.maximum(observed, dot(tested * up, down) / 4))
        hazard = xp.minimum(xp.maximum(hazard + step, hazard / 4), 2 * hazard)
    return xp.where(start > 0, hazard[..., 0], start)


def bias_from_rows(rows: PoolRows, hazard: Array, *rates: Rate) -> Array:
    """How far theta falls short because rows of counts differ; 0 unless that is beyond chance.

    Theta is concave in the prevalence, so a variance v among rows costs v / (2 (1 - theta)).
    """
    _, sensitivity, false_rate = _on_rows(rows, *rates)
    xp = namespace(hazard, rows.positives, rows.tested, rows.size, rows.share)
    size, positives, tested, share, _ = xp.broadcast_arrays(
        rows.size, rows.positives, rows.tested, rows.share, sensitivity
    )
    clear = xp.exp(xp.maximum(-size * xp.maximum(hazard, 0)[..., None], -10))
    rate = sensitivity - (sensitivity - false_rate) * clear
    # A row of one pool cannot show that it differs.
    noise = xp.where((tested > 1) & (share > 0), quotient(rate * (1 - rate), tested), 0)
    squares = quotient((quotient(positives, tested) - rate) ** 2, noise)
    df = total(quotient(noise, noise)) - 1
    is_real = (df > 0.5) & (total(squares) > df + _SURE * (2 * xp.maximum(df, 1)) ** 0.5)
    variances = quotient((squares - 1) * noise, (sensitivity - false_rate) ** 2)
    return xp.where(is_real, dot(share, variances * (1 - 1 / size) / (2 * clear)), 0)[..., 0]
