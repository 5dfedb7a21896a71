"""The warnings, assumptions and explanations that the steps collect for the user."""

from collections import defaultdict
from dataclasses import dataclass, field

from .._files.cells import escaped
from .columns.column import Column


@dataclass
class Account:
    """A summary of how one table was read, in which the user can spot a misreading.

    Attributes:
        source: the table's name.
        rows: how many rows it has.
        roles: pairs of an option and a column that it names.
        removed: pairs of a cause for leaving rows out and the number of such rows.
        findings: any further sentences.
        individuals: if its rows have frequencies, their sum, which `removed` then counts in.
    """

    source: str
    rows: int
    roles: list[tuple[str, Column]]
    removed: list[tuple[str, int]] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    individuals: int = 0

    def lines(self) -> list[str]:
        removed = sum(count for _, count in self.removed)
        first = f"Read {counted(self.rows, 'row')} of {self.source}"
        first += f", as {counted(self.individuals, 'result')}" if self.individuals else ""
        first += (
            f", and used {f'{(self.individuals or self.rows) - removed:,}' if removed else 'all'}."
        )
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
    """What the steps have to tell the user. The caller owns it, so it survives an error.

    Attributes:
        accounts: one for the survey, and one for any other table.
        warnings: sentences to show when the analysis is run.
        assumptions: sentences to attach to every result.
        caveats: further assumptions of single studies, by the study's index.
        reasons: why a study has no result, by the study's index.
    """

    accounts: list[Account] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    caveats: dict[int, list[str]] = field(default_factory=lambda: defaultdict(list))
    reasons: dict[int, str] = field(default_factory=dict)

    def assume(self, sentence: str, study: int | None = None) -> None:
        """Attach an assumption to every result, or to one study's."""
        (self.assumptions if study is None else self.caveats[study]).append(sentence)

    def warn(self, sentence: str, study: int | None = None) -> None:
        """Attach an assumption, and also show it as a warning."""
        self.warnings.append(sentence)
        self.assume(sentence, study)

    def explanation(self) -> str:
        blocks = ("\n".join(map(escaped, account.lines())) for account in self.accounts)
        return "\n".join(dict.fromkeys(blocks))  # Several outcomes share one census.


def counted(number: float, noun: str, plural: str = "") -> str:
    """A number with its noun, such as "1 row" or "1,200 rows"."""
    return f"{number:,.10g} {noun if number == 1 else plural or noun + 's'}"
