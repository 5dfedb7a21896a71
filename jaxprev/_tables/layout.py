"""The options that describe a table. The command's flags and `table`'s keywords come from here."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from enum import Enum, auto
from numbers import Real
from typing import Any, NamedTuple, TypeAlias, TypeGuard

from numpy.typing import ArrayLike

from .._api.screening import checked_rate, checked_thresholds
from .._files.cells import Cell
from .._model.checks import plain_number, whole_number
from .._samples.clusters import Clustered
from .._samples.published import Published
from .._samples.rate import Numbers
from .filters import Bands, Filter

Amount: TypeAlias = str | ArrayLike  # a column's name, one number, or a number for each row
Source: TypeAlias = object  # a path, or a data frame of any library


class Takes(Enum):
    """What kind of value an option has."""

    ACCURACY = auto()  # a sensitivity or specificity, any of whose numbers may be a column
    AMOUNT = auto()  # a column; in Python also a number, or one for each row
    COLUMN = auto()
    COLUMNS = auto()
    KEY = auto()  # columns that mark something together; the flag is repeated for each
    VALUES = auto()
    CONDITIONS = auto()  # filters or bands
    FILE = auto()
    TEXT = auto()
    FRACTION = auto()
    SWITCH = auto()


class TableOption(NamedTuple):
    """The declaration of one option.

    Attributes:
        section: its heading in the command's help, or "" if its flag is declared elsewhere.
        needs: the options that must be given with it, separated by spaces. "people" stands for
            either `result` or `score`.
    """

    section: str
    takes: Takes
    help: str = ""
    metavar: str = ""
    needs: str = ""


def _option(section: str, takes: Takes, help: str = "", metavar: str = "", needs: str = "") -> Any:
    return field(metadata={"option": TableOption(section, takes, help, metavar, needs)})


SIZE = "COL|N"  # on the command line too, such an amount may be one number
_LABELS = "labelled rows, in place of those two"
_VERIFIED = "with --truth in this file"


@dataclass(frozen=True, eq=False)
class Layout:
    """The arguments of `table` that describe the data. A column is named by a string.

    `command_line` says whether messages should write options as flags or as Python keywords.
    """

    command_line: bool
    # fmt: off
    sensitivity: Any = _option("", Takes.ACCURACY)
    specificity: Any = _option("", Takes.ACCURACY)

    validation: Source | None = _option(
        _LABELS, Takes.FILE, "with the --result column and the truth", needs="truth")
    truth: str | None = _option(
        _LABELS, Takes.COLUMN,
        "its column of true labels; without --validation, this file's, blank if unverified",
        needs="people")
    pool_validation: bool = _option(
        _LABELS, Takes.SWITCH, "where each group would take its own rows", needs="validation")
    keep_others: bool = _option(
        _VERIFIED, Takes.SWITCH, "make every other verdict, blank included, a group of its own",
        needs="truth result")
    score: tuple[str, ...] = _option(
        _VERIFIED, Takes.COLUMNS,
        "numbers, or further judges' verdicts, that predict the truth; --result is then optional",
        needs="truth")
    label_probability: Amount | None = _option(
        _VERIFIED, Takes.AMOUNT, "each row's chance of being labelled", needs="truth")

    positives: Amount | None = _option("results", Takes.AMOUNT, "how many tested positive")
    tested: Amount | None = _option("results", Takes.AMOUNT, "how many were tested")
    negatives: Amount | None = _option(
        "results", Takes.AMOUNT, "how many tested negative, in place of --tested")
    result: str | None = _option(
        "results", Takes.COLUMN, "0/1, true/false, yes/no, Y/N, pos/neg or pass/fail")
    as_positive: tuple[Cell, ...] = _option(
        "results", Takes.VALUES,
        "other results to count as positive, or a cut-off such as '>=100'", needs="people")
    as_negative: tuple[Cell, ...] = _option(
        "results", Takes.VALUES, "other results to count as negative", needs="people")
    drop: tuple[Cell, ...] = _option(
        "results", Takes.VALUES, "results or counts whose rows are left out; '' is blank")
    drop_others: bool = _option(
        "results", Takes.SWITCH, "leave out every other result, and count them", needs="people")
    pool_size: Amount | None = _option(
        "results", Takes.AMOUNT, "specimens in a pool; results and counts are then of pools", SIZE)

    population_size: Amount | None = _option(
        "design", Takes.AMOUNT, "of the herd that each group is a random sample from", SIZE)
    weight: Amount | None = _option(
        "design", Takes.AMOUNT,
        "each individual's sampling weight; for one row a stratum, its population. If such rows "
        "hold their cell's population, use --standardize instead")
    cluster: tuple[str, ...] = _option(
        "design", Takes.KEY, "the village, herd or household that was drawn first")
    stratum: tuple[str, ...] = _option(
        "design", Takes.KEY, "within which clusters, or else rows, were drawn")
    standardize: tuple[str, ...] = _option(
        "design", Takes.COLUMNS, "what marks a cell of the population", needs="population")
    population: str | None = _option(
        "design", Takes.COLUMN, "each cell's population", needs="standardize")
    population_file: Source | None = _option(
        "design", Takes.FILE, "holds that column, a row a cell", needs="standardize")
    population_sheet: str | None = _option(
        "design", Takes.TEXT, "its sheet, in a workbook", "NAME", needs="population_file")
    drop_untested: bool = _option(
        "design", Takes.SWITCH, "leave out cells with none tested", needs="standardize")
    common_standard: bool = _option(
        "design", Takes.SWITCH,
        "standardise all groups to one population, summed over them", needs="standardize by")

    by: tuple[str, ...] = _option("groups", Takes.COLUMNS, "one interval for each group of rows")
    where: tuple[Filter, ...] = _option(
        "groups", Takes.CONDITIONS,
        "keep these rows; repeat a column for 'or'. Also !=, <, <=, > and >=", "COL=VALUE")
    bands: tuple[Bands, ...] = _option(
        "groups", Takes.CONDITIONS, "cut a number into bands that start at A, B", "COL=A,B")
    versus: Cell = _option(
        "groups", Takes.TEXT, "give each group's difference from this one", "VALUE", needs="by")
    ratio: bool = _option(
        "groups", Takes.SWITCH, "give its ratio to that one instead", needs="versus")
    above: float | None = _option(
        "groups", Takes.FRACTION, "find the results whose prevalence is above this, such as 5%%")
    false_discovery_rate: float | None = _option(
        "groups", Takes.FRACTION, "among those found (default: 0.05)", needs="above")

    regress: tuple[str, ...] = _option(
        "regression", Takes.COLUMNS, "odds ratios for these; text and bands are categories")
    adjust: tuple[str, ...] = _option(
        "regression", Takes.COLUMNS, "compare the groups at the same values of these",
        needs="versus")
    reference: tuple[Filter, ...] = _option(
        "regression", Takes.CONDITIONS,
        "a category's reference; it also makes a column of codes a category", "COL=VALUE")

    encoding: str | None = _option(
        "files", Takes.TEXT, "of a text file that is not UTF-8, UTF-16 or Windows-1252", "NAME")
    decimal: str | None = _option(
        "files", Takes.TEXT, "'.' or ',', where a number like 1,234 is ambiguous", "MARK")
    sheet: str | None = _option(
        "files", Takes.TEXT, "of a workbook in which several have the columns", "NAME")
    # fmt: on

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
                    needed = "result" if needed == "people" else needed
                    raise ValueError(f"{spell(name)} applies only with {spell(needed)}.")
            if option.section == _VERIFIED and self._given(name) and self._given("validation"):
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
                f"{spell('validation')}."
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
            "population_size": ("weight", "cluster", "stratum", "standardize", "versus"),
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
            if option.takes in (Takes.AMOUNT, Takes.COLUMN):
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
        for name in set(banded) - {*self.by, *self.standardize, *self.regress, *self.adjust}:
            raise ValueError(
                f"{spell('bands')} has {name!r}, which is not in {spell('by')} or "
                f"{spell('standardize')}, and is no covariate."
            )
        covariates, outcomes = {*self.regress, *self.adjust}, (self.result, self.positives)
        for name in covariates & {*self.by, *(x for x in outcomes if isinstance(x, str))}:
            raise ValueError(f"Column {name!r} cannot be a covariate and also a group or a result.")
        for chosen in self.reference:
            if chosen.column not in covariates or chosen.sign not in "=" or chosen.values[1:]:
                raise ValueError(f"{spell('reference')} needs COVARIATE=VALUE; got {chosen}.")
        lists = {"by": self.by, "standardize": self.standardize, "bands": banded}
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
        return any(self._given(x) for x, option in OPTIONS.items() if option.section == _VERIFIED)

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
        return bool(self.by or self.regress) or not self.random_samples or self.people

    @property
    def roles(self) -> list[tuple[str, str]]:
        """Pairs of an option and a survey column that it names."""
        own = {"truth": self.verifies, "population": self.population_file is None}
        roles = []
        for name, option in OPTIONS.items():
            value = getattr(self, name)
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


OPTIONS: dict[str, TableOption] = {
    x.name: x.metadata["option"] for x in fields(Layout) if x.metadata
}
_NAMING = Takes.ACCURACY, Takes.AMOUNT, Takes.COLUMN, Takes.COLUMNS, Takes.KEY


def as_flag(name: str) -> str:
    return "--" + name.replace("_", "-")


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
