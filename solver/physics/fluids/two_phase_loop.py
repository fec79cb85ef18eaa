"""A pumped two-phase loop: one-dimensional homogeneous flow without sound waves, as in van Gerner (2013).

The pump sets the flow into the first cell, and the accumulator sets the pressure after the last. Each cell conserves

    mass     V d(rho)/dt = m_in - m_out
    energy   V d(rho u)/dt = (m h)_in - (m h)_out + Q

with upwind enthalpies, so that the flow may reverse when vapour collapses. The pressure follows from friction and
weight alone. The density approaches that of equilibrium within a short relaxation time, as in the homogeneous
relaxation model. Taking it as exactly that of equilibrium would make the flows jump whenever a cell starts to boil, and
leave no solution when cold liquid runs back into vapour. The steady state is the same.
"""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cache, cached_property
from itertools import pairwise

import numpy as np

from solver.errors import ModelError
from solver.expressions.functions import absolute, clip, exp, greater, maximum, minimum, state, where
from solver.expressions.parse import parse
from solver.expressions.spline import Spline
from solver.expressions.tree import STATEFUL, ZERO, Expr, interpolate, temperature, total
from solver.model.model import Model, Part
from solver.model.parts import Coupling, Load, Node, Quantity
from solver.model.states import State, ValidRange
from solver.physics.fluids.circuit import CircuitShape, Link
from solver.physics.fluids.correlations import STANDARD_GRAVITY, passed_share
from solver.physics.fluids.properties import Phase, SaturationLine
from solver.physics.fluids.reservoir import Accumulator, with_accumulator
from solver.physics.fluids.two_phase import (
    TRICKLE,
    UNSCALED,
    Factors,
    FrictionLaw,
    Tube,
    TubeFlow,
    dryness,
    saturated_at,
    saturation_rise,
)

#: A correlation is in use, and its range holds, where the quality is above this.
_IN_USE = 0.01
#: A cell is heated above this many W.
_HEATED = 0.01
#: Vapour has the properties of saturation, which mean nothing beyond this multiple of the table's highest temperature.
_SUPERHEATED = 1.5


@dataclass(frozen=True)
class LoopSection:
    """A tube of a pumped loop, cut into `cells` of equal length, whose outlet is `rise` m above its inlet.

    With a `capacity` (J/K), a `power` (W) or a `mounting`, each cell has a wall of its own, the node
    `<loop>.<name>.<k>`, and these share the two equally. `mounting` is the W/K from them to the tube's nodes.
    """

    name: str
    tube: Tube
    _: KW_ONLY
    cells: int
    capacity: Quantity | None = None
    power: Quantity | None = None
    mounting: Quantity | None = None
    rise: Quantity = 0.0

    @property
    def has_own_walls(self) -> bool:
        return any(value is not None for value in (self.capacity, self.power, self.mounting))


@dataclass(frozen=True)
class TwoPhaseLoop:
    """A pump drives `flow` kg/s through the `sections` in turn, and heats it by `pump_power` W.

    The accumulator is at the pump's inlet, and holds whatever of the `charge` (kg) is not in the tubes.
    """

    name: str
    fluid: SaturationLine
    sections: Sequence[LoopSection]
    _: KW_ONLY
    flow: Quantity
    accumulator: Accumulator
    charge: Quantity
    pump_power: Quantity = 0.0
    gravity: Quantity = STANDARD_GRAVITY
    relaxation_time: Quantity = 0.1
    friction_law: FrictionLaw = "muller_steinhagen_heck"
    factors: Factors = UNSCALED


@cache
def _liquid_by_enthalpy(line: SaturationLine) -> tuple[Spline, Spline]:
    """Return the liquid's temperature and the log of its density, which are taken not to depend on pressure."""
    kelvin = line.highest - (line.highest - line.lowest) * np.linspace(1, 0, 120) ** 2
    liquids = [line.at(each).liquid for each in kelvin.tolist()]
    enthalpy, density = np.array([(liquid.enthalpy.value, liquid.density.value) for liquid in liquids], float).T
    return Spline.through(enthalpy, values=kelvin), Spline.through(enthalpy, values=np.log(density))


class _Cell:
    """One cell's fluid, from its four unknowns: the internal energy, the density, the outflow and the pressure."""

    def __init__(self, loop: TwoPhaseLoop, section: LoopSection, k: int) -> None:
        self.loop, self.section, self.name = loop, section, f"{loop.name}.{section.name}.{k + 1}"
        nodes = section.tube.nodes
        self.outside = nodes[k * len(nodes) // section.cells] if nodes else None
        self.wall = self.name if section.has_own_walls else self.outside
        self.volume = section.tube.volume / section.cells
        self.energy, self.density, self.outflow, self.pressure_rise = (
            state(f"{self.name}.{quantity}") for quantity in ("energy", "density", "flow", "pressure_rise")
        )
        kelvin = temperature(f"{loop.name}.accumulator")
        reference = saturated_at(loop.fluid, kelvin)
        self.tube_flow = TubeFlow(section.tube, loop.fluid, reference, self.outflow, loop.factors)
        self.saturation = kelvin + saturation_rise(reference, kelvin, self.pressure_rise)
        self.fluid = fluid = saturated_at(loop.fluid, self.saturation)

        expansion = 1 / fluid.vapour.density - 1 / fluid.liquid.density
        above_liquid = self.energy + fluid.pressure / fluid.liquid.density - fluid.liquid.enthalpy
        self.quality = clip(above_liquid / (fluid.latent_heat - fluid.pressure * expansion), 0, 1)
        self.enthalpy = fluid.liquid.enthalpy + above_liquid + fluid.pressure * expansion * self.quality
        self.temperature = self.temperature_at(self.enthalpy)
        liquid = interpolate(_liquid_by_enthalpy(loop.fluid)[1], minimum(self.enthalpy, fluid.liquid.enthalpy))
        superheated = 1 + self._superheat(self.enthalpy) / self.saturation
        self.equilibrium_density = 1 / (exp(-liquid) + self.quality * expansion * superheated)

    def _superheat(self, enthalpy: Expr) -> Expr:
        return maximum(enthalpy - self.fluid.vapour.enthalpy, 0) / self.fluid.vapour.specific_heat

    def temperature_at(self, enthalpy: Expr) -> Expr:
        liquid = interpolate(_liquid_by_enthalpy(self.loop.fluid)[0], minimum(enthalpy, self.fluid.liquid.enthalpy))
        return liquid + self._superheat(enthalpy)

    @cached_property
    def density_rate(self) -> Expr:
        return (self.equilibrium_density - self.density) / parse(self.loop.relaxation_time)

    @cached_property
    def pressure_drop(self) -> Expr:
        friction = self.tube_flow.two_phase_friction(self.quality, self.loop.friction_law)
        weight = self.equilibrium_density * parse(self.loop.gravity) * parse(self.section.rise)
        return (friction * parse(self.section.tube.length) + weight) / self.section.cells

    @cached_property
    def heat(self) -> Expr:
        """Return the W from the wall to the fluid."""
        if self.wall is None:
            return ZERO
        tube, wall = self.section.tube, temperature(self.wall)
        if tube.conductance is not None:
            return parse(tube.conductance) / self.section.cells * (wall - self.temperature)
        superheat = wall - maximum(self.saturation, self.temperature)
        flux = self.tube_flow.heat_flux(self.quality, wall - self.temperature, superheat)
        return tube.wall_area / self.section.cells * flux

    @cached_property
    def outlet_gain(self) -> Expr:
        """Return the W by which the pump's flow leaves with more enthalpy than the cell's mean.

        That is half the heat where the enthalpy is linear along the cell, which makes the scheme of second order. It
        is limited so that the outlet overshoots neither the wall's temperature nor the end of a phase.
        """
        if self.wall is None:
            return ZERO
        reference, slope = self.tube_flow.fluid, _liquid_by_enthalpy(self.loop.fluid)[0].partials[0]
        liquid = self._sensible(
            reference.liquid, 1 / interpolate(slope, minimum(self.enthalpy, self.fluid.liquid.enthalpy))
        )
        vapour = self._sensible(reference.vapour, reference.vapour.specific_heat)
        difference, x = temperature(self.wall) - self.temperature, self.quality
        sensible = (liquid + dryness(x) * (vapour - liquid)) * absolute(difference)
        latent = _pumped(self.loop) * self.fluid.latent_heat
        # Towards the end of a phase only half is allowed, so that the outlet still follows the cell.
        most_lost, most_gained = latent * minimum(x / 2, 1 - x), latent * minimum(x, (1 - x) / 2)
        return clip(self.heat / 2, -sensible - most_lost, sensible + most_gained)

    def _sensible(self, phase: Phase, specific_heat: Expr) -> Expr:
        """Return the outlet's gain in W for each K between a uniform wall and a single phase."""
        pumped = replace(self.tube_flow, flow=_pumped(self.loop))
        conductance = pumped.conductance(phase) / self.section.cells
        return conductance * passed_share(pumped.flow * specific_heat, conductance)

    @cached_property
    def outlet_enthalpy(self) -> Expr:
        return self.enthalpy + self.outlet_gain / _pumped(self.loop)

    def energy_outflow(self, downstream: Expr) -> Expr:
        """Return the W that leave the outlet, beyond which the fluid has the enthalpy `downstream`."""
        forward, pumped = maximum(self.outflow, 0), _pumped(self.loop)
        # The outlet's gain was found for the pump's flow, and fades in a surge or a reversal.
        fading = 2 * forward * pumped / (forward * forward + pumped * pumped)
        return forward * self.enthalpy + fading * self.outlet_gain + (self.outflow - forward) * downstream


def _pumped(loop: TwoPhaseLoop) -> Expr:
    return maximum(parse(loop.flow), TRICKLE)


def with_two_phase_loop(model: Model, loop: TwoPhaseLoop) -> Model:
    for section in loop.sections:
        _refuse_unsound(loop, section)
    sections = [[_Cell(loop, section, k) for k in range(section.cells)] for section in loop.sections]
    cells = [cell for own in sections for cell in own]
    last, flow = cells[-1], _pumped(loop)
    # The pump draws from the last cell, which takes liquid from the accumulator if its own outflow is too little.
    spilled, drawn = last.outflow - flow, flow * last.enthalpy + last.outlet_gain
    liquid = last.tube_flow.fluid.liquid.enthalpy
    into_accumulator = spilled * liquid + maximum(spilled, 0) * (last.enthalpy - liquid)
    in_tubes = total([cell.volume * cell.density for cell in cells])
    held = parse(loop.charge) - in_tubes
    model = with_accumulator(model, loop.name, loop.fluid, loop.accumulator, held, spilled, into_accumulator)

    energy_flows = [drawn + parse(loop.pump_power)]
    energy_flows += [cell.energy_outflow(after.enthalpy) for cell, after in pairwise(cells)]
    model = model.extended(part for cell in cells for part in _wall(cell))
    model = model.extended(_unknowns(loop, cells, [*energy_flows, drawn + into_accumulator]))
    model = model.extended([*_reported(loop, cells, in_tubes), *(p for own in sections for p in _of_section(own))])
    return replace(model, shapes={**model.shapes, loop.name: _shape(loop, sections)})


def _refuse_unsound(loop: TwoPhaseLoop, section: LoopSection) -> None:
    place, nodes = f"the section '{section.name}' of '{loop.name}'", section.tube.nodes
    if [each.name for each in loop.sections].count(section.name) > 1:
        raise ModelError(f"'{loop.name}' has two sections called '{section.name}'")
    if section.cells < 1 or (nodes and section.cells % len(nodes)):
        raise ModelError(f"{place} needs as many cells for each of its {len(nodes)} nodes, not {section.cells} in all")
    if section.has_own_walls and bool(nodes) != (section.mounting is not None):
        raise ModelError(f"{place} has walls of its own, so nodes and the mounting to them go together")
    if section.tube.conductance is not None and not (nodes or section.has_own_walls):
        raise ModelError(f"{place} has a conductance, but no walls: give it nodes, a capacity or a power")


def _wall(cell: _Cell) -> Iterator[Part]:
    section, label = cell.section, cell.loop.name
    if section.has_own_walls:
        power = None if section.power is None else parse(section.power) / section.cells
        yield Node(cell.name, capacity=parse(section.capacity or 0) / section.cells, power=power, label=label)
    if section.mounting is not None and cell.outside:
        yield Coupling(cell.name, cell.outside, "conductive", parse(section.mounting) / section.cells, label=label)
    if cell.wall:
        yield Load(cell.wall, -cell.heat, kind="advected", label=label)


def _unknowns(loop: TwoPhaseLoop, cells: list[_Cell], energy_flows: list[Expr]) -> Iterator[State]:
    """Yield each cell's four states. `energy_flows` are the W through each face, from the pump's outlet on."""
    flow = _pumped(loop)
    flows = [flow, *(cell.outflow for cell in cells)]
    outlets = [*(cell.pressure_rise + cell.pressure_drop / 2 for cell in cells[1:]), ZERO]
    for k, cell in enumerate(cells):
        gain = energy_flows[k] - energy_flows[k + 1] + cell.heat - cell.energy * (flows[k] - flows[k + 1])
        energy, density = _start(cell)
        name, mass = cell.name, cell.volume * maximum(cell.density, 1e-3)
        yield State(f"{name}.energy", rate=gain, capacity=mass, unit="J/kg", scale=2e5, idle=energy, reported=False)
        yield State(f"{name}.density", rate=cell.density_rate, unit="kg/m3", scale=1e4, idle=density, reported=False)
        balance = flows[k] - cell.volume * cell.density_rate - cell.outflow
        guess = 1e-3 if flow.uses & STATEFUL else flow
        yield State(f"{name}.flow", balance=balance, unit="kg/s", scale=1, initial=guess, reported=False)
        balance = outlets[k] + cell.pressure_drop / 2 - cell.pressure_rise
        yield State(f"{name}.pressure_rise", balance=balance, unit="Pa", scale=1e7, initial=0.0, reported=False)


def _start(cell: _Cell) -> tuple[Expr, Expr]:
    """Return the energy and density of liquid at the wall's temperature, or at the accumulator's if that is lower."""
    kelvin = temperature(f"{cell.loop.name}.accumulator")
    liquid = saturated_at(cell.loop.fluid, minimum(temperature(cell.wall), kelvin) if cell.wall else kelvin).liquid
    reference = cell.tube_flow.fluid
    return liquid.enthalpy - reference.pressure / reference.liquid.density, liquid.density


def _reported(loop: TwoPhaseLoop, cells: list[_Cell], in_tubes: Expr) -> Iterator[Part]:
    first, last, name = cells[0], cells[-1], loop.name
    reference = last.tube_flow.fluid
    subcooling = temperature(f"{name}.accumulator") - last.temperature_at(last.outlet_enthalpy)
    at_pump = minimum(last.outlet_enthalpy, reference.liquid.enthalpy)
    log_density = interpolate(_liquid_by_enthalpy(loop.fluid)[1], at_pump)
    for quantity, value, unit in (
        ("flow", parse(loop.flow), "kg/s"),
        ("volume_flow", parse(loop.flow) * exp(-log_density), "m3/s"),
        ("pressure", reference.pressure, "Pa"),
        ("pressure_drop", first.pressure_rise + first.pressure_drop / 2, "Pa"),
        ("subcooling", subcooling, "K"),
        ("accumulator_flow", last.outflow - _pumped(loop), "kg/s"),
        ("mass_in_tubes", in_tubes, "kg"),
    ):
        yield State(f"{name}.{quantity}", value=value, unit=unit, label=name)
    inlet = (last.outlet_enthalpy - reference.liquid.enthalpy) / reference.latent_heat
    yield ValidRange(f"the quality at the pump of '{name}', which would cavitate,", inlet, upper=1e-6)
    yield ValidRange(f"the flow of the pump of '{name}'", parse(loop.flow), lower=0, unit="kg/s", refuse=True)
    yield loop.fluid.valid(f"in the coldest cell of '{name}'", minimum(*[cell.temperature for cell in cells]))
    hottest, what = maximum(*[cell.temperature for cell in cells]), f"the hottest vapour in '{name}'"
    yield ValidRange(what, hottest, upper=_SUPERHEATED * loop.fluid.highest, unit="K", refuse=True)
    yield loop.fluid.valid(f"in the first cell of '{name}'", first.saturation)


def _of_section(cells: list[_Cell]) -> Iterator[Part]:
    """Yield what is reported of a section, mostly at its outlet, and the ranges of its correlations."""
    first, last = cells[0], cells[-1]
    loop, section, reference = last.loop, last.section, last.tube_flow.fluid
    name, place = f"{loop.name}.{section.name}", f"the section '{section.name}' of '{loop.name}'"
    yield Node(f"{name}.outlet", boundary=last.temperature_at(last.outlet_enthalpy), label=loop.name)
    quality = (last.outlet_enthalpy - last.fluid.liquid.enthalpy) / last.fluid.latent_heat
    for quantity, value, unit in (
        ("quality", quality, ""),
        ("pressure", reference.pressure + last.pressure_rise - last.pressure_drop / 2, "Pa"),
        ("pressure_drop", total([cell.pressure_drop for cell in cells]), "Pa"),
        ("flow", last.outflow, "kg/s"),
        ("heat", total([cell.heat for cell in cells]), "W"),
        ("mass", total([cell.volume * cell.density for cell in cells]), "kg"),
    ):
        yield State(f"{name}.{quantity}", value=value, unit=unit, label=loop.name)
    pumped, wet = replace(first.tube_flow, flow=parse(loop.flow)), [cell.quality - _IN_USE for cell in cells]
    yield from pumped.friction_ranges(place, loop.friction_law, maximum(*wet))
    if last.wall:
        heated = where(greater(last.heat, _HEATED), quality, 0)
        yield ValidRange(f"the quality in {place}, whose wall dries out,", heated, upper=0.9)
    if last.wall and section.tube.conductance is None:
        heats = [cell.heat / (_pumped(loop) * reference.latent_heat) * section.cells for cell in cells]
        boiling, condensing = (
            maximum(*[minimum(x, sign * heat - _IN_USE) for x, heat in zip(wet, heats, strict=True)])
            for sign in (1, -1)
        )
        yield from pumped.heat_transfer_ranges(place, boiling, condensing)


def _shape(loop: TwoPhaseLoop, sections: list[list[_Cell]]) -> CircuitShape:
    def own(*quantities: str) -> tuple[str, ...]:
        return tuple(f"{loop.name}.{quantity}" for quantity in quantities)

    ends = own("pump_outlet", *(f"{section.name}.outlet" for section in loop.sections))
    held = own("accumulator", "pressure", "fill", *["heater"] * bool(loop.accumulator.control))
    links = [Link("pump", "pump", ends[-1], ends[0], own("flow", "pressure_drop", "subcooling"))]
    for k, (section, cells) in enumerate(zip(loop.sections, sections, strict=True)):
        walls = tuple(cell.wall for cell in cells if cell.wall)
        shown = own(*(f"{section.name}.{each}" for each in ("outlet", "quality", *["heat"] * bool(walls))))
        kind = "evaporator" if section.power is not None else "heat_exchanger" if section.tube.nodes else "pipe"
        links.append(Link(section.name, kind, ends[k], ends[k + 1], shown, walls))
    return CircuitShape((*links, Link("accumulator", "accumulator", ends[-1], None, held, own("accumulator"))))
