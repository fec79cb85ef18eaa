"""The rows on which the search works: the log cut at its gaps, without what is held out, and averaged in blocks."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from correlate.analysis.identification.inputs import Input
from correlate.analysis.identification.sensors import MIN_READINGS
from correlate.campaign.cases.window import SLACK
from correlate.logs.log import Channel, Log
from solver.arrays import Floats

#: A pause is a gap if it is this many usual steps long, and this share of the log. Only the longest few count.
GAP_STEPS, GAP_SHARE, MAX_GAPS = 10, 0.01, 7
#: The rows that the search gets at first. They are doubled while the blocks blur the readings by more than this
#: share of their standard deviation, as long as there are no more readings than this.
ROWS, BLUR, MAX_READINGS = 500, 0.004, 16_000
#: Blocks are averaged from a grid of at most this many even steps over the whole log.
MAX_GRID = 2_000_000
#: A reading is interpolated if a sample lies within so many prevailing steps.
NEAR_STEPS = 2.5


class Stretch(NamedTuple):
    """A part of a log without gaps, in s."""

    start: float
    end: float


@dataclass(frozen=True, eq=False)
class Rows:
    """The samples of one stretch by column or input. `readings` has NaN where `filled` is interpolated."""

    time: Floats
    readings: dict[str, Floats]
    filled: dict[str, Floats]
    inputs: dict[str, Floats]
    #: The inputs that keep each value until the next row.
    held: tuple[str, ...] = ()


def usual_step(channels: Collection[Channel]) -> float:
    """Return the time between the samples of the channel that has them closest, s."""
    return min(float(np.median(np.diff(channel.time))) for channel in channels if channel.time.size > 1)


def prevailing_step(time: Floats) -> float:
    """Return the time between samples that holds for most of the time, gaps aside, s.

    It is far longer than the median step if a logger writes in bursts, or slows down for the night.
    """
    steps = np.sort(np.diff(time))
    median = float(np.median(steps))
    steps = steps[steps <= max(GAP_SHARE * np.ptp(time), median)]
    prevailing = float(steps[np.searchsorted(np.cumsum(steps), steps.sum() / 2)])
    return prevailing if prevailing > NEAR_STEPS * median else median


def _grid_step(log: Log, sensors: Collection[Channel]) -> float:
    return max(usual_step(sensors), log.duration / MAX_GRID)


def stretches(sensors: Collection[Channel], inputs: Collection[Channel]) -> list[Stretch]:
    """Cut a log where no sensor is read or an input is unknown, since no model can be run through that."""
    time = np.unique(np.concatenate([channel.time for channel in sensors]))
    logged = [channel.time for channel in inputs if not channel.hold and channel.time.size > 1]
    least = GAP_SHARE * np.ptp(time)
    gaps = [gap for own in (time, *logged) for gap in _gaps(own, least)]
    edges = [gap for own in logged for gap in ((-np.inf, own[0]), (own[-1], np.inf))]
    ends = [gap for gap in edges if min(gap[1], time[-1]) - max(gap[0], time[0]) > least]
    merged: list[list[float]] = []
    for start, end in sorted([*gaps, *ends]):
        if merged and start < merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], end)
        else:
            merged.append([start, end])
    cuts = sorted(sorted(merged, key=lambda gap: gap[0] - gap[1])[:MAX_GAPS])
    spans = zip([-np.inf, *(gap[1] for gap in cuts)], [*(gap[0] for gap in cuts), np.inf], strict=True)
    pieces = [time[(time >= start) & (time <= end)] for start, end in spans]
    shortest = max(piece.size for piece in pieces) / 10
    return [Stretch(float(p[0]), float(p[-1])) for p in pieces if p.size >= max(MIN_READINGS, shortest)]


def _gaps(time: Floats, least: float) -> list[tuple[float, float]]:
    steps = np.diff(time)
    return [(time[k], time[k + 1]) for k in np.flatnonzero(steps > max(GAP_STEPS * np.median(steps), least))]


def rows_per_block(log: Log, sensors: Collection[Channel], parts: Sequence[Stretch]) -> int:
    """Choose how many rows to average: as many as leave the shape of the readings intact.

    A short log with uneven steps keeps its own rows, as even blocks would be mostly interpolation.
    """
    step, times = _grid_step(log, sensors), [_until(channel, parts[-1].end).time for channel in sensors]
    if sum(map(len, times)) <= MAX_READINGS and min(map(prevailing_step, times)) > NEAR_STEPS * step:
        return 1
    rows = sum(part.end - part.start for part in parts) / step
    size = max(round(rows / ROWS), 1)
    while size > 1 and rows / (size // 2) * len(sensors) <= MAX_READINGS and _blur(sensors, parts, step, size) > BLUR:
        size //= 2
    return size


def _blur(sensors: Collection[Channel], parts: Sequence[Stretch], step: float, size: int) -> float:
    """Return the RMS of what block means cannot follow, beyond white noise, over that of the readings' variation."""
    start, end = max(parts, key=lambda part: part.end - part.start)
    time, lost, whole = np.arange(start, end, step), 0.0, 1e-30
    if time.size < 4 * size:
        return np.inf
    for channel in sensors:
        values = np.interp(time, channel.time, channel.values)
        missed = values - np.interp(time, _means(time, size), _sharpened(_means(values, size), size))
        lost += max(np.mean(missed**2) - np.mean(np.diff(missed) ** 2) / 2, 0)
        whole += np.var(values)
    return float(np.sqrt(lost / whole))


def _means(values: Floats, size: int) -> Floats:
    return np.asarray(values[: values.size // size * size].reshape(-1, size).mean(axis=1))


def block_means(time: Floats, values: Floats, centres: Floats) -> Floats:
    """Average samples over the even blocks that have these centres. A block without a sample gets NaN."""
    half = (centres[1] - centres[0]) / 2
    edges = np.r_[centres - half, centres[-1] + half]
    counts = np.histogram(time, edges)[0]
    return np.asarray(np.histogram(time, edges, weights=values)[0] / np.where(counts, counts, np.nan))


def _sharpened(means: Floats, size: int) -> Floats:
    """Undo the smoothing that comes of joining block means by straight lines, which is h^2 u'' / 12."""
    return np.asarray(means - np.pad(np.diff(means, 2), 1) * (1 + size**-2.0) / 12) if means.size > 2 else means


def excerpt(
    log: Log,
    part: Stretch,
    sensors: Mapping[str, Channel],
    inputs: Collection[Input],
    channels: Mapping[str, Channel],
    size: int,
) -> Rows:
    """Take a stretch's rows, as means over blocks of `size` rows. Nothing after its end is read.

    A linear network's block means are its response to the inputs' block means, so both are averaged alike. An input is
    evaluated before it is averaged, which gives a pulsed heater its true mean power.
    """
    sensors = {name: _within(channel, part) for name, channel in sensors.items()}
    channels = {name: _until(channel, part.end) for name, channel in channels.items()}
    read = [channel for channel in sensors.values() if channel.time.size]
    fine = np.unique(np.concatenate([part, *(_within(c, part).time for c in (*read, *channels.values()))]))
    step = _grid_step(log, read)
    if size == 1 and fine.size < 1.5 * (part.end - part.start) / step + 2:
        values = {one.name: one.sampled(log, channels, fine) for one in inputs}
        moving = {one.name: [channels[c] for c in one.columns if np.ptp(channels[c].values)] for one in inputs}
        held = tuple(name for name, own in moving.items() if own and all(channel.hold for channel in own))
        readings = {name: _interpolated(c, fine, 0.0) for name, c in sensors.items()}
        return Rows(fine, readings, _filled(fine, readings), values, held)
    grid = np.arange(part.start, part.end + SLACK, step)
    size = max(min(size, grid.size // 4), 1)
    time = _means(grid, size)
    edges = np.clip(np.r_[time - size * step / 2, time[-1] + size * step / 2], *part)
    means = {one.name: _sharpened(_mean_between(log, one, channels, fine, edges), size) for one in inputs}
    readings = {name: _means(_interpolated(c, grid, NEAR_STEPS), size) for name, c in sensors.items()}
    return Rows(time, readings, _filled(time, readings), means)


def _within(channel: Channel, part: Stretch) -> Channel:
    inside = (channel.time >= part.start - SLACK) & (channel.time <= part.end + SLACK)
    return Channel(channel.name, channel.unit, channel.hold, channel.time[inside], channel.values[inside])


def _until(channel: Channel, end: float) -> Channel:
    return _within(channel, Stretch(-np.inf, max(end, channel.time[0])))


def _interpolated(channel: Channel, time: Floats, steps: float) -> Floats:
    """Return the channel at these times, and NaN where it has no sample within so many prevailing steps."""
    if channel.time.size < 2:
        return np.full(time.size, np.nan)
    after = np.clip(np.searchsorted(channel.time, time), 1, channel.time.size - 1)
    nearest = np.minimum(np.abs(channel.time[after] - time), np.abs(time - channel.time[after - 1]))
    near = nearest <= steps * prevailing_step(channel.time) + SLACK
    return np.where(near, np.interp(time, channel.time, channel.values), np.nan)


def _filled(time: Floats, readings: Mapping[str, Floats]) -> dict[str, Floats]:
    """Interpolate what is missing. A sensor that has nothing in a stretch is given the mean of the others."""
    known = {name: np.isfinite(values) for name, values in readings.items()}
    filled = {name: np.interp(time, time[at], readings[name][at]) for name, at in known.items() if at.any()}
    return {name: filled[name] if name in filled else np.mean(list(filled.values()), axis=0) for name in readings}


def _mean_between(log: Log, one: Input, channels: Mapping[str, Channel], fine: Floats, edges: Floats) -> Floats:
    """Average an input between edges, by the midpoint rule on every step of its columns."""
    cuts = np.union1d(fine, edges)
    integral = np.r_[0, np.cumsum(one.sampled(log, channels, (cuts[1:] + cuts[:-1]) / 2) * np.diff(cuts))]
    return np.asarray(np.diff(integral[np.searchsorted(cuts, edges)]) / np.diff(edges))
