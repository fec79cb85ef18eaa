"""Anderson mixing for LANES candidates side by side."""

from typing import Any

from solver.arrays import Floats
from solver.kernels.compile import inner, kernel
from solver.kernels.lanes import larger, load, smaller, spread, store


@inner
def _dot(a: Floats, b: Floats) -> Any:
    total = spread(0.0, 0.0)
    for node in range(a.shape[0]):
        total = total + load(a, node) * load(b, node)
    return total


@inner
def _subtract(target: Floats, source: Floats, weight: Any) -> None:
    for node in range(target.shape[0]):
        store(target, node, load(target, node) - weight * load(source, node))


@kernel
def mix(
    temperatures: Floats, step: Floats, history: Floats, norms: Floats, iteration: int, reach: Floats, size: Floats
) -> None:
    """One Anderson update from the chord step, with truncated Gram-Schmidt.

    `history[0]` is a ring of orthogonal differences of steps, `history[1]` has the matching differences of the
    points that they led to, and `history[2]` is scratch space. No node moves by more than `reach` of its
    temperature. `size` gets the larger of each candidate's step and its move.
    """
    steps, points, move = history[0], history[1], history[2, 0]
    memory, n = steps.shape[:2]
    slot, following = iteration % memory, (iteration + 1) % memory
    for node in range(n):
        store(move, node, load(step, node))
        store(steps[slot], node, load(steps[slot], node) + load(step, node))
        store(points[slot], node, load(points[slot], node) + load(temperatures, node) + load(step, node))
    for back in range(min(iteration, memory) - 1, -1, -1):
        older = (iteration - back) % memory
        if back:
            overlap = _dot(steps[slot], steps[older]) / load(norms, older)
            _subtract(steps[slot], steps[older], overlap)
            _subtract(points[slot], points[older], overlap)
        else:
            store(norms, slot, _dot(steps[slot], steps[slot]) + 1e-26)
        _subtract(move, points[older], _dot(step, steps[older]) / load(norms, older))

    largest = spread(0.0, 0.0)
    for node in range(n):
        temperature, plain, change = load(temperatures, node), load(step, node), load(move, node)
        store(steps[following], node, 0.0 - plain)
        store(points[following], node, 0.0 - temperature - plain)
        largest = larger(largest, larger(larger(change, 0.0 - change), larger(plain, 0.0 - plain)))
        limit = reach[node] * larger(temperature, 1.0)
        store(temperatures, node, temperature + smaller(larger(change, 0.0 - limit), limit))
    store(size, 0, largest)
