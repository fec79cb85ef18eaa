"""How a network can be wrong, and what that does to its temperatures.

Each fault puts heat w into the nodes, which moves them by -J^-1 w, with J the Jacobian of the heat balance. There
are two families of fault, each with a size that the residuals decide:

    relative   each coupling, load and capacity is off by a share of the heat that it carries, alone and together
               with all of its kind, and each boundary and start temperature by that share of 10 K
    stray      heat that the model does not know of, with a variance like each path's conductance. Conditioning on
               this alone is the same as holding the measured nodes at their readings
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from solver.arrays import Floats, Ints
from solver.linalg.solvers import factorise
from solver.model.selection import matching
from solver.network.balance import Balance

#: Up to this many nodes the variances are exact. Beyond, what the sensors do not see comes from random faults.
EXACT_NODES, DRAWS, AT_ONCE = 600, 192, 16
BOUNDARY_ERROR = 10.0


@dataclass(frozen=True)
class Covariances:
    """One family of size 1 gives each node's variance, its covariance with each sensor, and the sensors' own."""

    variance: Floats
    with_sensors: Floats
    among_sensors: Floats


@dataclass(frozen=True)
class Past:
    """A transient's past has each node's capacity over the elapsed time (W/K), and the RMS of each link's flow
    and of the heat that each node stores (W). Errors grow as in one implicit step from the start."""

    inertia: Floats
    flows: Floats
    stored: Floats


class ModelFaults:
    def __init__(self, balance: Balance, past: Past | None = None) -> None:
        self._size = balance.network.size
        jacobian = balance.jacobian()
        if past:  # heaters switch as they did in the model
            signals = balance.network.model.signals
            jacobian = replace(jacobian, values=jacobian.values * ~signals[jacobian.rows])
            jacobian = jacobian.shifted(-np.where(signals, 1.0, past.inertia))
        self._solve = factorise(jacobian).solve
        self._families = _relative(balance, past), _stray(balance)

    def spreads(self, sensors: sparse.csr_array) -> list[Covariances]:
        """Return the covariances of each family. `sensors` turns the nodes' temperatures into readings."""
        reach = self._solve(sensors.T.toarray(), transposed=True)
        return [self._spread(faults, sensors, reach) for faults in self._families]

    def _spread(self, faults: sparse.csr_array, sensors: sparse.csr_array, reach: Floats) -> Covariances:
        # Never faults @ faults.T in a large model: the faults that act together make it dense.
        heat = [faults @ (faults.T @ reach[:, k : k + AT_ONCE]) for k in range(0, reach.shape[1], AT_ONCE)]
        with_sensors = self._solve(np.hstack(heat))
        among = sensors @ with_sensors
        if self._size <= EXACT_NODES:
            inverse = self._solve(np.eye(self._size))
            return Covariances(np.sum((faults @ faults.T @ inverse.T).T * inverse, axis=1), with_sensors, among)
        # What the sensors explain is exact, so that the variance left after conditioning is never negative.
        gain = with_sensors @ np.linalg.pinv(among, 1e-10, hermitian=True)
        generator, unseen = np.random.default_rng(0), np.zeros(self._size)
        for _ in range(DRAWS // AT_ONCE):
            moved = self._solve(
                faults @ (2.0 * generator.integers(2, size=(faults.shape[1], AT_ONCE), dtype=np.int8) - 1)
            )
            unseen += np.sum((moved - gain @ (sensors @ moved)) ** 2, axis=1) / DRAWS
        return Covariances(np.sum(gain * with_sensors, axis=1) + unseen, with_sensors, among)


def _carried(balance: Balance, heat: Floats, fault: Ints) -> sparse.csr_array:
    """Return a matrix of nodes by faults, in which each of the first links carries this much more `heat`."""
    network, count = balance.network, heat.size
    rows = np.r_[network.links.gain[:count], network.links.loss[:count]]
    real = np.r_[~network.model.nodes.auxiliary, False][rows]
    entries = np.r_[heat, -heat][real], (rows[real], np.tile(fault, 2)[real])
    return sparse.csr_array(entries, (network.size, fault.max(initial=0) + 1))


def _relative(balance: Balance, past: Past | None) -> sparse.csr_array:
    model = balance.network.model
    kinds = np.r_[1 + model.couplings.kind, np.zeros(len(model.loads), np.intp)]
    flows, real = (past.flows if past else balance.flows)[: kinds.size], ~model.nodes.auxiliary
    flows = flows * np.r_[np.ones(len(model.couplings)), ~model.loads.advected]
    own = np.hypot(past.inertia * BOUNDARY_ERROR, past.stored) if past else 0.0
    at_nodes = sparse.diags_array(np.where(balance.network.held, BOUNDARY_ERROR, own) * real)
    parts = [_carried(balance, flows, np.arange(kinds.size)), _carried(balance, flows / 2, kinds), at_nodes]
    return sparse.hstack(parts, format="csr")


def _stray(balance: Balance) -> sparse.csr_array:
    model, temperatures = balance.network.model, balance.temperatures
    count = len(model.couplings)
    warmer = np.maximum(temperatures[model.couplings.source], temperatures[model.couplings.target])
    radiative = balance.network.links.high[:count] >= temperatures.size
    conductance = balance.values[:count] * np.where(radiative, 4 * model.stefan_boltzmann * warmer**3, 1)
    if model.states:  # still fluid conducts next to nothing, so any stray heat along it would be thousands of kelvin
        conductance = conductance * ~matching(model.couplings.label, "*.axial")
    return _carried(balance, np.sqrt(np.abs(conductance)), np.arange(count))
