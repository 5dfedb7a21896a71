"""Prevalence from an imperfect test, with an interval that covers it."""

from ._api import confidence_interval, pvalue
from ._result import Interval
from ._status import Status
from ._surveys import Counts, Stratified, Weighted

__all__ = [
    "Counts",
    "Interval",
    "Status",
    "Stratified",
    "Weighted",
    "confidence_interval",
    "pvalue",
]
