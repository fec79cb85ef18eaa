"""Newton's method on the heat balance, with pseudo-transient continuation where that fails."""

from contextlib import suppress
from functools import partial

import numpy as np

from solver.arrays import Floats
from solver.errors import ConvergenceError
from solver.linalg.factors import Factors, direct
from solver.linalg.solvers import Solve, factorise
from solver.network.balance import Balance
from solver.network.network import Network
from solver.network.soundness import listed

#: The size of a last correction, K. It is still applied, so the error is far smaller.
TOLERANCE = 2e-9
#: Old factors are kept while each correction is less than this share of the last.
CONTRACTION = 0.02
#: How far an iterative solver reduces the residual of a step.
FORCING = 5e-3
#: A preconditioner is kept until a temperature has changed by this share.
NEARBY = 0.1
NEWTON_STEPS = 150
#: A first attempt, which the fictitious transient follows if it fails, gets so many.
FIRST_STEPS = 30
RELAXATION_STEPS = 600
#: A node that is this hot (K), and whose heat still grows faster than it is lost, has run away.
RUNAWAY = 1e4
_UNSTABLE = "no stable steady state: the heat grows with temperature faster than it is lost"


class _RunawayError(ConvergenceError):
    """The fictitious transient has run away, so no other method need be tried."""


def converge(balance: Balance, registers: Floats) -> tuple[Balance, Factors]:
    """Return the balance at a solution near a first guess, and the last factors used.

    Values that depend on temperature can give several solutions. Newton's method may land on an unstable one,
    which no hardware would stay at, or miss them all. Then a transient is followed from the guess.
    """
    with np.errstate(all="ignore"):
        if balance.network.may_run_away:
            # Newton's method would wander for long where there is no solution. The transient tells that quickly.
            with suppress(ConvergenceError):
                return _stable(*_newton(balance, registers, while_stable=True))
            try:
                return _stable(*_newton(_relax(balance, registers), registers))
            except _RunawayError:
                raise
            except ConvergenceError:
                return _stable(*_newton(balance, registers))
        try:
            return _stable(*_newton(balance, registers))
        except ConvergenceError as failure:
            try:
                return _stable(*_newton(_relax(balance, registers), registers))
            except ConvergenceError:
                raise failure from None


def _stable(balance: Balance, factors: Factors) -> tuple[Balance, Factors]:
    if balance.network.depends_on_temperature and _is_unstable(balance, factors):
        raise ConvergenceError(_UNSTABLE)
    return balance, factors


def _is_unstable(balance: Balance, factors: Factors) -> bool:
    """Judge by the sign of det(-J) / det(-J_aa), in which the arbitrary signs of the states' balances cancel."""
    if not (block := balance.network.algebraic).size:
        return factors.unstable
    try:
        return factors.unstable != direct(balance.jacobian().conductive_part()[block][:, block]).unstable
    except ConvergenceError:  # the balances alone are singular, and so tell nothing
        return False


def _size(step: Floats, temperatures: Floats) -> float:
    """Return the largest correction, allowing for the rounding of very large values."""
    return float((np.abs(step) / (1 + 1e-3 * np.abs(temperatures))).max(initial=0.0))


def advance(network: Network, registers: Floats, temperatures: Floats, step: Floats) -> Floats:
    """Apply a step in which a node may double or fall to a quarter: T^4 is far from linear, and has a root below 0."""
    moved = temperatures + step
    limited = np.minimum(np.maximum(moved, temperatures / 4), 2 * temperatures + 50)
    moved = np.where(network.held | network.model.signals, moved.T, limited.T).T
    if network.monitor.nodes.size:
        network.monitor.restrain(registers[: network.tape.time], temperatures, moved)
    return moved


def _newton(balance: Balance, registers: Floats, while_stable: bool = False) -> tuple[Balance, Factors]:
    network, factors, renewed_at = balance.network, None, balance.temperatures
    for _ in range(FIRST_STEPS if while_stable else NEWTON_STEPS):
        if np.any(np.abs(balance.temperatures - renewed_at) > NEARBY * np.abs(renewed_at)):
            factors, renewed_at = None, balance.temperatures
        factors = factorise(balance.jacobian(), factors)
        if while_stable:
            _stable(balance, factors)
        solve = partial(factors.solve, tolerance=FORCING)
        step = -solve(balance.residual)
        _refuse_frozen(balance, step)
        while True:
            size = _size(step, balance.temperatures)
            if not np.isfinite(size):
                raise ConvergenceError("the heat balance is not finite")
            if size < TOLERANCE:
                return Balance(network, registers, balance.temperatures + step), factors
            if network.monitor.has_limits:
                # The factors are made anew for each step: those from a limit would hide that a state must leave it.
                balance, step = _damped_step(balance, registers, *_pinned(balance, registers, step, solve))
                break
            balance, step = _damped_step(balance, registers, step, solve)
            if not _size(step, balance.temperatures) < CONTRACTION * size:
                break
    named = ~network.model.nodes.auxiliary
    named[network.monitor.nodes] = True
    worst = np.argmax(np.abs(step) * named)
    name = network.model.nodes.name[worst]
    name = name.strip("<>") if worst in network.monitor.nodes else f"node {name}"
    raise ConvergenceError(f"no steady state was found; {name} is furthest from balance")


def _pinned(balance: Balance, registers: Floats, step: Floats, solve: Solve) -> tuple[Floats, Solve]:
    """Return the step in which the states that would pass a limit end on it, and a solver that keeps them there.

    Their equations are released by multipliers m in J s = -F + E m, where E has a unit column for each.
    """
    monitor, moved = balance.network.monitor, balance.temperatures + step
    allowed = monitor.limited(registers[: balance.network.tape.time], moved, moved[monitor.nodes])
    if not (passing := allowed != moved[monitor.nodes]).any():
        return step, solve
    nodes = monitor.nodes[passing]
    columns = np.zeros((moved.size, nodes.size))
    columns[nodes, np.arange(nodes.size)] = 1
    responses = solve(columns)
    responses /= np.abs(responses).max(axis=0)
    if not np.isfinite(responses).all():
        return step, solve
    shapes = responses @ np.linalg.pinv(responses[nodes])

    def constrained(residual: Floats) -> Floats:
        free = solve(residual)
        return np.asarray(free - shapes @ free[nodes])

    return step + shapes @ (allowed[passing] - moved[nodes]), constrained


def _damped_step(balance: Balance, registers: Floats, step: Floats, solve: Solve) -> tuple[Balance, Floats]:
    """Take the step, and return the next correction by the same factors.

    Where values depend on temperature, the step is halved until that correction shrinks (Deuflhard's natural
    monotonicity test), which unlike a test on |F| does not depend on how the rows are scaled.
    """
    network = balance.network
    trials = []
    for damping in (1, 1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 64):
        trial = Balance(network, registers, advance(network, registers, balance.temperatures, damping * step))
        trials.append((trial, -solve(trial.residual)))
        if not network.depends_on_temperature or np.linalg.norm(trials[-1][1]) < np.linalg.norm(step):
            return trials[-1]
    return trials[0]


def _relax(balance: Balance, registers: Floats) -> Balance:
    """Follow a fictitious transient, D dT/ds = F, in growing steps.

    D is the largest size that each row of dF/dT has had. With its present size, a node whose heat saturates, such as a
    condenser's wall, would leap to and fro over the steep part.
    """
    network, n = balance.network, balance.network.size
    pace, previous, inertia = 1.0, np.zeros(n), np.zeros(n)
    for _ in range(RELAXATION_STEPS):
        jacobian = balance.jacobian()
        inertia = np.maximum(inertia, 1.000001 * jacobian.row_sizes() + 1e-12)
        inertia[network.monitor.algebraic] = 0  # a balance has no direction in which to relax
        factors = factorise(jacobian.shifted(-inertia / pace))
        # So long a step would run against the heat, to the unstable solution.
        if pace > 1 and _is_unstable(balance, factors):
            pace /= 4
            continue
        step = -factors.solve(balance.residual, FORCING)
        _refuse_frozen(balance, step)
        trial = Balance(network, registers, advance(network, registers, balance.temperatures, step))
        if network.may_run_away and _has_run_away(trial, balance):
            raise _RunawayError(_UNSTABLE)
        if not np.isfinite(trial.residual).all():
            pace /= 4
            continue
        if _size(step, balance.temperatures) < 1e-5 and pace > 1e6:
            return trial
        # A step that undoes the last one was too long.
        undoes = _size(step, balance.temperatures) > TOLERANCE and step @ previous < -0.25 * (previous @ previous)
        pace = pace / 4 if undoes else min(2 * pace, 1e14)
        balance, previous = trial, trial.temperatures - balance.temperatures
    return balance


def _has_run_away(trial: Balance, before: Balance) -> bool:
    """Say whether a step from where the Jacobian is unstable has ended beyond all bounds, and still gaining heat."""
    is_beyond = ((trial.temperatures > RUNAWAY) & (trial.residual > 0)) | (trial.residual == np.inf)
    return bool(is_beyond[trial.network.model.nodes.free].any() and _is_unstable(before, factorise(before.jacobian())))


def _refuse_frozen(balance: Balance, step: Floats) -> None:
    nodes = balance.network.model.nodes
    frozen = (balance.temperatures < 1e-6) & (step < -1e-3) & ~nodes.auxiliary & ~balance.network.held
    # A long step alone proves nothing. Losing heat at 0 K does.
    if balance.residual[frozen].sum() < -1e-6:
        names = listed(list(nodes.name[frozen]), 5)
        raise ConvergenceError(f"no steady state: {names} would fall below absolute zero")
