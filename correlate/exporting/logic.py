"""Values that change during a solution, as Fortran statements."""

import textwrap
from collections.abc import Mapping, Sequence

import numpy as np

from correlate.errors import InputError
from correlate.exporting.printing import PRODUCT, Printer, Text, real
from solver.expressions.curve import Curve
from solver.expressions.operators import Op
from solver.expressions.tree import Expr, apply, lookup, mask, number, rewrite, temperature

#: These need a statement, so a value that has one is set in logic even if it never changes.
STATEMENTS = mask(Op.WHERE, Op.GREATER, Op.LOOKUP)
#: Stand for the temperatures at the two ends of whichever entry a term is written for.
FIRST, SECOND = temperature("\0"), temperature("\1")
#: The variables of intermediate results are this and a number.
WORK = "WORK"
LONGEST_TEXT, LAST_COLUMN = 120, 72

_FUNCTIONS = (Op.MIN, Op.MAX, Op.EXP, Op.LOG, Op.SIN, Op.COS, Op.ATAN2, Op.TANH)


class Fortran(Printer):
    """For data blocks. `nodes` has the name of each node's temperature."""

    absolute = "ABS"

    def __init__(self, constants: Mapping[str, str], nodes: Mapping[str, str]) -> None:
        super().__init__()
        self.constants, self.nodes = constants, {**nodes, FIRST.payload: FIRST.payload, SECOND.payload: SECOND.payload}

    def special(self, part: Expr) -> Text:
        if part.op in (Op.SYMBOL, Op.TEMPERATURE):
            return Text((self.constants if part.op is Op.SYMBOL else self.nodes)[part.payload])
        if part.op is Op.TIME:
            return Text("TIMEM")
        listed = ", ".join(self.argument(argument).text for argument in part.args)
        if part.op is Op.FLOOR:
            return Text(f"DBLE(FLOOR({listed}))")
        if part.op not in _FUNCTIONS:
            raise InputError(f"the model uses {part.op.name.lower()}(), which a deck cannot hold")
        return Text(f"{part.op.name}({listed})")


class Logic(Fortran):
    """What all entries share is worked out once. What uses an entry's own ends is repeated for each."""

    def __init__(self, constants: Mapping[str, str], nodes: Mapping[str, str], lookup_as: str) -> None:
        """`lookup_as` is a statement with {x}, {table} and {result}."""
        super().__init__(constants, nodes)
        self.statements: list[str] = []
        self.tables: dict[Curve, int] = {}
        self.variables = 0
        self._lookup_as, self._held = lookup_as, dict[Curve, tuple[Curve, Curve]]()
        self._local, self._repeated = {FIRST, SECOND}, list[str]()

    def number(self, value: float) -> str:
        text = real(value)
        return text.replace("e", "D") if "e" in text else f"{text}D0"

    def assign(self, term: Expr, rows: Sequence[tuple[str, float, str, str]]) -> None:
        """For each row: the start of its statement, the factor on the term, and the temperatures of its ends."""
        value = self.argument(self._printed(term))
        if len(rows) > 1 and term not in self._local and term.args and not value.text.isalnum():
            value = self._variable(term, f"{{result}} = {value.text}")
        for start, scale, first, second in rows:
            product = value.text if scale == 1 else f"{self.number(scale)} * {value.within(PRODUCT)}"
            lines = [*self._repeated, f"{start} {product}".replace("+ -", "- ")]
            self.statements += [line.replace(FIRST.payload, first).replace(SECOND.payload, second) for line in lines]
        for part in self._local:
            self.known.pop(part, None)
        self._local, self._repeated = {FIRST, SECOND}, []

    def set_if(self, larger: Expr, smaller: Expr, statement: str) -> None:
        a, b = (self.argument(self._printed(side)).text for side in (larger, smaller))
        self.statements.append(f"IF ({a} .GT. {b}) {statement}")

    def _printed(self, expression: Expr) -> Expr:
        self(found := rewrite([expression], self._without_holds, mask(Op.LOOKUP))[0])
        if found in self._local:
            self._local.add(expression)
        return found

    def _without_holds(self, part: Expr) -> Expr | None:
        """Decks only interpolate. A held value is found by the number of its step, which is exact."""
        if part.op is not Op.LOOKUP:
            return None
        curve: Curve = part.payload
        if not curve.breaks.size:
            return number(curve.y[0])
        if not curve.hold:
            return None
        if curve not in self._held:
            x = np.r_[curve.x[0], curve.breaks]
            steps = np.arange(float(x.size))
            self._held[curve] = Curve(x, steps), Curve(steps, curve(x))
        step, value = self._held[curve]
        return lookup(value, apply(Op.FLOOR, lookup(step, part.args[0])))

    def written(self, part: Expr) -> Text:
        if not self._local.isdisjoint(part.args):
            self._local.add(part)
        text = super().written(part)
        long = len(text.text) > LONGEST_TEXT and part.op is not Op.GREATER
        return self._variable(part, f"{{result}} = {text.text}") if long else text

    def argument(self, part: Expr) -> Text:
        """A comparison is a number only where it is not a condition."""
        if part.op is Op.GREATER:
            return self._variable(part, "{result} = 0.0D0", f"IF ({self.known[part].text}) {{result}} = 1.0D0")
        return self.known[part]

    def special(self, part: Expr) -> Text:
        if part.op is Op.GREATER:
            return Text(" .GT. ".join(self.argument(side).text for side in part.args))
        if part.op is Op.WHERE:
            test, yes, no = part.args
            condition = self.known[test].text if test.op is Op.GREATER else f"{self.argument(test).text} .NE. 0.0D0"
            branches = [f"  {{result}} = {self.argument(branch).text}" for branch in (yes, no)]
            return self._variable(part, f"IF ({condition}) THEN", branches[0], "ELSE", branches[1], "END IF")
        if part.op is Op.LOOKUP:
            table, x = self.tables.setdefault(part.payload, len(self.tables) + 1), self.argument(part.args[0]).text
            return self._variable(part, self._lookup_as.format(x=x, table=table, result="{result}"))
        return super().special(part)

    def _variable(self, part: Expr, *statements: str) -> Text:
        self.variables += 1
        name = f"{WORK}{self.variables}"
        (self._repeated if part in self._local else self.statements).extend(s.format(result=name) for s in statements)
        return Text(name)


def fixed_form(statements: Sequence[str], mark: str) -> list[str]:
    """From column 7 to 72, continued by `mark` in column 6."""
    lines = []
    wrapper = textwrap.TextWrapper(
        LAST_COLUMN, " " * 6, f"     {mark}  ", break_long_words=False, break_on_hyphens=False
    )
    for statement in statements:
        lines += [" " * 6 + statement] if len(statement) <= LAST_COLUMN - 6 else wrapper.wrap(statement)
    return lines


def table_rows(curve: Curve) -> list[str]:
    return [f"{real(x)}, {real(y)}" for x, y in zip(curve.x.tolist(), curve.y.tolist(), strict=True)]
