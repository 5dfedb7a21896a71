"""What one way of calling costs over another. The two take turns, so that noise slows both."""

import os
import subprocess
import sys
import tempfile

import jax
import numpy as np
from batches import like_santa_clara
from designs import SANTA_CLARA
from report import median_time, print_header, print_machine, print_row, timed

import jaxprev as jp

PANELS = SANTA_CLARA[1:]
ASSAY = "--sensitivity", "130/157", "--specificity", "368/371"
FIRST_CALL = f"""import time, jaxprev
start = time.perf_counter()
jaxprev.confidence_interval(*{SANTA_CLARA}).high.block_until_ready()
print(time.perf_counter() - start)"""


def ratio(name, job, usual, rounds=21):
    job(), usual()
    slow, fast = 1e3 * np.median([(timed(job), timed(usual)) for _ in range(rounds)], axis=0)
    print_row(name, f"{slow:,.1f}", f"{fast:,.1f}", f"{slow / fast:.2f}")


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], check=True, capture_output=True).stdout


def start_up():
    def bare():
        python("-c", "import jax; jax.jit(lambda x: x + 1)(1.)")

    counts = iter(range(50, 100))
    for name, flags, rounds in (("the command again", [], 9), ("--no-cache", ["--no-cache"], 1)):

        def command(flags=flags):
            python("-m", "jaxprev", "interval", f"{next(counts)}/3330", *ASSAY, *flags)

        ratio(f"{name}; starting JAX", command, bare, rounds)
    first = np.median([float(python("-c", FIRST_CALL)) for _ in range(3)])
    print_row("the first call in a process, with the cache", f"{1e3 * first:,.0f}", "", "")


def methods():
    def interval(survey=SANTA_CLARA[0], assay=PANELS, **options):
        return lambda: jp.confidence_interval(survey, *assay, **options)

    ratio("likelihood ratio; Wald", interval(statistic="likelihood-ratio"), interval())
    truth = np.arange(528) < 157
    called = truth ^ (np.arange(528) % 20 == 0)
    for name, job in {
        "Published": interval(assay=(jp.Published(0.83, 0.76, 0.88), PANELS[1])),
        "panels": lambda: interval(assay=jp.panels(truth, called), method="melded")(),
        "difference": lambda: jp.difference((120, 2100), *SANTA_CLARA),
        "verified_interval": lambda: jp.verified_interval((3450, 10_000), (62, 86), (16, 164)),
    }.items():
        ratio(f"{name}; melded", job, interval(method="melded"))
    villages = [jp.Clustered(np.arange(30) % k + 3, 40) for k in (7, 9)]
    second = {"second_sensitivity": (90, 100), "second_specificity": (295, 300)}
    for name, job in {
        "ratio": lambda: jp.ratio((300, 2100), (200, 3330), *PANELS),
        "two tests": lambda: jp.difference((120, 2100), *SANTA_CLARA, **second),
        "paired": lambda: jp.difference(*villages, *PANELS, paired=True),
        "paired ratio, two tests": lambda: jp.ratio(*villages, *PANELS, paired=True, **second),
        "verified in clusters": lambda: jp.verified_interval(
            villages[0], jp.Clustered(np.arange(30) % 3, 2), jp.Clustered(np.arange(30) % 2, 9)
        ),
        "a clustered panel": interval(assay=(PANELS[0], jp.Clustered(40 - np.arange(30) % 2, 40))),
    }.items():
        ratio(f"{name}; difference", job, lambda: jp.difference((120, 2100), *SANTA_CLARA))
    rng = np.random.default_rng(0)
    people = jp.Weighted(rng.random(10**6) < 0.1, rng.lognormal(0, 0.6, 10**6))
    clustered = jp.Clustered(people.results, 1, people.weights, rng.integers(10_000, size=10**6))
    name = "a million people in 10,000 clusters; without clusters"
    ratio(name, interval(clustered), interval(people, method="melded-beta"))


def pools_and_herds():
    def interval(survey, test, **options):
        return lambda: jp.confidence_interval(survey, *test, **options)

    sizes = np.random.default_rng(0).integers(1, 51, 120)
    for name, test in (("known test", (0.9, 0.98)), ("panels", PANELS)):
        mixed = jp.Pooled(np.arange(120) < 23, 1, sizes)
        for job, survey in (("pools", jp.Pooled(23, 120, 50)), ("unequal pools", mixed)):
            ratio(f"{job}, {name}; plain", interval(survey, test), interval((23, 120), test))
        for survey, size in (((16, 80), 100), ((40, 300), 1000), ((90, 3330), 5_000_000)):
            finite = interval(survey, test, population_size=size)
            ratio(f"{survey[1]} of {size:,}, {name}; plain", finite, interval(survey, test))
    options = {"exclude": 0.05, "alternative": "less", "population_size": 5000, "known_test": True}
    seconds = median_time(lambda: jp.plan(0, 0.95, 0.98, power=0.95, **options), 3)
    print_row("a plan for freedom from disease", f"{1e3 * seconds:,.0f}", "", "")


def vmap():
    studies = jax.tree.map(lambda x: np.broadcast_to(x, 256), like_santa_clara(256))
    mapped, whole = (
        jax.jit(run).lower(*studies).compile()
        for run in (jax.vmap(jp.confidence_interval), jp.confidence_interval)
    )
    ratio("jit(vmap) of 256 studies; jit", lambda: mapped(*studies), lambda: whole(*studies), 3)
    sizes = [x.memory_analysis().temp_size_in_bytes / 1e6 for x in (mapped, whole)]
    print_row("their memory, MB", *(f"{x:.1f}" for x in sizes), f"{sizes[0] / sizes[1]:.2f}")


if __name__ == "__main__":
    print_machine()
    print_header("job; against", "ms", "against, ms", "ratio")
    with tempfile.TemporaryDirectory() as os.environ["JAXPREV_CACHE_DIR"]:
        start_up()
    methods()
    pools_and_herds()
    vmap()
