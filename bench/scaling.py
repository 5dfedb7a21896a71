"""Time and peak memory as the samples grow. Each row runs in its own process."""

import subprocess
import sys

import jax
import numpy as np
from report import median_time, peak_megabytes, print_header, print_machine, print_row

import jaxprev as jp

SIZES = [(3330 * k, 157 * k, 371 * k) for k in (1, 10, 100)] + [(10**7, 10**5, 10**5)]


def measure(prevalence, sizes):
    rates = prevalence * 0.828 + (1 - prevalence) * 0.0081, 0.828, 0.9919
    study = [(round(rate * size), size) for rate, size in zip(rates, sizes, strict=True)]
    cells, repeats = [], 5 if sizes[0] < 10**5 else 1
    for options in ({}, {"key": jax.random.key(0)}):
        seconds = median_time(lambda x=options: jp.confidence_interval(*study, **x), repeats)
        cells.append(f"{1e3 * seconds:,.0f}")
    # With this many samples melding is nearly exact, so it checks the float32 arithmetic.
    exact, melded = (jp.confidence_interval(*study, method=name) for name in ("exact", "melded"))
    gap = np.abs([exact.low - melded.low, exact.high - melded.high]).max() / (
        exact.high - exact.low
    )
    named = " / ".join(f"{size:,}" for size in sizes)
    print_row(f"{prevalence:.2%}", named, *cells, f"{peak_megabytes():,.0f}", f"{gap:.1%}")


def main():
    print_machine()
    print_header(
        "prevalence", "D / M / N", "summed, ms", "simulated, ms", "peak MB", "gap to melded"
    )
    for prevalence in (0.0085, 0.5):
        for row in range(len(SIZES)):
            subprocess.run([sys.executable, __file__, str(prevalence), str(row)], check=True)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        measure(float(sys.argv[1]), SIZES[int(sys.argv[2])])
    else:
        main()
