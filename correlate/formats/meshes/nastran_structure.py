"""A structural Nastran deck as a mesh to map onto: every grid, and whatever joins it to others.

Cards become arrays in batches, so that millions of them never are in memory together. The layouts are those of MSC
Nastran's Quick Reference Guide.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice, pairwise, takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from correlate.core.errors import InputError
from correlate.core.findings import Finding, Location
from correlate.formats.meshes.mesh_file import LARGEST, StructureFile, refuse_too_many
from correlate.formats.meshes.nastran import FRAMES, PROPERTIES, Grids, Properties, set_members
from correlate.formats.meshes.nastran_syntax import Card, case_control, read_cards
from correlate.formats.meshes.nastran_unused import early_end
from solver.arrays import Floats, Ints
from solver.mapping.structure import Structure, midside_pairs
from solver.physics.fem.elements import ELEMENTS
from solver.physics.fem.mesh import Cells

_BATCH = 512


class _Layout(NamedTuple):
    """An element's `corners` among its grids, those around each further grid, and our kind if it has them all."""

    shape: str
    corners: str
    between: str = ""
    whole: str = ""

    @property
    def grids(self) -> int:
        return len(set(self.corners)) + len(self.between.split())


_PYRAMID = _Layout("hexahedron", "01234444", "01 12 23 30 04 14 24 34")
_ELEMENTS = {
    "CHEXA": _Layout("hexahedron", "01234567", "01 12 23 30 04 15 26 37 45 56 67 74", "hexahedron20"),
    "CPENTA": _Layout("wedge", "012345", "01 12 20 03 14 25 34 45 53"),
    "CTETRA": _Layout("tetra", "0123", "01 12 20 03 13 23", "tetra10"),
    **dict.fromkeys(("CPYRAM", "CPYRA"), _PYRAMID),
    "CQUAD8": _Layout("quad", "0123", "01 12 23 30", "quad8"),
    **dict.fromkeys(("CQUAD", "CQUAD9"), _Layout("quad", "0123", "01 12 23 30 0123", "quad9")),
    "CTRIA6": _Layout("triangle", "012", "01 12 20", "triangle6"),
    **dict.fromkeys(("CQUAD4", "CQUADR", "CSHEAR"), _Layout("quad", "0123")),
    **dict.fromkeys(("CTRIA3", "CTRIAR"), _Layout("triangle", "012")),
    **dict.fromkeys(("CROD", "CBAR", "CBEAM", "CTUBE", "CBEND", "CONROD"), _Layout("line", "01")),
}


def _fields(*positions: int) -> Callable[[Card], list[str]]:
    return lambda card: [card.text(k) for k in positions]


def _rbe3(card: Card) -> list[str]:
    """List the reference grid and those that it averages. Each weight is a real number, followed by components."""
    fields = list(takewhile(lambda text: text not in ("UM", "ALPHA"), filter(None, card.fields[4:])))
    return [card.text(2), *(text for before, text in pairwise(fields) if before.isdigit())]


#: For each card that joins grids without being hardware of its own, the fields that may name one.
_TIES: dict[str, Callable[[Card], list[str]]] = {
    "RBE2": lambda card: [card.text(1), *takewhile(lambda text: "." not in text, card.fields[3:])],
    "RBE3": _rbe3,
    "RBE1": lambda card: [text for k, text in enumerate(card.fields) if k % 8 in (1, 3, 5)],
    "MPC": lambda card: [text for k, text in enumerate(card.fields) if k % 8 in (1, 4)],
    "RSPLINE": lambda card: [card.text(2), *card.fields[3::2]],
    **dict.fromkeys(("RBAR", "RBAR1", "RROD", "RJOINT", "PLOTEL"), _fields(1, 2)),
    **dict.fromkeys(("RTRPLT", "RTRPLT1"), _fields(1, 2, 3)),
    **dict.fromkeys(("CBUSH", "CBUSH1D", "CBUSH2D", "CGAP", "CVISC"), _fields(2, 3)),
    **dict.fromkeys(("CELAS1", "CELAS2", "CDAMP1", "CDAMP2"), _fields(2, 4)),
    "CWELD": lambda card: _fields(2, 4, 5)(card) + card.fields[8:] * (card.text(3) == "GRIDID"),
    "CFAST": _fields(5, 6, 7),
}
_KEPT = {"GRDSET", "SET1", "ENDDATA", *PROPERTIES, *FRAMES}
#: A set of temperatures that is a load must not have the number of any other load.
_LOADS = ("LOAD", "FORCE", "MOMENT", "PLOAD", "GRAV", "ACCEL", "RFORCE", "SLOAD", "SPCD", "DEFORM", "DAREA", "LSEQ")
_SUBCASE = re.compile(r"(?:SUBC[A-Z]*|SYM|SYMC[A-Z]*|REPC[A-Z]*)[\s=]*(\d{1,8})")
_CONSTRAINT = re.compile(r"([SM]PC)\s*=")
#: These begin like elements, and join no grids.
_NO_ELEMENTS = ("CONM", "CMASS", "CORD", "CHBDY", "CONV", "CAERO", "CELAS", "CDAMP", "CSET", "CBARAO", "CREEP")


class _Deck:
    """What has been read of a deck. A row of `rows` has a grid's number and frame, or an element's and its grids."""

    def __init__(self, path: Path) -> None:
        self.path, self.files, self.last_set = path, list[Path](), 0
        self.cards: dict[str, list[Card]] = defaultdict(list)
        self.rows: dict[str, list[Ints]] = defaultdict(list)
        self.written: list[Floats] = []
        self.ties: list[tuple[int, int]] = []
        self.unread = Counter[str]()
        batches: dict[str, list[Card]] = {name: [] for name in ("GRID", *_ELEMENTS)}
        for card in read_cards(path, self.files):
            if (batch := batches.get(card.name)) is None:
                self._other(card)
                continue
            batch.append(card)
            if len(batch) == _BATCH:
                self._convert(batch)
                batch.clear()
        for batch in filter(None, batches.values()):
            self._convert(batch)
        if not self.written:
            raise InputError("it has no GRID cards, so it is no Nastran bulk data", path)

    def _other(self, card: Card) -> None:
        if card.name in _KEPT:
            self.cards[card.name].append(card)
        elif card.name in _TIES:
            grids = [int(text) for text in _TIES[card.name](card) if text.isdecimal() and len(text) < 18]
            self.ties += [(grids[0], other) for other in grids[1:]]
        elif card.name.startswith("TEMP"):
            sets = range(0, 8, 2) if card.name == "TEMPD" else (0,)
            self.last_set = max(self.last_set, *(card.whole(k, 0) for k in sets))
        elif card.name.startswith(_LOADS):
            with suppress(InputError):  # a load that is named, and not numbered, cannot clash
                self.last_set = max(self.last_set, card.whole(0, 0))
        elif card.name.startswith("C") and not card.name.startswith(_NO_ELEMENTS):
            self.unread[card.name] += 1

    def _convert(self, batch: list[Card]) -> None:
        name = batch[0].name
        if name == "GRID":
            rows = _wholes(batch, 2, -1)
            self.written.append(_coordinates(batch))
            refuse_too_many(_BATCH * len(self.rows[name]) + len(batch), self.path)
        elif name == "CONROD":  # it has no property
            rows = np.insert(_wholes(batch, 3, 0), 1, -1, axis=1)
        else:
            rows = _wholes(batch, 2 + _ELEMENTS[name].grids, 0)
        for card in (batch[k] for k in np.flatnonzero(rows[:, 0] <= 0)):
            raise card.error("it needs a number above 0")
        self.rows[name].append(rows)

    def grid_at(self, row: int) -> Card:
        """Read the deck again for the card of one grid, which only a message needs."""
        return next(islice((card for card in read_cards(self.path, []) if card.name == "GRID"), row, None))

    def warnings(self) -> Iterator[Finding]:
        if self.unread:
            counts = ", ".join(f"{name} ({count:,})" for name, count in self.unread.most_common(20))
            text = f"these elements are not read, so their grids are mapped as if they stood alone: {counts}"
            yield Finding("unread_cards", text, Location(self.path))
        yield from map(early_end, self.cards["ENDDATA"])


def _wholes(batch: list[Card], count: int, blank: int) -> Ints:
    """Return the first fields of each card as whole numbers."""
    rows, width = np.full((len(batch), count), blank), min(count, len(batch[0].fields))
    with suppress(ValueError, OverflowError):
        if {min(count, len(card.fields)) for card in batch} == {width}:
            numbers = [int(text) if text else blank for card in batch for text in card.fields[:width]]
            rows[:, :width] = np.array(numbers, np.intp).reshape(-1, width)
            return rows
    return np.array([[card.whole(k, blank) for k in range(count)] for card in batch], np.intp)


def _coordinates(batch: list[Card]) -> Floats:
    with suppress(ValueError):
        points = np.array([float(text or 0) for card in batch for text in card.fields[2:5]]).reshape(len(batch), 3)
        if (np.abs(points) < LARGEST).all():
            return points
    return np.array([(card.real(2), card.real(3), card.real(4)) for card in batch])


def read_nastran_structure(path: Path, metres: float) -> StructureFile:
    """Read a deck, with groups like `property7`, `set10` (elements) and `grids10` (the same SET1)."""
    deck = _Deck(path)
    grids = Grids(deck.cards, np.concatenate(deck.rows["GRID"]), np.concatenate(deck.written), deck.grid_at)
    names = sorted(deck.rows.keys() - {"GRID"}, key=lambda name: (_ELEMENTS[name].shape, name))
    tables = [np.concatenate(deck.rows.pop(name)) for name in names]
    blocks = [
        (_ELEMENTS[name], _element_grids(name, own, grids, path)) for name, own in zip(names, tables, strict=True)
    ]
    elements, owners = np.concatenate([np.empty((0, 2), np.intp), *(table[:, :2] for table in tables)]).T
    properties, owner = np.unique(np.where(owners == 0, elements, owners), return_inverse=True)
    members = np.split(np.argsort(owner, kind="stable"), np.cumsum(np.bincount(owner))[:-1])
    groups = {f"property{pid}": own for pid, own in zip(properties, members, strict=False) if pid > 0}
    groups |= {f"set{tag}": own for tag, own in set_members(deck.cards, elements).items()}
    grid_groups = {f"grids{tag}": own for tag, own in set_members(deck.cards, grids.numbers).items()}
    known, ties = Properties(deck.cards, grids, metres, None), grids.positions(np.array(deck.ties, np.intp))
    structure = Structure(
        metres * grids.points,
        grids.numbers,
        Cells((layout.shape, rows[:, list(map(int, layout.corners))]) for layout, rows in blocks),
        elements,
        np.array([_section(known, pid) for pid in properties.tolist()])[owner],
        Cells(block for layout, rows in blocks for block in _drawn(layout, rows)),
        midside_pairs([(layout.between, rows) for layout, rows in blocks if rows.shape[1] == layout.grids]),
        ties.reshape(-1, 2)[(ties.reshape(-1, 2) >= 0).all(axis=1)],  # the others are scalar points
        groups,
        grid_groups,
    )
    last_subcase, warnings = _subcases(path)
    return StructureFile(structure, deck.files, [*deck.warnings(), *warnings], deck.last_set, last_subcase)


def _subcases(path: Path) -> tuple[int, list[Finding]]:
    """Return the highest number of a subcase, and a warning of constraints that further subcases would not inherit."""
    last, above, within = 0, set[str](), set[str]()
    for line in case_control(path):
        if found := _SUBCASE.fullmatch(line):
            last = max(last, int(found[1]))
        elif found := _CONSTRAINT.match(line):
            (within if last else above).add(found[1])
    if not (missing := " and ".join(sorted(within - above))):
        return last, []
    text = f"it selects {missing} only within its own subcases; for the mapped ones, do so above the first SUBCASE too"
    return last, [Finding("subcase_constraints", text, Location(path))]


def _section(known: Properties, identifier: int) -> float:
    with suppress(InputError):  # a size that conduction could not use is no reason to refuse a structural deck
        return known.section(identifier) or np.nan
    return np.nan


def _element_grids(name: str, table: Ints, grids: Grids, path: Path) -> Ints:
    """Return the indices of each element's grids. A midside grid that is left out is -1, if any element has one."""
    corners, numbers = len(set(_ELEMENTS[name].corners)), table[:, 2:]
    numbers = numbers if numbers[:, corners:].any() else numbers[:, :corners]
    rows = grids.positions(numbers)
    for row, column in np.argwhere((rows < 0) & ((numbers != 0) | (np.arange(rows.shape[1]) < corners)))[:1]:
        cause = f"there is no GRID {numbers[row, column]}" if numbers[row, column] else f"it needs {corners} corners"
        raise InputError(f"{name} {table[row, 0]}: {cause}", path)
    return rows


def _drawn(layout: _Layout, rows: Ints) -> Iterator[tuple[str, Ints]]:
    """Yield the elements as quadratic ones where they have all their grids, and else by their corners."""
    whole = (rows >= 0).all(axis=1) & bool(layout.whole) & (rows.shape[1] == layout.grids)
    if whole.any():
        theirs = layout.between.split()
        further = [len(layout.corners) + theirs.index(among) for among in ELEMENTS[layout.whole].between.split()]
        yield layout.whole, rows[whole][:, [*range(len(layout.corners)), *further]]
    yield layout.shape, rows[~whole][:, list(map(int, layout.corners))]
