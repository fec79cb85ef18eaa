"""A heat pipe of constant conductance, from its geometry and fluid, with the textbook limits to the heat it carries."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from itertools import combinations

from solver.errors import ModelError
from solver.expressions.functions import absolute, clip, greater, log, maximum, minimum, state, where
from solver.expressions.operators import Op
from solver.expressions.parse import parse
from solver.expressions.tree import ZERO, Expr, apply, temperature, total
from solver.model.model import Model, Part
from solver.model.parts import Coupling, Node, Quantity
from solver.model.states import State, ValidRange
from solver.physics.fluids.correlations import STANDARD_GRAVITY
from solver.physics.fluids.properties import Saturated, SaturationLine
from solver.physics.fluids.two_phase import saturated_at

LIMITS = ("capillary", "boiling", "entrainment", "sonic")
#: An idle pipe has the limits of one that carries this much (W) from its first wall to its last.
_IDLE = 1e-7


@dataclass(frozen=True)
class PipeSection:
    """A length in m of a heat pipe, shared equally by the wall `nodes`. With none it is adiabatic.

    Its `conductance` (W/K, from all its nodes to the vapour) is by default the wick's, 2 pi k L / ln(r_w / r_v).
    """

    length: Quantity
    nodes: Sequence[str] = ()
    conductance: Quantity | None = None


@dataclass(frozen=True)
class HeatPipe:
    """A heat pipe's `sections` run from one end to the other. Any wall may give heat or take it. All values are in SI.

    The wick fills the annulus from `vapour_radius` to `wick_radius`. `tilt` is the angle in degrees by which the pipe
    falls from its first section to its last. `capacity` is that of the node `<name>.vapour`.
    """

    name: str
    fluid: SaturationLine
    sections: Sequence[PipeSection]
    _: KW_ONLY
    vapour_radius: Quantity
    wick_radius: Quantity
    pore_radius: Quantity
    permeability: Quantity
    wick_conductivity: Quantity
    nucleation_radius: Quantity = 2.54e-7
    tilt: Quantity = 0.0
    gravity: Quantity = STANDARD_GRAVITY
    capacity: Quantity = 0.0


@dataclass(frozen=True)
class HeatPipeShape:
    """A heat pipe's shape is its wall nodes from one end to the other."""

    nodes: tuple[str, ...]


@dataclass(frozen=True)
class _Wall:
    """The part of the pipe that one node covers, from `start` over `length` m, with its W/K to the vapour."""

    node: str
    start: Expr
    length: Expr
    conductance: Expr


def with_heat_pipe(model: Model, pipe: HeatPipe) -> Model:
    walls = list(_walls(pipe))
    if len({wall.node for wall in walls}) < 2:
        raise ModelError(f"the heat pipe '{pipe.name}' needs two nodes or more to carry heat between")
    shape = HeatPipeShape(tuple(wall.node for wall in walls))
    return replace(model.extended(_parts(pipe, walls)), shapes={**model.shapes, pipe.name: shape})


def _walls(pipe: HeatPipe) -> Iterator[_Wall]:
    start = ZERO
    for section in pipe.sections:
        length, count = parse(section.length), len(section.nodes)
        whole = _wick_conductance(pipe) * length if section.conductance is None else parse(section.conductance)
        for k, node in enumerate(section.nodes):
            yield _Wall(node, start + length * (k / count), length / count, whole / count)
        start += length


def _wick_conductance(pipe: HeatPipe) -> Expr:
    """Return the W/K through a metre of the wick."""
    thickness = log(parse(pipe.wick_radius) / parse(pipe.vapour_radius))
    return 2 * math.pi * parse(pipe.wick_conductivity) / thickness


def _parts(pipe: HeatPipe, walls: list[_Wall]) -> Iterator[Part]:
    name, vapour = pipe.name, f"{pipe.name}.vapour"
    yield Node(vapour, capacity=pipe.capacity, label=name)
    yield from (Coupling(wall.node, vapour, "conductive", wall.conductance, label=name) for wall in walls)
    yield pipe.fluid.valid(f"in the heat pipe '{name}'", temperature(vapour))
    inputs = [wall.conductance * (temperature(wall.node) - temperature(vapour)) for wall in walls]
    inputs[0] += _IDLE
    carried = [total(inputs[: k + 1]) for k in range(len(walls) - 1)]
    heat = maximum(*[absolute(each) for each in carried])
    fluid = saturated_at(pipe.fluid, temperature(vapour))
    limits = (
        _capillary_limit(pipe, fluid, _suction(pipe, fluid, walls, carried, heat)),
        _boiling_limit(pipe, fluid, temperature(vapour), walls, carried, heat),
        _entrainment_limit(pipe, fluid),
        _sonic_limit(pipe, fluid),
    )
    yield State(f"{name}.heat", value=heat, unit="W", label=name)
    for kind, limit in zip(LIMITS, limits, strict=True):
        yield State(f"{name}.{kind}_limit", value=limit, unit="W", label=name)
        yield State(f"{name}.{kind}_margin", value=limit - heat, unit="W", label=name)
        what = f"the margin of the heat pipe '{name}' to its {kind} limit, beyond which it would dry out,"
        yield ValidRange(what, state(f"{name}.{kind}_margin") + 2 * _IDLE, lower=0, unit="W")


def _suction(pipe: HeatPipe, fluid: Saturated, walls: list[_Wall], carried: list[Expr], heat: Expr) -> Expr:
    """Return the Pa/m that the wick has left for friction, (2 sigma / r_pore - rho g dz) / L_eff.

    Between two points, L_eff is the integral of the heat carried, over its largest value. The pair with the least
    suction limits the pipe: its two ends, if one is heated and the other cooled.
    """
    capillary = 2 * fluid.surface_tension / parse(pipe.pore_radius)
    slope = fluid.liquid.density * parse(pipe.gravity) * apply(Op.SIN, parse(pipe.tilt) * (math.pi / 180))
    points = list(_turning_points(walls, carried))
    if slope is ZERO:
        moments = [moment for _, moment in points]
        return capillary * heat / (maximum(*moments) - minimum(*moments))
    suctions = []
    for (start, before), (end, after) in combinations(points, 2):
        head = slope * (end - start) * where(greater(after, before), 1, -1)
        moment = maximum(absolute(after - before), 1e-30)
        suctions.append(maximum(capillary - head, 0) * heat / moment)
    return minimum(*suctions)


def _turning_points(walls: list[_Wall], carried: list[Expr]) -> Iterator[tuple[Expr, Expr]]:
    """Yield the place in m and the integral of the heat carried in W m, at each wall's point of least flow."""
    moment, flows = ZERO, [ZERO, *carried, ZERO]
    for k, wall in enumerate(walls):
        entering, leaving = flows[k], flows[k + 1]
        if k:
            moment += entering * (wall.start - walls[k - 1].start - walls[k - 1].length)
        change = entering - leaving
        inner = clip(entering * change / (change * change + 1e-30), 0, 1)
        share = 0.0 if k == 0 else 1.0 if k == len(walls) - 1 else inner
        yield wall.start + share * wall.length, moment + wall.length * share * (entering - change * share / 2)
        moment += wall.length * (entering + leaving) / 2


def _capillary_limit(pipe: HeatPipe, fluid: Saturated, suction: Expr) -> Expr:
    """Return the W at which Darcy's friction in the wick and that of the vapour use up the suction.

    The vapour's is Poiseuille's, or Blasius's where that is more.
    """
    radius, liquid, vapour = parse(pipe.vapour_radius), fluid.liquid, fluid.vapour
    wick_area = math.pi * (parse(pipe.wick_radius) ** 2 - radius**2)
    darcy = liquid.viscosity / (liquid.density * parse(pipe.permeability) * wick_area)
    poiseuille = 8 * vapour.viscosity / (math.pi * vapour.density * radius**4)
    blasius = poiseuille * 0.3164 / 64 * (2 / (math.pi * radius * vapour.viscosity)) ** 0.75
    laminar = suction / (darcy + poiseuille)
    flow = minimum(laminar, ((suction + 1e-12) / blasius) ** (1 / 1.75))
    for _ in range(4):  # Newton's method, from above the root of a convex function
        turbulent = blasius * (flow + 1e-20) ** 0.75
        flow -= ((darcy + turbulent) * flow - suction) / (darcy + 1.75 * turbulent)
    return clip(flow, 0, laminar) * fluid.latent_heat


def _boiling_limit(
    pipe: HeatPipe, fluid: Saturated, kelvin: Expr, walls: list[_Wall], carried: list[Expr], heat: Expr
) -> Expr:
    """Return the W at which the most heated wall reaches Chi's superheat, 2 sigma T (1/r_n - 1/r_pore) / (h rho_v)."""
    curvature = 1 / parse(pipe.nucleation_radius) - 1 / parse(pipe.pore_radius)
    superheat = 2 * fluid.surface_tension * curvature * kelvin / (fluid.latent_heat * fluid.vapour.density)
    flows = [ZERO, *carried, ZERO]
    densest = maximum(*[(flows[k + 1] - flows[k]) / wall.length for k, wall in enumerate(walls)])
    return _wick_conductance(pipe) * superheat * heat / densest


def _entrainment_limit(pipe: HeatPipe, fluid: Saturated) -> Expr:
    """Return A h sqrt(sigma rho_v / (2 r_pore)), the W at which the vapour's Weber number is 1."""
    mass_flux = (fluid.surface_tension * fluid.vapour.density / (2 * parse(pipe.pore_radius))) ** 0.5
    return math.pi * parse(pipe.vapour_radius) ** 2 * fluid.latent_heat * mass_flux


def _sonic_limit(pipe: HeatPipe, fluid: Saturated) -> Expr:
    """Return Busse's 0.474 A h sqrt(rho_v p), the W at which the vapour chokes."""
    mass_flux = 0.474 * (fluid.vapour.density * fluid.pressure) ** 0.5
    return math.pi * parse(pipe.vapour_radius) ** 2 * fluid.latent_heat * mass_flux
