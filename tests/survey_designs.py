"""Seeded surveys that cross weights, strata, clusters, subgroups, standardising and rounds.

`data/r_survey.csv` and `data/r_regression.csv` hold what R and its survey package make of them. To
store them again, with both installed:

    python tests/survey_designs.py
"""

import itertools
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

STORED = Path(__file__).with_name("data") / "r_survey.csv"
REGRESSIONS = STORED.with_name("r_regression.csv")
FEATURES = "weights", "strata", "clusters", "subgroups", "standardised", "rounds"
DESIGNS = [
    "+".join(itertools.compress(FEATURES, chosen)) or "plain"
    for chosen in itertools.product((0, 1), repeat=len(FEATURES))
    if chosen[1] or not chosen[-1]  # rounds are strata too
] + ["weights+strata+clusters+lone", "weights+strata+clusters+subgroups+lone"]
POPULATION = np.array([5000, 2000, 3000])


def people(name):
    """One row a person. NumPy's legacy generator is used, since its streams never change."""
    rng, size = np.random.RandomState(DESIGNS.index(name)), 900
    rows = pd.DataFrame(
        {x: rng.randint(k, size=size) for x, k in (("h", 4), ("psu", 5), ("age", 3), ("sex", 2))}
    )
    rows["round"] = rng.randint(2, size=size) * ("rounds" in name)
    rows["h"] *= "strata" in name
    rows["psu"] *= ~((rows["h"] < 2) & ("lone" in name))
    # Some clusters have no one of the second group.
    rows["sex"] *= (rows["psu"] != 3) & ("subgroups" in name)
    rows["w"] = rng.uniform(1, 4, size).round(2) if "weights" in name else 1
    chances = 0.05 + 0.06 * rows["psu"] + 0.12 * rows["age"] + 0.04 * rows["h"] + 0.1 * rows["sex"]
    rows["y"] = (rng.rand(size) < chances).astype(int)
    rows["psu"] = rows["psu"] if "clusters" in name else np.arange(size)
    rows["population"] = POPULATION[rows["age"]]
    rows["truth"] = np.where(rng.rand(size) < 0.4, rows["y"] ^ (rng.rand(size) < 0.15), np.nan)
    return rows


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "people.csv")
        pd.concat(people(name).assign(design=name) for name in DESIGNS).to_csv(path, index=False)
        for script, output in (("survey_designs.R", STORED), ("regressions.R", REGRESSIONS)):
            subprocess.run(["Rscript", Path(__file__).with_name(script), path, output], check=True)
