"""jaxprev beside other tools, in one run. They compute other intervals, so coverage is shown too.

Install any of them with `pip install judgy ppi-python svy`, and R with its survey package. The time
to the first answer is of a whole process; jaxprev's is given with an empty cache, then a full one.
"""

import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
import time

import numpy as np

STUDIES, PEERS_BUDGET = 1000, 8  # seconds, after which a peer's time for all is extrapolated


def panels_data(rng, hard):
    """A survey, and two panels: Santa Clara's, or small ones at a prevalence of 10%."""
    sizes, rates = (
        ((200, 60, 60), (0.117, 0.9, 0.03)) if hard else ((3330, 157, 371), (0.015, 0.83, 0.008))
    )
    return [rng.random(size) < rate for size, rate in zip(sizes, rates, strict=True)], 0.1


def verified_data(rng, hard):
    """Results, and the truth of the first rows."""
    size, verified, prevalence = (2000, 60, 0.05) if hard else (10_000, 250, 0.3)
    truth = rng.random(size) < prevalence
    return [truth ^ (rng.random(size) < 0.05), truth[:verified]], prevalence


def clustered_data(rng, hard):
    """Results, weights, clusters and strata: of NHANES's size, or few clusters at 2%."""
    size, clusters, prevalence = (640, 16, 0.02) if hard else (7846, 30, 0.11)
    cluster, rates = (
        np.arange(size) % clusters,
        rng.beta(19 * prevalence, 19 * (1 - prevalence), clusters),
    )
    return [
        (rng.random(size) < rates[cluster]) * 1,
        rng.lognormal(0, 0.6, size),
        cluster,
        cluster // 2,
    ], prevalence


def ours_panels(survey, cases, others):
    import jaxprev as jp

    counts = [(x.sum(axis=-1), x.shape[-1]) for x in (survey, cases, ~others)]
    result = jp.confidence_interval(*counts)
    return np.asarray(result.low), np.asarray(result.high)


def ours_verified(results, truth):
    import jaxprev as jp

    seen = results[..., : truth.shape[-1]]
    groups = [((truth & x).sum(axis=-1), x.sum(axis=-1)) for x in (seen, ~seen)]
    result = jp.verified_interval((results.sum(axis=-1), results.shape[-1]), *groups)
    return np.asarray(result.low), np.asarray(result.high)


def ours_labelled(results, truth):
    import jaxprev as jp

    labels = np.full(results.shape, np.nan)
    labels[..., : truth.shape[-1]] = truth
    result = jp.verified_interval(jp.Labelled(labels, results))
    return np.asarray(result.low), np.asarray(result.high)


def ours_clustered(results, *design):
    import jaxprev as jp

    result = jp.confidence_interval(jp.Clustered(results, 1, *design), 1.0, 1.0)
    return np.asarray(result.low), np.asarray(result.high)


def judgy(survey, cases, others):
    from judgy import estimate_success_rate

    truth = np.arange(len(cases) + len(others)) < len(cases)
    return estimate_success_rate(truth * 1, np.append(cases, others) * 1, survey * 1)[1:]


def ppi_py(results, truth):
    from ppi_py import ppi_mean_ci

    seen, unseen = np.split(results * 1.0, [len(truth)])
    return np.ravel(ppi_mean_ci(truth * 1.0, seen, unseen, alpha=0.05))


def svy(*columns):
    import polars
    from svy import Design, Sample

    frame = polars.DataFrame(dict(zip("ywch", columns, strict=True)))
    found = Sample(frame, Design(stratum="h", psu="c", wgt="w")).estimation.prop("y").estimates
    return next(((x.lci, x.uci) for x in found if x.y_level == 1), (0, 0))


R_SURVEY = """suppressMessages(library(survey)); rows <- read.csv(file("stdin"))
start <- proc.time()[3]
ends <- sapply(split(rows, rows$k), function(x) suppressWarnings(confint(
  svyciprop(~y, svydesign(~c, strata = ~h, weights = ~w, data = x), method = "beta"))))
cat(proc.time()[3] - start, ends)"""
JOBS = {
    "panels": (panels_data, ours_panels, judgy),
    "a verified subsample": (verified_data, ours_verified, ppi_py),
    "labelled rows": (verified_data, ours_labelled, ppi_py),
    "clusters": (clustered_data, ours_clustered, svy),
}


def seconds(job):
    start = time.perf_counter()
    return job(), time.perf_counter() - start


def many(tool, studies):
    """The ends, and the seconds for 1,000. jaxprev takes them as one batch."""
    if tool.__name__.startswith("ours"):
        batch = list(map(np.stack, zip(*studies, strict=True)))
        tool(*batch)  # A new shape may compile.
        return seconds(lambda: np.transpose(tool(*batch)))
    ends, start = [], time.perf_counter()
    while len(ends) < len(studies) and (
        len(ends) < 60 or time.perf_counter() < start + PEERS_BUDGET
    ):
        ends.append(tool(*studies[len(ends)]))
    return np.array(ends), (time.perf_counter() - start) * STUDIES / len(ends)


def by_r(studies):
    rows = [np.column_stack([np.full(len(x[0]), k), *x]) for k, x in enumerate(studies)]
    text = "k,y,w,c,h\n" + "\n".join(",".join(map(str, row)) for row in np.vstack(rows).tolist())
    output = subprocess.check_output(["Rscript", "-e", R_SURVEY], input=text, text=True)
    taken, *ends = (float(x.replace("NA", "nan")) for x in output.split())
    return np.reshape(ends, (-1, 2)), taken / len(studies)


def covered(ends, truth):
    return f"{np.mean((ends[:, 0] <= truth) & (truth <= ends[:, 1])):.3f} of {len(ends):,}"


def main():
    from report import median_time, print_header, print_machine, print_row

    print_machine()
    print_header(
        "job", "tool", "first answer, s", "warm, ms", "1,000 studies, s", "coverage, hard design"
    )
    for job, (draw, *tools) in JOBS.items():
        rng = np.random.default_rng(0)
        usual, hard = ([draw(rng, x)[0] for _ in range(STUDIES)] for x in (False, True))
        truth = draw(rng, True)[1]
        for tool in tools:
            ours, command = tool is tools[0], [sys.executable, __file__, job, tool.__name__]
            if not ours and not importlib.util.find_spec(tool.__name__):
                print_row(job, tool.__name__, "not installed", "", "", "")
                continue
            first = (seconds(lambda: subprocess.check_call(command))[1] for _ in range(1 + ours))  # noqa: B023
            first = ", then ".join(f"{x:.1f}" for x in first)
            slow = tool is judgy
            warm = median_time(lambda: tool(*usual[0]), 3 if slow else 41)  # noqa: B023
            thousand = STUDIES * warm if slow else many(tool, usual)[1]
            print_row(
                job,
                "jaxprev" if ours else tool.__name__,
                first,
                f"{1e3 * warm:.3g}",
                f"{thousand:.3g}",
                covered(many(tool, hard)[0], truth),
            )
    if shutil.which("Rscript"):
        first, warm = seconds(lambda: by_r(usual[:1]))[1], by_r(usual[:40])[1]
        print_row(
            job,
            "R's survey",
            f"{first:.1f}",
            f"{1e3 * warm:.3g}",
            f"{STUDIES * warm:.3g}",
            covered(by_r(hard)[0], truth),
        )


if __name__ == "__main__":
    if sys.argv[1:]:
        globals()[sys.argv[2]](*JOBS[sys.argv[1]][0](np.random.default_rng(0), False)[0])
    else:
        with tempfile.TemporaryDirectory() as os.environ["JAXPREV_CACHE_DIR"]:
            main()
