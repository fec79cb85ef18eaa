"""Single-phase circuits against closed forms, the `fluids` and `ht` libraries' figures, and conservation."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import correlate
from correlate import Campaign, ComputationError, InputError
from correlate.analysis.diagnosis.missing_links import FreePairs
from correlate.analysis.diagnosis.network_faults import Nodes
from correlate.reporting.circuits import circuit_blocks
from solver import compile_steady, compile_transient, solve_steady, solve_transient

PIPE = Path(__file__).parents[5] / "configs" / "pipe.yaml"
RHO, MU, CP, K = 998.252, 1.001566e-3, 4183.74, 0.598070
FLUIDS = {
    "water": {"density": RHO, "viscosity": MU, "specific_heat": CP, "conductivity": K},
    "gas": {
        "molar_mass": "4 g/mol",
        "specific_heat": 2.5 * 8.314462618 / 0.004,
        "viscosity": 2e-5,
        "conductivity": 0.15,
    },
}
WALL, OUTLET = {"name": "wall", "boundary": 60}, {"out": {"pressure": "2 bar"}}


def part(name, source, target, **keys):
    return {"name": name, "from": source, "to": target, **keys}


def campaign(*circuits, nodes=(WALL,), model=None, fluids=FLUIDS, **keys):
    circuits = [{"name": f"circuit{k}", "fluid": "water", **circuit} for k, circuit in enumerate(circuits)]
    model = {"nodes": list(nodes), "circuits": circuits, **(model or {})}
    return Campaign.from_dict({"fluids": fluids, "model": model, **keys})


def values(solution):
    """Tabulate nodes and states by time, which is 0 for a steady case."""
    assert not solution.unsolved
    rows = solution.temperatures.set_axis(["case", "time", "state", "value"], axis=1), solution.states
    return pd.concat(rows).fillna({"time": 0}).pivot(index="time", columns="state", values="value")


def steady(*circuits, **keys):
    return values(correlate.solve(campaign(*circuits, **keys))).loc[0]


def transient(duration, interval, **keys):
    return {"run": {"kind": "transient", "duration": duration, "interval": interval, **keys}}


def line(inflow="2 g/s", **keys):
    pipe = part("pipe", "in", "out", length=2, diameter="4 mm", wall="wall") | keys
    return {"junctions": {"in": {"inflow": inflow, "temperature": 20}, **OUTLET}, "pipes": [pipe]}


@pytest.mark.parametrize(
    ("given", "reynolds", "drop", "outlet"),
    [({}, 635.62, 638.73, 52.269), ({"flow": 0.1, "diameter": 0.01}, 12712.5, 4752.7, 43.503)],
)
def test_the_shipped_pipe_laminar_and_turbulent(given, reynolds, drop, outlet):
    solution = correlate.solve(correlate.load(PIPE, values=given))
    found = values(solution).loc[0]
    assert (found["pipe.reynolds"], found["pipe.pressure_drop"]) == pytest.approx((reynolds, drop), rel=2e-5)
    assert solution.sensors["temperature"].item() == pytest.approx(outlet, abs=1e-3)
    assert not solution.warnings


@pytest.mark.parametrize(
    ("flow", "cells", "ends"), [(5e-4, 1, ("in", "out")), (4e-3, 1, ("out", "in")), (1e-3, 7, ("out", "in"))]
)
def test_any_cells_are_exact_for_a_uniform_wall_in_either_direction(flow, cells, ends):
    circuit = line(flow, cells=cells)
    circuit["pipes"][0] |= dict(zip(("from", "to"), ends, strict=True))
    assert steady(circuit)["out"] == pytest.approx(60 - 40 * math.exp(-3.66 * K * math.pi * 2 / flow / CP), abs=1e-3)


@pytest.mark.long
def test_the_shipped_loop_rejects_its_load_and_its_pump_power():
    solution = correlate.solve(correlate.load(PIPE.with_name("pumped-loop.yaml")))
    assert not solution.warnings and not solution.unsolved
    for case, load, sink, bypassed in (("hot", 500, 233.15, False), ("cold", 400, 198.15, True)):
        state = solution.steady_states[case]
        radiated = sum(0.7 * 5.670374419e-8 * (state[f"panel{k}"] ** 4 - sink**4) for k in (1, 2, 3))
        assert radiated == pytest.approx(load + state.states["pump.power"], rel=1e-9)
        assert (state.states["bypass.flow"] > 1e-9) == bypassed


def test_standing_fluid_takes_the_temperature_of_its_wall():
    assert steady(line(0))[["pipe.1", "pipe.5", "out"]].tolist() == pytest.approx([60] * 3, abs=1e-3)


def test_a_pump_feeds_parallel_pipes():
    pipes = [
        part("a", "split", "out", length=5, diameter="10 mm"),
        part("b", "split", "out", length=10, diameter="8 mm"),
    ]
    pump = part("pump", "in", "split", curve={"flow": [0, 0.3], "pressure_rise": [60000, 15000]})
    circuit = {"junctions": {"in": {"pressure": "2 bar", "temperature": 20}, **OUTLET}, "pumps": [pump]}
    cold, warm = (
        steady(
            circuit | {"pipes": [pipes[0] | {"roughness": 1.5e-6, "power": power}, pipes[1] | {"roughness": 1.5e-6}]}
        )
        for power in (0, "1 kW")
    )
    assert warm[["a.flow", "b.flow", "pump.pressure_rise"]].tolist() == pytest.approx(
        [0.174343, 0.064086, 31575.6], 1e-5
    )
    assert (warm - cold)[["a.5", "out"]].tolist() == pytest.approx([1.3710, 1.0025], abs=1e-4)
    assert cold["out"] - 20 == pytest.approx(31575.6 / RHO / CP, rel=1e-3)  # by friction


def test_data_sheets_are_met_in_their_own_units():
    curve = {"flow": [0, "4 L/min", "10 L/min", "12 L/min"], "pressure_rise": ["2 bar", "1.9 bar", "1 bar", "0.1 bar"]}
    found = steady(
        {
            "junctions": {"in": {"inflow": "5 L/min", "temperature": 20}, **OUTLET},
            "pumps": [part("pump", "in", "a", curve=curve, speed=0.5)],
            "fittings": [
                part("filter", "a", "b", pressure_drop="10 psi", flow="600 L/h"),
                part("bend", "b", "c", loss_coefficient=2, diameter="0.5 in"),
            ],
            "valves": [
                part("valve", "c", "d", kv=1.2, opening=0.5),
                part("check", "d", "out", cv=2, cracking_pressure="1 bar"),
            ],
        }
    )
    speed = 5e-3 / 60 / (math.pi / 4 * 0.0127**2)
    expected = [68947.57 / 4, RHO * speed**2, 25 * RHO, 1e5 + 6894.757 * (5 / 3.785412 / 2) ** 2 * RHO / 1000]
    assert found[[f"{name}.pressure_drop" for name in ("filter", "bend", "valve", "check")]].tolist() == pytest.approx(
        expected, 1e-4
    )
    assert found["pump.pressure_rise"] == pytest.approx(1e5 / 4, rel=1e-5)


@pytest.mark.parametrize("arrangement", ["counterflow", "parallel"])
def test_a_heat_exchanger_has_the_effectiveness_of_the_closed_form(arrangement):
    junctions = {"hot": {"inflow": "10 g/s", "temperature": 80}, "cooled": {"pressure": "1 bar"}}
    other = {"junctions": junctions, "pipes": [part("shell", "hot", "cooled", length=1, diameter="2 cm")]}
    exchanger = {"name": "hx", "between": ["shell", "pipe"], "conductance": 2 * 0.01 * CP, "arrangement": arrangement}
    found = steady(line("20 g/s", wall=[], diameter="2 cm"), other, model={"heat_exchangers": [exchanger]})
    effectiveness = {"counterflow": (1 - math.exp(-1)) / (1 - 0.5 * math.exp(-1)), "parallel": (1 - math.exp(-3)) / 1.5}
    assert (80 - found["cooled"]) / 60 == pytest.approx(effectiveness[arrangement], abs=1e-3)
    assert [found["hx.heat"], 0.02 * CP * (found["out"] - 20)] == pytest.approx(
        [0.01 * CP * (80 - found["cooled"])] * 2, 1e-6
    )


def loop(opening=1, speed=1, scale_h=1, scale_f=1, **keys):
    curve = {"flow": [0, "80 g/s"], "pressure_rise": ["1 bar", 0]}
    pipes = [
        part("plate", "b", "c", length=1, diameter="6 mm", wall="box", cells=2, scale_heat_transfer=scale_h),
        part("cooler", "d", "a", length=4, diameter="6 mm", wall="sink", cells=2, scale_friction=scale_f),
    ]
    circuit = {"junctions": {"a": {"pressure": "2 bar"}}, "pipes": pipes}
    circuit["pumps"] = [part("pump", "a", "b", curve=curve, speed=speed, efficiency=0.5)]
    circuit["valves"] = [part("valve", "c", "d", kv=0.4, opening=opening), part("bypass", "a", "c", kv=0.05)]
    return campaign(
        circuit, nodes=[{"name": "box", "capacity": 5e4, "power": 800}, {"name": "sink", "boundary": 10}], **keys
    )


def test_a_loop_conserves_mass_and_energy_in_steady_state():
    solution = correlate.solve(loop())
    found, balance = values(solution).loc[0], solution.energy_balance.iloc[0]
    assert found["bypass.flow"] < 0 and found["valve.flow"] - found["bypass.flow"] == pytest.approx(
        found["pump.flow"], 1e-9
    )
    assert found["pump.power"] == pytest.approx(2 * found["pump.pressure_rise"] * found["pump.flow"] / RHO)
    assert -balance["boundaries"] == pytest.approx(800 + found["pump.power"], rel=1e-9)
    assert (balance["loads"], balance["advected"]) == pytest.approx((800, found["pump.power"]))
    assert {text.get_text() for text in solution.plot("circuit-circuit0-steady").axes[0].texts} >= {
        *("pump", "plate", "cooler", "valve", "bypass", "pressure 2 bar", "heat 800 W"),
        f"flow {1000 * found['bypass.flow']:.4g} g/s",
    }


def test_a_loop_conserves_energy_while_its_valve_shuts_and_its_pump_stops():
    gained = {"name": "gained", "rate": "800 + state(pump.power) + state(cooler.heat)", "initial": 0, "scale": 1e5}
    inputs = {"opening": "1 - (t > 100) * (t < 200)", "speed": "clip(abs(t - 400) / 50 - 1, 0, 1)"}
    found = values(
        correlate.solve(
            loop("opening", "speed", model={"states": [gained]}, cases=transient(600, 10, inputs=inputs, initial=30))
        )
    )
    assert found["valve.flow"][150] == 0 and abs(found["pump.flow"][400]) < 1e-9 < found["valve.flow"][600]
    rise, per_metre = found - 30, RHO * CP * math.pi / 4 * 0.006**2
    stored = 5e4 * rise["box"] + per_metre * (
        rise.filter(regex=r"plate\.\d").mean(axis=1) + 4 * rise.filter(regex=r"cooler\.\d").mean(axis=1)
    )
    assert np.abs(stored - found["gained"]).max() < 1e-4 * np.abs(found["gained"]).max()


@pytest.mark.parametrize("timed", [False, True])
def test_sensitivities_agree_with_finite_differences(timed):
    names, at = ["n", "x", "h", "f"], np.array([0.9, 0.5, 1.1, 1.2])
    parameters = {name: {"value": value, "min": 0, "max": 2} for name, value in zip(names, at.tolist(), strict=True)}
    model = loop(
        "x * (1 - (t > 20) * (t < 40))" if timed else "x",
        "n",
        "h",
        "f",
        parameters=parameters,
        cases=transient(60, 30) if timed else {},
    )
    model = next(iter(model.cases.values())).model
    outputs = ["T(box)", "T(cooler.2)", "state(c.pressure) / 1e3", "1e3 * state(bypass.flow)"]
    if timed:
        compiled = compile_transient(model, [0, 30, 60], names, outputs=outputs)
    else:
        compiled = compile_steady(model, names, outputs=outputs)

    def solved(vector, **keys):
        return solve_transient(compiled, vector, **keys) if timed else solve_steady(compiled, vector)

    differences = [(solved(at + step).outputs - solved(at - step).outputs) / 2e-3 for step in 1e-3 * np.eye(4)]
    exact = solved(at, sensitivities=True).output_sensitivities
    np.testing.assert_allclose(exact, np.moveaxis(differences, 0, -1), rtol=1e-3, atol=2e-2 if timed else 1e-6)


@pytest.mark.long
def test_a_fit_recovers_friction_and_heat_transfer_from_a_log_with_pump_speed(tmp_path):
    """The made-up readings are the closed forms of steady laminar flow, with noise."""
    time, random = np.arange(0, 4000, 100.0), np.random.default_rng(0)
    speed = np.interp(time, [0, 4000], [0.3, 1])
    resistance = 1.3 * 128 * MU * 2 / (math.pi * RHO * 0.004**4)
    flow = (-resistance + np.sqrt(resistance**2 + 4 * 1e8 * 2500 * speed**2)) / 2e8
    outlet = 60 - 40 * np.exp(-0.8 * 3.66 * K * math.pi * 2 / flow / CP)
    columns = {"time (s)": time, "rpm": 3000 * speed, "outlet (degC)": outlet + random.normal(0, 0.2, time.size)}
    columns |= {"flow (kg/h)": 3600 * flow + random.normal(0, 0.1, time.size)}
    columns |= {"p (mbar)": 2000 + resistance * flow / 100 + random.normal(0, 0.1, time.size)}
    pd.DataFrame(columns).to_csv(tmp_path / "log.csv", index=False)
    circuit = line(scale_friction="f", scale_heat_transfer="h") | {
        "junctions": {"tap": {"pressure": "2 bar", "temperature": 20}, **OUTLET}
    }
    circuit["pumps"] = [
        part("pump", "tap", "in", speed="rpm / 3000", curve={"flow": [0, "5 g/s"], "pressure_rise": [2500, 0]})
    ]
    sensors = {
        "outlet": {"nodes": "out", "sigma": 0.2},
        "flow": {"value": "state(pump.flow)", "unit": "kg/h", "sigma": 0.1},
    }
    sensors["p"] = {"value": "state(in.pressure)", "unit": "mbar", "sigma": 0.1}
    free = {name: {"value": 1, "min": 0.3, "max": 3} for name in "fh"}
    cases = {"run": {"kind": "transient", "log": str(tmp_path / "log.csv")}}
    result = correlate.fit(campaign(circuit, parameters=free, sensors=sensors, cases=cases), method="lsq", jobs=1)
    assert result.values == pytest.approx({"f": 1.3, "h": 0.8}, rel=0.01)


def test_an_ideal_gas_blows_down_by_the_closed_form_through_a_choked_orifice():
    tank = {"name": "tank", "volume": "10 L", "pressure": "50 bar", "temperature": 26.85}
    orifice = part("hole", "tank", "out", diameter="1 mm", discharge_coefficient=0.8)
    circuit = {"fluid": "gas", "tanks": [tank], "orifices": [orifice], "junctions": OUTLET}
    found = values(correlate.solve(campaign(circuit, cases=transient(30, 10))))
    rate = 0.8 * math.pi / 4e6 / 0.01 * math.sqrt(5 / 3 * 8.314462618 / 0.004 * 300) * 0.75**2
    np.testing.assert_allclose(found["tank.pressure"], 50e5 * (1 + rate * found.index / 3) ** -5.0, 1e-4)


def test_a_propellant_tank_expands_its_ullage_isentropically():
    gas = {"fluid": "gas", "tanks": [{"name": "ullage", "volume": "40 L", "pressure": "22 bar", "temperature": 20}]}
    liquid = {"tanks": [{"name": "fuel", "mass": 0.03 * RHO, "temperature": 20, "ullage": "ullage"}]}
    liquid |= {"junctions": {"space": {"pressure": 0}}, "valves": [part("jet", "fuel", "space", diameter="1 mm")]}
    found = values(correlate.solve(campaign(gas, liquid, cases=transient(400, 100))))
    np.testing.assert_allclose(
        found["fuel.pressure"], 22e5 * (0.01 / (0.04 - found["fuel.mass"] / RHO)) ** (5 / 3), 1e-5
    )
    np.testing.assert_allclose(found["jet.flow"], math.pi / 4e6 * np.sqrt(2 * RHO * found["fuel.pressure"]), 1e-5)
    assert found["fuel.mass"][400] < 0.7 * found["fuel.mass"][0]
    with pytest.raises(ComputationError, match="the mass in the tank 'fuel' is -"):
        correlate.solve(campaign(gas, liquid, cases=transient(2000, 100)))


def test_a_feed_line_is_regulated_locks_up_and_is_shut_in():
    circuit = {"fluid": "gas", "junctions": {"space": {"pressure": 0}}}
    circuit["tanks"] = [{"name": "tank", "volume": "50 L", "pressure": "100 bar", "temperature": 20, "wall": "wall"}]
    circuit["regulators"] = [part("regulator", "high", "low", diameter="1 mm", pressure="10 bar")]
    circuit["valves"] = [
        part("latch", "tank", "high", diameter="3 mm", opening="t < 35"),
        part("check", "low", "feed", diameter="5 mm", cracking_pressure="0.2 bar"),
        part("jet", "feed", "space", diameter="0.5 mm", opening="(t > 5) * (t < 25)"),
    ]
    solution = correlate.solve(campaign(circuit, cases=transient(40, 10)))
    found = values(solution)
    np.testing.assert_allclose(found.loc[:30, ["low.pressure", "feed.pressure"]], [[10e5, 9.8e5]] * 4, 1e-4)
    assert found["jet.flow"][10] > 1e-4 and found["tank.mass"][40] == pytest.approx(found["tank.mass"][30], rel=1e-9)
    assert ["'high'" in warning and "at 40 s" in warning for warning in solution.warnings] == [True]


@pytest.mark.parametrize(("cells", "ends"), [(1, ("in", "out")), (5, ("out", "in"))])
def test_the_cells_are_exact_with_a_heater_and_friction_too(cells, ends):
    flow, bore, watts = 1e-3, 6e-4, 50
    circuit = line(flow, cells=cells, diameter=bore, power=watts)
    circuit["pipes"][0] |= dict(zip(("from", "to"), ends, strict=True))
    friction, conductance = 128 * MU * 2 * flow**2 / (math.pi * RHO**2 * bore**4), 3.66 * K * math.pi * 2
    far = 60 + (watts + friction) / conductance
    assert steady(circuit)["out"] == pytest.approx(far - (far - 20) * math.exp(-conductance / flow / CP), abs=1e-3)


def test_a_diagnosis_seeks_no_coupling_to_the_fluid_from_other_nodes():
    nodes = [WALL, {"name": "a", "boundary": 0}, {"name": "b"}, {"name": "c"}]
    model = {"couplings": [{"from": "a", "to": end, "kind": "conductive", "value": 1} for end in "bc"]}
    case = next(iter(campaign(line(1e-3), nodes=nodes, model=model).cases.values()))
    pairs = FreePairs(Nodes.of({"case": case.model}))
    assert {family.fault(k).names for family in pairs.all() for k in range(family.size)} == {("b", "c")}


def test_a_check_valve_passes_nothing_backwards():
    junctions = {"in": {"pressure": "1 bar", "temperature": 20}, **OUTLET}
    found = steady({"junctions": junctions, "valves": [part("check", "in", "out", kv=1, cracking_pressure=0)]})
    assert abs(found["check.flow"]) < 1e-12


@pytest.mark.parametrize(
    ("circuit", "message"),
    [
        (line(to="uot"), "no component begins or ends at 'out'; did you mean"),
        (line() | {"junctions": OUTLET}, "the circuit 'circuit0' is open at 'in'"),
        (line() | {"junctions": {"in": {"inflow": 0}, "out": {"inflow": 0}}}, "no reference pressure for 'in', 'out'"),
        (line() | {"junctions": {"in": {"inflow": 1}, **OUTLET}}, "needs the temperature"),
        (line(name="out"), "'out' names two things"),
        (line(wall="wal"), "did you mean 'wall'"),
        (line(wall=["wall", "wall"], cells=5), "a multiple of"),
        (line(diameter="4 bar"), "'bar' is no unit for diameter"),
        (line(diameter="0.001 + 3 mm"), r"write \(0.001 \+ 3\) mm"),
        (line(length="2 m + 3 cm"), "a unit goes last"),
        (line() | {"junctions": {"in": {"inflow": 0}, "out": {"pressure": "1 barg"}}}, "pressures are absolute"),
        ({"tanks": [{"name": "t", "volume": 1, "pressure": 1e5, "temperature": 20}]}, "water is incompressible"),
    ],
)
def test_a_faulty_circuit_is_refused_by_name(circuit, message):
    with pytest.raises(InputError, match=message):
        campaign(circuit)


def test_doubtful_values_and_correlations_out_of_range_are_warned_of():
    loaded = campaign(
        line("6 g/s", length=0.3)
        | {"junctions": {"in": {"inflow": "6 g/s", "temperature": 20}, "out": {"pressure": 2}}}
    )
    assert any("write `2 bar`" in warning for warning in loaded.warnings)
    assert any("in the pipe 'pipe' is still developing" in warning for warning in correlate.solve(loaded).warnings)


def test_a_logged_pressure_without_its_unit_is_warned_of():
    circuit = line()
    circuit["junctions"]["out"] = {"pressure": "gauge"}
    (warning,) = correlate.solve(campaign(circuit, cases={"run": {"inputs": {"gauge": 2}}})).warnings
    assert "`gauge bar`" in warning


def test_fluid_may_not_enter_where_it_has_no_temperature():
    with pytest.raises(ComputationError, match="fluid enters at 'out'"):
        steady(line("-2 g/s"))


def test_a_table_is_read_in_its_units_and_may_not_be_left(tmp_path):
    header = "Temp [\u00b0F];Density (g/cm\u00b3);cp [kJ/(kg K)];Viscosity (cP);Thermal conductivity (mW/m/K)"
    rows = "".join(f"\n{t};0,998252;4,18374;1,001566;598,07" for t in (131, 50, 95))
    (tmp_path / "fluid.csv").write_text(header + rows, encoding="utf-8")
    fluids = {"water": {"table": str(tmp_path / "fluid.csv")}}
    assert steady(line(), fluids=fluids)[["out", "pipe.pressure_drop"]].tolist() == pytest.approx(
        [52.269, 638.73], 2e-5
    )
    with pytest.raises(ComputationError, match=r"the temperature of water (in the pipe 'pipe'|at 'out') is 33\d"):
        steady(line("0.5 g/s"), fluids=fluids)


@pytest.mark.parametrize(
    "header",
    ["viscosity\uff08cP\uff09,density (Kg/M3)", "Viscosity [mPa s],density (kg/m\u00b3)"],
)
def test_the_units_of_a_table_are_read_however_they_are_typed(tmp_path, header):
    (path := tmp_path / "fluid.csv").write_text(f"temperature,{header}\n0,0.2,1000\n90,0.2,1000\n", encoding="utf-8")
    fluids = {"water": {"table": str(path), "specific_heat": CP, "conductivity": K}}
    assert steady(line(5e-4), fluids=fluids)["pipe.reynolds"] == pytest.approx(4 * 5e-4 / (math.pi * 0.004 * 2e-4))


def test_a_loop_heat_pipe_is_drawn_with_the_temperatures_of_its_fluid():
    pytest.importorskip("CoolProp")
    tube = {"length": 1, "diameter": "3 mm"}
    loop = {"name": "lhp", "fluid": "Ammonia", "evaporator": {"nodes": "box", "conductance": 20}}
    loop |= {"reservoir": {"heat_leak": 0.5}, "vapour_line": tube, "liquid_line": tube}
    loop["condenser"] = tube | {"nodes": "sink", "conductance": 200}
    nodes = [{"name": "box", "power": 10}, {"name": "sink", "boundary": -20}]
    made = Campaign.from_dict({"model": {"nodes": nodes, "loop_heat_pipes": [loop]}})
    solution, (name, case) = correlate.solve(made), *made.cases.items()
    kelvin = solution.temperatures.set_index("node")["temperature"]
    (picture,) = circuit_blocks(name, case.model, kelvin, solution.states, "degC")
    # So long a condenser returns its liquid at the sink's temperature.
    assert {"outlet -20.00 °C", "return -20.00 °C"} <= {text.get_text() for text in picture.figure.axes[0].texts}
