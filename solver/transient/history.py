"""Solving a transient."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Floats, Ints
from solver.errors import ConvergenceError, ModelError
from solver.kernels.structs import BLOCK
from solver.network.runs import Runs
from solver.network.soundness import listed, refuse_floating, refuse_undefined
from solver.steady.state import parameter_vector, solve_steady
from solver.transient.transient import Transient


@dataclass(frozen=True)
class History:
    """A transient solution. `temperatures` (K) is times by `nodes`; `sensitivities` adds an axis of parameters."""

    transient: Transient
    parameters: Floats
    nodes: Ints
    #: The temperatures in K, times by nodes.
    temperatures: Floats
    #: The derivatives of the temperatures, times by nodes by parameters.
    sensitivities: Floats
    #: How often the heat balance was evaluated, and how often a block of its derivatives.
    evaluations: int
    tangents: int

    @property
    def times(self) -> Floats:
        """The times of the results, s."""
        return self.transient.times

    @property
    def has_every_node(self) -> bool:
        return self.nodes.size == len(self.transient.model.nodes) and bool(np.all(np.diff(self.nodes) > 0))

    def of(self, nodes: Ints) -> Floats:
        """Return the temperatures in K, times by these nodes."""
        return self._taken(self.temperatures, nodes)

    def __getitem__(self, node: str) -> Floats:
        """Return a node's temperatures in K."""
        return self.temperatures[:, self._columns(self.transient.model.positions([node]))[0]]

    @property
    def outputs(self) -> Floats:
        """Return the outputs, times by outputs."""
        readout = self.transient.readout
        if readout.plain is not None:
            return self.of(readout.plain)
        read = self.temperatures[:, self._columns(readout.nodes)].T
        return readout.values(self.parameters[:, None], read, self.transient.instants).T

    @property
    def states(self) -> dict[str, Floats]:
        """Return the history of each State, in its own unit."""
        return self.transient.monitor.state_values(self.parameters, self.of, self.transient.instants)

    @property
    def warnings(self) -> list[str]:
        """Describe each valid range that the solution leaves at one of its times."""
        ranges = self.transient.monitor.advised
        return ranges.breaches(self.parameters, self.of(ranges.nodes).T, self.transient.instants)

    @property
    def output_sensitivities(self) -> Floats:
        """Return the derivatives of the outputs, times by outputs by parameters."""
        if self.sensitivities.shape[2] != self.parameters.size:
            raise ModelError("the transient was solved without `sensitivities=True`")
        if self.transient.readout.plain is not None:
            return self._taken(self.sensitivities, self.transient.readout.plain)
        readout, columns = self.transient.readout, self._columns(self.transient.readout.nodes)
        read, of_nodes = self.temperatures[:, columns].T, self.sensitivities[:, columns].swapaxes(0, 1)
        return readout.sensitivities(self.parameters[:, None], read, of_nodes, self.transient.instants).swapaxes(0, 1)

    def _taken(self, results: Floats, nodes: Ints) -> Floats:
        return results if np.array_equal(nodes, self.nodes) else results.take(self._columns(nodes), axis=1)

    def _columns(self, nodes: Ints) -> Ints:
        column = np.full(len(self.transient.model.nodes), -1)
        column[self.nodes] = np.arange(self.nodes.size)
        if np.any(column[nodes] < 0):
            raise ModelError("only the nodes that the outputs read were kept")
        return np.asarray(column[nodes])


def solve_transient(
    transient: Transient,
    /,
    values: Mapping[str, float] | ArrayLike = (),
    *,
    sensitivities: bool = False,
    every_node: bool = True,
) -> History:
    """Integrate a compiled transient.

    Args:
        transient: What `compile_transient` returned.
        values: The parameters' values, by name or in their order, in the SI units in which the model uses them.
        sensitivities: Whether to integrate the derivatives by the parameters too.
        every_node: Whether to keep all nodes, or only those that the outputs read.

    Returns:
        The history: `times` in s, `history[node]` and `temperatures` in K, `sensitivities` in K per unit of each
        parameter, `outputs` and `output_sensitivities`.

    >>> from solver import Coupling, Model, Node, compile_transient
    >>> parts = Node("box", capacity=100), Node("sink", boundary=300), Coupling("box", "sink", "conductive", "g")
    >>> cooling = compile_transient(Model.of(parts), [0, 200], ["g"], initial=310)
    >>> solve_transient(cooling, {"g": 0.5})["box"].round(1).tolist()  # 300 + 10 / e at the end
    [310.0, 303.7]
    """
    vector = parameter_vector(transient.parameters, values)
    nodes = np.arange(len(transient.model.nodes)) if every_node else transient.readout.nodes
    return integrate(transient, vector, nodes, range(vector.size if sensitivities else 0))


def column_groups(transient: Transient, threads: int) -> list[range]:
    """Share out the columns of the sensitivities in whole SIMD blocks, whose results do not depend on each other."""
    count = len(transient.parameters)
    width = BLOCK * max(math.ceil(count / BLOCK / (1 if transient.periodic else threads)), 1)
    return [range(first, min(first + width, count)) for first in range(0, max(count, 1), width)]


def integrate(transient: Transient, vector: Floats, nodes: Ints, columns: range) -> History:
    """Solve for the temperatures of these nodes, and their sensitivities to the parameters in `columns`."""
    # These load LLVM, which steady work need not wait for.
    from solver.transient.packing import pack
    from solver.transient.periodic import periodic_start
    from solver.transient.work import final_temperatures, run

    start = solve_steady(transient.start, vector)
    registers = transient.tape.load(vector, transient.times[0])
    transient.tape.differentiate(registers)
    registers[transient.tape.switches] = [switch.initial for switch in transient.schedule.events.switches]
    _refuse_unsound(transient, pack(transient).runs, registers, start.temperatures)

    temperatures, of_start = start.temperatures, np.empty((start.temperatures.size, 0))
    if transient.periodic:
        temperatures, of_start = periodic_start(transient, registers, temperatures, columns)
    elif columns:
        of_start = start.sensitivities[:, columns.start : columns.stop]
    if (shifts := transient.start_shifts) is not None:
        temperatures, of_start = temperatures + shifts @ vector, of_start + shifts[:, columns.start : columns.stop]
    required = transient.monitor.required if transient.monitor.may_refuse else None
    kept = np.append(nodes, required.nodes) if required else nodes
    work = run(transient, registers, temperatures, of_start, kept, columns)
    if required:
        required.refuse(vector, work.temperatures[:, nodes.size :].T, transient.instants)
    frozen = (final_temperatures(work) < -1e-3) & ~transient.model.nodes.auxiliary
    if frozen.any():
        raise ConvergenceError(f"{listed(list(transient.model.nodes.name[frozen]))} would fall below absolute zero")
    results = work.temperatures[:, : nodes.size], work.sensitivities[:, : nodes.size]
    return History(transient, vector, nodes, *results, work.evaluations, work.tangents)


def _refuse_unsound(transient: Transient, runs: Runs, registers: Floats, temperatures: Floats) -> None:
    links, tape, nodes = transient.links, transient.tape, transient.model.nodes
    terms = tape.read(registers.copy(), temperatures[tape.nodes])
    # The steady start has checked the numbers that multiply the terms, and the boundaries.
    if not np.isfinite(terms).all():
        refuse_undefined(transient.model, links.value.scale * terms[links.value.term])
    stores = np.flatnonzero(runs.own // len(nodes) == 2)
    capacities = np.bincount(runs.row[stores], runs.totals[stores] * terms[runs.term[stores]], len(nodes))
    if unfit := list(nodes.name[~((capacities >= 0) & np.isfinite(capacities))]):
        raise ModelError(f"the capacity or lag of {listed(unfit)} is negative or undefined", unfit)
    anchors = nodes.boundary.given | (capacities > 0)
    if not anchors.all():
        refuse_floating(transient.model, runs, tape, terms, anchors, "a boundary or a node with capacity")
