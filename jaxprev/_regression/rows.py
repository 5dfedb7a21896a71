"""A survey in any form, as the rows of a regression."""

from typing import Any, NamedTuple

from jax import Array

from .._model.assumptions import Assumption
from .._model.checks import as_floats, broadcast, require
from .._model.status import Flags
from .._numerics.arrays import Mask, namespace, quotient
from .._samples import clusters, counts, people, pools, strata
from .._samples.argument import Argument, InputRules, Role
from .._samples.cluster_design import ClusterDesign, design_of
from .._samples.forms import form_of
from .._samples.labelled import is_labelled
from .._samples.weights import checked_rows, relative_weights

_ONE_PREVALENCE = Assumption(
    "pools", "A pool's specimens are independent, and all have that row's covariates."
)


class Rows(NamedTuple):
    """Checked rows, whose arrays have one shape. `kind` is "random", "weighted" or "clustered"."""

    positives: Array
    tested: Array
    weights: Array
    pool_size: Array | None
    kind: str
    design: ClusterDesign | None
    valid: Mask
    flags: Flags
    assumptions: tuple[Assumption, ...]


def read_rows(survey: Any, method: InputRules) -> Rows:
    """An array alone is a result for each row."""
    if is_labelled(survey):
        raise ValueError("regression needs the test's panels or rates, and cannot take Labelled.")
    if not isinstance(survey, tuple):
        survey = survey, 1
    form = form_of(survey)
    if form is counts.FORM and len(survey) != 2:
        raise ValueError(f"survey must be (positives, tested); got a tuple of {len(survey)}.")
    given = {"positives": survey[0], "tested": 1 if form is people.FORM else survey[1]}
    given |= {x: y for x in ("weights", "size") if (y := getattr(survey, x, None)) is not None}
    arrays = {name: as_floats(name, x) for name, x in given.items()}
    if not arrays["positives"].ndim:
        raise ValueError("The survey needs a count, or a result, for each row of the covariates.")
    columns = dict(zip(arrays, broadcast(**arrays), strict=True))
    positives, tested, size = columns["positives"], columns["tested"], columns.get("size")
    argument = Argument("survey", Role.SURVEY, method)
    message = "The result is missing{at}. Leave such rows out, or give them 0 positive of 0 tested."
    require(~namespace(positives).isnan(positives), message, item="row")
    valid, flags = checked_rows(argument, positives, tested, "row")

    xp, kind, design = namespace(*columns.values()), "random", None
    weights, assumed = xp.ones_like(tested), [counts.RANDOM]
    if "weights" in columns:
        weights, possible = relative_weights(columns["weights"], "row")
        valid, kind, assumed = valid & possible, "weighted", [people.WEIGHTED]
    if form is strata.FORM:
        message = "None were tested{at}, which has a weight. Give it weight 0, and predict it."
        valid &= require((tested > 0) | (weights == 0), message, item="stratum")
        weights, assumed = quotient(weights, tested), [strata.STRATIFIED]
    if form in (clusters.FORM, pools.CLUSTERED):
        multiplicity = getattr(survey, "multiplicity", None)
        kind, design = "clustered", design_of([survey], [tested.shape[-1]], method, multiplicity)
        assumed = [clusters.DRAWN, *design.assumptions]
    if size is not None:
        size, possible = pools.checked_sizes(size, tested)
        valid, assumed = valid & possible, [*assumed, _ONE_PREVALENCE, pools.POOL_ACCURACY]
    return Rows(positives, tested, weights, size, kind, design, valid, flags, tuple(assumed))
