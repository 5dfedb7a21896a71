"""The difference between two surveys' prevalences."""

from typing import Any

from jax.sharding import Mesh

from .._input.forms import Accuracy, Survey
from .._input.summary import summarise_difference, usual_melding
from .._model.options import MELDINGS
from .._results.interval import Interval
from .._runtime.devices import mesh_of
from .request import request_for


def difference(
    first: Survey,
    second: Survey,
    sensitivity: Accuracy,
    specificity: Accuracy,
    *,
    method: str | None = None,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
    simultaneous: bool = False,
    mesh: Mesh | None = None,
    progress: bool = False,
) -> Interval:
    """The prevalence of `first` minus that of `second`: independent surveys under one test.

    The test's errors are shared and mostly cancel, so this can be clear where the two surveys'
    own intervals overlap. For random samples it excludes 0 exactly when Fisher's exact test
    rejects, at half of alpha on each side. It batches and traces as `confidence_interval` does,
    and its other arguments mean the same.

    Args:
        first: a survey in any form.
        second: another, in any form, which shares no people or clusters with it.
        method: "melded" or "melded-beta"; by default the latter if a survey has weights or
            clusters.

    Returns:
        An `Interval` whose values lie in [-1, 1].

    >>> result = difference((120, 2100), (50, 3330), (130, 157), (368, 371))
    >>> print(f"{result.estimate:.1%} ({result.low:.1%}, {result.high:.1%})")
    5.1% (3.8%, 6.7%)
    """
    arguments = first, second, sensitivity, specificity
    request = request_for(
        method=difference_method(method, first, second), confidence_level=confidence_level,
        alternative=alternative, simultaneous=simultaneous, progress=progress,
        mesh=mesh_of(*arguments) if mesh is None else mesh,
    )  # fmt: skip
    return request.intervals(summarise_difference(*arguments, request.options))


def difference_method(method: Any, *surveys: Survey) -> str:
    """The method asked for, checked, or else the default."""
    if method is not None and method not in MELDINGS:
        raise ValueError(f"A difference needs method 'melded' or 'melded-beta'; got {method!r}.")
    return method or usual_melding(*surveys)
