"""What the exact method and the bootstrap share: both tabulate binomial outcomes.

A kernel's tables have static lengths, its `Capacity`. This file chooses them, and refuses input
that no capacity can hold.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._model.assumptions import NORMAL, POISSON, Assumption
from .._model.checks import OptionError
from .._model.levels import Levels
from .._model.shapes import MOST_IN_PANEL, MOST_TESTED, TRACED_PANEL, TRACED_TESTED, Capacity
from .._numerics.binomial import Sample, bernstein_margin
from .._questions.prevalence import Prevalence
from .._questions.studies import Studies
from .._samples.argument import Role, Sampling, SizeLimit
from .._samples.rate import Rate
from .method import Accepted, Method, Option

EVALUATIONS_AN_INTERVAL = 24  # about how many p-values the search for two ends computes
_MOST_DRAWS = 10**11  # prevalences x net points x replicates, which is a few minutes' work
# The capacities on offer, for the survey and for a panel. When summing on a CPU, a study pays only
# for the part of a table that it uses, so the first class serves all ordinary studies. Simulation
# and accelerators pay for the whole table, and get finer classes.
_CLASSES = np.array([[1536, 16384, 65536], [768, 4096, 8192]])
_FINE_CLASSES = np.array([[256, 1024, 4096, 16384, 65536], [128, 512, 1536, 4096, 8192]])
_BLIND_KEY = Assumption(
    "key", "The key was chosen blindly: coverage holds on average over keys, not for each."
)
_RESAMPLES = Option(most=10**7, help="replicates with --seed (default: 3000)", metavar="B")


@dataclass(frozen=True, kw_only=True)
class Tabulating(Method[Prevalence]):
    """A method that needs whole counts of a bounded size. A weighted survey is taken as normal."""

    accepts: ClassVar[Accepted] = {
        Sampling.RANDOM: (),
        Sampling.STRATIFIED: (POISSON, NORMAL),
        Sampling.WEIGHTED: (NORMAL,),
    }

    n_resamples: int = _RESAMPLES.field(0)
    max_tested: int | None = Option(in_kernel=False).field(None)
    max_panel: int | None = Option(in_kernel=False).field(None)

    @property
    def variant(self) -> list[str]:
        return [f"{self.n_resamples} replicates"] if self.n_resamples else []

    @property
    def assumptions(self) -> tuple[Assumption, ...]:
        return (_BLIND_KEY,) if self.n_resamples else ()

    def size_limit(self, role: Role) -> SizeLimit:
        if role is Role.SURVEY:
            return SizeLimit("max_tested", self.max_tested, TRACED_TESTED, MOST_TESTED)
        return SizeLimit("max_panel", self.max_panel, TRACED_PANEL, MOST_IN_PANEL)

    def check_simulation(self, points: int, tail: float, prevalences: int | None) -> None:
        """Raise if there are too many replicates to finish, or too few to reject at `tail`."""
        evaluations = EVALUATIONS_AN_INTERVAL if prevalences is None else prevalences
        if evaluations * points * self.n_resamples > _MOST_DRAWS:
            raise OptionError(
                f"{self.n_resamples:,} replicates at {points:,} net points and {evaluations:,} "
                f"prevalences are past the limit of {_MOST_DRAWS:.0e} simulated outcomes a study. "
                f"That allows n_resamples={_MOST_DRAWS // (evaluations * points):,} here"
                f"{'' if prevalences is None else ', or else fewer prevalences'}. Without a key, "
                "the exact method sums the outcomes, with no Monte Carlo error."
            )
        # A simulated p-value is at least 1 / (replicates + 1).
        if prevalences is None and (self.n_resamples + 1) * tail < 1:
            raise OptionError(
                f"n_resamples={self.n_resamples} can never reject at this confidence level; "
                f"it needs at least {math.ceil(1 / tail)}, and ten times that is better."
            )

    def capacities(
        self, study: Prevalence, levels: Levels, platform: str
    ) -> tuple[np.ndarray, np.ndarray]:
        """A study's capacity depends on that study alone. Its cost is its pairs of outcomes."""
        survey, *panels = (outcomes_needed(sample, levels) for sample in study.rates)
        fine = self.pays_for_whole_tables(platform)
        nodes = np.full_like(survey, nodes_needed(levels), int)
        if study.survey.weighted:  # A normal tail needs no table, but more nodes near 0 and 1.
            rarer = np.minimum(np.asarray(study.survey.count), np.asarray(study.survey.rest))
            of_panels = _classes(0, np.maximum(*panels), fine)[1]
            sizes = np.zeros_like(nodes), of_panels, np.where(rarer < 2, 2 * nodes, nodes)
        else:
            sizes = *_classes(survey, np.maximum(*panels), fine), nodes
        return np.array(sizes).T, panels[0] * panels[1]

    def shared_capacity(self, studies: Studies[Prevalence], levels: Levels) -> Capacity:
        def needed(rate: Rate, bound: float | None) -> float:
            if rate.known or rate.weighted:
                return 0
            # Traced counts are unknown, so take the worst case: half of the bound on their total.
            half: Any = np.float64((bound or 0) / 2)
            sample = rate if bound is None else Sample(half, half)
            return np.max(outcomes_needed(sample, levels), initial=1)

        survey, *panels = map(needed, studies.question.rates, studies.bounds)
        # The caller compiles this program anyway, so a roomy table would spare no compilation.
        of_survey, of_panels = map(int, _classes(survey, max(panels), fine=True))
        if studies.question.survey.weighted:
            return Capacity(0, of_panels, 2 * nodes_needed(levels))
        return Capacity(of_survey, of_panels, nodes_needed(levels))

    def pays_for_whole_tables(self, platform: str) -> bool:
        """Whether the work grows with the capacity, and not only with the part in use."""
        return platform != "cpu"


def _classes(
    survey: np.ndarray | float, panel: np.ndarray | float, fine: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The smallest capacities on offer that hold these numbers of outcomes."""
    surveys, panels = _FINE_CLASSES if fine else _CLASSES
    ranks = np.searchsorted(surveys[:-1], survey), np.searchsorted(panels[:-1], panel)
    first, second = ranks if fine else (np.maximum(*ranks),) * 2
    return surveys[first], panels[second]


def outcomes_needed(sample: Sample, levels: Levels) -> np.ndarray:
    """An upper bound on the length of `binomial.window`, in closed form, for concrete counts."""
    total = np.float64(sample.total)
    if sample.known:
        return np.ones_like(total)
    rarer = np.minimum(sample.count, sample.rest)
    # Bernstein's inequality, solved for the mean, bounds the Clopper-Pearson limits.
    depth = -math.log(levels.box_tail)
    up = 4 * depth / 3 + np.sqrt(2 * depth * rarer + (4 * depth / 3) ** 2)
    highest = np.minimum(rarer + up, total / 2)
    variance = highest * (1 - highest / total)
    margin = bernstein_margin(variance, depth) + bernstein_margin(variance, levels.window_depth) + 2
    return np.minimum(np.minimum(margin, rarer) + margin, total + 1)


def nodes_needed(levels: Levels) -> int:
    """At how many rates to tabulate the survey's tails: about four to a standard error."""
    return 16 * math.ceil(0.85 * levels.box_z**2 / 16 + 1.4)
