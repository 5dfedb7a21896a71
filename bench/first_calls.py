"""Six ordinary calls in a new process: with an empty cache, and again on other counts.

Give the folder of another checkout as the argument to time that one too.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from report import print_header, print_machine, print_row

CALLS = {
    "Santa Clara": "jp.confidence_interval((50 + k, 3330), *panels)",
    "a larger study": "jp.confidence_interval((900 + k, 3000), (130, 157), (3308, 3324))",
    "a batch of three": "jp.confidence_interval(([50, 9 + k, 120], [3330, 400, 2100]), *panels)",
    "clusters": "jp.confidence_interval(jp.Clustered([9, 4, 12, 7, 5, 10 + k], 40), *panels)",
    "a difference": "jp.difference((120 + k, 2100), (50, 3330), *panels)",
    "a keyed curve": "jp.pvalue(grid, (50 + k, 3330), *panels, key=jax.random.key(k))",
}
PROGRAM = """import sys, time, jax, numpy, jaxprev as jp
k, panels, grid, times = int(sys.argv[1]), ((130, 157), (368, 371)), numpy.linspace(0, .04, 41), []
for call in sys.argv[2:]:
    start = time.perf_counter()
    jax.block_until_ready(eval(call))
    times.append(time.perf_counter() - start)
print(times)"""


def two_processes(checkout):
    with tempfile.TemporaryDirectory() as cache:
        settings = os.environ | {"JAXPREV_CACHE_DIR": cache, "JAXPREV_NO_CACHE": "0"}
        commands = ([sys.executable, "-c", PROGRAM, k, *CALLS.values()] for k in "01")
        return [
            json.loads(subprocess.check_output(x, cwd=checkout, env=settings)) for x in commands
        ]


if __name__ == "__main__":
    checkouts = [Path(__file__).parents[1], *sys.argv[1:]]
    rounds = [[times for x in checkouts for times in two_processes(x)] for _ in range(2)]
    seconds = np.mean(rounds, axis=0).T
    print_machine()
    names = "empty cache", "second process", "the other, first", "the other, second"
    print_header("seconds for", *names[: 2 * len(checkouts)])
    for name, row in zip([*CALLS, "all six"], [*seconds, seconds.sum(axis=0)], strict=True):
        print_row(name, *(f"{x:.2f}" for x in row))
