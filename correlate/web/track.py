"""Where a parameter's values lie along its slider."""

import math

from correlate.campaign.parameters import Parameter

#: A start nearer than this share of the range to the lower bound is moved here, as when 0.02 is tuned from 0 to 10.
LEAST_POSITION = 0.3


class Track:
    """share of the range = position ** exponent, on the parameter's own scale. Positions go from 0 to 1."""

    def __init__(self, parameter: Parameter) -> None:
        self._parameter = parameter
        start = self._share(parameter.value)
        self._exponent = min(max(math.log(start) / math.log(LEAST_POSITION), 1), 8) if start > 0 else 1

    def _share(self, value: float) -> float:
        low, high = self._parameter.min, self._parameter.max
        return math.log(value / low) / math.log(high / low) if self._parameter.log else (value - low) / (high - low)

    def position(self, value: float) -> float:
        return float(min(max(self._share(value), 0), 1) ** (1 / self._exponent))

    def value(self, position: float) -> float:
        """Rounded to as many figures as a slider can mean."""
        low, high, share = self._parameter.min, self._parameter.max, position**self._exponent
        value = low * (high / low) ** share if self._parameter.log else low + share * (high - low)
        figures = 4 + round(math.log10(max(abs(low), abs(high)) / (high - low)))
        return min(max(float(f"{value:.{figures}g}"), low), high)
