"""From groups of rows to checked batches of studies."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from .._api.dispatch import dispatch, for_population, with_method
from .._api.request import Request, request_for
from .._files.columns import crossed, numbered
from .._methods.melding import Melded
from .._methods.table import AUTO, default_method
from .._model.checks import BadValueError, OptionError
from .._model.shapes import MOST_IN_PANEL, MOST_TESTED
from .._questions.contrast import Contrast
from .._questions.difference import Difference
from .._questions.ratio import Ratio
from .._questions.reading import TESTS
from .._questions.studies import Studies, stacked
from .._samples import counts
from .._samples.argument import Argument, Role
from .._samples.clusters import Clustered
from .._samples.forms import read_panel
from .._samples.labelled import Labelled
from .assays import Assays, varies
from .counts import RowCounts
from .groups import Groups, rows_by_number
from .layout import Layout
from .report import Report
from .surveys import Surveys, survey_form


class AlikeStudies(NamedTuple):
    """Studies of a table that can run as one batch."""

    indices: np.ndarray  # of its studies
    request: Request
    studies: Studies


def comparison_of(layout: Layout) -> type[Contrast] | None:
    return None if layout.versus is None else Ratio if layout.ratio else Difference


def usual_request(layout: Layout, options: dict[str, Any]) -> Request:
    """The request for an ordinary row, whose test is given as counts or is the same for all.

    Raises for options and constants that would be wrong in every row.
    """
    constants = {k: x for k, x in layout.tests.items() if x is not None and not varies(x)}
    tests = {
        k: counts.FORM if x is None or isinstance(x, str) else x for k, x in layout.tests.items()
    }
    survey: object = survey_form(layout)
    if layout.verifies:
        as_counts = not layout.predicts and options.get("method") in (None, Melded.name)
        survey = [survey] if as_counts else Labelled(())
    if layout.population_size is None:
        request = request_for(**with_method([survey], tests, comparison_of(layout), options))
    else:
        request = request_for(**for_population(survey, tests, options))
    for name, constant in constants.items():
        if read_panel(name, constant, request.method).rate.rest.shape:
            raise ValueError("Sensitivity and specificity must be single values or column names.")
    return request


def needs_rows(layout: Layout, usual: Request) -> bool:
    """Whether a verified subsample is given as `Labelled`, and not as three pairs of counts."""
    return layout.predicts or not layout.random_samples or usual.method.name != Melded.name


class TableStudies(NamedTuple):
    """A table's studies.

    Attributes:
        assays: the sensitivities and the specificities; none for a verified subsample.
        references: for a comparison, the index of the study that each is compared with.
        options: the keywords of `confidence_interval`.
    """

    groups: Groups
    surveys: Surveys
    assays: list[Assays]
    references: np.ndarray | None
    options: dict[str, Any]

    @property
    def shown(self) -> np.ndarray:
        """The studies that get a result: all, but for the references."""
        studies = np.arange(len(self.groups))
        return studies if self.references is None else studies[self.references != studies]

    def sides(self, studies: Any) -> list[Any]:
        """The studies, and for a comparison their references too."""
        return [studies] if self.references is None else [studies, self.references[studies]]

    def batches(self, report: Report) -> list[AlikeStudies]:
        """Check the studies, and batch those that share a kernel and their assumptions.

        A study that fails its checks gets its reason in the report.
        """
        sound = np.setdiff1d(self.shown, list(report.reasons))
        alike: dict[object, list[AlikeStudies]] = defaultdict(list)
        for part in self._parts(sound):
            for batch in self._checked(part, report):
                alike[batch.request.method, jax.tree.structure(batch.studies)].append(batch)
        merged = (zip(*batches, strict=True) for batches in alike.values())
        return [
            AlikeStudies(np.concatenate(indices), requests[0], stacked(studies))
            for indices, requests, studies in merged
        ]

    def _parts(self, sound: np.ndarray) -> list[np.ndarray]:
        """Random samples whose tests are given in the same way are read at once."""
        if not (self.surveys.are_counts and len(sound)):
            return list(sound[:, None])
        forms = [x.form[side] for x in self.assays for side in self.sides(sound)]
        if self.options.get("method") == AUTO:
            forms.append(self._suit_exact(sound))
        parts = crossed(len(sound), (numbered(x)[0] for x in (*forms, self.two_tests(sound))))
        return [sound[x] for x in rows_by_number(np.arange(len(sound)), parts, parts.max() + 1)]

    def _suit_exact(self, studies: np.ndarray) -> np.ndarray:
        """Whether each study's counts are whole, and within the exact method's limits.

        "auto" makes one choice for a batch, and one odd row must not change the others' method.
        """

        def suit(counts: Iterable[Any], limit: int) -> np.ndarray:
            return np.all([(x % 1 == 0) & (x <= limit) for x in counts], axis=0)

        suited = suit((x[studies] for x in self.surveys.totals[0]), MOST_TESTED)
        for assay in self.assays:
            for k, form in enumerate(assay.forms):
                if isinstance(form, tuple) and not isinstance(form, Clustered):
                    own = assay.form[studies] == k
                    suited[own] &= suit(form, MOST_IN_PANEL)[assay.entry[studies[own]]]
        return suited

    def two_tests(self, studies: Any) -> np.ndarray:
        """Whether each study's test differs from its reference's."""
        sides, differ = self.sides(studies), np.zeros(np.shape(studies), bool)
        for assay in self.assays:
            differ = differ | (assay.entry[sides[0]] != assay.entry[sides[-1]])
        return differ

    def _checked(self, indices: np.ndarray, report: Report) -> Iterator[AlikeStudies]:
        """Check all at once, and halve a batch that fails until its bad studies stand alone."""
        at: Any = indices[0] if len(indices) == 1 else indices
        sides, populations = self.sides(at), self.surveys.populations
        try:
            paired = len(sides) == 2 and self.surveys.linked(*sides)
            surveys = [
                self.surveys.at(x, other if paired else None)
                for x, other in zip(sides, sides[::-1], strict=True)
            ]
            with_own_test = sides if self.two_tests(at).any() else sides[:1]
            tests = [x.at(side) for side in with_own_test for x in self.assays]
            request, studies = dispatch(
                surveys,
                dict(zip(TESTS, tests, strict=False)),
                comparison_of(self.groups.layout),
                paired=paired,
                population_size=None if populations is None else populations[at],
                **self.options,
            )
            if np.any(studies.untested):  # a table gives such a row its reason
                raise ValueError("None were tested.")
            request.levels(studies)
            yield AlikeStudies(indices, request, studies)
        except OptionError:
            raise
        except ValueError as error:
            if len(indices) == 1:
                report.reasons[int(at)] = self._reason(error, at)
            else:
                for half in np.array_split(indices, 2):
                    yield from self._checked(half, report)

    def _reason(self, error: ValueError, group: int) -> str:
        groups, number = self.groups, self.groups.survey.row_number
        if self.surveys.are_counts:
            return f"Row {number(groups.first_rows[group])}: {error}"
        if not isinstance(error, BadValueError) or error.item is None:
            return str(error)
        place = " in this group or its reference"
        if self.references is None:
            place = f" in row {number(groups.members[group][error.item])}"
        return error.at(place)


def check_whole_rows(
    groups: Groups,
    rows: RowCounts,
    assays: list[Assays],
    usual: Request,
    method: str | None,
    report: Report,
) -> None:
    """Refuse fractional counts in rows that are pooled, if the method needs whole numbers.

    Fractions could add up to a whole number, and so get a guarantee. `method` is the user's own
    choice.
    """
    pools_counts = groups.layout.grouped and not groups.layout.people
    if not (pools_counts and usual.method.size_limit(Role.SURVEY)):
        return
    argument = Argument("survey", Role.SURVEY, usual.method)
    for group, row in groups.first_faults((rows.positives % 1 > 0) | (rows.tested % 1 > 0), report):
        # A published assay has another default, which takes effective counts.
        is_named = method not in (None, AUTO)
        if is_named or default_method(counts.FORM, *(x.at(group) for x in assays)) == "exact":
            try:
                counts.count_rules(argument, rows.positives[row], rows.tested[row])
            except ValueError as error:
                report.reasons[group] = f"Row {groups.survey.row_number(row)}: {error}"
