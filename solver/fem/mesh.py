"""A mesh as it is made or read, before it has materials."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solver.arrays import Floats, Ints
from solver.fem.cells import Cells
from solver.fem.elements import ELEMENTS

MOST_NODES = 5_000_000


@dataclass(frozen=True, eq=False)
class Mesh:
    """`points` are in m, and `numbers` name them. `cells` are the elements, and the faces that a file lists."""

    points: Floats
    numbers: Ints
    cells: Cells
    groups: Mapping[str, Cells]
    #: How far the true surface may lie outside the elements, m.
    slack: float = 0.0

    @cached_property
    def solids(self) -> Cells:
        """All right-handed, so that their facets look outwards."""
        blocks = []
        for kind, rows in self.cells.of_dimension(3):
            element = ELEMENTS[kind]
            tangents = element.functions(element.nodes.mean(axis=0)[None])[1][0] @ self.points[rows]
            blocks.append((kind, np.where(np.linalg.det(tangents)[:, None] < 0, rows[:, element.mirrored], rows)))
        return Cells(blocks)

    @cached_property
    def skin(self) -> Cells:
        """The outer faces of the solids."""
        return self.solids.facets().unshared()

    @cached_property
    def shells(self) -> Cells:
        """The surfaces that are no solid's face."""
        surfaces = self.cells.of_dimension(2)
        return surfaces[~surfaces.among(self.solids.facets())] if surfaces else surfaces

    def with_standard_groups(self) -> Mesh:
        """`all`, `surface`, and for shells `front`, `back` and `edges`, unless the file has such a group.

        The outer faces in a group are turned to look outwards.
        """
        groups = {"all": Cells([*self.solids, *self.shells]) or self.cells.of_dimension(1)}
        groups |= {"surface": Cells([*self.skin, *self.shells, *self.shells.mirrored()])}
        groups |= {"front": self.shells, "back": self.shells.mirrored(), "edges": self.shells.facets().unshared()}
        for name, cells in self.groups.items():
            groups[name] = Cells([*cells[~cells.among(self.skin)], *self.skin[self.skin.among(cells)]])
        return replace(self, groups={name: cells for name, cells in groups.items() if cells})
