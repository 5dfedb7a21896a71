"""The comparisons of two surveys' prevalences."""

from typing import Any

from jax.sharding import Mesh

from .._model.settings import under_usual_settings
from .._questions.contrast import Contrast
from .._questions.difference import Difference
from .._questions.ratio import Ratio
from .._questions.reading import TESTS
from .._results.interval import Interval
from .._samples.forms import Accuracy, Survey
from .._samples.labelled import Labelled
from .dispatch import dispatch


@under_usual_settings
def difference(
    first: Survey | Labelled,
    second: Survey | Labelled,
    sensitivity: Accuracy | None = None,
    specificity: Accuracy | None = None,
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
    """The prevalence of `first` minus that of `second`, with a confidence interval.

    Under one test this is (r1 - r2) / (sensitivity + specificity - 1), for the rates of positives
    r1 and r2. The test's errors mostly cancel, so a difference can be clear where the two surveys'
    own intervals overlap. For random samples the interval excludes 0 exactly when Fisher's exact
    test rejects, at half of alpha on each side. The keywords not listed here are those of
    `confidence_interval`.

    Args:
        first: a survey in any form, of shape `(...)` or `(..., rows)`.
        second: another, in any form. It shares no people or clusters with `first` unless `paired`.
        sensitivity: as in `confidence_interval`, like `specificity`. Two `Labelled` take neither.
        second_sensitivity: with `second_specificity`, if `second` had a test of its own. Nothing
            then cancels, and the interval is longer.
        paired: both are `Clustered` or both `Labelled`, and a cluster's label means the same in
            both: men and women of the same villages, or two models on the same prompts. Without
            clusters, rows pair up in order.
        method: "auto", or a melding. The default is "melded" for random samples, "melded-pearson"
            for `Labelled`, and otherwise "melded-beta".

    Returns:
        An `Interval` of the broadcast shape `(...)`, whose values lie in [-1, 1].

    Raises:
        ValueError: for bad concrete input, quoting the value. Bad traced input gives NaN and
            `Status.INVALID` for that study alone.

    See Also:
        `ratio`, `confidence_interval`, `table`

    References:
        Bayer, Fay and Graubard (2023), whose melding this applies to two surveys.

    Examples:
        >>> result = difference((120, 2100), (50, 3330), (130, 157), (368, 371))
        >>> print(f"{result.estimate:.1%} ({result.low:.1%}, {result.high:.1%})")
        5.1% (3.8%, 6.7%)
    """
    return _compared(Difference, **locals())


@under_usual_settings
def ratio(
    first: Survey | Labelled,
    second: Survey | Labelled,
    sensitivity: Accuracy | None = None,
    specificity: Accuracy | None = None,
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
    """The prevalence of `first` over that of `second`, with a confidence interval.

    Under one test this is (r1 - f) / (r2 - f), for the rates of positives r1 and r2 and the false
    positive rate f. The sensitivity cancels, and the false positives do not.

    Args:
        first: the numerator's survey, in any form, of shape `(...)` or `(..., rows)`.
        second: the denominator's survey.
        sensitivity: as in `difference`, like `specificity` and every keyword.

    Returns:
        An `Interval` of the broadcast shape `(...)`, in plain numbers. Its lower end is 0 when the
        first prevalence may be 0, and its upper end is infinite when the second may be.

    Raises:
        ValueError: for bad concrete input, quoting the value. Bad traced input gives NaN and
            `Status.INVALID` for that study alone.

    See Also:
        `difference`, `confidence_interval`, `table`

    References:
        Bayer, Fay and Graubard (2023), whose melding this applies to two surveys.

    Examples:
        >>> result = ratio((300, 2100), (200, 3330), (130, 157), (368, 371))
        >>> print(f"{result.estimate:.1f} ({result.low:.1f}, {result.high:.1f})")
        2.6 (2.1, 3.6)
    """
    return _compared(Ratio, **locals())


def _compared(question: type[Contrast], first: object, second: object, **given: Any) -> Interval:
    tests = {name: given.pop(name) for name in TESTS}
    labelled = [isinstance(x, Labelled) for x in (first, second)]
    if any(labelled):
        if not all(labelled) or any(x is not None for x in tests.values()):
            raise ValueError(
                "A Labelled survey is corrected by its own labels. Compare it with another "
                "Labelled, and give no sensitivity or specificity."
            )
        tests = {}
    elif tests["sensitivity"] is None or tests["specificity"] is None:
        raise TypeError(
            f"{question.quantity.name} needs a sensitivity and a specificity, unless both surveys "
            "are Labelled."
        )
    request, studies = dispatch([first, second], tests, question, **given)
    return request.intervals(studies)
