"""What a method is, and the checked options of one call."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

CHOICES = {
    "alternative": ("two-sided", "less", "greater"),
    "fix": ("sensitivity", "rate", "both"),
    "tails": ("equal", "symmetric"),
    "single_cluster": ("adjust",),
    "statistic": ("wald", "likelihood-ratio"),
}
NET_SIZE = 30


@dataclass(frozen=True, eq=False, repr=False)
class Method:
    """A row of the table of methods.

    Attributes:
        solver: its `Solver` class.
        options: the keywords that apply to it, besides the common ones.
        variants: what `compare` tries besides the plain method, as keywords by name.
        assumptions: what the method itself rests on.
        closed_form: whether it is a normal approximation's formula.
        melds: whether it melds confidence distributions, and so can answer any question.
        any_rate: whether it does without the Poisson variance of weighted rates.
        takes_weights: whether it suits surveys other than random samples.
        guaranteed: whether its coverage is, on a random sample.
        needs_key: whether it always draws random numbers.
        shares_kernel_with: a method from which it differs only in numbers.
    """

    name: str
    solver: Any
    options: tuple[str, ...] = ()
    variants: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    assumptions: tuple[str, ...] = ()
    closed_form: bool = False
    melds: bool = False
    any_rate: bool = False
    takes_weights: bool = True
    guaranteed: bool = False
    needs_key: bool = False
    shares_kernel_with: "Method | None" = None

    def __repr__(self) -> str:
        return repr(self.name)

    @property
    def counts_outcomes(self) -> bool:
        """Whether it tabulates binomial outcomes, which needs whole counts of a bounded size."""
        return "max_tested" in self.options

    @property
    def has_net(self) -> bool:
        return "net_size" in self.options


@dataclass(frozen=True)
class Options:
    """The choices that shape the compiled program. `n_resamples` is 0 when nothing is drawn."""

    method: Method
    alternative: str
    fix: str | None = None
    tails: str = CHOICES["tails"][0]
    statistic: str = CHOICES["statistic"][0]
    n_resamples: int = 0
    net_size: int = NET_SIZE
    max_tested: int | None = None
    max_panel: int | None = None
    single_cluster: str | None = None

    @property
    def holds_sensitivity(self) -> bool:
        return self.fix in ("sensitivity", "both")

    @property
    def compiled(self) -> "Options":
        """Without what reaches a kernel as data or as its capacity, so that more calls share one.

        A hybrid is the exact method on a flattened box, which `Levels` describes. Only its net's
        shape, one row if the sensitivity is held, is compiled in.
        """
        method = self.method.shares_kernel_with or self.method
        fix = "sensitivity" if self.holds_sensitivity else None
        return replace(
            self, method=method, fix=fix, max_tested=None, max_panel=None, single_cluster=None
        )

    @property
    def variant(self) -> str:
        """What sets this apart from the plain method, in words."""
        fixed = {"both": "rate and sensitivity"}.get(self.fix or "", self.fix)
        notes = {
            f"{fixed} fixed": self.fix,
            "likelihood-ratio ordering": self.statistic != Options.statistic,
            "symmetric tails": self.tails != Options.tails,
            f"{self.n_resamples} replicates": self.n_resamples,
        }
        return ", ".join(note for note, applies in notes.items() if applies)

    @property
    def assumptions(self) -> tuple[str, ...]:
        keyed = "The key was chosen blindly: coverage holds on average over keys, not for each."
        return self.method.assumptions + (keyed,) * bool(self.n_resamples)
