"""The paper's section 4, rerun with more methods.

Prints the tables of docs/coverage.md and draws its figure. Finished columns are kept in bench/out,
so an interrupted run resumes; delete that folder to start afresh.
"""

import json
from pathlib import Path

import designs
import jax
import matplotlib.pyplot as plt
import numpy as np
from designs import SPECIFICITIES
from report import print_header, print_machine, print_row
from scipy import stats

import jaxprev as jp

DATA_SETS = 1000
APPENDIX_DATA_SETS = 500
OUT = Path(__file__).parent / "out"
FIGURE = Path(__file__).parents[1] / "docs" / "coverage.png"
METHODS = {
    "exact": {},
    "delta": {"method": "delta"},
    "bootstrap": {"method": "bootstrap"},
    "hybrid": {"method": "hybrid"},
    "hybrid, rate": {"method": "hybrid", "fix": "rate"},
    "hybrid, both": {"method": "hybrid", "fix": "both"},
    "Lang-Reiczigel": {"method": "lang-reiczigel"},
    "melded": {"method": "melded"},
    "likelihood ratio": {"statistic": "likelihood-ratio"},
}
SUMMED = ("delta", "Lang-Reiczigel")
WEIGHTED = ("exact", "delta", "bootstrap", "hybrid", "melded")
# The prevalence, and the size of the specificity panel.
RANDOM_SAMPLES = {"N=371": (0.012, 371), "N=3324": (0.012, 3324)}
RANDOM_SAMPLES |= {f"prevalence {x:.1%}": (x, 371) for x in (0.004, 0.05, 0.1)}
# The paper's coverage in thousandths, by specificity.
PAPER = {
    "N=371": {
        "exact": "950 982 970 970 974 976 970 980 982 992 992 982",
        "delta": "934 944 952 920 926 932 922 892 886 908 940 948",
        "bootstrap": "934 944 948 912 914 928 912 902 898 928 950 962",
        "hybrid": "949 957 966 961 963 952 961 959 977 993 992 975",
        "hybrid, rate": "956 956 937 949 957 929 941 944 969 955 900 768",
        "hybrid, both": "947 941 943 938 941 946 948 963 960 838 673 459",
    },
    "N=3324": {
        "exact": "968 968 962 976 966 970 970 954 972 968 968 932",
        "delta": "958 954 952 970 948 946 940 940 944 942 960 948",
        "bootstrap": "954 958 952 960 956 954 964 936 954 962 944 942",
        "hybrid": "951 953 953 959 956 969 948 967 953 957 957 913",
    },
    "strata": {
        "exact": "964 962 964 968 962 978 972 970 986 996 984 970",
        "delta": "952 954 938 940 926 938 930 930 946 960 940 922",
        "bootstrap": "938 934 922 920 902 918 902 882 858 836 844 802",
        "hybrid": "963 958 955 962 956 952 965 969 984 991 986 952",
    },
    "people": {
        "exact": "974 968 958 942 962 954 968 968 960 938 926 860",
        "delta": "964 960 956 970 954 955 949 940 911 894 854 780",
        "bootstrap": "862 823 834 822 809 779 764 730 705 605 543 499",
        "hybrid": "967 947 946 958 953 965 964 952 954 925 889 864",
    },
}
# The mean length of its exact interval, in points.
PAPER_LENGTHS = {
    "N=371": "3.1 2.8 2.6 2.5 2.4 2.3 2.2 2.1 1.9 1.7 1.6 1.5",
    "N=3324": "2.1 1.8 1.7 1.7 1.6 1.5 1.4 1.3 1.2 1.0 0.9 0.8",
    "strata": "3.4 3.0 2.9 2.9 2.8 2.6 2.6 2.5 2.3 2.0 1.9 1.7",
    "people": "4.9 4.7 4.3 4.2 4.3 3.9 3.8 3.6 3.4 3.1 2.9 2.7",
}


def kept(name, compute, *arguments):
    path = OUT / f"{name}.json"
    if not path.exists():
        column = {field: np.asarray(x).tolist() for field, x in compute(*arguments).items()}
        OUT.mkdir(exist_ok=True)
        path.write_text(json.dumps(column))
    return {field: np.array(x) for field, x in json.loads(path.read_text()).items()}


def random_sample_column(prevalence, non_cases, method):
    size = DATA_SETS if prevalence == 0.012 else APPENDIX_DATA_SETS
    drawn = {} if method in SUMMED else {"key": jax.random.key(0), "n_datasets": size}
    sizes = {"tested": 3330, "sensitivity_panel": 157, "specificity_panel": non_cases}
    truth = prevalence, designs.SENSITIVITY, SPECIFICITIES
    return vars(jp.coverage(*truth, **sizes, **drawn, **METHODS[method]))


def weighted_column(design, method):
    """Coverage and length, and what `coverage` does not report: the flags among the misses."""
    truth, rows = np.average(design["prevalence"], weights=design["weights"]), []
    options = METHODS[method] | ({"key": jax.random.key(0)} if method == "bootstrap" else {})
    for seed, specificity in enumerate(SPECIFICITIES):
        study = designs.draw(design, specificity, 371, DATA_SETS, np.random.default_rng(seed))
        result = jax.device_get(jp.confidence_interval(*study, **options))
        covers = (result.low <= truth) & (truth <= result.high)
        flagged = (result.status & jp.Status.FEW_POSITIVES) > 0
        rows.append([covers, np.nan_to_num(result.high - result.low), flagged, flagged & ~covers])
    names = "coverage", "mean_length", "flagged", "flagged_misses"
    return dict(zip(names, np.mean(rows, axis=2).T, strict=True))


def closer_look(prevalence, non_cases, method, specificity):
    """How often the test accepts the truth, which the interval then covers, with a small error.

    One p-value is far cheaper than an interval, and Sobol points are less noisy than random ones.
    """
    rate = prevalence * designs.SENSITIVITY + (1 - prevalence) * (1 - specificity)
    totals, chances = (3330, 157, non_cases), (rate, designs.SENSITIVITY, specificity)
    points = np.concatenate([stats.qmc.Sobol(3, seed=k).random_base2(10) for k in range(6)])
    counts = stats.binom.ppf(points.clip(1e-12), totals, chances)
    distinct, inverse = np.unique(counts, axis=0, return_inverse=True)
    values = jp.pvalue(prevalence, *zip(distinct.T, totals, strict=True), **METHODS[method])
    shares = (np.asarray(values)[inverse] > 0.05).reshape(6, -1).mean(axis=1)
    return {"coverage": shares.mean(), "error": stats.sem(shares)}


def print_closer_looks(tables):
    print("\nEvery exact cell under 0.95, on 6,144 Sobol data sets\n")
    print_header("setting", "method", "specificity", "first", "closer look", "standard error")
    for title, setting in RANDOM_SAMPLES.items():
        for method in ("exact", "likelihood ratio"):
            first = tables[title][method]["coverage"]
            for row in np.flatnonzero(first.round(3) < 0.95):
                cell = *setting, method, SPECIFICITIES[row]
                found = kept(f"closer {title} {method} {row}", closer_look, *cell)
                print_row(
                    title, method, f"{cell[-1]:.1%}", f"{first[row]:.3f}",
                    f"{found['coverage']:.4f}", f"{found['error']:.4f}",
                )  # fmt: skip


def print_table(title, columns):
    print(f"\n{title}: coverage, then mean length in points; the paper's in brackets\n")
    print_header("specificity", *columns)
    for row, specificity in enumerate(SPECIFICITIES):
        cells = []
        for method, column in columns.items():
            paper = PAPER[title].get(method)
            beside = f" [.{paper.split()[row]}]" if paper else ""
            covered = f"{column['coverage'][row]:.3f}".lstrip("0")
            cells.append(f"{covered}{beside} {100 * column['mean_length'][row]:.2f}")
        cells[0] += f" [{PAPER_LENGTHS[title].split()[row]}]"
        print_row(f"{specificity:.1%}", *cells)


def print_summary(tables):
    print("\nLowest coverage over the specificities, and mean length against the exact method's\n")
    print_header("setting", *METHODS)
    for title, columns in tables.items():
        exact = columns["exact"]["mean_length"].mean()
        cells = {
            method: f"{x['coverage'].min():.3f}, {x['mean_length'].mean() / exact:.3f}"
            for method, x in columns.items()
        }
        print_row(title, *(cells.get(method, "") for method in METHODS))


def print_flags(tables):
    print("\nFEW_POSITIVES, for the paper's weighted method\n")
    print_header(
        "design", "data sets flagged", "misses", "misses flagged", "worst unflagged misses"
    )
    for title in ("strata", "people"):
        column = tables[title]["exact"]
        misses, flagged = 1 - column["coverage"], column["flagged_misses"]
        print_row(
            title, f"{column['flagged'].mean():.1%}", round(misses.sum() * DATA_SETS),
            f"{flagged.sum() / misses.sum():.1%}", f"{(misses - flagged).max():.3f}",
        )  # fmt: skip


def draw_figure(tables):
    figure, axes = plt.subplots(2, len(tables), figsize=(12, 7), sharex=True, layout="constrained")
    for (title, columns), (top, bottom) in zip(tables.items(), axes.T, strict=True):
        for (method, column), marker in zip(columns.items(), "osD^v<>xP", strict=True):
            style = {"marker": marker, "markersize": 3.5, "linewidth": 1, "label": method}
            top.plot(100 * SPECIFICITIES, column["coverage"], **style)
            bottom.plot(100 * SPECIFICITIES, 100 * column["mean_length"], **style)
        top.axhline(0.95, color="0.3", linewidth=0.8)
        top.set(title=title, ylim=(0.75, 1.005))
        bottom.set_xlabel("Specificity (%)")
    axes[0, 0].set_ylabel("Coverage (cut off at 0.75)")
    axes[1, 0].set_ylabel("Mean length (points)")
    figure.legend(*top.get_legend_handles_labels(), loc="outside lower center", ncols=5)
    figure.savefig(FIGURE, dpi=90)


def main():
    print_machine()

    def random_samples(prevalence, size):
        methods = [method for method in METHODS if size == 371 or "," not in method]
        return {
            method: kept(
                f"{prevalence} {size} {method}", random_sample_column, prevalence, size, method
            )
            for method in methods
        }

    tables = {title: random_samples(*setting) for title, setting in RANDOM_SAMPLES.items()}
    for title, design in (("strata", designs.STRATA), ("people", designs.people())):
        tables[title] = {m: kept(f"{title} {m}", weighted_column, design, m) for m in WEIGHTED}
    for title in PAPER:
        print_table(title, tables[title])
    print_summary(tables)
    print_flags(tables)
    draw_figure({title: columns for title, columns in tables.items() if title not in PAPER})
    print_closer_looks(tables)


if __name__ == "__main__":
    main()
