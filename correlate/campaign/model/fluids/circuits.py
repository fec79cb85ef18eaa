"""Reading single-phase circuits and their heat exchangers."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from correlate.campaign.model.fluids.library import single_phase
from correlate.campaign.model.reading import entries, name_of, ordered_nodes, warn_if_unusual
from correlate.campaign.schema.circuits import CircuitSection, HeatExchangerSection, PipeSection, TankSection
from correlate.campaign.source.document import Place
from correlate.campaign.source.keys import Keys
from correlate.core.errors import suggestion
from solver import Model, ModelError
from solver.expressions.functions import greater
from solver.expressions.tree import Expr
from solver.model.states import ValidRange
from solver.physics.fluids import components
from solver.physics.fluids.components import Boundary, Circuit, Component, Flow, HeatExchanger, PumpCurve, Tank
from solver.physics.fluids.single_phase import ATMOSPHERE, with_circuits
from solver.steady.state import ROOM_TEMPERATURE

MAX_CELLS, USUAL_CELLS = 500, 5
#: The effective area in m2 of a valve with a Kv of 1, and the Kv of one with a Cv of 1.
_AREA_PER_KV, _KV_PER_CV = math.sqrt(1000 / 2e5) / 3600, 0.865
#: For some keys, the range in SI outside which a value with no unit is more likely to be in another unit.
_USUAL = {"pressure": (500, math.inf, "bar"), "diameter": (0, 0.9, "mm"), "roughness": (0, 2e-3, "um")}
_USUAL |= {"volume": (0, 9.9, "L"), "pressure_rise": (20, math.inf, "bar"), "pressure_drop": (5, math.inf, "bar")}
_USUAL |= {"cracking_pressure": (500, math.inf, "bar"), "droop": (20, math.inf, "bar")}


def add_circuits(model: Model, keys: Keys) -> Model:
    """Add all circuits of a model's section at once, since heat exchangers and tanks join them."""
    places: dict[str, Place] = {}
    tanks = {name_of(tank): tank for each in entries(keys / "circuits") for tank in entries(each / "tanks")}
    circuits = [_circuit(model, each, tanks, places) for each in entries(keys / "circuits")]
    exchangers = [_exchanger(each, keys, places) for each in entries(keys / "heat_exchangers")]
    taken = set(model.shapes)
    for circuit in circuits:
        if circuit.name in taken:
            raise places[circuit.name].error(f"there are two parts called '{circuit.name}'")
        taken.add(circuit.name)
    try:
        grown = with_circuits(model, circuits, exchangers, keys.nominal)
    except ModelError as error:
        owners = (name for node in error.nodes for name in (node, node.rpartition(".")[0]) if name in places)
        raise places.get(next(owners, ""), keys.place / "circuits").error(str(error)) from None
    for name in grown.nodes.name[len(model.nodes) :]:
        keys.scope.places.nodes.setdefault(name, places.get(name) or places[name.rpartition(".")[0]])
    return grown.extended(valid for each in entries(keys / "circuits") for valid in _logged_pressures(each))


def _logged_pressures(keys: Keys) -> Iterator[ValidRange]:
    """Check in each solution the pressures that only a case knows, since a log is more often in bar than in Pa."""
    assert isinstance(keys.written, CircuitSection)
    for name, junction in keys.written.junctions.items():
        given, unit = (Keys(junction, keys.scope, keys.place / "junctions" / name) / "pressure").with_unit("Pa")
        if given.given and not unit and keys.nominal(pressure := given.expression()) is None:
            what = f"the pressure at '{name}' is taken in Pa, unless a unit follows it, as in `{given.written} bar`: it"
            yield ValidRange(what, pressure, _USUAL["pressure"][0] * greater(pressure, 0.0), unit="Pa")


def _amount(keys: Keys, unit: str, zero: bool = False) -> Expr:
    """Read a value that is not negative, and may be followed by a unit."""
    converted, found = keys.with_unit(unit)
    amount = converted.amount(zero)
    if not found and keys.key in _USUAL:
        warn_if_unusual(keys, amount, unit, _USUAL[keys.key][:2], _USUAL[keys.key][2])
    return amount


def _optional(keys: Keys, unit: str, zero: bool = False) -> Expr | None:
    return _amount(keys, unit, zero) if keys.given else None


def _flow(keys: Keys) -> Flow | None:
    converted, unit = keys.with_unit("kg/s", "m3/s")
    return Flow(converted.expression(), unit == "m3/s") if keys.given else None


def _circuit(model: Model, keys: Keys, all_tanks: dict[str, Keys], places: dict[str, Place]) -> Circuit:
    section, parts = keys.written, list[Component]()
    assert isinstance(section, CircuitSection)
    places[section.name] = keys.place
    for kind, (build, read) in _COMPONENTS.items():
        for each, written in zip(entries(keys / kind), getattr(section, kind), strict=True):
            parts.append(build(written.name, written.source, written.target, **read(each, model)))
            places |= dict.fromkeys((written.name, written.source, written.target), each.place)
    if not parts and not section.tanks:
        raise keys.place.error(f"the circuit '{section.name}' has no components")
    tanks, boundaries = [_tank(model, each, all_tanks) for each in entries(keys / "tanks")], {}
    places |= {tank.name: keys.place / "tanks" / k for k, tank in enumerate(tanks)}
    known = components.ends_of(parts)
    for name, junction in section.junctions.items():
        place = places[name] = keys.place / "junctions" / name
        if name in all_tanks:
            raise place.error(f"'{name}' is a tank, which has its own pressure and temperature")
        if name not in known:
            raise place.error(f"no component begins or ends at '{name}'{suggestion(name, known)}")
        boundaries[name] = _boundary(Keys(junction, keys.scope, place))
    pressures = [boundary.pressure for boundary in boundaries.values()] + [tank.pressure for tank in tanks]
    pressures += [_optional(all_tanks[tank.ullage] / "pressure", "Pa") for tank in tanks if tank.ullage]
    temperatures = [tank.temperature for tank in tanks] + [boundary.temperature for boundary in boundaries.values()]
    state = max(_nominal(keys, pressures), default=ATMOSPHERE), next(_nominal(keys, temperatures), ROOM_TEMPERATURE)
    return Circuit(section.name, single_phase(keys / "fluid", *state), tuple(parts), boundaries, tuple(tanks))


def _nominal(keys: Keys, expressions: list[Expr | None]) -> Iterator[float]:
    return (value for value in map(keys.nominal, filter(None, expressions)) if value is not None)


def _boundary(keys: Keys) -> Boundary:
    inflow, supplied = _flow(keys / "inflow"), keys / "temperature"
    if inflow and not supplied.given and (keys.nominal(inflow.value) or 0) > 0:
        raise keys.place.error("an inflow needs the temperature at which it enters")
    pressure = _optional(keys / "pressure", "Pa", zero=True)
    return Boundary(pressure=pressure, inflow=inflow, temperature=supplied.temperature() if supplied.given else None)


def _tank(model: Model, keys: Keys, all_tanks: dict[str, Keys]) -> Tank:
    section = keys.written
    assert isinstance(section, TankSection)
    if section.ullage is not None and section.ullage not in all_tanks:
        raise (keys / "ullage").place.error(
            f"there is no tank '{section.ullage}'{suggestion(section.ullage, all_tanks)}"
        )
    return Tank(
        section.name,
        temperature=(keys / "temperature").temperature(),
        pressure=_optional(keys / "pressure", "Pa"),
        volume=_optional(keys / "volume", "m3"),
        mass=_optional(keys / "mass", "kg"),
        ullage=section.ullage,
        wall=None if section.wall is None else (keys / "wall").node(model),
        area=_optional(keys / "area", "m2"),
        heat_transfer_coefficient=_optional(keys / "heat_transfer_coefficient", "W/m2/K", zero=True),
        gravity=(keys / "gravity").amount(),
        scale_heat_transfer=(keys / "scale_heat_transfer").amount(),
    )


def _pipe(keys: Keys, model: Model) -> dict[str, Any]:
    assert isinstance(keys.written, PipeSection)
    walls = ordered_nodes(keys / "wall", model)
    multiple, cells = max(len(walls), 1), keys / "cells"
    if multiple > MAX_CELLS:
        raise (keys / "wall").place.error(f"each of these {multiple:,} nodes needs a cell, of at most {MAX_CELLS}")
    count = cells.count(1, MAX_CELLS) if cells.given else multiple * math.ceil(USUAL_CELLS / multiple)
    if count % multiple:
        raise cells.place.error(f"the pipe has {multiple} wall nodes, so its cells should be a multiple of that")
    return {
        **{key: _amount(keys / key, "m", zero=key == "roughness") for key in ("length", "diameter", "roughness")},
        **{key: (keys / key).amount() for key in ("loss_coefficient", "scale_heat_transfer")},
        **{key: (keys / key).amount(zero=False) for key in ("parallel", "scale_friction")},
        "power": (keys / "power").in_si("W").expression(),
        "conductance": _optional(keys / "conductance", "W/K", zero=True),
        "walls": tuple(walls),
        "cells": count,
        "entrance": keys.written.entrance,
    }


def _fitting(keys: Keys, _: Model) -> dict[str, Any]:
    if (flow := _flow(keys / "flow")) is None:
        coefficient = (keys / "loss_coefficient").amount(zero=False)
        return {"loss_coefficient": coefficient, "diameter": _amount(keys / "diameter", "m")}
    (keys / "flow").with_unit("kg/s", "m3/s")[0].amount(zero=False)
    return {"pressure_drop": _amount(keys / "pressure_drop", "Pa"), "flow": flow}


def _orifice(keys: Keys, _: Model) -> dict[str, Any]:
    if (keys / "diameter").given:
        diameter = _amount(keys / "diameter", "m")
    else:
        kv = (keys / "kv").amount(zero=False) if (keys / "kv").given else _KV_PER_CV * (keys / "cv").amount(zero=False)
        diameter = (4 / math.pi * _AREA_PER_KV * kv) ** 0.5
    return {"diameter": diameter, "discharge_coefficient": (keys / "discharge_coefficient").amount(zero=False)}


def _valve(keys: Keys, model: Model) -> dict[str, Any]:
    cracking = _optional(keys / "cracking_pressure", "Pa", zero=True)
    return _orifice(keys, model) | {"opening": (keys / "opening").expression(), "cracking_pressure": cracking}


def _regulator(keys: Keys, model: Model) -> dict[str, Any]:
    return _orifice(keys, model) | {
        key: _amount(keys / key, "Pa", zero=key == "droop") for key in ("pressure", "droop")
    }


def _pump(keys: Keys, _: Model) -> dict[str, Any]:
    return {
        "curve": _pump_curve(keys / "curve") if (keys / "curve").given else None,
        "flow": _flow(keys / "flow"),
        "speed": (keys / "speed").expression(),
        "efficiency": (keys / "efficiency").amount(zero=False, most=1),
        "scale_pressure": (keys / "scale_pressure").amount(zero=False),
    }


def _pump_curve(keys: Keys) -> PumpCurve:
    reason = "it is tabulated; tune scale_pressure or the speed instead"
    read = [entry.with_unit("kg/s", "m3/s") for entry in entries(keys / "flow")]
    flows = np.array([entry.settled(reason) for entry, _ in read])
    split = [entry.with_unit("Pa") for entry in entries(keys / "pressure_rise")]
    rises = np.array([entry.settled(reason) for entry, _ in split])
    if flows.size != rises.size:
        raise keys.place.error(f"the curve has {flows.size} flows and {rises.size} values of pressure_rise")
    for values, listed in ((flows, read), (rises, split)):
        if len({unit for value, (_, unit) in zip(values, listed, strict=True) if value}) > 1:
            raise keys.place.error("write the unit after each value of the curve that is not 0, or after none")
    flows, rises = flows[np.argsort(flows)], rises[np.argsort(flows)]
    if flows[0] < 0 or (np.diff(flows) == 0).any() or rises[-1] >= rises[0]:
        raise keys.place.error("a curve's flows are distinct and not negative, and its pressure falls from end to end")
    _amount(keys / "pressure_rise" / 0, "Pa", zero=True)
    return PumpCurve(tuple(flows.tolist()), tuple(rises.tolist()), any(unit == "m3/s" for _, unit in read))


_COMPONENTS: dict[str, tuple[type[Component], Callable[[Keys, Model], dict[str, Any]]]] = {
    "pumps": (components.Pump, _pump),
    "pipes": (components.Pipe, _pipe),
    "fittings": (components.Fitting, _fitting),
    "orifices": (components.Orifice, _orifice),
    "valves": (components.Valve, _valve),
    "regulators": (components.Regulator, _regulator),
}


def _exchanger(keys: Keys, whole: Keys, places: dict[str, Place]) -> HeatExchanger:
    section = keys.written
    assert isinstance(section, HeatExchangerSection)
    places[section.name] = keys.place
    pipes = {name_of(pipe): pipe for each in entries(whole / "circuits") for pipe in entries(each / "pipes")}
    for side in section.between:
        if side not in pipes:
            raise (keys / "between").place.error(f"there is no pipe '{side}'{suggestion(side, pipes)}")
        if (cells := pipes[side] / "cells").given:
            raise cells.place.error(f"the heat exchanger '{section.name}' sets this pipe's cells")
    return HeatExchanger(
        section.name,
        (section.between[0], section.between[1]),
        conductance=_optional(keys / "conductance", "W/K"),
        capacity=_amount(keys / "capacity", "J/K", zero=True),
        counterflow=section.arrangement == "counterflow",
        cells=(keys / "cells").count(1, MAX_CELLS),
    )
