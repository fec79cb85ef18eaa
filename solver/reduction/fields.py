"""The temperature fields of least conduction energy that have given means over groups of nodes."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from solver.arrays import Floats, Ints
from solver.errors import ModelError
from solver.linalg.factors import symmetric_lu

#: The rows of the means are scaled to this share of the conductances, so that pivots stay on the diagonal.
_ROW_SCALE = 1e-3


def laplacian(source: Ints, target: Ints, conductances: Floats, size: int) -> sparse.csr_array:
    """Return the conduction matrix K in W/K, for which K T is the heat that leaves each node."""
    half = sparse.csr_array((conductances, (source, target)), (size, size))
    links = half + half.T
    return sparse.csr_array(sparse.diags_array(links.sum(axis=1)) - links)


def group_means(group: Ints, weights: Floats) -> sparse.csr_array:
    """Return the matrix W, groups by nodes, that takes weighted means. A node of group -1 counts in none.

    The nodes of a group that has no weight at all count equally.

    >>> group_means(np.array([0, 0, 1]), np.array([1.0, 3.0, 0.0])).toarray().tolist()
    [[0.25, 0.75, 0.0], [0.0, 0.0, 1.0]]
    """
    members = np.flatnonzero(group >= 0)
    own, given = group[members], np.maximum(weights[members], 0)
    given = np.where(np.bincount(own, given)[own] > 0, given, 1.0)
    return sparse.csr_array((given / np.bincount(own, given)[own], (own, members)), (group.max() + 1, group.size))


class ConstrainedConduction:
    """Steady conduction in which every group's mean is held.

    Args:
        conduction: The symmetric matrix K in W/K, whose rows sum to zero.
        group: Each node's group, counted from 0. A node of group -1 counts in no mean, and follows its neighbours.
        weights: Each node's weight in the mean of its group, such as its capacity.
        sinks: For each node a conductance d in W/K to its group's mean, which adds d (T - u)^2 to the energy. It
            stands for the other paths, such as radiation, that keep a weakly joined node from straying.
    """

    def __init__(self, conduction: sparse.csr_array, group: Ints, weights: Floats, sinks: Floats | None = None) -> None:
        self._conduction, self._group, self._weights = conduction, group, weights
        self._sinks = np.zeros(group.size) if sinks is None else np.where(group >= 0, sinks, 0)

    def fields(self) -> Floats:
        """Return P, nodes by groups, such that T = P u has the least T' K T of all fields whose group means are u.

        It is the steady field under loads that are spread over each group like its weights. Each row of P sums to 1.
        Where conduction does not join the parts of a group, each part has the group's mean.

        >>> chain = laplacian(np.array([0, 1]), np.array([1, 2]), np.array([1.0, 3.0]), 3)
        >>> ConstrainedConduction(chain, np.array([0, -1, 1]), np.ones(3)).fields().round(3).tolist()
        [[1.0, 0.0], [0.25, 0.75], [0.0, 1.0]]
        """
        members = np.flatnonzero(self._group >= 0)
        uniform = np.zeros((self._group.size, self._group.max() + 1))
        uniform[members, self._group[members]] = 1
        return uniform - self.response(self._conduction @ uniform)

    def response(self, loads: Floats) -> Floats:
        """Return the temperatures in K under loads in W, both nodes by cases, while all means are held at zero."""
        part, found = _parts(self._conduction, self._group), np.zeros(loads.shape)
        sizes = np.bincount(part[part >= 0])
        if not (unknown := np.flatnonzero((part < 0) | (sizes[part] > 1))).size:
            return found
        stiffness = self._conduction[unknown][:, unknown] + sparse.diags_array(self._sinks[unknown])
        # With a unit diagonal, one threshold for pivots suits conductances of any size.
        scale = sparse.diags_array(1 / np.sqrt(np.abs(stiffness.diagonal())))
        means = group_means(part, self._weights)[np.flatnonzero(sizes > 1)][:, unknown] @ scale
        means = sparse.diags_array(_ROW_SCALE / means.sum(axis=1)) @ means
        system = sparse.block_array([[scale @ stiffness @ scale, means.T], [means, None]], format="csc")
        factors = symmetric_lu(system, 0.01)
        right = np.zeros((system.shape[0], loads.shape[1]), order="F")
        right[: unknown.size] = scale @ loads[unknown]
        found[unknown] = scale @ factors.solve(right)[: unknown.size]
        return found


def _parts(conduction: sparse.csr_array, group: Ints) -> Ints:
    """Number the parts into which the groups fall where nothing conducts. A node in no group gets -1."""
    count, component = connected_components(conduction != 0, directed=False)
    grouped = group >= 0
    if not np.isin(component, component[grouped]).all():
        raise ModelError("some nodes are in no group, and nothing conducts between them and one")
    part = np.full(group.size, -1)
    part[grouped] = np.unique(group[grouped] * np.intp(count) + component[grouped], return_inverse=True)[1]
    return part
