"""One step of a stiffly accurate Runge-Kutta method, for the temperatures and then for their sensitivities.

Each implicit stage solves F(Y) - C (Y - base) / (h gamma) = 0 by simplified Newton iteration. The sensitivities are the
derivatives of those same equations. What takes a State or a Block alike is compiled once for each.
"""

import math
from typing import Any

from solver.kernels.balance import (
    add_rounded_sums,
    add_sums,
    differentiate,
    drive,
    factorise,
    fill_term_tangents,
    has_other_capacities,
    read_potentials,
    read_stage,
    set_time,
)
from solver.kernels.lu import substitute
from solver.kernels.structs import BLOCK
from solver.kernels.system import INSTANT, Block, Factors, Method, Work

TANGENT_ITERATIONS = 300
#: Where slopes vary, a node moves in one iteration by no more than this many K, or than its own value.
FAR = 100.0
#: After so many iterations, only this share of a correction is applied. So a solution on a kink, as of a check valve
#: without flow, is approached from one side, and rounding cannot throw the iteration to the other.
SLOW, NEARLY = 3, 0.99
#: After so many, Newton's method is taken to be in a cycle, and its reach shrinks by this factor in each.
CYCLING, SHRINKING = 50, 0.95
#: In pseudo-transient continuation the inertia falls by this factor in each iteration, down to the least.
EASING, LEAST_INERTIA = 0.9, 1e-14


def _start_stage(w: Work, x: Any, method: Method, stage: int, h: float) -> None:
    """Fill the base of a State or a Block from the earlier stages, and guess the increment."""
    n, row = w.size, stage * method.stages
    by_trend = h * method.c[1] if stage == 1 else 0.0
    by_rate = -h * method.a[row] if stage == 1 else h * method.gamma
    for node in range(n):
        base = x.stages[node]
        for earlier in range(stage):
            base += h * method.a[row + earlier] * x.rates[earlier * n + node]
        x.base[node] = base
        x.increment[node] = by_trend * x.trend[node] + by_rate * x.rates[(stage - 1) * n + node]


def _end_stage(w: Work, x: Any, stage: int, step: float) -> None:
    first, pace = stage * w.size, 1 / step
    for node in range(w.size):
        x.stages[first + node] = x.base[node] + x.increment[node]
        x.rates[first + node] = pace * x.increment[node]


def _remaining(size: float, rate: float) -> float:
    """Return the error that is left after a correction of this size, by an iteration that contracts at this rate."""
    return size * rate / (1 - rate) if rate < 0.5 else size


def _choose_factors(w: Work, step: float) -> Factors:
    """Return the factors that were made for much the same step, or else mark the least used as stale."""
    chosen, allowed = w.banks[0], step * (0.01 if w.system.small else 0.2)
    for k in range(w.bank_count):
        if abs(w.banks[k].step - step) <= allowed:
            chosen = w.banks[k]
            break
        if w.banks[k].used < chosen.used:
            chosen = w.banks[k]
    else:
        chosen.step = 0.0
    w.solves += 1
    w.factors, chosen.used = chosen, w.solves
    return chosen


def _damping(w: Work, iteration: int) -> float:
    """Return the share of the correction to apply. A whole one may leap over a narrow regime, as of an open valve."""
    share, reach = NEARLY, math.pow(SHRINKING, iteration - CYCLING)
    for node in range(w.size if iteration >= CYCLING else 0):
        allowed = reach * max(abs(w.state.potentials[node]), FAR)
        if share * abs(w.state.residual[node]) > allowed:
            share = allowed / abs(w.state.residual[node])
    return share


def _diverges(w: Work, previous: float) -> bool:
    """Say whether the correction is large and has grown, as by factors from the other side of a kink."""
    size = 0.0
    for node in range(w.size):
        size = max(size, abs(w.state.residual[node]) * w.system.weights[node])
    return size > max(2 * previous, 1.0)


def _iterate(w: Work, f: Factors, step: float, iteration: int, previous: float) -> float:
    """Make one Newton correction, and return its size. Old factors that diverge make none, and give NaN."""
    system, x, n, pace = w.system, w.state, w.size, 1 / step
    for node in range(n):
        x.potentials[node] = x.base[node] + x.increment[node]
        x.potentials[2 * n + node] = pace * x.increment[node]
        x.residual[node] = 0.0
    read_potentials(w)
    add_sums(w, x, 0, w.sums.count)
    is_renewed = f.step == 0 or has_other_capacities(w, f)
    if is_renewed:
        differentiate(w, step)
        factorise(w, f, step)
    substitute(w.system.pattern, f.values, x.residual)
    w.evaluations += 1
    if iteration and not is_renewed and not system.constant and _diverges(w, previous):
        f.step = 0.0
        return math.nan
    size = total = 0.0
    share = _damping(w, iteration) if iteration >= SLOW and not system.constant else 1.0
    for node in range(n):
        correction, temperature = x.residual[node], x.potentials[node]
        size, total = max(size, abs(correction) * system.weights[node]), total + correction
        correction *= share
        # T^4 is far from linear over such a range, and has a root below 0 K.
        if abs(correction) > 0.75 * temperature and system.radiating[node] != 0:
            correction = min(max(correction, -0.75 * temperature), abs(temperature) + 50)
        if not system.constant:  # as in a steady search, since a slope may be nearly 0
            reach = max(abs(temperature), FAR)
            correction = min(max(correction, -reach), reach)
        x.increment[node] += correction
    return size if total - total == 0 else math.inf


def _expected_contraction(w: Work, f: Factors, step: float, size: float) -> float:
    """Bound the contraction by what was last measured and what has changed since, so that one iteration may do."""
    if not w.system.constant or step <= INSTANT:
        return 1.0
    moved = 0.0
    for node in range(w.size):
        moved = max(moved, abs(w.state.potentials[node] - f.reference[node]) * w.system.radiating[node])
    return f.contraction + abs(f.step / step - 1) + w.system.curvature * (moved + size)


def _solve_stage(w: Work, step: float, patience: int) -> bool:
    """Solve for the state's increment, with new factors whenever the iteration slows down."""
    f, previous = _choose_factors(w, step), 0.0
    for iteration in range(patience):
        size = _iterate(w, f, step, iteration, previous)
        if size != size:
            continue
        if size == math.inf:
            break
        rate = size / previous if iteration else _expected_contraction(w, f, step, size)
        if iteration:
            f.contraction = rate
            for node in range(w.size):
                f.reference[node] = w.state.potentials[node]
        age, solved = w.solves - f.made, w.amplification * _remaining(size, rate) < w.newton_tolerance
        # Factors that lack the radiation between nodes are slow even when new.
        is_slow = (
            rate > (0.3 if w.system.costly else 0.1)
            and not solved
            and (w.system.complete != 0 or age > 10 or size > 0.5)
        )
        if iteration and (is_slow or (rate > 0.01 and age > (200 if w.system.costly else 20))):
            f.step = 0.0
        # After a jump of the inputs the solution may be far away, where factors from the last point would mislead.
        if step <= INSTANT and size > 1 and not w.system.constant and w.system.complete != 0:
            f.step = 0.0
        if solved:
            w.contraction = max(w.contraction, rate if w.system.constant and step > INSTANT else 1.0)
            return True
        # Beside a wild correction, any other would seem to show convergence.
        previous = size if w.system.constant else min(size, FAR)
    f.step = 0.0
    return False


def _relax_balances(w: Work, step: float) -> None:
    """Approach the solution of the balances by pseudo-transient continuation, which uses up `w.inertia`."""
    f = _choose_factors(w, step)
    while w.inertia > 0:
        f.step = 0.0
        _iterate(w, f, step, SLOW, 0.0)
        w.inertia = EASING * w.inertia if w.inertia > LEAST_INERTIA else 0.0
    f.step = 0.0


def try_step(w: Work, method: Method, h: float) -> bool:
    """Fill the state's stages and rates for a step from the present time. The step is not taken yet."""
    x, boundaries, step = w.state, w.system.boundaries, h * method.gamma
    w.contraction = 0.0
    for stage in range(1, method.stages):
        _start_stage(w, x, method, stage, h)
        set_time(w, w.time + h * method.c[stage])
        for node in range(w.size):
            if x.base[node] + x.increment[node] < 0.25 * x.stages[node] and w.system.radiating[node] != 0:
                x.increment[node] = x.stages[node] - x.base[node]
        for k in range(boundaries.count):
            held = boundaries.place[k]
            x.increment[held] = boundaries.weight[k] * w.registers[boundaries.register[k]] - x.base[held]
        if w.inertia > 0:
            _relax_balances(w, step)
        if not _solve_stage(w, step, method.patience):
            return False
        _end_stage(w, x, stage, step)
    return True


def _iterate_tangent(w: Work, block: Block, f: Factors, step: float) -> float:
    """Make one correction of a block, and return its largest size relative to the column that it corrects."""
    forced, n, pace = w.system.forced, w.size, 1 / step
    for node in range(n):
        value = block.potentials[node] = block.base[node] + block.increment[node]
        block.potentials[n + node] = w.gradients[n + node] * value
        block.potentials[2 * n + node] = pace * block.increment[node]
        block.residual[node] = 0.0
    fill_term_tangents(w, block)
    for k in range(forced.count):
        block.residual[forced.row[k]] += w.drives[k] * block.terms[forced.factor[k]]
    add_sums(w, block, 0, w.first_rounded)
    add_rounded_sums(w, block)
    add_sums(w, block, w.end_rounded, w.first_load)
    substitute(w.system.pattern, f.values, block.residual)
    w.tangents += 1
    block.vectors[0] = 0.0
    change, largest = block.vectors[0], block.vectors[0] + 1e-14
    for node in range(n):
        block.increment[node] += block.residual[node]
        change = max(change, w.system.weights[node] * abs(block.residual[node]))
        largest = max(largest, w.system.weights[node] * abs(block.potentials[node]))
    block.vectors[0], size = change / largest, 0.0
    for column in range(BLOCK):
        size = max(size, block.numbers[column])
    return size


def _solve_tangent(w: Work, block: Block, step: float) -> bool:
    """Solve the linear equations for a block's increment. The state's factors are used but never changed."""
    f, rate, previous = w.factors, w.contraction, 0.0
    renew = w.system.small != 0 and rate > 1e-9
    for iteration in range(TANGENT_ITERATIONS):
        if renew:
            f = w.spare
            if f.step == 0:
                factorise(w, f, step)
            if w.system.small:
                rate = 0.0
        size = _iterate_tangent(w, block, f, step)
        if iteration:
            rate = size / previous
        if _remaining(size, rate) < w.tangent_tolerance:
            return True
        renew, previous = iteration > 0 and rate > 0.3, size
    return False


def step_tangents(w: Work, method: Method, h: float) -> bool:
    """Carry the sensitivities through the stages of the step last tried."""
    step = h * method.gamma
    for stage in range(1, method.stages if w.block_count else 0):
        read_stage(w, stage, w.time + h * method.c[stage])
        differentiate(w, step)
        for k in range(w.system.forced.count):
            w.drives[k] = drive(w.system.forced, k, w.state.potentials)
        w.spare.step = 0.0
        for k in range(w.block_count):
            _start_stage(w, w.blocks[k], method, stage, h)
            if not _solve_tangent(w, w.blocks[k], step):
                return False
            _end_stage(w, w.blocks[k], stage, step)
    return True


def _take(w: Work, x: Any, method: Method, h: float) -> None:
    """Make the last stage the first. The trapezoidal rule's rates ring at stiff nodes, so it guesses by the secant."""
    last, is_short, pace = (method.stages - 1) * w.size, method.stages == 2, 1 / h if h > INSTANT else 0.0
    for node in range(w.size):
        secant = pace * (x.stages[last + node] - x.stages[node])
        rate = secant if is_short and w.capacities[node] == 0 else x.rates[last + node]
        x.stages[node] = x.stages[last + node]
        x.rates[node] = rate
        x.trend[node] = secant if is_short and pace > 0 else rate


def take_step(w: Work, method: Method, h: float) -> None:
    """Accept the step last tried."""
    _take(w, w.state, method, h)
    for k in range(w.block_count):
        _take(w, w.blocks[k], method, h)
