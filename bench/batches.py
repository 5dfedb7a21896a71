"""Many studies in one call. The argument is the size of the mixed batch, 2,000 by default."""

import sys
from functools import partial

import baselines
import jax
import numpy as np
from designs import SANTA_CLARA
from report import median_time, peak_megabytes, print_header, print_machine, print_row, timed
from speed import GRID

import jaxprev as jp


def like_santa_clara(size):
    """All distinct, since equal studies are computed once."""
    rng, (counts, totals) = np.random.default_rng(0), np.transpose(SANTA_CLARA)
    drawn = rng.binomial(totals, counts / totals, (20 * size, 3))
    first = np.sort(np.unique(drawn, axis=0, return_index=True)[1])
    return list(zip(drawn[first[:size]].T, totals, strict=True))


def strata(size):
    """10 to 500 people each, under one assay."""
    rng = np.random.default_rng(0)
    tested, rate = rng.integers(10, 501, size), 0.008 + 0.82 * rng.uniform(0, 0.2, size)
    return [(rng.binomial(tested, rate), tested), *SANTA_CLARA[1:]]


def counties(weeks=52):
    """3,000 counties of very unequal size through one wave. Small ones have weeks with no tests."""
    rng = np.random.default_rng(0)
    tested = rng.poisson(rng.lognormal(2.5, 1.5, (3000, 1)), (3000, weeks))
    peak = rng.normal(26, 6, (3000, 1))
    prevalence = 0.01 + 0.2 * np.exp(-(((np.arange(weeks) - peak) / 6) ** 2))
    return [(rng.binomial(tested, 0.008 + 0.82 * prevalence), tested), *SANTA_CLARA[1:]]


def mixed(size):
    """Sizes are log-uniform; every study has its own panels."""
    rng = np.random.default_rng(0)
    totals = np.exp(rng.uniform(np.log([8, 30, 30]), np.log([20_000, 6000, 6000]), (size, 3)))
    prevalence, true, false = rng.uniform([0, 0.8, 0], [0.6, 0.99, 0.03], (size, 3)).T
    chances = prevalence * true + (1 - prevalence) * false, true, 1 - false
    totals = totals.round().astype(int).T
    return [(rng.binomial(n, chance), n) for n, chance in zip(totals, chances, strict=True)]


def main(mixed_size):
    compilations = []

    def listen(event, seconds, **details):
        if event.endswith("backend_compile_duration") and "kernel" in details.get("fun_name", ""):
            compilations.append(seconds)

    jax.monitoring.register_event_duration_secs_listener(listen)
    print_machine()
    baseline = median_time(lambda: baselines.simple_curve(GRID, *SANTA_CLARA), 3)
    print(f"Baseline: {baseline:.2f} s\n")
    print_header(
        "batch", "s", "ms a study", "times faster than the baseline", "compilations", "peak MB"
    )

    def report(name, studies, function=jp.confidence_interval):
        compilations.clear()
        size = studies[0][0].size
        seconds = timed(lambda: function(*studies, progress=sys.stderr.isatty()))
        print_row(
            f"{size:,} {name}", f"{seconds:.1f}", f"{1e3 * seconds / size:.2f}",
            f"{baseline * size / seconds:,.0f}", f"{len(compilations)} ({sum(compilations):.0f} s)",
            f"{peak_megabytes():,.0f}",
        )  # fmt: skip

    report("like Santa Clara, cold", like_santa_clara(1000))
    report("like Santa Clara", like_santa_clara(1000))
    weekly = counties()
    distinct = np.unique(np.reshape(weekly[0], (2, -1)), axis=1).shape[1]
    report(f"county weeks, {np.sum(weekly[0][1] == 0):,} empty, {distinct:,} distinct", weekly)
    report("county weeks, screened, cold", weekly, partial(jp.screen, 0.05))
    many = strata(10**6)
    report(f"strata, {np.unique(many[0], axis=1).shape[1]:,} distinct", many)
    if mixed_size:
        report("mixed, cold", mixed(mixed_size))
        report("mixed", mixed(mixed_size))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 2000)
