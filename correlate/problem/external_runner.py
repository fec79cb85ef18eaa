"""An external solver behind the interface of our own."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from correlate.campaign.cases.case import Case
from correlate.campaign.cases.external import Program
from correlate.campaign.model.parameters import Parameter
from correlate.core.findings import Finding
from correlate.external.output import Output, RunError, Sensing
from correlate.external.runs import Filling
from correlate.problem.runners import FAILURES, Runner
from correlate.problem.space import Space, probes
from correlate.problem.threads import side_by_side
from solver.arrays import Floats
from solver.expressions.scope import bind
from solver.expressions.tree import Expr

#: How far a temperature is taken to move, in K, when a parameter changes by its whole value.
TYPICAL_RESPONSE = 10.0
MIN_STEP, MAX_STEP = 0.002, 0.2


def _step_for(resolution: float) -> float:
    """Return a relative step of 2 sqrt(resolution / response), which balances rounding against curvature."""
    return float(np.clip(2 * np.sqrt(resolution / TYPICAL_RESPONSE), MIN_STEP, MAX_STEP))


class CommandRunner(Runner):
    """Runs a command, with a Jacobian by forward differences. `together` are the cases probed at the same values."""

    heavy = differenced = True

    def __init__(
        self, case: Case, free: Mapping[str, float], definitions: Mapping[str, Expr], outputs: Sequence[Expr]
    ) -> None:
        assert case.external
        self.program, self.model, self._times = case.external, case.model, case.times
        self.allowed, self.parameters = self.program.allowed, list(free)
        self.times = self.times if case.times is None else case.times
        definitions = {**case.model.constants, **definitions}
        self.filling = Filling(self.program, case, free, definitions)
        nodes = list(case.model.nodes.name) if self.program.is_model else []
        self._sensing = Sensing(bind(outputs, definitions, free), list(free), nodes)
        self._space = Space.of(_bounded(self.program, name, value) for name, value in free.items())
        self.together: Sequence[CommandRunner] = [self]
        #: The parameter sets asked for, and why runs failed, by their keys.
        self.tried: set[bytes] = set()
        self.failures: dict[str, str] = {}
        self._last: tuple[str, Output] | None = None

    def output(self, values: Floats) -> Output:
        self.tried.add(values.tobytes())
        run, last = self.filling.run(values), self._last
        if last and last[0] == run.key:
            return last[1]
        if run.key in self.failures:
            raise RunError(self.failures[run.key])
        try:
            output = run.output(self._sensing.nodes, self._times)
        except RunError as error:
            self.failures[run.key] = str(error)
            raise
        self._last = run.key, output
        return output

    def _rows(self, output: Output) -> slice | np.ndarray:
        return slice(None) if self._times is None else np.searchsorted(output.times, self._times)

    def outputs(self, values: Floats) -> Floats:
        output = self.output(values)
        return self._sensing.read(values, output)[:, self._rows(output)].T.ravel()

    def temperatures(self, values: Floats) -> Floats:
        output = self.output(values)
        return output.temperatures[: len(self.model.nodes), self._rows(output)].T

    def resolution(self, values: Floats) -> float:
        return min(runner.output(values).resolution for runner in self.together)

    def step(self, values: Floats) -> float:
        return self.program.section.step or _step_for(self.resolution(values))

    @property
    def runs(self) -> int:
        return len(self.tried)

    def remarks(self, values: Floats) -> list[Finding]:
        """Return the warnings about the runs of all the cases that are fitted together."""
        found = list(self._unmoved(values))
        if failures := [why for runner in self.together for why in runner.failures.values()]:
            solver = "function" if self.program.function else "command"
            cause = f"{len(failures)} run(s) of the {solver} failed; in one, {min(failures)}"
            found.insert(0, Finding("failed_runs", cause))
        return found

    def _unmoved(self, values: Floats) -> Iterator[Finding]:
        fillings = [runner.filling for runner in self.together]
        shifted = self._space.values(probes(self._space, values, self.step(values))[0])
        for name, there in zip(self.parameters, shifted, strict=True):
            filled = any(name in filling.parameters for filling in fillings)
            if filled and all(filling.run(there).key == filling.run(values).key for filling in fillings):
                cause = f"a step in '{name}' does not change the solver's input; give its placeholder more digits"
                yield Finding("placeholder_digits", cause)

    def linearise(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the outputs and their Jacobian, whose column is zero if a parameter's runs fail on both sides."""
        here, space = self.outputs(values), self._space
        sides = [space.values(points) for points in probes(space, values, self.step(values))]

        def column(k: int) -> Floats:
            for there in (side[k] for side in sides if abs(side[k, k] - values[k]) > 0):
                try:
                    return np.asarray((self.outputs(there) - here) / (space.scaled(there) - space.scaled(values))[k])
                except FAILURES:
                    continue
            return np.zeros(here.size)

        jacobian = np.array(side_by_side(column, range(values.size))).reshape(values.size, here.size).T
        return here, jacobian / np.where(space.log, values, 1)


def _bounded(program: Program, name: str, value: float) -> Parameter:
    """Return a parameter with its bounds or, if it is not tuned, with bounds that its probes do not meet."""
    section = program.parameters.get(name)
    if section and section.min is not None and section.max is not None:
        return Parameter(name, value, min(section.min, value), max(section.max, value), section.scale == "log")
    if name.startswith("{"):  # a nuisance quantity in its standard deviations, whose step should be about one
        return Parameter(name, value, -250, 250)
    return Parameter(name, value, value - 5 * (abs(value) or 1), value + 5 * (abs(value) or 1))
