"""How a table's time grows with its groups, cells and distinct values. Needs pandas.

Each shape is timed at a tenth of its size and at its whole size. Linear growth gives a ratio of 10
or less.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from report import median_time, print_header, print_machine, print_row

import jaxprev as jp

TEST = {"sensitivity": (130, 157), "specificity": (368, 371), "method": "melded-beta"}
STANDARDISED = {"result": "y", "standardize": "cell", "population": "people"}


def clustered_groups(rng, size):
    rows = np.arange(20 * size)
    columns = {"y": rng.binomial(1, 0.3, len(rows)), "village": rows // 4, "group": rows // 20}
    return pd.DataFrame(columns), {"result": "y", "cluster": "village", "by": "group"}


def empty_cells(rng, size):
    survey = pd.DataFrame({"y": rng.binomial(1, 0.3, 2000), "cell": rng.integers(50, size=2000)})
    census = pd.DataFrame({"cell": np.arange(size), "people": 100})
    return survey, STANDARDISED | {"population_file": census, "drop_untested": True}


def distinct_readings(rng, size):
    readings = pd.Series(rng.lognormal(3, 2, size)).map("{:.6f}".format)
    readings[::1000] = "<0.4"
    return pd.DataFrame({"titre": readings}), {"result": "titre", "as_positive": ">=100"}


def fractional_ages(rng, size):
    survey = pd.DataFrame({"y": rng.binomial(1, 0.3, size), "cell": rng.uniform(0, 90, size)})
    census = pd.DataFrame({"cell": [f"{x}-{x + 4}" for x in range(0, 90, 5)], "people": 100})
    return survey, STANDARDISED | {"population_file": census}


SHAPES = {
    "groups, each of five clusters": (clustered_groups, 10_000),
    "empty cells of a census": (empty_cells, 40_000),
    "distinct readings, with a cut-off": (distinct_readings, 1_000_000),
    "fractional ages, against a census": (fractional_ages, 400_000),
}


def seconds(shape, size, path):
    survey, options = shape(np.random.default_rng(0), size)
    survey.to_csv(path, index=False)
    return median_time(lambda: len(jp.table(path, **options, **TEST)), 3)


if __name__ == "__main__":
    print_machine()
    print_header("shape", "size", "seconds", "over a tenth of the size")
    with tempfile.TemporaryDirectory() as folder:
        for name, (shape, size) in SHAPES.items():
            small, large = (seconds(shape, x, Path(folder, "in.csv")) for x in (size // 10, size))
            print_row(name, f"{size:,}", f"{large:.2f}", f"{large / small:.1f}")
