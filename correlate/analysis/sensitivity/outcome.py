"""The outcome of a sensitivity study."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from correlate.analysis.sensitivity.design import CHOICES, Design
from correlate.campaign.campaign import Campaign
from correlate.campaign.schema.campaign import FORMAT
from correlate.output import as_csv, as_json, write_files
from correlate.provenance import provenance

FILES = ("sensitivity.json", "sensitivity.html", "sensitivity.csv", "effects.csv", "indices.csv", "design.csv")


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """`parameters`, `effects` and, from a global method, `indices` are data frames, as are the `choices` and
    `intervals` of a `design`. docs/sensitivity.md has their columns."""

    campaign: Campaign
    options: dict[str, Any]
    parameters: pd.DataFrame
    effects: pd.DataFrame
    indices: pd.DataFrame | None
    design: Design | None
    notes: list[str]

    def __repr__(self) -> str:
        return f"<Sensitivity {self.options['method']}: tune {', '.join(self.worth_tuning) or 'nothing'}>"

    @property
    def worth_tuning(self) -> list[str]:
        """The parameters that are influential, and separable from each other."""
        return self._with("tune")

    def _with(self, verdict: str) -> list[str]:
        return list(self.parameters.index[self.parameters["verdict"] == verdict])

    @property
    def findings(self) -> list[str]:
        table = self.parameters
        found = [f"worth tuning: {', '.join(self.worth_tuning) or 'none'}"]
        found += [
            f"{name} acts like {table['acts_like'][name]}: fix it, give it a prior, or add a sensor or a phase"
            for name in self._with("not separable")
        ]
        if weak := self._with("weak"):
            found.append(f"felt, but near the nominal values too faintly to be determined: {', '.join(weak)}")
        if idle := self._with("no influence"):
            found.append(f"no sensor moves by its sigma between the bounds of: {', '.join(idle)}")
        for index, words in (("first", "first-order index"), ("total", "total index"), ("mu_star", "mu*")):
            if "noise" in table and (noisy := ", ".join(table.index[table["noise"].str.contains(index)])):
                found.append(f"the {words} cannot be told from zero with this many samples for: {noisy}")
        return found + self.notes

    def to_dict(self) -> dict[str, Any]:
        """The content of sensitivity.json. The long tables are in the CSV files alone."""
        design = self.design and {
            "sensors": list(self.design.choices.query("kind == 'sensor'")["name"]),
            "phases": list(self.design.choices.query("kind == 'phase'")["name"]),
            "choices": self.design.choices.to_dict("records"),
            "intervals": self.design.intervals.to_dict("index"),
        }
        return {
            "format": FORMAT,
            "title": self.campaign.title,
            **self.options,
            "worth_tuning": self.worth_tuning,
            "parameters": self.parameters.to_dict("index"),
            "design": design,
            "findings": self.findings,
            "warnings": list(self.campaign.warnings),
            "provenance": provenance(self.campaign, self.options),
        }

    def sections(self) -> list[Any]:
        """Its part of a report."""
        from correlate.report.sensitivity import sensitivity_sections  # imports matplotlib

        return sensitivity_sections(self)

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write sensitivity.json, sensitivity.html and the tables. No input is ever overwritten."""
        from correlate.report.sensitivity import sensitivity_report

        # Empty tables too, or an earlier run's would pass for this one's.
        indices = (
            pd.DataFrame(columns=["case", "sensor", "unit", "parameter"]) if self.indices is None else self.indices
        )
        choices = self.design.choices if self.design else pd.DataFrame(columns=CHOICES)
        tables = map(as_csv, (self.parameters.reset_index(), self.effects, indices, choices))
        contents = as_json(self.to_dict()), sensitivity_report(self), *tables
        return write_files(Path(folder), dict(zip(FILES, contents, strict=True)), self.campaign.hashes)
