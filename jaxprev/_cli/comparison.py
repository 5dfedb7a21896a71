"""The commands that compare two random samples."""

import argparse
from collections.abc import Callable
from typing import NamedTuple

from .._api.comparisons import difference, ratio
from .._methods.table import AUTO, MELDINGS
from .._results.interval import Interval
from . import arguments, output

_DESCRIPTION = """The first random sample's prevalence {relation} the second's.

For weights, clusters, pairs or many groups, use: jaxprev table --by COL --versus VALUE

example:
  jaxprev {name} 300/2100 200/3330 --sensitivity 130/157 --specificity 368/371
"""


class Command(NamedTuple):
    function: Callable[..., Interval]
    relation: str

    @property
    def description(self) -> str:
        return _DESCRIPTION.format(relation=self.relation, name=self.function.__name__)

    def add_arguments(self, parser: argparse.ArgumentParser) -> None:
        for name in ("first", "second"):
            parser.add_argument(
                name, type=arguments.counts, metavar=name.upper(), help="positives/tested"
            )
        arguments.add_accuracy(parser)
        for name in ("sensitivity", "specificity"):
            parser.add_argument(
                f"--second-{name}",
                type=arguments.accuracy,
                metavar="X/N",
                help="if the second had its own test",
            )
        arguments.add_json(parser)
        parser.add_argument(
            "--method", choices=(AUTO, *MELDINGS), help="all agree on random samples"
        )
        arguments.add_confidence(parser)
        arguments.add_alternative(parser)

    def run(self, parsed: argparse.Namespace) -> int:
        return output.print_result(self.function(**arguments.keywords(parsed)), parsed.json)


COMMANDS = {"difference": Command(difference, "minus"), "ratio": Command(ratio, "over")}
