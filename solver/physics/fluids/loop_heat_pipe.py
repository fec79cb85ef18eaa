"""A loop heat pipe at system level: the reservoir sets the saturation temperature, and the condenser's front follows.

The flow is quasi-steady, as in the module that Atinsounon and Valentini (2013) describe: the evaporator's heat gives
the mass flow, the pressure losses give the saturation temperatures, and the enthalpy is followed from wall to wall.
Whatever the fluid lacks of saturated liquid when it returns cools the reservoir, against the heat leak.

The enthalpy is carried as a flow in W, m (h - h_l), so that nothing is divided by a mass flow that may stop.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property

import numpy as np

from solver.errors import ModelError
from solver.expressions.functions import clip, exp, log, magnitude, maximum, minimum, state
from solver.expressions.operators import Op
from solver.expressions.parse import parse
from solver.expressions.tree import ONE, ZERO, Expr, mean, temperature, total
from solver.model.model import Model, Part
from solver.model.parts import Coupling, Load, Node, Quantity
from solver.model.states import State, ValidRange
from solver.physics.fluids.circuit import CircuitShape, Link
from solver.physics.fluids.correlations import STANDARD_GRAVITY
from solver.physics.fluids.properties import Phase, SaturationLine
from solver.physics.fluids.reservoir import Control, liquid_share, with_control
from solver.physics.fluids.two_phase import (
    UNSCALED,
    Factors,
    FrictionLaw,
    Tube,
    TubeFlow,
    saturated_at,
    saturation_rise,
)
from solver.quadrature import gauss

#: The K of superheat over which evaporation sets in, and below which a loop that needs starting has stopped.
_ONSET = 1e-3
#: The s within which a loop starts or stops.
_START_TIME = 0.1
#: A loop that is off still moves this many W, and a wall always differs from the fluid by this many K.
_TRACE = 1e-9
#: Correlations are in use, and their ranges hold, above this many W.
_IN_USE = 1.0


@dataclass(frozen=True)
class Wick:
    """The evaporator's wick is a hollow cylinder, through which the liquid flows outward. All values are in SI."""

    _: KW_ONLY
    pore_radius: Quantity
    permeability: Quantity
    length: Quantity
    inner_diameter: Quantity
    outer_diameter: Quantity


@dataclass(frozen=True)
class LoopHeatPipe:
    """A loop heat pipe takes heat from the `evaporator` nodes to the walls of its tubes. All values are in SI.

    evaporator_conductance   W/K from all the evaporator's nodes to the vapour
    heat_leak                W/K from those nodes to the reservoir, which is the node `<name>.reservoir`
    reservoir_capacity       J/K, with the fluid in it
    reservoir_volume         m3. With the `charge`, in kg without what fills the wick, it gives the liquid's level
    height                   m of the evaporator above the condenser
    enabled                  1 while the loop may run, and 0 while it is off
    start_superheat          K of the evaporator above the vapour at which a loop that has stopped starts again
    """

    name: str
    fluid: SaturationLine
    _: KW_ONLY
    evaporator: Sequence[str]
    evaporator_conductance: Quantity
    heat_leak: Quantity
    vapour_line: Sequence[Tube]
    condenser: Sequence[Tube]
    liquid_line: Sequence[Tube]
    reservoir_capacity: Quantity = 0.0
    reservoir_volume: Quantity | None = None
    charge: Quantity | None = None
    control: Control | None = None
    wick: Wick | None = None
    height: Quantity = 0.0
    gravity: Quantity = STANDARD_GRAVITY
    enabled: Quantity = 1.0
    start_superheat: Quantity | None = None
    friction_law: FrictionLaw = "muller_steinhagen_heck"
    factors: Factors = UNSCALED


@dataclass(frozen=True)
class _Cell:
    """The fluid along one wall: its enthalpy flows in W, and the shares of the length that are liquid and vapour."""

    wall: str | None
    entering: Expr
    leaving: Expr
    liquid: Expr
    vapour: Expr


@dataclass(frozen=True)
class _Passage:
    """Tubes in series at one saturation temperature, where the flow's latent heat is `latent` W."""

    flows: Sequence[TubeFlow]
    saturation: Expr
    latent: Expr
    entering: Expr

    @cached_property
    def cells(self) -> list[list[_Cell]]:
        """Follow the fluid through the cells of each tube."""
        cells: list[list[_Cell]] = []
        for flow in self.flows:
            entering, own = cells[-1][-1].leaving if cells else self.entering, list[_Cell]()
            for wall in flow.tube.nodes:
                own.append(self._cell(flow, wall, own[-1].leaving if own else entering))
            # In an adiabatic tube the two-phase laws, at a quality of 0 or 1, serve for the single phases too.
            cells.append(own or [_Cell(None, entering, entering, ZERO, ZERO)])
        return cells

    @property
    def leaving(self) -> Expr:
        return self.cells[-1][-1].leaving

    def _cell(self, flow: TubeFlow, wall: str, entering: Expr) -> _Cell:
        """Solve m dh/ds = G (T_wall - T) exactly along a uniform wall.

        The fluid first approaches saturation exponentially, then condenses or boils at a constant rate, and then
        approaches the wall exponentially in the other phase. Any of the three may have no length.
        """
        count, excess = len(flow.tube.nodes), temperature(wall) - self.saturation
        warm = maximum(excess, 0) + _TRACE
        cool = warm - excess
        liquid, vapour = (_SinglePhase.of(flow, phase, count) for phase in (flow.fluid.liquid, flow.fluid.vapour))
        conductance, wet = _two_phase_conductance(flow) / count, minimum(entering, self.latent)
        subcooled, superheated = minimum(entering, 0), entering - wet
        mixture = wet - subcooled

        warming, cooling = liquid.reach(-subcooled, warm), vapour.reach(superheated, cool)
        subcooled, superheated = liquid.after(subcooled, excess, warming), vapour.after(superheated, excess, cooling)
        rest = 1 - warming - cooling
        condensed = maximum(rest - (mixture / conductance + warm) / cool, 0)
        boiled = maximum(rest - ((self.latent - mixture) / conductance + cool) / warm, 0)
        mixture = clip(mixture + conductance * excess * rest, 0, self.latent)
        leaving = liquid.after(subcooled, excess, condensed) + mixture + vapour.after(superheated, excess, boiled)
        return _Cell(wall, entering, leaving, warming + condensed, cooling + boiled)

    def quality(self, enthalpy: Expr) -> Expr:
        return clip(enthalpy / self.latent, 0, 1)

    def temperature(self, enthalpy: Expr) -> Expr:
        flow = self.flows[0]
        subcooling = minimum(enthalpy, 0) / flow.fluid.liquid.specific_heat
        return (
            self.saturation
            + (subcooling + maximum(enthalpy - self.latent, 0) / flow.fluid.vapour.specific_heat) / flow.flow
        )

    def _lengths(self) -> Iterator[tuple[TubeFlow, _Cell, Expr]]:
        for flow, cells in zip(self.flows, self.cells, strict=True):
            yield from ((flow, cell, parse(flow.tube.length) / len(cells)) for cell in cells)

    def pressure_drop(self, law: FrictionLaw) -> Expr:
        """Return the friction in Pa, with Gauss's rule of two points over each cell's range of quality."""
        drops = []
        for flow, cell, length in self._lengths():
            first, last = self.quality(cell.entering), self.quality(cell.leaving)
            mixture = mean([flow.two_phase_friction(first + (last - first) * at, law) for at in gauss(2)[0].tolist()])
            single = cell.liquid * flow.friction(flow.fluid.liquid) + cell.vapour * flow.friction(flow.fluid.vapour)
            drops.append(length * (single + (1 - cell.liquid - cell.vapour) * mixture))
        return total(drops)

    @property
    def mass(self) -> Expr:
        """Return the kg in the tubes, with the two phases at one speed."""
        masses = []
        for flow, cell, length in self._lengths():
            liquid, vapour = flow.fluid.liquid.density, flow.fluid.vapour.density
            a, b = (1 / liquid + self.quality(h) * (1 / vapour - 1 / liquid) for h in (cell.entering, cell.leaving))
            growth = maximum(a, b) / minimum(a, b) - 1 + 1e-8
            mixture = log(1 + growth) / (growth * minimum(a, b))
            density = cell.liquid * liquid + cell.vapour * vapour + (1 - cell.liquid - cell.vapour) * mixture
            masses.append(flow.tube.flow_area * length * density)
        return total(masses)

    @property
    def front(self) -> Expr:
        """Return the share of the walled length that is not flooded with liquid."""
        walled = [(cell, length) for _, cell, length in self._lengths() if cell.wall]
        return 1 - total([cell.liquid * length for cell, length in walled]) / total([length for _, length in walled])


@dataclass(frozen=True)
class _SinglePhase:
    """A phase in one cell, by its capacity rate m cp in W/K and its number of transfer units."""

    capacity_rate: Expr
    transfer_units: Expr

    @classmethod
    def of(cls, flow: TubeFlow, phase: Phase, cells: int) -> "_SinglePhase":
        rate = flow.flow * phase.specific_heat
        return cls(rate, flow.conductance(phase) / cells / rate)

    def reach(self, deficit: Expr, drive: Expr) -> Expr:
        """Return the share of the cell in which a wall `drive` K beyond saturation makes up `deficit` W."""
        return minimum(log(1 + deficit / (self.capacity_rate * drive)) / self.transfer_units, 1)

    def after(self, enthalpy: Expr, excess: Expr, share: Expr) -> Expr:
        """Return the W beyond saturation after a share of the cell, whose wall is `excess` K above saturation."""
        return enthalpy + (self.capacity_rate * excess - enthalpy) * (1 - exp(-self.transfer_units * share))


def _two_phase_conductance(flow: TubeFlow) -> Expr:
    """Return the W/K of a tube full of two-phase fluid. The harmonic mean gives the length that condenses all of it."""
    if flow.tube.conductance is not None:
        return parse(flow.tube.conductance)
    return flow.tube.wall_area / total([w / flow.condensation(parse(x)) for x, w in np.transpose(gauss(5)).tolist()])


def with_loop_heat_pipe(model: Model, loop: LoopHeatPipe) -> Model:
    if not any(tube.nodes for tube in loop.condenser):
        raise ModelError(f"the condenser of '{loop.name}' needs nodes to give its heat to")
    if (loop.charge is None) != (loop.reservoir_volume is None):
        raise ModelError(f"the charge of '{loop.name}' and the volume of its reservoir go together")
    built = _Loop(loop)
    model = model.extended([*built.heat(), *built.reported(), *built.limits(), *built.unknowns()])
    model = with_control(model, loop.name, built.reservoir, loop.control)
    return replace(model, shapes={**model.shapes, loop.name: built.shape()})


class _Loop:
    """The expressions of one loop heat pipe, and the parts that they make."""

    def __init__(self, loop: LoopHeatPipe) -> None:
        self.loop, self.name, self.reservoir = loop, loop.name, f"{loop.name}.reservoir"
        self.kelvin = temperature(self.reservoir)
        self.fluid = saturated_at(loop.fluid, self.kelvin)
        #: The saturation temperatures above the reservoir's, in the vapour line, the condenser and the liquid line.
        rises = state(f"{self.name}.vapour_rise"), state(f"{self.name}.condenser_rise"), ZERO
        self.superheats = [temperature(node) - self.kelvin - rises[0] for node in loop.evaporator]
        # The state only approaches 0 and 1, and from either side, but the flow must never be negative.
        started = ONE if loop.start_superheat is None else clip(1.25 * state(f"{self.name}.started") - 0.125, 0, 1)
        share = clip(parse(loop.enabled), 0, 1) * started * parse(loop.evaporator_conductance) / len(loop.evaporator)
        self.inputs = [share * (each + magnitude(each, _ONSET)) / 2 + _TRACE for each in self.superheats]
        self.carried = total(self.inputs)
        self.flow = self.carried / self.fluid.latent_heat
        self.passages: list[_Passage] = []
        enthalpy = self.carried
        for tubes, rise in zip((loop.vapour_line, loop.condenser, loop.liquid_line), rises, strict=True):
            # Saturated liquid here is this many W warmer than in the reservoir, and the latent heat that much less.
            offset = self.carried * minimum(self.fluid.liquid.specific_heat * rise / self.fluid.latent_heat, 0.9)
            flows = [TubeFlow(tube, loop.fluid, self.fluid, self.flow, loop.factors) for tube in tubes]
            self.passages.append(_Passage(flows, self.kelvin + rise, self.carried - offset, enthalpy - offset))
            enthalpy = self.passages[-1].leaving + offset
        self.returned = enthalpy

    @cached_property
    def pressures(self) -> tuple[Expr, Expr]:
        """Return the Pa above the reservoir's in the evaporator's vapour and half way along the condenser.

        Where gravity would give more than the losses take, liquid rises in the vapour line to make up the difference.
        """
        vapour, condenser, liquid = (passage.pressure_drop(self.loop.friction_law) for passage in self.passages)
        weight = (self.fluid.liquid.density - self.fluid.vapour.density) * parse(self.loop.gravity)
        returning = liquid + weight * parse(self.loop.height)
        return maximum(vapour + condenser + returning, 0), condenser / 2 + returning

    def unknowns(self) -> Iterator[Part]:
        for quantity, pressure in zip(("vapour_rise", "condenser_rise"), self.pressures, strict=True):
            name = f"{self.name}.{quantity}"
            balance = saturation_rise(self.fluid, self.kelvin, pressure) - state(name)
            yield State(name, balance=balance, unit="K", scale=100, initial=-1.0, reported=False)
        if self.loop.start_superheat is not None:
            name, superheat = f"{self.name}.started", maximum(*self.superheats)
            latch = Expr(
                Op.LATCH, (superheat - parse(self.loop.start_superheat) - 2 * _ONSET, _ONSET - superheat), True
            )
            yield State(
                name, rate=(latch - state(name)) / _START_TIME, initial=1.0, held=True, scale=100, reported=False
            )

    def heat(self) -> Iterator[Part]:
        """Yield the reservoir, and what the fluid takes from each node or gives to it. Those loads add up to zero."""
        loop, label = self.loop, self.name
        yield Node(self.reservoir, capacity=loop.reservoir_capacity, label=label)
        yield Load(self.reservoir, self.returned, kind="advected", label=label)
        for node, heat in zip(loop.evaporator, self.inputs, strict=True):
            yield Load(node, -heat, kind="advected", label=label)
            yield Coupling(node, self.reservoir, "conductive", parse(loop.heat_leak) / len(self.inputs), label=label)
        for _, cell in self._walled_cells():
            yield Load(str(cell.wall), cell.entering - cell.leaving, kind="advected", label=label)

    def _walled_cells(self) -> list[tuple[_Passage, _Cell]]:
        return [(passage, cell) for passage in self.passages for own in passage.cells for cell in own if cell.wall]

    def reported(self) -> Iterator[Part]:
        vapour_line, condenser, liquid_line = self.passages
        walls = [temperature(node) for tube in self.loop.condenser for node in tube.nodes]
        span = mean([temperature(node) for node in self.loop.evaporator]) - mean(walls)
        for quantity, value, unit in (
            ("heat", self.carried, "W"),
            ("flow", self.flow, "kg/s"),
            ("pressure", self.fluid.pressure, "Pa"),
            ("pressure_drop", self.pressures[0], "Pa"),
            ("conductance", self.carried * maximum(span, 0) / (span * span + _ONSET**2), "W/K"),
            ("front", condenser.front, ""),
            ("subcooling", maximum(condenser.saturation - condenser.temperature(condenser.leaving), 0), "K"),
            ("return_subcooling", maximum(self.kelvin - liquid_line.temperature(liquid_line.leaving), 0), "K"),
            ("vapour_temperature", vapour_line.saturation, "K"),
            ("inlet_temperature", vapour_line.temperature(vapour_line.leaving), "K"),
            ("outlet_temperature", condenser.temperature(condenser.leaving), "K"),
            ("return_temperature", liquid_line.temperature(liquid_line.leaving), "K"),
        ):
            yield State(f"{self.name}.{quantity}", value=value, unit=unit, label=self.name)

    def limits(self) -> Iterator[Part]:
        loop, place = self.loop, f"the loop heat pipe '{self.name}'"
        yield loop.fluid.valid(f"in {place}", self.kelvin)
        coldest = minimum(*[passage.temperature(cell.leaving) for passage, cell in self._walled_cells()])
        yield ValidRange(f"the coldest liquid in {place}, which may freeze,", coldest, loop.fluid.lowest, unit="K")
        if loop.wick is not None:
            margin = self._capillary_margin(loop.wick)
            yield State(f"{self.name}.capillary_margin", value=margin, unit="Pa", label=self.name)
            what = f"the capillary margin of {place}, without which it would deprime,"
            yield ValidRange(what, parse(loop.enabled) * margin, lower=0, unit="Pa")
        if loop.charge is not None and loop.reservoir_volume is not None:
            held = parse(loop.charge) - total([passage.mass for passage in self.passages])
            fill = liquid_share(self.fluid, held, parse(loop.reservoir_volume))
            yield State(f"{self.name}.fill", value=fill, label=self.name)
            yield ValidRange(
                f"the share of liquid in the reservoir of {place}, which must hold both phases,", fill, 0, 1
            )
        for flow in self.passages[1].flows:
            if flow.tube.nodes and flow.tube.conductance is None:
                yield from flow.heat_transfer_ranges(f"the condenser of '{self.name}'", ZERO, self.carried - _IN_USE)

    def _capillary_margin(self, wick: Wick) -> Expr:
        """Return 2 sigma / r_pore less all losses in Pa. The wick's is m mu ln(D_outer / D_inner) / (2 pi rho K L)."""
        liquid, thickness = self.fluid.liquid, log(parse(wick.outer_diameter) / parse(wick.inner_diameter))
        conductivity = 2 * math.pi * parse(wick.permeability) * parse(wick.length) / thickness
        through_wick = self.flow * liquid.viscosity / (liquid.density * conductivity)
        return 2 * self.fluid.surface_tension / parse(wick.pore_radius) - self.pressures[0] - through_wick

    def shape(self) -> CircuitShape:
        loop = self.loop

        def own(*quantities: str) -> tuple[str, ...]:
            return tuple(f"{self.name}.{quantity}" for quantity in quantities)

        fluid = own("vapour_temperature", "inlet_temperature", "outlet_temperature", "return_temperature")
        pumping = own("heat", "conductance", *["capillary_margin"] * (loop.wick is not None))
        held = own("reservoir", "pressure", *["fill"] * (loop.charge is not None), *["heater"] * bool(loop.control))
        core, grooves, inlet, outlet = own("core", "grooves", "condenser_inlet", "condenser_outlet")
        links = (
            Link("evaporator", "evaporator", core, grooves, pumping, tuple(loop.evaporator)),
            Link("vapour line", "pipe", grooves, inlet, own("flow"), fluid[:2]),
            Link("condenser", "condenser", inlet, outlet, own("front", "subcooling"), fluid[1:3]),
            Link("liquid line", "pipe", outlet, core, own("return_subcooling"), fluid[2:]),
            Link("reservoir", "reservoir", core, None, held, (self.reservoir,)),
        )
        return CircuitShape(
            links, {at: (name,) for at, name in zip((grooves, inlet, outlet, core), fluid, strict=True)}
        )
