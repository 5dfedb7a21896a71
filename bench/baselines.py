"""What the benchmarks compare with: the published algorithms in plain, vectorised NumPy."""

import numpy as np
from scipy import stats


def _statistic(prevalence, rate, rate_variance, sensitivity, cases, specificity, others):
    with np.errstate(divide="ignore", invalid="ignore"):
        estimate = (rate + specificity - 1) / (sensitivity + specificity - 1)
        variance = (
            rate_variance
            + estimate**2 * sensitivity * (1 - sensitivity) / cases
            + (1 - estimate) ** 2 * specificity * (1 - specificity) / others
        )
        predicted = prevalence * sensitivity + (1 - prevalence) * (1 - specificity)
        return (rate - predicted) / np.sqrt(variance)


def _clopper_pearson(count, total, miss=0.001):
    return stats.binomtest(count, total).proportion_ci(1 - miss)


def _curve(grid, rate, limits, draw, variance, sensitivity, specificity, net_size, replicates):
    """Loop over the net, skipping points whose rate is outside its limits, as the paper does."""
    rng = np.random.default_rng(0)
    (m, cases), (n, others) = sensitivity, specificity
    net = [
        (p, q)
        for p in np.linspace(*_clopper_pearson(m, cases), net_size)
        for q in np.linspace(*_clopper_pearson(n, others), net_size)
    ]
    curve = []
    for prevalence in grid:
        seen = _statistic(prevalence, rate, variance(rate), m / cases, cases, n / others, others)
        above = below = 0.0
        for p, q in net:
            true_rate = prevalence * p + (1 - prevalence) * (1 - q)
            if not limits[0] <= true_rate <= limits[1]:
                continue
            r_star = draw(rng, true_rate)
            p_star = rng.binomial(cases, p, replicates) / cases
            q_star = rng.binomial(others, q, replicates) / others
            drawn = _statistic(prevalence, r_star, variance(r_star), p_star, cases, q_star, others)
            above, below = max(above, np.mean(drawn >= seen)), max(below, np.mean(drawn <= seen))
        curve.append(min(2 * min(above, below) + 0.003, 1))
    return np.array(curve)


def simple_curve(grid, survey, sensitivity, specificity, net_size=30, replicates=3000):
    """The paper's section 2.1."""
    positives, tested = survey
    return _curve(
        grid,
        positives / tested,
        _clopper_pearson(positives, tested),
        lambda rng, rate: rng.binomial(tested, rate, replicates) / tested,
        lambda rate: rate * (1 - rate) / tested,
        sensitivity,
        specificity,
        net_size,
        replicates,
    )


def stratified_curve(grid, survey, sensitivity, specificity, net_size=30, replicates=3000):
    """The paper's section 2.2.1."""
    positives, tested, weights = map(np.asarray, survey)
    each = weights / weights.sum() / tested
    rate = each @ positives
    unit = each**2 @ positives / rate
    limits = np.sort(np.roots([1, -2 * rate - stats.norm.isf(0.0005) ** 2 * unit, rate**2]))
    return _curve(
        grid,
        rate,
        limits,
        lambda rng, rate: rng.normal(rate, np.sqrt(rate * unit), replicates),
        lambda rate: np.maximum(rate, 0) * unit,
        sensitivity,
        specificity,
        net_size,
        replicates,
    )


def melded_interval(survey, sensitivity, specificity, draws=100_000):
    """Melding by Monte Carlo, for counts strictly between 0 and their totals."""
    rng = np.random.default_rng(0)
    (d, tested), (m, cases), (n, others) = survey, sensitivity, specificity
    ends = []
    for upper, level in ((0, 0.025), (1, 0.975)):
        rate = rng.beta(d + upper, tested - d + 1 - upper, draws)
        true = rng.beta(m + 1 - upper, cases - m + upper, draws)
        false = rng.beta(others - n + 1 - upper, n + upper, draws)
        prevalence = np.where(true > false, np.clip((rate - false) / (true - false), 0, 1), 0)
        ends.append(np.quantile(prevalence, level))
    return ends
