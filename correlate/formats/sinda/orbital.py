"""Thermal Desktop's orbital loads: LOADQ, with its arrays in the deck or in a binary file.

    CALL LOADQ(submodel, first CARRAY, number of CARRAYs, work array, areas, means, times, scale)

The CARRAYs list the nodes. The arrays that follow that of the times hold a history for each node with a load.
"""

import re
from dataclasses import dataclass, field, replace
from itertools import count, pairwise, takewhile

from correlate.formats.decks.logic.interpreter import Interpreter
from correlate.formats.decks.logic.intrinsics import Value
from correlate.formats.decks.logic.program import Variable
from correlate.formats.decks.logic.statements import Call
from correlate.formats.decks.logic.syntax import Name, UntranslatableError, parse
from correlate.formats.decks.logic.tables import Array
from correlate.formats.decks.sources import NOWHERE, ORBITAL, Span
from correlate.formats.sinda.binary import read_arrays
from solver.expressions.tree import ONE, ZERO, Expr, number, symbol


@dataclass
class OrbitalLoads:
    logic: Interpreter
    #: The text of each CARRAY, by submodel and number.
    lists: dict[tuple[str, int], str] = field(default_factory=dict)
    #: What each Fortran array was filled with: the file's arrays by the index of their lengths, or why that failed.
    _loaded: dict[Variable, tuple[str, dict[int, Array] | str]] = field(default_factory=dict)
    _numbers: int = 0

    def load(self, call: Call) -> None:
        """Translate LOAD_BINARY_SINGLET_ARRAYS(file, array), which stores each array's length before its values."""
        logic = self.logic
        written, variable = logic.text(parse(call.arguments[0])), (call.line.unit, call.arguments[1].upper())
        if variable not in self._loaded:
            try:
                self._loaded[variable] = written, self._read(written, call)
            except UntranslatableError as error:
                self._loaded[variable] = written, f"its loads are in '{written}': {error}"
        elif self._loaded[variable][0] != written:
            raise UntranslatableError("one array is filled from two files")

    def _read(self, written: str, call: Call) -> dict[int, Array]:
        sources, piece = self.logic.deck.sources, call.line.piece
        if (start := piece.text.find(written)) < 0 or not (path := sources.find(written, piece)):
            raise UntranslatableError("there is no such file")
        source, arrays, index = sources.binary(path, piece.part(start, start + len(written))), {}, 1
        for offset, values in read_arrays(source.data or b"", self._numbers):
            spans = tuple(Span(source.index, at, at + 8) for at in range(offset, offset + values.nbytes, 8))
            arrays[index] = Array(path.name, (values.size,), tuple(map(number, values.tolist())), spans=spans)
            index += values.size + 1
        self._numbers += index - 1
        return arrays

    def apply(self, call: Call) -> None:
        """Add each node's load to its Q: its mean in steady state, or else its history, cyclic if that starts at 0."""
        logic, deck = self.logic, self.logic.deck
        label = logic.text(parse(call.arguments[0])).upper()
        nodes = self._nodes(label, *(int(logic.settle(logic.expression(text))) for text in call.arguments[1:3]))
        (areas, *_), (means, *_), (times, *following), (scale, *_) = map(self._arrays_from, call.arguments[4:])
        if len(scale.entries) != 1 or not len(nodes) == len(means.entries) == len(areas.entries):
            raise UntranslatableError(f"its arrays do not suit its {len(nodes):,} nodes, or it has several scales")
        if any(area is ZERO for area in areas.entries) != (absorbed := all(area is ZERO for area in areas.entries)):
            raise UntranslatableError("some of its nodes have an area and others have none")
        marker = symbol(f"? {ORBITAL}{label}")
        deck.orbital[marker] = label
        for k, history in self._histories(means, times, following).items():
            load = self._load(means.entries[k], times, history) * (ONE if absorbed else areas.entries[k])
            total = logic.read(("Q", nodes[k])) + marker * (scale.entries[0] * load)
            logic.assign(("Q", nodes[k]), Value(total))
            spans = deck.spans.setdefault(key := (ORBITAL + label, nodes[k]), [])
            spans[:] = dict.fromkeys([*spans, *_joined([means.spans[k], *history.spans])])
            if scale.spans[0] != NOWHERE:
                deck.common_factors.setdefault(scale.spans[0], set()).add(key)
        deck.note(f"the orbital loads of {label} have that label. A steady solution takes their means over the orbit")

    def _load(self, mean: Expr, times: Array, history: Array) -> Expr:
        logic = self.logic
        if len(times.entries) == 1:
            return history.entries[0]
        if logic.steady and not logic.settle(logic.read(("control", "DTIMES"))):
            return mean
        period = None if logic.settle(times.entries[0]) else times.entries[-1]
        now = logic.read(("control", "TIMEN"))
        return logic.deck.table(now, times.entries, history.entries, period, logic.line.piece)

    def _histories(self, means: Array, times: Array, following: list[Array]) -> dict[int, Array]:
        """Give each node its history. The nodes whose mean is zero usually have none."""
        histories = list(takewhile(lambda array: array.shape == times.shape, following))
        every = range(len(means.entries))
        loaded = every if len(histories) == len(every) else [k for k in every if means.entries[k] is not ZERO]
        if len(histories) != len(loaded) or not times.entries:
            raise UntranslatableError(f"it has {len(histories):,} histories for {len(loaded):,} nodes with a load")
        pairs = zip(loaded, histories, strict=True)
        return {k: history for k, history in pairs if {means.entries[k], *history.entries} != {ZERO}}

    def _nodes(self, submodel: str, first: int, lists: int) -> list[str]:
        """Read the lists, in which a submodel's name holds for the numbers after it."""
        nodes, owner = [], submodel
        for index in range(first, first + lists):
            if (submodel, index) not in self.lists:
                raise UntranslatableError(f"there is no CARRAY {index} in {submodel} to list its nodes")
            for word in re.findall(r"[^\s,]+", self.lists[submodel, index].upper()):
                if not word.isdecimal():
                    owner = word
                elif (name := f"{owner}.{word.lstrip('0')}") in self.logic.deck.nodes:
                    nodes.append(name)
                else:
                    raise UntranslatableError(f"it loads the node {name}, which the deck lacks")
        return nodes

    def _arrays_from(self, argument: str) -> list[Array]:
        """Return the array that an argument points to, and those that follow it."""
        logic, tree = self.logic, parse(argument)
        if isinstance(tree, Name) and tree.arguments and (variable := (logic.line.unit, tree.name)) in self._loaded:
            if isinstance(arrays := self._loaded[variable][1], str):
                raise UntranslatableError(arrays)
            logic.key(tree)  # refuses an array that logic has changed in an unknown way
            if (index := logic.settle(logic.value(tree.arguments[0]).expression)) not in arrays:
                raise UntranslatableError(f"no array of the binary file starts at {argument}; is it of another run?")
            return [array for start, array in self._as_changed(variable, arrays).items() if start >= index]
        scope, _, first = logic.array(tree).name.rpartition(".A")
        names = takewhile(lambda name: name in logic.deck.arrays, ((scope, f"A{k}") for k in count(int(first))))
        return [logic.array(Name(".".join(name))) for name in names]

    def _as_changed(self, variable: Variable, arrays: dict[int, Array]) -> dict[int, Array]:
        """Put in the elements that logic has set since the file was loaded."""
        logic, prefix, arrays = self.logic, f"{' '.join(variable)}(", dict(arrays)
        for key in [key for key in logic.set_at if key[0] == "local" and str(key[1]).startswith(prefix)]:
            index = int(str(key[1])[len(prefix) :].rstrip(")").partition(",")[0])
            start = max((start for start in arrays if start < index), default=None)
            if start is None or index - start > len(arrays[start].entries):
                raise UntranslatableError("logic changes the length of one of its arrays")
            entries = list(arrays[start].entries)
            entries[index - start - 1] = logic.read(key)
            arrays[start] = replace(arrays[start], entries=tuple(entries))
        return arrays


def _joined(spans: list[Span]) -> list[Span]:
    """Join the spans that touch, as the values of a binary array do."""
    breaks = [k for k, (a, b) in enumerate(pairwise(spans), 1) if a.end != b.start or a.file != b.file]
    return [spans[first]._replace(end=spans[end - 1].end) for first, end in pairwise([0, *breaks, len(spans)])]
