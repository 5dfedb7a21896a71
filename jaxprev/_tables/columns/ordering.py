"""The order of labels that have no place on one scale: months, and bands in mixed units."""

import re
from collections.abc import Sequence

from .dates import month_number

_QUANTITY = re.compile(
    r"(?P<below>[<≤]=?|under|less than)?[>≥=$€£ ]*(?P<number>\d{1,3}(?:,\d{3})+|\d+(?:\.\d+)?)"
)
_IN_YEARS = {"day": 1 / 365, "week": 1 / 52, "month": 1 / 12}


def places_of(labels: Sequence[str]) -> dict[str, float]:
    """A place for each label that is not blank, or none at all if they have no known order."""
    labels = [x for x in labels if x]
    months = {x: month_number(x) for x in labels}
    if all(months.values()):
        # A season that holds the new year starts after the months that it lacks.
        lacking = set(range(1, 13)) - set(months.values())
        last = 0 if lacking & {1, 12} else max(lacking, default=0)
        return {x: (number - last - 1) % 12 for x, number in months.items()}
    places = {}
    for label in labels:
        if (match := _QUANTITY.match(text := label.lower())) is None:
            return {}
        unit = next((x for word, x in _IN_YEARS.items() if word in text), 1)
        places[label] = -1 if match["below"] else float(match["number"].replace(",", "")) * unit
    return places
