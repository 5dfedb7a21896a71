"""From surveys, tests and keywords to a method and its checked studies.

Intervals, p-values, comparisons and tables all come through here, so they choose and refuse alike.
"""

from collections.abc import Sequence
from typing import Any

from jax.sharding import Mesh

from .._methods.table import MELDINGS, default_melding, default_method
from .._questions.contrast import Contrast
from .._questions.prevalence import read_prevalence
from .._questions.reading import read_comparison, read_verified, read_verified_comparison
from .._questions.studies import Studies
from .._runtime.devices import mesh_of
from .request import Request, request_for


def dispatch(
    surveys: Sequence[Any],
    tests: dict[str, object],
    comparison: type[Contrast] | None = None,
    *,
    paired: bool = False,
    method: str | None = None,
    mesh: Mesh | None = None,
    **keywords: Any,
) -> tuple[Request, Studies]:
    """Check a call, and return what to run and on what.

    Args:
        surveys: one, or two for a `comparison`.
        tests: the sensitivities and specificities, by their arguments' names. If there are none,
            each survey is a verified subsample, as `read_verified` takes it.
    """
    method = method_for(surveys, tests, comparison, method)
    mesh = mesh_of(*surveys, tests) if mesh is None else mesh
    request = request_for(method=method, mesh=mesh, **keywords)
    if comparison is None and tests:
        sensitivity, specificity = tests.values()
        return request, read_prevalence(surveys[0], sensitivity, specificity, request.method)
    if comparison is None:
        return request, read_verified(surveys[0], request.method)
    if tests:
        return request, read_comparison(comparison, surveys, tests, paired, request.method)
    return request, read_verified_comparison(comparison, surveys, paired, request.method)


def method_for(
    surveys: Sequence[object],
    tests: dict[str, object],
    comparison: type[Contrast] | None,
    method: str | None,
) -> str:
    """The method asked for, if it can answer this question, or else the default."""
    if not tests:
        if method not in (None, "melded"):
            raise ValueError(f"A verified subsample needs method 'melded'; got {method!r}.")
        return "melded"
    if comparison is None:
        return default_method(surveys[0], *tests.values()) if method is None else method
    if method is not None and method not in MELDINGS:
        raise ValueError(
            f"A {comparison.quantity.name} needs method 'melded' or 'melded-beta'; got {method!r}."
        )
    return method or default_melding(*surveys)
