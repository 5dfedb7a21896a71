"""The comparisons of two surveys' prevalences."""

from typing import Any

from jax.sharding import Mesh

from .._model.settings import under_usual_settings
from .._questions.comparison import Comparison
from .._questions.difference import Difference
from .._questions.ratio import Ratio
from .._questions.reading import TESTS
from .._results.interval import Interval
from .._runtime.devices import mesh_of
from .._samples.forms import Accuracy, Survey
from .dispatch import dispatch


@under_usual_settings
def difference(
    first: Survey,
    second: Survey,
    sensitivity: Accuracy,
    specificity: Accuracy,
    *,
    second_sensitivity: Accuracy | None = None,
    second_specificity: Accuracy | None = None,
    paired: bool = False,
    single_cluster: str | None = None,
    method: str | None = None,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
    simultaneous: bool = False,
    mesh: Mesh | None = None,
    progress: bool = False,
) -> Interval:
    """The prevalence of `first` minus that of `second`.

    One test's errors are shared and mostly cancel, so this can be clear where the two surveys'
    own intervals overlap. For random samples it excludes 0 exactly when Fisher's exact test
    rejects, at half of alpha on each side. It batches and traces as `confidence_interval` does,
    and its other arguments mean the same.

    Args:
        first: a survey in any form.
        second: another, in any form, which shares no people or clusters with it unless `paired`.
        second_sensitivity: with `second_specificity`, if `second` had a test of its own. Nothing
            then cancels, and the interval is longer.
        paired: both are `Clustered`, and a label means the same cluster in both: men and women of
            the same villages, or two models on the same prompts. Without labels, rows pair up.
        method: "melded" or "melded-beta"; by default the latter if a survey has weights or
            clusters.

    Returns:
        An `Interval` whose values lie in [-1, 1].

    >>> result = difference((120, 2100), (50, 3330), (130, 157), (368, 371))
    >>> print(f"{result.estimate:.1%} ({result.low:.1%}, {result.high:.1%})")
    5.1% (3.8%, 6.7%)
    """
    return _compared(Difference, **locals())


@under_usual_settings
def ratio(
    first: Survey,
    second: Survey,
    sensitivity: Accuracy,
    specificity: Accuracy,
    *,
    second_sensitivity: Accuracy | None = None,
    second_specificity: Accuracy | None = None,
    paired: bool = False,
    single_cluster: str | None = None,
    method: str | None = None,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
    simultaneous: bool = False,
    mesh: Mesh | None = None,
    progress: bool = False,
) -> Interval:
    """The prevalence of `first` over that of `second`. The arguments are those of `difference`.

    Under one test the sensitivity cancels, and the false positives do not.

    Returns:
        An `Interval` of plain numbers. Its lower end is 0 when the first prevalence may be 0, and
        its upper end infinite when the second may be.

    >>> result = ratio((300, 2100), (200, 3330), (130, 157), (368, 371))
    >>> print(f"{result.estimate:.1f} ({result.low:.1f}, {result.high:.1f})")
    2.6 (2.1, 3.6)
    """
    return _compared(Ratio, **locals())


def _compared(
    question: type[Comparison], first: Survey, second: Survey, mesh: Any, **given: Any
) -> Interval:
    tests = {name: given.pop(name) for name in TESTS}
    mesh = mesh_of(first, second, tests) if mesh is None else mesh
    request, inputs = dispatch([first, second], tests, question, mesh=mesh, **given)
    return request.intervals(inputs)
