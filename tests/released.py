"""What a program can see of jaxprev's interface, as plain data.

`data/released.json` is this file's output at the release, commit 53107cd:

    python tests/released.py > tests/data/released.json
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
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
        for name in ("interval", "table", "plan")
    }


def outputs():
    """Each command's exit status, and its JSON keys or columns in order."""
    seen = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rows.csv")
        path.write_text(ROWS)
        for command in COMMANDS:
            status, text = run([str(path) if x == "FILE" else x for x in command.split()])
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


def values():
    strata = jp.Stratified([14, 29, 61], [500, 700, 800], [5, 7, 40])
    people = jp.Weighted(np.arange(400) % 9 == 0, 1 + np.arange(400) % 7)
    key, seen = jax.random.key(0), {}
    for name, survey, methods in (
        ("counts", (72, 1149), "exact hybrid delta delta-logit lang-reiczigel melded bootstrap"),
        ("strata", strata, "exact melded"),
        ("people", people, "exact delta"),
    ):
        for method in methods.split():
            keyed = {"key": key} if method == "bootstrap" else {}
            result = jp.confidence_interval(survey, *PANELS, method=method, **keyed)
            arrays = [getattr(result, x.name) for x in dataclasses.fields(result)[:8]]
            seen[f"{name} {method}"] = [float(x) for x in (*arrays, result.guaranteed)]
    grid = np.array([0, 0.01, 0.02, 0.025])
    seen["keyed curve"] = jp.pvalue(grid, (50, 3330), *PANELS, key=key).tolist()
    return seen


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
    print("{" + ",\n".join(sections) + "}")
