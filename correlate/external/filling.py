"""The command and the input files of one case, for any parameter values."""

from collections.abc import Mapping

import numpy as np

from correlate.campaign.case import Case
from correlate.campaign.program import DURATION, Program
from correlate.external.runs import Run
from solver.arrays import Floats
from solver.expressions.operators import Op
from solver.expressions.scope import bind
from solver.expressions.tape import Tape
from solver.expressions.tree import STATEFUL, TIME, TIMED, Expr, names, number, substitute, symbol, temperature
from solver.transient.events import Events

#: A step in an input is written as a ramp over this share of the case, since tables need rising times.
RAMP = 1e-7


class Filling:
    """The solver's clock starts at 0 with the case. `T(node)` is where the node starts."""

    def __init__(self, program: Program, case: Case, free: Mapping[str, float], definitions: Mapping[str, Expr]):
        self.program, self._written = program, list(dict.fromkeys(field.expression for field in program.fields))
        start, end = (0.0, 0.0) if case.times is None else case.times[[0, -1]].tolist()
        own = {symbol(name): TIME - start for name in ("t", "time") if name not in definitions}
        own |= {} if program.defines_duration else {symbol(DURATION): number(end - start)}
        initial = case.model.nodes.initial
        for node in names(self._written, Op.TEMPERATURE):
            own |= {temperature(node): initial.entry(k)} if initial.given[k := case.model.index[node]] else {}
        bound = bind(substitute(self._written, own), definitions, free)
        self._timed = [case.times is not None and bool(value.uses & TIMED) for value in bound]
        self._refuse_unknown(dict(zip(self._written, bound, strict=True)))
        self.parameters = set(names(bound))
        self._tape = Tape(bound, list(free), {})
        nominal = bind(bound, {name: number(value) for name, value in free.items()})
        self._times = np.zeros(1) if case.times is None else _instants(case.times, nominal)

    def _refuse_unknown(self, bound: Mapping[Expr, Expr]) -> None:
        for field in self.program.fields:
            if bound[field.expression].uses & STATEFUL:
                raise field.place.error(
                    f"in the case '{self.program.case}', this depends on the solution. T(node) stands for a start "
                    "temperature, which needs a transient with `initial`"
                )
        for field in (field for argument in self.program.arguments for field in argument.fields):
            if self._timed[self._written.index(field.expression)]:
                raise field.place.error("an argument of the command cannot change in time")

    def run(self, values: Floats) -> Run:
        rows = self._tape.load(values[:, None], self._times)[self._tape.roots]
        known = {e: row if timed else row[:1] for e, row, timed in zip(self._written, rows, self._timed, strict=True)}
        files = {n: t.filled(known).encode(t.encoding, "surrogateescape") for n, t in self.program.templates.items()}
        return Run(self.program, [argument.filled(known) for argument in self.program.arguments], files)


def _instants(times: Floats, inputs: list[Expr]) -> Floats:
    """The case's times, every bend of an input, and both sides of every step."""
    events, ramp = Events(times[0], times[-1]), RAMP * (times[-1] - times[0])
    events.extract(inputs)
    jumps = events.jumps[(events.jumps > times[0] + 2 * ramp) & (events.jumps < times[-1] - 2 * ramp)]
    instants = np.unique(np.concatenate([times, events.kinks, jumps - ramp, jumps, jumps + ramp]))
    return np.asarray(instants[np.diff(instants, prepend=-np.inf) > ramp / 2])
