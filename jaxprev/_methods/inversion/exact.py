"""The exact and hybrid methods: their options, limits and tiling. `inversion.py` does the work."""

from dataclasses import dataclass, replace
from typing import ClassVar

from ..._model.assumptions import Assumption
from ..._model.checks import OptionError
from ..._model.levels import Levels
from ..._model.shapes import CPU_TILING, FEW_STUDIES, Capacity, Tiling, accelerator_tiling
from ..._numerics.arrays import is_traced
from ..._questions.prevalence import Prevalence
from ..._samples.argument import Sampling
from ..method import Method, Option
from ..normal import WithFallback
from ..solver import Setup, Solver
from ..tabulating import EVALUATIONS_AN_INTERVAL, Tabulating, nodes_needed, outcomes_needed
from .inversion import Inversion
from .region import STATISTICS

_NET_SIZE = 30
_TAILS = "equal", "symmetric"
_MOST_PRODUCTS = 6e11  # about a minute's summing
_TRIALS = 16  # prevalences in one round of an accelerator's search


@dataclass(frozen=True, kw_only=True)
class Exact(Tabulating):
    """The test inversion of Cai, Ioannidis, Bendavid and Tian."""

    name = "exact"
    variants: ClassVar = {"likelihood ratio": {"statistic": "likelihood-ratio"}}
    most_outcomes = 40_000

    statistic: str = Option(
        tuple(STATISTICS),
        help="how outcomes are ordered (default: wald); likelihood-ratio is often shorter",
    ).field("wald")
    tails: str = Option(_TAILS, help="for exact and hybrid (default: equal)").field("equal")
    net_size: int = Option(
        least=4, most=500, help="points along each side of the net (default: 30)", metavar="K"
    ).field(_NET_SIZE)

    def __post_init__(self) -> None:
        if self.tails == "symmetric" and self.alternative != "two-sided":
            raise ValueError(
                f"tails='symmetric' does not apply to alternative={self.alternative!r}."
            )

    def solver(self, study: Prevalence, setup: Setup) -> Solver[Prevalence]:
        symmetric = self.tails == "symmetric"
        return Inversion(study, setup, self.statistic, symmetric, self.net_shape(study))

    def net_shape(self, study: Prevalence) -> tuple[int, int]:
        """The net's rows (sensitivities) and shared columns (false positive rates)."""
        rows, columns = (1 if panel.known else self.net_size for panel in study.rates[1:])
        return rows, columns

    @property
    def variant(self) -> list[str]:
        ordering = [] if self.statistic == Exact.statistic else [f"{self.statistic} ordering"]
        tails = [] if self.tails == Exact.tails else [f"{self.tails} tails"]
        return [*ordering, *tails, *super().variant]

    @property
    def guaranteed(self) -> bool:
        """A coarser net can miss the least favourable rates, and then covers too little."""
        return self.net_size >= _NET_SIZE

    def admit(self, sampling: Sampling, name: str) -> tuple[Assumption, ...]:
        assumed = super().admit(sampling, name)
        if sampling is not Sampling.RANDOM and self.statistic != Exact.statistic:
            raise OptionError(f"statistic={self.statistic!r} is for random samples only.")
        return assumed

    def check_work(self, study: Prevalence, levels: Levels, prevalences: int | None) -> None:
        if self.n_resamples:
            rows, columns = self.net_shape(study)
            sides = 2 if self.alternative == "two-sided" and self.tails == "equal" else 1
            tail = (levels.alpha - levels.gamma) / sides
            self.check_simulation(rows * (columns + 2), tail, prevalences)
        elif not is_traced(study.cases, study.non_cases):
            _check_sum(study, levels, self.net_size, prevalences)

    def pays_for_whole_tables(self, platform: str) -> bool:
        return platform != "cpu" or self.n_resamples > 0

    def tiling(self, capacity: Capacity, platform: str, searches: int) -> Tiling:
        """A CPU loops over tiles that fit its cache. An accelerator gets tensors as wide as fit."""
        if platform == "cpu":
            return CPU_TILING
        survey, panel, nodes = capacity
        down, across = min(panel, 256), min(panel, 64)
        points, replicates = (self.net_size + 2) * self.net_size, min(self.n_resamples, 4096)
        # This bounds the numbers that one (study, prevalence) pair holds at once.
        floats = 2**17 + 4 * survey * nodes + 8 * self.net_size * panel
        if self.n_resamples:
            points = min(points, 1024)
            floats += 7 * (panel + down) * (panel + across)
            floats += points * (10 * replicates + 2 * survey)
        else:
            floats += 2 * down * across * nodes + points * (4 * nodes + across)
        at_once = accelerator_tiling(floats).at_once
        trials = min(_TRIALS, at_once // 2) if 0 < searches <= FEW_STUDIES else 1
        per_round = trials if trials > 3 else 1
        return Tiling(at_once, (down, across), points, replicates, wide=True, per_round=per_round)


@dataclass(frozen=True, kw_only=True)
class Hybrid(Exact):
    """The exact method with some true rates fixed at their estimates, which flattens its box."""

    name = "hybrid"
    variants: ClassVar = {"rate fixed": {"fix": "rate"}, "both fixed": {"fix": "both"}}
    guaranteed = False

    fix: str = Option(
        ("sensitivity", "rate", "both"),
        help="what hybrid holds at its estimate (default: sensitivity)",
    ).field("sensitivity")

    @property
    def compiled(self) -> Method[Prevalence]:
        """`Levels` says what is fixed. Only the net's shape needs a kernel of its own."""
        fix = "rate" if self.fix == "rate" else "sensitivity"
        return replace(self, fix=fix, max_tested=None, max_panel=None)

    def solver(self, study: Prevalence, setup: Setup) -> Solver[Prevalence]:
        return WithFallback(super().solver(study, setup))

    @property
    def variant(self) -> list[str]:
        fixed = "rate and sensitivity" if self.fix == "both" else self.fix
        return [f"{fixed} fixed", *super().variant]

    @property
    def assumptions(self) -> tuple[Assumption, ...]:
        sentence = "What the hybrid holds at its estimate has no error that matters."
        return Assumption("hybrid", sentence), *super().assumptions

    def levels(self, alpha: float, estimated: int) -> Levels:
        levels = super().levels(alpha, estimated)
        return levels._replace(
            fixes_rate=self.fix != "sensitivity", fixes_sensitivity=self.fix != "rate"
        )

    def net_shape(self, study: Prevalence) -> tuple[int, int]:
        rows, columns = super().net_shape(study)
        return rows if self.fix == "rate" else 1, columns


def _check_sum(study: Prevalence, levels: Levels, side: int, prevalences: int | None) -> None:
    """Raise, naming the cause, if summing would take minutes for one study on a small machine."""
    cases, non_cases = (outcomes_needed(panel, levels) for panel in study.rates[1:])
    terms = (cases * non_cases).max(initial=0) * nodes_needed(levels)

    def affordable(side: int) -> float:
        """How many p-values fit in a minute, with a net of this size."""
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
    if affordable(_NET_SIZE) >= EVALUATIONS_AN_INTERVAL:
        raise ValueError(
            f"net_size={side} would take about {minutes:.0f} min a study, and the limit is 1. "
            f"Use a smaller net; the default is {_NET_SIZE}."
        )
    raise ValueError(
        f"Summing the outcomes of panels this large would take about {minutes:.0f} min a study. "
        "Give key=jax.random.key(0) (--seed 0 on the command line) to simulate them, or use "
        "method='melded'."
    )
