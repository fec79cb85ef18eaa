"""The thermostats found in a deck's logic, as the model's heaters."""

from dataclasses import replace

import numpy as np

from correlate.formats.decks.units import Units
from correlate.formats.logic.algebra import summands
from correlate.formats.logic.thermostats import Band
from solver import Heater, Model
from solver.expressions.functions import duty
from solver.expressions.operators import Op
from solver.expressions.tree import ONE, ZERO, Expr, mask, mean, names, substitute, temperature, total
from solver.model.values import Values


def with_heaters(model: Model, bands: dict[Band, str], units: Units) -> Model:
    used = names(model.terms, Op.DUTY)
    for band, name in bands.items():
        if name in used:
            model = _with_heater(model, name, band, units)
    return model


def _with_heater(model: Model, name: str, band: Band, units: Units) -> Model:
    """A heater takes over its loads if they are equal. Otherwise they stay in the model, in terms of its duty."""
    loads, state = model.loads, duty(name)
    switched, powers, rests = [], [], []
    for k in np.flatnonzero(loads.power.uses(mask(Op.DUTY))).tolist():
        parts = summands(loads.power.entry(k))
        if own := [part for part in parts if substitute([part], {state: ZERO})[0] is ZERO]:
            switched.append(k)
            powers.append(total(substitute(own, {state: ONE})))
            rests.append(total([part for part in parts if part not in own]))
    nodes: tuple[str, ...] = ()
    if len(set(powers)) == 1:
        chosen = np.array(switched)
        nodes = tuple(model.nodes.name[loads.node[chosen]])
        model = replace(model, loads=replace(loads, power=loads.power.replaced(chosen, Values.of(rests))))
    sensors = names([band.sensed], Op.TEMPERATURE)
    low, high = (_threshold(band.sensed, level, sensors, units) for level in (band.low, band.high))
    power = powers[0] * len(nodes) if nodes else total(powers)
    heater = Heater(
        name, nodes, power=power, on_below=low, off_above=high, sensors=tuple(sensors), initially_on=band.initially_on
    )
    return model.extended([heater])


def _threshold(sensed: Expr, level: Expr, sensors: list[str], units: Units) -> Expr:
    """The mean temperature of the sensors at which the sensed value meets the level."""
    average = mean([temperature(node) for node in sensors])
    if sensed is units.from_kelvin(average):
        return units.to_kelvin(level)
    return average + (level - sensed) * units.degree
