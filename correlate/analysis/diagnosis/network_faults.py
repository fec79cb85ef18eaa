"""The faults that a network can have, in families. Each is known by the heat that it would put into the nodes."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from correlate.analysis.diagnosis.adjoint import Snapshot
from correlate.analysis.diagnosis.faults import ROOM, ROOM_KELVIN, Fault, amount, factor
from correlate.campaign.campaign import Campaign
from correlate.campaign.model.meshes.probes import held_boundaries
from correlate.campaign.model.parameters import Parameter
from correlate.core.units import conversion
from solver import Model
from solver.arrays import Bools, Floats, Ints
from solver.model.columns import Texts
from solver.model.parts import CONDUCTIVE, COUPLING_KINDS, RADIATIVE
from solver.physics.fem.part import meshed_parts
from solver.physics.fluids.circuit import CircuitShape

#: Missing couplings are sought to this many boundaries: those that most couplings go to.
MAX_BOUNDARIES = 12
#: A boundary that stays this near to 20 degC, in K, is the room.
NEAR_ROOM = 8.0
#: A missing mass is screened with time constants of these shares of the longest case. A slower mass is a leak.
TIME_CONSTANTS = (0.01, 0.04, 0.16)
#: The capacity in J/K that stands for none, as a node needs some coupling to have a temperature.
NO_CAPACITY = 1e-6

#: The member that each of a case's entries belongs to, or -1.
Members = Mapping[str, Ints]
#: For each entry, the nodes into which it puts heat, and how much for a unit of size (W).
Heat = Callable[[Snapshot, int], list[tuple[Ints, Floats]]]


@dataclass(frozen=True)
class Family:
    form: str
    size: int
    members: Members
    heat: Heat
    fault: Callable[[int], Fault]

    def effects(self, snapshot: Snapshot, chosen: Ints) -> Floats:
        """Return what a unit size of each `chosen` member, which are in order, adds to the adjoint's sums."""
        effects, members = np.zeros((chosen.size, snapshot.adjoint.shape[1])), self.members[snapshot.case]
        row_of = np.full(self.size + 1, -1)
        row_of[chosen] = np.arange(chosen.size)
        if not (rows := row_of[members]).size or rows.max() < 0:
            return effects
        parts, nodes = self.heat(snapshot, members.size), len(snapshot.adjoint)
        rows, (columns, watts) = np.tile(rows, len(parts)), map(np.concatenate, zip(*parts, strict=True))
        felt = (rows >= 0) & (columns < nodes)
        heat = sparse.coo_array((watts[felt], (rows[felt], columns[felt])), (chosen.size, nodes))
        return np.asarray(heat @ snapshot.adjoint).reshape(effects.shape)


@dataclass(frozen=True)
class Nodes:
    """The nodes of all fitted cases, which may differ. Each mapping gives a case's nodes their places in `names`.

    The place is -1 for a node that is not of that sort. `lumped` nodes are free and no part of a mesh.
    """

    models: Mapping[str, Model]
    names: Texts
    ids: Members
    meshed: Mapping[str, Bools]
    held: Members
    free: Members
    lumped: Members

    @classmethod
    def of(cls, models: Mapping[str, Model]) -> Self:
        names = pd.unique(np.concatenate([model.nodes.name for model in models.values()]))
        ids = {case: pd.Index(names).get_indexer(model.nodes.name) for case, model in models.items()}
        meshed = {case: _meshed(model) for case, model in models.items()}
        held = {case: np.where(m.nodes.boundary.given & ~meshed[case], ids[case], -1) for case, m in models.items()}
        free = {case: np.where(m.nodes.boundary.given | m.nodes.auxiliary, -1, ids[case]) for case, m in models.items()}
        return cls(models, names, ids, meshed, held, free, {c: np.where(meshed[c], -1, free[c]) for c in models})

    def family(self, form: str, keys: Members, heat: Heat, size: Callable[[str], Parameter]) -> Family:
        """Make a family with a fault for each node. `size` is given the node's name."""
        return family(form, keys, heat, lambda key: Fault(form, (self.names[key],), size=size(self.names[key])))


def network_families(campaign: Campaign, nodes: Nodes, temperatures: Mapping[str, Floats]) -> list[Family]:
    """List the families, given each fitted case's temperatures as times by nodes."""
    models, meshed = nodes.models, nodes.meshed
    pairs = {case: _pairs(model, nodes.ids[case], len(nodes.names)) for case, model in models.items()}
    heating = {c: (m.loads.power.scale != 0) & m.loads.sources for c, m in models.items()}
    loaded = {c: np.where(heating[c], nodes.free[c][m.loads.node], -1) for c, m in models.items()}
    joints = _groups("coupling_group", {c: m.couplings.label for c, m in models.items()}, pairs, _through)
    sources = _groups("load_group", {c: m.loads.label for c, m in models.items()}, loaded, _dissipated)
    # One element of a mesh is never wrong alone: its material or its condition is, and those are labels.
    for case, model in models.items():
        on_mesh = meshed[case][model.couplings.source] | meshed[case][model.couplings.target]
        pairs[case][on_mesh & (joints.members[case] >= 0)] = -1
        loaded[case][meshed[case][model.loads.node] & (sources.members[case] >= 0)] = -1
        loaded[case][~model.loads.imposed] = -1
    return [
        family("coupling", pairs, _through, partial(_coupling, models, pairs)),
        joints,
        nodes.family("load", loaded, _dissipated, lambda node: factor(f"scale_power_{node}")),
        sources,
        nodes.family("missing_load", nodes.lumped, _unit, lambda node: amount(f"q_{node}", "W", 0.0)),
        nodes.family("boundary", nodes.held, _unit, lambda node: amount(f"shift_{node}", "K")),
        _held_groups(models),
        *_leaks(models, nodes.names, nodes.lumped, nodes.held, temperatures),
        *_in_time(campaign, nodes, temperatures),
    ]


def _held_groups(models: Mapping[str, Model]) -> Family:
    """Make the family of the meshes' groups that are held at a temperature, each of which may be off as a whole."""
    groups = {case: held_boundaries(model) for case, model in models.items()}
    names = list(dict.fromkeys(name for own in groups.values() for name in own))
    keys = {case: np.full(len(model.nodes), -1) for case, model in models.items()}
    for case, own in groups.items():
        for name, held in own.items():
            keys[case][held] = names.index(name)
    return family(
        "boundary", keys, _unit, lambda key: Fault("boundary", (names[key],), size=amount(f"shift_{names[key]}", "K"))
    )


def _in_time(campaign: Campaign, nodes: Nodes, temperatures: Mapping[str, Floats]) -> Iterator[Family]:
    """List the faults that only a transient shows: capacities, masses and starts."""
    times = {
        name: case.times for name, case in campaign.cases.items() if name in nodes.models and case.times is not None
    }
    if not times:
        return
    nowhere = {case: np.full(own.size, -1) for case, own in nodes.lumped.items()}
    moving = {case: own if case in times else nowhere[case] for case, own in nodes.lumped.items()}
    storing = {case: np.where(m.nodes.capacity.scale != 0, moving[case], -1) for case, m in nodes.models.items()}
    stores = np.concatenate(list(storing.values()))
    massless = {case: np.where(np.isin(own, stores), -1, own) for case, own in moving.items()}
    yield nodes.family("capacity", storing, _stored, lambda node: factor(f"scale_capacity_{node}"))
    taus = _time_constants(max(times.values(), key=np.ptp))
    yield family(
        "missing_capacity", massless, partial(_absorbed, taus[1].value), partial(_massless, nodes.names, taus[1])
    )
    for tau in taus:
        yield family("missing_mass", moving, partial(_absorbed, tau.value), partial(_mass, nodes.names, tau))
    slope, offset = conversion("K", campaign.unit)
    for case in (case for case in times if campaign.cases[case].section.initial != "periodic"):
        first = dict(zip(nodes.ids[case].tolist(), slope * temperatures[case][0] + offset, strict=False))
        starts = partial(_start, nodes.names, case, first, campaign.unit)
        stated = storing[case].copy()
        if start := campaign.cases[case].start:
            stated[start.uncertain] = -1  # every fit estimates those
        yield family("start", nowhere | {case: stated}, partial(_warmer_start, 1 / slope), starts)


def _time_constants(times: Floats) -> list[Parameter]:
    span, step = float(np.ptp(times)), float(np.median(np.diff(times)))
    shortest = Parameter("", step, float(f"{step / 2:.1g}"), float(f"{span:.2g}"), log=True, unit="s")
    return [replace(shortest, value=max(share * span, step)) for share in TIME_CONSTANTS]


def hidden_mass(node: str, times: Floats) -> Fault:
    """Return the fault that a node lacks a mass, which follows it quickly for a log with these times."""
    return _mass(np.array([node], object), _time_constants(times)[0], 0)


def _capacity(stem: str) -> Parameter:
    return amount(stem, "J/K", NO_CAPACITY, NO_CAPACITY)


def _mass(names: Texts, time_constant: Parameter, key: int) -> Fault:
    shape = (replace(time_constant, name=f"tau_mass_{names[key]}"),)
    return Fault("missing_mass", (names[key],), size=_capacity(f"c_mass_{names[key]}"), shape=shape)


def _massless(names: Texts, time_constant: Parameter, key: int) -> Fault:
    """A node without capacity jumps with its load, so its sensitivity to a capacity is a row of spikes."""
    return Fault(
        "missing_capacity", (names[key],), size=_capacity(f"c_{names[key]}"), proxy=_mass(names, time_constant, key)
    )


def _start(names: Texts, case: str, first: Mapping[int, float], unit: str, key: int) -> Fault:
    size = amount(f"start_{names[key]}", unit, conversion("K", unit)[1], float(first[key]))
    return Fault("start", (names[key],), case, size)


def _meshed(model: Model) -> Bools:
    meshed = np.zeros(len(model.nodes), bool)
    for part in meshed_parts(model).values():
        meshed[model.positions(part.nodes)] = True
    return meshed


def solid(model: Model, ids: Ints) -> Ints:
    """Return the nodes' ids with -1 for the fluid in a circuit, which has no surface and touches only its walls."""
    circuits = [
        name for name, shape in model.shapes.items() if isinstance(shape, CircuitShape) and shape.nodes_are_fluid
    ]
    return np.where(np.isin(model.nodes.label, circuits), -1, ids) if circuits else ids


def family(form: str, keys: Members, heat: Heat, fault: Callable[[int], Fault]) -> Family:
    """Make a family with a member for each distinct key. `fault` is given the key."""
    distinct = np.unique(np.concatenate([own[own >= 0] for own in keys.values()]))
    members = {case: np.where(own >= 0, np.searchsorted(distinct, own), -1) for case, own in keys.items()}
    return Family(form, distinct.size, members, heat, lambda member: fault(int(distinct[member])))


def _pairs(model: Model, ids: Ints, count: int) -> Ints:
    """Return a key for each coupling, which those of one kind in parallel share, as they are one suspect."""
    couplings, held = model.couplings, model.nodes.boundary.given
    ends = ids[couplings.source], ids[couplings.target]
    keys = (np.minimum(*ends) * count + np.maximum(*ends)) * len(COUPLING_KINDS) + couplings.kind
    hidden = model.nodes.auxiliary[couplings.source] | model.nodes.auxiliary[couplings.target]
    return np.where((couplings.value.scale == 0) | hidden | (held[couplings.source] & held[couplings.target]), -1, keys)


def _coupling(models: Mapping[str, Model], pairs: Members, key: int) -> Fault:
    model, found = next((models[c], found) for c, own in pairs.items() if (found := np.flatnonzero(own == key)).size)
    couplings = model.couplings
    ends = tuple(model.nodes.name[[couplings.source[found[0]], couplings.target[found[0]]]])
    label = ", ".join(dict.fromkeys(filter(None, couplings.label[found])))
    return Fault(
        "coupling", ends, COUPLING_KINDS[couplings.kind[found[0]]], factor(f"scale_{ends[0]}_{ends[1]}"), label=label
    )


def _groups(form: str, labels: Mapping[str, Texts], singles: Members, heat: Heat) -> Family:
    """Make the family of labels, leaving out any label whose entries are a single suspect anyway."""
    codes, names = pd.factorize(np.concatenate(list(labels.values())))
    keys = np.concatenate(list(singles.values()))
    named = (keys >= 0) & (names != "")[codes]
    wide = np.zeros(len(names), bool)
    wide[(spread := pd.Series(keys[named]).groupby(codes[named]).nunique()).index[spread > 1]] = True
    split = np.split(np.where(wide[codes], codes, -1), np.cumsum([len(own) for own in labels.values()])[:-1])
    members = dict(zip(labels, split, strict=True))
    return family(
        form,
        members,
        heat,
        lambda key: Fault(form, (names[key],), size=factor(f"scale_{names[key]}"), label=names[key]),
    )


def _leaks(
    models: Mapping[str, Model], names: Texts, free: Members, held: Members, solved: Mapping[str, Floats]
) -> Iterator[Family]:
    popularity: dict[str, int] = {}
    at_room: dict[str, bool] = {}
    for case, model in models.items():
        counts = np.bincount(np.r_[model.couplings.source, model.couplings.target], minlength=len(model.nodes))
        for node in np.flatnonzero(held[case] >= 0):
            name, near = model.nodes.name[node], np.abs(solved[case][:, node] - ROOM_KELVIN).max() < NEAR_ROOM
            popularity[name], at_room[name] = int(counts[node]), at_room.get(name, True) and bool(near)
    boundaries = sorted(popularity, key=lambda name: -popularity[name])[:MAX_BOUNDARIES]
    sinks = [(name, kind) for name in boundaries for kind in (CONDUCTIVE, RADIATIVE)]
    for sink, kind in sinks + ([] if any(at_room[name] for name in boundaries) else [(ROOM, CONDUCTIVE)]):
        keys = {case: _unjoined(model, free[case], sink, kind) for case, model in models.items()}
        yield family("missing_coupling", keys, partial(_leaked, sink, kind), partial(_leak, names, sink, kind))


def _unjoined(model: Model, free: Ints, sink: str, kind: int) -> Ints:
    couplings, at = model.couplings, model.index.get(sink, -1)
    free = solid(model, free) if kind == RADIATIVE else free  # a bare line's leak is still found, as conductive
    keys = free.copy() if at >= 0 or sink == ROOM else np.full(free.size, -1)
    alike = (couplings.kind == kind) & (couplings.value.scale != 0)
    keys[couplings.source[alike & (couplings.target == at)]] = -1
    keys[couplings.target[alike & (couplings.source == at)]] = -1
    return keys


def _leak(names: Texts, sink: str, kind: int, key: int) -> Fault:
    return missing("missing_coupling", names[key], sink, kind)


def missing(form: str, source: str, target: str, kind: int) -> Fault:
    """Return the fault that a coupling of this kind is missing."""
    stem, unit = ("gr", "m2") if kind == RADIATIVE else ("g", "W/K")
    size = amount(f"{stem}_{source}_{'room' if target == ROOM else target}", unit, 0.0)
    return Fault(form, (source, target), COUPLING_KINDS[kind], size)


def _leaked(sink: str, kind: int, snapshot: Snapshot, count: int) -> list[tuple[Ints, Floats]]:
    model, temperatures = snapshot.balance.network.model, snapshot.balance.temperatures
    outside, inside = temperatures[model.index[sink]] if sink in model.index else ROOM_KELVIN, temperatures[:count]
    drive = model.stefan_boltzmann * (outside**4 - inside**4) if kind == RADIATIVE else outside - inside
    return [(np.arange(count), drive)]


def _through(snapshot: Snapshot, count: int) -> list[tuple[Ints, Floats]]:
    links, flows = snapshot.balance.network.links, snapshot.balance.flows[:count]
    return [(links.gain[:count], flows), (links.loss[:count], -flows)]


def _dissipated(snapshot: Snapshot, count: int) -> list[tuple[Ints, Floats]]:
    network = snapshot.balance.network
    loads = len(network.model.couplings) + np.arange(count)
    return [(network.links.gain[loads], snapshot.balance.flows[loads])]


def _unit(snapshot: Snapshot, count: int) -> list[tuple[Ints, Floats]]:
    """Put a watt into each free node. In a boundary's row the unit is a kelvin."""
    return [(np.arange(count), np.ones(count))]


def _stored(snapshot: Snapshot, count: int) -> list[tuple[Ints, Floats]]:
    return [(np.arange(count), -(snapshot.inertia * snapshot.rise())[:count])]


def _absorbed(time_constant: float, snapshot: Snapshot, count: int) -> list[tuple[Ints, Floats]]:
    """Take from each node the heat that warms 1 J/K, which follows it with a time constant."""
    return [(np.arange(count), -snapshot.rise(time_constant)[:count] / snapshot.length)]


def _warmer_start(kelvin: float, snapshot: Snapshot, count: int) -> list[tuple[Ints, Floats]]:
    return [(np.arange(count), snapshot.inertia[:count] * kelvin * (snapshot.k == 1))]
