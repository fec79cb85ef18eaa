"""A mesh before it has materials, its sets of cells, and the built-in box, plate, cylinder and tube."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Bools, Floats, Ints
from solver.errors import ModelError
from solver.physics.fem.elements import ELEMENTS

Keys = NDArray[np.uint64]


class Cells:
    """A set of cells holds a row of point indices for each, by kind. The two sides of a face are different cells."""

    def __init__(self, blocks: Iterable[tuple[str, Ints]] = ()) -> None:
        gathered: dict[str, list[Ints]] = {}
        for kind, rows in blocks:
            if len(rows):
                gathered.setdefault(kind, []).append(rows)
        self.blocks = {kind: np.concatenate(rows, dtype=np.intp) for kind, rows in gathered.items()}

    def __iter__(self) -> Iterator[tuple[str, Ints]]:
        return iter(self.blocks.items())

    def __len__(self) -> int:
        return sum(len(rows) for _, rows in self)

    def __getitem__(self, chosen: Bools) -> Cells:
        ends = np.cumsum([len(rows) for _, rows in self], dtype=np.intp)
        return Cells((kind, rows[mask]) for (kind, rows), mask in zip(self, np.split(chosen, ends), strict=False))

    def __or__(self, other: Cells) -> Cells:
        return Cells([*self, *(other - self)])

    def __sub__(self, other: Cells) -> Cells:
        return self[~np.isin(self._sides, other._sides)] if other else self

    def among(self, other: Cells) -> Bools:
        """Mark the cells that are also in the other set, in either orientation."""
        return np.isin(self._places, other._places)

    def distinct(self) -> Cells:
        """Return each cell once, whatever its orientation."""
        first = np.zeros(len(self), bool)
        first[np.unique(self._places, return_index=True)[1]] = True
        return self if first.all() else self[first]

    def unshared(self) -> Cells:
        """Return the cells that occur only once. Of a body's facets, these are its boundary."""
        _, position, count = np.unique(self._places, return_inverse=True, return_counts=True)
        return self[count[position] == 1]

    def of_dimension(self, *dimensions: int) -> Cells:
        return Cells((kind, rows) for kind, rows in self if ELEMENTS[kind].dimension in dimensions)

    def facets(self) -> Cells:
        """Return the facets of every cell, except those that have collapsed."""
        every = Cells((facet, rows[:, nodes]) for kind, rows in self for facet, nodes in ELEMENTS[kind].facets)
        return Cells((kind, rows[_corner_count(kind, rows) > ELEMENTS[kind].dimension]) for kind, rows in every)

    def mirrored(self) -> Cells:
        return Cells((kind, rows[:, ELEMENTS[kind].mirrored]) for kind, rows in self)

    def renumbered(self, position: Ints) -> Cells:
        """Return the cells with new point numbers, leaving out any with a point at position -1."""
        return Cells((kind, position[rows]) for kind, rows in self.within(position >= 0))

    def within(self, points: Bools) -> Cells:
        """Return the cells whose points are all among the marked ones."""
        return Cells((kind, rows[points[rows].all(axis=1)]) for kind, rows in self)

    def centres(self, points: Floats) -> Floats:
        return np.concatenate([np.empty((0, 3)), *(points[rows].mean(axis=1) for _, rows in self)])

    @cached_property
    def points(self) -> Ints:
        return np.flatnonzero(np.bincount(np.concatenate([np.empty(0, np.intp), *(r.ravel() for _, r in self)])))

    @cached_property
    def _places(self) -> Keys:
        return self._keys(lambda corners: corners)

    @cached_property
    def _sides(self) -> Keys:
        return self._keys(lambda corners: _hashed(corners + 3 * np.roll(corners, 1, axis=1)))

    def _keys(self, parts: Callable[[Keys], Keys]) -> Keys:
        """Key each cell by a sum of 64-bit hashes, which sorts far quicker than rows do."""
        corners = (rows[:, : len(ELEMENTS[kind].corners)].astype(np.uint64) for kind, rows in self)
        return np.concatenate([np.empty(0, np.uint64), *(parts(_hashed(c + 1)).sum(axis=1) for c in corners)])


def _hashed(keys: Keys) -> Keys:
    """Apply the mixing function of SplitMix64."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        keys = (keys ^ (keys >> np.uint64(shift))) * np.uint64(factor)
    return keys


def _corner_count(kind: str, rows: Ints) -> Ints:
    corners = rows[:, : len(ELEMENTS[kind].corners)]
    return np.asarray(np.maximum(np.count_nonzero(corners != np.roll(corners, 1, axis=1), axis=1), 1))


MAX_NODES = 5_000_000


@dataclass(frozen=True, eq=False)
class Mesh:
    """A mesh has `points` in m, named by `numbers`. Its `cells` are the elements, and the faces that a file lists."""

    points: Floats
    numbers: Ints
    cells: Cells
    groups: Mapping[str, Cells]
    #: How far the true surface may lie outside the elements, m.
    slack: float = 0.0

    @cached_property
    def solids(self) -> Cells:
        """Return the solid elements, all made right-handed, so that their facets look outwards."""
        blocks = []
        for kind, rows in self.cells.of_dimension(3):
            element = ELEMENTS[kind]
            tangents = element.functions(element.nodes.mean(axis=0)[None])[1][0] @ self.points[rows]
            blocks.append((kind, np.where(np.linalg.det(tangents)[:, None] < 0, rows[:, element.mirrored], rows)))
        return Cells(blocks)

    @cached_property
    def skin(self) -> Cells:
        """Return the outer faces of the solids."""
        return self.solids.facets().unshared()

    @cached_property
    def shells(self) -> Cells:
        """Return the surface elements that are no solid's face."""
        surfaces = self.cells.of_dimension(2)
        return surfaces[~surfaces.among(self.solids.facets())] if surfaces else surfaces

    def with_standard_groups(self) -> Mesh:
        """Add the groups `all`, `surface`, `front`, `back` and `edges`, unless the file has one of that name.

        The outer faces in a group are turned to look outwards.
        """
        groups = {"all": Cells([*self.solids, *self.shells]) or self.cells.of_dimension(1)}
        groups |= {"surface": Cells([*self.skin, *self.shells, *self.shells.mirrored()])}
        groups |= {"front": self.shells, "back": self.shells.mirrored(), "edges": self.shells.facets().unshared()}
        for name, cells in self.groups.items():
            groups[name] = Cells([*cells[~cells.among(self.skin)], *self.skin[self.skin.among(cells)]])
        return replace(self, groups={name: cells for name, cells in groups.items() if cells})


def box(size: Sequence[float], divisions: Sequence[int], kind: str) -> Mesh:
    """Mesh a box from the origin. With two sizes it is a shell in the plane z = 0, whose front looks up."""
    unit, rows = _grid(divisions, kind)
    points = np.zeros((len(unit), 3))
    points[:, : len(size)] = unit * size
    sides = [(f"{'xyz'[axis]}{end}", axis, at) for axis in range(len(size)) for at, end in enumerate(("min", "max"))]
    return _mesh(points, unit, Cells([(kind, rows)]), sides)


def cylinder(radius: float, inner_radius: float, height: float, divisions: Sequence[int], kind: str) -> Mesh:
    """Mesh a cylinder about z, from z = 0. Divisions run outwards, around and along; without the first, a shell."""
    element = ELEMENTS[kind]
    if element.shape == "tetra" and not inner_radius:
        raise ModelError("a cylinder without a bore needs hexahedra")
    if divisions[-2] < 3:
        raise ModelError("a cylinder needs at least 3 divisions around")
    unit, rows = _grid(divisions, kind)
    solid = len(divisions) == 3
    r = inner_radius + (radius - inner_radius) * unit[:, 0] if solid else np.full(len(unit), radius)
    angle = 2 * np.pi * unit[:, -2]
    points = np.column_stack([r * np.cos(angle), r * np.sin(angle), height * unit[:, -1]])
    # The seam is closed, and the points on the axis become one at each level.
    joined = unit.copy()
    joined[(unit[:, -2] == 1) | (r == 0), -2] = 0
    _, first, position = np.unique(joined, axis=0, return_index=True, return_inverse=True)
    sides = [("bottom", -1, 0), ("top", -1, 1), *([("inner", 0, 0), ("outer", 0, 1)] if solid else [])]
    cells, half = Cells([(kind, position[rows])]), math.pi / divisions[-2]
    groups = {} if solid else {"outer": cells, "inner": cells.mirrored()}
    mesh = _mesh(points[first], unit[first], cells, sides)
    slack = radius * (half**4 / 24 if element.between else 1 - math.cos(half))
    return Mesh(mesh.points, mesh.numbers, cells, {**mesh.groups, **groups}, 1.1 * slack)


def _mesh(points: Floats, unit: Floats, cells: Cells, sides: list[tuple[str, int, int]]) -> Mesh:
    outer = np.any([unit[:, axis] == at for _, axis, at in sides], axis=0)
    facets = Cells((kind, rows[outer[rows].any(axis=1)]) for kind, rows in cells).facets()
    groups = {name: facets.within(unit[:, axis] == at) for name, axis, at in sides}
    return Mesh(points, np.arange(1, len(points) + 1), cells, groups)


def _grid(divisions: Sequence[int], kind: str) -> tuple[Floats, Ints]:
    """Return a structured grid's points in the unit square or cube, and the point indices of its elements."""
    element = ELEMENTS[kind]
    order = 2 if element.between else 1
    shape = [order * count + 1 for count in divisions]
    if math.prod(shape) > MAX_NODES:
        raise ModelError(f"that makes {math.prod(shape):,} nodes, and a mesh may have {MAX_NODES:,}")
    linear = ELEMENTS[element.shape].functions(element.nodes)[0]
    offsets = np.rint([order * linear @ corners for corners in _pieces(kind)]).astype(np.intp)
    origins = order * np.indices(divisions).reshape(len(shape), -1).T
    strides = np.cumprod([1, *shape[:-1]])
    rows = ((origins @ strides)[:, None, None] + offsets @ strides).reshape(-1, len(linear))
    used, position = np.unique(rows, return_inverse=True)
    unit = np.array(np.unravel_index(used, shape, order="F")).T / (np.array(shape) - 1)
    return unit, position.reshape(rows.shape)


def _pieces(kind: str) -> list[Floats]:
    """Return the corners of the elements that fill one grid cell. Simplices follow Kuhn's triangulation."""
    element = ELEMENTS[kind]
    if element.shape in ("quad", "hexahedron"):
        return [element.corners]
    steps = np.eye(element.dimension)
    paths = [np.cumsum([0 * steps[0], *order], axis=0) for order in permutations(steps)]
    return [path if np.linalg.det(path[1:]) > 0 else path[[1, 0, *range(2, len(path))]] for path in paths]
