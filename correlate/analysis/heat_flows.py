"""Where the heat goes in one case, at given values of the parameters."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from correlate.analysis.views import compile_view
from correlate.campaign.campaign import Campaign
from correlate.campaign.cases.case import Case
from correlate.campaign.model.sensors import Sensor
from correlate.campaign.schema.sensors import SensorSection
from correlate.problem.compile import compile_case
from correlate.problem.problem import Comparison
from correlate.problem.runners import SteadyRunner, TransientRunner
from solver import Model, Node
from solver.arrays import Floats, Ints
from solver.expressions.functions import integral
from solver.expressions.scope import bind
from solver.expressions.tape import Tape
from solver.expressions.tree import STATEFUL, TIMED, temperature
from solver.model.columns import Couplings
from solver.model.parts import ADVECTIVE, COUPLING_KINDS, RADIATIVE
from solver.model.values import Values
from solver.network.local import localise
from solver.network.radiosity import real_flows
from solver.physics.fem.part import meshed_parts

#: Two nodes, and the kind of coupling between them.
Route: TypeAlias = tuple[str, str, int]

#: A transient is sampled at up to this many instants, and fewer where instants times what varies would pass WORK.
INSTANTS, WORK = 4000, 4_000_000
#: A case's own times serve as the instants if no two are further apart than this share of its span.
MAX_GAP = 1 / 400
#: A coupling is stiff if it would settle one of its nodes within so many steps between instants.
STIFF_STEPS = 10
#: The stiff couplings' heat is integrated if the samples miss a node's balance by this share of all loads and storage.
IMBALANCE = 1e-4
#: The most couplings whose heat is integrated. Those at the nodes whose balance is missed most come first.
MAX_INTEGRATED = 2000


@dataclass(frozen=True)
class Flows:
    """A case's heat flows, W. `through` gives each coupling's, and the rest is what enters the free nodes."""

    model: Model
    through: Callable[[], Floats]
    loads: float
    boundaries: dict[str, float]
    advected: float
    #: Of a transient: the load on each node that has one, W, and each boundary's temperature, K, by time in s.
    histories: Callable[[], tuple[pd.DataFrame, pd.DataFrame]] | None = None

    def largest(self, most: int) -> list[Route]:
        """Return the routes that carry most, in the direction of their heat, but for those between two boundaries."""
        couplings, nodes, heat = self.model.couplings, self.model.nodes, self.through()
        held = nodes.boundary.given
        size = np.abs(heat) * ~(held[couplings.source] & held[couplings.target])
        chosen = np.argpartition(-size, most)[:most] if size.size > most else np.arange(size.size)
        routes = []
        for k in chosen[np.argsort(-size[chosen], kind="stable")][: np.count_nonzero(size[chosen])]:
            source, target, kind = nodes.name[couplings.source[k]], nodes.name[couplings.target[k]], couplings.kind[k]
            routes.append(
                (target, source, int(kind)) if heat[k] < 0 and kind != ADVECTIVE else (source, target, int(kind))
            )
        return routes

    def along(self, routes: Iterable[Route]) -> list[float]:
        """Return the heat of all couplings in parallel on each route, or NaN where this case has none."""
        couplings, index = self.model.couplings, self.model.index
        ends = [(index.get(source, -1), index.get(target, -1), kind) for source, target, kind in routes]
        named = np.isin(np.arange(len(index)), [node for route in ends for node in route[:2]])
        near = np.flatnonzero(named[couplings.source] & named[couplings.target])
        source, target, kinds = couplings.source[near], couplings.target[near], couplings.kind[near]
        heat, found = self.through()[near], []
        for a, b, kind in ends:
            forward = (kinds == kind) & (source == a) & (target == b)
            backward = (kinds == kind) & (source == b) & (target == a) & (kind != ADVECTIVE)
            found.append(float(heat[forward].sum() - heat[backward].sum()) if (forward | backward).any() else np.nan)
        return found


def flows_of(campaign: Campaign, case: Comparison, values: Mapping[str, float]) -> Flows:
    """Return the heat flows of the steady state, or a transient's means over time."""
    vector = np.array(list(values.values()))
    if not isinstance(case.runner, SteadyRunner):
        return _mean_flows(campaign, case, values)
    state = case.runner.state(vector)
    balance = state.energy_balance
    couplings, heat = state.real_flows
    model = replace(case.runner.model, couplings=couplings)
    return Flows(model, lambda: heat, balance.loads, balance.boundaries, balance.advected)


def driving(model: Model, kelvin: Floats) -> Floats:
    """Return what each coupling's value multiplies, T1 - T2 or sigma (T1^4 - T2^4). `kelvin` has a row a node."""
    potential, (source, target) = _potential(model, kelvin), _ends(model)
    return np.asarray(potential[source] - potential[target])


def _potential(model: Model, kelvin: Floats) -> Floats:
    """Stack T and sigma T^4."""
    return np.concatenate([kelvin, model.stefan_boltzmann * np.square(np.square(kelvin))])


def _ends(model: Model) -> tuple[Ints, Ints]:
    """Return the rows of `_potential` that belong to each coupling's source and target."""
    offset = len(model.nodes) * (model.couplings.kind == RADIATIVE)
    return model.couplings.source + offset, model.couplings.target + offset


def _sampled(campaign: Campaign, case: Comparison, values: Mapping[str, float]) -> tuple[Model, Floats, Floats, Floats]:
    """Return the model, instants, their shares of the span, and the temperatures at them as nodes by instants.

    A log's own solution serves, by the trapezoidal rule. A case with few times is solved again for the midpoint rule.
    Either way the first and the last instant are the case's ends.
    """
    model, vector, (start, end) = case.runner.model, np.array(list(values.values())), case.times[[0, -1]]
    varying = np.count_nonzero(model.couplings.value.uses(STATEFUL | TIMED))
    count = int(np.clip(WORK // (varying + len(model.nodes) + len(model.loads)), 10, INSTANTS))
    if isinstance(case.runner, TransientRunner) and np.diff(case.times).max() < MAX_GAP * (end - start):
        times, kelvin = case.runner.samples(vector, count)
        edges = np.r_[start, (times[1:] + times[:-1]) / 2, end]
        return model, times, np.diff(edges) / (end - start), kelvin.T
    middles = start + (end - start) * (np.arange(count) + 0.5) / count
    sampled = replace(campaign.cases[case.name], times=np.r_[start, middles, end], measurements=())
    runner = compile_case(sampled, values, campaign.values).runner
    return runner.model, runner.times, np.pad(np.full(count, 1 / count), 1), runner.temperatures(vector).T


def _mean_flows(campaign: Campaign, case: Comparison, values: Mapping[str, float]) -> Flows:
    """Average over time. A constant coupling carries its value times the mean of what drives it."""
    model, times, shares, kelvin = _sampled(campaign, case, values)

    def at_instants(column: Values) -> Floats:
        tape = Tape(column.terms, list(values), model.index)
        return tape.read(tape.load(np.array(list(values.values()))[:, None], times), kelvin[tape.nodes])

    couplings, held, size = model.couplings, model.nodes.boundary.given, len(model.nodes)
    value, terms, potential = couplings.value, at_instants(couplings.value), _potential(model, kelvin)
    (source, target), mean = _ends(model), potential @ shares
    sizes = value.scale * (terms @ shares)[value.term]
    heat, varying = sizes * (mean[source] - mean[target]), np.flatnonzero(value.uses(STATEFUL | TIMED))
    drive = potential[source[varying]] - potential[target[varying]]
    heat[varying] = value.scale[varying] * ((terms[value.term[varying]] * drive) @ shares)
    power, powers, capacity = model.loads.power, at_instants(model.loads.power), model.nodes.capacity
    loads = power.scale * (powers @ shares)[power.term]
    inertia = np.nan_to_num(capacity.scale * (at_instants(capacity) @ shares)[capacity.term]) / np.ptp(times)
    net = np.bincount(model.loads.node, loads, size).astype(float), inertia * (kelvin[:, -1] - kelvin[:, 0])
    if (stiff := _unresolved(model, sizes * shares.max(), heat, inertia, *net)).size:
        heat[stiff] = _integrated(campaign, campaign.cases[case.name], values, stiff)
    couplings, heat = real_flows(model, sizes, heat, mean[size:] / model.stefan_boltzmann)
    fluid = couplings.kind == ADVECTIVE
    given = np.bincount(couplings.source, heat * (~fluid & ~held[couplings.target]), size)
    given -= np.bincount(couplings.target, heat * (~fluid & ~held[couplings.source]), size)
    heated = ~(held | model.nodes.auxiliary)[model.loads.node]
    carried = loads * (model.loads.advected & ~model.nodes.auxiliary[model.loads.node])
    given = given - np.bincount(model.loads.node, carried * ~heated, size)  # from a fluid to a wall that is a boundary
    brought, heated = carried.sum(), heated & model.loads.sources
    outer = np.flatnonzero(held & ~model.nodes.auxiliary)
    boundaries = pd.DataFrame(kelvin[outer].T, times, model.nodes.name[outer])

    def histories() -> tuple[pd.DataFrame, pd.DataFrame]:
        nodes, row = np.unique(model.loads.node[heated], return_inverse=True)
        by_node = sparse.csr_array((power.scale[heated], (row, power.term[heated])), (nodes.size, len(powers)))
        return pd.DataFrame((by_node @ powers).T, times, model.nodes.name[nodes]), boundaries

    return Flows(
        replace(model, couplings=couplings),
        lambda: heat,
        float(loads[heated].sum()),
        {model.nodes.name[k]: float(given[k]) for k in outer},
        float(heat[fluid & ~held[couplings.target]].sum() + brought),
        histories,
    )


def _unresolved(model: Model, stepped: Floats, heat: Floats, inertia: Floats, loads: Floats, stored: Floats) -> Ints:
    """Return the stiff couplings if their sampled mean `heat` breaks the balance of a node, and else none.

    Such a coupling passes heat in bursts that samples miss or overrate, as when its nodes start apart. `inertia` is
    each node's capacity over the span, and `stepped` each coupling's conductance times a step's share of the span,
    both in W/K. `loads` and `stored` are each node's means in W.
    """
    couplings, free, size = model.couplings, model.nodes.free, len(model.nodes)
    source, target = couplings.source, couplings.target
    gained = np.bincount(target, heat, size) - np.bincount(source, heat * (couplings.kind != ADVECTIVE), size)
    missed, lightness = np.abs(gained + loads - stored) * free, np.where(free, inertia, np.inf)
    is_stiff = STIFF_STEPS * np.abs(stepped) > np.minimum(lightness[source], lightness[target])
    is_own = ~(model.nodes.auxiliary[source] | model.nodes.auxiliary[target])
    stiff = np.flatnonzero(is_stiff & is_own & (couplings.kind != RADIATIVE))
    worst = np.maximum(missed[source[stiff]], missed[target[stiff]])
    if not worst.max(initial=0) > IMBALANCE * (np.abs(loads) + np.abs(stored))[free].sum():
        return stiff[:0]
    return stiff[np.argsort(-worst, kind="stable")[:MAX_INTEGRATED]]


def _integrated(campaign: Campaign, case: Case, values: Mapping[str, float], chosen: Ints) -> Floats:
    """Return the mean heat of these linear couplings in W, integrated by the solver, which conserves energy."""
    assert case.times is not None
    defined = {**case.model.constants, **campaign.values, **case.inputs}
    bound = case.model.couplings[chosen].mapped(lambda terms: bind(terms, defined, values))
    couplings = localise(replace(Model.of(), nodes=case.model.nodes, couplings=bound)).couplings
    names, span = case.model.nodes.name, float(np.ptp(case.times))
    means = [
        integral(couplings.value.entry(k) * (temperature(names[a]) - temperature(names[b])) / span)
        for k, (a, b) in enumerate(zip(couplings.source, couplings.target, strict=True))
    ]
    meters = [Sensor("", SensorSection(), "W", mean) for mean in means]
    view = compile_view(campaign, replace(case, times=case.times[[0, -1]]), meters, values, campaign.values)
    return view.runner.outputs(np.array(list(values.values())))[-chosen.size :]


def pipe_cells(model: Model) -> dict[str, str]:
    """Return the pipe to which each cell of a single-phase circuit belongs."""
    if not model.shapes:
        return {}
    from solver.physics.fluids.circuit import CircuitShape  # few models have any

    circuits = [shape for shape in model.shapes.values() if isinstance(shape, CircuitShape) and shape.nodes_are_fluid]
    return {
        cell: link.name for shape in circuits for link in shape.links for cell in link.profile if cell in model.index
    }


def by_parts(flows: Flows) -> Flows:
    """Return the flows with each pipe and each mesh as one node, and each fixed-temperature boundary of a mesh too.

    The couplings within a mesh or a pipe mean nothing one by one, and would crowd out the joints between parts.
    """
    model, couplings = flows.model, flows.model.couplings
    parts, cells = meshed_parts(model), pipe_cells(model)
    if not parts and not cells:
        return flows
    names = model.nodes.name.copy()
    names[[model.index[cell] for cell in cells]] = list(cells.values())
    for part in parts.values():
        names[model.positions(part.nodes)] = part.name
        for label, points in part.held.items():
            names[model.positions(part.nodes[points])] = label
    group, merged = pd.factorize(names)
    free = np.bincount(group, ~model.nodes.boundary.given) > 0
    ends, heat = np.array([group[couplings.source], group[couplings.target]]), flows.through()
    turned = (ends[0] > ends[1]) & (couplings.kind != ADVECTIVE)
    ends, heat, between = np.where(turned, ends[::-1], ends), np.where(turned, -heat, heat), ends[0] != ends[1]
    shape = (merged.size, merged.size, len(COUPLING_KINDS))
    routes, route = np.unique(np.ravel_multi_index((*ends, couplings.kind), shape)[between], return_inverse=True)
    source, target, kind = np.unravel_index(routes, shape)
    joined = replace(Couplings.between(source, target, 0, Values.scaled(np.ones(routes.size))), kind=kind)
    lumped = Model.of(Node(name, boundary=None if loose else 0.0) for name, loose in zip(merged, free, strict=True))
    boundaries: dict[str, float] = defaultdict(float)
    for name, watts in flows.boundaries.items():
        boundaries[names[model.index[name]]] += watts
    summed = np.asarray(np.bincount(route, heat[between]), float)
    return replace(flows, model=replace(lumped, couplings=joined), through=lambda: summed, boundaries=dict(boundaries))
