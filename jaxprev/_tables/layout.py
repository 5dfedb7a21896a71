"""What a table's options mean together, and which of them clash."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, TypeGuard

from .._api.screening import checked_rate, checked_thresholds
from .._model.checks import plain_number, whole_number
from .._samples.clusters import Clustered
from .._samples.published import Published
from .._samples.rate import Numbers
from .options import OPTIONS, VERIFIED, Amount, TableOptions, Takes, as_flag


@dataclass(frozen=True, eq=False, kw_only=True)
class Layout(TableOptions):
    """Checked options.

    Attributes:
        command_line: whether messages should write options as flags or as Python keywords.
        outcomes: every column of results. `result` is the one that is being analysed.
        other_outcomes: in a section for one outcome, the table's others.
        population_columns: several if the census has one for each sex, say. They are then stacked
            as the column `population`.
    """

    command_line: bool
    outcomes: tuple[str, ...]
    other_outcomes: tuple[str, ...] = ()
    population_columns: tuple[str, ...]

    @classmethod
    def of(cls, given: dict[str, Any], command_line: bool) -> "Layout":
        """From the options as they are given, where each that takes several names is a tuple."""
        given = {
            k: tuple(dict.fromkeys(x)) if OPTIONS[k].takes in _LISTS else x
            for k, x in given.items()
        }
        outcomes, populations = given["result"], given["population"]
        given["result"] = outcomes[0] if outcomes else None
        given["population"] = " and ".join(populations) if populations else None
        if given["perfect_test"]:
            spell = as_flag if command_line else "{}=".format
            for name in (
                x for x in ("sensitivity", "specificity", "truth") if given[x] is not None
            ):
                raise ValueError(f"Give {spell('perfect_test')} or {spell(name)}, not both.")
            given |= {"sensitivity": 1.0, "specificity": 1.0}
        return cls(
            **given, command_line=command_line, outcomes=outcomes, population_columns=populations
        )

    def __post_init__(self) -> None:
        spell = self.spell
        counts = sum(map(self._given, ("positives", "tested", "negatives")))
        if counts != (0 if self.people else 2):
            raise ValueError(
                f"Give either {spell('positives')} and {spell('tested')} (or "
                f"{spell('negatives')}), for rows of counts, or {spell('result')}, for a result in "
                f"each row. With {spell('truth')}, {spell('score')} will do in place of that."
            )
        for name, option in OPTIONS.items():
            for needed in option.needs.split():
                if self._given(name) and not self._given(needed):
                    needed = {"people": "result", "groups": "by"}.get(needed, needed)
                    raise ValueError(f"{spell(name)} applies only with {spell(needed)}.")
            if option.section == VERIFIED and self._given(name) and self._given("validation"):
                raise ValueError(
                    f"{spell(name)} is for labels in the table itself, and not with "
                    f"{spell('validation')}."
                )
        if self.keep_others and self.drop_others:
            raise ValueError(f"Give {spell('keep_others')} or {spell('drop_others')}, not both.")
        if any(self._given(x) == self._given("truth") for x in ("sensitivity", "specificity")):
            raise ValueError(
                f"Give either {spell('sensitivity')} and {spell('specificity')}, or the true "
                f"labels in {spell('truth')}: a column of this table, or of the one in "
                f"{spell('validation')}. For no correction, give {spell('perfect_test')}."
            )
        if len(self.population_columns) > 1 and self.population_file is None:
            raise ValueError(
                f"{spell('population')} takes several columns only from {spell('population_file')}."
            )
        if self.verifies and self.standardize:
            raise ValueError(
                f"A verified subsample cannot be standardised. Give each row its {spell('weight')} "
                "instead."
            )
        self._check_clashes()
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"{spell('decimal')} must be '.' or ','; got {self.decimal!r}.")
        if self.above is not None:
            self._check_screen()

    def _check_clashes(self) -> None:
        excluded = {
            "pool_size": ("standardize", "population_size"),
            "population_size": ("weight", "cluster", "stratum", "standardize", "versus", "by_each"),
            "regress": ("standardize", "population_size", "versus", "above"),
            "adjust": ("standardize",),
        }
        for name, others in excluded.items():
            for other in (*others, "truth") if self.verifies else others:
                if self._given(name) and self._given(other):
                    raise ValueError(f"{self.spell(name)} does not apply with {self.spell(other)}.")
            if isinstance(size := plain_number(getattr(self, name)), Real):
                whole_number(self.spell_bare(name), size, 1)

    def _check_screen(self) -> None:
        above = self.spell_bare("above")
        if self.versus is not None:
            raise ValueError(
                f"{above} tests prevalences, and not with {self.spell_bare('versus')}."
            )
        if isinstance(self.above, bool) or not isinstance(plain_number(self.above), Real):
            raise ValueError(f"{above} must be one fraction, such as 0.05; got {self.above!r:.40}.")
        checked_thresholds(above, self.above, "greater")
        checked_rate(self.spell_bare("false_discovery_rate"), self.discovery_rate)

    @property
    def discovery_rate(self) -> float:
        return (
            0.05 if self.false_discovery_rate is None else plain_number(self.false_discovery_rate)
        )

    def spell(self, name: str) -> str:
        """An option as the user writes it, for messages: --as-positive, or as_positive=."""
        return as_flag(name) if self.command_line else f"{name}="

    def spell_bare(self, name: str) -> str:
        """The same without Python's equals sign: --as-positive, or as_positive."""
        return as_flag(name) if self.command_line else name

    def spell_with(self, name: str, value: str) -> str:
        """An option with its value: --cluster village, or cluster='village'."""
        return f"{as_flag(name)} {value}" if self.command_line else f"{name}={value!r}"

    def _given(self, name: str) -> bool:
        value = getattr(self, name)
        return not (value is None or value is False or (isinstance(value, tuple) and not value))

    def renamed(self, names: dict[str, str]) -> "Layout":
        """Replace column names by their canonical `names`, so that one column has one name."""

        def named(source: Amount | None) -> Amount | None:
            return names.get(source, source) if isinstance(source, str) else source

        changed: dict[str, Any] = {}
        for name, option in OPTIONS.items():
            value = getattr(self, name)
            if option.takes in (Takes.AMOUNT, Takes.COLUMN, Takes.EACH):
                changed[name] = named(value)
            elif option.takes in (Takes.COLUMNS, Takes.KEY):
                changed[name] = tuple(map(named, value))
            elif option.takes is Takes.CONDITIONS:
                changed[name] = tuple(x._replace(column=named(x.column)) for x in value)
        layout = replace(self, **changed)
        layout._check_names()
        return layout

    def _check_names(self) -> None:
        spell, banded = self.spell, tuple(x.column for x in self.bands)
        for name in set(banded) - {*self.groups, *self.standardize, *self.regress, *self.adjust}:
            raise ValueError(
                f"{spell('bands')} has {name!r}, which is not in {spell('by')} or "
                f"{spell('standardize')}, and is no covariate."
            )
        covariates, outcomes = {*self.regress, *self.adjust}, (self.result, self.positives)
        for name in covariates & {*self.groups, *(x for x in outcomes if isinstance(x, str))}:
            raise ValueError(f"Column {name!r} cannot be a covariate and also a group or a result.")
        for chosen in self.reference:
            if chosen.column not in covariates or chosen.sign not in "=" or chosen.values[1:]:
                raise ValueError(f"{spell('reference')} needs COVARIATE=VALUE; got {chosen}.")
        lists = {
            "by": self.by,
            "by_each": self.by_each,
            "standardize": self.standardize,
            "bands": banded,
        }
        lists |= {"score": self.score, "regress": self.regress, "adjust": self.adjust}
        lists["reference"] = tuple(x.column for x in self.reference)
        for name, columns in lists.items():
            if len(set(columns)) < len(columns):
                raise ValueError(f"{spell(name)} names a column twice: {columns}.")
        if self.common_standard and not self.adjusted_for:
            raise ValueError(
                f"{spell('common_standard')} needs a column in {spell('standardize')} that is not "
                f"in {spell('by')}."
            )

    @property
    def adjusted_for(self) -> list[str]:
        """The columns of `standardize` that vary within a group, as they are not in `by`."""
        return [name for name in self.standardize if name not in self.by]

    @property
    def groups(self) -> tuple[str, ...]:
        """Every column that forms groups."""
        return self.by + self.by_each

    @property
    def clustered(self) -> bool:
        return bool(self.cluster or self.stratum)

    @property
    def verifies(self) -> bool:
        """Whether the truth is known for some of the survey's own rows (a verified subsample)."""
        return self.truth is not None and self.validation is None

    @property
    def people(self) -> bool:
        """Whether each row is one person, or one answer, and not a count of them."""
        return self.result is not None or bool(self.score)

    @property
    def predicts(self) -> bool:
        """Whether a verified subsample has more than its three pairs of counts can hold."""
        return any(self._given(x) for x, option in OPTIONS.items() if option.section == VERIFIED)

    @property
    def drops(self) -> bool:
        return bool(self.drop or self.drop_others)

    @property
    def counts(self) -> dict[str, Amount]:
        """The two that were given of positives, negatives and tested; empty if rows are people."""
        sources = {name: getattr(self, name) for name in ("positives", "negatives", "tested")}
        return {name: source for name, source in sources.items() if source is not None}

    @property
    def tests(self) -> dict[str, Any]:
        """The sensitivity and specificity, by name.

        They are None if labelled rows supply them, and absent for a verified subsample.
        """
        names = () if self.verifies else ("sensitivity", "specificity")
        return {name: getattr(self, name) for name in names}

    @property
    def random_samples(self) -> bool:
        """Whether each study is a simple random sample, so that its rows can be summed."""
        return self.weight is None and not self.clustered and not self.standardize

    @property
    def grouped(self) -> bool:
        """Whether several rows make one study."""
        return bool(self.groups or self.regress) or not self.random_samples or self.people

    @property
    def roles(self) -> list[tuple[str, str]]:
        """Pairs of an option and a survey column that it names."""
        own = {"truth": self.verifies, "population": self.population_file is None}
        roles = []
        for name, option in OPTIONS.items():
            value: Any = self.outcomes if name == "result" else getattr(self, name)
            if option.takes is Takes.CONDITIONS:
                roles += [(name, x.column) for x in value]
            elif option.takes in _NAMING and own.get(name, True):
                roles += [(name, x) for x in parts_of(value) if isinstance(x, str)]
        return roles

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for _, name in self.roles))

    @property
    def numeric(self) -> list[str]:
        """The survey's columns that hold counts, weights, populations or accuracies."""
        return [name for role, name in self.roles if holds_amounts(role)]


_NAMING = Takes.ACCURACY, Takes.AMOUNT, Takes.COLUMN, Takes.COLUMNS, Takes.EACH, Takes.KEY
_LISTS = Takes.EACH, Takes.TEXTS


def holds_amounts(role: str) -> bool:
    return role in ("population", "score") or OPTIONS[role].takes in (Takes.ACCURACY, Takes.AMOUNT)


def parts_of(given: object) -> tuple[Any, ...]:
    """Split an option's value into parts that may each name a column, as in (count, total)."""
    if isinstance(given, Published):
        return given.estimate, given.low, given.high
    return tuple(given) if is_plain_tuple(given) else (given,)


def is_plain_tuple(given: object) -> TypeGuard[tuple[object, ...]]:
    """Whether this is a tuple of parts. `Clustered` is a tuple too, but names no columns."""
    return isinstance(given, tuple) and not isinstance(given, Clustered)


def with_parts(published: Published, parts: Iterable[Numbers]) -> Published:
    estimate, low, high = parts
    return replace(published, estimate=estimate, low=low, high=high)
