"""Setting values, and making sure that logic which is passed over sets none that matters."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from correlate.formats.decks.deck import PHYSICAL, VARYING, Deck
from correlate.formats.decks.logic.evaluator import Evaluator
from correlate.formats.decks.logic.intrinsics import Value, truncated
from correlate.formats.decks.logic.program import Routine
from correlate.formats.decks.logic.statements import Assignment, Call, Line, Loop, Other, Statement, every
from correlate.formats.decks.logic.syntax import Name, UntranslatableError, parse
from correlate.formats.decks.sources import Key, Piece
from solver.expressions.operators import Op
from solver.expressions.tree import ONE, Expr, mask, names, substitute, temperature

_CALLED = re.compile(r"\b([A-Za-z]\w*+)\s*\(")
_WRITTEN_TO = re.compile(r"WRITE\s*\(\s*([A-Z]\w*)", re.IGNORECASE)

END_TIME: Key = ("control", "TIMEND")


class Effects(Evaluator):
    """Adds assignments to the evaluator. `set_at` says where each value was last set, and `conditions` counts the
    undecided IFs around the present line.
    """

    #: Library routines that only print or keep books, and those that also hand back a figure.
    printing: re.Pattern[str]
    measuring: re.Pattern[str]

    def __init__(self, deck: Deck, line: Line) -> None:
        super().__init__(deck, line)
        self.set_at: dict[Key, Piece] = {}
        self.conditions = 0

    def is_live(self, key: Key) -> bool:
        """Tell whether the tool works out this value of the data again at every step."""
        written = self.deck.written(key)
        return written is not None and bool(written.uses & VARYING) and key[0] not in self.reset

    def remedy(self, key: Key) -> str:
        """Return a sentence on how to have such a value worked out only once, if there is a way."""
        return ""

    def _functions_in(self, statement: Statement) -> list[Routine]:
        """List the deck's own functions that a statement uses, since they may have side effects."""
        program, line = self.deck.program, statement.line
        found = _CALLED.findall(line.piece.text.upper()) if program.routines else []
        own = (statement.name.rpartition(":")[2] if isinstance(statement, Call) else "", line.unit.partition("#")[0])
        return [routine for name in found if name not in own and (routine := program.routine(name, line.scope))]

    def target(self, text: str, exact: bool = True) -> Key:
        """Return the key that an assignment sets. That is the whole array for an element that is not known exactly."""
        if not isinstance(name := parse(text), Name):
            raise UntranslatableError(f"'{text}' is no variable")
        if array := self.named_array(name.name):
            return "array", array.name
        variable = self.line.unit, name.name
        if variable in self.deck.program.arrays and variable not in self.deck.program.common:
            with suppress(UntranslatableError):
                if exact:
                    return self.key(name)
            return "array", " ".join(variable)
        return self.key(Name(name.name) if variable in self.deck.program.declared else name)

    def assign(self, key: Key, value: Value) -> None:
        deck, result = self.deck, value.expression
        if key in deck.read_by_data:
            raise UntranslatableError(f"it changes what the data at {deck.read_by_data[key]} is worked out from")
        if key[0] in PHYSICAL and key[0] != "T" and self.is_live(key):
            raise UntranslatableError(
                f"the data gives this an expression too, and which of the two holds is not known{self.remedy(key)}"
            )
        if key[0] in self.reset and self.phase != "step":
            raise UntranslatableError("this value is reset before every step")
        if self.phase == "step" and key[0] == "control" and key[1] in deck.fixed_controls:
            raise UntranslatableError(f"{key[1]} cannot change during a solution")
        result = self.now(result)
        self.state[key] = truncated(result) if self.is_integer(key) and not value.integer else result
        if key[0] == "array":
            self.state[key] = ONE
        self.set_at[key] = self.line.piece
        if self.phase == "setup" and not self.conditions:
            self.stale.pop(key, None)

    def now(self, value: Expr) -> Expr:
        """Fix a value that is worked out between solutions at the temperatures that the nodes then have."""
        if self.phase != "setup" or not value.uses & VARYING:
            return value
        value = substitute([value], {temperature(n): self._start(n) for n in names([value], Op.TEMPERATURE)})[0]
        return self.unknown("it follows time") if value.uses & mask(Op.TIME) else value

    def _start(self, node: str) -> Expr:
        return self.deck.units.to_kelvin(self.read(("T", node)))

    def pass_over(self, statements: list[Statement], seen: set[str] | None = None) -> None:
        """Make sure that statements set no part of the model, and mark the variables that they set as unknown."""
        seen = set() if seen is None else seen
        for statement in every(statements):
            self.line = statement.line
            if not self.deck.waivers.cover(statement.line.piece):
                with self.recording():
                    self._pass_over(statement, seen)

    @contextmanager
    def recording(self) -> Iterator[None]:
        """Record a statement that has no translation as an obstacle, and go on with the next."""
        try:
            yield
        except UntranslatableError as error:
            self.deck.waivers.record(self.deck.waivers.refusal(self.line.piece, str(error), error.name))

    def _pass_over(self, statement: Statement, seen: set[str]) -> None:
        for function in self._functions_in(statement):
            self._look_through(function, [], seen)
        if isinstance(statement, Assignment):
            self._forget(statement.target)
        elif isinstance(statement, Loop) and re.match(r"\w+\s*=", statement.head):
            self._forget(statement.head.partition("=")[0])
        elif isinstance(statement, Call) and (routine := self.deck.program.routine(statement.name, self.line.scope)):
            self._look_through(routine, statement.arguments, seen)
        elif isinstance(statement, Call):
            self._harmless(statement, self._forget)
        elif isinstance(statement, Other) and statement.kind == "unknown":
            raise UntranslatableError("such a statement has no translation")
        elif isinstance(statement, Other) and statement.kind == "stop" and self.phase == "step":
            self._forget("TIMEND")
        elif isinstance(statement, Other):
            self._inert(statement)

    def _inert(self, statement: Other) -> None:
        """Forget the value of a text variable that a WRITE sets."""
        if (found := _WRITTEN_TO.match(statement.line.piece.text)) and not self.named_array(found[1].upper()):
            key = self.target(found[1], exact=False)
            if key[1] in self.deck.characters or (key[0] == "local" and not self.is_integer(key)):
                self._forget(found[1])

    def _harmless(self, call: Call, forget: Callable[[str], None]) -> None:
        """Accept a library routine only if it is known to print, or to hand a figure back in its last argument."""
        if self.measuring.fullmatch(call.name) and call.arguments:
            forget(call.arguments[-1])
        elif not self.printing.fullmatch(call.name) or self.prints_into_model(call):
            raise UntranslatableError(f"{call.name} could change a temperature, and has no translation here", call.name)
        self.deck.passed_over[call.name] = None

    def prints_into_model(self, call: Call) -> bool:
        """Tell whether a routine that keeps books is told to keep them in a part of the model."""
        return False

    def _look_through(self, routine: Routine, arguments: list[str], seen: set[str]) -> None:
        line = self.line
        if routine.unit not in seen:
            seen.add(routine.unit)
            self.pass_over(routine.body, seen)
            self.line = line
        for argument, dummy in zip(arguments, routine.arguments, strict=False):
            if any((kind, f"{routine.unit} {dummy}") in self.set_at for kind in ("local", "array")):
                self._forget(argument)
        self.deck.passed_over[routine.name] = None

    def _forget(self, target: str) -> None:
        key = self.target(target, exact=False)
        if key[0] in PHYSICAL or (key[0] == "control" and key[1] in self.deck.fixed_controls):
            raise UntranslatableError("it changes the model from logic that is passed over")
        self.assign(key, Value(self.unknown(f"{target.strip()} is set in logic that is passed over"), True))
