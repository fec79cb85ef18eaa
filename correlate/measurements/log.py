"""A log: the columns of one or more loggers' files, on one clock."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime
from itertools import pairwise
from pathlib import Path

import numpy as np

from correlate import units
from correlate.errors import InputError, suggestion
from correlate.formats.tables.names import NameIndex
from correlate.measurements.alignment import moment_seconds, shift
from correlate.measurements.options import LogFile
from correlate.measurements.recording import Recording, read_recording
from solver.arrays import Floats

__all__ = ["Channel", "Log", "LogFile", "read_log"]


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
        self.time_column = " + ".join(first.time_names)
        self.notes = [
            f"{recording.path.name}: {note}" if len(recordings) > 1 else note
            for recording in recordings
            for note in recording.notes
        ]
        #: Each recording, after the time at which it starts.
        self.parts = [(0.0, first)]
        for recording in recordings[1:]:
            start, reason = shift(recording, first)
            self.parts.append((round(start, 6), recording))
            self.notes.append(f"{recording.path.name}: starts at {start:g} s, {reason}")
        self.duration = max(start + recording.duration for start, recording in self.parts)
        self._index = NameIndex(self.columns, first.path)

    def find(self, name: str) -> str | None:
        """The column of that name: exactly, or but for case, spaces and underscores, or but for its unit."""
        return self._index.find(name)

    def channel(self, name: str, temperature_unit: str) -> Channel:
        """A column's samples, in `temperature_unit` if the column has a unit of temperature."""
        if (found := self.find(name)) is None:
            raise InputError(f"there is no column '{name}'{suggestion(name, self.columns)}", self.paths[0])
        owners = sorted((part for part in self.parts if found in part[1].names), key=lambda part: part[0])
        pieces = [_piece(found, start, recording, temperature_unit) for start, recording in owners]
        # The same name in files that follow one another is one channel, continued.
        for (start, earlier), (next_start, later) in pairwise(owners):
            if next_start < start + earlier.duration or next_start == start:
                cause = f"column '{found}' overlaps that of {earlier.path.name}; give one file a `prefix`"
                raise InputError(cause, later.path)
        if len({piece.unit for piece in pieces}) > 1:
            raise InputError(f"column '{found}' has another unit in another file; give `units`", owners[0][1].path)
        time = np.concatenate([piece.time for piece in pieces])
        values = np.concatenate([piece.values for piece in pieces])
        keep = time > np.maximum.accumulate(np.append(-np.inf, time))[:-1]  # Files may share their border row.
        return Channel(found, pieces[0].unit, any(piece.hold for piece in pieces), time[keep], values[keep])

    def temperature(self, name: str) -> Channel:
        """A column that is known to be one, in degC."""
        channel = self.channel(name, "degC")
        slope, offset = units.conversion(self.usual_unit, "degC")
        return channel if channel.unit or not offset else replace(channel, values=slope * channel.values + offset)

    def seconds(self, moment: float | str | datetime) -> float:
        """A duration from the first row, such as `21.5 h`, or a date-time, on the log's clock."""
        if not isinstance(moment, str | date):
            return float(moment)
        if isinstance(moment, str):
            with suppress(ValueError):
                return units.seconds(moment)
        return moment_seconds(moment, self.parts[0][1], self.duration)


def _piece(name: str, start: float, recording: Recording, temperature_unit: str) -> Channel:
    if name in recording.unreadable:
        raise recording.unreadable[name]
    column = recording.columns[name]
    present = ~np.isnan(column.values)
    values, unit = column.values[present], column.unit
    if unit in units.KELVIN and unit != temperature_unit:
        slope, offset = units.conversion(unit, temperature_unit)
        values, unit = slope * values + offset, temperature_unit
    return Channel(name, unit, column.hold, start + recording.time[present], values)


def read_log(files: Sequence[LogFile], folder: Path, usual_unit: str = "degC") -> Log:
    """Read the files of a log, whose paths are relative to `folder`."""
    if not files:
        raise InputError("a log needs at least one file")
    return Log(files, [read_recording(file, folder) for file in files], usual_unit)
