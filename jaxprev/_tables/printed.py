"""Parsing a sensitivity or specificity with its confidence interval, as papers print it."""

import re
import unicodedata

from .._samples.published import Published

_NAME = (
    r"(?:CI|C\.I\.|CrI|CL|IC|KI|(?:confidence|credible)\s+(?:interval|limits)(?:\s*[(\[]CI[)\]])?)"
)
_NUMBER = rf"(?:\d+(?:[.·]\d+|,(?!9[059]\s*%\s*{_NAME})\d+)?|[.·]\d+)"
_LEVEL = r"\d\d(?:\.\d+)?"
_PRINTED = re.compile(
    rf"""(?P<estimate>{_NUMBER}) \s* (?P<a>%)?
    (?: \s*[,;]?\s*[(\[]\s* | [,;]?\s+ | [,;](?={_LEVEL}\s*%\s*{_NAME}) )
    (?: (?: (?P<before>{_LEVEL})\s*%[\s-]*{_NAME}?
          | {_NAME}(?:\s*(?P<after>{_LEVEL})\s*%|\s*(?P<bare>9[059])(?=\s*[:=]))? )
        \s*[:=,]?\s*[(\[]?\s* )??
    (?P<low>{_NUMBER}) \s* (?P<b>%)? \s* (?: [-\u2010-\u2015\u2212~]{{1,2}} | to | [,;] ) \s*
    (?P<high>{_NUMBER}) \s* (?P<c>%)? \s* [)\]]{{0,2}}""",
    re.VERBOSE | re.IGNORECASE,
)


def as_published(text: str) -> Published | None:
    """Parse "83% (76-88)", "0.83, 95% CI 0.76 to 0.88" and the like; None for any other text."""
    tidy = " ".join(unicodedata.normalize("NFKC", text[:200]).split())
    match = _PRINTED.fullmatch(tidy)
    if match is None:
        return None
    values = [float(re.sub("[,·]", ".", match[name])) for name in ("estimate", "low", "high")]
    scale = 100 if values[0] > 1 or values[2] > 2 or any(match.group("a", "b", "c")) else 1
    level = float(match["before"] or match["after"] or match["bare"] or 95)
    estimate, low, high = (round(value / scale, 14) for value in values)
    return Published(estimate, low, high, round(level / 100, 14))
