"""SINDA's node, conductor and source data."""

import itertools
import re
from collections.abc import Callable

import numpy as np

from correlate.formats.decks.deck import MAX_CONDUCTORS
from correlate.formats.decks.logic.statements import Line
from correlate.formats.decks.logic.syntax import UntranslatableError, parse
from correlate.formats.decks.sources import Piece
from correlate.formats.decks.templates import PLAIN, Templates
from correlate.formats.sinda.binary import BinaryConductors
from correlate.formats.sinda.blocks import Block, fields, records
from correlate.formats.sinda.library import Sinda
from solver.expressions.tree import ZERO, Expr, split_scale, total
from solver.model.parts import ADVECTIVE, CONDUCTIVE, RADIATIVE

#: The nodes, sources or conductors that GEN records and the like may make in a deck.
MAX_GENERATED = 200_000
MAX_COEFFICIENTS = 50

_OPTION = re.compile(r"([A-Za-z]{3,4})[\s,]+(?=[-+\d])")
_END = re.compile(r"(-?)(?:(\w+)\.)?(-?)(\d{1,12})", re.ASCII)
_PLAIN_CONDUCTOR = re.compile(rf"(-?)(\d{{1,12}}) *, *([\w.]+) *, *([\w.]+) *, *({PLAIN})", re.ASCII)
#: What Thermal Desktop writes above the conductors of a contact: its name, [SUBMODEL] and ::handle.
_OBJECT = re.compile(r"(?:Contact - )?(.*?)(?:\[\w*\])+::(\w+)")

#: option: (whether it generates many, whether the value is a factor on an array)
_OPTIONS = {"": (False, False), "GEN": (True, False)}
_OPTIONS |= {"SIV": (False, True), "SIM": (True, True), "SPV": (False, True), "SPM": (True, True)}


class Network:
    def __init__(self, blocks: list[Block], logic: Sinda) -> None:
        self.blocks, self.logic, self.deck = blocks, logic, logic.deck
        self._positions: dict[tuple[str, str], int] = {}
        self._generated = 0
        #: Each node's submodel, and the contact whose conductors are being read with the ends of its first.
        self._scopes: list[str] = []
        self._contact = ""
        self._first_ends: tuple[int, int] | None = None
        self._templates = {block.scope: Templates(logic.expression) for block in blocks}

    def declare_nodes(self) -> None:
        self._each("NODE", self._declare)
        self._scopes = [node.scope for node in self.deck.nodes.values()]

    def read(self) -> None:
        self._each("NODE", self._node)
        self._each("SOURCE", self._source)
        self._each("CONDUCTOR", self._conductor)

    def _each(self, kind: str, read: Callable[[str, Piece, str], None]) -> None:
        self._generated = 0
        for block in (block for block in self.blocks if block.name == kind):
            self._contact = ""
            if block.binary:
                self.logic.line = Line(block.header, block.scope)
                with self.logic.recording():
                    self._binary(block.scope, *block.binary)
            for record, comment in records(block, self.deck.waivers):
                self.logic.line = Line(record, block.scope)
                try:
                    read(block.scope, record, comment)
                except UntranslatableError as error:
                    self.deck.waivers.refuse(record, str(error))

    def _binary(self, scope: str, file: int, found: BinaryConductors) -> None:
        conductors, numbered = self.deck.conductors, self.logic.numbered.setdefault(scope, {})
        for name in (name for name in found.nodes if name not in self.deck.nodes):
            raise UntranslatableError(f"it joins the node {name}, which the deck lacks; is it of another run?")
        rows = dict(zip(np.abs(found.numbers).tolist(), itertools.count(len(conductors))))
        if len(rows) < found.numbers.size or not numbered.keys().isdisjoint(rows):
            raise UntranslatableError(f"a conductor of {scope} is defined twice")
        if len(conductors) + len(rows) > MAX_CONDUCTORS:
            raise UntranslatableError(f"a deck may have {MAX_CONDUCTORS:,} conductors")
        numbered |= rows
        positions = np.array([self.deck.nodes[name].position for name in found.nodes], np.intp)
        spans = np.column_stack([np.full(len(rows), file), found.offsets, found.offsets + 8])
        kinds = np.where(found.numbers < 0, RADIATIVE, CONDUCTIVE)
        conductors.extend((positions[found.ends[0]], positions[found.ends[1]]), kinds, found.values, scope, spans)

    def _split(self, record: Piece, timed: bool = False) -> tuple[str, list[int], list[Piece]]:
        """Split a record into its option, the signed numbers that it defines, and its other fields."""
        found = _OPTION.match(record.text)
        option, rest = (found[1].upper(), fields(record.part(found.end()))) if found else ("", fields(record))
        if option not in _OPTIONS and not (timed and option in ("SIT", "TVS", "TVD")):
            raise UntranslatableError(f"the option {option} is not supported here")
        many = _OPTIONS.get(option, (False,))[0]
        first, count, step = (
            (*map(_integer, rest[:3]), 0, 0)[:3] if many else (_integer(rest[0] if rest else record), 1, 0)
        )
        self._generated += count * many
        if count < 1 or self._generated > MAX_GENERATED:
            raise UntranslatableError(f"records may generate from 1 to {MAX_GENERATED:,} entries of a kind, in all")
        # The sign says what they are. Whichever sign the increment has for negative ones, their numbers rise.
        numbers = [first + k * (-abs(step) if first < 0 else step) for k in range(count)]
        if any(number * first <= 0 for number in numbers):
            raise UntranslatableError("its numbers reach 0")
        return option, numbers, rest[3 if many else 1 :]

    def _value(self, option: str, written: list[Piece], x: Expr) -> Expr:
        """Evaluate the last fields of a record, which are a value, or arrays and a factor."""
        logic, arrays = self.logic, [self._array_name(field) for field in written[:-1]]
        wanted = (0,) if option in ("", "GEN") else (1,) if option in _OPTIONS else (1, 2)
        if len(arrays) not in wanted or not written:
            raise UntranslatableError("it has too many or too few fields")
        value = logic.expression(written[-1].text)
        if not arrays:
            return value
        if option.startswith("SP"):
            if len(coefficients := logic.array(parse(arrays[0])).entries) > MAX_COEFFICIENTS:
                raise UntranslatableError(f"a polynomial may have {MAX_COEFFICIENTS} coefficients")
            return value * total([a * x ** float(k) for k, a in enumerate(coefficients)])
        return value * logic.table(x, tuple(map(parse, arrays)))

    def _array_name(self, field: Piece) -> str:
        return f"A{field.text}" if field.text.isdigit() else field.text

    def _declare(self, scope: str, record: Piece, _: str) -> None:
        for number in self._split(record)[1]:
            self.deck.add_node(
                self.deck.qualified(scope, abs(number)), "B" if number < 0 else "D", scope, record, scope
            )

    def _node(self, scope: str, record: Piece, _: str) -> None:
        option, numbers, rest = self._split(record)
        if not rest:
            raise UntranslatableError("the node has no temperature")
        start = self.logic.expression(rest[0].text)
        for number in numbers:
            name, capacity = self.deck.qualified(scope, abs(number)), ZERO
            if number > 0:
                capacity = self._value(option, rest[1:], self.logic.read(("T", name)))
                capacity = ZERO if (self.deck.nominal(capacity) or 0) < 0 else capacity  # an arithmetic node
                self.deck.spans["C", name] = [rest[-1].span]
                self.deck.factors |= {("C", name)} if len(rest) > 2 else set()
            self.deck.values |= {("T", name): start, ("C", name): capacity}
            self.deck.spans["T", name] = [rest[0].span]

    def _source(self, scope: str, record: Piece, _: str) -> None:
        option, numbers, rest = self._split(record, timed=True)
        for name in (self._name(scope, str(number)) for number in numbers):
            x = self.logic.read(("T", name) if option in _OPTIONS else ("control", "TIMEN"))
            if ("Q", name) in self.deck.values:
                self.deck.note("several sources on one node are added")
            self.deck.values["Q", name] = self.deck.values.get(("Q", name), ZERO) + self._value(option, rest, x)
            self.deck.spans.setdefault(("Q", name), []).append(rest[-1].span)
            self.deck.factors |= {("Q", name)} if len(rest) > 1 else set()

    def _name(self, scope: str, written: str, offset: int = 0) -> str:
        found = _END.fullmatch(written.upper())
        if not found or (name := self.deck.qualified(found[2] or scope, int(found[4]) + offset)) not in self.deck.nodes:
            raise UntranslatableError(f"there is no node {name if found else written}")
        return name

    def _position(self, scope: str, written: str) -> int:
        if (scope, written) not in self._positions:
            self._positions[scope, written] = self.deck.nodes[self._name(scope, written)].position
        return self._positions[scope, written]

    def _conductor(self, scope: str, record: Piece, comment: str) -> None:
        if comment:
            named = _OBJECT.fullmatch(comment)
            self._contact, self._first_ends = f"{scope}: {named[1]} {named[2]}" if named else "", None
        if plain := _PLAIN_CONDUCTOR.fullmatch(record.text):
            ends = self._position(scope, plain[3]), self._position(scope, plain[4])
            span = record.source.index, record.start + plain.start(5), record.start + plain.end(5)
            kind = RADIATIVE if plain[1] else CONDUCTIVE
            self._add(scope, int(plain[2]), ends, kind, self._templates[scope].scaled(plain[5]), span)
            return
        option, numbers, rest = self._split(record)
        many, tabled = _OPTIONS[option]
        places, written = rest[: -1 - tabled], rest[-1 - tabled :]
        if option == "GEN" and len(places) == 7:
            raise UntranslatableError("how its four factors combine is not known; write them as one expression")
        if len(places) != (4 if many else 2):
            raise UntranslatableError("a conductor is written as number, node, node, value")
        if tabled and (self.deck.nominal(self.logic.expression(written[-1].text)) or 0) < 0:
            raise UntranslatableError("a negative factor, which changes the temperature looked up, is not supported")
        sides = (
            [(places[0], _integer(places[1])), (places[2], _integer(places[3]))] if many else [(p, 0) for p in places]
        )
        unaware = ["-" in place.text for place, _ in sides]
        for k, number in enumerate(numbers):
            names = [self._name(scope, place.text, k * step) for place, step in sides][:: -1 if unaware[1] else 1]
            if any(unaware) and (number < 0 or all(unaware)):
                raise UntranslatableError("only a linear conductor may be one-way")
            if tabled:
                mean = total([self.logic.read(("T", name)) for name in names]) / 2
                value = split_scale(self._value(option, written, mean))
                self.deck.factors.add(("G", len(self.deck.conductors)))
            else:
                value = self._templates[scope].scaled(written[0].text)
            kind = RADIATIVE if number < 0 else ADVECTIVE if any(unaware) else CONDUCTIVE
            ends = self.deck.nodes[names[0]].position, self.deck.nodes[names[1]].position
            self._add(scope, abs(number), ends, kind, value, written[-1].span)

    def _add(
        self,
        scope: str,
        number: int,
        ends: tuple[int, int],
        kind: int,
        value: tuple[float, Expr],
        span: tuple[int, int, int],
    ) -> None:
        numbered, row = self.logic.numbered.setdefault(scope, {}), len(self.deck.conductors.labels)
        if numbered.setdefault(number, row) != row:
            raise UntranslatableError(f"the conductor {self.deck.qualified(scope, number)} is defined twice")
        if row >= MAX_CONDUCTORS:
            raise UntranslatableError(f"a deck may have {MAX_CONDUCTORS:,} conductors")
        self.deck.conductors.add(ends, kind, value, self._label(scope, ends), span)

    def _label(self, scope: str, ends: tuple[int, int]) -> str:
        """Thermal Desktop names a contact above a run of its conductors, and does not mark where the run ends.

        It is taken to go on while conductors join two submodels or, within one submodel, start at the same node.
        """
        if self._contact:
            first = self._first_ends = self._first_ends or ends
            across, now_across = (self._scopes[a] != self._scopes[b] for a, b in (first, ends))
            if not (now_across if across else ends[0] == first[0]):
                self._contact = ""
        return self._contact or scope


def _integer(field: Piece) -> int:
    if not re.fullmatch(r"[-+]?\d{1,12}", field.text, re.ASCII):
        raise UntranslatableError(f"'{field.shown}' stands where a whole number should")
    return int(field.text)
