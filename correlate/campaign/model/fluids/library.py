"""Finding the fluid that a part names: under the campaign's `fluids`, or else in CoolProp."""

import math
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from correlate.campaign.model.fluids.coolprop import coolprop_fluid, coolprop_saturation, phase_at
from correlate.campaign.model.reading import entries, warn_if_unusual
from correlate.campaign.schema.fluids import FluidSection
from correlate.campaign.source.keys import Keys, unknown_unit
from correlate.core.errors import InputError, did_you_mean
from correlate.core.units import KELVIN, to_si
from correlate.formats.tables import TableFile
from correlate.formats.tables.names import as_unit, fold, split_unit
from solver.arrays import Floats
from solver.expressions.tree import STATEFUL, TIMED, ZERO, Expr, names, number
from solver.physics.fluids.properties import GAS_CONSTANT, PROPERTIES, SATURATED_PROPERTIES, Fluid, SaturationLine

_UNITS = {
    **{"density": "kg/m3", "specific_heat": "J/kg/K", "viscosity": "Pa s", "conductivity": "W/m/K"},
    **{"pressure": "Pa", "enthalpy": "J/kg", "latent_heat": "J/kg", "surface_tension": "N/m", "molar_mass": "kg/mol"},
}
#: A value beyond these in SI is more likely to be in another unit than to be a fluid's.
_PLAUSIBLE = {"density": (20.0, 2e4), "specific_heat": (50.0, 1e5), "conductivity": (1e-3, 200.0)}
_PLAUSIBLE |= {"viscosity": (1e-7, 0.3), "molar_mass": (1e-3, 0.9)}


def saturation_line(keys: Keys) -> SaturationLine:
    """Return the saturation line of the fluid that a part's key names."""
    name, section, own = _definition(keys)
    if section.coolprop:
        for key in sorted(section.model_fields_set & {"viscosity", "conductivity"}):
            raise keys.place.error(f"'{name}' has one {key}, which cannot serve for both its liquid and its vapour")
        with _blamed(keys, own):
            return coolprop_saturation(section.coolprop)
    if not (table := own / "saturation").given:
        raise keys.place.error(f"the fluid '{name}' needs a `saturation` table for this")

    def read() -> SaturationLine:
        columns = _columns(table, (*SATURATED_PROPERTIES, "liquid_enthalpy"))
        constants = {"critical_pressure": (table / "critical_pressure").in_si("Pa")}
        constants |= {"critical_temperature": table / "critical_temperature", "molar_mass": _value(own, "molar_mass")}
        given = {key: value.settled("it is tabulated") for key, value in constants.items() if value.given}
        if "critical_temperature" in given:
            given["critical_temperature"] = float(_kelvin(given["critical_temperature"], keys.scope.unit))
        with table.place.blame():
            return SaturationLine.from_table(name, columns, monotone=True, **given)

    return keys.scope.files.once(("saturation line", name), read)


def single_phase(keys: Keys, pressure: float, temperature: float) -> Fluid:
    """Return the fluid that a part's key names. Of one from CoolProp, it is the phase at this state in Pa and K."""
    name, section, own = _definition(keys)
    if not section.coolprop:
        return keys.scope.files.once(("fluid", name), lambda: _own_fluid(name, section, own))
    with _blamed(keys, own):
        fluid = coolprop_fluid(section.coolprop, section.phase or phase_at(section.coolprop, pressure, temperature))
    for key in ("viscosity", "conductivity"):
        if getattr(section, key) is not None:
            fluid = replace(fluid, **{key: _constant(own, key)})  # type: ignore[arg-type]
        elif getattr(fluid, key) is ZERO:
            raise own.place.error(f"CoolProp has no {key} for '{section.coolprop}'; give one beside it under `fluids`")
    return fluid


def _definition(keys: Keys) -> tuple[str, FluidSection, Keys]:
    name = str(keys.written)
    section, place = keys.scope.fluids.get(name) or (FluidSection(coolprop=name), keys.place)
    assert isinstance(section, FluidSection)
    return name, section, Keys(section, keys.scope, place)


@contextmanager
def _blamed(keys: Keys, own: Keys) -> Iterator[None]:
    """Give CoolProp's errors a place. A name that it lacks may be a slip for one of the campaign's own."""
    try:
        yield
    except InputError as error:
        name, known = str(keys.written), keys.scope.fluids
        if name not in known and (hint := did_you_mean(name, known)):
            raise keys.place.error(f"there is no fluid '{name}'{hint}") from None
        raise own.place.error(error.cause) from None


def _own_fluid(name: str, section: FluidSection, own: Keys) -> Fluid:
    given = [key for key in (*PROPERTIES, "vapour_pressure") if getattr(section, key) is not None]
    molar_mass = None if section.molar_mass is None or "density" in given else _constant(own, "molar_mass")
    if section.density is not None and section.molar_mass is not None and not section.saturation:
        raise own.place.error("give a density for a liquid or a molar_mass for a gas, not both")
    if section.table or section.temperature:
        return _tabulated(name, section, own, given, molar_mass)
    if missing := [key for key in PROPERTIES[molar_mass is not None :] if key not in given]:
        raise own.place.error(f"the fluid '{name}' lacks {', '.join(missing)}")
    values = {key: _constant(own, key) for key in given}
    if molar_mass is None:
        return Fluid.liquid(name, **values)
    if (own.nominal(values["specific_heat"] * molar_mass) or math.inf) <= GAS_CONSTANT:
        raise own.place.error("a gas's specific_heat is above R / molar_mass; look at the units of both")
    return Fluid.ideal_gas(name, molar_mass=molar_mass, **values)


def _tabulated(name: str, section: FluidSection, own: Keys, given: list[str], molar_mass: Expr | None) -> Fluid:
    columns: dict[str, ArrayLike] = {"temperature": _kelvin(section.temperature or [], own.scope.unit)}
    if section.table:
        columns = {**_columns(own / "table", (*PROPERTIES, "vapour_pressure", "pressure", "enthalpy"))}
    for key in given:
        if key in columns:
            raise (own / key).place.error(f"the table has {key} already")
        written = (own / key).written
        listed = entries(own / key) if isinstance(written, list) else [own / key]
        numbers = [entry.in_si(_unit_of(key)).settled("it is tabulated") for entry in listed]
        columns[key] = numbers if isinstance(written, list) else numbers[0]
    by_pressure = np.unique(columns.get("pressure", 0)).size > 1
    if molar_mass is not None and "density" in columns:
        raise own.place.error("the table has a density, so leave out the molar_mass")
    for key in columns.keys() & _PLAUSIBLE.keys() - ({"density"} if by_pressure else set()):
        typical = number(float(np.median(np.asarray(columns[key], float))))
        warn_if_unusual(replace(own, key=key), typical, _unit_of(key), _PLAUSIBLE[key])
    with own.place.blame():
        return Fluid.from_grid(name, columns) if by_pressure else Fluid.from_table(name, columns, molar_mass)


def _unit_of(key: str) -> str:
    return _UNITS[re.sub(r"^(liquid|vapour)_", "", key)]


def _value(own: Keys, key: str) -> Keys:
    return (own / key).in_si(_unit_of(key))


def _constant(own: Keys, key: str) -> Expr:
    value = _value(own, key).amount(zero=False)
    if value.uses & (STATEFUL | TIMED) or {"T", "t", "time"} & {*names([value])} - own.scope.definitions.keys():
        raise (own / key).place.error(f"a {key} that changes with temperature is a list, beside a list `temperature`")
    warn_if_unusual(own / key, value, _unit_of(key), _PLAUSIBLE[key])
    return value


def _kelvin(temperatures: ArrayLike, unit: str) -> Floats:
    return np.asarray(KELVIN[unit][0] * np.asarray(temperatures, float) + KELVIN[unit][1])


def _columns(keys: Keys, wanted: tuple[str, ...]) -> dict[str, Floats]:
    """Read the temperature and those of these columns that a file has, in SI."""
    assert isinstance(keys.written, TableFile)
    table = keys.scope.files.table(keys.written.file, keys.written, keys.place, ("temperature", *wanted))
    spellings = {fold(key): key for key in ("temperature", *wanted)} | {"t": "temperature", "temp": "temperature"}
    spellings |= {"cp": "specific_heat", "dynamicviscosity": "viscosity", "thermalconductivity": "conductivity"}
    found = {}
    for column in table.columns:
        bracketed = re.fullmatch(r"(.*?)\s*[(\[](.*)[)\]]\s*", unicodedata.normalize("NFKC", column))
        stem, unit = bracketed.groups() if bracketed else (split_unit(column)[0], None)
        key, unit = spellings.get(fold(stem).replace("vapor", "vapour")), unit or table.unit(column)
        if key in found:
            raise keys.place.error(f"{table.path.name} has two columns of {key}")
        if key == "temperature":
            if unit and as_unit(unit) not in KELVIN:
                raise keys.place.error(f"{table.path.name}: '{unit}' is no unit of temperature")
            found[key] = _kelvin(table.numbers(column), as_unit(unit or "") or keys.scope.unit)
        elif key in wanted:
            unit = unit and re.sub("KG|Kg|M3", lambda found: found[0].lower(), unit)  # no prefix can be mistaken here
            if (size := to_si(unit, _unit_of(key))) is None:
                raise keys.place.error(f"{table.path.name}: {unknown_unit(key, str(unit), _unit_of(key))}")
            found[key] = size * table.numbers(column)
    if "temperature" not in found:
        raise keys.place.error(f"{table.path.name} has no column 'temperature'; it has {', '.join(table.columns)}")
    if not found["temperature"].size:
        raise keys.place.error(f"{table.path.name} has no rows")
    for key, values in found.items():
        for line in table.lines[np.isnan(values)][:1]:
            raise InputError(f"the {key} is missing", table.path, int(line))
    return found
