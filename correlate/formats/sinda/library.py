"""What SINDA's own names mean in logic: node and conductor variables, control constants and library routines."""

import math
import re

from correlate.formats.decks.deck import VARYING, Deck
from correlate.formats.decks.logic.algebra import summands
from correlate.formats.decks.logic.interpreter import Interpreter
from correlate.formats.decks.logic.intrinsics import Value
from correlate.formats.decks.logic.program import Routine
from correlate.formats.decks.logic.statements import Call, Line
from correlate.formats.decks.logic.syntax import CHOICE, Chain, Name, Number, Tree, UntranslatableError, parse
from correlate.formats.decks.sources import Key
from correlate.formats.sinda.orbital import OrbitalLoads
from correlate.formats.sinda.restart import is_loadt, load_temperatures
from solver.expressions.functions import where
from solver.expressions.scope import STEFAN_BOLTZMANN
from solver.expressions.tree import ONE, STATEFUL, ZERO, Expr, number

STEADY = ("STEADY", "STDSTL", "FASTIC")
TRANSIENT = ("TRANSIENT", "FWDBCK", "FORWRD")

_ENTITY = re.compile(r"(?:(\w+)\.)?(T|C|Q|G)(\d{1,12})")
_CONTROL = re.compile(r"(?:\w+\.)?(TIME(?:N|M|O|ND)|ABSZRO|SIGMA|OUTPUT|NSOL|LOOPCT|NLOOP[ST]|DTIME[UILHS])")
_ELEMENT = re.compile(r"(\w+\.)?A")
#: What INTNOD and the like give is no index here, but a number so far from any other that no arithmetic on it fits.
_POINTER_STEP = 1_000_003
#: A steady solution that is told to advance the time by no more than this, in s, stays at its instant.
_INSTANT = 1e-3
#: Is set once HNQCAL has been called.
_HEAT_FOUND: Key = ("returned", "HNQCAL")
#: Known in data blocks, unless the deck defines them. SBCON is in Btu / (h ft2 degR4).
_BUILT_IN = {"PI": math.pi, "SBCONSI": STEFAN_BOLTZMANN, "SBCON": 1.712295e-9}
#: The arguments of each interpolation: period, x, arrays, factor and result.
_TABLES = {
    "D1DEG1": "xar",
    "D1D1WM": "xafr",
    "D1D1DA": "xaar",
    "D11MDA": "xaafr",
    "D11CYL": "pxar",
    "D11MCY": "pxafr",
    "DA11CY": "pxaar",
    "DA11MC": "pxaafr",
}


def _terms(load: Expr) -> set[Expr]:
    return {term for term in summands(load) if term.uses & VARYING}


class Sinda(Interpreter):
    truncates_data = False
    constants_follow = True
    reset = ("Q",)
    default_interval = 0.01
    printing = re.compile(
        r"[TCGQ]PRINT|PRINT[AL]|(NOD|REG|CON|SUB)TAB|(NOD|SUB|Q)MAP|SAVE|RESAVE|SAVPAR|SAVEDB|CRASH|COMMON|GENOUT|OUTLOG"
        r"|HNQCAL|HNQPNT|SORTPR|TOPLIN|CSGDMP|THERMALTSM|FLUSH|SINDA_OMP_THREADS|TECUNITS|DPCS"
    )
    measuring = re.compile(r"ARYTRN|MODTRN|QMETER|RDTNQS|QFLOW|QFLOWSET")
    #: The control constants that are used, and those that only steer the numerics, the output or fluid submodels.
    controls: tuple[str, ...] = ("ABSZRO", "SIGMA", "TIMEO", "TIMEND", "OUTPUT", "DTIMES")
    numerical_controls = re.compile(
        r"NLOOP[ST]|[AD]RLXCA|[AD]TMPCA|EBAL[SN]A|DTIME[ILH]|EXTLIM|MATMET|ITERXT|ITEROT|ITHOLD|CSGFAC|OPEITR|FBEBALA"
        r"|SPARSEG|NSOLOR|NVARB1|METAMG|AMGERR|BACKUP|PATMOS|ACCEL[XYZ]|FRAVER|RM(SPLT|FRAC|RATE)"
        r"|(DT|RS)(SIZ|TUB|MAX|MIN)F|(OUTPT|OPITR|RERR|REBAL|ITHLD|ITROT)F"
    )
    solvers: tuple[tuple[str, ...], tuple[str, ...]] = (STEADY, TRANSIENT)
    #: If K and XK are one numbered constant whatever its first value, the names of those that logic uses as reals.
    reals: set[str] | None = None

    def __init__(self, deck: Deck, line: Line) -> None:
        super().__init__(deck, line)
        #: The position of each conductor by submodel and number, and the submodels of the last BUILD.
        self.numbered: dict[str, dict[int, int]] = {}
        self.submodels: set[str] = set()
        deck.fixed_controls = {"ABSZRO", "SIGMA", "TIMEO", "TIMEN"}
        deck.rests_isolated_nodes = True
        deck.integers |= {"NSOL", "LOOPCT", "NLOOPS", "NLOOPT"}
        deck.values |= {("control", name): ZERO for name in ("TIMEO", "TIMEND", "OUTPUT", "DTIMES")}
        self.orbital = OrbitalLoads(self)
        self._pointers: dict[tuple[str, str | int], float] = {}
        self._pointees: dict[float, tuple[str, str | int]] = {}

    def is_built(self, scope: str) -> bool:
        return (self.state if self.phase == "setup" else self.setup).get(("built", scope)) is not ZERO

    def unbuilt_conductors(self) -> list[int]:
        return [row for scope, rows in self.numbered.items() if not self.is_built(scope) for row in rows.values()]

    def control(self, name: str) -> Key | None:
        if not (found := _CONTROL.fullmatch(name)):
            return None
        if found[1] in ("TIMEN", "TIMEM"):
            return "control", "TIMEO" if self.phase == "setup" else "TIMEN"
        return "control", found[1]

    def read(self, key: Key) -> Expr:
        if key == ("control", "NSOL") and self.phase == "step":
            return number({"FASTIC": 0, "FORWRD": 3}.get(self.solver, 1 if self.steady else 2))
        if key[0] == "control" and key[1] in ("TIMEO", "DTIMEU", "LOOPCT") and self.phase != "setup":
            return self.unknown(f"{key[1]} depends on the steps that SINDA takes")
        if key[0] == "Q" and _HEAT_FOUND in self.state and self._may_be_held(key[1]):
            return self.unknown("HNQCAL has replaced it by the heat that holds the node")
        return super().read(key)

    def assign(self, key: Key, value: Value) -> None:
        """SINDA works out a source that follows the time after VARIABLES 0, and one that follows a temperature after
        VARIABLES 1. Earlier logic cannot replace them.
        """
        to_come = {"VARIABLES1": STATEFUL, "VARIABLES2": 0}.get(self.line.unit.rpartition("$")[2], VARYING)
        varies = key[0] == "Q" and self.phase == "step" and (self.deck.written(key) or ZERO).uses & to_come
        if varies and not _terms(self.read(key)) <= _terms(value.expression):
            raise UntranslatableError("the node has a varying source in the data, so logic may only add to its Q")
        super().assign(key, value)

    def own_subroutine(self, routine: Routine, call: Call) -> None:
        if len(call.arguments) == 1 and is_loadt(routine):
            load_temperatures(self, call)
        else:
            super().own_subroutine(routine, call)

    def _may_be_held(self, node: str | int) -> bool:
        return self.phase == "setup" or self.read(("type", node)) is not self.deck.text("D")

    def complete_step(self) -> None:
        if self.steady and not 0 <= self.settle(self.read(("control", "DTIMES"))) * self.deck.units.seconds <= _INSTANT:
            raise self.line.piece.error("DTIMES moves the time during a steady solution, which is not translated")

    def value(self, tree: Tree) -> Value:
        if isinstance(tree, Name) and tree.arguments and (element := self._element(tree.name, tree.arguments[0])):
            return Value(element)
        built_in = self.phase == "data" and isinstance(tree, Name) and tree.arguments is None and tree.name in _BUILT_IN
        if not built_in or self.deck.constant(name := str(tree[0]), self.line.scope):
            return super().value(tree)
        if name != "PI":
            self.deck.note(f"{name.lower()} is taken as {_BUILT_IN[name]:.7g}; SINDA's own may be rounded otherwise")
        return Value(number(_BUILT_IN[name]))

    def _is_fortran(self, name: str) -> bool:
        """Tell whether a name is Fortran's own. One with a submodel is SINDA's even in a Fortran line."""
        return self.line.plain and "." not in name

    def _element(self, name: str, index: Tree) -> Expr | None:
        """Read A(5+2), the second value of array 5."""
        if (
            not _ELEMENT.fullmatch(name)
            or self._is_fortran(name)
            or (self.line.unit, name) in self.deck.program.declared
        ):
            return None
        if not (isinstance(index, Chain) and isinstance(index.first, Number) and index.rest[0][0] == "+"):
            return None
        position = self.settle(self.value(index).expression) - index.first.value
        return self.array(Name(f"{name}{index.first.value:.0f}")).element([position])

    def function(self, name: str, arguments: tuple[Tree, ...]) -> Expr | None:
        if name in ("INTNOD", "INTCON") and len(arguments) == 2:
            return self._pointer("node" if name == "INTNOD" else "G", *arguments)
        if name == "ISBUILT" and len(arguments) == 1:
            return number((scope := self.text(arguments[0]).upper()) in self.submodels and self.is_built(scope))
        return where(*(self.value(argument).expression for argument in arguments)) if name == CHOICE else None

    def _pointer(self, kind: str, submodel: Tree, index: Tree) -> Expr:
        found = self._part("G" if kind == "G" else "T", self.text(submodel).upper(), self._whole(index))[1]
        pointer = self._pointers.setdefault((kind, found), (len(self._pointers) + 1000.0) * _POINTER_STEP)
        self._pointees[pointer] = kind, found
        return number(pointer)

    def _whole(self, tree: Tree) -> int:
        return int(self.settle(self.value(tree).expression))

    def entity(self, name: Name) -> Key | None:
        plain = name.name.replace("THIS.", "")
        if name.arguments is not None:
            found = re.fullmatch(r"(?:(\w+)\.)?([TCQG])", plain)
            return self._indexed(found[2], found[1], name.arguments[0]) if found and len(name.arguments) == 1 else None
        if re.fullmatch(r"[A-Z](TEST|__TD)", name.name):
            return "local", f"$ {name.name}"  # shared by all blocks
        if self._is_fortran(plain) or not (found := _ENTITY.fullmatch(plain)):
            return self.control(name.name)
        return self._part(found[2], found[1] or self.line.scope, int(found[3]))

    def _indexed(self, quantity: str, scope: str | None, index: Tree) -> Key:
        """Read T(10), which is node 10 in a translated line, or T(i) with an index that the library has given."""
        if isinstance(index, Number) and not self.line.plain:
            return self._part(quantity, scope or self.line.scope, int(index.value))
        kind, found = self._pointees.get(self.settle(self.value(index).expression), ("", ""))
        if kind != ("G" if quantity == "G" else "node"):
            raise UntranslatableError(f"an index of SINDA's own array {quantity} must come from INTNOD or the like")
        return quantity, found

    def _part(self, quantity: str, scope: str, index: int) -> Key:
        name = self.deck.qualified(scope, index)
        if quantity != "G" and name in self.deck.nodes:
            return quantity, name
        if quantity == "G" and index in self.numbered.get(scope, ()) and self.phase != "data":
            return "G", self.numbered[scope][index]
        raise UntranslatableError(f"there is no {'conductor' if quantity == 'G' else 'node'} {name} here")

    def library(self, call: Call) -> bool:
        name, count = call.name, len(call.arguments)
        if any(name in solvers for solvers in self.solvers):
            self.solve(name, name in self.solvers[0], None)
        elif name == "BUILD" and self.phase == "setup" and not self.conditions:
            self._build([word for argument in call.arguments for word in argument.upper().split()])
        elif count == len(roles := _TABLES.get(name, "-" * 99)):
            self._interpolate(roles, call.arguments)
        elif name in ("NODTRN", "CONTRN") and count == 3:
            pointer = self.attempt(f"INT{name[:3]}({call.arguments[0]}, {call.arguments[1]})").expression
            self.assign(self.target(call.arguments[2]), Value(pointer, True))
        elif (name, count) == ("LOAD_BINARY_SINGLET_ARRAYS", 2):
            self.orbital.load(call)
        elif (name, count) == ("LOADQ", 8):
            self.orbital.apply(call)
        elif name == "HNQCAL":
            self.state[_HEAT_FOUND] = ONE
        else:
            return False
        return True

    def _build(self, words: list[str]) -> None:
        """Apply a BUILD. The first word names the configuration, even if it is ALL, and the submodels follow."""
        listed = words[1:] or words
        if not words[1:] and listed != ["ALL"]:
            raise UntranslatableError("BUILD takes ALL, or the name of a configuration and then its submodels")
        everything = words == ["ALL"] or (listed == ["ALL"] and "ALL" not in self.submodels)
        built = self.submodels if everything else set(listed)
        for name in built - self.submodels:
            raise UntranslatableError(f"there is no submodel {name}")
        if left_out := self.submodels - built:
            self.deck.note(f"{self.line.piece} leaves out the submodels {', '.join(sorted(left_out))}")
        self.state.update({("built", name): ONE if name in built else ZERO for name in self.submodels})

    def _interpolate(self, roles: str, arguments: list[str]) -> None:
        given = dict(zip(roles, arguments, strict=True))
        try:
            arrays: tuple[Tree, ...] = tuple(parse(a) for role, a in zip(roles, arguments, strict=True) if role == "a")
            period = self.expression(given["p"]) if "p" in given else None
            value = self.table(self.expression(given["x"]), arrays, period) * self.expression(given.get("f", "1"))
        except UntranslatableError as error:
            value = self.unknown(str(error))
        self.assign(self.target(given["r"]), Value(value))
