"""What a long file adds to the command, against pandas' reading of it. Needs pandas, on Linux."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from report import median_time, print_header, print_machine, print_row

FLAGS = "--result y --weight w --cluster c --by g --sensitivity 130/157 --specificity 368/371"
COLUMNS = ["y", "w", "c", "g"]


def write(path, size, text=0):
    rng = np.random.default_rng(0)
    columns = {"y": rng.binomial(1, 0.1, size), "w": rng.lognormal(0, 0.6, size).round(4)}
    columns |= {
        "c": rng.integers(size // 100, size=size),
        "g": pa.array(list("abcde")).take(rng.integers(5, size=size)),
    }
    columns |= {"unused": pa.repeat("lorem, ipsum " * (text // 13), size)} if text else {}
    pyarrow.csv.write_csv(pa.table(columns), path)


def command(path, cap=None):
    """Its seconds, peak megabytes and exit status."""
    # The peak is read in the child, since the one reported to a parent starts from the parent's.
    program = "import sys; from jaxprev._cli.main import main; status = main(); "
    program += (
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]); sys.exit(status)"
    )
    if cap:
        program = f"import resource as r; r.setrlimit(r.RLIMIT_AS, ({cap}, {cap})); {program}"
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", program, "table", path, *FLAGS.split()],
        capture_output=True,
    )
    assert b"Traceback" not in done.stderr, done.stderr
    return time.perf_counter() - start, int(done.stdout.split()[-1]) / 1e3, done.returncode


def main(folder):
    print_machine()
    print_header("rows", "MB", "pandas, s", "added, s", "over pandas", "added MB")
    write(small := folder / "small.csv", 2000)
    command(small)
    for size, text in ((10**6, 0), (5 * 10**6, 0), (10**6, 430)):
        write(path := folder / "long.csv", size, text)
        added, megabytes, _ = np.median(
            [np.subtract(command(path), command(small)) for _ in range(5)], axis=0
        )
        usual = median_time(lambda path=path: len(pd.read_csv(path, usecols=COLUMNS)), 3)
        print_row(
            f"{size:,}",
            f"{path.stat().st_size / 1e6:.0f}",
            f"{usual:.2f}",
            f"{added:.2f}",
            f"{added / usual:.1f}",
            f"{megabytes:.0f}",
        )
    write(path, 20 * 10**6)
    print(
        "\n20,000,000 rows under a cap of 4 GB: {:.1f} s, {:.0f} MB, status {}".format(
            *command(path, 4 * 10**9)
        )
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["JAXPREV_CACHE_DIR"]:
        main(Path(os.environ["JAXPREV_CACHE_DIR"]))
