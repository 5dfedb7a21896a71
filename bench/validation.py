"""Coverage with published intervals, labelled rows, verified subsamples and differences."""

import itertools

import numpy as np
from report import print_header, print_row
from sampling import EvenDraws, covers, lengths
from scipy import stats

import jaxprev as jp

DATA_SETS, TESTED = 1024, 3000
PREVALENCES = (0.005, 0.05, 0.3, 0.6, 0.9)
TESTS = (0.95, 0.99), (0.8, 0.86), (0.6, 0.55)
LABELS = (30, 200)  # a class


def survey_of(draws, prevalence, test):
    return draws.binomial(TESTED, prevalence * test[0] + (1 - prevalence) * (1 - test[1])), TESTED


def labelled(draws, test, labels):
    called = [
        np.arange(labels) < draws.binomial(labels, x)[:, None] for x in (test[0], 1 - test[1])
    ]
    return jp.panels(np.arange(2 * labels) < labels, np.hstack(called))


def exact_limits(count, total):
    low = np.nan_to_num(stats.beta.ppf(0.025, count, total - count + 1))
    return low, np.nan_to_num(stats.beta.ppf(0.975, count + 1, total - count), nan=1)


def published(draws, prevalence, test, labels):
    """Exact limits, printed to a tenth of a point."""
    printed = [
        jp.Published(*np.round([x / n, *exact_limits(x, n)], 3))
        for x, n in labelled(draws, test, labels)
    ]
    return jp.pvalue(prevalence, survey_of(draws, prevalence, test), *printed) > 0.05


def labelled_rows(draws, prevalence, test, labels):
    study = survey_of(draws, prevalence, test), *labelled(draws, test, labels)
    return jp.pvalue(prevalence, *study) > 0.05


def difference(draws, prevalence, test, labels):
    """From a second survey with half the prevalence; with the best test, the same prevalence."""
    other = prevalence if test == TESTS[0] else prevalence / 2
    surveys = survey_of(draws, prevalence, test), survey_of(draws, other, test)
    return covers(jp.difference(*surveys, *labelled(draws, test, labels)), prevalence - other)


def verified(draws, prevalence, test, labels, by_result):
    """The interval, and the verified rows as one sample."""
    positives = survey_of(draws, prevalence, test)[0]
    rate = prevalence * test[0] + (1 - prevalence) * (1 - test[1])
    shares = prevalence * test[0] / rate, prevalence * (1 - test[0]) / (1 - rate)
    first = (
        np.minimum(positives, labels)
        if by_result
        else draws.hypergeometric(positives, TESTED, 2 * labels)
    )
    groups = [
        (draws.binomial(n, x), n) for n, x in zip((first, 2 * labels - first), shares, strict=True)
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
        cells = [
            min(np.mean(way(EvenDraws(rng, DATA_SETS), prevalence, *x)) for x in settings)
            for way in ways.values()
        ]
        random, chosen = (
            [verified(EvenDraws(rng, DATA_SETS), prevalence, *x, by) for x in settings]
            for by in (False, True)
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
