"""A mesh's geometry: built in or from a file, moved to its place, and with its groups."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from correlate.campaign.model.reading import entries
from correlate.campaign.schema.meshes import GroupSection, MeshSection
from correlate.campaign.source.document import Place
from correlate.campaign.source.keys import Keys
from correlate.core.errors import suggestion
from correlate.formats.meshes import MeshFile, read_mesh
from solver import ModelError
from solver.arrays import Floats
from solver.physics.fem.elements import ELEMENTS
from solver.physics.fem.mesh import MAX_NODES, Cells, Mesh, box, cylinder

ONCE = "the mesh is assembled once, as the file is read. Of its sizes, only a thickness or a bar's area can vary"
_KINDS = {
    **{"hex8": "hexahedron", "hex20": "hexahedron20", "hex27": "hexahedron27", "tet4": "tetra", "tet10": "tetra10"},
    **{"quad4": "quad", "quad8": "quad8", "quad9": "quad9", "tri3": "triangle", "tri6": "triangle6"},
}


def read_shape(section: MeshSection, keys: Keys) -> MeshFile:
    if section.file:
        assert section.length_unit
        path = keys.scope.files.path(section.file, keys.place)
        shape = read_mesh(path, section.length_unit, section.energy_unit)
        keys.scope.files.paths.update(dict.fromkeys(shape.included))
        keys.scope.findings.add(*shape.warnings)
    else:
        shape = MeshFile(_built_in(section, keys))
    mesh = replace(shape.mesh, points=shape.mesh.points + settled_list(keys / "origin")).with_standard_groups()
    for name, group in section.groups.items():
        place = keys.place / "groups" / name
        if name in mesh.groups:
            raise place.error(f"the mesh has a group '{name}' already")
        mesh = replace(mesh, groups={**mesh.groups, name: _picked(mesh, group, Keys(group, keys.scope, place))})
    return replace(shape, mesh=mesh)


def settled_list(keys: Keys, reason: str = ONCE) -> Floats:
    return np.array([entry.settled(reason) for entry in entries(keys)])


def union(names: list[str], groups: Mapping[str, Cells], find: Callable[[str], Cells], place: Place) -> Cells:
    cells = Cells()
    for name in names:
        try:
            cells |= find(name)
        except (KeyError, ModelError):
            raise place.error(f"the mesh has no group '{name}'{suggestion(name, groups)}") from None
    return cells


def _built_in(section: MeshSection, keys: Keys) -> Mesh:
    shape = section.box or section.cylinder
    assert shape
    keys, dimension = keys / ("box" if section.box else "cylinder"), len(shape.divisions)
    kind = _KINDS[section.element or ("hex8" if dimension == 3 else "quad4")]
    if ELEMENTS[kind].dimension != dimension:
        suited = ", ".join(name for name, other in _KINDS.items() if ELEMENTS[other].dimension == dimension)
        raise keys.place.error(f"with {dimension} divisions the element is one of {suited}, not {section.element}")
    divisions = [(keys / "divisions" / k).count(1, MAX_NODES, ONCE) for k in range(dimension)]
    if section.box:
        if (size := settled_list(keys / "size")).min() <= 0:
            raise (keys.place / "size").error("every size should be above 0")
        return box(size.tolist(), divisions, kind)
    radius, inner, height = ((keys / key).settled(ONCE) for key in ("radius", "inner_radius", "height"))
    if not (0 <= inner < radius and height > 0):
        raise keys.place.error("the height should be above 0, and the radius above the inner_radius")
    return cylinder(radius, inner, height, divisions, kind)


def _picked(mesh: Mesh, section: GroupSection, keys: Keys) -> Cells:
    cells = union(section.of, mesh.groups, mesh.groups.__getitem__, keys.place / "of")
    centres, margin = cells.centres(mesh.points), 1e-9 * np.ptp(mesh.points, axis=0).max()
    chosen = np.ones(len(cells), bool)
    for axis, key in enumerate("xyz"):
        if (keys / key).given:
            low, high = np.sort(settled_list(keys / key))
            chosen &= (centres[:, axis] >= low - margin) & (centres[:, axis] <= high + margin)
    if not chosen.any():
        spans = (
            f"{key} {low:.4g} to {high:.4g}"
            for key, low, high in zip("xyz", centres.min(0), centres.max(0), strict=True)
        )
        raise keys.place.error(f"no cell has its centre there. The centres span {', '.join(spans)} m")
    return cells[chosen]
