"""Which of the codes under a statistical file's value labels are measurements."""

import re

import numpy as np

from ..._files.cells import Labelled, plain

_NO_ANSWER = re.compile(
    r"\b(refus\w*|declined?|missing|unknown|invalid|inapplicable|skip\w*|dk|n/?a|unsure"
    r"|(don'?t|do not) know|no (answer|response|result|sample|data)"
    r"|not (tested|done|known|stated|asked|sure|applicable|available|recorded|measured))\b"
)
_LIKE_MISSING_CODE = re.compile(r"9|9+\d|7{2,}|8{2,}")


def measured_codes(labelled: list[Labelled], unlabelled: np.ndarray) -> np.ndarray:
    """Each code, or NaN where it stands for no measurement, as 9999 does under "Not tested".

    A code counts if it continues the scale that the column's other numbers form.
    """
    codes = np.array(
        [x.code if isinstance(x.code, int | float) else np.nan for x in labelled], float
    )
    codes[[bool(_NO_ANSWER.search(plain(x.label))) for x in labelled]] = np.nan
    usual = np.array([x >= 0 and not _LIKE_MISSING_CODE.fullmatch(f"{x:.15g}") for x in codes])
    scale = np.append(unlabelled, codes[usual & ((codes <= 10) | (len(unlabelled) == 0))])
    if not len(scale):
        return codes * np.nan
    continues = (codes >= max(scale.min() - 1, 0)) & (codes <= scale.max() + 1)
    symmetric = np.isin(-codes, scale) & (0 in scale)  # such as -2 to 2
    return np.where(continues | symmetric, codes, np.nan)
