"""Coverage and length for `Labelled`, beside the labels alone and PPI++ from `ppi-python`.

Each row draws its designs at random. The first argument is the seed, and any others are words that
select rows. The construction was tuned on seed 0. With --each, every design is printed too.
"""

import sys
from typing import NamedTuple

import jax
import numpy as np
from ppi_py import ppi_mean_ci
from report import print_header, print_row
from sampling import WARNINGS, cluster_rates, covers, lengths
from scipy import special, stats

import jaxprev as jp

DESIGNS, SIZE, FOR_LENGTH = 16, 2000, 300
PERFECT = {"sensitivity": 1.0, "specificity": 1.0, "method": "melded-beta"}


class Setting(NamedTuple):
    """A design's sizes, its prevalence, and how far apart the judge's scores put the classes."""

    labels: int
    rows: int
    prevalence: float
    separation: float

    @property
    def shape(self):
        return SIZE, self.rows

    def scores(self, rng, truth):
        return self.separation * (truth - 0.5) + rng.normal(size=truth.shape)

    def hidden(self, truth):
        """The truth of the first rows only."""
        return np.where(np.arange(self.rows) < self.labels, truth, np.nan)


class Trial(NamedTuple):
    """One or two surveys, the true value, and the predictions for PPI++, if it applies."""

    surveys: list
    truth: float
    predictions: np.ndarray | None = None
    chances: np.ndarray | None = None  # of a label, where the surveys leave that to their groups


def setting_from(rng):
    labels = int(np.exp(rng.uniform(np.log(30), np.log(1000))))
    rows = min(int(labels * rng.uniform(2, 12)), 3000)
    prevalence = np.exp(rng.uniform(np.log(0.005), np.log(0.5)))
    prevalence = 1 - prevalence if rng.random() < 0.2 else prevalence
    return Setting(labels, rows, prevalence, rng.uniform(0.1, 4.5))


def people(rng, setting):
    truth = rng.random(setting.shape) < setting.prevalence
    return truth, setting.scores(rng, truth)


def at_chances(rng, setting, truth, relative):
    chances = np.minimum(relative * setting.labels / relative.sum(axis=1, keepdims=True), 1)
    return np.where(rng.random(truth.shape) < chances, truth, np.nan), chances


def verdict(rng, setting):
    truth, scores = people(rng, setting)
    passed = scores > rng.uniform(-0.5, 0.8)
    return Trial([jp.Labelled(setting.hidden(truth), passed)], setting.prevalence, passed)


def score(rng, setting):
    """A raw score, a probability, or a skewed reading such as a titre."""
    truth, scores = people(rng, setting)
    odds = setting.separation * scores + special.logit(setting.prevalence)
    scores = (scores, special.expit(odds), np.exp(scores / 1.5))[rng.integers(3)]
    return Trial([jp.Labelled(setting.hidden(truth), scores=scores)], setting.prevalence, scores)


def three_judges(rng, setting):
    truth, first = people(rng, setting)
    scores = first, setting.scores(rng, truth) + first > 0, rng.random(truth.shape)
    return Trial([jp.Labelled(setting.hidden(truth), scores=scores)], setting.prevalence)


def no_verdict(rng, setting):
    """The judge gives up on some rows, and on cases more often."""
    truth, scores = people(rng, setting)
    gives_up = rng.random(truth.shape) < rng.uniform(0.02, 0.2) * (1 + truth)
    groups = np.where(gives_up, 2, scores > 0)
    return Trial([jp.Labelled(setting.hidden(truth), groups)], setting.prevalence)


def labelled_by_band(rng, setting):
    truth, scores = people(rng, setting)
    bands = np.digitize(scores, np.linspace(-1.5, 1.5, rng.integers(2, 6) + 1)[1:-1])
    labels, chances = at_chances(rng, setting, truth, rng.uniform(1, 2) ** bands)
    return Trial([jp.Labelled(labels, bands)], setting.prevalence, chances=chances)


def unequal_probabilities(rng, setting):
    """Rows near the judge's threshold, or with high scores, are labelled more often."""
    truth, scores = people(rng, setting)
    doubt = np.exp(-(scores**2)) if rng.random() < 0.5 else special.expit(2 * scores)
    labels, chances = at_chances(rng, setting, truth, doubt + rng.uniform(0.05, 0.5))
    survey = jp.Labelled(labels, scores=scores, probabilities=chances)
    return Trial([survey], setting.prevalence, scores)


def weighted(rng, setting):
    truth, scores = people(rng, setting)
    weights = rng.lognormal(0, rng.uniform(0.3, 1), truth.shape)
    survey = jp.Labelled(setting.hidden(truth), scores > 0, weights=weights)
    return Trial([survey], setting.prevalence)


def labelled_by_stratum(rng, setting):
    """The strata's rates of labelling differ, slightly or much, and so do their prevalences."""
    count = rng.integers(2, 6)
    strata, order = np.arange(setting.rows) % count, np.linspace(-1, 1, count)
    rates = special.expit(special.logit(setting.prevalence) + rng.uniform(0, 1) * order)[strata]
    truth = rng.random(setting.shape) < rates
    relative = np.exp(rng.uniform(0, 0.8) * order)[strata] * np.ones(truth.shape)
    labels, chances = at_chances(rng, setting, truth, relative)
    survey = jp.Labelled(labels, setting.scores(rng, truth) > 0, strata=strata)
    return Trial([survey], rates.mean(), chances=chances)


def in_clusters(whole, fewest, most):
    """Both the truth and the judge's errors are correlated within clusters."""

    def design(rng, setting):
        size = max(setting.labels // rng.integers(fewest, most), 2)
        count = max(setting.labels // size, fewest)
        setting = setting._replace(labels=count * size, rows=4 * count * size)
        clusters, shape = np.arange(setting.rows) // size, (SIZE, 4 * count)
        rates = cluster_rates(rng, setting.prevalence, rng.uniform(0, 0.4), shape)
        truth = rng.random(setting.shape) < rates[:, clusters]
        scores = setting.scores(rng, truth) + rng.normal(0, rng.uniform(0, 1), shape)[:, clusters]
        scattered = np.where(rng.random(truth.shape) < 0.25, truth, np.nan)
        labels = setting.hidden(truth) if whole else scattered
        return Trial([jp.Labelled(labels, scores > 0, clusters=clusters)], setting.prevalence)

    return design


def two_models(rng, setting, difficulty):
    """Both pass a prompt or fail it together, but for a part that is their own."""
    likeness, first = rng.uniform(0.5, 0.99), setting.prevalence
    prevalences = first, special.expit(special.logit(first) + rng.uniform(-0.5, 0.5))
    own = (np.sqrt(1 - likeness) * rng.normal(size=setting.shape) for _ in prevalences)
    truths = [
        np.sqrt(likeness) * difficulty + x < stats.norm.ppf(y)
        for x, y in zip(own, prevalences, strict=True)
    ]
    return truths, [setting.scores(rng, x) for x in truths], prevalences


def pairs(contrast):
    def design(rng, setting):
        truths, scores, prevalences = two_models(rng, setting, rng.normal(size=setting.shape))
        field = ("groups", "scores")[rng.integers(2)]
        scores = [x > 0 if field == "groups" else special.expit(x) for x in scores]
        surveys = [
            jp.Labelled(setting.hidden(x), **{field: y})
            for x, y in zip(truths, scores, strict=True)
        ]
        gaps = 1.0 * scores[0] - scores[1] if contrast is np.subtract else None
        return Trial(surveys, contrast(*prevalences), gaps)

    return design


def winners(rng, setting):
    """Exactly one model wins each prompt, unless they tie. A judge's error reverses the pair."""
    truth, scores = people(rng, setting)
    tied = rng.random(truth.shape) < (ties := rng.uniform(0, 0.95))
    sides = (truth, scores > 0), (~truth, scores <= 0)
    surveys = [jp.Labelled(setting.hidden(x & ~tied), y & ~tied) for x, y in sides]
    gaps = 1.0 * surveys[0].groups - surveys[1].groups
    return Trial(surveys, (2 * setting.prevalence - 1) * (1 - ties), gaps)


def pairs_that_disagree(rng, setting):
    """Prompts on which the two verdicts differ are labelled more often, and no one says so."""
    truths, scores, prevalences = two_models(rng, setting, rng.normal(size=setting.shape))
    relative = 1 + rng.uniform(0, 5) * ((scores[0] > 0) != (scores[1] > 0))
    seen, chances = at_chances(rng, setting, np.zeros(setting.shape), relative)
    surveys = [jp.Labelled(x + seen, y > 0) for x, y in zip(truths, scores, strict=True)]
    return Trial(surveys, np.subtract(*prevalences), chances=chances)


def pairs_with_repeats(rng, setting):
    repeats = rng.integers(2, 6)
    prompts = max(setting.labels // repeats, 30)
    setting = setting._replace(labels=prompts * repeats, rows=3 * prompts * repeats)
    clusters = np.arange(setting.rows) // repeats
    difficulty = rng.normal(size=(SIZE, 3 * prompts))[:, clusters]
    truths, scores, prevalences = two_models(rng, setting, difficulty)
    surveys = [
        jp.Labelled(setting.hidden(x), y > 0, clusters=clusters)
        for x, y in zip(truths, scores, strict=True)
    ]
    return Trial(surveys, np.subtract(*prevalences))


def labels_alone(trial, function):
    """The interval from the labelled rows, weighted by their inverse chances, with no judge."""
    surveys = []
    for rows in trial.surveys:
        chances = next(x for x in (rows.probabilities, trial.chances, 1.0) if x is not None)
        weights = np.isfinite(rows.truth) / chances * (1 if rows.weights is None else rows.weights)
        kept = np.isfinite(rows.truth).any(axis=0)
        truth, weights = (x[:FOR_LENGTH, kept] for x in (np.nan_to_num(rows.truth), weights))
        if rows.clusters is None and len(trial.surveys) == 1:
            return jp.confidence_interval(jp.Weighted(truth, weights), **PERFECT)
        clusters = None if rows.clusters is None else rows.clusters[kept]
        surveys.append(jp.Clustered(truth, 1, weights, clusters))
    if len(surveys) == 1:
        return jp.confidence_interval(*surveys, **PERFECT)
    return function(*surveys, paired=True, **PERFECT)


def ppi(trial):
    """The coverage and mean length of PPI++, on the first half of the data sets."""
    first, *second = trial.surveys
    truths, ends = first.truth - sum(x.truth for x in second), []
    for k in range(SIZE // 2):
        seen, predicted, weights = np.isfinite(truths[k]), 1.0 * trial.predictions[k], {}
        if first.probabilities is not None:
            chances = first.probabilities[k]
            weights = {"w": 1 / chances[seen], "w_unlabeled": None}
        others = predicted if weights else predicted[~seen]
        ends.append(ppi_mean_ci(truths[k, seen], predicted[seen], others, alpha=0.05, **weights))
    low, high = np.clip(np.nan_to_num(np.squeeze(ends)), -len(second), 1).T
    return np.mean((low <= trial.truth) & (trial.truth <= high)), np.mean(high - low)


def measured(name, trial):
    function = jp.ratio if "ratio" in name else jp.difference
    if len(trial.surveys) == 1:
        result = jp.verified_interval(*trial.surveys)
    else:
        result = function(*trial.surveys, paired=True)
    result = jax.device_get(result)
    missed, flagged = ~covers(result, trial.truth), result.status & int(WARNINGS) > 0
    own, alone = result[:FOR_LENGTH], jax.device_get(labels_alone(trial, function))
    with np.errstate(all="ignore"):
        if function is jp.ratio:
            relative = np.nanmedian(np.log(own.high / own.low) / np.log(alone.high / alone.low))
        else:
            relative = lengths(own).mean() / lengths(alone).mean()
        coverage, length = (np.nan, np.nan) if trial.predictions is None else ppi(trial)
    over_ppi = lengths(result).mean() / length if coverage >= 0.94 else np.nan
    labels = np.isfinite(trial.surveys[0].truth).sum(axis=1).mean()
    return labels, 1 - missed.mean(), (missed & ~flagged).mean(), relative, coverage, over_ppi


def shown(summary, values, form=".2f"):
    values = values[np.isfinite(values)]
    return format(summary(values), form) if len(values) else ""


ROWS = {
    "a verdict": verdict,
    "a score": score,
    "three judges": three_judges,
    "rows with no verdict": no_verdict,
    "labelled by band": labelled_by_band,
    "labelled by stratum": labelled_by_stratum,
    "unequal probabilities": unequal_probabilities,
    "weights": weighted,
    "30 to 100 whole clusters": in_clusters(True, 30, 100),
    "8 to 30 whole clusters": in_clusters(True, 8, 30),
    "scattered in clusters": in_clusters(False, 10, 60),
    "pairs": pairs(np.subtract),
    "pairs, ratio": pairs(np.divide),
    "pairs with a winner": winners,
    "pairs labelled by disagreement": pairs_that_disagree,
    "pairs with repeats": pairs_with_repeats,
}

if __name__ == "__main__":
    seed, *words = [x for x in sys.argv[1:] if x != "--each"] or ["1"]
    print_header(
        "designs", "mean coverage", "lowest", "most unflagged misses",
        "length over the labels' alone: median", "longest from 150 labels",
        "PPI++: lowest coverage", "length over PPI++",
    )  # fmt: skip
    for number, (name, design) in enumerate(ROWS.items()):
        if words and not any(word in name for word in words):
            continue
        found = []
        for k in range(DESIGNS):
            rng = np.random.default_rng([int(seed), number, k])
            setting = setting_from(rng)
            found.append(measured(name, design(rng, setting)))
            if "--each" in sys.argv:
                print("   ", *(f"{x:8.3f}" for x in (*setting[1:], *found[-1])))
        labels, coverage, unflagged, relative, theirs, over_ppi = np.transpose(found)
        print_row(
            name, shown(np.mean, coverage, ".3f"), shown(min, coverage, ".3f"),
            shown(max, unflagged, ".3f"),
            shown(np.median, relative), shown(max, relative[labels >= 150]),
            shown(min, theirs, ".3f"), shown(np.median, over_ppi),
        )  # fmt: skip
