"""The state of a running test, and how far each channel is from steady."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from correlate.campaign.schema.campaign import FORMAT
from correlate.logs.log import Log
from correlate.logs.plateaus import Plateau, Steadiness
from correlate.logs.plateaus import drift as slope_of


@dataclass(frozen=True, eq=False, repr=False)
class Status:
    """A running test at `time` seconds from its first row. docs/reference/commands/follow.md lists its columns."""

    #: The time since the log's first row, s.
    time: float
    #: The number of rows that were read.
    rows: int
    temperature_unit: str
    #: Each sensor's last reading beside the model, and whether the sensor is steady.
    channels: pd.DataFrame
    #: Each reading beside the model, over the whole log.
    history: pd.DataFrame
    #: The present temperature of each node, estimated from the readings, with a 95% band.
    estimates: pd.DataFrame
    #: The margin to each of the campaign's limits.
    margins: pd.DataFrame
    #: The plateaus that are no case yet, each with the keys that would make it one.
    offers: list[tuple[Plateau, dict[str, Any]]]
    #: Remarks on the log and the model.
    notes: list[str]

    def __repr__(self) -> str:
        return f"<Status at {self.time:g} s: {'steady' if self.steady else 'not steady'}>"

    @property
    def steady(self) -> bool:
        """Whether every channel that still reads is steady."""
        reading = self.channels.dropna(subset="measured")
        return bool(len(reading) and reading["steady"].all())

    def to_dict(self) -> dict[str, Any]:
        """Return everything but the history as plain data."""
        return {
            "format": FORMAT,
            **{name: getattr(self, name) for name in ("time", "rows", "temperature_unit", "steady", "notes")},
            **{name: getattr(self, name).to_dict("records") for name in ("channels", "estimates", "margins")},
            "plateaus": [asdict(plateau) for plateau, _ in self.offers],
        }


def settling(log: Log, column: str, limit: float, over: float) -> tuple[float, float, float]:
    """Return the drift in the last `over` seconds (K), the change still to come (K), and the time until steady (s).

    The drift is that by which plateaus are found. The other two take the approach to be T = T_end - A exp(-t / tau),
    with tau from the slopes in the window's two halves. They are NaN unless the approach is clearly slowing.
    """
    steadiness = Steadiness(log, [column], over, [])
    channel, now = steadiness.channels[0], float(steadiness.drifts[-1]) if steadiness.drifts.size else math.nan
    if not math.isfinite(now):
        return math.nan, math.nan, math.nan
    if now <= limit:
        return now, 0.0, 0.0
    halves = (np.abs(channel.time - (log.duration - over * middle)) <= over / 4 for middle in (0.75, 0.25))
    (early, early_error), (late, late_error) = (slope_of(channel.time[half], channel.values[half]) for half in halves)
    if early * late <= 0 or abs(late) < 2 * late_error or abs(early) - abs(late) < 2 * (early_error + late_error):
        return now, math.nan, math.nan
    tau = over / 2 / math.log(early / late)
    if tau > 100 * over:  # a ramp
        return now, math.nan, math.nan
    return now, late * tau * math.exp(-over / 4 / tau), tau * math.log(now / limit)
