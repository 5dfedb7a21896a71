"""The keyword options, checked against the chosen method."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

MELDINGS = ("melded", "melded-beta")
METHODS = ("exact", "hybrid", "delta", "delta-logit", "bootstrap", "lang-reiczigel", *MELDINGS)
FIXES = ("sensitivity", "rate", "both")
ALTERNATIVES = ("two-sided", "less", "greater")
TAILS = ("equal", "symmetric")
STATISTICS = ("wald", "likelihood-ratio")

INVERSIONS = ("exact", "hybrid")
COUNTING_METHODS = (*INVERSIONS, "bootstrap")  # they tabulate binomial outcomes
CLOSED_FORMS = ("delta", "delta-logit", "lang-reiczigel")
NET_SIZE = 30
_SMALLEST_ALPHA = 1e-11

_APPLIES_TO = {
    "fix": ("hybrid",),
    "tails": INVERSIONS,
    "statistic": INVERSIONS,
    "net_size": INVERSIONS,
    "key": COUNTING_METHODS,
    "n_resamples": COUNTING_METHODS,
    "max_tested": COUNTING_METHODS,
    "max_panel": COUNTING_METHODS,
}


@dataclass(frozen=True)
class Options:
    """The choices that shape the compiled program. `n_resamples` is 0 when nothing is drawn."""

    method: str
    fix: str | None
    alternative: str
    tails: str
    statistic: str
    n_resamples: int
    net_size: int
    max_tested: int | None
    max_panel: int | None

    @property
    def counts_outcomes(self) -> bool:
        """Whether the method tabulates binomial outcomes."""
        return self.method in COUNTING_METHODS

    @property
    def holds_sensitivity(self) -> bool:
        return self.fix in ("sensitivity", "both")

    @property
    def compiled(self) -> "Options":
        """Without what reaches a kernel as data or as its capacity, so that more calls share one.

        A hybrid is the exact method on a flattened box, which `Levels` describes. Only its net's
        shape, one row if the sensitivity is held, is compiled in.
        """
        method = "exact" if self.method in INVERSIONS else self.method
        fix = "sensitivity" if self.holds_sensitivity else None
        return replace(self, method=method, fix=fix, max_tested=None, max_panel=None)

    @property
    def variant(self) -> str:
        """What sets this apart from the plain method, in words."""
        fixed = {"both": "rate and sensitivity"}.get(self.fix or "", self.fix)
        notes = {
            f"{fixed} fixed": self.fix,
            "likelihood-ratio ordering": self.statistic != STATISTICS[0],
            "symmetric tails": self.tails != TAILS[0],
            f"{self.n_resamples} replicates": self.n_resamples,
        }
        return ", ".join(note for note, applies in notes.items() if applies)


def check_options(method: str, alternative: str, **given: Any) -> Options:
    """Fill in defaults, and refuse what does not apply. `None` means not given."""
    _choice("method", method, METHODS)
    _choice("alternative", alternative, ALTERNATIVES)
    for name in given.keys() - _APPLIES_TO.keys():
        raise TypeError(f"{name!r} is not an option of confidence_interval.")
    given = {name: value for name, value in given.items() if value is not None}
    for name in given:
        if method not in _APPLIES_TO[name]:
            raise ValueError(
                f"{name} does not apply to method={method!r}, only to {_listed(_APPLIES_TO[name])}."
            )
    if method == "bootstrap" and "key" not in given:
        raise ValueError(
            "method='bootstrap' draws random numbers: give key=jax.random.key(0), "
            "or --seed on the command line."
        )
    if "n_resamples" in given and "key" not in given:
        raise ValueError("n_resamples applies only with a key; without one, outcomes are summed.")
    if given.get("tails") == "symmetric" and alternative != "two-sided":
        raise ValueError(f"tails='symmetric' does not apply to alternative={alternative!r}.")
    bounds = {
        name: whole_number(name, given[name], 1) if name in given else None
        for name in ("max_tested", "max_panel")
    }
    resamples = whole_number("n_resamples", given.get("n_resamples", 3000), 1, 10**7)
    return Options(
        method=method,
        fix=_choice("fix", given.get("fix", FIXES[0]), FIXES) if method == "hybrid" else None,
        alternative=alternative,
        tails=_choice("tails", given.get("tails", TAILS[0]), TAILS),
        statistic=_choice("statistic", given.get("statistic", STATISTICS[0]), STATISTICS),
        n_resamples=resamples if "key" in given else 0,
        net_size=whole_number("net_size", given.get("net_size", NET_SIZE), 4, 500),
        **bounds,
    )


def check_level(confidence_level: Any, comparisons: int = 1) -> float:
    """Return alpha for each of `comparisons` intervals that must hold together."""
    if not isinstance(confidence_level, numbers.Real) or not 0 < float(confidence_level) < 1:
        raise ValueError(
            "confidence_level must be a plain number between 0 and 1, such as 0.95; "
            f"got {confidence_level!r}."
        )
    alpha = (1 - float(confidence_level)) / max(comparisons, 1)
    if alpha < _SMALLEST_ALPHA:
        raise ValueError(
            f"confidence_level={confidence_level!r} leaves each interval a miss probability of "
            f"{alpha:.3g}; the smallest supported is {_SMALLEST_ALPHA:g}."
        )
    return alpha


def whole_number(name: str, value: Any, least: int, most: float = float("inf")) -> int:
    """Check a plain integer option."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not real or not least <= value <= most or not float(value).is_integer():
        span = f"of at least {least}" if most == float("inf") else f"from {least} to {most:,}"
        raise ValueError(f"{name} must be a whole number {span}; got {value!r}.")
    return int(value)


def _choice(name: str, value: Any, allowed: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {_listed(allowed)}; got {value!r}.")
    return value


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names))
