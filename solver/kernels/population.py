"""The loops of the chord method. Candidates lie side by side on the last axis, so that they share SIMD lanes."""

from solver.arrays import Floats, Ints
from solver.kernels.compile import inner, kernel


@kernel
def residuals(
    links: Ints,
    scales: Floats,
    terms: Floats,
    sigma: float,
    temperatures: Floats,
    u: Floats,
    residual: Floats,
) -> None:
    """F for each candidate. `links` has rows of (high, low, gain, loss, term), and `u` is scratch space."""
    n, lanes = temperatures.shape
    for node in range(n):
        for lane in range(lanes):
            square = temperatures[node, lane] * temperatures[node, lane]
            u[node, lane], u[n + node, lane] = temperatures[node, lane], sigma * square * square
            residual[node, lane] = 0
    for k in range(links.shape[0]):
        high, low, term, scale = u[links[k, 0]], u[links[k, 1]], terms[links[k, 4]], scales[k]
        gain, loss = residual[links[k, 2]], residual[links[k, 3]]
        for lane in range(lanes):
            carried = scale * term[lane] * (high[lane] - low[lane])
            gain[lane] += carried
            loss[lane] -= carried


@inner
def _dot(a: Floats, b: Floats, result: Floats) -> None:
    for lane in range(result.size):
        result[lane] = 0
    for node in range(a.shape[0]):
        for lane in range(result.size):
            result[lane] += a[node, lane] * b[node, lane]


@inner
def _subtract(target: Floats, source: Floats, weights: Floats) -> None:
    for node in range(target.shape[0]):
        for lane in range(weights.size):
            target[node, lane] -= weights[lane] * source[node, lane]


@kernel
def mix(
    temperatures: Floats,
    step: Floats,
    history: Floats,
    norms: Floats,
    iteration: int,
    physical: Floats,
    size: Floats,
) -> None:
    """One Anderson update from the chord step, with truncated Gram-Schmidt (Tang et al. 2024).

    `history[0]` holds orthogonal differences of steps and `history[1]` the matching differences of the points
    that they led to, in a ring. `size` gets the larger of each candidate's step and its actual move.
    """
    memory, n, lanes = history.shape[1:]
    slot, weights = iteration % memory, norms[memory]
    new, new_points = history[0, slot], history[1, slot]
    for node in range(n):
        for lane in range(lanes):
            new[node, lane] += step[node, lane]
            new_points[node, lane] += temperatures[node, lane] + step[node, lane]
    for back in range(min(iteration, memory) - 1, 0, -1):
        older = (iteration - back) % memory
        _project(new, history[0, older], norms[older], weights)
        _subtract(new, history[0, older], weights)
        _subtract(new_points, history[1, older], weights)
    _dot(new, new, norms[slot])
    _move(temperatures, step, history, norms, iteration, physical, size)


@inner
def _project(vector: Floats, onto: Floats, norm: Floats, weights: Floats) -> None:
    _dot(vector, onto, weights)
    for lane in range(weights.size):
        weights[lane] /= norm[lane] + 1e-26


@inner
def _move(
    temperatures: Floats,
    step: Floats,
    history: Floats,
    norms: Floats,
    iteration: int,
    physical: Floats,
    size: Floats,
) -> None:
    memory, n, lanes = history.shape[1:]
    weights, move = norms[memory], history[2, 0]
    for node in range(n):
        for lane in range(lanes):
            move[node, lane] = step[node, lane]
    for back in range(min(iteration, memory)):
        older = (iteration - back) % memory
        _project(step, history[0, older], norms[older], weights)
        _subtract(move, history[1, older], weights)
    following = (iteration + 1) % memory
    for lane in range(lanes):
        size[lane] = 0
    for node in range(n):
        for lane in range(lanes):
            temperature, change = temperatures[node, lane], move[node, lane]
            history[0, following, node, lane] = -step[node, lane]
            history[1, following, node, lane] = -(temperature + step[node, lane])
            size[lane] = max(size[lane], abs(change), abs(step[node, lane]))
            limit = 0.3 * temperature if physical[node] else 1e300
            temperatures[node, lane] = temperature + min(max(change, -limit), limit)
