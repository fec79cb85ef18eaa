"""All that `correlate check` says about a log."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from correlate.core.units import KELVIN
from correlate.core.wording import duration_text
from correlate.logs.health import LogFault, findings
from correlate.logs.log import Channel, Log, channels, thermometers
from correlate.logs.plateaus import Plateau, Steadiness, as_cases

_NEARLY = 10  # times the drift criterion


def describe_log(
    log: Log, drift: float = 0.1, over: float = 7200.0, columns: Sequence[str] | None = None
) -> dict[str, Any]:
    """Describe how a log was read, what looks wrong in it and where it is steady, ready for JSON."""
    faults = findings(log)
    steadiness = Steadiness(log, columns, over, faults)
    plateaus = steadiness.plateaus(drift)
    every = channels(log)
    guessed = {channel.name for channel in thermometers(every)}
    return {
        "files": [str(path) for path in log.paths],
        "rows": log.rows,
        "columns": list(log.columns),
        "time_column": log.time_column,
        "duration": log.duration,
        "notes": log.notes + _plateau_notes(log, steadiness, drift, faults),
        "channels": [_describe(channel, log, channel.name in guessed) for channel in every],
        "findings": [asdict(fault) | {"spans": [list(span) for span in fault.spans[:100]]} for fault in faults],
        "criterion": {"drift": drift, "over": over, "columns": [each.name for each in steadiness.channels]},
        "plateaus": [asdict(plateau) for plateau in plateaus],
        "cases": as_cases(log, plateaus),
    }


def _describe(channel: Channel, log: Log, thermometer: bool) -> dict[str, Any]:
    """Summarise a channel in the file's own unit."""
    columns = [recording.columns[channel.name] for _, recording in log.parts if channel.name in recording.columns]
    channel = log.channel(
        channel.name, str(columns[0].unit) if columns[0].unit in KELVIN else "degC", thermometer=thermometer
    )
    return {
        "name": channel.name,
        "unit": channel.unit,
        "min": float(channel.values.min()) if channel.values.size else None,
        "max": float(channel.values.max()) if channel.values.size else None,
        "missing": sum(int(np.isnan((each.as_temperature if thermometer else each).values).sum()) for each in columns),
    }


def _near_misses(steadiness: Steadiness, found: list[Plateau], drift: float) -> list[str]:
    """Return the stretches apart from the plateaus that a looser criterion would add."""
    over = duration_text(steadiness.over)
    return [
        f"nearly steady until {duration_text(near.end)}: {near.drift:.2g} K in {over}"
        for near in steadiness.plateaus(_NEARLY * drift)
        if not any(plateau.start < near.end and near.start < plateau.end for plateau in found)
    ]


def _plateau_notes(log: Log, steadiness: Steadiness, drift: float, faults: list[LogFault]) -> list[str]:
    """Say which criterion would find a plateau if this one finds none, or more plateaus if it finds some."""
    over = duration_text(steadiness.over)
    if not steadiness.channels:
        return ["no plateaus were sought, as no column looks like a sound temperature"]
    if found := steadiness.plateaus(drift):
        return _near_misses(steadiness, found, drift)
    note = f"nowhere is the drift under {drift:g} K in {over}"
    if not np.isfinite(steadiness.drifts).any() and log.duration > 0:
        shorter = float(f"{min(log.duration, steadiness.over) / 5:.1g}")
        steadiness = Steadiness(log, [channel.name for channel in steadiness.channels], shorter, faults)
        note = f"the log has no unbroken {over} in which to judge a drift of {drift:g} K"
    if not np.isfinite(steadiness.drifts).any():
        return [note]
    best = int(steadiness.drifts.argmin())
    least = max(float(steadiness.drifts[best]), drift)
    digit = 10 ** (math.floor(math.log10(max(least, 1e-6))) - 1)
    bound, start = math.ceil(least / digit - 1e-9) * digit, duration_text(float(steadiness.starts[best]))
    steadiest = f"The steadiest period of {duration_text(steadiness.over)} starts at {start}"
    return [f"no plateau: {note}. {steadiest}. In that period, no temperature drifts by more than {bound:g} K"]
