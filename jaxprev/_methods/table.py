"""The table of methods, and the step from a call's strings to a `Method`."""

from collections.abc import Collection
from typing import Any

from .._model.checks import one_of
from .._samples.argument import Sampling
from .._samples.forms import form_of
from .._samples.weights import Standardised
from .bootstrap import Bootstrap
from .finite import FiniteExact, FiniteMelded
from .inversion.exact import Exact, Hybrid
from .melding import Melded, MeldedBeta, MeldedPearson
from .method import Method, Option
from .normal import Delta, DeltaLogit, LangReiczigel

ALTERNATIVES = "two-sided", "less", "greater"
METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (
        *(Exact, Hybrid, Delta, DeltaLogit, Bootstrap, LangReiczigel),
        *(Melded, MeldedBeta, MeldedPearson),
    )
}
# Only these can answer questions other than `Prevalence`.
MELDINGS = Melded.name, MeldedBeta.name, MeldedPearson.name
# For a finite population, these names stand for methods of their own.
FINITE: dict[str, type[Method]] = {x.name: x for x in (FiniteExact, FiniteMelded)}
AUTO = "auto"  # no method, but a request to choose one


def all_options() -> dict[str, Option]:
    """The options that some method takes, by keyword."""
    return {name: x for method in METHODS.values() for name, x in method.options().items()}


def refuse_unknown(options: Collection[str], function: str) -> None:
    """Raise for a keyword that no method takes, as Python does for a function's own."""
    if options and (unknown := set(options).difference(*(x.options() for x in METHODS.values()))):
        raise TypeError(f"{min(unknown)!r} is not an option of {function}.")


def make_method(
    name: str, alternative: str, key: object, finite: bool = False, **given: Any
) -> Method:
    """Check a call's options against its method. An option that is None was not given."""
    method = METHODS[one_of("method", name, [*METHODS, AUTO])]
    if finite:
        method = FINITE[one_of("With population_size, method", name, [*FINITE, AUTO])]
    one_of("alternative", alternative, ALTERNATIVES)
    refuse_unknown(given, "confidence_interval")
    given = {option: x for option, x in ({"key": key} | given).items() if x is not None}
    for option in given:
        needed = "n_resamples" if option == "key" else option
        if needed not in method.options() and finite:
            raise ValueError(f"{option} does not apply with population_size.")
        if needed not in method.options():
            takers = ", ".join(repr(x.name) for x in METHODS.values() if needed in x.options())
            raise ValueError(f"{option} does not apply to method={name!r}, only to {takers}.")
    if given.pop("key", None) is not None:
        given.setdefault("n_resamples", 3000)
    elif method.needs_key:
        raise ValueError(
            f"method={name!r} draws random numbers: give key=jax.random.key(0), "
            "or --seed on the command line."
        )
    elif "n_resamples" in given:
        raise ValueError("n_resamples applies only with a key; without one, outcomes are summed.")
    given = {option: method.options()[option].checked(option, x) for option, x in given.items()}
    return method(alternative=alternative, **given)


def default_method(survey: object, *panels: object) -> str:
    """The exact method if it accepts these forms, and otherwise melding."""
    kinds = form_of(survey).sampling, *(form_of(x).panel_sampling for x in panels)
    return Exact.name if all(x in Exact.accepts for x in kinds if x) else default_melding(survey)


def default_melding(*surveys: object) -> str:
    """Plain melding for random samples, and its beta variant if any has weights or clusters."""
    random = Sampling.RANDOM, Sampling.UNEQUAL_POOLS
    are_random = all(form_of(x).sampling in random for x in surveys)
    return Melded.name if are_random else MeldedBeta.name


def best_melding(*surveys: object) -> str:
    """The melding that "auto" chooses: Pearson's if any survey has strata."""
    for survey in (x.survey if isinstance(x, Standardised) else x for x in surveys):
        if form_of(survey).sampling is Sampling.STRATIFIED or (
            getattr(survey, "strata", None) is not None
        ):
            return MeldedPearson.name
    return default_melding(*surveys)
