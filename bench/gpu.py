"""Check a GPU's results against the CPU's, and print both times. The status is 1 if they differ.

With the argument "cpu" the CPU stands in for the GPU, which checks only this script.
"""

import sys
from functools import partial

import jax
import numpy as np
from batches import like_santa_clara, mixed
from designs import SANTA_CLARA, STRATA
from report import median_time, print_header, print_machine, print_row
from speed import GRID

import jaxprev as jp

ENDS_TOLERANCE, CURVE_TOLERANCE = 3e-3, 2e-3  # of the width; and three replicates of a p-value


def jobs():
    interval, (survey, *panels) = jp.confidence_interval, SANTA_CLARA
    strata = jp.Stratified([4, 9, 2, 7, 5, 21], STRATA["tested"], STRATA["weights"])
    return {
        "interval": partial(interval, survey, *panels),
        "likelihood ratio": partial(interval, survey, *panels, statistic="likelihood-ratio"),
        "weighted": partial(interval, strata, *panels),
        "clustered": partial(interval, jp.Clustered([32, 32] + [2] * 8, 40), *panels),
        "difference": partial(jp.difference, (120, 2100), survey, *panels),
        "ratio, two tests": partial(
            jp.ratio,
            (300, 2100),
            (200, 3330),
            *panels,
            second_sensitivity=(90, 100),
            second_specificity=(295, 300),
        ),
        "paired": partial(
            jp.difference,
            *(jp.Clustered([9, 4, 12, x, 5, 10], 40) for x in (2, 9)),
            *panels,
            paired=True,
        ),
        "curve, summed": partial(jp.pvalue, GRID, survey, *panels),
        "curve, simulated": lambda: jp.pvalue(GRID, survey, *panels, key=jax.random.key(0)),
        "1,000 studies": partial(interval, *like_santa_clara(1000)),
        "20 mixed studies": partial(interval, *mixed(20)),
    }


def gap(found, wanted):
    """The largest disagreement, as a share of what is allowed."""
    if not isinstance(wanted, jp.Interval):
        return np.abs(found - wanted).max() / CURVE_TOLERANCE
    if np.any(found.status != wanted.status):
        return np.inf
    moved = np.maximum(abs(found.low - wanted.low), abs(found.high - wanted.high))
    shares = moved / np.maximum(wanted.high - wanted.low, 1e-9)
    return np.where(np.isnan(wanted.low), 0, shares).max() / ENDS_TOLERANCE


def run_on(platform, job):
    with jax.default_device(jax.devices(platform)[0]):
        return jax.device_get(job()), 1e3 * median_time(job, 3)


def main(platform="gpu"):
    try:
        jax.devices(platform)
    except RuntimeError:
        sys.exit('JAX finds no GPU here. Install it with: pip install "jax[cuda13]"')
    print_machine()
    print_header("job", f"{platform}, ms", "cpu, ms", "times faster", "results")
    failed = False
    for name, job in jobs().items():
        (found, fast), (wanted, slow) = run_on(platform, job), run_on("cpu", job)
        agree = gap(found, wanted) <= 1
        failed |= not agree
        verdict = "agree" if agree else "DIFFER"
        print_row(name, f"{fast:,.1f}", f"{slow:,.1f}", f"{slow / fast:.1f}", verdict)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
