"""The vessel that sets a two-phase loop's pressure: its control heater, and an accumulator's balance of energy."""

from dataclasses import KW_ONLY, dataclass

from solver.expressions.derivatives import gradients
from solver.expressions.functions import clip, maximum, state
from solver.expressions.parse import parse
from solver.expressions.tree import Expr, substitute, symbol, temperature
from solver.model.model import Model
from solver.model.parts import Load, Node, Quantity
from solver.model.states import State, ValidRange
from solver.physics.fluids.properties import Saturated, SaturationLine
from solver.physics.fluids.two_phase import saturated_at
from solver.physics.hardware.control import pid


@dataclass(frozen=True)
class Control:
    """A heater of at most `power` W, under PID control to hold the `sensor` node at `setpoint` K.

    The gain is in W/K and the times in s. The sensor is by default the heated vessel.
    """

    _: KW_ONLY
    setpoint: Quantity
    power: Quantity
    gain: Quantity
    integral_time: Quantity | None = None
    derivative_time: Quantity | None = None
    sensor: str | None = None


@dataclass(frozen=True)
class Accumulator:
    """A rigid vessel of `volume` m3, whose liquid, vapour and wall of `capacity` J/K are at one temperature.

    `cooling` is a constant loss in W, against which the heater of the `control` works.
    """

    _: KW_ONLY
    volume: Quantity
    capacity: Quantity = 0.0
    cooling: Quantity = 0.0
    control: Control | None = None


def with_control(model: Model, name: str, vessel: str, control: Control | None) -> Model:
    """Return the model with the heater on the node `vessel`. Its power is the state `<name>.heater`."""
    if control is None:
        return model
    sensed = temperature(control.sensor or vessel)
    error = parse(control.setpoint) - sensed
    tuning = control.gain, control.integral_time, control.derivative_time
    model, power = pid(
        model, f"{name}.control", error, *tuning, 0.0, control.power, measured=sensed, unit="W", scale=100
    )
    heater = f"{name}.heater"
    return model.extended([State(heater, value=power, unit="W", label=name), Load(vessel, state(heater), label=heater)])


def liquid_share(fluid: Saturated, mass: Expr, volume: Expr) -> Expr:
    """Return the share of a vessel's volume that the liquid fills."""
    return (mass / volume - fluid.vapour.density) / (fluid.liquid.density - fluid.vapour.density)


def with_accumulator(
    model: Model, name: str, line: SaturationLine, vessel: Accumulator, mass: Expr, inflow: Expr, energy_inflow: Expr
) -> Model:
    """Return the model with the node `<name>.accumulator`, which holds `mass` kg and takes in kg/s that bring W.

    With U(T, M) the internal energy of the saturated contents,
        (C_wall + dU/dT) dT/dt = energy_inflow - dU/dM inflow + heat
    """
    node, volume = f"{name}.accumulator", parse(vessel.volume)
    by_temperature, by_mass = _energy_slopes(line, temperature(node), mass, volume)
    fill = liquid_share(saturated_at(line, temperature(node)), mass, volume)
    place = f"the accumulator of '{name}'"
    parts = (
        Node(node, capacity=parse(vessel.capacity) + by_temperature, label=name),
        Load(node, energy_inflow - by_mass * inflow, kind="advected", label=name),
        Load(node, -parse(vessel.cooling), label=f"{name}.cooling"),
        State(f"{name}.fill", value=fill, label=name),
        line.valid(f"in {place}", temperature(node)),
        ValidRange(f"the share of liquid in {place}, which follows from the charge,", fill, 0, 1, refuse=True),
    )
    return with_control(model.extended(parts), name, node, vessel.control)


def _energy_slopes(line: SaturationLine, kelvin: Expr, mass: Expr, volume: Expr) -> list[Expr]:
    """Return dU/dT and dU/dM of U = M h_l + M_v h_lv - p V, with M_v = (V - M v_l) / (v_v - v_l) the vapour's mass."""
    t, m, v = symbol("T"), symbol("M"), symbol("V")
    fluid = line.at(t)
    vapour = (v - m / fluid.liquid.density) / (1 / fluid.vapour.density - 1 / fluid.liquid.density)
    slopes = gradients([m * fluid.liquid.enthalpy + vapour * fluid.latent_heat - fluid.pressure * v])[0]
    within = clip(kelvin, line.lowest, line.highest)
    return substitute([slopes[t], slopes[m]], {t: within, m: maximum(mass, 0), v: volume})
