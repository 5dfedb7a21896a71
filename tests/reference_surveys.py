"""References for clusters, weights, differences and verified subsamples, by plain Monte Carlo."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, stats

DRAWS = 400_000


class Design(NamedTuple):
    rate: float
    variance: float
    size: float


def design(positives, tested, weights, clusters, strata):
    """The linearised variance, and Korn and Graubard's effective size at 95%."""
    rows = pd.DataFrame({"x": positives, "n": tested, "w": weights, "c": clusters, "h": strata})
    total, people = (rows.w * rows.n).sum(), rows.n[rows.w > 0].sum()
    rate = (rows.w * rows.x).sum() / total
    z = (rows.w * (rows.x - rate * rows.n) / total).groupby([rows.h, rows.c]).sum()
    variance = sum(len(own) * own.var() for _, own in z.groupby(level=0))
    members = rows[rows.w > 0]
    freedom = members.groupby(["h", "c"]).ngroups - members.h.nunique()
    penalty = (stats.t.ppf(0.975, people - 1) / stats.t.ppf(0.975, freedom)) ** 2
    return Design(rate, variance, min(rate * (1 - rate) / variance * penalty, people))


def rate_draws(rng, survey, upper):
    """From a rate's lower or upper confidence distribution: counts, or strata with weights."""
    if len(survey) == 2:
        a, b = survey[0] + upper, survey[1] - survey[0] + 1 - upper
        return rng.beta(a, b, DRAWS) if a and b else np.full(DRAWS, float(a > 0))
    positives, tested, weights = map(np.asarray, survey)
    each = weights / weights.sum() / tested

    def gamma(counts, extra):
        mean, variance = each @ counts + extra, each**2 @ counts + extra**2
        return rng.gamma(mean**2 / variance, variance / mean, DRAWS) if mean else np.zeros(DRAWS)

    found = gamma(positives, upper * each.max())
    return found / (found + gamma(tested - positives, (1 - upper) * each.max()))


def _quantiles(draws_at):
    rng = np.random.default_rng(0)
    return [np.quantile(draws_at(rng, upper), level) for upper, level in ((0, 0.025), (1, 0.975))]


def melded_beta(survey, cases, non_cases):
    def draws(rng, upper):
        true, false = rate_draws(rng, cases, 1 - upper), 1 - rate_draws(rng, non_cases, upper)
        return np.clip((rate_draws(rng, survey, upper) - false) / (true - false), 0, 1)

    return _quantiles(draws)


def difference(first, second, cases, non_cases):
    def draws(rng, upper):
        gap = rate_draws(rng, first, upper) - rate_draws(rng, second, 1 - upper)
        small, large = (
            rate_draws(rng, cases, x) + rate_draws(rng, non_cases, x) - 1 for x in (0, 1)
        )
        youden = np.where((gap > 0) == upper, small, large)
        return np.clip(gap / np.maximum(youden, 1e-12), -1, 1)

    return _quantiles(draws)


def verified(survey, among_positives, among_negatives):
    def draws(rng, upper):
        u, v = (rate_draws(rng, x, upper) for x in (among_positives, among_negatives))
        r = np.where((u > v) == upper, rate_draws(rng, survey, 1), rate_draws(rng, survey, 0))
        return r * u + (1 - r) * v

    melded = _quantiles(draws)
    if not (among_positives[1] and among_negatives[1]):
        return melded
    strata = *zip(among_positives, among_negatives, strict=True), (survey[0], survey[1] - survey[0])
    weighted = _quantiles(lambda rng, upper: rate_draws(rng, strata, upper))
    return max(melded[0], weighted[0]), min(melded[1], weighted[1])


def two_tests(name, first, second, *panels):
    def prevalence(rng, upper, survey, cases, non_cases):
        true, false = rate_draws(rng, cases, 1 - upper), 1 - rate_draws(rng, non_cases, upper)
        return np.clip((rate_draws(rng, survey, upper) - false) / (true - false), 0, 1) * (
            true > false
        )

    def draws(rng, upper):
        one, other = (
            prevalence(rng, upper, first, *panels[:2]),
            prevalence(rng, 1 - upper, second, *panels[2:]),
        )
        if name == "difference":
            return one - other
        return np.where((other == 0) & (upper | (one > 0)), 1e30, one / np.maximum(other, 1e-30))

    return [np.inf if x > 1e20 else x for x in _quantiles(draws)]


def ratio(first, second, cases, non_cases):
    """Scans for where r1 - ratio * r2 - (1 - ratio) * f changes sign in 2.5% of the draws."""
    rng = np.random.default_rng(0)
    one, other, correct = (
        [rate_draws(rng, x, k) for k in (0, 1)] for x in (first, second, non_cases)
    )

    def surplus(value, upper):
        false = 1 - correct[upper == (value < 1)]
        above = np.mean(one[upper] - value * other[1 - upper] > (1 - value) * false)
        return above - 0.025 if upper else 0.975 - above

    return [optimize.brentq(surplus, 0, 100, x) if surplus(100 * x, x) < 0 else 0 for x in (0, 1)]


def pearson_ends(estimate, influences, fall, rise, tail=0.025):
    """SciPy's Pearson III quantiles, from each unit's influence and one more unit at each end."""
    found = []
    for extra, level in ((-fall, tail), (rise, 1 - tail)):
        units = np.append(influences, extra)
        deviation = np.sqrt(np.sum(units**2))
        skewness = np.clip(2 * np.sum(units**3) / (deviation or 1) ** 3, -2, 2)
        found.append(estimate + extra + deviation * stats.pearson3.ppf(level, skewness))
    return np.array(found)


def strata_ends(positives, tested, weights, tail=0.025):
    """Every person is listed, with their stratum's share of the weight."""
    shares, rates = np.divide(weights, np.sum(weights)), np.divide(positives, tested)
    estimate, influences = shares @ rates, []
    for x, n, share, rate in zip(positives, tested, shares, rates, strict=True):
        gaps = (np.arange(n) < x) - (rate if n > 1 else estimate)
        influences += list(share / n * gaps * np.sqrt(n / (n - 1) if n > 1 else 1))
    units = shares / (np.array(tested) + 1)
    ends = pearson_ends(estimate, influences, max(units * rates), max(units * (1 - rates)), tail)
    return np.clip(ends, 0, 1)


def regressed(truth, columns, chances=1.0):
    """The regression estimate by matrix algebra, and each row's plain and corrected influence."""
    seen, x = np.isfinite(truth), np.column_stack(columns).astype(float)
    weights, y = seen / chances, np.nan_to_num(truth)
    solver = np.linalg.pinv(x.T @ (weights[:, None] * x)) @ x.T * weights
    fitted, of_labels = x @ solver @ y, x.mean(axis=0) @ solver
    of_rows, leverage = (fitted - fitted.mean()) / len(y), np.einsum("ij,ji->i", x, solver)
    residuals = of_labels * (y - fitted)
    return fitted, of_rows + residuals, of_rows + residuals / np.sqrt(1 - leverage)
