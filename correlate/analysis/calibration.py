"""What the analyses and the report read of a fit."""

from typing import Any, Protocol

import pandas as pd

from correlate.campaign.campaign import Campaign


class Calibration(Protocol):
    """A `Result` is one. That class builds on the analyses and the report, so they cannot name it."""

    campaign: Campaign
    values: dict[str, float]
    initial_fitness: float
    fitness: float
    passed: bool
    interrupted: bool
    seed: int
    budget: int
    evaluations: int
    failed_evaluations: int
    seconds: float
    warnings: list[str]
    provenance: dict[str, Any]
    parameters: pd.DataFrame
    cases: pd.DataFrame
    criteria: pd.DataFrame
    residuals: pd.DataFrame
    correlations: pd.DataFrame
    optima: pd.DataFrame
    history: pd.DataFrame
    coefficients: pd.DataFrame

    @property
    def method(self) -> str: ...

    @property
    def findings(self) -> list[str]: ...

    def to_dict(self) -> dict[str, Any]: ...
