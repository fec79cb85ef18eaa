"""The faults of sensors and loggers, whose effect on the residuals follows from the modelled readings alone."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np

from correlate.analysis.diagnosis.amendment import logger_of
from correlate.analysis.diagnosis.faults import Fault, amount, factor
from correlate.analysis.diagnosis.linearisation import Linearisation, NormalEquations
from correlate.analysis.diagnosis.refit import Compiled
from correlate.campaign.cases.case import Case
from correlate.campaign.model.parameters import Parameter
from correlate.campaign.model.sensors import ICE_POINT, Sensor
from solver.arrays import Floats, Ints

#: Every sensor is tried with an offset and a gain. So many of those that fit worst get the other faults too.
WORST = 24
#: A gain is wrong by no more than this factor. A thermometer is then still right somewhere between these
#: temperatures in degC: a resistance thermometer at the ice point, and a thermocouple at its cold junction.
MAX_GAIN, PIVOTS = 2.0, (0.0, 25.0)
#: A lag or a clock's error is not linear in its size, so it is screened at sizes this factor apart,
#: up to this share of the longest log.
SPACING, MAX_DELAY = 3.0, 0.15


@dataclass(frozen=True)
class _Readings:
    """One sensor in one case: its rows among the residuals, and the model's readings in the sensor's unit."""

    case: Case
    sensor: Sensor
    rows: Ints
    time: Floats
    measured: Floats
    modelled: Floats
    to_kelvin: float


def sensor_counts(sound: Compiled) -> Counter[str]:
    """Count the possible faults of each form."""
    sensors = len({series.sensor for series in sound.rows})
    logged = [series for series, rows in sound.rows.items() if rows.stop - rows.start > 1]
    return Counter(
        offset=sensors,
        gain=sensors,
        dead=sensors,
        swapped=sensors * (sensors - 1) // 2,
        offset_in_case=len(sound.rows),
        lag=len({series.sensor for series in logged}),
        clock=len({logger_of(sound.campaign.cases[series.case], series.sensor) for series in logged} - {""}),
    )


def sensor_systems(linear: Linearisation) -> Iterator[NormalEquations]:
    """Return the normal equations of each fault."""
    sensors = _by_sensor(linear)
    for name, own in sensors.items():
        yield _system(linear, Fault("offset", (name,), size=_offset(own[0])), own, lambda one: np.ones(one.rows.size))
        yield from _gains(linear, name, own)
    worst = sorted(sensors, key=lambda name: -np.sum(linear.misfit[_rows(sensors[name])] ** 2))[:WORST]
    for name, own in ((name, sensors[name]) for name in worst):
        if _rows(own).size > 1 and len(sensors) > 1:
            yield linear.with_residuals(Fault("dead", (name,)), _rows(own), None)
        for one in own if len(own) > 1 else ():
            fault = Fault("offset_in_case", (name,), one.case.name, _offset(one))
            yield _system(linear, fault, [one], lambda one: np.ones(one.rows.size))
        yield from _delays(linear, Fault("lag", (name,), size=amount(f"lag_{name}", "s", 0.0)), own, _lagged, 1)
    yield from _swaps(
        linear, {name: own for name, own in sensors.items() if name in worst and own[0].sensor.is_temperature}
    )
    yield from _clocks(linear, [one for own in sensors.values() for one in own])


def _by_sensor(linear: Linearisation) -> dict[str, list[_Readings]]:
    fitted, found = linear.objective.problem.fitted, dict[str, list[_Readings]]()
    time, measured, to_kelvin = (
        np.concatenate([getattr(case.points, key) for case in fitted]) for key in ("time", "measured", "to_kelvin")
    )
    for (case, name), rows in linear.compiled.rows.items():
        own, modelled = linear.compiled.campaign.cases[case], measured[rows] + linear.residuals[rows] / to_kelvin[rows]
        index, scale = np.arange(rows.start, rows.stop), float(to_kelvin[rows.start])
        found.setdefault(name, []).append(
            _Readings(own, own.sensors[name], index, time[rows], measured[rows], modelled, scale)
        )
    return found


def _rows(readings: list[_Readings]) -> Ints:
    return np.concatenate([one.rows for one in readings])


def _system(
    linear: Linearisation, fault: Fault, readings: list[_Readings], change: Callable[[_Readings], Floats]
) -> NormalEquations:
    return linear.with_column(fault, np.concatenate([one.to_kelvin * change(one) for one in readings]), _rows(readings))


def _offset(readings: _Readings) -> Parameter:
    return amount(f"offset_{readings.sensor.name}", readings.sensor.unit)


def _gains(linear: Linearisation, name: str, own: list[_Readings]) -> Iterator[NormalEquations]:
    if _rows(own).size < 3:
        return
    fault = Fault("gain", (name,), size=factor(f"gain_{name}", 1 / MAX_GAIN, MAX_GAIN))
    if not own[0].sensor.is_temperature:
        yield _system(linear, fault, own, lambda one: one.modelled)
    for pivot in np.linspace(*PIVOTS, 3).tolist() if own[0].sensor.is_temperature else ():
        shaped = replace(fault, shape=(Parameter(f"right_at_{name}", pivot, *PIVOTS, unit="degC"),))
        yield _system(linear, shaped, own, partial(_above, ICE_POINT + pivot))


def _above(kelvin: float, readings: _Readings) -> Floats:
    return readings.modelled - kelvin


def _delays(
    linear: Linearisation,
    fault: Fault,
    readings: list[_Readings],
    delayed: Callable[[_Readings, float], Floats],
    sign: int,
) -> Iterator[NormalEquations]:
    """Screen a size in s by secants, each of which stands for the sizes near its own."""
    if not (logs := [one for one in readings if one.time.size > 3]):
        return

    def secant(size: float, one: _Readings) -> Floats:
        return (delayed(one, size) - one.modelled) / size

    step = min(float(np.median(np.diff(one.time))) for one in logs)
    longest, size, low = MAX_DELAY * max(float(np.ptp(one.time)) for one in logs), step, 0.0
    while low < longest:
        limits = np.sort(sign * np.array([low, low := size * np.sqrt(SPACING)]))
        yield replace(_system(linear, fault, logs, partial(secant, sign * size)), low=limits[0], high=limits[1])
        size *= SPACING


def _lagged(readings: _Readings, time_constant: float) -> Floats:
    """Return the modelled readings after a first-order lag, which is exact where they are linear between times."""
    from scipy.signal import lfilter  # it takes a second, which every page of an analysis would wait for

    time = readings.time
    grid = np.linspace(time[0], time[-1], min(round(np.ptp(time) / np.median(np.diff(time))), 4 * time.size) + 1)
    rises, ratio = np.diff(np.interp(grid, time, readings.modelled)), (grid[1] - grid[0]) / time_constant
    behind = lfilter([-np.expm1(-ratio) / ratio], [1, -np.exp(-ratio)], rises)
    return np.asarray(readings.modelled - np.interp(time, grid, np.r_[0, behind]))


def _clocks(linear: Linearisation, readings: list[_Readings]) -> Iterator[NormalEquations]:
    loggers: dict[str, list[_Readings]] = {}
    for one in readings:
        loggers.setdefault(logger_of(one.case, one.sensor.name), []).append(one)
    for file, own in loggers.items():
        for sign in (1, -1) if file else ():
            yield from _delays(linear, Fault("clock", (file,), size=amount("delay", "s")), own, _earlier, sign)


def _earlier(readings: _Readings, delay: float) -> Floats:
    return np.asarray(np.interp(readings.time - delay, readings.time, readings.modelled))


def _swaps(linear: Linearisation, sensors: dict[str, list[_Readings]]) -> Iterator[NormalEquations]:
    """Compare each sensor with the other's modelled readings, even in a case where the other was not read."""
    cases = {case.name: case for case in linear.objective.problem.fitted}
    modelled = {name: case.readings(linear.values) for name, case in cases.items()} if len(sensors) > 1 else {}

    def against(other: str, one: _Readings) -> Floats:
        case = cases[one.case.name]
        history = modelled[case.name][:, case.sensors.index(other)]
        return np.asarray(history[np.searchsorted(case.times, one.time)] - one.measured)

    for pair in combinations(sensors, 2):
        crossed = [
            (one.rows, against(other, one))
            for name, other in (pair, pair[::-1])
            for one in sensors[name]
            if other in one.case.sensors
        ]
        if crossed:
            yield linear.with_residuals(Fault("swapped", pair), *map(np.concatenate, zip(*crossed, strict=True)))
