"""Electrical parts, against closed forms, pvlib and brute force. All but the data sheets' figures are made up."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, fsolve

import correlate
from correlate.problem.compile import compile_problem
from tests.campaigns import by_node, changed, refusal

CONFIGS = Path(__file__).parents[3] / "configs"
#: Azur 3G30A at 28 degC.
CELL = {"isc": 0.5196, "voc": 2.690, "imp": 0.5029, "vmp": 2.409}
CELL |= {"isc_slope": 0.36e-3, "voc_slope": -6.2e-3, "imp_slope": 0.24e-3, "vmp_slope": -6.7e-3}


def built(model, case=None, **keys):
    return correlate.Campaign.from_dict({"format": 1, "model": model, "cases": {"c": case or {}}, **keys})


def states(solution):
    return solution.states.pivot(index="time", columns="state", values="value")


def held_array(degrees, light, **keys):
    nodes = [{"name": f"n{k}", "boundary": value} for k, value in enumerate(degrees)]
    array = {"name": "a", "nodes": "n*", "cell": CELL, "series": len(degrees), "irradiance": light, **keys}
    return states(correlate.solve(built({"nodes": nodes, "solar_arrays": [array]}))).iloc[0]


@pytest.mark.parametrize(
    ("degrees", "most", "volts", "amperes"), [(28, 1.21149, 2.5, 0.46765), (80, 1.06199, 2.2, 0.43549)]
)
def test_a_cell_has_the_curve_that_pvlib_gives(degrees, most, volts, amperes):
    assert held_array([degrees], 1367)["a.power"] == pytest.approx(most, abs=5e-6)
    assert held_array([degrees], 1367, voltage=volts)["a.current"] == pytest.approx(amperes, abs=5e-6)


@pytest.mark.parametrize(("drive", "degrees", "watts"), [({"voltage": 5}, 66.42, 0), ({}, 35.54, 1.19035)])
def test_the_power_that_is_drawn_cools_a_cell(drive, degrees, watts):
    area = 30.18e-4
    model = {
        "nodes": [{"name": "cell", "solar": 0.91 * 1367 * area}, {"name": "space", "boundary": -273.15}],
        "couplings": [{"from": "cell", "to": "space", "kind": "radiative", "value": 1.65 * area}],
        "solar_arrays": [
            {"name": "a", "nodes": "cell", "cell": CELL, "series": 1, "absorbing_area": 0.91 * area, **drive}
        ],
    }
    solution = correlate.solve(built(model))
    assert by_node(solution, "c")["cell"] == pytest.approx(degrees, abs=0.005)
    assert states(solution)["a.power"].item() == pytest.approx(watts, abs=5e-6)


def string_voltage(amperes, degrees, light):
    """Sum the cells' voltages, each with its diode fitted numerically to the sheet and with a bypass of 0.7 V."""
    volts = 0.0
    for rise, sun in zip(np.array(degrees) - 28, light, strict=True):
        isc, voc, imp, vmp = (CELL[key] + CELL[f"{key}_slope"] * rise for key in ("isc", "voc", "imp", "vmp"))

        def conditions(x, isc=isc, voc=voc, imp=imp, vmp=vmp):
            return [voc + x[0] * np.log(1 - imp / isc) - imp * x[1] - vmp, vmp - imp * (x[0] / (isc - imp) + x[1])]

        a, ohms = fsolve(conditions, [0.1, 0.01])
        spare = np.maximum(sun / 1367 - amperes / isc, 1e-300)
        volts = volts + np.maximum(voc + a * np.log(spare) - amperes * ohms, -0.7)
    return volts


@pytest.mark.parametrize(
    "light",
    [[1367] * 4, [1367, 1300, 1367, 1250], [1367, 300, 1367, 1367], [1367, 1100, 0, 700], [200, 190, 180, 1367]],
)
def test_a_partly_shaded_string_has_the_best_point_of_its_whole_curve(light):
    degrees, amperes = [60, 10, 28, 45], np.linspace(0, 0.56, 60_001)
    assert held_array(degrees, light)["a.power"] == pytest.approx(
        (amperes * string_voltage(amperes, degrees, light)).max(), rel=2e-5
    )
    for volts in (1, 4, 6.5):
        expected = brentq(lambda i, v=volts: string_voltage(i, degrees, light) - v, 0, 0.6, xtol=1e-12)
        found = held_array(degrees, light, voltage=volts, parallel=3)
        assert found[["a.current", "a.power"]].to_list() == pytest.approx(
            [3 * expected, 3 * expected * volts], rel=1e-5
        )


@pytest.mark.parametrize("degrees", [-180, -110, 150])
def test_a_cell_keeps_the_sheets_power_in_extreme_cold_and_heat(degrees):
    imp, vmp = (CELL[key] + CELL[f"{key}_slope"] * (degrees - 28) for key in ("imp", "vmp"))
    assert held_array([degrees], 1367)["a.power"] == pytest.approx(imp * vmp, rel=1e-6)
    assert held_array([degrees], 0)["a.power"] == pytest.approx(0, abs=1e-6)


def harness(amperes):
    nodes = [{"name": "wire"}, {"name": "wall", "boundary": 20}]
    couplings = [{"from": "wire", "to": "wall", "kind": "conductive", "value": 0.05}]
    wires = [{"name": "h", "nodes": "wire", "resistance": 0.0842, "current": amperes}]
    return correlate.solve(built({"nodes": nodes, "couplings": couplings, "harnesses": wires}))


def test_a_harness_heats_until_it_runs_away():
    assert [by_node(harness(i), "c")["wire"] for i in (3, 5)] == pytest.approx([36.116, 70.447], abs=5e-4)
    assert by_node(harness(12.2), "c")["wire"] > 1e4
    with pytest.raises(correlate.ComputationError, match="no stable steady state"):
        harness(12.3)


def test_the_shipped_peltier_cooler():
    solution = correlate.solve(correlate.load(CONFIGS / "peltier.yaml"))
    assert solution.sensors["temperature"].to_list() == pytest.approx([0.697, 40.788], abs=5e-4)
    assert solution.energy_balance["loads"].item() == pytest.approx(10 + states(solution)["module.power"].item())
    assert (
        "the current of 'module' is 7 A"
        in correlate.solve(correlate.load(CONFIGS / "peltier.yaml", {"current": 7})).warnings[0]
    )


@pytest.mark.parametrize("drive", [{"current": 3}, {"voltage": 6.22175}])
def test_a_peltier_module_between_two_temperatures(drive):
    module = {"name": "m", "cold": "c", "hot": "h", "max_current": 6.4, "max_voltage": 14.4, "max_difference": 66}
    nodes = [{"name": "c", "boundary": 5}, {"name": "h", "boundary": 25}]
    found = states(correlate.solve(built({"nodes": nodes, "peltiers": [module | drive | {"rated_at": 25}]}))).iloc[0]
    assert found[["m.pumped", "m.voltage"]].to_list() == pytest.approx([21.546, 6.2217], abs=5e-4)


def test_a_battery_under_constant_power_follows_scipy():
    battery = {
        "name": "b",
        "node": "pack",
        "ampere_hours": 2,
        "open_circuit": [6, 7.5, 8],
        "power": 20,
        "entropic": -5e-4,
    }
    nodes = [{"name": "pack", "capacity": 150}]
    model = {"nodes": nodes, "batteries": [battery | {"resistance": "0.2 * exp(-0.02 * (T - 20))"}]}
    case = {"kind": "transient", "duration": 2700, "interval": 300, "initial": 20, "integration": {"tolerance": 1e-6}}
    solution = correlate.solve(built(model, case))

    def rates(_, x):
        volts, ohms = np.interp(x[0], [0, 0.5, 1], [6, 7.5, 8]), 0.2 * np.exp(-0.02 * (x[1] - 20))
        amperes = (volts - np.sqrt(volts**2 - 80 * ohms)) / (2 * ohms)
        return [-amperes / 7200, (amperes**2 * ohms + amperes * (x[1] + 273.15) * 5e-4) / 150]

    charge, degrees = solve_ivp(rates, (0, 2700), [1, 20], t_eval=np.arange(0, 2701, 300), rtol=1e-10, atol=1e-10).y
    assert states(solution)["b.charge"].to_numpy() == pytest.approx(charge, abs=1e-5)
    assert solution.temperatures["temperature"].to_numpy() == pytest.approx(degrees, abs=1e-3)
    assert charge[-1] < 0 and [w.text[:26] for w in solution.warnings] == ["the state of charge of 'b'"]


def power_system(tmp_path, *replacements):
    (tmp_path / "c.yaml").write_text(
        changed((CONFIGS / "power-system.yaml").read_text("utf-8"), *replacements), "utf-8"
    )
    return correlate.load(tmp_path / "c.yaml")


@pytest.mark.parametrize("regulator", ["tracking", "direct"])
def test_a_bus_conserves_energy_and_keeps_its_limits_over_an_orbit(tmp_path, regulator):
    changes = "load: 8", f"load: 3\n      regulator: {regulator}", "30 s", "5 s", "current: 1.3", "current: 0.55"
    solution = correlate.solve(power_system(tmp_path, *changes))
    found = states(solution)
    given = found["wing.power"] + found["pack.current"] * found["pack.voltage"]
    assert (given - found["bus.loss"]).to_numpy() == pytest.approx(3, abs=1e-4)
    assert found["pack.current"].min() == pytest.approx(-0.55, abs=1e-5)
    assert found["pack.charge"].iloc[0] == pytest.approx(found["pack.charge"].iloc[-1], abs=1e-5)
    assert 0.9 < found["pack.charge"].max() < 1 and not solution.warnings
    assert (regulator == "direct") == np.allclose(found["wing.voltage"], found["pack.voltage"])


EVERY_PART = {
    "nodes": [{"name": name, "capacity": 80} for name in ("a", "b", "pack", "chip")]
    + [{"name": "deck", "boundary": 15}],
    "couplings": [{"from": name, "to": "deck", "kind": "conductive", "value": 0.3} for name in ("a", "b", "pack")],
    "buses": [
        {
            "name": "bus",
            "load": 9,
            "arrays": [
                {"name": "wing", "nodes": ["a", "b"], "series": 8, "cell": CELL | {"vmp": "vmp"}}
                | {"irradiance": ["1300 * (t < 700)", "1000 * (t < 500)"]}
            ],
            "battery": {"name": "bat", "node": "pack", "ampere_hours": "hours", "resistance": "ohms"}
            | {"open_circuit": [6.5, 8], "initial_charge": 0.7},
        }
    ],
    "harnesses": [{"name": "lead", "nodes": ["a", "pack"], "resistance": "wire", "current": "state(bat.current)"}],
    "peltiers": [
        {"name": "tec", "cold": "chip", "hot": "deck", "voltage": 2, "max_current": 6.4, "max_voltage": 14.4}
        | {"max_difference": "reach", "rated_at": 25}
    ],
}
TRUE = {"vmp": 2.409, "hours": 2.0, "ohms": 0.2, "wire": 0.5, "reach": 66.0}
SENSORS = {name: {"sigma": 0.02} for name in ("a", "pack", "chip")}
SENSORS |= {"volts": {"value": "state(bat.voltage)", "unit": "mV", "sigma": 2}}
SENSORS |= {"amps": {"value": "state(bat.current)", "unit": "A", "sigma": 0.002}}


def every_part(factor, **case):
    tuned = {name: {"value": factor * v, "min": 0.8 * v, "max": 1.08 * v} for name, v in TRUE.items()}
    case |= {"kind": "transient", "duration": 1200, "interval": 40, "initial": 15}
    return built(EVERY_PART, case, parameters=tuned, sensors=SENSORS)


def test_the_sensitivities_of_every_part_agree_with_differences():
    problem = compile_problem(every_part(1, integration={"tolerance": 1e-6}))
    runner, values = problem.comparisons[0].runner, problem.nominal
    exact = runner.linearise(values)[1] * values
    steps = 1e-4 * np.diag(values)
    differences = np.stack([runner.outputs(values + step) - runner.outputs(values - step) for step in steps], 1) / 2e-4
    exact, differences = (jacobian.reshape(-1, len(SENSORS), values.size) for jacobian in (exact, differences))
    assert np.all(np.abs(exact - differences) <= 1e-3 * np.abs(differences).max(axis=0) + 1e-4)


@pytest.mark.long
def test_a_fit_recovers_a_value_of_every_part():
    solution, noise = correlate.solve(every_part(1)), np.random.default_rng(0)
    read = [solution.sensors.rename(columns={"temperature": "value"}), solution.signals]
    measured = {
        name: dict(zip(rows["time"], rows["value"] + noise.normal(0, SENSORS[name]["sigma"], len(rows)), strict=True))
        for table in read
        for name, rows in table.groupby("sensor")
    }
    found = correlate.fit(every_part(0.9, measured=measured), "lsq").parameters
    reach = (found["high"] - found["low"]) / 2  # 1.5 of these is Bonferroni's bound for all five, at 98%
    assert np.all(np.abs(found["value"] - list(TRUE.values())) < 1.5 * reach) and np.all(reach < 0.03 * found["value"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("voc_slope: -6.2e-3", "voc_slope: -6.2", "slopes are in A/K and V/K"),
        ("voc_slope: -6.2e-3", "voc_slope: 6.2e-3", "voltage falls as it warms"),
        ("imp: 0.5029", "imp: 0.6", "imp should be between"),
        ("absorbing_area: 0.91 * area", "irradiance: [1, 2, 3]", "one for each of the 2 nodes"),
        ("      node: deck\n", "", "name the `node` that gets the losses"),
        ("state(pack.current)", "state(battery.current)", "there is no state 'battery.current'"),
        ("name: leads", "name: pack", "two states called 'pack."),
        ("r_battery, open", "r_battery, initial_charge: 80, open", "at most 1"),
    ],
)
def test_slips_are_refused(tmp_path, old, new, message):
    assert message in str(refusal(lambda: correlate.solve(power_system(tmp_path, old, new))))


@pytest.mark.parametrize(("direction", "expected"), [([0, 0.6, -0.8], 0.8 * 1367), ([0, 0.6, 0.8], 0)])
def test_cells_on_a_surface_get_the_light_on_their_own_side(direction, expected):
    panel = {"nodes": "panel", "rectangle": {"edges": [[0.2, 0, 0], [0, 0.1, 0]]}, "cells": True}
    model = {
        "nodes": [{"name": "panel", "boundary": 28}, {"name": "space", "boundary": -270}],
        "cavities": {"outside": {"ambient": "space", "rays": 1000}},
        "surfaces": [panel | {"emissivity": 0.8, "absorptivity": 0.9, "back": {"absorptivity": 0.3}}],
        "beams": [{"direction": direction, "flux": 1367}],
        "solar_arrays": [{"name": "a", "nodes": "panel", "cell": CELL, "series": 1}],
    }
    found = states(correlate.solve(built(model))).iloc[0]
    amperes = np.linspace(0, 0.52, 60_001)
    assert found["a.power"] == pytest.approx((amperes * string_voltage(amperes, [28], [expected])).max(), abs=1e-5)
