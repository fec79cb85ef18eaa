"""Reading heat pipes, loop heat pipes and pumped two-phase loops."""

import math
from collections.abc import Sequence

from correlate.campaign.model.fluids.library import saturation_line
from correlate.campaign.model.reading import entries, in_seconds, name_of, ordered_nodes, require_less, warn_if_unusual
from correlate.campaign.schema.two_phase import (
    HeatPipeSection,
    LoopHeatPipeSection,
    PumpedTubeSection,
    TwoPhaseLoopSection,
)
from correlate.campaign.source.keys import Keys
from solver import Model
from solver.expressions.parse import parse
from solver.expressions.tree import Expr, total
from solver.model.parts import Quantity
from solver.physics.fluids.heat_pipe import HeatPipe, PipeSection, with_heat_pipe
from solver.physics.fluids.loop_heat_pipe import LoopHeatPipe, Wick, with_loop_heat_pipe
from solver.physics.fluids.properties import SaturationLine
from solver.physics.fluids.reservoir import Accumulator, Control
from solver.physics.fluids.two_phase import Factors, Tube
from solver.physics.fluids.two_phase_loop import LoopSection, TwoPhaseLoop, with_two_phase_loop

#: The most nodes along a heat pipe and a loop heat pipe, whose equations grow as their square, and the most cells in
#: one section of a pumped loop.
MAX_NODES, MAX_LOOP_NODES, MAX_CELLS = 100, 50, 200
#: The fewest cells that a pumped loop's section has by default, with walls and without.
_WALLED_CELLS, _BARE_CELLS = 6, 2
#: The keys whose values may be followed by a unit, and their SI units.
_UNITS = {
    **dict.fromkeys(("length", "diameter", "inner_diameter", "outer_diameter", "roughness", "height", "rise"), "m"),
    **dict.fromkeys(("vapour_radius", "wick_radius", "pore_radius", "nucleation_radius"), "m"),
    **dict.fromkeys(("conductance", "heat_leak", "mounting", "gain"), "W/K"),
    **{"power": "W", "cooling": "W", "capacity": "J/K", "wick_conductivity": "W/m/K"},
    **{"permeability": "m2", "volume": "m3", "charge": "kg", "flow": "kg/s"},
}
#: A value above these in SI is more likely to be in another unit.
_USUAL = {"diameter": 0.2, "outer_diameter": 0.2, "wick_radius": 0.1, "volume": 0.5, "charge": 300.0}


def add_heat_pipe(model: Model, keys: Keys) -> Model:
    section = keys.written
    assert isinstance(section, HeatPipeSection)
    _refuse_unordered(keys, "vapour_radius", "wick_radius")
    _refuse_unordered(keys, "pore_radius", "vapour_radius")
    _refuse_unordered(keys, "nucleation_radius", "pore_radius")
    tilt = (keys / "tilt").expression()
    if abs(keys.nominal(tilt) or 0) > 90:
        raise (keys / "tilt").place.error("tilt is an angle from -90 to 90 degrees")
    stretches = [
        PipeSection(_size(each / "length"), ordered_nodes(each / "nodes", model), _si(each / "conductance").optional())
        for each in entries(keys / "sections")
    ]
    _refuse_too_many(keys, MAX_NODES, *(stretch.nodes for stretch in stretches))
    sizes = ("vapour_radius", "wick_radius", "pore_radius", "permeability", "wick_conductivity", "nucleation_radius")
    pipe = HeatPipe(
        section.name,
        saturation_line(keys / "fluid"),
        stretches,
        **{key: _size(keys / key) for key in sizes},
        tilt=tilt,
        gravity=(keys / "gravity").amount(),
        capacity=_si(keys / "capacity").amount(),
    )
    return with_heat_pipe(model, pipe)


def add_loop_heat_pipe(model: Model, keys: Keys) -> Model:
    section, evaporator, reservoir = keys.written, keys / "evaporator", keys / "reservoir"
    assert isinstance(section, LoopHeatPipeSection)
    loop = LoopHeatPipe(
        section.name,
        saturation_line(keys / "fluid"),
        evaporator=ordered_nodes(evaporator / "nodes", model),
        evaporator_conductance=_size(evaporator / "conductance"),
        heat_leak=_size(reservoir / "heat_leak"),
        vapour_line=_line(model, keys / "vapour_line"),
        condenser=_line(model, keys / "condenser"),
        liquid_line=_line(model, keys / "liquid_line"),
        reservoir_capacity=_si(reservoir / "capacity").amount(),
        reservoir_volume=_size(reservoir / "volume") if (reservoir / "volume").given else None,
        charge=_si(keys / "charge").optional(),
        control=_control(model, reservoir / "control", saturation_line(keys / "fluid")),
        wick=_wick(keys / "wick"),
        height=_si(keys / "height").expression(),
        gravity=(keys / "gravity").amount(),
        enabled=float(section.enabled) if isinstance(section.enabled, bool) else (keys / "enabled").amount(most=1),
        start_superheat=(keys / "start_superheat").optional(),
        friction_law=section.friction_law,
        factors=_factors(keys),
    )
    tubes = *loop.vapour_line, *loop.condenser, *loop.liquid_line
    _refuse_too_many(keys, MAX_LOOP_NODES, loop.evaporator, *(tube.nodes for tube in tubes))
    return with_loop_heat_pipe(model, loop)


def add_two_phase_loop(model: Model, keys: Keys) -> Model:
    section, vessel = keys.written, keys / "accumulator"
    assert isinstance(section, TwoPhaseLoopSection)
    sections = [_pumped_section(model, each) for each in entries(keys / "sections")]
    if abs(gap := keys.nominal(total([parse(each.rise) for each in sections])) or 0) > 1e-3:
        cause = f"the loop '{section.name}' is open: its sections rise by {gap:g} m in all, and should by none"
        raise (keys / "sections").place.error(cause)
    accumulator = Accumulator(
        volume=_size(vessel / "volume"),
        capacity=_si(vessel / "capacity").amount(),
        cooling=_si(vessel / "cooling").amount(),
        control=_control(model, vessel / "control", saturation_line(keys / "fluid")),
    )
    loop = TwoPhaseLoop(
        section.name,
        saturation_line(keys / "fluid"),
        sections,
        flow=_si(keys / "pump" / "flow").amount(),
        pump_power=_si(keys / "pump" / "power").amount(),
        accumulator=accumulator,
        charge=_size(keys / "charge"),
        gravity=(keys / "gravity").amount(),
        relaxation_time=_size(keys / "relaxation_time"),
        friction_law=section.friction_law,
        factors=_factors(keys, boiling=(keys / "scale_boiling").amount(zero=False)),
    )
    return with_two_phase_loop(model, loop)


def _si(keys: Keys) -> Keys:
    if keys.key.endswith("_time"):
        return in_seconds(keys)
    return keys.in_si(_UNITS[keys.key]) if keys.key in _UNITS else keys


def _size(keys: Keys) -> Expr:
    size = _si(keys).amount(zero=False)
    if keys.key in _USUAL:
        warn_if_unusual(keys, size, _UNITS[keys.key], (0, _USUAL[keys.key]))
    return size


def _refuse_unordered(keys: Keys, less: str, more: str) -> None:
    require_less(keys / less, _size(keys / less), _size(keys / more), f"{less} should be less than {more}")


def _refuse_too_many(keys: Keys, most: int, *stretches: Sequence[str]) -> None:
    if (count := sum(map(len, stretches))) > most:
        raise keys.place.error(f"'{name_of(keys)}' lies along {count:,} nodes, and may have at most {most}")


def _tube(model: Model, keys: Keys) -> Tube:
    _refuse_unordered(keys, "diameter", "length")
    return Tube(
        length=_size(keys / "length"),
        diameter=_size(keys / "diameter"),
        nodes=ordered_nodes(keys / "nodes", model),
        conductance=_size(keys / "conductance") if (keys / "conductance").given else None,
        roughness=_si(keys / "roughness").amount(),
        parallel=(keys / "parallel").count(1, 1000, "it is a count"),
    )


def _line(model: Model, keys: Keys) -> list[Tube]:
    tubes = [_tube(model, each) for each in entries(keys)]
    for tube, each in zip(tubes, entries(keys), strict=True):
        if tube.conductance is not None and not tube.nodes:
            raise (each / "conductance").place.error("a conductance needs nodes")
    return tubes


def _pumped_section(model: Model, keys: Keys) -> LoopSection:
    section, tube = keys.written, _tube(model, keys)
    assert isinstance(section, PumpedTubeSection)
    is_walled, nodes = tube.nodes or section.capacity is not None or section.power is not None, len(tube.nodes) or 1
    if nodes > MAX_CELLS:
        raise (keys / "nodes").place.error(f"each of these {nodes:,} nodes needs a cell, of at most {MAX_CELLS}")
    usual = nodes * math.ceil(_WALLED_CELLS / nodes) if is_walled else _BARE_CELLS
    return LoopSection(
        section.name,
        tube,
        cells=(keys / "cells").count(1, MAX_CELLS) if (keys / "cells").given else usual,
        capacity=_si(keys / "capacity").optional(),
        power=_si(keys / "power").expression() if (keys / "power").given else None,
        mounting=_si(keys / "mounting").optional(),
        rise=_si(keys / "rise").expression(),
    )


def _wick(keys: Keys) -> Wick | None:
    if not keys.given:
        return None
    _refuse_unordered(keys, "inner_diameter", "outer_diameter")
    _refuse_unordered(keys, "pore_radius", "inner_diameter")
    sizes = ("pore_radius", "permeability", "length", "inner_diameter", "outer_diameter")
    return Wick(**{key: _size(keys / key) for key in sizes})


def _control(model: Model, keys: Keys, line: SaturationLine) -> Control | None:
    if not keys.given:
        return None
    kelvin = keys.nominal((keys / "setpoint").temperature())
    if kelvin is not None and not line.lowest <= kelvin <= line.highest:
        text = f"the set point is {kelvin:g} K, but {line.name} boils only from {line.lowest:g} to {line.highest:g} K"
        keys.scope.findings.warn("unusual_value", f"{text}; is it in {keys.scope.unit}?", keys.place / "setpoint")
    return Control(
        setpoint=(keys / "setpoint").temperature(),
        power=_si(keys / "power").amount(),
        gain=_size(keys / "gain"),
        integral_time=_size(keys / "integral_time") if (keys / "integral_time").given else None,
        derivative_time=_si(keys / "derivative_time").optional(),
        sensor=(keys / "sense").node(model) if (keys / "sense").given else None,
    )


def _factors(keys: Keys, boiling: Quantity = 1.0) -> Factors:
    return Factors(
        friction=(keys / "scale_friction").amount(),
        convection=(keys / "scale_heat_transfer").amount(zero=False),
        boiling=boiling,
        condensation=(keys / "scale_condensation").amount(zero=False),
    )
