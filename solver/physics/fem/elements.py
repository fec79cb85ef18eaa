"""Reference elements, under meshio's names and in VTK's order of nodes. The shape functions are scikit-fem's."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from solver.arrays import Floats, Ints

#: For each shape: its corners, and the corners of each facet, anticlockwise from outside.
_SHAPES = {
    "vertex": ("", ""),
    "line": ("0 1", "0 1"),
    "triangle": ("00 10 01", "01 12 20"),
    "quad": ("00 10 11 01", "01 12 23 30"),
    "tetra": ("000 100 010 001", "021 013 123 203"),
    "wedge": ("000 100 010 001 101 011", "021 345 0143 1254 2035"),
    "hexahedron": ("000 100 110 010 001 101 111 011", "0473 1265 0154 3762 0321 4567"),
}
_HEXAHEDRON_EDGES = "01 12 23 30 45 56 67 74 04 15 26 37"


@dataclass(frozen=True)
class Element:
    """A reference element. `between` has the corners around each further node, and `degree` is the quadrature's."""

    shape: str
    basis: str
    degree: int
    vtk: int
    between: str = ""

    @cached_property
    def corners(self) -> Floats:
        return np.array([list(corner) for corner in _SHAPES[self.shape][0].split(" ")], float)

    @cached_property
    def nodes(self) -> Floats:
        """Return the nodes' reference coordinates, which run from 0 to 1."""
        further = (self.corners[list(map(int, among))].mean(axis=0) for among in self.between.split())
        return np.array([*self.corners, *further])

    @property
    def dimension(self) -> int:
        return int(self.corners.shape[1])

    @cached_property
    def _library(self) -> tuple[Any, Ints]:
        import skfem

        element = getattr(skfem, self.basis)()
        return element, _matched(self.nodes, element.doflocs)

    def functions(self, at: Floats) -> tuple[Floats, Floats]:
        """Return the shape functions N, points by nodes, and their gradients, points by directions by nodes."""
        if not self.dimension:
            return np.ones((len(at), 1)), np.zeros((len(at), 0, 1))
        element, order = self._library
        values, gradients = zip(*(element.lbasis(at.T, k) for k in order), strict=True)
        return np.array(values).T, np.array(gradients).T

    @cached_property
    def quadrature(self) -> tuple[Floats, Floats]:
        """Return the quadrature's points and weights."""
        if not self.dimension:
            return np.zeros((1, 0)), np.ones(1)
        if self.shape == "wedge":  # scikit-fem's weights add up to half its volume
            (across, areas), (along, lengths) = ELEMENTS["triangle"].quadrature, ELEMENTS["line"].quadrature
            points = np.array([[*a, *b] for a in across for b in along])
            return points, np.outer(areas, lengths).ravel()
        from skfem.quadrature import get_quadrature

        points, weights = get_quadrature(self._library[0].refdom, self.degree)
        return points.T, weights

    @cached_property
    def is_nodal(self) -> bool:
        """Say whether every shape function has a positive integral, so that the nodes can be quadrature points."""
        points, weights = self.quadrature
        return bool((weights @ self.functions(points)[0]).min() > 1e-9)

    @cached_property
    def facets(self) -> list[tuple[str, Ints]]:
        """Return the kind and the nodes of each facet."""
        found = []
        for written in _SHAPES[self.shape][1].split():
            shape, corners = ("vertex", "line", "triangle", "quad")[len(written) - 1], list(map(int, written))
            for kind in (kind for kind in reversed(ELEMENTS) if ELEMENTS[kind].shape == shape):
                places = ELEMENTS[shape].functions(ELEMENTS[kind].nodes)[0] @ self.corners[corners]
                if (nodes := _matched(places, self.nodes)).min() >= 0:
                    found.append((kind, nodes))
                    break
        return found

    @cached_property
    def mirrored(self) -> Ints:
        """Return the order of nodes that reverses the element's orientation."""
        swapped = self.nodes[:, [1, 0, 2][: self.dimension]] if self.dimension > 1 else 1 - self.nodes
        return _matched(swapped, self.nodes)


def _matched(wanted: Floats, among: Floats) -> Ints:
    """Return the position of each wanted point among the others, or -1 if it is not there."""
    same = np.abs(wanted[:, None] - among).sum(axis=2) < 1e-9
    return np.where(same.any(axis=1), same.argmax(axis=1), -1)


ELEMENTS = {
    "vertex": Element("vertex", "", 0, 1),
    "line": Element("line", "ElementLineP1", 3, 3),
    "line3": Element("line", "ElementLineP2", 5, 21, "01"),
    "triangle": Element("triangle", "ElementTriP1", 2, 5),
    "triangle6": Element("triangle", "ElementTriP2", 4, 22, "01 12 20"),
    "quad": Element("quad", "ElementQuad1", 3, 9),
    "quad8": Element("quad", "ElementQuadS2", 5, 23, "01 12 23 30"),
    "quad9": Element("quad", "ElementQuad2", 5, 28, "01 12 23 30 0123"),
    "tetra": Element("tetra", "ElementTetP1", 2, 10),
    "tetra10": Element("tetra", "ElementTetP2", 5, 24, "01 12 20 03 13 23"),
    "wedge": Element("wedge", "ElementWedge1", 2, 13),
    "hexahedron": Element("hexahedron", "ElementHex1", 3, 12),
    "hexahedron20": Element("hexahedron", "ElementHexS2", 5, 25, _HEXAHEDRON_EDGES),
    "hexahedron27": Element(
        "hexahedron", "ElementHex2", 5, 29, f"{_HEXAHEDRON_EDGES} {_SHAPES['hexahedron'][1]} 01234567"
    ),
}
