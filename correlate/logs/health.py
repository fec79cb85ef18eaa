"""Health checks of a log: dead, stuck, spiking and impossible channels, stale rows and gaps."""

import json
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import scipy

from correlate.core.wording import counted, duration_text
from correlate.logs.column_names import is_pressure_or_flow, is_temperature, may_be_temperature
from correlate.logs.fill_values import doubtful_zeros, is_short, runs
from correlate.logs.log import Channel, Log, channels, thermometers
from correlate.logs.recording import Column, Recording
from solver.arrays import Bools, Floats

_SPANS_SHOWN = 4
_GAP = 5  # usual steps
_CHANCE = 1e-4  # of a false finding in a log
_COLDEST, _HOTTEST = -273.15, 800.0  # degC
_SAMPLE = 100_000  # samples that are enough to tell a channel's resolution
_SPIKE = 2.0  # K
_SPIKE_SHARE = 0.02  # of the largest reading of a pressure or a flow
_COARSEST = 5.0  # K, of a sensor's resolution
_FINE = 0.05  # K: a sensor of finer resolution does not stand still
_FURNACE = 2500.0  # degC
_NEARBY = 20  # samples


@dataclass(frozen=True)
class LogFault:
    """Something that looks wrong in a column, or in whole rows if `column` is None. Times are in seconds."""

    column: str | None
    kind: Literal["dead", "stuck", "spiking", "impossible", "fill", "zeros", "stale", "gap", "clock", "unit", "header"]
    message: str
    start: float
    end: float
    #: Each stretch concerned, where the fault comes and goes between `start` and `end`.
    spans: tuple[tuple[float, float], ...] = ()
    #: Whether the samples are left out already, so that they need no mask.
    left_out: bool = False


def findings(log: Log, also: Collection[str] = (), others: Collection[str] = ()) -> list[LogFault]:
    """Find the faults of a log. The columns in `also` are known to be temperatures, and the `others` to be none.

    Only temperatures are judged by how they move, and pressures and flows by their spikes. A supply may stand still,
    or pulse for one sample.
    """
    found = [
        finding
        for start, recording in log.parts
        for finding in _row_faults(start, recording, f" of {recording.path.name}" * (len(log.parts) > 1))
    ]
    stale = np.array([span for finding in found if finding.kind == "stale" for span in finding.spans])
    every = channels(log)
    guessed = {channel.name for channel in thermometers(every)} - set(others) | set(also)
    for channel in every:
        found += [*_filled(channel, log, channel.name in guessed, channel.name in others), *_dead(channel, log)]
    columns = (column for _, recording in log.parts for column in recording.columns.values())
    doubts = dict.fromkeys(column.doubt for column in columns if column.doubt and column.unit != log.usual_unit)
    found += [LogFault(None, "unit", doubt, 0.0, log.duration) for doubt in doubts]
    sensors = [_outside(log.temperature(each.name), stale) for each in every if each.name in guessed]
    sensors = [channel for channel in sensors if channel.values.size]
    scatters = [_scatter(channel.values) for channel in sensors]
    finest = min((_resolution(channel.values[:_SAMPLE]) for channel in sensors), default=np.inf)
    # An open thermocouple reads hot, and so does a furnace, but that passes through the range below or heats all.
    heated = any(((each.values > _HOTTEST / 2) & (each.values <= _HOTTEST)).sum() > 3 for each in sensors)
    hottest = (
        _FURNACE if heated or all(_HOTTEST < each.values.min() < each.values.max() for each in sensors) else _HOTTEST
    )
    # Only a scatter above the median is judged, so the others' median is that of all but the largest.
    usual = float(np.median(sorted(scatters)[:-1])) if scatters[1:] else np.inf
    for channel, scatter in zip(sensors, scatters, strict=True):
        impossible = _impossible(channel, scatter, usual, hottest)
        found += impossible or [*_stuck(channel, finest), *_spiking(channel, _SPIKE, "K"), *_zeros(channel, log)]
    for channel in (each for each in every if each.name not in guessed and is_pressure_or_flow(each.name, each.unit)):
        if not channel.hold and (scale := float(np.abs(channel.values).max(initial=0))):
            found += _spiking(channel, _SPIKE_SHARE * scale, channel.unit or "", at_ends=False)
    return found


def _filled(channel: Channel, log: Log, thermometer: bool, is_other: bool) -> Iterator[LogFault]:
    """Report the fill values that are left out of a channel, and brief zeros in what may be a temperature."""
    for start, recording in (part for part in log.parts if channel.name in part[1].columns):
        own = recording.columns[channel.name].as_input if is_other else recording.columns[channel.name]
        may_be = thermometer or (not is_other and may_be_temperature(channel.name, own.unit))
        unknown = may_be and not is_temperature(channel.name, own.unit)
        fills = (own.as_temperature if unknown else own).fills
        if fills is None or own.fills is None or not fills.any():
            continue
        first, last = runs(fills)
        if not thermometer and np.median(last - first) >= 3 and not (fills := own.fills).any():
            continue  # Perhaps a supply that is switched off.
        values, counts = np.unique(own.written[fills], return_counts=True)
        written = ", ".join(f"{value:g}" for value in values[np.argsort(-counts)[:3]])
        spans = _spans(start + own.time, fills)
        name = json.dumps(channel.name, ensure_ascii=False)
        fate = f"left out as fill values; to keep them, give `missing: {{{name}: []}}`"
        if (fills != own.as_input.fills).any():
            fate = f"left out of a temperature as fill values; for a load, give `missing: {{{name}: [{written}]}}`"
        message = (
            f"'{channel.name}' reads {written} in {fills.sum():,} of {counted(len(fills), 'row')}, "
            f"at {_spans_text(spans)}. They stand out of the channel, so they are {fate}"
        )
        if thermometer and (fed := _zero_with(fills, own, recording)):
            message += f". {fed} 0 in all those rows too, which is kept unless `missing` lists it"
        impossible = thermometer and (values[0] < _COLDEST or values[-1] > _HOTTEST)
        yield LogFault(
            channel.name, "impossible" if impossible else "fill", message, spans[0][0], spans[-1][1], spans, True
        )


def _zero_with(fills: Bools, own: Column, recording: Recording) -> str:
    """Name the columns other than temperatures that are 0 wherever `own` has fill values, but not throughout."""
    others = ((n, c) for n, c in recording.other_than_temperatures.items() if c.time is own.time and c is not own)
    names = [f"'{name}'" for name, column in others if column.values.any() > column.values[fills].any()]
    return f"{', '.join(names[:_SPANS_SHOWN])} {'are' if names[1:] else 'is'}" if names else ""


def _zeros(channel: Channel, log: Log) -> Iterator[LogFault]:
    """Report zeros that are kept, although they do not look like readings."""
    for start, recording in (part for part in log.parts if channel.name in part[1].columns):
        own = recording.columns[channel.name].as_temperature
        kept = ~np.isnan(own.values)
        if own.fills is not None and (
            spans := _spans(start + own.time[kept], zeros := doubtful_zeros(own.time[kept], own.values[kept]))
        ):
            name = json.dumps(channel.name, ensure_ascii=False)
            message = (
                f"'{channel.name}' jumps to exactly 0 in {counted(int(zeros.sum()), 'row')}, at {_spans_text(spans)}. "
                f"They are kept; if they are fill values, give `missing: {{{name}: [0]}}`"
            )
            yield LogFault(channel.name, "zeros", message, spans[0][0], spans[-1][1], spans)


def _resolution(values: Floats) -> float:
    """Estimate the resolution of a channel as its smallest step, which is infinite if it never changes."""
    steps = np.abs(np.diff(values))
    return float(steps[steps > 1e-9].min(initial=np.inf))


def _spans_text(spans: tuple[tuple[float, float], ...]) -> str:
    """Return the first few of some stretches of time."""
    texts = [" to ".join(dict.fromkeys(map(duration_text, span))) for span in spans[:_SPANS_SHOWN]]
    return ", ".join(texts) + (f" and {len(spans) - _SPANS_SHOWN} more" if len(spans) > _SPANS_SHOWN else "")


def _row_faults(start: float, recording: Recording, label: str) -> Iterator[LogFault]:
    """Report a doubtful clock or header, the stale rows and the gaps of a recording that begins at `start`."""
    time = start + recording.time
    if doubt := recording.clock.doubt:
        yield LogFault(None, "clock", doubt, start, start + recording.duration)
    if recording.doubt:
        yield LogFault(None, "header", recording.doubt, start, start + recording.duration)
    stale = _stale_rows(recording)
    first, last = runs(stale)
    if spans := tuple(zip(time[first].tolist(), time[last].tolist(), strict=True)):
        message = f"{counted(int(stale.sum()), 'row')}{label} only repeat the row above, at {_spans_text(spans)}"
        yield LogFault(None, "stale", message, spans[0][0], spans[-1][1], spans)
    steps = np.diff(time)
    if len(steps) < 3 or steps.max() <= _GAP * np.median(steps):  # which spares an even log SciPy's slow import
        return
    usual = np.maximum(scipy.ndimage.median_filter(steps, 11, mode="mirror"), np.median(steps))  # The rate may change.
    gaps = np.flatnonzero(steps > _GAP * usual)
    if spans := tuple(zip(time[gaps].tolist(), time[gaps + 1].tolist(), strict=True)):
        longest = duration_text(float(steps[gaps].max()))
        message = f"{counted(len(spans), 'gap')}{label} of up to {longest}, at {_spans_text(spans)}"
        yield LogFault(None, "gap", message, spans[0][0], spans[-1][1], spans)


def _stale_rows(recording: Recording) -> Bools:
    """Mark the rows that repeat the one above in every column, where chance or a steady state would not."""
    stale = np.zeros(len(recording.time), bool)
    series = [column.values for column in recording.columns.values() if column.time is recording.time]
    series = [values for values in series if np.isfinite(values).any()]
    changes = [np.diff(np.where(np.isnan(values), -1e30, values)) for values in series]
    absent = np.all([np.isnan(values[1:]) for values in series], axis=0)
    changes = [change for change in changes if change.any() and not (change > 0).all()]  # Not counters.
    if not changes:
        return stale
    moved = np.array([change != 0 for change in changes])
    fresh = np.flatnonzero(moved.any(axis=0))
    first, last = runs(~moved.any(axis=0) & ~absent)
    if not 0 < len(first) <= len(stale) / 10 or len(fresh) < _NEARBY:  # Many runs: a coarse sensor.
        return stale
    # The chance that a row repeats, judged by how often each column changed in the fresh rows before the run.
    end = np.maximum(fresh.searchsorted(first), _NEARBY)
    before = fresh[end[:, None] - np.arange(_NEARBY, 0, -1)]
    chance = (1 - moved[:, before].sum(axis=2) / (_NEARBY + 1)).prod(axis=0)
    # Rows that settle creep by the last digit first. One channel alone is stuck, rather than the rows stale.
    sizes = (np.abs(change) for change in changes)
    abrupt = sum(np.median(size[before[:, -5:]], axis=1) > 1.5 * size[size > 0].min() for size in sizes)
    for at in np.flatnonzero((abrupt >= 2) & (chance ** (last - first + 1) * len(stale) < _CHANCE)):
        stale[first[at] + 1 : last[at] + 2] = True
    return stale


def _outside(channel: Channel, spans: Floats) -> Channel:
    keep = np.ones(len(channel.time), bool)
    for start, end in spans:
        keep[channel.time.searchsorted(start) : channel.time.searchsorted(end, "right")] = False
    return replace(channel, time=channel.time[keep], values=channel.values[keep]) if keep.any() else channel


def _spans(time: Floats, marked: Bools) -> tuple[tuple[float, float], ...]:
    first, last = runs(marked)
    return tuple(zip(time[first].tolist(), time[last].tolist(), strict=True))


def _dead(channel: Channel, log: Log) -> Iterator[LogFault]:
    """Report a channel that is missing throughout, or for longer than its own sampling rate explains."""
    if not channel.values.size:
        yield LogFault(channel.name, "dead", f"'{channel.name}' has no values", 0.0, log.duration)
        return
    for start, recording in log.parts:
        if channel.name not in recording.columns or channel.hold:
            continue
        column = recording.columns[channel.name]
        missing = np.isnan(column.written)
        first, last = runs(missing)
        lengths = last - first + 1
        regular = len(lengths) >= 3 and lengths.max() <= 2 * np.median(lengths) and missing.mean() >= 0.45
        if missing.any() and not regular and (lengths.max() >= 10 or missing.mean() > 0.1):
            spans = _spans(start + column.time, missing)
            share = f"{missing.sum()} of {len(missing)} rows"
            message = f"'{channel.name}' has no value in {share}, at {_spans_text(spans)}"
            yield LogFault(channel.name, "dead", message, spans[0][0], spans[-1][1], spans)


def _scatter(values: Floats) -> float:
    """Return the usual departure of a sample from the mean of its neighbours."""
    return float(np.median(np.abs(np.diff(values, 2)))) / 2 if len(values) >= _NEARBY else 0.0


def _impossible(channel: Channel, scatter: float, usual_scatter: float, hottest: float) -> list[LogFault]:
    """Report readings that no temperature can give."""
    name, values = channel.name, channel.values
    outside = (values < _COLDEST) | (values > hottest)
    if spans := _spans(channel.time, outside):
        message = (
            f"'{name}' reads {values[outside][0]:g}, outside {_COLDEST:g} to {hottest:g} degC, "
            f"at {_spans_text(spans)}; if that marks a missing value, list it under `missing`"
        )
        return [LogFault(name, "impossible", message, spans[0][0], spans[-1][1], spans)]
    if scatter > max(_SPIKE, 30 * usual_scatter) and scatter > 1.5 * min(_resolution(values), _COARSEST):
        message = (
            f"'{name}' jumps between {values.min():g} and {values.max():g}, by {scatter:.2g} K from one "
            f"sample to the next against {usual_scatter:.2g} K for the others, like an open thermocouple"
        )
        return [LogFault(name, "impossible", message, float(channel.time[0]), float(channel.time[-1]))]
    return []


def _stuck(channel: Channel, finest: float) -> Iterator[LogFault]:
    """Report a channel that freezes. A coarse sensor repeats itself too, but slows down first and creeps away.

    One that never changes is stuck unless the `finest` resolution among the log's temperatures is coarse.
    """
    steps = np.abs(np.diff(channel.values))
    first, last = runs(steps == 0)
    if not (last - first + 1 >= _NEARBY).any():
        return
    resolution = _resolution(channel.values)
    if np.isinf(resolution) and _FINE < finest <= _COARSEST and channel.values[0] != 0:
        return
    frozen = np.zeros(len(channel.values), bool)
    held = np.diff(np.flatnonzero(steps))  # for how many samples the channel keeps a value
    usual = float(np.quantile(held, 0.9, method="lower")) if held.size else 1.0
    long = last - first + 1 >= max(_NEARBY, 10 * usual)
    for start, end in zip(first[long], last[long] + 1, strict=True):
        before, after = steps[max(start - _NEARBY, 0) : start], steps[end : end + _NEARBY]
        recent = channel.values[start - before.size : start + 1]
        turns = np.abs(np.diff(np.sign(np.diff(recent)))) == 2
        noisy = len(np.unique(recent)) >= 5 and turns.mean() >= 0.3
        abrupt = noisy or (before.size >= 5 and before[-3:].min() > 5 * resolution)
        leaps = after.size > 1 and after[0] > max(_SPIKE, 10 * after[1:].max()) and after[1:].any()
        frozen[start : end + 1] |= abrupt or leaps or np.isinf(resolution)
    if spans := _spans(channel.time, frozen):
        message = f"'{channel.name}' stays at exactly {channel.values[frozen][0]:g}, at {_spans_text(spans)}"
        yield LogFault(channel.name, "stuck", message, spans[0][0], spans[-1][1], spans)


def _spiking(channel: Channel, smallest: float, unit: str, at_ends: bool = True) -> Iterator[LogFault]:
    """Report samples that leap away and back, by more than `smallest` and than the channel moves there."""
    values = channel.values
    if is_short(channel.time):
        return
    steps = np.diff(values)
    moves = np.abs(steps[steps != 0])
    if moves.max(initial=0) <= 0.7 * smallest:
        return
    departure = np.abs(values - scipy.ndimage.median_filter(values, 7, mode="mirror"))
    movement = scipy.ndimage.median_filter(np.abs(np.gradient(values)), 2 * _NEARBY + 1, mode="mirror")
    # A coarse sensor flickers by its resolution, however still it stands otherwise.
    least = max(smallest, 2.5 * min(float(np.median(moves)), smallest * _COARSEST / _SPIKE))
    spikes = departure > np.maximum(least, 12 * movement)
    # A fast start is no spike, although the mirrored median takes it for one. A pressure may fall in one sample.
    for end, inward in (slice(0, 3), values[:6]), (slice(-3, None), values[:-7:-1]):
        sizes = np.abs(np.diff(inward))
        spikes[end] &= at_ends and sizes[:3].max() > max(10 * sizes[3:].max(), 2 * least)
    # Nor is a real pulse, which takes time to rise or to decay.
    first, last = runs(spikes)
    if first.size:
        height = np.maximum.reduceat(departure * spikes, first)
        leaps = np.abs(np.concatenate([[np.inf], steps, [np.inf]]))
        spikes[spikes] = np.repeat(np.minimum(leaps[first], leaps[last + 1]) > 0.7 * height, last - first + 1)
    if spans := _spans(channel.time, spikes):
        size = f"{counted(len(spans), 'spike')} of up to {departure[spikes].max():.3g} {unit}".rstrip()
        message = f"'{channel.name}' has {size}, at {_spans_text(spans)}"
        yield LogFault(channel.name, "spiking", message, spans[0][0], spans[-1][1], spans)
