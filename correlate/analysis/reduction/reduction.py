"""Reducing a campaign: its cases are solved, grouped, reduced, written, read back and judged."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from correlate.analysis.reduction import judging
from correlate.analysis.reduction.campaign_text import ReducedCampaign
from correlate.analysis.reduction.detailed import interfaces_of, load_case, prepared
from correlate.analysis.reduction.groups import DetailedNodes, GroupTable, group_frame
from correlate.analysis.reduction.outcome import (
    CORRELATED,
    FACTOR_COLUMNS,
    HELD_OUT,
    LEFT_OUT,
    MADE_UP,
    Histories,
    Reduction,
    describe,
)
from correlate.analysis.reduction.recovery import Recovery, Weights
from correlate.campaign.campaign import Campaign
from correlate.campaign.selection import cases_matching
from correlate.core.errors import ComputationError, InputError
from correlate.core.findings import Finding
from correlate.core.progress import Progress
from correlate.core.units import conversion
from correlate.core.wording import counted
from correlate.formats.memory import in_memory
from correlate.problem.compile import solving
from solver import ConvergenceError, Model, ModelError
from solver.expressions.tree import number
from solver.model.parts import COUPLING_KINDS
from solver.model.selection import scale_loads
from solver.network.soundness import listed
from solver.reduction.condensation import MAX_NODES
from solver.reduction.correlation import MAX_STEPS, Criteria, Target, respond_for_fluxes
from solver.reduction.reduction import Reduced, reduce_cases
from solver.reduction.response import LoadCase, Response, respond

#: Where there is no case to leave out, the model is checked with its loads multiplied by this.
MADE_UP_FACTOR = 0.5
#: How much it counts that a group's nodes are strongly joined, against their behaving alike.
COMPACT, BY_BEHAVIOUR = 100.0, 3.0
#: Compact groups suit new cases best. They stay if within the first share of the limit, or unless others leave less
#: than the second share of their deviation.
GOOD, CLEARLY = 0.2, 0.7
#: The most times that groups are chosen again, and the weight that the nodes of the worst group gain each time.
MAX_REGROUPINGS, EMPHASIS = 4, 30.0
#: A recovered temperature that is off by less than this, in K, is not pointed out.
NEGLIGIBLE = 0.01
#: The number of groups whose histories are kept for the report.
MOST_HISTORIES = 5
#: The most detailed nodes times reduced nodes. Each such pair has a weight, by which temperatures are recovered.
MAX_WEIGHTS = 50_000_000


@dataclass(frozen=True)
class Request:
    """What the user asks for. The groups come from `table`, or else from `nodes` and `by_label`."""

    nodes: int | None
    table: GroupTable | None
    by_label: bool
    keep: Sequence[str]
    positive: bool
    hold_out: Sequence[str]
    criteria: Criteria


def reduce_campaign(
    campaign: Campaign,
    request: Request,
    options: dict[str, Any],
    sources: list[Path],
    warnings: list[Finding],
    progress: Callable[[Progress], None] | None,
) -> Reduction:
    """Make the reduced campaign. It is judged as it is read back from its text, so that nothing is lost unseen."""
    work = _Work(campaign, request, warnings, progress)
    groups, criteria, reduced = work.reduced(work.used)
    if request.positive:
        _refuse_negative(reduced.models)
    cases = {name: work.detailed[name].case for name in campaign.cases}
    delivered = replace(reduced, models={name: reduced.models[name] for name in cases})
    written = (writer := ReducedCampaign(campaign, cases, delivered, work.interfaces)).read()
    warnings += writer.warnings
    rows, histories = [], {}
    for name in campaign.cases:
        for run in work.runs([name]):
            own, histories[run] = work.judged(name, run, written, reduced, criteria)
            rows += [(run, CORRELATED if name in work.used else HELD_OUT, *row) for row in own]
    rows += work.unseen(reduced, criteria)
    factors = [(a, b, "radiative" if by_rays else "conductive", f) for (by_rays, a, b), f in reduced.factors.items()]
    weights = {
        name: Weights(cases[name].model.nodes.name, own.groups.names, own.fields)
        for name, own in reduced.condensations.items()
        if name in cases
    }
    reduction = Reduction(
        campaign,
        options,
        written,
        group_frame(groups),
        pd.DataFrame(rows, columns=["case", "use", *judging.Deviation._fields]),
        pd.DataFrame(factors, columns=FACTOR_COLUMNS),
        work.nodes.staying,
        {"detailed": _size(campaign, len(groups)), "reduced": _size(written, len(set(groups.values())))},
        Recovery.of(weights),
        {name: own for name, own in histories.items() if own},
        [],
        [],
        sources,
    )
    cautions = dict.fromkeys([*campaign.warnings, *warnings, *_cautions(reduction, reduced)])
    return replace(reduction, notes=list(_notes(reduction, reduced, work)), cautions=list(cautions))


def _size(campaign: Campaign, nodes: int) -> dict[str, int]:
    """Count the boundaries and the couplings of each kind, in the largest case."""
    model = max((case.model for case in campaign.cases.values()), key=lambda model: len(model.couplings))
    kinds = np.bincount(model.couplings.kind, minlength=len(COUPLING_KINDS)).tolist()
    return {
        "nodes": nodes,
        "boundaries": int((model.nodes.boundary.given & ~model.nodes.auxiliary).sum()),
        **dict(zip(COUPLING_KINDS, kinds, strict=True)),
        "negative": int((model.couplings.value.scale < 0).sum()),
    }


class _Attempt(NamedTuple):
    groups: dict[str, str]
    criteria: Criteria
    reduced: Reduced

    @property
    def worst(self) -> float:
        return self.reduced.first_miss


class _Work:
    """The detailed solutions, from which a reduced model can be made with any of the cases."""

    def __init__(
        self, campaign: Campaign, request: Request, warnings: list[Finding], progress: Callable[[Progress], None] | None
    ) -> None:
        self.campaign, self.request, self.warnings = campaign, request, warnings
        self._progress, self._done = progress, 0
        self.used = _used_cases(campaign, request.hold_out)
        self.interfaces = {name: interfaces_of(case.model) for name, case in campaign.cases.items()}
        cases = {}
        for name, case in campaign.cases.items():
            with solving(campaign, case):
                cases[name] = prepared(load_case(campaign, case), warnings)
        self.nodes = DetailedNodes(campaign, cases, request.keep)
        if not self.nodes.labels:
            raise InputError("the model has no free node to reduce", campaign.path)
        self._given_groups = None if request.nodes is not None else self._named_groups()
        self._require_size()
        self.detailed: dict[str, Response] = {}
        #: For each case in which a thermostat cycles, the name of its run with proportional heaters. Only that run
        #: can be compared at each time, and means and extremes alone would hide a wrong time constant.
        self.proportional: dict[str, str] = {}
        for name, case in campaign.cases.items():
            with solving(campaign, case):
                readings = [sensor.reading for sensor in case.sensors.values()]
                self.detailed[name] = respond_for_fluxes(cases[name], readings, self.interfaces[name], request.criteria)
                if self.detailed[name].cycling:
                    run = self.proportional[name] = f"{name}, proportional"
                    self.detailed[run] = respond(self.detailed[name].case.with_proportional_heaters())
                    self.interfaces[run] = self.interfaces[name]
            self._step()

    def _named_groups(self) -> dict[str, str]:
        table = self.request.table
        return self.nodes.from_table(table, self.warnings) if table else self.nodes.from_labels(self.warnings)

    def _require_size(self) -> None:
        """Refuse too large a reduced model before anything is solved."""
        detailed = len(self.nodes.labels)
        count = min(self.request.nodes or len(set((self._given_groups or {}).values())), detailed)
        if count > (most := min(MAX_NODES, MAX_WEIGHTS // detailed)):
            cause = f"a model of {detailed:,} free nodes may be reduced to {most:,} nodes at most, and not to {count:,}"
            raise InputError(cause, self.campaign.path)

    def runs(self, cases: Sequence[str]) -> list[str]:
        """List these cases and their runs with proportional heaters."""
        return [*cases, *(self.proportional[name] for name in cases if name in self.proportional)]

    def _step(self) -> None:
        self._done += 1
        if self._progress:
            self._progress(Progress(self._done, 2 * len(self.campaign.cases) + 2 * (MAX_STEPS + MAX_REGROUPINGS + 2)))

    def reduced(self, used: Sequence[str]) -> _Attempt:
        """Group, condense and correlate with these cases."""
        groups, used = self._given_groups, self.runs(used)
        attempt = self._condensed(used, groups) if groups else self._regrouped(used, self.request.nodes or 1)
        return attempt._replace(reduced=attempt.reduced.correlated(self._step))

    def _regrouped(self, used: Sequence[str], count: int) -> _Attempt:
        """Choose compact groups or, if they are better, groups by behaviour.

        While some miss the criterion, they are chosen again with more weight on their nodes.
        """
        request, responses = self.request, [self.detailed[name] for name in used]
        apart, limit = self.nodes.matched(list(request.criteria.exempt)), request.criteria.temperature

        def attempt(joining: float, emphasis: Mapping[str, float]) -> _Attempt:
            return self._condensed(
                used, self.nodes.chosen(responses, count, request.by_label, apart, joining, emphasis)
            )

        emphasis: dict[str, float] = {}
        best = attempt(COMPACT, emphasis)
        if best.worst > GOOD and (other := attempt(BY_BEHAVIOUR, emphasis)).worst < CLEARLY * best.worst:
            best = other
        last = best
        for _ in range(MAX_REGROUPINGS):
            sizes = last.reduced.first_deviations
            if best.worst <= 1 or (largest := max(sizes.values())) <= limit:
                break
            shares = {node: sizes.get(group, 0.0) / largest for node, group in last.groups.items()}
            emphasis |= {node: emphasis.get(node, 1.0) * (1 + EMPHASIS * share**2) for node, share in shares.items()}
            best = min(best, last := attempt(BY_BEHAVIOUR, emphasis), key=lambda one: one.worst)
        return best

    def _condensed(self, used: Sequence[str], groups: dict[str, str]) -> _Attempt:
        request, interfaces = self.request, {name for own in self.interfaces.values() for name in own}
        exempt = self.nodes.exempted(list(request.criteria.exempt), groups, interfaces)
        criteria = replace(request.criteria, exempt=exempt)
        try:
            reduced = reduce_cases(self.detailed, used, groups, self.interfaces, criteria, positive=request.positive)
        except ModelError as error:
            raise InputError(f"with these groups, {error}", self.campaign.path) from None
        except ConvergenceError as error:
            raise ComputationError(f"the reduced model has no solution: {error}; try more nodes") from None
        self._step()
        return _Attempt(groups, criteria, reduced)

    def judged(
        self, name: str, run: str, written: Campaign, reduced: Reduced, criteria: Criteria
    ) -> tuple[list[judging.Deviation], Histories | None]:
        """Make one of the `runs` of a case of the reduced campaign, and compare it with the detailed one."""
        detailed, target, case, unit = self.detailed[run], reduced.targets[run], written.cases[name], written.unit
        sensors = self.campaign.cases[name].sensors if run == name else {}
        if lost := [sensor for sensor in sensors if sensor not in case.sensors]:
            raise InputError(f"in the case '{name}', the reduced model has nothing for {listed(lost)} to read")
        with solving(written, case):
            own = replace(load_case(written, case, detailed.case.times), integration=detailed.case.integration)
            own = _with_ratings(own if run == name else own.with_proportional_heaters(), detailed.case.model)
            response = respond(own, [case.sensors[sensor].reading for sensor in sensors])
        self._step()
        condensation = reduced.condensations[name]
        recovered = response.temperatures[:, case.model.positions(condensation.groups.names)] @ condensation.fields.T
        rows = [
            *judging.deviations(detailed, response, target, unit),
            *judging.sensor_deviations(sensors, detailed, response, criteria, unit),
            judging.recovery_deviation(detailed, recovered, unit),
        ]
        return rows, None if detailed.case.times is None else _histories(target, response, unit)

    def unseen(self, reduced: Reduced, criteria: Criteria) -> list[tuple[Any, ...]]:
        """Unless cases are held out, judge the method on the last case or, if it is the only one, a made-up one."""
        *others, last = self.used
        if len(self.used) < len(self.campaign.cases):
            return []
        if not others and not np.any(self.detailed[last].case.model.loads.power.scale):
            self.warnings.append(Finding("nothing_left_out", "with one case and no loads, no other case was checked"))
            return []
        try:
            reduced = self.reduced(others).reduced if others else reduced
            return [row for run in self.runs([last]) for row in self._unseen_run(run, reduced, criteria, not others)]
        except (InputError, ComputationError, ModelError, ConvergenceError) as error:
            self.warnings.append(Finding("nothing_left_out", f"the check on a case left out failed: {error}"))
            return []

    def _unseen_run(self, run: str, reduced: Reduced, criteria: Criteria, made_up: bool) -> list[tuple[Any, ...]]:
        detailed, model, target = self.detailed[run], reduced.models[run], reduced.targets[run]
        if made_up:
            detailed, model = respond(replace(detailed.case, model=_relieved(detailed.case.model))), _relieved(model)
            target = Target.of(detailed, reduced.condensations[run].groups, self.interfaces[run], criteria)
        response = respond(replace(detailed.case, model=model))
        lead = (f"{run}, half the loads", MADE_UP) if made_up else (run, LEFT_OUT)
        return [(*lead, *row) for row in judging.deviations(detailed, response, target, self.campaign.unit)]


def _with_ratings(case: LoadCase, detailed: Model) -> LoadCase:
    """Give back its power to each heater that only switches loads, for which a campaign writes a power of 0."""
    switching = {heater.name: heater.power for heater in detailed.heaters if not heater.nodes}
    heaters = (replace(h, nodes=(), power=switching[h.name]) if h.name in switching else h for h in case.model.heaters)
    return replace(case, model=replace(case.model, heaters=tuple(heaters)))


def _histories(target: Target, response: Response, unit: str) -> Histories:
    slope, offset = conversion("K", unit)
    wanted, reached = (own[:, : len(target.nodes)] for own in (target.values, target.reached_by(response)))
    worst = np.argsort(-np.abs(reached - wanted).max(axis=0), kind="stable")[:MOST_HISTORIES]
    both = ((slope * own[:, worst] + offset).round(5) for own in (wanted, reached))
    return Histories(target.times, [target.nodes[k] for k in worst], *both)


def _relieved(model: Model) -> Model:
    return scale_loads(model, np.arange(len(model.loads)), number(MADE_UP_FACTOR))


def _used_cases(campaign: Campaign, hold_out: Sequence[str]) -> list[str]:
    """List the cases that shape the reduced model: all but those named or, if none is, those that validate."""
    held = [case.name for case in cases_matching(campaign, hold_out)]
    if len(held) == len(campaign.cases):
        raise InputError("every case is held out, and at least one is needed to make the reduced model")
    held = held or [name for name, case in campaign.cases.items() if case.section.use == "validate"]
    return [name for name in campaign.cases if name not in held] or list(campaign.cases)


def _refuse_negative(models: Mapping[str, Model]) -> None:
    for model in models.values():
        couplings, names = model.couplings, model.nodes.name
        for k in np.flatnonzero(couplings.value.scale < 0)[:1]:
            ends = f"{names[couplings.source[k]]} and {names[couplings.target[k]]}"
            raise InputError(f"the coupling of {ends} is negative in the detailed model, and cannot be condensed")


def _notes(reduction: Reduction, reduced: Reduced, work: _Work) -> list[Finding]:
    notes = []
    for use, how in (
        (HELD_OUT, "in the cases held out"),
        (LEFT_OUT, f"in '{work.used[-1]}', a model reduced without that case"),
        (MADE_UP, "with half the loads, which is a made-up case,"),
    ):
        if np.isfinite(largest := reduction.largest(judging.TEMPERATURE, use)):
            subject = "" if use == LEFT_OUT else " the reduced model"
            notes.append(Finding("unseen_case", f"{how}{subject} is within {largest:.2g} K of the groups' means"))
    if len(factors := reduction.factors["factor"]):
        text = f"the correlation multiplied the couplings of {counted(len(factors), 'pair')} by {factors.min():.3g} to "
        text += (
            f"{factors.max():.3g}; before it, the largest deviation was {max(reduced.first_deviations.values()):.3g} K"
        )
        notes.append(Finding("correlated", text))
    if reduced.shares_loads:
        text = "loads and radiation to boundaries are partly shared with neighbouring groups; their sums are unchanged"
        notes.append(Finding("loads_shared", text))
    if negative := reduction.size["reduced"]["negative"]:
        text = f"{negative:,} of the couplings are negative, as condensation makes them; --positive gives none"
        notes.append(Finding("negative_couplings", text))
    if work.proportional:
        text = f"a thermostat cycles in {listed(list(work.proportional), 5)}, so means and extremes are compared there"
        notes.append(Finding("cycling", f"{text}; a second run, with proportional heaters, is compared at each time"))
    notes.append(_recovery_note(reduction, work))
    written = reduction.reduced
    if outside := [path.name for path in written.hashes if path != written.path and not in_memory(path)]:
        text = f"reduced.yaml reads {listed(outside, 8)} from outside its folder, so a recipient needs that too"
        notes.append(Finding("files_outside", text))
    return notes


def _recovery_note(reduction: Reduction, work: _Work) -> Finding:
    """Give the largest error of a recovered temperature and, if its node was merged, the remedy."""
    largest = reduction.largest(judging.RECOVERED, CORRELATED, HELD_OUT)
    text = f"each detailed node's temperature is recovered within {largest:.2g} K"
    text += ", apart from a thermostat's ripple" * bool(work.proportional)
    if not largest >= NEGLIGIBLE:
        return Finding("recovery", text)
    table, groups = reduction.deviations, reduction.groups.set_index("node")["group"]
    worst = table[(table["quantity"] == judging.RECOVERED) & (table["deviation"].abs() == largest)].iloc[0]
    node, model = worst["where"], work.detailed[worst["case"]].case.model
    text += f". The worst is {node}, in the case '{worst['case']}'"
    if (groups == groups.get(node)).sum() > 1:
        is_loaded = model.index[node] in model.loads.node[model.loads.power.scale != 0]
        text += "; the rise under its own load is not recovered" * bool(is_loaded and worst["deviation"] < 0)
        text += f". If that node matters, reduce with --keep {node}"
    return Finding("recovery", text)


def _cautions(reduction: Reduction, reduced: Reduced) -> list[Finding]:
    cautions, checks, table = [], reduction.checks, reduction.deviations
    if (free := len(reduction.groups)) == reduction.size["reduced"]["nodes"]:
        asked = reduction.options["nodes"]
        cause = f"and --nodes asks for {asked:,}" if asked else "and each is a group by itself"
        cautions.append(
            Finding("nothing_merged", f"nothing was merged: the model has {counted(free, 'free node')}, {cause}")
        )
    campaign = reduction.campaign
    measured = any(case.measurements for case in campaign.cases.values())
    if (
        measured
        and not campaign.result_id
        and (tuned := [n for n in campaign.parameters if n not in campaign.overrides])
    ):
        text = f"no fit was given, so the model has the nominal values of {listed(tuned, 5)}"
        cautions.append(Finding("nominal_values", f"{text}; to reduce the calibrated model, add --result"))
    if len(missed := checks[checks["use"].isin([LEFT_OUT, MADE_UP]) & ~checks["passed"]]):
        how = "a model reduced without it" if missed["use"].iloc[0] == LEFT_OUT else "the reduced model"
        text = f"on an unseen case {how} misses the criteria: {describe(missed)}"
        cautions.append(Finding("misses_unseen_case", f"{text}. Reduce with cases like all those that it is to run"))
    sensors = table[(table["quantity"] == judging.SENSOR) & (table["deviation"].abs() > table["limit"])]
    if len(sensors):
        text = f"the reduced model misreads {listed(list(dict.fromkeys(sensors['where'])), 5)}: {describe(sensors)}"
        cautions.append(Finding("sensor_misread", f"{text}. Keep the nodes that are read, or use more nodes"))
    if named := list(
        dict.fromkeys(name for own in reduced.condensations.values() for name in own.approximate if name != "T")
    ):
        text = f"conduction was condensed at the present {listed(named, 8)}, and follows small changes only"
        cautions.append(Finding("condensed_at_values", f"{text}; after a large one, reduce again"))
    return cautions
