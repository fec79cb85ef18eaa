"""The heat balance F - C dT/dt of solver.network.links, and its derivatives, inside the time loop."""

from typing import Any

from solver.expressions.tape import BY_STATE, BY_TIME, DERIVATIVES
from solver.kernels.interpreter import run
from solver.kernels.lu import decompose, gathered
from solver.kernels.structs import Vectors
from solver.kernels.system import Block, Entries, Factors, Sums, Work


def set_time(w: Work, time: float) -> None:
    w.registers[w.system.time] = time
    run(w.program, w.registers, w.hints, BY_TIME, BY_TIME)


def read_potentials(w: Work) -> None:
    """Bring the emissive powers and the tape up to the temperatures among the potentials."""
    system, u, n, sigma = w.system, w.state.potentials, w.size, w.system.stefan_boltzmann
    for node in range(n):
        square = u[node] * u[node]
        u[n + node] = sigma * square * square
    for k in range(system.reads):
        w.registers[system.time + 2 + system.switches + k] = u[system.read[k]]
    run(w.program, w.registers, w.hints, BY_STATE, BY_STATE)


def read_stage(w: Work, stage: int, time: float) -> None:
    """Bring the potentials and the tape up to a stage that has been solved."""
    x, n = w.state, w.size
    for node in range(n):
        x.potentials[node] = x.stages[stage * n + node]
        x.potentials[2 * n + node] = x.rates[stage * n + node]
    set_time(w, time)
    read_potentials(w)


def drive(sums: Sums, k: int, u: Any) -> Any:
    return gathered(sums.weights, sums.others, sums.first[k], sums.end[k], u, u[sums.own[k]])


def add_sums(w: Work, x: Any, first: int, end: int) -> None:
    """Add a range of the runs to the residual of the State, or of a Block."""
    sums = w.sums
    for k in range(first, end):
        x.residual[sums.row[k]] += w.registers[sums.factor[k]] * drive(sums, k, x.potentials)


def add_rounded_sums(w: Work, block: Block) -> None:
    """Add the runs that are summed in single precision. Fetching the potentials is their cost, which that halves.

    Differences are taken first, so the rounding is that of the sensitivities themselves, however stiff the network.
    """
    sums, u = w.sums, block.rounded
    for node in range(w.size, 2 * w.size if w.end_rounded > w.first_rounded else 0):
        u[node] = block.potentials[node] + 1e-20  # or what is next to 0 would be subnormal, which is slow
    for k in range(w.first_rounded, w.end_rounded):
        total = gathered(w.rounded, sums.others, sums.first[k], sums.end[k], u, u[sums.own[k]])
        block.residual[sums.row[k]] += w.registers[sums.factor[k]] * total


def fill_capacities(w: Work) -> None:
    entries = w.system.capacities
    for k in range(entries.count):
        w.capacities[entries.place[k]] = entries.weight[k] * w.registers[entries.register[k]]


def _partial(w: Work, register: int) -> float:
    """Read a derivative, which at a cusp is taken as 0."""
    value: float = w.registers[register]
    return value if value - value == 0 else 0.0


def differentiate(w: Work, step: float) -> None:
    """Differentiate the tape and the potentials, at a stage whose h gamma is `step`."""
    run(w.program, w.registers, w.hints, DERIVATIVES + BY_TIME, DERIVATIVES + BY_STATE)
    u, n, sigma = w.state.potentials, w.size, w.system.stefan_boltzmann
    for node in range(n):
        w.gradients[n + node] = 4 * sigma * u[node] * u[node] * u[node]
        w.gradients[2 * n + node] = 1 / step


def factorise(w: Work, f: Factors, step: float) -> None:
    """Factorise C / step - dF/dT, after `differentiate`."""
    matrix, feedback, u = w.system.matrix, w.system.feedback, w.state.potentials
    pattern = w.system.pattern
    for entry in range(pattern.ends[0]):
        f.values[entry] = 0.0
    for k in range(matrix.count):
        f.values[matrix.place[k]] += matrix.weight[k] * w.registers[matrix.register[k]] * w.gradients[matrix.other[k]]
    for k in range(feedback.count):
        f.values[feedback.place[k]] -= _partial(w, feedback.register[k]) * drive(w.system.forced, feedback.other[k], u)
    if w.inertia > 0:
        _add_inertia(w, f)
    for k in range(w.size):
        f.reference[k] = f.values[pattern.diagonal[k]]
    decompose(pattern, f.values, w.row, w.dense)
    rounding = 0.0
    for k in range(w.size):  # it grows by as much as a diagonal entry shrinks
        rounding = max(rounding, 1e-14 * abs(f.reference[k] * f.values[pattern.diagonal[k]]))
    f.step, f.made, f.contraction = step, w.solves, rounding if w.system.complete else 1.0
    for node in range(w.size):
        f.reference[node] = u[node]
    for k in range(w.system.capacities.count):
        f.capacities[k] = w.registers[w.system.capacities.register[k]]


def _add_inertia(w: Work, f: Factors) -> None:
    """Fill the diagonal where it is zero, as if each junction of a circuit stored a little mass."""
    pattern = w.system.pattern
    for k in range(w.size):
        size = 0.0
        for entry in range(pattern.starts[k], pattern.starts[k + 1]):
            size += abs(f.values[entry])
        if f.values[pattern.diagonal[k]] == 0:
            f.values[pattern.diagonal[k]] = w.inertia * size


def has_other_capacities(w: Work, f: Factors) -> bool:
    """Say whether a capacity has changed much since the factors were made, so that they would hide errors."""
    change = 0.0
    for k in range(0 if w.system.constant else w.system.capacities.count):
        change = max(change, abs(w.registers[w.system.capacities.register[k]] / f.capacities[k] - 1))
    return change > 0.25


def fill_term_tangents(w: Work, block: Block) -> None:
    """Fill d(term)/dp, directly and through the temperatures among the block's potentials."""
    system = w.system
    for term in range(system.first_guard + 2 * system.switches):
        block.terms[term] = 0.0
    _add_partials(w, system.by_parameter, block.seeds, block.terms)
    _add_partials(w, system.by_temperature, block.potentials, block.terms)


def _add_partials(w: Work, entries: Entries, inner: Vectors, terms: Vectors) -> None:
    for k in range(entries.count):
        terms[entries.place[k]] += _partial(w, entries.register[k]) * inner[entries.other[k]]
