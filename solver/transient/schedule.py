"""The times at which a step must end.

An error estimate sees only what the stages sample, so a long step could pass over a pulse. Besides the results, the
steps and the bends of the inputs, every turning point of a formula in time is therefore a stop. Between two stops a
condition on time can then change only once, even where a parameter moves it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solver.arrays import Bools, Floats, Ints
from solver.expressions.operators import Op
from solver.expressions.tape import Tape
from solver.expressions.tree import STATEFUL, SYMBOLIC, TIME, TIMED, Expr, walk
from solver.transient.events import SAMPLES, Events

#: Formulas are sampled in pieces of this many numbers, to bound the memory.
_AT_ONCE = 4_000_000


@dataclass(frozen=True)
class Stops:
    """`rows` has each stop's row in the results, or -1."""

    times: Floats
    jumps: Bools
    rows: Ints


class Schedule:
    def __init__(self, times: Floats, events: Events, terms: Sequence[Expr], parameters: Sequence[str]) -> None:
        """`terms` are as written, before `events` took their discontinuities."""
        self._results, self._jumps = times, events.jumps
        formulas = _formulas(terms)
        fixed = Tape([part for part in formulas if not part.uses & SYMBOLIC], (), {})
        self._kinks = np.union1d(events.kinks, self._turning_points(fixed, np.empty(0)))
        self._moving = Tape([part for part in formulas if part.uses & SYMBOLIC], parameters, {})
        #: The stops that no parameter moves.
        self.fixed = self._stops(self._kinks)

    def stops(self, parameters: Floats) -> Stops:
        if not self._moving.roots.size:
            return self.fixed
        return self._stops(np.union1d(self._kinks, self._turning_points(self._moving, parameters)))

    def _turning_points(self, tape: Tape, parameters: Floats) -> Floats:
        if not tape.roots.size:
            return np.empty(0)
        grid = np.linspace(self._results[0], self._results[-1], SAMPLES)
        pieces = np.array_split(grid, 1 + tape.size * SAMPLES // _AT_ONCE)
        samples = np.hstack([tape.load(parameters[:, None], piece)[tape.roots] for piece in pieces])
        found = []
        for values in np.nan_to_num(samples, posinf=0, neginf=0):
            change = np.diff(values)
            moving = np.flatnonzero(np.abs(change) > 1e-12 * np.abs(values).max())
            found.append(grid[moving[1:][np.diff(change[moving] > 0)]])
        return np.unique(np.concatenate(found))

    def _stops(self, kinks: Floats) -> Stops:
        """An event within rounding of a result's time, or of another event, is the same stop."""
        results = self._results
        close = 1e-12 * max(abs(results[0]), abs(results[-1]))
        extra = np.union1d(self._jumps, kinks)
        extra = extra[np.diff(extra, prepend=-np.inf) > close]
        times = np.union1d(results, extra[np.abs(results[_nearest(results, extra)] - extra) > close])
        jumps, rows = np.zeros(times.size, bool), np.full(times.size, -1)
        jumps[0] = jumps[_nearest(times, self._jumps)] = True
        rows[np.searchsorted(times, results)] = np.arange(results.size)
        return Stops(times, jumps, rows)


def _formulas(terms: Sequence[Expr]) -> list[Expr]:
    """The parts that can turn between the events: not tables or steps of time alone, nor sums or multiples."""
    formulas, on_time = [], {TIME}
    for part in walk(terms, TIMED):
        known_events = part.op in (Op.LOOKUP, Op.GREATER, Op.FLOOR) and not part.uses & SYMBOLIC
        if not part.uses & STATEFUL and not known_events and on_time.intersection(part.args):
            on_time.add(part)
            scaled = part.op is Op.MULTIPLY and not all(argument.uses & TIMED for argument in part.args)
            if part.op not in (Op.ADD, Op.SUBTRACT, Op.FLOOR) and not scaled:
                formulas.append(part)
    return formulas


def _nearest(grid: Floats, times: Floats) -> Ints:
    return np.searchsorted((grid[1:] + grid[:-1]) / 2, times)
