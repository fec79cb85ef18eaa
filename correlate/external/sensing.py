"""What sensors read of temperatures that another solver gives."""

from collections.abc import Sequence

import numpy as np

from correlate.external.output import Output
from solver.arrays import Floats
from solver.expressions.operators import Op
from solver.expressions.tree import Expr, mask, names, rewrite, temperature
from solver.network.readout import Readout


class Sensing:
    """Lags and integrals are worked out from the output, which is taken as linear between its times."""

    def __init__(self, outputs: Sequence[Expr], parameters: Sequence[str], nodes: Sequence[str]) -> None:
        self._index = {name: k for k, name in enumerate(dict.fromkeys([*nodes, *names(outputs, Op.TEMPERATURE)]))}
        self.nodes = list(self._index)
        self._states: list[tuple[Op, Readout]] = []

        def as_state(part: Expr) -> Expr | None:
            if part.op not in (Op.LAG, Op.INTEGRAL):
                return None
            self._states.append((part.op, Readout(part.args, parameters, self._index)))
            self._index[name := f"<state {len(self._states)}>"] = len(self._index)
            return temperature(name)

        self._readout = Readout(rewrite(outputs, as_state, mask(Op.LAG, Op.INTEGRAL)), parameters, self._index)

    def read(self, values: Floats, output: Output) -> Floats:
        """Outputs by the output's times."""
        known, times = np.zeros((len(self._index), output.times.size)), output.times
        known[: len(self.nodes)] = output.temperatures
        for k, (op, readout) in enumerate(self._states, len(self.nodes)):
            x, *rest = readout.values(values[:, None], known[readout.nodes], times)
            known[k] = _lagged(times, x, float(rest[0][0])) if op is Op.LAG else _integrated(times, x)
        return self._readout.values(values[:, None], known[self._readout.nodes], times)


def _integrated(times: Floats, x: Floats) -> Floats:
    return np.append(0.0, np.cumsum(np.diff(times) * (x[1:] + x[:-1]) / 2))


def _lagged(times: Floats, x: Floats, constant: float) -> Floats:
    """tau dy/dt = x - y from y = x. Over a step h, e = x - y becomes e exp(-h/tau) + tau dx/dt (1 - exp(-h/tau))."""
    if constant <= 0:
        return x
    steps = np.diff(times) / constant
    behind = [0.0]
    for decay, gain in zip(np.exp(-steps).tolist(), (-np.diff(x) * np.expm1(-steps) / steps).tolist(), strict=True):
        behind.append(behind[-1] * decay + gain)
    return np.asarray(x - behind)
