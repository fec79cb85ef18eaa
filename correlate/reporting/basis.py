"""What a fit's report is drawn from: the result, and as much of its campaign as can still be had."""

import re
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from correlate.analysis.assessment import objective_behind
from correlate.analysis.heat_flows import Flows, flows_of, pipe_cells
from correlate.analysis.result import SAVED, NotStored, Result
from correlate.campaign.campaign import Campaign
from correlate.campaign.provenance import CALIBRATED
from correlate.campaign.restoring import content_digest
from correlate.campaign.schema.campaign import CampaignSection, DocumentSection
from correlate.campaign.source.document import read_document
from correlate.campaign.source.validation import validate
from correlate.core.errors import ComputationError, InputError
from correlate.core.findings import Finding
from correlate.core.units import report_time_unit
from correlate.formats.results import read_result
from correlate.problem.preparation import predictions
from correlate.problem.problem import Comparison
from correlate.problem.residuals import case_table
from correlate.problem.runners import FAILURES
from correlate.reporting.readings import USES, summarise
from solver.physics.fem.part import meshed_parts

#: A new solve is taken for the fit's own if it gives each case's statistics within this many K, and this share.
SAME_KELVIN, SAME_SHARE = 2e-3, 1e-3
_FROM_MODEL = "heat flows, loads and boundaries, temperature fields, priors, and how the files were read"
_FROM_KEYS = "exclusions and masks, the cases' conditions, "


#: As ESATAN and SINDA name their nodes: 10, SUB:10 and SUB.10.
_NUMBERED = re.compile(r"(.*[.:])?\d+")


class NodeNames:
    """Names nodes as a reader knows them: a deck's number with its label, and a mesh as one part."""

    def __init__(self, campaign: Campaign) -> None:
        models = [case.model for case in campaign.cases.values()]
        self._labels = {n: label for m in models for n, label in zip(m.nodes.name, m.nodes.label, strict=True) if label}
        self._meshes = {node: part.name for m in models for part in meshed_parts(m).values() for node in part.nodes}
        self._meshes |= {cell: pipe for model in models for cell, pipe in pipe_cells(model).items()}

    def shown(self, name: str) -> str:
        label = self._labels.get(name, "")
        return f"{name} ({label})" if label not in name and _NUMBERED.fullmatch(name) else name

    def parts(self, names: pd.Series) -> pd.Series:
        """Return the mesh or the pipe that each node belongs to, or else the node itself."""
        return names.map(lambda name: self._meshes.get(name, name))


class Basis:
    """A result with its campaign's keys (`section`), its loaded `campaign`, and the compiled cases that may be solved.

    A saved result takes these from the calibrated.yaml beside it, provided that this still gives the result's
    figures. What cannot be had is None or empty, and `omissions` say why. Without `solve`, only the keys are read.
    """

    def __init__(self, result: Result, *, solve: bool = True) -> None:
        self.result, self.omissions = result, list[Finding]()
        self.identity = DocumentSection()
        self.section: CampaignSection | None = None
        self.campaign: Campaign | None = None
        self.comparisons: dict[str, Comparison] = {}
        self.residuals: pd.DataFrame | None = None
        try:
            self.residuals = result.residuals
        except NotStored:
            what = "each sensor's readings, deviations and histories"
            self.omit("residuals_missing", what, "residuals.csv is missing, changed, or from another fit")
        if result.path is None:
            self.campaign, self.section = result.campaign, result.campaign.section
            self.identity = self.section.document
            self.comparisons = {case.name: case for case in objective_behind(result).problem.comparisons}
            return
        try:
            self._read_keys(result.path)
            if solve:
                self._solve(result.campaign)
        except (InputError, ComputationError) as error:
            self.omit("model_missing", _FROM_KEYS * (self.section is None) + _FROM_MODEL, error)

    def omit(self, code: str, what: str, why: str | Exception) -> None:
        why = why if isinstance(why, str) else _without_folder(why)
        self.omissions.append(Finding(code, f"left out: {what}. The cause: {why}"))

    def _read_keys(self, saved: Path) -> None:
        """Adopt the keys of calibrated.yaml if they are the fit's. Its title block is taken in any case."""
        top = read_document(saved.with_name(CALIBRATED))[1]
        section = validate(CampaignSection, top)
        self.identity = section.document
        if read_result(saved).get(SAVED, {}).get("calibrated") not in (None, content_digest(top.content)):
            raise InputError("this has been edited since the fit", top.file)
        tuned = {name: entry.value for name, entry in section.parameters.items() if entry.min is not None}
        if tuned != self.result.values or not set(self.result.cases.index) <= set(section.cases):
            raise InputError("its parameters or cases are not those of this result", top.file)
        self.section = section

    def _solve(self, campaign: Campaign) -> None:
        """Adopt the campaign if it gives the fit's deviations, which no hash shows of a solver or a 1.0.0 result."""
        problem = objective_behind(self.result).problem
        runnable = {case.name: case for case in problem.comparisons if case.runner.allowed}
        predicted, _ = predictions(campaign, problem, np.array([*self.result.values.values()]), required=False)
        found, stored = case_table(problem, predicted, predicted), self.result.cases
        keys = ["readings", *["fitness", "rms", "max", "mean", "std"] * bool(runnable)]
        same = list(found.index) == list(stored.index) and found["readings"].equals(stored["readings"])
        if not (same and np.allclose(found[keys], stored[keys], SAME_SHARE, SAME_KELVIN, equal_nan=True)):
            self.section = None
            raise InputError("it no longer gives the deviations that this result has", campaign.path)
        if len(runnable) < len(problem.comparisons):
            what = "the model's curves between readings, and the check that calibrated.yaml still gives this result"
            self.omit(
                "not_solved", what, "the external solver is run only with --allow-command, or if its function is given"
            )
        self.campaign, self.comparisons = campaign, runnable

    @cached_property
    def readings(self) -> pd.DataFrame:
        """Return the table of `readings.summarise`, which is empty without the residuals."""
        return summarise(self.result, self.residuals, self.section)

    @cached_property
    def uses(self) -> dict[str, str]:
        """Return each case's use. Without the keys, only the cases that were measured are known."""
        if self.section is None:
            return dict(self.result.cases["use"])
        return {name: case.use for name, case in self.section.cases.items()}

    def label(self, case: str) -> str:
        return case + USES[self.uses[case]]

    def kind(self, case: str) -> str:
        """Return `steady` or `transient`, or nothing if that is not known."""
        if self.section:
            return (self.campaign.cases[case].section if self.campaign else self.section.cases[case]).kind
        times = self.readings["time"][self.readings["case"] == case]
        return "" if times.empty else "steady" if times.isna().all() else "transient"

    @cached_property
    def spans(self) -> dict[str, tuple[float, float]]:
        """Return the first and last time of each transient case, s."""
        if self.campaign:
            return {n: (c.times[0], c.times[-1]) for n, c in self.campaign.cases.items() if c.times is not None}
        if self.residuals is None:
            return {}
        ends = self.residuals.groupby("case", sort=False)["time"].agg(["min", "max"]).dropna()
        return {name: (0.0 if start == end else start, end) for name, start, end in ends.itertuples()}

    @cached_property
    def clock(self) -> tuple[str, float]:
        """Return the name and the seconds of the one unit in which the report gives times."""
        windows = [case.window.end for case in self.campaign.cases.values() if case.window] if self.campaign else []
        return report_time_unit([end - start for start, end in self.spans.values()] or windows)

    @cached_property
    def nodes(self) -> NodeNames:
        assert self.campaign
        return NodeNames(self.campaign)

    @cached_property
    def flows(self) -> dict[str, Flows | None]:
        """Return each case's heat flows, or None if it has no solution. An external solver gives none."""
        found: dict[str, Flows | None] = {}
        if self.campaign and not self.campaign.is_external:
            for name, case in self.comparisons.items():
                try:
                    found[name] = flows_of(self.campaign, case, self.result.values)
                except FAILURES:
                    found[name] = None
        return found


def _without_folder(error: Exception) -> str:
    """Word an error with its file's name alone, as a document that is passed on should not show the user's folders."""
    file = getattr(error, "file", None)
    return str(error).replace(str(file), Path(file).name) if file else str(error)
