"""Coverage and length of the comparisons and the clustered labels, beside the usual t interval.

Each row draws its designs at random from the lists below. The first argument is the seed, and any
others name rows, or "pairs".
"""

import itertools
import sys

import jax
import numpy as np
from report import print_header, print_row
from sampling import WARNINGS, cluster_rates
from scipy import stats

import jaxprev as jp
from jaxprev._api.request import request_for
from jaxprev._questions.difference import Difference
from jaxprev._questions.ratio import Ratio
from jaxprev._questions.reading import (
    read_comparison,
    read_prevalence,
    read_verified,
    read_verified_comparison,
)

SIZE, FOR_LENGTH, DESIGNS = 1500, 40, 16
PREVALENCES = (0.02, 0.03), (0.05, 0.05), (0.2, 0.15), (0.02, 0.2), (0.5, 0.5), (0.9, 0.85)
TESTS = None, (0.85, 0.99), (0.9, 0.8)
TRUTHS = {Difference: np.subtract, Ratio: np.divide}
REQUEST = request_for(method="melded-beta")


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def trial(inputs, truth):
    """Misses, unflagged misses, flags, the t interval's misses, and the length over that one's.

    The p-value at the truth decides a miss, which spares the search for the ends.
    """
    missed = np.asarray(REQUEST.pvalues(inputs, np.array(truth))) <= 0.05
    flagged = inputs.flags.astype(int) & int(WARNINGS) > 0
    question, logs = inputs.question, inputs.question.quantity.logarithmic
    estimate, error = np.asarray(question.raw_estimate), np.asarray(question.standard_error)
    reach = stats.t.ppf(0.975, np.asarray(question.degrees_of_freedom)) * error
    ours = jax.device_get(REQUEST.intervals(jax.tree.map(lambda leaf: leaf[:FOR_LENGTH], inputs)))
    with np.errstate(all="ignore"):
        gap = np.log(estimate / truth) * estimate if logs else estimate - truth
        length = np.log(ours.high / ours.low) * ours.estimate if logs else ours.high - ours.low
        lengths = np.nanmedian(length / (2 * reach[:FOR_LENGTH]))
    return (
        missed.mean(),
        (missed & ~flagged).mean(),
        flagged.mean(),
        1 - np.mean(abs(gap) <= reach),
        lengths,
    )


def report(name, design, rng):
    trials = np.array([trial(*design(rng)) for _ in range(DESIGNS)])
    missed, unflagged, flagged, usual, lengths = trials.T
    holds = usual <= 0.06
    print_row(
        name, f"{1 - missed.mean():.3f}", f"{1 - missed.max():.3f}", f"{1 - usual.max():.3f}",
        f"{unflagged.max():.3f}", f"{flagged.mean():.0%}",
        f"{np.median(lengths[holds]):.2f}" if holds.any() else "",
    )  # fmt: skip


def with_test(rng, test, rates):
    """The chances of a positive result, and the panels of 150 and 400 that measured the test."""
    if test is None:
        return rates, [1.0, 1.0]
    panels = [
        (rng.binomial(size, rate, SIZE), size) for rate, size in zip(test, (150, 400), strict=True)
    ]
    return rates * test[0] + (1 - rates) * (1 - test[1]), panels


def shared_rates(rng, prevalences, correlation, shape):
    """Each group's prevalence in each cluster, from closely related quantiles."""
    size, common = 1 / correlation - 1, rng.normal(size=shape)
    scores = (0.95 * common + 0.312 * rng.normal(size=shape) for _ in prevalences)
    grid = np.linspace(-5, 5, 2001)
    return [
        np.interp(score, grid, stats.beta.ppf(stats.norm.cdf(grid), size * x, size * (1 - x)))
        for x, score in zip(prevalences, scores, strict=True)
    ]


def comparison(kind, shares_clusters, two_tests):
    def design(rng):
        prevalences, tests = (
            pick(rng, PREVALENCES),
            [pick(rng, TESTS[two_tests:]) for _ in range(2)],
        )
        sizes, clusters = (
            pick(rng, ((20, 20), (50, 50), (10, 30), (2, 38), (5, 5), (1, 1))),
            pick(rng, (12, 30, 100)),
        )
        clusters *= 10 if sizes == (1, 1) else 1
        correlation = pick(rng, (0.3, 0.7) if sizes[1] < 10 else (0.02, 0.1))
        rates = shared_rates(rng, prevalences, correlation, (SIZE, clusters))
        weights, surveys, panels = (
            rng.lognormal(0, pick(rng, (0, 0, 0.5)), (SIZE, clusters)),
            [],
            [],
        )
        for k in range(2):
            chances, own = with_test(
                rng, tests[k * two_tests], rates[k] if shares_clusters else prevalences[k]
            )
            tested = sizes[k] * (1 if shares_clusters else clusters)
            found = rng.binomial(tested, chances, None if shares_clusters else SIZE)
            surveys.append(
                jp.Clustered(found, tested, weights) if shares_clusters else (found, tested)
            )
            panels += own * (two_tests or not k)
        names = "sensitivity", "specificity", "second_sensitivity", "second_specificity"
        given = dict(zip(names, panels, strict=False))
        truth = TRUTHS[kind](*prevalences)
        return read_comparison(kind, surveys, given, shares_clusters, REQUEST.method), truth

    return design


def judged(rng, rates, repeats, labelled, test, correlation):
    """Each task's first repeats are labelled. A judge's errors cluster by task too."""
    true, correct = (cluster_rates(rng, x, correlation, rates.shape)[..., None] for x in test)
    truth = rng.random((*rates.shape, repeats)) < rates[..., None]
    verdicts = rng.random(truth.shape) < np.where(truth, true, 1 - correct)
    labels = np.where(np.arange(repeats) < labelled[..., None], truth, np.nan)
    tasks = np.repeat(range(rates.shape[1]), repeats)
    return jp.Labelled(labels.reshape(SIZE, -1), verdicts.reshape(SIZE, -1), clusters=tasks)


def verified(kind):
    def design(rng):
        (tasks, repeats), correlation = (
            pick(rng, ((400, 5), (50, 20), (200, 10))),
            pick(rng, (0.2, 0.5, 0.9)),
        )
        share, prevalences, shape = pick(rng, (0.15, 0.3)), pick(rng, PREVALENCES), (SIZE, tasks)
        whole_tasks = repeats * (np.arange(tasks) < share * tasks) * np.ones(shape, int)
        labelled = pick(rng, (whole_tasks, rng.binomial(repeats, share, shape)))
        groups = [
            judged(rng, rates, repeats, labelled, pick(rng, ((0.9, 0.9), (0.8, 0.97))), correlation)
            for rates in shared_rates(rng, prevalences, correlation, shape)[: 2 if kind else 1]
        ]
        if kind is None:
            return read_verified(groups, REQUEST.method), prevalences[0]
        truth = TRUTHS[kind](*prevalences)
        return read_verified_comparison(groups, kind, True, REQUEST.method), truth

    return design


def panels_in_clusters(rng):
    (labs, size), correlation = (
        pick(rng, ((5, 80), (13, 100), (40, 20), (100, 5))),
        pick(rng, (0.01, 0.05, 0.3)),
    )
    test, prevalence = pick(rng, TESTS[1:]), pick(rng, (0.02, 0.2, 0.6))
    panels = (
        jp.Clustered(rng.binomial(size, cluster_rates(rng, x, correlation, (SIZE, labs))), size)
        for x in test
    )
    found = rng.binomial(3000, prevalence * test[0] + (1 - prevalence) * (1 - test[1]), SIZE)
    return read_prevalence((found, 3000), *panels, REQUEST.method), prevalence


def lone_clusters(rng):
    strata, lone, prevalence = (
        pick(rng, (8, 30, 90)),
        pick(rng, (0.15, 0.5)),
        pick(rng, (0.02, 0.2, 0.6)),
    )
    stratum = np.repeat(range(strata), np.where(np.arange(strata) < lone * strata, 1, 2))
    means = prevalence * rng.uniform(0.6, 1.4, strata)[stratum]
    rates = cluster_rates(rng, means, pick(rng, (0.02, 0.1)), (SIZE, len(stratum)))
    chances, panels = with_test(rng, pick(rng, TESTS), rates)
    method = request_for(method="melded-beta", single_cluster="adjust").method
    return read_prevalence(
        jp.Clustered(rng.binomial(40, chances), 40, strata=stratum), *panels, method
    ), means.mean()


def print_pairs(size):
    """Every outcome of `size` pairs under a perfect test, at 2,000 truths."""
    counts = np.array([x for x in itertools.product(range(size + 1), repeat=3) if sum(x) <= size])
    ends, pair = counts.cumsum(axis=1)[:, :, None], np.arange(size)
    first, second = (
        pair < ends[:, 1],
        (pair < ends[:, 0]) | ((pair >= ends[:, 1]) & (pair < ends[:, 2])),
    )
    found = jax.device_get(
        jp.difference(jp.Clustered(first, 1), jp.Clustered(second, 1), 1.0, 1.0, paired=True)
    )
    counts, rng = np.column_stack([counts, size - counts.sum(axis=1)]), np.random.default_rng(0)
    truths = np.vstack([rng.dirichlet([x] * 4, 1000) for x in (0.3, 3)])
    chances = (
        stats.multinomial.pmf(counts, size, x)
        @ ((found.low <= x[1] - x[2]) & (x[1] - x[2] <= found.high))
        for x in truths
    )
    print(
        f"{size} pairs, summed over every outcome: the lowest coverage is {min(chances):.4f}.",
        flush=True,
    )


ROWS = {
    "difference, shared clusters": comparison(Difference, True, False),
    "difference, two tests": comparison(Difference, False, True),
    "difference, shared clusters and two tests": comparison(Difference, True, True),
    "ratio": comparison(Ratio, False, False),
    "ratio, shared clusters": comparison(Ratio, True, False),
    "ratio, two tests": comparison(Ratio, False, True),
    "ratio, shared clusters and two tests": comparison(Ratio, True, True),
    "verified, in clusters": verified(None),
    "verified, difference": verified(Difference),
    "verified, ratio": verified(Ratio),
    "panels in clusters": panels_in_clusters,
    "strata with one cluster": lone_clusters,
}

if __name__ == "__main__":
    seed, *names = sys.argv[1:] or ["1"]
    print_header(
        "designs", "mean coverage", "lowest", "t interval's lowest",
        "most unflagged misses", "flagged", "length over the t interval's",
    )  # fmt: skip
    for number, (name, design) in enumerate(ROWS.items()):
        if name in names or not names:
            report(name, design, np.random.default_rng([int(seed), number]))
    for size in (5, 10, 20) if "pairs" in names or not names else ():
        print_pairs(size)
