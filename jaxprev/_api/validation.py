"""Entry points for validation as users hold it: labelled rows, or a verified subsample."""

import numpy as np
from jax.sharding import Mesh

from .._model.checks import items, require
from .._model.settings import under_usual_settings
from .._numerics.arrays import Mask, is_traced, namespace
from .._results.interval import Interval
from .._samples.alignment import check_alignment
from .._samples.clusters import Clustered
from .._samples.counts import Counts
from .._samples.forms import Pair
from .._samples.labelled import Labelled
from .._samples.rate import Numbers
from .dispatch import dispatch


@under_usual_settings
def panels(
    truth: Numbers, predicted: Numbers, *, mask: Numbers | None = None
) -> tuple[Counts, Counts]:
    """Count the sensitivity panel and the specificity panel in a set of labelled rows.

    The rows must be separate from the survey, and drawn at random or by their true label. If they
    are a part of the survey, or were chosen by the test's result, use `verified_interval`.

    Args:
        truth: each row's true label, as 0/1 or booleans, of shape `(..., rows)`.
        predicted: the test's result for each row, likewise.
        mask: true for the rows that count. The others, such as padding, may hold any number or NaN.

    Returns:
        Two `Counts` of shape `(...)`: the true positives out of the cases, and the true negatives
        out of the non-cases.

    Raises:
        ValueError: for a label other than 0 or 1, or a class with no rows. Such traced input gives
            an empty panel, which makes an interval `Status.INVALID`.

    See Also:
        `confidence_interval`, `verified_interval`

    Examples:
        >>> panels([1, 1, 1, 0, 0], [1, 1, 0, 0, 0])
        (Counts(count=2, total=3), Counts(count=2, total=2))
    """
    given = {"truth": truth, "predicted": predicted} | ({} if mask is None else {"mask": mask})
    check_alignment(given)
    actual, called, *masks = items("row", **given)
    kept = masks[0] == 1 if masks else np.ones(actual.shape, bool)
    valid: Mask = True
    if masks:
        message = "mask must be true or false; got {0}{at}."
        valid = require(kept | (masks[0] == 0), message, masks[0], item="row")
    for name, labels in (("truth", actual), ("predicted", called)):
        message = f"{name} must be 0 or 1, not a score or another label; got {{0}}{{at}}."
        valid &= require((labels == 0) | (labels == 1) | ~kept, message, labels, item="row")
    both = []
    for label, kind, name in ((1, "positive", "sensitivity"), (0, "negative", "specificity")):
        total = ((actual == label) & kept).sum(axis=-1)
        require(
            total > 0,
            f"No row is truly {kind} (truth = {label}){{at}}, so the {name} cannot be measured. "
            "Label some rows of that class.",
        )
        count = ((actual == label) & (called == label) & kept).sum(axis=-1)
        counts = [namespace(valid, x).where(valid, x, 0) for x in (count, total)]
        both.append(Counts(*(x if is_traced(x) or np.ndim(x) else int(x) for x in counts)))
    return both[0], both[1]


@under_usual_settings
def verified_interval(
    survey: Labelled | Pair | Clustered,
    among_positives: Pair | Clustered | None = None,
    among_negatives: Pair | Clustered | None = None,
    *,
    method: str | None = None,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
    simultaneous: bool = False,
    single_cluster: str | None = None,
    mesh: Mesh | None = None,
    progress: bool = False,
) -> Interval:
    """The prevalence when the truth is known for a subsample of the survey itself.

    The subsample may be drawn at random, or by the test's result, as when positives are retested
    with a definitive test. Give the rows as `Labelled`, which takes verdicts, scores, several
    judges and any design. The truth is regressed on those among the labelled rows, and the estimate
    is the mean prediction over all rows. Each keyword means what it does in `confidence_interval`.

    For one yes-or-no test, three pairs of counts will do, with shapes `(...)` that broadcast. The
    prevalence is then r u + (1 - r) v, for the rate of positives r and the shares u and v of true
    cases among the verified positives and negatives. Counts by cluster can be given as three
    `Clustered`, of shape `(..., rows)` and with the same cluster labels.

    Args:
        survey: `Labelled`; or `(positives, tested)` of a random sample, the verified included.
        among_positives: with counts, `(true cases, verified)` among those who tested positive.
        among_negatives: the same among those who tested negative. `(0, 0)` for either group gives
            `Status.UNVERIFIED`, and an estimate only if that group is very small.
        method: "auto" or `None`. The result says "melded" for counts, and "melded-pearson" for
            `Labelled`.

    Returns:
        An `Interval` of shape `(...)`.

    Raises:
        ValueError: for bad concrete input, quoting the value. Bad traced input gives NaN and
            `Status.INVALID` for that study alone.
        TypeError: for a `Labelled` with counts, or counts without both groups.

    See Also:
        `Labelled`, `confidence_interval`, `panels`, `difference`

    References:
        Bayer, Fay and Graubard (2023), whose melding this applies to r, u and v.

    Examples:
        >>> result = verified_interval((3450, 10000), (62, 86), (16, 164))
        >>> print(f"{result.estimate:.1%} ({result.low:.1%}, {result.high:.1%})")
        31.3% (26.5%, 36.3%)
        >>> scores = [k / 400 for k in range(400)]
        >>> truth = [float(x > 0.7) if k % 4 == 0 else float("nan") for k, x in enumerate(scores)]
        >>> result = verified_interval(jaxprev.Labelled(truth, scores=scores))
        >>> print(f"{result.estimate:.0%} ({result.low:.0%}, {result.high:.0%})")
        29% (22%, 37%)
    """
    groups = [x for x in (among_positives, among_negatives) if x is not None]
    if len(groups) != (0 if isinstance(survey, Labelled) else 2):
        raise TypeError(
            "verified_interval takes a Labelled alone, or a survey's counts with both "
            "among_positives and among_negatives."
        )
    request, studies = dispatch(
        [(survey, *groups) if groups else survey], {}, method=method,
        confidence_level=confidence_level,
        alternative=alternative, simultaneous=simultaneous, single_cluster=single_cluster,
        mesh=mesh, progress=progress,
    )  # fmt: skip
    return request.intervals(studies)
