"""How far a much finer net, or a much finer search, moves the exact interval's ends."""

import sys

import numpy as np
from report import print_header, print_row

import jaxprev as jp

STUDIES = 100
FINE_NET = 120
# Distances beyond an end, as shares of the width: steps of 0.1% close by, then of 0.5%.
BEYOND = np.concatenate([np.arange(1, 100) / 1000, np.arange(20, 101) / 200])


def varied_studies():
    rng = np.random.default_rng(0)
    tested, cases, others = (
        np.exp(rng.uniform(np.log(low), np.log(high), STUDIES)).astype(int)
        for low, high in ((10, 100_000), (10, 500), (20, 3000))
    )
    prevalence = rng.choice([0, 0.001, 0.01, 0.05, 0.2, 0.5, 0.9], STUDIES)
    true, false = rng.uniform(0.6, 1, STUDIES), rng.choice([0, 0.002, 0.01, 0.05, 0.2], STUDIES)
    chances = prevalence * true + (1 - prevalence) * false, true, 1 - false
    totals = tested, cases, others
    return [(rng.binomial(n, chance), n) for n, chance in zip(totals, chances, strict=True)]


def missed_by_search(study, low, high, statistic):
    """The farthest accepted prevalence outside the interval, as a share of its width."""
    outside = np.stack([low - BEYOND * (high - low), high + BEYOND * (high - low)])
    values = np.asarray(jp.pvalue(np.clip(outside, 0, 1), *study, statistic=statistic))
    return np.max(BEYOND * ((values > 0.05) & (outside >= 0) & (outside <= 1)))


def main(statistics):
    studies = varied_studies()
    print_header("ordering", "refinement", "median", "95th percentile", "largest")
    for statistic in statistics:
        usual, fine = (
            jp.confidence_interval(*studies, statistic=statistic, net_size=size)
            for size in (30, FINE_NET)
        )
        low, high = np.asarray(usual.low, float), np.asarray(usual.high, float)
        proper = np.flatnonzero(high > low)
        moved = np.maximum(abs(fine.low - low), abs(fine.high - high)) / (high - low)
        searched = [
            missed_by_search([(x[k], n[k]) for x, n in studies], low[k], high[k], statistic)
            for k in proper
        ]
        for name, shares in (
            (f"net of {FINE_NET}", np.asarray(moved)[proper]),
            ("search", searched),
        ):
            print_row(statistic, name, *(f"{x:.2%}" for x in np.quantile(shares, [0.5, 0.95, 1])))


if __name__ == "__main__":
    main(sys.argv[1:] or ["wald", "likelihood-ratio"])
