"""The table of forms, and the reading of any survey or panel."""

from typing import Any

from . import clusters, counts, known, people, pools, published, strata
from .argument import Argument, InputRules, Role
from .labelled import is_labelled
from .rate import Checked, Form, Numbers
from .weights import Standardised

# The first whose class fits is taken, so the plain tuple and the bare fraction come last.
FORMS = (clusters.FORM, strata.FORM, people.FORM, published.FORM, counts.FORM, known.FORM)

Pair = counts.Counts | tuple[Numbers, Numbers]
Survey = Pair | strata.Stratified | people.Weighted | clusters.Clustered | pools.Pooled
Accuracy = Pair | published.Published | clusters.Clustered | Numbers


def form_of(given: object) -> Form:
    """An argument's form. A `Form` stands for itself, so a table can ask before it has data."""
    if isinstance(given, Form):
        return given
    given = given.survey if isinstance(given, Standardised) else given
    if isinstance(given, pools.Pooled | pools.PooledDomain):
        return pools.form_for(given)
    return next(form for form in FORMS if isinstance(given, form.given))


def read_survey(name: str, given: Any, method: InputRules) -> Checked:
    """Check a survey in any form, and reduce it to its rate of positives."""
    form = form_of(given)
    if form.as_survey is None or (form is counts.FORM and len(given) != 2):
        hint = " Labelled goes to verified_interval." if is_labelled(given) else ""
        raise ValueError(
            f"{name} must be a tuple (positives, tested), Counts, Stratified, Weighted, "
            f"Clustered or Pooled; got {given!r:.80}.{hint}"
        )
    argument = Argument(name, Role.SURVEY, method, method.admit(form.sampling, name))
    if isinstance(given, Standardised):
        checked = form.as_survey(argument, given.survey, given.cells)
    else:
        checked = form.as_survey(argument, given)
    return checked._replace(assumptions=checked.assumptions + argument.assumed)


def read_panel(name: str, given: Any, method: InputRules) -> Checked:
    """Check a sensitivity or a specificity in any form, and reduce it to its rate."""
    form = form_of(given)
    if form.as_panel is None or (form is counts.FORM and len(given) != 2):
        got = f"a tuple of {len(given)}" if form.as_panel else type(given).__name__
        raise ValueError(
            f"{name} must be a tuple (correct results, samples), a fraction, Clustered, or "
            f"Published(estimate, low, high); got {got}."
        )
    assumed = method.admit(form.panel_sampling, name) if form.panel_sampling else ()
    checked = form.as_panel(Argument(name, Role.PANEL, method, assumed), given)
    return checked._replace(assumptions=checked.assumptions + assumed)
