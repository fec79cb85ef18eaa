"""A radiating surface from a file: Gmsh and Nastran as for finite elements, OBJ, legacy VTK, and others by meshio."""

import io
import re
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

import numpy as np

from correlate.core.errors import InputError, require_extra, suggestion
from correlate.core.findings import Finding, Location
from correlate.formats.files import read_bytes
from correlate.formats.meshes import NASTRAN, read_mesh
from correlate.formats.meshes.legacy_vtk import read_legacy_vtk
from correlate.formats.tables import decode
from solver.arrays import Bools, Floats, Ints
from solver.physics.fem.mesh import Cells

MAX_CONCAVE_CORNERS = 1000
_STRAIGHT = 1e-4
_ELEMENT_FILES = (".msh", *NASTRAN)
_POLYGON_FILES = (".obj", ".stl", ".ply", ".vtk", ".vtu")


class SurfaceFile(NamedTuple):
    """`corners` are facets by four corners by xyz, in the file's unit. A triangle repeats its last corner."""

    corners: Floats
    included: Sequence[Path] = ()
    warnings: Sequence[Finding] = ()


def read_surface(path: Path, group: str | None) -> SurfaceFile:
    """Read the facets of a group, or by default all shells and the outer faces of a finite-element mesh's solids."""
    suffix = path.suffix.lower()
    if suffix in _ELEMENT_FILES:
        found = read_mesh(path, "m")
        mesh = found.mesh.with_standard_groups()
        _check_group(group, mesh.groups, path)
        cells = mesh.groups[group] if group else Cells([*mesh.skin, *mesh.shells])
        unread = [warning for warning in found.warnings if warning.code == "unread_cards"]  # They may be elements.
        return SurfaceFile(_corners(mesh.points, cells, path), found.included, unread)
    if suffix == ".obj":
        return SurfaceFile(_wavefront(path, group))
    if suffix not in _POLYGON_FILES:
        raise InputError(f"the name of a mesh file ends in one of {', '.join(_POLYGON_FILES + _ELEMENT_FILES)}", path)
    _check_group(group, (), path)
    points, blocks = read_legacy_vtk(path) if suffix == ".vtk" else _by_meshio(path)
    if any(rows.size and not 0 <= rows.min() <= rows.max() < len(points) for _, rows in blocks):
        raise InputError("a cell names a point that the file does not have", path)
    others = {kind: None for kind, _ in blocks if not kind.startswith(("quad", "tri", "polygon", "line", "vertex"))}
    text = f"only triangles, quadrilaterals and polygons make a surface, and not its cells of {', '.join(others)}"
    if not len(corners := _corners(points, blocks, path)) and others:
        raise InputError(f"{text}; extract the surface, and save that", path)
    return SurfaceFile(corners, warnings=[Finding("unread_cells", text, Location(path))] * bool(others))


def _by_meshio(path: Path) -> tuple[Floats, list[tuple[str, Ints]]]:
    meshio = require_extra("meshio", "radiation")
    if path.suffix.lower() == ".ply" and not re.search(rb"\nend_header\s", read_bytes(path)):
        raise InputError("it has no end_header, so it is no PLY file or is cut short", path)  # meshio would never stop
    try:
        # On a file that it cannot parse, meshio prints and exits, or raises whatever its parser ran into.
        with redirect_stdout(said := io.StringIO()), redirect_stderr(said), np.errstate(all="ignore"):
            mesh = meshio.read(path)
        points = np.pad(np.asarray(mesh.points, float)[:, :3], ((0, 0), (0, max(3 - mesh.points.shape[1], 0))))
        return points, [(block.type, np.asarray(block.data, np.intp)) for block in mesh.cells]
    except (Exception, SystemExit) as error:
        reason = " ".join((said.getvalue() if isinstance(error, SystemExit) else repr(error)).split())[:200]
        raise InputError(f"it cannot be read as a {path.suffix} file ({reason})", path) from None


def _wavefront(path: Path, group: str | None) -> Floats:
    """Read an OBJ file here, since meshio refuses the usual one, whose normals are fewer than its points."""
    points: list[tuple[float, float, float]] = []
    faces: dict[int, list[list[int]]] = {}
    names, known = [], []
    for line, text in enumerate(decode(path)[0].splitlines(), 1):
        word, *rest = text.partition("#")[0].split() or [""]
        try:
            if word == "v":
                points.append((float(rest[0]), float(rest[1]), float(rest[2])))
            elif word in ("g", "o"):
                known += (names := [*rest, " ".join(rest)])
            elif word == "f" and (group is None or group in names):
                numbers = [int(corner.partition("/")[0]) for corner in rest]
                if len(numbers) < 3 or not all(0 < abs(number) <= len(points) for number in numbers):
                    raise IndexError
                faces.setdefault(len(numbers), []).append([n - 1 if n > 0 else len(points) + n for n in numbers])
        except (ValueError, IndexError):
            raise InputError(
                "a point has three coordinates, and a face three or more known points", path, line
            ) from None
    _check_group(group, known, path)
    blocks = [("quad" if sides == 4 else "polygon", np.array(rows)) for sides, rows in faces.items()]
    return _corners(np.array(points).reshape(-1, 3), blocks, path)


def _check_group(group: str | None, known: Iterable[str], path: Path) -> None:
    if group is not None and group not in known:
        raise InputError(f"it has no group '{group}'{suggestion(group, known)}", path)


def _corners(points: Floats, blocks: Iterable[tuple[str, Ints]], path: Path) -> Floats:
    """Make facets of cells. Polygons, and quadrilaterals that are not convex, become triangles. Others are left out."""
    cells = [np.empty((0, 4), np.intp)]
    for kind, rows in blocks:
        if kind.startswith(("quad", "tri", "polygon")):
            rows = rows[:, : {"q": 4, "t": 3}.get(kind[0])]
            convex, sides = _is_convex(points[rows]), rows.shape[1]
            fan = [[0, 1, 2, 3]] if kind.startswith("quad") else [[0, k, k + 1, k + 1] for k in range(1, sides - 1)]
            cells.append(rows[convex][:, np.array(fan, np.intp)].reshape(-1, 4))
            cells += [row[_ears(points[row], path)] for row in rows[~convex]]
    return points[np.concatenate(cells, dtype=np.intp, casting="unsafe")]


def _normals(polygons: Floats) -> Floats:
    """Return twice the area vector of each polygon, by Newell's sum."""
    arms = polygons - polygons[:, :1]
    return np.asarray(np.cross(arms, np.roll(arms, -1, axis=1)).sum(axis=1))


def _is_convex(polygons: Floats) -> Bools:
    """Mark the polygons in which no corner turns against the others, by more than rounded coordinates would."""
    if polygons.shape[1] < 4:
        return np.ones(len(polygons), bool)
    with np.errstate(all="ignore"):  # A point that is not finite is refused later.
        edges, normals = np.roll(polygons, -1, axis=1) - polygons, _normals(polygons)
        turns = np.einsum("pkx,px->pk", np.cross(edges, np.roll(edges, -1, axis=1)), normals)
        return np.asarray(~(turns.min(axis=1) < -_STRAIGHT * (normals**2).sum(axis=1) / polygons.shape[1] ** 2))


def _ears(polygon: Floats, path: Path) -> Ints:
    """Cut a polygon into triangles by ear clipping, and return their corners with the last repeated."""
    if len(polygon) > MAX_CONCAVE_CORNERS:
        raise InputError(f"a face that is not convex may have {MAX_CONCAVE_CORNERS:,} corners; save triangles", path)
    normal = _normals(polygon[None])[0]
    along = np.argmax(np.abs(normal))
    flat = (polygon - polygon[0])[:, (along + 1) % 3] + 1j * np.sign(normal[along]) * (polygon - polygon[0])[
        :, along - 1
    ]
    ring, ears, failures, zero = deque(range(len(flat))), [], 0, 1e-12 * abs(normal[along])
    while len(ring) > 2:
        ear = flat[corners := [ring[-1], ring[0], ring[1]]]
        others = flat[ring]
        others = np.append(others[(others[:, None] != ear).all(axis=1)], ear[2])
        sides = ((np.roll(ear, -1) - ear).conj() * (others[:, None] - ear)).imag  # positive to the left of an edge
        if abs(area := sides[-1, 0]) <= zero or (area > 0 and not (sides[:-1] >= -zero).all(axis=1).any()):
            ears.append([*corners, corners[2]])
            failures = 0
            ring.popleft()
        elif (failures := failures + 1) > len(ring):
            raise InputError(f"the face at {polygon[0].round(9).tolist()} crosses itself", path)
        ring.rotate(-1)
    return np.array(ears, np.intp)
