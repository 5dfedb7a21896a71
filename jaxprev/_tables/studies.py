"""From a sheet's rows to checked batches of studies."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np

from .._api.comparisons import comparison_method
from .._api.request import Request, request_for
from .._model.checks import BadValueError
from .._questions.difference import Difference
from .._questions.prevalence import read_prevalence
from .._questions.reading import read_comparison
from .._questions.studies import Inputs, stacked
from .._samples.counts import count_rules, looks_like_rate
from .._samples.forms import usual_method
from .assays import read_assays, varies
from .counts import read_counts
from .design import Design
from .groups import Groups
from .layout import Layout, parts_of
from .selection import selected_rows
from .sheet import Sheet, Wanted
from .sources import labelled_panels, second_sheet
from .surveys import Surveys, example_survey
from .versus import references


class TableStudies:
    """A sheet's studies. A bad one gains a reason in `groups`.

    Attributes:
        groups: the studies' rows, among those that the filters keep.
        shown: the studies that get a result: all, but for the references of a difference.
        example: a request and inputs of the usual form, which describe a study without a result.
        notes: what the user should know about how the files were read.
    """

    def __init__(self, sheet: Sheet, layout: Layout, options: dict[str, Any]):
        self.layout, self.notes, self._method = layout, list(sheet.notes), options.get("method")
        self._request: Callable[[str], Request] = cache(
            lambda x: request_for(**options | {"method": x})
        )
        self.panels = None if layout.validation is None else labelled_panels(layout, self.notes)
        accuracy = self.panels[:2] if self.panels else (layout.sensitivity, layout.specificity)
        self.example = self._check_constants(accuracy)

        selected = selected_rows(sheet, layout.where)
        self.groups = groups = Groups(sheet.only(selected), layout)
        self._counts = read_counts(groups)
        self.positives, self.tested = map(groups.sums, self._counts)
        self.like_rate = groups.sums(looks_like_rate(*self._counts)) > 0
        self.surveys = None if layout.random_samples else self._surveys(sheet, selected)
        names = "sensitivity", "specificity"
        self._assays = [read_assays(groups, *pair) for pair in zip(names, accuracy, strict=True)]
        self.shown, self.references = np.arange(len(groups)), None
        if (
            layout.grouped
            and layout.result is None
            and self.example[0].options.method.counts_outcomes
        ):
            self._check_whole_rows()
        if layout.versus is not None:
            self.references = references(groups)
            self.shown = np.flatnonzero(self.references != self.shown)
            self._check_pairs(self.references)

    def batches(self) -> Iterator[tuple[np.ndarray, Request, Inputs]]:
        """The sound studies with their indices: one batch for each way of giving the assay."""
        sound = np.setdiff1d(self.shown, list(self.groups.reasons))
        kinds = self._assays[0].kinds[sound] + 1j * self._assays[1].kinds[sound]
        for kind in np.unique(kinds):
            alike = sound[kinds == kind]
            parts = [alike] if self.surveys is None else np.split(alike, len(alike))
            if checked := [found for part in parts for found in self._checked(part)]:
                indices, requests, inputs = zip(*checked, strict=True)
                yield np.concatenate(indices), requests[0], stacked(inputs)

    def _check_constants(self, accuracy: Any) -> tuple[Request, Inputs]:
        """Raise once for what would be wrong in every row."""
        surveys = [example_survey(self.layout)] * (1 if self.layout.versus is None else 2)
        constants = [(1,) * max(len(parts_of(x)), 2) if varies(x) else x for x in accuracy]
        request, inputs = self._summarised(surveys, constants)
        if inputs.shape:
            raise ValueError("Sensitivity and specificity must be single values or column names.")
        return request, inputs

    def _surveys(self, whole: Sheet, selected: np.ndarray) -> Surveys:
        layout, population = self.layout, None
        if layout.population_file is not None:
            wanted = Wanted([*layout.standardize, layout.population], others=True)
            population = second_sheet("population_file", wanted, layout, self.notes)
        design = Design(whole, layout, selected) if layout.clustered else None
        return Surveys(self.groups, self._counts, design, population)

    def _check_whole_rows(self) -> None:
        """Fractions could add up to whole numbers, and so get a guarantee."""
        groups, (positives, tested) = self.groups, self._counts
        for group, row in groups.first_faults((positives % 1 > 0) | (tested % 1 > 0)):
            # A published assay has another default, which takes effective counts.
            if (
                self._method
                or usual_method((1, 2), *(x.at(group) for x in self._assays)) == "exact"
            ):
                try:
                    count_rules("survey", positives[row], tested[row], self.example[0].options)
                except ValueError as error:
                    groups.reasons[group] = f"Row {groups.sheet.rows[row]}: {error}"

    def _check_pairs(self, references: np.ndarray) -> None:
        groups = self.groups
        for group in np.setdiff1d(self.shown, list(groups.reasons)).tolist():
            other = references[group]
            if other in groups.reasons:
                groups.reasons[group] = (
                    f"In the reference, {groups.name(other)}: {groups.reasons[other]}"
                )
            elif any((x.values[group] != x.values[other]).any() for x in self._assays):
                groups.reasons[group] = (
                    f"The assay differs from that of {groups.name(other)}, but a difference needs "
                    "one test for both."
                )
            elif shared := self._shared(group, other)[0]:
                raise ValueError(
                    f"The groups {groups.name(group)} and {groups.name(other)} share {shared:,} "
                    f"cluster{'s' * (shared > 1)}, so they are not independent, and "
                    f"{self.layout.spell('versus')} cannot compare them. If the same label means "
                    "different clusters in the two, give them different labels."
                )

    def _shared(self, group: int, other: int) -> tuple[int, int]:
        if self.surveys is None or self.surveys.design is None:
            return 0, 0
        return self.surveys.design.shared(self.surveys.rows[group], self.surveys.rows[other])

    def _checked(self, indices: np.ndarray) -> Iterator[tuple[np.ndarray, Request, Inputs]]:
        """Check all at once, and halve a batch that fails until its bad studies stand alone."""
        at: Any = indices[0] if len(indices) == 1 else indices
        try:
            request, inputs = self._summarised(
                self._surveys_at(at), [x.at(at) for x in self._assays]
            )
            request.levels(inputs)
        except ValueError as error:
            if len(indices) == 1:
                self.groups.reasons[at] = self._reason(error, at)
            else:
                for half in np.array_split(indices, 2):
                    yield from self._checked(half)
        else:
            yield indices, request, inputs

    def _surveys_at(self, at: Any) -> list[Any]:
        sides = [at] if self.references is None else [at, self.references[at]]
        if self.surveys is None:
            return [(self.positives[side], self.tested[side]) for side in sides]
        # Subgroups of one stratum covary. Merging the strata can only overstate their variance.
        strata = len(sides) == 1 or not self._shared(*sides)[1]
        return [self.surveys.of(side, strata) for side in sides]

    def _summarised(self, surveys: list[Any], assay: list[Any]) -> tuple[Request, Inputs]:
        if len(surveys) == 2:
            request = self._request(comparison_method(Difference, self._method, *surveys))
            return request, read_comparison(
                Difference,
                surveys,
                dict(zip(("sensitivity", "specificity"), assay, strict=True)),
                False,
                request.options,
            )
        request = self._request(self._method or usual_method(surveys[0], *assay))
        return request, read_prevalence(surveys[0], assay[0], assay[1], request.options)

    def _reason(self, error: ValueError, group: int) -> str:
        rows = self.groups.sheet.rows
        if self.surveys is None:
            return f"Row {rows[self.groups.first_rows[group]]}: {error}"
        if not isinstance(error, BadValueError) or error.item is None:
            return str(error)
        place = " in this group or its reference"
        if self.references is None:
            place = f" in row {rows[self.surveys.rows[group][error.item]]}"
        return str(error).replace(error.place, place)
