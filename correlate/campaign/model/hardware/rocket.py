"""Reading a sounding rocket's module: its components, its grid of cells and its flight."""

import math
import re
from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate, pairwise, product

from correlate.campaign.model.aerothermal import read_airstream, read_boundary_layer
from correlate.campaign.model.radiation.cache import cached_view_factors, geometry_key
from correlate.campaign.model.radiation.views import MAX_RAYS
from correlate.campaign.model.reading import entries, in_seconds
from correlate.campaign.schema.rocket import ComponentSection, MaterialKeys, RocketSection, SkySection
from correlate.campaign.source.keys import Keys
from correlate.core.errors import suggestion
from solver import Model
from solver.expressions.tree import ZERO, Expr, number
from solver.physics.hardware.rocket.module import (
    PHASES,
    Ambient,
    Cell,
    Component,
    Cooler,
    Cylinder,
    Flight,
    Heating,
    Material,
    Module,
    Sky,
)
from solver.physics.hardware.rocket.network import with_module
from solver.physics.radiation.facets import Facets
from solver.physics.radiation.surface import Surface
from solver.physics.radiation.view_factors import ViewFactors

MAX_CELLS = 50_000
_RANGE = re.compile(r"\s*(\d{1,9})\s*(?:[-\u2013]\s*(\d{1,9})\s*)?")
_PROPERTIES = ("conductivity", "density", "specific_heat")
#: Round values at room temperature, for structural alloys.
MATERIALS = {
    "aluminium": (170.0, 2700.0, 900.0),
    "aluminum": (170.0, 2700.0, 900.0),
    "copper": (400.0, 8960.0, 385.0),
    "steel": (45.0, 7850.0, 475.0),
    "stainless": (16.0, 8000.0, 500.0),
}
#: The conductivity is the one that Ryman and Wahlberg use. The rest is an assumption.
INSULATION = (0.54, 200.0, 1000.0)
#: The labels of a module's other nodes.
_TAKEN = ("air", "insulation", "skin", "cooler", "pad", "measured", "space", "ground", "top", "bottom")


_SETTLED = "the views of the sun and the Earth are computed once; tune a flux or the absorptivity instead"


def add_rocket(model: Model, keys: Keys) -> Model:
    section, air = keys.written, keys / "air"
    assert isinstance(section, RocketSection)
    cylinder = _cylinder(keys)
    components = _components(keys / "components", cylinder)
    if not section.pressurised and section.convection.microgravity:
        keys.scope.findings.warn(
            "open_module", f"the module '{section.name}' is open, so its convection in microgravity is taken as 0"
        )
    module = Module(
        section.name,
        cylinder,
        components,
        insulation=_material(keys / "insulation", INSULATION),
        skin=_material(keys / "skin", MATERIALS["aluminium"]),
        absorptivity=(keys / "skin" / "absorptivity").optical(),
        air_conductivity=(air / "conductivity").amount(),
        air_heat_capacity=(air / "density").amount(zero=False) * (air / "specific_heat").amount(zero=False),
        convection=_by_phase(keys / "convection", Keys.amount),
        flight=_flight(keys / "flight"),
        pressurised=section.pressurised,
        cooler=_cooler(keys / "cooler", components) if section.cooler else None,
        rays=section.rays if section.radiation else 0,
    )
    return with_module(model, module, partial(_traced, keys / "rays"))


def _traced(keys: Keys, surfaces: Sequence[Surface], rays: int) -> ViewFactors:
    """Return the view factors, which cases and later runs with the same geometry share."""
    if rays * len(surfaces) > MAX_RAYS:
        raise keys.place.error(f"with {len(surfaces):,} faces, rays may be at most {MAX_RAYS // len(surfaces):,}")
    key = geometry_key(Facets.joined([surface.facets for surface in surfaces]), rays, True)
    return keys.scope.files.once(key, lambda: cached_view_factors(surfaces, rays, closed=True))


def _components(keys: Keys, cylinder: Cylinder) -> list[Component]:
    components: list[Component] = []
    for entry in entries(keys):
        component = _component(entry, cylinder)
        if component.name in (*_TAKEN, *(other.name for other in components)):
            raise entry.place.error(f"the module already has a '{component.name}'; choose another name")
        cells = set(component.cells)
        for other in components:
            if shared := cells.intersection(other.cells):
                raise (entry / "cells").place.error(f"'{other.name}' already fills the cell {min(shared)}")
        components.append(component)
    return components


def _component(keys: Keys, cylinder: Cylinder) -> Component:
    section, density = keys.written, None
    assert isinstance(section, ComponentSection)
    cells = _cells(keys / "cells", cylinder)
    if section.mass is not None:
        if section.density is not None:
            raise keys.place.error("give a mass or a density, not both")
        density = (keys / "mass").amount() / sum(map(cylinder.volume, cells))
    power = _by_phase(keys / "power", Keys.expression, ZERO)
    contact = None if section.contact is None else (keys / "contact").amount(zero=False)
    return Component(section.name, cells, _material(keys, density=density), power, contact)


def _material(keys: Keys, defaults: tuple[float, ...] = (), density: Expr | None = None) -> Material:
    assert isinstance(keys.written, MaterialKeys)
    if (name := keys.written.material) is not None:
        if name.lower() not in MATERIALS:
            raise (keys / "material").place.error(f"there is no material '{name}'{suggestion(name, MATERIALS)}")
        defaults = MATERIALS[name.lower()]
    values = dict(zip(_PROPERTIES, map(number, defaults), strict=False)) | ({"density": density} if density else {})
    for key in _PROPERTIES:
        if (keys / key).given:
            values[key] = (keys / key).amount(zero=key != "conductivity")
        elif key not in values:
            raise keys.place.error(f"give a {key}, or a material that has one")
    capacity = values["density"] * values["specific_heat"]
    return Material(values["conductivity"], capacity, (keys / "emissivity").optical())


def _cooler(keys: Keys, components: list[Component]) -> Cooler:
    name, known = str((keys / "component").written), [component.name for component in components]
    if name not in known:
        raise (keys / "component").place.error(f"there is no component '{name}'{suggestion(name, known)}")
    return Cooler(name, (keys / "temperature").temperature(), (keys / "conductance").amount())


def _cylinder(keys: Keys) -> Cylinder:
    widths, heights = _sizes(keys / "rings", keys / "radius"), _sizes(keys / "levels", keys / "height")
    widths += map(_size, (keys / "air" / "film", keys / "insulation" / "thickness", keys / "skin" / "thickness"))
    sectors = (keys / "sectors").count(1, 720)
    if (count := sectors * len(widths) * len(heights)) > MAX_CELLS:
        raise keys.place.error(f"with its shell the module has {count:,} cells, and may have {MAX_CELLS:,}")
    return Cylinder((0.0, *accumulate(widths)), sectors, (0.0, *accumulate(heights)))


def _size(keys: Keys) -> float:
    size = keys.settled("it shapes the cells; tune a conductivity, a mass or a contact instead")
    if not 1e-6 <= size <= 1e3:
        raise keys.place.error(f"{keys.key}: a size is in m, from 1e-6 to 1000, not {size:g}")
    return size


def _sizes(division: Keys, whole: Keys) -> list[float]:
    if not isinstance(division.written, list):
        if not whole.given:
            raise division.place.error(f"a number of {division.key} needs a {whole.key}; or list the size of each")
        count = division.count(1, 1000)
        return [_size(whole) / count] * count
    sizes = [*map(_size, entries(division))]
    if whole.given and abs(sum(sizes) / _size(whole) - 1) > 1e-6:
        raise whole.place.error(f"the {whole.key} is {_size(whole):g}, but the {division.key} add up to {sum(sizes):g}")
    return sizes


def _cells(blocks: Keys, cylinder: Cylinder) -> list[Cell]:
    counts = {"rings": cylinder.rings - 3, "sectors": cylinder.sectors, "levels": cylinder.levels}
    cells: set[Cell] = set()
    for block in entries(blocks):
        cells.update(map(Cell._make, product(*(_indices(block / key, count) for key, count in counts.items()))))
    return sorted(cells)


def _indices(keys: Keys, count: int) -> set[int]:
    """Read ranges of cells as indices from 0. Sectors go around, so that 8-2 is 8, 1 and 2."""
    if not isinstance(keys.written, list):
        return set(range(count))
    indices: set[int] = set()
    for entry in (piece for written in keys.written for piece in written.split(",")):
        found = _RANGE.fullmatch(entry)
        first, last = (int(found[1]), int(found[2] or found[1])) if found else (0, 0)
        if not (1 <= first <= count and 1 <= last <= count) or (first > last and keys.key != "sectors"):
            raise keys.place.error(f"{keys.key} count from 1 to {count}, like 1, 1-{count} or a list, not '{entry}'")
        indices.update((first - 1 + step) % count for step in range((last - first) % count + 1))
    return indices


def _by_phase(keys: Keys, read: Callable[[Keys], Expr], default: Expr | None = None) -> list[Expr]:
    other = Keys((keys / "other").written, keys.scope, keys.place / "other", keys.key)
    fallback, values = read(other) if other.given else default, []
    for phase in PHASES:
        if (value := read(keys / phase) if (keys / phase).given else fallback) is None:
            raise keys.place.error(f"{keys.key} has no value for '{phase}'; give it one, or one for `other` phases")
        values.append(value)
    return values


def _flight(keys: Keys) -> Flight:
    lift_off = in_seconds(keys / "lift_off").expression()
    later = {phase: in_seconds(keys / phase).expression() for phase in PHASES[2:]}
    known = [(phase, time) for phase, start in later.items() if (time := keys.nominal(start)) is not None]
    for (earlier, before), (phase, start) in pairwise([("lift_off", 0.0), *known]):
        if not start >= before:
            cause = f"{phase} starts {start:g} s after lift-off, before {earlier} at {before:g} s"
            raise (keys / phase).place.error(cause)
    pad, ground = (
        Ambient((keys / key / "temperature").temperature(), (keys / key / "h").amount()) for key in ("pad", "ground")
    )
    starts = [lift_off, *(lift_off + start for start in later.values())]
    heating = keys / "heating"
    if heating.given:
        skin: Expr | Heating = Heating(read_airstream(heating, heating.place), read_boundary_layer(heating))
    else:
        skin = (keys / "skin_temperature").temperature()
    return Flight(starts, pad, skin, _sky(keys / "sky"), ground)


def _sky(keys: Keys) -> Sky:
    assert isinstance(keys.written, SkySection)
    sun, earth = _direction(keys / "sun_direction"), keys / "earth_direction"
    if (altitude := (keys / "altitude").settled(_SETTLED)) < 1000:
        raise (keys / "altitude").place.error(f"the altitude is in m, and {altitude:g} is too low; 200 km is 200e3")
    return Sky(
        (keys / "solar_flux").amount(),
        (keys / "albedo").amount(most=1),
        (keys / "infrared").amount(),
        altitude,
        sun,
        _direction(earth) if earth.given else (math.pi - sun[0], sun[1] + math.pi),
        keys.written.spinning,
    )


def _direction(keys: Keys) -> tuple[float, float]:
    tilt, azimuth = (math.radians((keys / key).settled(_SETTLED)) for key in ("tilt", "azimuth"))
    return tilt, azimuth
