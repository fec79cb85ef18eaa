"""One implicit stage: F(Y) - C (Y - base) / (h gamma) = 0, and its derivative by the parameters."""

import math

from solver.kernels.balance import (
    differentiate,
    factorise,
    fill_residual,
    fill_tangent,
    read_potentials,
)
from solver.kernels.compile import inner
from solver.kernels.lu import substitute, substitute_columns
from solver.kernels.machine import Program
from solver.kernels.pattern import Pattern
from solver.kernels.system import CANCELLATION, FACTORED, NEWTON_TOLERANCE, System, Work

TANGENT_ITERATIONS = 300


@inner
def _stale(work: Work, step: float) -> bool:
    return bool(abs(work.numbers[FACTORED] - step) > 0.2 * step)


@inner
def _exact(system: System, work: Work, step: float) -> bool:
    """Whether one correction solves the stage, to about 1e-8 of itself."""
    same_step = abs(work.numbers[FACTORED] - step) < 1e-9 * step
    return bool(system.linear and same_step and work.numbers[CANCELLATION] < 1e6)


@inner
def solve_stage(system: System, program: Program, pattern: Pattern, work: Work, step: float, patience: int) -> bool:
    """Simplified Newton on `work.increment`, with new factors whenever it slows down."""
    n, previous = work.base.size, math.inf
    for iteration in range(patience):
        for node in range(n):
            work.potentials[node] = work.base[node] + work.increment[node]
            work.potentials[2 * n + node] = work.increment[node] / step
        read_potentials(system, program, work)
        fill_residual(system, work)
        if _stale(work, step):
            differentiate(program, work)
            factorise(system, pattern, work, step)
        substitute(pattern, work.factors, work.residual)
        size = _correct(system, work)
        rate = size / previous
        if not math.isfinite(size):
            break
        # With a contraction rate r, the error left is r / (1 - r) times the last correction.
        left = size * rate / (1 - rate) if iteration and rate < 0.5 else size
        if left < work.numbers[NEWTON_TOLERANCE] or _exact(system, work, step):
            return True
        if rate > 0.1:
            work.numbers[FACTORED] = 0
        previous = size
    work.numbers[FACTORED] = 0
    return False


@inner
def _correct(system: System, work: Work) -> float:
    size = 0.0
    for node in range(work.base.size):
        correction, temperature = work.residual[node], work.potentials[node]
        size = max(size, abs(correction) * system.weights[node]) if math.isfinite(correction) else math.inf
        if system.radiating[node]:
            correction = min(max(correction, -0.75 * temperature), abs(temperature) + 50)
        work.increment[node] += correction
    return size


@inner
def solve_tangent(system: System, program: Program, pattern: Pattern, work: Work, step: float) -> bool:
    """The linear equations for `work.d_increment`, at the solved stage in `work.potentials`."""
    read_potentials(system, program, work)
    differentiate(program, work)
    previous, fresh = math.inf, False
    refresh = system.small or _stale(work, step)
    for _ in range(TANGENT_ITERATIONS):
        if refresh and not fresh:
            factorise(system, pattern, work, step)
            fresh = True
        fill_tangent(system, work, step)
        substitute_columns(pattern, work.factors, work.d_residual)
        for node in range(work.base.size):
            for p in range(work.d_event.size):
                work.d_increment[node, p] += work.d_residual[node, p]
        size = 0.0 if system.small or _exact(system, work, step) else _relative_correction(system, work)
        if size < max(work.numbers[NEWTON_TOLERANCE], 1e-9):
            return True
        refresh, previous = size > 0.3 * previous, size
    return False


@inner
def _relative_correction(system: System, work: Work) -> float:
    size = 0.0
    for p in range(work.d_event.size):
        correction, largest = 0.0, 1e-14
        for node in range(work.base.size):
            correction = max(correction, abs(work.d_residual[node, p]) * system.weights[node])
            largest = max(largest, abs(work.d_potentials[node, p]) * system.weights[node])
        size = max(size, correction / largest)
    return size
