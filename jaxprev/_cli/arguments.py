"""The values and flags that commands share."""

import argparse
import re
from typing import Any

import jax

from .._methods.table import ALTERNATIVES, AUTO, METHODS, all_options
from .._tables.layout import parts_of
from .._tables.options import as_flag
from .._tables.printed import as_published

_NUMBER = re.compile(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*")


FlagGroup = argparse.ArgumentParser | argparse._ArgumentGroup


class Once(argparse.Action):
    """For a flag that takes one column, sheet or file, which a second would silently replace."""

    def __call__(self, parser: Any, parsed: Any, value: Any, flag: str | None = None) -> None:
        first = getattr(parsed, self.dest)
        if first not in (None, value) and self.names_something(first, value):
            parser.error(f"{flag} takes one value, but was given {str(first)!r} and {str(value)!r}")
        setattr(parsed, self.dest, value)

    def names_something(self, *values: object) -> bool:
        return True


class _OnceIfColumn(Once):
    """As `Once` for columns. A repeated number replaces the first."""

    def names_something(self, *values: Any) -> bool:
        return any(isinstance(part, str) for value in values for part in parts_of(value))


def fraction(text: str) -> float:
    """Parse 0.95 or 95%."""
    if not _NUMBER.fullmatch(text.removesuffix("%")):
        raise argparse.ArgumentTypeError(f"expected a fraction such as 0.95 or 95%; got {text!r}")
    return float(f"{float(text[:-1]) / 100:.15g}") if text.endswith("%") else float(text)


def counts(text: str) -> tuple[float, float]:
    """Parse 50/3330."""
    parts = text.split("/")
    if len(parts) != 2 or not all(map(_NUMBER.fullmatch, parts)):
        raise argparse.ArgumentTypeError(
            f"expected two counts such as 50/3330, with no thousands separator; got {text!r}"
        )
    return float(parts[0]), float(parts[1])


def accuracy(text: str) -> object:
    """Counts, a published interval, or a fraction taken as known."""
    if "/" in text:
        return counts(text)
    if _NUMBER.fullmatch(text.removesuffix("%")):
        return fraction(text)
    if published := as_published(text):
        return published
    raise argparse.ArgumentTypeError(
        "expected counts such as 130/157, a published interval such as '83% (76-88)', or a "
        f"fraction such as 0.95 or 95%; got {text!r}"
    )


def accuracy_or_columns(text: str) -> object:
    """`accuracy`, but a column's name may stand in place of any number."""
    parts = text.split("/")
    numeric = [bool(_NUMBER.fullmatch(part.removesuffix("%"))) for part in parts]
    if len(parts) == 1:
        return fraction(text) if numeric[0] else as_published(text) or text
    if any(number and "%" in part for part, number in zip(parts, numeric, strict=True)):
        raise argparse.ArgumentTypeError(f"expected counts, not a percentage; got {text!r}")
    return tuple(float(x) if number else x for x, number in zip(parts, numeric, strict=True))


def seed_key(text: str) -> jax.Array:
    """A key from a seed."""
    if not text.isdecimal() or int(text) >= 2**31:
        raise argparse.ArgumentTypeError(
            f"expected a whole number from 0 to 2^31 - 1; got {text!r}"
        )
    return jax.random.key(int(text))


def add_accuracy(parser: argparse.ArgumentParser, columns: bool = False) -> None:
    """--sensitivity and --specificity. A table may have them in `columns`, or do without."""
    parse = accuracy_or_columns if columns else accuracy
    otherwise = "or a published interval, such as '83%% (76-88)'; or a fraction, taken as known"
    otherwise += "; or columns, as COL/COL or COL" if columns else ""
    for name, meaning in (
        ("sensitivity", "true positives/known cases tested, such as 130/157"),
        ("specificity", "true negatives/known non-cases tested, such as 368/371"),
    ):
        parser.add_argument(
            f"--{name}",
            required=not columns,
            type=parse,
            action=_OnceIfColumn,
            metavar="X/N",
            help=f"{meaning}; {otherwise}",
        )


def add_confidence(group: FlagGroup) -> None:
    group.add_argument(
        "--confidence-level", type=fraction, default=0.95, metavar="LEVEL", help="default: 0.95"
    )


def add_alternative(group: FlagGroup) -> None:
    group.add_argument(
        "--alternative",
        choices=ALTERNATIVES,
        default="two-sided",
        help="less gives an upper bound, greater a lower one",
    )


def add_sizes(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("pools and herds").add_argument
    add("--pool-size", type=int, metavar="N", help="specimens in a pool; counts are then of pools")
    add("--population-size", type=int, metavar="N", help="of the herd that the sample is from")


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print fractions as JSON")


def add_option(group: FlagGroup, name: str) -> None:
    """The flag for an option of a method."""
    choices, _, _, text, metavar, _ = all_options()[name]
    kind: dict[str, Any] = {"choices": choices} if choices else {"type": int, "metavar": metavar}
    group.add_argument(as_flag(name), help=text, **kind)


def add_method(parser: argparse.ArgumentParser) -> None:
    """The flags for the method and its options."""
    group = parser.add_argument_group("method")
    add = group.add_argument
    add("--method", choices=(AUTO, *METHODS), metavar="METHOD",
        help=f"auto (recommended), {', '.join(METHODS)}; the default is exact, or melding with "
        "clusters, a published interval or a comparison")  # fmt: skip
    add_confidence(group)
    add_alternative(group)
    add("--seed", type=seed_key, dest="key", metavar="S",
        help="simulate with this seed instead of summing; bootstrap needs one")  # fmt: skip
    for name in _flagged_options():
        add_option(group, name)


def method_options(parsed: argparse.Namespace) -> dict[str, Any]:
    """The keywords that `add_method` collected."""
    names = "method", "confidence_level", "alternative", "key", *_flagged_options()
    return {name: getattr(parsed, name) for name in names}


def _flagged_options() -> list[str]:
    return [name for name, option in all_options().items() if option.help]


def keywords(parsed: argparse.Namespace) -> dict[str, Any]:
    """For a command whose flags are its function's keywords."""
    return {name: x for name, x in vars(parsed).items() if name not in ("run", "json", "no_cache")}
