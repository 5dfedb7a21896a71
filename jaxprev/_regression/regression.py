"""The public function."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._api.request import request_for
from .._methods.melding import MeldedBeta
from .._model.assumptions import Assumption
from .._model.checks import OptionError, as_floats, common_shape, warn
from .._model.levels import check_level
from .._model.settings import under_usual_settings
from .._model.status import Status, flag
from .._numerics.arrays import float_type, is_traced, stretched
from .._questions.reading import read_panels
from .._samples.alignment import check_alignment, check_rows_align
from .._samples.forms import Accuracy, Survey
from .._samples.rate import Numbers
from .batches import at_once, in_chunks
from .covariates import Variable, columns_of, matrix_of, stray_code, variables_of
from .design import Design, design_of
from .fitting import Fitted, fitted
from .inference import Terms, covariances, inferred
from .predictions import Predictor
from .result import Regression
from .rows import read_rows
from .study import Study, study_of

_LOGISTIC = Assumption(
    "logistic", "The true log odds are linear in the terms, and the test errs alike at all of them."
)
_FEWEST_DEGREES = 10  # of freedom; a design with fewer is flagged


@under_usual_settings
def regression(
    covariates: Any,
    survey: Survey | Numbers,
    sensitivity: Accuracy,
    specificity: Accuracy,
    intercept: bool = True,
    *,
    reference: Mapping[Any, object] | None = None,
    confidence_level: float = 0.95,
    single_cluster: str | None = None,
) -> Regression:
    """A logistic regression of the true prevalence, corrected for the test.

    The coefficients, the sensitivity and the specificity are fitted together, with the panels
    counted once. Intervals and p-values come from the profile likelihood, scaled by the design's
    sandwich variance if there are weights or clusters. They are approximate.

    Args:
        covariates: an array of shape `(..., rows, terms)`, or `(rows,)` for one term; or a pandas
            or Polars frame, or a mapping of columns. There, text and categorical columns are
            categories. Rows with a missing value are left out, and counted.
        survey: a 0/1 result for each row, or `(positives, tested)`, `Weighted`, `Stratified`,
            `Clustered` or `Pooled`. All have the shape `(..., rows)`.
        sensitivity: as in `confidence_interval`, like `specificity`, of shape `(...)`.
        intercept: whether to add one. A column of ones named "Intercept" or "const" stands for it.
        reference: the reference level of any categories, by name; by default the first. A column of
            numbers that is named here is a category too.
        confidence_level: a plain number between 0 and 1.
        single_cluster: as in `confidence_interval`.

    Returns:
        A `Regression`, whose arrays have the shape `(..., terms)`, with any intercept first. The
        estimates and standard errors are differentiable. The ends and p-values have gradient 0.

    Raises:
        ValueError: for bad concrete input, quoting the value. Bad traced input gives NaN and
            `Status.INVALID` for that study alone.

    See Also:
        `Regression`, `plot_forest`, `table`, `log_likelihood`

    References:
        Venzon and Moolgavkar (1988), for the search for the profile likelihood's ends.

    Examples:
        >>> exposures = {"smokes": [0, 1, 0, 1], "crowded": [0, 0, 1, 1]}
        >>> survey = [21, 48, 30, 77], [600, 620, 480, 510]
        >>> fit = regression(exposures, survey, (130, 157), (368, 371))
        >>> print(fit.terms, f"{fit.estimate[1]:.2f}")
        ('intercept', 'smokes', 'crowded') 1.06
    """
    request = request_for(
        method=MeldedBeta.name, confidence_level=confidence_level, single_cluster=single_cluster
    )
    tests = {"sensitivity": sensitivity, "specificity": specificity}
    check_alignment({"survey": survey, **tests})
    matrix, variables, intercept = _read_covariates(covariates, survey, reference, intercept)
    rows = read_rows(survey, request.method)
    panels, assumed = read_panels(request.method, **tests)
    rates = [x.rate for x in panels.values()]
    if single_cluster and rows.design is None and not any(x.clustered for x in rates):
        raise OptionError("single_cluster applies only to clusters.")
    if matrix.shape[-2] != rows.tested.shape[-1]:
        raise ValueError(
            f"The covariates have {matrix.shape[-2]:,} rows, in the shape {matrix.shape}, but the "
            f"survey has {rows.tested.shape[-1]:,}."
        )
    shapes = {"covariates": matrix.shape[:-2], "survey": rows.tested.shape[:-1]}
    shapes |= {} if rows.design is None else {"clusters": rows.design.of_rows[0].shape[:-1]}
    shape = common_shape(shapes | {name: x.rate.rest.shape for name, x in panels.items()})
    levels = request.method.levels(check_level(request.confidence_level), 1)

    study, dropped, valid = study_of(matrix, rows, rates, intercept, shape, levels)
    valid &= rows.valid & panels["sensitivity"].valid & panels["specificity"].valid
    size, length = study.covariates.shape[-2:]
    fit = in_chunks(fitted, study, shape, at_once(size * length), (intercept, rows.kind))
    design, estimable = design_of(rows, study, fit)
    z = stretched(np.asarray(levels.z, float_type()), shape)
    width = at_once(3 * size**2 * length)  # Each term has three searches.
    terms, predictor = in_chunks(_concluded, (study, fit, design, z), shape, width)

    flags = rows.flags | panels["sensitivity"].flags | panels["specificity"].flags
    if rows.design is not None:
        flags |= flag(design.of_means < _FEWEST_DEGREES, Status.FEW_CLUSTERS)
    valid, flags = (stretched(x, shape) for x in (valid & estimable, flags))
    assumptions = *rows.assumptions, _LOGISTIC, *assumed
    return Regression(
        **_flagged(terms, study, valid, flags)._asdict(),
        dropped=jnp.asarray(dropped),
        degrees_of_freedom=jnp.asarray(design.degrees_of_freedom),
        confidence_level=request.confidence_level,
        assumptions=tuple(x.sentence for x in assumptions),
        _model=predictor._asdict() | {"basis": predictor.basis._asdict()},
        _levels=tuple((x.name, x.levels) for x in variables),
        _intercept=bool(intercept),
        _kind=rows.kind,
        _known=tuple(x.known for x in rates),
    )


def _read_covariates(
    covariates: Any, survey: Any, reference: Mapping[Any, object] | None, intercept: bool
) -> tuple[Array, tuple[Variable, ...], bool]:
    columns = columns_of(covariates)
    if columns is None:
        if reference:
            raise ValueError("reference needs covariates with names: a frame, or a mapping.")
        matrix = as_floats("covariates", covariates)
        matrix = matrix.reshape(-1, 1) if matrix.ndim < 2 else matrix
        return matrix, tuple(Variable(f"x{k + 1}") for k in range(matrix.shape[-1])), intercept
    check_rows_align(columns, survey)
    for name in [x for x in columns if x.lower() in ("intercept", "const")]:
        if not is_traced(columns[name]) and np.all(np.asarray(columns[name]) == 1):
            intercept = bool(len(columns.pop(name)))
    variables = variables_of(columns, reference or {})
    if not intercept and any(x.levels for x in variables):
        raise ValueError("A category needs the intercept, which stands for its reference level.")
    matrix = matrix_of(columns, variables)
    for k, term in enumerate(term for x in variables for term in x.terms):
        is_own = hasattr(columns.get(term), "to_list")  # A table's columns were checked as read.
        if is_own and not is_traced(matrix) and (note := stray_code(np.ravel(matrix[..., k]))):
            warn(f"In covariate {term!r}, {note}")
    return matrix, variables, intercept


def _concluded(inputs: tuple[Study, Fitted, Design, Array]) -> tuple[Terms, Predictor]:
    study, fit, design, z = inputs
    sandwiches = covariances(fit, design)
    terms = inferred(fit, design, sandwiches, z, at_once(fit.model.basis.size))
    return terms, Predictor.of(study, fit, design, sandwiches)


@jax.jit
def _flagged(terms: Terms, study: Study, valid: Array, flags: Array) -> Terms:
    """The terms' arrays, blank for a study that has no fit."""
    errors = (study.errors / (study.errors + study.correct)).sum(axis=-1)
    cause = jnp.where(errors < 1, 0, jnp.int32(Status.UNINFORMATIVE))
    cause = jnp.where(study.weights.sum(axis=-1) > 0, cause, jnp.int32(Status.UNTESTED))
    cause = jnp.where(valid, cause, jnp.int32(Status.INVALID))[..., None]
    status = jnp.where(cause == 0, terms.status | flags.astype(jnp.int32)[..., None], cause)
    return Terms._make([*(jnp.where(cause == 0, x, jnp.nan) for x in terms[:-1]), status])
