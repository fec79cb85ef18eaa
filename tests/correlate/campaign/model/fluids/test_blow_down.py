"""Tanks of real gases: against CoolProp's own states, and against the nitrogen blow-down of Haque and others."""

import numpy as np
import pandas as pd
import pytest

import correlate
from tests.campaigns import real_campaign

pytestmark = pytest.mark.long


@pytest.fixture(scope="module", autouse=True)
def look_up():
    return pytest.importorskip("CoolProp.CoolProp").PropsSI


def solved(circuit, cases, nodes=()):
    model = {"nodes": list(nodes), "circuits": [{"name": "line", **circuit}]}
    solution = correlate.solve(correlate.Campaign.from_dict({"temperature_unit": "K", "model": model, "cases": cases}))
    assert not solution.unsolved
    rows = solution.temperatures.set_axis(["case", "time", "state", "value"], axis=1), solution.states
    return pd.concat(rows).fillna({"time": 0}).pivot(index="time", columns="state", values="value")


BOTTLE = {"name": "gas", "volume": "50 L", "pressure": "300 bar", "temperature": 293.15}


def test_helium_cools_as_it_blows_down_and_its_pressure_recovers_when_locked_up():
    valve = {"name": "valve", "from": "gas", "to": "vent", "diameter": "1 mm", "opening": "1 - shut"}
    found = solved(
        {
            "fluid": "Helium",
            "tanks": [BOTTLE | {"wall": "wall", "heat_transfer_coefficient": "200 * (t > 150)"}],
            "valves": [valve],
            "junctions": {"vent": {"pressure": 0}},
        },
        {
            "run": {
                "kind": "transient",
                "duration": 1500,
                "interval": 50,
                "inputs": {"shut": "state(gas.mass) < 1.1781"},
            }
        },
        [{"name": "wall", "boundary": 293.15}],
    )
    assert found["gas.mass"][0] == pytest.approx(2.1583, abs=1e-4)
    assert (found["gas"][100], found["gas.pressure"][100] / 1e5) == pytest.approx((189.80, 100), abs=0.02)
    assert found["gas.pressure"][1500] / 1e5 == pytest.approx(154.05, abs=0.02)
    assert found["gas.mass"][1500] == pytest.approx(found["gas.mass"][100], rel=1e-12)


@pytest.mark.parametrize(("fluid", "expected"), [("Helium", 310.54), ("Nitrogen", 258.77)])
def test_a_regulator_warms_helium_and_cools_nitrogen(fluid, expected):
    junctions = {"supply": {"pressure": "300 bar", "temperature": 293.15}, "out": {"inflow": "-5 g/s"}}
    regulator = {"name": "regulator", "from": "supply", "to": "out", "diameter": "1 mm", "pressure": "17 bar"}
    found = solved({"fluid": fluid, "junctions": junctions, "regulators": [regulator]}, {"steady": {}})
    assert (found["out"][0], found["out.pressure"][0] / 1e5) == pytest.approx((expected, 17), abs=0.01)


def test_choked_flow_is_near_the_greatest_on_the_real_isentrope(look_up):
    junctions = {"supply": {"pressure": "150 bar", "temperature": 288}, "out": {"pressure": "1 bar"}}
    orifice = {"name": "hole", "from": "supply", "to": "out", "diameter": "2 mm", "discharge_coefficient": 1}
    found = solved({"fluid": "Nitrogen", "junctions": junctions, "orifices": [orifice]}, {"steady": {}})
    entropy, enthalpy = (look_up(key, "P", 150e5, "T", 288, "Nitrogen") for key in "SH")
    density, throat = (look_up(key, "P", np.linspace(60e5, 90e5, 60), "S", entropy, "Nitrogen") for key in "DH")
    flux = np.max(density * np.sqrt(2 * (enthalpy - throat)))
    assert found["hole.flow"][0] == pytest.approx(np.pi * 1e-6 * flux, rel=0.003)


def test_liquid_nitrogen_needs_no_first_guess(look_up):
    junctions = {"dewar": {"pressure": "5 bar", "temperature": 78}, "out": {"inflow": "-20 g/s"}}
    pipe = {"name": "pipe", "from": "dewar", "to": "out", "length": 5, "diameter": "8 mm", "power": 300}
    found = solved({"fluid": "Nitrogen", "junctions": junctions, "pipes": [pipe]}, {"steady": {}})
    enthalpy = look_up("H", "P", 5e5, "T", 78, "Nitrogen") + 300 / 0.02
    assert found["out"][0] == pytest.approx(
        look_up("T", "P", found["out.pressure"][0], "H", enthalpy, "Nitrogen"), abs=3e-3
    )


def test_filling_one_tank_from_another_conserves_mass_and_energy(look_up):
    tanks = [BOTTLE, {"name": "empty", "volume": "20 L", "pressure": "2 bar", "temperature": 280}]
    valve = {"name": "valve", "from": "empty", "to": "gas", "diameter": "2 mm", "opening": "t > 5"}
    found = solved(
        {"fluid": "Nitrogen", "tanks": tanks, "valves": [valve]}, {"run": {"kind": "transient", "duration": 200}}
    )
    mass = energy = 0
    for name, volume in (("gas", 0.05), ("empty", 0.02)):
        state = "P", found[f"{name}.pressure"].to_numpy(), "T", found[name].to_numpy(), "Nitrogen"
        mass, energy = (
            mass + volume * look_up("D", *state),
            energy + volume * look_up("D", *state) * look_up("U", *state),
        )
    assert found["empty.pressure"][200] == pytest.approx(found["gas.pressure"][200], rel=1e-5)
    assert np.ptp(found["gas.mass"] + found["empty.mass"]) < 1e-6 * mass[0]
    assert np.ptp(mass) < 1e-4 * mass[0] and np.ptp(energy) < 1e-4 * energy[0]


def deviations(campaign, measured):
    """Return the most by which the gas leaves the band between its sensors, and the pressure's errors in bar."""
    solution = correlate.solve(campaign)
    gas, pressure = solution.temperatures.query("node == 'gas'"), solution.signals
    high, low = (np.interp(gas["time"], *measured[name]) for name in ("gas_high", "gas_low"))
    errors = np.interp(measured["pressure"][0], pressure["time"], pressure["value"]) - measured["pressure"][1]
    return np.maximum(gas["temperature"] - high, low - gas["temperature"]).max(), errors


def test_the_real_nitrogen_blow_down(shared_data, tmp_path):
    log = shared_data / "blow-down" / "nitrogen.csv"
    table = pd.read_csv(log)
    table["time (s)"] -= table["time (s)"].min()
    measured = {
        name: (rows["time (s)"].to_numpy(), rows["value"].to_numpy()) for name, rows in table.groupby("channel")
    }
    outside, errors = deviations(campaign := real_campaign("blow-down", shared_data, tmp_path), measured)
    result = correlate.fit(campaign, method="lsq", jobs=1)
    fitted_outside, fitted = deviations(result.calibrated, measured)
    assert outside < 5 and np.abs(errors).max() < 5
    assert fitted_outside < outside and np.linalg.norm(fitted) < np.linalg.norm(errors) / 2
