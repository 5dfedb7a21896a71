"""From a call's arguments to a batch of verified subsamples, or of comparisons."""

from collections.abc import Sequence
from typing import Any

from .._model.checks import require
from .._model.options import Options
from .._numerics.arrays import namespace
from .._samples import clusters
from .._samples.alignment import check_alignment
from .._samples.cluster_design import ClusterDesign, Totals, shared_design
from .._samples.forms import form_of, read_survey
from .._samples.rate import Checked, Rate
from . import pairing, verified, verified_clusters
from .comparison import Comparison
from .prevalence import read_assay
from .studies import Inputs, batched

TESTS = "sensitivity", "specificity", "second_sensitivity", "second_specificity"
_NAMES = "first", "second"
_INDEPENDENT = "The two surveys are independent"
_TWO_TESTS = (
    "The two tests' validation samples are taken as independent; if they overlap, the interval "
    "is too long where the tests err on the same samples, and too short where they err on "
    "different ones."
)
_LEFT_OUT = (
    "A label means the same cluster in both groups. The interval leaves out a positive covariance "
    "between them, and so errs on the wide side."
)


def read_verified(given: Sequence[Any], options: Options) -> Inputs:
    """From the survey and its two verified groups."""
    check_alignment(dict(zip(verified.NAMES, given, strict=True)))
    question, parts = _verified(given, options)
    return batched(question, parts, [*parts["survey"].assumptions, verified.ASSUMED])


def _verified(given: Sequence[Any], options: Options) -> tuple[Any, dict[str, Checked]]:
    if _in_clusters(given):
        design, totals = shared_design(dict(zip(verified.NAMES, given, strict=True)), options)
        return verified_clusters.of_clusters(design, *totals)[:2]
    return verified.of_counts(given, options)


def read_comparison(
    kind: type[Comparison],
    surveys: Sequence[Any],
    tests: dict[str, Any],
    paired: bool,
    options: Options,
) -> Inputs:
    """`tests` has a sensitivity and a specificity, and those of any second test."""
    own, second = ({name: tests.get(name) for name in names} for names in (TESTS[:2], TESTS[2:]))
    one_test = all(x is None for x in second.values())
    if not one_test and any(x is None for x in second.values()):
        raise ValueError("A second test needs both second_sensitivity and second_specificity.")
    given = dict(zip(_NAMES, surveys, strict=True))
    unlabelled = paired and getattr(surveys[0], "clusters", None) is None
    check_alignment(given | tests, paired_rows=unlabelled)
    if paired:
        link, checked = _paired(given, options)
        assumed = [pairing.ASSUMED, *["The test errs alike in both groups."] * one_test]
    else:
        link, checked = None, [read_survey(*pair, options) for pair in given.items()]
        assumed = [_INDEPENDENT + ", and the test errs alike in both" * one_test + "."]
    assay = read_assay(options, **own)
    other = assay if one_test else read_assay(options, **second)
    first, parts = assay.applied_to("first", checked[0])
    last, more = other.applied_to("second", checked[1])
    assumed = [*checked[0].assumptions, *checked[1].assumptions, *assumed]
    assumed += [*[_TWO_TESTS] * (not one_test), *assay.assumptions, *other.assumptions]
    return batched(kind(first, last, link, one_test), parts | more, assumed)


def read_verified_comparison(
    kind: type[Comparison], groups: Sequence[Sequence[Any]], paired: bool, options: Options
) -> Inputs:
    """Of two verified subsamples, each as `read_verified` takes it."""
    link: Any = None
    sides: list[Any]
    if paired:
        given = {
            f"{x} {name}": y
            for x, group in zip(_NAMES, groups, strict=True)
            for name, y in zip(verified.NAMES, group, strict=True)
        }
        design, totals = shared_design(given, options)
        sides = [verified_clusters.of_clusters(design, *x) for x in (totals[:3], totals[3:])]
        link = _linked(design, [x[2] for x in sides], [x[1]["survey"] for x in sides])[0]
    else:
        sides = [_verified(group, options) for group in groups]
    parts = {
        f"{x} {name}": part
        for x, side in zip(_NAMES, sides, strict=True)
        for name, part in side[1].items()
    }
    assumed = [*sides[0][1]["survey"].assumptions, _LEFT_OUT if paired else _INDEPENDENT + "."]
    return batched(kind(sides[0][0], sides[1][0], link, False), parts, [*assumed, verified.ASSUMED])


def _in_clusters(given: Sequence[Any]) -> bool:
    return all(form_of(x) is clusters.FORM for x in given)


def _paired(given: dict[str, Any], options: Options) -> tuple[pairing.Pairing, list[Checked]]:
    if not _in_clusters(list(given.values())):
        raise ValueError(
            "paired=True needs both surveys as Clustered, so that their labels pair them. For one "
            "result a pair, give Clustered(results, 1)."
        )
    design, totals = shared_design(given, options)
    link, checked = _linked(
        design, totals, [clusters.of_totals(x, design, options) for x in totals]
    )
    shared = require(
        design.overlaps,
        "The two surveys have no cluster label in common{at}, so they cannot be paired. Check that "
        "the labels, and those of the strata, are written alike.",
    )
    single = pairing.are_single_pairs(*totals)

    def as_paired(survey: Checked) -> Checked:
        def flags(cases: Rate, non_cases: Rate) -> Any:
            found = survey.flags_under_test(cases, non_cases)
            return namespace(single, found).where(single, 0, found)

        return survey._replace(valid=survey.valid & shared, flags_under_test=flags)

    return link, list(map(as_paired, checked))


def _linked(
    design: ClusterDesign, totals: Sequence[Totals], surveys: Sequence[Any]
) -> tuple[pairing.Pairing, list[Checked]]:
    first, second = (survey.rate.freedom for survey in surveys)
    link, flags = pairing.pairing_of(
        design, totals[0], totals[1], namespace(first, second).minimum(first, second)
    )
    return link, [survey._replace(flags=survey.flags | flags) for survey in surveys]
