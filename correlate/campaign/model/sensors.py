"""What each sensor reads of a model."""

from dataclasses import dataclass

import numpy as np

from correlate.campaign.model.parts import selected
from correlate.campaign.model.states import check_read, in_unit, state_named
from correlate.campaign.schema.sensors import SensorSection
from correlate.campaign.source.document import Place
from correlate.campaign.source.keys import Keys
from correlate.campaign.source.scope import Scope
from correlate.core.errors import suggestion
from correlate.core.units import KELVIN
from solver import Model, ModelError
from solver.expressions.derivatives import gradients
from solver.expressions.functions import duty, flow, lag
from solver.expressions.operators import Op
from solver.expressions.parse import parse
from solver.expressions.tree import ONE, ZERO, Expr, mask, mean, names, temperature
from solver.model.selection import select_nodes
from solver.physics.fem.part import meshed_parts

#: A thermometer's gain multiplies the distance from this temperature, K.
ICE_POINT = 273.15
#: The unit of a temperature difference, which is never converted as a temperature is.
DIFFERENCE = "kelvin"


@dataclass(frozen=True)
class Sensor:
    """What a sensor reads, with its lag and offset. `reading` is in `unit`: K if it is a temperature."""

    name: str
    section: SensorSection
    unit: str
    reading: Expr
    #: The nodes whose temperature it reads. A formula has some only if it is a weighted mean of temperatures.
    nodes: tuple[str, ...] = ()
    offset: Expr = ZERO
    #: Where it is in a mesh, m.
    position: tuple[float, ...] | None = None
    gain: Expr = ONE

    @property
    def columns(self) -> list[str]:
        return self.section.columns or [self.name]

    @property
    def is_temperature(self) -> bool:
        return self.unit == "K"


def node_sensor(node: str) -> Sensor:
    """Return the sensor of a measurement that is named like a node."""
    return Sensor(node, SensorSection(), "K", temperature(node), (node,))


def is_present(name: str, section: SensorSection, model: Model) -> bool:
    """Say whether the model has what the sensor reads. In some cases a part is absent."""
    if heater := section.power or section.duty:
        return heater in (known.name for known in model.heaters)
    if section.value is not None:
        return _has_what_is_read(section.value, model)
    if section.at or section.over or section.holding:
        return _is_meshed(section, model)
    try:
        select_nodes(model, section.flow.source + section.flow.target if section.flow else section.nodes or [name])
    except ModelError:
        return False
    return True


def _has_what_is_read(value: float | str, model: Model) -> bool:
    try:
        read = [parse(value)]
    except ModelError:
        return True  # reading the sensor says what is wrong
    has_nodes = all(name in model.index for name in names(read, Op.TEMPERATURE))
    return has_nodes and all(state_named(model, name) for name in names(read, Op.STATE))


def _read_value(unit: str, model: Model, keys: Keys) -> tuple[str, Expr]:
    """Return a `value` with its unit. In the campaign's temperature unit it is a temperature, and becomes kelvin."""
    scope, value = keys.scope, (keys / "value").expression()
    check_read([value], model, scope.places.uses, keys.place)
    unit = unit.replace("\u00b0", "deg")
    if unit == scope.unit:
        is_kelvin = value.op is Op.STATE and getattr(state_named(model, value.payload), "unit", None) == "K"
        return "K", value if is_kelvin else scope.to_kelvin(value)
    if unit in KELVIN and unit != "K":
        raise (keys.place / "unit").error(f"a temperature is read in the campaign's unit, {scope.unit}")
    return DIFFERENCE if unit == "K" else unit, in_unit(value, unit, model, keys)


def _main_nodes(reading: Expr) -> tuple[str, ...]:
    """Return the nodes that weigh most in a weighted mean of temperatures, such as a reduced model's sensors read."""
    if reading.uses & mask(Op.STATE, Op.FLOW, Op.DUTY, Op.LAG, Op.INTEGRAL, Op.LATCH, Op.CALL):
        return ()
    slopes = gradients([reading])[0]
    weights = {part.payload: slope.value for part, slope in slopes.items() if part.op is Op.TEMPERATURE}
    known = {node: weight for node, weight in weights.items() if weight is not None}
    if len(known) < len(weights) or abs(sum(known.values()) - 1) > 0.01:
        return ()
    least = max(known.values()) / 2
    return tuple(node for node, weight in known.items() if weight >= least)


def _is_meshed(section: SensorSection, model: Model) -> bool:
    from correlate.campaign.model.meshes.conditions import find_patch

    parts = meshed_parts(model)
    if section.holding:
        lumped = {known for known in section.holding if known in model.index}
        return set(section.holding) <= lumped.union(*(part.held for part in parts.values()))
    if section.over:
        return (patch := find_patch(model, section.over)) is not None and patch.part.name in parts
    return section.mesh in parts if section.mesh else bool(parts)


def read_sensor(name: str, section: SensorSection, model: Model, scope: Scope, place: Place) -> Sensor:
    nodes: tuple[str, ...] = ()
    heaters = {heater.name: heater for heater in model.heaters}
    keys = Keys(section, scope, place)
    position = None
    if section.at or section.over or section.holding:
        from correlate.campaign.model.meshes import probes

        if section.at:
            position = probes.sensor_position(keys)
            unit, (reading, nodes) = "K", probes.read_position(np.array(position), section.mesh, model, keys)
        elif section.over:
            unit, (reading, nodes) = "K", probes.read_mean(section.over, model, keys)
        else:
            unit, reading = "W", probes.read_reaction_heat(section.holding, model, keys)
    elif section.unit:
        unit, reading = _read_value(section.unit, model, keys)
        nodes = _main_nodes(reading) if unit == "K" else ()
    elif section.flow:
        selected(model, section.flow.source + section.flow.target, place / "flow")
        unit, reading = "W", flow(section.flow.source, section.flow.target)
    elif heater := section.power or section.duty:
        if heater not in heaters:
            raise place.error(f"there is no heater '{heater}'{suggestion(heater, heaters)}")
        unit, reading = ("W", parse(heaters[heater].power) * duty(heater)) if section.power else ("1", duty(heater))
    else:
        nodes = tuple(model.nodes.name[selected(model, section.nodes or [name], place / "nodes")])
        unit, reading = "K", mean([temperature(node) for node in nodes])
    if section.lag is not None:
        # A lag is integrated as if it were in kelvin, so a value in another unit counts in tens of its sigma.
        size = 10 * section.sigma if section.unit and section.sigma else 1.0
        reading = size * lag(reading / size, scope.expression(section.lag, place / "lag"))
    offset = ZERO if section.offset is None else scope.expression(section.offset, place / "offset")
    gain = ONE if section.gain is None else scope.expression(section.gain, place / "gain")
    if gain.value is not None and gain.value <= 0:
        raise (place / "gain").error(f"a gain is above 0, not {gain.value:g}")
    offset += (1 - gain) * (ICE_POINT if unit == "K" else 0.0)
    return Sensor(name, section, unit, gain * reading + offset, nodes, offset, position, gain)
