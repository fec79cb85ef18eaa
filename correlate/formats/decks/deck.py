"""The parsed content of a deck, in its own units and whichever tool it is for."""

import difflib
import math
import re
import unicodedata
from array import array
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from correlate.core.findings import Finding, Findings, Location
from correlate.formats.decks.logic.program import Program
from correlate.formats.decks.logic.statements import Assignment
from correlate.formats.decks.logic.syntax import UntranslatableError
from correlate.formats.decks.logic.tables import Array, Entries, Tables
from correlate.formats.decks.sources import Key, Piece, Sources, Span
from correlate.formats.decks.units import Units
from correlate.formats.decks.waivers import Waivers
from correlate.formats.imported import Request
from solver.arrays import Floats, Ints
from solver.expressions.tree import ONE, STATEFUL, TIMED, ZERO, Expr, names, number, substitute, symbol
from solver.model.values import Values

MAX_NODES = 2_000_000
MAX_CONDUCTORS = 30_000_000
#: What counts of repeats and sizes may add to a deck's arrays in all, beyond the elements that are written out.
MAX_REPEATS = 2_000_000

VARYING = STATEFUL | TIMED
LOAD_KINDS = {"Q": "internal", "QI": "internal", "QR": "internal", "QS": "solar", "QA": "albedo", "QE": "planet"}
#: The kinds of key that are parts of the model. `type` is a node's D, B or X, and `on` 0 for a conductor that is off.
PHYSICAL = {"T", "C", "G", "type", "on", *LOAD_KINDS}

#: The control constants of either tool that set the clock, the temperature scale or the radiation.
_DECISIVE = ("TIMEO", "TIMEND", "ABSZRO", "TMPZRO", "TABS", "SIGMA", "STEFAN")

#: Texts are compared as numbers far from any that a deck has.
_FIRST_TEXT = 7e12


#: The kind of a conductor that is a view factor, which joins nothing until it is converted.
VIEW_FACTOR = -1


class Conductors:
    """The conductors in the deck's units, kept in columns so that millions fit. `spans` has three numbers for each: the
    file, the start and the end of its value.
    """

    def __init__(self) -> None:
        self.source, self.target, self.kind, self.term = array("q"), array("q"), array("b"), array("q")
        self.scale, self.spans = array("d"), array("q")
        self.labels: list[str] = []
        self.terms: dict[Expr, int] = {ONE: 0}

    def __len__(self) -> int:
        return len(self.kind)

    def add(
        self, ends: tuple[int, int], kind: int, value: tuple[float, Expr], label: str, span: tuple[int, int, int]
    ) -> None:
        self.source.append(ends[0])
        self.target.append(ends[1])
        self.kind.append(kind)
        self.scale.append(value[0])
        self.term.append(self.terms.setdefault(value[1], len(self.terms)))
        self.labels.append(unicodedata.normalize("NFC", label))
        self.spans.extend(span)

    def extend(
        self, ends: tuple[Ints, Ints], kinds: Ints, values: Floats, label: str, spans: Ints | None = None
    ) -> int:
        """Add many conductors with plain values, and return the row of the first. They need not be written anywhere."""
        first, spans = len(self), np.zeros((values.size, 3), np.intp) if spans is None else spans
        columns: tuple[array[Any], ...] = (self.source, self.target, self.kind, self.term, self.scale, self.spans)
        for column, added in zip(columns, (*ends, kinds, np.zeros(values.size), values, spans), strict=True):
            column.frombytes(np.asarray(added).astype(column.typecode).tobytes())
        self.labels += [label] * values.size
        for name in ("values", "columns", "_by_ends"):
            self.__dict__.pop(name, None)
        return first

    @cached_property
    def values(self) -> Values:
        """The value of each conductor. It is cached, so ask only once all are added."""
        return Values(np.array(self.scale), np.array(self.term, np.intp), tuple(self.terms))

    @cached_property
    def columns(self) -> tuple[Ints, Ints, Ints]:
        """The source, target and kind of each conductor. They are cached, so ask only once all are added."""
        return np.array(self.source, np.intp), np.array(self.target, np.intp), np.array(self.kind, np.intp)

    def between(self, source: int, target: int, kind: int) -> Ints:
        """Return the rows of the conductors of one kind from one node to another, in order."""
        pairs, order = self._by_ends
        rows: Ints = order[slice(*pairs.searchsorted([source * MAX_NODES + target + k for k in (0, 1)]))]
        return np.compress(self.columns[2][rows] == kind, rows)

    @cached_property
    def _by_ends(self) -> tuple[Ints, Ints]:
        pairs = self.columns[0] * MAX_NODES + self.columns[1]
        order = np.argsort(pairs, kind="stable")
        return pairs[order], order


class DeckNode(NamedTuple):
    position: int
    label: str
    piece: Piece
    scope: str


class Deck:
    """A parsed deck. Constants and arrays are found by submodel and upper-case name, which `separator` joins."""

    def __init__(self, request: Request, separator: str) -> None:
        self.request, self.separator = request, separator
        self.sources, self.waivers = Sources(request.contents), Waivers(request.waive)
        #: The name that the deck gives its model or its output, after which the tool names its results.
        self.title = ""
        #: Whether the tool leaves a node with no conductor at its first temperature, as SINDA does.
        self.rests_isolated_nodes = False
        self.units, self.program, self.conductors = Units(), Program(), Conductors()
        self.nodes: dict[str, DeckNode] = {}
        self.values: dict[Key, Expr] = {}
        self.constants: dict[str, Expr] = {}
        self.constant_names: dict[tuple[str, str], str] = {}
        self.arrays: dict[tuple[str, str], Array] = {}
        self.integers: set[str] = set()
        #: The constants that are texts. They are no constants of the model.
        self.characters: set[str] = set()
        #: The control constants on which temperatures depend.
        self.fixed_controls: set[str] = set()
        self.spans: dict[Key, list[Span]] = {}
        self.factors: set[Key] = set()
        self.common_factors: dict[Span, set[Key]] = {}
        #: The label of each set of orbital loads, by the symbol that marks its share of a node's load.
        self.orbital: dict[Expr, str] = {}
        #: Results files from which a part of the model is taken.
        self.results: list[Path] = []
        self.read_by_data: dict[Key, Piece] = {}
        self.settled: dict[str, str] = {}
        self.unknowns: dict[Expr, tuple[Piece, str]] = {}
        self.notes: dict[str, None] = {}
        self.warnings = Findings()
        self.passed_over: dict[str, None] = {}
        self._repeats = 0.0
        self._texts: dict[str, int] = {}
        self._nominal: dict[str, Expr] = {}
        self._ancestors: dict[str, set[str]] = {}
        self._settling: Piece
        self._tables = Tables(lambda point: self.settle(point, self._settling))

    def note(self, note: str) -> None:
        self.notes[note] = None

    def warn(self, code: str, text: str, piece: Piece | None = None) -> None:
        self.warnings.add(Finding(code, text, piece.location if piece else Location(self.sources.main.path)))

    def unknown_control(self, name: str, piece: Piece) -> None:
        """Leave out a control constant with a warning, or refuse it if it looks like one that the solution needs."""
        if close := difflib.get_close_matches(name.upper(), _DECISIVE, n=1, cutoff=0.8):
            cause = f"this control constant is not known here, and could change a temperature; is {close[0]} meant?"
            self.waivers.refuse(piece, cause, name)
        else:
            self.warn("unknown_control", f"the control constant {name} is not known here, and is left out", piece)

    def add_node(self, name: str, kind: str, label: str, piece: Piece, scope: str) -> None:
        if name in self.nodes:
            raise piece.error(f"the node {name} is defined already, at {self.nodes[name].piece}")
        if len(self.nodes) >= MAX_NODES:
            raise piece.error(f"a deck may have {MAX_NODES:,} nodes")
        self.nodes[name] = DeckNode(len(self.nodes), unicodedata.normalize("NFC", label), piece, scope)
        self.values["type", name], self.values["T", name] = self.text(kind), ZERO

    def declare(self, definitions: list[tuple[str, str, Piece]]) -> list[str]:
        """Name the constants, given as (submodel, name, place). One that several submodels have becomes SUB_name."""
        counts: dict[str, int] = {}
        for _, name, _ in definitions:
            counts[name.upper()] = counts.get(name.upper(), 0) + 1
        for scope, name, piece in definitions:
            if (scope, name.upper()) in self.constant_names:
                raise piece.error(f"'{name}' is defined twice")
            own = name
            if scope and counts[name.upper()] > 1:
                own = re.sub(r"\W", "_", f"{scope}_{name}")
                while own.upper() in counts:
                    own += "_"
                counts[own.upper()] = 1
            self.constant_names[scope, name.upper()] = own
        return [self.constant_names[scope, name.upper()] for scope, name, _ in definitions]

    def qualified(self, scope: str, name: str | int) -> str:
        return f"{scope}{self.separator}{name}" if scope else str(name)

    def places(self, name: str, scope: str) -> list[tuple[str, str]]:
        """List the submodels in which a name is looked for: the one where it is written, then those around it."""
        if not scope and self.separator not in name:
            return [("", name)]
        owner, _, name = name.rpartition(self.separator)
        outer = scope.split(self.separator) if scope else []
        scopes = [outer[:k] for k in range(len(outer), -1, -1)]
        return [(self.separator.join(filter(None, [*parts, owner])), name) for parts in scopes]

    def constant(self, name: str, scope: str) -> str | None:
        return next((self.constant_names[at] for at in self.places(name, scope) if at in self.constant_names), None)

    def array(self, name: str, scope: str) -> Array | None:
        return next((self.arrays[at] for at in self.places(name, scope) if at in self.arrays), None)

    def repeated(self, entry: Expr, count: float) -> list[Expr]:
        """Return `count` copies of an array's element, within the limit on repeats."""
        self._repeats += count
        if count < 0 or self._repeats > MAX_REPEATS:
            raise UntranslatableError(
                f"sizes and counts of repeats are from 0 to {MAX_REPEATS:,}, in all arrays together"
            )
        return [entry] * int(count)

    def written(self, key: Key) -> Expr | None:
        """Return the value that the data blocks give to a quantity, if any."""
        if key[0] == "G":
            return self.conductors.values.entry(int(key[1]))
        unset = ONE if key[0] == "on" else ZERO if key[0] in PHYSICAL or key[0] == "array" else None
        return self.values.get(key, unset)

    def describe(self, key: Key) -> str:
        return str(key[1]).split()[-1] if key[0] in ("local", "control") else f"{key[0]} {key[1]}"

    def note_assignment(self, key: Key, statement: Assignment) -> None:
        """Keep where a part of the model is set. Of `Q = Q + x`, that is x."""
        if key[0] in PHYSICAL:
            value, target = statement.value, statement.target.strip().upper()
            rest = value.part(len(target)) if value.text[: len(target)].upper() == target else value
            span = (rest.part(1) if rest is not value and rest.text.startswith("+") else value).span
            if span not in self.spans.setdefault(key, []):
                self.spans[key].append(span)

    def text(self, text: str) -> Expr:
        return number(_FIRST_TEXT + self._texts.setdefault(text.rstrip(), len(self._texts)))

    def text_of(self, value: float) -> str | None:
        return next((text for text, k in self._texts.items() if _FIRST_TEXT + k == value), None)

    def unknown(self, piece: Piece, cause: str) -> Expr:
        stand_in = symbol(f"? {piece.source.index} {piece.start} {cause}")
        self.unknowns[stand_in] = piece, cause
        return stand_in

    def table(self, x: Expr, points: Entries, values: Entries, period: Expr | None, piece: Piece) -> Expr:
        self._settling = piece
        return self._tables.at(x, points, values, period)

    def nominal(self, value: Expr) -> float | None:
        """Evaluate an expression with the constants at their nominal values, or return None if that is no number."""
        found = value.value if value.value is not None else self._bound(value).value
        return found if found is not None and math.isfinite(found) else None

    def _bound(self, value: Expr) -> Expr:
        used = [name for name in names([value]) if name in self.constants]
        for name in (name for name in used if name not in self._nominal):
            given = self.request.values.get(name)
            self._nominal[name] = symbol(name)  # stays so, if it is defined by itself
            self._nominal[name] = self._bound(self.constants[name]) if given is None else number(given)
        return substitute([value], {symbol(name): self._nominal[name] for name in used})[0] if used else value

    def settle(self, value: Expr, piece: Piece) -> float:
        """Evaluate a value that shapes the model, such as a loop's bound. Its constants can then not be tuned."""
        if (found := self.nominal(value)) is None:
            causes = [self.unknowns[symbol(name)][1] for name in names([value]) if symbol(name) in self.unknowns]
            raise UntranslatableError(causes[0] if causes else "a fixed, finite number is wanted here")
        for name in () if value.value is not None else names([value]):
            for other in (name, *self.ancestors(name)):
                self.settled.setdefault(other, str(piece))
        return found

    def ancestors(self, name: str) -> set[str]:
        """Return the constants by which this one is defined, directly or not."""
        if name not in self._ancestors:
            found, waiting = self._ancestors.setdefault(name, set()), [name]
            while waiting:
                new = set(names([self.constants.get(waiting.pop(), ZERO)])) - found
                found |= new
                waiting += new
        return self._ancestors[name]

    def varies(self, name: str) -> bool:
        return bool(self._bound(symbol(name)).uses & VARYING)
