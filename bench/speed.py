"""Each job's time against its NumPy baseline, in one run."""

import statistics

import baselines
import jax
import numpy as np
from designs import SANTA_CLARA, STRATA
from report import median_time, print_header, print_machine, print_row, timed

import jaxprev as jp

GRID = np.linspace(0, 0.04, 41)


def compare(baseline, jobs, rounds=3):
    """Baseline and jobs take turns, so that a busy machine slows both."""
    slow, fast = [], {name: [] for name in jobs}
    for _ in range(rounds):
        slow.append(timed(baseline))
        for name, (job, _) in jobs.items():
            fast[name].append(median_time(job, 5))
    usual = statistics.median(slow)
    for name, (_, target) in jobs.items():
        seconds = statistics.median(fast[name])
        print_row(
            name, f"{1e3 * seconds:,.1f}", f"{1e3 * usual:,.0f}", f"{usual / seconds:,.1f}", target
        )


def main():
    key, panels = jax.random.key(0), SANTA_CLARA[1:]
    strata = jp.Stratified([4, 9, 2, 7, 5, 21], STRATA["tested"], STRATA["weights"])
    print_machine()
    print_header("job", "ms", "baseline, ms", "times faster", "target")
    compare(
        lambda: baselines.simple_curve(GRID, *SANTA_CLARA),
        {
            "curve, simulated": (lambda: jp.pvalue(GRID, *SANTA_CLARA, key=key), 30),
            "curve, summed": (lambda: jp.pvalue(GRID, *SANTA_CLARA), 250),
            "interval, summed": (lambda: jp.confidence_interval(*SANTA_CLARA), 400),
        },
    )
    compare(
        lambda: baselines.stratified_curve(GRID, strata, *panels),
        {
            "weighted curve, simulated": (lambda: jp.pvalue(GRID, strata, *panels, key=key), 30),
            "weighted curve, summed": (lambda: jp.pvalue(GRID, strata, *panels), 150),
        },
    )
    compare(
        lambda: baselines.melded_interval(*SANTA_CLARA),
        {"melded interval": (lambda: jp.confidence_interval(*SANTA_CLARA, method="melded"), 5)},
    )


if __name__ == "__main__":
    main()
