"""The methods paragraph of a paper, made from what was done, and the sources to cite."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from .._files.cells import as_text
from .._results import printing
from .._samples.published import Published
from .._version import __version__
from .analysis import Analysis
from .assays import varies
from .layout import parts_of

_CAI = (
    "Cai, Ioannidis, Bendavid and Tian. Exact Inference for Disease Prevalence Based on a Test "
    "with Unknown Specificity and Sensitivity. arXiv:2011.14423."
)
_BAYER = "Bayer, Fay and Graubard (2023), for melded intervals of a prevalence."
_LANG = "Lang and Reiczigel (2014), for their adjusted normal interval."
_KORN = (
    "Korn and Graubard (1998). Confidence Intervals for Proportions with Small Expected Number of "
    "Positive Counts Estimated from Survey Data. Survey Methodology."
)
_RAO = (
    "Rao and Scott (1984). On Chi-squared Tests for Multiway Contingency Tables with Proportions "
    "Estimated from Survey Data. Annals of Statistics 12, 46-60."
)
_BENJAMINI = (
    "Benjamini and Yekutieli (2001). The Control of the False Discovery Rate in Multiple Testing "
    "under Dependency. Annals of Statistics 29, 1165-1188."
)
_MELDING = "melding confidence distributions, after Bayer, Fay and Graubard"
_METHODS = {  # how each finds its ends, and its source
    "exact": ("exact test inversion, after Cai et al.", _CAI),
    "hybrid": ("hybrid test inversion, after Cai et al.", _CAI),
    "melded": (_MELDING, _BAYER),
    "melded-beta": (_MELDING, _BAYER),
    "melded-pearson": (_MELDING, _BAYER),
    "lang-reiczigel": ("Lang and Reiczigel's formula", _LANG),
    "delta": ("the delta method", ""),
    "delta-logit": ("the delta method on the logit scale", ""),
    "bootstrap": ("the parametric bootstrap", ""),
}
Sentences = Iterator[str | tuple[str, str]]  # each alone, or with a source


def methods_of(analysis: Analysis) -> tuple[str, list[str]]:
    """The paragraph, and its sources."""
    steps = _data, _test, _design, _question, _intervals
    said = [(x, "") if isinstance(x, str) else x for step in steps for x in step(analysis)]
    sources = [source for _, source in said if source] + [f"jaxprev, version {__version__}."]
    return " ".join(text for text, _ in said if text), list(dict.fromkeys(sources))


def _listed(words: Iterable[object]) -> str:
    *others, last = map(str, words)
    return f"{', '.join(others)} and {last}" if others else last


def _titles(analysis: Analysis, names: Iterable[str]) -> str:
    return _listed(analysis.survey[x].title for x in names)


def _data(analysis: Analysis) -> Sentences:
    layout = analysis.layout
    if layout.where:
        allowed: dict[object, list[str]] = {}
        for x in layout.where:  # Values for one column are alternatives.
            allowed.setdefault(x.column if x.sign == "=" else x, []).append(str(x))
        yield f"The analysis was restricted to {_listed(map(' or '.join, allowed.values()))}."
    fates = {
        "counted as positive": layout.as_positive,
        "counted as negative": layout.as_negative,
        "were left out": layout.drop,
    }
    for fate, values in fates.items():
        if values:
            yield f"Results of {' or '.join(as_text(x) or 'blank' for x in values)} {fate}."
    if layout.drop_others:
        yield "Results that were neither positive nor negative were left out."
    if layout.pool_size is not None:
        yield "Specimens were tested in pools, and the prevalence is that among specimens."


def _test(analysis: Analysis) -> Sentences:
    layout = analysis.layout
    if layout.perfect_test:
        yield "No correction was made for errors of the test."
    elif layout.verifies:
        results = ["each outcome alone"] if layout.outcomes[1:] else layout.outcomes
        predictors = _listed([*results, *layout.score])
        yield (
            f"The truth ({layout.truth}) was known for a subsample, and was predicted for all rows "
            f"from {predictors}; the intervals allow for the errors of that prediction."
        )
        if layout.label_probability is not None:
            yield "Each label was weighted by the inverse of its probability."
    else:
        rates = [f"{name} ({_accuracy(analysis, name, x)})" for name, x in layout.tests.items()]
        yield f"Results were corrected for the test's {_listed(rates)}."


def _accuracy(analysis: Analysis, name: str, given: Any) -> str:
    if given is None:
        panels = set(analysis.columns.get(name, ()))
        return (
            f"{panels.pop()} in labelled samples"
            if len(panels) == 1
            else "from the labelled samples shown"
        )
    if varies(given):
        return "as the data give it for each row"
    if isinstance(given, Published):
        estimate, low, high = (f"{100 * x:.4g}%" for x in parts_of(given))
        return (
            f"published as {estimate}, {100 * given.confidence_level:g}% interval {low} to {high}"
        )
    if isinstance(given, tuple):
        return f"{given[0]:.10g}/{given[1]:.10g} in validation samples"
    return f"taken to be exactly {100 * given:.6g}%"


def _design(analysis: Analysis) -> Sentences:
    layout = analysis.layout
    parts = [] if layout.weight is None else [f"weights ({layout.weight})"]
    for kind, names in (("clusters", layout.cluster), ("strata", layout.stratum)):
        parts += [f"{kind} ({_titles(analysis, names)})"] if names else []
    if parts:
        source = _RAO if layout.regress else _KORN if layout.cluster and not layout.verifies else ""
        yield f"The analysis allowed for the design's {_listed(parts)}.", source
    if layout.standardize:
        whose = "one population, that of all groups" if layout.common_standard else "the population"
        tested = ", in the cells where someone was tested" if layout.drop_untested else ""
        cells = _titles(analysis, layout.standardize)
        yield f"Prevalences were standardised by {cells} to {whose}{tested}."
    is_corrected = not (layout.perfect_test or np.isnan(analysis.crude).all())
    if (layout.weight is not None or layout.standardize) and is_corrected and layout.versus is None:
        yield "The uncorrected rates are weighted in the same way."
    if layout.population_size is not None:
        yield "Sampling was without replacement, and each result is for that finite population."


def _question(analysis: Analysis) -> Sentences:
    layout = analysis.layout
    if layout.regress:
        covariates = _titles(analysis, layout.regress)
        yield f"Odds ratios are from a logistic model of the true prevalence on {covariates}."
    if layout.versus is not None:
        contrast = "ratio to" if layout.ratio else "difference from"
        yield f"Each result is a group's {contrast} the group {as_text(layout.versus)}."
    if layout.adjust:
        yield (
            f"Groups were adjusted for {_titles(analysis, layout.adjust)}, by averaging a logistic "
            "model's predictions over all rows."
        )
    if layout.above is not None:
        yield (
            f"Prevalences were tested against {100 * layout.above:.6g}% by Benjamini and "
            f"Yekutieli's rule, at a false discovery rate of {100 * layout.discovery_rate:.6g}%.",
            _BENJAMINI,
        )


def _intervals(analysis: Analysis) -> Sentences:
    layout, result, new = analysis.layout, analysis.result, analysis.columns
    sound = np.flatnonzero(~np.isnan(result.low))
    ways = []
    for method, variant in dict.fromkeys((new["method"][k], new["variant"][k]) for k in sound):
        way, source = _METHODS.get(method, (_MELDING, _BAYER))
        if layout.regress:
            way, source = "the profile likelihood, widened for sparse data", ""
        elif method == "exact" and layout.population_size is not None:
            way, source = "inverting the hypergeometric distribution of the results", ""
        elif method == "exact" and all(isinstance(x, float) for x in layout.tests.values()):
            way, source = "Clopper and Pearson's exact limits for the rate of positives", ""
        ways.append(f'{way} (method "{method}"{f", {variant}" if variant else ""})')
        yield "", source
    if ways:
        coverage = "guaranteed" if result.guaranteed else "approximate"
        yield (
            f"Each {printing.level_name(result)} was found by {', or by '.join(ways)}, with "
            f"jaxprev {__version__}; coverage is {coverage} under the assumptions listed."
        )
