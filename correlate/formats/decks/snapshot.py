"""The model as the logic leaves it for one solution."""

from collections import ChainMap
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from correlate.core.errors import InputError
from correlate.formats.decks.deck import LOAD_KINDS, PHYSICAL, VARYING
from correlate.formats.decks.logic.algebra import summands
from correlate.formats.decks.logic.effects import END_TIME
from correlate.formats.decks.logic.interpreter import Interpreter
from correlate.formats.decks.logic.memory import Memory, undamped
from correlate.formats.decks.logic.statements import Statement
from correlate.formats.decks.logic.thermostats import DeadBand, sensors_without_band
from correlate.formats.decks.sources import ORBITAL, Key, Piece
from correlate.formats.decks.stopping import Stop, may_stop, stop_of
from solver.expressions.functions import duty
from solver.expressions.tree import (
    ONE,
    SYMBOLIC,
    TIME,
    TIMED,
    ZERO,
    Expr,
    number,
    substitute,
    symbol,
    temperature,
    total,
    walk,
)
from solver.model.values import Values

#: The temperature of a node is whatever the last solution left.
LEFT = symbol("? left by the last solution")


@dataclass(frozen=True)
class Snapshot:
    """The values for one solution, in the deck's units and time.

    ("term", k) is a term of the conductors, and ("G", k) a conductor that logic has set. `types` has D, B or X for each
    node. The T of a diffusion node is its initial temperature.
    """

    values: dict[Key, Expr]
    types: dict[str, str]
    controls: dict[str, float]
    #: What logic sets at each step, as the step leaves it, and which of those values depend on earlier steps.
    after: dict[Key, Expr] = field(compare=False)
    remembering: set[Key] = field(compare=False)
    conductors: Values = field(compare=False)
    stop: Stop | None = field(compare=False)

    def value(self, key: Key) -> Expr:
        if key in self.values or key[0] != "G":
            return self.values.get(key, ONE if key[0] == "on" else ZERO)
        if (row := int(key[1])) >= len(self.conductors):  # made by logic after this solution
            return ZERO
        return self.values["term", int(self.conductors.term[row])] * float(self.conductors.scale[row])


class _Step(NamedTuple):
    """The model as one step solves it, the state that the step leaves, and the keys of that which the next reads."""

    parts: dict[Key, Expr]
    after: dict[Key, Expr]
    remembered: list[Key]
    end_in_step: bool


@dataclass
class Snapshots:
    logic: Interpreter
    #: The name of each thermostat found.
    heaters: dict[DeadBand, str] = field(default_factory=dict)

    def take(self, setup: dict[Key, Expr], since: float, until: float | None) -> Snapshot:
        """Run a step's logic for a solution from the time `since` (s). `until` ends its period, if it is cyclic."""
        logic, outer = self.logic, (self.logic.state, self.logic.line)
        logic.phase, logic.setup = "step", setup
        try:
            with logic.deck.waivers.gathering(), logic.recording():
                return self._take(since, until)
        finally:
            logic.phase, logic.setup, (logic.state, logic.line) = "setup", {}, outer

    def _take(self, since: float, until: float | None) -> Snapshot:
        logic, deck = self.logic, self.logic.deck
        kept: dict[Key, Expr] = {}
        step = self._step(kept)
        if initialised := self._initialised(step):
            logic.setup = logic.setup | initialised
            step = self._step(kept)
        while late := [key for key in step.remembered if key not in kept]:
            kept |= {key: symbol(f"? last {key}") for key in late}
            step = self._step(kept)
        parts, after = step.parts, initialised | step.after
        logic.state = ChainMap()
        updates = {last: after[key] for key, last in kept.items()}
        end, stop = after.pop(END_TIME, None), None
        if end is not None and not logic.steady:
            stop = stop_of(logic, end, kept.get(END_TIME), step.end_in_step)
        if logic.steady:
            parts, updates = self._converged(parts, updates, since)
        start = {last: logic.at_start(key) for key, last in kept.items()}
        set_at = {last: logic.set_at.get(key, logic.line.piece) for key, last in kept.items()}
        memory = Memory(deck, updates, start, set_at, self._duty, since, until, self._fixed(parts) if kept else {})
        parts = dict(zip(parts, memory.resolved(list(parts.values())), strict=True)) if kept else parts
        for key in _using(after, memory.decided):
            after[key] = substitute(substitute([after[key]], memory.decided), memory.fixed)[0]
        remembering, types = _using(after, updates), self._types(parts)
        for key in (key for key in after if key[0] == "T" and types[str(key[1])] == "D"):
            cause = "it sets a diffusion node's temperature during the solution"
            deck.waivers.record(deck.waivers.refusal(logic.set_at[key], cause))
        parts = _with_orbital_loads_apart({k: v for k, v in parts.items() if k[0] != "type"}, deck.orbital)
        after = dict(zip(after, substitute(list(after.values()), dict.fromkeys(deck.orbital, ONE)), strict=True))
        self._refuse_unknowns(parts, types)
        self._warn_of_chatter(parts, types)
        controls = {
            name: logic.at_start(("control", name)) for name in sorted(deck.fixed_controls - {"TIMEN", "TIMEO"})
        }
        settled = {
            name: deck.settle(v, logic.set_at.get(("control", name), logic.line.piece)) for name, v in controls.items()
        }
        return Snapshot(parts, types, settled, after, remembering, deck.conductors.values, stop)

    def _initialised(self, first: _Step) -> dict[Key, Expr]:
        """Find the values that logic sets on its first pass alone, such as pointers behind a flag.

        They can be set before the solution instead, if the first step then gives the same model and the same state.
        """
        logic, setup = self.logic, self.logic.setup
        fixed = {k: v for k, v in first.after.items() if k[0] in ("local", "constant") and not v.uses & VARYING}
        try:
            while any(key in fixed and fixed[key].value is not None for key in first.remembered):
                logic.setup = setup | fixed
                again = self._step({})
                if not (moved := [key for key, value in fixed.items() if again.after.get(key, value) is not value]):
                    return fixed if (again.parts, fixed | again.after) == (first.parts, first.after) else {}
                fixed = {key: value for key, value in fixed.items() if key not in moved}
            return {}
        finally:
            logic.setup = setup

    def _fixed(self, parts: dict[Key, Expr]) -> dict[Expr, Expr]:
        """Return the boundary temperatures that do not change, in K."""
        deck = self.logic.deck
        held = {name: parts["T", name] for name in deck.nodes if parts["type", name] is deck.text("B")}
        return {temperature(name): deck.units.to_kelvin(v) for name, v in held.items() if self.logic.is_settled(v)}

    def _step(self, kept: dict[Key, Expr]) -> _Step:
        """Run one step's logic, with symbols for the values that are `kept` from the last step."""
        logic, deck = self.logic, self.logic.deck
        logic.state, logic.inherited = ChainMap(dict(kept)), set()
        program = deck.program
        for block in (block for block in program.before if block and logic.is_built(block[0].line.scope)):
            logic.run(block)
        logic.complete_step()
        parts = {key: logic.current(value) for key, value in deck.values.items() if key[0] in PHYSICAL}
        parts |= {("term", k): logic.current(term) for k, term in enumerate(deck.conductors.terms)}
        parts |= {key: value for key, value in (*logic.setup.items(), *logic.state.items()) if key[0] in PHYSICAL}
        for name, node in deck.nodes.items():
            if not logic.is_built(node.scope):
                parts["type", name] = deck.text("X")
            if parts["type", name] is deck.text("D") and ("T", name) not in logic.setup:
                parts["T", name] = deck.values["T", name]  # its start does not follow the constants
        parts |= {("on", row): ZERO for row in logic.unbuilt_conductors()}
        done = set(logic.state)
        for block in (block for block in program.after if block and logic.is_built(block[0].line.scope)):
            logic.run(block)
        end_in_step = logic.state.get(END_TIME, kept.get(END_TIME)) is not kept.get(END_TIME)
        for block in program.output:
            self._output(block)
        after = {key: value for key, value in logic.state.items() if key[0] not in (*logic.reset, "returned")}
        remembered = [key for key in after if key in logic.inherited or (key[0] in PHYSICAL and key not in done)]
        return _Step(parts, after, remembered, end_in_step)

    def _output(self, block: list[Statement]) -> None:
        """Output logic may end the solution, and is otherwise passed over."""
        logic, outer, end = self.logic, self.logic.state, None
        if may_stop(block):
            logic.state = outer.new_child()
            with suppress(InputError), logic.deck.waivers.gathering():
                logic.run(block)
                end = None if logic.deck.waivers.obstacles else logic.read(END_TIME)
            logic.state = outer
        logic.pass_over(block)
        if end is not None:
            logic.state[END_TIME] = end

    def _converged(
        self, parts: dict[Key, Expr], updates: dict[Expr, Expr], time: float
    ) -> tuple[dict[Key, Expr], dict[Expr, Expr]]:
        """Stop the time and take out any damping, as in a steady state that has converged."""
        every = [*parts.values(), *updates.values()]
        if any(value.uses & TIMED for value in parts.values()):
            self.logic.deck.note(f"in steady state, what depends on time is taken at {time:g} s")
        every = substitute(every, {TIME: number(time)})
        every = undamped(every, updates.keys()) if updates else every
        return dict(zip(parts, every, strict=False)), dict(zip(updates, every[len(parts) :], strict=True))

    def _duty(self, band: DeadBand, piece: Piece) -> Expr:
        if band not in self.heaters:
            self.heaters[band] = f"heater_{len(self.heaters) + 1}"
            self.logic.deck.note(
                f"the logic at {piece} is the thermostat '{self.heaters[band]}', "
                "which in steady state holds the middle of its dead band"
            )
        return duty(self.heaters[band])

    def _types(self, parts: dict[Key, Expr]) -> dict[str, str]:
        deck, types = self.logic.deck, {}
        plain = {deck.text(kind): kind for kind in "DBX"}
        for name in deck.nodes:
            if (value := parts["type", name]) not in plain:
                piece = self.logic.set_at["type", name]
                if deck.nominal(value) is None:
                    raise deck.waivers.refusal(piece, "a node cannot change its type during a solution")
                value = number(deck.settle(value, piece))
            types[name] = plain[value]
        return types

    def _warn_of_chatter(self, parts: dict[Key, Expr], types: dict[str, str]) -> None:
        deck = self.logic.deck
        for key, piece in self.logic.set_at.items():
            sensors = sensors_without_band(parts[key], deck.nominal) if key[0] in LOAD_KINDS and key in parts else []
            if any(types[name] == "D" for name in sensors):
                deck.warn(
                    "no_dead_band",
                    f"the heater on node {key[1]} goes on and off at one temperature. If it reaches that, "
                    "it switches without end and the solution fails; give it a lower threshold for on than for off",
                    piece,
                )

    def _refuse_unknowns(self, parts: dict[Key, Expr], types: dict[str, str]) -> None:
        deck = self.logic.deck
        inactive = {name for name, kind in types.items() if kind == "X"}
        felt = {key: value for key, value in parts.items() if value.uses & SYMBOLIC and key[1] not in inactive}
        for part in walk(felt.values(), SYMBOLIC):
            if part in deck.unknowns:
                deck.waivers.record(deck.waivers.refusal(*deck.unknowns[part]))
        for key, value in felt.items():
            starts_there = key[0] == "T" and value is LEFT and types[str(key[1])] == "D"
            if not starts_there and LEFT in walk([value], SYMBOLIC):
                piece = self.logic.set_at.get(("type", key[1])) or self.logic.set_at.get(key, self.logic.line.piece)
                deck.waivers.record(deck.waivers.refusal(piece, "it uses a temperature left by an earlier solution"))


def _using(values: dict[Key, Expr], symbols: dict[Expr, Expr]) -> set[Key]:
    return {key for key, value in values.items() if symbols and not symbols.keys().isdisjoint(walk([value], SYMBOLIC))}


def _with_orbital_loads_apart(parts: dict[Key, Expr], labels: dict[Expr, str]) -> dict[Key, Expr]:
    """Give each set of orbital loads its own keys. Its share of a load is what comes and goes with its marker."""
    marked = _using(parts, dict.fromkeys(labels, ONE))
    for key in [key for key in parts if key in marked]:
        if key[0] not in LOAD_KINDS:
            parts[key] = substitute([parts[key]], dict.fromkeys(labels, ONE))[0]
            continue
        terms, markers = summands(parts[key]), dict.fromkeys(labels, ZERO)
        without = substitute(terms, markers)
        parts[key] = total([term for term in without if term is not ZERO])
        for marker, label in labels.items():
            markers[marker] = ONE
            including = substitute(terms, markers)
            if shares := [new - old for new, old in zip(including, without, strict=True) if new is not old]:
                parts[ORBITAL + label, key[1]] = total(shares)
            without = including
    return parts
