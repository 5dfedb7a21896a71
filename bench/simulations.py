"""The paper's section 4, rerun with more methods, all on the same quasi-random data sets.

Prints the tables of docs/evidence.md. An interrupted run resumes: finished rows are kept in
bench/out, under a digest of all the code that made them. Arguments name the settings to run.
"""

import hashlib
import json
import sys
from pathlib import Path

import designs
import jax
import numpy as np
import scipy
from designs import SENSITIVITY, SPECIFICITIES
from report import print_header, print_machine, print_row
from sampling import covers, lengths, sobol_data_sets

import jaxprev as jp

DATA_SETS = 2048
HERE = Path(__file__).parent
METHODS = {
    "exact": {},
    "likelihood ratio": {"statistic": "likelihood-ratio"},
    "delta": {"method": "delta"},
    "bootstrap": {"method": "bootstrap"},
    "hybrid": {"method": "hybrid"},
    "hybrid, rate": {"method": "hybrid", "fix": "rate"},
    "hybrid, both": {"method": "hybrid", "fix": "both"},
    "Lang-Reiczigel": {"method": "lang-reiczigel"},
    "melded": {"method": "melded"},
    "melded-beta": {"method": "melded-beta"},
}
WEIGHTED = ("exact", "delta", "bootstrap", "hybrid", "melded", "melded-beta")
UNWEIGHTED = [x for x in METHODS if x != "melded-beta"]
# The design, the size of the specificity panel, and the methods.
SETTINGS = {
    "N=371": ({"prevalence": 0.012, "tested": 3330}, 371, UNWEIGHTED),
    "N=3324": (
        {"prevalence": 0.012, "tested": 3330},
        3324,
        [x for x in UNWEIGHTED if "," not in x],
    ),
    **{
        f"{x:.1%}": ({"prevalence": x, "tested": 3330}, 371, UNWEIGHTED) for x in (0.004, 0.05, 0.1)
    },
    "strata": (designs.STRATA, 371, WEIGHTED),
    "people": (designs.people(), 371, WEIGHTED),
}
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


def code_digest():
    sources = [
        *Path(jp.__file__).parent.rglob("*.py"),
        *(HERE / f"{x}.py" for x in ("simulations", "sampling", "designs")),
    ]
    versions = jax.__version__, np.__version__, scipy.__version__, jax.numpy.zeros(()).dtype
    content = b"".join(path.read_bytes() for path in sorted(sources)) + repr(versions).encode()
    return hashlib.sha256(content).hexdigest()[:16]


def kept(name, compute, *arguments):
    path = HERE / "out" / code_digest() / f"{name}.json"
    if not path.exists():
        row = {method: np.asarray(x).tolist() for method, x in compute(*arguments).items()}
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(row))
    return json.loads(path.read_text())


def data_sets(design, non_cases, specificity, seed):
    """The data sets, and the same as the arguments of `confidence_interval`."""
    weights = design.get("weights", [1])
    rates = np.atleast_1d(
        design["prevalence"] * SENSITIVITY + (1 - design["prevalence"]) * (1 - specificity)
    )
    tested = np.broadcast_to(design.get("tested", 1), len(weights))
    # The first coordinates are the most even, so the panels and the heaviest rows get them.
    totals, chances = [non_cases, 157, *tested[::-1]], [specificity, SENSITIVITY, *rates[::-1]]
    flatten = 1 if "weights" in design else (0.4, 0.8, 0.4)
    drawn = sobol_data_sets(totals, chances, DATA_SETS, seed, flatten)
    found = drawn.counts[:, :1:-1]
    if "weights" not in design:
        survey = found[:, 0], design["tested"]
    elif "tested" in design:
        survey = jp.Stratified(found, tested, weights)
    else:
        survey = jp.Weighted(found, weights)
    return drawn, (survey, (drawn.counts[:, 1], 157), (drawn.counts[:, 0], non_cases))


def row_of(design, non_cases, methods, seed):
    """For each method at one specificity: coverage, that figure's error, length and flags."""
    truth = np.average(np.atleast_1d(design["prevalence"]), weights=design.get("weights"))
    drawn, study = data_sets(design, non_cases, SPECIFICITIES[seed], seed)
    row = {}
    for method in methods:
        keyed = {"key": jax.random.key(seed)} if method == "bootstrap" else {}
        result = jax.device_get(jp.confidence_interval(*study, **METHODS[method], **keyed))
        held, flagged = covers(result, truth), result.status & jp.Status.FEW_POSITIVES > 0
        others = lengths(result), flagged, ~held & ~flagged
        row[method] = [*drawn.mean(held), *(drawn.mean(x)[0] for x in others)]
    return row


def table_of(title):
    design, non_cases, methods = SETTINGS[title]
    fields = "coverage", "error", "mean_length", "flagged", "unflagged_misses"
    rows = [
        kept(f"{title} {seed}", row_of, design, non_cases, methods, seed)
        for seed in range(len(SPECIFICITIES))
    ]
    return {
        method: dict(zip(fields, np.transpose([row[method] for row in rows]), strict=True))
        for method in methods
    }


def print_table(title, columns):
    print(f"\n{title}: coverage by specificity, and the exact interval's mean length in points\n")
    found = {}
    for method, column in columns.items():
        found[method] = [f"{x:.3f}" for x in column["coverage"]]
        if method in PAPER[title]:
            found[f"{method}, paper"] = [f"0.{x}" for x in PAPER[title][method].split()]
    found["length"] = [f"{100 * x:.2f}" for x in columns["exact"]["mean_length"]]
    found["length, paper"] = PAPER_LENGTHS[title].split()
    print_header("specificity", *found)
    for specificity, *cells in zip(SPECIFICITIES, *found.values(), strict=True):
        print_row(f"{specificity:.1%}", *cells)


def print_summary(tables):
    for name, measure in {
        "Lowest coverage": lambda x, exact: x["coverage"].min(),
        "Mean length over the exact method's": lambda x, exact: (
            x["mean_length"].mean() / exact["mean_length"].mean()
        ),
    }.items():
        print(f"\n{name}\n")
        print_header("method", *tables)
        for method in METHODS:
            print_row(
                method,
                *(
                    f"{measure(x[method], x['exact']):.3f}" if method in x else ""
                    for x in tables.values()
                ),
            )
    # Four scrambles give a rough error for one cell, so it is pooled over the specificities.
    errors = {title: np.mean(x["exact"]["error"] ** 2) ** 0.5 for title, x in tables.items()}
    print("\nStandard error of a coverage:", ", ".join(f"{k} {x:.4f}" for k, x in errors.items()))


def print_flags(tables):
    print("\nFEW_POSITIVES, for the paper's weighted method\n")
    print_header("design", "data sets flagged", "most misses", "most unflagged misses")
    for title in filter(tables.__contains__, ("strata", "people")):
        column = tables[title]["exact"]
        worst = 1 - column["coverage"].min(), column["unflagged_misses"].max()
        print_row(title, f"{column['flagged'].mean():.1%}", *(f"{x:.3f}" for x in worst))


def main(chosen):
    print_machine()
    tables = {title: table_of(title) for title in chosen or SETTINGS}
    for title in filter(tables.__contains__, PAPER):
        print_table(title, tables[title])
    print_summary(tables)
    print_flags(tables)


if __name__ == "__main__":
    main(sys.argv[1:])
