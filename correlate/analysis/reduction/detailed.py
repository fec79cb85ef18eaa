"""A campaign's cases as the reduction takes them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from correlate.campaign.campaign import Campaign
from correlate.campaign.cases.case import Case
from correlate.campaign.model.meshes.probes import held_boundaries
from correlate.core.findings import Finding
from correlate.formats.decks.deck import VARYING
from correlate.formats.export.case import with_flows_spelt_out, with_reflections_summed
from correlate.formats.export.tables import is_free_name
from correlate.problem.compile import stated_integration
from solver import Model
from solver.arrays import Floats
from solver.expressions.operators import Op
from solver.expressions.scope import bind
from solver.expressions.tree import mask, symbol
from solver.reduction.response import LoadCase

#: A transient is compared at up to so many times, or at fewer if times by nodes would pass the second number.
MAX_TIMES, MAX_VALUES, FEWEST_TIMES = 2000, 10_000_000, 200


def load_case(campaign: Campaign, case: Case, times: Floats | None = None) -> LoadCase:
    """Return a case as it stands, with results at these `times` or else at an even choice of its own."""
    if times is None and case.times is not None:
        most = int(np.clip(MAX_VALUES / len(case.model.nodes), FEWEST_TIMES, MAX_TIMES))
        times = case.times[np.unique(np.linspace(0, case.times.size - 1, most).round().astype(int))]
    inputs, periodic = {**campaign.values, **case.inputs}, case.section.initial == "periodic"
    return LoadCase(case.model, inputs, times, periodic, stated_integration(case))


def prepared(case: LoadCase, warnings: list[Finding]) -> LoadCase:
    """Write out what would change its meaning among other couplings, or cannot be a name in a campaign.

    Those are heat flows, reflections, and the constants of a deck that vary or have a reserved name.
    """
    model = case.model
    definitions = {**model.constants, **case.inputs}
    bound = dict(zip(definitions, bind([symbol(name) for name in definitions], definitions), strict=True))
    inlined = {name for name, value in bound.items() if value.uses & mask(Op.FLOW)}
    inlined |= {
        n for n in model.constants.keys() - case.inputs.keys() if bound[n].uses & VARYING or not is_free_name(n)
    }
    kept = definitions.keys() - inlined
    constants = [name for name in model.constants if name in kept]
    values = bind([model.constants[name] for name in constants], definitions, kept)
    model = replace(model, constants=dict(zip(constants, values, strict=True)))
    model = model.mapped(lambda terms: bind(terms, definitions, kept))
    nominal = {name: value for name, value in bound.items() if value.value is not None}
    return replace(case, model=with_flows_spelt_out(with_reflections_summed(model, nominal, warnings)))


def interfaces_of(model: Model) -> Mapping[str, list[str]]:
    """Return the boundaries by name. Those that hold one group of a mesh count as one."""
    meshed, names = held_boundaries(model), model.nodes.name
    single = model.nodes.boundary.given & ~model.nodes.auxiliary
    for held in meshed.values():
        single = single & ~held
    return {name: [name] for name in names[single]} | {label: list(names[held]) for label, held in meshed.items()}
