"""The values and flags that commands share."""

import argparse
import re
from typing import Any

import jax

from .._model.options import ALTERNATIVES, FIXES, METHODS, STATISTICS, TAILS

_NUMBER = re.compile(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*")


def fraction(text: str) -> float:
    """0.95 or 95%."""
    if not _NUMBER.fullmatch(text.removesuffix("%")):
        raise argparse.ArgumentTypeError(f"expected a fraction such as 0.95 or 95%; got {text!r}")
    return float(f"{float(text[:-1]) / 100:.15g}") if text.endswith("%") else float(text)


def counts(text: str) -> tuple[float, float]:
    """50/3330."""
    parts = text.split("/")
    if len(parts) != 2 or not all(map(_NUMBER.fullmatch, parts)):
        raise argparse.ArgumentTypeError(
            f"expected two counts such as 50/3330, with no thousands separator; got {text!r}"
        )
    return float(parts[0]), float(parts[1])


def accuracy(text: str) -> Any:
    """Counts, or a fraction taken as known."""
    return counts(text) if "/" in text else fraction(text)


def accuracy_or_columns(text: str) -> Any:
    """The same, with a column's name in place of any number."""
    parts = [fraction(x) if _NUMBER.fullmatch(x.removesuffix("%")) else x for x in text.split("/")]
    return parts[0] if len(parts) == 1 else tuple(parts)


def seed_key(text: str) -> jax.Array:
    """A key from a seed."""
    if not text.isdecimal() or int(text) >= 2**31:
        raise argparse.ArgumentTypeError(
            f"expected a whole number from 0 to 2^31 - 1; got {text!r}"
        )
    return jax.random.key(int(text))


def add_accuracy(parser: argparse.ArgumentParser, parse: Any, otherwise: str) -> None:
    """--sensitivity and --specificity."""
    for name, meaning in (
        ("sensitivity", "true positives/known cases tested, such as 130/157"),
        ("specificity", "true negatives/known non-cases tested, such as 368/371"),
    ):
        parser.add_argument(
            f"--{name}", required=True, type=parse, metavar="X/N", help=f"{meaning}; {otherwise}"
        )


def add_level(group: Any) -> None:
    """The flags that planning shares with the intervals."""
    group.add_argument(
        "--confidence-level", type=fraction, default=0.95, metavar="LEVEL", help="default: 0.95"
    )
    group.add_argument(
        "--statistic",
        choices=STATISTICS,
        help="how outcomes are ordered (default: wald); likelihood-ratio is often shorter",
    )


def add_method(parser: argparse.ArgumentParser) -> None:
    """One flag for each keyword of `confidence_interval`."""
    group = parser.add_argument_group("method")
    add = group.add_argument
    add("--method", choices=METHODS, default="exact", metavar="METHOD",
        help=f"{', '.join(METHODS)}; only exact, the default, guarantees coverage")  # fmt: skip
    add_level(group)
    add("--alternative", choices=ALTERNATIVES, default="two-sided",
        help="less gives an upper bound, greater a lower one")  # fmt: skip
    add("--fix", choices=FIXES, help="what hybrid holds at its estimate (default: sensitivity)")
    add("--tails", choices=TAILS, help="for exact and hybrid (default: equal)")
    add("--seed", type=seed_key, dest="key", metavar="S",
        help="simulate with this seed instead of summing; bootstrap needs one")  # fmt: skip
    add("--n-resamples", type=int, metavar="B", help="replicates with --seed (default: 3000)")
    add("--net-size", type=int, metavar="K", help="points along each side of the net (default: 30)")


def method_options(parsed: argparse.Namespace) -> dict[str, Any]:
    """The keywords that `add_method` collected."""
    names = "method confidence_level statistic alternative fix tails key n_resamples net_size"
    return {name: getattr(parsed, name) for name in names.split()}
