"""The record of a campaign's cases as they stand, and the function that solves them."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from correlate.analysis.outcome import Displayed
from correlate.campaign.campaign import Campaign
from correlate.campaign.cases.case import Case
from correlate.campaign.model.meshes.probes import held_boundaries
from correlate.campaign.model.sensors import Sensor
from correlate.campaign.schema.sensors import SensorSection
from correlate.core.csv_writer import csv_bytes
from correlate.core.errors import ComputationError
from correlate.core.findings import Finding
from correlate.core.output import write_files
from correlate.core.units import conversion
from correlate.formats.meshes.fields import FRAMES, Field, file_stem
from correlate.problem.checks import doubts
from correlate.problem.compile import compile_problem, solving
from correlate.problem.problem import Comparison
from correlate.problem.residuals import case_table
from correlate.problem.runners import SteadyRunner
from correlate.problem.states import range_findings, state_table
from solver import Model
from solver.arrays import Floats
from solver.expressions.scope import bind
from solver.model.parts import COUPLING_KINDS
from solver.network.soundness import at_absolute_zero
from solver.physics.fem.conditions import reaction_heat
from solver.physics.fem.part import meshed_parts
from solver.steady.state import SteadyState

FILES = ("temperatures.csv", "sensors.csv")
#: Begins the names of the sensors that are added for held boundaries, and is their unit.
_METER = "<held>"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution(Displayed):
    """Every case at the nominal values, in the campaign's temperature unit. `time` is in s, and NaN if steady."""

    name: ClassVar[str] = "solution"

    #: The campaign that was solved.
    campaign: Campaign
    #: The temperature of each node.
    temperatures: pd.DataFrame
    #: The reading of each temperature sensor in the model.
    sensors: pd.DataFrame
    #: The reading of each sensor that measures another quantity.
    signals: pd.DataFrame
    #: The value of each state, in its own unit.
    states: pd.DataFrame
    #: The reaction heat of each mesh boundary at a fixed temperature, W into the model.
    held: pd.DataFrame
    #: How each case that has measurements compares with them.
    cases: pd.DataFrame
    #: The cause for each case that has no solution, and so is in none of the tables.
    unsolved: dict[str, str]
    #: What looked wrong. Each warning is a `Finding`.
    warnings: list[str]
    #: By case: the temperatures on its meshes, and its steady state, from which heat flows are tabulated on request.
    fields: dict[str, Field]
    steady_states: dict[str, SteadyState]

    @cached_property
    def heat_flows(self) -> pd.DataFrame:
        """The heat through each coupling in each steady case, W."""
        tables = [_heat_flow_table(state).assign(case=name) for name, state in self.steady_states.items()]
        columns = ["case", "from", "to", "kind", "label", "value", "heat_flow"]
        return pd.concat(tables, ignore_index=True)[columns] if tables else pd.DataFrame(columns=columns)

    @property
    def energy_balance(self) -> pd.DataFrame:
        """Each steady case's loads, heat from boundaries, heat brought by fluids, and their sum, W."""
        balances = {name: state.energy_balance for name, state in self.steady_states.items()}
        rows = [(b.loads, sum(b.boundaries.values()), b.advected, b.imbalance) for b in balances.values()]
        return pd.DataFrame(
            rows, pd.Index(list(balances), name="case"), ["loads", "boundaries", "advected", "imbalance"]
        )

    def save(self, folder: str | os.PathLike[str], *, heat_flows: bool = False, frames: int = FRAMES) -> list[Path]:
        """Write temperatures.csv and sensors.csv; signals.csv, states.csv and held.csv if any; heat_flows.csv if asked.

        Meshes go out as field-CASE.vtu, or as field-CASE.pvd with at most `frames` times. With 0 they do not.
        """
        tables = {"signals.csv": self.signals, "states.csv": self.states, "held.csv": self.held}
        tables = {name: table for name, table in tables.items() if len(table)}
        tables |= {"heat_flows.csv": self.heat_flows} if heat_flows else {}
        extras: dict[str, str | bytes] = {name: csv_bytes(table) for name, table in tables.items()}
        stems: list[str] = []
        for name, field in self.fields.items() if frames > 0 else ():
            stems.append(file_stem(name, stems))
            extras |= field.files(stems[-1], frames)
        contents = dict(zip(FILES, map(csv_bytes, (self.temperatures, self.sensors)), strict=True))
        return write_files(Path(folder), contents, self.campaign.hashes, extras=extras, command="solve")


class _Solved(NamedTuple):
    """One case's temperatures, K, times by nodes, and its flat outputs."""

    compiled: Comparison
    kelvin: Floats
    outputs: Floats


def solve_cases(campaign: Campaign) -> Solution:
    """Solve each case once. If none has a solution, ComputationError is raised."""
    metered = {name: _with_meters(case, campaign) for name, case in campaign.cases.items()}
    problem, (slope, offset) = compile_problem(replace(campaign, cases=metered)), conversion("K", campaign.unit)
    solved, unsolved = {}, {}
    for case in problem.comparisons:
        try:
            with solving(campaign, metered[case.name]):
                solved[case.name] = _Solved(case, *case.runner.solution(problem.nominal))
        except ComputationError as error:
            unsolved[case.name] = str(error)
    if not solved:
        raise ComputationError("\n".join(unsolved.values()))

    def readings(wanted: Callable[[str], bool], column: str = "value") -> pd.DataFrame:
        tables = [_sensor_table(one, metered[name], wanted, column) for name, one in solved.items()]
        return pd.concat(tables, ignore_index=True)

    nodes = pd.concat(map(_node_table, solved.values()), ignore_index=True)
    sensors, held = readings(lambda unit: unit == "K", "temperature"), readings(lambda unit: unit == _METER)
    problem = replace(problem, comparisons=[one.compiled for one in solved.values()])
    predicted = {name: one.compiled.at_points(one.outputs) for name, one in solved.items()}
    runners = {name: one.compiled.runner for name, one in solved.items()}
    frozen = [
        Finding("absolute_zero", text, case=name)
        for name, one in solved.items()
        for text in at_absolute_zero(runners[name].model, one.kelvin[-1])
    ]
    outside = [found for name, runner in runners.items() for found in range_findings(name, runner, problem.nominal)]
    states = [state_table(name, runner, problem.nominal) for name, runner in runners.items()]
    return Solution(
        campaign=campaign,
        temperatures=nodes.assign(temperature=slope * nodes["temperature"] + offset),
        sensors=sensors.assign(temperature=slope * sensors["temperature"] + offset).drop(columns="unit"),
        signals=readings(lambda unit: unit not in ("K", _METER)),
        states=pd.concat([table for table in states if len(table)] or states, ignore_index=True),
        held=held[["case", "time"]].assign(boundary=held["sensor"].str[len(_METER) :], heat=held["value"]),
        cases=case_table(problem, predicted, predicted).filter(regex="^(?!initial_)"),
        unsolved=unsolved,
        warnings=list(dict.fromkeys([*frozen, *outside, *doubts(campaign, problem, predicted)])),
        fields={
            name: Field.of(runners[name].model, one.compiled.times, slope * one.kelvin + offset)
            for name, one in solved.items()
            if meshed_parts(runners[name].model)
        },
        steady_states={name: r.state(problem.nominal) for name, r in runners.items() if isinstance(r, SteadyRunner)},
    )


def _node_table(solved: _Solved) -> pd.DataFrame:
    nodes = solved.compiled.runner.model.nodes
    shown = ~nodes.auxiliary
    return _long(solved.compiled, {"node": nodes.name[shown].tolist()}, "temperature", solved.kelvin[:, shown])


def _sensor_table(solved: _Solved, case: Case, wanted: Callable[[str], bool], column: str) -> pd.DataFrame:
    """Tabulate the sensors whose unit is wanted."""
    compiled, units = solved.compiled, {name: sensor.unit for name, sensor in case.sensors.items()}
    chosen = [k for k, name in enumerate(compiled.sensors) if wanted(units[name])]
    names = [compiled.sensors[k] for k in chosen]
    labels = {"sensor": names, "unit": [units[name] for name in names]}
    table = _long(compiled, labels, column, compiled.by_sensor(solved.outputs)[:, chosen])
    return table[["case", "time", "sensor", column, "unit"]]


def _with_meters(case: Case, campaign: Campaign) -> Case:
    """Return the case with a sensor for the reaction heat of each fixed-temperature boundary of a mesh."""

    def resolved(model: Model) -> Model:
        return model.mapped(lambda terms: bind(terms, {**model.constants, **campaign.values, **case.inputs}))

    sensors = dict(case.sensors)
    for label, held in held_boundaries(case.model).items():
        with solving(campaign, case):
            heat = reaction_heat(case.model, held, resolved, steady=case.times is None)
        sensors[_METER + label] = Sensor(_METER + label, SensorSection(), _METER, heat)
    return replace(case, sensors=sensors)


def _long(case: Comparison, labels: Mapping[str, list[str]], column: str, values: Floats) -> pd.DataFrame:
    """Make a row for each of the values, which are times by places. `labels` have an entry for each place."""
    place = np.tile(np.arange(values.shape[1]), case.times.size)
    columns = {
        "case": pd.Index([case.name]).repeat(place.size),
        "time": np.repeat(case.times, values.shape[1]),
        **{key: pd.Index(names, dtype=str).take(place) for key, names in labels.items()},
        column: values.ravel(),
    }
    return pd.DataFrame(columns, copy=False)


def _heat_flow_table(state: SteadyState) -> pd.DataFrame:
    couplings, names = state.network.model.couplings, state.network.model.nodes.name
    columns = {
        "from": names[couplings.source],
        "to": names[couplings.target],
        "kind": np.array(COUPLING_KINDS, object)[couplings.kind],
        "label": couplings.label,
        "value": state.balance.values[: len(couplings)],
        "heat_flow": state.heat_flows,
    }
    return pd.DataFrame(columns)
