"""From a call's arguments to a batch of verified subsamples, or of comparisons."""

from collections.abc import Sequence
from typing import cast

from .._model.assumptions import Assumption
from .._model.checks import require
from .._model.status import Flags
from .._numerics.arrays import namespace
from .._samples import clusters
from .._samples.alignment import check_alignment
from .._samples.argument import Argument, InputRules, Role, Sampling
from .._samples.cluster_design import ClusterDesign, Totals, shared_design
from .._samples.forms import form_of, read_survey
from .._samples.rate import Checked, Rate
from . import pairing, verified
from .contrast import Contrast
from .prevalence import prevalence_of, read_panels
from .studies import Studies, batched
from .verified_clusters import of_clusters

TESTS = "sensitivity", "specificity", "second_sensitivity", "second_specificity"
_NAMES = "first", "second"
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
_COVARIANCE_LEFT_OUT = Assumption(
    "covariance left out",
    "A label means the same cluster in both groups. The interval leaves out a positive covariance "
    "between them, and so errs on the wide side.",
)
Parts = dict[str, Checked]


def read_verified(given: Sequence[object], method: InputRules) -> Studies[verified.Verified]:
    """Check a survey and its two verified groups, given in that order."""
    check_alignment(dict(zip(verified.NAMES, given, strict=True)))
    question, parts = _verified(given, method)
    return batched(question, parts, [*parts["survey"].assumptions, verified.ASSUMED])


def _verified(given: Sequence[object], method: InputRules) -> tuple[verified.Verified, Parts]:
    if _in_clusters(given):
        design, totals = shared_design(_verified_arguments("", given, method))
        return of_clusters(design, *totals)[:2]
    return verified.of_counts(given, method)


def _verified_arguments(
    prefix: str, given: Sequence[object], method: InputRules
) -> dict[Argument, object]:
    each = zip(verified.NAMES, verified.ROLES, given, strict=True)
    return {Argument(prefix + name, role, method): x for name, role, x in each}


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
    return batched(kind(first, last, link, one_test), parts | more, assumed)


def read_verified_comparison(
    kind: type[Contrast], groups: Sequence[Sequence[object]], paired: bool, method: InputRules
) -> Studies[Contrast]:
    """Check two verified subsamples, each given as `read_verified` takes it."""
    if paired:
        one, other = (
            _verified_arguments(f"{x} ", y, method) for x, y in zip(_NAMES, groups, strict=True)
        )
        design, totals = shared_design(one | other)
        both = [of_clusters(design, *x) for x in (totals[:3], totals[3:])]
        link = _linked(design, [x[2] for x in both], [x[1]["survey"] for x in both])[0]
        sides: list[tuple[verified.Verified, Parts]] = [x[:2] for x in both]
    else:
        link, sides = None, [_verified(group, method) for group in groups]
    (first, own), (second, others) = sides
    parts = {f"first {name}": x for name, x in own.items()}
    parts |= {f"second {name}": x for name, x in others.items()}
    assumed = [*own["survey"].assumptions, _COVARIANCE_LEFT_OUT if paired else _INDEPENDENT]
    return batched(kind(first, second, link, False), parts, [*assumed, verified.ASSUMED])


def _in_clusters(given: Sequence[object]) -> bool:
    return all(form_of(x) is clusters.FORM for x in given)


def _paired(given: dict[str, object], method: InputRules) -> tuple[pairing.Pairing, list[Checked]]:
    """Check two clustered surveys whose labels name the same clusters."""
    if not _in_clusters(list(given.values())):
        raise ValueError(
            "paired=True needs both surveys as Clustered, so that their labels pair them. For one "
            "result a pair, give Clustered(results, 1)."
        )
    method.admit(Sampling.CLUSTERED, "first")
    design, totals = shared_design({Argument(k, Role.SURVEY, method): x for k, x in given.items()})
    link, checked = _linked(design, totals, [clusters.of_totals(x, design) for x in totals])
    shared = require(
        design.overlaps,
        "The two surveys have no cluster label in common{at}, so they cannot be paired. Check that "
        "the labels, and those of the strata, are written alike.",
    )
    single = pairing.are_single_pairs(*totals)

    def as_paired(survey: Checked) -> Checked:
        # Matched pairs get McNemar's exact test, which needs no warning about few clusters.
        def flags(cases: Rate, non_cases: Rate) -> Flags:
            own = survey.flags_given_accuracy(cases, non_cases)
            return namespace(single, own).where(single, 0, own)

        return survey._replace(valid=survey.valid & shared, flags_given_accuracy=flags)

    return link, list(map(as_paired, checked))


def _linked(
    design: ClusterDesign, totals: Sequence[Totals], surveys: Sequence[Checked]
) -> tuple[pairing.Pairing, list[Checked]]:
    """The pairing of two surveys, and the surveys with its flags added."""
    first, second = (cast(clusters.KornGraubard, x.rate).adjusted_df for x in surveys)
    df = namespace(first, second).minimum(first, second)
    link, flags = pairing.pairing_of(design, totals[0], totals[1], df)
    return link, [survey._replace(flags=survey.flags | flags) for survey in surveys]
