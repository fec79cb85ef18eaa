"""The cells of a module, the conduction between them, and their convection to the air.

A component's node is in the middle of its cell. The insulation's is on its inner face and the skin's on its outer,
where they exchange heat, so that a thick insulation keeps all of its resistance. The air is one stirred node.
"""

from collections.abc import Iterator

from solver.expressions.tree import ONE, ZERO, Expr
from solver.hardware.rocket.cylinder import RADIAL, Cell, Face
from solver.hardware.rocket.module import ASCENT, DESCENT, MICROGRAVITY, PRELAUNCH, RECOVERY, Module
from solver.model.model import Part
from solver.model.parts import Coupling, Load, Node

#: W/m2/K. Without convection, it gives the air the wall's temperature in steady state, rather than none.
_TRACE = 1e-12


def exposed_faces(module: Module) -> list[Face]:
    """The faces of components and of the insulation that border on air."""
    cylinder, solids = module.cylinder, module.solids
    faces = ((face, cylinder.opposite(face).cell) for cell in solids for face in cylinder.faces(cell))
    return [
        face
        for face, beyond in faces
        if beyond not in solids and beyond.ring <= module.film and 0 <= beyond.level < cylinder.levels
    ]


def cells(module: Module) -> Iterator[Part]:
    cylinder, solids = module.cylinder, module.solids
    for cell, component in solids.items():
        yield Node(module.node(cell), capacity=_capacity(module, cell), label=component.name)
    for component in module.components:
        power = module.flight.by_phase(component.power) / sum(map(cylinder.volume, component.cells))
        for cell in component.cells if power is not ZERO else ():
            yield Load(module.node(cell), power * cylinder.volume(cell), label=component.name)
    empty = (cell for ring in range(module.film + 1) for cell in cylinder.ring(ring) if cell not in solids)
    yield Node(module.node("air"), capacity=sum(map(cylinder.volume, empty)) * module.air_heat_capacity, label="air")


def _capacity(module: Module, cell: Cell) -> Expr:
    """Half of the insulation is nearer to the skin's node than to its own."""
    if cell.ring <= module.film:
        return module.cylinder.volume(cell) * module.solids[cell].material.heat_capacity
    half = module.cylinder.volume(cell._replace(ring=module.film + 1)) * module.insulation.heat_capacity / 2
    return half if cell.ring == module.film + 1 else half + module.cylinder.volume(cell) * module.skin.heat_capacity


def conduction(module: Module) -> Iterator[Part]:
    cylinder, solids = module.cylinder, module.solids
    for cell in solids:
        for face in cylinder.faces(cell):
            if face.side and (other := cylinder.opposite(face)).cell in solids:
                ends = module.node(cell), module.node(other.cell)
                yield Coupling(*ends, "conductive", _conductance(module, face, other), label="conduction")


def _conductance(module: Module, face: Face, other: Face) -> Expr:
    cylinder, first, second = module.cylinder, module.solids[face.cell], module.solids[other.cell]
    a, b = cylinder.resistance(face), cylinder.resistance(other)
    if face.axis == RADIAL and face.cell.ring > module.film:
        a, b = cylinder.across(face.cell), cylinder.across(other.cell)
    k, k_other = first.material.conductivity, second.material.conductivity
    conductance = k / (a + b) if k is k_other else _in_series(k / a, k_other / b)
    for component in (first, second) if first is not second else ():
        if component.contact is not None:
            conductance = _in_series(conductance, component.contact * cylinder.area(face))
    return conductance


def _in_series(first: Expr, second: Expr) -> Expr:
    """Either may be 0."""
    return ZERO if ZERO in (first, second) else first * second / (first + second)


def convection(module: Module) -> Iterator[Part]:
    """To the air from each exposed face, and through the still film from the outer ring to the insulation."""
    cylinder, flight = module.cylinder, module.flight
    coefficients = [h if module.pressurised or k != MICROGRAVITY else ZERO for k, h in enumerate(module.convection)]
    h = flight.by_phase(coefficients)
    gas = module.air_conductivity * (ONE if module.pressurised else flight.during(PRELAUNCH, ASCENT, DESCENT, RECOVERY))
    for face in exposed_faces(module):
        node, area = module.node(face.cell), cylinder.area(face)
        inside = module.solids[face.cell].material.conductivity / cylinder.resistance(face)
        value = _in_series(inside, h * area) if face.cell.ring < module.film else (h + _TRACE) * area
        yield Coupling(node, module.node("air"), "convective", value, label="convection")
        if face.cell.ring < (film := face.beyond).ring == module.film:
            wall = module.node(film._replace(ring=module.film + 1))
            yield Coupling(node, wall, "conductive", _in_series(inside, gas / cylinder.across(film)), label="film")


def cooling(module: Module) -> Iterator[Part]:
    if not (cooler := module.cooler):
        return
    yield Node(module.node("cooler"), boundary=cooler.temperature, label="cooler")
    cooled = [cell for cell, component in module.solids.items() if component.name == cooler.component]
    value = cooler.conductance * module.flight.during(PRELAUNCH) / sum(map(module.cylinder.volume, cooled))
    for cell in cooled:
        share = value * module.cylinder.volume(cell)
        yield Coupling(module.node(cell), module.node("cooler"), "conductive", share, label="cooler")
