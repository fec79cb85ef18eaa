"""A cavity's infrared exchange as radiative couplings, and the radiation from outside it as loads.

Emissivities that are numbers give Gebhart's couplings. A few that vary give the same couplings as rational
expressions. Many give Oppenheim's network: an auxiliary node at each one's radiosity, joined to its surface by
A eps / (1 - eps). All three are exact.

What falls from outside on the patches is H = H0 + T0 r H in W, where H0 and T0 include the reflections of the
patches that do not vary, and r = (1 - absorbed) / A belongs to those that do. Where parts turn or
mirrors vary, H0 and T0 are interpolated between the cavity's poses.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from solver.arrays import Floats, Ints
from solver.expressions.functions import state
from solver.expressions.tree import ONE, ZERO, Expr, number, temperature, total
from solver.model.columns import Couplings, Loads
from solver.model.model import Model
from solver.model.parts import RADIATIVE, SUNLIGHT, Node
from solver.model.selection import light_on
from solver.model.states import State
from solver.model.values import Values
from solver.physics.radiation.cavity import Band, Cavity, operations
from solver.physics.radiation.gebhart import transfer, with_reflections
from solver.physics.radiation.grid import Grid
from solver.physics.radiation.incident import Incident, Source, incident

#: An auxiliary node holds an irradiance in this unit (W/m2), so that tolerances in kelvin suit it.
_IRRADIANCE = 100.0


def with_source(model: Model, cavity: Cavity, source: Source) -> Model:
    """Add the loads that the source puts on the cavity's nodes."""
    if source.flux is ZERO or not source.areas.any():
        return model
    band = cavity.infrared if source.kind == "planet" else cavity.solar
    for light in incident(band, source):
        model = _with_light(model, cavity, band, light)
    return model


def _with_light(model: Model, cavity: Cavity, band: Band, light: Incident) -> Model:
    source = light.source
    model, falling = _on_reflectors(model, cavity, band, light)
    nodes, shares = model.positions(cavity.nodes), band.absorbed
    loads = model.loads
    if source.kind != "planet":
        taken = cavity.each("efficiency")
        shares = [share - efficiency for share, efficiency in zip(shares, taken, strict=True)]
        users = [surface.power_to for surface in cavity.surfaces for _ in surface.nodes]
        used = [efficiency if user else ZERO for user, efficiency in zip(users, taken, strict=True)]
        where = model.positions(user or node for user, node in zip(users, cavity.nodes, strict=True))
        loads += Loads.on(*_received(where, used, band, light, falling), "internal", "solar cells")
        if any(surface.cells for surface in cavity.surfaces):
            model = _with_irradiance(model, cavity, band, light, falling)
    loads += Loads.on(*_received(nodes, shares, band, light, falling), source.kind, source.kind)
    return replace(model, loads=loads)


def _with_irradiance(model: Model, cavity: Cavity, band: Band, light: Incident, falling: list[Expr]) -> Model:
    """Add this light to the state `NODE.irradiance` of each node that has solar cells, in W/m2 of those."""
    nodes = model.positions(cavity.nodes)
    has_cells = np.array([surface.cells for surface in cavity.surfaces for _ in surface.nodes])
    areas = np.bincount(nodes, band.areas[: nodes.size] * has_cells)
    shares = [number(1 / areas[node]) if lit else ZERO for node, lit in zip(nodes, has_cells, strict=True)]
    lit, values = _received(nodes, shares, band, light, falling)
    states = {known.name: known for known in model.states}
    for node in np.unique(lit):
        name, own = model.nodes.name[node], np.flatnonzero(lit == node).tolist()
        part = light_on(name, light.source.kind)
        earlier = [states[part].terms["value"]] if part in states else []
        states[part] = State(part, value=total([*earlier, *map(values.entry, own)]), unit="W/m2", reported=False)
        parts = [state(light_on(name, kind)) for kind in SUNLIGHT if light_on(name, kind) in states]
        states[f"{name}.irradiance"] = State(f"{name}.irradiance", value=total(parts), unit="W/m2")
    return replace(model, states=tuple(states.values()))


def _on_reflectors(model: Model, cavity: Cavity, band: Band, light: Incident) -> tuple[Model, list[Expr]]:
    """Return H of each reflector: as an expression if they are few, else from auxiliary nodes added to the model."""
    direct = [light.history(light.areas[v]) + light.direct.get(v, ZERO) for v in band.reflectors.tolist()]
    if not direct:
        return model, []
    among, each = band.transfer[:, band.reflectors[:, None], band.reflectors], np.arange(len(direct))
    reflectances = [band.reflectance(patch) for patch in band.reflectors.tolist()]
    if operations(among, each) <= cavity.max_operations:
        parts = [[own] for own in direct]
        for (i, j), entry in with_reflections(among, dict(enumerate(reflectances)), light.onward).items():
            for to, origin in {i: j, j: i}.items():
                parts[to].append(entry * reflectances[origin] * direct[origin])
        return model, [total(summands) for summands in parts]
    first, sizes = len(model.nodes), _IRRADIANCE * band.areas[band.reflectors]
    names = [f"<irradiance {first + k}>" for k in each]
    falling = [temperature(name) * float(size) for name, size in zip(names, sizes, strict=True)]
    balances = [(own - whole) / float(size) for own, whole, size in zip(direct, falling, sizes, strict=True)]
    model = model.extended((Node(n, power=power) for n, power in zip(names, balances, strict=True)), auxiliary=True)
    reflected = [r * whole for r, whole in zip(reflectances, falling, strict=True)]
    rows, values = _products(among / sizes[:, None], light.onward, reflected)
    return replace(model, loads=model.loads + Loads.on(first + rows, values)), falling


def _received(nodes: Ints, shares: list[Expr], band: Band, light: Incident, falling: list[Expr]) -> tuple[Ints, Values]:
    """Return each patch's share of H as loads. Patches of one node that differ only by a number share one table."""
    own, others = Values.of(shares), np.setdiff1d(np.arange(nodes.size), band.reflectors)
    parts = [(nodes[band.reflectors], Values.of(shares[v] * h for v, h in zip(band.reflectors, falling, strict=True)))]
    turning = [patch for patch in others.tolist() if patch in light.direct]
    parts.append((nodes[turning], Values.of(shares[patch] * light.direct[patch] for patch in turning)))
    reflected = [band.reflectance(v) * h for v, h in zip(band.reflectors.tolist(), falling, strict=True)]
    for k, term in enumerate(own.terms):
        patches = others[(own.term[others] == k) & (own.scale[others] != 0)]
        takers, row = np.unique(nodes[patches], return_inverse=True)
        merge = sparse.csr_array((own.scale[patches], (row, patches)), (takers.size, nodes.size))
        parts.append((takers, Values.of(term * light.history(areas) for areas in merge @ light.areas)))
        if reflected:
            onward = np.array([merge @ matrix[:-1, band.reflectors] for matrix in band.transfer])
            rows, values = _products(onward, light.onward, reflected, term)
            parts.append((takers[rows], values))
    values = Values.joined([values for _, values in parts])
    return np.concatenate([at for at, _ in parts])[values.scale != 0], values[values.scale != 0]


def _products(matrices: Floats, grid: Grid, columns: list[Expr], factor: Expr = ONE) -> tuple[Ints, Values]:
    """Return the row and the value of each term in a matrix, given in each pose, times a vector of expressions."""
    rows, column = np.nonzero(matrices.any(axis=0))
    return rows, grid.scaled(Values.of(factor * entry for entry in columns)[column], matrices[:, rows, column])


#: Keeps A eps / (1 - eps) finite for a black surface. It lowers the emissivity by this share.
NEARLY_BLACK = 1e-8


@dataclass(frozen=True)
class _Ports:
    """The ports of the exchange are the reflectors, then the other patches merged by node, then the surroundings.

    A port emits `emissivity` times its node's sigma T^4. Emissivities that are numbers are part of `transfer`,
    which has a matrix for each point of `grid`.
    """

    node: Ints
    emissivity: list[Expr]
    transfer: Floats
    grid: Grid


def with_exchange(model: Model, cavity: Cavity) -> Model:
    """Add the cavity's radiative couplings with its `label`, and the cavity itself to the shapes under that label."""
    ports, count = _ports(model, cavity, cavity.infrared.transfer), cavity.infrared.reflectors.size
    model = replace(model, shapes={**model.shapes, cavity.label: cavity})
    if not count:
        added = _direct(ports, cavity.label)
    elif operations(ports.transfer[:, :-1, :-1], np.arange(count)) <= cavity.max_operations:
        added = _rational(ports, cavity)
    else:
        return _with_radiosities(model, ports, cavity)
    return replace(model, couplings=model.couplings + added)


def with_scaled_exchange(model: Model, cavity: Cavity, nominal: Floats) -> Model:
    """Add the couplings by the usual shortcut: at `nominal` emissivities, times new / nominal for each end."""
    ports = _ports(model, cavity, transfer(cavity.factors, nominal)[None])
    return replace(model, couplings=model.couplings + _direct(ports, cavity.label))


def without_exchange(model: Model, cavity: Cavity) -> Model:
    """Remove the couplings and radiosity nodes that `with_exchange` added."""
    kept = replace(model, couplings=model.couplings[model.couplings.label != cavity.label])
    return kept.without(model.radiosities & ~kept.radiosities)


def _ports(model: Model, cavity: Cavity, between: Floats) -> _Ports:
    band = cavity.infrared
    nodes = model.positions([*cavity.nodes, cavity.ambient or cavity.nodes[0]])
    terms = [*(share if varies else ONE for share, varies in zip(band.absorbed, band.varying, strict=True)), ONE]
    alone = {*band.reflectors.tolist(), len(terms) - 1}
    keys = [(int(node), terms[k], k if k in alone else -1) for k, node in enumerate(nodes)]
    index = {key: port for port, key in enumerate(dict.fromkeys([*(keys[k] for k in band.reflectors), *keys]))}
    merge = sparse.csr_array((np.append(band.settled, 1), ([index[key] for key in keys], np.arange(len(keys)))))
    merged = np.array([merge @ (merge @ matrix).T for matrix in between])
    return _Ports(np.array([key[0] for key in index]), [key[1] for key in index], merged, band.grid)


def _direct(ports: _Ports, label: str) -> Couplings:
    """Return the couplings between ports of which none reflects."""
    first, second = np.nonzero(np.triu((ports.transfer > 0).any(axis=0), 1) & (ports.node[:, None] != ports.node))
    own = Values.of(ports.emissivity)
    pairs, term = np.unique(own.term[first] * len(own.terms) + own.term[second], return_inverse=True)
    products = Values.of(own.terms[a] * own.terms[b] for a, b in zip(*np.divmod(pairs, len(own.terms)), strict=True))
    emitted = Values(own.scale[first] * own.scale[second] * products.scale[term], products.term[term], products.terms)
    value = ports.grid.scaled(emitted, ports.transfer[:, first, second])
    return Couplings.between(ports.node[first], ports.node[second], RADIATIVE, value, label)


def _rational(ports: _Ports, cavity: Cavity) -> Couplings:
    band = cavity.infrared
    reflectances = {port: band.reflectance(patch) for port, patch in enumerate(band.reflectors.tolist())}
    between: dict[tuple[int, ...], Expr] = {}
    for (i, j), entry in with_reflections(ports.transfer, reflectances, ports.grid).items():
        if ports.node[i] != ports.node[j]:
            pair, value = tuple(sorted(ports.node[[i, j]].tolist())), ports.emissivity[i] * ports.emissivity[j] * entry
            between[pair] = between[pair] + value if pair in between else value
    source, target = np.array(list(between), np.intp).reshape(-1, 2).T
    return Couplings.between(source, target, RADIATIVE, Values.of(between.values()), cavity.label)


def _with_radiosities(model: Model, ports: _Ports, cavity: Cavity) -> Model:
    band, count = cavity.infrared, cavity.infrared.reflectors.size
    radiosities = len(model.nodes) + np.arange(count)
    model = model.extended((Node(f"<{cavity.label} {patch}>") for patch in band.reflectors), auxiliary=True)
    # A mirror's node stands for its radiosity over 1 - rho, as if it were diffuse and smaller by that share.
    open_shares = [1 - band.specular[patch] for patch in band.reflectors.tolist()]
    black = replace(
        ports, node=np.r_[radiosities, ports.node[count:]], emissivity=open_shares + ports.emissivity[count:]
    )
    pairs = zip(ports.emissivity, open_shares, strict=False)
    grey = Values.of(share * whole / ((1 + NEARLY_BLACK) * whole - share) for share, whole in pairs)
    surface = replace(grey, scale=grey.scale * band.areas[band.reflectors])
    added = Couplings.between(ports.node[:count], radiosities, RADIATIVE, surface, cavity.label)
    return replace(model, couplings=model.couplings + added + _direct(black, cavity.label))
