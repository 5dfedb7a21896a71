"""Refusing, with the cause, work that would take minutes for one study on a small machine."""

from typing import Any

from .._model.checks import OptionError
from .._model.levels import Levels
from .._model.options import NET_SIZE, Options
from .._numerics.arrays import is_traced
from .sizing import nodes_needed, outcomes_needed

EVALUATIONS_AN_INTERVAL = 24
_MOST_PRODUCTS = 6e11  # about a minute's summing
_MOST_DRAWS = 10**11  # prevalences x net points x replicates


def refuse_slow_work(study: Any, levels: Levels, options: Options, prevalences: int | None) -> None:
    """`prevalences` is a curve's length, and None for an interval."""
    if options.n_resamples:
        _check_simulation(study, options, prevalences)
    elif options.method.has_net and not is_traced(study.rates[1:]):
        _check_sum(study, levels, options.net_size, prevalences)


def _check_simulation(study: Any, options: Options, prevalences: int | None) -> None:
    side, inverts = options.net_size, options.method.has_net
    rows = 1 if study.cases.known or options.holds_sensitivity else side
    points = rows * (3 if study.non_cases.known else side + 2) if inverts else 1
    evaluations = EVALUATIONS_AN_INTERVAL if prevalences is None else prevalences
    if evaluations * points * options.n_resamples > _MOST_DRAWS:
        raise OptionError(
            f"{options.n_resamples:,} replicates at {points:,} net points and {evaluations:,} "
            f"prevalences are past the limit of {_MOST_DRAWS:.0e} simulated outcomes a study. "
            f"That allows n_resamples={_MOST_DRAWS // (evaluations * points):,} here"
            f"{'' if prevalences is None else ', or else fewer prevalences'}. Without a key, "
            "the exact method sums the outcomes, with no Monte Carlo error."
        )


def _check_sum(study: Any, levels: Levels, side: int, prevalences: int | None) -> None:
    cases, non_cases = (outcomes_needed(panel, levels) for panel in study.rates[1:])
    terms = (cases * non_cases).max(initial=0) * nodes_needed(levels, steep=False)

    def affordable(side: int) -> float:
        return _MOST_PRODUCTS / max(terms * (side + side**2 / 48), 1)

    if (EVALUATIONS_AN_INTERVAL if prevalences is None else prevalences) <= affordable(side):
        return
    if affordable(side) >= EVALUATIONS_AN_INTERVAL:
        raise ValueError(
            f"{prevalences:,} prevalences are past the limit of {int(affordable(side)):,} for this "
            "study, which is about a minute's work. Use a coarser grid, or confidence_interval "
            "for the ends."
        )
    minutes = (prevalences or EVALUATIONS_AN_INTERVAL) / affordable(side)
    if affordable(NET_SIZE) >= EVALUATIONS_AN_INTERVAL:
        raise ValueError(
            f"net_size={side} would take about {minutes:.0f} min a study, and the limit is 1. "
            f"Use a smaller net; the default is {NET_SIZE}."
        )
    raise ValueError(
        f"Summing the outcomes of panels this large would take about {minutes:.0f} min a study. "
        "Give key=jax.random.key(0) (--seed 0 on the command line) to simulate them, or use "
        "method='melded'."
    )
