"""The outcome of a design."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from correlate.analysis.design.evaluation import Allowances, allowance, measure
from correlate.analysis.design.requirements import Requirement, section_of
from correlate.analysis.design.variables import Variable
from correlate.analysis.outcome import Outcome
from correlate.analysis.prediction.distribution import Earlier
from correlate.campaign.campaign import Campaign
from correlate.campaign.estimates import with_values
from correlate.core.findings import Finding
from correlate.core.output import as_plain, write_files
from correlate.core.wording import counted
from solver.arrays import Floats

DESIGNED = "designed.yaml"
COLUMNS = ["case", "name", "side", "required", "margin", "value", "edge", "time", "miss", "unit", "status"]
#: A limit that is kept by less than this decides the design, K.
BINDING = 0.03
MAX_LISTED = 5


def requirement_table(
    readings: Mapping[Requirement, Floats], times: Mapping[str, Floats], allowances: Allowances, tolerance: float
) -> pd.DataFrame:
    """Tabulate each requirement at its worst time. `miss` is how far a target is off, or a limit's margin is broken."""
    rows = []
    for asked, read in readings.items():
        instants = times[asked.case][-read.size :] if asked.kind != "heater" else np.full(1, np.nan)
        margin = asked.margin / asked.weight
        if asked.is_target:
            read, instants = measure(np.column_stack([read, instants]), asked.at, instants).T
            edge, miss = read, np.abs(read - asked.value)
            instants = instants * (np.nan if asked.at == "mean" else 1)
        else:
            edge = read + asked.sign * allowance(allowances, asked, instants)
            miss = asked.sign * (edge - asked.value) + margin
        k = int(miss.argmax())
        kelvin = miss[k] * asked.weight - tolerance * asked.is_target
        status = "missed" if kelvin > 0 else "binding" if kelvin > -BINDING and not asked.is_target else "met"
        figures = asked.value, margin, read[k], edge[k], instants[k], miss[k]
        rows.append((asked.case, asked.name, asked.side, *figures, asked.unit, status))
    table = pd.DataFrame(rows, columns=COLUMNS)
    order = table["status"].map({"missed": 0, "binding": 1, "met": 2})
    return table.loc[order.sort_values(kind="stable").index].reset_index(drop=True)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design(Outcome):
    """The values that were found: `values`, `case_values` and `laws`. `requirements` says what they achieve.

    If the design has not `passed`, they are the nearest that were found. See docs/reference/commands/design.md.
    """

    name = "design"

    variables: list[Variable]
    unknowns: Floats
    #: Each target and limit at its worst time, with its margin and its status: `met`, `binding` or `missed`.
    requirements: pd.DataFrame
    #: For each requirement, the times, the readings, and how far the band reaches beyond them.
    histories: dict[Requirement, tuple[Floats, Floats, Floats]]
    #: The value of what was minimised or maximised, or None if there is no objective.
    objective: float | None
    #: The worst miss at each solve of the search, K.
    misses: list[float]
    #: The variables on which nothing that is asked depends.
    idle: list[str]
    #: The campaign with the design's values, and the `fitted` values of the `result`, which are not in it.
    designed: Campaign
    fitted: dict[str, float]
    result: Earlier | None
    remarks: list[str]
    cautions: list[str]

    @property
    def passed(self) -> bool:
        """Whether every target and limit is met."""
        return not (self.requirements["status"] == "missed").any()

    @property
    def values(self) -> dict[str, float]:
        """Return the values that are common to all cases."""
        return {v.name: float(self.unknowns[v.first]) for v in self.variables if v.case is None}

    @property
    def case_values(self) -> dict[str, dict[str, float]]:
        """Return by case the values that are its own, and constant."""
        found: dict[str, dict[str, float]] = {}
        for variable in (v for v in self.variables if v.case and v.times is None):
            found.setdefault(str(variable.case), {})[variable.name] = float(self.unknowns[variable.first])
        return found

    @property
    def laws(self) -> pd.DataFrame:
        """Tabulate case, name, time (s) and value for the values that vary in time, and are linear between the rows."""
        rows = [
            (law.case, law.name, time, value)
            for law in self.variables
            if law.times is not None
            for time, value in zip(law.times, law.at_times(self.unknowns), strict=True)
        ]
        return pd.DataFrame(rows, columns=["case", "name", "time", "value"])

    @property
    def iterations(self) -> int | None:
        """Return the number of steps after which all was first within the tolerance, or None if it never was."""
        tolerance = section_of(self.campaign).tolerance
        return next((k for k, miss in enumerate(self.misses) if miss <= tolerance), None)

    @property
    def findings(self) -> list[str]:
        table, edge = self.requirements, " at the edge of the 95% band" * bool(self.result)
        missed, binding = (table[table["status"] == status] for status in ("missed", "binding"))
        if len(missed):
            first = Finding(
                "design_impossible",
                "no design within the bounds was found to meet all that is asked; this is the nearest",
            )
        elif table.empty:
            first = Finding("design_met", "this is the best design that was found; it has no target or limit")
        else:
            limited = edge * bool((table["side"] != "target").any())
            first = Finding("design_met", f"the design meets every target and limit{limited}")
        found = [
            first,
            *(Finding("missed", self._missed(row), case=row.case) for row in missed[:MAX_LISTED].itertuples()),
        ]
        if len(binding):
            listed = ", ".join(f"the {r.side} of {r.name} in '{r.case}'" for r in binding[:MAX_LISTED].itertuples())
            found.append(
                Finding("binding", f"the design is decided by {listed}{', and more' * (len(binding) > MAX_LISTED)}")
            )
        return [*found, *self._of_variables(), *self.remarks]

    def _missed(self, row: Any) -> str:
        unit = "" if row.unit == "1" else f" {row.unit}"
        when = "" if np.isnan(row.time) else f" at {row.time:g} s"
        edge = " at the edge of its band" * (row.edge != row.value)
        text = f"{row.name} is {row.edge:.5g}{unit}{edge}{when}, against a {row.side} of {row.required:g}"
        text += f" with a margin of {row.margin:g}{unit}" * bool(row.margin)
        for asked, (times, read, _) in self.histories.items():
            is_own = (asked.case, asked.name, asked.side) == (row.case, row.name, row.side)
            if is_own and asked.is_target and asked.at == "all" and times.size > 1:
                held = np.abs(read - asked.value) * asked.weight <= section_of(self.campaign).tolerance
                text += f". The target is held for {np.trapezoid(held * 1.0, times) / np.ptp(times):.0%} of the time"
        return text

    def _of_variables(self) -> Iterator[Finding]:
        for variable in (v for v in self.variables if v.times is None):
            value, bounds = self.unknowns[variable.first], variable.parameter
            if value in (bounds.min, bounds.max):
                side = "min" if value == bounds.min else "max"
                yield Finding("at_bound", f"{variable.name} is on its {side}, {value:g}", case=variable.case)
        if self.idle:
            yield Finding(
                "idle_variable", f"nothing that is asked changes with {', '.join(dict.fromkeys(self.idle))} here"
            )
        targets, has_law = int((self.requirements["side"] == "target").sum()), not self.laws.empty
        if self.passed and self.objective is None and not has_law and targets < len(self.variables):
            counts = f"{counted(targets, 'target')} for {counted(len(self.variables), 'value')}"
            cause = f"other designs do as well, since there are {counts}"
            yield Finding("not_unique", f"{cause}; to choose among them, say what to `minimise`")

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys([*self.campaign.warnings, *self.cautions]))

    @property
    def inputs(self) -> list[Path]:
        return [*self.campaign.hashes, *([self.result] if isinstance(self.result, Path) else [])]

    def _figures(self) -> dict[str, Any]:
        laws: dict[str, dict[str, Any]] = {}
        for (case, name), law in self.laws.groupby(["case", "name"], sort=False):
            laws.setdefault(case, {})[name] = {"time": law["time"].to_list(), "value": law["value"].to_list()}
        figures = {"passed": self.passed, "values": self.values, "case_values": self.case_values, "laws": laws}
        figures |= {"objective": self.objective, "requirements": self.requirements.to_dict("records")}
        return dict(as_plain(figures | {"iterations": self.iterations, "evaluations": len(self.misses)}))

    @classmethod
    def files(cls) -> tuple[str, ...]:
        return *super().files(), DESIGNED

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write design.json, design.html and designed.yaml, and return their paths. No input is ever overwritten."""
        files = self._contents() | {DESIGNED: with_values(self.designed, self.fitted, Path(folder))}
        return write_files(Path(folder), files | self.campaign.data_files, self.inputs)
