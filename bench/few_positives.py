"""The threshold of FEW_POSITIVES, and the coverage of surveys that have no positives at all."""

import designs
import numpy as np
from report import print_header, print_row

import jaxprev as jp

DATA_SETS = 1000
PANELS = ((0.99, 371), (0.998, 3324), (1, 371), (1, 3324))


def weighted_designs():
    strata = designs.STRATA
    yield from (strata | {"prevalence": strata["prevalence"] * k} for k in (1 / 3, 1, 4))
    yield strata | {"tested": np.array([500, 700, 300, 800, 230, 60])}
    for sigma, slope in ((0.6, 0.17), (1.2, 0), (1.2, 0.17), (1.5, 0.05)):
        yield from (designs.people(share, sigma, slope) for share in (0.004, 0.012, 0.05, 0.15))


def trial(design, specificity, non_cases):
    """For each data set, whether the paper's test rejects the truth, and the flag's measure."""
    study = designs.draw(design, specificity, non_cases, DATA_SETS, np.random.default_rng(0))
    truth = np.average(design["prevalence"], weights=design["weights"])
    each = design["weights"] / design.get("tested", 1)
    return np.asarray(jp.pvalue(truth, *study)) <= 0.05, study[0][0] @ each / each.max()


def print_no_positives():
    """A perfect specificity leaves many surveys without positives, and the interval no slack."""
    shares = (0.005, 0.01, 0.02, 0.04)
    heaviest = np.arange(6) == np.argmax(designs.STRATA["weights"] / designs.STRATA["tested"])
    families = {
        "all cases in the heaviest stratum": [
            designs.STRATA | {"prevalence": heaviest * share} for share in shares
        ],
        "300 people": [designs.people(share, size=300) for share in shares],
    }
    print_header("design", "surveys with no positives", "worst rate of misses among all surveys")
    for name, family in families.items():
        missed, positives = np.array([trial(x, 1, 3324) for x in family]).transpose(1, 0, 2)
        none = (positives == 0).mean(axis=1)
        worst = (missed * (positives == 0)).mean(axis=1).max()
        print_row(name, f"{none.min():.1%} to {none.max():.1%}", f"{worst:.3f}")


def print_thresholds():
    trials = [trial(design, *panel) for design in weighted_designs() for panel in PANELS]
    missed, positives = np.array(trials).transpose(1, 0, 2)
    sound = missed.mean(axis=1) <= 0.05
    print(f"{len(trials)} settings, of which {sound.sum()} hold 0.95 without any flag\n")
    print_header(
        "threshold", "worst rate of unflagged misses", "flagged in settings that hold 0.95"
    )
    for threshold in (0, 1, 2, 3, 5, 10):
        flagged = positives < threshold
        worst = (missed * ~flagged).mean(axis=1).max()
        print_row(threshold, f"{worst:.3f}", f"{flagged[sound].mean():.0%}")


if __name__ == "__main__":
    print_thresholds()
    print()
    print_no_positives()
