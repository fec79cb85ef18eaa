"""One pass of the time loop over a transient's span."""

from dataclasses import asdict
from functools import cache
from itertools import accumulate
from weakref import WeakKeyDictionary

import numpy as np

from solver.arrays import Bools, Floats, Indices, Ints
from solver.errors import ConvergenceError
from solver.kernels.interpreter import Program, assemble
from solver.kernels.pattern import Pattern
from solver.kernels.structs import BLOCK, aligned
from solver.kernels.system import (
    CHATTERING,
    DONE,
    RUNNING,
    STALLED,
    TOO_MANY_STEPS,
    Block,
    Factors,
    Method,
    State,
    Work,
)
from solver.kernels.time_loop import integrate
from solver.transient.methods import BACKWARD_EULER, CRANK_NICOLSON, ESDIRK, ESDIRK_EMBEDDED, dense_output
from solver.transient.packing import pack
from solver.transient.transient import Transient

#: Compiled code cannot be interrupted, so it returns after about this many links times evaluations.
LINKS_PER_CALL = 50_000_000
#: Factors are kept for a restart, a trapezoidal step and a step of the main method.
BANKS = 3
#: Sensitivities that are wanted to no better than this share sum their radiation in single precision.
SINGLE_TOLERANCE = 2e-5

_CAUSES = {
    STALLED: "the solution has no finite value, or falls below absolute zero",
    CHATTERING: "a condition switches back and forth without end; give it a dead band, as a thermostat has",
    TOO_MANY_STEPS: "a million steps were taken between two results",
}
_programs: WeakKeyDictionary[Transient, Program] = WeakKeyDictionary()


def run(
    transient: Transient, registers: Floats, temperatures: Floats, sensitivities: Floats, nodes: Ints, columns: range
) -> Work:
    """Integrate from these temperatures and columns of sensitivities, keeping the results of `nodes`."""
    work, outcome = _work(transient, registers, temperatures, nodes, len(columns)), RUNNING
    with_columns(work, sensitivities, columns, len(transient.parameters))
    stride = 1 + LINKS_PER_CALL // (len(transient.links) + 100)
    while outcome == RUNNING:
        outcome = integrate(work, work.evaluations + work.tangents + stride)
    if outcome != DONE:
        too_long = ", or the fixed step is too long" if work.fixed_step and outcome == STALLED else ""
        raise ConvergenceError(f"the transient stops at {work.time:.6g} s: {_CAUSES[outcome]}{too_long}")
    return work


def final_temperatures(work: Work) -> Floats:
    return np.asarray(work.state.stages[0])


def final_sensitivities(work: Work) -> Floats:
    return np.hstack([block.stages[0, :, : block.width] for block in work.blocks])


def with_columns(work: Work, values: Floats, columns: range, parameters: int) -> None:
    """Give the work the blocks that start from `values`, which are the derivatives by the parameters in `columns`."""
    n, stages, blocks = work.size, work.method.stages, []
    lengths = dict.fromkeys(["stages", "rates"], stages * n)
    lengths |= dict.fromkeys(["trend", "base", "increment", "residual"], n)
    lengths |= {"potentials": 3 * n + 2, "seeds": parameters, "event": 1, "vectors": 1, "terms": work.system.terms.size}
    ends = list(accumulate(lengths.values()))
    for first in range(0, len(columns), BLOCK):
        width, rows = min(BLOCK, len(columns) - first), aligned(ends[-1], BLOCK)
        arrays = {name: rows[end - size : end] for (name, size), end in zip(lengths.items(), ends, strict=True)}
        arrays["stages"] = arrays["stages"].reshape(stages, n, BLOCK)
        arrays["stages"][0, :, :width] = values[:, first : first + width]
        arrays["seeds"][:, :width] = np.eye(parameters, width, -columns[first])
        rounded = aligned(2 * n, BLOCK // 2).view(np.float32)
        blocks.append(Block(first=first, width=width, numbers=arrays["vectors"], rounded=rounded, **arrays))
    work.blocks, work.block_count = blocks, len(blocks)


@cache
def _method(name: str, patience: int) -> Method:
    a = {"esdirk": ESDIRK, "crank-nicolson": CRANK_NICOLSON, "euler": BACKWARD_EULER}[name]
    error, dense = (a[-1] - ESDIRK_EMBEDDED, dense_output()) if a is ESDIRK else (np.array([-0.25, 0.25]), np.empty(0))
    return Method(stages=len(a), a=a, c=a.sum(axis=1), gamma=a[-1, -1], error=error, dense=dense, patience=patience)


def _factors(pattern: Pattern) -> Factors:
    reference, capacities = np.zeros((2, pattern.size))
    return Factors(values=np.zeros(pattern.columns.size), reference=reference, capacities=capacities)


def _follows_balances(transient: Transient, terms: Indices) -> Bools:
    """Mark the capacities that change with a balance, as a gas's does with its pressure. That is no latent heat."""
    partials = transient.tape.by_temperature
    return np.isin(terms, partials.root[np.isin(partials.variable, transient.monitor.algebraic)])


def _work(transient: Transient, registers: Floats, temperatures: Floats, nodes: Ints, columns: int) -> Work:
    packed, control, n = pack(transient), transient.control, temperatures.size
    if transient not in _programs:
        _programs[transient] = assemble(transient.tape, transient.smoothed)
    parameters, registers = registers[: transient.tape.time], np.append(registers[: transient.tape.size], 1.0)
    stops = transient.schedule.stops(parameters)
    # The means that a log's blocks are compared with are differences of an integral, which must not be interpolated.
    interpolates = control.dense_limit and (transient.smoothed or packed.system.weights.all())
    is_checked = control.trapezoid_limit and not transient.smoothed and transient.schedule.curved.roots.size
    straight = transient.schedule.straight(stops.times, parameters) if is_checked else np.ones(stops.times.size)
    # A shorter step brings the solution of a balance no nearer, so there Newton's method gets longer.
    patience = 50 if control.fixed_step else 30 if transient.monitor.algebraic.size else 12
    method = _method(transient.integration.method, patience)
    stages, rates = np.zeros((2, method.stages, n))
    trend, base, increment, residual, capacities, row, dense = np.zeros((7, n))
    potentials, gradients = np.zeros((2, 3 * n + 2))
    stages[0], potentials[3 * n], gradients[:n] = temperatures, 1, 1
    banks = [_factors(packed.system.pattern) for _ in range(BANKS if packed.system.constant else 1)]
    sums, (first_radiative, first_store, first_load) = packed.sums(registers), packed.bounds
    is_rounded = columns and control.tangent_tolerance >= SINGLE_TOLERANCE
    return Work(
        size=n,
        system=packed.system,
        program=_programs[transient],
        registers=registers,
        hints=np.zeros(len(_programs[transient].code), np.intp),
        sums=sums,
        first_load=first_load,
        first_rounded=first_radiative,
        end_rounded=first_store if is_rounded else first_radiative,
        rounded=sums.weights[: None if is_rounded else 0].astype(np.float32),
        state=State(
            stages=stages,
            rates=rates,
            trend=trend,
            base=base,
            increment=increment,
            potentials=potentials,
            residual=residual,
        ),
        block_count=0,
        blocks=[],
        method=method,
        trapezoid=_method("crank-nicolson", 10),
        euler=_method("euler", 200),
        **asdict(control),
        bank_count=len(banks),
        banks=banks,
        factors=banks[0],
        spare=_factors(packed.system.pattern),
        capacities=capacities,
        lightest=np.where(_follows_balances(transient, packed.system.capacities.other), -1.0, np.inf),
        amplification=1.0,
        gradients=gradients,
        drives=np.empty(packed.system.forced.count),
        before=np.zeros(packed.system.terms.size),
        after=np.zeros(packed.system.terms.size),
        row=row,
        dense=dense,
        count=stops.times.size,
        times=stops.times,
        jumps=stops.jumps,
        rows=stops.rows,
        following=stops.following if interpolates else np.arange(stops.times.size),
        straight=straight.astype(np.intp),
        kept=nodes.size,
        nodes=nodes,
        columns=columns,
        temperatures=np.empty((transient.times.size, nodes.size)),
        sensitivities=np.empty((transient.times.size, nodes.size, columns)),
        mix=np.zeros(method.stages),
        time=stops.times[0],
        h=control.fixed_step or float(stops.times[-1] - stops.times[0]) / 100,
    )
