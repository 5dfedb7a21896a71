"""The table of methods, and the check of a call's options against it."""

from collections.abc import Iterable
from typing import Any

from .._model.checks import whole_number
from .._model.options import CHOICES, Options
from .bootstrap import BOOTSTRAP
from .inversion.inversion import EXACT, HYBRID
from .melding import MELDED, MELDED_BETA
from .normal import DELTA, DELTA_LOGIT, LANG_REICZIGEL

METHODS = {
    method.name: method
    for method in (
        EXACT,
        HYBRID,
        DELTA,
        DELTA_LOGIT,
        BOOTSTRAP,
        LANG_REICZIGEL,
        MELDED,
        MELDED_BETA,
    )
}
MELDINGS = tuple(name for name, method in METHODS.items() if method.melds)
_RANGES: dict[str, Any] = {
    "n_resamples": (1, 10**7),
    "net_size": (4, 500),
    "max_tested": (1,),
    "max_panel": (1,),
}


def check_options(name: str, alternative: str, **given: Any) -> Options:
    """Fill in defaults, and refuse what does not apply. `None` means not given."""
    method = METHODS[_choice("method", name, METHODS)]
    _choice("alternative", alternative, CHOICES["alternative"])
    for option, value in given.items():
        if option in method.options:
            continue
        takers = [other for other in METHODS if option in METHODS[other].options]
        if not takers:
            raise TypeError(f"{option!r} is not an option of confidence_interval.")
        if value is not None:
            raise ValueError(
                f"{option} does not apply to method={name!r}, only to {_listed(takers)}."
            )
    given = {option: value for option, value in given.items() if value is not None}
    if given.pop("key", None) is not None:
        given.setdefault("n_resamples", 3000)
    elif method.needs_key:
        raise ValueError(
            f"method={name!r} draws random numbers: give key=jax.random.key(0), "
            "or --seed on the command line."
        )
    elif "n_resamples" in given:
        raise ValueError("n_resamples applies only with a key; without one, outcomes are summed.")
    if given.get("tails") == "symmetric" and alternative != "two-sided":
        raise ValueError(f"tails='symmetric' does not apply to alternative={alternative!r}.")
    if "fix" in method.options:
        given.setdefault("fix", CHOICES["fix"][0])
    for option, value in given.items():
        if option in CHOICES:
            _choice(option, value, CHOICES[option])
        else:
            given[option] = whole_number(option, value, *_RANGES[option])
    return Options(method, alternative, **given)


def _choice(name: str, value: Any, allowed: Iterable[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {_listed(allowed)}; got {value!r}.")
    return value


def _listed(names: Iterable[str]) -> str:
    return ", ".join(map(repr, names))
