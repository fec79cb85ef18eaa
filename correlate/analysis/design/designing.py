"""Running a design: the search for each choice of whole numbers, repeated until the bands that it allows for settle."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from correlate.analysis.design.evaluation import (
    Allowances,
    CompiledCase,
    Evaluation,
    allowance,
    compile_design_case,
    evaluate,
)
from correlate.analysis.design.outcome import MAX_LISTED, Design, requirement_table
from correlate.analysis.design.requirements import Requirement, design_cases, limits_in, read_requirements, section_of
from correlate.analysis.design.search import Search, is_better
from correlate.analysis.design.variables import (
    Variable,
    read_variables,
    replaced_histories,
    whole_numbers,
    write_own_values,
)
from correlate.analysis.execution import Execution
from correlate.analysis.prediction.distribution import Earlier, parameter_distribution
from correlate.analysis.prediction.limits import Choice, is_calibration
from correlate.analysis.prediction.outcome import Prediction
from correlate.analysis.prediction.prediction import predict_cases
from correlate.campaign.campaign import Campaign
from correlate.campaign.editing.text import rewritten_document
from correlate.campaign.estimates import with_estimates
from correlate.campaign.loading import reread
from correlate.core.errors import ComputationError
from correlate.core.findings import Finding
from correlate.problem.space import Space
from correlate.problem.states import range_findings
from solver.arrays import Floats
from solver.expressions.tree import number
from solver.network.soundness import listed

MAX_ROUNDS = 10
#: How far inside its limits a design aims, K: beyond the rounding of a steady case, and the error of any other.
INSIDE_STEADY, INSIDE = 1e-6, 2e-3
#: If a closer look shows a limit to be broken, the next round aims further inside, up to the solver's accuracy, K.
MOST_INSIDE = 0.02


@dataclass(frozen=True)
class _Candidate:
    """The design that was found for one choice of whole numbers, with which `campaign` was read."""

    whole: dict[str, float]
    campaign: Campaign
    values: Floats
    rank: tuple[float, ...]
    #: The worst error to a target, K.
    error: float

    def is_like(self, other: "_Candidate | None") -> bool:
        return other is not None and other.whole == self.whole and np.allclose(self.rank, other.rank, 1e-4, 1e-4)


class _Designer:
    def __init__(self, campaign: Campaign, result: Earlier | None, options: dict[str, Any], run: Execution) -> None:
        self.campaign, self.result, self.options, self.execution = campaign, result, options, run
        self.cases = design_cases(campaign)
        self.variables = read_variables(campaign, self.cases)
        self.whole, self.choices = whole_numbers(campaign)
        self.space = Space.of(variable.parameter for variable in self.variables for _ in variable.unknowns)
        varied = {entry.name: 0.0 for entry in section_of(campaign).vary}
        known = parameter_distribution(replace(campaign, overrides={**campaign.overrides, **varied}), result)
        self.fitted = {v.name: v.value for v in known.variables if v.source == "fit"}
        self.starts, self.history = known.starts, list[float]()
        self._allowances: dict[str, Allowances] = {}
        self._inside = INSIDE_STEADY if result is None and all(case.times is None for case in self.cases) else INSIDE

    def run(self) -> Design:
        """Design, and find the bands, peaks and heaters' worst stretches there, until they no longer change it."""
        best, earlier = self._best({}, None), None
        for turn in range(1, MAX_ROUNDS + 1):
            cases, requirements = self._compiled(best.campaign, best.values)
            prediction = self._predicted(best, cases, requirements) if self.result else None
            latest = self._allowances[repr(best.whole)] = _allowances(prediction, requirements)
            found = evaluate(cases, best.values, latest)
            excess = float(found.excess.values.max(initial=0.0))
            is_kept = excess <= best.rank[0] + INSIDE * bool(best.rank[0])
            is_kept &= np.abs(found.errors.values).max(initial=0.0) <= best.error + INSIDE
            is_fixed = not prediction and all(asked.kind != "heater" for asked in requirements)
            is_fixed &= all(case.laws or case.case.times is None for case in cases)
            if (is_kept and (is_fixed or best.is_like(earlier))) or turn == MAX_ROUNDS:
                break
            if not best.rank[0] and self._inside + excess < MOST_INSIDE:
                self._inside += excess
            earlier, best = best, self._best(latest, best)
        return self._outcome(best, cases, found, latest, prediction)

    def _best(self, latest: Allowances, last: _Candidate | None) -> _Candidate:
        """Try each choice of whole numbers, those nearest to the nominal ones first."""
        best, failure = None, None
        for choice in sorted(self.choices, key=lambda c: sum(abs(c[p.name] - p.value) for p in self.whole)):
            try:
                allowances = self._allowances.get(repr(choice), latest)
                candidate = self._candidate(choice, allowances, last if last and last.whole == choice else None)
            except ComputationError as error:
                failure = failure or error
                continue
            best = candidate if best is None or is_better(candidate.rank, best.rank) else best
        if best is None:
            raise ComputationError(f"no design has a solution; {failure}")
        return best

    def _candidate(self, whole: dict[str, float], allowances: Allowances, last: _Candidate | None) -> _Candidate:
        campaign, start = self.campaign, last.values if last else self.space.nominal
        if whole:
            campaign = reread(campaign, campaign.place.content, {**campaign.overrides, **whole}, reassemble=True)
        cases = self._compiled(campaign, start)[0]
        search = Search(
            self._counted(partial(evaluate, cases, allowances=allowances)),
            self.space,
            np.array([k for k, variable in enumerate(self.variables) for _ in variable.unknowns], np.intp),
            section_of(campaign).tolerance,
            self._inside,
            campaign.objective is not None,
            self.history,
        )
        point = search.run(self.space.point(start), thorough=last is None)
        found = search.at(point) or evaluate(cases, start, allowances)  # the latter says why there is no solution
        error = float(np.abs(found.errors.values).max(initial=0.0))
        return _Candidate(whole, campaign, self.space.values(point), search.rank(point), error)

    def _counted(self, function: Callable[[Floats], Evaluation]) -> Callable[[Floats], Evaluation]:
        def counted(values: Floats) -> Evaluation:
            self.execution.report(len(self.history), len(self.history) + 10)
            return function(values)

        return counted

    def _compiled(self, campaign: Campaign, values: Floats) -> tuple[list[CompiledCase], list[Requirement]]:
        cases = design_cases(with_estimates(campaign, self.starts))
        has_law = {c.name: any(v.case == c.name and v.times is not None for v in self.variables) for c in cases}
        requirements = read_requirements(campaign, cases, has_law)
        definitions = {**campaign.values, **{name: number(value) for name, value in self.fitted.items()}}
        compiled = [compile_design_case(campaign, c, self.variables, requirements, values, definitions) for c in cases]
        return compiled, requirements

    def _common(self, best: _Candidate) -> dict[str, float]:
        return best.whole | {v.name: float(best.values[v.first]) for v in self.variables if v.case is None}

    def _designed(self, best: _Candidate) -> Campaign:
        """Return the campaign with the design's values: those for each case in its text, and the others as set."""
        campaign = self.campaign
        change = partial(write_own_values, campaign=campaign, variables=self.variables, values=best.values)
        text, top = rewritten_document(campaign.text, campaign.path, change)
        own = {variable.name for variable in self.variables if variable.case}
        overrides = {name: value for name, value in campaign.overrides.items() if name not in own} | self._common(best)
        read = reread(replace(campaign, text=text, place=top), top.content, overrides, reassemble=True)
        return replace(read, sources=replace(read.sources, hashes=campaign.hashes))

    def _predicted(
        self, best: _Candidate, cases: list[CompiledCase], requirements: Sequence[Requirement]
    ) -> Prediction:
        designed = self._designed(best)
        judged = {
            name: replace(designed.cases[name], times=np.union1d(own.case.times, own.view.times))
            for own in cases
            if own.case.times is not None and (name := own.case.name)
        }
        # For the check that the fit still applies, the campaign is as it was.
        designed = replace(
            designed, text=self.campaign.text, place=self.campaign.place, cases={**designed.cases, **judged}
        )
        limits = {case.name: limits_in(designed, designed.cases[case.name]) for case in self.cases}
        nodes = {name: [r.name for r in requirements if r.case == name and r.kind == "node"] for name in limits}
        shown = {name: list(dict.fromkeys(own)) for name, own in nodes.items() if own or limits[name]}
        choice = Choice([], limits, shown or {self.cases[0].name: [self.cases[0].model.nodes.name[0]]}, [], [])
        options = self.options | {"samples": None, "estimate": False}
        prediction = predict_cases(
            designed, choice, "result", self.result, options, replace(self.execution, progress=None)
        )
        for cause in prediction.unsolved.values():
            raise ComputationError(cause)
        return prediction

    def _taken_as_exact(self) -> list[str]:
        """Remark on what a design without a result leaves out, and a prediction of the same campaign would not."""
        varied = {entry.name for entry in section_of(self.campaign).vary}
        is_measured = any(map(is_calibration, self.campaign.cases.values()))
        names = [name for name in self.campaign.parameters if is_measured and name not in varied]
        names = list(dict.fromkeys([*names, *(name for case in self.cases for name in case.section.uncertain)]))
        text = f"without a fit's result, the values as written are taken as exact for {listed(names, MAX_LISTED)}"
        return [Finding("taken_as_exact", text)] if names else []

    def _outcome(
        self,
        best: _Candidate,
        cases: list[CompiledCase],
        found: Evaluation,
        allowances: Allowances,
        prediction: Prediction | None,
    ) -> Design:
        section, times = section_of(self.campaign), {case.case.name: case.view.times for case in cases}
        acting = np.abs(np.vstack([found.errors.jacobian, found.excess.jacobian, found.objective.jacobian])).sum(axis=0)
        is_interior = (best.values > self.space.low) & (best.values < self.space.high)
        ranges = (range_findings(c.case.name, c.view.runner, best.values[c.unknowns]) for c in cases)
        objective = (-1 if section.maximise is not None else 1) * float(found.objective.values[0])
        readings, notes = found.readings.items(), prediction.notes if prediction else self._taken_as_exact()
        variables = [*(Variable(p, best.values.size + k) for k, p in enumerate(self.whole)), *self.variables]
        return Design(
            self.campaign,
            self.options,
            variables=variables,
            unknowns=np.append(best.values, [*best.whole.values()]),
            requirements=requirement_table(found.readings, times, allowances, section.tolerance),
            histories={r: (times[r.case], read, allowance(allowances, r, times[r.case])) for r, read in readings},
            objective=None if self.campaign.objective is None else objective,
            misses=self.history,
            idle=[v.name for v in self.variables if not acting[v.unknowns].any() and is_interior[v.unknowns].all()],
            designed=self._designed(best),
            fitted=self.fitted,
            result=self.result,
            remarks=[note for note in notes if getattr(note, "code", "") not in _EXPECTED],
            cautions=[
                *replaced_histories(self.variables, self.cases),
                *(w for own in ranges for w in own),
                *(prediction.warnings if prediction else ()),
            ],
        )


#: What a prediction would remark on, and a design does on purpose.
_EXPECTED = ("fitted_value_set",)


def _allowances(prediction: Prediction | None, requirements: Sequence[Requirement]) -> Allowances:
    """Return how far each limit's band reaches beyond the reading."""
    if prediction is None:
        return {}
    found = {}
    bands: Mapping[Any, Any] = dict(list(prediction.bands.groupby(["case", "kind", "name"])))
    for limit in (requirement for requirement in requirements if not requirement.is_target):
        band = bands[limit.case, limit.kind, limit.name]
        reach = (limit.sign * (band["high" if limit.sign > 0 else "low"] - band["value"])).to_numpy()
        found[limit] = band["time"].to_numpy(float), reach
    return found


def find_design(campaign: Campaign, result: Earlier | None, options: dict[str, Any], execution: Execution) -> Design:
    """Find the campaign's `design`. With a `result`, its values are used, and limits hold at the edge of the band."""
    with threadpool_limits(1):
        return _Designer(campaign, result, options, execution).run()
