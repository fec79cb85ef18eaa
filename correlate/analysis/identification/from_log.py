"""A log as the subject of an identification: a campaign with a node for each sensor, and no couplings yet."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from correlate.analysis.diagnosis.amendment import Amendment
from correlate.analysis.diagnosis.faults import ROOM, ROOM_KELVIN
from correlate.analysis.diagnosis.network_faults import NEAR_ROOM
from correlate.analysis.diagnosis.refit import Series, Trial
from correlate.analysis.identification.excerpt import (
    Rows,
    Stretch,
    block_means,
    excerpt,
    prevailing_step,
    rows_per_block,
    stretches,
    usual_step,
)
from correlate.analysis.identification.inputs import Input, input_channels, left_aside, read_inputs
from correlate.analysis.identification.regression import RECIPES, Histories, first_networks, proportional_groups
from correlate.analysis.identification.sensors import MAX_SENSED, MIN_READINGS, choose_sensors, named_columns, unmasked
from correlate.analysis.identification.subject import (
    Defects,
    Rules,
    Subject,
    Treatment,
    has_room,
    is_steady,
    residuals_of,
    run_through,
)
from correlate.analysis.identification.terms import LOADS
from correlate.campaign.campaign import Campaign, read_campaign
from correlate.campaign.drafting.draft import Draft, entry, flow, identifier, indented, tuned
from correlate.campaign.drafting.from_log import Survey, time_text
from correlate.campaign.source.dictionary import NAME
from correlate.campaign.source.document import parse_document
from correlate.campaign.source.files import Files
from correlate.core.errors import InputError
from correlate.core.findings import Findings
from correlate.core.units import conversion
from correlate.core.wording import counted, duration_text
from correlate.logs.log import Channel, Log
from solver.arrays import Floats

#: The start of each node in each stretch is fitted if there are no more than this many. It may be this far from the
#: first reading, K.
MAX_STARTS, START_REACH = 24, 3.0
#: The factors by which a capacity may move: in the search, and in the campaign that is written.
SEARCH_REACH, REACH = 1e5, 10.0
#: A node that no input heats is at most this many times lighter than the mean.
LIGHTEST = 100.0
#: A campaign with more readings than this, and more rows than the next, is averaged down.
MAX_READINGS, MAX_ROWS = 100_000, 4000
#: A column steps if the largest tenth of its changes makes this share of their squares.
STEPPING = 0.9
#: Of the ways to place proportional inputs, the search starts from so many.
PLACINGS = 5
#: The defects of averaged rows are corrected if that leaves less than this share of the misfit.
CORRECTED = 0.8


class LogSubject(Subject):
    """The sensors, inputs and stretches of a log. `ambient` is the boundary that is tuned if the user gives none."""

    may_weigh = True

    def __init__(
        self, log: Log, power: Sequence[str], boundary: Sequence[str], sensors: Sequence[str], hold_out: float
    ) -> None:
        self.log, self.unit, self.notes = log, log.usual_unit, Findings()
        self._powers, self._boundaries = read_inputs(log, power, boundary, (), self.notes)
        self.inputs, named = [*self._powers, *self._boundaries], named_columns(log, sensors)
        if (rows := int((1 - hold_out) * log.rows)) < MIN_READINGS:
            cause = f"the log has {counted(log.rows, 'row')}" + f", of which {rows} would be fitted" * bool(hold_out)
            raise InputError(f"{cause}, and a network needs at least {MIN_READINGS}", log.paths[0])
        self._survey = Survey(log, 0.1, 7200.0, named)
        self._masks = list(self._survey.masks())
        channels = self._channels(())
        for column in (column for column in channels if column in self._survey.faulty):
            self.notes.warn("doubtful_input", f"{self._survey.faulty[column]}, and it is used as an input")
        walls = {one.node: self._in_celsius(one, channels) for one in self._boundaries}
        end = (1 - hold_out) * log.duration
        self.sensors = choose_sensors(self._survey, named, channels, walls, end, self.notes)
        self._nodes = list(dict.fromkeys(self.sensors.nodes.values()))
        if len(self._nodes) > MAX_SENSED:
            cause = f"there are {len(self._nodes)} sensors to explain, and a network is found for {MAX_SENSED} at most"
            raise InputError(f"{cause}; name those that matter with --sensor", log.paths[0])
        self.notes.add(*left_aside(log, self.inputs, None if named else self._survey.temperatures))
        self.ambient = "" if self._boundaries else identifier("ambient", self._nodes)
        self._divide(stretches(self.sensors.channels.values(), self._known(channels)), hold_out)
        self._size = rows_per_block(log, self.sensors.channels.values(), self._fitted)
        self._capacities = {node: f"c_{node}" for node in self._nodes}
        self._kept: Mapping[Any, Any] = {}
        self._describe_inputs(channels)

    def _channels(self, hold: tuple[str, ...]) -> dict[str, Channel]:
        read = input_channels(self.log, self.inputs, hold)
        return {column: unmasked(channel, self._masks, general=False) for column, channel in read.items()}

    def _known(self, channels: Mapping[str, Channel]) -> list[Channel]:
        """Return the inputs' columns without the stale rows, in which nothing is known of them."""
        return [unmasked(channel, self._masks) for channel in channels.values()]

    def _in_celsius(self, boundary: Input, channels: Mapping[str, Channel]) -> Channel:
        time = channels[boundary.columns[0]].time if boundary.columns else np.linspace(0, self.log.duration, 1000)
        slope, offset = conversion(self.unit, "degC")
        values = slope * boundary.sampled(self.log, channels, time) + offset
        if values.min() < -273.16:
            cause = f"the boundary '{boundary.text}' is below absolute zero at {time[values.argmin()]:g} s"
            raise InputError(f"{cause}; if that marks a fault, list it under `missing`", self.log.paths[0])
        return Channel(boundary.node, "degC", False, time, values)

    def _divide(self, parts: list[Stretch], hold_out: float) -> None:
        """Set the last share of the time aside. The stretch in which that begins is both fitted and predicted."""
        least = MIN_READINGS * usual_step(self.sensors.channels.values())
        left = (1 - hold_out) * sum(part.end - part.start for part in parts)
        self._fitted: list[Stretch] = []
        self._held: list[tuple[Stretch, float | None]] = []
        for part in parts:
            length = part.end - part.start
            if left >= length - least / MIN_READINGS:
                self._fitted.append(part)
            elif left >= least and (left > length / 10 or not self._fitted):
                self._fitted.append(Stretch(part.start, split := round(part.start + left, 3)))
                self._held.append((part, split))
            else:
                self._held.append((part, None))
            left -= length
        if not self._fitted:
            raise InputError(f"the log has fewer than {MIN_READINGS} rows in a row to fit", self.log.paths[0])
        names = _case_names("held_out", len(self._held))
        self.splits = {name: at for name, (_, at) in zip(names, self._held, strict=True) if at is not None}
        if (lost := self.log.duration - sum(part.end - part.start for part in parts)) > 0.01 * self.log.duration:
            cause = f"the inputs or readings are unknown or too broken up for {duration_text(lost)} of the log"
            self.notes.warn("log_cut", f"{cause}, which leaves {counted(len(parts), 'piece')} that each start anew")

    def _describe_inputs(self, channels: Mapping[str, Channel]) -> None:
        parts = self._histories
        self.powers = {one.name: np.concatenate([part.powers[one.name] for part in parts]) for one in self._powers}
        self.boundaries = {
            b.node: np.concatenate([part.boundaries[b.node] for part in parts]) for b in self._boundaries
        }
        groups = proportional_groups(self.powers)
        self.rules = Rules(
            {name: float(np.abs(self.powers[name]).mean()) for group in groups for name in group},
            [group for group in groups if group[1:]],
            list(self._capacities.values()),
            has_room(self.boundaries) and not self.ambient,
            not any(map(is_steady, self.powers.values())),
            usual_step(self.sensors.channels.values()),
        )
        end = self._fitted[-1].end
        changes = {name: np.diff(c.values[c.time <= end]) for name, c in channels.items() if not c.hold}
        self._stepping = [name for name, own in changes.items() if _steps(own)]
        heat = tuple(dict.fromkeys(c for one in self._powers for c in one.columns if c in changes and changes[c].any()))
        self.holds = [hold for hold in dict.fromkeys([heat, tuple(dict.fromkeys([*heat, *self._stepping]))]) if hold]

    def _rows(self, hold: tuple[str, ...]) -> list[Rows]:
        channels = self._channels(hold)
        return [excerpt(self.log, p, self.sensors.channels, self.inputs, channels, self._size) for p in self._fitted]

    def _temperature(self, rows: Rows, node: str) -> Floats:
        """Return the mean of a node's sensors, in degC."""
        return np.asarray(np.mean([rows.filled[c] for c, own in self.sensors.nodes.items() if own == node], axis=0))

    @cached_property
    def _histories(self) -> list[Histories]:
        slope, offset = conversion(self.unit, "K")
        return [
            Histories(
                rows.time,
                {node: self._temperature(rows, node) + 273.15 for node in self._nodes},
                {one.node: slope * rows.inputs[one.name] + offset for one in self._boundaries},
                {one.name: rows.inputs[one.name] for one in self._powers},
            )
            for rows in self._rows(())
        ]

    @cached_property
    def _ambient_kelvin(self) -> float:
        """Guess the tuned boundary: most tests begin at the temperature of their surroundings, and heat from there."""
        return min(float(np.quantile(kelvin, 0.01)) for part in self._histories for kelvin in part.nodes.values())

    def _regressions(self) -> Iterator[Amendment]:
        near_room = any(np.abs(kelvin - ROOM_KELVIN).max() < NEAR_ROOM for kelvin in self.boundaries.values())
        sinks = {ROOM: ROOM_KELVIN} if self.rules.has_room and not near_room else {}
        sinks |= {self.ambient: self._ambient_kelvin} if self.ambient else {}
        parts = [
            replace(part, boundaries={**part.boundaries, **{n: np.full(part.time.size, t) for n, t in sinks.items()}})
            for part in self._histories
        ]
        for k, recipe in enumerate(RECIPES):
            yield from first_networks(parts, recipe, self._capacities)[: 1 if k else PLACINGS]

    @cached_property
    def _first(self) -> Amendment:
        return next(self._regressions())

    def starts(self, treatment: Treatment) -> Iterator[Amendment]:
        yield self._first
        yield from islice(self._regressions(), 1, None)

    def _parameters(self, values: Mapping[str, float], reach: float) -> dict[str, dict[str, object]]:
        """Return the keys of the capacities, which may move by a factor, and of the tuned boundary."""
        found = {name: tuned(values[name], reach) | {"unit": "J/K"} for name in self._capacities.values()}
        if reach == SEARCH_REACH:
            # The data only bound from above a node that follows others without affecting them.
            least = float(np.mean([values[name] for name in found])) / LIGHTEST
            heated = {self._capacities[f.names[0]] for f in self._first.faults if f.form in LOADS}
            for name in found:
                low = min(least, values[name] / REACH) if name in heated else least
                found[name] = tuned(max(values[name], low), reach) | {"min": low}
        if self.ambient:
            (slope, offset), name = conversion("K", self.unit), f"t_{self.ambient}"
            value = values.get(name, slope * self._ambient_kelvin + offset)
            span = slope * (20 if reach == REACH else 300)
            low, high = max(float(np.floor(value - span)), offset), float(np.ceil(value + span))
            found[name] = {"value": value, "min": low, "max": high, "unit": self.unit}
        return found

    def _boundary_rows(self, used: Sequence[Input]) -> list[dict[str, str]]:
        named = {one.node: one.name for one in used if one.node} | ({a: f"t_{a}"} if (a := self.ambient) else {})
        return [{"name": node, "boundary": name} for node, name in named.items()]

    def searched(self, treatment: Treatment) -> Campaign:
        parts, parameters, cases = self._rows(treatment.hold), self._parameters(self._first.values, SEARCH_REACH), {}
        slope, offset = conversion("degC", self.unit)
        columns = {sensor: f"reading_{k}" for k, sensor in enumerate(self.sensors.nodes)}
        defects = treatment.defects.rows if treatment.defects else {}
        for k, rows in enumerate(parts):
            table = {"time": rows.time}
            for sensor, own in rows.readings.items():
                table[columns[sensor]] = slope * (own + defects.get(Series(f"piece_{k}", sensor), 0.0)) + offset
            table |= {f"input_{j}": rows.inputs[one.name] for j, one in enumerate(self.inputs)}
            inputs: dict[str, Any] = {one.name: f"input_{j}" for j, one in enumerate(self.inputs)}
            log = {"file": pd.DataFrame(table), "time": "time", "time_format": "elapsed", "time_unit": "s"}
            log |= {"hold": [inputs[name] for name in rows.held], "missing": {name: [] for name in list(table)[1:]}}
            for j, node in enumerate(self._nodes):
                inputs[f"initial_{j}"] = first = float(slope * self._temperature(rows, node)[0] + offset)
                if len(parts) * len(self._nodes) <= MAX_STARTS:
                    inputs[f"initial_{j}"] = name = f"initial_{j}_{k}"
                    parameters[name] = {"value": first, "min": first - START_REACH, "max": first + START_REACH}
            # One step to each row keeps the residuals smooth in the parameters, and stiff networks cheap.
            integration = {"step": 1.5 * prevailing_step(rows.time)}
            cases[f"piece_{k}"] = {"kind": "transient", "log": log, "inputs": inputs, "integration": integration}
        nodes = [
            {"name": n, "capacity": self._capacities[n], "initial": f"initial_{j}"} for j, n in enumerate(self._nodes)
        ]
        sensors = {
            sensor: {"nodes": [node], "columns": [columns[sensor]], "sigma": treatment.weights.get(sensor, 1.0) ** -0.5}
            for sensor, node in self.sensors.nodes.items()
        }
        model = {"nodes": [*nodes, *self._boundary_rows(self.inputs)], "couplings": []}
        return Campaign.from_dict(
            {
                "temperature_unit": self.unit,
                "parameters": parameters,
                "model": model,
                "sensors": sensors,
                "cases": cases,
            }
        )

    def defects(self, treatment: Treatment, trial: Trial) -> Defects | None:
        """Correct the averaged rows by one solution on the log's own, so that the residuals are the means of its.

        The defect, which is largest where an input steps, depends little on the network, and would pass for its error.
        """
        if self._size == 1:
            return None
        fine = residuals_of(self.whole(treatment), trial.amendment, every_case=False)
        found, before, after = dict(treatment.defects.rows if treatment.defects else {}), 0.0, 0.0
        for k, rows in enumerate(self._rows(treatment.hold)):
            for sensor, own in fine.groupby("sensor", observed=True):
                series, is_read = Series(f"piece_{k}", str(sensor)), np.isfinite(rows.readings[str(sensor)])
                if (coarse := trial.residuals.get(series)) is None or coarse.size != is_read.sum():
                    continue
                means = block_means(own["time"].to_numpy(), own["residual"].to_numpy(), rows.time)[is_read]
                means, change = np.where(np.isnan(means), coarse, means), np.zeros(rows.time.size)
                change[is_read] = coarse - means
                found[series] = found.get(series, 0.0) + change
                before, after = before + float(coarse @ coarse), after + float(means @ means)
        return Defects(found) if after < CORRECTED * before else None

    def whole(self, treatment: Treatment, network: Amendment | None = None) -> Campaign:
        felt = {name for fault in network.faults for name in (*fault.names, fault.detail)} if network else None
        used = [one for one in self.inputs if felt is None or (one.node or one.name) in felt]
        name = self.log.paths[0].name
        draft = Draft(f"Network identified from {name}", unit=self.unit)
        values = (network or self._first).values
        draft.parameters = ["# Each is tuned between min and max. The values are those that fit the log."]
        draft.parameters += [entry(*pair) for pair in self._parameters(values, REACH).items()]
        rows = [
            *({"name": node, "capacity": own} for node, own in self._capacities.items()),
            *self._boundary_rows(used),
        ]
        draft.model = [
            "nodes:  # capacity in J/K, power in W",
            *indented(f"- {flow(row)}" for row in rows),
            "couplings:  # conductive in W/K, radiative in m2",
        ]
        for sensor, node in self.sensors.nodes.items():
            weight = {"weight": treatment.weights[sensor]} if sensor in treatment.weights else {}
            draft.sensors.append(
                entry(sensor, {"nodes": node, **weight}, "it fits worse than the others" * bool(weight))
            )
        draft.sensors += [entry(c, {"nodes": "NODE"}, why, active=False) for c, why in self.sensors.left_out.items()]
        draft.cases = list(self._cases(treatment, used))
        text, home = draft.text(), Path(NAME)
        top = replace(parse_document(text, home), keyed=True)
        campaign = read_campaign(text, top, {}, files=Files(home.parent, self._kept))
        self._kept = {key: kept for key, kept in campaign.sources.kept.items() if key[0] in ("log", "path")}
        return campaign

    def _cases(self, treatment: Treatment, used: Sequence[Input]) -> Iterator[str]:
        sensors, hold = list(self.sensors.channels.values()), set(treatment.hold)
        rows = max(channel.time.size for channel in sensors)
        every, most = {}, max(MAX_ROWS, MAX_READINGS // len(sensors))
        if rows > 2 * most:
            every = {"every": time_text(rows // most * usual_step(sensors))}
            # `every` averages each column alone, and a pulsed heater's mean current times its mean voltage is wrong.
            hold |= {c for one in used if one.columns[1:] for c in one.columns if c in self._stepping}
        held = [column for one in used for column in one.columns if column in hold]
        inputs = [entry("inputs", {one.name: _plain(one.text) for one in used})] * bool(used)
        parts = [*((part, None) for part in self._fitted), *self._held]
        names = [*_case_names("fitted", len(self._fitted)), *_case_names("held_out", len(self._held))]
        for k, (name, (part, split)) in enumerate(zip(names, parts, strict=True)):
            window = {"start": time_text(part.start)} if part.start > 0 else {}
            window |= {"end": time_text(part.end)} if part.end < self.log.duration else {}
            masks = [run_through(sensors, part.start, split)] if split is not None else []
            masks += self._survey.masks(*part)
            use = ["use: validate"] * (k >= len(self._fitted))
            remark = "  # runs from the first readings, and is compared only after the fitted stretch" * bool(split)
            log = self._survey.log_lines(Path(), window | every, masks, list(dict.fromkeys(held)))
            yield from [f"{name}:{remark}", *indented(["kind: transient", *use, *log, "initial: measured", *inputs])]


def _case_names(stem: str, count: int) -> list[str]:
    return [stem] if count == 1 else [f"{stem}_{k}" for k in range(1, count + 1)]


def _plain(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _steps(changes: Floats) -> bool:
    squares = np.sort(changes**2)[::-1]
    return bool(squares.any() and squares[: squares.size // 10 + 1].sum() > STEPPING * squares.sum())
