"""Putting several loggers, and moments that the user names, on the clock of the first logger."""

import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from correlate.errors import InputError
from correlate.measurements.clock import TimeCells
from correlate.measurements.dates import DAY, EPOCH
from correlate.measurements.options import LogFile
from correlate.measurements.recording import Recording
from correlate.measurements.written_time import written_clock


def shift(recording: Recording, first: Recording) -> tuple[float, str]:
    """When a recording starts on the clock of the first, and how that is known."""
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


def moment_seconds(moment: str | datetime, first: Recording, end: float) -> float:
    """A date-time on the clock of a log that starts with `first` and lasts until `end`."""
    written = moment if isinstance(moment, str) else moment.isoformat()
    readings = _readings(written.strip())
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


def _readings(text: str) -> dict[bool, datetime]:
    """The moment for each value of `day_first`."""
    cells = TimeCells("", None, np.array([text], object), np.zeros(1, np.intp), Path(), [])
    try:
        clock = written_clock(cells, LogFile(file="")) if re.search(r"\d", text) else None
    except InputError:
        clock = None
    if clock is None or clock.kind != "dated" or abs(clock.zeros[True]) > 7e9:
        raise ValueError(f"'{text}' is not a duration or date-time; write it like 21.5 h or 2025-12-11 15:30:00")
    epoch = EPOCH.replace(tzinfo=UTC if clock.zone else None)
    return {order: epoch + timedelta(seconds=zero + clock.seconds[0]) for order, zero in clock.zeros.items()}
