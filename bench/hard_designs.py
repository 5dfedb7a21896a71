"""Coverage where features meet. Name some of the tables as arguments to make only those."""

import itertools
import sys

import numpy as np
import pandas as pd
from report import print_header, print_row
from sampling import cluster_rates, misses
from scipy import stats

import jaxprev as jp

SIZE = 2000
HEADER = "lowest coverage", "most unflagged misses", "most flagged"


def print_worst(name, trials):
    missed, unflagged, flagged = np.max(list(trials), axis=0)
    print_row(name, f"{1 - missed:.3f}", f"{unflagged:.3f}", f"{flagged:.0%}")


def oversampled(rng):
    """1,000 people, of whom positives are several times as likely to be drawn."""

    def trial(method, prevalence, factor):
        results = rng.random((SIZE, 1000)) < prevalence / (prevalence + (1 - prevalence) / factor)
        survey = jp.Weighted(results, np.where(results, 1, factor))
        return misses(jp.confidence_interval(survey, 1.0, 1.0, method=method), prevalence)

    for method in ("exact", "melded-beta"):
        designs = itertools.product((0.05, 0.3, 0.7), (2, 4, 10))
        print_worst(f"oversampled positives, {method}", (trial(method, *x) for x in designs))


def unequal_strata(rng):
    """Strata of two or four clusters of 100, with a correlation of 0.05. One is heavy."""

    def trial(share, strata, clusters, prevalence):
        weights = np.repeat([share] + [(1 - share) / (strata - 1)] * (strata - 1), clusters)
        found = rng.binomial(100, cluster_rates(rng, prevalence, 0.05, (SIZE, len(weights))))
        survey = jp.Clustered(found, 100, weights, strata=np.repeat(range(strata), clusters))
        return misses(jp.confidence_interval(survey, 1.0, 1.0), prevalence)

    designs = (10, 2, 0.4), (30, 2, 0.4), (30, 2, 0.05), (15, 4, 0.4), (90, 2, 0.4)
    for share in (0.1, 0.2, 0.35, 0.6):
        print_worst(f"one stratum has {share:.0%}", (trial(share, *x) for x in designs))


def standardised(rng):
    """Villages of 40, standardised by an age that varies within them, or by their own region."""

    def trial(within, villages, rates, population):
        shape, rates = (SIZE, villages, 2), np.array(rates)
        old = rng.beta(2, 2, shape[:2]) if within else np.arange(villages) % 3 == 0
        old = rng.binomial(40, np.broadcast_to(old, shape[:2]))
        tested = np.stack([40 - old, old], axis=-1)
        # A village's effect is shared by its cells, and has mean 1.
        chances = rates * 2 * rng.beta(6, 6, (*shape[:2], 1))
        survey, village, cell = (x.ravel() for x in np.indices(shape))
        rows = {"survey": survey, "village": survey * villages + village, "cell": cell}
        rows |= {"x": rng.binomial(tested, chances).ravel(), "n": tested.ravel()}
        found = jp.table(
            pd.DataFrame(rows | {"population": np.take(population, cell)}),
            positives="x", tested="n", cluster="village", stratum="survey", by="survey",
            standardize="cell", population="population", sensitivity=1, specificity=1,
        )  # fmt: skip
        return misses(found, np.average(rates, weights=population))

    designs = list(itertools.product((15, 40), ((0.45, 0.05), (0.05, 0.45)), ((1, 1), (1, 4))))
    for name, within in (("by age", True), ("by region", False)):
        print_worst(f"clusters standardised {name}", (trial(within, *x) for x in designs))


def hidden_trouble(rng):
    """Designs whose misses look like clean data, so that no flag can mark them."""
    hot = np.where(np.arange(30) < 2, 1 / 0.3 - 1, 1 / 0.005 - 1)
    found = rng.binomial(100, rng.beta(0.3 * hot, 0.7 * hot, (SIZE, 30)))
    result = jp.confidence_interval(jp.Clustered(found, 100, strata=np.arange(30) // 2), 1.0, 1.0)
    print_worst("one of 15 strata is far more clustered", [misses(result, 0.3)])

    sizes = np.ceil(rng.lognormal(3, 1.2, (SIZE, 60))).astype(int)
    rates = rng.beta(6, 14, sizes.shape)
    both = (rng.binomial(sizes, x) for x in (rates + 0.3 * rng.beta(0.3, 1.5, sizes.shape), rates))
    result = jp.difference(*(jp.Clustered(x, sizes) for x in both), 1.0, 1.0, paired=True)
    print_worst("paired clusters, skewed in size and effect", [misses(result, 0.05)])

    first = rng.binomial(20, 0.9, (SIZE, 50))
    second = np.where(rng.random(first.shape) < 0.04, 0, first + rng.binomial(20 - first, 0.1))
    second = rng.binomial(second, 0.99)
    result = jp.difference(jp.Clustered(first, 20), jp.Clustered(second, 20), 1.0, 1.0, paired=True)
    print_worst("paired, 4% of 50 tasks fail outright", [misses(result, 0.9 - 0.96 * 0.91 * 0.99)])

    clusters = np.arange(5000) // 10
    truth = rng.random((SIZE, 5000)) < 0.3
    verdicts = (truth ^ (rng.random(truth.shape) < 0.02)) | (rng.random((SIZE, 500)) < 0.08)[
        :, clusters
    ]
    rows = jp.Labelled(np.where(clusters < 25, truth, np.nan), verdicts, clusters=clusters)
    name = "25 of 500 clusters labelled, and the judge fails in 8%"
    print_worst(name, [misses(jp.verified_interval(rows), 0.3)])


def limits(kind, count, total):
    rate, z = count / total, stats.norm.ppf(0.975)
    if "Wald" in kind:
        reach = z * np.sqrt(rate * (1 - rate) / total)
        return rate, rate - reach, np.minimum(rate + reach, 1)
    if "Wilson" in kind:
        reach = z * np.sqrt(rate * (1 - rate) * total + z**2 / 4)
        low, high = ((count + z**2 / 2 + side * reach) / (total + z**2) for side in (-1, 1))
    else:
        added, rest = 0.5 * ("Jeffreys" in kind), total - count
        low = stats.beta.ppf(0.025, count + added, rest + 1 - added)
        high = stats.beta.ppf(0.975, count + 1 - added, rest + added)
    return rate, low, np.where(count == total, 1, high)


def published(rng):
    """A specificity's limits, for a survey of 10,000 at 2%. Refused limits are no miss."""

    def trial(kind, digits, specificity, total):
        rate, low, high = np.round(
            limits(kind, rng.binomial(total, specificity, SIZE), total), digits
        )
        kept = (low < rate) | ((high < 1) & (high > rate))
        found = rng.binomial(10_000, 0.02 * 0.85 + 0.98 * (1 - specificity), kept.sum())
        panel = jp.Published(rate[kept], low[kept], high[kept])
        return np.multiply(
            misses(jp.confidence_interval((found, 10_000), 0.85, panel), 0.02), kept.mean()
        )

    designs = list(itertools.product((0.9, 0.965, 0.975, 0.985, 0.993), (100, 371, 1500)))
    for kind in ("Wald's", "Wilson's", "Jeffreys'", "exact"):
        for digits, how in ((3, "to 0.1%"), (2, "in whole percents")):
            print_worst(f"{kind} limits {how}", (trial(kind, digits, *x) for x in designs))


if __name__ == "__main__":
    print_header("designs", *HEADER)
    for table in (oversampled, unequal_strata, standardised, hidden_trouble, published):
        if table.__name__ in sys.argv or len(sys.argv) == 1:
            table(np.random.default_rng(0))
