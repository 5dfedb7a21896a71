"""How the threshold of FEW_POSITIVES trades unflagged misses against needless flags."""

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


def main():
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
    main()
