"""The options that describe a table. The command's flags and `table`'s keywords come from here."""

from dataclasses import dataclass, field, fields
from enum import Enum, auto
from typing import Any, NamedTuple, TypeAlias

from numpy.typing import ArrayLike

from .._files.cells import Cell
from .filters import Bands, Filter

Amount: TypeAlias = str | ArrayLike  # a column's name, one number, or a number for each row
Source: TypeAlias = object  # a path, or a data frame of any library


class Takes(Enum):
    """What kind of value an option has."""

    ACCURACY = auto()  # a sensitivity or specificity, any of whose numbers may be a column
    AMOUNT = auto()  # a column; in Python also a number, or one for each row
    COLUMN = auto()
    COLUMNS = auto()
    EACH = auto()  # a column, or several that are each treated alike
    KEY = auto()  # columns that mark something together; the flag is repeated for each
    VALUES = auto()
    CONDITIONS = auto()  # filters or bands
    FILE = auto()
    TEXT = auto()
    TEXTS = auto()
    PAIRS = auto()
    FRACTION = auto()
    SWITCH = auto()


class TableOption(NamedTuple):
    """The declaration of one option.

    Attributes:
        section: its heading in the command's help, or "" if its flag is declared elsewhere.
        needs: the options that must be given with it, separated by spaces. "people" stands for
            either `result` or `score`, and "groups" for either `by` or `by_each`.
    """

    section: str
    takes: Takes
    help: str = ""
    metavar: str = ""
    needs: str = ""


def _option(section: str, takes: Takes, help: str = "", metavar: str = "", needs: str = "") -> Any:
    return field(metadata={"option": TableOption(section, takes, help, metavar, needs)})


SIZE = "COL|N"  # on the command line too, such an amount may be one number
_LABELS = "in place of those two"
VERIFIED = "with --truth in this file"


@dataclass(frozen=True, eq=False)
class TableOptions:
    """The arguments of `table` that describe the data. A column is named by a string."""

    # fmt: off
    sensitivity: Any = _option("", Takes.ACCURACY)
    specificity: Any = _option("", Takes.ACCURACY)

    perfect_test: bool = _option(
        _LABELS, Takes.SWITCH, "make no correction: take every result as true")
    validation: Source | None = _option(
        _LABELS, Takes.FILE, "labelled rows, with the --result column and the truth", needs="truth")
    truth: str | None = _option(
        _LABELS, Takes.COLUMN,
        "its column of true labels; without --validation, this file's, blank if unverified",
        needs="people")
    pool_validation: bool = _option(
        _LABELS, Takes.SWITCH, "where each group would take its own rows", needs="validation")
    keep_others: bool = _option(
        VERIFIED, Takes.SWITCH, "make every other verdict, blank included, a group of its own",
        needs="truth result")
    score: tuple[str, ...] = _option(
        VERIFIED, Takes.COLUMNS,
        "numbers, or further judges' verdicts, that predict the truth; --result is then optional",
        needs="truth")
    label_probability: Amount | None = _option(
        VERIFIED, Takes.AMOUNT, "each row's chance of being labelled", needs="truth")

    positives: Amount | None = _option("results", Takes.AMOUNT, "how many tested positive")
    tested: Amount | None = _option("results", Takes.AMOUNT, "how many were tested")
    negatives: Amount | None = _option(
        "results", Takes.AMOUNT, "how many tested negative, in place of --tested")
    result: str | None = _option(
        "results", Takes.EACH,
        "0/1, true/false, yes/no, Y/N, pos/neg or pass/fail; several are analysed in turn")
    count: Amount | None = _option(
        "results", Takes.AMOUNT, "how many individuals each row stands for", needs="people")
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
        "design", Takes.EACH, "each cell's population; a census may have a column for each sex",
        needs="standardize")
    population_file: Source | None = _option(
        "design", Takes.FILE, "holds that column, a row a cell", needs="standardize")
    population_sheet: str | None = _option(
        "design", Takes.TEXT, "its sheet, in a workbook", "NAME", needs="population_file")
    drop_untested: bool = _option(
        "design", Takes.SWITCH, "leave out cells with none tested", needs="standardize")
    common_standard: bool = _option(
        "design", Takes.SWITCH,
        "standardise all groups to one population, summed over them", needs="standardize groups")

    by: tuple[str, ...] = _option("groups", Takes.COLUMNS, "one interval for each group of rows")
    by_each: tuple[str, ...] = _option(
        "groups", Takes.COLUMNS, "the total, and then the groups of each column in turn")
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
    sheet: tuple[str, ...] = _option(
        "files", Takes.TEXTS,
        "of a workbook, or a data frame in an R file; several are stacked", "NAME")
    same: tuple[tuple[Cell, Cell], ...] = _option(
        "files", Takes.PAIRS, "a column or a label that two files name differently", "A=B")
    # fmt: on


OPTIONS: dict[str, TableOption] = {x.name: x.metadata["option"] for x in fields(TableOptions)}


def as_flag(name: str) -> str:
    return "--" + name.replace("_", "-")
