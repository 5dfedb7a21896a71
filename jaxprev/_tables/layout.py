"""Which columns hold what."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

_NEEDS = {
    "as_positive": "result",
    "as_negative": "result",
    "drop_others": "result",
    "validation": "truth",
    "truth": "result",
    "pool_validation": "validation",
    "population_sheet": "population_file",
    "ratio": "versus",
    "standardize": "population",
    "population": "standardize",
    "population_file": "standardize",
    "drop_untested": "standardize",
    "versus": "by",
}


class Filter(NamedTuple):
    """A row passes "=" with any of the values. "?" is that, or else a range written as a value."""

    column: str
    sign: str
    values: tuple[Any, ...]

    @classmethod
    def parse(cls, written: Iterable[str]) -> tuple["Filter", ...]:
        """From texts like COLUMN=VALUE or COLUMN>=18."""
        found: dict[tuple[Any, ...], tuple[str, ...]] = {}
        for text in map(str, written):
            match = re.fullmatch(
                r"(.*?)([!<>]?=)(.*)" if "=" in text else r"(.*?)([<>])(.*)", text, re.DOTALL
            )
            if not match or not match[1].strip() or match[3].startswith("="):
                raise ValueError(
                    f"A filter is written COLUMN=VALUE, or with !=, <, <=, > or >=; got {text!r}."
                )
            key = match[1].strip(), match[2], len(found) * (match[2] != "=")
            found[key] = (*found.get(key, ()), match[3] if match[2] == "=" else match[3].strip())
        return tuple(cls(column, sign, values) for (column, sign, _), values in found.items())


def parse_bands(given: Iterable[Any]) -> dict[str, tuple[float, ...]]:
    """From texts like age=18,40,60, or pairs of a column and its numbers."""
    bands = {}
    for item in given:
        name, numbers = item.rpartition("=")[::2] if isinstance(item, str) else item
        try:
            starts = tuple(map(float, numbers.split(",") if isinstance(numbers, str) else numbers))
        except (TypeError, ValueError):
            starts = ()
        if (
            not name
            or not starts
            or not all(map(math.isfinite, starts))
            or list(starts) != sorted(set(starts))
        ):
            raise ValueError(
                f"Bands are written COLUMN=18,40,60, with rising numbers; got {item!r}."
            )
        bands[name.strip()] = starts
    return bands


@dataclass(frozen=True, eq=False)
class Layout:
    """The arguments of `table` that describe the data. A column is named by a string.

    `spell` writes an argument's name as the user gives it, for messages.
    """

    sensitivity: Any
    specificity: Any
    positives: Any
    tested: Any
    negatives: Any
    result: Any
    weight: Any
    cluster: tuple[str, ...]
    stratum: tuple[str, ...]
    by: tuple[str, ...]
    where: tuple[Filter, ...]
    bands: dict[str, tuple[float, ...]]
    versus: Any
    ratio: bool
    standardize: tuple[str, ...]
    population: Any
    population_file: Any
    population_sheet: str | None
    drop_untested: bool
    validation: Any
    pool_validation: bool
    truth: Any
    as_positive: tuple[Any, ...]
    as_negative: tuple[Any, ...]
    drop: tuple[Any, ...]
    drop_others: bool
    decimal: str | None
    encoding: str | None
    sheet: str | None
    spell: Callable[[str], str]

    def __post_init__(self) -> None:
        spell = self.spell
        counts = sum(map(self._given, ("positives", "tested", "negatives")))
        if counts != (0 if self._given("result") else 2):
            raise ValueError(
                f"Give either {spell('positives')} and {spell('tested')} (or "
                f"{spell('negatives')}), for rows of counts, or {spell('result')}, for rows of "
                "people."
            )
        for name, needed in _NEEDS.items():
            if self._given(name) and not self._given(needed):
                raise ValueError(f"{spell(name)} applies only with {spell(needed)}.")
        if any(self._given(x) == self._given("truth") for x in ("sensitivity", "specificity")):
            raise ValueError(
                f"Give either {spell('sensitivity')} and {spell('specificity')}, or the true "
                f"labels in {spell('truth')}: a column of this table, or of the one in "
                f"{spell('validation')}."
            )
        if self.verifies and self.standardize:
            raise ValueError(
                f"A verified subsample cannot be standardised. Give each row its {spell('weight')} "
                "instead."
            )
        for name in self.bands.keys() - {*self.by, *self.standardize}:
            raise ValueError(
                f"{spell('bands')} has {name!r}, which is not in {spell('by')} or "
                f"{spell('standardize')}."
            )
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"{spell('decimal')} must be '.' or ','; got {self.decimal!r}.")
        for name, columns in (("by", self.by), ("standardize", self.standardize)):
            if len(set(columns)) < len(columns):
                raise ValueError(f"{spell(name)} names a column twice: {columns}.")

    def _given(self, name: str) -> bool:
        value = getattr(self, name)
        return not (value is None or value is False or (isinstance(value, tuple) and not value))

    @property
    def clustered(self) -> bool:
        return bool(self.cluster or self.stratum)

    @property
    def verifies(self) -> bool:
        """Whether the truth is known for some of the table's own rows."""
        return self.truth is not None and self.validation is None

    @property
    def drops(self) -> bool:
        return bool(self.drop or self.drop_others)

    @property
    def counts(self) -> dict[str, Any]:
        """The two sources of a row's counts, if rows are not people."""
        sources = {name: getattr(self, name) for name in ("positives", "negatives", "tested")}
        return {name: source for name, source in sources.items() if source is not None}

    @property
    def random_samples(self) -> bool:
        """Whether a study's rows are just added up."""
        return self.weight is None and not self.clustered and not self.standardize

    @property
    def grouped(self) -> bool:
        """Whether several rows make one study."""
        return bool(self.by) or not self.random_samples or self.result is not None

    @property
    def numeric(self) -> list[str]:
        """The columns that hold numbers."""
        own = self.population if self.population_file is None else None
        named = self.positives, self.tested, self.negatives, self.weight, own
        accuracy = (*parts_of(self.sensitivity), *parts_of(self.specificity))
        return [name for name in (*named, *accuracy) if isinstance(name, str)]

    @property
    def columns(self) -> list[str]:
        """Every column that is read."""
        labels = *self.cluster, *self.stratum, *self.by, *(x.column for x in self.where)
        named = self.result, self.truth if self.verifies else None, *labels, *self.standardize
        return self.numeric + [name for name in named if name is not None]


def parts_of(accuracy: Any) -> tuple[Any, ...]:
    """A count and a total, or one value."""
    return tuple(accuracy) if isinstance(accuracy, tuple) else (accuracy,)
