"""Evaluating expressions of a solution, such as what sensors read, with their sensitivities."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from solver.arrays import Floats, Ints
from solver.expressions.operators import Op
from solver.expressions.tape import Tape
from solver.expressions.tree import Expr

#: From so many batches, NumPy's cost for each call outweighs that of loading the interpreter.
MANY_BATCHES = 150


class LongTape(Tape):
    """A tape that is quick for a single state however deep its formulas are, as those of a fluid circuit."""

    _program: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_program": None}

    def _run(self, registers: Floats, first: int, last: int) -> None:
        if registers.ndim > 1 or len(self.batches) < MANY_BATCHES:
            super()._run(registers, first, last)
            return
        from solver.kernels.interpreter import assemble, run_compiled

        program = self._program = self._program or assemble(self)
        run_compiled(program, registers, np.zeros(len(program.code), np.intp), first, last)


class Readout:
    """The outputs y = h(T, p, t). Temperatures are those of `nodes`; a further axis runs over times or candidates.

    With `values_only` there are no sensitivities, whose formulas take most of the time to compile.
    """

    def __init__(
        self, outputs: Sequence[Expr], parameters: Sequence[str], index: Mapping[str, int], *, values_only: bool = False
    ) -> None:
        self._tape = LongTape(outputs, parameters, index, values_only=values_only)
        self._values_only = values_only
        self.nodes: Ints = self._tape.nodes
        position = np.zeros(len(index), np.intp)
        position[self.nodes] = np.arange(self.nodes.size)
        self._read = position[self._tape.by_temperature.variable]
        #: The node of each output if all are plain temperatures, which then need no arithmetic.
        self.plain: Ints | None = None
        if not values_only and all(output.op is Op.TEMPERATURE for output in outputs):
            self.plain = np.array([index[output.payload] for output in outputs], np.intp)

    def values(self, parameters: Floats, temperatures: Floats, time: Floats | float = 0.0) -> Floats:
        if self.plain is not None:
            return temperatures[self._read]
        return self._tape.read(self._tape.load(parameters, time), temperatures)

    def sensitivities(
        self, parameters: Floats, temperatures: Floats, of_nodes: Floats, time: Floats | float = 0.0
    ) -> Floats:
        """Return dy/dp = dh/dT dT/dp + dh/dp from `of_nodes` = dT/dp, with parameters on the last axis."""
        assert not self._values_only
        tape = self._tape
        registers = tape.load(parameters, time)
        result = np.zeros((*tape.read(registers, temperatures).shape, len(parameters)))
        by_parameter, by_temperature = tape.differentiate(registers)
        result[tape.by_parameter.root, ..., tape.by_parameter.variable] = by_parameter
        if np.ndim(time):  # long rows are added much quicker one by one
            for root, partial, read in zip(tape.by_temperature.root, by_temperature, self._read, strict=True):
                result[root] += partial[:, None] * of_nodes[read]
        else:
            np.add.at(result, tape.by_temperature.root, by_temperature[..., None] * of_nodes[self._read])
        return result
