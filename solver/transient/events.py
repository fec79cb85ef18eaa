"""Discontinuities, taken out of the expressions so that no step straddles one.

One that depends on time alone is found beforehand and becomes a stop. One that depends on a temperature or a
parameter becomes a switch, whose trips the integrator finds as it goes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from solver.arrays import Floats
from solver.errors import ModelError
from solver.expressions.curve import Curve
from solver.expressions.derivatives import gradients
from solver.expressions.functions import maximum, where
from solver.expressions.operators import Op
from solver.expressions.tape import Tape
from solver.expressions.tree import (
    INTERVAL,
    STATEFUL,
    SYMBOLIC,
    TIME,
    TIMED,
    Expr,
    lookup,
    mask,
    names,
    rewrite,
    split_scale,
    substitute,
    walk,
)

#: A pulse is seen if it is longer than the span over this, or begins or ends at another known event.
SAMPLES = 20_000
#: The steps or bends that one formula in time may have. A table of time may have any number.
MAX_CHANGES = 2_000_000
_ON_TEMPERATURE = mask(Op.TEMPERATURE)


@dataclass(frozen=True)
class Switch:
    """A discrete state that takes the value `update` when `guard` rises above 0."""

    guard: Expr
    update: Expr
    initial: float = 0.0


@dataclass
class Events:
    """The discontinuities found between `start` and `end`."""

    start: float
    end: float
    #: The tables of time itself, such as a log's columns, and the steps and bends of all else.
    logs: list[Curve] = field(default_factory=list)
    other_jumps: Floats = field(default_factory=lambda: np.empty(0))
    other_kinks: Floats = field(default_factory=lambda: np.empty(0))
    switches: list[Switch] = field(default_factory=list)
    #: For each table with a peak or a dip, the number of flanks that its argument has passed, plus a small
    #: fraction for each bend. A step may pass one flank at most, or it could leap the latent heat in a capacity.
    flanks: list[Expr] = field(default_factory=list)
    #: Expressions that change sign where a state or a duty saturates, in K. The sensitivities' rates jump there.
    corners: list[Expr] = field(default_factory=list)
    #: Expressions that change sign where a formula in temperature may have a peak or an edge.
    centres: list[Expr] = field(default_factory=list)
    #: For each expression in time that tables look up, the points whose passing has been found already.
    _passed: dict[Expr, Floats] = field(default_factory=dict)

    @property
    def jumps(self) -> Floats:
        return self._with_logs(self.other_jumps, hold=True)

    @property
    def kinks(self) -> Floats:
        return self._with_logs(self.other_kinks, hold=False)

    def _with_logs(self, others: Floats, hold: bool) -> Floats:
        times = np.unique(np.concatenate([others, *(log.breaks for log in self.logs if log.hold == hold)]))
        return times[(times >= self.start) & (times < self.end)]

    def extract(self, terms: Sequence[Expr], corners: Sequence[Expr] = ()) -> list[Expr]:
        """Return the terms, made smooth between stops and switching events, and keep the corners likewise."""
        smooth = rewrite([*terms, *corners], self._smooth, TIMED | STATEFUL)
        self.corners = smooth[len(terms) :]
        return smooth[: len(terms)]

    def ignore_centres(self, nodes: set[str]) -> None:
        """Drop the centres that read these nodes, which are balances and the working states of parts.

        Their formulas hide no peaks, and may rest on a corner, which rounding errors would then pass in every step.
        """
        reading: set[Expr] = set()
        for part in walk(self.centres if nodes else (), _ON_TEMPERATURE):
            if part.payload in nodes if part.op is Op.TEMPERATURE else not reading.isdisjoint(part.args):
                reading.add(part)
        self.centres = [centre for centre in self.centres if centre not in reading]

    def _smooth(self, part: Expr) -> Expr | None:
        stepped = part.op in (Op.GREATER, Op.FLOOR, Op.LATCH) or (part.op is Op.LOOKUP and part.payload.hold)
        if part.uses & (STATEFUL | SYMBOLIC):
            if part.op is Op.LOOKUP and not stepped and part.payload.flanks.x.size > 2:
                curve, x = part.payload, part.args[0]
                self.flanks.append(lookup(curve.flanks, x) + lookup(curve.piece, x) / (4 * curve.x.size))
            if part.uses & _ON_TEMPERATURE:
                self.centres += _centres(part)
            return self._switch(part) if stepped else None
        if part.op is Op.LOOKUP and part.args[0] is TIME:
            self.logs.append(part.payload)
        elif stepped:
            self.other_jumps = np.union1d(self.other_jumps, self._changes(part))
        elif part.op is Op.LOOKUP:
            # A deck's orbital loads are hundreds of tables with the same points.
            passed = self._passed.get(part.args[0], np.empty(0))
            if (new := np.setdiff1d(part.payload.breaks, passed)).size:
                self._passed[part.args[0]] = np.append(passed, new)
                counter = Curve(np.r_[-1e300, new], np.arange(new.size + 1.0), hold=True)
                self.other_kinks = np.union1d(self.other_kinks, self._changes(lookup(counter, part.args[0])))
        return substitute([part], {TIME: INTERVAL})[0] if stepped else None

    def _changes(self, part: Expr) -> Floats:
        """Return the times at which a stepped expression steps."""
        jumps = self.jumps
        known = np.concatenate([jumps, np.nextafter(jumps, -np.inf), self.kinks])
        return _bisect(part, np.union1d(np.linspace(self.start, self.end, SAMPLES), known))

    def _switch(self, part: Expr) -> Expr:
        state = Expr(Op.SWITCH, payload=len(self.switches))
        if part.op is Op.LATCH:
            rise, fall = part.args
            self.switches.append(Switch(where(state, fall, rise), 1 - state, float(part.payload)))
        elif part.op is Op.GREATER:
            excess = part.args[0] - part.args[1]
            self.switches.append(Switch(where(state, -excess, excess), part))
        elif part.op is Op.FLOOR:
            self.switches.append(Switch(maximum(part.args[0] - state - 1, state - part.args[0]), part))
        else:
            return self._table_switch(part.payload, part.args[0], state)
        return state

    def _table_switch(self, curve: Curve, x: Expr, piece: Expr) -> Expr:
        edges = np.r_[-1e300, curve.breaks, 1e300]
        lower, upper, value = (
            lookup(Curve(np.arange(edges.size - 1.0), column, hold=True), piece)
            for column in (edges[:-1], edges[1:], curve(edges[:-1]))
        )
        self.switches.append(Switch(maximum(x - upper, lower - x), lookup(curve.piece, x)))
        return value


def _centres(part: Expr) -> list[Expr]:
    """List what is zero where this operation turns, bends or is half way, and where a polynomial within it turns."""
    if part.op in (Op.MIN, Op.MAX, Op.GREATER):
        inside = part.args[0] if part.args[1] is -part.args[0] else part.args[0] - part.args[1]
    elif part.op in (Op.EXP, Op.TANH, Op.POWER, Op.ATAN2) or (part.op is Op.MULTIPLY and part.args[0] is part.args[1]):
        inside = part.args[0]
    elif part.op is Op.DIVIDE:
        inside = part.args[1]
    else:
        return []
    found = [] if part.op in (Op.GREATER, Op.DIVIDE) else [inside]
    is_polynomial = not inside.uses & mask(Op.MIN, Op.MAX, Op.EXP, Op.TANH, Op.LOOKUP, Op.LOG)
    if is_polynomial and len(names([inside], Op.TEMPERATURE)) == 1:
        found += [slope for by, slope in gradients([inside])[0].items() if by.op is Op.TEMPERATURE]
    return [centre for centre in found if centre.uses & _ON_TEMPERATURE and _may_mark_a_peak(centre)]


def _may_mark_a_peak(centre: Expr) -> bool:
    """Rule out sums and products of absolute temperatures, which are never 0, and a difference of two alone."""
    term = split_scale(centre)[1]
    if term.op is Op.SUBTRACT and all(argument.op is Op.TEMPERATURE for argument in term.args):
        return False
    if term.op is Op.ADD and term.args[0].op is Op.MULTIPLY and term.args[0].args[0] is term.args[0].args[1]:
        return (term.args[1].value or 0) <= 0
    positive = (Op.TEMPERATURE, Op.ADD, Op.MULTIPLY, Op.DIVIDE, Op.POWER, Op.NUMBER)
    return not all(part.op in positive and (part.value or 0) >= 0 for part in walk([term]))


def _bisect(stepped: Expr, grid: Floats) -> Floats:
    """Return the first time after each change of value. Every half whose ends differ is halved again."""
    low, high, tape = grid[:-1], grid[1:], Tape([stepped], (), {})
    for _ in range(64):
        values = tape.load(np.empty((0, 1)), np.concatenate([low, high]))[tape.roots[0]]
        before, after = np.split(np.nan_to_num(values), 2)
        low, high = low[before != after], high[before != after]
        if low.size > max(MAX_CHANGES, grid.size):
            raise ModelError(f"a formula in time steps more than {MAX_CHANGES:,} times; write its mean instead")
        middle = (low + high) / 2
        if np.all((middle == low) | (middle == high)):
            break
        low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
    return np.unique(high)
