"""CoolProp's fluids, sampled once into smooth tables. The samples are cached, since CoolProp is slow to import.

A table of one phase has the axes T and z = (p - low) / (p + low + span), so that its edge follows the saturation
line and no cell holds both phases. For a liquid, low is the vapour pressure. For a gas it is 0, and the span is the
highest pressure at that temperature. The table ends at z = 1/2, and no pressure takes z beyond -1 or 1.
"""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from typing import Any, Literal, TypeAlias

import numpy as np

from correlate.core.cache import cached_arrays
from correlate.core.errors import InputError, did_you_mean, require_extra
from solver.arrays import Floats
from solver.expressions.functions import exp
from solver.expressions.spline import Spline
from solver.expressions.tree import ZERO, Expr, interpolate, number
from solver.model.states import ValidRange
from solver.physics.fluids.properties import (
    POSITIVE_PRESSURE,
    PRESSURE,
    PROPERTIES,
    SATURATED_PROPERTIES,
    TEMPERATURE,
    Fluid,
    SaturationLine,
    boiling_range,
    temperature_range,
)

PhaseName: TypeAlias = Literal["liquid", "gas", "supercritical"]

#: Raise this when sampling comes to give other numbers.
VERSION = 1
#: Begins the names of the liquids that CoolProp has by temperature alone, such as glycols and oils.
INCOMPRESSIBLE = "INCOMP::"
#: A table is refined where it is further off than this: in ln density, in K of enthalpy, in ln viscosity and ln k.
TOLERANCES = (5e-5, 5e-3, 2e-3, 2e-3)
REFINEMENTS = 5
_SATURATED = ("temperature", "liquid_enthalpy", *SATURATED_PROPERTIES)
_GETTERS = {"density": "rhomass", "specific_heat": "cpmass", "viscosity": "viscosity", "conductivity": "conductivity"}


@dataclass(frozen=True)
class _Substance:
    """A fluid's constants in SI, and its saturation line, in which a property that CoolProp lacks is 0."""

    line: dict[str, Floats]
    critical_temperature: float
    critical_pressure: float
    critical_density: float
    molar_mass: float
    hottest: float


@cache
def coolprop_saturation(name: str) -> SaturationLine:
    """Return a fluid's saturation line, from its triple point to 0.995 of its critical temperature."""
    if name.startswith(INCOMPRESSIBLE):
        raise InputError(f"'{name}' is a liquid that has no saturation line in CoolProp")
    known = _substance(name)
    if lacking := [key.replace("_", " ") for key in SATURATED_PROPERTIES if not known.line[key].all()]:
        raise InputError(f"CoolProp has no {', '.join(lacking)} for '{name}'; give a `saturation` table under `fluids`")
    constants = {key: getattr(known, key) for key in ("critical_temperature", "critical_pressure", "molar_mass")}
    return SaturationLine.from_table(name, known.line, monotone=False, **constants)


def phase_at(name: str, pressure: float, temperature: float) -> PhaseName:
    """Choose the table that holds this state."""
    if name.startswith(INCOMPRESSIBLE):
        return "liquid"
    known = _substance(name)
    if temperature < known.critical_temperature:
        return "liquid" if pressure > np.exp(_vapour_pressure(known)(-1 / temperature)) else "gas"
    is_near = temperature < 1.6 * known.critical_temperature
    return "supercritical" if is_near and pressure > np.exp(_gas_limit(name)(-1 / temperature)) / 2 else "gas"


@cache
def coolprop_fluid(name: str, phase: PhaseName) -> Fluid:
    """Return one phase of a fluid. A viscosity or a conductivity that CoolProp lacks is ZERO."""
    if name.startswith(INCOMPRESSIBLE):
        if phase != "liquid":
            raise InputError(f"'{name}' can only be a liquid")
        columns = _remembered(name, "line", 5, lambda: _sample_incompressible(name))
        return Fluid.from_table(name, dict(zip(("temperature", *PROPERTIES), columns, strict=True)))
    edge = _Edge.of(name, phase)
    kelvin, z, *tables = _remembered(name, phase, 6, lambda: _sample_phase(name, phase, edge))
    low, span = edge.expressions()
    pressure = PRESSURE if phase == "liquid" else POSITIVE_PRESSURE
    at = TEMPERATURE, (pressure - low) / (POSITIVE_PRESSURE + low + span)
    density, enthalpy, *transport = (interpolate(Spline.through(kelvin, z, values=table), *at) for table in tables)
    viscosity, conductivity = (exp(e) if t.any() else ZERO for e, t in zip(transport, tables[2:], strict=True))
    density = exp(density) * (1 if phase == "liquid" else pressure / TEMPERATURE)
    what = "the pressure {place}, which is tabulated as a gas up to where it condenses or grows dense,"
    limit = ValidRange(what if phase == "gas" else "the pressure {place}", PRESSURE, 0.0, span, "Pa", refuse=True)
    limit = boiling_range(low, span + 2 * low) if phase == "liquid" else limit
    ranges = temperature_range(kelvin[0], kelvin[-1]), limit
    return Fluid(name, density, enthalpy, viscosity, conductivity, ranges, gas=phase != "liquid")


@dataclass(frozen=True)
class _Edge:
    """A table's temperatures in K, and its `low` and `span` in Pa: a number, or a spline of ln p by -1 / T."""

    coldest: float
    hottest: float
    low: Spline | float
    span: Spline | float

    @staticmethod
    def of(name: str, phase: PhaseName) -> "_Edge":
        known = _substance(name)
        triple, critical = known.line["temperature"][0], known.critical_temperature
        if phase == "liquid":
            return _Edge(triple, 0.97 * critical, _vapour_pressure(known), min(4e7, 5 * known.critical_pressure))
        if phase == "gas":
            return _Edge(triple, known.hottest, 0.0, _gas_limit(name))
        return _Edge(1.005 * critical, min(2.5 * critical, known.hottest), 0.0, 10 * known.critical_pressure)

    def expressions(self) -> list[Expr]:
        return [
            exp(interpolate(bound, -1 / TEMPERATURE)) if isinstance(bound, Spline) else number(bound)
            for bound in (self.low, self.span)
        ]

    def pressure(self, kelvin: Floats, z: Floats) -> Floats:
        low, span = (np.exp(b(-1 / kelvin)) if isinstance(b, Spline) else b + 0 * kelvin for b in (self.low, self.span))
        return np.asarray((low[:, None] + np.outer(low + span, np.maximum(z, 1e-9))) / (1 - z))


def _remembered(name: str, what: str, count: int, sample: Callable[[], Sequence[Floats]]) -> list[Floats]:
    def compute() -> Sequence[Floats]:
        try:
            return sample()
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"CoolProp cannot tabulate '{name}': {str(error)[:200]}") from None

    key = hashlib.sha256(repr((VERSION, _release(), name, what)).encode()).hexdigest()
    return cached_arrays("fluids", key, compute, lambda arrays: len(arrays) == count)


@cache
def _release() -> str:
    try:
        return metadata.version("CoolProp")
    except metadata.PackageNotFoundError:
        return str(_library().get_global_param_string("version"))


def _library() -> Any:
    require_extra("CoolProp", "fluids")
    return require_extra("CoolProp.CoolProp", "fluids")


def _open(name: str) -> Any:
    library = _library()
    try:
        if len((state := library.AbstractState("HEOS", name)).fluid_names()) == 1:
            return state
    except ValueError:
        pass
    known = library.get_global_param_string("FluidsList").split(",")
    hint = did_you_mean(name, known) or "; give its properties under `fluids`"
    raise InputError(f"there is no fluid '{name}' under `fluids`, nor a pure one in CoolProp{hint}")


def _optional(getter: Callable[[], float]) -> float:
    """Return a property for which CoolProp may have no model, or else 0."""
    try:
        value = getter()
    except ValueError:
        return 0.0
    return value if 0 < value < np.inf else 0.0


def _filled(values: Floats) -> Floats:
    """Bridge the few states at which a property failed, along the first axis. If many did, it is lacking."""
    if np.mean(values > 0) < 0.8 or not (values > 0).any(axis=0).all():
        return 0 * values
    index = np.arange(len(values))
    return np.apply_along_axis(lambda v: np.exp(np.interp(index, index[v > 0], np.log(v[v > 0]))), 0, values)


@cache
def _substance(name: str) -> _Substance:
    constants, *line = _remembered(name, "line", len(_SATURATED) + 1, lambda: _sample_saturation(name))
    return _Substance(dict(zip(_SATURATED, line, strict=True)), *constants.tolist())


def _sample_saturation(name: str) -> list[Floats]:
    state, library = _open(name), _library()
    critical, rows = state.T_critical(), []
    # The points crowd towards the critical one, where the properties change ever faster.
    for kelvin in critical - np.linspace((critical - state.Tmin()) ** 0.3, (0.005 * critical) ** 0.3, 160) ** (1 / 0.3):
        row = {"temperature": max(round(kelvin, 9), state.Tmin())}
        for phase, quality in (("vapour", 1), ("liquid", 0)):
            state.update(library.QT_INPUTS, quality, row["temperature"])
            row |= {f"{phase}_{key}": _optional(getattr(state, getter)) for key, getter in _GETTERS.items()}
            row[f"{phase}_enthalpy"] = state.hmass()
        row |= {"pressure": state.p(), "surface_tension": _optional(state.surface_tension)}
        row["latent_heat"] = row["vapour_enthalpy"] - row["liquid_enthalpy"]
        rows.append([row[key] for key in _SATURATED])
    constants = critical, state.p_critical(), state.rhomass_critical(), state.molar_mass(), state.Tmax()
    kelvin, enthalpy, *columns = np.array(rows).T
    return [np.array(constants), kelvin, enthalpy, *map(_filled, columns)]


def _vapour_pressure(known: _Substance) -> Spline:
    return Spline.through(-1 / known.line["temperature"], values=np.log(known.line["pressure"]))


@cache
def _gas_limit(name: str) -> Spline:
    kelvin, pascal = _remembered(name, "gas limit", 2, lambda: _sample_gas_limit(name))
    return Spline.through(-1 / kelvin, values=np.log(pascal))


def _sample_gas_limit(name: str) -> list[Floats]:
    """Follow the saturated vapour, then pass the critical point at a distance, and level off towards 1000 bar."""
    known, state, library = _substance(name), _open(name), _library()
    saturated, critical = known.line["temperature"], known.critical_temperature
    below = saturated < 0.95 * critical
    points = np.r_[saturated[below], critical * np.array([1.15, 1.5, 3, 6])]
    densities = np.r_[known.line["vapour_density"][below], known.critical_density * np.array([0.7, 1.7, 2, 2])]
    kelvin, pascal = np.geomspace(saturated[0], known.hottest, int(25 * np.log(known.hottest / saturated[0])) + 5), []
    density = np.exp(Spline.through(-1 / points, values=np.log(densities), monotone=True)(-1 / kelvin))
    state.specify_phase(library.iphase_gas)
    for pair in zip(density, kelvin, strict=True):
        state.update(library.DmassT_INPUTS, *pair)
        pascal.append(state.p())
    return [kelvin, (np.array(pascal) ** -2 + min(1e8, state.pmax()) ** -2.0) ** -0.5]


def _sample_phase(name: str, phase: PhaseName, edge: _Edge) -> list[Floats]:
    """Sample a grid, and halve each interval at whose middle the spline is further off than the TOLERANCES."""
    state, library, critical = _open(name), _library(), _substance(name).critical_temperature

    @cache
    def point(pascal: float, kelvin: float) -> tuple[float, ...]:
        below = library.iphase_liquid if phase == "liquid" else library.iphase_gas
        state.specify_phase(below if kelvin < critical else library.iphase_not_imposed)
        state.update(library.PT_INPUTS, pascal, kelvin)
        density = state.rhomass() * (1 if phase == "liquid" else kelvin / pascal)
        return np.log(density), state.hmass(), _optional(state.viscosity), _optional(state.conductivity), state.cpmass()

    def grid(kelvin: Floats, z: Floats) -> list[Floats]:
        rows = zip(edge.pressure(kelvin, z).tolist(), kelvin.tolist(), strict=True)
        tables = list(np.array([[point(pascal, each) for pascal in row] for row, each in rows]).transpose(2, 0, 1))
        tables[2:4] = (np.log(table) if table.any() else table for table in map(_filled, tables[2:4]))
        return tables

    def is_off(splines: list[Spline], kelvin: Floats, z: Floats) -> Any:
        *tables, specific_heat = grid(kelvin, z)
        allowed: list[Floats | float] = [TOLERANCES[0], TOLERANCES[1] * specific_heat, *TOLERANCES[2:]]
        return np.any([abs(s(kelvin[:, None], z) - t) > a for s, t, a in zip(splines, tables, allowed, strict=True)], 0)

    kelvin, z = np.geomspace(edge.coldest, edge.hottest, 30), np.linspace(0, 0.5, 9)
    for _ in range(REFINEMENTS):
        splines = [Spline.through(kelvin, z, values=table) for table in grid(kelvin, z)[:4]]
        between_kelvin, between_z = ((axis[1:] + axis[:-1]) / 2 for axis in (kelvin, z))
        kelvin, z = (
            np.union1d(kelvin, between_kelvin[is_off(splines, between_kelvin, z).any(axis=1)]),
            np.union1d(z, between_z[is_off(splines, kelvin, between_z).any(axis=0)]),
        )
    return [kelvin, z, *grid(kelvin, z)[:4]]


def _sample_incompressible(name: str) -> list[Floats]:
    look_up = _library().PropsSI
    coldest = max(look_up("Tmin", name), _optional(lambda: look_up("T_freeze", name)) + 1e-6)
    kelvin = np.linspace(coldest, look_up("Tmax", name), 80)
    # The pressure only has to keep it from boiling.
    return [kelvin, *(np.asarray(look_up(key, "T", kelvin, "P", 5e6, name)) for key in "DCVL")]
