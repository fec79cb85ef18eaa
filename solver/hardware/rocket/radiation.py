"""Grey radiation between the faces that border on a module's air, with shadows and all reflections.

A face radiates at its cell's temperature. Each end is closed by an isothermal lid that passes no heat on.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from solver.errors import ModelError
from solver.hardware.rocket.cylinder import AROUND, AXIAL, Cylinder, Face
from solver.hardware.rocket.interior import exposed_faces
from solver.hardware.rocket.module import Module
from solver.model.model import Model
from solver.model.parts import Node
from solver.radiation.cavity import Cavity
from solver.radiation.exchange import with_exchange
from solver.radiation.facets import Facets
from solver.radiation.shapes import SEGMENTS
from solver.radiation.surface import Surface
from solver.radiation.views import ViewFactors

#: The view factors of a closed cavity, from its surfaces and the rays for each.
Tracer: TypeAlias = Callable[[Sequence[Surface], int], ViewFactors]

LID_EMISSIVITY = 0.8
#: Each may be coupled to every other.
MOST_FACES = 5_000


def with_radiation(model: Model, module: Module, trace: Tracer) -> Model:
    cylinder = module.cylinder
    faces = tuple(sorted(exposed_faces(module) + _lids(module)))
    if len(faces) > MOST_FACES:
        raise ModelError(f"{len(faces):,} faces would radiate, and {MOST_FACES:,} may; use fewer cells")
    surfaces = []
    for face in faces:
        if component := module.solids.get(face.cell):
            node = module.node(face.cell)
            surfaces.append(Surface.on(node, facets(cylinder, face), node, component.material.emissivity))
        else:
            node = module.node("bottom" if face.cell.level < 0 else "top")
            surfaces.append(Surface.on(node, facets(cylinder, face), node, LID_EMISSIVITY))
    model = model.extended(Node(module.node(end), label=end) for end in ("bottom", "top"))
    return with_exchange(model, Cavity(module.name, tuple(surfaces), trace(surfaces, module.rays)))


def _lids(module: Module) -> list[Face]:
    """As faces of the cells below and above the cylinder."""
    cylinder = module.cylinder
    empty = [cell for ring in range(module.film + 1) for cell in cylinder.ring(ring) if cell not in module.solids]
    beyond = (cylinder.opposite(Face(cell, AXIAL, side)) for cell in empty for side in (0, 1))
    return [face for face in beyond if not 0 <= face.cell.level < cylinder.levels]


def facets(cylinder: Cylinder, face: Face) -> Facets:
    """Active away from the cell."""
    if not 0 <= face.cell.level < cylinder.levels:
        return facets(cylinder, cylinder.opposite(face)).flipped()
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
