"""Gmsh files of versions 2 and 4, as text or binary, with their physical groups."""

import io
import re
from contextlib import redirect_stderr
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from correlate.errors import InputError, require_extra
from correlate.formats.files import read_bytes
from correlate.formats.meshes.mesh_file import MeshFile
from correlate.formats.tables.decoding import decode_bytes
from solver.fem.cells import Cells
from solver.fem.elements import ELEMENTS
from solver.fem.mesh import Mesh

_BINARY = re.compile(rb"\$MeshFormat\s+[\d.]+\s+1\s")
_ENTITIES = ("point", "curve", "surface", "volume")


def read_gmsh(path: Path, metres: float) -> MeshFile:
    """Nodes are numbered in the file's order. A physical group without a name is called like `surface7`."""
    found = _parsed(path)
    for block in found.cells:
        if block.type not in ELEMENTS:
            raise _unknown_kind(block.type, path)
        if block.data.size and not 0 <= block.data.min() <= block.data.max() < len(found.points):
            raise InputError("an element names a node that the file does not have", path)
    if not np.isfinite(found.points).all():
        raise InputError("a node's coordinates are not numbers", path)
    # Version 2 repeats an element for each group that it is in.
    cells = Cells((block.type, block.data) for block in found.cells).distinct()
    return MeshFile(Mesh(metres * found.points, np.arange(1, len(found.points) + 1), cells, _groups(found)))


def _unknown_kind(kind: str, path: Path) -> InputError:
    kinds = "tetrahedra, hexahedra, triangles, quadrilaterals and lines of order 1 or 2, and prisms of order 1"
    return InputError(f"it has elements of the kind '{kind}'. Those that can be read are {kinds}", path)


def _parsed(path: Path) -> Any:
    meshio, content = require_extra("meshio", "fem"), read_bytes(path)
    if b"$MeshFormat" not in content[:4096].replace(b"\0", b""):
        raise InputError("this is no Gmsh mesh: it does not begin with $MeshFormat", path)
    if b"$EndElements" not in content.replace(b"\0", b""):
        raise InputError("it has no elements, or is cut short", path)
    try:
        with TemporaryDirectory() as folder, redirect_stderr(io.StringIO()):
            if not _BINARY.search(content, 0, 4096):
                source = Path(folder) / "mesh.msh"  # meshio takes only a real file, and only plain UTF-8
                source.write_bytes(_all_tagged(decode_bytes(content, path, None)[0].lstrip()).encode())
                return meshio.gmsh.read(source)
            return meshio.gmsh.read(path)
    except InputError:
        raise
    except Exception as error:  # meshio lets through whatever a damaged file causes
        if kind := re.fullmatch(r"'((wedge|pyramid)\d+)'", str(error)):
            raise _unknown_kind(kind[1], path) from None
        if "Incompatible cell data" in str(error):
            cause = "only some of its elements are in physical groups; save it as text, or without `Save all`"
            raise InputError(cause, path) from None
        raise InputError(f"this Gmsh file cannot be read: {str(error) or 'it is damaged'}", path) from None


def _all_tagged(text: str) -> str:
    """Version 4.1 with each entity that is in no physical group put in group 0, as meshio needs all or none."""
    before, mark, rest = text.partition("$Entities\n")
    if not mark or not re.search(r"\$MeshFormat\s+4\.1\s", before):
        return text
    entities, end, after = rest.partition("$EndEntities")
    counts, *rows = (line.split() for line in entities.splitlines() if line.strip())
    for k, row in enumerate(rows):
        if row[field := 4 if k < int(counts[0]) else 7] == "0":
            row[field] = "1 0"
    return "".join([before, mark, *(" ".join(row) + "\n" for row in (counts, *rows)), end, after])


def _groups(found: Any) -> dict[str, Cells]:
    names = {(int(dimension), int(tag)): name for name, (tag, dimension) in found.field_data.items()}
    members: dict[str, list[tuple[str, Any]]] = {}
    for block, tags in zip(found.cells, found.cell_data.get("gmsh:physical", ()), strict=False):
        dimension = ELEMENTS[block.type].dimension
        for tag in filter(None, np.unique(tags).tolist()):
            name = names.get((dimension, abs(tag)), f"{_ENTITIES[dimension]}{abs(tag)}")
            members.setdefault(name, []).append((block.type, block.data[tags == tag]))
    # In version 4 an entity's further groups are only here.
    for name in found.cell_sets.keys() & found.field_data.keys():
        chosen = zip(found.cells, found.cell_sets[name], strict=True)
        members.setdefault(name, []).extend((b.type, b.data[rows]) for b, rows in chosen if rows is not None)
    return {name: Cells(blocks).distinct() for name, blocks in members.items()}
