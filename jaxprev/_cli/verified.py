"""The prevalence when the truth is known for a subsample of the survey.

The subsample may be drawn at random, or by the test's result. Give 0/0 for a group in which no one
was verified.

example:
  jaxprev verified 3450/10000 --among-positives 62/86 --among-negatives 16/164
"""

import argparse

from .._api.validation import verified_interval
from . import arguments, output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "survey", type=arguments.counts, metavar="POSITIVES/TESTED", help="the verified included"
    )
    for group in ("positive", "negative"):
        parser.add_argument(
            f"--among-{group}s", required=True, type=arguments.counts, metavar="X/N",
            help=f"true cases/number verified, among those who tested {group}",
        )  # fmt: skip
    arguments.add_json(parser)
    arguments.add_confidence(parser)
    arguments.add_alternative(parser)


def run(parsed: argparse.Namespace) -> int:
    return output.print_result(verified_interval(**arguments.keywords(parsed)), parsed.json)
