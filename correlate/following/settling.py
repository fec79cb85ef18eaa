"""How far a channel is from steady."""

import math

import numpy as np

from correlate.measurements.log import Log
from correlate.measurements.plateaus import Steadiness
from correlate.measurements.trend import drift as slope_of


def settling(log: Log, column: str, limit: float, over: float) -> tuple[float, float, float]:
    """The drift in the last `over` seconds (K), the change still to come (K), and the time until steady (s).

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
