"""Counts out of a total: a random sample, or a panel."""

from typing import NamedTuple

import numpy as np
from jax import Array

from .._model.assumptions import Assumption
from .._model.checks import as_floats, broadcast, is_boolean_array, require
from .._model.status import Status, flag
from .._numerics.arrays import Mask, is_traced, namespace
from .._numerics.binomial import Number
from .._numerics.trees import pytree
from .argument import Argument, Role, SizeLimit
from .rate import Checked, DesignSummary, Form, Numbers, Rate

RANDOM = Assumption("random", "Individuals are drawn independently and at random, not in clusters.")


class Counts(NamedTuple):
    """A count out of a total: the positives in a random sample, or the correct results in a panel.

    A plain tuple `(count, total)` means the same.

    Attributes:
        count: a number, or an array of shape `(...)` for a batch of studies.
        total: how many were tested; it broadcasts with `count`.

    See Also:
        `confidence_interval`, `panels`, `Stratified`, `Weighted`, `Clustered`, `Published`

    Examples:
        >>> Counts(50, 3330)
        Counts(count=50, total=3330)
    """

    count: Numbers  # type: ignore[assignment]
    total: Numbers


@pytree
class Binomial(Rate):
    """The rate in a simple random sample."""

    @property
    def design(self) -> DesignSummary:
        return DesignSummary(self.total, self.variance, self.total - 1)


def as_survey(argument: Argument, pair: tuple[object, ...]) -> Checked:
    checked = checked_counts(argument, pair)._replace(assumptions=(RANDOM,))
    count, rest = checked.rate.count, checked.rate.rest
    if (untested := count + rest == 0) is np.False_:
        return checked
    # An empty study becomes 0/1, so that nothing divides by 0. The flag then blanks its result.
    stand_in = Binomial(count, namespace(count, rest).where(untested, 1, rest))
    return checked._replace(rate=stand_in, flags=checked.flags | flag(untested, Status.UNTESTED))


def checked_counts(argument: Argument, pair: tuple[object, ...]) -> Checked:
    """Check a pair (count, total).

    The total may be 0 in a verified group, and in a survey that is traced or one of a batch.
    """
    name, least = argument.name, 0 if argument.role is Role.VERIFIED else 1
    count, total = as_floats(f"{name} count", pair[0]), as_floats(f"{name} total", pair[1])
    if is_boolean_array(pair[0]) and not is_traced(total) and (total > 1).any():
        raise ValueError(f"{name} count is an array of booleans; give how many of them are true.")
    message = f"{name} total must be at least {least}; got {{0}}{{at}}."
    empty = (total == 0) & (argument.role is Role.SURVEY and bool(total.ndim or is_traced(total)))
    valid = require((total >= least) | empty, message, total)
    valid &= require(total < 1e15, f"{name} total must be under 10^15; got {{0}}{{at}}.", total)
    bound = None
    if limit := argument.method.size_limit(argument.role):
        within, bound = _check_size(argument, total, limit)
        valid &= within
    count, total = broadcast(**{f"{name} count": count, f"{name} total": total})
    valid = valid & count_rules(argument, count, total)
    flags = flag(looks_like_rate(count, total), Status.LOOKS_LIKE_RATE)
    bound = bound if is_traced(count, total) else None
    return Checked(Binomial(count, total - count), valid, flags, bound=bound)


def looks_like_rate(count: Number, total: Number) -> Number:
    """Whether a count lies strictly between 0 and 1 out of several, as a proportion would."""
    return (count > 0) & (count < 1) & (total > 1)


def count_rules(argument: Argument, count: Array, total: Array, item: str | None = None) -> Mask:
    """Check that 0 <= count <= total, and that both are whole if the method needs that."""
    order = f"The order is {argument.role.value}, then tested"
    rules = [
        (count >= 0, "the count must be a number, 0 or more"),
        (count <= total, f"the count is above the total. {order}"),
    ]
    quoted = [count, total]
    needs_whole = argument.method.size_limit(argument.role) is not None
    if needs_whole and (whole := (count % 1 == 0) & (total % 1 == 0)) is not np.True_:
        needs = f"method={argument.method.name!r} needs whole numbers, and"
        quoted.append((count * total).round())
        hint = f"{needs} {{0}} looks like a rate. If it is one, give the count: {{2}}/{{1}}"
        others = "Effective counts work with 'delta', 'delta-logit', 'lang-reiczigel' and 'melded'"
        rules.append((~looks_like_rate(count, total), hint))
        rules.append((whole, f"{needs} nothing is rounded for you. {others}"))
    valid: Mask = True
    for holds, cause in rules:
        message = f"{argument.name} is {{0}}/{{1}}{{at}}: {cause}."
        valid &= require(holds, message, *quoted, item=item)
    return valid


def _check_size(argument: Argument, total: Array, limit: SizeLimit) -> tuple[Mask, float]:
    """Whether the totals are within the limit, and the largest that the tables must allow for."""
    option, given, if_traced, largest = limit
    past_limit = (
        f"past the limit of {largest:,} for method={argument.method.name!r}. "
        "Use method='melded', which has no limit."
    )
    if given is not None and given > largest:
        raise ValueError(f"{option}={given} is {past_limit}")
    if is_traced(total):
        return total <= (given or if_traced), given or if_traced
    subject = f"{argument.name} total {{0}}{{at}} is"
    require(total <= largest, f"{subject} {past_limit}", total)
    require(total <= (given or largest), f"{subject} above {option}={given}.", total)
    return True, float(total.max(initial=1))


FORM = Form(tuple, as_survey=as_survey, as_panel=checked_counts)
