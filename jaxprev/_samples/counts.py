"""Counts out of a total: a random sample, or a panel."""

from typing import Any, NamedTuple

import numpy as np

from .._model.checks import as_floats, broadcast, is_boolean_array, require
from .._model.options import Options
from .._model.recipe import MOST_IN_PANEL, MOST_TESTED, TRACED_PANEL, TRACED_TESTED
from .._model.status import Status, flag
from .._numerics.arrays import is_traced, namespace
from .._numerics.trees import pytree
from .rate import Checked, Design, Form, Numbers, Rate

_DRAWN = "People are independent and drawn at random, not in clusters."
NORMAL = "The counts are large enough for a normal approximation."


class Counts(NamedTuple):
    """`count` out of `total`: positives in a random sample, or correct results in a panel.

    >>> Counts(50, 3330)
    Counts(count=50, total=3330)
    """

    count: Numbers  # type: ignore[assignment]
    total: Numbers


@pytree
class Binomial(Rate):
    @property
    def design(self) -> Design:
        return Design(self.total, self.variance, self.total - 1)


def _as_survey(name: str, pair: tuple[Any, ...], options: Options) -> Checked:
    assumed = (_DRAWN, NORMAL) if options.method.closed_form else (_DRAWN,)
    checked = checked_counts(name, pair, options, is_survey=True)._replace(assumptions=assumed)
    count, rest = checked.rate.count, checked.rate.rest
    if (untested := count + rest == 0) is np.False_:
        return checked
    # One negative stands in, so that nothing divides by 0. The flag then blanks the result.
    stand_in = Binomial(count, namespace(count, rest).where(untested, 1, rest))
    return checked._replace(rate=stand_in, flags=checked.flags | flag(untested, Status.UNTESTED))


def checked_counts(
    name: str, pair: tuple[Any, ...], options: Options, least: int = 1, is_survey: bool = False
) -> Checked:
    """`name` is "survey" for positives out of tested.

    The total is at least `least`. A survey's may also be 0 if it is one of several, or traced.
    """
    count, total = as_floats(f"{name} count", pair[0]), as_floats(f"{name} total", pair[1])
    if is_boolean_array(pair[0]) and not is_traced(total) and (total > 1).any():
        raise ValueError(f"{name} count is an array of booleans; give how many of them are true.")
    message = f"{name} total must be at least {least}; got {{0}}{{at}}."
    empty = (total == 0) & (is_survey and bool(total.ndim or is_traced(total)))
    valid = require((total >= least) | empty, message, total)
    valid &= require(total < 1e15, f"{name} total must be under 10^15; got {{0}}{{at}}.", total)
    largest = None
    if options.method.counts_outcomes:
        within, largest = _size_limit(name, total, options)
        valid &= within
    count, total = broadcast(**{f"{name} count": count, f"{name} total": total})
    valid = valid & count_rules(name, count, total, options)
    flags = flag(looks_like_rate(count, total), Status.LOOKS_LIKE_RATE)
    largest = largest if is_traced(count, total) else None
    return Checked(Binomial(count, total - count), valid, flags, largest=largest)


def looks_like_rate(count: Any, total: Any) -> Any:
    """Whether a count is a fraction of one person, among several."""
    return (count > 0) & (count < 1) & (total > 1)


def count_rules(
    name: str, count: Any, total: Any, options: Options, item: str | None = None
) -> Any:
    """Whether each study's counts are possible, and whole where the method needs that."""
    kinds = {
        "sensitivity": "correct results",
        "specificity": "correct results",
        "among": "true cases",
    }
    first = next((kind for word, kind in kinds.items() if word in name), "positives")
    rules = [
        (count >= 0, "the count must be a number, 0 or more"),
        (count <= total, f"the count is above the total. The order is {first}, then tested"),
    ]
    quoted: tuple[Any, ...] = (count, total)
    if options.method.counts_outcomes:
        whole = (count % 1 == 0) & (total % 1 == 0)
        needs = f"method={options.method!r} needs whole numbers"
        if whole is not np.True_:
            quoted += ((count * total).round(),)
            rules.append((
                ~looks_like_rate(count, total),
                f"{needs}, and {{0}} looks like a rate. If it is one, give the count: {{2}}/{{1}}",
            ))  # fmt: skip
        rules.append((
            whole,
            f"{needs}, and nothing is rounded for you. "
            "Effective counts work with 'delta', 'delta-logit', 'lang-reiczigel' and 'melded'",
        ))  # fmt: skip
    valid = True
    for holds, cause in rules:
        valid &= require(holds, f"{name} is {{0}}/{{1}}{{at}}: {cause}.", *quoted, item=item)
    return valid


def _size_limit(name: str, total: Any, options: Options) -> tuple[Any, float]:
    """Whether totals are within the limit, and the largest that tables must hold."""
    option, bound, default, limit = (
        ("max_tested", options.max_tested, TRACED_TESTED, MOST_TESTED)
        if name == "survey"
        else ("max_panel", options.max_panel, TRACED_PANEL, MOST_IN_PANEL)
    )
    past_limit = (
        f"past the limit of {limit:,} for method={options.method!r}. "
        "Use method='melded', which has no limit."
    )
    if bound is not None and bound > limit:
        raise ValueError(f"{option}={bound} is {past_limit}")
    if is_traced(total):
        return total <= (bound or default), bound or default
    require(total <= limit, f"{name} total {{0}}{{at}} is {past_limit}", total)
    require(
        total <= (bound or limit), f"{name} total {{0}}{{at}} is above {option}={bound}.", total
    )
    return True, float(total.max(initial=1))


FORM = Form(tuple, _as_survey, checked_counts)
