"""Refusing networks that have no solution, in words that name the nodes."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from solver.arrays import Bools, Floats
from solver.errors import ModelError
from solver.expressions.tape import Tape
from solver.model.model import Model
from solver.network.links import Links
from solver.network.network import Network


def listed(names: Sequence[str], most: int = 20) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def refuse_unsound(network: Network, terms: Floats) -> None:
    """For a steady state with these values of the terms."""
    # The verdict depends only on which terms are zero, while all are finite and no boundary is below 0 K.
    zeros = (terms == 0).tobytes()
    if zeros in network.connected and np.isfinite(terms).all() and network.boundaries(terms).min(initial=0) >= 0:
        return
    values = network.links.value.scale * terms[network.links.value.term]
    refuse_undefined(network.model, values)
    refuse_floating(network.model, network.links, network.tape, values, network.held, network.anchor)
    network.connected.add(zeros)


def refuse_undefined(model: Model, values: Floats) -> None:
    """`values` are those of the model's links."""
    couplings, loads, names = model.couplings, model.loads, model.nodes.name
    held = np.flatnonzero(model.nodes.boundary.given)
    first_boundary = len(couplings) + len(loads)
    for entry in np.flatnonzero(~np.isfinite(values[: first_boundary + held.size]))[:1]:
        if entry < len(couplings):
            what, nodes = "coupling of", names[[couplings.source[entry], couplings.target[entry]]]
        elif entry < first_boundary:
            what, nodes = "load on", names[[loads.node[entry - len(couplings)]]]
        else:
            what, nodes = "boundary temperature of", names[[held[entry - first_boundary]]]
        raise ModelError(f"the {what} {' and '.join(nodes)} comes out as {values[entry]}", list(nodes))
    frozen = held[(values[first_boundary : first_boundary + held.size] < -1e-9) & ~model.nodes.auxiliary[held]]
    if frozen.size:
        raise ModelError(f"{listed(list(names[frozen]))} would be held below absolute zero", list(names[frozen]))


def refuse_floating(model: Model, links: Links, tape: Tape, values: Floats, anchors: Bools, anchor: str) -> None:
    """Every node must feel an anchor through couplings that are not zero, or have a load that feels a node."""
    n = len(model.nodes)
    row, column, entry, _ = links.stencil
    live = values[entry] != 0
    responsive = np.zeros(tape.roots.size, bool)
    responsive[tape.by_temperature.root] = True
    regulated = links.gain[responsive[links.value.term] & (links.high == 3 * n)]
    roots = np.concatenate([np.flatnonzero(anchors | model.nodes.auxiliary), regulated])
    origin, reached = (
        np.concatenate([column[live], np.full(roots.size, n)]),
        np.concatenate([row[live], roots]),
    )
    graph = sparse.csr_array((np.ones(origin.size), (origin, reached)), (n + 1, n + 1))
    floating = np.ones(n + 1, bool)
    floating[breadth_first_order(graph, n, return_predecessors=False)] = False
    if nodes := list(model.nodes.name[floating[:n]]):
        raise ModelError(f"{listed(nodes)} {'has' if len(nodes) == 1 else 'have'} no path to {anchor}", nodes)
