"""Choosing the sensors of a log, and the node that each reads."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from correlate.campaign.cases.window import SLACK, Mask
from correlate.campaign.drafting.draft import identifier
from correlate.campaign.drafting.from_log import Survey
from correlate.core.errors import InputError, suggestion
from correlate.core.findings import Findings
from correlate.formats.tables.names import split_unit
from correlate.logs.log import Channel, Log
from solver.arrays import Floats

#: The most nodes that a search gives a sensor. The possible terms, and the work for each, grow quickly with them.
MAX_SENSED = 16
#: A sensor needs this many readings in what is fitted.
MIN_READINGS = 12
#: A channel belongs to a boundary if it is this near to it for half of the time, as a share of the boundary's standard
#: deviation, or as near as the second figure and ahead of it.
SAME_AS_BOUNDARY, AHEAD_OF_BOUNDARY = 0.03, 0.1
#: A channel is ahead or behind if its difference from the boundary has more than this cosine with their rate.
IN_STEP = 0.5
#: Two channels read one node if their difference is at most this many times its own white noise.
SAME_NODE = 1.1
#: What differs by no more than this, K, is a copy.
ROUNDING = 1e-6


@dataclass
class Sensors:
    """Each sensor's readings in degC and its node, by column, and the reason for each temperature left out."""

    channels: dict[str, Channel] = field(default_factory=dict)
    nodes: dict[str, str] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)


def named_columns(log: Log, written: Collection[str]) -> list[str]:
    """Return the columns that the user has named as sensors."""
    for name in (name for name in written if not log.find(name)):
        raise InputError(f"there is no column '{name}'{suggestion(name, log.columns)}", log.paths[0])
    return list(dict.fromkeys(log.find(name) or "" for name in written))


def unmasked(channel: Channel, masks: Collection[Mask], general: bool = True) -> Channel:
    """Leave out the samples under the masks that name this channel and, if `general`, under those that name none."""
    kept = np.ones(channel.time.size, bool)
    for mask in (mask for mask in masks if channel.name in mask.only or (general and not mask.only)):
        kept &= (channel.time < mask.start - SLACK) | (channel.time > mask.end + SLACK)
    return replace(channel, time=channel.time[kept], values=channel.values[kept])


def choose_sensors(
    survey: Survey,
    named: Sequence[str],
    used: Collection[str],
    boundaries: Mapping[str, Channel],
    end: float,
    notes: Findings,
) -> Sensors:
    """Take the `named` columns, or else each healthy temperature that no input has `used`.

    `boundaries` are in degC, by their nodes. Only the readings up to `end`, in s, are looked at.
    """
    for column in (column for column in named if column in used):
        raise InputError(f"'{column}' is both a sensor and part of an input, so it would be predicted from itself")
    found, masks = Sensors(), list(survey.masks())
    for column in named or [column for column in survey.temperatures if column not in used]:
        whole = unmasked(survey.temperatures[column], masks)
        channel = replace(whole, time=whole.time[whole.time <= end], values=whole.values[whole.time <= end])
        doubt = survey.faulty.get(column) or _as_boundary(channel, boundaries)
        if reason := (not named and doubt) or _unusable(channel, found):
            found.left_out[column] = reason
            notes.warn("channel_left_out", f"{reason}, so it is left out")
            continue
        if doubt:
            notes.warn("doubtful_sensor", f"{doubt}. It is kept, since it was named")
        twin = next((other for other, known in found.channels.items() if _read_alike(channel, known)), None)
        if twin:
            notes.warn("redundant_sensor", f"'{column}' differs from '{twin}' only by noise, so both read one node")
        taken = [*boundaries, *found.nodes.values()]
        found.nodes[column] = found.nodes[twin] if twin else identifier(split_unit(column)[0] or column, taken)
        found.channels[column] = whole
    if not found.channels:
        cause = "; ".join(found.left_out.values()) or "name the columns that are, with --sensor"
        raise InputError(f"no column can serve as a sensor: {cause}", survey.log.paths[0])
    return found


def _difference(channel: Channel, other: Channel) -> Floats:
    return np.asarray(channel.values - np.interp(channel.time, other.time, other.values))


def _unusable(channel: Channel, found: Sensors) -> str:
    if channel.values.size < MIN_READINGS:
        return f"'{channel.name}' has fewer than {MIN_READINGS} readings to fit"
    if np.ptp(channel.values) <= ROUNDING:
        return f"'{channel.name}' never changes"
    copied = (name for name, other in found.channels.items() if np.abs(_difference(channel, other)).max() <= ROUNDING)
    return next((f"'{channel.name}' is a copy of '{name}'" for name in copied), "")


def _as_boundary(channel: Channel, boundaries: Mapping[str, Channel]) -> str:
    """Say so if a channel stays near a moving boundary without lagging it, as any mass would that hung on it."""
    for node, boundary in boundaries.items() if channel.values.size >= MIN_READINGS else ():
        apart = _difference(channel, boundary)
        near, spread = np.median(np.abs(apart)), np.std(channel.values - apart)
        rate = np.gradient(2 * channel.values - apart, channel.time)
        lead = rate @ apart / (np.linalg.norm(rate) * np.linalg.norm(apart) + 1e-300)
        if near < AHEAD_OF_BOUNDARY * spread and lead > IN_STEP:
            return f"'{channel.name}' runs ahead of the boundary {node}, like the reading by which that is controlled"
        if near < min(SAME_AS_BOUNDARY * spread, 1) and lead > -IN_STEP:
            return f"'{channel.name}' is another reading of the boundary {node}"
    return ""


def _read_alike(channel: Channel, other: Channel) -> bool:
    """Tell whether two channels differ by white noise alone, which is small beside what they have in common."""
    apart = _difference(channel, other)
    white = np.sqrt(np.mean(np.diff(apart) ** 2) / 2)
    return bool(np.sqrt(np.mean(apart**2)) <= SAME_NODE * white < np.std(channel.values) / 5)
