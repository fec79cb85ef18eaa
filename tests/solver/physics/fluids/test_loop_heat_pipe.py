"""Made-up loop heat pipes of ammonia, against closed forms with CoolProp's properties."""

import math
from itertools import product

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from ht.condensation import Shah
from scipy.integrate import quad, solve_ivp

from correlate.campaign.model.fluids.coolprop import coolprop_saturation
from solver import (
    Coupling,
    Integration,
    Model,
    Node,
    compile_steady,
    compile_transient,
    solve_steady,
    solve_transient,
)
from solver.expressions.functions import integral
from solver.expressions.parse import parse
from solver.physics.fluids.loop_heat_pipe import LoopHeatPipe, Wick, with_loop_heat_pipe
from solver.physics.fluids.reservoir import Control
from solver.physics.fluids.two_phase import Factors, Tube

ZERO = 273.15
PANELS = ["p1", "p2", "p3", "p4"]
HOLD = Control(setpoint=ZERO + 12, power=7, gain=3, integral_time=200)


def ammonia(key, kelvin, quality=0):
    return PropsSI(key, "T", kelvin, "Q", quality, "Ammonia")


def latent(kelvin):
    return ammonia("H", kelvin, 1) - ammonia("H", kelvin)


def looped(parts, **changes):
    """The worked case, in which 2% of the heat leaks and no pressure is lost, but for the changes."""
    keys = {
        "evaporator": ["saddle"],
        "evaporator_conductance": 24.5,
        "heat_leak": 0.5,
        "reservoir_capacity": 200,
        "vapour_line": [Tube(length=1, diameter=0.003)],
        "condenser": [Tube(length=3, diameter=0.003, nodes=["sink"], conductance=10)],
        "liquid_line": [Tube(length=1, diameter=0.002, nodes=["room"], conductance=0.05)],
        "factors": Factors(friction=0),
    }
    return with_loop_heat_pipe(Model.of(parts), LoopHeatPipe("lhp", coolprop_saturation("Ammonia"), **keys | changes))


def worked(**changes):
    nodes = [Node("saddle", power="q"), Node("sink", boundary=ZERO - 10), Node("room", boundary=ZERO + 20)]
    return compile_steady(looped(nodes, **changes), ["q"])


def radiating(**changes):
    """A loop with friction, correlations and a radiator of four panels."""
    parts = [Node("saddle", capacity=400, power="q"), Node("sink", boundary="t_sink"), Node("room", boundary=ZERO + 20)]
    parts += [Node("line", capacity=10), Coupling("line", "room", "conductive", 0.05)]
    parts += [Coupling("saddle", "room", "conductive", 0.3), *(Node(panel, capacity=100) for panel in PANELS)]
    parts += [Coupling(panel, "sink", "radiative", 0.2) for panel in PANELS]
    keys = {
        "condenser": [Tube(length=4, diameter=0.002, nodes=PANELS)],
        "liquid_line": [Tube(length=1, diameter=0.002, nodes=["line"])],
        "factors": Factors(),
    }
    return looped(parts, **keys | changes)


@pytest.mark.parametrize("cells", [1, 5])
def test_the_operating_curve_of_the_worked_case(cells):
    network = worked(condenser=[Tube(length=3, diameter=0.003, nodes=["sink"] * cells, conductance=10)])
    for power, celsius in {10: 16.98, 25: 7.93, 50: 2.76, 89: 0.07, 100: 0.60, 200: 10.18, 400: 30.02}.items():
        state = solve_steady(network, [power])
        kelvin, states = state["lhp.reservoir"], state.states
        assert kelvin - ZERO == pytest.approx(celsius, abs=0.005)
        flow, front = 0.98 * power / latent(kelvin), 0.98 * power / (10 * (kelvin - ZERO + 10))
        subcooling = (kelvin - ZERO + 10) * -math.expm1(-10 * (1 - front) / (flow * ammonia("C", kelvin)))
        conductance = 0.98 * power / (kelvin + power / 25 - ZERO + 10)
        found = [states[f"lhp.{key}"] for key in ("flow", "front", "subcooling", "conductance")]
        assert found == pytest.approx([flow, front, subcooling, conductance], rel=1e-4)
    assert [np.sign(solve_steady(network, [q]).sensitivities[3, 0]) for q in (88, 90)] == [-1, 1]


def test_the_heater_holds_the_reservoir_while_it_can():
    network = worked(control=HOLD)
    for power, heater, celsius in [(50, 1.827, 12), (80, 3.649, 12), (400, 0, 30.02), (10, 0, 16.98)]:
        state = solve_steady(network, [power])
        assert state.states["lhp.heater"] == pytest.approx(heater, abs=5e-4)
        assert state["lhp.reservoir"] - ZERO == pytest.approx(celsius, abs=0.005)
    weak = solve_steady(worked(control=Control(setpoint=ZERO + 40, power=1.827, gain=3, integral_time=200)), [50])
    assert weak["lhp.reservoir"] - ZERO == pytest.approx(12, abs=0.005)


@pytest.mark.parametrize("walls", [(20, -30, 5, 40), (-1, -60, -20, -40), (60, 5, -3, 90), (-60, 60, -60, 0)], ids=str)
def test_each_wall_gets_the_heat_that_integrating_along_the_tube_gives(walls):
    nodes = [Node("saddle", boundary=ZERO + 2), Node("room", boundary=ZERO)]
    nodes += [Node(panel, boundary=ZERO + wall) for panel, wall in zip(PANELS, walls, strict=True)]
    model = looped(nodes, condenser=[Tube(length=3, diameter=0.003, nodes=PANELS, conductance=6)])
    state = solve_steady(compile_steady(model.extended([Coupling("lhp.reservoir", "room", "conductive", 1e9)])))
    heat, liquid, vapour = latent(ZERO), ammonia("C", ZERO), ammonia("C", ZERO, 1)
    flow, enthalpy, expected = 49 / heat, heat, []

    def slope(_, h, wall):
        return 1.5 * (wall - min(h[0], 0) / liquid - max(h[0] - heat, 0) / vapour) / flow

    for wall in walls:
        after = solve_ivp(slope, (0, 1), [enthalpy], args=(wall,), rtol=1e-9, atol=1e-3, max_step=0.02).y[0, -1]
        expected.append(flow * (enthalpy - after))
        enthalpy = after
    loads = state.balance.flows[len(state.network.model.couplings) :][: len(state.network.model.loads)]
    found = np.bincount(state.network.model.loads.node, loads)[model.positions(PANELS)]
    assert found == pytest.approx(expected, abs=1e-3)


def test_without_a_conductance_the_front_is_where_shah_has_condensed_all():
    state = solve_steady(worked(control=HOLD, condenser=[Tube(length=3, diameter=0.001, nodes=["sink"])]), [100])
    kelvin, flow = state["lhp.reservoir"], state.states["lhp.flow"]
    liquid = [ammonia(key, kelvin) for key in "DVLCP"]
    resistance = quad(lambda x: 1 / Shah(flow, x, 0.001, *liquid, PropsSI("Pcrit", "Ammonia")), 0, 1)[0]
    length = 98 * resistance / (math.pi * 0.001 * (kelvin - ZERO + 10))
    assert state.states["lhp.front"] == pytest.approx(length / 3, rel=0.03)


def test_the_capillary_margin_and_the_fill():
    wick = Wick(pore_radius=2e-6, permeability=1e-14, length=0.1, inner_diameter=0.005, outer_diameter=0.015)
    keys = {"wick": wick, "control": HOLD, "charge": 0.05, "reservoir_volume": 1e-4, "factors": Factors()}
    state = solve_steady(worked(height=0.5, **keys), [40])
    kelvin, flow, front = ZERO + 12, state.states["lhp.flow"], state.states["lhp.front"]
    liquid, vapour = ammonia("D", kelvin), ammonia("D", kelvin, 1)
    wet, dry = (128 * ammonia("V", kelvin, x) / ammonia("D", kelvin, x) * flow / (math.pi * 0.003**4) for x in (0, 1))
    lines = dry + 3 * (front * (3 * wet + 25 * dry) / 28 + (1 - front) * wet) + wet * 1.5**4
    outside = lines + (liquid - vapour) * 9.80665 * 0.5
    inside = flow * ammonia("V", kelvin) * math.log(3) / (2 * math.pi * liquid * 1e-14 * 0.1)
    assert state.states["lhp.pressure_drop"] == pytest.approx(outside, abs=0.02 * lines)
    assert state.states["lhp.capillary_margin"] == pytest.approx(ammonia("I", kelvin) / 1e-6 - outside - inside, abs=1)
    in_grooves = PropsSI("T", "P", ammonia("P", kelvin) + outside, "Q", 1, "Ammonia")
    assert state["saddle"] - flow * latent(kelvin) / 24.5 == pytest.approx(in_grooves, abs=1e-3)

    mixture = math.log(liquid / vapour) / (1 / vapour - 1 / liquid)
    in_tubes = math.pi / 4 * (9e-6 * (vapour + 3 * front * mixture + 3 * (1 - front) * liquid) + 4e-6 * liquid)
    fill = state.states["lhp.fill"]
    assert 1e-4 * (fill * liquid + (1 - fill) * vapour) + in_tubes == pytest.approx(0.05, rel=1e-6)
    assert not state.warnings
    deprimed, overfilled = solve_steady(worked(height=5, **keys | {"charge": 0.09}), [40]).warnings
    assert "capillary margin of the loop heat pipe 'lhp'" in deprimed and "share of liquid" in overfilled


@pytest.mark.long
def test_it_converges_from_no_guess_and_conserves_energy():
    model = radiating(control=HOLD, enabled="on", height="height")
    network = compile_steady(model, ["q", "t_sink", "on", "height"])
    for values in [*product([0, 2, 40, 400], [200, 310], [1], [0]), (2, 250, 1, 0.5), (300, 220, 1, 0.5)]:
        state = solve_steady(network, values)
        balance, heater = state.energy_balance, state.states["lhp.heater"]
        assert values[0] + heater + sum(balance.boundaries.values()) == pytest.approx(0, abs=1e-6 * max(values[0], 1))
    off = solve_steady(network, [3, 200, 0, 0])
    assert off["saddle"] == pytest.approx(ZERO + 30) and off["p1"] == pytest.approx(200)


def test_a_reservoir_that_is_heated_above_the_evaporator_shuts_the_loop_down():
    hot = Control(setpoint=ZERO + 45, power=20, gain=3, integral_time=200)
    state = solve_steady(compile_steady(radiating(control=hot), inputs={"q": 3, "t_sink": 220}))
    assert state["saddle"] - ZERO == pytest.approx((3 + 0.3 * 20 + 0.5 * 45) / 0.8, abs=1e-4)
    assert state.states["lhp.heat"] < 1e-4


def test_a_loop_at_rest_starts_at_its_superheat():
    nodes = [Node("saddle", capacity=400, power=20), Node("sink", boundary=ZERO - 10), Node("room", boundary=ZERO + 20)]
    history = solve_transient(compile_transient(looped(nodes, start_superheat=3), np.arange(200.0), initial=ZERO + 20))
    # Until then the saddle leads the reservoir by a first-order lag.
    rate = 0.5 * (1 / 400 + 1 / 200)
    start = -math.log(1 - 3 * rate * 400 / 20) / rate
    heat = history.states["lhp.heat"]
    assert heat[: math.floor(start) + 1].max() < 0.02 and heat[math.ceil(start) + 1 :].min() > 10


@pytest.mark.long
def test_energy_is_conserved_through_start_up_an_orbit_and_shutdown():
    inputs = {"q": "(t > 300) * (60 + 120 * (t > 2000)) * (t < 4000)", "t_sink": "240 + 30 * sin(t / 900)"}
    model = radiating(control=HOLD, start_superheat=2, enabled="t < 5000")
    gained = integral(parse("q + state(lhp.heater) + flow(room, saddle) + flow(room, line) + flow(sink, 'p?')"))
    times = np.linspace(0, 6000, 61)
    history = solve_transient(compile_transient(model, times, inputs=inputs, outputs=[gained], initial=ZERO + 20))
    capacities = {"saddle": 400, "line": 10, "lhp.reservoir": 200} | dict.fromkeys(PANELS, 100)
    stored = sum(capacity * (history[node] - ZERO - 20) for node, capacity in capacities.items())
    assert stored == pytest.approx(history.outputs[:, 0], abs=1e-4 * np.ptp(stored))
    assert history.states["lhp.front"].max() > 0.9 and history.states["lhp.heat"][-1] < 1e-6


@pytest.mark.long
def test_sensitivities_are_those_of_finite_differences():
    model = radiating(control=HOLD, heat_leak="leak", factors=Factors(condensation="f"), start_superheat=2)
    values, outputs = np.array([0.5, 1.0, 70.0]), ["T(saddle)", "T(p3)", "state(lhp.heater)"]
    steady = compile_steady(model, ["leak", "f", "power"], inputs={"q": "power", "t_sink": 240}, outputs=outputs)
    inputs, tight = {"q": "power * (1 + (t > 600))", "t_sink": 240}, Integration(tolerance=1e-7)
    transient = compile_transient(
        model,
        [0, 30, 500, 900, 1500],
        ["leak", "f", "power"],
        inputs=inputs,
        outputs=outputs,
        initial=280,
        integration=tight,
    )
    for solve, exact, tolerance in (
        (lambda at: solve_steady(steady, at), solve_steady(steady, values), 1e-5),
        (lambda at: solve_transient(transient, at), solve_transient(transient, values, sensitivities=True), 3e-3),
    ):
        for k, step in enumerate(np.diag(1e-3 * values)):
            difference = (solve(values + step).outputs - solve(values - step).outputs) / (2 * step[k])
            assert exact.output_sensitivities[..., k] == pytest.approx(
                difference, abs=tolerance * abs(difference).max()
            )
