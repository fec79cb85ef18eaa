"""A surface from a file: Gmsh and Nastran as for finite elements, and other formats through meshio."""

import io
from collections.abc import Iterable
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np

from correlate.campaign.hardware.keys import Keys
from correlate.campaign.schema.geometry import SurfaceMeshSection
from correlate.errors import InputError, require_extra, suggestion
from correlate.formats.meshes import METRES, read_mesh
from solver.arrays import Floats, Ints
from solver.fem.cells import Cells
from solver.radiation import Facets

MOST_FACETS = 2_000_000
_ELEMENT_FILES = (".msh", ".bdf", ".nas", ".dat", ".blk", ".bulk", ".fem", ".nastran")


def read_mesh_facets(keys: Keys) -> Facets:
    section, files = keys.written, keys.scope.files
    assert isinstance(section, SurfaceMeshSection)
    path = files.path(section.file, keys.place)
    read = _elements if path.suffix.lower() in _ELEMENT_FILES else _polygons
    corners = files.once(("surface", path, section.group), lambda: read(path, section.group, keys))
    if not 0 < len(corners) <= MOST_FACETS:
        raise InputError(f"a surface has 1 to {MOST_FACETS:,} triangles or quadrilaterals, not {len(corners):,}", path)
    whole = Facets.at(METRES[section.length_unit] * corners)
    return whole if section.patches == "one" else Facets.at(whole.corners, np.arange(whole.areas.size))


def _elements(path: Path, group: str | None, keys: Keys) -> Floats:
    """By default the shells and the outer faces of the solids."""
    found = read_mesh(path, "m")
    keys.scope.files.paths.update(dict.fromkeys(found.included))
    mesh = found.mesh.with_standard_groups()
    _check_group(group, mesh.groups, path)
    return _corners(mesh.points, mesh.groups[group] if group else Cells([*mesh.skin, *mesh.shells]))


def _polygons(path: Path, group: str | None, keys: Keys) -> Floats:
    meshio = require_extra("meshio", "radiation")
    try:
        # On a file that it cannot parse, meshio prints and exits, or raises whatever its parser ran into.
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()), np.errstate(all="ignore"):
            mesh = meshio.read(path)
        points = np.pad(np.asarray(mesh.points, float)[:, :3], ((0, 0), (0, max(3 - mesh.points.shape[1], 0))))
        chosen = mesh.cell_sets.get(group, [slice(None)] * len(mesh.cells))
        blocks = [(b.type, b.data[rows]) for b, rows in zip(mesh.cells, chosen, strict=True) if rows is not None]
        corners = _corners(points, blocks)
    except (Exception, SystemExit):
        raise InputError("it cannot be read as a mesh, such as STL, OBJ, PLY or VTK", path) from None
    _check_group(group, mesh.cell_sets, path)
    return corners


def _check_group(group: str | None, known: Iterable[str], path: Path) -> None:
    if group is not None and group not in known:
        raise InputError(f"it has no group '{group}'{suggestion(group, known)}", path)


def _corners(points: Floats, blocks: Iterable[tuple[str, Ints]]) -> Floats:
    """Polygons become fans of triangles. Lines and solids are left out."""
    cells = [np.empty((0, 4), np.intp)]
    for kind, rows in blocks:
        if kind.startswith("quad"):
            cells.append(rows[:, :4])
        elif kind.startswith(("tri", "polygon")):
            sides = 3 if kind.startswith("tri") else rows.shape[1]
            cells.append(rows[:, [[0, k, k + 1, k + 1] for k in range(1, sides - 1)]].reshape(-1, 4))
    return points[np.concatenate(cells, dtype=np.intp, casting="unsafe")]
