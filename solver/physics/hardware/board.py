"""A printed circuit board: its conductivities from its layers, and its network of cells."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats
from solver.expressions.tree import ZERO, Expr, total
from solver.model.model import Model
from solver.model.parts import Coupling, Node
from solver.physics.hardware.conduction import in_series


@dataclass(frozen=True)
class Laminate:
    """Copper layers in a dielectric. Each layer is its thickness in m and the share of it that is copper."""

    thickness: Expr
    layers: Sequence[tuple[Expr, Expr]]
    copper: Expr
    dielectric: Expr

    def _sheets(self) -> list[tuple[Expr, Expr]]:
        """List each layer's thickness and conductivity, and last those of all the dielectric between them."""
        mixed = [(t, share * self.copper + (1 - share) * self.dielectric) for t, share in self.layers]
        return [*mixed, (self.thickness - total([t for t, _ in self.layers]), self.dielectric)]

    @property
    def in_plane(self) -> Expr:
        """Return the conductivity of the layers in parallel, W/(m K)."""
        return total([t * k for t, k in self._sheets()]) / self.thickness

    @property
    def through(self) -> Expr:
        """Return the conductivity of the layers in series, W/(m K)."""
        return self.thickness / total([t / k for t, k in self._sheets()])


#: A cell on an edge: its number, its conductance to the edge over k t, and its length along the edge in m.
Rim = tuple[int, float, float]


@dataclass(frozen=True)
class Rectangle:
    """Equal cells, named `I.J` from 1 along x and y. `size` is in m."""

    size: tuple[float, float]
    counts: tuple[int, int]

    @property
    def names(self) -> list[str]:
        return [f"{i + 1}.{j + 1}" for i, j in np.ndindex(self.counts)]

    @property
    def pitch(self) -> tuple[float, float]:
        return self.size[0] / self.counts[0], self.size[1] / self.counts[1]

    def covered(self, centre: Sequence[float] = (), size: Sequence[float] = ()) -> Floats:
        """Return each cell's area under a rectangle, in m2. By default that is the whole board."""
        lengths = []
        for whole, count, middle, side in zip(
            self.size, self.counts, centre or [s / 2 for s in self.size], size or self.size, strict=True
        ):
            lengths.append(np.diff(np.clip(np.linspace(0, whole, count + 1), middle - side / 2, middle + side / 2)))
        return np.outer(*lengths).ravel()

    def links(self) -> list[tuple[int, int, float]]:
        """List the neighbours, each pair with its conductance over k t."""
        (dx, dy), cell = self.pitch, np.arange(math.prod(self.counts)).reshape(self.counts)
        pairs = (cell[:-1], cell[1:], dy / dx), (cell[:, :-1], cell[:, 1:], dx / dy)
        return [(int(a), int(b), s) for one, other, s in pairs for a, b in zip(one.flat, other.flat, strict=True)]

    def edges(self) -> dict[str, list[Rim]]:
        (dx, dy), cell = self.pitch, np.arange(math.prod(self.counts)).reshape(self.counts)
        sides = {"-x": (cell[0], dy, dx), "+x": (cell[-1], dy, dx), "-y": (cell[:, 0], dx, dy)}
        sides["+y"] = cell[:, -1], dx, dy
        return {side: [(int(k), 2 * along / deep, along) for k in row] for side, (row, along, deep) in sides.items()}


@dataclass(frozen=True)
class Disc:
    """Rings, named from 1 at the centre. Their temperatures are exact under even heating."""

    diameter: float
    count: int

    @property
    def names(self) -> list[str]:
        return [str(k + 1) for k in range(self.count)]

    @property
    def size(self) -> tuple[float]:
        return (self.diameter,)

    @property
    def pitch(self) -> tuple[float]:
        return (self.diameter / (2 * self.count - 1),)

    def covered(self, centre: Sequence[float] = (), size: Sequence[float] = ()) -> Floats:
        """Return each ring's area under a concentric circle of the diameter `size`, in m2."""
        radii = np.clip((np.arange(self.count + 1) - 0.5) * self.pitch[0], 0, (size or self.size)[0] / 2)
        return np.asarray(np.pi * np.diff(radii**2))

    def links(self) -> list[tuple[int, int, float]]:
        return [(k, k + 1, 2 * math.pi * (k + 0.5)) for k in range(self.count - 1)]

    def edges(self) -> dict[str, list[Rim]]:
        last = (self.count - 1) / (self.count - 0.5)
        return {"rim": [(self.count - 1, 4 * math.pi / (1 - last**2), math.pi * self.diameter)]}


@dataclass(frozen=True)
class Board:
    """A board whose nodes lie in its middle plane, and are labelled with its name."""

    name: str
    cells: Rectangle | Disc
    laminate: Laminate

    @property
    def nodes(self) -> list[str]:
        return [f"{self.name}.{cell}" for cell in self.cells.names]

    @property
    def sheet_conductance(self) -> Expr:
        return self.laminate.in_plane * self.laminate.thickness

    def added_to(self, model: Model, capacity: Expr = ZERO, power: Expr | None = None) -> Model:
        """Return the model with the board, over which a `capacity` in J/K and a `power` in W are spread evenly."""
        names, areas, sheet = self.nodes, self.cells.covered(), self.sheet_conductance
        nodes = [
            Node(name, capacity=capacity * share, power=power and power * share, label=self.name)
            for name, share in zip(names, (areas / areas.sum()).tolist(), strict=True)
        ]
        links = [
            Coupling(names[a], names[b], "conductive", sheet * s, label=self.name) for a, b, s in self.cells.links()
        ]
        return model.extended([*nodes, *links])

    def held(self, node: str, sides: Sequence[str], conductance: Expr | None) -> list[Coupling]:
        """Return the couplings of some edges to a node, through a `conductance` in W/K for all of them together."""
        names, edges, sheet = self.nodes, self.cells.edges(), self.sheet_conductance
        rim = [cell for side in sides for cell in edges[side]]
        whole = sum(length for *_, length in rim)
        values = [in_series(sheet * shape, conductance and conductance * (length / whole)) for _, shape, length in rim]
        return [
            Coupling(names[k], node, "conductive", value, label=f"{self.name}.edges")
            for (k, *_), value in zip(rim, values, strict=True)
        ]

    def mounted(self, node: str, areas: Floats, conductance: Expr | None, vias: Expr) -> list[Coupling]:
        """Return the couplings of a node to the cells that it covers, through `conductance` and half the thickness.

        `vias` is the share of the footprint that is copper right through the board.
        """
        laminate, names, footprint = self.laminate, self.nodes, float(areas.sum())
        through = (1 - vias) * laminate.through + vias * laminate.copper
        whole = in_series(2 * footprint * through / laminate.thickness, conductance)
        return [
            Coupling(node, names[k], "conductive", whole * float(areas[k] / footprint), label=f"{self.name}.{node}")
            for k in np.flatnonzero(areas > 1e-9 * footprint)
        ]
