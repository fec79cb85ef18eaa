"""A module as a network: its cells, conduction, convection, surroundings in each phase, and internal radiation.

A component's node is in the middle of its cell. The insulation's is on its inner face and the skin's on its outer,
where they exchange heat, so that a thick insulation keeps all of its resistance. The air is one stirred node.
The faces that border on the air exchange grey radiation at their cells' temperatures, with shadows and reflections.
The ends face other modules, so each is closed by an isothermal lid that passes no heat on.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import TypeAlias

import numpy as np

from solver.arrays import Floats
from solver.errors import ModelError
from solver.expressions.tree import ONE, ZERO, Expr, number
from solver.model.model import Model, Part
from solver.model.parts import Coupling, CouplingKind, Load, LoadKind, Node
from solver.physics.aerothermal.continuum import with_plate
from solver.physics.hardware.conduction import in_series
from solver.physics.hardware.rocket.module import (
    AROUND,
    ASCENT,
    AXIAL,
    DESCENT,
    MICROGRAVITY,
    PRELAUNCH,
    RADIAL,
    RECOVERY,
    Cell,
    Cylinder,
    Face,
    Heating,
    Module,
    Sky,
)
from solver.physics.orbit.orbits import EARTH
from solver.physics.radiation.cavity import Cavity
from solver.physics.radiation.exchange import with_exchange
from solver.physics.radiation.facets import Facets
from solver.physics.radiation.shapes import SEGMENTS
from solver.physics.radiation.surface import Surface
from solver.physics.radiation.view_factors import ViewFactors, view_factors

#: W/m2/K. Without convection, it gives the air the wall's temperature in steady state, rather than none.
_LEAST_CONVECTION = 1e-12
SPACE = 2.7
#: W/m2/K. Holds 10 mm of aluminium within 1e-3 K of a measured temperature that changes by 4 K/s.
SKIN_TIE = 1e8
_AZIMUTHS = 720
LID_EMISSIVITY = 0.8
#: Each may be coupled to every other.
MAX_FACES = 5_000
#: The view factors of a closed cavity, from its surfaces and the rays for each.
Tracer: TypeAlias = Callable[[Sequence[Surface], int], ViewFactors]
_TRACE = partial(view_factors, closed=True)


def with_module(model: Model, module: Module, trace: Tracer = _TRACE) -> Model:
    """Add the module to the model. `trace` finds the view factors, and lets a caller cache them."""
    faces = sorted(_exposed_faces(module) + _lids(module)) if module.rays else []
    if len(faces) > MAX_FACES:
        raise ModelError(f"{len(faces):,} faces would radiate, and {MAX_FACES:,} may; use fewer cells")
    parts = (add(module) for add in (_cells, _conduction, _convection, _cooling, _surroundings))
    grown = model.extended(chain.from_iterable(parts))
    if isinstance(heating := module.flight.skin, Heating):
        cylinder, flying = module.cylinder, module.flight.during(ASCENT, DESCENT)
        areas = {
            module.node(cell): number(cylinder.area(Face(cell, RADIAL, 1)))
            for cell in cylinder.ring(cylinder.rings - 1)
        }
        grown = with_plate(grown, module.name, areas, heating.stream, heating.layer, flying)
    grown = replace(grown, shapes={**model.shapes, module.name: module})
    return _with_radiation(grown, module, faces, trace) if module.rays else grown


def _exposed_faces(module: Module) -> list[Face]:
    """Return the faces of components and of the insulation that border on air."""
    cylinder, solids = module.cylinder, module.solids
    faces = ((face, cylinder.opposite(face).cell) for cell in solids for face in cylinder.faces(cell))
    return [
        face
        for face, beyond in faces
        if beyond not in solids and beyond.ring <= module.film and 0 <= beyond.level < cylinder.levels
    ]


def _cells(module: Module) -> Iterator[Part]:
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
    """Return a cell's capacity in J/K. Half of the insulation's goes to the skin's node, which is nearer to it."""
    if cell.ring <= module.film:
        return module.cylinder.volume(cell) * module.solids[cell].material.heat_capacity
    half = module.cylinder.volume(cell._replace(ring=module.film + 1)) * module.insulation.heat_capacity / 2
    return half if cell.ring == module.film + 1 else half + module.cylinder.volume(cell) * module.skin.heat_capacity


def _conduction(module: Module) -> Iterator[Part]:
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
    conductance = k / (a + b) if k is k_other else in_series(k / a, k_other / b)
    for component in (first, second) if first is not second else ():
        if component.contact is not None:
            conductance = in_series(conductance, component.contact * cylinder.area(face))
    return conductance


def _convection(module: Module) -> Iterator[Part]:
    """Couple each exposed face to the air, and the outer ring to the insulation through the still film."""
    cylinder, flight = module.cylinder, module.flight
    coefficients = [h if module.pressurised or k != MICROGRAVITY else ZERO for k, h in enumerate(module.convection)]
    h = flight.by_phase(coefficients)
    gas = module.air_conductivity * (ONE if module.pressurised else flight.during(PRELAUNCH, ASCENT, DESCENT, RECOVERY))
    for face in _exposed_faces(module):
        node, area = module.node(face.cell), cylinder.area(face)
        inside = module.solids[face.cell].material.conductivity / cylinder.resistance(face)
        value = in_series(inside, h * area) if face.cell.ring < module.film else (h + _LEAST_CONVECTION) * area
        yield Coupling(node, module.node("air"), "convective", value, label="convection")
        if face.cell.ring < (film := face.beyond).ring == module.film:
            wall = module.node(film._replace(ring=module.film + 1))
            yield Coupling(node, wall, "conductive", in_series(inside, gas / cylinder.across(film)), label="film")


def _cooling(module: Module) -> Iterator[Part]:
    if not (cooler := module.cooler):
        return
    yield Node(module.node("cooler"), boundary=cooler.temperature, label="cooler")
    cooled = [cell for cell, component in module.solids.items() if component.name == cooler.component]
    value = cooler.conductance * module.flight.during(PRELAUNCH) / sum(map(module.cylinder.volume, cooled))
    for cell in cooled:
        share = value * module.cylinder.volume(cell)
        yield Coupling(module.node(cell), module.node("cooler"), "conductive", share, label="cooler")


def _surroundings(module: Module) -> Iterator[Part]:
    flight, cylinder = module.flight, module.cylinder
    # A measured temperature has all of the radiation in it already.
    measured = [] if isinstance(flight.skin, Heating) else [flight.skin]
    in_space = flight.during(MICROGRAVITY) if measured else flight.during(ASCENT, MICROGRAVITY, DESCENT)
    held: CouplingKind = "conductive"
    ties: list[tuple[str, Expr | float, CouplingKind, Expr]] = [
        ("pad", flight.pad.temperature, "convective", flight.pad.convection * flight.during(PRELAUNCH)),
        *(("measured", skin, held, SKIN_TIE * flight.during(ASCENT, DESCENT)) for skin in measured),
        ("space", SPACE, "radiative", module.skin.emissivity * in_space),
        ("ground", flight.ground.temperature, "convective", flight.ground.convection * flight.during(RECOVERY)),
    ]
    sun, reflected, earth = exposure(flight.sky, cylinder.sectors)
    fluxes: list[tuple[LoadKind, Expr, Floats]] = [
        ("solar", module.absorptivity * flight.sky.sun * in_space, sun),
        ("albedo", module.absorptivity * flight.sky.sun * flight.sky.albedo * in_space, reflected),
        ("planet", module.skin.emissivity * flight.sky.infrared * in_space, earth),
    ]
    yield from (Node(module.node(name), boundary=temperature, label=name) for name, temperature, _, _ in ties)
    for cell in cylinder.ring(cylinder.rings - 1):
        node, area = module.node(cell), cylinder.area(Face(cell, RADIAL, 1))
        for name, _, kind, value in ties:
            yield Coupling(node, module.node(name), kind, area * value, label=name)
        for source, flux, shares in fluxes:
            if share := float(shares[cell.sector]):
                yield Load(node, area * share * flux, kind=source, label="skin")


def exposure(sky: Sky, sectors: int) -> tuple[Floats, Floats, Floats]:
    """Return each sector's mean cosine to the sun, share of albedo x sun that arrives, and view factor to the Earth.

    The ground in view is taken to be lit as it is straight below the rocket.
    """
    count = sectors * -(-_AZIMUTHS // sectors)
    azimuths = (np.arange(count) + 0.5) * 2 * np.pi / count
    normals, sun, earth = _unit(np.pi / 2, azimuths), _unit(*sky.sun_direction), _unit(*sky.earth_direction)
    ratio = EARTH.radius / (EARTH.radius + sky.altitude)
    lit = sun @ earth < np.sqrt(1 - ratio**2)
    each = np.array([lit * np.maximum(sun @ normals, 0), _view_of_sphere(earth @ normals, ratio)])
    direct, view = each.reshape(2, sectors, -1).mean(axis=(1, 2) if sky.spinning else 2, keepdims=True)[..., 0]
    direct, view = np.broadcast_to(direct, sectors), np.broadcast_to(view, sectors)
    return direct, view * max(-float(sun @ earth), 0.0), view


def _unit(tilt: float, azimuth: Floats | float) -> Floats:
    return np.array(np.broadcast_arrays(np.sin(tilt) * np.cos(azimuth), np.sin(tilt) * np.sin(azimuth), np.cos(tilt)))


def _view_of_sphere(cosines: Floats, ratio: float) -> Floats:
    """Return the view factors from plates with these cosines to a sphere, whose radius over distance is `ratio`.

    Clipping the arguments extends the formula for a sphere cut by the plate's horizon to one wholly in or out of view.
    """
    rim, sines = np.sqrt(1 - ratio**2), np.sqrt(np.maximum(1 - cosines**2, 1e-30))
    seen = ratio**2 * cosines * np.arccos(np.clip(-rim * cosines / (ratio * sines), -1, 1))
    cut = np.arccos(np.minimum(rim / sines, 1)) - rim * np.sqrt(np.maximum(ratio**2 - cosines**2, 0))
    return np.asarray((seen + cut) / np.pi)


def _with_radiation(model: Model, module: Module, faces: list[Face], trace: Tracer) -> Model:
    cylinder = module.cylinder
    surfaces = []
    for face in faces:
        if component := module.solids.get(face.cell):
            node = module.node(face.cell)
            surfaces.append(Surface.on(node, _facets(cylinder, face), node, component.material.emissivity))
        else:
            node = module.node("bottom" if face.cell.level < 0 else "top")
            surfaces.append(Surface.on(node, _facets(cylinder, face), node, LID_EMISSIVITY))
    model = model.extended(Node(module.node(end), label=end) for end in ("bottom", "top"))
    return with_exchange(model, Cavity(module.name, tuple(surfaces), trace(surfaces, module.rays)))


def _lids(module: Module) -> list[Face]:
    """Return the lids, as faces of the cells below and above the cylinder."""
    cylinder = module.cylinder
    empty = [cell for ring in range(module.film + 1) for cell in cylinder.ring(ring) if cell not in module.solids]
    beyond = (cylinder.opposite(Face(cell, AXIAL, side)) for cell in empty for side in (0, 1))
    return [face for face in beyond if not 0 <= face.cell.level < cylinder.levels]


def _facets(cylinder: Cylinder, face: Face) -> Facets:
    """Return a face as facets that radiate away from its cell."""
    if not 0 <= face.cell.level < cylinder.levels:
        return _facets(cylinder, cylinder.opposite(face)).flipped()
    ring, sector, level = face.cell
    edges = [
        np.array(cylinder.radii[ring : ring + 2]),
        np.linspace(sector, sector + 1, -(-SEGMENTS // cylinder.sectors) + 1) * cylinder.angle,
        np.array(cylinder.heights[level : level + 2]),
    ]
    edges[face.axis] = edges[face.axis][[-face.side]]
    radius, angle, height = np.meshgrid(*edges, indexing="ij")
    grid = np.stack([radius * np.cos(angle), radius * np.sin(angle), height], axis=-1).squeeze(face.axis)
    corners = np.stack([grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]], axis=2).reshape(-1, 4, 3)
    # Radius, angle and height are right-handed, so the other two in their order face along +r, -angle and +z.
    flat = Facets.at(corners) if bool(face.side) != (face.axis == AROUND) else Facets.at(corners).flipped()
    return replace(flat, areas=flat.areas * cylinder.area(face) / flat.areas.sum())
