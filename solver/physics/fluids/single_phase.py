"""Adding single-phase circuits to a model: their junctions, boundaries and heat exchangers.

Each junction is a node with a state `NAME.pressure`, which its balance of mass sets. Only tanks store mass.
"""

import math
import statistics
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from solver.errors import ModelError
from solver.expressions.functions import maximum, state
from solver.expressions.tree import ZERO, Expr, number, temperature, total
from solver.model.model import Model, Part
from solver.model.parts import Load, Node
from solver.model.states import State, ValidRange
from solver.physics.fluids.branches import Assembly, cell_names, equations, forward_part, pressure_at
from solver.physics.fluids.circuit import CircuitShape, Link
from solver.physics.fluids.components import Boundary, Circuit, Component, HeatExchanger, Orifice, Pipe, Pump
from solver.physics.fluids.correlations import circle
from solver.physics.fluids.tanks import Tanks, first_mass, first_pressure, net_inflow, tank_equations
from solver.physics.fluids.topology import Topology
from solver.steady.state import ROOM_TEMPERATURE

#: Gives an expression's value at the nominal parameters, or None if it depends on more.
Nominal = Callable[[Expr], float | None]

ATMOSPHERE = 101325.0
#: A junction holds the fluid of this many diameters of its first component, or else of this many m3. So its
#: temperature does not jump when a flow reverses. 1 kg/m3 is added to the density, for a junction in a vacuum.
JUNCTION_LENGTH, JUNCTION_VOLUME = 0.1, 1e-8


def with_circuits(
    model: Model,
    circuits: Sequence[Circuit],
    exchangers: Sequence[HeatExchanger] = (),
    nominal: Nominal = lambda expression: expression.value,
) -> Model:
    """Return the model with these circuits. `nominal` serves only to choose scales and first guesses."""
    _refuse_namesakes(model, circuits, exchangers)
    parts: list[Part] = []
    for exchanger in exchangers:
        circuits = _with_exchanger(circuits, exchanger, parts)
    tanks = {tank.name: (tank, circuit) for circuit in circuits for tank in circuit.tanks}
    for circuit in circuits:
        parts += _parts(circuit, tanks, nominal)
    shapes = {circuit.name: _shape(circuit, exchangers) for circuit in circuits}
    return replace(model.extended(parts), shapes={**model.shapes, **shapes})


def _refuse_namesakes(model: Model, circuits: Sequence[Circuit], exchangers: Sequence[HeatExchanger]) -> None:
    junctions = [junction for circuit in circuits for junction in circuit.junctions]
    named = [part.name for circuit in circuits for part in circuit.components] + [each.name for each in exchangers]
    tanks = [tank.name for circuit in circuits for tank in circuit.tanks]
    for name, count in (*Counter([*named, *junctions]).items(), *Counter(tanks).items()):
        if count > 1:
            raise ModelError(f"'{name}' names two things; each component and junction needs a name of its own", [name])
    for name in junctions:
        if name in model.index:
            cause = f"the junction '{name}' makes a node for its fluid, and the model has a node of that name already"
            raise ModelError(cause, [name])


def _with_exchanger(circuits: Sequence[Circuit], exchanger: HeatExchanger, parts: list[Part]) -> list[Circuit]:
    """Add an exchanger's wall to the parts, and give it to both its pipes."""
    name, (first, second) = exchanger.name, exchanger.between
    pipes = {part.name: part for circuit in circuits for part in circuit.components if isinstance(part, Pipe)}
    if first == second or any(side not in pipes or pipes[side].walls for side in exchanger.between):
        raise ModelError(f"the heat exchanger '{name}' should be between two pipes that have no other wall", [name])
    if exchanger.conductance and (pipes[first].conductance or pipes[second].conductance):
        raise ModelError(f"give a conductance to the heat exchanger '{name}' or to its pipes, not to both", [name])
    wall = tuple(f"{name}.{k + 1}" for k in range(exchanger.cells))
    parts += [Node(node, capacity=exchanger.capacity / exchanger.cells, label=name) for node in wall]
    parts.append(State(f"{name}.heat", value=state(f"{second}.heat") - pipes[second].power, unit="W"))
    sides = {}
    for side, walls in ((first, wall), (second, wall[::-1] if exchanger.counterflow else wall)):
        conductance = 2 * exchanger.conductance if exchanger.conductance else pipes[side].conductance
        sides[side] = replace(pipes[side], walls=walls, cells=exchanger.cells, conductance=conductance)
    return [replace(c, components=tuple(sides.get(part.name, part) for part in c.components)) for c in circuits]


def _parts(circuit: Circuit, tanks: Tanks, nominal: Nominal) -> Iterator[Part]:
    assembly = _assembly(circuit, tanks, nominal)
    for junction in circuit.junctions:
        if junction in tanks:
            tank = tanks[junction][0]
            yield from tank_equations(tank, assembly, tanks, _typical([first_mass(tank, tanks)], nominal) or 1.0)
            yield from circuit.fluid.valid(f"in the tank '{junction}'", pressure_at(junction), temperature(junction))
        else:
            yield from _junction(junction, circuit.boundaries.get(junction, Boundary()), assembly)
    for component in circuit.components:
        yield from equations(component, assembly)
    yield from assembly.topology.shut_in()
    yield from (Load(node, total(gains), kind="advected", label=circuit.name) for node, gains in assembly.gains.items())


def _typical(values: Iterable[Expr], nominal: Nominal, choose: Callable[[list[float]], float] = max) -> float | None:
    known = [abs(value) for value in map(nominal, values) if value and math.isfinite(value)]
    return choose(known) if known else None


def _assembly(circuit: Circuit, tanks: Tanks, nominal: Nominal) -> Assembly:
    """Estimate the circuit's pressures and flows, for the scales and the first guesses of its states."""
    topology, pumps = Topology(circuit), [part for part in circuit.components if isinstance(part, Pump)]
    held = {tank.name: first_pressure(tank, tanks) for tank in circuit.tanks}
    held |= {name: boundary.pressure for name, boundary in circuit.boundaries.items() if boundary.pressure}
    rises = [number(max(pump.curve.rises)) for pump in pumps if pump.curve]
    pressure = max(_typical([*held.values(), *rises], nominal) or 0.0, ATMOSPHERE)
    supplied = [tank.temperature for tank in circuit.tanks] + [b.temperature for b in circuit.boundaries.values()]
    kelvin = _typical(filter(None, supplied), nominal) or ROOM_TEMPERATURE
    density = _typical([circuit.fluid.at(pressure, kelvin).density], nominal) or (1.0 if circuit.fluid.gas else 1e3)

    given = [*(pump.flow for pump in pumps), *(boundary.inflow for boundary in circuit.boundaries.values())]
    flows = [flow.of(number(density)) for flow in given if flow]
    guesses = topology.interpolated(held)
    if flows and circuit.fluid.gas:  # Gas that is pushed towards a vacuum has more pressure than that.
        guesses = {junction: maximum(guess, ATMOSPHERE) for junction, guess in guesses.items()}
    flows += [number(p.curve.flows[-1] * (density if p.curve.by_volume else 1)) for p in pumps if p.curve]
    # At a speed of a tenth of what the pressure could give, in a component of middling width.
    narrow = (circle(diameter) * (0.1 * (density * pressure) ** 0.5) for diameter in _diameters(circuit.components))
    flow = _typical(flows, nominal) or _typical(narrow, nominal, statistics.median_low) or 0.01
    return Assembly(circuit, topology, guesses, pressure, flow, density)


def _diameters(components: Iterable[Component]) -> list[Expr]:
    return [diameter for component in components if (diameter := getattr(component, "diameter", None))]


def _junction(name: str, boundary: Boundary, assembly: Assembly) -> Iterator[Part]:
    circuit, phase, pressure = assembly.circuit, assembly.at(name), pressure_at(name)
    joined = [component for component in circuit.components if name in (component.source, component.target)]
    volume = total([circle(d) * d * JUNCTION_LENGTH for d in _diameters(joined)[:1]] or [number(JUNCTION_VOLUME)])
    yield Node(name, capacity=volume * ((phase.density + 1) * phase.specific_heat), label=circuit.name)
    ranges = circuit.fluid.valid(f"at '{name}'", pressure, temperature(name))
    # A jet may leave into a vacuum, where no liquid could stay.
    is_jet = boundary.pressure and not boundary.temperature and all(isinstance(each, Orifice) for each in joined)
    yield from (valid for valid in ranges if not (is_jet and valid.unit == "Pa"))

    inflow, brought = state(f"{name}.inflow"), net_inflow(circuit, name)
    if boundary.pressure:
        yield State(f"{name}.pressure", value=boundary.pressure, unit="Pa")
        if assembly.topology.is_closed_at(name) and not boundary.temperature:
            return
        yield State(f"{name}.inflow", value=-brought, unit="kg/s")
    else:
        is_open = boundary.inflow and boundary.inflow.value is not ZERO
        balance, guess = brought + inflow if is_open else brought, assembly.guesses[name]
        yield State(f"{name}.pressure", balance=balance, initial=guess, scale=assembly.pressure, unit="Pa")
        if not (is_open and boundary.inflow):
            return
        given = boundary.inflow.of(circuit.fluid.at(pressure, boundary.temperature or temperature(name)).density)
        yield State(f"{name}.inflow", balance=given - inflow, initial=given, scale=assembly.flow, unit="kg/s")
    yield from _supply(name, boundary, assembly)


def _supply(name: str, boundary: Boundary, assembly: Assembly) -> Iterator[Part]:
    """Yield what enters at a junction. Without a temperature for it, nothing may."""
    inflow, fluid = state(f"{name}.inflow"), assembly.circuit.fluid
    if boundary.temperature is None:
        what = f"fluid enters at '{name}', which has no temperature for it: the inflow"
        yield ValidRange(what, inflow, upper=1e-4 * assembly.flow, unit="kg/s", refuse=True)
        return
    yield Node(supply := f"{name}.supply", boundary=boundary.temperature, label=assembly.circuit.name)
    entering = fluid.at(pressure_at(name), temperature(supply)).enthalpy
    assembly.gains[name].append(forward_part(inflow) * (entering - assembly.at(name).enthalpy))


def _shape(circuit: Circuit, exchangers: Sequence[HeatExchanger]) -> CircuitShape:
    sides, links = {side for exchanger in exchangers for side in exchanger.between}, []
    for part in circuit.components:
        also = ["pressure_rise" if isinstance(part, Pump) else "pressure_drop"]
        also += ["opening"] if part.kind in ("valve", "regulator") else []
        also += ["heat"] if isinstance(part, Pipe) and (part.walls or part.power is not ZERO) else []
        shown = tuple(f"{part.name}.{quantity}" for quantity in ("flow", "volume_flow", *also))
        kind, profile = (
            "heat_exchanger" if part.name in sides else part.kind,
            cell_names(part) if isinstance(part, Pipe) else (),
        )
        links.append(Link(part.name, kind, part.source, part.target, shown, tuple(profile)))
    links += [Link(tank.name, "tank", tank.name, None, (f"{tank.name}.mass",), (tank.name,)) for tank in circuit.tanks]
    junctions = {junction: (junction, f"{junction}.pressure") for junction in circuit.junctions}
    return CircuitShape(tuple(links), junctions, nodes_are_fluid=True)
