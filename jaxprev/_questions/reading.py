"""From a call's arguments to a batch of questions."""

from collections.abc import Sequence
from typing import Any, cast

from .._model.assumptions import Assumption
from .._model.checks import require
from .._numerics.arrays import Mask, namespace
from .._samples import clusters, pools
from .._samples.alignment import check_alignment
from .._samples.argument import Argument, InputRules, Role, Sampling
from .._samples.cluster_design import ClusterDesign, shared_design
from .._samples.forms import form_of, read_panel, read_survey
from .._samples.known import assumed_known
from .._samples.labelled import Labelled, is_labelled, read_labelled
from .._samples.rate import Checked
from . import pairing, verified, verified_clusters
from .contrast import Contrast
from .finite import FINITE, FinitePrevalence, checked_population
from .labelled import predicted_alone, survey_of
from .labelled_pairs import predicted_pair
from .pooled import pooled_prevalence
from .prevalence import Prevalence
from .question import OnePrevalence
from .studies import Studies, batched, shape_of

TESTS = "sensitivity", "specificity", "second_sensitivity", "second_specificity"
_NAMES = "first", "second"
SAME_ACCURACY = Assumption(
    "same accuracy", "The test errs in the survey as it did in separate validation samples."
)
_INDEPENDENT = Assumption("independent", "The two surveys are independent.")
_INDEPENDENT_ONE_TEST = Assumption(
    "independent, one test", "The two surveys are independent, and the test errs alike in both."
)
_ONE_TEST = Assumption("one test", "The test errs alike in both groups.")
_TWO_TESTS = Assumption(
    "two tests",
    "The two tests' validation samples are taken as independent; if they overlap, the interval "
    "is too long where the tests err on the same samples, and too short where they err on "
    "different ones.",
)
_PANELS_TWICE = Assumption(
    "panels twice",
    "With pools, the panels' error is counted in full for each group, which errs on the wide side.",
)
_ROWS_PAIRED = Assumption(
    "rows paired", "The two surveys' rows are pairs, in order, and their covariance is allowed for."
)
Parts = dict[str, Checked]


def read_panels(method: InputRules, **given: object) -> tuple[dict[str, Checked], list[Assumption]]:
    """Check a test's sensitivity and specificity, given in that order, and list what is assumed."""
    panels = {name: read_panel(name, accuracy, method) for name, accuracy in given.items()}
    known = [name.replace("_", " ") for name, panel in panels.items() if panel.rate.known]
    assumed = [SAME_ACCURACY] if len(known) < 2 else []
    assumed += [note for panel in panels.values() for note in panel.assumptions]
    return panels, [*assumed, assumed_known(known)] if known else assumed


def prevalence_of(
    name: str, survey: Checked, panels: dict[str, Checked]
) -> tuple[Prevalence, dict[str, Checked]]:
    """The question that a survey and a test's panels pose, and its three parts by name."""
    shape_of({name: survey, **panels})
    cases, correct = (panel.rate for panel in panels.values())
    flags = survey.flags | survey.flags_given_accuracy(cases, correct.flipped())
    parts = {name: survey._replace(flags=flags), **panels}
    if survey.pools is not None:
        return pooled_prevalence(survey, cases, correct.flipped()), parts
    return Prevalence(survey.rate, cases, correct.flipped()), parts


def read_prevalence(
    survey: object,
    sensitivity: object,
    specificity: object,
    method: InputRules,
    population_size: object = None,
) -> Studies[Prevalence]:
    """Check the three arguments, and reduce them to a question for each study."""
    tests = {"sensitivity": sensitivity, "specificity": specificity}
    check_alignment({"survey": survey, **tests, "population_size": population_size})
    checked = read_survey("survey", survey, method)
    panels, assumed = read_panels(method, **tests)
    question, parts = prevalence_of("survey", checked, panels)
    if population_size is not None:
        population, parts["population_size"] = checked_population(population_size, checked.rate)
        question = FinitePrevalence(question.survey, question.cases, question.non_cases, population)
        assumed.append(FINITE)
    return batched(question, parts, [*checked.assumptions, *assumed])


def read_verified(surveys: Sequence[Any], method: InputRules) -> Studies[OnePrevalence]:
    """Check one survey: a `Labelled`, or else its counts and then its two verified groups'."""
    return batched(*_verified(surveys[0], method))


def _verified(given: Any, method: InputRules) -> tuple[OnePrevalence, Parts, list[Assumption]]:
    if is_labelled(given):
        check_alignment({"rows": given})
        (rows,), design, (cluster,) = read_labelled([given], method)
    else:
        check_alignment(dict(zip(verified.NAMES, given, strict=True)))
        if not _in_clusters(given):
            question, parts = verified.of_counts(given, method)
            return question, parts, [*parts["survey"].assumptions, verified.ASSUMED]
        rows, design, cluster = verified_clusters.rows_of_three(given, method)
    predicted, part = predicted_alone(survey_of(rows, design, cluster))
    return predicted, {"rows": part}, list(part.assumptions)


def read_comparison(
    kind: type[Contrast],
    surveys: Sequence[object],
    tests: dict[str, object],
    paired: bool,
    method: InputRules,
) -> Studies[Contrast]:
    """Check two surveys, and the sensitivity and specificity in `tests` of one test or two."""
    own, second = ({name: tests.get(name) for name in names} for names in (TESTS[:2], TESTS[2:]))
    one_test = all(x is None for x in second.values())
    if not one_test and any(x is None for x in second.values()):
        raise ValueError("A second test needs both second_sensitivity and second_specificity.")
    given = dict(zip(_NAMES, surveys, strict=True))
    unlabelled = paired and getattr(surveys[0], "clusters", None) is None
    check_alignment(given | tests, paired_rows=unlabelled)
    if paired:
        link, checked = _paired(given, method)
        assumed = [pairing.ASSUMED, _ONE_TEST if one_test else _TWO_TESTS]
    else:
        link, checked = None, [read_survey(*pair, method) for pair in given.items()]
        assumed = [_INDEPENDENT_ONE_TEST] if one_test else [_INDEPENDENT, _TWO_TESTS]
    panels, of_test = read_panels(method, **own)
    other_panels, of_other = (panels, []) if one_test else read_panels(method, **second)
    first, parts = prevalence_of("first", checked[0], panels)
    last, more = prevalence_of("second", checked[1], other_panels)
    assumed = [*checked[0].assumptions, *checked[1].assumptions, *assumed, *of_test, *of_other]
    if one_test and any(x.pools is not None for x in checked):
        # The test's rates no longer cancel in a closed form, so each group is melded on its own.
        one_test = False
        assumed += [] if first.cases.known and first.non_cases.known else [_PANELS_TWICE]
    return batched(kind(first, last, link, one_test), parts | more, assumed)


def read_verified_comparison(
    groups: Sequence[Any], kind: type[Contrast], paired: bool, method: InputRules
) -> Studies[Contrast]:
    """Check two verified subsamples, each given as `read_verified` takes it."""
    if not paired:
        (first, own, assumed), (second, others, more) = (_verified(x, method) for x in groups)
        parts = {f"first {name}": x for name, x in own.items()}
        parts |= {f"second {name}": x for name, x in others.items()}
        return batched(kind(first, second, None, False), parts, [*assumed, *more, _INDEPENDENT])
    unlabelled = getattr(groups[0], "clusters", ()) is None
    check_alignment(dict(zip(_NAMES, groups, strict=True)), paired_rows=unlabelled)
    rows, design, clusters = read_labelled(groups, method)
    surveys = (survey_of(x, design, y) for x, y in zip(rows, clusters, strict=True))
    one, other, joint = predicted_pair(*surveys)
    parts = {"first": one.part, "second": other.part}
    if design is not None and isinstance(groups[0], Labelled):
        parts["first"] = one.part._replace(valid=one.part.valid & _overlap(design))
    assumed = [*one.part.assumptions, *other.part.assumptions]
    assumed.append(_ROWS_PAIRED if design is None else pairing.ASSUMED)
    return batched(kind(one.question, other.question, joint, False), parts, assumed)


def _in_clusters(given: Sequence[object]) -> bool:
    return all(form_of(x) is clusters.FORM for x in given)


def _paired(given: dict[str, object], method: InputRules) -> tuple[pairing.Pairing, list[Checked]]:
    """Check two clustered surveys whose labels name the same clusters."""
    if any(form_of(x).sampling is not Sampling.CLUSTERED for x in given.values()):
        raise ValueError(
            "paired=True needs both surveys as Clustered, or as Pooled with clusters, so that "
            "their labels pair them. For one result a pair, give Clustered(results, 1)."
        )
    method.admit(Sampling.CLUSTERED, "first")
    pooled = {k: pools.with_rows(x) for k, x in given.items() if form_of(x) is pools.CLUSTERED}
    given = given | pooled
    design, totals = shared_design({Argument(k, Role.SURVEY, method): x for k, x in given.items()})
    surveys = [clusters.of_totals(x, design) for x in totals]
    surveys = [
        pools.with_pools(x, pooled[name]) if name in pooled else x
        for name, x in zip(given, surveys, strict=True)
    ]
    first, second = (cast(clusters.KornGraubard, x.rate).adjusted_df for x in surveys)
    df = namespace(first, second).minimum(first, second)
    link, flags = pairing.pairing_of(design, totals[0], totals[1], df)
    shared = _overlap(design)
    return link, [x._replace(valid=x.valid & shared, flags=x.flags | flags) for x in surveys]


def _overlap(design: ClusterDesign) -> Mask:
    return require(
        design.overlaps,
        "The two surveys have no cluster label in common{at}, so they cannot be paired. Check that "
        "the labels, and those of the strata, are written alike.",
    )
