"""The first random sample's prevalence minus the second's.

For weights, clusters or many groups, use: jaxprev table --by COL --versus VALUE

example:
  jaxprev difference 120/2100 50/3330 --sensitivity 130/157 --specificity 368/371
"""

import argparse

from .._api.difference import difference
from .._methods.table import MELDINGS
from . import arguments, output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    for name in ("first", "second"):
        parser.add_argument(
            name, type=arguments.counts, metavar=name.upper(), help="positives/tested"
        )
    arguments.add_accuracy(parser)
    arguments.add_second_test(parser)
    arguments.add_json(parser)
    parser.add_argument("--method", choices=MELDINGS, help="the two agree on random samples")
    arguments.add_confidence(parser)
    arguments.add_alternative(parser)


def run(parsed: argparse.Namespace) -> int:
    result = difference(
        parsed.first, parsed.second, parsed.sensitivity, parsed.specificity,
        second_sensitivity=parsed.second_sensitivity,
        second_specificity=parsed.second_specificity,
        method=parsed.method, confidence_level=parsed.confidence_level,
        alternative=parsed.alternative,
    )  # fmt: skip
    return output.print_result(result, parsed.json)
