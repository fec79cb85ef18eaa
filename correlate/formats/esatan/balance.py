"""Whether results hold their whole model: each node's gains over the run must match the heat that it has stored."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from correlate.formats.esatan.results import LOAD_KINDS, Results
from solver.arrays import Floats
from solver.network.soundness import listed

#: By how many K a node may have to move to be in balance. Output times give only samples of a transient.
STEADY, TRANSIENT = 0.2, 2.0
#: With more nodes than this, each is judged with its neighbours held.
MOST_SOLVED = 3_000


def unbalanced(results: Results) -> list[str]:
    """A warning, if the mean imbalance would move nodes in the linearised network."""
    times, history, count = results.times, results.entities["T"].values, results.names.size
    free = np.flatnonzero(results.types == "D")
    gain, storage = np.array([_gain(results, row) for row in range(times.size)]), np.zeros(count)
    if times.size > 1:
        span = times[-1] - times[0]
        storage = results.entities["C"].values.mean(axis=0) / span if "C" in results.entities else storage
        gain = np.trapezoid(gain, times, axis=0) / span - storage * (history[-1] - history[0])
    # Stiff pairs move together, so one node's own conductances would hide a lost load.
    matrix = _conductances(results, times.size // 2)[free][:, free]
    matrix += sparse.diags_array(np.abs(storage[free]) + 1e-9 * np.abs(matrix.diagonal()) + 1e-9)
    wrong = gain.ravel()[free]
    shift = spsolve(matrix.tocsc(), wrong) if 0 < free.size <= MOST_SOLVED else wrong / matrix.diagonal()
    if not (moved := np.flatnonzero(np.abs(shift) > (TRANSIENT if times.size > 1 else STEADY))).size:
        return []
    worst = results.names[free[moved[np.argsort(-np.abs(shift[moved]))]]]
    return [
        f"at its own temperatures it is not in balance, most of all around the nodes {listed(list(worst), 8)}, so this "
        "model will not give those temperatures. It may lack boundaries, loads, conductors or enough output times"
    ]


def _linear(results: Results, name: str, row: int) -> Floats:
    """The conductors of one kind at one output time, W/K."""
    source, target, history = results.conductors[name]
    kelvin, active = results.entities["T"].values[row], results.types != "X"
    a, b, value = kelvin[source], kelvin[target], history.at(results.times[row]) * (active[source] & active[target])
    linear: Floats = value * results.sigma * (a + b) * (a * a + b * b) if name == "GR" else value
    return linear


def _gain(results: Results, row: int) -> Floats:
    """The heat that each node gains at one output time, W."""
    count, kelvin = results.names.size, results.entities["T"].values[row]
    gain = np.zeros(count)
    for name in LOAD_KINDS.keys() & results.entities.keys():
        gain += results.entities[name].at(results.times[row])
    for name, (source, target, _) in results.conductors.items():
        flow = _linear(results, name, row) * (kelvin[source] - kelvin[target])
        gain += np.bincount(target, flow, count) - np.bincount(source, flow, count) * (name != "GF")
    return gain


def _conductances(results: Results, row: int) -> sparse.csr_array:
    """The Laplacian, with each conductor by its size so that it cannot be singular."""
    shape = (results.names.size,) * 2
    joined = sparse.csr_array(shape)
    for name, (source, target, _) in results.conductors.items():
        felt = sparse.csr_array((np.abs(_linear(results, name, row)), (target, source)), shape)
        joined += felt if name == "GF" else felt + felt.T
    return sparse.csr_array(sparse.diags_array(joined.sum(axis=1)) - joined)
