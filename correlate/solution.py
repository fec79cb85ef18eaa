"""Running a campaign's cases as they stand."""

import os
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from correlate.campaign.campaign import Campaign
from correlate.output import as_csv, write_files
from correlate.problem.compile import compile_problem, solving
from correlate.problem.problem import Comparison
from correlate.problem.runners import SteadyRunner
from correlate.residuals import case_table
from correlate.units import conversion
from solver.arrays import Floats
from solver.model.columns import Texts
from solver.model.parts import COUPLING_KINDS
from solver.steady.state import SteadyState


class Solution:
    """Data frames in the campaign's temperature unit. `time` is in seconds, and NaN in a steady case.

    temperatures: case, time, node, temperature
    sensors:      case, time, sensor, temperature
    signals:      case, time, sensor, value, unit, for powers, flows and duties
    cases:        how each case that has measurements compares with them
    """

    def __init__(self, campaign: Campaign) -> None:
        self.campaign, problem = campaign, compile_problem(campaign)
        self._states: dict[str, SteadyState] = {}
        nodes, sensors, predicted = [], [], {}
        for case in problem.comparisons:
            with solving(campaign, campaign.cases[case.name]):
                shown = ~case.runner.model.nodes.auxiliary
                kelvin = case.runner.temperatures(problem.nominal)[:, shown]
                nodes.append(_long(case, "node", case.runner.model.nodes.name[shown], kelvin))
                readings = _long(case, "sensor", np.array(case.sensors, object), case.readings(problem.nominal))
                units = {name: sensor.unit for name, sensor in campaign.cases[case.name].sensors.items()}
                sensors.append(readings.assign(unit=readings["sensor"].map(units)))
                predicted[case.name] = case.predict(problem.nominal)
                if isinstance(case.runner, SteadyRunner):
                    self._states[case.name] = case.runner.state(problem.nominal)
        every = pd.concat(sensors, ignore_index=True)
        self.temperatures = self._as_temperatures(pd.concat(nodes, ignore_index=True))
        self.sensors = self._as_temperatures(every[every["unit"] == "K"].drop(columns="unit"))
        self.signals = every[every["unit"] != "K"].reset_index(drop=True)
        self.cases = case_table(problem, predicted, predicted).filter(regex="^(?!initial_)")

    def _as_temperatures(self, kelvin: pd.DataFrame) -> pd.DataFrame:
        slope, offset = conversion("K", self.campaign.unit)
        return kelvin.assign(temperature=slope * kelvin["value"] + offset).drop(columns="value").reset_index(drop=True)

    @cached_property
    def heat_flows(self) -> pd.DataFrame:
        """case, from, to, kind, label, value, heat_flow (W), for each coupling in each steady case."""
        tables = [heat_flow_table(state).assign(case=name) for name, state in self._states.items()]
        columns = ["case", "from", "to", "kind", "label", "value", "heat_flow"]
        return pd.concat(tables, ignore_index=True)[columns] if tables else pd.DataFrame(columns=columns)

    @property
    def energy_balance(self) -> pd.DataFrame:
        """For each steady case, in W: loads, heat from boundaries, heat brought by fluids, and their sum."""
        balances = {name: state.energy_balance for name, state in self._states.items()}
        rows = [(b.loads, sum(b.boundaries.values()), b.advected, b.imbalance) for b in balances.values()]
        return pd.DataFrame(
            rows, pd.Index(list(balances), name="case"), ["loads", "boundaries", "advected", "imbalance"]
        )

    def save(self, folder: str | os.PathLike[str], *, heat_flows: bool = False) -> list[Path]:
        """Write temperatures.csv and sensors.csv, signals.csv if there are any, and heat_flows.csv on request."""
        tables = {"temperatures.csv": self.temperatures, "sensors.csv": self.sensors}
        tables |= {"signals.csv": self.signals} if len(self.signals) else {}
        tables |= {"heat_flows.csv": self.heat_flows} if heat_flows else {}
        return write_files(Path(folder), {name: as_csv(table) for name, table in tables.items()}, self.campaign.hashes)


def solve(campaign: Campaign) -> Solution:
    """Run every case at the nominal values. For other values, give them to `load`."""
    return Solution(campaign)


def _long(case: Comparison, key: str, names: Texts, values: Floats) -> pd.DataFrame:
    time, name = np.repeat(case.times, names.size), np.tile(names, case.times.size)
    return pd.DataFrame({"case": case.name, "time": time, key: name, "value": values.ravel()})


def heat_flow_table(state: SteadyState, most: int | None = None) -> pd.DataFrame:
    """Each coupling's value and heat flow, or only those of the `most` that carry most."""
    couplings, names, flows = state.network.model.couplings, state.network.model.nodes.name, state.heat_flows
    chosen = np.arange(flows.size) if most is None else np.argsort(-np.abs(flows), kind="stable")[:most]
    columns = {
        "from": names[couplings.source[chosen]],
        "to": names[couplings.target[chosen]],
        "kind": np.array(COUPLING_KINDS, object)[couplings.kind[chosen]],
        "label": couplings.label[chosen],
        "value": state.balance.values[chosen],
        "heat_flow": flows[chosen],
    }
    return pd.DataFrame(columns)
