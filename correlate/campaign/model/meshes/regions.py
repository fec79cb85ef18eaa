"""Which material and which thickness each element has."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from correlate.campaign.model.meshes.conditions import varying
from correlate.campaign.model.meshes.shapes import ONCE, settled_list, union
from correlate.campaign.model.reading import entries
from correlate.campaign.schema.meshes import MaterialSection, MeshSection
from correlate.campaign.source.keys import Keys
from correlate.core.errors import suggestion
from correlate.formats.meshes import MeshFile
from solver.arrays import Floats
from solver.expressions.tree import ONE, ZERO, Expr, number
from solver.physics.fem.mesh import Cells, Mesh
from solver.physics.fem.part import Material, Region

Library: TypeAlias = dict[str, Keys]
_SECTIONS = {1: "area", 2: "thickness"}


@dataclass(frozen=True)
class _Layer:
    """The material and sections, by dimension, given for some cells. A text says why a material cannot serve."""

    cells: Cells
    material: Material | str | None
    sections: Mapping[int, Expr]


def read_regions(shape: MeshFile, section: MeshSection, keys: Keys, library: Library) -> list[Region]:
    """Assign materials and sections from the file, the mesh's own keys and each region, of which the later wins."""
    mesh, origin = shape.mesh, settled_list(keys / "origin")
    layers = [
        _Layer(found.cells, found.material, dict.fromkeys(_SECTIONS, number(found.section)) if found.section else {})
        for found in shape.properties
    ]
    body = Cells([*mesh.solids, *mesh.shells]) or mesh.cells.of_dimension(1)
    body = Cells([*body, *(block for layer in layers if layer.sections for block in layer.cells)]).distinct()
    layers.append(_layer(body, keys, library, origin))
    for k, region in enumerate(section.regions):
        cells = union(region.on, mesh.groups, mesh.groups.__getitem__, keys.place / "regions" / k / "on")
        layers.append(_layer(cells, keys / "regions" / k, library, origin))
        # A thickness makes a shell of a solid's face, and an area makes a bar of an edge.
        body = Cells([*body, *cells.of_dimension(*layers[-1].sections)]).distinct()
        if not cells.among(body).any():
            raise (keys.place / "regions" / k).error("these are faces or edges; give them a thickness or an area")
    if not body:
        raise keys.place.error("the mesh has no elements")
    if idle := sum(np.count_nonzero(~found.cells.among(body)) for found in shape.properties):
        keys.scope.findings.warn(
            "idle_elements", f"{section.file}: {idle:,} shells and bars have no thickness or area, and only mark groups"
        )
    return [region for dimension in (3, 2, 1) for region in _resolved(mesh, body, dimension, layers, keys)]


def _layer(cells: Cells, keys: Keys, library: Library, origin: Floats) -> _Layer:
    given = {dimension: keys / key for dimension, key in _SECTIONS.items() if (keys / key).given}
    for dimension, size in given.items():
        if not cells.of_dimension(dimension):
            raise size.place.error(f"{size.key} is for {'shells' if dimension == 2 else 'bars'}, and there are none")
    sections = {dimension: varying(size, size.amount(zero=False)) for dimension, size in given.items()}
    material = keys / "material"
    if isinstance(name := material.written, str):
        if name not in library:
            raise material.place.error(f"there is no material '{name}'{suggestion(name, library)}")
        material = library[name]
    return _Layer(cells, _material(material, origin) if material.given else None, sections)


def _material(keys: Keys, origin: Floats) -> Material:
    section = keys.written
    assert isinstance(section, MaterialSection)
    along = entries(keys / "conductivity")
    first, second, third = ([varying(key, key.amount(zero=len(along) > 1)) for key in along] * 3)[:3]
    capacity = ZERO
    if section.density is not None:
        capacity = varying(keys, (keys / "density").amount() * (keys / "specific_heat").amount())
    if section.axes == "cylindrical":
        return Material((first, second, third), capacity, centre=origin)
    return Material((first, second, third), capacity, _axes(keys / "axes") if section.axes else None)


def _axes(keys: Keys) -> Floats:
    """Read a material's axes. The second direction need only lie in the plane of the first two."""
    first, towards = (settled_list(keys / k, ONCE) for k in (0, 1))
    third = np.cross(first, towards)
    if np.linalg.norm(third) <= 1e-9 * np.linalg.norm(first) * np.linalg.norm(towards):
        raise keys.place.error("the two axes should point in different directions")
    axes = np.array([first, np.cross(third, first), third])
    return np.asarray(axes / np.linalg.norm(axes, axis=1, keepdims=True))


def _resolved(mesh: Mesh, body: Cells, dimension: int, layers: list[_Layer], keys: Keys) -> list[Region]:
    cells = body.of_dimension(dimension)
    material_of, section_of = np.full((2, len(cells)), -1)
    for k, layer in enumerate(layers if cells else ()):
        covered = cells.among(layer.cells)
        material_of[covered & (layer.material is not None)] = k
        section_of[covered & (dimension in layer.sections)] = k
    regions, pair = [], material_of * (len(layers) + 1) + section_of
    for first in np.unique(pair, return_index=True)[1]:
        chosen, material = cells[pair == pair[first]], layers[material_of[first]].material
        if material_of[first] < 0 or not isinstance(material, Material):
            why = f": {material}" if material_of[first] >= 0 else ""
            raise keys.place.error(f"{_described(mesh, chosen)} have no material{why}")
        if dimension < 3 and section_of[first] < 0:
            raise keys.place.error(f"{_described(mesh, chosen)} have no {_SECTIONS[dimension]}")
        regions.append(
            Region(chosen, material, layers[section_of[first]].sections[dimension] if dimension < 3 else ONE)
        )
    return regions


def _described(mesh: Mesh, cells: Cells) -> str:
    holding = {name: len(group) for name, group in reversed(list(mesh.groups.items())) if cells.among(group).all()}
    smallest = min(holding, key=holding.__getitem__, default="all")
    return f"{len(cells):,} elements" + (f" of the group '{smallest}'" if smallest != "all" else "")
