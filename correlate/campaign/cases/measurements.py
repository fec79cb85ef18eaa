"""A case's measurements, sensor by sensor, in kelvin and SI."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from correlate.campaign.cases.own_rows import OwnRows
from correlate.campaign.cases.readings import Reading, read_with_rows, without_fills
from correlate.campaign.cases.window import Window
from correlate.campaign.model.sensors import Sensor, node_sensor
from correlate.campaign.schema.cases import CaseSection
from correlate.campaign.source.document import Place, slip_hint
from correlate.campaign.source.scope import Scope
from correlate.core.errors import suggestion
from correlate.core.units import ABSOLUTE_ZERO_HINT, KELVIN, multiple
from solver import Model
from solver.arrays import Floats
from solver.expressions.tree import Expr

#: Redundant thermocouples further apart than this, in K, are pointed out.
DISAGREEMENT = 3.0


@dataclass(frozen=True)
class Measurement:
    """One sensor's measured values at `time`, which is NaN in a steady case.

    With `since`, each is the mean from then to `time`. `samples` is how many readings each value stands for.
    """

    sensor: Sensor
    time: Floats
    values: Floats
    samples: Floats
    place: Place
    since: Floats | None = None
    #: How late its time stamps are against the model's time, s.
    clock_offset: Expr | None = None


@dataclass
class MeasurementReader:
    """Matches one case's readings to its sensors. `declared` has the columns of all sensors, absent ones too."""

    name: str
    section: CaseSection
    model: Model
    sensors: dict[str, Sensor]
    declared: dict[str, list[str]]
    window: Window | None
    scope: Scope
    place: Place
    #: The names that the whole campaign excludes.
    excluded: Collection[str] = ()
    #: Set by `measurements`, if the case has a table.
    rows: OwnRows | None = None

    def measurements(self) -> list[Measurement]:
        """Return the measurements, and add to `sensors` the nodes that are measured under their own names."""
        known = [*self.declared, *(column for columns in self.declared.values() for column in columns)]
        nodes = [] if self.declared else list(self.model.nodes.name[~self.model.nodes.boundary.given])
        place, steady = self.place / "measured", self.section.kind == "steady"
        written, self.rows = read_with_rows(self.section.measured, self.name, known + nodes, self.scope, place, steady)
        self._check_blanks(known, place)
        self._adopt_nodes(written, known)
        if self.window:
            self.sensors |= {node: node_sensor(node) for node in nodes if self.window.log.find(node)}
        self._check_names([*known, *self.sensors, *written])
        gathered = (self._measure(sensor, written) for sensor in self.sensors.values())
        found = [measurement for measurement in gathered if measurement]
        if self.rows:
            settled = {*written, *self.section.exclude, *(m.sensor.name for m in found if self.window)}
            columns = (c for s in self.sensors.values() if s.name not in settled for c in s.columns or [s.name])
            lacking = [column for column in columns if column not in settled]
            self.rows.unread = lacking + [node for node in nodes if node not in settled]
            self.rows.lacks_sensor = bool(lacking or (nodes and self.rows.unread))
        return found

    def _check_blanks(self, known: list[str], place: Place) -> None:
        """Refuse a blank reading under a name that means nothing."""
        typed = self.section.measured if isinstance(self.section.measured, dict) else {}
        for name in (name for name, value in typed.items() if value is None):
            if not any(name in names for names in (known, self.model.index, self.scope.places.nodes)):
                hint = slip_hint(name) or suggestion(name, known or self.model.index)
                raise (place / name).error(f"'{name}' is no sensor or node{hint}")

    def _adopt_nodes(self, written: dict[str, Reading], known: list[str]) -> None:
        for name, reading in written.items():
            if name in self.model.index and name not in known and not self._is_boundary(name):
                self.sensors[name] = node_sensor(name)
            elif name in known and not any(name in (s.name, *s.columns) for s in self.sensors.values()):
                if reading.values.size and name not in self.section.exclude:
                    self.scope.findings.warn(
                        "absent_sensor", f"'{name}' is measured, but what it reads is absent", case=self.name
                    )
            elif (
                name not in known and name not in self.section.exclude and (reading.typed or name not in self.excluded)
            ):
                cause = f"'{name}' is no sensor or node{suggestion(name, known or self.model.index)}"
                if name in self.model.index:
                    cause = f"'{name}' is a boundary, so its measurement is not compared"
                    self.scope.findings.warn("measured_boundary", cause, reading.place, self.name)
                elif reading.typed:
                    raise reading.place.error(cause)
                else:
                    self.scope.findings.warn("unknown_sensor", cause, reading.place)

    def _is_boundary(self, node: str) -> bool:
        return bool(self.model.nodes.boundary.given[self.model.index[node]])

    def _check_names(self, known: list[str]) -> None:
        for name in map(str, self.section.exclude):
            is_in_table = self.rows and self.rows.excludes(name)
            if name not in known and name not in self.model.index and not is_in_table:
                raise (self.place / "exclude").error(f"there is no sensor '{name}'{suggestion(name, known)}")
        for k, mask in enumerate(self.window.masks if self.window else ()):
            for name in mask.only:
                if self.window and name not in known and not self.window.log.find(name):
                    hint = suggestion(name, [*known, *self.window.log.columns])
                    raise (self.window.place / "mask" / k).error(f"there is no sensor or column '{name}'{hint}")

    def _measure(self, sensor: Sensor, written: dict[str, Reading]) -> Measurement | None:
        if sensor.name in self.section.exclude:
            return None
        columns = [column for column in sensor.columns if column not in self.section.exclude]
        names = [sensor.name] if sensor.name in written and sensor.name not in sensor.columns else columns
        readings = {name: written[name] for name in names if name in written}
        if not readings and self.window:
            readings = self._logged(sensor, columns, self.window)
        if sensor.is_temperature:
            readings = {name: without_fills(reading, name, self.scope) for name, reading in readings.items()}
        readings = {name: reading for name, reading in readings.items() if reading.values.size}
        if not readings:
            return None
        slope, offset = KELVIN[self.scope.unit] if sensor.is_temperature else (sensor.section.factor, 0.0)
        for name, reading in readings.items():
            if sensor.is_temperature and (lowest := reading.values.min()) * slope + offset < 0:
                hint = ABSOLUTE_ZERO_HINT[self.scope.unit]
                advice = f"; if that marks a fault, list it under `missing`, as in `missing: [{lowest:g}]`, or mask it"
                hint += "" if reading.typed else advice
                raise reading.place.error(f"'{name}' reads {lowest:g} {self.scope.unit}, below absolute zero{hint}")
        for name, reading in readings.items():
            if np.isnan(reading.time).all() and np.ptp(reading.values) > 0 and not reading.pooled:
                cause = f"'{name}' is given {reading.values.size} times; the mean is taken"
                self.scope.findings.warn("repeated_reading", cause, reading.place, case=self.name)
        means = [slope * reading.values.mean() for reading in readings.values()]
        if sensor.is_temperature and np.ptp(means) > DISAGREEMENT:
            self.scope.findings.warn(
                "sensors_disagree", f"{' and '.join(readings)} differ by {np.ptp(means):.1f} K", case=self.name
            )
        time, values = _steady(readings.values()) if self.section.kind == "steady" else _history(readings.values())
        return Measurement(
            sensor, time, slope * values + offset, np.ones(time.size), next(iter(readings.values())).place
        )

    def _logged(self, sensor: Sensor, columns: list[str], window: Window) -> dict[str, Reading]:
        readings: dict[str, Reading] = {}
        every = (column for other in self.sensors.values() for column in other.columns)
        if self.section.use == "predict" and not any(map(window.log.find, every)):  # its log is a profile of inputs
            return readings
        for column in columns:
            if window.log.find(column) is None:
                hint, log = suggestion(column, window.log.columns), window.log.paths[0]
                cause = f"has no column '{column}' for the sensor {sensor.name}{hint}"
                if sensor.section.columns:
                    raise window.place.error(f"{log.name} {cause} (or `exclude` it)")
                if not self.section.measured:
                    self.scope.findings.warn("missing_column", f"the log {cause}", Place(log))
                continue
            channel = window.measured(column, sensor.name, sensor.is_temperature)
            if not channel.values.size:
                self.scope.findings.warn("no_readings", f"'{column}' has no reading in the window", case=self.name)
            time, values = channel.time, channel.values
            if not sensor.is_temperature and sensor.section.factor == 1:
                values = values * self._factor(sensor, column, channel.unit)
            if self.section.kind == "steady" and time.size and not sensor.is_temperature:
                time, values = time[:1], np.average(values, weights=window.durations(time, channel.hold), keepdims=True)
            readings[column] = Reading(time, values, window.place)
        return readings

    def _factor(self, sensor: Sensor, column: str, unit: str | None) -> float:
        """Return what converts a column in the unit of its header to the sensor's."""
        wanted = sensor.section.unit or sensor.unit
        factor = multiple(unit, wanted) if unit and (sensor.section.unit or wanted == "W") else 1.0
        if factor is None and sensor.section.unit:
            cause = f"'{column}' is in {unit}, and is taken unconverted for the sensor {sensor.name}, in {wanted}"
            self.scope.findings.warn("sensor_unit", f"{cause}; give the sensor that unit, or a `factor`")
        return factor or 1.0


def _steady(readings: Iterable[Reading]) -> tuple[Floats, Floats]:
    return np.full(1, np.nan), np.array([np.mean([reading.values.mean() for reading in readings])])


def _history(readings: Iterable[Reading]) -> tuple[Floats, Floats]:
    """Return the mean of the columns that have a value at each time."""
    time, values = np.concatenate([[reading.time, reading.values] for reading in readings], axis=1)
    instants, slot = np.unique(time, return_inverse=True)
    return instants, np.bincount(slot, values) / np.bincount(slot)
