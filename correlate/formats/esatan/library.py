"""What ESATAN's own names mean in logic: entities, control constants and library routines."""

import re
from bisect import bisect_left
from functools import cached_property

import numpy as np

from correlate.formats.decks.deck import VIEW_FACTOR, Deck
from correlate.formats.decks.logic.interpreter import Interpreter
from correlate.formats.decks.logic.intrinsics import Value
from correlate.formats.decks.logic.statements import Call, Line
from correlate.formats.decks.logic.syntax import Name, Number, Tree, UntranslatableError, parse
from correlate.formats.decks.sources import Key
from correlate.formats.decks.units import Units, scale_with_zero
from correlate.formats.esatan.acd import AcdContent
from correlate.formats.esatan.results import CONDUCTOR_KINDS, DEFAULT_SIGMA
from correlate.formats.esatan.view_factors import convert_view_factors
from solver.expressions.tree import ONE, ZERO, Expr, names, number
from solver.model.parts import ADVECTIVE

CONDUCTORS = {**CONDUCTOR_KINDS, "GV": VIEW_FACTOR}
STEADY = ("SOLVFM", "SOLVIT", "SOLVCG", "SOLVSM")
TRANSIENT = ("SLCRNC", "SLFWBK", "SLFRWD", "SLGEAR", "SLGRDJ", "SCRANK", "SCRANKAUTO")

ENTITY = re.compile(r"(T|C|QI|QS|QA|QE|QR|QAI|QEI|QSI|A|ALP|EPS|FX|FY|FZ)(?::((?:\w+:)*\d+)|(\d+))")
_ZONE = re.compile(r"#\d+(-\d+)?(,\s*\d+(-\d+)?)*")
_CONTROLS = re.compile(
    r"TIME(N|M|O|ND)|STEFAN|TABS|OUTINT|DTIME[IU]|DT(MIN|MAX|PMAX)|NLOOP|LOOPCT|STEPCT|RELXC[AC]|CSG\w{3}|DAMP[TM]"
    r"|(INB|ENB|EB)AL[AR]|ENBALT|METHOD|MODULE|SOLVER|SOLTYP|OUTIME|OPBLOK|NCSGMN|WIDTH|HEADER|FORMAT"
)
#: name: (number of temperatures or times that are averaged, number of arrays, whether it repeats)
_TABLES = {
    "INTRP1": (1, 1, False),
    "NODFN1": (1, 1, False),
    "CNDFN1": (2, 1, False),
    "INTERP": (1, 2, False),
    "INTCY1": (1, 1, True),
    "INTCYC": (1, 2, True),
}


class Esatan(Interpreter):
    printing = re.compile(r"PR[NQTH]\w{3}|DMP\w{2,3}|PARWRT|STORMM|SAVET|HEADER|TIMER|CHKTRM|FLUSH")
    measuring = re.compile(r"(?!)")  # none

    def __init__(self, deck: Deck, line: Line) -> None:
        super().__init__(deck, line)
        self.user_constants: set[str] = set()
        self.acd: AcdContent | None = None
        deck.fixed_controls = {"STEFAN", "TABS", "TIMEO", "TIMEN"}
        deck.integers |= {"NLOOP", "LOOPCT", "STEPCT"}
        deck.values |= {("control", name): ZERO for name in ("TIMEO", "TIMEND", "OUTINT")}
        deck.values["control", "STEFAN"] = number(DEFAULT_SIGMA)
        deck.values["control", "SOLTYP"] = deck.text("THERMAL")

    def settle_units(self) -> None:
        """Fix the deck's units from TABS, which is 273.15 for degC and 0 for kelvin."""
        deck, given = self.deck, self.deck.request.units
        written = deck.values.get(("control", "TABS"))
        scale = "degC" if written is None else scale_with_zero(-(deck.nominal(written) or 0.0))
        deck.units = Units(scale or "degC").overridden(given)
        deck.values.setdefault(("control", "TABS"), number(-deck.units.zero))

    def control(self, name: str) -> Key | None:
        if name in ("TIMEN", "TIMEM"):
            return "control", "TIMEO" if self.phase == "setup" else "TIMEN"
        return ("control", name) if _CONTROLS.fullmatch(name) else None

    def read(self, key: Key) -> Expr:
        if key == ("control", "MODULE") and self.phase == "step":
            return self.deck.text(self.solver)
        if key == ("control", "SOLVER") and self.phase == "step":
            return self.deck.text("SSTH" if self.steady else "CYTH" if self.cyclic else "TRTH")
        if self.acd and self.phase == "step" and (load := self.acd.before_logic(key)):
            return load
        if key[0] == "control" and key[1] in ("TIMEO", "DTIMEU") and self.phase != "setup":
            return self.unknown(f"{key[1]} depends on the steps that ESATAN takes")
        return super().read(key)

    def assign(self, key: Key, value: Value) -> None:
        if self.acd and key in self.acd.rows:
            raise UntranslatableError(f"this conductor is taken from {self.acd.name}, which has this change already")
        super().assign(key, value)

    def complete_step(self) -> None:
        if self.acd:
            self.acd.complete()

    def prints_into_model(self, call: Call) -> bool:
        stores = (argument.strip("'\" ").upper() for argument in call.arguments[1:])
        return call.name == "STORMM" and any(ENTITY.fullmatch(f"{entity}:1") for entity in stores)

    def is_live(self, key: Key) -> bool:
        written = self.deck.written(key) or ZERO
        return written.value is None and (super().is_live(key) or not self.user_constants.isdisjoint(names([written])))

    def remedy(self, key: Key) -> str:
        if super().is_live(key):
            return ""
        used = sorted(self.user_constants.intersection(names([self.deck.written(key) or ZERO])))
        return f". It works with {', '.join(used)} in $LOCALS instead of $CONSTANTS, as the logic then holds"

    def node(self, written: str) -> str:
        owner, _, digits = written.rpartition(":")
        if digits.isdecimal() and len(digits) < 13:
            for scope, name in self.deck.places(f"{owner}:{int(digits)}".lstrip(":"), self.line.scope)[:1]:
                if (found := f"{scope}:{name}".lstrip(":")) in self.deck.nodes:
                    return found
        raise UntranslatableError(f"there is no node {written}")

    def entity(self, name: Name) -> Key | None:
        if name.arguments is None:
            found = not self.line.plain and ENTITY.fullmatch(name.name)
            return (found[1], self.node(found[2] or found[3])) if found else self.control(name.name)
        kind, _, owner = name.name.partition(":")
        if self.line.plain or kind not in CONDUCTORS or len(name.arguments) not in (2, 3):
            return None
        if kind == "GV" or self.phase == "data":
            raise UntranslatableError(f"{kind} cannot be used here")
        written = [f"{owner}:{self._end(argument)}".replace("::", ":").lstrip(":") for argument in name.arguments[:2]]
        a, b = (self.deck.nodes[self.node(end)].position for end in written)
        found_rows = self.deck.conductors.between(a, b, CONDUCTORS[kind])
        if CONDUCTORS[kind] != ADVECTIVE:
            found_rows = np.union1d(found_rows, self.deck.conductors.between(b, a, CONDUCTORS[kind]))
        if len(name.arguments) == 2 and found_rows.size > 1:
            self.deck.note(f"{self.line.piece}: of conductors in parallel, the first is meant")
        index = self.settle(self.value(name.arguments[2]).expression) if len(name.arguments) == 3 else 1
        if not 1 <= index <= found_rows.size:
            raise UntranslatableError(f"there is no such conductor {kind}({', '.join(written)})")
        return "G", int(found_rows[int(index) - 1])

    def _end(self, argument: Tree) -> str:
        if isinstance(argument, Number) and argument.integer:
            return f"{argument.value:.0f}"
        if isinstance(argument, Name) and ":" in argument.name:
            return argument.name
        raise UntranslatableError("a conductor's ends are node numbers")

    def function(self, name: str, arguments: tuple[Tree, ...]) -> Expr | None:
        if name not in _TABLES:
            return None
        points, arrays, cyclic = _TABLES[name]
        if len(arguments) != points + arrays + 1 + 2 * cyclic:
            raise UntranslatableError(f"{name} takes {points + arrays + 1 + 2 * cyclic} arguments")
        first, last = (self.value(arguments[k]).expression for k in (0, points - 1))
        order, *cycle = (self.value(argument).expression for argument in arguments[points + arrays :])
        if (degree := self.settle(order)) != 1:
            steps = ". Which point holds between two is not known; with order 1, a point given twice is a step"
            raise UntranslatableError(f"{name} is translated with order 1, not {degree:g}{'' if degree else steps}")
        if cyclic and self.settle(cycle[1]):
            raise UntranslatableError(f"{name} is translated only without an offset in time")
        x = first if first is last else (first + last) / 2
        return self.table(x, arguments[points : points + arrays], cycle[0] if cyclic else None)

    def library(self, call: Call) -> bool:
        name = call.name
        if name in STEADY or name in TRANSIENT:
            self.solve(name, name in STEADY, None)
        elif name == "SOLCYC" and len(call.arguments) > 3:
            self.solve(self.text(parse(call.arguments[0])), False, self.expression(call.arguments[3]))
        elif name == "STATST" and len(call.arguments) == 2:
            self._set_status(*(self.text(parse(argument)).upper().replace(" ", "") for argument in call.arguments))
        elif name == "SETNDR" and len(call.arguments) == 4:
            self._set_nodes(call)
        elif name == "VFAC" and not self.conditions:
            convert_view_factors(self)
        else:
            return False
        return True

    def _set_status(self, what: str, status: str) -> None:
        if (node := re.fullmatch(r"N:?([\w:]+)", what)) and status in ("D", "B", "X"):
            self.assign(("type", self.node(node[1])), Value(self.deck.text(status)))
        elif _ZONE.fullmatch(what) and status in ("D", "B", "X"):
            if not (listed := self._listed(what)):
                raise UntranslatableError(f"there is no node in {what}")
            for name in listed:
                self.assign(("type", name), Value(self.deck.text(status)))
        elif what.startswith("G") and status in ("ON", "OFF", "X") and (key := self.target(what))[0] == "G":
            self.assign(("on", key[1]), Value(ONE if status == "ON" else ZERO))
        else:
            raise UntranslatableError(
                "STATST is translated for D, B or X of 'N1' or '#1-9,12', and a conductor's ON or OFF"
            )

    def _listed(self, zone: str) -> list[str]:
        """List the nodes of this model that lie in a zone such as '#1-9,12', in the deck's order."""
        numbered, found = self._numbered.get(self.line.scope, []), set[str]()
        for first, last in re.findall(r"(\d{1,12})(?:-(\d{1,12}))?", zone):
            start, end = (bisect_left(numbered, (k, "")) for k in (int(first), int(last or first) + 1))
            found.update(name for _, name in numbered[start:end])
        return sorted(found, key=lambda name: self.deck.nodes[name].position)

    @cached_property
    def _numbered(self) -> dict[str, list[tuple[int, str]]]:
        """The numbers and names of each submodel's nodes, in rising order."""
        found: dict[str, list[tuple[int, str]]] = {}
        for name, node in self.deck.nodes.items():
            found.setdefault(node.scope, []).append((int(name.rpartition(":")[2]), name))
        return {scope: sorted(nodes) for scope, nodes in found.items()}

    def _set_nodes(self, call: Call) -> None:
        zone, entity = (self.text(parse(argument)).upper().strip() for argument in call.arguments[:2])
        if not ENTITY.fullmatch(f"{entity}:1"):
            self.deck.passed_over[f"SETNDR of {entity}"] = None
            return
        if call.arguments[3].upper() != "CURRENT" or (zone and not _ZONE.fullmatch(zone)):
            raise UntranslatableError("SETNDR is translated for the CURRENT model, with the zone ' ' or '#1-9,12'")
        value, prefix = self.attempt(call.arguments[2]), f"{self.line.scope}:".lstrip(":")
        for name in self._listed(zone) if zone else [name for name in self.deck.nodes if name.startswith(prefix)]:
            self.assign((entity, name), value)
