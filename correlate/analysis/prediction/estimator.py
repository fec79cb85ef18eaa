"""Estimating every node from a few sensors, by Gaussian conditioning averaged over the sizes of the errors.

With residuals r, their covariance S and the nodes' covariance C with them, a node moves by C S^-1 r and its
variance falls by C S^-1 C'. Each combination of sizes is weighted by the likelihood of r.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd
from scipy import sparse, special

from correlate.analysis.prediction.distribution import ParameterDistribution
from correlate.analysis.prediction.model_error import Covariances, ModelFaults, Past
from correlate.analysis.prediction.scenario import scenario_of
from correlate.analysis.views import MAX_JACOBIAN
from correlate.campaign.campaign import Campaign
from correlate.campaign.estimates import with_estimates
from correlate.core.errors import InputError, suggestion
from correlate.core.units import conversion
from correlate.problem.compile import solving
from correlate.problem.objective import ASSUMED_SIGMA
from correlate.problem.runners import SteadyRunner
from solver import compile_steady
from solver.arrays import Floats
from solver.expressions.tape import Tape
from solver.network.balance import Balance
from solver.network.network import Network

#: The sizes that are equally likely beforehand: the relative error, the stray error at a typical node (K), and
#: each sensor's own offset (K), such as from its mounting, which says nothing of the nodes around it.
RELATIVE = np.geomspace(0.005, 0.8, 9)
STRAY = (0.0, 0.1, 0.3, 1.0, 3.0, 10.0)
OFFSET = (0.0, 0.0, 0.5, 2.0)
#: A combination of sizes with less weight than this is left out of the nodes' bands.
NEGLIGIBLE = 2e-4
#: The flows of a transient's past are looked at this many times.
FLOW_SAMPLES = 12
#: How many times its fitted variance a combination of parameters gets when it is set free.
RELEASE = 30.0


@dataclass(frozen=True)
class Estimate:
    """Temperatures estimated from the model and the readings, in the campaign's unit, with 95% bands."""

    #: The estimate of each node.
    nodes: pd.DataFrame
    #: Each reading beside its estimate from the other sensors.
    left_out: pd.DataFrame


class NodeEstimator:
    """An estimator solves one case once, and can then estimate its nodes from any readings."""

    def __init__(self, campaign: Campaign, case: str, known: ParameterDistribution) -> None:
        self._campaign, chosen = campaign, with_estimates(campaign, known.starts).cases[case]
        self._names = chosen.model.nodes.name
        if chosen.times is not None:
            count = max(MAX_JACOBIAN // (self._names.size * max(len(known.names), 1)), 2 * FLOW_SAMPLES)
            chosen = replace(chosen, times=chosen.times[evenly(chosen.times.size, count)])
        # The errors of `model_error.py` stand for the discrepancy here, with sizes from the readings at hand.
        self._scenario = scenario_of(campaign, chosen, known.without_discrepancy(), list(self._names))
        self._values = self._scenario.known.column("value")
        #: The times at which the model is solved. Between them it is interpolated.
        self.times = self._scenario.view.times
        # A sensor wins over a node of the same name, as it comes later.
        self._column = {s.name: k for k, s in enumerate(self._scenario.view.sensors) if s.nodes}
        self._last: tuple[tuple[int, list[int]], list[Covariances]] | None = None

    def estimate(self, readings: Mapping[str, float | None], time: float | None = None) -> Estimate:
        """Estimate all nodes from `readings` by sensor or node, in the campaign's unit. None or NaN is no reading.

        A transient needs the `time`, in seconds.
        """
        scenario, (slope, offset) = self._scenario, conversion("K", self._campaign.unit)
        read_now = self._checked(readings)
        (row, model), columns = self._at(time), [self._column[name] for name in read_now]
        sensors, measured = self._reading(columns), np.array(list(read_now.values()), float)
        default = scenario.known.scatter or ASSUMED_SIGMA
        sigma = np.array([scenario.view.sensors[k].section.sigma or default for k in columns])
        count, size = scenario.nodes, sensors.shape[1]
        moved = scenario.jacobian[row] @ scenario.known.root
        moved, read = np.pad(moved[:count], ((0, size - count), (0, 0))), moved[columns]
        if scenario.case.fitted and scenario.known.stems_from("fit").any():
            moved, read = _released(moved, read, sigma)
        from_parameters = Covariances(np.sum(moved**2, axis=1), moved @ read.T, read @ read.T)
        residuals = (measured - offset) / slope - model[columns]
        nodes, left_out = _condition(from_parameters, self._faults(row, columns, sensors), residuals, sigma)

        def table(first: dict[str, object], kelvin: Floats, band: _Band) -> pd.DataFrame:
            changes = {"model": np.zeros(kelvin.size), "estimate": band.value, "low": band.low, "high": band.high}
            return pd.DataFrame(first | {k: slope * (kelvin + v[: kelvin.size]) + offset for k, v in changes.items()})

        return Estimate(
            table({"node": self._names, "sensed": sensors.sum(axis=0)[:count] > 0}, model[:count], nodes),
            table({"sensor": list(read_now), "measured": measured}, model[columns], left_out),
        )

    def _checked(self, readings: Mapping[str, float | None]) -> dict[str, float]:
        """Return the readings that are numbers, refusing unknown names and impossible temperatures."""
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
        """Return the nearest row of the solution, and the model's readings interpolated to the time."""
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

    def _faults(self, row: int, columns: list[int], sensors: sparse.csr_array) -> list[Covariances]:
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
        """Return the transient's network without capacities, their tape, and the temperatures of all its nodes."""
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
        balances = [self._balance(earlier) for earlier in evenly(row + 1, FLOW_SAMPLES)]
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


@dataclass(frozen=True)
class _Band:
    value: Floats
    low: Floats
    high: Floats


def _condition(
    parameters: Covariances, faults: Sequence[Covariances], residuals: Floats, sigma: Floats
) -> tuple[_Band, _Band]:
    """Return the correction to each node, and that to each sensor's reading as estimated from all the others.

    `residuals` are measured minus model, and `faults` the relative and the stray family.
    """
    spreads, moving = [parameters, *faults], faults[1].variance[faults[1].variance > 1e-20]
    typical = np.median(moving) if moving.size else 1.0
    sizes = np.array([(1, a**2, b**2 / typical, c**2) for a, b, c in product(RELATIVE, STRAY, OFFSET)])
    sizes, repeats = np.unique(sizes, axis=0, return_counts=True)
    among = np.array([*(spread.among_sensors for spread in spreads), np.eye(residuals.size)])

    def precision(size: Floats) -> Floats:
        return np.asarray(np.linalg.inv(np.tensordot(size, among, 1) + np.diag(sigma**2)), float)

    pulls, diagonals, likelihood = np.empty((len(sizes), residuals.size)), [], np.log(repeats)
    for k, inverse in enumerate(map(precision, sizes)):
        pulls[k] = inverse @ residuals
        diagonals.append(np.diag(inverse).copy())
        likelihood[k] += (np.linalg.slogdet(inverse)[1] - residuals @ pulls[k]) / 2

    # Leaving a sensor out needs no new solve, and its reading is taken out of the weights too.
    own = 1 / np.array(diagonals)
    without = special.softmax(likelihood[:, None] + (np.log(own) + pulls**2 * own) / 2, axis=0)
    left_out = _mixture(without, residuals - pulls * own, own)

    kept = np.flatnonzero(special.softmax(likelihood) > NEGLIGIBLE)
    means, variances = np.empty((2, kept.size, parameters.variance.size))
    for row, k in enumerate(kept.tolist()):
        scaled = list(zip(sizes[k], spreads, strict=False))
        cross = sum(size * spread.with_sensors for size, spread in scaled)
        means[row] = cross @ pulls[k]
        variances[row] = sum(size * spread.variance for size, spread in scaled)
        variances[row] -= np.sum((cross @ precision(sizes[k])) * cross, axis=1)
    return _mixture(special.softmax(likelihood[kept])[:, None], means, variances), left_out


def _mixture(weights: Floats, means: Floats, variances: Floats) -> _Band:
    """Return the mean and the central 95% of a mixture of normals, which run along the first axis."""
    deviations = np.sqrt(np.maximum(variances, 1e-16))
    edges = []
    for share in (0.025, 0.975):
        each = means + special.ndtri(share) * deviations
        low, high = each.min(axis=0), each.max(axis=0)
        for _ in range(20):
            middle = (low + high) / 2
            below = np.sum(weights * special.ndtr((middle - means) / deviations), axis=0) < share
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        edges.append((low + high) / 2)
    return _Band(np.sum(weights * means, axis=0), *edges)


def evenly(size: int, most: int) -> list[int]:
    """Return at most `most` evenly spaced positions, from the first to the last."""
    return list(np.linspace(0, size - 1, min(size, most)).round().astype(int))
