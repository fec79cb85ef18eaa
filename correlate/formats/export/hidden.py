"""What our solver keeps in auxiliary nodes, which are no part of the hardware."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from solver import Coupling, Model, Node
from solver.expressions.operators import Op
from solver.expressions.scope import bind
from solver.expressions.tree import Expr, mask, names, rewrite, temperature
from solver.model.model import Part
from solver.model.selection import joining, select_nodes
from solver.network.auxiliary import add_auxiliary_nodes
from solver.network.local import localise
from solver.network.radiosity import without_radiosities

NOT_HARDWARE = "not hardware"


def with_reflections_summed(model: Model, nominal: Mapping[str, Expr], warnings: list[str]) -> Model:
    """Radiosity nodes give way to couplings between the surfaces, unless an emissivity varies during the solution."""
    hidden, couplings = model.radiosities, model.couplings
    if not hidden.any():
        return model
    numbers = [np.nan if term.value is None else term.value for term in bind(couplings.value.terms, nominal)]
    values = couplings.value.scale * np.array(numbers)[couplings.value.term]
    through = hidden[couplings.source] | hidden[couplings.target]
    read = model.positions(names(model.terms, Op.TEMPERATURE))
    if np.isnan(values[through]).any() or hidden[model.loads.node].any() or hidden[read].any():
        return model
    if frozen := names(couplings.value[through].terms):
        warnings.append(f"reflections are summed into radiative couplings, which do not follow {', '.join(frozen)}")
    return replace(model, couplings=without_radiosities(model, values)[0]).without(hidden)


def with_flows_spelt_out(model: Model) -> Model:
    """flow(a, b) as its sum over the couplings. One that needs auxiliary nodes itself is left, to be refused."""

    def spelt_out(part: Expr) -> Expr | None:
        if part.op is not Op.FLOW:
            return None
        forward, backward = joining(model, *(select_nodes(model, side) for side in part.payload))
        bare = replace(model, couplings=model.couplings[forward | backward], loads=Model.of().loads)
        grown, (reading,) = add_auxiliary_nodes(localise(bare), [part], steady=True)
        heat = grown.nodes.boundary.entry(grown.index[reading.payload])
        return heat if model.index.keys() >= set(names([heat], Op.TEMPERATURE)) else None

    return model.mapped(lambda terms: rewrite(terms, spelt_out, mask(Op.FLOW)))


def with_lags_as_nodes(model: Model, steady: bool, warnings: list[str]) -> Model:
    """A lag is a node of capacity tau, joined by 1 W/K to a boundary. What stays auxiliary is labelled so."""
    parts: list[Part] = []
    known: dict[Expr, Expr] = {}

    def as_node(part: Expr) -> Expr | None:
        if part.op is not Op.LAG or steady:
            return part.args[0] if part.op is Op.LAG else None
        if part not in known:
            lagged, source = f"lag {len(known) + 1}", f"lag {len(known) + 1} input"
            parts.extend([Node(lagged, capacity=part.args[1]), Node(source, boundary=part.args[0])])
            parts.append(Coupling(source, lagged, "conductive", 1.0))
            known[part] = temperature(lagged)
        return known[part]

    model = model.mapped(lambda terms: rewrite(terms, as_node, mask(Op.LAG))).extended(parts, auxiliary=True)
    if not (auxiliary := model.nodes.auxiliary).any():
        return model
    warnings.append(f"{auxiliary.sum():,} node(s) hold a lag or a radiosity, and are labelled '{NOT_HARDWARE}'")
    return replace(model, nodes=replace(model.nodes, label=np.where(auxiliary, NOT_HARDWARE, model.nodes.label)))
