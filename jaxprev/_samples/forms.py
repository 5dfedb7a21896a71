"""The table of forms, and the reading of any survey or panel."""

from typing import Any

from .._model.options import Options
from . import clusters, counts, known, people, published, strata
from .rate import Checked, Form, Numbers
from .weights import Standardised

# The first whose class fits is taken, so the plain tuple and the bare fraction come last.
FORMS = (clusters.FORM, strata.FORM, people.FORM, published.FORM, counts.FORM, known.FORM)

Pair = counts.Counts | tuple[Numbers, Numbers]
Survey = Pair | strata.Stratified | people.Weighted | clusters.Clustered
Accuracy = Pair | published.Published | clusters.Clustered | Numbers


def form_of(given: Any) -> Form:
    """A form may stand for itself, to choose a method before the data are read."""
    if isinstance(given, Form):
        return given
    given = given.survey if isinstance(given, Standardised) else given
    return next(form for form in FORMS if isinstance(given, form.given))


def read_survey(name: str, given: Any, options: Options) -> Checked:
    form = form_of(given)
    reduce: Any = form.as_survey
    if isinstance(given, Standardised):
        return reduce(name, given.survey, options, given.cells)
    if reduce is None or (form is counts.FORM and len(given) != 2):
        raise ValueError(
            f"{name} must be a tuple (positives, tested), Counts, Stratified, Weighted or "
            f"Clustered; got {given!r:.80}."
        )
    return reduce(name, given, options)


def read_panel(name: str, given: Any, options: Options) -> Checked:
    """The share of correct results."""
    form = form_of(given)
    if form.as_panel is None or (form is counts.FORM and len(given) != 2):
        found = f"a tuple of {len(given)}" if form.as_panel else type(given).__name__
        raise ValueError(
            f"{name} must be a tuple (correct results, samples), a fraction, Clustered, or "
            f"Published(estimate, low, high); got {found}."
        )
    return form.as_panel(name, given, options)


def usual_method(survey: Any, *panels: Any) -> str:
    """The paper's method, wherever it applies."""
    melded = any(form_of(given).needs_melding for given in (survey, *panels))
    return usual_melding(survey) if melded else "exact"


def usual_melding(*surveys: Any) -> str:
    """The melding that suits all of these."""
    meldings = {form_of(survey).melding for survey in surveys}
    return "melded-beta" if "melded-beta" in meldings else "melded"
