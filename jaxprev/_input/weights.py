"""Weighted surveys, reduced to effective counts."""

from typing import Any

import numpy as np

from .._model.options import Options
from .._model.study import Law
from .._numerics.binomial import Sample
from .checks import as_floats, broadcast, namespace, require
from .counts import Part, SurveyPart, count_rules, looks_like_rate
from .forms import Stratified, Weighted


def items(item: str, **columns: Any) -> list[Any]:
    """Columns whose last axes list the same strata or people."""
    arrays = {name: as_floats(name, value) for name, value in columns.items()}
    lengths = {name: array.shape[-1] if array.ndim else 0 for name, array in arrays.items()}
    if len(set(lengths.values())) > 1 or not all(lengths.values()):
        listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise ValueError(f"The last axis needs one entry for each {item}, but {listed}.")
    return broadcast(**arrays)


def relative_weights(weights: Any, item: str) -> tuple[Any, Any]:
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


def checked_rows(positives: Any, tested: Any, options: Options, item: str) -> tuple[Any, Any]:
    """Whether each study's rows of counts are valid, and whether one looks like a rate."""
    message = "tested must be finite and 0 or more; got {0}{at}."
    valid = require((tested >= 0) & (tested < np.inf), message, tested, item=item)
    valid &= count_rules("survey", positives, tested, options, item)
    return valid, looks_like_rate(positives, tested).any(axis=-1)


def of_strata(survey: Stratified, options: Options) -> SurveyPart:
    """Each person has their stratum's weight over its number tested."""
    positives, tested, weights = items("stratum", **survey._asdict())
    weights, valid = relative_weights(weights, "stratum")
    possible, like_rate = checked_rows(positives, tested, options, "stratum")
    valid &= possible & require(
        (tested > 0) | (weights == 0),
        "No one was tested{at}, which has a weight. Merge it with a similar stratum, or give it "
        "weight 0 to leave its population out.",
        item="stratum",
    )
    each = weights / namespace(tested).where(tested > 0, tested, 1)
    found = _effective(each, positives, tested, valid, Law.STRATA, options)
    return found._replace(part=found.part._replace(like_rate=like_rate))


def of_people(survey: Weighted, options: Options) -> SurveyPart:
    """Each person has their own weight."""
    results, weights = items("person", **survey._asdict())
    weights, valid = relative_weights(weights, "person")
    valid &= require(
        (results == 0) | (results == 1),
        "Results must be 0 or 1; got {0}{at}.",
        results,
        item="person",
    )
    return _effective(weights, results, 1.0, valid, Law.PEOPLE, options)


def _effective(
    each: Any, positives: Any, tested: Any, valid: Any, law: Law, options: Options
) -> SurveyPart:
    """Effective counts: the weighted rate, out of tested / (variance inflation factor)."""
    xp = namespace(each, positives, tested)
    weighted, others = each * positives, each * (tested - positives)
    positive, negative = weighted.sum(axis=-1), others.sum(axis=-1)
    squares, heaviest = (weighted * each).sum(axis=-1), each.max(axis=-1)
    # With no positives, assume the worst: that the next one has the largest weight.
    typical = xp.where(squares > 0, squares / xp.where(squares > 0, positive, 1), heaviest)
    counted = xp.where(each > 0, tested, 0).sum(axis=-1)
    typical, total = (xp.where(heaviest > 0, x, 1) for x in (typical, positive + negative))
    part = Part(Sample(positive / typical, negative / typical), valid)
    if options.method != "melded-beta":
        return SurveyPart(part, law, counted, heaviest / total)
    return SurveyPart(part, law, counted, heaviest / total, (others * each).sum(axis=-1) / total**2)
