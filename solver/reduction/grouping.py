"""Choosing groups of nodes that behave alike and are strongly joined, by Ward's clustering along the couplings."""

import heapq
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from solver.arrays import Floats, Ints
from solver.linalg.factors import symmetric_lu
from solver.reduction.condensation import is_linear
from solver.reduction.response import Response

#: The most times of one case, and the most principal components of all cases, by which nodes are told apart.
MAX_TIMES, MAX_COMPONENTS = 60, 24
#: The number of random loads that probe how strongly nodes are joined.
PROBES = 24
#: Radiation makes a node the neighbour of those that have at least this share of its strongest coupling.
STRONG, MOST_NEIGHBOURS = 0.3, 6
#: Down to so many groups, only those that a coupling joins are merged.
FEW = 1000


def choose_groups(
    responses: Sequence[Response], classes: Mapping[str, int], count: int, joining: float, emphasis: Mapping[str, float]
) -> dict[str, int]:
    """Return a group's number for each node in `classes`. There are `count` groups, and none spans two classes.

    Nodes are points whose coordinates are their temperatures in all cases, and their responses to random loads, which
    are close where nodes are strongly joined (the algebraic distance). Each step merges the two neighbouring groups
    that add least to the weighted scatter about the groups' means. `joining` weighs the probes against the cases, and
    `emphasis` multiplies the weights of some nodes.
    """
    nodes = pd.Index(list(classes), dtype=object)
    places = [nodes.get_indexer(response.case.model.nodes.name) for response in responses]
    conduction, others, sinks, capacities = _averaged(responses, places, len(nodes))
    behaviour = _behaviour(responses, places, len(nodes))
    weights = 1 + sum(share / share.mean() for share in (sinks, capacities) if share.any()) * np.ones(len(nodes))
    weights *= np.array([emphasis.get(node, 1.0) for node in nodes]) / weights.mean()
    neighbours = sparse.triu(conduction + _strongest(others + others.T), 1).tocoo()
    kinds = np.array(list(classes.values()))
    pairs = np.c_[neighbours.row, neighbours.col][kinds[neighbours.row] == kinds[neighbours.col]]
    # A group that is not well joined is to cost `joining` times as much as the last merger by behaviour alone.
    (alone := _Ward(behaviour, weights)).groups(pairs, kinds, count)
    probes, mounting = _probed(conduction, sinks, count / len(nodes)), _mounting(responses, places, conduction)
    structure = np.c_[probes / PROBES**0.5, _heating(responses, places, capacities), mounting]
    points = np.c_[behaviour, structure * np.sqrt(joining * max(alone.cost, 1e-6))]
    return dict(zip(nodes, _Ward(points, weights).groups(pairs, kinds, count).tolist(), strict=True))


def _mounting(responses: Sequence[Response], places: list[Ints], conduction: sparse.csr_array) -> Floats:
    """Mark, from 0 to 2, the nodes that conduct to a boundary. In a wide group, loads near them would be misplaced."""
    outer = np.zeros(conduction.shape[0] + 1)
    for response, place in zip(responses, places, strict=True):
        couplings, held = response.case.model.couplings, response.case.model.nodes.boundary.given
        for near, far in ((couplings.source, couplings.target), (couplings.target, couplings.source)):
            chosen = is_linear(couplings) & held[far]
            np.add.at(outer, place[near[chosen]], np.abs(response.values[chosen]) / len(responses))
    return np.asarray(np.minimum(20 * outer[:-1] / (outer[:-1] + conduction.sum(axis=1) + 1e-300), 2))


def _heating(responses: Sequence[Response], places: list[Ints], capacities: Floats) -> Floats:
    """Return how fast its loads can warm each node, as a share of the fastest. After a step, such nodes run ahead."""
    loads = np.zeros(capacities.size + 1)
    for response, place in zip(responses, places, strict=True):
        np.maximum.at(loads, place, response.peak_loads)
    rates = np.divide(loads[:-1], capacities, out=np.zeros(capacities.size), where=capacities > 0)
    return np.minimum(rates / np.quantile(rates[rates > 0], 0.98), 1) if rates.any() else rates


def _averaged(
    responses: Sequence[Response], places: list[Ints], size: int
) -> tuple[sparse.csr_array, sparse.csr_array, Floats, Floats]:
    """Return the linear and the other conductances among the nodes, what else holds each, and its capacity."""
    conduction, others = sparse.csr_array((size, size)), sparse.csr_array((size, size))
    sinks, capacities = np.zeros(size + 1), np.zeros(size + 1)
    for response, place in zip(responses, places, strict=True):
        couplings, values = response.case.model.couplings, response.conductances / len(responses)
        a, b, linear = place[couplings.source], place[couplings.target], is_linear(couplings)
        inner = (a >= 0) & (b >= 0)
        conduction += sparse.csr_array((values[inner & linear], (a[inner & linear], b[inner & linear])), (size, size))
        others += sparse.csr_array((values[inner & ~linear], (a[inner & ~linear], b[inner & ~linear])), (size, size))
        for end in (a, b):
            sinks += np.bincount(end % (size + 1), np.abs(values) * ~linear, size + 1)
        capacities[place] = response.capacities
    return (conduction + conduction.T).maximum(0), others, sinks[:size], np.maximum(capacities[:size], 0)


def _behaviour(responses: Sequence[Response], places: list[Ints], size: int) -> Floats:
    """Return coordinates whose distances are the RMS differences of the nodes' temperatures, over cases and times."""
    blocks = []
    for response, place in zip(responses, places, strict=True):
        rows = np.unique(np.linspace(0, len(response.states) - 1, MAX_TIMES).round().astype(int))
        own = response.temperatures[rows][:, place >= 0].T
        blocks.append(np.zeros((size, rows.size)))
        blocks[-1][place[place >= 0]] = (own - own.sum(axis=0) / max(len(own), 1)) / np.sqrt(rows.size * len(responses))
    snapshots = np.hstack(blocks)
    return np.asarray(snapshots @ linalg.eigh(snapshots.T @ snapshots)[1][:, -MAX_COMPONENTS:])


def _probed(conduction: sparse.csr_array, sinks: Floats, share: float) -> Floats:
    """Return the temperatures when each node is tied weakly to a random one, which conduction smooths over a group."""
    degree = conduction.sum(axis=1)
    ties = np.maximum(sinks + share / 4 * degree, 1e-300)
    matrix = sparse.diags_array(degree + ties) - conduction
    noise = np.random.default_rng(0).standard_normal((ties.size, PROBES))
    factors = symmetric_lu(matrix)
    return np.asarray(factors.solve(ties[:, None] * noise))


def _strongest(matrix: sparse.csr_array) -> sparse.csr_array:
    """Keep the few largest entries of each row, and their mirror images."""
    entries = matrix.tocoo()
    strong = entries.data >= STRONG * matrix.max(axis=1).toarray().ravel()[entries.row]
    row, column, value = entries.row[strong], entries.col[strong], entries.data[strong]
    order = np.lexsort((-value, row))
    chosen = order[np.arange(order.size) - np.searchsorted(row[order], row[order]) < MOST_NEIGHBOURS]
    half = sparse.csr_array((np.ones(chosen.size), (row[chosen], column[chosen])), matrix.shape)
    return half + half.T


class _Ward:
    """Agglomerative clustering. A merged group gets a new number, which makes its parts' entries in the heap stale."""

    def __init__(self, points: Floats, weights: Floats) -> None:
        self.size = self.made = len(points)
        self.centres, self.weights = np.r_[points, points], np.r_[weights, weights]
        self.parent = np.arange(2 * self.size)
        #: What the latest merger added to the scatter.
        self.cost = 0.0

    def groups(self, pairs: Ints, kinds: Ints, count: int) -> Ints:
        """Merge along the couplings while there are very many groups, and then with the most alike ones too.

        Faces in one plane, or blankets, may behave alike though nothing joins them.
        """
        joined = sparse.csr_array((np.ones(len(pairs)), pairs.T), (self.size, self.size))
        self._merge(pairs, max(FEW, count, 2 * connected_components(joined, directed=False)[0]))
        while (roots := np.unique(group := self._roots())).size > count:
            kind = np.zeros(2 * self.size, int)
            kind[group] = kinds
            alike = [self._nearest(roots[kind[roots] == k]) for k in np.unique(kinds)]
            both = np.unique(np.sort(np.concatenate([group[pairs], *alike])), axis=0)
            self._merge(both[both[:, 0] != both[:, 1]], max(count, 3 * roots.size // 4))
        return np.asarray(pd.factorize(group)[0], np.intp)

    def _roots(self) -> Ints:
        while not np.array_equal(above := self.parent[self.parent], self.parent):
            self.parent = above
        return self.parent[: self.size]

    def _nearest(self, groups: Ints) -> Ints:
        """Pair each of these groups with the few with which it would merge most cheaply."""
        centres, inverse, most = self.centres[groups], 1 / self.weights[groups], min(groups.size, MOST_NEIGHBOURS)
        squares, found = np.einsum("ij,ij->i", centres, centres), []
        for rows in np.array_split(np.arange(groups.size), -(-groups.size // 256)):
            costs = (squares[rows, None] + squares - 2 * centres[rows] @ centres.T) / (inverse[rows, None] + inverse)
            found.append(np.argpartition(costs, most - 1, axis=1)[:, :most])
        return np.column_stack([np.repeat(groups, most), groups[np.concatenate(found).ravel()]])

    def _costs(self, a: Ints | int, b: Ints) -> list[float]:
        gaps = self.centres[a] - self.centres[b]
        return list((np.einsum("ij,ij->i", gaps, gaps) / (1 / self.weights[a] + 1 / self.weights[b])).tolist())

    def _merge(self, pairs: Ints, count: int) -> None:
        heap = list(zip(self._costs(pairs[:, 0], pairs[:, 1]), *pairs.T.tolist(), strict=True))
        heapq.heapify(heap)
        neighbours: dict[int, set[int]] = {}
        for _, a, b in heap:
            neighbours.setdefault(a, set()).add(b)
            neighbours.setdefault(b, set()).add(a)
        while heap and 2 * self.size - self.made > count:
            cost, a, b = heapq.heappop(heap)
            if a not in neighbours or b not in neighbours:
                continue
            new, self.made, self.cost = self.made, self.made + 1, cost
            self.parent[a] = self.parent[b] = new
            self.weights[new] = weight = self.weights[a] + self.weights[b]
            self.centres[new] = (self.weights[a] * self.centres[a] + self.weights[b] * self.centres[b]) / weight
            neighbours[new] = around = (neighbours.pop(a) | neighbours.pop(b)) - {a, b}
            others = sorted(around)
            for other, cost in zip(others, self._costs(new, np.array(others, np.intp)), strict=True):
                neighbours[other] -= {a, b}
                neighbours[other].add(new)
                heapq.heappush(heap, (cost, other, new))
