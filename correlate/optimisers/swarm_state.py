"""Evolutionary state estimation (Zhan, Zhang, Li and Chung 2009): what a swarm is doing, from its shape."""

from enum import IntEnum

import numpy as np

from solver.arrays import Floats


class State(IntEnum):
    """In the order in which a swarm is expected to pass through them, again and again."""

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
    """The degree, from 0 to 1, to which an evolutionary factor indicates a state."""
    return float(np.interp(factor, *_CORNERS[state]))


def classify(factor: float, previous: State) -> State:
    """The rule base: of the states indicated at all, the previous one, else its successor, else the nearest.

    Staying keeps the state from flickering where two membership functions overlap.
    """
    preferred = (State((previous - 1 + step) % 4 + 1) for step in (0, 1, -1, 2))
    return next(state for state in preferred if membership(state, factor) > 0)
