"""A log: the columns of one or more loggers' files, aligned on the clock of the first."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np

from correlate.core import units
from correlate.core.errors import InputError, suggestion
from correlate.core.wording import listed
from correlate.formats.tables.names import NameIndex
from correlate.logs.clock import DAY, TimeCells
from correlate.logs.column_names import is_temperature, may_be_temperature
from correlate.logs.joining import read_joined
from correlate.logs.options import LogFile
from correlate.logs.recording import Recording
from correlate.logs.timestamps import EPOCH, text_clock
from solver.arrays import Floats

__all__ = ["Channel", "Log", "LogFile", "channels", "read_log", "thermometers"]


@dataclass(frozen=True)
class Channel:
    """The samples of a column that are not missing, at strictly increasing seconds on the log's clock."""

    name: str
    unit: str | None
    hold: bool
    time: Floats
    values: Floats


class Log:
    """The recordings of one test. Time 0 is the earliest row of the first.

    A temperature whose column names no unit is in the `usual_unit`.
    """

    def __init__(self, files: Sequence[LogFile], recordings: Sequence[Recording], usual_unit: str = "degC") -> None:
        first, self.usual_unit = recordings[0], usual_unit
        self.files = tuple(files)
        self.paths = tuple(recording.path for recording in recordings)
        self.columns = tuple(dict.fromkeys(name for recording in recordings for name in recording.names))
        self.rows = sum(recording.rows for recording in recordings)
        self.time_column = " + ".join(first.time_names) or "the interval between rows"
        self.notes = [
            f"{recording.path.name}: {note}" if len(recordings) > 1 else note
            for recording in recordings
            for note in recording.notes
        ]
        #: Each recording, after the time at which it starts.
        self.parts = [(0.0, first)]
        for recording in recordings[1:]:
            start, reason = _alignment(recording, first)
            self.parts.append((round(start, 6), recording))
            self.notes.append(f"{recording.path.name}: starts at {start:g} s, {reason}")
        self.duration = max(start + recording.duration for start, recording in self.parts)
        self._owners: dict[str, list[tuple[float, Recording]]] = {}
        for part in sorted(self.parts, key=lambda part: part[0]):
            for name in part[1].names:
                self._owners.setdefault(name, []).append(part)
        self._index = NameIndex(self.columns, first.path)
        columns = {name: column for recording in recordings for name, column in recording.columns.items()}
        #: The columns that give the time.
        self.clocks = {name for recording in recordings for name in recording.time_names}
        columns = {name: column for name, column in columns.items() if name not in self.clocks}
        possible = [name for name, column in columns.items() if may_be_temperature(name, column.unit)]
        likely = [name for name in possible if is_temperature(name, columns[name].unit)] or possible
        if bare := [name for name in likely if not columns[name].unit]:
            names = listed((f"'{name}'" for name in bare), 6)
            self.notes.append(
                f"no unit is stated for {names}: a temperature is taken to be in {usual_unit}; if not, give `units`"
            )

    def find(self, name: str) -> str | None:
        """Find a column by its exact name, or ignoring case, spaces and underscores, or ignoring its unit too."""
        return self._index.find(name)

    def channel(self, name: str, temperature_unit: str | None, *, thermometer: bool | None = None) -> Channel:
        """Give a column's samples, in `temperature_unit` if that is given and the column has a unit of temperature.

        `thermometer` says whether it is used as a temperature. That outweighs its name in telling fill values.
        """
        if (found := self.find(name)) is None:
            raise InputError(f"there is no column '{name}'{suggestion(name, self.columns)}", self.paths[0])
        owners = self._owners[found]
        pieces = [_piece(found, start, recording, temperature_unit, thermometer) for start, recording in owners]
        # The same name in files that follow one another is one channel, continued.
        for (start, earlier), (next_start, later) in pairwise(owners):
            if next_start < start + earlier.duration or next_start == start:
                cause = f"column '{found}' overlaps that of {earlier.path.name}; give one file a `prefix`"
                raise InputError(cause, later.path)
        if len({piece.unit for piece in pieces}) > 1:
            raise InputError(f"column '{found}' has another unit in another file; give `units`", owners[0][1].path)
        if len(pieces) == 1:
            return pieces[0]
        time = np.concatenate([piece.time for piece in pieces])
        values = np.concatenate([piece.values for piece in pieces])
        keep = time > np.maximum.accumulate(np.append(-np.inf, time))[:-1]  # Files may share their border row.
        return Channel(found, pieces[0].unit, any(piece.hold for piece in pieces), time[keep], values[keep])

    def temperature(self, name: str) -> Channel:
        """Give a column that is known to be a temperature, in degC."""
        channel = self.channel(name, "degC", thermometer=True)
        slope, offset = units.conversion(self.usual_unit, "degC")
        return channel if channel.unit or not offset else replace(channel, values=slope * channel.values + offset)

    def seconds(self, moment: float | str | datetime) -> float:
        """Convert a date-time, or a duration from the first row such as `21.5 h`, to seconds on the log's clock."""
        if not isinstance(moment, str | date):
            return float(moment)
        if isinstance(moment, str):
            with suppress(ValueError):
                return units.seconds(moment)
        return _seconds_at(moment, self.parts[0][1], self.duration)


def read_log(files: Sequence[LogFile], folder: Path, usual_unit: str = "degC") -> Log:
    """Read the files of a log, whose paths are relative to `folder`."""
    if not files:
        raise InputError("a log needs at least one file")
    return Log(files, [read_joined(file, folder) for file in files], usual_unit)


def _piece(
    name: str, start: float, recording: Recording, temperature_unit: str | None, thermometer: bool | None
) -> Channel:
    if name in recording.unreadable:
        raise recording.unreadable[name]
    if name not in recording.columns:
        raise InputError(f"column '{name}' holds no values of its own", recording.path)
    column = recording.columns[name]
    if thermometer is not None:
        column = column.as_temperature if thermometer else column.as_input
    missing = np.isnan(column.values)
    present = ~missing if missing.any() else slice(None)
    values, unit = column.values[present], column.unit
    if temperature_unit and unit in units.KELVIN and unit != temperature_unit:
        slope, offset = units.conversion(unit, temperature_unit)
        values, unit = slope * values + offset, temperature_unit
    return Channel(name, unit, column.hold, start + column.time[present], values)


def _alignment(recording: Recording, first: Recording) -> tuple[float, str]:
    """Find when a recording starts on the clock of the first, and say how that is known."""
    clock, reference = recording.clock, first.clock
    apart = recording.start - first.start
    if clock.kind == reference.kind == "dated":
        return apart + _between_zeros(recording, first), "by its date-times"
    if "elapsed" not in (clock.kind, reference.kind):
        apart += _local_zero(recording) - _local_zero(first)
        early = min(max(DAY - first.duration, 0) / 2, DAY / 2) or DAY / 24
        return (apart + early) % DAY - early, "by its time of day"
    if clock.kind == reference.kind:
        return apart, "by its elapsed time; give `time_offset` if the loggers did not start together"
    own = recording.start - (0 if clock.kind == "elapsed" else float(clock.seconds.min()))
    own -= first.start - float(reference.seconds.min())
    return own, "as if started with the first file, since they share no clock; give `time_offset` if it was not"


def _local_zero(recording: Recording) -> float:
    zero, zone = recording.clock.zeros.get(True, 0.0), recording.clock.zone
    ahead = (EPOCH.replace(tzinfo=UTC) + timedelta(seconds=zero)).astimezone(zone or UTC).utcoffset()
    return zero + (ahead or timedelta()).total_seconds()


def _between_zeros(recording: Recording, first: Recording) -> float:
    if (recording.clock.zone is None) != (first.clock.zone is None):
        cause = "its date-times have no time zone, unlike those of another file of the log; give `timezone`"
        raise InputError(cause, first.path if recording.clock.zone else recording.path)
    choices = {recording.clock.zeros[order] - first.clock.zeros[order] for order in (True, False)}
    if len(choices) > 1:  # Loggers of one test run at the same time, which may rule one order out.
        low, high = first.start - recording.start - recording.duration, first.start - recording.start
        choices = {apart for apart in choices if low <= apart <= high + first.duration}
    if len(choices) != 1:
        doubtful = first if len(set(first.clock.zeros.values())) > 1 else recording
        cause = "its dates may have the day or the month first, which matters here; give `day_first`"
        raise InputError(cause, doubtful.path)
    return choices.pop()


def _seconds_at(moment: str | datetime, first: Recording, end: float) -> float:
    """Return a date-time on the clock of a log that starts with `first` and lasts until `end`."""
    written = moment if isinstance(moment, str) else moment.isoformat()
    readings = _parse_moment(written.strip())
    if first.clock.kind != "dated":
        raise ValueError(f"the log has no dates, so '{written}' cannot be found; give a duration such as 21.5 h")
    choices = set()
    for order, reading in readings.items():
        if reading.tzinfo and not first.clock.zone:
            raise ValueError(f"'{written}' has a time zone and the log has none; drop it, or give `timezone`")
        since_1970 = reading.replace(tzinfo=reading.tzinfo or first.clock.zone or UTC).timestamp()
        choices.add(round(since_1970 - first.clock.zeros[order] - first.start, 6))
    if len(choices) > 1:
        choices = {seconds for seconds in choices if -DAY < seconds < end + DAY}
    if len(choices) != 1:
        raise ValueError(f"where '{written}' lies depends on whether day or month is first; give `day_first`")
    return choices.pop()


def _parse_moment(text: str) -> dict[bool, datetime]:
    """Parse a date-time for each value of `day_first`."""
    cells = TimeCells("", None, np.array([text], object), np.zeros(1, np.intp), Path(), [])
    try:
        clock = text_clock(cells, LogFile(file="")) if re.search(r"\d", text) else None
    except InputError:
        clock = None
    if clock is None or clock.kind != "dated" or abs(clock.zeros[True]) > 7e9:
        raise ValueError(f"'{text}' is not a duration or date-time; write it like 21.5 h or 2025-12-11 15:30:00")
    epoch = EPOCH.replace(tzinfo=UTC if clock.zone else None)
    return {order: epoch + timedelta(seconds=zero + clock.seconds[0]) for order, zero in clock.zeros.items()}


def channels(log: Log) -> list[Channel]:
    """List every numeric column but the time, with temperatures of known unit in degC."""
    found = []
    for name in log.columns:
        if name not in log.clocks:
            with suppress(InputError):  # The log's notes say why a column is not usable.
                found.append(log.channel(name, "degC"))
    return found


def thermometers(among: list[Channel]) -> list[Channel]:
    """Choose the channels with the unit or name of a temperature or, failing any, all that may be temperatures."""
    possible = [channel for channel in among if not channel.hold and may_be_temperature(channel.name, channel.unit)]
    return [channel for channel in possible if is_temperature(channel.name, channel.unit)] or possible
