"""Nastran bulk data: grids, conduction elements, their properties and thermal materials, and sets."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from correlate.errors import InputError
from correlate.formats.meshes.cards import Card, read_cards
from correlate.formats.meshes.mesh_file import MeshFile, Property, refuse_too_many
from correlate.formats.meshes.nastran_frames import FRAMES, Frames
from correlate.formats.meshes.nastran_properties import MATERIALS, PROPERTIES, Properties
from solver.arrays import Ints
from solver.fem.cells import Cells
from solver.fem.mesh import Mesh

#: For each card, the kind of element by its number of grids.
_ELEMENTS = {
    "CHEXA": {8: "hexahedron", 20: "hexahedron20"},
    "CTETRA": {4: "tetra", 10: "tetra10"},
    "CPENTA": {6: "wedge"},
    "CQUAD8": {4: "quad", 8: "quad8"},
    "CQUAD": {4: "quad", 8: "quad8", 9: "quad9"},
    "CTRIA6": {3: "triangle", 6: "triangle6"},
    **{name: {4: "quad"} for name in ("CQUAD4", "CQUADR")},
    **{name: {3: "triangle"} for name in ("CTRIA3", "CTRIAR")},
    **{name: {2: "line"} for name in ("CROD", "CBAR", "CBEAM", "CTUBE")},
}
_SURFACES = {"AREA3": ("triangle", 3), "AREA4": ("quad", 4), "AREA6": ("triangle6", 6), "AREA8": ("quad8", 8)}
#: Nastran numbers a brick's upright edges before its top ones.
_BRICK = [*range(12), *range(16, 20), *range(12, 16)]
_READ = {"GRID", "GRDSET", "CHBDYG", "SET1", *_ELEMENTS, *PROPERTIES, *MATERIALS, *FRAMES}
_HARMLESS = {"PARAM", "MAT1", "MAT2", "MAT8", "MAT9", "EIGRL", "EIGR", "NLPARM", "TSTEPNL", "PLOTEL", "MDLPRM"}


def read_nastran(path: Path, metres: float, joules: float | None) -> MeshFile:
    """Groups are called like `property7`, `material2`, `set10` (of elements) and `grids10` (of the same SET1)."""
    cards, files, skipped = _sorted_cards(path)
    frames = Frames(cards)
    numbers, points = frames.grids()
    index = {number: k for k, number in enumerate(numbers.tolist())}
    elements = _by_number([*_elements(cards, index), *_surfaces(cards, index)])
    members: dict[int, list[int]] = defaultdict(list)
    for number, (card, _, _) in elements.items():
        if card.name != "CHBDYG":
            members[card.whole(1, number)].append(number)

    def cells(chosen: list[int]) -> Cells:
        rows: dict[str, list[list[int]]] = defaultdict(list)
        for number in chosen:
            rows[elements[number][1]].append(elements[number][2])
        return Cells((kind, np.array(listed)) for kind, listed in rows.items())

    groups, properties, known = {}, [], Properties(cards, frames, metres, joules)
    for number, chosen in members.items():
        groups[f"property{number}"] = own = cells(chosen)
        properties.append(Property(own, known.material(number), known.section(number)))
        if material := known.material_number(number):
            groups[f"material{material}"] = Cells([*groups.get(f"material{material}", ()), *own])
    for card in cards["SET1"]:
        groups[f"set{card.whole(0)}"] = cells(_listed(card, np.array(list(elements), np.intp)).tolist())
        grids = [index[number] for number in _listed(card, numbers).tolist()]
        groups[f"grids{card.whole(0)}"] = Cells([("vertex", np.array(grids, np.intp)[:, None])])
    groups["chbdyg"] = cells([card.whole(0) for card in cards["CHBDYG"] if card.whole(0) in elements])
    warnings = list(_doubts(cards, skipped))
    return MeshFile(
        Mesh(metres * points, numbers, cells(list(elements)).distinct(), groups), properties, files[1:], warnings
    )


def _sorted_cards(path: Path) -> tuple[dict[str, list[Card]], list[Path], Counter[str]]:
    """The cards by name, the files that they came from, and how many of each other kind there are."""
    cards: dict[str, list[Card]] = defaultdict(list)
    files: list[Path] = []
    skipped: Counter[str] = Counter()
    for card in read_cards(path, files):
        if card.name in _READ:
            cards[card.name].append(card)
            refuse_too_many(len(cards["GRID"]), path)
        elif card.name in ("CPYRAM", "CPYRA", "CONROD", "CTRIAX6"):
            raise card.error("this kind of element cannot be read")
        elif card.name not in _HARMLESS:
            skipped[card.name] += 1
    if not cards["GRID"]:
        raise InputError("it has no GRID cards, so it is no Nastran bulk data", path)
    return cards, files, skipped


def _by_number(elements: list[tuple[Card, str, list[int]]]) -> dict[int, tuple[Card, str, list[int]]]:
    found = {}
    for element in elements:
        if (number := element[0].whole(0)) in found:
            raise element[0].error("another element has this number")
        found[number] = element
    return found


def _elements(cards: dict[str, list[Card]], index: dict[int, int]) -> Iterator[tuple[Card, str, list[int]]]:
    for name, kinds in _ELEMENTS.items():
        most = 15 if name == "CPENTA" else max(kinds)
        for card in cards[name]:
            fields = [k for k in range(2, min(2 + most, len(card.fields))) if card.fields[k] not in ("", "0")]
            if len(fields) not in kinds or fields[-1] != len(fields) + 1:
                raise card.error(f"it should have {' or '.join(map(str, kinds))} grids, and has {len(fields)}")
            row = _grids(card, fields, index)
            yield card, kinds[len(row)], [row[k] for k in _BRICK] if len(row) == 20 else row


def _surfaces(cards: dict[str, list[Card]], index: dict[int, int]) -> Iterator[tuple[Card, str, list[int]]]:
    for card in (card for card in cards["CHBDYG"] if card.text(2) in _SURFACES):
        kind, count = _SURFACES[card.text(2)]
        yield card, kind, _grids(card, list(range(8, 8 + count)), index)


def _grids(card: Card, fields: list[int], index: dict[int, int]) -> list[int]:
    try:
        return [index[card.whole(field)] for field in fields]
    except KeyError as error:
        raise card.error(f"there is no GRID {error.args[0]}") from None


def _listed(card: Card, among: Ints) -> Ints:
    """Those of the numbers that a SET1 names."""
    fields = [k for k in range(1, len(card.fields)) if card.fields[k] not in ("", "SKIN")]
    chosen = np.isin(among, [card.whole(k) for k in fields if card.fields[k] != "THRU"])
    for before, field, after in zip(fields, fields[1:], fields[2:], strict=False):
        if card.fields[field] == "THRU":
            chosen |= (among >= card.whole(before)) & (among <= card.whole(after))
    return among[chosen]


def _doubts(cards: dict[str, list[Card]], skipped: Counter[str]) -> Iterator[str]:
    if skipped:
        counts = ", ".join(f"{name} ({count:,})" for name, count in skipped.most_common(20))
        yield f"these cards are not read, so give any load, boundary or joint among them as a condition: {counts}"
    shells = (card for name in ("CQUAD4", "CQUADR", "CTRIA3", "CTRIAR") for card in cards[name])
    if any(any(card.fields[10:14]) for card in shells):
        yield "thicknesses at the corners of elements are not read; that of their property is taken"
