"""What our solver keeps in auxiliary nodes, which are no part of the hardware."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from solver import Coupling, Model, Node
from solver.expressions.operators import Op
from solver.expressions.scope import bind
from solver.expressions.tree import Expr, mask, names, rewrite, temperature, walk
from solver.model.columns import Texts
from solver.model.model import Part
from solver.model.selection import joining, select_nodes
from solver.model.values import Values
from solver.network.auxiliary import add_auxiliary_nodes
from solver.network.local import localise
from solver.network.radiosity import without_radiosities
from solver.radiation.cavity import Cavity

NOT_HARDWARE = "not hardware"
#: Reflections share their parts, and written out they grow exponentially. Beyond this many they become numbers.
MOST_PARTS = 200


def with_reflections_summed(model: Model, nominal: Mapping[str, Expr], warnings: list[str]) -> Model:
    """Radiosity nodes give way to couplings between the surfaces, unless an emissivity varies during the solution."""
    model = _with_reflections_evaluated(model, nominal, warnings)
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


def _with_reflections_evaluated(model: Model, nominal: Mapping[str, Expr], warnings: list[str]) -> Model:
    """In a model with cavities, all entries of a label take their nominal values if one is too long to write."""
    if not any(isinstance(shape, Cavity) for shape in model.shapes.values()):
        return model

    def evaluated(values: Values, labels: Texts) -> Values:
        size: dict[Expr, int] = {}
        for part in walk(values.terms):
            size[part] = 1 + sum(size[argument] for argument in part.args)
        long = np.array([size[term] > MOST_PARTS for term in values.terms], bool)[values.term]
        chosen = np.flatnonzero(np.isin(labels, list(set(labels[long]) - {""})))
        frozen = [name for name in names(values[chosen].terms) if name in nominal]
        if not frozen:
            return values
        what = ", ".join(dict.fromkeys(labels[chosen]))
        warnings.append(f"the reflections in {what} are written as numbers, which do not follow {', '.join(frozen)}")
        return values.replaced(chosen, values[chosen].mapped(lambda terms: bind(terms, nominal)))

    couplings = replace(model.couplings, value=evaluated(model.couplings.value, model.couplings.label))
    loads = replace(model.loads, power=evaluated(model.loads.power, model.loads.label))
    return replace(model, couplings=couplings, loads=loads)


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
