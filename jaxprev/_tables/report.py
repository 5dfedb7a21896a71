"""What the steps have to say of a table. Each step is handed the report, and adds to it."""

from collections import defaultdict
from dataclasses import dataclass, field

from .._files.cells import escaped
from .columns.column import Column


@dataclass
class Account:
    """How one table was read, so that a person can see a misreading at a glance.

    Attributes:
        source: the table's name.
        roles: the options that name its columns, and those columns as they were read.
        removed: what left rows out, and how many each time.
        findings: further sentences.
    """

    source: str
    rows: int
    roles: list[tuple[str, Column]]
    removed: list[tuple[str, int]] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)

    def lines(self) -> list[str]:
        used = self.rows - sum(count for _, count in self.removed)
        first = f"Read {counted(self.rows, 'row')} of {self.source}, and used "
        first += "all." if used == self.rows else f"{used:,}."
        causes = "; ".join(f"{count:,} {cause}" for cause, count in self.removed)
        rest = [f"Left out: {causes}."] if causes else []
        rest += [f"Columns: {self._columns()}.", *self.findings]
        return [first, *(f"  {line}" for line in rest)]

    def _columns(self) -> str:
        titles: dict[str, dict[str, None]] = defaultdict(dict)
        for role, column in (x for x in self.roles if x[0] != "bands"):
            kind = f" ({description})" if (description := column.description) else ""
            titles[role][f"{column.title!r}{kind}"] = None
        return "; ".join(f"{role} {', '.join(names)}" for role, names in titles.items())


@dataclass
class Report:
    """It belongs to the caller, who can show it even when a step raises.

    Attributes:
        accounts: of the survey, and of any other table.
        warnings: for whoever runs the analysis.
        assumptions: for every result.
        caveats: assumptions of single studies, by their numbers.
        reasons: why a study has no result, likewise.
    """

    accounts: list[Account] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    caveats: dict[int, list[str]] = field(default_factory=lambda: defaultdict(list))
    reasons: dict[int, str] = field(default_factory=dict)

    def assume(self, sentence: str, study: int | None = None) -> None:
        """Say this in every result, or in one."""
        (self.assumptions if study is None else self.caveats[study]).append(sentence)

    def warn(self, sentence: str, study: int | None = None) -> None:
        """Say it there, and to whoever runs the analysis too."""
        self.warnings.append(sentence)
        self.assume(sentence, study)

    def explanation(self) -> str:
        return "\n".join(escaped(line) for account in self.accounts for line in account.lines())


def counted(number: float, noun: str, plural: str = "") -> str:
    """Such as "1 row" or "1,200 rows"."""
    return f"{number:,.10g} {noun if number == 1 else plural or noun + 's'}"
