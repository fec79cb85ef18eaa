"""Adaptive particle swarm optimisation (Zhan, Zhang, Li and Chung 2009), on pyswarms' backend."""

import math
from enum import IntEnum

import numpy as np
from pydantic import Field

from correlate.core.section import Section
from correlate.optimisers.interface import Landscape
from correlate.optimisers.pyswarms_backend import Swarm
from solver.arrays import Floats


class State(IntEnum):
    """The evolutionary states, in the order in which a swarm is expected to cycle through them."""

    EXPLORATION = 1
    EXPLOITATION = 2
    CONVERGENCE = 3
    JUMPING_OUT = 4


# The corners of each piecewise linear membership function: evolutionary factors, and degrees there.
_CORNERS = {
    State.EXPLORATION: ((0.4, 0.6, 0.7, 0.8), (0, 1, 1, 0)),
    State.EXPLOITATION: ((0.2, 0.3, 0.4, 0.6), (0, 1, 1, 0)),
    State.CONVERGENCE: ((0.1, 0.3), (1, 0)),
    State.JUMPING_OUT: ((0.7, 0.9), (0, 1)),
}
# The steps of (c1, c2) in each state, in acceleration rates. A "slight" change is half a rate.
_STRATEGIES = {
    State.EXPLORATION: (1.0, -1.0),
    State.EXPLOITATION: (0.5, -0.5),
    State.CONVERGENCE: (0.5, 0.5),
    State.JUMPING_OUT: (-1.0, 1.0),
}
_ACCELERATION_RATES = (0.05, 0.1)


class Options(Section):
    """The keys under `fit: {apso: ...}`. The defaults are those of Zhan et al."""

    particles: int = Field(default=20, ge=3, le=2000)
    """The size of the swarm."""
    velocity_limit: float = Field(default=0.2, gt=0, le=1)
    """The largest step of an iteration, as a share of each parameter's range."""
    adaptive: bool = True
    """If false, c1 = c2 = 2 and the inertia falls linearly from 0.9 to 0.4, as in the standard swarm."""
    elitist_learning: bool = True
    """If true, a converging swarm tries a jump from its best point in each iteration."""
    sigma_start: float = Field(default=1.0, gt=0, le=10)
    """The standard deviation of an elitist jump at the start of the run, as a fraction of the range."""
    sigma_end: float = Field(default=0.1, gt=0, le=10)
    """The standard deviation of an elitist jump at the end of the run, as a fraction of the range."""


def default_budget(dimension: int, options: Options) -> int:
    """Return the evaluations for the 300 iterations of van Zijl 2013."""
    return 300 * options.particles


def minimise(search: Landscape, options: Options) -> None:
    """Iterate the swarm until the budget is spent."""
    budget, rng = search.remaining, search.rng
    if budget == 0:
        return
    swarm = Swarm(rng, options.particles, search.dimension, options.velocity_limit)
    swarm.remember(search.evaluate(swarm.state.position))
    state, c1, c2 = State.EXPLORATION, 2.0, 2.0
    while search.remaining > 0:
        progress = 1 - search.remaining / budget
        factor = evolutionary_factor(swarm.state.position, swarm.leader)
        state = classify(factor, state)
        if options.adaptive:
            inertia = adaptive_inertia(factor)
            c1, c2 = accelerations(rng, state, c1, c2)
        else:
            inertia = 0.9 - 0.5 * progress
        search.record(evolutionary_factor=factor, state=int(state), inertia=inertia, c1=c1, c2=c2)
        swarm.move(inertia, c1, c2)
        if options.elitist_learning and state is State.CONVERGENCE:
            sigma = options.sigma_start + (options.sigma_end - options.sigma_start) * progress
            _evaluate_with_jump(search, swarm, elitist_jump(rng, swarm.state.best_pos, sigma))
        else:
            swarm.remember(search.evaluate(swarm.state.position))


def adaptive_inertia(factor: float) -> float:
    """w = 1 / (1 + 1.5 exp(-2.6 f)), from 0.4 in a converged swarm to 0.9 in one that jumps out."""
    return 1 / (1 + 1.5 * math.exp(-2.6 * factor))


def accelerations(rng: np.random.Generator, state: State, c1: float, c2: float) -> tuple[float, float]:
    """Step c1 and c2 by the state's strategy, clamp each to [1.5, 2.5], and scale a sum above 4 down to 4."""
    rate = rng.uniform(*_ACCELERATION_RATES)
    c1, c2 = (min(max(c + rate * step, 1.5), 2.5) for c, step in zip((c1, c2), _STRATEGIES[state], strict=True))
    scale = min(1.0, 4 / (c1 + c2))
    return c1 * scale, c2 * scale


def elitist_jump(rng: np.random.Generator, best: Floats, sigma: float) -> Floats:
    """Return the best point with one random parameter moved by N(0, sigma^2), within its bounds."""
    point = best.copy()
    point[rng.integers(len(point))] += rng.normal(0.0, sigma)
    return np.clip(point, 0.0, 1.0)


def _evaluate_with_jump(search: Landscape, swarm: Swarm, jump: Floats) -> None:
    """The leader takes a jump that beats the best point; otherwise the worst particle is moved there.

    The jump shares the swarm's batch, since a batch of one would cost nearly as much again.
    """
    batch = search.evaluate(np.vstack([swarm.state.position, jump]))
    costs, jump_cost = batch[:-1].copy(), batch[-1]
    swarm.remember(costs)
    taker = swarm.leader if jump_cost < swarm.state.best_cost else int(np.argmax(costs))
    swarm.state.position[taker], costs[taker] = jump, jump_cost
    swarm.remember(costs)


def evolutionary_factor(positions: Floats, leader: int) -> float:
    """f = (d_g - d_min) / (d_max - d_min), where d_i is the mean distance from particle i to the others.

    0 when the swarm surrounds its leader g, or all d_i are equal; 1 when the leader is the farthest out.
    """
    # Centred, so that the expansion |a - b|^2 = a.a + b.b - 2 a.b holds its precision as the swarm contracts.
    centred = positions - positions[leader]
    products = np.einsum("id,jd->ij", centred, centred)  # not BLAS, whose rounding can vary with its threads
    squares = products.diagonal()
    distances = np.sqrt(np.maximum(squares[:, None] + squares - 2 * products, 0)).sum(axis=1)
    spread = np.ptp(distances)
    return float((distances[leader] - distances.min()) / spread) if spread > 0 else 0.0


def membership(state: State, factor: float) -> float:
    """Return the degree, from 0 to 1, to which an evolutionary factor indicates a state."""
    return float(np.interp(factor, *_CORNERS[state]))


def classify(factor: float, previous: State) -> State:
    """Choose among the indicated states: the previous one, else its successor, else the nearest.

    Staying keeps the state from flickering where two membership functions overlap.
    """
    preferred = (State((previous - 1 + step) % 4 + 1) for step in (0, 1, -1, 2))
    return next(state for state in preferred if membership(state, factor) > 0)
