"""The stretch of a log that a case uses."""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from correlate.campaign.schema.cases import LogSection
from correlate.campaign.source.document import Place
from correlate.campaign.source.scope import Scope
from correlate.core.units import KELVIN
from correlate.logs.log import Channel
from solver.arrays import Bools, Floats

#: A row written at the very start or end belongs to the window, whatever rounding does (s).
SLACK = 1e-6


@dataclass(frozen=True)
class Mask:
    start: float
    end: float
    only: tuple[str, ...]
    reason: str


class Window:
    """The stretch of a log that a case uses, with its masks. Times are seconds from the log's first row."""

    def __init__(self, sections: list[LogSection], scope: Scope, place: Place) -> None:
        self.log, self._unit = scope.files.log(sections, place, scope.unit), scope.unit
        first, self.place = sections[0], place / 0
        self.every, self.growing = first.every, first.growing
        self.start = self.seconds(first.start, self.place / "start", 0.0)
        self.end = self.seconds(first.end, self.place / "end", self.log.duration)
        if self.start > self.end or self.start > self.log.duration or self.end < 0:
            span = f"{self.start / 3600:g} h to {self.end / 3600:g} h"
            raise self.place.error(f"the window {span} is empty; the log lasts {self.log.duration / 3600:g} h")
        if self.end > self.log.duration * 1.01 + SLACK:
            scope.findings.warn(
                "short_log", f"{self.log.paths[0].name} ends at {self.log.duration:g} s, before the window does"
            )
        self.start, self.end = max(self.start, 0.0), min(self.end, self.log.duration)
        self.masks = []
        for k, mask in enumerate(first.mask):
            start = self.seconds(mask.start, self.place / "mask" / k / "start", -np.inf)
            end = self.seconds(mask.end, self.place / "mask" / k / "end", np.inf)
            if start > end:
                raise (self.place / "mask" / k).error("the mask ends before it starts")
            if end < -SLACK or (start > self.log.duration + SLACK and not self.growing):
                cause = f"the mask hides nothing, as {self.log.paths[0].name} runs from 0 to {self.log.duration:g} s"
                scope.findings.warn("idle_mask", cause, self.place / "mask" / k)
            self.masks.append(Mask(start, end, tuple(mask.only), mask.reason))

    def seconds(self, moment: float | str | datetime | None, place: Place, default: float = 0.0) -> float:
        try:
            return default if moment is None else self.log.seconds(moment)
        except ValueError as error:
            raise place.error(str(error)) from None

    def inside(self, time: Floats) -> Bools:
        return (time >= self.start - SLACK) & (time <= self.end + SLACK)

    def masked(self, time: Floats, column: str | None, sensor: str | None = None, general: bool = True) -> Bools:
        """Mark the times hidden by masks that name the column or sensor and, if `general`, by those naming none."""
        hidden = np.zeros(time.size, bool)
        for mask in self.masks:
            if any(name == sensor or (column and self.log.find(name) == column) for name in mask.only) or (
                general and not mask.only
            ):
                hidden |= (time >= mask.start - SLACK) & (time <= mask.end + SLACK)
        return hidden

    def measured(self, column: str, sensor: str, thermometer: bool = True) -> Channel:
        """Return the samples in the window that no mask hides, without the fill values of a `thermometer`."""
        channel = self.log.channel(column, self._unit if thermometer else None, thermometer=thermometer)
        return self._thinned(channel, self.inside(channel.time) & ~self.masked(channel.time, channel.name, sensor))

    def input(self, column: str, thinned: bool = True, thermometer: bool | None = None) -> Channel:
        """Return the samples within the window, and one to each side. `thermometer` is as in `Log.channel`."""
        channel = self.log.channel(column, self._unit, thermometer=thermometer)
        kept = ~self.masked(channel.time, channel.name, general=False)
        if channel.unit in KELVIN:  # any mask hides the mark of a broken wire, which no difference is as large as
            slope, offset = KELVIN[channel.unit]
            kept &= ~((slope * channel.values + (offset or 273.15) < 0) & self.masked(channel.time, None))
        before, after = (channel.time[kept & side] for side in (channel.time < self.start, channel.time > self.end))
        kept &= (channel.time >= before.max(initial=-np.inf)) & (channel.time <= after.min(initial=np.inf))
        return self._thinned(channel, kept, thinned)

    def durations(self, time: Floats, hold: bool) -> Floats:
        """Return how long each sample stands for: up to the next if it is held, and else halfway to each side."""
        if hold:
            usual = np.median(np.diff(time)) if time.size > 1 else 1.0
            steps = np.diff(time, append=self.end)
            # Evenly spaced rows count alike, the last too.
            return np.full(time.size, usual) if np.allclose(steps[:-1], usual) and steps[-1] < usual else steps + 1e-9
        steps = np.diff(time) if time.size > 1 else np.ones(1)
        steps = np.minimum(np.r_[steps[0], steps, steps[-1]], 10 * np.median(steps))  # a gap is not a reading
        return np.asarray((steps[1:] + steps[:-1])[: time.size] / 2)

    def _thinned(self, channel: Channel, kept: Bools, thinned: bool = True) -> Channel:
        time, values = channel.time[kept], channel.values[kept]
        if thinned and self.every and time.size and not channel.hold:
            block = np.unique(np.floor((time - self.start) / self.every), return_inverse=True)[1]
            time, values = (np.bincount(block, column) / np.bincount(block) for column in (time, values))
        return replace(channel, time=time, values=values)
