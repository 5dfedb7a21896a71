"""From surveys, tests and keywords to a method and its checked studies.

Intervals, p-values, comparisons and tables all come through here, so they choose and refuse alike.
"""

from collections.abc import Sequence
from typing import Any

from jax.sharding import Mesh

from .._methods.inversion.exact import Exact
from .._methods.melding import Melded, MeldedPearson
from .._methods.table import AUTO, MELDINGS, best_melding, default_melding, default_method
from .._model.checks import OptionError
from .._questions.contrast import Contrast
from .._questions.reading import (
    read_comparison,
    read_prevalence,
    read_verified,
    read_verified_comparison,
)
from .._questions.studies import Studies
from .._runtime.devices import mesh_of
from .._samples import counts, known
from .._samples.argument import Sampling
from .._samples.forms import form_of
from .._samples.labelled import is_labelled
from .large_batches import read_quickly
from .request import Request, request_for


def dispatch(
    surveys: Sequence[Any],
    tests: dict[str, object],
    comparison: type[Contrast] | None = None,
    *,
    paired: bool = False,
    mesh: Mesh | None = None,
    population_size: object = None,
    **keywords: Any,
) -> tuple[Request, Studies]:
    """Check a call, and return what to run and on what.

    Args:
        surveys: one, or two for a `comparison`.
        tests: the sensitivities and specificities, by their arguments' names. If there are none,
            each survey is a verified subsample, as `read_verified` takes it.
    """
    mesh = mesh_of(*surveys, tests) if mesh is None else mesh
    if population_size is not None:
        request = request_for(mesh=mesh, **for_population(surveys[0], tests, keywords))
        sensitivity, specificity = tests.values()
        return request, read_prevalence(
            surveys[0], sensitivity, specificity, request.method, population_size
        )
    request = request_for(mesh=mesh, **with_method(surveys, tests, comparison, keywords))
    rules = request.method
    if comparison is not None and tests:
        return request, read_comparison(comparison, surveys, tests, paired, rules)
    if comparison is not None:
        return request, read_quickly(read_verified_comparison, surveys, comparison, paired, rules)
    if not tests:
        return request, read_quickly(read_verified, surveys, rules)
    sensitivity, specificity = tests.values()
    if not (isinstance(rules, Exact) and _leaves_all_to_auto(keywords)):
        return request, read_prevalence(surveys[0], sensitivity, specificity, rules)
    try:
        studies = read_prevalence(surveys[0], sensitivity, specificity, rules)
        request.levels(studies)
    except ValueError:
        # The counts may be fractional, or too large to sum. If they are wrong, melding says so.
        keywords["method"] = Melded.name
        return dispatch(surveys, tests, mesh=mesh, **keywords)
    return request, studies


def _leaves_all_to_auto(keywords: dict[str, Any]) -> bool:
    """Whether the method is "auto", with no option that only the exact method could honour."""
    given = (keywords.get(name) for name in ("key", *Exact.options()))
    return keywords.get("method") == AUTO and all(x is None for x in given)


def with_method(
    surveys: Sequence[object],
    tests: dict[str, object],
    comparison: type[Contrast] | None,
    keywords: dict[str, Any],
) -> dict[str, Any]:
    """The keywords, with the method that the default or "auto" stands for on these forms.

    Raises if the method that they name cannot answer this question.
    """
    method, chosen = keywords.get("method"), dict(keywords)
    if not tests:
        chosen["method"] = _for_verified(surveys[0], method)
    elif comparison is not None:
        if method not in (None, AUTO, *MELDINGS):
            names = ", ".join(map(repr, (AUTO, *MELDINGS)))
            raise ValueError(
                f"A {comparison.quantity.name} needs one of the methods {names}; got {method!r}."
            )
        chosen["method"] = method or default_melding(*surveys)
    elif method in (None, AUTO):
        chosen["method"] = default_method(surveys[0], *tests.values())
    if method != AUTO or not tests:
        return chosen
    if chosen["method"] == Exact.name and form_of(surveys[0]).sampling is Sampling.RANDOM:
        return chosen | {"statistic": keywords.get("statistic") or "likelihood-ratio"}
    return chosen | {"method": best_melding(*surveys)}


def for_population(
    survey: object, tests: dict[str, object], keywords: dict[str, Any]
) -> dict[str, Any]:
    """`with_method` for a finite population: exact if the test is known, and otherwise melded."""
    if form_of(survey) is not counts.FORM:
        raise OptionError(
            "population_size is for a simple random sample, given as (positives, tested). It does "
            "not apply to strata, weights, clusters or pools."
        )
    chosen = keywords | {"finite": True}
    if keywords.get("method") in (None, AUTO):
        is_known = all(form_of(x) is known.FORM for x in tests.values())
        chosen["method"] = Exact.name if is_known else Melded.name
    return chosen


def _for_verified(survey: Any, method: str | None) -> str:
    """Only three pairs of counts are melded otherwise than by one Pearson distribution."""
    if method not in (None, AUTO, Melded.name, MeldedPearson.name):
        raise ValueError(
            "A verified subsample needs method 'auto', 'melded' or 'melded-pearson'; got "
            f"{method!r}."
        )
    if is_labelled(survey):
        return Melded.name if method == Melded.name else MeldedPearson.name
    if form_of(survey[0]).sampling is not Sampling.RANDOM:
        return MeldedPearson.name if method == AUTO else method or Melded.name
    if method == MeldedPearson.name:
        raise ValueError(f"method={method!r} needs the rows as Labelled, and not their counts.")
    return Melded.name
