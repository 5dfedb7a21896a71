"""Coverage and length for pools and finite populations. No constant was tuned on these designs."""

import itertools

import jax
import numpy as np
from report import print_header, print_row
from sampling import cluster_rates, covers, lengths
from scipy import special, stats

import jaxprev as jp

SIZE, PREVALENCES = 4000, (0.002, 0.01, 0.05)
KNOWN = {"sensitivity_panel": None, "specificity_panel": None}
PANELS = {"sensitivity_panel": 157, "specificity_panel": 371}
DESIGNS = {
    "30 each of 5, 10, 25 and 50": ([30] * 4, [5, 10, 25, 50]),
    "70 of 50, and 30 smaller": ([70, *[1] * 30], [50, *np.linspace(1, 49, 30).round()]),
    "20 each of 1, 10 and 100": ([20] * 3, [1, 10, 100]),
}


def profile(positives, tested, size):
    """The profile-likelihood interval for a perfect test, on a fine grid."""
    grid = np.append(0, np.geomspace(1e-6, 0.6, 6000))
    rates = 1 - (1 - grid[:, None]) ** size
    logs = positives @ np.log(np.maximum(rates, 1e-300)).T
    logs += (tested - positives) @ special.xlog1py(size, -grid[:, None]).T
    kept = logs >= logs.max(axis=1, keepdims=True) - stats.chi2.ppf(0.95, 1) / 2
    return grid[kept.argmax(axis=1)], grid[::-1][kept[:, ::-1].argmax(axis=1)]


def unequal_sizes():
    print_header(
        "pools", "coverage", "the profile's", "length over the profile's", "coverage with panels"
    )
    for name, design in DESIGNS.items():
        (tested, size), rng, found = map(np.array, design), np.random.default_rng(0), []
        for prevalence in PREVALENCES:
            positives = rng.binomial(tested, 1 - (1 - prevalence) ** size, (SIZE, len(size)))
            ours = jp.confidence_interval(jp.Pooled(positives, tested, size), 1.0, 1.0)
            low, high = profile(positives, tested, size)
            options = {"tested": tested, "pool_size": size, "key": jax.random.key(0), **PANELS}
            found.append([
                covers(ours, prevalence).mean(),
                np.mean((low <= prevalence) & (prevalence <= high)),
                lengths(ours).mean() / np.mean(high - low),
                jp.coverage(prevalence, 0.83, 0.99, n_datasets=SIZE, **options).coverage,
            ])  # fmt: skip
        ours, theirs, ratios, with_panels = np.transpose(found)
        ratios = ", ".join(f"{x:.2f}" for x in ratios)
        print_row(
            name, f"{ours.min():.3f}", f"{theirs.min():.3f}", ratios, f"{min(with_panels):.3f}"
        )


def sites(rng, prevalence, variation, count=30, pools=10):
    """Sites whose prevalences have this coefficient of variation, with pools of 5 to 50."""
    correlation = variation**2 * prevalence / (1 - prevalence)
    rates = cluster_rates(rng, prevalence, correlation, (SIZE, count)).repeat(pools, axis=1)
    size, weights = rng.integers(5, 51, count * pools), rng.uniform(1, 3, count).repeat(pools)
    positives = rng.random(rates.shape) < 1 - (1 - rates) ** size
    return jp.Pooled(positives, 1, size, weights, np.arange(count).repeat(pools))


def designs():
    print_header("designs", "lowest coverage", "most unflagged misses", "flagged BUNCHED")

    def row(name, trials):
        found = []
        for result, truth in trials:
            missed, status = ~covers(result, truth), np.asarray(result.status)
            warned = status & int(jp.Status.BUNCHED | jp.Status.FEW_CLUSTERS) > 0
            bunched = status & int(jp.Status.BUNCHED) > 0
            found.append([1 - missed.mean(), (missed & ~warned).mean(), bunched.mean()])
        coverage, unflagged, bunched = np.transpose(found)
        print_row(name, f"{coverage.min():.3f}", f"{unflagged.max():.3f}", f"{bunched.mean():.0%}")

    rng, perfect = np.random.default_rng(1), (1.0, 1.0)
    weighted = (sites(rng, x, 0)._replace(clusters=None) for x in PREVALENCES)
    row(
        "weights",
        zip((jp.confidence_interval(x, *perfect) for x in weighted), PREVALENCES, strict=True),
    )
    for variation in (0, 0.3, 1):
        trials = (
            (jp.confidence_interval(sites(rng, x, variation), *perfect), x) for x in PREVALENCES
        )
        row(f"30 sites that vary by {variation:.0%}", trials)
    for function, contrast in ((jp.difference, np.subtract), (jp.ratio, np.divide)):
        trials = []
        for pair, (p, q) in itertools.product(
            ((0.01, 0.01), (0.02, 0.004)), ((1, 1), (0.83, 0.99))
        ):
            size = np.array([10, 25, 50])
            rates = (p - (p + q - 1) * (1 - x) ** size for x in pair)
            surveys = [jp.Pooled(rng.binomial(40, x, (1000, 3)), 40, size) for x in rates]
            test = [(rng.binomial(n, x, 1000), n) for x, n in ((p, 157), (q, 371))]
            trials.append((function(*surveys, *(perfect if p == 1 else test)), contrast(*pair)))
        row(function.__name__, trials)


def finite_populations():
    print_header("tested, of all", "known test", "with panels", "length over the binomial's")
    for tested, population in ((20, 25), (80, 100), (60, 600), (3000, 4000)):
        shares = np.round(np.array([0, 0.02, 0.1, 0.3, 0.9]) * population) / population
        design = {"tested": tested, "progress": False}
        known, binomial = (
            jp.coverage(shares, 0.83, 0.99, **design, **KNOWN, population_size=x)
            for x in (population, None)
        )
        design |= {"population_size": population, "key": jax.random.key(0), "n_datasets": SIZE}
        panels = jp.coverage(shares, 0.83, 0.99, **design, **PANELS)
        print_row(
            f"{tested:,} of {population:,}",
            *(f"{x.coverage.min():.3f}" for x in (known, panels)),
            f"{np.median(known.mean_length / binomial.mean_length):.2f}",
        )


if __name__ == "__main__":
    for study in (unequal_sizes, designs, finite_populations):
        study()
        print()
