"""Made-up pumped loops, against closed forms for homogeneous flow with CoolProp's properties."""

import math

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

from correlate.campaign.model.fluids.coolprop import coolprop_saturation
from solver import (
    ConvergenceError,
    Coupling,
    Integration,
    Model,
    ModelError,
    Node,
    compile_steady,
    compile_transient,
    solve_steady,
    solve_transient,
)
from solver.expressions.functions import integral
from solver.expressions.parse import parse
from solver.physics.fluids.reservoir import Accumulator, Control, with_accumulator
from solver.physics.fluids.two_phase import Factors, Tube
from solver.physics.fluids.two_phase_loop import LoopSection, TwoPhaseLoop, with_two_phase_loop

ZERO, FLOW, AREA = 273.15, 0.003, math.pi / 4 * 0.004**2
HOLD = Control(setpoint=ZERO, power=120, gain=150, integral_time=80)


def co2(key, quality=0, kelvin=ZERO):
    return PropsSI(key, "T", kelvin, "Q", quality, "CO2")


def section(name, length, cells, nodes=(), conductance=None, **keys):
    return LoopSection(
        name, Tube(length=length, diameter=0.004, nodes=nodes, conductance=conductance), cells=cells, **keys
    )


def looped(sections, parts=(), fluid="CO2", **changes):
    keys = {"flow": FLOW, "charge": 0.56, "accumulator": Accumulator(volume=1e-3, cooling=43, control=HOLD)} | changes
    model = Model.of([Node("chiller", boundary=ZERO - 10), *parts])
    return with_two_phase_loop(model, TwoPhaseLoop("loop", coolprop_saturation(fluid), sections, **keys))


def worked(cells, **changes):
    """The worked case. A chiller and a preheater give it saturated liquid."""
    sections = [
        section("preheater", 0.01, 1, power=FLOW * (co2("H") - co2("H", kelvin=ZERO - 10)), conductance=1e-1),
        section("evaporator", 2, cells, power="q", conductance=500),
        section("line", 3, 1),
        section("condenser", 1, 3, ["chiller"], 3000),
    ]
    return looped(sections, **{"factors": Factors(friction=0)} | changes)


def rig(**changes):
    """A loop with wall capacities and all correlations, which rejects its heat through a node."""
    sections = [
        section("evaporator", 2, 4, power="q", capacity=10),
        section("line", 2, 2),
        section("condenser", 5, 6, ["plate"], capacity=180, mounting=120),
    ]
    return looped(sections, [Node("plate"), Coupling("plate", "chiller", "conductive", "g")], **changes)


def test_the_worked_case_has_its_qualities_and_masses():
    masses = {}
    for cells in (10, 20):
        network = compile_steady(worked(cells), ["q"])
        states = [solve_steady(network, [power]).states for power in (131, 331)]
        assert [each["loop.line.quality"] for each in states] == pytest.approx([0.18912, 0.47785], abs=1e-5)
        masses[cells] = np.array([1000 * (each["loop.evaporator.mass"] + each["loop.line.mass"]) for each in states])
    assert masses[10] == pytest.approx([27.309, 16.216], rel=3e-3)
    # The scheme is of second order, so this is the limit of many cells.
    assert (4 * masses[20] - masses[10]) / 3 == pytest.approx([27.309, 16.216], abs=1e-3)


@pytest.mark.parametrize(
    ("law", "drops"), [("muller_steinhagen_heck", (1966.6, 3810.7)), ("friedel", (2832.3, 4965.9))]
)
def test_friction_lifts_the_pressure_and_the_saturation_temperature_upstream(law, drops):
    network = compile_steady(worked(2, factors=Factors(), friction_law=law), ["q"])
    for power, drop in zip((131, 331), drops, strict=True):
        state = solve_steady(network, [power])
        states = state.states
        # The worked case takes the pressure as uniform. Here it is 0.1% higher, and the quality lower by 0.0003.
        assert states["loop.line.pressure_drop"] == pytest.approx(drop, rel=2e-3)
        saturation = PropsSI("T", "P", states["loop.line.pressure"] + drop / 2, "Q", 0, "CO2")
        assert state["loop.line.outlet"] == pytest.approx(saturation, abs=1e-3)


def test_the_accumulator_of_the_worked_case_warms_as_in_equilibrium():
    mass = parse(f"{0.5e-3 * (co2('D') + co2('D', 1))} + 0.011092 * t")
    inflow, line = parse(0.011092), coolprop_saturation("CO2")
    model = with_accumulator(
        Model.of(), "loop", line, Accumulator(volume=1e-3), mass, inflow, inflow * line.at(ZERO).liquid.enthalpy
    )
    history = solve_transient(compile_transient(model, [0, 1], initial=ZERO))
    assert history["loop.accumulator"][-1] - ZERO == pytest.approx(0.223, abs=5e-4)


@pytest.mark.long
def test_a_step_of_power_expels_the_liquid_as_the_characteristics_say():
    vast = Accumulator(volume=1e-3, capacity=1e9, cooling=43, control=HOLD)
    model, times = worked(30, accumulator=vast, relaxation_time=0.005), np.linspace(0, 5, 11)
    history = solve_transient(compile_transient(model, times, inputs={"q": "131 + 200 * (t > 0)"}))
    # Each parcel swells at the rate omega. What is left of those that were in the tube lay within `reach` of the inlet.
    speed, expansion = FLOW / (co2("D") * AREA), (1 / co2("D", 1) - 1 / co2("D")) / (co2("H", 1) - co2("H"))
    before, omega = (power / 2 * expansion / AREA for power in (131, 331))
    since = np.minimum(times, math.log(1 + 2 * omega / speed) / omega)
    reach = (2 + speed / omega) * np.exp(-omega * since) - speed / omega
    mass = FLOW * since + FLOW / before * np.log(1 + before * reach / speed)
    assert history.states["loop.evaporator.mass"] == pytest.approx(mass, abs=0.03 * np.ptp(mass))


def test_a_liquid_follows_a_uniform_wall_exponentially_even_in_one_cell():
    sections = [section("heater", 1, 1, power=5, conductance=1), section("cooler", 1, 1, ["chiller"], 10)]
    state = solve_steady(compile_steady(looped(sections, factors=Factors(friction=0))))
    rate = FLOW * co2("C", kelvin=ZERO - 9.5)
    assert state["loop.cooler.outlet"] - ZERO + 10 == pytest.approx(5 / rate / math.expm1(10 / rate), rel=0.02)


def test_a_riser_of_liquid_weighs_on_the_pump():
    sections = [section("up", 2, 2, ["chiller"], 10, rise=2), section("down", 2, 2, rise=-2)]
    states = solve_steady(compile_steady(looped(sections, factors=Factors(friction=0)))).states
    assert states["loop.up.pressure_drop"] == pytest.approx(2 * 9.80665 * co2("D", kelvin=ZERO - 10), rel=1e-5)
    assert states["loop.pressure_drop"] == pytest.approx(0, abs=1e-3)


@pytest.mark.long
@pytest.mark.parametrize(("fluid", "flow", "charge"), [("CO2", FLOW, 0.56), ("Ammonia", 0.0008, 0.35)])
def test_it_converges_from_no_guess_and_conserves_mass_and_energy(fluid, flow, charge):
    network = compile_steady(rig(fluid=fluid, flow=f"{flow} * f", charge=charge, pump_power=2), ["q", "g", "f"])
    liquid, vapour = (PropsSI("D", "T", ZERO, "Q", quality, fluid) for quality in (0, 1))
    for values in [(0, 100, 2), (20, 1000, 1), (131, 100, 2), (331, 100, 0.7), (331, 1000, 1)]:
        state = solve_steady(network, values)
        states, fill = state.states, state.states["loop.fill"]
        assert values[1] * (state["plate"] - ZERO + 10) == pytest.approx(values[0] + 2, rel=1e-6)
        assert states["loop.heater"] == pytest.approx(43, rel=1e-6)
        assert states["loop.line.flow"] == pytest.approx(flow * values[2], rel=1e-6)
        held = 1e-3 * (fill * liquid + (1 - fill) * vapour)
        assert held + states["loop.mass_in_tubes"] == pytest.approx(charge, rel=1e-6)


@pytest.mark.long
@pytest.mark.parametrize(("fluid", "flow", "charge"), [("CO2", FLOW, 0.56), ("Ammonia", 0.0008, 0.35)])
def test_mass_and_energy_are_conserved_through_steps_of_load(fluid, flow, charge):
    def saturated(key, quality, kelvin):
        return PropsSI(key, "T", kelvin, "Q", quality, fluid)

    outputs = [
        integral(parse(rate))
        for rate in ("q + state(loop.heater) - 43 - flow(plate, chiller)", "state(loop.accumulator_flow)")
    ]
    inputs, times = {"q": "131 + 300 * (t > 5) * (t < 100)", "g": 1000}, np.r_[:200, 3000.0]
    vessel = Accumulator(volume=1e-3, capacity=300, cooling=43, control=HOLD)
    model = rig(fluid=fluid, flow=flow, charge=charge, accumulator=vessel)
    history = solve_transient(compile_transient(model, times, inputs=inputs, outputs=outputs))
    states, kelvin = history.states, history["loop.accumulator"]
    # Collapsing ammonia draws liquid back from the accumulator. Once all is at rest, the steps are long again.
    assert (states["loop.condenser.flow"].min() < 0) == (fluid == "Ammonia") and history.evaluations < 50_000
    liquid, vapour = (
        1e-3 * saturated("D", x, kelvin) * share
        for x, share in enumerate((states["loop.fill"], 1 - states["loop.fill"]))
    )
    spilled = liquid + vapour - liquid[0] - vapour[0]
    assert spilled == pytest.approx(history.outputs[:, 1], abs=1e-4 * np.ptp(spilled))
    offset = coolprop_saturation(fluid).at(ZERO).liquid.enthalpy.value - saturated("H", 0, ZERO)
    energy = (
        liquid * (saturated("U", 0, kelvin) + offset) + vapour * (saturated("U", 1, kelvin) + offset) + 300 * kelvin
    )
    for name, length, cells, capacity in (("evaporator", 2, 4, 10), ("line", 2, 2, 0), ("condenser", 5, 6, 180)):
        for cell in (f"loop.{name}.{k + 1}" for k in range(cells)):
            energy += AREA * length / cells * states[f"{cell}.density"] * states[f"{cell}.energy"]
            energy += capacity / cells * history[cell] if capacity else 0
    assert energy - energy[0] == pytest.approx(history.outputs[:, 0], abs=1e-4 * np.ptp(energy))


@pytest.mark.long
def test_what_the_loop_cannot_do_is_named():
    network = compile_steady(rig(charge="charge"), ["q", "g", "charge"])
    assert "the pump of 'loop', which would cavitate" in " ".join(solve_steady(network, [400, 60, 0.56]).warnings)
    assert "'evaporator' of 'loop', whose wall dries out" in " ".join(solve_steady(network, [700, 1e4, 0.56]).warnings)
    (warning,) = solve_steady(network, [131, 1000, 0.56]).warnings
    assert "reduced pressure in the section 'condenser' of 'loop', for Shah's" in warning
    for charge in (0.1, 1.2):
        with pytest.raises(ConvergenceError, match="share of liquid in the accumulator of 'loop'"):
            solve_steady(network, [131, 1000, charge])


def test_a_pump_that_stands_still_leaves_the_fluid_at_its_walls_and_cannot_cool():
    sections = [section("heater", 1, 1, power="q"), section("cooler", 1, 1, ["chiller"])]
    network = compile_steady(looped(sections, flow=0), ["q"])
    assert solve_steady(network, [0])["loop.heater.1"] == pytest.approx(ZERO - 10, abs=1e-3)
    with pytest.raises(ConvergenceError):
        solve_steady(network, [3])


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ([section("a", 1, 1), section("a", 1, 1)], "two sections"),
        ([section("a", 1, 3, ["chiller"] * 2)], "as many cells"),
        ([section("a", 1, 1, ["chiller"], capacity=5)], "mounting"),
        ([section("a", 1, 1, conductance=5)], "no walls"),
    ],
)
def test_unsound_sections_are_refused(sections, cause):
    with pytest.raises(ModelError, match=cause):
        looped(sections)


@pytest.mark.long
def test_sensitivities_are_those_of_finite_differences():
    model, names = rig(flow="flow", factors=Factors(boiling="f")), ["g", "f", "flow"]
    values, outputs = np.array([200, 1, FLOW]), ["T(loop.evaporator.3)", "T(loop.accumulator)", "10 * state(loop.fill)"]
    steady = compile_steady(model, names, inputs={"q": 200}, outputs=outputs)
    inputs, tight = {"q": "131 + 200 * (t > 1)"}, Integration(tolerance=1e-7)
    transient = compile_transient(model, [0, 5, 15, 40], names, inputs=inputs, outputs=outputs, integration=tight)
    for solve, exact, tolerance in (
        (lambda at: solve_steady(steady, at), solve_steady(steady, values), 1e-5),
        (lambda at: solve_transient(transient, at), solve_transient(transient, values, sensitivities=True), 3e-3),
    ):
        for k, step in enumerate(np.diag(1e-3 * values)):
            difference = (solve(values + step).outputs - solve(values - step).outputs) / (2 * step[k])
            assert exact.output_sensitivities[..., k] == pytest.approx(
                difference, abs=tolerance * abs(difference).max()
            )
