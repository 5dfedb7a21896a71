"""Brute-force references in NumPy and SciPy. They share no code with the package."""

import itertools

import numpy as np
from scipy import optimize, special, stats

TIE = 1e-9


def clopper_pearson(count, total, tail):
    low = stats.beta.ppf(tail, count, total - count + 1) if count else 0.0
    high = stats.beta.isf(tail, count + 1, total - count) if count < total else 1.0
    return low, high


def _rate(panel):
    return panel[0] / panel[1] if isinstance(panel, tuple) else panel


def _size(panel):
    return panel[1] if isinstance(panel, tuple) else np.inf


def wald(prevalence, r, r_variance, p, cases, q, others):
    """T, with 0/0 as 0. A test with no information makes the variance infinite."""
    with np.errstate(all="ignore"):
        youden = np.round(p + q - 1, 14)
        estimate = np.round(r + q - 1, 14) / youden
        variance = r_variance + estimate**2 * p * (1 - p) / cases
        variance = variance + (1 - estimate) ** 2 * q * (1 - q) / others
        residual = np.round(r - prevalence * p - (1 - prevalence) * (1 - q), 14)
        value = residual / np.sqrt(variance)
    return np.where((residual == 0) | (youden == 0), 0.0, value)


def _tilted(rate, size, force):
    """The x in [0, 1] that maximises the log likelihood minus force * x."""
    if np.isinf(size):
        return rate + 0 * force
    k = force / size
    root = np.sqrt(np.maximum((k + 1) ** 2 - 4 * k * rate, 0))
    with np.errstate(all="ignore"):
        return np.clip(np.where(k > -1, 2 * rate / (k + 1 + root), (k + 1 - root) / (2 * k)), 0, 1)


def likelihood_ratio(prevalence, r, tested, p, cases, q, others):
    """The signed root, by bisection on the multiplier for every outcome separately."""
    r, p, f = np.broadcast_arrays(r, p, 1 - q)

    def fitted(force):
        return (
            _tilted(r, tested, force),
            _tilted(p, cases, -prevalence * force),
            _tilted(f, others, -(1 - prevalence) * force),
        )

    low, high = np.full(r.shape, -40.0), np.full(r.shape, 40.0)
    for _ in range(52):
        middle = (low + high) / 2
        rate, true, false = fitted(np.sinh(middle))
        above = rate > prevalence * true + (1 - prevalence) * false
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    deviance = sum(
        2 * size * (special.rel_entr(seen, fit) + special.rel_entr(1 - seen, 1 - fit))
        for seen, fit, size in zip(
            (r, p, f), fitted(np.sinh(low)), (tested, cases, others), strict=True
        )
        if np.isfinite(size)
    )
    sign = np.sign(np.round(r - prevalence * p - (1 - prevalence) * f, 14))
    return sign * np.sqrt(np.where(sign == 0, 0, np.maximum(deviance, 0)))


def polygon_net(prevalence, r_limits, p_limits, q_limits, size=30):
    """The net that docs/method.md describes, as arrays of sensitivity and specificity."""
    f_limits = (1 - q_limits[1], 1 - q_limits[0])
    lowest = prevalence * p_limits[0] + (1 - prevalence) * f_limits[0]
    highest = prevalence * p_limits[1] + (1 - prevalence) * f_limits[1]
    if lowest > r_limits[1] + 1e-15 or highest < r_limits[0] - 1e-15:
        return np.empty(0), np.empty(0)

    def sensitivities(falses, limits):
        if prevalence == 0:
            return np.array(limits)
        return np.clip((r_limits - (1 - prevalence) * np.array(falses)) / prevalence, *limits)

    r_limits = np.array(r_limits)
    span = sensitivities(f_limits[::-1], p_limits)
    rows = np.unique([*np.linspace(*span, size - 2), *sensitivities(f_limits, span)])
    ends = [
        np.clip((r_limits - prevalence * p) / (1 - prevalence), *f_limits)
        if prevalence < 1
        else f_limits
        for p in rows
    ]
    columns = np.linspace(np.min(ends), np.max(ends), size)
    points = {
        (p, 1 - f)
        for p, (first, last) in zip(rows, ends, strict=True)
        for f in (first, last, *columns[(columns > first) & (columns < last)])
    }
    return np.array(sorted(points)).T


def corner_net(prevalence, r_limits, p_limits, q_limits, size=None):
    """A net that owes nothing to the package's: where any two of the six bounding lines cross."""
    normals = np.repeat([[1, 0], [0, 1], [prevalence, prevalence - 1]], 2, axis=0)
    levels = np.array([*p_limits, *q_limits, *(np.array(r_limits) + prevalence - 1)])
    pairs = [list(pair) for pair in itertools.combinations(range(6), 2)]
    crossing = [x for x in pairs if abs(np.linalg.det(normals[x])) > 1e-12]
    points = np.array([np.linalg.solve(normals[x], levels[x]) for x in crossing])
    excess = (points @ normals.T - levels) * np.tile([-1, 1], 3)
    return points[(excess < 1e-12).all(axis=1)].T


def random_net(*polygon):
    """The corners, 40 random points on each chord between two of them, and 200 inside."""
    corners, rng = corner_net(*polygon).T, np.random.default_rng(0)
    if not len(corners):
        return corners.T
    chords = [a + rng.random((40, 1)) * (b - a) for a, b in itertools.combinations(corners, 2)]
    return np.vstack([corners, *chords, rng.dirichlet([0.5] * len(corners), 200) @ corners]).T


def _box(sensitivity, specificity, alpha, fix):
    estimated = 1 + isinstance(sensitivity, tuple) + isinstance(specificity, tuple)
    miss = 0.06 * alpha if estimated > 1 else 0.0
    tail = miss / (2 * estimated)
    p_limits, q_limits = (
        clopper_pearson(*panel, tail) if isinstance(panel, tuple) else (panel, panel)
        for panel in (sensitivity, specificity)
    )
    if fix in ("sensitivity", "both"):
        p_limits = (_rate(sensitivity),) * 2
    return miss, tail, p_limits, q_limits


def _outcomes(panel, rates):
    """Every observed rate that has any probability, and its probability at each true rate."""
    if not isinstance(panel, tuple):
        return np.array([panel]), np.ones((len(rates), 1))
    total, rates = panel[1], np.clip(rates, 0, 1)
    first = stats.binom.ppf(1e-9, total, rates.min()) if rates.min() > 0 else 0
    counts = np.arange(first, stats.binom.isf(1e-9, total, rates.max()) + 1)
    return counts / total, stats.binom.pmf(counts, total, rates[:, None])


def _combine(tail_probability, seen, tails, alternative, miss):
    """`tail_probability(test)` is, at each net point, the probability that test(T*) holds."""
    slack = TIE * (1 + abs(seen)) if np.isfinite(seen) else 0
    if tails == "symmetric":
        value = tail_probability(lambda t: np.abs(t) >= abs(seen) - slack).max()
    else:
        greater = tail_probability(lambda t: t >= seen - slack).max()
        less = tail_probability(lambda t: t <= seen + slack).max()
        value = {"less": less, "greater": greater}.get(alternative, 2 * min(less, greater))
    return min(value + miss, 1.0)


def pvalue(
    prevalence,
    survey,
    sensitivity,
    specificity,
    *,
    alpha=0.05,
    fix=None,
    tails="equal",
    alternative="two-sided",
    statistic="wald",
    net_size=30,
    net=polygon_net,
):
    """The statistic at every outcome (d*, m*, n*), summed at every point of the net."""
    miss, tail, p_limits, q_limits = _box(sensitivity, specificity, alpha, fix)
    r_limits = (_rate(survey),) * 2 if fix in ("rate", "both") else clopper_pearson(*survey, tail)
    p, q = net(prevalence, r_limits if miss else (0, 1), p_limits, q_limits, net_size)
    if not len(p):
        # A one-sided hypothesis stands if the whole box lies on its side.
        too_low = prevalence * p_limits[1] + (1 - prevalence) * (1 - q_limits[0]) < r_limits[0]
        reachable = r_limits[0] <= max(p_limits[1], 1 - q_limits[0])
        reachable &= r_limits[1] >= min(p_limits[0], 1 - q_limits[1])
        return 1.0 if reachable and alternative == ("less" if too_low else "greater") else miss
    tested, cases, others = map(_size, (survey, sensitivity, specificity))

    def score(r, p, q):
        if statistic == "wald":
            return wald(prevalence, r, r * (1 - r) / tested, p, cases, q, others)
        return likelihood_ratio(prevalence, r, tested, p, cases, q, others)

    r_star, r_pmf = _outcomes(survey, prevalence * p + (1 - prevalence) * (1 - q))
    (p_star, p_pmf), (q_star, q_pmf) = _outcomes(sensitivity, p), _outcomes(specificity, q)
    drawn = score(r_star[:, None, None], p_star[None, :, None], q_star[None, None, :])

    def tail_probability(test):
        by_panels = np.tensordot(r_pmf, test(drawn).astype(float), 1)
        return np.einsum("kmn,km,kn->k", by_panels, p_pmf, q_pmf)

    seen = float(score(*map(_rate, (survey, sensitivity, specificity))))
    return _combine(tail_probability, seen, tails, alternative, miss)


def weighted_summary(positives, tested, weights):
    """The weighted rate, and the variance that one unit of rate brings."""
    each = np.asarray(weights) / np.sum(weights) / np.asarray(tested)
    rate = each @ positives
    return rate, (each**2 @ positives / rate if rate else each.max())


def weighted_pvalue(
    prevalence, rate, unit, sensitivity, specificity, *, people, fix=None, net_size=30, cells=4000
):
    """The same for a normal rate, cut into thin cells. Two-sided at 95%."""
    miss, tail, p_limits, q_limits = _box(sensitivity, specificity, 0.05, fix)

    def variance(r):
        return unit * (np.clip(r, 0, 1) * (1 - np.clip(r, 0, 1)) if people else np.maximum(r, 0))

    def rejection(r):
        return (r - rate) ** 2 - stats.norm.isf(tail) ** 2 * variance(r)

    r_limits = (
        optimize.brentq(rejection, 0, rate, xtol=1e-15) if rate else 0,
        optimize.brentq(rejection, rate + 1e-12, 1, xtol=1e-15) if rejection(1) > 0 else 1,
    )
    p, q = polygon_net(prevalence, r_limits, p_limits, q_limits, net_size)
    if not len(p):
        return miss
    cases, others = _size(sensitivity), _size(specificity)
    true_rate = np.maximum(prevalence * p + (1 - prevalence) * (1 - q), 1e-14)
    deviation = np.sqrt(variance(true_rate))
    cuts = np.linspace((true_rate - 6 * deviation).min(), (true_rate + 6 * deviation).max(), cells)
    r_pmf = np.diff(stats.norm.cdf(cuts, true_rate[:, None], deviation[:, None]))
    r_star = ((cuts[1:] + cuts[:-1]) / 2)[:, None, None]
    (p_star, p_pmf), (q_star, q_pmf) = _outcomes(sensitivity, p), _outcomes(specificity, q)
    drawn = wald(prevalence, r_star, variance(r_star), p_star[:, None], cases, q_star, others)

    def tail_probability(test):
        by_panels = np.tensordot(r_pmf, test(drawn).astype(float), 1)
        return np.einsum("kmn,km,kn->k", by_panels, p_pmf, q_pmf)

    seen = wald(
        prevalence, rate, variance(rate), _rate(sensitivity), cases, _rate(specificity), others
    )
    return _combine(tail_probability, float(seen), "equal", "two-sided", miss)


def melded(survey, sensitivity, specificity, alpha=0.05, power=19):
    """Melding by quasi-Monte Carlo. A survey of three arrays is stratified."""
    uniforms = stats.qmc.Sobol(3, seed=0).random_base2(power).T
    knots = stats.norm.cdf(np.linspace(-6, 6, 4001))

    def beta(u, a, b):
        if a == 0 or b == 0:
            return np.full_like(u, float(b == 0))
        return np.interp(u, knots, stats.beta.ppf(knots, a, b))

    def panel(u, counts, upper):
        if not isinstance(counts, tuple):
            return np.full_like(u, counts)
        return beta(u, counts[0] + upper, counts[1] - counts[0] + 1 - upper)

    def rate(upper):
        if len(survey) == 2:
            return panel(uniforms[0], survey, upper)
        positives, tested, weights = map(np.asarray, survey)
        each = weights / weights.sum() / tested
        mean = each @ positives + upper * each.max()
        spread = each**2 @ positives + upper * each.max() ** 2
        if mean == 0:
            return np.zeros_like(uniforms[0])
        quantiles = stats.gamma.ppf(knots, mean**2 / spread, scale=spread / mean)
        return np.interp(uniforms[0], knots, quantiles)

    ends = []
    for upper, level in ((0, alpha / 2), (1, 1 - alpha / 2)):
        true = panel(uniforms[1], sensitivity, 1 - upper)
        false = 1 - panel(uniforms[2], specificity, upper)
        with np.errstate(all="ignore"):
            melt = np.where(true > false, np.clip((rate(upper) - false) / (true - false), 0, 1), 0)
        ends.append(np.quantile(melt, level))
    return ends


def finite_law(cases, tested, population, p, q):
    """The probability of each number of positives, in a sample drawn without replacement."""
    drawn = np.arange(tested + 1)
    shares, total = stats.hypergeom.pmf(drawn, population, cases, tested), np.zeros(tested + 1)
    for y in drawn[shares > 1e-13]:
        true, false = (
            stats.binom.pmf(np.arange(n + 1), n, x) for n, x in ((y, p), (tested - y, 1 - q))
        )
        total += shares[y] * np.convolve(true, false)
    return total
