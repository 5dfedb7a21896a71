"""What weights and clusters add to a fit: the variance of its score, and degrees of freedom."""

from typing import NamedTuple

import numpy as np
from jax import Array

from .._numerics.arrays import Mask, float_type, namespace, quotient
from .._numerics.segments import sums_by
from .fitting import Fitted
from .rows import Rows
from .study import Study

# A term has at most this many degrees of freedom for each cluster that its variance effectively
# comes from. It was tuned, and lengthens the interval most where the sandwich is least reliable.
_FREEDOM_OF_CLUSTER = 1.1


class Design(NamedTuple):
    """What the design adds to a fit."""

    variance: Array  # of the survey's total score
    degrees_of_freedom: Array  # the usual count, less the slopes
    of_means: Array  # the same, but fewer where a few strata dominate
    of_terms: Array  # fewer again for a term whose variance comes from few clusters


def design_of(rows: Rows, study: Study, fit: Fitted) -> tuple[Design, Mask]:
    """The variance of the survey's score, and whether the design can give one."""
    xp, dtype = namespace(study, fit, rows.design and rows.design.nest), float_type()
    weight, terms = study.weights * study.tested, study.origin.shape[-1]
    size = xp.where(study.weights > 0, study.tested, 0).sum(axis=-1)
    variance, df = fit.variance, size - terms
    estimable: Mask = True
    if rows.kind == "random":
        df = xp.full_like(size, np.inf)
    of_means, of_terms = df, xp.full(study.origin.shape, np.inf, dtype)
    if rows.design is not None and fit.scores is not None:
        design, cluster = rows.design, rows.design.of_rows[0]
        length = cluster.shape[-1]
        df, of_means, estimable = design.degrees_of_freedom(
            sums_by(cluster, design.size, weight[..., :length])
        )
        scores, influences = (
            sums_by(cluster, design.size, xp.moveaxis(xp.asarray(x)[..., :length], -2, 0))
            for x in fit.scores
        )
        variance, df = design.covariances(scores), df - (terms - 1)
        squares = design.centred(influences) ** 2
        effective = quotient(design.total(squares) ** 2, design.total(squares**2), np.inf)
        of_terms = xp.moveaxis(_FREEDOM_OF_CLUSTER * effective, 0, -1)
    df = xp.maximum(df, 1)
    of_means = xp.minimum(xp.maximum(of_means, 1), df)
    of_terms = xp.minimum(xp.maximum(of_terms, 2), of_means[..., None])
    return Design(*(x.astype(dtype) for x in (variance, df, of_means, of_terms))), estimable
