"""One step of a stiffly accurate Runge-Kutta method whose first stage is explicit."""

from typing import NamedTuple

from solver.arrays import Floats
from solver.kernels.balance import fill_capacities, fill_flanks, set_time
from solver.kernels.compile import inlined, inner
from solver.kernels.lu import substitute
from solver.kernels.machine import Program
from solver.kernels.pattern import Pattern
from solver.kernels.stage import solve_stage, solve_tangent
from solver.kernels.system import System, Work


class Method(NamedTuple):
    """A Butcher tableau, the weights of its error estimate, and either a fixed step or a tolerance."""

    a: Floats
    c: Floats
    error: Floats
    fixed_step: float
    tolerance: float


@inner
def try_step(
    system: System, program: Program, pattern: Pattern, work: Work, method: Method, time: float, h: float
) -> bool:
    """Fill `work.stages` and `work.rates`. The step is not taken yet."""
    step, patience = h * method.a[1, 1], 50 if method.fixed_step else 12
    for stage in range(1, method.c.size):
        for node in range(work.base.size):
            base = work.temperatures[node]
            for earlier in range(stage):
                base += h * method.a[stage, earlier] * work.rates[earlier, node]
            increment = step * work.rates[stage - 1, node]
            if system.radiating[node] and base + increment < 0.25 * work.temperatures[node]:
                increment = work.temperatures[node] - base
            work.base[node], work.increment[node] = base, increment
        set_time(system, program, work, time + h * method.c[stage])
        if not solve_stage(system, program, pattern, work, step, patience):
            return False
        for node in range(work.base.size):
            work.stages[stage, node] = work.base[node] + work.increment[node]
            work.rates[stage, node] = work.increment[node] / step
    fill_flanks(system, work, 1)
    return True


@inner
def step_error(system: System, pattern: Pattern, work: Work, method: Method) -> float:
    """The largest local error in K, passed through the iteration matrix so that stiff nodes do not inflate it."""
    fill_capacities(system, work)
    for node in range(work.base.size):
        difference = 0.0
        for stage in range(method.c.size):
            difference += method.error[stage] * work.rates[stage, node]
        work.residual[node] = work.capacities[node] * difference / method.a[1, 1]
    substitute(pattern, work.factors, work.residual)
    error = 0.0
    for node in range(work.base.size):
        error = max(error, abs(work.residual[node]) * system.weights[node])
    return error


@inner
def flanks_passed(work: Work) -> float:
    """The most in any table, by the step last tried. A bend counts for a small fraction."""
    most = 0.0
    for k in range(work.flanks.shape[1]):
        most = max(most, abs(work.flanks[1, k] - work.flanks[0, k]))
    return most


@inlined
def take_step(
    system: System, program: Program, pattern: Pattern, work: Work, method: Method, time: float, h: float
) -> bool:
    """Accept the step last tried, and carry the sensitivities through the same stages."""
    n, count = work.d_base.shape
    step, last = h * method.a[1, 1], method.c.size - 1
    for k in range(system.flanks):
        work.flanks[0, k] = work.flanks[1, k]
    for stage in range(1, last + 1 if count else 0):
        _start_tangent(work, method, stage, h)
        set_time(system, program, work, time + h * method.c[stage])
        if not solve_tangent(system, program, pattern, work, step):
            return False
        for node in range(n):
            for p in range(count):
                work.d_rates[stage, node, p] = work.d_increment[node, p] * (1 / step)
    for node in range(n):
        work.temperatures[node], work.rates[0, node] = work.stages[last, node], work.rates[last, node]
        for p in range(count):
            work.d_temperatures[node, p] = work.d_base[node, p] + work.d_increment[node, p]
            work.d_rates[0, node, p] = work.d_rates[last, node, p]
    return True


@inner
def _start_tangent(work: Work, method: Method, stage: int, h: float) -> None:
    n, count = work.d_base.shape
    for node in range(n):
        work.potentials[node], work.potentials[2 * n + node] = (
            work.stages[stage, node],
            work.rates[stage, node],
        )
        for p in range(count):
            work.d_base[node, p] = work.d_temperatures[node, p]
            work.d_increment[node, p] = h * method.a[1, 1] * work.d_rates[stage - 1, node, p]
        for earlier in range(stage):
            weight = h * method.a[stage, earlier]
            for p in range(count):
                work.d_base[node, p] += weight * work.d_rates[earlier, node, p]
