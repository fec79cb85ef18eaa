"""What a mesh file holds."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from solver.fem.cells import Cells
from solver.fem.mesh import Mesh
from solver.fem.part import Material


@dataclass(frozen=True)
class Property:
    """What the file says of some elements. In the place of a material that cannot serve is the reason why."""

    cells: Cells
    material: Material | str
    #: A shell's thickness in m, or a bar's area in m2.
    section: float | None = None


@dataclass(frozen=True)
class MeshFile:
    mesh: Mesh
    properties: Sequence[Property] = ()
    included: Sequence[Path] = ()
    warnings: Sequence[str] = ()
