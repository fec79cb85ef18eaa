"""Restarting after a jump of the inputs or a switch, and finding when a switch trips.

A switch that trips at a time tau(p) makes the sensitivities jump: S+ = S- + (dT/dt- - dT/dt+) dtau/dp, where
dtau/dp = -(dg/dp) / (dg/dt) for its guard g.
"""

import math

from solver.kernels.balance import differentiate, fill_capacities, fill_term_tangents, read_stage
from solver.kernels.error_estimates import note_terms
from solver.kernels.step import step_tangents, take_step, try_step
from solver.kernels.system import CHATTERING, INSTANT, RUNNING, STALLED, Method, Work

#: The share of the time that is skipped to cross a jump, which doubles for each of so many attempts in a row.
SKIP, MAX_CROSSINGS = 1e-12, 16
#: After so many trials, the search for a switch's instant bisects, which ends it within 30 more.
ILLINOIS_TRIALS = 35


def _guard(w: Work, switch: int) -> float:
    value: float = w.registers[w.system.terms[w.system.first_guard + switch]]
    return value


def highest_guard(w: Work, stage: int, time: float) -> float:
    """Return the largest guard at a stage. Above 0 its switch trips."""
    read_stage(w, stage, time)
    highest = -math.inf
    for switch in range(w.system.switches):
        highest = max(highest, _guard(w, switch))
    return highest


def _trip(w: Work) -> None:
    system = w.system
    for switch in range(system.switches):
        if _guard(w, switch) > 0:
            new_value = system.terms[system.first_guard + system.switches + switch]
            w.registers[system.time + 2 + switch] = w.registers[new_value]


def _shift(w: Work, stage: int, sign: float) -> None:
    """Add a stage's rates times dtau/dp to the sensitivities."""
    for k in range(w.block_count):
        block = w.blocks[k]
        for node in range(w.size):
            block.stages[node] += sign * w.state.rates[stage * w.size + node] * block.event[0]


def restart(w: Work) -> int:
    """Make switches, nodes without capacity, rates and sensitivities consistent with the present inputs."""
    for _ in range(20 + 2 * w.system.switches):
        if not w.system.constant:
            w.factors.step = 0.0
        if not try_step(w, w.euler, INSTANT):
            w.inertia = w.system.has_balances
            if not w.system.has_balances or not try_step(w, w.euler, INSTANT):
                return STALLED
        if highest_guard(w, 1, w.time) <= 0:
            break
        _trip(w)
    else:
        return CHATTERING
    fill_capacities(w)
    note_terms(w, True)
    for node in range(w.size):
        if w.capacities[node] == 0:
            w.state.rates[w.size + node] = 0.0
    _shift(w, 1, -1.0)
    for k in range(w.block_count):
        w.blocks[k].event[0] = 0.0
    if not step_tangents(w, w.euler, INSTANT):
        return STALLED
    take_step(w, w.euler, INSTANT)
    return RUNNING


def cross_jump(w: Work) -> int:
    """Restart just beyond an instant that no step passes, however short.

    The solution of a balance may jump where no input does, as the pressure behind a valve that has just shut. Nodes
    with capacity keep their values over the skipped time, so one that grows without bound still stalls.
    """
    span = max(abs(w.time), 1.0)
    if w.time - w.crossed > 1e-6 * span:
        w.crossings = 0
    while w.crossings < MAX_CROSSINGS and w.fixed_step == 0 and not w.system.constant:
        w.time = w.crossed = min(w.time + SKIP * span * math.pow(2.0, w.crossings), w.times[w.next])
        w.crossings, w.h = w.crossings + 1, 1e-6 * span
        outcome = restart(w)
        if outcome != STALLED:
            return outcome
    return STALLED


def shorten_to_switch(w: Work, method: Method, h: float) -> float:
    """Shorten the step just tried so that it ends just past the first trip, or else before it.

    Guards are followed one at a time. The largest of all would be flat wherever another rests at 0, as on a limit.
    """
    located = -1
    for _ in range(w.system.switches):
        guard = highest_guard(w, method.stages - 1, w.time + h)
        switch = _switch_with(w, guard)
        if switch == located or h == 0 or guard <= 0:
            break
        h, located = _shorten_to_trip(w, method, h, switch), switch
    return h


def _switch_with(w: Work, guard: float) -> int:
    switch = 0
    while switch + 1 < w.system.switches and _guard(w, switch) != guard:
        switch += 1
    return switch


def _guard_at(w: Work, switch: int, stage: int, time: float) -> float:
    read_stage(w, stage, time)
    return _guard(w, switch)


def _shorten_to_trip(w: Work, method: Method, h: float, switch: int) -> float:
    """Find where one switch trips within the step just tried, by the Illinois method.

    If a trial has no solution, the step ends short of the trip, and the next one looks for it from nearer by.
    """
    high, at_high = h, _guard(w, switch)
    low, at_low = 0.0, min(_guard_at(w, switch, 0, w.time), 0.0)
    close, side = 1e-10 * (at_high - at_low), 0
    for trials in range(ILLINOIS_TRIALS + 31):
        share = min(max((0.5 * close - at_low) / (at_high - at_low), 1e-6), 1 - 1e-6)
        wanted = low + (share if trials < ILLINOIS_TRIALS else 0.5) * (high - low)
        trial = _solvable(w, method, wanted)
        if trial == 0:
            return 0.0
        guard = _guard_at(w, switch, method.stages - 1, w.time + trial)
        if (guard < close or trial - low < 1e-9 * h) if guard > 0 else trial < wanted:
            return trial
        if guard > 0:
            high, at_high, at_low, side = trial, guard, at_low / 2 if side > 0 else at_low, 1
        else:
            low, at_low, at_high, side = trial, guard, at_high / 2 if side < 0 else at_high, -1
        if high - low < 1e-9 * h:
            break
    return _solvable(w, method, high)


def _solvable(w: Work, method: Method, h: float) -> float:
    """Try a step, and halve it until it has a solution. Return its length, or 0 if none has."""
    for _ in range(30):
        if try_step(w, method, h):
            return h
        h *= 0.5
    return 0.0


def trip_switches(w: Work, h: float) -> None:
    """Trip the switch at which the last step ended, ready for a restart. The solution is smooth over a step `h`."""
    guard = highest_guard(w, 0, w.time)
    if w.block_count and guard > 0:
        switch = _switch_with(w, guard)
        speed = _guard_speed(w, switch, 1e-5 * h)
        read_stage(w, 0, w.time)
        differentiate(w, h)
        for k in range(w.block_count if speed > 0 else 0):
            block = w.blocks[k]
            for node in range(w.size):
                block.potentials[node] = block.stages[node]
            fill_term_tangents(w, block)
            block.event[0] = block.terms[w.system.first_guard + switch] * (-1 / speed)
        _shift(w, 0, 1.0)
    _trip(w)


def _guard_speed(w: Work, switch: int, step: float) -> float:
    """Return dg/dt from a tiny step, since the guard may read nodes that have no rate of their own."""
    tolerance, w.newton_tolerance = w.newton_tolerance, 1e-11 * w.amplification
    change = _guard_after(w, switch, step) - _guard_after(w, switch, INSTANT)
    w.newton_tolerance = tolerance
    return change / step


def _guard_after(w: Work, switch: int, step: float) -> float:
    try_step(w, w.euler, step)
    return _guard_at(w, switch, 1, w.time + step)
