"""Deciding which numeric codes under value labels (Stata, SPSS, SAS) are real measurements."""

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
    """Return each label's code, or NaN if it is no measurement, like 9999 for "Not tested".

    A code is a measurement if it continues the scale of the column's other numbers, like 90 for "90
    or older" after ages up to 89. `unlabelled` are those other numbers.
    """
    codes = np.full(len(labelled), np.nan)
    for k, (label, code) in enumerate(labelled):
        if isinstance(code, int | float) and not _NO_ANSWER.search(plain(label)):
            codes[k] = code
    usual = np.array([x >= 0 and not _LIKE_MISSING_CODE.fullmatch(f"{x:.15g}") for x in codes])
    scale = np.append(unlabelled, codes[usual & ((codes <= 10) | (len(unlabelled) == 0))])
    if not len(scale):
        return np.full_like(codes, np.nan)
    continues = (codes >= max(scale.min() - 1, 0)) & (codes <= scale.max() + 1)
    symmetric = np.isin(-codes, scale) & (0 in scale)  # such as -2 to 2
    return np.where(continues | symmetric, codes, np.nan)
