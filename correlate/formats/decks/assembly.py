"""Building a model in kelvin and SI from a snapshot in a deck's units, with its thermostats as heaters."""

from dataclasses import dataclass, replace

import numpy as np

from correlate.formats.decks.deck import LOAD_KINDS, VIEW_FACTOR, Deck
from correlate.formats.decks.logic.algebra import summands
from correlate.formats.decks.logic.thermostats import DeadBand
from correlate.formats.decks.snapshot import LEFT, Snapshot
from correlate.formats.decks.sources import ORBITAL
from correlate.formats.decks.units import Units
from correlate.formats.imported import ImportedCase
from solver import Heater, Model
from solver.arrays import Floats
from solver.expressions.functions import duty, where
from solver.expressions.operators import Op
from solver.expressions.scope import STEFAN_BOLTZMANN
from solver.expressions.tree import (
    ONE,
    ZERO,
    Expr,
    apply,
    mask,
    mean,
    names,
    split_scale,
    substitute,
    temperature,
    total,
)
from solver.model.columns import Couplings, Loads, Nodes, texts
from solver.model.parts import RADIATIVE
from solver.model.values import Values

#: The most radiative conductors that are each corrected for an absolute zero that the deck has rounded.
MAX_CORRECTED = 50_000


@dataclass(frozen=True)
class Radiation:
    """The deck's sigma in SI, the m2 in a radiative conductor of 1, and by how many K its absolute zero is too high."""

    sigma: float = STEFAN_BOLTZMANN
    area: float = 1.0
    shift: float = 0.0


def conductor_units(deck: Deck, radiation: Radiation) -> Floats:
    return np.where(deck.conductors.columns[2] == RADIATIVE, radiation.area, deck.units.watts / deck.units.degree)


def assemble(deck: Deck, snapshot: Snapshot, radiation: Radiation, heaters: dict[DeadBand, str]) -> ImportedCase:
    """Build the model of one solution. The keys of its case are left empty."""
    values, types = snapshot.values, np.array([snapshot.types[name] for name in deck.nodes])
    loads = [key for key in values if key[0] in LOAD_KINDS or key[0].startswith(ORBITAL)]
    loads = [key for key in loads if values[key] is not ZERO and snapshot.types[str(key[1])] != "X"]
    positions = np.array([deck.nodes[str(key[1])].position for key in loads], np.intp)
    power = Values.of(values[key] * deck.units.watts for key in loads)
    kinds = texts([LOAD_KINDS.get(key[0], ORBITAL.strip()) for key in loads])
    couplings = _couplings(deck, snapshot, radiation)
    kept = (types != "X")[couplings.source] & (types != "X")[couplings.target] & (couplings.kind != VIEW_FACTOR)
    model = Model(
        _nodes(deck, snapshot),
        couplings if kept.all() else couplings[kept],
        Loads(positions, power, kinds, texts([key[0].partition(ORBITAL)[2] for key in loads])),
        constants={name: value for name, value in deck.constants.items() if name not in deck.characters},
        stefan_boltzmann=radiation.sigma,
    )
    if np.any(types == "X"):
        deck.note(f"{np.sum(types == 'X')} inactive node(s) and their conductors are left out")
        model = model.without(types == "X")
    model = _with_heaters(_with_zero_shifted(model, radiation.shift, deck), heaters, deck.units)
    for name in names(model.terms, Op.TEMPERATURE):
        if name not in model.index:
            raise deck.nodes[name].piece.error(f"the node {name} is inactive, and the model uses its temperature")
    return ImportedCase({}, model, np.flatnonzero(kept), tuple(loads), _resting(deck, snapshot))


def _resting(deck: Deck, snapshot: Snapshot) -> dict[str, Expr]:
    """Return the temperature in K that each free node would keep if nothing acted on it, where that is known."""
    resting = {}
    for name in (name for name, kind in snapshot.types.items() if kind == "D" and deck.rests_isolated_nodes):
        value, set_by_logic = snapshot.values["T", name], len(deck.spans.get(("T", name), ())) > 1
        if value is not LEFT or not set_by_logic:
            resting[name] = deck.units.to_kelvin(deck.values["T", name] if value is LEFT else value)
    return resting


def _nodes(deck: Deck, snapshot: Snapshot) -> Nodes:
    capacities, boundaries, starts = [], [], []
    for name, node in deck.nodes.items():
        kind, written = snapshot.types[name], snapshot.values["T", name]
        capacity = snapshot.values.get(("C", name), ZERO) * deck.units.capacity
        kelvin = deck.units.to_kelvin(written)
        if kelvin.value is not None and kind != "X":
            # Decks write deep space as -460 degF, or as -273.2 degC.
            if kelvin.value < -0.5:
                raise node.piece.error(f"the node {name} is at {written.value:g} {deck.units.temperature}, below 0 K")
            kelvin = apply(Op.MAX, kelvin, 0.0)
        if (capacity.value or 0) < 0 and kind == "D":
            raise node.piece.error(f"the node {name} has a negative capacity")
        capacities.append(capacity if kind == "D" else ZERO)
        boundaries.append(kelvin if kind == "B" else None)
        starts.append(kelvin if kind == "D" and written is not LEFT and capacity is not ZERO else None)
    labels = texts([node.label for node in deck.nodes.values()])
    columns = (Values.of(column) for column in (capacities, boundaries, starts))
    return Nodes(
        texts(list(deck.nodes)), labels, next(columns), next(columns), next(columns), np.zeros(labels.size, bool)
    )


def _couplings(deck: Deck, snapshot: Snapshot, radiation: Radiation) -> Couplings:
    conductors, values = deck.conductors, snapshot.values
    source, target, kind = conductors.columns
    value = replace(conductors.values, terms=tuple(values.get(("term", k), ONE) for k in range(len(conductors.terms))))
    if changed := sorted({int(key[1]) for key in values if key[0] in ("G", "on")}):
        entries = [snapshot.value(("G", k)) * snapshot.value(("on", k)) for k in changed]
        value = value.replaced(np.array(changed), Values.of(entries))
    if viewed := [int(key[1]) for key in values if key[0] == "G" and kind[int(key[1])] == VIEW_FACTOR]:
        kind = kind.copy()
        kind[viewed] = RADIATIVE
    units = np.where(kind == RADIATIVE, radiation.area, conductor_units(deck, radiation))
    value = replace(value, scale=value.scale * units)
    return Couplings(source, target, kind, value, Values.scaled(np.zeros(kind.size)), texts(conductors.labels))


def _with_zero_shifted(model: Model, shift: float, deck: Deck) -> Model:
    """Make the model radiate with the deck's (T - shift)^4, as a factor on T^4, which leaves its temperatures."""
    couplings = model.couplings
    radiative = np.flatnonzero(couplings.kind == RADIATIVE)
    if abs(shift) < 1e-9 or not radiative.size:
        return model
    if radiative.size > MAX_CORRECTED:
        deck.warn(
            "rounded_absolute_zero", f"its absolute zero is rounded by {abs(shift):.2g} K, and the exact one is used"
        )
        return model

    def slope(a: Expr, b: Expr) -> Expr:
        return (a + b) * (a * a + b * b)

    entries = []
    for k in radiative.tolist():
        a, b = (temperature(model.nodes.name[end[k]]) for end in (couplings.source, couplings.target))
        entries.append(couplings.value.entry(k) * (slope(a - shift, b - shift) / (slope(a, b) + 1e-30)))
    deck.note(f"its absolute zero is rounded by {abs(shift):.2g} K, and radiation is worked out with it as it is")
    return replace(model, couplings=replace(couplings, value=couplings.value.replaced(radiative, Values.of(entries))))


def _with_heaters(model: Model, bands: dict[DeadBand, str], units: Units) -> Model:
    rows: dict[str, list[int]] = {name: [] for name in names(model.terms, Op.DUTY)}
    for k in np.flatnonzero(model.loads.power.uses(mask(Op.DUTY))).tolist():
        for name in names([model.loads.power.entry(k)], Op.DUTY):
            rows[name].append(k)
    for band, name in bands.items():
        if name in rows:
            model = _with_heater(model, name, band, rows[name], units)
    return model


def _with_heater(model: Model, name: str, band: DeadBand, rows: list[int], units: Units) -> Model:
    """Add a heater. It takes over its loads in these `rows` if they are equal, and else they stay, with its duty."""
    loads, state = model.loads, duty(name)
    switched, powers, rests = [], [], []
    for k in rows:
        power, rest = _switched_part(loads.power.entry(k), state)
        if power is not ZERO:
            switched.append(k)
            powers.append(power)
            rests.append(rest)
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


def _switched_part(load: Expr, state: Expr) -> tuple[Expr, Expr]:
    """Split a load into power x `state` + rest. The power may hold only under a condition, such as after the start."""
    powers, rests = [], []
    for part in summands(load):
        scale, term = split_scale(part)
        if not part.uses & mask(Op.DUTY):
            rests.append(part)
        elif substitute([part], {state: ZERO})[0] is ZERO:
            powers += substitute([part], {state: ONE})
        elif term.op is Op.WHERE and not term.args[0].uses & mask(Op.DUTY):
            condition, *branches = term.args
            sides = zip(*(_switched_part(branch, state) for branch in branches), strict=True)
            for found, (yes, no) in zip((powers, rests), sides, strict=True):
                found.append(scale * (yes if yes is no else where(condition, yes, no)))
        else:
            rests.append(part)
    return total(powers), total(rests)


def _threshold(sensed: Expr, level: Expr, sensors: list[str], units: Units) -> Expr:
    """Return the mean temperature of the sensors, in K, at which the sensed value meets the level."""
    average = mean([temperature(node) for node in sensors])
    if sensed is units.from_kelvin(average):
        return units.to_kelvin(level)
    return average + (level - sensed) * units.degree
