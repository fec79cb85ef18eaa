"""A design's cases as functions of its unknowns: errors to the targets, excess over the limits, and the objective."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from correlate.analysis.design.requirements import Requirement, limits_in, sensor_of
from correlate.analysis.design.variables import Variable, unknown
from correlate.analysis.prediction.duty import duty_sensors
from correlate.analysis.prediction.limits import heaters_of
from correlate.analysis.views import View, compile_view
from correlate.campaign.campaign import Campaign
from correlate.campaign.cases.case import Case
from correlate.campaign.model.sensors import Sensor
from correlate.campaign.schema.sensors import SensorSection
from correlate.problem.compile import solving
from correlate.problem.runners import TransientRunner
from solver.arrays import Floats, Ints
from solver.expressions.functions import integral
from solver.expressions.tree import Expr

#: A limit in a transient is given to the optimiser as its worst value in each of so many stretches, and so many more
#: for each point of a law; but in fewer where all limits would make more rows than MAX_ROWS.
STRETCHES, PER_POINT, MAX_ROWS = 12, 16, 3000
#: The most peaks of a case that are looked at more closely, and how many times over.
MAX_PEAKS, CLOSER_LOOKS = 6, 2
#: The most times by readings by unknowns in one case.
MAX_JACOBIAN = 50_000_000

#: For each limit, some times and how far the edge of the band then lies beyond the reading, in the limit's unit.
Allowances = Mapping[Requirement, tuple[Floats, Floats]]


def allowance(allowances: Allowances, limit: Requirement, times: Floats) -> Floats:
    """Return how far a limit's band reaches at these times, or one figure if that holds for all."""
    known, reach = allowances.get(limit, (times, np.zeros(1)))
    return reach if reach.size == 1 else np.asarray(np.interp(times, known, reach))


@dataclass(frozen=True)
class Rows:
    """Values that count as kelvin, with their derivatives by the unknowns, as columns after the first."""

    table: Floats

    @classmethod
    def joined(cls, parts: Sequence[Floats], unknowns: int) -> "Rows":
        return cls(np.concatenate([np.empty((0, 1 + unknowns)), *parts]))

    @property
    def values(self) -> Floats:
        return self.table[:, 0]

    @property
    def jacobian(self) -> Floats:
        return self.table[:, 1:]


@dataclass(frozen=True)
class Evaluation:
    """`errors` are to be 0, `excess` at most 0, and the one row of `objective` least.

    `readings` has each requirement's history in its unit.
    """

    errors: Rows
    excess: Rows
    objective: Rows
    readings: dict[Requirement, Floats]
    #: For each row of errors that laws are to steer: the row of the time before, and each law's next unknown.
    steering: dict[int, tuple[int, Ints]]


@dataclass(frozen=True)
class CompiledCase:
    """A case's view, which reads one column for each thing that is required and then the objective."""

    campaign: Campaign
    case: Case
    view: View
    unknowns: Ints
    columns: dict[Requirement, int]
    laws: list[Variable]

    def solve(self, values: Floats) -> Floats:
        """Return times by columns by the reading and its derivative by each of all the unknowns."""
        with solving(self.campaign, self.case):
            readings, jacobian = self.view.linearise(values[self.unknowns])
        solved = np.zeros((*readings.shape, 1 + values.size))
        solved[..., 0], solved[..., 1 + self.unknowns] = readings, jacobian
        return solved


def compile_design_case(
    campaign: Campaign,
    case: Case,
    variables: Sequence[Variable],
    requirements: Sequence[Requirement],
    values: Floats,
    definitions: Mapping[str, Expr],
) -> CompiledCase:
    """Compile a case. Its peaks, and a heater's worst stretch, are those at these values of the unknowns."""
    own = [variable for variable in variables if variable.case in (None, case.name)]
    unknowns = np.array([k for variable in own for k in variable.unknowns], np.intp)
    free = {unknown(k).payload: float(values[k]) for k in unknowns}
    inputs = {**case.inputs, **{variable.name: variable.expression for variable in own}}
    case = replace(case, inputs=inputs)
    asked = [requirement for requirement in requirements if requirement.case == case.name]
    read = {(r.kind, r.name): sensor_of(r, case) for r in asked if r.kind != "heater"}
    duties = duty_sensors(campaign, case, heaters_of(limits_in(campaign, case)), free, definitions)
    read |= {("heater", sensor.name): sensor for sensor in duties}
    position = {key: k for k, key in enumerate(read)}
    sensors = [*read.values(), *_objective(campaign, case)]
    columns = {r: position[r.kind, r.name] for r in asked}

    def view_at(times: Floats | None) -> View:
        if (size := (1 if times is None else times.size) * len(sensors) * values.size) > MAX_JACOBIAN:
            cause = f"the design needs {size:,} derivatives in this case, and the limit is {MAX_JACOBIAN:,}"
            raise case.place.error(f"{cause}; give it a longer `interval`, fewer limits or fewer `points`")
        return compile_view(campaign, replace(case, times=times), sensors, free, definitions)

    view = view_at(case.times)
    if case.times is not None:
        view = view_at(judged_times(view, values[unknowns], [r.at for r in asked if isinstance(r.at, float)]))
        for _ in range(CLOSER_LOOKS):
            if peaks := _peaks(view, values[unknowns], columns):
                view = view_at(finer_around(view.times, peaks))
    return CompiledCase(campaign, case, view, unknowns, columns, [law for law in own if law.times is not None])


def _peaks(view: View, values: Floats, columns: Mapping[Requirement, int]) -> list[int]:
    """Return the rows of the highest or lowest readings that are asked about, the nearest to their limits first."""
    signs = {r: sign for r in columns if (sign := {"max": 1, "min": -1}.get(str(r.at) if r.is_target else r.side))}
    if not signs:
        return []
    readings, peaks = view.population(values[None])[0], []
    for asked, sign in signs.items():
        beyond = sign * asked.weight * (asked.slope * readings[:, columns[asked]] + asked.offset - asked.value)
        peaks.append((-beyond.max() - asked.margin, int(beyond.argmax())))
    return [row for _, row in sorted(peaks)[:MAX_PEAKS]]


def _objective(campaign: Campaign, case: Case) -> list[Sensor]:
    """Return a sensor whose last reading is the objective's mean over the case."""
    if (objective := campaign.objective) is None:
        return []
    mean = objective if case.times is None else integral(objective) / float(np.ptp(case.times))
    return [Sensor("objective", SensorSection(), "1", mean)]


def evaluate(cases: Sequence[CompiledCase], values: Floats, allowances: Allowances) -> Evaluation:
    errors, excess, objective, readings = list[Floats](), [], [], {}
    steering: dict[int, tuple[int, Ints]] = {}
    limits = sum(not requirement.is_target for case in cases for requirement in case.columns)
    for case in cases:
        solved = case.solve(values)
        points = max((len(law.unknowns) for law in case.laws), default=0)
        stretches = min(STRETCHES + PER_POINT * points, MAX_ROWS // max(limits, 1) + 1)
        for asked, column in case.columns.items():
            rows = asked.slope * solved[-1 if asked.kind == "heater" else 0 :, column]
            readings[asked] = rows[:, 0] + asked.offset
            rows[:, 0] = readings[asked] - asked.value
            rows *= asked.weight * asked.sign
            if asked.is_target:
                steering |= _steering(case, sum(map(len, errors))) if case.laws and asked.at == "all" else {}
                errors.append(measure(rows, asked.at, case.view.times))
            else:
                rows[:, 0] += asked.margin + asked.weight * allowance(allowances, asked, case.view.times)
                parts = np.array_split(np.arange(len(rows)), min(stretches, len(rows)))
                worst = [int(part[rows[part, 0].argmax()]) for part in parts]
                is_plain = case.laws or len(rows) == 1  # a law's many round peaks would be overestimated
                excess.append(rows[worst] if is_plain else np.array([peak(rows, case.view.times, k) for k in worst]))
        objective += [solved[-1:, -1] / len(cases)] if case.campaign.objective is not None else []
    mean = Rows(Rows.joined(objective, values.size).table.sum(axis=0, keepdims=True))
    return Evaluation(Rows.joined(errors, values.size), Rows.joined(excess, values.size), mean, readings, steering)


def measure(rows: Floats, at: float | str, times: Floats) -> Floats:
    """Return what a target means of a history, whose first column is the value."""
    if at == "all":
        return rows
    if at == "mean":
        return np.asarray(np.trapezoid(rows, times, axis=0) / np.ptp(times))[None]
    if isinstance(at, float):
        return rows[np.searchsorted(times, [at])]
    if at == "end":
        return rows[-1:]
    sign = 1 if at == "max" else -1
    return sign * peak(sign * rows, times, int((sign * rows[:, 0]).argmax()))[None]


def _steering(case: CompiledCase, first: int) -> dict[int, tuple[int, Ints]]:
    """Return `Evaluation.steering` for a target at all of a case's times, whose errors begin at the row `first`."""
    times, is_periodic = case.view.times, case.laws[0].periodic
    earlier = times - np.ptp(times) / times.size / 2  # over a much shorter step, no sensitivity is seen to grow
    ahead = [
        law.at_times(np.arange(law.unknowns.stop, dtype=float))[np.searchsorted(law.times[:-1], earlier)]
        for law in case.laws
        if law.times is not None
    ]
    before = np.searchsorted(times, earlier) - 1
    before[before < 0] = before[-1] if is_periodic else 0
    return {first + k: (first + before[k], own) for k, own in enumerate(np.array(ahead, np.intp).T)}


#: The even steps through a case, and the parts into which those beside a peak are divided.
STEPS, PARTS = 400, 16
#: There are fewer steps, though never fewer than the case's own, where they would make more derivatives than this.
MAX_DERIVATIVES = 2_000_000


def judged_times(view: View, values: Floats, stated: list[float]) -> Floats:
    """Return the `stated` times and those at which an input steps, bends or turns, with even steps between them.

    A case's own results may be too far apart to show a peak.
    """
    assert isinstance(view.runner, TransientRunner)
    stops = view.runner.transient.schedule.stops(values)
    corners = np.unique([view.times[0], *stops.times[stops.following], *stated])
    steps = max(view.times.size - 1, min(STEPS, MAX_DERIVATIVES // (len(view.sensors) * values.size + 1)))
    parts = np.ceil(np.diff(corners) * steps / np.ptp(corners) - 1e-6).clip(1)
    ends = np.r_[0, np.cumsum(parts)]
    return np.asarray(np.interp(np.arange(ends[-1] + 1), ends, corners))


def finer_around(times: Floats, peaks: list[int]) -> Floats:
    """Divide the steps on both sides of these rows, for a peak at a time that the design moves."""
    divided = (np.unique(peaks)[:, None] + np.linspace(-1, 1, 2 * PARTS + 1)).ravel()
    return np.union1d(times, np.interp(divided, np.arange(times.size), times))


def peak(rows: Floats, times: Floats, k: int) -> Floats:
    """Return the row of a corner beside row k where the lines from both sides meet above it, or else that row.

    The first column is the value, and the others follow linearly. The highest sample alone is a staircase in a value
    that moves the corner, such as the length of a pulse, and shows no slope on its treads.
    """
    best = rows[k]
    for i in (i for i in (k - 1, k) if 1 <= i < times.size - 2):
        rise, fall = ((rows[j + 1] - rows[j]) / (times[j + 1] - times[j]) for j in (i - 1, i + 1))
        if rise[0] > 0 > fall[0]:
            step, bend = times[i + 1] - times[i], rise[0] - fall[0]
            ahead = (rows[i + 1, 0] - rows[i, 0] - fall[0] * step) / bend
            left, right = rows[i] + rise * ahead, rows[i + 1] + fall * (ahead - step)
            if 0 < ahead < step and left[0] > best[0]:
                best = (rise[0] * right - fall[0] * left) / bend
    return np.asarray(best)
