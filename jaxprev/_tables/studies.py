"""From groups of rows to checked batches of studies."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import jax
import numpy as np

from .._api.comparisons import comparison_method
from .._api.request import Request, request_for
from .._model.checks import BadValueError
from .._questions.difference import Difference
from .._questions.prevalence import read_prevalence
from .._questions.ratio import Ratio
from .._questions.reading import TESTS, read_comparison, read_verified, read_verified_comparison
from .._questions.studies import Inputs, stacked
from .._samples.counts import count_rules
from .._samples.forms import usual_method
from .assays import Assays, varies
from .counts import RowCounts
from .groups import Groups, crossed
from .layout import Layout, parts_of
from .surveys import Surveys, example_survey


class Batch(NamedTuple):
    indices: np.ndarray  # of its studies
    request: Request
    inputs: Inputs


class Asker:
    """Asks the layout's question of surveys and tests.

    Attributes:
        example: a batch of the usual form, which describes a study without a result.
    """

    def __init__(self, layout: Layout, options: dict[str, Any]):
        self._layout, self.method = layout, options.get("method")
        self._request = cache(lambda method: request_for(**options | {"method": method}))
        if layout.verifies and self.method not in (None, "melded"):
            raise ValueError(f"A verified subsample needs method 'melded'; got {self.method!r}.")
        # This raises once for what would be wrong in every row.
        surveys = [example_survey(layout)] * (1 if layout.versus is None else 2)
        given = layout.sensitivity, layout.specificity
        constants = [
            (1,) * max(len(parts_of(x)), 2) if x is None or varies(x) else x for x in given
        ]
        self.example = Batch(np.arange(0), *self.ask(surveys, constants, paired=False))
        if self.example.inputs.shape:
            raise ValueError("Sensitivity and specificity must be single values or column names.")

    def ask(self, surveys: list[Any], tests: list[Any], paired: bool) -> tuple[Request, Inputs]:
        kind = Ratio if self._layout.ratio else Difference
        if self._layout.verifies:
            options = (request := self._request("melded")).options
            inputs = (
                read_verified_comparison(kind, surveys, paired, options)
                if surveys[1:]
                else read_verified(surveys[0], options)
            )
        elif surveys[1:]:
            request = self._request(comparison_method(kind, self.method, *surveys))
            inputs = read_comparison(
                kind, surveys, dict(zip(TESTS, tests, strict=False)), paired, request.options
            )
        else:
            request = self._request(self.method or usual_method(surveys[0], *tests))
            inputs = read_prevalence(surveys[0], tests[0], tests[1], request.options)
        request.levels(inputs)
        return request, inputs


class TableStudies(NamedTuple):
    """A table's studies. A bad one gains a reason in `groups`.

    Attributes:
        assays: the sensitivities and the specificities; none for a verified subsample.
        references: for a comparison, each study's.
    """

    groups: Groups
    surveys: Surveys
    assays: list[Assays]
    references: np.ndarray | None
    asker: Asker

    @property
    def shown(self) -> np.ndarray:
        """The studies that get a result: all, but for the references."""
        studies = np.arange(len(self.groups))
        return studies if self.references is None else studies[self.references != studies]

    def sides(self, studies: Any) -> list[Any]:
        return [studies] if self.references is None else [studies, self.references[studies]]

    def batches(self) -> list[Batch]:
        """The sound studies, together wherever they can share a kernel and their assumptions."""
        sound = np.setdiff1d(self.shown, list(self.groups.reasons))
        alike: dict[Any, list[Batch]] = defaultdict(list)
        for part in self._parts(sound) if len(sound) else ():
            for batch in self._checked(part):
                form = jax.tree.structure(batch.inputs.studies)
                alike[batch.request.options, batch.inputs.assumptions, form].append(batch)
        merged = (zip(*batches, strict=True) for batches in alike.values())
        return [
            Batch(np.concatenate(indices), requests[0], stacked(inputs))
            for indices, requests, inputs in merged
        ]

    def check_whole_rows(self, counts: RowCounts) -> None:
        """Fractions could add up to whole numbers, and so get a guarantee."""
        groups, options = self.groups, self.asker.example.request.options
        pools_counts = groups.layout.grouped and groups.layout.result is None
        if not (pools_counts and options.method.counts_outcomes):
            return
        for group, row in groups.first_faults((counts.positives % 1 > 0) | (counts.tested % 1 > 0)):
            # A published assay has another default, which takes effective counts.
            tests = (x.at(group) for x in self.assays)
            if self.asker.method or usual_method((1, 2), *tests) == "exact":
                try:
                    count_rules("survey", counts.positives[row], counts.tested[row], options)
                except ValueError as error:
                    groups.reasons[group] = f"Row {groups.frame.rows[row]}: {error}"

    def _parts(self, sound: np.ndarray) -> list[np.ndarray]:
        """Random samples whose tests are given in the same way are read at once."""
        if not self.groups.layout.random_samples:
            return np.split(sound, len(sound))
        kinds = [x.kinds[side] for x in self.assays for side in self.sides(sound)]
        numbers = (np.unique(x, return_inverse=True)[1] for x in (*kinds, self.two_tests(sound)))
        parts = crossed(len(sound), numbers)
        return [sound[parts == part] for part in np.unique(parts)]

    def two_tests(self, studies: Any) -> np.ndarray:
        sides, differ = self.sides(studies), np.zeros(np.shape(studies), bool)
        for assay in self.assays if sides[1:] else ():
            differ = differ | (assay.values[sides[0]] != assay.values[sides[1]]).any(axis=-1)
        return differ

    def _checked(self, indices: np.ndarray) -> Iterator[Batch]:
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
            yield Batch(indices, *self.asker.ask(surveys, tests, paired))
        except ValueError as error:
            if len(indices) == 1:
                self.groups.reasons[at] = self._reason(error, at)
            else:
                for half in np.array_split(indices, 2):
                    yield from self._checked(half)

    def _reason(self, error: ValueError, group: int) -> str:
        groups, rows = self.groups, self.groups.frame.rows
        if groups.layout.random_samples:
            return f"Row {rows[groups.first_rows[group]]}: {error}"
        if not isinstance(error, BadValueError) or error.item is None:
            return str(error)
        place = " in this group or its reference"
        if self.references is None:
            place = f" in row {rows[groups.members[group][error.item]]}"
        return str(error).replace(error.place, place)
