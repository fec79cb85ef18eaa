"""Reading a solution's states, and checking it against the ranges within which the model holds."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from solver.arrays import Bools, Floats, Ints
from solver.caching import cached_property
from solver.errors import ConvergenceError
from solver.expressions.operators import Op
from solver.expressions.tree import STATEFUL, Expr, mask, number, walk
from solver.model.model import Model
from solver.model.states import ValidRange
from solver.network.readout import Readout
from solver.network.states import SPAN, first_guess, node_of, reading, scaled, sign_check

#: A range is left only by more than this share of its ends, since a solution may sit exactly on one.
ROUNDING = 1e-9


class Ranges:
    """Some of a model's valid ranges. Temperatures are those of `nodes`, by times or candidates."""

    def __init__(self, ranges: Sequence[ValidRange], parameters: Sequence[str], model: Model) -> None:
        self._ranges = ranges
        absent = {"value": number(0), "lower": number(-np.inf), "upper": number(np.inf)}
        self._readout = Readout(
            [t for r in ranges for t in (absent | r.terms).values()], parameters, model.index, values_only=True
        )
        self.nodes: Ints = self._readout.nodes

    def __len__(self) -> int:
        return len(self._ranges)

    def _read(self, parameters: Floats, temperatures: Floats, times: Floats | float) -> tuple[Floats, Floats]:
        """Return the values with their ends, and by how much each lies outside them."""
        if np.ndim(times) == 0 and parameters.shape[1] == 1:
            times = np.zeros(temperatures.shape[1])
        read = self._readout.values(parameters, temperatures, times).reshape(len(self._ranges), 3, -1)
        value, low, high = read.swapaxes(0, 1)
        with np.errstate(invalid="ignore"):
            return read, np.fmax(low - ROUNDING * abs(low) - value, value - high - ROUNDING * abs(high))

    def are_left(self, parameters: Floats, temperatures: Floats) -> Bools:
        """Mark the candidates that leave any range."""
        return np.asarray((self._read(parameters, temperatures, 0.0)[1] > 0).any(axis=0))

    def breaches(self, parameters: Floats, temperatures: Floats, times: Floats | None = None) -> list[str]:
        """Describe the worst excursion from each range that one solution leaves. Ranges of one name count as one."""
        if not self._ranges:
            return []
        read, beyond = self._read(parameters[:, None], temperatures, 0.0 if times is None else times)
        found, excess = dict[str, str](), np.nan_to_num(beyond).max(axis=1)
        for k in sorted(np.flatnonzero(excess > 0).tolist(), key=lambda k: -excess[k]):
            valid, worst = self._ranges[k], np.nanargmax(beyond[k])
            value, low, high = (f"{number:.5g} {valid.unit}".rstrip() for number in read[k, :, worst])
            ends = f"up to {high}" if valid.lower is None else f"from {low}" + f" to {high}" * (valid.upper is not None)
            when = "" if times is None else f" at {round(times[worst], 6):g} s"
            found.setdefault(valid.what, f"{valid.what} is {value}{when}, outside the valid range ({ends})")
        return list(found.values())

    def refuse(self, parameters: Floats, temperatures: Floats, times: Floats | None = None) -> None:
        for breach in self.breaches(parameters, temperatures, times)[:1]:
            raise ConvergenceError(breach)


def _table_ranges(model: Model) -> Iterator[ValidRange]:
    """Yield the range of each table that the solution looks up. One that ends level is meant to go on so."""
    for part in walk(model.terms, mask(Op.LOOKUP)):
        if part.op is Op.LOOKUP and part.args[0].uses & STATEFUL and not part.payload.hold and part.payload.x.size > 1:
            x, y, name = part.payload.x, part.payload.y, part.payload.name
            low, high = (None if y[end] == y[inner] else float(x[end]) for end, inner in ((0, 1), (-1, -2)))
            what = f"the table '{name}'" if name else f"the table from {x[0]:g} to {x[-1]:g}"
            if low is not None or high is not None:
                yield ValidRange(f"the argument of {what}, whose end value is then held,", part.args[0], low, high)


class Monitor:
    """The states and valid ranges of a compiled model. Nothing is compiled until it is asked for."""

    def __init__(self, model: Model, parameters: Sequence[str]) -> None:
        self._model, self._parameters = model, parameters
        self._unknown = [state for state in model.states if state.value is None]
        #: The nodes of the states that are unknowns, and of those among them that have a balance.
        self.nodes = model.positions(map(node_of, self._unknown))
        self.algebraic = self.nodes[[state.balance is not None for state in self._unknown]]
        self.has_limits = any(state.lower is not None or state.upper is not None for state in self._unknown)
        self.may_refuse = any(valid.refuse for valid in model.ranges)

    def _readout(self, expressions: Iterable[Expr]) -> Readout:
        return Readout(list(expressions), self._parameters, self._model.index, values_only=True)

    @cached_property
    def _states(self) -> Readout:
        return self._readout(map(reading, self._model.states))

    def state_values(
        self, parameters: Floats, temperatures: Callable[[Ints], Floats], times: Floats | float = 0.0
    ) -> dict[str, Floats]:
        """Return each state by time, in its own unit. `temperatures` gives those of some nodes, as times by nodes."""
        rows = self._states.values(parameters[:, None], temperatures(self._states.nodes).T, times)
        return {state.name: row for state, row in zip(self._model.states, rows, strict=True)}

    @cached_property
    def required(self) -> Ranges:
        return Ranges([valid for valid in self._model.ranges if valid.refuse], self._parameters, self._model)

    @cached_property
    def advised(self) -> Ranges:
        stated = [valid for valid in self._model.ranges if not valid.refuse]
        return Ranges(
            [*stated, *filter(None, map(sign_check, self._unknown)), *_table_ranges(self._model)],
            self._parameters,
            self._model,
        )

    @cached_property
    def _guesses(self) -> Readout:
        return self._readout(map(first_guess, self._unknown))

    @cached_property
    def _limits(self) -> Readout:
        ends = (("lower", -np.inf), ("upper", np.inf))
        return self._readout(scaled(state, key) or number(absent) for key, absent in ends for state in self._unknown)

    def guess(self, parameters: Floats, temperatures: Floats) -> None:
        """Overwrite the states' nodes with their first guesses, which may read each other and the temperatures."""
        for _ in range(self.nodes.size):
            guesses = self.limited(parameters, temperatures, self._read(self._guesses, parameters, temperatures))
            guesses = np.where(np.isfinite(guesses), guesses, SPAN / 2)
            if np.array_equal(guesses, temperatures[self.nodes]):
                return
            temperatures[self.nodes] = guesses

    def restrain(self, parameters: Floats, before: Floats, moved: Floats) -> None:
        """Shorten the states' steps in `moved` to their scale or their size, and keep them within their limits."""
        start = before[self.nodes]
        reach = np.maximum(np.abs(start), SPAN)
        moved[self.nodes] = np.clip(moved[self.nodes], start - reach, start + reach)
        moved[self.nodes] = self.limited(parameters, moved, moved[self.nodes])

    def limited(self, parameters: Floats, temperatures: Floats, values: Floats) -> Floats:
        """Clip values of the states' nodes to their limits."""
        if not self.has_limits:
            return values
        low, high = np.split(self._read(self._limits, parameters, temperatures), 2)
        return np.asarray(np.clip(values, low, high))

    @staticmethod
    def _read(readout: Readout, parameters: Floats, temperatures: Floats) -> Floats:
        return readout.values(parameters, temperatures[readout.nodes])
