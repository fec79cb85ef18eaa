"""The cases of a campaign: test phases or stretches of flight, read and ready to be compiled."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from correlate.campaign.cases.case_rows import sharing_a_table
from correlate.campaign.cases.external import Program, SolverFunction, has_model, read_program, stand_in
from correlate.campaign.cases.inputs import InputReader, phase_start
from correlate.campaign.cases.measurements import Measurement, MeasurementReader
from correlate.campaign.cases.own_rows import report_unused
from correlate.campaign.cases.start import Start, read_start
from correlate.campaign.cases.timeline import in_blocks, result_times
from correlate.campaign.cases.window import Window
from correlate.campaign.model.assembly import case_model, case_orbit, timed_case, without_absent
from correlate.campaign.model.imports import Imports
from correlate.campaign.model.sensors import Sensor, is_present, read_sensor
from correlate.campaign.model.states import check_read
from correlate.campaign.schema.campaign import CampaignSection
from correlate.campaign.schema.cases import CaseSection
from correlate.campaign.source.document import Place, slip_hint
from correlate.campaign.source.scope import Scope
from correlate.core.errors import suggestion
from solver import Model
from solver.arrays import Floats
from solver.expressions.tree import Expr


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """One case with its model and measurements. `times` is None if it is steady.

    `inputs` define the names that are neither parameters nor the model's constants.
    """

    name: str
    section: CaseSection
    place: Place
    model: Model
    inputs: Mapping[str, Expr]
    sensors: Mapping[str, Sensor]
    measurements: tuple[Measurement, ...]
    times: Floats | None = None
    window: Window | None = None
    #: The log's columns that feed the model, and the name and start of each phase.
    input_columns: tuple[str, ...] = ()
    phases: tuple[tuple[str, Expr], ...] = ()
    external: Program | None = None
    start: Start | None = None
    #: In orbit, what the name `sunlit` means: 1 in the Sun and 0 in eclipse.
    sunlit: Expr | None = None
    #: In orbit, the time of one revolution, s.
    orbit_period: float | None = None
    #: Whether it is compiled for a single solve, which does not repay the trials of a coarser form.
    is_solved_once: bool = False

    def __repr__(self) -> str:
        section = self.section
        return f"<Case {self.name}: {section.kind}, use {section.use}, inputs {section.inputs}>"

    @property
    def fitted(self) -> bool:
        return self.section.use == "fit"

    @property
    def expressions(self) -> list[Expr]:
        return [
            *self.model.terms,
            *(sensor.reading for sensor in self.sensors.values()),
            *(m.clock_offset for m in self.measurements if m.clock_offset is not None),
            *self.inputs.values(),
            *(self.external.expressions if self.external else ()),
        ]


class LoadedCase(NamedTuple):
    """A case with what only the checks on loading need: its model before `without`, and the reader of its inputs."""

    case: Case
    whole: Model
    reader: InputReader


def read_cases(
    section: CampaignSection,
    values: dict[str, Expr],
    overrides: Mapping[str, float],
    imports: Imports,
    top: Place,
    allow_command: bool,
    function: SolverFunction | None,
) -> list[LoadedCase]:
    """Read every case of a campaign, each with its model, sensors and measurements."""
    scope, sections = imports.scope, section.cases
    if not sections:
        sections = (
            imports.asked_cases(section.model, top / "model") if section.model.file else {"steady": CaseSection()}
        )
    sections = {name: timed_case(section.model, name, case, scope, top) for name, case in sections.items()}
    scope.case_names, scope.sharing = tuple(sections), sharing_a_table(sections)
    if section.external and not has_model(section):
        whole = dict.fromkeys(sections, stand_in(section, top))
    else:
        whole = {name: case_model(section, name, case, scope, top, imports) for name, case in sections.items()}
    for name, sensor in section.sensors.items():
        if not any(is_present(name, sensor, model) for model in whole.values()):
            if (place := top / "sensors" / name).content is None and (hint := slip_hint(name)):
                raise place.error(f"the sensor '{name}' reads no node{hint}")
            read_sensor(name, sensor, next(iter(whole.values())), scope, place)  # says why not
    declared = {name: sensor.columns for name, sensor in section.sensors.items()}
    known = [*declared, *(column for columns in declared.values() for column in columns)]
    cases, tables = [], []
    for name, case in sections.items():
        place = top / "cases" / name
        model = without_absent(whole[name], case, place).with_constants(overrides)
        general = [excluded for excluded in section.exclude if excluded in known or excluded in model.index]
        case = case.model_copy(update={"exclude": [*case.exclude, *general]})
        window = Window(case.log, scope, place / "log") if case.log else None
        sensors = _sensors(section, model, scope, top)
        measured = MeasurementReader(name, case, model, sensors, declared, window, scope, place, section.exclude)
        program = read_program(section, name, scope, top, allow_command, function)
        sunlit, period = case_orbit(section.model, name, case, scope, top)
        read, reader = _read_case(measured, values, overrides, program, sunlit)
        cases.append(LoadedCase(replace(read, orbit_period=period), whole[name], reader))
        tables += [measured.rows] if measured.rows else []
    for name in section.exclude:
        holders = [own for own in tables if own.excludes(name)]
        if name not in known and not holders and not any(name in model.index for model in whole.values()):
            raise (top / "exclude").error(f"there is no sensor '{name}'{suggestion(name, known)}")
    report_unused(tables, scope)
    return cases


def _sensors(section: CampaignSection, model: Model, scope: Scope, top: Place) -> dict[str, Sensor]:
    return {
        name: read_sensor(name, sensor, model, scope, top / "sensors" / name)
        for name, sensor in section.sensors.items()
        if is_present(name, sensor, model)
    }


def _read_case(
    measured: MeasurementReader,
    parameters: Mapping[str, Expr],
    overrides: Mapping[str, float],
    external: Program | None,
    sunlit: Expr | None,
) -> tuple[Case, InputReader]:
    name, section, model, window = measured.name, measured.section, measured.model, measured.window
    scope, place, sensors = measured.scope, measured.place, measured.sensors
    measurements, times, start = _with_clocks(measured.measurements(), measured), None, None
    used = [*model.terms, *(sensor.reading for sensor in sensors.values())]
    used += [measurement.clock_offset for measurement in measurements if measurement.clock_offset is not None]
    used += external.expressions if external else []
    if section.initial not in (None, "measured", "steady", "periodic"):
        used.append(scope.expression(section.initial or 0.0, place / "initial"))
    rows = measured.rows if section.kind == "steady" else None
    reader = InputReader(name, section, window, {**model.constants, **parameters}, scope, place, rows)
    inputs, channels = reader.inputs(used, model.nodes.boundary.terms, overrides, sunlit)
    check_read([*used, *inputs.values()], model, scope.places.uses, place)
    if section.kind == "transient":
        times = result_times(section, window, measurements, [channel.time for channel in channels], place)
        model, start = read_start(model, section, measurements, times, scope, place)
        if model.states:
            from correlate.campaign.cases.hidden_start import with_hidden_start

            model = with_hidden_start(model, name, section, inputs, scope)
        typical = max((measurement.time.size for measurement in measurements), default=1)
        measurements = [in_blocks(measurement, times, typical, place) for measurement in measurements]
        edges = [edge for m in measurements if m.since is not None for edge in (m.since, m.time)]
        times = np.unique(np.concatenate([times, *edges]))
    phases = tuple((phase.name, phase_start(phase, window, scope, place)) for phase in section.phases)
    columns = tuple(channel.name for channel in channels)
    case = Case(
        name,
        section,
        place,
        model,
        inputs,
        sensors,
        tuple(measurements),
        times,
        window,
        columns,
        phases,
        external,
        start,
        sunlit,
    )
    return case, reader


def _with_clocks(measurements: list[Measurement], reader: MeasurementReader) -> list[Measurement]:
    """Give each measurement the `clock_offset` of its sensor, or else of its group or of the whole case."""
    written, place = reader.section.clock_offset, reader.place / "clock_offset"
    if written is None:
        return measurements
    known = [*reader.declared, *(n for s in reader.sensors.values() for n in (s.name, s.section.group) if n)]
    offsets: dict[str | None, Expr] = {}
    for name, value in written.items() if isinstance(written, dict) else [("", written)]:
        if name and name not in known:
            raise (place / name).error(f"there is no sensor or group '{name}'{suggestion(name, known)}")
        offsets[name] = reader.scope.expression(value, place / name)
    return [
        replace(
            m,
            clock_offset=next((offsets[k] for k in (m.sensor.name, m.sensor.section.group, "") if k in offsets), None),
        )
        for m in measurements
    ]
