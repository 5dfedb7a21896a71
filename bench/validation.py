"""Coverage with published intervals, labelled rows, verified subsamples and differences."""

import itertools

import numpy as np
from report import print_header, print_row
from sampling import covers, lengths
from scipy import stats

import jaxprev as jp

DATA_SETS, TESTED = 1000, 3000
PREVALENCES = (0.005, 0.05, 0.3, 0.6, 0.9)
TESTS = (0.95, 0.99), (0.8, 0.86), (0.6, 0.55)
LABELS = (30, 200)  # a class


def survey_of(rng, prevalence, test):
    return rng.binomial(
        TESTED, prevalence * test[0] + (1 - prevalence) * (1 - test[1]), DATA_SETS
    ), TESTED


def labelled(rng, test, labels):
    truth = np.arange(2 * labels) < labels
    return jp.panels(
        truth, rng.random((DATA_SETS, 2 * labels)) < np.where(truth, test[0], 1 - test[1])
    )


def exact_limits(count, total):
    low = np.nan_to_num(stats.beta.ppf(0.025, count, total - count + 1))
    return low, np.nan_to_num(stats.beta.ppf(0.975, count + 1, total - count), nan=1)


def published(rng, prevalence, test, labels):
    """Exact limits, printed to a tenth of a point."""
    printed = [
        jp.Published(*np.round([x / n, *exact_limits(x, n)], 3))
        for x, n in labelled(rng, test, labels)
    ]
    return jp.pvalue(prevalence, survey_of(rng, prevalence, test), *printed) > 0.05


def labelled_rows(rng, prevalence, test, labels):
    study = survey_of(rng, prevalence, test), *labelled(rng, test, labels)
    return jp.pvalue(prevalence, *study) > 0.05


def difference(rng, prevalence, test, labels):
    """From a second survey with half the prevalence; with the best test, the same prevalence."""
    other = prevalence if test == TESTS[0] else prevalence / 2
    surveys = survey_of(rng, prevalence, test), survey_of(rng, other, test)
    return covers(jp.difference(*surveys, *labelled(rng, test, labels)), prevalence - other)


def verified(rng, prevalence, test, labels, by_result):
    """The interval, and the verified rows as one sample."""
    positives = survey_of(rng, prevalence, test)[0]
    rate = prevalence * test[0] + (1 - prevalence) * (1 - test[1])
    shares = prevalence * test[0] / rate, prevalence * (1 - test[0]) / (1 - rate)
    first = (
        np.minimum(positives, labels)
        if by_result
        else rng.hypergeometric(positives, TESTED - positives, 2 * labels)
    )
    groups = [
        (rng.binomial(n, x), n) for n, x in zip((first, 2 * labels - first), shares, strict=True)
    ]
    return jp.verified_interval((positives, TESTED), *groups), groups[0][0] + groups[1][0]


def main():
    rng, settings = np.random.default_rng(0), list(itertools.product(TESTS, LABELS))
    ways = {"published": published, "labelled rows": labelled_rows, "difference": difference}
    print("Lowest coverage, and the verified interval's length over that of its labels alone\n")
    print_header(
        "prevalence",
        *ways,
        "verified at random",
        "by result",
        *(f"length, test {x}" for x in TESTS),
    )
    for prevalence in PREVALENCES:
        cells = [min(np.mean(way(rng, prevalence, *x)) for x in settings) for way in ways.values()]
        random, chosen = (
            [verified(rng, prevalence, *x, by) for x in settings] for by in (False, True)
        )
        cells += [
            min(covers(x, prevalence).mean() for x, _ in trials) for trials in (random, chosen)
        ]
        ratios = [
            lengths(result).mean() / np.ptp(exact_limits(cases, 2 * labels), axis=0).mean()
            for (result, cases), (_, labels) in zip(random, settings, strict=True)
        ]
        pairs = (f"{few:.2f}, {many:.2f}" for few, many in np.reshape(ratios, (-1, 2)))
        print_row(f"{prevalence:.1%}", *(f"{x:.3f}" for x in cells), *pairs)


if __name__ == "__main__":
    main()
