"""The interval for one random sample.

example:
  jaxprev interval 50/3330 --sensitivity 130/157 --specificity 368/371
"""

import argparse
from pathlib import Path
from typing import Any

from .._api.compare import variant_options
from .._api.intervals import confidence_interval
from .._api.plots import plot_pvalues
from .._results.printing import method_name
from .._samples.pools import Pooled
from . import arguments, output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "survey", type=arguments.counts, metavar="POSITIVES/TESTED", help="such as 50/3330"
    )
    arguments.add_accuracy(parser)
    arguments.add_sizes(parser)
    arguments.add_json(parser)
    parser.add_argument(
        "--plot",
        type=Path,
        action=arguments.Once,
        metavar="FILE",
        help="save p-value curves as .png, .pdf or .svg",
    )
    arguments.add_method(parser)


def run(parsed: argparse.Namespace) -> int:
    positives, tested = parsed.survey
    survey: Any = (
        parsed.survey if parsed.pool_size is None else Pooled(positives, tested, parsed.pool_size)
    )
    study = survey, parsed.sensitivity, parsed.specificity
    options = arguments.method_options(parsed) | {"population_size": parsed.population_size}
    if parsed.plot:
        output.check_plot(parsed.plot)
    result = confidence_interval(*study, **options)
    if parsed.plot:
        methods = {method_name(result): options}
        for name in ("delta", "melded") if parsed.population_size is None else ():
            methods.setdefault(
                name, variant_options(name, None) | {"alternative": parsed.alternative}
            )
        ax = plot_pvalues(*study, methods=methods, confidence_level=parsed.confidence_level)
        output.write_plot(parsed.plot, ax)
    return output.print_result(result, parsed.json)
