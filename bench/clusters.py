"""Coverage and length of the clustered interval, beside Korn and Graubard's and ignoring clusters.

Clusters' prevalences are beta variables. Each design has 4,000 surveys, of which 200 give lengths.
"""

import itertools

import numpy as np
from report import print_header, print_row
from sampling import lengths
from scipy import stats

import jaxprev as jp
from jaxprev._api.request import request_for
from jaxprev._questions.reading import read_prevalence

SURVEYS, FOR_LENGTH = 4000, 200
GRID = {
    "clusters": (8, 15, 30, 100, 300),
    "unequal": ("nothing", "sizes", "sizes and weights"),
    "correlation": (0, 0.05, 0.15, 0.4),
    "prevalence": (0.005, 0.02, 0.2, 0.7),
}
IMPERFECT = (0.85, 181), (0.988, 326)


def draw(rng, clusters, unequal, correlation, prevalence, rates=(1, 1)):
    """Clusters hold about 40 people. Unequal sizes and weights are log-normal, with sigma 0.6."""
    shape = SURVEYS, clusters
    tested = np.ceil(40 * rng.lognormal(0, 0.6 * ("sizes" in unequal), shape)).astype(int)
    weights = rng.lognormal(0, 0.6 * ("weights" in unequal), shape)
    size = 1 / correlation - 1 if correlation else 1e9
    own = rng.beta(size * prevalence, size * (1 - prevalence), shape)
    return rng.binomial(tested, own * rates[0] + (1 - own) * (1 - rates[1])), tested, weights


def clopper_pearson(rate, size):
    count, rest = rate * size, (1 - rate) * size
    low, high = stats.beta.ppf(0.025, count, rest + 1), stats.beta.ppf(0.975, count + 1, rest)
    return np.nan_to_num(low), np.nan_to_num(high, nan=1)


def korn_graubard(positives, tested, weights):
    shares, people = weights / (weights * tested).sum(axis=1, keepdims=True), tested.sum(axis=1)
    rate, clusters = (shares * positives).sum(axis=1).clip(0, 1), tested.shape[1]
    variance = clusters * np.var(shares * (positives - rate[:, None] * tested), axis=1, ddof=1)
    penalty = (stats.t.ppf(0.975, people - 1) / stats.t.ppf(0.975, clusters - 1)) ** 2
    with np.errstate(all="ignore"):
        return clopper_pearson(rate, np.fmin(rate * (1 - rate) / variance * penalty, people))


def trial(seed, design, imperfect=False):
    rng, truth, assay = np.random.default_rng(seed), design["prevalence"], (1.0, 1.0)
    rows = draw(rng, **design, rates=[x[0] for x in IMPERFECT] if imperfect else assay)
    if imperfect:
        assay = [(rng.binomial(size, rate, SURVEYS), size) for rate, size in IMPERFECT]
    survey = jp.Clustered(*rows)
    missed = np.asarray(jp.pvalue(truth, survey, *assay)) <= 0.05
    # The flag is set before the search, which 4,000 intervals would make the slowest part.
    summary = read_prevalence(survey, *assay, request_for(method="melded-beta").method)
    flagged = summary.flags.astype(int) & jp.Status.FEW_CLUSTERS > 0
    found = {
        "missed": missed.mean(),
        "unflagged": (missed & ~flagged).mean(),
        "flagged": flagged.mean(),
    }
    if not imperfect:
        low, high = korn_graubard(*rows)
        ours = lengths(
            jp.confidence_interval(jp.Clustered(*(x[:FOR_LENGTH] for x in rows)), *assay)
        )
        found |= {"theirs": np.mean((truth < low) | (high < truth))}
        found |= {"length": ours.mean() / (high - low)[:FOR_LENGTH].mean()}
        low, high = clopper_pearson(rows[0].sum(axis=1) / rows[1].sum(axis=1), rows[1].sum(axis=1))
        found |= {"ignored": np.mean((truth < low) | (high < truth))}
    return design | found


def columns(trials):
    return {name: np.array([trial[name] for trial in trials]) for name in trials[0]}


def print_summary(name, found):
    holds, seldom = found["theirs"] <= 0.05, found["flagged"] < 0.5
    ratios = [found["length"][x].max(initial=0) for x in (holds & seldom, holds)]
    print_row(
        name, f"{1 - found['missed'].mean():.3f}",
        *(f"{1 - found[x].max():.3f}" for x in ("missed", "theirs", "ignored")),
        f"{found['unflagged'].max():.3f}", f"{found['flagged'].mean():.0%}",
        *(f"{ratio:.2f}" if ratio else "" for ratio in ratios),
    )  # fmt: skip


def print_perfect(designs):
    found = columns([trial(seed, design) for seed, design in enumerate(designs)])
    print_header(
        "designs", "mean coverage", "lowest", "Korn-Graubard's lowest", "ignoring clusters",
        "most unflagged misses", "flagged", "longest, mostly unflagged", "longest",
    )  # fmt: skip
    for name in ("clusters", "prevalence", "unequal"):
        for value in GRID[name]:
            print_summary(f"{name} {value}", {k: x[found[name] == value] for k, x in found.items()})
    holds = found["theirs"] <= 0.05
    ordinary = (
        (found["clusters"] >= 30) & (found["correlation"] <= 0.15) & (found["prevalence"] >= 0.2)
    )
    ratios = found["length"][holds]
    print(f"\n{len(designs)} designs. Korn and Graubard's holds 0.95 in {holds.sum()}.")
    print(f"There ours is {np.median(ratios):.3f} times as long at the median,")
    print(f"and over 1.1 times in {(ratios > 1.1).sum()}.")
    print(f"Ours holds in {(found['missed'] <= 0.05).sum()}.")
    print(f"Unflagged misses pass 0.05 in {(found['unflagged'] > 0.05).sum()}.")
    print(f"Ordinary surveys flagged: {found['flagged'][ordinary].mean():.1%}.")
    print_flag(found)


def print_flag(found):
    failing = found["missed"] > 0.06
    caught = 1 - found["unflagged"][failing].sum() / found["missed"][failing].sum()
    print(f"Flagged with no correlation: {found['flagged'][found['correlation'] == 0].mean():.1%}.")
    print(f"Misses flagged in the {failing.sum()} designs that cover under 0.94: {caught:.1%}.")


def print_imperfect(designs):
    found = columns([trial(seed, design, True) for seed, design in enumerate(designs)])
    print(f"An imperfect test: mean coverage {1 - found['missed'].mean():.3f},")
    print(f"lowest coverage {1 - found['missed'].max():.3f},")
    print(f"most unflagged misses {found['unflagged'].max():.3f}.")
    print_flag(found)


if __name__ == "__main__":
    grid = [dict(zip(GRID, x, strict=True)) for x in itertools.product(*GRID.values())]
    print_perfect(grid)
    print_imperfect(grid)
