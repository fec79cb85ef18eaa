"""Finding the plateaus of a log, in which every temperature is steady, and judging the drift of a channel."""

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy  # which loads a subpackage when it is first used
from ruamel.yaml import YAML
from scipy.special import stdtrit

from correlate.core.errors import InputError
from correlate.core.findings import Finding
from correlate.core.units import KELVIN
from correlate.core.wording import duration_text
from correlate.logs.fill_values import runs
from correlate.logs.health import LogFault, findings
from correlate.logs.log import Channel, Log, channels, thermometers
from solver.arrays import Floats

_BLOCKS = 8
_CONFIDENCE = 0.99
_PARTS = 6  # of a window, each averaged
_SHIFTS = 8  # windows start this often in a part
_MAX_WINDOWS = 100_000
_DENSE = 3  # samples in a part, from which its noise can be told
_SPARSE_NOISE = 0.05  # K


@dataclass(frozen=True)
class Plateau:
    """A steady stretch, with its ends in seconds, its least drift in K, and the mean of each channel."""

    start: float
    end: float
    drift: float
    temperatures: dict[str, float]


class Steadiness:
    """The drift of the worst channel in each window of `over` seconds along a log."""

    def __init__(
        self, log: Log, columns: Sequence[str] | None, over: float, faults: list[LogFault] | None = None
    ) -> None:
        if not 0 < over < math.inf:
            raise InputError("the time over which drift is judged must be more than zero")
        faults = findings(log) if faults is None else faults
        self.over = over
        self.channels = _healthy(log, faults) if columns is None else [log.temperature(column) for column in columns]
        self._step = max(over / (_PARTS * _SHIFTS), log.duration / _MAX_WINDOWS)
        count = int((log.duration - over) / self._step + 1e-9) + 1 if log.duration >= over else 0
        self.starts = log.duration - over - self._step * np.arange(count)[::-1]  # The end is the most settled.
        self.drifts = np.full(count, 0.0 if self.channels else np.inf)
        for channel in self.channels:
            self.drifts = np.maximum(self.drifts, _drifts(channel, self.starts, over))
        for start, end in (span for fault in faults if fault.kind == "stale" for span in fault.spans):
            overlap = np.minimum(self.starts + over, end) - np.maximum(self.starts, start)
            self.drifts[overlap > over / _PARTS] = np.inf

    def plateaus(self, limit: float) -> list[Plateau]:
        """Return the stretches covered by windows that drift by no more than `limit` K."""
        first, last = runs(self.drifts <= limit)
        apart = self.starts[first[1:]] > self.starts[last[:-1]] + self.over / 2
        first, last = first[np.append(True, apart)[: len(first)]], last[np.append(apart, True)[: len(last)]]
        return [self._plateau(a, b) for a, b in zip(first, last, strict=True)]

    def _plateau(self, first: int, last: int) -> Plateau:
        start, end = float(self.starts[first]), float(self.starts[last]) + self.over
        if last < len(self.starts) - 1:  # The next change has begun, too slightly to show in a mean.
            end -= self.over / _PARTS
        means = {}
        for channel in self.channels:
            window = slice(channel.time.searchsorted(start), channel.time.searchsorted(end, "right"))
            means[channel.name] = float(channel.values[window].mean())
        return Plateau(start, end, float(self.drifts[first : last + 1].min()), means)


def _healthy(log: Log, faults: list[LogFault]) -> list[Channel]:
    """Choose the temperatures that are not faulty for much of the log."""
    broken = {
        fault.column
        for fault in faults
        if fault.kind in ("dead", "impossible", "stuck")
        and not fault.left_out
        and sum(end - start for start, end in fault.spans or [(fault.start, fault.end)]) >= log.duration / 10
    }
    found = (log.temperature(each.name) for each in thermometers(channels(log)) if each.name not in broken)
    filled = {fault.column for fault in faults if fault.left_out}
    return [each for each in found if each.name not in filled or each.values.size > log.rows / 10]


def _drifts(channel: Channel, starts: Floats, over: float) -> Floats:
    """Return each window's change along a line through the means of its parts, less what noise explains.

    A hump has no slope, so half the spread of the means counts as drift too. An empty part gives infinity.
    """
    if len(channel.values) < _PARTS:
        return np.full(len(starts), np.inf)
    noise = float(np.median(np.abs(np.diff(channel.values, 2)))) / (0.6745 * math.sqrt(6))
    values = channel.values
    if np.median(np.diff(channel.time)) * _PARTS * _DENSE <= over:
        smooth = scipy.ndimage.median_filter(values, 5, mode="nearest")
        values = np.where(np.abs(values - smooth) > 5 * noise, smooth, values)  # without spikes
    else:  # With so few samples, a real hump cannot be told from noise or from a spike.
        noise = min(noise, _SPARSE_NOISE)
    bounds = channel.time.searchsorted(starts[:, None] + np.linspace(0, over * (1 + 1e-9), _PARTS + 1))
    counts = np.diff(bounds)
    means = np.diff(np.append(0, np.cumsum(values - values[0]))[bounds]) / np.maximum(counts, 1)
    error = noise / np.sqrt(np.maximum(counts.min(axis=1), 1))
    position = (np.arange(_PARTS) - (_PARTS - 1) / 2) / _PARTS
    along = np.abs(means @ position) / (position @ position) - 2 * error / math.sqrt(position @ position)
    spread = (np.ptp(means, axis=1) - 4 * error) / 2
    return np.where(counts.all(axis=1), np.maximum(np.maximum(along, spread), 0), np.inf)


def drift(time: Floats, values: Floats) -> tuple[float, float]:
    """Return the least-squares slope per second, and its standard error: infinite with under three samples.

    Neighbouring samples of a log are not independent, so the error is the larger of that from the samples
    and that from the means of eight blocks of them.
    """
    slope, error = _line(time, values)
    if len(time) >= 2 * _BLOCKS:
        means = (np.array([block.mean() for block in np.array_split(each, _BLOCKS)]) for each in (time, values))
        error = max(error, _line(*means)[1])
    return slope, error


def _line(time: Floats, values: Floats) -> tuple[float, float]:
    if len(time) < 2 or np.ptp(time) == 0:
        return 0.0, np.inf
    time, values = time - time.mean(), values - values.mean()
    slope = float(time @ values / (time @ time))
    if len(time) == 2:
        return slope, np.inf
    residuals = values - slope * time
    return slope, float(np.sqrt(residuals @ residuals / (len(time) - 2) / (time @ time)))


def drift_warning(
    channel: Channel, start: float, end: float, limit: float = 0.1, over: float = 7200.0
) -> Finding | None:
    """Warn if the channel drifts significantly more than `limit` K in `over` seconds between `start` and `end`."""
    window = slice(channel.time.searchsorted(start), channel.time.searchsorted(end, "right"))
    time = channel.time[window]
    if len(time) < 3:
        return None
    slope, error = drift(time, channel.values[window] * KELVIN.get(channel.unit or "K", KELVIN["K"])[0])
    freedom = (_BLOCKS if len(time) >= 2 * _BLOCKS else len(time)) - 2
    if (abs(slope) - stdtrit(freedom, _CONFIDENCE) * error) * over <= limit:
        return None
    return Finding(
        "not_steady",
        f"'{channel.name}' is still {'rising' if slope > 0 else 'falling'} by {abs(slope) * over:.2g} K in "
        f"{duration_text(over)} between {duration_text(start)} and {duration_text(end)}; "
        f"steady means under {limit:g} K in {duration_text(over)}",
    )


def as_cases(log: Log, plateaus: Sequence[Plateau]) -> str:
    """Return a steady case for each plateau, as YAML to paste under `cases:`."""
    files = [file.model_dump(exclude_defaults=True) for file in log.files]
    files = [{"file": file.pop("file"), **file} for file in files]
    if len(files) == 1 and not log.files[0].prefix and (time := log.parts[0][1].time_key):
        files[0].setdefault("time", time)
    lines = []
    for number, plateau in enumerate(plateaus, 1):
        means = ", ".join(f"{name} {mean:.1f}" for name, mean in list(plateau.temperatures.items())[:4])
        first = files[0] | window_keys(plateau)
        keys = [first, *files[1:]] if len(files) > 1 else first
        lines += [f"  plateau_{number}:  # {' '.join(means.split())}", f"    log: {one_line(keys)}"]
    return "".join(f"{line}\n" for line in lines)


def window_keys(plateau: Plateau) -> dict[str, str]:
    """Give the `start` and `end` keys of a plateau, rounded inwards."""
    if plateau.end - plateau.start < 3600:
        return {"start": f"{math.ceil(plateau.start)} s", "end": f"{math.floor(plateau.end)} s"}
    return {
        "start": f"{math.ceil(plateau.start / 36) / 100:g} h",
        "end": f"{math.floor(plateau.end / 36) / 100:g} h",
    }


def one_line(keys: object) -> str:
    """Write a mapping or list as YAML on one line."""
    yaml, text = YAML(typ="safe", pure=True), io.StringIO()
    yaml.default_flow_style, yaml.width = True, 10_000
    yaml.representer.sort_base_mapping_type_on_output = False
    yaml.dump(keys, text)
    return text.getvalue().strip()
