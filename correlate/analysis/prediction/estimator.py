"""Every node's temperature from a few sensors' readings."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from correlate.analysis.prediction.conditioning import Band, condition
from correlate.analysis.prediction.knowledge import Knowledge
from correlate.analysis.prediction.model_error import ModelFaults, Past, Spread
from correlate.analysis.prediction.scenario import scenario_of
from correlate.analysis.views import MOST_SLOPES
from correlate.campaign.campaign import Campaign
from correlate.errors import InputError, suggestion
from correlate.problem.compile import solving
from correlate.problem.objective import ASSUMED_SIGMA
from correlate.problem.runners import SteadyRunner
from correlate.units import conversion
from solver import compile_steady
from solver.arrays import Floats
from solver.expressions.tape import Tape
from solver.network.balance import Balance
from solver.network.network import Network

#: The flows of a transient's past are looked at this many times.
LOOKS = 12
#: How many times its fitted variance a combination of parameters gets when it is set free.
RELEASE = 30.0


@dataclass(frozen=True)
class Estimate:
    """In the campaign's unit, with 95% bands.

    nodes:    node, sensed, model, estimate, low, high
    left_out: sensor, measured, model, estimate, low, high, for each reading as the other sensors would have it
    """

    nodes: pd.DataFrame
    left_out: pd.DataFrame


class NodeEstimator:
    """Solves one case once, and can then be asked for any readings."""

    def __init__(self, campaign: Campaign, case: str, known: Knowledge) -> None:
        self._campaign, chosen = campaign, campaign.cases[case]
        self._names = chosen.model.nodes.name
        if chosen.times is not None:
            count = max(MOST_SLOPES // (self._names.size * max(len(known.names), 1)), 2 * LOOKS)
            chosen = replace(chosen, times=chosen.times[evenly(chosen.times.size, count)])
        self._scenario = scenario_of(campaign, chosen, known, list(self._names))
        self._values = self._scenario.known.column("value")
        #: The times at which the model is solved. Between them it is interpolated.
        self.times = self._scenario.view.times
        # A sensor wins over a node of the same name, as it comes later.
        self._column = {s.name: k for k, s in enumerate(self._scenario.view.sensors) if s.is_temperature}
        self._last: tuple[tuple[int, list[int]], list[Spread]] | None = None

    def estimate(self, readings: Mapping[str, float | None], time: float | None = None) -> Estimate:
        """`readings` are by sensor or node, in the campaign's unit; None or NaN is no reading.

        A transient needs the `time`, in seconds.
        """
        scenario, (slope, offset) = self._scenario, conversion("K", self._campaign.unit)
        read_now = self._checked(readings)
        (row, model), columns = self._at(time), [self._column[name] for name in read_now]
        sensors, measured = self._reading(columns), np.array(list(read_now.values()), float)
        default = scenario.known.scatter or ASSUMED_SIGMA
        sigma = np.array([scenario.view.sensors[k].section.sigma or default for k in columns])
        count, size = scenario.nodes, sensors.shape[1]
        moved = scenario.slopes[row] @ scenario.known.root
        moved, read = np.pad(moved[:count], ((0, size - count), (0, 0))), moved[columns]
        if scenario.case.fitted and scenario.known.stems_from("fit").any():
            moved, read = _released(moved, read, sigma)
        from_parameters = Spread(np.sum(moved**2, axis=1), moved @ read.T, read @ read.T)
        residuals = (measured - offset) / slope - model[columns]
        nodes, left_out = condition(from_parameters, self._faults(row, columns, sensors), residuals, sigma)

        def table(first: dict[str, object], kelvin: Floats, band: Band) -> pd.DataFrame:
            changes = {"model": np.zeros(kelvin.size), "estimate": band.value, "low": band.low, "high": band.high}
            return pd.DataFrame(first | {k: slope * (kelvin + v[: kelvin.size]) + offset for k, v in changes.items()})

        return Estimate(
            table({"node": self._names, "sensed": sensors.sum(axis=0)[:count] > 0}, model[:count], nodes),
            table({"sensor": list(read_now), "measured": measured}, model[columns], left_out),
        )

    def _checked(self, readings: Mapping[str, float | None]) -> dict[str, float]:
        """Those that are there."""
        unit, found = self._campaign.unit, {}
        for key, value in readings.items():
            if (name := str(key)) not in self._column:
                raise InputError(f"there is no temperature sensor or node '{name}'{suggestion(name, self._column)}")
            if value is not None and np.isfinite(value):
                found[name] = float(value)
        if not found:
            raise InputError("an estimate needs at least one reading")
        if found[coldest := min(found, key=found.__getitem__)] < conversion("K", unit)[1]:
            raise InputError(f"'{coldest}' reads {found[coldest]:g} {unit}, which is below absolute zero")
        return found

    def _at(self, time: float | None) -> tuple[int, Floats]:
        """The nearest row, and the model's readings."""
        times, readings = self.times, self._scenario.readings
        if times.size == 1:
            return 0, readings[0]
        if time is None or not times[0] <= time <= times[-1]:
            raise InputError(f"an estimate in this transient needs a time from {times[0]:g} to {times[-1]:g} s")
        position = float(np.interp(time, times, np.arange(times.size)))
        before = min(int(position), times.size - 2)
        return round(position), readings[before] + (position - before) * (readings[before + 1] - readings[before])

    def _reading(self, columns: list[int]) -> sparse.csr_array:
        model, read = self._scenario.view.runner.model, [self._scenario.view.sensors[k].nodes for k in columns]
        entries = [(1 / len(nodes), row, model.index[node]) for row, nodes in enumerate(read) for node in nodes]
        shares, *positions = zip(*entries, strict=True)
        return sparse.csr_array((shares, positions), (len(columns), len(model.nodes)))

    def _faults(self, row: int, columns: list[int], sensors: sparse.csr_array) -> list[Spread]:
        if self._last is None or self._last[0] != (row, columns):
            runner = self._scenario.view.runner
            with solving(self._campaign, self._scenario.case):
                if isinstance(runner, SteadyRunner):
                    faults = ModelFaults(runner.state(self._values).balance)
                else:
                    faults = ModelFaults(self._balance(row), self._past(row))
            self._last = (row, columns), faults.spreads(sensors)
        return self._last[1]

    @cached_property
    def _history(self) -> tuple[Network, Tape, Floats]:
        """The transient's network without its capacities, their tape, and the temperatures of all its nodes."""
        scenario = self._scenario
        outputs = [sensor.reading for sensor in scenario.case.sensors.values()]
        network = compile_steady(scenario.case.model, scenario.free, inputs=scenario.definitions, outputs=outputs)
        capacities = Tape(network.model.nodes.capacity.terms, scenario.free, network.model.index)
        return network, capacities, scenario.view.runner.temperatures(self._values)

    def _balance(self, row: int) -> Balance:
        network, _, temperatures = self._history
        return Balance(network, network.tape.load(self._values, self.times[row]), temperatures[row])

    def _past(self, row: int) -> Past:
        network, tape, temperatures = self._history
        capacity = network.model.nodes.capacity
        terms = tape.read(tape.load(self._values, self.times[row]), temperatures[row, tape.nodes])
        elapsed = max(self.times[row] - self.times[0], (self.times[1] - self.times[0]) / 2)
        balances = [self._balance(earlier) for earlier in evenly(row + 1, LOOKS)]
        flows, stored = np.array([b.flows for b in balances]), np.array([b.residual for b in balances])
        return Past(
            np.nan_to_num(capacity.scale * terms[capacity.term]) * ~network.held / elapsed,
            np.copysign(np.sqrt(np.mean(flows**2, axis=0)), flows.mean(axis=0)),
            np.sqrt(np.mean(stored**2, axis=0)),
        )


def _released(moved: Floats, read: Floats, sigma: Floats) -> tuple[Floats, Floats]:
    """A fit has absorbed some of its own cases' model error, which would make that look smaller than it is.

    So the combinations of parameters that these sensors determined are set free again, as in restricted likelihood.
    """
    _, strengths, directions = np.linalg.svd(read / sigma[:, None], full_matrices=False)
    freed = directions.T * np.sqrt(RELEASE * strengths**2 / (1 + strengths**2))
    return np.hstack([moved, moved @ freed]), np.hstack([read, read @ freed])


def evenly(size: int, most: int) -> list[int]:
    """Positions from the first to the last."""
    return list(np.linspace(0, size - 1, min(size, most)).round().astype(int))
