"""The outcome of a prediction."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from correlate.analysis.outcome import Outcome
from correlate.analysis.prediction.bands import PARTS
from correlate.analysis.prediction.distribution import Earlier, ParameterDistribution
from correlate.core.findings import Finding
from correlate.core.units import KELVIN

TABLES = {
    "prediction.csv": "temperatures",
    "predicted_sensors.csv": "sensors",
    "margins.csv": "margins",
    "validation.csv": "validation",
    "estimates.csv": "estimates",
    "left_out.csv": "left_out",
}


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Outcome):
    """Predicted temperatures with 95% bands and margins. docs/reference/commands/predict.md explains the columns."""

    name = "prediction"
    table_files = tuple(TABLES)

    #: Where the values come from: `result`, `fit` or `priors`.
    source: str
    #: How the bands were computed: `linear`, `sampled` or `mixed`.
    method: str
    result: Earlier | None
    _known: ParameterDistribution
    #: Every band in one table, as `band_table` makes it.
    bands: pd.DataFrame
    #: The margin to each limit, for the prediction and for the edge of its band.
    margins: pd.DataFrame
    #: Each validation reading beside its prediction.
    validation: pd.DataFrame
    #: The temperature of each node, estimated from the model and the readings together.
    estimates: pd.DataFrame
    #: Each reading beside its estimate from the other sensors.
    left_out: pd.DataFrame
    #: Why a case has no solution.
    unsolved: dict[str, str]
    notes: list[str]
    _warnings: list[str]

    @property
    def _headline(self) -> str:
        return f"{self.bands['case'].nunique()} case(s), {'passed' if self.passed else 'not passed'}"

    @property
    def passed(self) -> bool:
        """Whether every case was solved, and every band is within its limits by the required margin."""
        return not self.unsolved and bool((self.margins["status"] == "within").all())

    @cached_property
    def temperatures(self) -> pd.DataFrame:
        """The predicted temperature of each node, with its band and the parts of that band."""
        nodes = self.bands[self.bands["kind"] == "node"].rename(columns={"name": "node", "value": "temperature"})
        return nodes[["case", "time", "node", "temperature", "low", "high", *PARTS]].reset_index(drop=True)

    @cached_property
    def sensors(self) -> pd.DataFrame:
        """The predicted reading of each sensor, with its band and the parts of that band."""
        sensors = self.bands[self.bands["kind"].isin(["sensor", "signal"])].rename(columns={"name": "sensor"})
        return sensors[["case", "time", "sensor", "value", "low", "high", "unit", *PARTS]].reset_index(drop=True)

    @cached_property
    def extremes(self) -> pd.DataFrame:
        """The lowest and highest temperature of each node over time, and the largest width of its band."""
        nodes = self.bands[self.bands["kind"] == "node"].rename(columns={"name": "node"})
        nodes = nodes.assign(width=(nodes["high"] - nodes["low"]) * KELVIN[self.campaign.unit][0])
        columns = {"low": ("low", "min"), "min": ("value", "min"), "max": ("value", "max"), "high": ("high", "max")}
        columns |= {"width": ("width", "max"), "mostly": ("mostly", "first"), "determined": ("determined", "first")}
        groups = nodes.groupby(["case", "node"], sort=False)
        parts = nodes.loc[groups["width"].idxmax(), PARTS].reset_index(drop=True) * KELVIN[self.campaign.unit][0]
        return groups.agg(**columns).reset_index().join(parts)

    @property
    def discrepancy(self) -> dict[str, Any]:
        """The `status` of the fit's model discrepancy, which is None without an estimate, and its chief figures."""
        found = self._known.discrepancy
        keys = "status", "probability", "persistent", "varying", "uniform", "left_out"
        return {key: getattr(found, key) for key in keys} if found else {"status": None}

    @property
    def extrapolated(self) -> list[str]:
        """The cases that lie outside the tested range of temperature or load."""
        return [
            note.case for note in self.notes if isinstance(note, Finding) and note.code == "extrapolation" and note.case
        ]

    @property
    def parameters(self) -> pd.DataFrame:
        """The value, the standard deviation and the source of each uncertain quantity."""
        known = self._known
        columns = {"value": known.column("value"), "sigma": np.sqrt(np.diag(known.covariance))}
        return pd.DataFrame(columns, pd.Index(known.names, name="name")).assign(
            source=[v.source for v in known.variables]
        )

    @cached_property
    def checks(self) -> pd.DataFrame:
        """For each case and check: the RMS errors in K, and the share of the readings that lie within the bands."""
        rows, kelvin = [], KELVIN[self.campaign.unit][0]
        for check, table in (("validation", self.validation), ("left out", self.left_out)):
            for case, own in table.rename(columns={"temperature": "model"}).groupby("case", sort=False):
                misses = (own.get(key, np.nan) - own["measured"] for key in ("model", "estimate"))
                model, estimate = (kelvin * float(np.sqrt(np.mean(miss.to_numpy() ** 2))) for miss in misses)
                rows.append(
                    (case, check, len(own), model, estimate, own["measured"].between(own["low"], own["high"]).mean())
                )
        return pd.DataFrame(rows, columns=["case", "check", "readings", "model_rms", "estimate_rms", "within"])

    @property
    def basis(self) -> str:
        """Where the values come from, in words."""
        if isinstance(self.result, Path):
            return f"values and their uncertainty come from {self.result.name}"
        if self.result is not None:
            which = "fitting this campaign first" if self.source == "fit" else "an earlier fit"
            return f"values and their uncertainty come from {which} (fitness {self.result.fitness:.3g} K)"
        if not self._known.names:
            return "no parameter is uncertain, so the model is run as it stands"
        return "nothing is fitted, so values and their uncertainty come from priors and bounds alone"

    @property
    def findings(self) -> list[str]:
        found: list[str] = [Finding("basis", self.basis)]
        found += [Finding("no_solution", f"no solution {cause}") for cause in self.unsolved.values()]
        if self.result is not None and (loose := list(self.extremes.query("~determined")["node"].unique())):
            listed = ", ".join(loose[:8]) + (f" and {len(loose) - 8:,} more" if loose[8:] else "")
            text = f"these depend on what the fit left open, so bounds set their bands, not data: {listed}"
            found.append(Finding("set_by_bounds", text))
        for row in self.checks.query("check == 'validation' and within < 0.8").itertuples():
            text = f"only {row.within:.0%} of the readings are within their bands. The fit did not show this error"
            found.append(Finding("readings_outsidebands", text, case=row.case))
        return found + self.notes

    @property
    def warnings(self) -> list[str]:
        """What looked wrong, in the prediction and in any fit that was made for it."""
        unseen = (
            self.result.warnings if self.source == "fit" and self.result and not isinstance(self.result, Path) else []
        )
        return list(dict.fromkeys([*self.campaign.warnings, *unseen, *self._warnings]))

    @property
    def inputs(self) -> list[Path]:
        return [*self.campaign.hashes, *([self.result] if isinstance(self.result, Path) else [])]

    def _figures(self) -> dict[str, Any]:
        """Histories and estimates are in the CSV files alone."""
        by_case = self.extremes.set_index("node").groupby("case", sort=False)
        return {
            "source": self.source,
            "method": self.method,
            "passed": self.passed,
            "parameters": self.parameters.to_dict("index"),
            "cases": {case: nodes.drop(columns="case").to_dict("index") for case, nodes in by_case},
            "unsolved": self.unsolved,
            "discrepancy": self.discrepancy,
            "extrapolated": self.extrapolated,
            "margins": self.margins.to_dict("records"),
            "checks": self.checks.to_dict("records"),
        }

    def to_dict(self) -> dict[str, Any]:
        content, files = super().to_dict(), [self.result] if isinstance(self.result, Path) else []
        digests = {file.name: hashlib.sha256(file.read_bytes()).hexdigest() for file in files if file.exists()}
        content["provenance"]["result"] = digests
        return content

    def tables(self) -> list[pd.DataFrame]:
        return [getattr(self, table) for table in TABLES.values()]
