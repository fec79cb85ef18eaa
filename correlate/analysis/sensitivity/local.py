"""Local sensitivity: the Jacobian at the nominal values, solves at each bound, and the Fisher information."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from correlate.analysis.uncertainty.intervals import Z95, limited_by_bounds
from correlate.analysis.views import MAX_JACOBIAN, View, compile_view, free_nodes
from correlate.campaign.campaign import Campaign
from correlate.campaign.cases.case import Case
from correlate.campaign.model.sensors import Sensor
from correlate.core.errors import ComputationError
from correlate.core.findings import Finding
from correlate.problem.compile import solving
from correlate.problem.objective import Prior
from correlate.problem.space import Space
from solver.arrays import Bools, Floats
from solver.expressions.functions import greater, integral, where
from solver.expressions.tree import TIME

#: Errors along a log are correlated, so a transient counts as this many independent readings of each sensor.
READINGS_PER_LOG = 20
#: A transient is looked at this often, or less if that would make more derivatives than MAX_JACOBIAN.
TIMES = 200
MAX_NODES = 200
#: A parameter is separable if, beside those chosen before it, its 95% interval is narrower than its range.
SEPARABLE = 2 * Z95
#: Another parameter is named as standing in for it if it makes up this much of its effect.
STAND_IN = 0.2


@dataclass(frozen=True, eq=False)
class Response:
    """A case's `jacobian` is times by sensors by parameters, for a change across each parameter's whole range."""

    view: View
    readings: Floats
    jacobian: Floats
    sigma: Floats

    @property
    def rows(self) -> Floats:
        """Return A, sensors by times by parameters, such that a sensor's A'A is its Fisher information."""
        count = len(self.jacobian)
        weight = np.sqrt(min(count, READINGS_PER_LOG) / count) / self.sigma
        return np.asarray(self.jacobian.swapaxes(0, 1) * weight[:, None, None])

    @property
    def to_kelvin(self) -> Floats:
        """Return factors that make a flow, power or duty off by its sigma count as a typical thermocouple does."""
        thermal = np.array([sensor.is_temperature for sensor in self.view.sensors])
        return np.where(thermal, 1.0, (np.median(self.sigma[thermal]) if thermal.any() else 1.0) / self.sigma)


@dataclass
class Study:
    """A study holds the cases that are looked at. `sigma` in K is for the sensors that have none."""

    campaign: Campaign
    cases: Sequence[Case]
    space: Space
    sigma: float
    notes: list[str] = field(default_factory=list)

    def note(self, code: str, text: str) -> None:
        self.notes.append(Finding(code, text))

    def sensors(self, case: Case) -> list[Sensor]:
        """Return a case's weighted sensors. A node measured under its own name in one case has that sensor in all."""
        named = {name: s for other in self.campaign.cases.values() for name, s in other.sensors.items()}
        adopted = {n: s for n, s in named.items() if n not in self.campaign.section.sensors and n in case.model.index}
        sensors = {**adopted, **case.sensors}.values()
        return [sensor for sensor in sensors if sensor.section.weight and sensor.name not in case.section.exclude]

    def responses(self, watched: Callable[[Case], list[Sensor]], times: int = TIMES) -> list[Response]:
        """Return the response of each case that has something to watch, and a solution."""
        found, failures = [], []
        for case in self.cases:
            try:
                found += [self._response(case, sensors, times)] if (sensors := watched(case)) else []
            except ComputationError as error:
                failures.append(error)
        if failures and not found:
            raise ComputationError(f"no case has a solution at the nominal values; {failures[0]}")
        for failure in failures:
            self.note("unsolved_case", f"left out, for it has no solution at the nominal values: {failure}")
        return found

    def _response(self, case: Case, sensors: list[Sensor], times: int) -> Response:
        campaign, nominal = self.campaign, self.space.nominal
        if case.times is not None:
            count = int(np.clip(MAX_JACOBIAN // (len(sensors) * nominal.size), 4, times))
            sensors = [_as_compared(sensor, case.times[0]) for sensor in sensors]
            case = replace(case, times=np.linspace(case.times[0], case.times[-1], count + 1))
        free = dict(zip(campaign.parameters, nominal, strict=True))
        view = compile_view(campaign, case, sensors, free, campaign.values)
        with solving(campaign, case):
            readings, jacobian = view.linearise(nominal)
        sigma = np.array([sensor.section.sigma or self.sigma for sensor in sensors])
        return Response(view, readings, np.nan_to_num(jacobian * self.space.slope(nominal), posinf=0, neginf=0), sigma)

    def watched(self) -> Callable[[Case], list[Sensor]]:
        """Return a function that gives a case's sensors or, if there are none, the nodes that move most."""
        if any(self.sensors(case) for case in self.cases):
            return self.sensors
        if all(len(case.model.nodes) <= MAX_NODES for case in self.cases):
            self.note("no_sensors", "there are no sensors, so every node is taken as measured")
            return free_nodes
        rank: dict[str, int] = {}
        for response in self.responses(free_nodes, READINGS_PER_LOG):
            moved = np.abs(response.jacobian).max(axis=0)
            ranks = np.argsort(np.argsort(-moved, axis=0, kind="stable"), axis=0).min(axis=1)
            for sensor, own in zip(response.view.sensors, ranks.tolist(), strict=True):
                rank[sensor.name] = min(rank.get(sensor.name, own), own)
        kept = set(sorted(rank, key=rank.__getitem__)[:MAX_NODES])
        text = f"there are no sensors, so the {len(kept)} nodes that move most are taken as measured"
        self.note("no_sensors", text)
        return lambda case: [sensor for sensor in free_nodes(case) if sensor.name in kept]


def _as_compared(sensor: Sensor, start: float) -> Sensor:
    """Replace a thermostat's duty, which is 0 or 1 at any instant, by the running mean that a test compares."""
    if sensor.is_temperature or not (sensor.section.duty or sensor.section.average):
        return sensor
    return replace(sensor, reading=integral(sensor.reading) / where(greater(TIME, start), TIME - start, 1.0))


def one_at_a_time(space: Space) -> Floats:
    """Return parameter sets with each parameter at its min, then each at its max, and the others nominal."""
    moved = np.eye(space.nominal.size, dtype=bool)
    return np.vstack([np.where(moved, bound, space.nominal) for bound in (space.low, space.high)])


def effect_table(response: Response, at_bounds: Floats, space: Space, names: Sequence[str]) -> pd.DataFrame:
    """Tabulate the local effects, each the largest over time. `at_bounds` has the readings for `one_at_a_time`."""
    effect = _peak(response.jacobian)
    at_min, at_max = np.split(_peak(np.moveaxis(at_bounds - response.readings, 0, -1)), 2, axis=1)
    columns = {"derivative": effect / space.slope(space.nominal), "effect": effect, "at_min": at_min, "at_max": at_max}
    table = by_sensor_and_parameter(response.view, names, columns)
    return table.assign(sigma=np.repeat(response.sigma, len(names)))


def by_sensor_and_parameter(view: View, names: Sequence[str], columns: dict[str, Floats]) -> pd.DataFrame:
    keys = {
        "case": view.name,
        "sensor": np.repeat([sensor.name for sensor in view.sensors], len(names)),
        "unit": np.repeat([sensor.unit for sensor in view.sensors], len(names)),
        "parameter": list(names) * len(view.sensors),
    }
    return pd.DataFrame(keys | {name: values.ravel() for name, values in columns.items()})


def _peak(history: Floats) -> Floats:
    return np.asarray(np.take_along_axis(history, np.abs(history).argmax(axis=0)[None], axis=0)[0])


def information_of(responses: Sequence[Response], size: int) -> Floats:
    rows = np.vstack([np.empty((0, size)), *(response.rows.reshape(-1, size) for response in responses)])
    return rows.T @ rows


def prior_information(study: Study) -> Floats:
    """Return the information matrix of the campaign's priors, in the unit cube."""
    prior, space = Prior.of(study.campaign, list(study.campaign.parameters)), study.space
    rows = prior.jacobian(space.nominal) * space.slope(space.nominal)
    return rows.T @ rows


def expected_intervals(study: Study, information: Floats) -> pd.DataFrame:
    """Return the 95% intervals, cut at the bounds, that a fit would report if the nominal values were true."""
    space = study.space
    total = information + prior_information(study)

    def half_interval(width: float) -> Floats:
        return np.asarray(Z95 * np.sqrt(np.diag(np.linalg.inv(total + np.eye(len(total)) / width**2))))

    half = np.where(limited_by_bounds(half_interval), np.inf, half_interval(1.0))
    low, high = (space.values(np.clip(space.start + side * half, 0, 1)) for side in (-1, 1))
    columns = {"value": space.nominal, "low": low, "high": high, "share": space.point(high) - space.point(low)}
    return pd.DataFrame(columns, pd.Index(list(study.campaign.parameters), name="name"))


def verdicts(information: Floats, influential: Bools, names: Sequence[str]) -> pd.DataFrame:
    """Take in turn the parameter with most effect that those already taken cannot imitate (pivoted Cholesky)."""
    left, taken = information.copy(), []
    while (own := np.diag(left) * influential).max() > max(SEPARABLE**2, 1e-12 * information.max()):
        taken.append(best := int(own.argmax()))
        left -= np.outer(left[best], left[best]) / left[best, best]
    size = np.sqrt(np.diag(information))
    imitation = np.abs(np.linalg.solve(information[np.ix_(taken, taken)], information[taken])) * size[taken, None]
    rows = []
    for k in range(len(names)):
        if k in taken or not influential[k] or size[k] <= SEPARABLE:
            rows.append(("tune" if k in taken else "weak" if influential[k] else "no influence", ""))
        else:
            like = [names[other] for other in np.array(taken)[imitation[:, k] > STAND_IN * imitation[:, k].max()]]
            rows.append(("not separable", ", ".join(like)))
    return pd.DataFrame(rows, pd.Index(names, name="name"), ["verdict", "acts_like"])
