"""The meaning of a deck's expressions, in terms of its constants, time and temperatures. All in the deck's units."""

import re
from collections import ChainMap
from typing import Literal

from correlate.core.errors import did_you_mean
from correlate.formats.decks.deck import VARYING, Deck
from correlate.formats.decks.logic.intrinsics import INTRINSICS, Value, intrinsic, operate, truncated
from correlate.formats.decks.logic.statements import Line
from correlate.formats.decks.logic.syntax import (
    RANGE,
    Chain,
    Name,
    Number,
    Text,
    Tree,
    Unary,
    UntranslatableError,
    parse,
)
from correlate.formats.decks.logic.tables import Array, Entries
from correlate.formats.decks.sources import Key
from correlate.formats.decks.templates import PLAIN
from solver.expressions.operators import Op
from solver.expressions.parse import to_float
from solver.expressions.tree import SYMBOLIC, TIME, ZERO, Expr, number, rewrite, symbol, temperature

#: The data blocks, the logic that runs once, and the logic that runs at every step.
Phase = Literal["data", "setup", "step"]

_PLAIN = re.compile(rf"\s*({PLAIN})\s*", re.ASCII)


class Evaluator:
    """Evaluates expressions. Subclasses say what a tool's own names mean, and `state` has all that logic has set."""

    #: Whether data blocks divide integers as Fortran does, and whether a constant follows those that define it.
    truncates_data = True
    constants_follow = False
    #: Quantities that return to their values in the data before each step.
    reset: tuple[str, ...] = ()

    def __init__(self, deck: Deck, line: Line) -> None:
        self.deck, self.line = deck, line
        self.phase: Phase = "data"
        self.state: ChainMap[Key, Expr] = ChainMap()
        #: During a step: what was set before the solution, and what the step has read without setting it first.
        self.setup: dict[Key, Expr] = {}
        self.inherited: set[Key] = set()
        #: What an earlier solution has changed in an unknown way, for the logic between solutions.
        self.stale: dict[Key, Expr] = {}
        #: The deck's arrays that stand for the dummy arguments of the routines under way.
        self.passed: dict[tuple[str, str], Array] = {}

    def entity(self, name: Name) -> Key | None:
        """Return the key of the node's or conductor's quantity, or the control constant, of this name, if any."""
        raise NotImplementedError

    def function(self, name: str, arguments: tuple[Tree, ...]) -> Expr | None:
        """Evaluate a function of the tool's library, or return None if it has none of this name."""
        return None

    def expression(self, text: str) -> Expr:
        plain = _PLAIN.fullmatch(text)
        return number(to_float(plain[1])) if plain else self.value(parse(text)).expression

    def attempt(self, text: str) -> Value:
        """Evaluate a text. If it has no translation, its value is unknown."""
        try:
            return self.value(parse(text))
        except UntranslatableError as error:
            return Value(self.unknown(str(error)))

    def own_function(self, name: Name) -> Value | None:
        """Evaluate a function of the deck, or return None if it has none of this name."""
        return None

    def value(self, tree: Tree) -> Value:
        if isinstance(tree, Number):
            return Value(number(tree.value), tree.integer)
        if isinstance(tree, Text):
            return Value(self.deck.text(tree.text))
        if isinstance(tree, Unary):
            x, integer = self.value(tree.operand)
            return Value(1 - x if tree.mark == ".NOT." else -x if tree.mark == "-" else x, integer)
        return self._chain(tree) if isinstance(tree, Chain) else self._named(tree)

    def _chain(self, chain: Chain) -> Value:
        result = self.value(chain.first)
        for mark, operand in chain.rest:
            right = self.value(operand)
            if self.phase == "data" and mark == "/" and result.integer and right.integer:
                if (result.expression / right.expression) is not operate(mark, result, right).expression:
                    how = "with the remainder dropped, as in Fortran" if self.truncates_data else "as real numbers"
                    self.deck.warn("integer_division", f"integers are divided {how}", self.line.piece)
                right = Value(right.expression, self.truncates_data)
            result = operate(mark, result, right)
        return result

    def _named(self, name: Name) -> Value:
        deck, arguments, array = self.deck, name.arguments, self.named_array(name.name)
        if arguments is not None and array:
            indices = [self.settle(self.value(index).expression) for index in arguments]
            return Value(self._unchanged(array).element(indices), array.integer)
        if arguments and isinstance(part := arguments[0], Name) and part.name == RANGE and part.arguments:
            first, last = (int(self.settle(self.value(end).expression)) for end in part.arguments)
            return Value(deck.text(self.text(Name(name.name))[max(first, 1) - 1 : last]))
        if arguments is not None and (self.line.unit, name.name) not in deck.program.arrays:
            if own := self.own_function(name):
                return own
            if name.name in INTRINSICS:
                return intrinsic(name.name, [self.value(argument) for argument in arguments])
            if (found := self.function(name.name, arguments)) is not None:
                return Value(found)
        if array and not deck.constant(name.name, self.line.scope):
            raise UntranslatableError(f"the array {name.name} stands where a number should")
        key = self.key(name)
        if self.phase == "data" and key[0] == "local":
            hint = did_you_mean(name.name, deck.constant_names.values())
            raise UntranslatableError(f"'{name.name}' is not defined{hint}")
        return Value(self.read(key), self.is_integer(key))

    def key(self, name: Name) -> Key:
        """Return the key under which the value of this name is kept."""
        deck, line = self.deck, self.line
        if (line.unit, name.name) in deck.program.common:
            raise UntranslatableError(f"{name.name} shares its storage with other variables")
        if (line.unit, name.name) in deck.program.arrays:
            if name.arguments is None or self.read(("array", f"{line.unit} {name.name}")) is not ZERO:
                raise UntranslatableError(f"the array {name.name} is translated only where fixed indices set it")
            indices = ",".join(f"{self.settle(self.value(index).expression):.0f}" for index in name.arguments)
            return "local", f"{line.unit} {name.name}({indices})"
        if (line.unit, name.name) in deck.program.declared:
            if name.arguments is None:
                return "local", f"{line.unit} {name.name}"
        elif name.arguments is None and (constant := deck.constant(name.name, line.scope)):
            return "constant", constant
        elif key := self.entity(name):
            return key
        if name.arguments is not None:
            raise UntranslatableError(f"{name.name} is no array or function that can be translated")
        if not name.name.isidentifier():
            raise UntranslatableError(f"there is no '{name.name}'")
        return "local", f"{line.unit} {name.name}"

    def is_integer(self, key: Key) -> bool:
        if key[0] != "local":
            return key[0] in ("constant", "control") and key[1] in self.deck.integers
        unit, name = variable_of(key)
        return self.deck.program.declared.get((unit, name.partition("(")[0]), name[0] in "IJKLMN")

    def read(self, key: Key) -> Expr:
        if self.phase == "setup" and key in self.stale:
            return self.stale[key]
        if key in self.state:
            return self.state[key]
        self.inherited.add(key)
        if self.phase != "setup" and key[0] == "T":
            return self.deck.units.from_kelvin(temperature(str(key[1])))
        if self.phase != "setup" and key == ("control", "TIMEN"):
            return TIME / self.deck.units.seconds
        if self.phase == "data" and key[0] != "constant":
            self.deck.read_by_data[key] = self.line.piece
        return self.at_start(key)

    def at_start(self, key: Key) -> Expr:
        """Return the value that a quantity has before any step."""
        if key in self.setup:
            return self.setup[key]
        if key[0] == "constant":
            name = str(key[1])
            inlined = (name in self.deck.characters and name in self.deck.constants) or self._is_out_of_date(name)
            return self.current(self.deck.constants[name]) if inlined else symbol(name)
        if key[0] == "local" and (data := self.deck.program.data.get(variable_of(key))):
            value, integer = self.attempt(data)
            return truncated(value) if self.is_integer(key) and not integer else value
        if (written := self.deck.written(key)) is None:
            return self.unknown(f"{self.deck.describe(key)} has no value that is known here")
        return written if self.phase == "data" else self.current(written)

    def _is_out_of_date(self, name: str) -> bool:
        """Tell whether a constant follows the time, a temperature, or another constant that logic has set."""
        if not self.constants_follow or self.phase == "data":
            return False
        keys = [("constant", other) for other in self.deck.ancestors(name)]
        self.inherited.update(keys)
        return self.deck.varies(name) or any(key in self.state or key in self.setup for key in keys)

    def current(self, written: Expr) -> Expr:
        """Return a value from the data with the constants as logic has left them."""

        def now(part: Expr) -> Expr | None:
            return self.read(("constant", part.payload)) if part.op is Op.SYMBOL else None

        return rewrite([written], now, SYMBOLIC)[0] if written.uses & SYMBOLIC else written

    def unknown(self, cause: str) -> Expr:
        """Make a placeholder for a value with no translation. It is refused only if a temperature depends on it."""
        if self.phase == "data":
            raise UntranslatableError(cause)
        return self.deck.unknown(self.line.piece, cause)

    def is_settled(self, value: Expr) -> bool:
        return not value.uses & VARYING and self.deck.nominal(value) is not None

    def settle(self, value: Expr) -> float:
        return self.deck.settle(value, self.line.piece)

    def text(self, argument: Tree) -> str:
        if (text := self.deck.text_of(self.settle(self.value(argument).expression))) is None:
            raise UntranslatableError("a text in quotes is wanted")
        return text

    def named_array(self, name: str) -> Array | None:
        """Find the deck's array that a name means on the present line, unless a variable hides it."""
        if (self.line.unit, name) in self.deck.program.declared:
            return self.passed.get((self.line.unit, name))
        return self.deck.array(name, self.line.scope)

    def array(self, argument: Tree) -> Array:
        named = isinstance(argument, Name) and argument.arguments is None
        if not named or not (array := self.named_array(str(argument[0]))):
            raise UntranslatableError(f"there is no array '{argument[0]}'" if named else "an array is wanted")
        return self._unchanged(array)

    def _unchanged(self, array: Array) -> Array:
        if self.read(("array", array.name)) is not ZERO:
            raise UntranslatableError(f"logic changes the array {array.name}")
        return array

    def table(self, x: Expr, arrays: tuple[Tree, ...], period: Expr | None = None) -> Expr:
        """Interpolate linearly in one array of pairs, or in one of points and one of values."""
        found = [self.array(argument) for argument in arrays]
        columns: tuple[Entries, ...] = found[0].pairs if len(found) == 1 else tuple(a.entries for a in found)
        return self.deck.table(x, columns[0], columns[1], period, self.line.piece)


def variable_of(key: Key) -> tuple[str, str]:
    """Split the key of a local variable into its block or routine and its name."""
    unit, _, name = str(key[1]).rpartition(" ")
    return unit, name
