"""Which columns hold what."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .sheet import Wanted

_NEEDS = {
    "as_positive": "result",
    "as_negative": "result",
    "drop": "result",
    "validation": "truth",
    "truth": "validation",
    "standardize": "population",
    "population": "standardize",
    "population_file": "standardize",
    "drop_untested": "standardize",
    "versus": "by",
}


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
    cluster: Any
    stratum: Any
    by: tuple[str, ...]
    where: dict[str, tuple[Any, ...]]
    versus: Any
    standardize: tuple[str, ...]
    population: Any
    population_file: Any
    drop_untested: bool
    validation: Any
    truth: Any
    as_positive: tuple[Any, ...]
    as_negative: tuple[Any, ...]
    drop: tuple[Any, ...]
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
        for name, needed in (*_NEEDS.items(), ("validation", "result")):
            if self._given(name) and not self._given(needed):
                raise ValueError(f"{spell(name)} applies only with {spell(needed)}.")
        if any(self._given(x) == self._given("validation") for x in ("sensitivity", "specificity")):
            raise ValueError(
                f"Give either {spell('sensitivity')} and {spell('specificity')}, or labelled rows "
                f"with {spell('validation')} and {spell('truth')}."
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
        return self.cluster is not None or self.stratum is not None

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
        named = self.result, self.cluster, self.stratum, *self.by, *self.where, *self.standardize
        return self.numeric + [name for name in named if name is not None]

    @property
    def wanted(self) -> Wanted:
        """Rows of counts come with their other columns, which are output or may mark a total."""
        return Wanted(self.columns, others=self.result is None)


def parts_of(accuracy: Any) -> tuple[Any, ...]:
    """A count and a total, or one value."""
    return tuple(accuracy) if isinstance(accuracy, tuple) else (accuracy,)
