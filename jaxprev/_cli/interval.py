"""The interval for one random sample.

example:
  jaxprev interval 50/3330 --sensitivity 130/157 --specificity 368/371
"""

import argparse
import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from .._api.compare import variant_options
from .._api.intervals import confidence_interval
from .._api.plots import plot_pvalues
from .._results.printing import method_name
from .._results.records import result_columns
from .._runtime.compiling import kernels_used_once
from . import arguments, output

_SMALL_PANELS = 10_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "survey", type=arguments.counts, metavar="POSITIVES/TESTED", help="such as 50/3330"
    )
    arguments.add_accuracy(parser, arguments.accuracy, "or a fraction, taken as known")
    parser.add_argument("--json", action="store_true", help="print fractions as JSON")
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="save p-value curves as .png, .pdf or .svg"
    )
    arguments.add_method(parser)


def run(parsed: argparse.Namespace) -> int:
    study = parsed.survey, parsed.sensitivity, parsed.specificity
    options = arguments.method_options(parsed)
    if parsed.plot:
        output.check_plot(parsed.plot)
    panels = sum(panel[1] for panel in study[1:] if isinstance(panel, tuple))
    usual_effort = parsed.net_size is None and parsed.n_resamples is None
    with kernels_used_once(panels <= _SMALL_PANELS and usual_effort):
        result = confidence_interval(*study, **options)
    if parsed.plot:
        methods = {method_name(result): options}
        for name in ("delta", "melded"):
            methods.setdefault(
                name, variant_options(name, None) | {"alternative": parsed.alternative}
            )
        ax = plot_pvalues(*study, methods=methods, confidence_level=parsed.confidence_level)
        output.write_plot(parsed.plot, ax)
    record = {name: _plain(column[0]) for name, column in result_columns(result).items()}
    print(json.dumps(record, indent=2, allow_nan=False) if parsed.json else result)
    return int(math.isnan(result.low))


def _plain(value: Any) -> Any:
    if isinstance(value, np.floating):
        return float(str(value)) if np.isfinite(value) else None
    return value.item() if isinstance(value, np.generic) else value
