"""The equations of tanks, whose contents are well mixed and exchange heat with a wall."""

import math
from collections.abc import Iterator, Mapping

from solver.errors import ModelError
from solver.expressions.functions import magnitude, state
from solver.expressions.tree import ZERO, Expr, temperature, total
from solver.model.model import Part
from solver.model.parts import Coupling, Node
from solver.model.states import State, ValidRange
from solver.physics.fluids.branches import Assembly, flow_in, pressure_at
from solver.physics.fluids.components import Circuit, Tank
from solver.physics.fluids.correlations import natural_nusselt_number

#: Every tank of a model, with its circuit, by its name.
Tanks = Mapping[str, tuple[Tank, Circuit]]


def net_inflow(circuit: Circuit, junction: str) -> Expr:
    """Return what the components bring to a junction, in kg/s."""
    signs = ((c, (c.target == junction) - (c.source == junction)) for c in circuit.components)
    return total([flow_in(component) * sign for component, sign in signs if sign])


def first_pressure(tank: Tank, tanks: Tanks) -> Expr:
    if tank.ullage is not None:
        if tank.ullage not in tanks or tanks[tank.ullage][0].volume is None:
            raise ModelError(
                f"the ullage of '{tank.name}' should be a tank with a volume, not '{tank.ullage}'", [tank.name]
            )
        tank = tanks[tank.ullage][0]
    assert tank.pressure
    return tank.pressure


def first_volume(tank: Tank, tanks: Tanks) -> Expr:
    """Return the volume that a tank's own fluid fills at the start."""
    if tank.volume:
        return tank.volume - total([first_volume(liquid, tanks) for liquid, _ in _sharing(tank, tanks)])
    assert tank.mass
    return tank.mass / tanks[tank.name][1].fluid.at(first_pressure(tank, tanks), tank.temperature).density


def first_mass(tank: Tank, tanks: Tanks) -> Expr:
    density = tanks[tank.name][1].fluid.at(first_pressure(tank, tanks), tank.temperature).density
    return tank.mass or density * first_volume(tank, tanks)


def _sharing(tank: Tank, tanks: Tanks) -> list[tuple[Tank, Circuit]]:
    return [(other, circuit) for other, circuit in tanks.values() if other.ullage == tank.name]


def tank_equations(tank: Tank, assembly: Assembly, tanks: Tanks, typical_mass: float) -> Iterator[Part]:
    """Yield a tank's parts. Its node is the temperature of its contents, and a steady case keeps its first mass."""
    name, circuit, mass = tank.name, assembly.circuit, state(f"{tank.name}.mass")
    inflow, phase = net_inflow(circuit, name), assembly.at(name)
    yield State(f"{name}.mass", rate=inflow, initial=first_mass(tank, tanks), held=True, scale=typical_mass, unit="kg")
    yield ValidRange(f"the mass in the tank '{name}'", mass, 0.0, unit="kg", refuse=True)
    if tank.volume:
        yield from _rigid(tank, assembly, tanks)
    else:
        yield State(f"{name}.pressure", value=tank.pressure or pressure_at(str(tank.ullage)), unit="Pa")
        yield State(f"{name}.volume", value=mass / phase.density, unit="m3")
        # A tank that has run dry is refused with its time, for which the integration must get past it.
        capacity = magnitude(mass, 1e-6 * typical_mass) * phase.specific_heat
        yield Node(name, capacity=capacity, initial=tank.temperature, label=circuit.name)
    if tank.wall is not None:
        yield from _wall_heat(tank, tank.wall, circuit, first_volume(tank, tanks))


def _rigid(tank: Tank, assembly: Assembly, tanks: Tanks) -> Iterator[Part]:
    """Write d(m u)/dt = Q + sum(m' h) - p dV/dt for a real fluid, as

    m cv dT/dt = Q + sum(m'_in (h_in - h)) + (p / rho - rho du/drho) (dm/dt - rho dV/dt)
    """
    name, circuit, fluid = tank.name, assembly.circuit, assembly.circuit.fluid
    if not fluid.compressible:
        cause = f"{fluid.name} is incompressible, so the tank '{name}' takes a mass and no volume"
        raise ModelError(f"{cause}, with a pressure or an ullage", [name])
    assert tank.volume
    pressure, mass, density = pressure_at(name), state(f"{name}.mass"), assembly.at(name).density
    liquids = [(liquid.name, other) for liquid, other in _sharing(tank, tanks)]
    volume = tank.volume - total([state(f"{liquid}.volume") for liquid, _ in liquids])
    shrinking = total([net_inflow(c, n) / c.fluid.at(pressure, temperature(n)).density for n, c in liquids])

    by = fluid.derivatives(pressure, temperature(name))
    # The derivatives of u = h - p / rho.
    by_pressure = by.enthalpy_by_pressure - 1 / density + pressure / density**2 * by.density_by_pressure
    by_temperature = by.enthalpy_by_temperature + pressure / density**2 * by.density_by_temperature
    by_density = by_pressure / by.density_by_pressure
    isochoric = by_temperature - by_density * by.density_by_temperature
    compression = net_inflow(circuit, name) + (density * shrinking if liquids else ZERO)
    assembly.gains[name].append((pressure / density - density * by_density) * compression)
    yield Node(name, capacity=mass * isochoric, initial=tank.temperature, label=circuit.name)
    balance = mass - density * volume
    yield State(f"{name}.pressure", balance=balance, initial=tank.pressure, scale=assembly.pressure, unit="Pa")
    if liquids:
        yield ValidRange(f"the room that the liquid leaves in the tank '{name}'", volume, 0.0, unit="m3", refuse=True)


def _wall_heat(tank: Tank, wall: str, circuit: Circuit, volume: Expr) -> Iterator[Part]:
    """Couple the contents to the wall by natural convection, on the length 6 V / A and at the film temperature."""
    name, coefficient = tank.name, tank.heat_transfer_coefficient
    area = tank.area or (36 * math.pi * volume * volume) ** (1 / 3)
    difference = temperature(wall) - temperature(name)
    if coefficient is None:
        length, film = 6 * volume / area, (pressure_at(name), temperature(name) + difference / 2)
        phase, expansion = circuit.fluid.at(*film), circuit.fluid.derivatives(*film).density_by_temperature
        buoyancy = tank.gravity * expansion * difference * phase.density * phase.prandtl / phase.viscosity**2
        rayleigh = magnitude(buoyancy * length**3, 1.0)
        coefficient = natural_nusselt_number(rayleigh) * phase.conductivity / length
        yield ValidRange(f"the Rayleigh number in the tank '{name}'", rayleigh, upper=1e13)
    conductance = tank.scale_heat_transfer * coefficient * area
    yield Coupling(wall, name, "conductive", conductance, label=name)
    yield State(f"{name}.heat", value=conductance * difference, unit="W")
