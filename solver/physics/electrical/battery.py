"""A battery with its state of charge, and the regulator that feeds a load from it and from solar arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

from solver.expressions.functions import clip, maximum, minimum, state
from solver.expressions.tree import ONE, ZERO, Expr, temperature, total
from solver.model.model import Model
from solver.model.parts import Load
from solver.model.states import State, ValidRange
from solver.physics.electrical.solar import SolarArray, with_array

#: The state of charge may pass 0 and 1 by this much, as the error of its integration does, without a warning.
SLACK = 1e-4


@dataclass(frozen=True)
class Battery:
    """An open-circuit voltage E (V) behind a resistance R (ohm). Both may read the state `NAME.charge`, from 0 to 1.

    `capacity` is in A s, and `entropic` is dE/dT in V/K. `size` is a typical current in A.
    """

    name: str
    node: str
    capacity: Expr
    open_circuit: Expr
    resistance: Expr
    initial: Expr = ONE
    entropic: Expr = ZERO
    size: float = 1.0


def with_battery(model: Model, battery: Battery, *, current: Expr | None = None, power: Expr | None = None) -> Model:
    """Add a battery that gives this current I (A), or else this power (W). Both are negative while it charges.

        V = E - I R        d(charge)/dt = -I / capacity        heat = I^2 R - I T dE/dT  (Bernardi's balance)

    A steady case keeps the charge at its start.
    """
    name, amperes = battery.name, state(f"{battery.name}.current")
    volts = battery.open_circuit - amperes * battery.resistance
    heat = amperes * (amperes * battery.resistance - temperature(battery.node) * battery.entropic)
    if power is None:
        drawn = State(f"{name}.current", value=ZERO if current is None else current, unit="A")
    else:
        drawn = State(f"{name}.current", balance=power - amperes * volts, initial=0.0, unit="A", scale=battery.size)
    rate = -amperes / battery.capacity
    return model.extended(
        [
            State(f"{name}.charge", rate=rate, initial=battery.initial, held=True, unit="1", scale=1.0),
            drawn,
            State(f"{name}.voltage", value=volts, unit="V"),
            State(f"{name}.heat", value=heat, unit="W"),
            Load(battery.node, heat, label=name),
            ValidRange(f"the state of charge of '{name}'", state(f"{name}.charge"), -SLACK, 1 + SLACK),
        ]
    )


@dataclass(frozen=True)
class Bus:
    """A regulator, whose losses heat `node`, between solar arrays, a battery and a `load` in W.

    With `tracking` the arrays work at their maximum power, and else at the battery's voltage. The charge current is
    at most `charge_current` (A), and at most that which would fill the battery in the time `taper` (s).
    """

    name: str
    node: str | None
    arrays: Sequence[SolarArray]
    battery: Battery
    load: Expr
    efficiency: Expr
    tracking: bool
    charge_current: Expr | None
    taper: Expr


def with_bus(model: Model, bus: Bus) -> Model:
    """Add the arrays, the battery and the regulator. What the load and the battery do not take stays in the arrays."""
    name, battery = bus.name, bus.battery
    most = maximum(1 - state(f"{battery.name}.charge"), 0.0) * battery.capacity / bus.taper
    most = most if bus.charge_current is None else minimum(most, bus.charge_current)
    wanted = bus.load + most * (battery.open_circuit + most * battery.resistance)
    offered = total([state(f"{array.name}.available") for array in bus.arrays])
    used = clip(wanted / (bus.efficiency * maximum(offered, 1e-12)), 0, 1)
    for array in bus.arrays:
        voltage = None if bus.tracking else state(f"{battery.name}.voltage")
        model = with_array(model, array, voltage, state(f"{name}.used"))
    loss = (1 - bus.efficiency) * used * offered
    model = with_battery(model, battery, power=bus.load - bus.efficiency * used * offered)
    reported = [
        State(f"{name}.used", value=used, unit="1"),
        State(f"{name}.load", value=bus.load, unit="W"),
        State(f"{name}.loss", value=loss, unit="W"),
    ]
    return model.extended([*reported, *([Load(bus.node, loss, label=name)] if bus.node else [])])
