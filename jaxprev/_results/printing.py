"""Results as text and HTML for people, in percentages.

`result` is always an `Interval`. Its module imports this one, so it cannot be named here.
"""

import html
import math
import unicodedata
from collections.abc import Callable, Sequence
from statistics import NormalDist
from typing import Any, NamedTuple

import jax
import numpy as np

from .._model.assumptions import NORMAL, POISSON
from .._model.status import Status, explained
from .._numerics.arrays import is_traced
from .._questions.pairing import ASSUMED as PAIRED
from .._questions.question import Quantity
from .._questions.table import QUANTITIES
from .._questions.verified import ASSUMED as VERIFIED
from .._samples.pools import POOLS
from .._samples.strata import STRATIFIED
from .cases import exact_ends, whole_cases

_EDGE_ROWS = 5
_LEANS_ON_TEST = (
    "A clipped result leans on the test making as many errors as stated. To be cautious, repeat it "
    "with a specificity of 100%, or for a count near the top with a sensitivity of 100%."
)
_IN_WORDS = {
    Status.CLIPPED: "estimate clipped",
    Status.INCOMPATIBLE: "counts incompatible with the test",
    Status.UNINFORMATIVE: "uninformative test",
    Status.FEW_POSITIVES: "few positives or negatives",
    Status.INVALID: "invalid input",
    Status.DEGENERATE: "substitute interval",
    Status.LOOKS_LIKE_RATE: "a count looks like a rate",
    Status.FEW_CLUSTERS: "few clusters",
    Status.UNVERIFIED: "a group has no label",
    Status.UNTESTED: "none tested",
    Status.UNDEFINED: "both prevalences are 0",
    Status.SPLIT_GROUPS: "labelled at different rates",
    Status.UNEVEN_LABELS: "labels may not be random",
    Status.ALL_POSITIVE: "all pools positive",
    Status.BUNCHED: "cases bunch in pools",
    Status.INFINITE: "no finite estimate",
    Status.COLLINEAR: "collinear terms",
    Status.UNCONVERGED: "did not converge",
}


class Table(NamedTuple):
    """A title, rows of text under a header, and notes below."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str]

    def text(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(_width, column)) for column in zip(*lines, strict=True)]
        body = ["  ".join(map(_padded, line, widths)).rstrip() for line in lines]
        return "\n".join([self.title, *(body if self.header else []), *self.notes])

    def html(self) -> str:
        def line(cells: Sequence[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(x)}</{tag}>" for x in cells) + "</tr>"

        body = "".join(line(row, "td") for row in self.rows)
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return (
            f"<table><caption>{html.escape(self.title)}</caption>"
            f"<thead>{line(self.header, 'th')}</thead><tbody>{body}</tbody></table>{notes}"
        )


def _width(text: str) -> int:
    """A terminal gives two cells to an East Asian character, and none to a combining mark."""
    spacing = (x for x in text if unicodedata.category(x) not in ("Mn", "Me", "Cf"))
    return sum(2 if unicodedata.east_asian_width(x) in "WF" else 1 for x in spacing)


def _padded(text: str, width: int) -> str:
    return text + " " * (width - _width(text))


def numbers(
    quantity: Quantity, estimate: float, low: float, high: float, decimals: int = 2
) -> tuple[str, str]:
    """The estimate and the interval. A difference is a bare number of percentage points."""
    if quantity.logarithmic:
        return plain_numbers(estimate, low, high)
    return percentages(estimate, low, high, decimals, "" if quantity.in_points else "%")


def percentages(
    estimate: float, low: float, high: float, fewest: int = 2, sign: str = "%"
) -> tuple[str, str]:
    """The estimate and the interval, with enough decimals to tell the ends apart."""
    scale = min((x for x in (high - low, abs(estimate) or high) if x > 0), default=1)
    decimals = min(max(fewest, 1 - math.floor(math.log10(100 * scale))), 8)

    def show(value: float, rounding: Callable[[float], int]) -> str:
        if math.isnan(value) or value in (-1, 0, 1):
            return "undefined" if math.isnan(value) else f"{100 * int(value)}{sign}"
        return f"{rounding(round(100 * value * 10**decimals, 8)) / 10**decimals:.{decimals}f}{sign}"

    ends = "none" if math.isnan(low) else f"({show(low, math.floor)}, {show(high, math.ceil)})"
    return show(estimate, round), ends


def plain_numbers(estimate: float, low: float, high: float) -> tuple[str, str]:
    """`percentages` for a ratio: three digits, or as many as tell the ends apart."""
    spread = (high - low) / high if 0 < high - low < math.inf else 1
    digits = min(max(3, 2 - math.floor(math.log10(spread))), 7)

    def show(value: float, rounding: Callable[[float], int]) -> str:
        if not 0 < value < math.inf:
            return "undefined" if math.isnan(value) else "infinity" if value else "0"
        decimals = max(digits - 1 - math.floor(math.log10(value)), 0)
        return f"{rounding(value * 10**decimals) / 10**decimals:,.{decimals}f}"

    ends = "none" if math.isnan(low) else f"({show(low, math.floor)}, {show(high, math.ceil)})"
    return show(estimate, round), ends


def pvalue_text(pvalue: float) -> str:
    """Two digits; blank if there is none."""
    return "" if math.isnan(pvalue) else "<1e-09" if pvalue < 1e-9 else f"{pvalue:.2g}"


def flag_names(status: int) -> str:
    """The names of the flags that are set."""
    return " ".join(str(flag.name) for flag in Status(status))


def flag_words(status: int) -> str:
    """The flags that are set, for the readers of a paper."""
    return "; ".join(_IN_WORDS[flag] for flag in explained(status))


def flags_among(statuses: np.ndarray) -> list[Status]:
    """The flags to explain, of those that any result has."""
    return sorted({flag for status in np.unique(statuses).tolist() for flag in explained(status)})


def flag_notes(statuses: np.ndarray) -> list[str]:
    """One sentence for each flag that any result has."""
    return [f"{flag.name}: {flag.message}" for flag in flags_among(statuses)]


def level_name(result: Any) -> str:
    """The level in words, such as "95% interval"."""
    kind = {"less": "upper bound", "greater": "lower bound"}.get(result.alternative, "interval")
    together = " simultaneous" if result.simultaneous else ""
    return f"{100 * result.confidence_level:.10g}%{together} {kind}"


def method_name(result: Any) -> str:
    """The method with its variant."""
    return f"{result.method} ({result.variant})" if result.variant else result.method


def coverage_word(result: Any) -> str:
    """The kind of coverage, in one word."""
    return "guaranteed" if result.guaranteed else "approximate"


def as_row(result: Any) -> list[str]:
    """One study's estimate, interval and flags."""
    low, high = map(float, exact_ends(result))
    shown = numbers(QUANTITIES[result.quantity], float(result.estimate), low, high)
    return [*shown, flag_names(int(result.status))]


def other_units(result: Any) -> list[str]:
    """The heading for the same result in the field's own units, if there are any."""
    if result.population_size is not None:
        return ["cases"]
    is_rate = POOLS.key in result._assumed and not QUANTITIES[result.quantity].logarithmic
    return ["per 1,000"] if is_rate else []


def in_other_units(result: Any) -> list[str]:
    """One study's cell under `other_units`, such as "20 (17 to 24) of 100"."""
    if not other_units(result) or np.isnan(result.low):
        return [""] * len(other_units(result))
    if result.population_size is not None:
        estimate, low, high = (f"{x:,.0f}" for x in whole_cases(result))
        tail = f" of {result.population_size:,.0f}"
    else:
        rates = [1000 * float(x) for x in (result.estimate, result.low, result.high)]
        decimals = min(max(2 - math.floor(math.log10(rates[2] - rates[1] or 1)), 1), 8)
        roundings: list[Callable[[float], float]] = [np.round, np.floor, np.ceil]
        step, tail = 10**decimals, ""
        estimate, low, high = (
            f"{rounding(x * step) / step:,.{decimals if x else 0}f}"
            for x, rounding in zip(rates, roundings, strict=True)
        )
    return [(f"{low} to {high}" if estimate == "nan" else f"{estimate} ({low} to {high})") + tail]


def row_with_units(result: Any) -> list[str]:
    """One study's cells under `result_header`."""
    *shown, flags = as_row(result)
    return [*shown, *in_other_units(result), flags]


def result_header(result: Any) -> list[str]:
    heading = QUANTITIES[result.quantity].heading
    return [heading, level_name(result), *other_units(result), "flags"]


def method_line(result: Any) -> str:
    if np.isnan(result.low).all():
        return f"Method: {method_name(result)}."
    condition = (
        "if the assumptions below hold" if result.guaranteed else "under the assumptions below"
    )
    return f"Method: {method_name(result)}; coverage is {coverage_word(result)} {condition}."


def assumption_notes(result: Any) -> list[str]:
    """What the intervals rest on, if there are any."""
    if np.isnan(result.low).all():
        return []
    # A result in the first pickle format has assumptions too, but did not record them.
    assumed = result.assumptions or ["Those of the call that made it, which were not recorded."]
    return [f"- {assumption}" for assumption in assumed]


def _design_line(result: Any) -> str:
    return (
        f"The design effect is {result.design_effect:.3g}; "
        f"the effective sample size is {result.effective_size:,.0f}."
    )


def _advice(result: Any) -> list[str]:
    """Name "auto" where the method is known to give far too long an interval on such data."""
    if result.weighted:
        is_long, cause = _wastes_design(result), "this method's variance is far larger than the "
        cause += "design's, so the interval is needlessly long"
    else:
        is_wald = result.method == "exact" and not result.variant and result.population_size is None
        flags = result.status & int(Status.CLIPPED | Status.INCOMPATIBLE)
        is_long = is_wald & (flags == Status.CLIPPED)
        cause = "the estimate is clipped, and the default ordering can be needlessly long"
    where = f"In {np.sum(is_long):,} of these studies" if np.ndim(is_long) else "Here"
    return [f'{where} {cause}; use method "auto".'] if np.any(is_long) else []


def _caution(result: Any) -> list[str]:
    """In a herd, too few false positives can leave "0 to 0 cases" with animals untested."""
    flags = result.status & int(Status.CLIPPED | Status.INCOMPATIBLE)
    return [_LEANS_ON_TEST] if result.population_size is not None and flags.any() else []


def _wastes_design(result: Any) -> Any:
    """Whether the method's variance is over twice the design's, and the interval shows it.

    It does if it is over 1.4 times as long as the standard error implies.
    """
    assumed = set(result._assumed)
    if result.method == "melded-pearson" or VERIFIED.key in assumed:
        return False
    if result.clustered:  # Only strata of single people can do better.
        are_people = result.degrees_of_freedom > result.effective_size / 2
        inflated = are_people & (result.design_effect < 0.5) & (PAIRED.key not in assumed)
    elif assumed & {NORMAL.key, POISSON.key, STRATIFIED.key}:
        share = np.abs(result.estimate) if POISSON.key in assumed else 0
        inflated = result.variance_inflation > 2 * result.design_effect * (1 - share)
    else:
        return False
    z = NormalDist().inv_cdf((1 + result.confidence_level) / 2)
    return inflated & (result.high - result.low > 2.8 * z * result.standard_error)


def notes_on(result: Any) -> list[str]:
    """The notes beneath a table of results: assumptions, advice, and the flags explained."""
    advice = _advice(result) + _caution(result)
    return assumption_notes(result) + advice + flag_notes(np.asarray(result.status))


def _batch_table(result: Any) -> Table:
    shape, size = result.status.shape, result.status.size

    def row(flat: int) -> list[str]:
        index = np.unravel_index(flat, shape)
        return [",".join(map(str, index)), *row_with_units(result[index])]

    header = ["study", *result_header(result)]
    if size <= 4 * _EDGE_ROWS:
        rows = [row(k) for k in range(size)]
    else:
        first, last = range(_EDGE_ROWS), range(size - _EDGE_ROWS, size)
        rows = [*map(row, first), ["..."] * len(header), *map(row, last)]
    return Table(f"{size:,} studies. {method_line(result)}", header, rows, notes_on(result))


def is_readable(result: Any) -> bool:
    """False for the tracers and placeholders that transformations put in a pytree."""
    leaves = jax.tree.leaves(result)
    arrays = all(isinstance(leaf, jax.Array | np.ndarray | np.generic) for leaf in leaves)
    return bool(leaves) and arrays and not is_traced(leaves) and result.status.dtype.kind == "i"


def as_text(result: Any) -> str:
    """A short summary of one study, or a table of a batch."""
    if not is_readable(result):
        return f"Interval(method={result.method!r}, low={result.low!r}, high={result.high!r})"
    result = jax.device_get(result)
    if result.status.ndim:
        return _batch_table(result).text()
    estimate, ends, _ = as_row(result)
    notes = flag_notes(np.asarray(result.status)) + _caution(result)
    if np.isnan(result.low):
        return "\n".join([f"No interval. {method_line(result)}", *notes])
    unit = " percentage points" if QUANTITIES[result.quantity].in_points else ""
    lines = [f"{result.quantity.capitalize()} {estimate}{unit}, {level_name(result)} {ends}"]
    for heading, cell in zip(other_units(result), in_other_units(result), strict=True):
        lines.append(f"{heading.capitalize()}: {cell}")
    lines += [method_line(result), *assumption_notes(result)]
    if result.weighted and not np.isnan(result.design_effect):
        lines.append(_design_line(result))
    return "\n".join(lines + _advice(result) + notes)


def as_html(result: Any) -> str | None:
    """A batch as an HTML table. One study reads better as text."""
    if not is_readable(result) or not result.status.ndim:
        return None
    return _batch_table(jax.device_get(result)).html()
