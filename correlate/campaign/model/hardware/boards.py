"""Reading printed circuit boards."""

from correlate.campaign.model.hardware.materials import if_given, positive, small_length
from correlate.campaign.model.reading import entries, name_of
from correlate.campaign.schema.materials import BoardSection, EdgeSection
from correlate.campaign.source.keys import Keys
from solver import Coupling, Model, State
from solver.expressions.scope import bind
from solver.expressions.tree import STATEFUL, total
from solver.physics.hardware.board import Board, Disc, Laminate, Rectangle

MAX_CELLS = 100
#: No board is this long, m.
LONGEST = 2.0
_SHAPES = "it shapes the board's cells"


def _extent(keys: Keys) -> float:
    small_length(keys, LONGEST)
    return keys.in_si("m").settled(_SHAPES)


def _cells(keys: Keys) -> Rectangle | Disc:
    counts = [count.count(1, MAX_CELLS) for count in entries(keys / "cells")]
    if (keys / "diameter").given:
        return Disc(_extent(keys / "diameter"), counts[0])
    x, y = map(_extent, entries(keys / "size"))
    return Rectangle((x, y), (counts[0], counts[-1]))


def _laminate(keys: Keys) -> Laminate:
    layers = [
        (positive(layer / "thickness", "m") * (layer / "count").amount(), (layer / "coverage").amount(most=1))
        for layer in entries(keys / "layers")
    ]
    thickness = small_length(keys / "thickness")
    if (share := keys.nominal(total([t for t, _ in layers]) / thickness) or 0) >= 1:
        cause = f"the copper is {share:.3g} times as thick as the board; write a unit, as in `35 um`"
        raise (keys.place / "layers").error(cause)
    return Laminate(thickness, layers, positive(keys / "copper", "W/m/K"), positive(keys / "dielectric", "W/m/K"))


def _mounted(board: Board, keys: Keys, model: Model) -> list[Coupling]:
    cells, node = board.cells, (keys / "node").node(model)
    at, size = [x.in_si("m").settled(_SHAPES) for x in entries(keys / "at")], [*map(_extent, entries(keys / "size"))]
    if len(at) not in (0, 2) or len(size) > len(cells.size) or (at and not size):
        raise keys.place.error("`at` is x and y, and goes with a `size`: along x and y, or one number")
    size = size * (len(cells.size) // len(size)) if size else list(cells.size)
    for middle, side, whole in zip(at or [s / 2 for s in cells.size], size, cells.size, strict=True):
        if abs(middle - whole / 2) + side / 2 > whole / 2 * (1 + 1e-9):
            raise keys.place.error(f"the footprint of '{node}' reaches beyond the board; `at` is its centre")
    if any(side < pitch * (1 - 1e-9) for side, pitch in zip(size, cells.pitch, strict=True)):
        cause = f"the footprint of '{node}' is smaller than a cell, so its heat spreads too easily; give more `cells`"
        keys.scope.findings.warn("coarse_board", cause, keys.place)
    conductance, vias = if_given(keys / "conductance", "W/K"), (keys / "vias").amount(most=1)
    return board.mounted(node, cells.covered(at, size), conductance, vias)


def add_board(model: Model, keys: Keys) -> Model:
    board = Board(name_of(keys), _cells(keys), _laminate(keys))
    power = (keys / "power").in_si("W").expression() if (keys / "power").given else None
    model = board.added_to(model, (keys / "capacity").in_si("J/K").amount(), power)
    found = {"in_plane_conductivity": board.laminate.in_plane, "through_conductivity": board.laminate.through}
    if any(value.uses & STATEFUL for value in bind(list(found.values()), keys.scope.definitions)):
        return model  # they differ from cell to cell
    return model.extended(State(f"{board.name}.{key}", value=value, unit="W/m/K") for key, value in found.items())


def join_board(model: Model, keys: Keys) -> Model:
    """Couple a board to what holds it and to what it carries, once all nodes are there."""
    section = keys.written
    assert isinstance(section, BoardSection)
    board, couplings = Board(section.name, _cells(keys), _laminate(keys)), []
    for edge in entries(keys / "edges"):
        assert isinstance(edge.written, EdgeSection)
        sides = list(dict.fromkeys(edge.written.sides or board.cells.edges()))
        couplings += board.held((edge / "node").node(model), sides, if_given(edge / "conductance", "W/K"))
    for mount in entries(keys / "mounts"):
        couplings += _mounted(board, mount, model)
    return model.extended(couplings)
