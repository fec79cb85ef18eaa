"""Reading a sounding rocket's module."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from correlate.campaign.geometry.cache import cached_view_factors, geometry_key
from correlate.campaign.geometry.cavities import MOST_RAYS
from correlate.campaign.hardware.cells import read_cells, read_cylinder
from correlate.campaign.hardware.flight import by_phase, read_flight
from correlate.campaign.keys import Keys
from correlate.campaign.schema.rocket import ComponentSection, MaterialKeys, RocketSection
from correlate.errors import suggestion
from solver import Model
from solver.expressions.tree import ZERO, Expr, number
from solver.hardware.rocket.assembly import with_module
from solver.hardware.rocket.cylinder import Cylinder
from solver.hardware.rocket.module import Component, Cooler, Material, Module
from solver.radiation.facets import Facets
from solver.radiation.surface import Surface
from solver.radiation.views import ViewFactors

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


def add_rocket(model: Model, keys: Keys) -> Model:
    section, air = keys.written, keys / "air"
    assert isinstance(section, RocketSection)
    cylinder = read_cylinder(keys)
    components = _components(keys / "components", cylinder)
    if not section.pressurised and section.convection.microgravity:
        keys.scope.warn(f"the module '{section.name}' is open, so its convection in microgravity is taken as 0")
    module = Module(
        section.name,
        cylinder,
        components,
        insulation=_material(keys / "insulation", INSULATION),
        skin=_material(keys / "skin", MATERIALS["aluminium"]),
        absorptivity=(keys / "skin" / "absorptivity").optical(),
        air_conductivity=(air / "conductivity").amount(),
        air_heat_capacity=(air / "density").amount(zero=False) * (air / "specific_heat").amount(zero=False),
        convection=by_phase(keys / "convection", Keys.amount),
        flight=read_flight(keys / "flight"),
        pressurised=section.pressurised,
        cooler=_cooler(keys / "cooler", components) if section.cooler else None,
        rays=section.rays if section.radiation else 0,
    )
    return with_module(model, module, partial(_traced, keys / "rays"))


def _traced(keys: Keys, surfaces: Sequence[Surface], rays: int) -> ViewFactors:
    """Cases that differ in other things share the view factors, and so do later runs."""
    if rays * len(surfaces) > MOST_RAYS:
        raise keys.place.error(f"with {len(surfaces):,} faces, rays may be at most {MOST_RAYS // len(surfaces):,}")
    key = geometry_key(Facets.joined([surface.facets for surface in surfaces]), rays, True)
    return keys.scope.files.once(key, lambda: cached_view_factors(surfaces, rays, closed=True))


def _components(keys: Keys, cylinder: Cylinder) -> list[Component]:
    assert isinstance(keys.written, list)
    components: list[Component] = []
    for k in range(len(keys.written)):
        component = _component(keys / k, cylinder)
        if component.name in (*_TAKEN, *(other.name for other in components)):
            raise (keys / k).place.error(f"the module already has a '{component.name}'; choose another name")
        cells = set(component.cells)
        for other in components:
            if shared := cells.intersection(other.cells):
                raise (keys / k / "cells").place.error(f"'{other.name}' already fills the cell {min(shared)}")
        components.append(component)
    return components


def _component(keys: Keys, cylinder: Cylinder) -> Component:
    section, density = keys.written, None
    assert isinstance(section, ComponentSection)
    cells = read_cells(keys / "cells", cylinder)
    if section.mass is not None:
        if section.density is not None:
            raise keys.place.error("give a mass or a density, not both")
        density = (keys / "mass").amount() / sum(map(cylinder.volume, cells))
    power = by_phase(keys / "power", Keys.expression, ZERO)
    component = Component(section.name, cells, _material(keys, density=density), power)
    return (
        replace(component, contact=(keys / "contact").amount(zero=False)) if section.contact is not None else component
    )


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
