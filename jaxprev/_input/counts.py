"""Counts out of a total, checked."""

from typing import Any, NamedTuple

import numpy as np

from .._model.options import Options
from .._model.recipe import MOST_IN_PANEL, MOST_TESTED, TRACED_PANEL, TRACED_TESTED
from .._model.status import Status
from .._model.study import Clustering, Law
from .._numerics.binomial import Sample
from .checks import as_floats, broadcast, is_boolean_array, is_traced, namespace, require


class Part(NamedTuple):
    """A checked survey or panel. `largest` bounds its total when its counts are traced."""

    sample: Sample
    valid: Any
    largest: float | None = None
    like_rate: Any = False


class SurveyPart(NamedTuple):
    """A checked survey, with what a `Study` holds about it."""

    part: Part
    law: Law
    tested: Any
    largest_share: Any
    negative_squares: Any = None
    clustering: Clustering | None = None
    cluster_shares: tuple[Any, Any] | None = None  # of the weight: its positives, its negatives


def doubts_about(like_rate: Any, few_clusters: Any = False) -> Any:
    """The flags that these conditions earn."""
    xp = namespace(like_rate, few_clusters)
    rate, few = (xp.asarray(x, xp.int32) for x in (like_rate, few_clusters))
    return rate * Status.LOOKS_LIKE_RATE.value + few * Status.FEW_CLUSTERS.value


def looks_like_rate(count: Any, total: Any) -> Any:
    """Whether a count is a fraction of one person, among several."""
    return (count > 0) & (count < 1) & (total > 1)


def checked_counts(name: str, pair: tuple[Any, ...], options: Options, least: int = 1) -> Part:
    """`name` is "survey" for positives out of tested. The total is at least `least`."""
    count, total = as_floats(f"{name} count", pair[0]), as_floats(f"{name} total", pair[1])
    if is_boolean_array(pair[0]) and not is_traced(total) and (total > 1).any():
        raise ValueError(f"{name} count is an array of booleans; give how many of them are true.")
    message = f"{name} total must be at least {least}; got {{0}}{{at}}."
    valid = require((total >= least) & (total < 1e15), message, total)
    largest = None
    if options.counts_outcomes:
        within, largest = _size_limit(name, total, options)
        valid &= within
    count, total = broadcast(**{f"{name} count": count, f"{name} total": total})
    valid = valid & count_rules(name, count, total, options)
    largest = largest if is_traced(count, total) else None
    return Part(Sample(count, total - count), valid, largest, looks_like_rate(count, total))


def count_rules(
    name: str, count: Any, total: Any, options: Options, item: str | None = None
) -> Any:
    """Whether each study's counts are possible, and whole where the method needs that."""
    first = {"sensitivity": "correct results", "specificity": "correct results"}.get(
        name, "true cases" if name.startswith("among") else "positives"
    )
    rules = [
        (count >= 0, "the count must be a number, 0 or more"),
        (count <= total, f"the count is above the total. The order is {first}, then tested"),
    ]
    quoted: tuple[Any, ...] = (count, total)
    if options.counts_outcomes:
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
