"""Reading conductors, bolted joints, spacers and phase-change materials."""

import math

from correlate.campaign.library import MATERIALS, curve_of
from correlate.campaign.model.reading import at_temperature, name_of, require_less, warn_if_unusual
from correlate.campaign.source.keys import Keys
from correlate.core.errors import suggestion
from solver import Coupling, Model
from solver.expressions.tree import ZERO, Expr, lookup, total
from solver.physics.hardware.conduction import (
    LOCAL,
    Plate,
    annulus,
    in_series,
    mean_conductivity,
    plastic_contact,
    with_conductor,
)
from solver.physics.hardware.phase_change import PhaseChange, with_phase_change

#: No part of a joint or a board is this thick, m, and no latent or specific heat this small. A unit is missing then.
THICKEST, LEAST_LATENT_HEAT, LEAST_SPECIFIC_HEAT = 0.25, 1e3, 10.0
#: Beyond this share of the hardness, asperities do not carry a pressure one by one.
MAX_RELATIVE_PRESSURE = 0.1


def positive(keys: Keys, unit: str) -> Expr:
    """Read a value above 0, which may be written with a unit."""
    return keys.in_si(unit).amount(zero=False)


def if_given(keys: Keys, unit: str) -> Expr | None:
    return positive(keys, unit) if keys.given else None


def small_length(keys: Keys, most: float = THICKEST, unit: str = "m") -> Expr:
    """Read a length or an area that is usually quoted in a smaller unit, and warn if that seems to be missing."""
    size = positive(keys, unit)
    warn_if_unusual(keys, size, unit, (0, most), f"m{unit}")
    return size


def _conductivity(keys: Keys) -> Expr:
    """Return a material's conductivity, or the one that is written, as a function of LOCAL."""
    if (material := keys / "material").given:
        if (name := str(material.written)) not in MATERIALS:
            raise material.place.error(f"the library has no material '{name}'{suggestion(name, MATERIALS)}")
        return lookup(curve_of(f"k_{name}"), LOCAL)
    return at_temperature([positive(keys / "conductivity", "W/m/K")], keys.scope, LOCAL)[0]


def _area(keys: Keys) -> Expr:
    if (keys / "area").given:
        return small_length(keys / "area", 0.5, "m2")
    outer, inner = small_length(keys / "diameter", 1.0), if_given(keys / "inner_diameter", "m") or ZERO
    require_less(keys / "inner_diameter", inner, outer, "inner_diameter should be less than diameter")
    return annulus(outer, inner)


def _link(keys: Keys, model: Model) -> tuple[str, tuple[str, str], Expr]:
    """Return a part's name, its two nodes, and what multiplies the conductance of one."""
    name = name_of(keys)
    source, target = (
        Keys((keys / field).written, keys.scope, keys.place / key, key).node(model)
        for field, key in (("source", "from"), ("target", "to"))
    )
    if source == target:
        raise (keys.place / "to").error(f"'{name}' joins '{source}' to itself")
    return name, (source, target), (keys / "count").amount() * (keys / "factor").amount()


def add_conductor(model: Model, keys: Keys) -> Model:
    name, ends, multiple = _link(keys, model)
    shape = multiple * _area(keys) / small_length(keys / "length", 10.0)
    fittings = if_given(keys / "end_conductance", "W/K")
    return with_conductor(
        model, name, ends, _conductivity(keys), shape, fittings and fittings * (keys / "count").amount()
    )


def _bar(keys: Keys, ends: tuple[str, str]) -> Expr:
    return mean_conductivity(_conductivity(keys), *ends) * _area(keys) / small_length(keys / "length")


def add_spacer(model: Model, keys: Keys) -> Model:
    name, ends, multiple = _link(keys, model)
    conductance = _bar(keys, ends)
    if contact := if_given(keys / "contact", "W/m2/K"):
        conductance = in_series(conductance, contact * _area(keys) / 2)
    if (keys / "bolt").given:
        conductance += _bar(keys / "bolt", ends)
    return model.extended([Coupling(*ends, "conductive", multiple * conductance, label=name)])


def _contact(keys: Keys, plates: tuple[Plate, Plate], area: Expr) -> Expr:
    """Return the conductance of the ring around a bolt, in W/(m2 K)."""
    if (keys / "contact").given:
        return positive(keys / "contact", "W/m2/K")
    force = if_given(keys / "preload", "N") or positive(keys / "torque", "N m") / (
        (keys / "nut_factor").amount(zero=False) * small_length(keys / "bolt_diameter")
    )
    hardness, roughness = positive(keys / "hardness", "Pa"), small_length(keys / "roughness", 1e-4)
    if (share := keys.nominal(force / area / hardness) or 0) > MAX_RELATIVE_PRESSURE:
        cause = f"the pressure is {share:.3g} times the hardness, which is in Pa unless a unit follows"
        if share >= 1:
            raise (keys.place / "hardness").error(cause)
        keys.scope.findings.warn("outside_range", f"{cause}; the correlation is for light loads", keys.place)
    return plastic_contact(plates, force / area, roughness, (keys / "slope").amount(zero=False, most=1), hardness)


def add_bolted_joint(model: Model, keys: Keys) -> Model:
    name, ends, multiple = _link(keys, model)
    ring, hole, radius = (small_length(keys / key) for key in ("contact_diameter", "hole_diameter", "radius"))
    require_less(keys / "hole_diameter", hole, ring, "hole_diameter should be less than contact_diameter")
    require_less(keys / "radius", ring / 2, radius, "radius should be more than half the contact_diameter")
    first, second = (
        Plate(mean_conductivity(_conductivity(side), *ends), small_length(side / "thickness"))
        for side in (keys / "plates" / 0, keys / "plates" / -1)
    )
    if max(keys.nominal(plate.thickness / ring) or 0 for plate in (first, second)) > 0.5:
        cause = "a plate is thicker than the contact's radius, so radial spreading makes this joint conduct too well"
        keys.scope.findings.warn("outside_range", cause, keys.place / "plates")
    area = annulus(ring, hole)
    resistances = [1 / (area * _contact(keys, (first, second), area))]
    resistances += [plate.spreading(ring / 2, radius) for plate in (first, second)]
    return model.extended([Coupling(*ends, "conductive", multiple / total(resistances), label=name)])


def _per_mass(keys: Keys, unit: str, least: float) -> Expr:
    value = positive(keys, unit)
    warn_if_unusual(keys, value, unit, (least, math.inf), f"k{unit}")
    return value


def add_phase_change(model: Model, keys: Keys) -> Model:
    name, node = name_of(keys), (keys / "node").node(model)
    liquid = keys / "liquid_specific_heat"
    solid = _per_mass(keys / "specific_heat", "J/kg/K", LEAST_SPECIFIC_HEAT)
    material = PhaseChange(
        _per_mass(keys / "latent_heat", "J/kg", LEAST_LATENT_HEAT),
        (keys / "melting_point").temperature(),
        (keys / "melting_range").in_si("K").amount(),
        solid,
        _per_mass(liquid, "J/kg/K", LEAST_SPECIFIC_HEAT) if liquid.given else solid,
    )
    mass, fraction = positive(keys / "mass", "kg"), keys / "initial_melt_fraction"
    if (values := [mass, *vars(material).values()]) != at_temperature(values, keys.scope, LOCAL):
        raise keys.place.error("the values of a phase-change material cannot follow T")
    keys.scope.places.melting[name] = node, material.melting_point, material.melting_range / 2, keys.place
    return with_phase_change(
        model,
        name,
        node,
        material,
        mass,
        conductance=if_given(keys / "conductance", "W/K"),
        initial_fraction=fraction.amount(most=1) if fraction.given else None,
        typical_specific_heat=keys.nominal(solid) or 2000.0,
    )
