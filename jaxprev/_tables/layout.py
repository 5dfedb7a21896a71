"""Which columns hold what."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .._input.summary import summarise
from .._model.options import Options


@dataclass(frozen=True)
class Layout:
    """The column arguments of `table`. `spell` writes one as the user gives it, for messages."""

    sensitivity: Any
    specificity: Any
    positives: str | None
    tested: str | None
    result: str | None
    weight: str | None
    by: tuple[str, ...]
    as_positive: tuple[Any, ...]
    as_negative: tuple[Any, ...]
    drop: tuple[Any, ...]
    decimal: str | None
    spell: Callable[[str], str]

    def __post_init__(self) -> None:
        counts, result = (self.positives, self.tested), self.spell("result")
        if (self.result is None and None in counts) or (self.result is not None and any(counts)):
            raise ValueError(
                f"Give either {self.spell('positives')} and {self.spell('tested')}, for rows of "
                f"counts, or {result}, for one row a person."
            )
        for name in ("as_positive", "as_negative", "drop"):
            if getattr(self, name) and self.result is None:
                raise ValueError(f"{self.spell(name)} applies only with {result}.")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"{self.spell('decimal')} must be '.' or ','; got {self.decimal!r}.")
        if len(set(self.by)) < len(self.by):
            raise ValueError(f"{self.spell('by')} names a column twice: {self.by}.")

    @property
    def grouped(self) -> bool:
        """Whether several rows make one study."""
        return bool(self.by) or self.weight is not None or self.result is not None

    @property
    def columns(self) -> list[str]:
        """Every column that is read."""
        named = (self.positives, self.tested, self.result, self.weight, *self.by)
        accuracy = (*parts_of(self.sensitivity), *parts_of(self.specificity))
        return [name for name in (*named, *accuracy) if isinstance(name, str)]

    def check_constants(self, survey: Any, options: Options) -> None:
        """Raise once for what would be wrong in every row."""
        constants = (
            (1, 1) if any(isinstance(part, str) for part in parts_of(accuracy)) else accuracy
            for accuracy in (self.sensitivity, self.specificity)
        )
        if summarise(survey, next(constants), next(constants), options).shape:
            raise ValueError("Sensitivity and specificity must be single values or column names.")


def parts_of(accuracy: Any) -> tuple[Any, ...]:
    """A count and a total, or one fraction."""
    return tuple(accuracy) if isinstance(accuracy, tuple) else (accuracy,)
