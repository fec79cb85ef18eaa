"""The temperatures that are to be mapped, at the chosen times: solved here, or as another tool has stored them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from correlate.campaign.campaign import Campaign
from correlate.campaign.selection import cases_matching
from correlate.core.errors import InputError, suggestion
from correlate.core.findings import Finding, Findings, Location
from correlate.formats.models import read_temperatures
from correlate.problem.checks import doubts
from correlate.problem.compile import compile_problem, solving
from correlate.problem.preparation import require_network
from correlate.problem.problem import Comparison
from correlate.problem.states import range_findings
from solver.arrays import Floats
from solver.expressions.tape import Tape
from solver.model.columns import Texts, texts
from solver.model.selection import matching
from solver.network.soundness import at_absolute_zero, listed

STEADY = np.array([np.nan])
#: The kinds of load that the environment puts on surfaces.
ABSORBED = ("solar", "albedo", "planet")
#: The most times of all cases together, and the most temperatures of the model's nodes that are held for them.
MAX_TIMES, MAX_NODE_VALUES = 100_000, 100_000_000
_FEWER = "choose fewer with --case, --time or --every"


@dataclass(frozen=True, eq=False)
class History:
    """A history has the temperatures of one case in K, as nodes by `times` in s. A steady case's one time is NaN."""

    case: str
    times: Floats
    nodes: Texts
    labels: Texts
    kelvin: Floats
    #: Where another tool says that its nodes are, in m. It is NaN for those that have no place.
    positions: Floats | None = None
    #: For each kind in ABSORBED, the loads in W as nodes by times, if they were asked for.
    absorbed: dict[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True)
class Times:
    """The `listed` times in s, and one `every` so many seconds. With neither, all of a case's times are chosen."""

    listed: Sequence[float] = ()
    every: float | None = None

    def within(self, times: Floats) -> Floats:
        start, end = times[[0, -1]]
        if not self.listed and not self.every:
            return times
        if self.every and (end - start) / self.every > MAX_TIMES:
            raise InputError(f"a time every {self.every:g} s makes more than {MAX_TIMES:,} of them")
        even = np.arange(start, end + 1e-9 * (end - start), self.every) if self.every else np.empty(0)
        chosen = np.r_[self.listed, even]
        return np.unique(chosen[np.abs(chosen - (start + end) / 2) <= (0.5 + 1e-9) * (end - start)].clip(start, end))

    def check(self, spans: dict[str, Floats], warnings: Findings) -> None:
        """Refuse a time that no transient has, and warn of a transient that lacks some or all of the times."""
        told = ", ".join(f"'{name}' runs from {own[0]:g} to {own[-1]:g} s" for name, own in spans.items())
        for time in self.listed:
            if not any(Times([time]).within(own).size for own in spans.values()):
                raise InputError(f"no case has the time {time:g} s: {told or 'all are steady'}")
        for name, own in spans.items():
            if not self.within(own).size:
                warnings.warn("no_time", "it has none of the times, and is not mapped", case=name)
            elif outside := [f"{time:g}" for time in self.listed if not Times([time]).within(own).size]:
                text = f"it runs from {own[0]:g} to {own[-1]:g} s, and is not mapped at {listed(outside, 5)} s"
                warnings.warn("time_outside", text, case=name)


def require_size(times: int, values: int, most: int, what: str) -> None:
    """Refuse too many `times`, or more than the `most` temperatures of the nodes or grids that `what` names."""
    if times > MAX_TIMES:
        raise InputError(f"there are {times:,} times to map, and the limit is {MAX_TIMES:,}; {_FEWER}")
    if values > most:
        raise InputError(f"the {what} would have {values:,} temperatures, and the limit is {most:,}; {_FEWER}")


def solved(campaign: Campaign, cases: Sequence[str], times: Times, fluxes: bool, warnings: Findings) -> list[History]:
    """Solve the cases, with the chosen times among their own, so that none is interpolated."""
    require_network(campaign, "mapping")
    chosen = {case.name: case for case in cases_matching(campaign, cases)} if cases else dict(campaign.cases)
    spans = {name: case.times for name, case in chosen.items() if case.times is not None}
    times.check(spans, warnings)
    wanted = {name: times.within(own) for name, own in spans.items()}
    for name, own in spans.items():
        if wanted[name].size < own.size > MAX_NODE_VALUES / 10 / len(chosen[name].model.nodes):
            own, chosen[name] = own[[0, -1]], replace(chosen[name], measurements=())  # only the chosen times are held
        added = wanted[name][~np.isin(wanted[name].round(7), own.round(7))]
        chosen[name] = replace(chosen[name], times=np.union1d(own, added))
    counts = {name: wanted.get(name, STEADY).size for name in chosen}
    held = sum(count * len(chosen[name].model.nodes) for name, count in counts.items())
    require_size(sum(counts.values()), held, MAX_NODE_VALUES, "model's nodes")
    campaign = replace(campaign, cases={name: case for name, case in chosen.items() if wanted.get(name, STEADY).size})
    problem, found, predicted = compile_problem(campaign), [], {}
    for case in problem.comparisons:
        with solving(campaign, campaign.cases[case.name]):
            kelvin, outputs = case.runner.solution(problem.nominal)
        model, at = case.runner.model, wanted.get(case.name, STEADY)
        warnings.add(*range_findings(case.name, case.runner, problem.nominal))
        warnings.add(*(Finding("absolute_zero", text, case=case.name) for text in at_absolute_zero(model, kelvin[-1])))
        predicted[case.name] = case.at_points(outputs)
        rows = case.times.round(7).searchsorted(at.round(7)) if case.name in wanted else [0]
        history = History(case.name, at, model.nodes.name, model.nodes.label, kelvin[rows].T.copy())
        values = dict(zip(problem.parameters, problem.nominal, strict=True))
        found.append(replace(history, absorbed=_absorbed(case, history, values)) if fluxes else history)
    warnings.add(*doubts(campaign, problem, predicted))
    return found


def _absorbed(case: Comparison, history: History, values: dict[str, float]) -> dict[str, Floats]:
    model, found = case.runner.model, {}
    for kind in ABSORBED:
        loads = model.loads[model.loads.kind == kind]
        found[kind] = np.zeros(history.kelvin.shape)
        if len(loads):
            tape = Tape(loads.power.terms, list(values), model.index)
            registers = tape.load(np.array(list(values.values()))[:, None], np.nan_to_num(history.times))
            terms = tape.read(registers, history.kelvin[tape.nodes])
            np.add.at(found[kind], loads.node, loads.power.scale[:, None] * terms[loads.power.term])
    return found


def stored(path: Path, cases: Sequence[str], times: Times, warnings: Findings) -> list[History]:
    """Read another tool's results, whose times are its own. Between them the temperatures are interpolated."""
    if not (solutions := read_temperatures(path)):
        raise InputError(
            "these are no results of ESATAN or SINDA; for a campaign or a deck, give what `load` gives", path
        )
    kinds = ["transient" if results.times.size > 1 else "steady" for results in solutions]
    names = texts([kind + f"_{kinds[:k].count(kind) + 1}" * (kind in kinds[:k]) for k, kind in enumerate(kinds)])
    for pattern in (pattern for pattern in cases if not matching(names, pattern).any()):
        raise InputError(f"there is no solution '{pattern}'{suggestion(pattern, names)}", path)
    wanted = np.any([matching(names, pattern) for pattern in cases or ["*"]], axis=0)
    chosen = {name: results for name, results, keep in zip(names, solutions, wanted, strict=True) if keep}
    times.check({name: results.times for name, results in chosen.items() if results.times.size > 1}, warnings)
    found = []
    for name, results in chosen.items():
        own, kelvin = results.times, results.entities["T"].values.T
        at = times.within(own) if own.size > 1 else STEADY
        require_size(at.size, at.size * len(kelvin), MAX_NODE_VALUES, "model's nodes")
        if own.size > 1:
            if np.isin(at.round(7), own.round(7), invert=True).any():
                text = "temperatures between the stored times are interpolated linearly"
                warnings.warn("interpolated_times", text, Location(path), name)
            kelvin = np.array(list(_interpolated(at, own, kelvin)))
        kept = (results.types != "X") & np.isfinite(kelvin).all(axis=1)
        positions = None if results.positions is None else results.positions[kept]
        found += (
            [History(name, at, results.names[kept], results.labels[kept], kelvin[kept], positions)] if at.size else []
        )
    return found


def _interpolated(at: Floats, times: Floats, rows: Floats) -> Iterator[Floats]:
    """Interpolate each node between the times at which it is listed. It is NaN before the first and after the last."""
    for row in rows:
        given = ~np.isnan(row)
        yield np.interp(at, times[given], row[given], np.nan, np.nan) if given.any() else np.full(at.size, np.nan)
