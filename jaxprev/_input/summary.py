"""From what the caller gave to a checked `Study`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._model.options import COUNTING_METHODS, Options
from .._model.recipe import MOST_IN_PANEL, MOST_TESTED, TRACED_PANEL, TRACED_TESTED
from .._model.study import Law, Study
from .._numerics.binomial import Sample
from .checks import (
    as_floats,
    broadcast,
    common_shape,
    float_type,
    is_traced,
    namespace,
    require,
    stretched,
)
from .forms import Accuracy, Stratified, Survey, Weighted


class Part(NamedTuple):
    """A checked survey or panel. `largest` bounds its total when its counts are traced."""

    sample: Sample
    valid: Any
    largest: float | None = None


class _SurveyPart(NamedTuple):
    part: Part
    tested: Any
    largest_share: Any
    law: Law


class Inputs(NamedTuple):
    """A batch of studies with every leaf broadcast, and the three parts that it came from."""

    study: Study
    parts: tuple[Part, ...]
    shape: tuple[int, ...]


def summarise(
    survey: Survey, sensitivity: Accuracy, specificity: Accuracy, options: Options
) -> Inputs:
    """Check the three arguments and reduce them to one summary for each study."""
    summary = _survey(survey, options)
    cases = _panel("sensitivity", sensitivity, options)
    correct = _panel("specificity", specificity, options)
    non_cases = correct._replace(
        sample=Sample(correct.sample.rest, correct.sample.count, correct.sample.known)
    )
    parts = {"survey": summary.part, "sensitivity": cases, "specificity": non_cases}
    shape = common_shape({name: part.sample.rest.shape for name, part in parts.items()})
    study = Study(
        summary.part.sample,
        cases.sample,
        non_cases.sample,
        summary.tested,
        summary.largest_share,
        summary.part.valid & cases.valid & non_cases.valid,
        summary.law,
    )

    dtype = float_type()

    def finish(leaf: Any) -> Any:
        leaf = stretched(leaf, shape)
        return leaf if leaf.dtype == bool else leaf.astype(dtype)

    return Inputs(jax.tree.map(finish, study), (summary.part, cases, non_cases), shape)


def stacked(studies: Sequence[Study]) -> Inputs:
    """One flat batch from concrete studies or batches of the same form."""
    study = jax.tree.map(lambda *leaves: np.concatenate([np.ravel(x) for x in leaves]), *studies)
    return Inputs(study, tuple(Part(sample, True) for sample in study.samples), study.valid.shape)


def _survey(survey: Survey, options: Options) -> _SurveyPart:
    if isinstance(survey, Stratified | Weighted):
        if options.method == "lang-reiczigel":
            raise ValueError("method='lang-reiczigel' is for random samples; use method='melded'.")
        if options.statistic != "wald":
            raise ValueError(f"statistic={options.statistic!r} is for random samples only.")
        return _strata(survey, options) if isinstance(survey, Stratified) else _people(survey)
    if not isinstance(survey, tuple) or len(survey) != 2:
        raise ValueError(
            "survey must be a tuple (positives, tested), Counts, Stratified or Weighted; "
            f"got {survey!r:.80}."
        )
    part = _counts("survey", survey, options)
    total = part.sample.total
    return _SurveyPart(part, total, 1 / namespace(total).maximum(total, 1), Law.BINOMIAL)


def _panel(name: str, accuracy: Accuracy, options: Options) -> Part:
    if isinstance(accuracy, tuple):
        if len(accuracy) != 2:
            raise ValueError(
                f"{name} must be a tuple (correct results, samples) or a fraction; "
                f"got a tuple of {len(accuracy)}."
            )
        return _counts(name, accuracy, options)
    fraction = as_floats(name, accuracy)
    valid = require(
        ~((fraction > 1) & (fraction <= 100)),
        f"{name} is {{0}}{{at}}, but must be a fraction: give {{1}}, or the counts as a tuple "
        "(correct results, samples).",
        fraction,
        fraction / 100,
    ) & require(
        (fraction >= 0) & (fraction <= 1),
        f"{name} must be a fraction from 0 to 1, or a tuple (correct results, samples); "
        "got {0}{at}.",
        fraction,
    )
    return Part(Sample(fraction, 1 - fraction, known=True), valid)


def _counts(name: str, pair: tuple[Any, ...], options: Options) -> Part:
    count, total = as_floats(f"{name} count", pair[0]), as_floats(f"{name} total", pair[1])
    valid = require(
        (total >= 1) & (total < 1e15), f"{name} total must be at least 1; got {{0}}{{at}}.", total
    )
    largest = None
    if options.method in COUNTING_METHODS:
        within, largest = _size_limit(name, total, options)
        valid &= within
    count, total = broadcast(**{f"{name} count": count, f"{name} total": total})
    valid = valid & _count_rules(name, count, total, options)
    return Part(Sample(count, total - count), valid, largest if is_traced(count, total) else None)


def _count_rules(
    name: str, count: Any, total: Any, options: Options, item: str | None = None
) -> Any:
    first = "positives" if name == "survey" else "correct results"
    rules = [
        (count >= 0, "the count must be a number, 0 or more"),
        (count <= total, f"the count is above the total. The order is {first}, then tested"),
    ]
    if options.method in COUNTING_METHODS:
        rules.append((
            (count % 1 == 0) & (total % 1 == 0),
            f"method={options.method!r} needs whole numbers, and nothing is rounded for you. "
            "Effective counts work with 'delta', 'delta-logit', 'lang-reiczigel' and 'melded'",
        ))  # fmt: skip
    valid = True
    for holds, cause in rules:
        valid &= require(holds, f"{name} is {{0}}/{{1}}{{at}}: {cause}.", count, total, item=item)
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


def _items(item: str, **columns: Any) -> list[Any]:
    """Columns whose last axes list the same strata or people."""
    arrays = {name: as_floats(name, value) for name, value in columns.items()}
    lengths = {name: array.shape[-1] if array.ndim else 0 for name, array in arrays.items()}
    if len(set(lengths.values())) > 1 or not all(lengths.values()):
        listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise ValueError(f"The last axis needs one entry for each {item}, but {listed}.")
    return broadcast(**arrays)


def _relative_weights(weights: Any, item: str) -> tuple[Any, Any]:
    """Weights over their largest, so that squares neither overflow nor vanish."""
    valid = require(
        (weights >= 0) & (weights < np.inf),
        "Weights must be finite and 0 or more; got {0}{at}.",
        weights,
        item=item,
    )
    largest = weights.max(axis=-1)
    valid &= require(largest > 0, "All weights are 0{at}.")
    return weights / namespace(largest).where(largest > 0, largest, 1)[..., None], valid


def _strata(survey: Stratified, options: Options) -> _SurveyPart:
    positives, tested, weights = _items("stratum", **survey._asdict())
    weights, valid = _relative_weights(weights, "stratum")
    valid &= require(
        (tested >= 0) & (tested < np.inf),
        "tested must be finite and 0 or more; got {0}{at}.",
        tested,
        item="stratum",
    )
    valid &= _count_rules("survey", positives, tested, options, "stratum")
    valid &= require(
        (tested > 0) | (weights == 0),
        "No one was tested{at}, which has a weight. Merge it with a similar stratum, or give it "
        "weight 0 to leave its population out.",
        item="stratum",
    )
    each = weights / namespace(tested).where(tested > 0, tested, 1)
    return _effective(each, positives, tested, valid, Law.STRATA)


def _people(survey: Weighted) -> _SurveyPart:
    results, weights = _items("person", **survey._asdict())
    weights, valid = _relative_weights(weights, "person")
    valid &= require(
        (results == 0) | (results == 1),
        "Results must be 0 or 1; got {0}{at}.",
        results,
        item="person",
    )
    return _effective(weights, results, 1.0, valid, Law.PEOPLE)


def _effective(each: Any, positives: Any, tested: Any, valid: Any, law: Law) -> _SurveyPart:
    """Effective counts: the weighted rate, out of tested / (variance inflation factor)."""
    xp = jnp if is_traced(each, positives, tested) else np
    weighted = each * positives
    positive, negative = weighted.sum(axis=-1), (each * (tested - positives)).sum(axis=-1)
    squares, heaviest = (weighted * each).sum(axis=-1), each.max(axis=-1)
    # With no positives, assume the worst: that the next one has the largest weight.
    typical = xp.where(squares > 0, squares / xp.where(squares > 0, positive, 1), heaviest)
    counted = xp.where(each > 0, tested, 0).sum(axis=-1)
    typical, total = (xp.where(heaviest > 0, x, 1) for x in (typical, positive + negative))
    part = Part(Sample(positive / typical, negative / typical), valid)
    return _SurveyPart(part, counted, heaviest / total, law)
