"""What a program can see of jaxprev's interface, as plain data.

At each release, run this file to add `data/COMMIT.json` and `data/COMMIT.pickle`:

    python tests/released.py COMMIT
"""

import contextlib
import dataclasses
import inspect
import io
import json
import pickle
import re
import sys
import tempfile
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import jaxprev as jp
from jaxprev._cli.main import main

ASSAY = "--sensitivity 130/157 --specificity 368/371"
PANELS = (130, 157), (368, 371)
ROWS = "site,x,n,w,igg\na,50,3330,2,1\nb,12,250,1,0\na,22,538,3,0\nb,31,410,1,1\n"
LABELS = "igg,truth\n1,1\n1,1\n0,0\n0,0\n"
TABLE = f"table FILE {ASSAY} --method delta"
COMMANDS = [
    f"interval 50/3330 {ASSAY} --json",
    "interval 0/1000 --sensitivity 90/100 --specificity 950/1000 --method delta --json",
    f"interval 3330/50 {ASSAY}",
    f"{TABLE} --positives x --tested n",
    f"{TABLE} --positives x --tested n --by site",
    f"{TABLE} --positives x --tested n --by site --weight w",
    f"{TABLE} --result igg --drop unclear",
    f"{TABLE} --result igg --weight w",
    f"{TABLE} --positives n --tested x",
    f"{TABLE} --positives x --tested absent",
    "plan --prevalence 20% --sensitivity 0.9 --specificity 0.97 --width 0.9 --tested 30 "
    "--sensitivity-panel 20 --specificity-panel 20 --json",
    f"difference 120/2100 50/3330 {ASSAY} --json",
    "verified 3450/10000 --among-positives 62/86 --among-negatives 16/164 --json",
    f"table FILE {ASSAY} --positives x --tested n --cluster w",
    f"table FILE {ASSAY} --positives x --tested n --by site --weight w --versus a",
    f"{TABLE} --positives x --tested n --standardize site w --population w --drop-untested",
    "table FILE --method delta --result igg --validation LABELS --truth truth --drop unclear",
    f"ratio 300/2100 200/3330 {ASSAY} --json",
    f"table FILE {ASSAY} --positives x --tested n --by site --versus a --ratio",
    f"{TABLE} --result igg --by x --bands x=30 --where n>300",
    "table FILE --result igg --truth w --drop 2 3",
]


def run(arguments):
    output = io.TextIOWrapper(io.BytesIO(), write_through=True)
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(io.StringIO()):
        try:
            status = main(arguments)
        except SystemExit as stop:
            status = stop.code
    return status, output.buffer.getvalue().decode()


def signatures():
    """Each public callable's parameters as [name, kind, default]."""
    return {
        name: [
            [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
            for p in inspect.signature(getattr(jp, name)).parameters.values()
        ]
        for name in jp.__all__
        if name != "Status"
    }


def flags():
    return {
        name: sorted(set(re.findall(r"--[a-z-]+", run([name, "--help"])[1])))
        for name in ("interval", "table", "plan", "difference", "ratio", "verified")
    }


def outputs():
    """Each command's exit status, and its JSON keys or columns in order."""
    seen = {}
    with tempfile.TemporaryDirectory() as folder:
        paths = {name: Path(folder, name) for name in ("FILE", "LABELS")}
        paths["FILE"].write_text(ROWS)
        paths["LABELS"].write_text(LABELS)
        for command in COMMANDS:
            status, text = run([str(paths.get(x, x)) for x in command.split()])
            names = (
                json.loads(text)
                if "--json" in command
                else re.findall(r"\w+", text[: text.find("\n")])
            )
            seen[command] = [status, list(names)]
    frame = pd.read_csv(io.StringIO(ROWS))
    options = {"sensitivity": PANELS[0], "specificity": PANELS[1], "method": "delta"}
    seen["frame"] = [0, list(jp.table(frame, positives="x", tested="n", **options))]
    return seen


STRATA = jp.Stratified([14, 29, 61], [500, 700, 800], [5, 7, 40])
PEOPLE = jp.Weighted(np.arange(400) % 9 == 0, 1 + np.arange(400) % 7)
VILLAGES = jp.Clustered([9, 4, 12, 7, 5, 10, 3, 8], 40, [1, 2] * 4, strata=[0] * 4 + [1] * 4)
PUBLISHED = jp.Published(0.83, 0.76, 0.88)
FIELDS = [field.name for field in dataclasses.fields(jp.Interval)[:8]] + ["guaranteed"]


def values():
    key, results = jax.random.key(0), {}
    for name, survey, methods in (
        ("counts", (72, 1149), "exact hybrid delta delta-logit lang-reiczigel melded bootstrap"),
        ("strata", STRATA, "exact melded melded-beta delta"),
        ("people", PEOPLE, "exact delta melded melded-beta"),
        ("clusters", VILLAGES, "melded-beta"),
    ):
        for method in methods.split():
            keyed = {"key": key} if method == "bootstrap" else {}
            found = jp.confidence_interval(survey, *PANELS, method=method, **keyed)
            results[f"{name} {method}"] = found
    results |= {
        "published": jp.confidence_interval((72, 1149), PUBLISHED, PANELS[1]),
        "difference": jp.difference((120, 2100), (50, 3330), *PANELS),
        "difference of clusters": jp.difference(VILLAGES, (50, 3330), *PANELS),
        "ratio": jp.ratio((300, 2100), (200, 3330), *PANELS),
        "verified": jp.verified_interval((3450, 10_000), (62, 86), (16, 164)),
    }
    seen = {name: [float(getattr(x, field)) for field in FIELDS] for name, x in results.items()}
    grid = np.array([0, 0.01, 0.02, 0.025])
    seen["keyed curve"] = jp.pvalue(grid, (50, 3330), *PANELS, key=key).tolist()
    return seen


def stored():
    """One of each class that users may have pickled."""
    result = jp.confidence_interval((50, 3330), *PANELS, method="delta")
    design = {"tested": 30, "sensitivity_panel": 20, "specificity_panel": 20}
    return [
        result,
        jp.Counts(50, 3330),
        STRATA,
        PEOPLE,
        jp.Status.CLIPPED,
        jp.plan(0.2, 0.9, 0.97, width=0.9, **design),
        jp.coverage(0.2, 0.9, 0.97, **design, method="delta"),
        VILLAGES,
        PUBLISHED,
        jp.confidence_interval(VILLAGES, *PANELS),
        jp.difference(([120, 9], 2100), (50, 3330), *PANELS, simultaneous=True),
        jp.ratio((300, 2100), (200, 3330), *PANELS),
        jp.Comparison({"delta": result}, []),
    ]


if __name__ == "__main__":
    record = {
        "signatures": signatures(),
        "statuses": {flag.name: flag.value for flag in jp.Status},
        "flags": flags(),
        "outputs": outputs(),
        "values": values(),
    }
    sections = [
        f'"{title}": {{\n'
        + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in section.items())
        + "\n}"
        for title, section in record.items()
    ]
    place = Path(__file__).with_name("data") / sys.argv[1]
    place.with_suffix(".json").write_text("{" + ",\n".join(sections) + "}\n")
    place.with_suffix(".pickle").write_bytes(pickle.dumps(stored()))
