"""The report of a fit."""

from typing import Any


def fit_report(result: Any) -> str:
    return ""
