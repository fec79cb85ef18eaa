"""Made-up circuits in which check valves and regulators shut, where the solution of the balances jumps."""

import numpy as np
import pytest

from solver import Model, Node, compile_steady, compile_transient, solve_steady, solve_transient
from solver.expressions.parse import parse
from solver.expressions.scope import bind
from solver.network import readout
from solver.physics.fluids.components import Boundary, Circuit, Flow, Pipe, Pump, PumpCurve, Regulator, Tank, Valve
from solver.physics.fluids.properties import Fluid
from solver.physics.fluids.single_phase import with_circuits
from solver.physics.fluids.topology import Topology

WATER = Fluid.liquid("water", density=998, viscosity=1e-3, specific_heat=4184, conductivity=0.6)
HELIUM = Fluid.ideal_gas("helium", molar_mass=0.004, specific_heat=5193, viscosity=2e-5, conductivity=0.15)
RAMP = "clip(abs(t - 40.7) / 10 - 1, 0, 1)"


def part(kind, name, ends, **values):
    values |= {"discharge_coefficient": 1} if kind in (Valve, Regulator) else {}
    return kind(name, *ends, **{key: parse(value) for key, value in values.items()})


def model(fluid, parts, boundaries, tanks=()):
    circuit = Circuit("circuit", fluid, tuple(parts), boundaries, tanks)
    return with_circuits(Model.of([Node("cold", boundary=280)]), [circuit])


def loop(opening):
    parts = [
        Pump("pump", "a", "b", curve=PumpCurve((0, 0.1), (1e5, 0))),
        part(Valve, "check", "bc", diameter=4e-3, cracking_pressure=5e3),
        part(Valve, "valve", "cd", diameter=3e-3, opening=opening),
        part(Valve, "relief", "bd", diameter=2e-3, cracking_pressure=2e4),
        Pipe("pipe", "d", "a", length=parse(2), diameter=parse(8e-3), cells=2, walls=("cold",)),
    ]
    return model(WATER, parts, {"a": Boundary(pressure=parse(3e5))})


def test_a_valve_that_closes_slowly_behind_a_check_valve_leaves_the_flow_to_the_bypass():
    transient = compile_transient(loop(RAMP), [0, 40, 100], outputs=["state(valve.flow)", "state(pump.flow)"])
    before, shut, after = solve_transient(transient).outputs
    assert abs(shut[0]) < 1e-6 < shut[1] < before[1] and after == pytest.approx(before, rel=1e-6)


@pytest.mark.long
def test_a_line_that_is_vented_to_a_vacuum_behind_its_latch_valve_takes_nothing_from_the_tank():
    parts = [
        part(Valve, "latch", "ab", diameter=1e-3, opening="1 - (t > 16.7) * (t < 84.6)"),
        part(Valve, "check", "bc", diameter=1e-3, cracking_pressure=1e4),
        part(Regulator, "regulator", "cd", diameter=1e-3, pressure=1e6),
        part(Valve, "jet", "de", diameter=5e-4, opening="1 - (t > 14.4) * (t < 72.3)"),
    ]
    tank = Tank("a", temperature=parse(290), pressure=parse(1.5e7), volume=parse(0.05), wall="cold")
    line = model(HELIUM, parts, {"e": Boundary(pressure=parse(0), temperature=parse(290))}, (tank,))
    outputs = ["state(a.mass)", "state(d.pressure)"]
    mass, pressure = solve_transient(compile_transient(line, [0, 20, 80, 100], outputs=outputs)).outputs.T
    assert mass[2] == pytest.approx(mass[1], rel=1e-5) and mass[3] < mass[2] < mass[0]
    np.testing.assert_allclose(pressure[2:], [0, 1e6], atol=100)


def regulated(parts, outlet):
    tank = Tank("a", temperature=parse(290), pressure=parse(1.5e7), volume=parse(0.05), wall="cold")
    return model(HELIUM, parts, {"z": Boundary(pressure=parse(outlet), temperature=parse(290))}, (tank,))


@pytest.mark.parametrize(("opening", "outlet"), [("1 - (t > 31) * (t < 50)", 1e5), (RAMP, 0)])
def test_a_regulator_whose_supply_is_cut_off_vents_its_line_and_then_regulates_again(opening, outlet):
    parts = [
        part(Valve, "latch", "ab", diameter=1e-3, opening=opening),
        part(Regulator, "regulator", "bc", diameter=1e-3, pressure=1e6),
        part(Valve, "jet", "cz", diameter=5e-4),
    ]
    found = solve_transient(compile_transient(regulated(parts, outlet), [0, 35, 45, 100])).states
    np.testing.assert_allclose(found["c.pressure"], [1e6, outlet, outlet, 1e6], atol=100)
    np.testing.assert_allclose(found["b.pressure"][1:3], outlet, atol=100)
    assert found["a.mass"][2] == pytest.approx(found["a.mass"][1], rel=1e-8)


def test_redundant_regulators_may_be_shut_in_together():
    parts = [
        part(Valve, "main", "ab", diameter=1e-3, opening="(t < 20) + (t > 60)"),
        part(Regulator, "first", "bd", diameter=1e-3, pressure=1e6),
        part(Valve, "spare", "ac", diameter=1e-3, opening="t < 40"),
        part(Regulator, "second", "cd", diameter=1e-3, pressure=1.05e6),
        part(Valve, "jet", "dz", diameter=5e-4, opening="(t < 10) + (t > 70)"),
    ]
    found = solve_transient(compile_transient(regulated(parts, 0), [0, 15, 65, 100])).states
    np.testing.assert_allclose(found["d.pressure"][[0, 3]], [1.05e6, 1e6], atol=100)
    assert found["a.mass"][2] == pytest.approx(found["a.mass"][1], rel=1e-6)


def test_a_ladder_of_valves_is_as_open_as_its_tightest_rung():
    """Forty pairs of valves in series have 2^40 paths."""
    pairs = [(k, side) for k in range(40) for side in "xy"]
    valves = [part(Valve, f"{s}{k}", (f"j{k}", f"j{k + 1}"), diameter=1e-3, opening=f"{s}{k}") for k, s in pairs]
    ends = {"j0": Boundary(pressure=parse(1e5)), "j40": Boundary(inflow=Flow(parse(0)))}
    openings = np.random.default_rng(0).random((40, 2))
    given = {f"{s}{k}": parse(value) for (k, s), value in zip(pairs, openings.flat, strict=True)}
    ranges = Topology(Circuit("ladder", WATER, tuple(valves), ends)).shut_in()
    found = [value.value for value in bind([valid.value for valid in ranges], given)]
    np.testing.assert_array_equal(found, np.minimum.accumulate(openings.max(axis=1)))


def test_the_interpreter_gives_the_steady_state_that_numpy_does(monkeypatch):
    found = []
    for batches in (0, 10**9):
        monkeypatch.setattr(readout, "MANY_BATCHES", batches)
        network = compile_steady(loop("x"), ["x"], outputs=["state(pump.flow)"])
        state = solve_steady(network, [0.5])
        assert (network.tape._program is None) == bool(batches)
        found.append([state.outputs[0], state.output_sensitivities[0, 0]])
    np.testing.assert_allclose(*found, rtol=1e-9)
