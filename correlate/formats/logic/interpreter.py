"""Going through statements with symbols for values: an IF takes both its branches, and becomes `where`."""

import re
from collections.abc import Callable

from correlate.formats.decks.deck import PHYSICAL, VARYING, Deck
from correlate.formats.decks.layout import Key
from correlate.formats.decks.sources import Piece
from correlate.formats.logic.algebra import merged
from correlate.formats.logic.evaluator import Evaluator
from correlate.formats.logic.intrinsics import Value, truncated
from correlate.formats.logic.statements import Assignment, Call, If, Line, Loop, Other, Statement, every
from correlate.formats.logic.syntax import Name, UntranslatableError, parse, split_fields
from solver.expressions.operators import Op
from solver.expressions.tree import ONE, ZERO, Expr, mask, names, number, substitute, temperature

MAX_STATEMENTS = 2_000_000
MAX_TURNS = 100_000

_RETURNED: Key = ("returned", "")
_CALLED = re.compile(r"([A-Za-z]\w*)\s*\(")


class Interpreter(Evaluator):
    """`solver` is the routine whose solution is under way."""

    #: Library routines that only print or keep books, and those that also hand back a figure.
    printing: re.Pattern[str]
    measuring: re.Pattern[str]

    def __init__(self, deck: Deck, line: Line) -> None:
        super().__init__(deck, line)
        self.solver, self.steady = "", True
        #: Is told of each solution that the deck asks for: its solver, whether it is steady, and its period.
        self.solve: Callable[[str, bool, Expr | None], None] = lambda *_: None
        self.set_at: dict[Key, Piece] = {}
        self.conditions, self._count = 0, 0

    def library(self, call: Call) -> bool:
        """Translate a call of one of the tool's own routines, if it is known."""
        raise NotImplementedError

    def is_built(self, scope: str) -> bool:
        return True

    def unbuilt_conductors(self) -> list[int]:
        return []

    def is_live(self, key: Key) -> bool:
        """Whether the tool works out this value of the data again at every step."""
        written = self.deck.written(key)
        return written is not None and bool(written.uses & VARYING) and key[0] not in self.reset

    def run(self, statements: list[Statement]) -> None:
        """A whole block or routine."""
        self._block(statements)
        self.state[_RETURNED] = ZERO

    def _block(self, statements: list[Statement]) -> None:
        for k, statement in enumerate(statements):
            self.line, self._count = statement.line, self._count + 1
            if self._count > MAX_STATEMENTS:
                raise self.line.piece.error(f"with its loops written out, the logic exceeds {MAX_STATEMENTS:,} lines")
            if self.deck.waivers.cover(statement.line.piece):
                continue
            try:
                self._statement(statement)
            except UntranslatableError as error:
                raise self.deck.waivers.refusal(self.line.piece, str(error)) from None
            if (returned := self.state.get(_RETURNED, ZERO)) is not ZERO:
                if returned is not ONE:
                    self.state[_RETURNED] = ZERO
                    self._branches(returned, [Other(statement.line, "return")], statements[k + 1 :])
                return

    def _statement(self, statement: Statement) -> None:
        for name in self._functions_in(statement):
            self._look_through(name, [], set())
        if isinstance(statement, Assignment):
            self._assignment(statement)
        elif isinstance(statement, Call):
            self._call(statement)
        elif isinstance(statement, If):
            self._choice(statement)
        elif isinstance(statement, Loop):
            self._loop(statement)
        elif statement.kind == "return":
            self.state[_RETURNED] = ONE
        elif statement.kind != "inert":
            raise UntranslatableError("such a statement has no translation")

    def _functions_in(self, statement: Statement) -> list[str]:
        """The deck's own functions that it uses, which may do more than give a value."""
        routines, own = self.deck.program.routines, statement.name if isinstance(statement, Call) else ""
        found = _CALLED.findall(statement.line.piece.text.upper()) if routines else []
        return [name for name in found if name in routines and name != own]

    def attempt(self, text: str) -> Value:
        try:
            return self.value(parse(text))
        except UntranslatableError as error:
            return Value(self.unknown(str(error)))

    def target(self, text: str) -> Key:
        if not isinstance(name := parse(text), Name):
            raise UntranslatableError(f"'{text}' is no variable")
        if array := self.deck.array(name.name, self.line.scope):
            return "array", array.name
        own_array = (self.line.unit, name.name) in self.deck.program.declared
        return self.key(Name(name.name) if own_array else name)

    def _assignment(self, statement: Assignment) -> None:
        key = self.target(statement.target)
        self.assign(key, self.attempt(statement.value.text))
        self.deck.note_assignment(key, statement)

    def assign(self, key: Key, value: Value) -> None:
        deck, result = self.deck, value.expression
        if key in deck.read_by_data:
            raise UntranslatableError(f"it changes what the data at {deck.read_by_data[key]} is worked out from")
        if key[0] in PHYSICAL and key[0] != "T" and self.is_live(key):
            raise UntranslatableError("the data gives this an expression too, and which of the two holds is not known")
        if key[0] in self.reset and self.phase != "step":
            raise UntranslatableError("this value is reset before every step")
        if self.phase == "step" and key[0] == "control" and key[1] in deck.fixed_controls:
            raise UntranslatableError(f"{key[1]} cannot change during a solution")
        if self.phase == "setup" and result.uses & VARYING:
            starts = {temperature(n): self._start(n) for n in names([result], Op.TEMPERATURE)}
            result = substitute([result], starts)[0]
            result = self.unknown("it follows time") if result.uses & mask(Op.TIME) else result
        self.state[key] = truncated(result) if self.is_integer(key) and not value.integer else result
        if key[0] == "array":
            self.state[key] = ONE
        self.set_at[key] = self.line.piece

    def _start(self, node: str) -> Expr:
        return self.deck.units.to_kelvin(self.read(("T", node)))

    def _choice(self, statement: If) -> None:
        condition = self.attempt(statement.condition).expression
        # Values can be chosen later, when the constants are. What is called or refused must be known now.
        if self.is_settled(condition) and not all(map(self._only_sets_values, every([statement]))):
            condition = number(self.settle(condition))
        if condition.value is not None:
            self._block(statement.body if condition.value else statement.otherwise)
        else:
            self._branches(condition, statement.body, statement.otherwise)

    def _only_sets_values(self, statement: Statement) -> bool:
        if isinstance(statement, Call):
            return bool(self.printing.fullmatch(statement.name) or self.measuring.fullmatch(statement.name))
        return not isinstance(statement, Other) or statement.kind in ("inert", "return")

    def _branches(self, condition: Expr, *branches: list[Statement]) -> None:
        outer, line, changes = self.state, self.line, []
        self.conditions += 1
        try:
            for statements in branches:
                self.state = outer.new_child()
                self._block(statements)
                changes.append(self.state.maps[0])
        finally:
            self.state, self.line, self.conditions = outer, line, self.conditions - 1
        results = {}
        for key in {**changes[0], **changes[1]}:
            chosen = [side.get(key) or (ZERO if key == _RETURNED else self.read(key)) for side in changes]
            results[key] = merged(condition, *chosen)
        outer.update(results)

    def _loop(self, loop: Loop) -> None:
        variable, _, bounds = loop.head.partition("=")
        limits = [self.settle(self.expression(bounds[a:b])) for a, b in split_fields(bounds)] if bounds else []
        if len(limits) not in (2, 3) or not (limits := [*limits, 1.0])[2]:
            raise UntranslatableError("only a DO loop with fixed bounds is translated")
        key, (first, last, stride) = self.target(variable), limits[:3]
        if (turns := (last - first + stride) // stride) > MAX_TURNS:
            raise UntranslatableError(f"a loop may have {MAX_TURNS:,} turns")
        if any(isinstance(inner, Other) and inner.kind == "return" for inner in every(loop.body)):
            raise UntranslatableError("a RETURN from within a loop has no translation")
        self.assign(key, Value(number(first)))
        for turn in range(1, int(max(turns, 0)) + 1):
            self._block(loop.body)
            self.assign(key, Value(number(first + turn * stride)))

    def _call(self, call: Call) -> None:
        routine = self.deck.program.routines.get(call.name)
        if routine and routine.unit and call.name in self.deck.translated:
            if len(call.arguments) != len(routine.arguments):
                raise UntranslatableError(f"{call.name} takes {len(routine.arguments)} argument(s)")
            dummies = [("local", f"{routine.unit} {name}") for name in routine.arguments]
            given = [self.attempt(argument).expression for argument in call.arguments]
            self.state.update(zip(dummies, given, strict=True))
            self.run(routine.body)
            self.line = call.line
            for argument, dummy, value in zip(call.arguments, dummies, given, strict=True):
                if self.state[dummy] is not value:
                    self.assign(self.target(argument), Value(self.state[dummy]))
        elif routine or not self.library(call):
            self._pass_over(call, set())

    def pass_over(self, statements: list[Statement], seen: set[str] | None = None) -> None:
        """Make sure that they set no part of the model, and forget the variables that they set."""
        seen = set() if seen is None else seen
        for statement in every(statements):
            self.line = statement.line
            if self.deck.waivers.cover(statement.line.piece):
                continue
            for name in self._functions_in(statement):
                self._look_through(name, [], seen)
            if isinstance(statement, Assignment):
                self._forget(statement.target)
            elif isinstance(statement, Loop) and re.match(r"\w+\s*=", statement.head):
                self._forget(statement.head.partition("=")[0])
            elif isinstance(statement, Call):
                self._pass_over(statement, seen)
            elif isinstance(statement, Other) and statement.kind == "unknown":
                raise UntranslatableError("such a statement has no translation")

    def _pass_over(self, call: Call, seen: set[str]) -> None:
        if call.name in self.deck.program.routines:
            self._look_through(call.name, call.arguments, seen)
        elif self.measuring.fullmatch(call.name):
            for argument in filter(re.compile(r"[A-Za-z]\w*").fullmatch, call.arguments):
                if self.target(argument)[0] in ("local", "constant"):
                    self._forget(argument)
        elif not self.printing.fullmatch(call.name):
            raise UntranslatableError(f"{call.name} could change a temperature, and has no translation here")
        self.deck.passed_over[call.name] = None

    def _look_through(self, name: str, arguments: list[str], seen: set[str]) -> None:
        routine, line = self.deck.program.routines[name], self.line
        if name not in seen:
            seen.add(name)
            try:
                self.pass_over(routine.body, seen)
            except UntranslatableError:
                inner, self.line = self.line.piece, line
                raise UntranslatableError(
                    f"the deck's routine {name} could change a temperature, at {inner}. To have a subroutine "
                    f"translated, add `translate: [{name}]` under `model`"
                ) from None
            self.line = line
        for argument, dummy in zip(arguments, routine.arguments, strict=False):
            if ("local", f"{name} {dummy}") in self.set_at:
                self._forget(argument)

    def _forget(self, target: str) -> None:
        key = self.target(target)
        if key[0] in PHYSICAL or (key[0] == "control" and key[1] in self.deck.fixed_controls):
            raise UntranslatableError("it changes the model from logic that is passed over")
        self.assign(key, Value(self.unknown(f"{target.strip()} is set in logic that is passed over"), True))
