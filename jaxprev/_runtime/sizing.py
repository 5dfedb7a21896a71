"""Static shapes: how large the tables are, and how much of the work is done at once."""

import math
from typing import Any

import jax
import numpy as np

from .._model.levels import Levels
from .._model.options import Options
from .._model.recipe import Capacity, Recipe, Tiling
from .._numerics.arrays import float_type
from .._numerics.binomial import Sample, bernstein_reach
from .._questions.prevalence import Prevalence
from .._questions.studies import Inputs
from .._samples.rate import Rate

# Summing on a CPU costs what a study uses of its tables, so one class serves all ordinary studies.
# Simulation and accelerators pay for the whole table, and get finer ones.
_CLASSES = np.array([[1536, 16384, 65536], [768, 4096, 8192]])
_FINE_CLASSES = np.array([[256, 1024, 4096, 16384, 65536], [128, 512, 1536, 4096, 8192]])
_ACCELERATOR_BYTES = 10**9
_TRIALS = 16
FEW_STUDIES = 8  # up to this many leave an accelerator room for many trials a round


def recipe_for(options: Options, capacity: Capacity, platform: str, searches: int) -> Recipe:
    """A CPU gets loops over cache-sized tiles; an accelerator gets tensors as wide as fit.

    `searches` is the number of intervals wanted, and 0 for curves.
    """
    if options.method.closed_form:
        tiling = Tiling(2**16, (0, 0), 0, 0)
    elif platform == "cpu":
        tiling = Tiling(1, (64, 16), 32, 4096)
    else:
        tiling = _accelerator_tiling(options, capacity, 0 < searches <= FEW_STUDIES)
    return Recipe(options.compiled, capacity, tiling)


def _accelerator_tiling(options: Options, capacity: Capacity, few: bool) -> Tiling:
    cells = min(capacity.panel, 256), min(capacity.panel, 64)
    points, replicates = (options.net_size + 2) * options.net_size, min(options.n_resamples, 4096)
    # Bounds on the numbers that one (study, prevalence) pair holds at once.
    floats = 2**17 * (3 if options.method.melds else 1)  # a comparison melds several times
    floats += 4 * capacity.survey * capacity.nodes + 8 * options.net_size * capacity.panel
    if options.n_resamples:
        floats += 7 * (capacity.panel + cells[0]) * (capacity.panel + cells[1])
        points = min(points, 1024)
        floats += points * (10 * replicates + 2 * capacity.survey)
    else:
        floats += 2 * cells[0] * cells[1] * capacity.nodes + points * (
            4 * capacity.nodes + cells[1]
        )
    size = float_type().itemsize
    at_once = max(_ACCELERATOR_BYTES // (size * floats), 1)
    trials = min(_TRIALS, at_once // 2) if few and options.method.has_net else 1
    return Tiling(
        at_once, cells, points, replicates, wide=True, per_round=trials if trials > 3 else 1
    )


def outcomes_needed(sample: Sample, levels: Levels) -> Any:
    """A closed-form bound, on concrete counts, for the length of `binomial.window`."""
    total = np.float64(sample.total)
    if sample.known:
        return np.ones_like(total)
    rarer = np.minimum(sample.count, sample.rest)
    # Bernstein's inequality, solved for the mean, holds the Clopper-Pearson limits.
    depth = -math.log(levels.box_tail)
    up = 4 * depth / 3 + np.sqrt(2 * depth * rarer + (4 * depth / 3) ** 2)
    highest = np.minimum(rarer + up, total / 2)
    variance = highest * (1 - highest / total)
    reach = bernstein_reach(variance, depth) + bernstein_reach(variance, levels.window_depth) + 2
    return np.minimum(np.minimum(reach, rarer) + reach, total + 1)


def capacities(
    study: Prevalence, levels: Levels, options: Options, platform: str
) -> tuple[np.ndarray, np.ndarray]:
    """Each concrete study's capacity class, on the last axis, and its pairs of panel outcomes.

    A class depends on that study alone. A p-value's cost is proportional to the pairs.
    """
    survey, *panels = (outcomes_needed(sample, levels) for sample in study.rates)
    weighted, nodes = study.survey.weighted, nodes_needed(levels, steep=False)
    of_survey, of_panels = _classes(survey * (not weighted), np.maximum(*panels), options, platform)
    steep = weighted & (
        np.minimum(np.asarray(study.survey.count), np.asarray(study.survey.rest)) < 2
    )
    classes = of_survey * (not weighted), of_panels, nodes * (1 + steep)
    return np.array(classes).T, panels[0] * panels[1]


def shared_capacity(inputs: Inputs, levels: Levels, options: Options) -> Capacity:
    """One capacity for a traced batch, from each sample or else from the bound on its total."""
    if not options.method.counts_outcomes:
        return Capacity()

    def needed(rate: Rate, largest: float | None) -> float:
        if rate.known or rate.weighted:
            return 0
        sample: Sample = rate
        if largest is not None:
            half: Any = np.float64(largest / 2)
            sample = Sample(half, half)
        return np.max(outcomes_needed(sample, levels), initial=1)

    survey, *panels = map(needed, inputs.question.rates, inputs.largest)
    of_survey, of_panels = map(int, _classes(survey, max(panels), options, jax.default_backend()))
    weighted = inputs.question.survey.weighted
    return Capacity(0 if weighted else of_survey, of_panels, nodes_needed(levels, steep=weighted))


def _classes(survey: Any, panel: Any, options: Options, platform: str) -> tuple[Any, Any]:
    fine = platform != "cpu" or (options.n_resamples and options.method.has_net)
    surveys, panels = _FINE_CLASSES if fine else _CLASSES
    ranks = np.searchsorted(surveys[:-1], survey), np.searchsorted(panels[:-1], panel)
    first, second = ranks if fine else (np.maximum(*ranks),) * 2
    return surveys[first], panels[second]


def nodes_needed(levels: Levels, steep: bool) -> int:
    """About four nodes a standard error; twice that where a normal law's variance nears 0."""
    return 16 * math.ceil(0.85 * levels.box_score**2 / 16 + 1.4) * (2 if steep else 1)
