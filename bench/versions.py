"""This checkout's times against another's, such as a release's.

    git worktree add ../release COMMIT
    python bench/versions.py ../release [WORD ...]

Words select the jobs whose names hold them. The machine's speed drifts, so the two versions take
turns, and each ratio is the median over pairs of neighbouring turns.
"""

import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import jax
import numpy as np
from batches import like_santa_clara, mixed, strata
from designs import SANTA_CLARA
from report import print_header, print_machine, print_row, timed

import jaxprev as jp

GRID, PANELS = np.linspace(0, 0.04, 41), SANTA_CLARA[1:]
STRATA = jp.Stratified([4, 9, 2, 7, 5, 21], [500, 700, 300, 800, 230, 800], [5, 7, 8, 15, 25, 40])
RATIO = {"statistic": "likelihood-ratio"}
WARM_TURNS, COLD_TURNS = 7, 5


def small_strata(size):
    """10 to 500 people at rates of 1% to 30%, under one assay."""
    rng = np.random.default_rng(0)
    tested = rng.integers(10, 501, size)
    return [(rng.binomial(tested, rng.uniform(0.01, 0.3, size)), tested), *PANELS]


def interval(studies, **options):
    return partial(jp.confidence_interval, *studies, **options)


WARM = {
    "2,000 small strata": interval(small_strata(2000)),
    "2,000 small strata, likelihood ratio": interval(small_strata(2000), **RATIO),
    "one interval": interval(SANTA_CLARA),
    "one interval, likelihood ratio": interval(SANTA_CLARA, **RATIO),
    "1,000 like it": interval(like_santa_clara(1000)),
    "1,000 like it, likelihood ratio": interval(like_santa_clara(1000), **RATIO),
    "300 of mixed sizes": interval(mixed(300)),
    "300 of mixed sizes, likelihood ratio": interval(mixed(300), **RATIO),
    "a weighted interval": interval([STRATA, *PANELS]),
    "a curve": partial(jp.pvalue, GRID, *SANTA_CLARA),
    "a curve, likelihood ratio": partial(jp.pvalue, GRID, *SANTA_CLARA, **RATIO),
    "a keyed curve": lambda: jp.pvalue(GRID, *SANTA_CLARA, key=jax.random.key(0)),
    "a weighted curve": partial(jp.pvalue, GRID, STRATA, *PANELS),
    "one melded interval": interval(SANTA_CLARA, method="melded"),
    "2,000 melded intervals": interval(strata(2000), method="melded"),
    "a melded difference": partial(jp.difference, (120, 2100), *SANTA_CLARA),
    "one delta interval": interval(SANTA_CLARA, method="delta"),
}


def under_jit(**options):
    """Trace and compile a caller's program that returns the whole result."""
    program = jax.jit(lambda *survey: jp.confidence_interval(survey, *PANELS, **options))
    program.lower(50, 3330).compile()


COLD = {
    "compiling under jit, exact": under_jit,
    "compiling under jit, likelihood ratio": partial(under_jit, **RATIO),
    "compiling under jit, melded": partial(under_jit, method="melded"),
    "compiling under jit, delta": partial(under_jit, method="delta"),
    "compiling under jit, lang-reiczigel": partial(under_jit, method="lang-reiczigel"),
    "the first eager call": interval(SANTA_CLARA),
    "the first eager call, likelihood ratio": interval(SANTA_CLARA, **RATIO),
}


def serve():
    """Time each job named on standard input. A quick one is repeated for a fifth of a second."""
    jax.jit(lambda x: x + 1)(1)  # XLA's own start is no part of any job.
    for name in map(str.strip, sys.stdin):
        job, start = (WARM | COLD)[name], time.perf_counter()
        seconds = [timed(job)]
        while name in WARM and time.perf_counter() - start < 0.2:
            seconds.append(timed(job))
        print(np.median(seconds), flush=True)


def started(checkout):
    settings = os.environ | {"PYTHONPATH": str(checkout), "JAXPREV_NO_CACHE": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, __file__], env=settings, text=True, **pipes)


def turn(process, name):
    print(name, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def cold_turn(checkout, name):
    with started(checkout) as process:
        return turn(process, name)


def main(other, *words):
    checkouts = Path(__file__).resolve().parents[1], Path(other).resolve()
    print_machine()
    print_header("job", "ms here", "ms there", "times as fast")
    with started(checkouts[0]) as here, started(checkouts[1]) as there:
        for name in WARM | COLD:
            if words and not any(word in name for word in words):
                continue
            if name in WARM:  # The first pair of turns compiles.
                turns = [[turn(x, name) for x in (here, there)] for _ in range(1 + WARM_TURNS)][1:]
            else:
                turns = [[cold_turn(x, name) for x in checkouts] for _ in range(COLD_TURNS)]
            ours, theirs = 1e3 * np.transpose(turns)
            times = (f"{np.median(x):,.{1 if x.min() < 100 else 0}f}" for x in (ours, theirs))
            print_row(name, *times, f"{np.median(theirs / ours):.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] else serve()
