"""Reading solar arrays, batteries, power buses, harnesses and Peltier coolers."""

import math
from dataclasses import replace
from functools import reduce
from itertools import product

import numpy as np

from correlate.campaign.model.reading import at_temperature, entries, name_of, ordered_nodes, two_nodes
from correlate.campaign.model.states import state_named
from correlate.campaign.schema.electrical import BusSection
from correlate.campaign.source.keys import Keys
from solver import Load, Model, State
from solver.arrays import Floats
from solver.expressions.curve import Curve
from solver.expressions.functions import state
from solver.expressions.tree import ZERO, Expr, lookup, number, temperature, total
from solver.model.parts import SUNLIGHT
from solver.model.selection import light_on
from solver.physics.electrical.battery import Battery, Bus, with_battery, with_bus
from solver.physics.electrical.resistive import Peltier, with_harness, with_peltier
from solver.physics.electrical.solar import Cell, SolarArray, with_array

#: The most nodes under one string of cells and along one harness, whose equations grow as their square.
MAX_NODES, MAX_HARNESS_NODES = 16, 500
#: The temperature at which space cells are rated, K.
RATED_AT = 301.15
#: No cell's current or voltage changes by more than this share in a kelvin.
STEEPEST = 0.02


def _given(keys: Keys, *names: str) -> dict[str, Expr]:
    return {name: (keys / name).expression() for name in names if (keys / name).given}


def _nodes(keys: Keys, model: Model, most: float = math.inf) -> list[str]:
    nodes = list(dict.fromkeys(ordered_nodes(keys, model)))
    if len(nodes) > most:
        raise keys.place.error(f"this part runs over at most {most} nodes, not {len(nodes):,}")
    return nodes


def _each(keys: Keys) -> list[Expr]:
    return [entry.amount() for entry in entries(keys)]


def add_harness(model: Model, keys: Keys) -> Model:
    resistance, coefficient = (keys / "resistance").amount(zero=False), (keys / "coefficient").expression()
    nodes, drive = _nodes(keys / "nodes", model, MAX_HARNESS_NODES), _given(keys, "current", "voltage")
    return with_harness(model, name_of(keys), nodes, resistance, coefficient, **drive)


def add_peltier(model: Model, keys: Keys) -> Model:
    cold, hot = two_nodes(keys, model, "cold", "hot")
    own = {k: (keys / k).amount(zero=False) for k in ("seebeck", "resistance", "conductance") if (keys / k).given}
    if len(own) == 3:
        module = Peltier(**own, max_current=(keys / "max_current").optional())
    else:
        sheet = [(keys / key).amount(zero=False) for key in ("max_current", "max_voltage", "max_difference")]
        rated = (keys / "rated_at").temperature()
        if (keys.nominal(rated - sheet[2]) or 1) < 0:
            raise (keys.place / "rated_at").error(
                f"rated_at is in {keys.scope.unit}, and less max_difference is below 0 K"
            )
        module = replace(Peltier.from_data_sheet(sheet[0], sheet[1], sheet[2], rated), **own)
    return with_peltier(model, name_of(keys), cold, hot, module, **_given(keys, "current", "voltage"))


def _cell(keys: Keys) -> Cell:
    sheet = {
        k: ((keys / k).amount(zero=False), (keys / f"{k}_slope").expression()) for k in ("isc", "voc", "imp", "vmp")
    }
    for key, (value, slope) in sheet.items():
        if abs(share := keys.nominal(slope / value) or 0) > STEEPEST or (key[0] == "v" and share > 0):
            cause = "a cell's voltage falls as it warms" if abs(share) <= STEEPEST else f"that is {share:.0%} a kelvin"
            raise (keys.place / f"{key}_slope").error(f"{cause}; slopes are in A/K and V/K, such as -6.2e-3")
    for key, most, least in (("imp", "isc", 0.5), ("vmp", "voc", 0.55)):
        if (share := keys.nominal(sheet[key][0] / sheet[most][0]) or 0.9) >= 1 or share < least:
            raise (keys.place / key).error(f"{key} should be between {least:.0%} of {most} and {most}, not {share:.0%}")
    if (keys.nominal(sheet["voc"][0]) or 0) > 100 or (keys.nominal(sheet["isc"][0]) or 0) > 50:
        raise keys.place.error("a cell's values are in A and V, not in mA and mV")
    rated = (keys / "rated_at").temperature() if (keys / "rated_at").given else number(RATED_AT)
    return Cell(**sheet, rated_at=rated, irradiance=(keys / "irradiance").amount(zero=False))


def _sunlight(keys: Keys, node: str, model: Model) -> Expr:
    """Return the irradiance on a node's cells in W/m2: from its surface, or from the sunlight and albedo it absorbs."""
    cavities = [shape for shape in model.shapes.values() if hasattr(shape, "surfaces")]
    surfaces = [surface for cavity in cavities for surface in cavity.surfaces if node in surface.nodes]
    if any(surface.cells for surface in surfaces) and not (keys / "absorbing_area").given:
        return state(f"{node}.irradiance") if state_named(model, f"{node}.irradiance") else ZERO
    if surfaces:
        cause = f"'{node}' is on a surface, so mark the side that has the cells with `cells: true`"
        raise keys.place.error(f"{cause}, and give no absorbing_area")
    if not (keys / "absorbing_area").given:
        cause = f"'{node}' is on no surface, or a case leaves it out"
        advice = "give the irradiance, or the absorbing_area by which it follows from the nodes' loads"
        raise keys.place.error(f"{cause}; {advice}")
    if not (light := [state(name) for kind in SUNLIGHT if state_named(model, name := light_on(node, kind))]):
        cause = f"'{node}' has no `solar` load, so its cells give nothing"
        keys.scope.findings.warn("unlit_cells", cause, keys.place / "nodes")
    return total(light) / (keys / "absorbing_area").amount(zero=False)


def _with_absorbed_light(model: Model, keys: Keys) -> Model:
    """Name the sunlight that an array's nodes absorb, in W, so that a later factor on those loads reaches its cells."""
    for node, kind in product(_nodes(keys / "nodes", model) if (keys / "absorbing_area").given else (), SUNLIGHT):
        loads = model.loads[(model.loads.node == model.index[node]) & (model.loads.kind == kind)]
        if len(loads) and not state_named(model, name := light_on(node, kind)):
            absorbed = total([loads.power.entry(k) for k in range(len(loads))])
            model = model.extended([State(name, value=absorbed, unit="W", reported=False)])
    return model


def _array(keys: Keys, model: Model) -> SolarArray:
    nodes, light = _nodes(keys / "nodes", model, MAX_NODES), _each(keys / "irradiance")
    if len(light) not in (0, 1, len(nodes)):
        raise (keys.place / "irradiance").error(f"give one irradiance, or one for each of the {len(nodes)} nodes")
    light = light * (len(nodes) // len(light)) if light else [_sunlight(keys, node, model) for node in nodes]
    series, parallel = ((keys / key).amount(zero=False) for key in ("series", "parallel"))
    return SolarArray(
        name_of(keys), nodes, light, _cell(keys / "cell"), series, parallel, (keys / "bypass_voltage").amount()
    )


def add_array(model: Model, keys: Keys) -> Model:
    model = _with_absorbed_light(model, keys)
    return with_array(model, _array(keys, model), (keys / "voltage").optional())


def _open_circuit(volts: list[Expr], charge: Expr) -> Expr:
    """Interpolate voltages at even steps of charge. The table ends level, since the battery has its own warning."""
    steps = np.r_[-1, np.linspace(0, 1, len(volts)), 2]

    def table(values: Floats) -> Expr:
        return lookup(Curve(steps, np.pad(values, 1, "edge")), charge)

    varying = [volt * table(np.eye(1, len(volts), k)[0]) for k, volt in enumerate(volts) if volt.value is None]
    return volts[0] if len(volts) == 1 else total([table(np.array([volt.value or 0.0 for volt in volts])), *varying])


def _battery(keys: Keys, model: Model) -> Battery:
    name, node, volts = name_of(keys), (keys / "node").node(model), _each(keys / "open_circuit")
    written = [
        _open_circuit(volts, state(f"{name}.charge")),
        (keys / "resistance").amount(),
        (keys / "entropic").expression(),
    ]
    values = at_temperature(written, keys.scope, temperature(node))
    hours, initial = (keys / "ampere_hours").amount(zero=False), (keys / "initial_charge").amount(most=1)
    return Battery(name, node, 3600 * hours, values[0], values[1], initial, values[2], keys.nominal(hours) or 1.0)


def add_battery(model: Model, keys: Keys) -> Model:
    return with_battery(model, _battery(keys, model), **_given(keys, "current", "power"))


def add_bus(model: Model, keys: Keys) -> Model:
    section = keys.written
    assert isinstance(section, BusSection)
    model = reduce(_with_absorbed_light, entries(keys / "arrays"), model)
    bus = Bus(
        section.name,
        (keys / "node").node(model) if section.node else None,
        [_array(array, model) for array in entries(keys / "arrays")],
        _battery(keys / "battery", model),
        load=(keys / "load").amount(),
        efficiency=(keys / "efficiency").amount(zero=False, most=1),
        tracking=section.regulator == "tracking",
        charge_current=(keys / "charge_current").optional(),
        taper=number(section.taper),
    )
    users = _nodes(keys / "load_to", model)
    return with_bus(model, bus).extended(Load(node, bus.load / len(users), label=section.name) for node in users)
