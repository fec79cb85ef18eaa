"""What the names and units of a log's columns say of the log's unit, and of what the user may have left out."""

from collections.abc import Collection, Iterator

import numpy as np

from correlate.analysis.identification.inputs import WATTS, Input
from correlate.campaign.checks import ROOM
from correlate.core.findings import Finding
from correlate.logs.column_names import may_be_temperature
from correlate.logs.log import Log, channels, thermometers

MAX_NAMED = 8


def likely_unit(log: Log) -> str:
    """Return the unit that all temperatures state, or K if those that state none begin at an everyday one in K."""
    read = [channel for channel in thermometers(channels(log)) if channel.values.size]
    if bare := [channel.values[0] for channel in read if not channel.unit]:
        return "K" if ROOM[0] < np.median(bare) < ROOM[1] else "degC"
    stated = {log.channel(channel.name, None).unit or "degC" for channel in read}
    return stated.pop() if len(stated) == 1 else "degC"


def assumed_unit(log: Log, sensors: Collection[str], inputs: Collection[Input]) -> Iterator[Finding]:
    """Name the temperatures that state no unit, and so have been given the one that was guessed for the log."""
    boundaries = [one for one in inputs if one.node]
    columns = [*sensors, *(column for one in boundaries for column in one.columns)]
    bare = [one.text for one in boundaries if one.is_bare_number]
    if bare := [*bare, *(column for column in columns if not log.channel(column, None).unit)]:
        text = f"a temperature without a unit is taken to be in {log.usual_unit}: {_listed(bare)}"
        yield Finding("unit_assumed", f"{text}. If that is wrong, write the unit, or give --temperature-unit")


def left_aside(log: Log, inputs: Collection[Input], temperatures: Collection[str] | None) -> Iterator[Finding]:
    """Name the columns that may be a forgotten heat input or, unless the sensors were named, a further sensor.

    `temperatures` are the columns that are known to be such, or None if the user has named the sensors.
    """
    used = {*(column for one in inputs for column in one.columns), *(temperatures or ())}
    unused = [c for c in channels(log) if c.name not in used and c.values.size and np.ptp(c.values)]
    if all(one.node for one in inputs):
        others = [channel.name for channel in unused if channel.unit != "degC"]
        text = "no heat input is given, so capacities and couplings are right only in ratio"
        yield Finding("no_heat_input", text + f". --power may use {_listed(others)}" * bool(others))
    elif powers := [channel.name for channel in unused if WATTS.fullmatch(channel.unit or "")]:
        yield Finding("unused_power", f"no input reads {_listed(powers)}. If that heats the hardware, add a --power")
    doubtful = [c.name for c in unused if not c.hold and may_be_temperature(c.name, c.unit)]
    if doubtful and temperatures is not None:
        text = f"neither name nor unit shows a temperature in {_listed(doubtful)}"
        yield Finding("unknown_column", f"{text}, so that is left out. To have it explained, name all with --sensor")


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - MAX_NAMED} more" if names[MAX_NAMED:] else ""
    return ", ".join(f"'{name}'" for name in names[:MAX_NAMED]) + more
