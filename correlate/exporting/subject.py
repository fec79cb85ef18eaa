"""One case, as every format needs it: named constants, and a model in terms of those, time and temperatures."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from graphlib import TopologicalSorter
from typing import Literal

import numpy as np

from correlate.campaign.campaign import Campaign
from correlate.campaign.case import Case
from correlate.errors import InputError
from correlate.exporting.hidden import with_flows_spelt_out, with_lags_as_nodes, with_reflections_summed
from correlate.formats.decks.deck import VARYING
from correlate.problem.compile import solving
from solver import Integration, Model, compile_transient, solve_transient
from solver.arrays import Bools, Floats
from solver.expressions.scope import bind
from solver.expressions.tree import TIME, Expr, names, number, substitute, symbol


@dataclass(frozen=True, eq=False)
class Subject:
    """Time counts from the start of the case. Each constant comes after those that it uses."""

    campaign: Campaign
    case: Case
    model: Model
    constants: Mapping[str, Expr]
    nominal: Mapping[str, Expr]
    warnings: list[str] = field(default_factory=list)

    @property
    def duration(self) -> float:
        """0 if it is steady."""
        return 0.0 if self.case.times is None else float(np.ptp(self.case.times))

    @property
    def interval(self) -> float:
        assert self.case.times is not None
        return self.case.section.interval or float(f"{np.median(np.diff(self.case.times)):.12g}")

    @cached_property
    def storing(self) -> Bools:
        return np.asarray((self.model.nodes.capacity.scale != 0) & ~self.model.nodes.boundary.given)

    @property
    def start(self) -> Literal["given", "steady", "partly given", "periodic"]:
        given = self.model.nodes.initial.given & ~self.model.nodes.boundary.given
        if self.case.section.initial == "periodic":
            return "periodic"
        return "given" if given[self.storing].all() else "partly given" if given.any() else "steady"

    def first_temperatures(self) -> Floats:
        """Of a transient, as our solver starts it."""
        periodic, times = self.start == "periodic", [0.0, self.duration]
        integration = Integration(**self.case.section.integration.model_dump())
        with solving(self.campaign, self.case):
            times[1] *= 1 if periodic else 1e-6
            transient = compile_transient(
                self.model, times, inputs=self.nominal, periodic=periodic, integration=integration
            )
            return solve_transient(transient).temperatures[0, : len(self.model.nodes)]

    def refusal(self, cause: str) -> InputError:
        return self.case.place.error(f"the case '{self.case.name}' cannot be exported: {cause}")


def subject_of(campaign: Campaign, case: Case, inlined: int = 0) -> Subject:
    """A name stays a name unless it varies, or needs one of the operations in the mask `inlined`."""
    definitions = {**case.model.constants, **campaign.values, **case.inputs}
    with solving(campaign, case):
        bound = bind([symbol(name) for name in definitions], definitions)
        nominal = {name: value for name, value in zip(definitions, bound, strict=True) if value.value is not None}
        constants = _constants(definitions, list(nominal), VARYING | inlined)
    clock = {TIME: TIME + (0.0 if case.times is None else float(case.times[0]))}
    model = case.model.mapped(lambda terms: substitute(bind(terms, definitions, constants), clock))
    initial = model.nodes.initial.mapped(lambda terms: substitute(terms, {TIME: number(0)}))
    # A node's coupling to itself carries nothing, and no format allows it.
    joined = model.couplings.source != model.couplings.target
    couplings = model.couplings if joined.all() else model.couplings[joined]
    model = replace(model, nodes=replace(model.nodes, initial=initial), couplings=couplings, constants={})
    warnings: list[str] = []
    model = with_reflections_summed(model, nominal, warnings)
    with solving(campaign, case):
        model = with_flows_spelt_out(model)
    model = with_lags_as_nodes(model, case.times is None, warnings)
    return Subject(campaign, case, model, _needed(model, constants), nominal, warnings)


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
