"""The cells of a sounding-rocket module as triangles, for the pictures of fields."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from solver import Model
from solver.arrays import Floats
from solver.hardware.rocket.cylinder import AROUND, AXIAL, RADIAL, Cell, Cylinder, Face
from solver.hardware.rocket.module import Module

#: A circle is drawn in about this many straight pieces, with which no edge between two of them shows.
SEGMENTS = 96


def modules(model: Model) -> list[Module]:
    """Those whose nodes the model still has."""
    found = [shape for shape in model.shapes.values() if isinstance(shape, Module)]
    return [module for module in found if all(module.node(cell) in model.index for cell in module.solids)]


def wall_and_inside(module: Module) -> tuple[list[Cell], list[Cell]]:
    """The skin, with the insulation showing where its upper half is cut away; and the components."""
    cylinder, skin = module.cylinder, module.cylinder.rings - 1

    def is_cut(cell: Cell) -> bool:
        return cell.sector >= cylinder.sectors / 2 and cell.level >= cylinder.levels // 2

    wall = [cell for ring in (skin - 1, skin) for cell in cylinder.ring(ring) if not is_cut(cell)]
    return wall, [cell for component in module.components for cell in component.cells]


def cell_faces(cylinder: Cylinder, cells: Sequence[Cell], values: Mapping[Cell, float]) -> tuple[Floats, Floats]:
    """Triangles by corners by xyz, and the value at each corner."""
    faces = list(_bare(cylinder, cells))
    triangles = [_triangles(cylinder, face) for face in faces]
    shown = np.repeat([values[face.cell] for face in faces], [len(own) for own in triangles])
    return np.concatenate(triangles), np.tile(shown[:, None], 3)


def places(module: Module) -> dict[str, Floats]:
    """For each component, the middles of its faces: where it may be pointed at."""
    cylinder = module.cylinder
    return {
        component.name: np.array([_middle(cylinder, face) for face in _bare(cylinder, component.cells)])
        for component in module.components
    }


def _bare(cylinder: Cylinder, cells: Sequence[Cell]) -> Iterator[Face]:
    drawn = set(cells)
    return (face for cell in cells for face in cylinder.faces(cell) if cylinder.opposite(face).cell not in drawn)


def _points(cylinder: Cylinder, cell: Cell, shares: Floats) -> Floats:
    """From shares of the way across the cell, outward, around and upward, to xyz."""
    radius = np.interp(cell.ring + shares[..., RADIAL], range(cylinder.rings + 1), cylinder.radii)
    height = np.interp(cell.level + shares[..., AXIAL], range(cylinder.levels + 1), cylinder.heights)
    angle = (cell.sector + shares[..., AROUND]) * cylinder.angle
    return np.stack([radius * np.cos(angle), radius * np.sin(angle), height], axis=-1)


def _middle(cylinder: Cylinder, face: Face) -> Floats:
    return _points(cylinder, face.cell, np.where(np.arange(3) == face.axis, face.side, 0.5))


def _triangles(cylinder: Cylinder, face: Face) -> Floats:
    steps = [np.linspace(0, 1, 1 + (-(-SEGMENTS // cylinder.sectors) if axis == AROUND else 1)) for axis in range(3)]
    steps[face.axis] = np.array([float(face.side)])
    grid = _points(cylinder, face.cell, np.stack(np.meshgrid(*steps, indexing="ij"), axis=-1)).squeeze(face.axis)
    a, b, c, d = grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]
    return np.stack([a, b, c, a, c, d], axis=-2).reshape(-1, 3, 3)
