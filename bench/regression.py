"""Coverage of `regression`, beside the same model with no correction. With "speed", its times.

Each row draws its designs at random. The first argument is the seed; tuning used 0 and 1.
"""

import sys

import numpy as np
from report import median_time, peak_megabytes, print_header, print_machine, print_row, timed
from scipy import special, stats

import jaxprev as jp

SIZE, BASELINES = 5000, (0.01, 0.03, 0.1, 0.5)
# The true sensitivity and specificity, each with its panel's size.
TESTS = {
    "panels of 157 and 371": ((0.83, 157), (0.992, 371)),
    "panels of 30 and 80": ((0.9, 30), (0.97, 80)),
    "a specificity often seen as 100%": ((0.9, 100), (0.993, 150)),
    "a known test": ((0.85, None), (0.98, None)),
}
# Two binary covariates and one with eight values, in 32 cells.
CELLS = np.array([(a, b, c) for a in (0, 1) for b in (0, 1) for c in np.linspace(-1.5, 1.5, 8)])


def people(rng, coefficients):
    tested = rng.multinomial(rng.choice([600, 3000]), rng.dirichlet(np.full(32, 8)))
    prevalences = special.expit(coefficients[0] + CELLS @ coefficients[1:])
    return CELLS, prevalences, lambda rates: (rng.binomial(tested, rates, (SIZE, 32)), tested)


def pools(rng, coefficients):
    size = rng.integers(1, 1 + min(0.5 / special.expit(coefficients[0]), 25), 32)
    prevalences = 1 - special.expit(-coefficients[0] - CELLS @ coefficients[1:]) ** size
    return CELLS, prevalences, lambda x: jp.Pooled(rng.binomial(12, x, (SIZE, 32)), 12, size)


def weights(rng, coefficients):
    cells, weight = np.tile(CELLS, (6, 1)), rng.lognormal(0, 0.6, 192)
    prevalences = special.expit(coefficients[0] + cells @ coefficients[1:])
    return cells, prevalences, lambda x: jp.Stratified(rng.binomial(15, x, (SIZE, 192)), 15, weight)


def clusters(count):
    """The first covariate belongs to whole clusters. A copula keeps the marginal model logistic."""

    def design(rng, coefficients):
        cluster, within = np.arange(count).repeat(6), rng.integers(16, size=6 * count)
        cells, each = CELLS[16 * (cluster % 2) + within], 3000 // len(cluster)
        limits = stats.norm.ppf(special.expit(coefficients[0] + cells @ coefficients[1:]))
        share, shared = rng.uniform(0.02, 0.15), rng.normal(size=(SIZE, count))[:, cluster]
        prevalences = stats.norm.cdf((limits + share**0.5 * shared) / (1 - share) ** 0.5)
        weight = rng.uniform(1, 3, count)[cluster]
        return (
            cells,
            prevalences,
            lambda x: jp.Clustered(rng.binomial(each, x), each, weight, cluster),
        )

    return design


def trial(rng, design, baseline, test):
    """The coverage of the intercept, the worst slope and the mean prevalence; then more."""
    truth = np.array([special.logit(baseline), *rng.uniform(-0.3, 1.1, 2), rng.uniform(-0.4, 0.4)])
    covariates, prevalences, survey_from = design(rng, truth)
    (p, _), (q, _) = test
    survey = survey_from(prevalences * p + (1 - prevalences) * (1 - q))
    panels = [x if n is None else (rng.binomial(n, x, SIZE), n) for x, n in test]
    fit, plain = (jp.regression(covariates, survey, *x) for x in (panels, (1.0, 1.0)))
    ours, theirs = (np.mean((x.low <= truth) & (truth <= x.high), axis=0) for x in (fit, plain))
    census = rng.uniform(1, 3, 32)
    mean = np.average(special.expit(truth[0] + CELLS @ truth[1:]), weights=census)
    found = fit.prevalence(CELLS, census)
    covered = np.mean((found.low <= mean) & (mean <= found.high))
    flagged = [
        np.mean(np.any(np.asarray(fit.status) & int(x) > 0, axis=1))
        for x in (jp.Status.INFINITE, jp.Status.UNCONVERGED)
    ]
    return ours[0], ours[1:].min(), covered, theirs[0], theirs[1:].min(), *flagged


def coverage(seed, words):
    print_header(
        "designs", "intercept", "slopes", "standardised", "uncorrected: intercept", "slopes",
        "most infinite", "most unconverged",
    )  # fmt: skip
    usual, *_ = tests = list(TESTS.values())
    rows = {name: (people, [test] * 2) for name, test in TESTS.items()}
    rows |= {"pools": (pools, tests[:2]), "weights": (weights, tests[:2])}
    rows |= {f"{k} clusters": (clusters(k), [usual, tests[2]]) for k in (100, 30)}
    for number, (name, (design, chosen)) in enumerate(rows.items()):
        if words and not any(word in name for word in words):
            continue
        rng = np.random.default_rng([seed, number])
        found = np.array([trial(rng, design, x, test) for test in chosen for x in BASELINES])
        if "--each" in sys.argv:
            print(found.round(3))
        lowest, most = found[:, :5].min(axis=0), found[:, 5:].max(axis=0)
        print_row(name, *(f"{x:.3f}" for x in lowest), *(f"{x:.1%}" for x in most))


def speed():
    import statsmodels.api as sm

    print_machine()
    rng, panels = np.random.default_rng(0), ((130, 157), (368, 371))

    def results(covariates, *batch):
        rates = 0.01 + 0.82 * special.expit(-1.5 + 0.5 * covariates[:, 0] - 0.3 * covariates[:, 1])
        return (rng.random((*batch, len(rates))) < rates) * 1.0

    print_header("job", "seconds", "statsmodels, uncorrected", "times faster")
    for rows in (100, 200, 500):
        covariates = rng.normal(size=(rows, 2))
        outcomes, design = results(covariates, 1000), sm.add_constant(covariates)
        jobs = (
            lambda x=covariates, y=outcomes: jp.regression(x, y, *panels),
            lambda x=design, y=outcomes: [
                sm.GLM(k, x, sm.families.Binomial()).fit().conf_int() for k in y
            ],
        )
        jobs[0]()
        ours, theirs = np.median([[timed(job) for job in jobs] for _ in range(3)], axis=0)
        print_row(
            f"1,000 fits of {rows} rows", f"{ours:.2f}", f"{theirs:.2f}", f"{theirs / ours:.1f}"
        )
    print_header("rows, with ten covariates", "seconds", "peak MB")
    for rows in (250_000, 500_000, 1_000_000):
        covariates = rng.normal(size=(rows, 10))
        outcomes = results(covariates)
        seconds = median_time(lambda: jp.regression(covariates, outcomes, *panels), 1)  # noqa: B023
        print_row(f"{rows:,}", f"{seconds:.1f}", f"{peak_megabytes():,.0f}")


if __name__ == "__main__":
    arguments = [x for x in sys.argv[1:] if x != "--each"] or ["2"]
    if arguments == ["speed"]:
        speed()
    else:
        coverage(int(arguments[0]), arguments[1:])
