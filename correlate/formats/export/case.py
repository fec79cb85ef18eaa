"""One case as every format needs it: named constants, and a model in terms of those, time and temperatures."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from graphlib import TopologicalSorter
from typing import Literal

import numpy as np

from correlate.core.errors import InputError
from correlate.core.findings import Finding
from correlate.formats.decks.deck import VARYING
from solver import Coupling, Integration, Model, Node, compile_transient, solve_transient
from solver.arrays import Bools, Floats
from solver.expressions.operators import Op
from solver.expressions.scope import bind
from solver.expressions.tree import TIME, Expr, mask, names, number, rewrite, substitute, symbol, temperature, walk
from solver.model.columns import Texts
from solver.model.model import Part
from solver.model.selection import joining, select_nodes
from solver.model.values import Values
from solver.network.auxiliary import add_auxiliary_nodes
from solver.network.local import localise
from solver.network.radiosity import without_radiosities
from solver.network.soundness import listed
from solver.network.states import with_state_nodes
from solver.physics.radiation.cavity import Cavity

NOT_HARDWARE = "not hardware"
#: Reflections share their parts, and written out they grow exponentially. Beyond this many they become numbers.
MAX_PARTS = 200


@dataclass(frozen=True, eq=False)
class ExportedCase:
    """One case as every format needs it. Time counts from its start, and each constant follows those that it uses."""

    model: Model
    constants: Mapping[str, Expr]
    nominal: Mapping[str, Expr]
    warnings: list[Finding]
    name: str
    #: The campaign's title, file name without its suffix, and temperature unit.
    title: str
    stem: str
    unit: str
    #: In seconds. A steady case has a duration of 0.
    duration: float
    interval: float
    periodic: bool
    integration: Integration

    @cached_property
    def storing(self) -> Bools:
        return np.asarray((self.model.nodes.capacity.scale != 0) & ~self.model.nodes.boundary.given)

    @property
    def start(self) -> Literal["given", "steady", "partly given", "periodic"]:
        given = self.model.nodes.initial.given & ~self.model.nodes.boundary.given
        if self.periodic:
            return "periodic"
        return "given" if given[self.storing].all() else "partly given" if given.any() else "steady"

    def first_temperatures(self) -> Floats:
        """Solve for the temperatures, in K, from which our solver starts the transient."""
        times = [0.0, self.duration * (1 if self.periodic else 1e-6)]
        transient = compile_transient(
            self.model, times, inputs=self.nominal, periodic=self.periodic, integration=self.integration
        )
        return solve_transient(transient).temperatures[0, : len(self.model.nodes)]

    def warn(self, code: str, text: str) -> None:
        self.warnings.append(Finding(code, text))


def bound_for_export(
    model: Model, definitions: Mapping[str, Expr], times: Floats | None, inlined: int
) -> tuple[Model, dict[str, Expr], dict[str, Expr], list[Finding]]:
    """Return the `model`, `constants`, `nominal` and `warnings` of an ExportedCase. `times` is None in steady state.

    A name stays a name unless it varies, or needs one of the operations in the mask `inlined`.
    """
    warnings: list[Finding] = []
    model = _without_states(model, definitions, warnings)
    bound = bind([symbol(name) for name in definitions], definitions)
    nominal = {name: value for name, value in zip(definitions, bound, strict=True) if value.value is not None}
    constants = _constants(definitions, list(nominal), VARYING | inlined)
    clock = {TIME: TIME + (0.0 if times is None else float(times[0]))}
    model = model.mapped(lambda terms: substitute(bind(terms, definitions, constants), clock))
    initial = model.nodes.initial.mapped(lambda terms: substitute(terms, {TIME: number(0)}))
    # A node's coupling to itself carries nothing, and no format allows it.
    joined = model.couplings.source != model.couplings.target
    couplings = model.couplings if joined.all() else model.couplings[joined]
    model = replace(model, nodes=replace(model.nodes, initial=initial), couplings=couplings, constants={})
    model = with_flows_spelt_out(with_reflections_summed(model, nominal, warnings))
    model = _with_lags_as_nodes(model, times is None, warnings)
    return model, _needed(model, constants), nominal, warnings


def _without_states(model: Model, definitions: Mapping[str, Expr], warnings: list[Finding]) -> Model:
    """Write out the states that are formulas. No format holds the others."""
    if unknowns := [state.name for state in model.states if state.value is None]:
        cause = f"the model solves for {listed(unknowns, 5)}, and an export holds no unknowns but temperatures"
        raise InputError(f"{cause}. Export a campaign in which loads or couplings stand for these parts")
    if not (model.states or model.ranges):
        return model
    named = [*(state.name for state in model.states), *(f"the check of {valid.what}" for valid in model.ranges)]
    text = f"the export has the same temperatures, but does not report {listed(named, 5)}"
    warnings.append(Finding("states_not_exported", text))
    reading = [name for name, value in definitions.items() if value.uses & mask(Op.STATE)]
    model = model.mapped(lambda terms: bind(terms, definitions, definitions.keys() - reading)) if reading else model
    return replace(with_state_nodes(model, [], steady=True)[0], states=(), ranges=())


def _constants(definitions: Mapping[str, Expr], kept: list[str], refused: int) -> dict[str, Expr]:
    while True:
        written = dict(zip(kept, bind([definitions[name] for name in kept], definitions, set(kept)), strict=True))
        kept = [name for name, value in written.items() if not value.uses & refused]
        if len(kept) == len(written):
            return written


def _needed(model: Model, constants: Mapping[str, Expr]) -> dict[str, Expr]:
    uses: dict[str, list[str]] = {}
    waiting = names(model.terms)
    while waiting:
        if (name := waiting.pop()) not in uses:
            uses[name] = names([constants[name]])
            waiting += uses[name]
    ordered = TopologicalSorter({name: uses[name] for name in constants if name in uses}).static_order()
    return {name: constants[name] for name in ordered}


def with_reflections_summed(model: Model, nominal: Mapping[str, Expr], warnings: list[Finding]) -> Model:
    """Replace radiosity nodes by couplings between the surfaces, unless an emissivity varies during the solution."""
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
        text = f"reflections are summed into radiative couplings, which do not follow {', '.join(frozen)}"
        warnings.append(Finding("reflections_frozen", text))
    return replace(model, couplings=without_radiosities(model, values)[0]).without(hidden)


def _with_reflections_evaluated(model: Model, nominal: Mapping[str, Expr], warnings: list[Finding]) -> Model:
    """In a model with cavities, give all entries of a label their nominal values if one is too long to write."""
    if not any(isinstance(shape, Cavity) for shape in model.shapes.values()):
        return model

    def evaluated(values: Values, labels: Texts) -> Values:
        size: dict[Expr, int] = {}
        for part in walk(values.terms):
            size[part] = 1 + sum(size[argument] for argument in part.args)
        long = np.array([size[term] > MAX_PARTS for term in values.terms], bool)[values.term]
        chosen = np.flatnonzero(np.isin(labels, list(set(labels[long]) - {"", "aerothermal"})))
        frozen = [name for name in names(values[chosen].terms) if name in nominal]
        if not frozen:
            return values
        what = ", ".join(dict.fromkeys(labels[chosen]))
        text = f"the reflections in {what} are written as numbers, which do not follow {', '.join(frozen)}"
        warnings.append(Finding("reflections_frozen", text))
        return values.replaced(chosen, values[chosen].mapped(lambda terms: bind(terms, nominal)))

    couplings = replace(model.couplings, value=evaluated(model.couplings.value, model.couplings.label))
    labels = np.where(model.loads.imposed, model.loads.label, "")  # a part's load has to agree with its states
    loads = replace(model.loads, power=evaluated(model.loads.power, labels))
    return replace(model, couplings=couplings, loads=loads)


def with_flows_spelt_out(model: Model) -> Model:
    """Write flow(a, b) as its sum over the couplings. One that needs auxiliary nodes is left, to be refused."""

    def spelt_out(part: Expr) -> Expr | None:
        if part.op is not Op.FLOW:
            return None
        forward, backward = joining(model, *(select_nodes(model, side) for side in part.payload))
        bare = replace(model, couplings=model.couplings[forward | backward], loads=Model.of().loads)
        grown, (reading,) = add_auxiliary_nodes(localise(bare), [part], steady=True)
        heat = grown.nodes.boundary.entry(grown.index[reading.payload])
        return heat if model.index.keys() >= set(names([heat], Op.TEMPERATURE)) else None

    return model.mapped(lambda terms: rewrite(terms, spelt_out, mask(Op.FLOW)))


def _with_lags_as_nodes(model: Model, steady: bool, warnings: list[Finding]) -> Model:
    """Make each lag a node of capacity tau, joined by 1 W/K to a boundary, and label what stays auxiliary."""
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
    text = f"{auxiliary.sum():,} node(s) hold a lag or a radiosity, and are labelled '{NOT_HARDWARE}'"
    warnings.append(Finding("auxiliary_nodes", text))
    return replace(model, nodes=replace(model.nodes, label=np.where(auxiliary, NOT_HARDWARE, model.nodes.label)))
