"""What the skin meets in each phase of the flight. The module's ends face other modules, and pass no heat."""

from collections.abc import Iterator

import numpy as np

from solver.arrays import Floats
from solver.expressions.tree import Expr
from solver.hardware.rocket.cylinder import RADIAL, Face
from solver.hardware.rocket.module import ASCENT, DESCENT, MICROGRAVITY, PRELAUNCH, RECOVERY, Module, Sky
from solver.model.model import Part
from solver.model.parts import Coupling, CouplingKind, Load, LoadKind, Node

EARTH_RADIUS = 6.371e6
SPACE = 2.7
#: W/m2/K. Holds 10 mm of aluminium within 1e-3 K of a measured temperature that changes by 4 K/s.
HOLDING = 1e8
_AZIMUTHS = 720


def surroundings(module: Module) -> Iterator[Part]:
    flight, cylinder = module.flight, module.cylinder
    in_space = flight.during(MICROGRAVITY)
    ties: list[tuple[str, Expr | float, CouplingKind, Expr]] = [
        ("pad", flight.pad.temperature, "convective", flight.pad.convection * flight.during(PRELAUNCH)),
        ("measured", flight.skin, "conductive", HOLDING * flight.during(ASCENT, DESCENT)),
        ("space", SPACE, "radiative", module.skin.emissivity * in_space),
        ("ground", flight.ground.temperature, "convective", flight.ground.convection * flight.during(RECOVERY)),
    ]
    sun, reflected, earth = exposure(flight.sky, cylinder.sectors)
    fluxes: list[tuple[LoadKind, Expr, Floats]] = [
        ("solar", module.absorptivity * flight.sky.sun * in_space, sun),
        ("albedo", module.absorptivity * flight.sky.sun * flight.sky.albedo * in_space, reflected),
        ("planet", module.skin.emissivity * flight.sky.infrared * in_space, earth),
    ]
    yield from (Node(module.node(name), boundary=temperature, label=name) for name, temperature, _, _ in ties)
    for cell in cylinder.ring(cylinder.rings - 1):
        node, area = module.node(cell), cylinder.area(Face(cell, RADIAL, 1))
        for name, _, kind, value in ties:
            yield Coupling(node, module.node(name), kind, area * value, label=name)
        for source, flux, shares in fluxes:
            if share := float(shares[cell.sector]):
                yield Load(node, area * share * flux, kind=source, label="skin")


def exposure(sky: Sky, sectors: int) -> tuple[Floats, Floats, Floats]:
    """For each sector: the mean cosine to the sun, the share of albedo x sun that arrives, and the view of the Earth.

    The ground in view is taken to be lit as it is straight below the rocket.
    """
    count = sectors * -(-_AZIMUTHS // sectors)
    azimuths = (np.arange(count) + 0.5) * 2 * np.pi / count
    normals, sun, earth = _unit(np.pi / 2, azimuths), _unit(*sky.sun_direction), _unit(*sky.earth_direction)
    ratio = EARTH_RADIUS / (EARTH_RADIUS + sky.altitude)
    lit = sun @ earth < np.sqrt(1 - ratio**2)
    each = np.array([lit * np.maximum(sun @ normals, 0), _view_of_sphere(earth @ normals, ratio)])
    direct, view = each.reshape(2, sectors, -1).mean(axis=(1, 2) if sky.spinning else 2, keepdims=True)[..., 0]
    direct, view = np.broadcast_to(direct, sectors), np.broadcast_to(view, sectors)
    return direct, view * max(-float(sun @ earth), 0.0), view


def _unit(tilt: float, azimuth: Floats | float) -> Floats:
    return np.array(np.broadcast_arrays(np.sin(tilt) * np.cos(azimuth), np.sin(tilt) * np.sin(azimuth), np.cos(tilt)))


def _view_of_sphere(cosines: Floats, ratio: float) -> Floats:
    """From plates whose normals have these cosines to a sphere's centre. `ratio` is its radius over its distance.

    Clipping the arguments extends the formula for a sphere cut by the plate's horizon to one wholly in or out of view.
    """
    rim, sines = np.sqrt(1 - ratio**2), np.sqrt(np.maximum(1 - cosines**2, 1e-30))
    seen = ratio**2 * cosines * np.arccos(np.clip(-rim * cosines / (ratio * sines), -1, 1))
    cut = np.arccos(np.minimum(rim / sines, 1)) - rim * np.sqrt(np.maximum(ratio**2 - cosines**2, 0))
    return np.asarray((seen + cut) / np.pi)
