"""The equations of a circuit's components: the law that sets each one's flow, and the heat that the flow carries.

Flows follow the pressures at once. Each balance falls as its own state rises, so the time loop can pivot on it.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from solver.expressions.functions import clip, greater, magnitude, maximum, minimum, state
from solver.expressions.spline import Spline
from solver.expressions.tree import ONE, ZERO, Expr, interpolate, mean, number, temperature, total
from solver.model.model import Part
from solver.model.parts import Coupling, Load, Node
from solver.model.states import State, ValidRange
from solver.physics.fluids import correlations
from solver.physics.fluids.components import (
    Circuit,
    Component,
    Fitting,
    Orifice,
    Pipe,
    Pump,
    PumpCurve,
    Regulator,
    Valve,
)
from solver.physics.fluids.correlations import circle
from solver.physics.fluids.properties import Phase
from solver.physics.fluids.topology import Topology, opening

#: Below this flow in kg/s, fluid is exchanged both ways, so that a stagnant junction has a temperature.
STAGNANT = 1e-13
#: Below this share of the circuit's pressure, a loss is linear in the flow, so that it has a slope at rest.
LINEAR_DROP = 1e-7
#: The laws of flow take no pressure as lower than this share of the circuit's, so that a vacuum has a density.
VACUUM = 1e-6
#: Components without cells conduct as would this many diameters of their fluid, which counts only where that stands.
CONDUCTION = 0.1
#: A regulator's least droop, as a share of the circuit's pressure. It shares the flow between two in parallel.
DROOP = 1e-6
#: A real gas's exponent changes as it expands. To first order, the choked flux is that of a constant exponent which
#: is taken at this share of the pressure.
EXPANDED = 0.7
#: The Graetz number from which laminar flow is still developing at the end of a pipe.
DEVELOPING = 33.0


@dataclass
class Assembly:
    """A circuit while its equations are written."""

    circuit: Circuit
    topology: Topology
    #: Each junction's first guess, and sizes that are typical of the circuit, in Pa, kg/s and kg/m3.
    guesses: dict[str, Expr]
    pressure: float
    flow: float
    density: float
    #: For each node, the terms of the heat in W that the flow brings it.
    gains: defaultdict[str, list[Expr]] = field(default_factory=lambda: defaultdict(list))

    def at(self, junction: str) -> Phase:
        return self.circuit.fluid.at(pressure_at(junction), temperature(junction))

    def flowing(self, pressure: Expr) -> Expr:
        """Return a pressure as the laws of flow take it for the fluid's properties."""
        return magnitude(pressure, VACUUM * self.pressure) if self.circuit.fluid.gas else pressure

    def quadratic(self, flow: Expr, resistance: Expr) -> Expr:
        """Return the loss resistance * flow * |flow| in Pa."""
        return flow * (resistance * (resistance * flow * flow + LINEAR_DROP * self.pressure)) ** 0.5

    def carry(self, flow: Expr, nodes: Sequence[str], enthalpies: Sequence[Expr]) -> None:
        """Let each of a row of nodes gain m (h upstream - h) from its neighbour, whichever way the flow goes."""
        forward = forward_part(flow)
        for (first, second), (before, after) in zip(pairwise(nodes), pairwise(enthalpies), strict=True):
            self.gains[second].append(forward * (before - after))
            self.gains[first].append((flow - forward) * (before - after))

    def flow_state(self, component: Component, balance: Expr, guess: Expr | float) -> State:
        return State(f"{component.name}.flow", balance=balance, initial=guess, scale=self.flow, unit="kg/s")


def pressure_at(junction: str) -> Expr:
    return state(f"{junction}.pressure")


def flow_in(component: Component) -> Expr:
    return state(f"{component.name}.flow")


def forward_part(flow: Expr) -> Expr:
    return (flow + magnitude(flow, STAGNANT)) / 2


def equations(component: Component, assembly: Assembly) -> Iterator[Part]:
    """Yield a component's parts, and add the heat that it carries to the assembly's gains."""
    ends = component.source, component.target
    drop = pressure_at(ends[0]) - pressure_at(ends[1])
    write: Callable[..., Iterator[Part]] = _EQUATIONS[component.kind]
    yield from write(component, assembly, drop)
    if not isinstance(component, Pipe):
        assembly.carry(flow_in(component), ends, [assembly.at(end).enthalpy for end in ends])
        length = CONDUCTION * (getattr(component, "diameter", None) or 0.01)
        yield Coupling(*ends, "conductive", assembly.at(ends[0]).conductivity * length, label=f"{component.name}.axial")
    if not assembly.circuit.fluid.gas:  # A gas's is metered at standard conditions, which differ from rig to rig.
        volume_flow = flow_in(component) / assembly.at(ends[0]).density
        yield State(f"{component.name}.volume_flow", value=volume_flow, unit="m3/s")
    if not isinstance(component, Pump):
        yield State(f"{component.name}.pressure_drop", value=drop, unit="Pa")


def _pipe(pipe: Pipe, assembly: Assembly, drop: Expr) -> Iterator[Part]:
    """Write a pipe whose cells' nodes are their mean temperatures.

    Friction and heat transfer are taken at the mean of the ends' pressures, which is exact for an isothermal gas.
    """
    fluid, flow, inlet = assembly.circuit.fluid, flow_in(pipe), pressure_at(pipe.source)
    cells, area, step = cell_names(pipe), pipe.parallel * circle(pipe.diameter), pipe.length / pipe.cells
    pressures = [inlet - drop * ((k + 0.5) / pipe.cells) for k in range(pipe.cells)]
    phases = [fluid.at(assembly.flowing(inlet - drop / 2), temperature(cell)) for cell in cells]
    reynolds = [magnitude(flow, STAGNANT) * (pipe.diameter / area) / phase.viscosity for phase in phases]
    for cell, pressure, phase in zip(cells, pressures, phases, strict=True):
        yield Node(cell, capacity=area * step * (phase.density * phase.specific_heat), label=assembly.circuit.name)
        yield from fluid.valid(f"in the pipe '{pipe.name}'", pressure, temperature(cell))
        if pipe.power is not ZERO:
            yield Load(cell, pipe.power / pipe.cells, label=pipe.name)

    row = [pipe.source, *cells, pipe.target]
    within = [fluid.at(pressure, temperature(cell)).enthalpy for cell, pressure in zip(cells, pressures, strict=True)]
    assembly.carry(flow, row, [assembly.at(pipe.source).enthalpy, *within, assembly.at(pipe.target).enthalpy])
    for k, pair in enumerate(pairwise(row)):  # Conduction along the fluid counts only where that stands.
        along = phases[min(k, pipe.cells - 1)].conductivity * (area / step) * (2 if k in (0, pipe.cells) else 1)
        yield Coupling(*pair, "conductive", along, label=f"{pipe.name}.axial")

    roughness = pipe.roughness / pipe.diameter
    laws = (correlations.poiseuille_number(each, roughness) for each in reynolds)
    viscous = mean([law * phase.viscosity / phase.density for law, phase in zip(laws, phases, strict=True)])
    loss = pipe.scale_friction * pipe.length / (2 * area * pipe.diameter**2) * viscous * flow
    if pipe.loss_coefficient is not ZERO:
        loss += pipe.loss_coefficient * assembly.quadratic(
            flow, 1 / (2 * area * area * phases[pipe.cells // 2].density)
        )
    yield assembly.flow_state(pipe, drop - loss, assembly.flow / 2)
    yield State(f"{pipe.name}.reynolds", value=mean(reynolds))
    yield from _wall_heat(pipe, assembly, phases, reynolds)
    yield from _pipe_ranges(pipe, assembly, phases, reynolds)


def cell_names(pipe: Pipe) -> list[str]:
    return [f"{pipe.name}.{k + 1}" for k in range(pipe.cells)]


def _graetz(pipe: Pipe, phase: Phase, reynolds: Expr) -> Expr:
    return reynolds * phase.prandtl * (pipe.diameter / pipe.length)


def _cell_conductance(pipe: Pipe, phase: Phase, reynolds: Expr) -> Expr:
    """Return h A = Nu k pi dx, in W/K."""
    if pipe.conductance is not None:
        return pipe.scale_heat_transfer * pipe.conductance / pipe.cells
    laminar = correlations.entrance_nusselt_number(_graetz(pipe, phase, reynolds) * float(pipe.entrance))
    nusselt = correlations.nusselt_number(reynolds, phase.prandtl, pipe.roughness / pipe.diameter, laminar)
    return (
        pipe.scale_heat_transfer * pipe.parallel * pipe.length * (math.pi / pipe.cells) * phase.conductivity * nusselt
    )


def _wall_heat(pipe: Pipe, assembly: Assembly, phases: list[Phase], reynolds: list[Expr]) -> Iterator[Part]:
    """Couple each cell to its wall. The outflow is warmer than the cell's mean, and so takes a share of its heat."""
    row, speed = [pipe.source, *cell_names(pipe), pipe.target], magnitude(flow_in(pipe), STAGNANT)
    onward, heats = forward_part(flow_in(pipe)) / speed, []
    inlet, drop = pressure_at(pipe.source), pressure_at(pipe.source) - pressure_at(pipe.target)
    middle = assembly.circuit.fluid.derivatives(assembly.flowing(inlet - drop / 2), temperature(row[len(row) // 2]))
    friction = flow_in(pipe) * drop * middle.enthalpy_by_pressure / pipe.cells
    for k in range(pipe.cells if pipe.walls else 0):
        wall, (before, cell, after) = pipe.walls[k * len(pipe.walls) // pipe.cells], row[k : k + 3]
        conductance = _cell_conductance(pipe, phases[k], reynolds[k])
        yield Coupling(wall, cell, "conductive", conductance, label=pipe.name)
        heats.append(conductance * (temperature(wall) - temperature(cell)))
        leaving = correlations.passed_share(speed * phases[k].specific_heat, conductance)
        # Half of the friction's heat has gone on already, since the cell's enthalpy is that at its middle.
        passed = (heats[-1] + pipe.power / pipe.cells + friction) * leaving - friction / 2
        for node, share in ((before, 1 - onward), (cell, -1.0), (after, onward)):
            assembly.gains[node].append(passed * share)
    if heats or pipe.power is not ZERO:
        yield State(f"{pipe.name}.heat", value=total(heats) + pipe.power, unit="W")


def _pipe_ranges(pipe: Pipe, assembly: Assembly, phases: list[Phase], reynolds: list[Expr]) -> Iterator[ValidRange]:
    fluid, place, fastest = assembly.circuit.fluid, f"in the pipe '{pipe.name}'", maximum(*dict.fromkeys(reynolds))
    turbulent = correlations.turbulent_share(fastest)
    yield ValidRange(f"the relative roughness {place}", turbulent * pipe.roughness / pipe.diameter, upper=0.05)
    if fluid.gas:
        ends = [(assembly.flowing(pressure_at(end)), temperature(end)) for end in (pipe.source, pipe.target)]
        impedances = [(fluid.isentropic_exponent(p, t) * p * fluid.at(p, t).density) for p, t in ends]
        flux = magnitude(flow_in(pipe), 0.0) / (pipe.parallel * circle(pipe.diameter))
        yield ValidRange(f"the Mach number {place}", flux / minimum(*impedances) ** 0.5, upper=0.3)
    if not pipe.walls or pipe.conductance is not None:
        return
    yield ValidRange(f"the Reynolds number {place}", fastest, upper=5e6)
    middle = phases[pipe.cells // 2]
    yield ValidRange(f"the Prandtl number {place}", middle.prandtl, 0.5 * turbulent, 2000 / (turbulent + 1e-9))
    if not pipe.entrance:
        what = f"the laminar flow {place} is still developing, for which there is `entrance: true`: its Graetz number"
        graetz = _graetz(pipe, middle, reynolds[pipe.cells // 2])
        yield ValidRange(what, graetz * greater(0.5, turbulent), upper=DEVELOPING)


def _fitting(fitting: Fitting, assembly: Assembly, drop: Expr) -> Iterator[Part]:
    kelvin = (temperature(fitting.source) + temperature(fitting.target)) / 2
    density = assembly.circuit.fluid.at(assembly.flowing(pressure_at(fitting.source) - drop / 2), kelvin).density
    if fitting.flow:
        resistance = fitting.pressure_drop / fitting.flow.of(density) ** 2
    else:
        assert fitting.diameter
        resistance = fitting.loss_coefficient / (2 * density * circle(fitting.diameter) ** 2)
    yield assembly.flow_state(fitting, drop - assembly.quadratic(flow_in(fitting), resistance), assembly.flow / 2)


def _restriction(orifice: Orifice, assembly: Assembly, drop: Expr) -> Iterator[Part]:
    """Write a restriction by its mass flux G, from G |G| = 2 rho Y^2 dp, so that no equation divides by its opening."""
    name, flux, scale = orifice.name, state(f"{orifice.name}.flux"), (assembly.density * assembly.pressure) ** 0.5
    cracking = orifice.cracking_pressure if isinstance(orifice, Valve) else None
    drop -= cracking or ZERO
    balance, needed, open_flux = _spare_drop(orifice, assembly, drop, flux)
    # Newton's method on a square comes down from above, and shoots off from zero.
    guess, resistance, share = magnitude(open_flux, scale * 1e-2), assembly.pressure / scale, ONE
    cut_off = assembly.topology.is_cut_off(orifice) if isinstance(orifice, Regulator) else ZERO
    if isinstance(orifice, Regulator):
        travel = flux / magnitude(open_flux, scale * 1e-9)
        held = orifice.pressure - orifice.droop * travel - DROOP * resistance * flux
        balance = minimum(balance, held - pressure_at(orifice.target) + 1e12 * cut_off)
        yield State(f"{name}.opening", value=clip(travel, 0.0, 1.0))
    elif isinstance(orifice, Valve):
        yield State(f"{name}.opening", value=(share := opening(orifice)))
        yield ValidRange(f"the opening of the valve '{name}', which is a share of 1,", orifice.opening, upper=2.0)
    if cracking or isinstance(orifice, Regulator):  # Either the balance is 0, or it is negative and nothing flows.
        # It counts as open while it has some flux, or Newton's method would go to and fro between open and shut.
        shut = -needed - 1e4 * resistance * maximum(flux - 2e-5 * scale, 0.0)
        balance = maximum(shut - 1e12 * (assembly.topology.cannot_reverse(orifice) + cut_off), balance)
    yield State(f"{name}.flux", balance=balance, initial=guess, scale=scale, reported=False)
    yield from _near_ideal(orifice, assembly, drop)
    leak = assembly.topology.leaks.get(name, ZERO) * drop / resistance
    flow = orifice.discharge_coefficient * circle(orifice.diameter) * (share * flux + leak)
    yield assembly.flow_state(orifice, flow - flow_in(orifice), flow)


def _near_ideal(orifice: Orifice, assembly: Assembly, drop: Expr) -> Iterator[ValidRange]:
    """Warn where a gas's exponent is far from constant in a nozzle, as near the critical point."""
    if (fluid := assembly.circuit.fluid).gas:
        upstream = assembly.flowing(pressure_at(orifice.source)), temperature(orifice.source)
        change = fluid.isentropic_exponent(*upstream, EXPANDED) / fluid.isentropic_exponent(*upstream) - 1
        what = f"the nozzle law of '{orifice.name}' is rough near the critical point: the change of isentropic exponent"
        yield ValidRange(what, change * greater(drop, 0.1 * upstream[0]), -0.2, 0.2)


def _spare_drop(orifice: Orifice, assembly: Assembly, drop: Expr, flux: Expr) -> tuple[Expr, Expr, Expr]:
    """Return by how much the drop exceeds what a flux needs, that need, and about the flux that the drop gives."""
    fluid, small = assembly.circuit.fluid, LINEAR_DROP * assembly.pressure
    forward = (1 + drop / magnitude(drop, small)) / 2
    pressure, kelvin = (
        forward * at(orifice.source) + (1 - forward) * at(orifice.target) for at in (pressure_at, temperature)
    )
    density = fluid.at(pressure := assembly.flowing(pressure), kelvin).density
    needed, unfelt = assembly.quadratic(flux, 1 / (2 * density)), ZERO
    if fluid.gas:
        exponent = fluid.isentropic_exponent(pressure, kelvin, EXPANDED)
        drop, unfelt = correlations.nozzle_drops(drop, pressure, clip(exponent, 0.7, 30.0))
    # A choked flux feels no pressure behind it, which would leave Newton's method blind to that. So the rest of the
    # drop counts while the flux falls short of choking. At a solution the term is 0, but for the last 2e-5.
    short = clip(1 - needed * drop / (drop * drop + small * small), 0.0, 1.0)
    spare = drop - needed + unfelt * (short * short + 2e-5)
    return spare, needed, drop * (2 * density / magnitude(drop, small)) ** 0.5


def _pump(pump: Pump, assembly: Assembly, drop: Expr) -> Iterator[Part]:
    """Write a pump. Its work goes into the fluid that leaves it; where the pressure falls it is a mere restriction."""
    flow, density = flow_in(pump), assembly.at(pump.source).density
    if pump.curve:
        per_unit = density if pump.curve.by_volume else 1.0
        rise = pump.scale_pressure * _curve(pump.curve, flow / per_unit, pump.speed, assembly)
        yield assembly.flow_state(pump, drop + rise, assembly.flow / 2)
        what = f"the flow through the pump '{pump.name}', which has left its curve,"
        running = greater(pump.speed, 0.05)
        ends = [pump.speed * per_unit * end for end in (pump.curve.flows[0], pump.curve.flows[-1])]
        margin = 1e-3 * ends[1]
        yield ValidRange(what, running * flow, running * (ends[0] - margin), running * (ends[1] + margin), "kg/s")
    else:
        assert pump.flow
        given = pump.speed * pump.flow.of(density)
        yield assembly.flow_state(pump, given - flow, given)
    volume = mean([1 / assembly.at(end).density for end in (pump.source, pump.target)])
    power = maximum(-drop * flow * volume, 0.0) / pump.efficiency
    onward = forward_part(flow) / magnitude(flow, STAGNANT)
    assembly.gains[pump.target].append(power * onward)
    assembly.gains[pump.source].append(power * (1 - onward))
    yield State(f"{pump.name}.pressure_rise", value=-drop, unit="Pa")
    yield State(f"{pump.name}.power", value=power, unit="W")


def _curve(curve: PumpCurve, flow: Expr, speed: Expr, assembly: Assembly) -> Expr:
    """Return the rise n^2 f(q / n) that the affinity laws give at the speed n.

    f is the parabola through the curve's ends plus a bounded rest, so that a pump at rest is a quadratic loss.
    """
    flows, rises = np.array(curve.flows), np.array(curve.rises)
    steepness = (rises[0] - rises[-1]) / (flows[-1] ** 2 - flows[0] ** 2)
    rest, reach = rises + steepness * flows**2, flows[-1] * np.array([1.0, 2.0])
    padded = np.r_[flows[0] - reach[::-1], flows, flows[-1] + reach]
    spline = Spline.through(padded, values=np.pad(rest, 2, "edge"), monotone=True)
    head = speed * speed * interpolate(spline, flow / magnitude(speed, 1e-9))
    return head - assembly.quadratic(flow, number(steepness))


_EQUATIONS: dict[str, Callable[..., Iterator[Part]]] = {"pipe": _pipe, "fitting": _fitting, "pump": _pump}
_EQUATIONS |= dict.fromkeys(("orifice", "valve", "regulator"), _restriction)
