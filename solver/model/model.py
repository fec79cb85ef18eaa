"""The one description of a thermal network, whatever it came from."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from solver.arrays import Bools, Ints
from solver.errors import ModelError
from solver.expressions.operators import Op
from solver.expressions.parse import parse
from solver.expressions.scope import STEFAN_BOLTZMANN
from solver.expressions.tree import Expr, names
from solver.model.columns import Couplings, Loads, Nodes, texts
from solver.model.parts import COUPLING_KINDS, RADIATIVE, Coupling, Heater, Load, Node
from solver.model.states import State, ValidRange, mapped
from solver.model.values import Values
from solver.spelling import composed, positions_of, repeated

Part = Node | Coupling | Load | Heater | State | ValidRange


@dataclass(frozen=True, eq=False)
class Model:
    """A thermal network, made by `Model.of`. It is immutable: every edit gives a new model that shares the rest.

    `constants` are the model's own named values. A parameter or an input of the same name overrides one.

    >>> model = Model.of([Node("box", capacity=850), Node("plate", boundary=293.15)])
    >>> len(model.extended([Coupling("box", "plate", "conductive", 0.5)]).couplings), len(model.couplings)
    (1, 0)
    """

    nodes: Nodes
    couplings: Couplings
    loads: Loads
    heaters: tuple[Heater, ...] = ()
    constants: Mapping[str, Expr] = field(default_factory=dict)
    stefan_boltzmann: float = STEFAN_BOLTZMANN
    #: The geometry of parts that have one, by the part's name. It names its nodes, and no solver reads it.
    shapes: Mapping[str, object] = field(default_factory=dict)
    states: tuple[State, ...] = ()
    ranges: tuple[ValidRange, ...] = ()

    @classmethod
    def of(cls, parts: Iterable[Part] = ()) -> Model:
        """Return the model made of `parts`: any number of Node, Coupling, Load, Heater and State, in any order."""
        nothing, no_values = np.empty(0, np.intp), Values.of([])
        empty = cls(_nodes([]), Couplings.between(nothing, nothing, 0, no_values), Loads.on(nothing, no_values))
        return empty.extended(parts)

    def extended(self, parts: Iterable[Part], *, auxiliary: bool = False) -> Model:
        """Return a new model that has these `parts` too. With `auxiliary`, their nodes are hidden from results."""
        listed = list(parts)
        if strays := [part for part in listed if not isinstance(part, Part)]:
            raise ModelError(f"a model is made of Node, Coupling, Load and Heater, not of {type(strays[0]).__name__}")
        nodes = [part for part in listed if isinstance(part, Node)]
        if unnamed := [node.name for node in nodes if not isinstance(node.name, str)]:
            raise ModelError(f"a node's name is a text: write '{unnamed[0]}'")
        loads = [Load(node.name, node.power) for node in nodes if node.power is not None]
        loads += [part for part in listed if isinstance(part, Load)]
        grown = replace(self, nodes=self.nodes + _nodes(nodes, auxiliary))
        grown.index  # noqa: B018  refuses a repeated name
        return replace(
            grown,
            couplings=self.couplings + grown._couplings([p for p in listed if isinstance(p, Coupling)]),
            loads=self.loads + grown._loads(loads),
            heaters=(*self.heaters, *(part for part in listed if isinstance(part, Heater))),
            states=(*self.states, *(part for part in listed if isinstance(part, State))),
            ranges=(*self.ranges, *(part for part in listed if isinstance(part, ValidRange))),
        )

    @cached_property
    def index(self) -> dict[str, int]:
        """Map each node's name to its position."""
        index = positions_of(self.nodes.name)
        if len(index) < len(self.nodes):
            name = repeated(self.nodes.name)
            raise ModelError(f"there are two nodes called '{name}'", [name])
        return index

    @cached_property
    def radiosities(self) -> Bools:
        """Mark the auxiliary nodes that radiate, which stand for the radiosities of reflecting surfaces."""
        found = np.zeros(len(self.nodes), bool)
        if self.nodes.auxiliary.any():
            radiative = self.couplings.kind == RADIATIVE
            found[self.couplings.source[radiative]] = found[self.couplings.target[radiative]] = True
        return found & self.nodes.auxiliary

    @cached_property
    def signals(self) -> Bools:
        """Mark the auxiliary nodes that carry no heat and may take any value, such as a heater's duty."""
        return self.nodes.auxiliary & ~self.radiosities

    def positions(self, names: Iterable[str]) -> Ints:
        try:
            return np.array([self.index[name] for name in names], np.intp)
        except KeyError as error:
            raise ModelError(f"there is no node '{error.args[0]}'", error.args) from None

    @property
    def terms(self) -> list[Expr]:
        """List every distinct expression in the model's parts."""
        tables = (self.nodes, self.couplings, self.loads)
        terms = [term for table in tables for column in table.values.values() for term in column.terms]
        terms += [term for parts in (self.states, self.ranges) for part in parts for term in part.terms.values()]
        return terms + [value for heater in self.heaters for value in _settings(heater)]

    def mapped(self, function: Callable[[Sequence[Expr]], Sequence[Expr]]) -> Model:
        """Return the model with every term of its parts passed through `function`."""
        heaters = []
        for heater in self.heaters:
            power, on_below, off_above = function(_settings(heater))
            heaters.append(replace(heater, power=power, on_below=on_below, off_above=off_above))
        return replace(
            self,
            nodes=self.nodes.mapped(function),
            couplings=self.couplings.mapped(function),
            loads=self.loads.mapped(function),
            heaters=tuple(heaters),
            states=mapped(self.states, function),
            ranges=mapped(self.ranges, function),
        )

    def with_constants(self, values: Mapping[str, float]) -> Model:
        """Return the model with new values for those of these names that are its constants."""
        changed = {name: parse(value) for name, value in values.items() if name in self.constants}
        return replace(self, constants={**self.constants, **changed}) if changed else self

    def without(self, removed: Bools) -> Model:
        """Return the model without these nodes and all that is attached to them."""
        kept = ~removed
        position = np.cumsum(kept) - 1
        couplings = self.couplings[kept[self.couplings.source] & kept[self.couplings.target]]
        # A cooler or a string of cells that has lost one of its nodes converts nothing at the others.
        converted = self.loads.kind == "converted"
        broken = converted & np.isin(self.loads.label, self.loads.label[converted & removed[self.loads.node]])
        loads = self.loads[kept[self.loads.node] & ~broken]
        heaters = tuple(h for h in self.heaters if kept[self.positions([*h.nodes, *h.sensors])].all())
        lost = {heater.name for heater in self.heaters} - {heater.name for heater in heaters}
        return replace(
            self,
            nodes=self.nodes[kept],
            couplings=replace(couplings, source=position[couplings.source], target=position[couplings.target]),
            loads=replace(loads, node=position[loads.node]),
            heaters=heaters,
        )._without_readers(set(self.nodes.name[removed]), lost)

    def _without_readers(self, nodes: set[str], heaters: set[str]) -> Model:
        """Drop the states and ranges that read these nodes or heaters, directly or through other states."""
        states, gone = self.states, set[str]()

        def stays(part: State | ValidRange) -> bool:
            terms = part.terms.values()
            absent = (nodes, Op.TEMPERATURE), (heaters, Op.DUTY), (gone, Op.STATE)
            return all(lost.isdisjoint(names(terms, op)) for lost, op in absent)

        while leaving := {composed(state.name) for state in states if not stays(state)}:
            states, gone = tuple(state for state in states if composed(state.name) not in leaving), gone | leaving
        return replace(self, states=states, ranges=tuple(filter(stays, self.ranges)))

    def _couplings(self, couplings: Sequence[Coupling]) -> Couplings:
        if unknown := {coupling.kind for coupling in couplings} - set(COUPLING_KINDS):
            raise ModelError(f"'{unknown.pop()}' is no kind of coupling; use {', '.join(COUPLING_KINDS)}")
        return Couplings(
            source=self.positions(coupling.source for coupling in couplings),
            target=self.positions(coupling.target for coupling in couplings),
            kind=np.array([COUPLING_KINDS.index(coupling.kind) for coupling in couplings], np.intp),
            value=Values.of(coupling.value for coupling in couplings),
            exponent=Values.of(coupling.exponent for coupling in couplings),
            label=texts([coupling.label for coupling in couplings]),
        )

    def _loads(self, loads: Sequence[Load]) -> Loads:
        return Loads(
            node=self.positions(load.node for load in loads),
            power=Values.of(load.power for load in loads),
            kind=texts([load.kind for load in loads]),
            label=texts([load.label for load in loads]),
        )


def _nodes(nodes: Sequence[Node], auxiliary: bool = False) -> Nodes:
    return Nodes(
        name=texts([node.name for node in nodes]),
        label=texts([node.label for node in nodes]),
        capacity=Values.of(node.capacity for node in nodes),
        boundary=Values.of(node.boundary for node in nodes),
        initial=Values.of(node.initial for node in nodes),
        auxiliary=np.full(len(nodes), auxiliary),
    )


def _settings(heater: Heater) -> list[Expr]:
    return [parse(heater.power), parse(heater.on_below), parse(heater.off_above)]
