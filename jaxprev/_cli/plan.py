"""The cheapest survey and validation panels that reach a width or a power.

example:
  jaxprev plan --prevalence 1.2% --sensitivity 83% --specificity 99.5% --power 0.8
  jaxprev plan --prevalence 0 --exclude 5% --alternative less --power 0.95 \\
      --sensitivity 95% --specificity 98% --known-test --population-size 5000
"""

import argparse
import json
from dataclasses import asdict

from .._planning.plan import plan
from . import output
from .arguments import (
    add_alternative,
    add_confidence,
    add_json,
    add_option,
    add_sizes,
    fraction,
    keywords,
    seed_key,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what you expect, as fractions or percentages").add_argument
    for name in ("prevalence", "sensitivity", "specificity"):
        add(f"--{name}", type=fraction, required=True, metavar="X")
    target = parser.add_argument_group("target")
    add = target.add_mutually_exclusive_group(required=True).add_argument
    add("--width", type=fraction, metavar="X", help="the interval's mean width")
    add("--power", type=fraction, metavar="X", help="the probability that it excludes --exclude")
    target.add_argument("--exclude", type=fraction, default=0.0, metavar="X", help="default: 0")
    add_confidence(target)
    add_alternative(target)
    add_option(target, "statistic")
    add = parser.add_argument_group("sizes").add_argument
    add("--costs", type=float, nargs=3, default=(1, 1, 1), metavar=("SURVEY", "CASE", "NON_CASE"),
        help="of one sample of each kind (default: 1 1 1)")  # fmt: skip
    add("--tested", type=int, metavar="D", help="fix the survey's size")
    add("--sensitivity-panel", type=int, metavar="M", help="fix the number of known cases")
    add("--specificity-panel", type=int, metavar="N", help="fix the number of known non-cases")
    add("--design-effect", type=float, default=1.0, metavar="X", help="of the survey (default: 1)")
    add("--known-test", action="store_true", help="take the test's rates as certain: no panels")
    add_sizes(parser)
    add = parser.add_argument
    add("--seed", type=seed_key, dest="key", metavar="S", help="for the simulation (default: 0)")
    add_json(parser)


def run(parsed: argparse.Namespace) -> int:
    design = plan(**keywords(parsed))
    output.show(json.dumps(asdict(design), indent=2) if parsed.json else design)
    return 0
