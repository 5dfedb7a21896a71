"""What a result rests on, a sentence each."""

from .options import CLOSED_FORMS, Options
from .study import Law

SAME_ACCURACY = "The test errs in the survey as it did in separate validation samples."
PUBLISHED = "A published interval is taken as the exact limits of one validation panel."
TWO_SURVEYS = "The two surveys are independent, and the test errs alike in both."
VERIFIED = "The verified were drawn at random within each test result, and their truth is certain."
POOLED = "A group's rows are pooled into one random sample, as if they were not clusters or strata."
STANDARDISED = "Each cell's population is known, and those tested in it represent it."
CELLS_IN_TABLE = "A cell with no row in a group is not part of that group's population."
CELLS_LEFT_OUT = "The result is for the population of the cells in which someone was tested."

_DRAWN = {
    Law.BINOMIAL: "People are independent and drawn at random, not in clusters.",
    Law.STRATA: "People are independent and drawn at random within strata, not in clusters.",
    Law.PEOPLE: "People are independent and drawn at random given their weights, not in clusters.",
    Law.CLUSTERS: "Clusters are independent and drawn at random, within any strata.",
}
_POISSON = (
    "The rate's variance is taken as Poisson, which is far too wide at high rates; "
    '"melded-beta" suits any rate.'
)
_KEYED = "The key was chosen blindly: coverage holds on average over keys, not for each."
_NORMAL = "The counts are large enough for a normal approximation."


def of_survey(law: Law, options: Options) -> list[str]:
    """How the people were drawn, and how the method treats their rate."""
    method = options.method
    poisson = (law is Law.STRATA and method != "melded-beta") or (
        law is Law.PEOPLE and method == "melded"
    )
    normal = method in CLOSED_FORMS or (law is not Law.BINOMIAL and options.counts_outcomes)
    return [_DRAWN[law], *[_POISSON] * poisson, *[_NORMAL] * normal]


def of_known(names: list[str]) -> list[str]:
    """That these rates came as bare fractions."""
    verb = "are" if len(names) > 1 else "is"
    return [
        f"The {' and '.join(names)} {verb} taken as known, without error. If measured, counts are "
        "better: a bare rate makes the interval too short."
    ] * bool(names)


def of_method(options: Options) -> list[str]:
    """What the method itself adds."""
    notes = {
        "What the hybrid holds at its estimate has no error that matters.": options.fix,
        "The samples are large enough to stand in for their populations.": (
            options.method == "bootstrap"
        ),
        _KEYED: options.n_resamples,
    }
    return [note for note, applies in notes.items() if applies]
