"""Nastran bulk data: grids and their coordinate systems, conduction elements, properties, materials and sets."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from correlate.core.errors import InputError
from correlate.core.findings import Finding
from correlate.formats.meshes.mesh_file import MeshFile, Property, refuse_too_many
from correlate.formats.meshes.nastran_syntax import Card, by_number, read_cards
from correlate.formats.meshes.nastran_unused import unread_kind, warnings
from solver.arrays import Floats, Ints
from solver.expressions.tree import number
from solver.physics.fem.mesh import Cells, Mesh
from solver.physics.fem.part import Material

#: The elements, or the grids, of all sets together.
MAX_SET_MEMBERS = 100_000_000
MAX_FRAME_DEPTH = 50

_BY_POINTS, _BY_GRIDS = ("CORD2R", "CORD2C", "CORD2S"), ("CORD1R", "CORD1C", "CORD1S")
FRAMES = (*_BY_POINTS, *_BY_GRIDS)
PROPERTIES = ("PSOLID", "PSHELL", "PROD", "PBAR", "PBEAM", "PTUBE")
MATERIALS = ("MAT4", "MAT5", "MATT4", "MATT5")
#: For each card, the kind of element by its number of grids.
_ELEMENTS = {
    "CHEXA": {8: "hexahedron", 20: "hexahedron20"},
    "CTETRA": {4: "tetra", 10: "tetra10"},
    "CPENTA": {6: "wedge"},
    "CQUAD8": {4: "quad", 8: "quad8"},
    "CQUAD": {4: "quad", 8: "quad8", 9: "quad9"},
    "CQUAD9": {9: "quad9"},
    "CTRIA6": {3: "triangle", 6: "triangle6"},
    **{name: {4: "quad"} for name in ("CQUAD4", "CQUADR")},
    **{name: {3: "triangle"} for name in ("CTRIA3", "CTRIAR")},
    **{name: {2: "line"} for name in ("CROD", "CBAR", "CBEAM", "CTUBE")},
}
_SURFACES = {"AREA3": ("triangle", 3), "AREA4": ("quad", 4), "AREA6": ("triangle6", 6), "AREA8": ("quad8", 8)}
#: Nastran numbers a brick's upright edges before its top ones.
_BRICK = [*range(12), *range(16, 20), *range(12, 16)]
_READ = {"ENDDATA", "GRID", "GRDSET", "CHBDYG", "SET1", *_ELEMENTS, *PROPERTIES, *MATERIALS, *FRAMES}


class Grids:
    """The grids' `numbers` in rising order, and their `points` in the basic coordinate system.

    `rows` has each GRID's number and system, which is -1 if blank. `card_at` finds a row's card, for a message.
    """

    def __init__(
        self, cards: dict[str, list[Card]], rows: Ints, written: Floats, card_at: Callable[[int], Card]
    ) -> None:
        halves = ((card, k) for name in _BY_GRIDS for card in cards[name] for k in (0, 4) if card.text(k))
        by_grids = [Card(card.name, card.fields[k : k + 4], card.file, card.line) for card, k in halves]
        self.defined = by_number([*(card for name in _BY_POINTS for card in cards[name]), *by_grids])
        default = next((card.whole(1, 0) for card in cards["GRDSET"]), 0)
        self._written, self._systems = written, np.where(rows[:, 1] < 0, default, rows[:, 1])
        self._frames: dict[int, tuple[Floats, Floats]] = {}
        self.numbers, self._first, position = np.unique(rows[:, 0], return_index=True, return_inverse=True)
        points, order = written.copy(), np.argsort(self._systems, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(self._systems[order])) + 1):
            if system := int(self._systems[own[0]]):
                points[own] = self._to_basic(system, points[own], self.defined.get(system) or card_at(int(own[0])))
        self.points: Floats = points[self._first]
        for repeated in np.flatnonzero((points != self.points[position]).any(axis=1))[:1]:
            raise card_at(int(repeated)).clash(card_at(int(self._first[position[repeated]])))

    def positions(self, numbers: Ints) -> Ints:
        """Return the index of each grid, or -1 if there is none."""
        found = np.minimum(self.numbers.searchsorted(numbers), self.numbers.size - 1)
        return np.where(self.numbers[found] == numbers, found, -1)

    def frame(self, number: int, user: Card, depth: int = 0) -> tuple[Floats, Floats]:
        """Return a coordinate system's origin, and its axes as rows."""
        if number not in self.defined:
            raise user.error(f"there is no CORD2R, CORD2C or CORD2S {number}, nor such a CORD1")
        if depth > MAX_FRAME_DEPTH:
            raise user.error(f"the coordinate systems are defined by each other, or over {MAX_FRAME_DEPTH} deep")
        if number not in self._frames:
            origin, on_z, in_xz = self._three_points(card := self.defined[number], depth + 1)
            y = np.cross(z := on_z - origin, in_xz - origin)
            if not np.linalg.norm(y):
                raise card.error("its three points lie on a line")
            axes = np.array([np.cross(y, z), y, z])
            self._frames[number] = origin, axes / np.linalg.norm(axes, axis=1, keepdims=True)
        return self._frames[number]

    def _three_points(self, card: Card, depth: int) -> Floats:
        """Return a system's origin, a point on its z axis and one in its xz plane, in the basic system."""
        if card.name in _BY_POINTS:
            written = np.reshape([card.real(field) for field in range(2, 11)], (3, 3))
            return self._to_basic(card.whole(1, 0), written, card, depth)
        numbers = np.array([card.whole(field) for field in (1, 2, 3)])
        for absent in numbers[(found := self.positions(numbers)) < 0]:
            raise card.error(f"there is no GRID {absent}")
        rows = self._first[found]
        return np.concatenate([self._to_basic(int(self._systems[k]), self._written[[k]], card, depth) for k in rows])

    def _to_basic(self, number: int, points: Floats, user: Card, depth: int = 0) -> Floats:
        if not number:
            return points
        origin, axes = self.frame(number, user, depth)
        r, theta, phi = points[:, 0], np.radians(points[:, 1]), np.radians(points[:, 2])
        if self.defined[number].name.endswith("C"):
            points = np.column_stack([r * np.cos(theta), r * np.sin(theta), points[:, 2]])
        elif self.defined[number].name.endswith("S"):
            points = (r * np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])).T
        return origin + points @ axes


class Properties:
    """The properties and thermal materials, in SI. `joules` is the file's unit of energy, if that is known."""

    def __init__(self, cards: dict[str, list[Card]], frames: Grids, metres: float, joules: float | None) -> None:
        self._properties = by_number(card for name in PROPERTIES for card in cards[name])
        self._materials = by_number(card for name in ("MAT4", "MAT5") for card in cards[name])
        self._tabulated = {card.whole(0): card.name for name in ("MATT4", "MATT5") for card in cards[name]}
        self._frames, self._metres, self._joules = frames, metres, joules

    def material_number(self, identifier: int) -> int:
        return self._properties[identifier].whole(1, 0) if identifier in self._properties else 0

    def section(self, identifier: int) -> float | None:
        """Return a shell's thickness, or a bar's area."""
        card = self._properties.get(identifier)
        if card is None or card.name == "PSOLID":
            return None
        if (size := card.real(2)) < 0:
            raise card.error("its size is negative")
        if card.name == "PTUBE":
            wall = card.real(3) or size / 2
            size = math.pi * wall * (size - wall)
        return size * self._metres ** (1 if card.name == "PSHELL" else 2) or None

    def material(self, identifier: int) -> Material | str:
        """Return a property's material, or the reason why the campaign has to give one."""
        if identifier not in self._properties:
            return f"the file has no {', '.join(PROPERTIES[:-1])} or {PROPERTIES[-1]} {identifier}"
        card = self._materials.get(wanted := self.material_number(identifier))
        if card is None:
            return f"the file has no MAT4 or MAT5 {wanted}"
        if wanted in self._tabulated:
            return f"the file's {self._tabulated[wanted]} {wanted} is not read; give a material with a table of T"
        if self._joules is None:
            return f"to use the file's {card.name} {wanted}, give its energy_unit: J, or mJ in tonnes and mm"
        heat = 2 if card.name == "MAT4" else 7
        capacity = number(card.real(heat) * card.real(heat + 1, 1.0) * self._joules / self._metres**3)
        entries = [card.real(1 + k) for k in (0, 1, 2, 1, 3, 4, 2, 4, 5)]
        tensor = card.real(1) * np.eye(3) if card.name == "MAT4" else np.reshape(entries, (3, 3))
        values, axes = np.linalg.eigh(tensor * self._joules / self._metres)
        if values.min() < 0 or not values.any() or capacity.payload < 0:
            return f"the file's {card.name} {wanted} has no conductivity, or a negative value"
        first, second, third = map(number, values)
        if card.name == "MAT4":
            return Material((first, second, third), capacity)
        owner = self._properties[identifier]
        if owner.name != "PSOLID" or not (owner.text(2) or "0").isdigit():
            return f"the file's MAT5 {wanted} follows each element's own axes; give a material with `axes`"
        if not (frame := owner.whole(2, 0)):
            return Material((first, second, third), capacity, axes.T)
        turned = axes.T @ self._frames.frame(frame, owner)[1]
        if not self._frames.defined[frame].name.endswith("R"):
            return f"the file's MAT5 {wanted} follows curved axes; give a material with `axes: cylindrical`"
        return Material((first, second, third), capacity, turned)


def read_nastran(path: Path, metres: float, joules: float | None) -> MeshFile:
    """Read a mesh, with groups like `property7`, `material2`, `set10` (elements) and `grids10` (the same SET1)."""
    cards, files, unused = _sorted_cards(path)
    grids = Grids(
        cards,
        np.array([(card.whole(0), card.whole(1, -1)) for card in cards["GRID"]], np.intp),
        np.array([(card.real(2), card.real(3), card.real(4)) for card in cards["GRID"]]),
        cards["GRID"].__getitem__,
    )
    index = {number: k for k, number in enumerate(grids.numbers.tolist())}
    elements = _by_number([*_elements(cards, index), *_surfaces(cards, index)])
    members: dict[int, list[int]] = defaultdict(list)
    for element, (card, _, _) in elements.items():
        if card.name != "CHBDYG":
            members[card.whole(1, element)].append(element)

    def cells(chosen: list[int]) -> Cells:
        rows: dict[str, list[list[int]]] = defaultdict(list)
        for element in chosen:
            rows[elements[element][1]].append(elements[element][2])
        return Cells((kind, np.array(listed)) for kind, listed in rows.items())

    blocks: dict[str, list[tuple[str, Ints]]] = defaultdict(list)
    properties, known, numbers = [], Properties(cards, grids, metres, joules), np.array(list(elements), np.intp)
    for pid, chosen in members.items():
        blocks[f"property{pid}"] += (own := cells(chosen))
        properties.append(Property(own, known.material(pid), known.section(pid)))
        if material := known.material_number(pid):
            blocks[f"material{material}"] += own
    in_sets = set_members(cards, grids.numbers)
    for tag, positions in set_members(cards, numbers).items():
        blocks[f"set{tag}"] += cells(numbers[positions].tolist())
        blocks[f"grids{tag}"] = [("vertex", in_sets[tag][:, None])]
    blocks["chbdyg"] += cells([card.whole(0) for card in cards["CHBDYG"]])
    groups = {name: Cells(own) for name, own in blocks.items()}
    mesh = Mesh(metres * grids.points, grids.numbers, cells(list(elements)).distinct(), groups)
    return MeshFile(mesh, properties, files[1:], unused)


def _sorted_cards(path: Path) -> tuple[dict[str, list[Card]], list[Path], list[Finding]]:
    """Return the cards by name, the files that they came from, and warnings about what is not used."""
    cards: dict[str, list[Card]] = defaultdict(list)
    files: list[Path] = []
    unread, first = Counter[str](), None
    for card in read_cards(path, files):
        if card.name in _READ and (card.name != "CHBDYG" or card.text(2) in _SURFACES):
            cards[card.name].append(card)
            refuse_too_many(len(cards["GRID"]), path)
        elif card.name in ("CPYRAM", "CPYRA", "CONROD", "CTRIAX6"):
            raise card.error("this kind of element cannot be read")
        elif kind := unread_kind(card):
            unread[kind], first = unread[kind] + 1, first or card
    if not cards["GRID"]:
        raise InputError("it has no GRID cards, so it is no Nastran bulk data", path)
    for other in cards["GRDSET"][1:]:
        if other.content() != cards["GRDSET"][0].content():
            raise other.error(f"there is another GRDSET, on line {cards['GRDSET'][0].line}")
    return cards, files, list(warnings(cards, unread, first))


def _by_number(elements: list[tuple[Card, str, list[int]]]) -> dict[int, tuple[Card, str, list[int]]]:
    found: dict[int, tuple[Card, str, list[int]]] = {}
    for element in elements:
        if (number := element[0].whole(0)) in found:
            raise element[0].clash(found[number][0])
        found[number] = element
    return found


def _elements(cards: dict[str, list[Card]], index: dict[int, int]) -> Iterator[tuple[Card, str, list[int]]]:
    for name, kinds in _ELEMENTS.items():
        # Only these have nothing after their grids.
        most = 27 if name in ("CHEXA", "CTETRA", "CPENTA", "CQUAD9") else max(kinds)
        for card in cards[name]:
            fields = [k for k in range(2, min(2 + most, len(card.fields))) if card.fields[k] not in ("", "0")]
            if len(fields) not in kinds or fields[-1] != len(fields) + 1:
                advice = "; that is Gmsh's own element, which is read from its .msh file" * (len(fields) == 27)
                raise card.error(f"it should have {' or '.join(map(str, kinds))} grids, and has {len(fields)}{advice}")
            row = _grids(card, fields, index)
            yield card, kinds[len(row)], [row[k] for k in _BRICK] if len(row) == 20 else row


def _surfaces(cards: dict[str, list[Card]], index: dict[int, int]) -> Iterator[tuple[Card, str, list[int]]]:
    for card in cards["CHBDYG"]:
        kind, count = _SURFACES[card.text(2)]
        yield card, kind, _grids(card, list(range(8, 8 + count)), index)


def _grids(card: Card, fields: list[int], index: dict[int, int]) -> list[int]:
    try:
        return [index[card.whole(field)] for field in fields]
    except KeyError as error:
        raise card.error(f"there is no GRID {error.args[0]}") from None


def set_members(cards: dict[str, list[Card]], numbers: Ints) -> dict[int, Ints]:
    """Return for each SET1 the positions of those of the numbers that it names, in rising order."""
    if not cards["SET1"]:
        return {}
    order, found, total = np.argsort(numbers, kind="stable"), {}, 0
    rising = numbers[order]
    for tag, card in by_number(cards["SET1"]).items():
        lows, highs = _ranges(card)
        # Each range begins where those before it have ended, so that overlaps count once.
        ends = np.maximum.accumulate(rising.searchsorted(highs, "right"))
        sizes = np.maximum(ends - np.maximum(rising.searchsorted(lows), np.append(0, ends)[:-1]), 0)
        if (total := total + sizes.sum()) > MAX_SET_MEMBERS:
            raise card.error(f"the sets may have {MAX_SET_MEMBERS:,} members in all")
        found[tag] = np.sort(order[np.repeat(ends - sizes.cumsum(), sizes) + np.arange(sizes.sum())])
    return found


def _ranges(card: Card) -> Ints:
    """Return the first and the last numbers of a SET1's ranges, ordered by the first. A lone number is a range too."""
    fields = [k for k in range(1, len(card.fields)) if card.fields[k] not in ("", "SKIN")]
    ranges = [(card.whole(k),) * 2 for k in fields if card.fields[k] != "THRU"]
    triples = zip(fields, fields[1:], fields[2:], strict=False)
    spans = [(card.whole(before), card.whole(after)) for before, k, after in triples if card.fields[k] == "THRU"]
    return np.array(sorted([*ranges, *spans]), np.intp).reshape(-1, 2).T
