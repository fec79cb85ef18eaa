"""How fast a channel drifts, told apart from its noise."""

import numpy as np
from scipy.special import stdtrit

from correlate.measurements.finding import duration_text
from correlate.measurements.log import Channel
from correlate.units import KELVIN
from solver.arrays import Floats

_BLOCKS = 8
_CONFIDENCE = 0.99


def drift(time: Floats, values: Floats) -> tuple[float, float]:
    """The least-squares slope per second, and its standard error: infinite with under three samples.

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


_fit = drift  # `drift` is also the name of the criterion below.


def drift_warning(channel: Channel, start: float, end: float, drift: float = 0.1, over: float = 7200.0) -> str | None:
    """A warning if in the window the channel surely drifts by more than `drift` K in `over` seconds."""
    window = slice(channel.time.searchsorted(start), channel.time.searchsorted(end, "right"))
    time = channel.time[window]
    if len(time) < 3:
        return None
    slope, error = _fit(time, channel.values[window] * KELVIN.get(channel.unit or "K", KELVIN["K"])[0])
    freedom = (_BLOCKS if len(time) >= 2 * _BLOCKS else len(time)) - 2
    if (abs(slope) - stdtrit(freedom, _CONFIDENCE) * error) * over <= drift:
        return None
    return (
        f"'{channel.name}' is still {'rising' if slope > 0 else 'falling'} by {abs(slope) * over:.2g} K in "
        f"{duration_text(over)} between {duration_text(start)} and {duration_text(end)}; "
        f"steady means under {drift:g} K in {duration_text(over)}"
    )
