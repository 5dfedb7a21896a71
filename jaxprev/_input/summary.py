"""From what the caller gave to a checked `Study`, `Difference` or `Verified`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from .._model import assumptions
from .._model.options import Options
from .._model.questions import Difference, Verified
from .._model.study import Law, Study
from .._numerics.binomial import Sample
from .checks import (
    as_floats,
    common_shape,
    float_type,
    is_boolean_array,
    is_traced,
    namespace,
    require,
    stretched,
)
from .clusters import has_few_clusters, of_clusters
from .counts import Part, SurveyPart, checked_counts, doubts_about
from .forms import Accuracy, Clustered, Published, Stratified, Survey, Weighted
from .published import of_published
from .weights import of_people, of_strata


class Inputs(NamedTuple):
    """A batch of studies with every leaf broadcast, its parts, and what it assumes."""

    study: Any
    parts: tuple[Part, ...]
    shape: tuple[int, ...]
    assumptions: tuple[str, ...]


def usual_method(survey: Survey, *panels: Accuracy) -> str:
    """The paper's method, wherever it applies."""
    if isinstance(survey, Clustered):
        return "melded-beta"
    return usual_melding(survey) if any(isinstance(x, Published) for x in panels) else "exact"


def usual_melding(*surveys: Survey) -> str:
    """The melding that suits all of these."""
    weighted = any(isinstance(survey, Stratified | Weighted | Clustered) for survey in surveys)
    return "melded-beta" if weighted else "melded"


def summarise(
    survey: Survey, sensitivity: Accuracy, specificity: Accuracy, options: Options
) -> Inputs:
    """Check the three arguments and reduce them to one summary for each study."""
    summary = _survey("survey", survey, options)
    cases, non_cases, of_test = _test(sensitivity, specificity, options)
    parts = {"survey": summary.part, "sensitivity": cases, "specificity": non_cases}
    assumed = assumptions.of_survey(summary.law, options) + of_test + assumptions.of_method(options)
    return _batch(_study(summary, cases, non_cases), parts, assumed)


def summarise_difference(
    first: Survey, second: Survey, sensitivity: Accuracy, specificity: Accuracy, options: Options
) -> Inputs:
    """The same for two surveys under one test."""
    surveys = _survey("first", first, options), _survey("second", second, options)
    cases, non_cases, of_test = _test(sensitivity, specificity, options)
    parts = {"first": surveys[0].part, "second": surveys[1].part}
    parts |= {"sensitivity": cases, "specificity": non_cases}
    _shape(parts)
    one, other = (_study(survey, cases, non_cases) for survey in surveys)
    unmarked: dict[str, Any] = {"doubts": None, "valid": None}
    pair = Difference(
        replace(one, **unmarked),
        replace(other, **unmarked),
        one.doubts | other.doubts,
        one.valid & other.valid,
    )
    drawn = [note for survey in surveys for note in assumptions.of_survey(survey.law, options)]
    return _batch(pair, parts, [*dict.fromkeys(drawn), assumptions.TWO_SURVEYS, *of_test])


def summarise_verified(survey: Any, positives: Any, negatives: Any, options: Options) -> Inputs:
    """The same for a random sample and its two verified groups."""
    parts: dict[str, Part] = {}
    given = {"survey": survey, "among_positives": positives, "among_negatives": negatives}
    for name, pair in given.items():
        if isinstance(pair, Weighted) or not isinstance(pair, tuple) or len(pair) != 2:
            wanted = "(true cases, verified)" if parts else "(positives, tested) of a random sample"
            raise ValueError(f"{name} must be a tuple {wanted}; got {pair!r:.80}.")
        parts[name] = checked_counts(name, pair, options, least=0 if parts else 1)
    _shape(parts)
    whole, first, second = parts.values()
    valid = whole.valid & first.valid & second.valid
    groups = {"positives": (first, whole.sample.count), "negatives": (second, whole.sample.rest)}
    for name, (group, size) in groups.items():
        valid &= require(
            group.sample.total <= size * (1 + 1e-6),
            f"among_{name} has {{0}} verified, but the survey has only {{1}} {name}{{at}}. The "
            "survey's counts must include those who were verified.",
            group.sample.total,
            size,
        )
    doubts = doubts_about(whole.like_rate | first.like_rate | second.like_rate)
    study = Verified(whole.sample, first.sample, second.sample, doubts, valid)
    return _batch(study, parts, [*assumptions.of_survey(study.law, options), assumptions.VERIFIED])


def stacked(batches: Sequence[Inputs]) -> Inputs:
    """One flat batch from concrete batches of the same form."""
    studies = (batch.study for batch in batches)
    study = jax.tree.map(lambda *leaves: np.concatenate([np.ravel(x) for x in leaves]), *studies)
    parts = tuple(Part(sample, True) for sample in study.samples)
    return Inputs(study, parts, study.valid.shape, batches[0].assumptions)


def _shape(parts: dict[str, Part]) -> tuple[int, ...]:
    return common_shape({name: part.sample.rest.shape for name, part in parts.items()})


def _batch(study: Any, parts: dict[str, Part], assumed: list[str]) -> Inputs:
    shape, dtype = _shape(parts), float_type()

    def finish(leaf: Any) -> Any:
        leaf = stretched(leaf, shape)
        return leaf if leaf.dtype == bool else leaf.astype(dtype)

    return Inputs(jax.tree.map(finish, study), tuple(parts.values()), shape, tuple(assumed))


def _study(survey: SurveyPart, cases: Part, non_cases: Part) -> Study:
    part = survey.part
    _shape({"survey": part, "sensitivity": cases, "specificity": non_cases})
    few_clusters = has_few_clusters(survey, cases.sample, non_cases.sample)
    return Study(
        part.sample,
        cases.sample,
        non_cases.sample,
        survey.tested,
        survey.largest_share,
        survey.negative_squares,
        survey.clustering,
        doubts_about(part.like_rate | cases.like_rate | non_cases.like_rate, few_clusters),
        part.valid & cases.valid & non_cases.valid,
        survey.law,
    )


def _survey(name: str, survey: Survey, options: Options) -> SurveyPart:
    if isinstance(survey, Clustered):
        if options.method != "melded-beta":
            raise ValueError(
                f"method={options.method!r} cannot honour clusters, and its interval would be too "
                "short. Leave the method out, or use 'melded-beta'."
            )
        return of_clusters(survey, options)
    if isinstance(survey, Stratified | Weighted):
        if options.method == "lang-reiczigel":
            raise ValueError("method='lang-reiczigel' is for random samples; use 'melded-beta'.")
        if options.statistic != "wald":
            raise ValueError(f"statistic={options.statistic!r} is for random samples only.")
        if isinstance(survey, Stratified):
            return of_strata(survey, options)
        return of_people(survey, options)
    if not isinstance(survey, tuple) or len(survey) != 2:
        raise ValueError(
            f"{name} must be a tuple (positives, tested), Counts, Stratified, Weighted or "
            f"Clustered; got {survey!r:.80}."
        )
    part = checked_counts(name, survey, options)
    total = part.sample.total
    return SurveyPart(part, Law.BINOMIAL, total, 1 / namespace(total).maximum(total, 1))


def _test(
    sensitivity: Accuracy, specificity: Accuracy, options: Options
) -> tuple[Part, Part, list[str]]:
    """The positives among cases and among non-cases, and what they assume."""
    cases = _panel("sensitivity", sensitivity, options)
    correct = _panel("specificity", specificity, options)
    flipped = Sample(correct.sample.rest, correct.sample.count, correct.sample.known)
    known = ["sensitivity"] * cases.sample.known + ["specificity"] * flipped.known
    published = isinstance(sensitivity, Published) or isinstance(specificity, Published)
    assumed = [assumptions.SAME_ACCURACY] * (len(known) < 2) + [assumptions.PUBLISHED] * published
    return cases, correct._replace(sample=flipped), assumed + assumptions.of_known(known)


def _panel(name: str, accuracy: Accuracy, options: Options) -> Part:
    if isinstance(accuracy, Published):
        return of_published(name, accuracy, options)
    if isinstance(accuracy, tuple):
        if len(accuracy) != 2:
            raise ValueError(
                f"{name} must be a tuple (correct results, samples), a fraction, or "
                f"Published(estimate, low, high); got a tuple of {len(accuracy)}."
            )
        return checked_counts(name, accuracy, options)
    fraction = as_floats(name, accuracy)
    if fraction.ndim and (is_boolean_array(accuracy) or _zeros_and_ones(fraction)):
        raise ValueError(
            f"{name} is an array of booleans or of 0s and 1s, which would be a batch of tests with "
            "known rates. For a panel's results give (correct results, samples), or use "
            "jaxprev.panels(truth, predicted)."
        )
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


def _zeros_and_ones(fractions: Any) -> bool:
    """All 1s could be perfect tests, but no one means a rate of 0 among them."""
    if is_traced(fractions) or fractions.size < 3:
        return False
    return bool((fractions == 0).any() and ((fractions == 0) | (fractions == 1)).all())
