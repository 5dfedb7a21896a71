"""Static shapes: how large the tables are, and how much of the work is done at once."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._model.levels import Levels
from .._model.options import COUNTING_METHODS, INVERSIONS, Options
from .._model.recipe import Capacity, Recipe, Tiling
from .._model.study import Law, Study
from .._numerics.binomial import Sample, bernstein_reach

# Few classes mean few compilations. Loops stop at a study's own size, so coarse ones cost little.
_SURVEY_CLASSES = np.array([256, 1024, 4096, 16384, 65536])
_PANEL_CLASSES = np.array([128, 512, 1536, 4096, 8192])
_ACCELERATOR_BYTES = 2**30
_LONGEST_SUM = 60  # seconds
_SUMMED_PRODUCTS_A_SECOND = 1e10
EVALUATIONS_AN_INTERVAL = 24


def recipe_for(options: Options, capacity: Capacity, platform: str) -> Recipe:
    """A CPU gets loops over cache-sized tiles; an accelerator gets tensors as wide as fit."""
    if options.method not in (*COUNTING_METHODS, "melded"):
        tiling = Tiling(2**16, (0, 0), 0, 0)
    elif platform == "cpu":
        tiling = Tiling(1, (96, 16), 32, 4096)
    else:
        points, replicates = (options.net_size + 2) * options.net_size, 4096
        floats = 4 * 128 * 128 * capacity.nodes + 4 * capacity.survey * capacity.nodes + 2**16
        floats += 2 * points * capacity.nodes + 8 * options.net_size * capacity.panel
        points = min(points, 1024)
        if options.n_resamples:
            floats += 3 * (capacity.panel + 128) ** 2 + points * (2 * replicates + capacity.survey)
        tiling = Tiling(max(_ACCELERATOR_BYTES // (4 * floats), 1), (128, 128), points, replicates)
    # The bounds act through the capacity alone.
    return Recipe(replace(options, max_tested=None, max_panel=None), capacity, tiling)


def outcomes_needed(sample: Sample, levels: Levels) -> Any:
    """A closed-form bound, on concrete counts, for the length of `binomial.window`."""
    total = np.asarray(sample.total, np.float64)
    if sample.known:
        return np.ones_like(total)
    rarer = np.minimum(np.asarray(sample.count), np.asarray(sample.rest))
    # Bernstein's inequality, solved for the mean, holds the Clopper-Pearson limits.
    depth = -math.log(levels.box_tail)
    up = 4 * depth / 3 + np.sqrt(2 * depth * rarer + (4 * depth / 3) ** 2)
    highest = np.minimum(rarer + up, total / 2)
    variance = highest * (1 - highest / total)
    reach = bernstein_reach(variance, depth) + bernstein_reach(variance, levels.window_depth) + 2
    return np.minimum(np.minimum(reach, rarer) + reach, total + 1)


def capacities(study: Study, levels: Levels, options: Options) -> np.ndarray:
    """Each concrete study's capacity class, on the last axis. It depends on that study alone."""
    if options.method not in COUNTING_METHODS:
        return np.zeros((*np.shape(study.valid), 3), int)
    survey, *panels = (outcomes_needed(sample, levels) for sample in study.samples)
    survey_class = _SURVEY_CLASSES[np.searchsorted(_SURVEY_CLASSES[:-1], survey)]
    panel_class = _PANEL_CLASSES[np.searchsorted(_PANEL_CLASSES[:-1], np.maximum(*panels))]
    nodes = np.full_like(panel_class, nodes_needed(levels, steep=False))
    if study.law is not Law.BINOMIAL:
        survey_class = np.zeros_like(survey_class)
        rarer = np.minimum(np.asarray(study.survey.count), np.asarray(study.survey.rest))
        nodes = np.where(rarer < 2, nodes_needed(levels, steep=True), nodes)
    return np.stack([survey_class, panel_class, nodes], axis=-1)


def shared_capacity(
    parts: list[tuple[Sample, float | None]], law: Law, levels: Levels, options: Options
) -> Capacity:
    """One capacity for a traced batch, from each sample or else from the bound on its total."""
    if options.method not in COUNTING_METHODS:
        return Capacity()

    def needed(sample: Sample, largest: float | None) -> int:
        if sample.known:
            return 1
        if largest is not None:
            half: Any = np.float64(largest / 2)
            sample = Sample(half, half)
        return 16 * math.ceil(np.max(outcomes_needed(sample, levels), initial=1) / 16)

    return Capacity(
        needed(*parts[0]) if law is Law.BINOMIAL else 0,
        max(needed(*part) for part in parts[1:]),
        nodes_needed(levels, steep=law is not Law.BINOMIAL),
    )


def nodes_needed(levels: Levels, steep: bool) -> int:
    """About four nodes a standard error; twice that where a normal law's variance nears 0."""
    return 16 * math.ceil(0.85 * levels.box_score**2 / 16 + 1.4) * (2 if steep else 1)


def refuse_slow_sum(study: Study, levels: Levels, options: Options, evaluations: int) -> None:
    """Raise if summing would take over a minute for one concrete study on a small machine."""
    if options.method not in INVERSIONS or options.n_resamples:
        return
    true, false = (outcomes_needed(panel, levels) for panel in study.samples[1:])
    side = options.net_size
    products = true * false * nodes_needed(levels, steep=False) * (side + side**2 / 48)
    seconds = np.max(products, initial=0) * evaluations / _SUMMED_PRODUCTS_A_SECOND
    if seconds > _LONGEST_SUM:
        raise ValueError(
            f"Summing the outcomes of panels this large would take about {seconds / 60:.0f} min "
            "a study. Give key=jax.random.key(0) (--seed 0 on the command line) to simulate "
            "them, or use method='melded'."
        )
