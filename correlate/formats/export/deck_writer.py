"""What the ESATAN and SINDA writers share: a value goes into the data or, if it varies, into Fortran logic."""

import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from correlate.core.errors import InputError
from correlate.formats.decks.deck import VARYING
from correlate.formats.export.case import ExportedCase
from correlate.formats.export.expressions import (
    PRODUCT,
    Printer,
    Text,
    added,
    from_kelvin,
    reading_in,
    real,
    temperatures_in,
)
from correlate.formats.export.names import Renaming, fortran_names
from solver import Heater
from solver.arrays import Floats, Ints
from solver.expressions.curve import Curve
from solver.expressions.functions import clip, duty
from solver.expressions.operators import Op
from solver.expressions.parse import parse
from solver.expressions.scope import bind
from solver.expressions.tree import (
    OWN_TEMPERATURE,
    TIME,
    Expr,
    apply,
    lookup,
    mask,
    mean,
    names,
    number,
    rewrite,
    substitute,
    symbol,
    temperature,
)
from solver.model.columns import Loads
from solver.model.values import Values
from solver.network.local import SMALLEST_DIFFERENCE
from solver.steady.state import ROOM_TEMPERATURE

#: These need a statement, so a value that has one is set in logic even if it never changes.
STATEMENTS = mask(Op.WHERE, Op.GREATER, Op.LOOKUP)
#: Stand for the temperatures at the two ends of whichever entry a term is written for.
FIRST, SECOND = temperature("\0"), temperature("\1")
#: The variables of intermediate results are this and a number.
WORK = "WORK"
MAX_TEXT, LAST_COLUMN = 120, 72

_FUNCTIONS = (Op.MIN, Op.MAX, Op.EXP, Op.LOG, Op.SIN, Op.COS, Op.ATAN2, Op.TANH)


class Fortran(Printer):
    """Prints expressions for data blocks. `nodes` has the name of each node's temperature."""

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
    """Prints expressions as statements. What entries share is worked out once, and the rest for each.

    `lookup_as` is the statement for a table, with {x}, {table} and {result}.
    """

    def __init__(self, constants: Mapping[str, str], nodes: Mapping[str, str], lookup_as: str) -> None:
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
        """Add a statement for each row, which has its start, the factor on the term, and its ends' temperatures."""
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
        long = len(text.text) > MAX_TEXT and part.op is not Op.GREATER
        return self._variable(part, f"{{result}} = {text.text}") if long else text

    def argument(self, part: Expr) -> Text:
        """Return a part's text as a number. A comparison needs a variable for that."""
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
    """Lay statements out from column 7 to 72, continued by `mark` in column 6."""
    lines = []
    wrapper = textwrap.TextWrapper(
        LAST_COLUMN, " " * 6, f"     {mark}  ", break_long_words=False, break_on_hyphens=False
    )
    for statement in statements:
        lines += [" " * 6 + statement] if len(statement) <= LAST_COLUMN - 6 else wrapper.wrap(statement)
    return lines


def table_rows(curve: Curve) -> list[str]:
    return [f"{real(x)}, {real(y)}" for x, y in zip(curve.x.tolist(), curve.y.tolist(), strict=True)]


IN_LOGIC = VARYING | STATEMENTS


@dataclass(frozen=True)
class Dialect:
    unit: str
    reserved: re.Pattern[str]
    longest_name: int
    #: A statement that sets {result} from {x} and the {table}'s number.
    lookup: str


class DeckWriter:
    """Writes a case's columns of data, and gathers the logic for what varies in them.

    `entity(letters, k)` names a property of the k-th node.
    """

    def __init__(self, case: ExportedCase, dialect: Dialect, entity: Callable[[str, int], str]) -> None:
        self.case, self.model, self.unit, self.entity = case, case.model, dialect.unit, entity
        thermostats = {f"{heater.name} on": heater for heater in self.model.heaters if not heater.proportional}
        self._constants = {**case.constants, **{n: number(h.initially_on) for n, h in thermostats.items()}}
        self._names = fortran_names(self._constants, dialect.reserved, dialect.longest_name)
        self._temperatures = np.array([entity("T", k) for k in range(len(self.model.nodes))], object)
        nodes = dict(zip(self.model.nodes.name, self._temperatures, strict=True))
        self.data, self.logic = Fortran(self._names, nodes), Logic(self._names, nodes, dialect.lookup)
        self._duties = {duty(heater.name): _duty(heater) for heater in self.model.heaters}
        self._thermostats = thermostats

    @property
    def constants(self) -> list[tuple[str, str]]:
        return [(self._names[name], self.data(value).text) for name, value in self._constants.items()]

    @property
    def renamed(self) -> list[Renaming]:
        return [("constant", name, new) for name, new in self._names.items() if name != new]

    def temperatures(self, starts: Floats | None) -> list[str]:
        """Write the boundary and initial temperatures. `starts` stand in for those that the data cannot hold."""
        nodes, each = self.model.nodes, np.arange(len(self.model.nodes))
        held = np.flatnonzero(nodes.boundary.given)
        kept = nodes.initial.given & ~nodes.initial.uses(IN_LOGIC) & (starts is None or self.case.start != "periodic")
        guesses = Values.scaled(np.full(each.size, ROOM_TEMPERATURE) if starts is None else starts)
        kelvin = guesses.replaced(each[kept], nodes.initial[kept]).replaced(held, nodes.boundary[held])
        written = self.column(temperatures_in(self.unit, kelvin), each, each, lambda k: f"{self.entity('T', k)} =")
        for name, heater in self._thermostats.items():
            self._switch(self._names[name], heater)
        return written

    def capacities(self) -> list[str]:
        """Write each node's capacity, or an empty text where it has none."""
        storing, written = np.flatnonzero(self.case.storing), np.full(len(self.model.nodes), "", object)
        values = self.model.nodes.capacity[storing]
        written[storing] = self.column(values, storing, storing, lambda k: f"{self.entity('C', storing[k])} =")
        return list(written)

    def conductors(self, target: Callable[[int], str]) -> list[str]:
        couplings = self.model.couplings
        values = couplings.value
        if (raised := np.flatnonzero(couplings.exponent.scale)).size:
            values = values.replaced(raised, _convective(values[raised], couplings.exponent[raised]))
        return self.column(values, couplings.source, couplings.target, lambda k: f"{target(k)} =")

    def loads(self, letters: Callable[[str], str], reset: bool) -> dict[tuple[str, int], str]:
        """Write the fixed part of each load. With `reset`, logic that adds to one sets it to that part first."""
        loads = self.model.loads
        for heater in self.model.heaters:
            share = parse(heater.power) * duty(heater.name) / max(len(heater.nodes), 1)
            loads += Loads.on(self.model.positions(heater.nodes), Values.scaled(np.ones(len(heater.nodes)), share))
        loads = loads[~self.model.nodes.boundary.given[loads.node]]
        keys = [(letters(kind), node) for kind, node in zip(loads.kind, loads.node.tolist(), strict=True)]
        live, parts = loads.power.uses(IN_LOGIC), dict[tuple[str, int], list[str]]()
        for k, text in zip(np.flatnonzero(~live).tolist(), self.data.column(loads.power[~live]), strict=True):
            parts.setdefault(keys[k], []).append(text)
        fixed = {key: added(texts) for key, texts in parts.items()}
        varying = [keys[k] for k in np.flatnonzero(live)]
        for key in dict.fromkeys(varying) if reset else ():
            self.logic.statements.append(f"{self.entity(*key)} = {fixed.pop(key, '0.0')}")
        self.column(
            loads.power[live],
            loads.node[live],
            loads.node[live],
            lambda k: "{0} = {0} +".format(self.entity(*varying[k])),
        )
        return fixed

    def column(self, values: Values, first: Ints, second: Ints, start: Callable[[int], str]) -> list[str]:
        """Write the data of each entry. For one that logic sets, that is its value at room temperature and time 0."""
        live, terms = np.flatnonzero(values.uses(IN_LOGIC)), list(values.terms)
        for k, group in pd.Series(live).groupby(values.term[live]):
            rows = group.to_numpy()
            own = FIRST if np.array_equal(first[rows], second[rows]) else (FIRST + SECOND) / 2
            term = self._in_deck(substitute([terms[k]], {OWN_TEMPERATURE: own})[0])
            ends = self._temperatures[first[rows]], self._temperatures[second[rows]]
            self.logic.assign(
                term, list(zip(map(start, rows.tolist()), values.scale[rows].tolist(), *ends, strict=True))
            )
            terms[k] = self._at_rest(term)
        return self.data.column(replace(values, terms=tuple(terms)))

    def _in_deck(self, term: Expr) -> Expr:
        return reading_in(self.unit, substitute([term], self._duties))[0]

    def _at_rest(self, term: Expr) -> Expr:
        room = from_kelvin(self.unit, number(ROOM_TEMPERATURE))

        def resting(part: Expr) -> Expr | None:
            return number(0) if part is TIME else room - (part is SECOND) if part.op is Op.TEMPERATURE else None

        value = rewrite(bind([term], self._constants), resting, VARYING)[0].value
        return number(float(real(value)) if value is not None and np.isfinite(value) else 1.0)

    def _switch(self, state: str, heater: Heater) -> None:
        settings = (_sensed(heater), parse(heater.on_below), parse(heater.off_above))
        sensed, low, high = (self._in_deck(from_kelvin(self.unit, value)) for value in settings)
        self.logic.set_if(low, sensed, f"{state} = 1.0D0")
        self.logic.set_if(sensed, high, f"{state} = 0.0D0")
        if not self.case.duration or (self.case.start == "steady" and self._acts_at_start(heater)):
            self.case.warn(
                "thermostat_in_steady_state",
                f"the thermostat '{heater.name}' is written as it switches. In a steady solution ours holds the "
                "middle of its dead band, and another tool may not converge",
            )

    def _acts_at_start(self, heater: Heater) -> bool:
        terms = [
            parse(heater.power) * duty(heater.name),
            *self.model.loads.power.terms,
            *self.model.couplings.value.terms,
        ]
        return heater.name in names(substitute(terms, {TIME: number(0)}), Op.DUTY)


def start_temperatures(case: ExportedCase, can_cycle: bool) -> Floats | None:
    """Solve for the initial temperatures, if the deck cannot say how the transient starts."""
    unwritable = (case.model.nodes.initial.uses(IN_LOGIC) & case.storing).any()
    if not case.duration or (case.start == "periodic" and can_cycle):
        return None
    if case.start == "periodic":
        what = "one period is written, from the periodic state"
        what += " and with each thermostat as it is at first" * any(not h.proportional for h in case.model.heaters)
    elif case.start == "partly given" or unwritable:
        what = "some start temperatures are written as numbers"
    else:
        return None
    case.warn("start_frozen", f"{what}; the start was solved here, and does not follow the constants")
    return case.first_temperatures()


def _sensed(heater: Heater) -> Expr:
    return mean([temperature(node) for node in heater.sensors or heater.nodes])


def _duty(heater: Heater) -> Expr:
    if not heater.proportional:
        return symbol(f"{heater.name} on")
    low, high = parse(heater.on_below), parse(heater.off_above)
    return clip((high - _sensed(heater)) / (high - low), 0, 1)


def _convective(values: Values, exponents: Values) -> Values:
    """Return value |dT|^exponent, with one term for all that are alike."""
    kinds, term = np.unique(np.c_[values.term, exponents.term, exponents.scale], axis=0, return_inverse=True)
    square = (FIRST - SECOND) ** 2 + SMALLEST_DIFFERENCE**2
    terms: Sequence[Expr] = [values.terms[int(a)] * square ** (exponents.terms[int(b)] * (n / 2)) for a, b, n in kinds]
    return replace(values, term=term.ravel(), terms=tuple(terms))
