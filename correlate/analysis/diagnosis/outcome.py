"""The outcome of a diagnosis."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from correlate.analysis.outcome import Outcome, with_interval

COLUMNS = ["kind", "name", "fault", "text", "size", "low", "high", "unit", "fitness"]


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis(Outcome):
    """`suspects`, `others` and `residuals` are data frames; docs/diagnosis.md has their columns. Fitness is in K."""

    name = "diagnosis"

    #: As it is, and with the first suspect of every group put right.
    fitness: float
    amended_fitness: float
    residuals: pd.DataFrame
    #: The number of faults screened, by form, and of the refits that confirmed them.
    screened: dict[str, int]
    refits: int
    notes: list[str]
    _suspects: list[dict[str, Any]]
    _others: list[dict[str, Any]]
    _fit_warnings: list[str]

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys([*self.campaign.warnings, *self._fit_warnings]))

    @property
    def _headline(self) -> str:
        return self.verdict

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

    def _figures(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "fitness": self.fitness,
            "amended_fitness": self.amended_fitness,
            "suspects": [with_interval(suspect) for suspect in self._suspects],
            "others": [{k: v for k, v in other.items() if k not in ("low", "high")} for other in self._others],
            "screened": self.screened,
            "refits": self.refits,
        }


def _table(rows: list[dict[str, Any]], columns: list[str]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(dict.fromkeys([*columns, *(key for row in rows for key in row)])))
