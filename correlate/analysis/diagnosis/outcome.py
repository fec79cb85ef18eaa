"""The outcome of a diagnosis."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from correlate.campaign.campaign import Campaign
from correlate.campaign.schema.campaign import FORMAT
from correlate.output import as_json, write_files
from correlate.provenance import provenance

FILES = ("diagnosis.json", "diagnosis.html")
COLUMNS = ["kind", "name", "fault", "text", "size", "low", "high", "unit", "fitness"]


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis:
    """`suspects`, `others` and `residuals` are data frames; docs/diagnosis.md has their columns. Fitness is in K."""

    campaign: Campaign
    #: As it is, and with the first suspect of every group put right.
    fitness: float
    amended_fitness: float
    residuals: pd.DataFrame
    #: The number of faults screened, by form, and of the refits that confirmed them.
    screened: dict[str, int]
    refits: int
    notes: list[str]
    options: dict[str, Any]
    _suspects: list[dict[str, Any]]
    _others: list[dict[str, Any]]

    def __repr__(self) -> str:
        return f"<Diagnosis: {self.verdict}>"

    @property
    def suspects(self) -> pd.DataFrame:
        """Most likely first. Those of one `group` are rival explanations; different groups are faults at once."""
        return _table(self._suspects, [*COLUMNS, "group", "probability", "p_value"])

    @property
    def others(self) -> pd.DataFrame:
        """The best of what was refitted and is no suspect."""
        return _table(self._others, COLUMNS).drop(columns=["low", "high"])

    @property
    def verdict(self) -> str:
        groups = len({suspect["group"] for suspect in self._suspects})
        if not groups:
            return f"nothing significant among {sum(self.screened.values()):,} possible faults"
        faults = "one fault explains" if groups == 1 else f"{groups} faults together explain"
        return f"{faults} more than noise would: fitness {self.fitness:.3g} K -> {self.amended_fitness:.3g} K"

    @property
    def findings(self) -> list[str]:
        """A sentence for each group, then the notes."""
        found = []
        for _, group in self.suspects.groupby("group"):
            first, *rivals = group["text"]
            more = f"; or {len(rivals) - 3} more" if len(rivals) > 3 else ""
            found.append(first + (f". The data cannot tell this from: {'; '.join(rivals[:3])}{more}" if rivals else ""))
        return found + self.notes

    def to_dict(self) -> dict[str, Any]:
        """The content of diagnosis.json, but for its provenance."""
        return {
            "verdict": self.verdict,
            "fitness": self.fitness,
            "amended_fitness": self.amended_fitness,
            "suspects": [_entry(suspect) for suspect in self._suspects],
            "others": [_without_interval(other) for other in self._others],
            "findings": self.findings,
            "screened": self.screened,
            "refits": self.refits,
            "options": self.options,
        }

    def sections(self) -> list[Any]:
        from correlate.report.diagnosis import diagnosis_sections  # imports matplotlib

        return diagnosis_sections(self)

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write diagnosis.json and diagnosis.html. No input is ever overwritten."""
        from correlate.report.diagnosis import diagnosis_page

        content = {"format": FORMAT, "title": self.campaign.title, **self.to_dict()}
        content["provenance"] = provenance(self.campaign, self.options)
        files = dict(zip(FILES, (as_json(content), diagnosis_page(self)), strict=True))
        return write_files(Path(folder), files, self.campaign.hashes)


def _table(rows: list[dict[str, Any]], columns: list[str]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(dict.fromkeys([*columns, *(key for row in rows for key in row)])))


def _without_interval(row: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in row.items() if key not in ("low", "high")}


def _entry(row: dict[str, Any]) -> dict[str, Any]:
    return _without_interval(row) | {"interval": [row["low"], row["high"]]}
