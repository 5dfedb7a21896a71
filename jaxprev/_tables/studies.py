"""From groups of rows to checked batches of studies."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from .._api.dispatch import dispatch, method_for
from .._api.request import Request, request_for
from .._files.columns import crossed, numbered
from .._model.checks import BadValueError, OptionError
from .._questions.comparison import Comparison
from .._questions.difference import Difference
from .._questions.ratio import Ratio
from .._questions.reading import TESTS
from .._questions.studies import Inputs, stacked
from .._samples import counts
from .._samples.forms import read_panel, usual_method
from .assays import Assays, varies
from .counts import RowCounts
from .groups import Groups, rows_by_number
from .layout import Layout
from .report import Report
from .surveys import Surveys, survey_form


class Batch(NamedTuple):
    indices: np.ndarray  # of its studies
    request: Request
    inputs: Inputs


def comparison_of(layout: Layout) -> type[Comparison] | None:
    return None if layout.versus is None else Ratio if layout.ratio else Difference


def usual_request(layout: Layout, options: dict[str, Any]) -> Request:
    """That of a study whose test is given as counts, or is the same for all.

    Raises for options and constants that would be wrong in every row.
    """
    constants = {k: x for k, x in layout.tests.items() if x is not None and not varies(x)}
    tests = {
        k: counts.FORM if x is None or isinstance(x, str) else x for k, x in layout.tests.items()
    }
    method = method_for([survey_form(layout)], tests, comparison_of(layout), options.get("method"))
    request = request_for(method=method, **{k: x for k, x in options.items() if k != "method"})
    for name, constant in constants.items():
        if read_panel(name, constant, request.options).rate.rest.shape:
            raise ValueError("Sensitivity and specificity must be single values or column names.")
    return request


class TableStudies(NamedTuple):
    """A table's studies.

    Attributes:
        assays: the sensitivities and the specificities; none for a verified subsample.
        references: for a comparison, each study's.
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
        return [studies] if self.references is None else [studies, self.references[studies]]

    def batches(self, report: Report) -> list[Batch]:
        """The sound studies, together wherever they can share a kernel and their assumptions.

        The others get their reasons.
        """
        sound = np.setdiff1d(self.shown, list(report.reasons))
        alike: dict[Any, list[Batch]] = defaultdict(list)
        for part in self._parts(sound) if len(sound) else ():
            for batch in self._checked(part, report):
                form = jax.tree.structure(batch.inputs.studies)
                alike[batch.request.options, batch.inputs.assumptions, form].append(batch)
        merged = (zip(*batches, strict=True) for batches in alike.values())
        return [
            Batch(np.concatenate(indices), requests[0], stacked(inputs))
            for indices, requests, inputs in merged
        ]

    def _parts(self, sound: np.ndarray) -> list[np.ndarray]:
        """Random samples whose tests are given in the same way are read at once."""
        if not self.groups.layout.random_samples:
            return np.split(sound, len(sound))
        forms = [x.form[side] for x in self.assays for side in self.sides(sound)]
        parts = crossed(len(sound), (numbered(x)[0] for x in (*forms, self.two_tests(sound))))
        return [sound[x] for x in rows_by_number(np.arange(len(sound)), parts, parts.max() + 1)]

    def two_tests(self, studies: Any) -> np.ndarray:
        sides, differ = self.sides(studies), np.zeros(np.shape(studies), bool)
        for assay in self.assays if sides[1:] else ():
            differ = differ | (assay.entry[sides[0]] != assay.entry[sides[1]])
        return differ

    def _checked(self, indices: np.ndarray, report: Report) -> Iterator[Batch]:
        """Check all at once, and halve a batch that fails until its bad studies stand alone."""
        at: Any = indices[0] if len(indices) == 1 else indices
        sides = self.sides(at)
        try:
            paired = len(sides) == 2 and self.surveys.linked(*sides)
            surveys = [
                self.surveys.at(x, other if paired else None)
                for x, other in zip(sides, sides[::-1], strict=True)
            ]
            tests = [
                x.at(side) for side in sides[: 1 + self.two_tests(at).any()] for x in self.assays
            ]
            request, inputs = dispatch(
                surveys,
                dict(zip(TESTS, tests, strict=False)),
                comparison_of(self.groups.layout),
                paired=paired,
                **self.options,
            )
            if np.any(inputs.studies.untested):  # a table gives such a row its reason
                raise ValueError("No one was tested.")
            request.levels(inputs)
            yield Batch(indices, request, inputs)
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
        if groups.layout.random_samples:
            return f"Row {number(groups.first_rows[group])}: {error}"
        if not isinstance(error, BadValueError) or error.item is None:
            return str(error)
        place = " in this group or its reference"
        if self.references is None:
            place = f" in row {number(groups.members[group][error.item])}"
        return str(error).replace(error.place, place)


def check_whole_rows(
    groups: Groups,
    rows: RowCounts,
    assays: list[Assays],
    usual: Request,
    named: bool,
    report: Report,
) -> None:
    """Fractions could add up to whole numbers, and so get a guarantee.

    `named` says whether the user chose the method.
    """
    pools_counts = groups.layout.grouped and groups.layout.result is None
    if not (pools_counts and usual.options.method.counts_outcomes):
        return
    for group, row in groups.first_faults((rows.positives % 1 > 0) | (rows.tested % 1 > 0), report):
        # A published assay has another default, which takes effective counts.
        if named or usual_method(counts.FORM, *(x.at(group) for x in assays)) == "exact":
            try:
                counts.count_rules("survey", rows.positives[row], rows.tested[row], usual.options)
            except ValueError as error:
                report.reasons[group] = f"Row {groups.survey.row_number(row)}: {error}"
