"""Boundary conditions and loads on a group of a part's cells: a temperature, heat, or exchange with a lumped node.

The reaction heat, which keeps nodes at a prescribed temperature, is given as an expression of the solution.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from solver.arrays import Bools, Floats, Ints
from solver.errors import ModelError
from solver.expressions.functions import lag
from solver.expressions.tree import ONE, ZERO, Expr, number, temperature, total
from solver.model.columns import Couplings, Loads, Texts
from solver.model.model import Model
from solver.model.parts import ADVECTIVE, RADIATIVE
from solver.model.values import Values
from solver.network.local import localise
from solver.physics.fem.elements import ELEMENTS
from solver.physics.fem.integrals import mass, weights
from solver.physics.fem.mesh import Cells
from solver.physics.fem.part import MeshPart
from solver.physics.fem.variation import at_points, is_local, sample, separate

#: A boundary's rate of change is (T - lag(T)) / this, in s: the true rate, this much late.
RATE_LAG = 1e-4


def reaction_heat(
    model: Model, held: Bools, resolved: Callable[[Model], Model] = lambda model: model, steady: bool = False
) -> Expr:
    """Return the heat in W into the `held` nodes: what they pass on and store, less their loads.

    For a mesh it is the consistent reaction. `resolved` puts OWN_TEMPERATURE in the place of its aliases.
    """
    couplings, nodes = model.couplings, model.nodes
    crossing = held[couplings.source] != held[couplings.target]
    felt = np.where(couplings.kind == ADVECTIVE, held[couplings.target], crossing)
    stores = held & (nodes.capacity.scale != 0) & ~nodes.boundary.numeric & (not steady)
    capacity = nodes.capacity.replaced(np.flatnonzero(~stores), Values.scaled(np.zeros(np.count_nonzero(~stores))))
    near = replace(model, nodes=replace(nodes, capacity=capacity), couplings=couplings[felt])
    near = localise(resolved(replace(near, loads=model.loads[held[model.loads.node]])))
    power = near.loads.power
    loads = np.bincount(power.term, power.scale, len(power.terms))
    given = [term * -float(scale) for term, scale in zip(power.terms, loads, strict=True)]
    return total([*_passed_on(near, held), *_stored(near.nodes.capacity, nodes.name), *given])


def _passed_on(model: Model, held: Bools) -> Iterator[Expr]:
    """Yield the heat that leaves through couplings, summed for each term over nodes, which are fewer than couplings."""
    for radiative in (False, True):
        chosen: Couplings = model.couplings[(model.couplings.kind == RADIATIVE) == radiative]
        outwards = np.where(held[chosen.target], -1.0, 1.0) * chosen.value.scale
        where = np.tile(chosen.value.term, 2), np.r_[chosen.source, chosen.target]
        sums = sparse.csr_array((np.r_[outwards, -outwards], where), (len(chosen.value.terms), held.size))
        for row, term in enumerate(chosen.value.terms):
            entries = slice(*sums.indptr[row : row + 2])
            drive = weighted(sums.data[entries], model.nodes.name[sums.indices[entries]], 4 if radiative else 1)
            yield term * drive * (model.stefan_boltzmann if radiative else 1.0)


def _stored(capacity: Values, names: Texts) -> Iterator[Expr]:
    storing = np.flatnonzero(capacity.scale)
    for term in np.unique(capacity.term[storing]):
        chosen = storing[capacity.term[storing] == term]
        size = capacity.scale[chosen].sum()
        mean = weighted(capacity.scale[chosen] / size, names[chosen])
        yield capacity.terms[term] * (mean - lag(mean, number(RATE_LAG))) * (size / RATE_LAG)


def weighted(weights: Floats, names: Texts, power: int = 1) -> Expr:
    """Return the weighted sum of these nodes' temperatures, each raised to `power`."""
    return total([temperature(name) ** power * weight for name, weight in zip(names, weights.tolist(), strict=True)])


#: Sets of cells, each with the expression that makes their size an area or a volume.
Extent = Sequence[tuple[Cells, Expr]]


@dataclass(frozen=True)
class Patch:
    """A patch is a group of cells of a meshed part. `label` goes on the couplings and loads made for it."""

    part: MeshPart
    cells: Cells
    label: str

    @cached_property
    def extent(self) -> Extent:
        """Return volumes if all cells are elements, else areas, or lengths or a count where there is no area."""
        if self.cells.among(self.part.body).all():
            return self.part.volumes(self.cells)
        try:
            return self.part.surfaces(self.cells)
        except ModelError:
            if len({ELEMENTS[kind].dimension for kind, _ in self.cells}) > 1:
                raise ModelError("the groups mix elements, faces and edges") from None
            return [(self.cells, ONE)]

    def size(self, extent: Extent) -> Expr:
        """Return the volume in m3, or the area in m2."""
        if any(is_local(factor) and separate(factor)[1] is factor for _, factor in extent):
            raise ModelError("a total cannot be shared out where the thickness varies so")
        split = [(cells, *separate(factor)) for cells, factor in extent]
        return total([term * float(weights(self.part.points, cells, profile).sum()) for cells, profile, term in split])

    def integrals(self, cells: Cells, value: Expr) -> tuple[Ints, Values]:
        """Return the cells' points, and the integral of the value times each one's shape function."""
        profile, term = separate(value)
        shares = weights(self.part.points, cells, profile)
        points = np.flatnonzero(np.abs(shares) > 1e-13 * np.abs(shares).max())
        return points, self.values(term, shares[points], points)

    def values(self, term: Expr, scale: Floats, points: Ints) -> Values:
        return at_points(term, scale, points, self.part.points, self.part.nodes)

    def positions(self, model: Model, points: Ints) -> Ints:
        return model.index[self.part.nodes[0]] + points


def _with_nodal(model: Model, patch: Patch, column: str, value: Expr) -> Model:
    points, (profile, term) = patch.cells.points, separate(value)
    values = patch.values(term, sample(profile, patch.part.points[points]), points)
    changed = {column: getattr(model.nodes, column).replaced(patch.positions(model, points), values)}
    return replace(model, nodes=replace(model.nodes, **changed))


def with_start(model: Model, patch: Patch, temperature: Expr) -> Model:
    return _with_nodal(model, patch, "initial", temperature)


def with_temperature(model: Model, patch: Patch, temperature: Expr) -> Model:
    """Fix the patch's temperature. Points that an earlier boundary held now belong to this one."""
    part, points = model.shapes[patch.part.name], patch.cells.points
    assert isinstance(part, MeshPart)
    held = {label: np.setdiff1d(earlier, points) for label, earlier in part.held.items()} | {patch.label: points}
    shapes = {**model.shapes, part.name: replace(part, held={k: v for k, v in held.items() if v.size})}
    return replace(_with_nodal(model, patch, "boundary", temperature), shapes=shapes)


def with_heat(model: Model, patch: Patch, extent: Extent, density: Expr) -> Model:
    """Add the nodal loads Q_i, the integral of N_i times the `density` in W/m2 or W/m3."""
    loads = model.loads
    for cells, factor in extent:
        points, power = patch.integrals(cells, density * factor)
        loads += Loads.on(patch.positions(model, points), power, label=patch.label)
    return replace(model, loads=loads)


def exchange(model: Model, patch: Patch, node: str, kind: int, per_area: Expr, exponent: Expr = ZERO) -> Couplings:
    """Couple the faces to a node, with their nodes as quadrature points, so that a steep film cannot oscillate.

    Quadratic faces would lose accuracy by that. Where the exchange is linear they get the whole matrix h N_i N_j:
    its row sums to the node, and the rest as couplings along the face.
    """
    couplings, target = model.couplings[np.empty(0, np.intp)], model.positions([node])[0]
    for cells, factor in patch.part.surfaces(patch.cells):
        points, value = patch.integrals(cells, per_area * factor)
        added = Couplings.between(
            patch.positions(model, points), np.full(points.size, target), kind, value, patch.label
        )
        couplings += replace(added, exponent=Values.scaled(np.ones(points.size), exponent))
        profile, term = separate(per_area * factor)
        others = Cells((name, rows) for name, rows in cells if ELEMENTS[name].between)
        if others and kind != RADIATIVE and exponent is ZERO and not is_local(term):
            matrix = mass(patch.part.points, others, profile).tocoo()
            source, end = (patch.positions(model, points.astype(np.intp)) for points in matrix.coords)
            couplings += Couplings.between(source, end, kind, Values.scaled(-matrix.data, term), patch.label)
    return couplings[couplings.source != couplings.target]
