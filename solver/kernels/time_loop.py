"""The time loop: it chooses each step's method and length, takes the step, and keeps the results."""

import math
from typing import Any

from solver.kernels.balance import differentiate, factorise, fill_capacities, read_stage
from solver.kernels.compile import kernel
from solver.kernels.error_estimates import (
    amplification,
    centres_passed,
    dense_error,
    first_corner,
    flanks_passed,
    heat_error,
    hidden_peak,
    note_terms,
    step_error,
)
from solver.kernels.lu import substitute
from solver.kernels.step import step_tangents, take_step, try_step
from solver.kernels.switching import cross_jump, highest_guard, restart, shorten_to_switch, trip_switches
from solver.kernels.system import CHATTERING, DONE, RUNNING, STALLED, TOO_MANY_STEPS, Method, Work

MAX_STEPS_BETWEEN_STOPS = 1_000_000
MAX_TRIPS_AT_ONCE = 200
#: The estimate assumes a smooth solution. Across a bend of a table the real error is up to this many times larger.
BEND = 50.0
#: Up to this many trapezoidal steps cost less than one of the main method.
FEW_ROWS = 4
#: The most times that one step is cut short at a peak or a corner.
MAX_CUTS = 8
#: The step across a corner is this share of the others, since the sensitivities are only of first order in it.
ACROSS_CORNER = 1e-3


@kernel
def integrate(w: Work, evaluations: int) -> int:
    """Go on with an integration until it ends, or has made this many evaluations. Return the outcome."""
    outcome = RUNNING
    while outcome == RUNNING and w.evaluations + w.tangents < evaluations:
        outcome = _arrive(w) if w.time >= w.times[w.next] else _advance(w)
    return outcome


def _arrive(w: Work) -> int:
    """Deal with the next of the times, which has been reached: the inputs may jump there, and a result be due."""
    outcome = DONE if w.next + 1 == w.count else RUNNING
    if outcome == RUNNING:
        w.registers[w.system.time + 1] = 0.5 * (w.times[w.next] + w.times[w.next + 1])
        if w.jumps[w.next]:
            outcome = restart(w)
    w.mix[0] = 1.0
    _keep(w, 1)
    return outcome


def _mixed(w: Work, x: Any, node: int, stages: int) -> Any:
    total = w.mix[0] * x.stages[node]
    for stage in range(1, stages):
        total += w.mix[stage] * x.stages[stage * w.size + node]
    return total


def _keep(w: Work, stages: int) -> None:
    """Pass the next of the times. If a result is due there, keep the mix of this many stages."""
    first, count = w.rows[w.next] * w.kept, w.kept if w.rows[w.next] >= 0 else 0
    for k in range(count):
        w.temperatures[first + k] = _mixed(w, w.state, w.nodes[k], stages)
    for b in range(w.block_count):
        block = w.blocks[b]
        for k in range(count):
            block.vectors[0] = _mixed(w, block, w.nodes[k], stages)
            kept, numbers = w.sensitivities[(first + k) * w.columns + block.first :], block.numbers
            for column in range(block.width):
                kept[column] = numbers[column]
    w.next, w.steps = w.next + 1, 0


def _interpolate(w: Work, method: Method, h: float) -> None:
    """Keep the results that lie within the step."""
    while w.times[w.next] < w.until:
        share, cubic = (w.times[w.next] - w.time) / h, method.dense
        for stage in range(method.stages):
            k = 6 * stage
            w.mix[stage] = cubic[k] + share * (cubic[k + 1] + share * (cubic[k + 2] + share * cubic[k + 3]))
        _keep(w, method.stages)


def _advance(w: Work) -> int:
    """Take one step."""
    method, smooth = w.trapezoid, _trapezoidal_step(w)
    if smooth == 0:
        method, smooth = w.method, _find_step(w)
    if smooth == 0:
        return cross_jump(w)
    h, tripped = smooth, w.system.switches > 0 and highest_guard(w, method.stages - 1, w.until) > 0
    if tripped:
        h = shorten_to_switch(w, method, smooth)
        w.until = min(w.time + h, w.until) if h < smooth else w.until
    if h == 0 or not step_tangents(w, method, h):
        return STALLED
    _interpolate(w, method, h)
    take_step(w, method, h)
    for k in range(w.system.first_guard + w.system.switches if w.system.first_guard > w.system.first_flank else 0):
        w.before[k] = w.after[k]
    w.time, w.steps, w.trips = w.until, w.steps + 1, w.trips + 1 if tripped and h < 1e-4 * smooth else 0
    if w.trips > MAX_TRIPS_AT_ONCE:
        return CHATTERING
    if w.steps > MAX_STEPS_BETWEEN_STOPS:
        return TOO_MANY_STEPS
    if not tripped:
        return RUNNING
    trip_switches(w, smooth)
    return restart(w)


def _attempt(w: Work, method: Method, h: float) -> bool:
    solved = try_step(w, method, h)
    if not w.system.constant:
        fill_capacities(w)
    note_terms(w, False)
    return solved


def _trapezoidal_step(w: Work) -> float:
    """Try one trapezoidal step to the next of the times, if a stop is near. Return its length, or 0 if it will not do.

    Where the inputs are linear within each step, the rule's error is no sum over steps: it stays below h / 8 times
    the change of rate over a step, and at stiff nodes below h / 4 times that change after filtering.
    """
    h: float = w.times[w.next] - w.time
    if w.trapezoid_limit == 0 or w.following[w.next] - w.next >= FEW_ROWS or not w.straight[w.next]:
        return 0.0
    if w.wait > 0 or w.h < h:
        w.wait -= 1
        return 0.0
    method, limit = w.trapezoid, w.trapezoid_limit
    if _attempt(w, method, h) and flanks_passed(w) == 0:
        error = step_error(w, method, h, limit)
        if error < limit and hidden_peak(w, method, h) == 1:
            w.until, w.back_off = w.times[w.next], 0
            return h
    w.wait, w.back_off = w.back_off, min(w.back_off + 1, 4)
    return 0.0


def _find_step(w: Work) -> float:
    """Try steps of the main method until one is good enough. Return its length, or 0 if none is."""
    end, cuts = w.times[w.following[w.next]], 0
    # The sensitivities to a start temperature have quick modes that the temperatures may lack, so steps grow gradually.
    if w.dense_limit > 0:
        w.h = min(w.h, _on_ladder(w, max(w.time, w.times[1]) - w.times[0]))
    while w.h > 1e-14 * max(abs(w.time), 1.0):
        # Equal steps to the stop, so that the factors serve for all and none is left tiny.
        pieces = math.ceil(min((end - w.time) / w.h * (1 - 1e-9), 1e15))
        step: float = (end - w.time) / pieces
        w.until = end if pieces == 1 else w.time + step
        solved = _attempt(w, w.method, step)
        if w.fixed_step > 0:
            return step if solved else 0.0
        error = _relative_error(w, step, end) if solved else math.inf
        share = _up_to_corner(w, step) if solved and cuts < MAX_CUTS else 1.0
        if share == 1 and error <= 1 and cuts < MAX_CUTS:
            share = hidden_peak(w, w.method, step)
        if share < 1 and w.time + share * step > w.time:
            end, cuts = w.time + share * step, cuts + 1
            continue
        proposed = step * min(max(0.9 / math.sqrt(math.sqrt(error)), 0.15), 6.0)
        if w.dense_limit > 0:
            proposed = _on_ladder(w, proposed)
        if error <= 1:
            w.h = max(proposed, w.h) if error < 0.65 else proposed
            return step
        w.h = proposed
    return 0.0


def _up_to_corner(w: Work, step: float) -> float:
    """Return the share of the step that ends just before a corner or, from there, just beyond it; or else 1.

    Steps that the solver chooses for speed are left as they are.
    """
    share, short = first_corner(w), ACROSS_CORNER * min(w.h, w.times[w.next] - w.times[w.next - 1]) / step
    if share == 1 or short > 0.5 or w.dense_limit > 0:
        return 1.0
    return share - 0.5 * short if share > short else short


def _on_ladder(w: Work, h: float) -> float:
    """Round a step down to a few lengths, so that factors serve again and a slight change of values changes none."""
    rung = math.log(4.0) if w.system.costly else math.log(2.0) / 3
    return math.exp(rung * math.floor(math.log(h) / rung + 1e-9))


def _relative_error(w: Work, step: float, end: float) -> float:
    """Return the error of the main method's step over what is allowed."""
    w.amplification = amplification(w)
    error, passed, allowed = step_error(w, w.method, step, 0.0), flanks_passed(w), w.tolerance / w.amplification
    if (passed > 0 or centres_passed(w) > 0) and step > 1e-9 * (end - w.time):
        error = max(BEND * max(error, heat_error(w, w.method, step)), 20 * allowed if passed > 1.5 else 0.0)
    error /= allowed
    return max(error, dense_error(w, w.method) / w.dense_limit) if w.times[w.next] < w.until else error


@kernel
def relax(w: Work, step: float) -> None:
    """Overwrite the blocks' values x with (C / step - dF/dT)^-1 C x, at the present state."""
    read_stage(w, 0, w.time)
    fill_capacities(w)
    differentiate(w, step)
    factorise(w, w.spare, step)
    for k in range(w.block_count):
        for node in range(w.size):
            w.blocks[k].stages[node] *= w.capacities[node]
        substitute(w.system.pattern, w.spare.values, w.blocks[k].stages)
