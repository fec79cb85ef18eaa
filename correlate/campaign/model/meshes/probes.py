"""What sensors read of a mesh: a position, the mean over a group, or a boundary's reaction heat."""

import numpy as np

from correlate.campaign.model.meshes.conditions import find_patch, local, no_patch
from correlate.campaign.model.meshes.shapes import settled_list
from correlate.campaign.source.keys import Keys
from correlate.core.errors import suggestion
from solver import Model
from solver.arrays import Bools, Floats
from solver.expressions.tree import Expr
from solver.physics.fem.conditions import reaction_heat, weighted
from solver.physics.fem.integrals import weights, written
from solver.physics.fem.locating import Location, locate
from solver.physics.fem.part import MeshPart, meshed_parts

#: A position may lie outside a mesh by this share of its size, for the rounding of typed coordinates.
ROUNDING = 1e-5
_PLACED = "a sensor's place in the mesh is found once, as the file is read"


def sensor_position(keys: Keys) -> tuple[float, ...]:
    """Read a sensor's position in m. With two coordinates, z is 0."""
    return (*settled_list(keys / "at", _PLACED).tolist(), 0.0)[:3]


def read_position(position: Floats, mesh: str | None, model: Model, keys: Keys) -> tuple[Expr, tuple[str, ...]]:
    """Return the temperature by the shape functions, and the node that counts most in it."""
    parts = meshed_parts(model)
    if mesh is not None and mesh not in parts:
        raise (keys.place / "mesh").error(f"there is no mesh '{mesh}'{suggestion(mesh, parts)}")
    if not parts:
        raise (keys.place / "at").error("a position needs a mesh, and the model has none")
    found = {name: _located(part, position, keys) for name, part in parts.items() if mesh in (None, name)}
    inside = [name for name, (_, beyond) in found.items() if beyond <= 0]
    if len(inside) > 1:
        raise (keys.place / "at").error(f"{written(position)} is in {' and '.join(inside)}; say which, with `mesh`")
    if not inside:
        name = min(found, key=lambda name: found[name][1])
        cause = f"{written(position)} is {found[name][0].distance:.3g} m outside the mesh '{name}'"
        raise (keys.place / "at").error(f"{cause}. Positions are in m; `within` lets it read the nearest place")
    location, nodes = found[inside[0]][0], parts[inside[0]].nodes
    return weighted(location.weights, nodes[location.points]), (nodes[location.points[location.weights.argmax()]],)


def _located(part: MeshPart, position: Floats, keys: Keys) -> tuple[Location, float]:
    """Return the nearest place, and how far it is beyond the allowance, which includes half a shell's thickness."""
    allowed = part.slack + ROUNDING * float(np.ptp(part.points, axis=0).max())
    allowed += (keys / "within").settled(_PLACED) if (keys / "within").given else 0
    key = ("location", id(part.points), *position)
    location = keys.scope.files.once(key, lambda: (locate(part.points, part.body, position), part))[0]
    shells = (r for r in part.regions if np.isin(location.points, r.cells.of_dimension(2).points).all())
    thickness = max((keys.nominal(region.section) or 0 for region in shells), default=0)
    return location, location.distance - allowed - thickness / 2


def read_mean(written_group: str, model: Model, keys: Keys) -> tuple[Expr, tuple[str, ...]]:
    """Return the mean temperature of a group, weighted by area or by volume, and the nodes in it."""
    if (patch := find_patch(model, written_group)) is None or not patch.cells:
        raise no_patch(model, written_group, keys.place / "over")
    dimension = max(dimension for dimension in range(4) if patch.cells.of_dimension(dimension))
    shares = weights(patch.part.points, patch.cells.of_dimension(dimension))
    points = np.flatnonzero(shares)
    return weighted(shares[points] / shares.sum(), patch.part.nodes[points]), tuple(patch.part.nodes[points])


def held_boundaries(model: Model) -> dict[str, Bools]:
    """Mark the nodes of each mesh's boundaries of fixed temperature."""
    found = {}
    for part in meshed_parts(model).values():
        for label, points in part.held.items():
            found[label] = np.zeros(len(model.nodes), bool)
            found[label][model.positions(part.nodes[points])] = True
    return found


def read_reaction_heat(names: list[str], model: Model, keys: Keys) -> Expr:
    boundaries, held = held_boundaries(model), np.zeros(len(model.nodes), bool)
    for name in names:
        if name in boundaries:
            held |= boundaries[name]
        elif name in model.index and model.nodes.boundary.given[model.index[name]]:
            held[model.index[name]] = True
        else:
            lumped = model.nodes.boundary.given & ~np.any([held & False, *boundaries.values()], axis=0)
            hint = suggestion(name, [*boundaries, *model.nodes.name[lumped]])
            raise (keys.place / "holding").error(f"there is no boundary of fixed temperature '{name}'{hint}")
    return reaction_heat(model, held, lambda near: near.mapped(lambda terms: local(terms, keys.scope, False)))
