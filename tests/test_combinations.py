"""Every command on campaigns that mix kinds of parts, and each written campaign as the input of the next command.

The models and the readings are made up. Readings are a model's own solution with noise, so a fit has to find the values
that made them, and every other command has to agree with a plain solution.
"""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML

import correlate
from correlate.problem.compile import compile_problem
from tests.campaigns import campaign, changed, refusal

FROM_CELSIUS = {"degC": lambda c: c, "K": lambda c: c + 273.15, "degF": lambda c: 1.8 * c + 32}
CELL = """{isc: 0.52, voc: 2.69, imp: 0.503, vmp: 2.41,
  isc_slope: 0.36e-3, voc_slope: -6.2e-3, imp_slope: 0.24e-3, vmp_slope: -6.7e-3}""".replace("\n", "")
DECK = """$MODEL BOX
$NODES
D10 = 'box', T = 20.0, C = 100.0;
D11 = 'panel', T = 20.0, C = 50.0;
D12 = 'panel', T = 20.0, C = 50.0;
B99 = 'sink', T = 0.0;
$CONDUCTORS
GL(10,11) = g_foot;
GL(11,12) = 4.0;
GL(12,99) = 1.0;
$CONSTANTS
$REAL
g_foot = 0.7;
$CONTROL
TABS = 273.15;
$EXECUTION
      CALL SOLVFM
$ENDMODEL
"""
#: Temperatures stand in angle brackets, in degC. Each mix has the inputs `load` and `t_sink`, and a `knob` to design.
BENCH = """
parameters:
  g_foot: {value: 0.7, min: 0.2, max: 3, unit: W/K}
  latent: {value: 200e3, min: 100e3, max: 300e3, unit: J/kg}
  r_cell: {value: 0.2, min: 0.05, max: 0.5, unit: ohm}
  knob: 0.5
model:
  file: box.d
  adjust: [{nodes: sink, boundary: t_sink}]
  nodes:
    - {name: chip, capacity: 20, power: load}
    - {name: detector, capacity: 10, power: 0.3}
    - {name: optics, capacity: 30}
  boards:
    - {name: board, size: [80 mm, 80 mm], thickness: 1.6 mm, cells: 2, capacity: 20, edges: {node: box, conductance: 4},
       layers: [{thickness: 70 um, coverage: 0.9, count: 4}], mounts: [{node: chip, conductance: 2}]}
  conductors: [{name: strap, from: optics, to: sink, conductivity: 390, area: 20 mm2, length: 0.1}]
  phase_change_materials:
    - {name: wax, node: chip, mass: 8 g, latent_heat: latent, melting_point: <22>, melting_range: 3, specific_heat: 2e3}
  heaters: [{name: trim, nodes: optics, power: 5, setpoint: <22>, band: 4, integral_time: 3 min}]
  batteries: [{name: pack, node: box, ampere_hours: 20, resistance: r_cell, open_circuit: [6.6, 8.3], power: load}]
  harnesses: [{name: leads, nodes: box, resistance: 0.1, current: state(pack.current)}]
  peltiers:
    - {name: tec, cold: detector, hot: box, current: knob, max_current: 3, max_voltage: 4, max_difference: 66,
       rated_at: <25>}
sensors:
  TC1: {nodes: detector, sigma: 0.1}
  TC2: {nodes: chip, sigma: 0.1}
  volts: {value: state(pack.voltage), unit: mV, sigma: 5}
  watts: {power: trim, sigma: 0.02}
"""
LOOP = """
parameters:
  k: {value: 60, min: 20, max: 200}
  g_pipe: {value: 3, min: 1, max: 9, unit: W/K}
  friction: {value: 1, min: 0.5, max: 2}
  knob: 0.5
fluids:
  glycol: {density: 1040, specific_heat: 3700, viscosity: 2 cP, conductivity: 0.46}
  argon: {molar_mass: 39.95 g/mol, specific_heat: 520, viscosity: 2.2e-5, conductivity: 0.018}
model:
  nodes:
    - {name: box, capacity: 100, power: 2 * load}
    - {name: saddle, capacity: 20}
    - {name: plate, capacity: 100}
    - {name: sink, boundary: t_sink}
  meshes:
    slab:
      box: {size: [0.12, 0.04, 0.01], divisions: [4, 1, 1]}
      material: {conductivity: k, density: 2700, specific_heat: 900}
      conditions:
        - {on: xmax, contact: {to: saddle, h: 5000}}
        - {on: zmin, contact: {to: plate, h: 300}}
        - {on: xmin, temperature: <12>}
  heat_pipes:
    - {name: hp, fluid: Ammonia, vapour_radius: 0.004, wick_radius: 0.005, pore_radius: 50e-6, permeability: 2e-10,
       wick_conductivity: 2,
       sections: [{length: 0.1, nodes: box, conductance: g_pipe}, {length: 0.1, nodes: saddle, conductance: 8}]}
  circuits:
    - name: loop
      fluid: glycol
      junctions: {suction: {pressure: 2 bar}}
      pumps: [{name: pump, from: suction, to: supply, speed: knob,
               curve: {flow: [0, 1 L/min], pressure_rise: [0.3 bar, 0]}}]
      pipes:
        - {name: heated, from: supply, to: back, length: 1, diameter: 4 mm, wall: plate, cells: 1}
        - {name: cooled, from: back, to: suction, length: 3, diameter: 4 mm, wall: sink, cells: 1,
           scale_friction: friction}
    - name: gas
      fluid: argon
      tanks: [{name: bottle, volume: 1 L, pressure: 20 bar, temperature: <20>, wall: plate}]
      junctions: {vent: {pressure: 1 bar}}
      valves: [{name: bleed, from: bottle, to: vent, diameter: 0.05 mm, discharge_coefficient: 0.8, opening: 0}]
sensors:
  TC1: {nodes: box, sigma: 0.1}
  TC2: {at: [0.07, 0.02, 0.005], sigma: 0.1}
  TC3: {nodes: saddle, sigma: 0.1}
  flow: {value: state(pump.flow), unit: g/s, sigma: 0.05}
"""
ORBIT = """
parameters:
  eps: {value: 0.8, min: 0.5, max: 0.95}
  rho: {value: 1, min: 0.2, max: 3}
  knob: 0.5
model:
  nodes:
    - {name: radiator, capacity: 300}
    - {name: wing, capacity: 80}
    - {name: shelf, capacity: 50}
    - {name: frame, capacity: 50}
    - {name: foot, capacity: 50}
    - {name: sink, boundary: t_sink}
    - {name: space, boundary: <-270>}
  couplings:
    - {from: shelf, to: frame, kind: conductive, value: 2}
    - {from: frame, to: foot, kind: conductive, value: 20}
    - {from: foot, to: radiator, kind: conductive, value: 1}
    - {from: sink, to: radiator, kind: conductive, value: 0.3}
  surfaces:
    - {nodes: radiator, rectangle: {corner: [-0.1, 0, -0.1], edges: [[0, 0, 0.2], [0.2, 0, 0]]}, emissivity: eps,
       absorptivity: 0.2}
    - {nodes: wing, rectangle: {corner: [-0.1, 0.05, 0], edges: [[0.2, 0, 0], [0, 0.25, 0]]}, emissivity: 0.85,
       absorptivity: 0.9, cells: true, back: {emissivity: 0.8}, turn: {axis: +y, track: sun, step: 45}}
  cavities: {outside: {ambient: space, rays: 200}}
  orbit: {altitude: 200e3, beta: -20, attitude: nadir}
  aerothermal: {free_molecular: 0.9, scale_density: rho}
  buses:
    - {name: bus, load: 2 * knob * load, efficiency: 0.93, node: shelf, load_to: shelf,
       arrays: [{name: array, nodes: wing, series: 8, parallel: 2, cell: CELL}],
       battery: {name: pack, node: shelf, ampere_hours: 2.6, resistance: 0.2, open_circuit: 7.5, initial_charge: 0.7}}
sensors:
  TC1: {nodes: radiator, sigma: 0.1}
  TC2: {nodes: wing, sigma: 0.1}
  amps: {value: state(array.current), unit: mA, sigma: 5}
""".replace("CELL", CELL)
CASES = """
cases:
  hot: {inputs: {load: 8, t_sink: <25>}}
  cold: {inputs: {load: 3, t_sink: <-5>}}
  run: {kind: transient, initial: steady, duration: 900, interval: 30, inputs: {load: 3 + t / 100, t_sink: <5>}}
"""
#: The text, its unit of temperature, and the nodes of its reduced model.
MIXES = {"bench": (BENCH, "degF", 6), "loop": (LOOP, "K", 14), "orbit": (ORBIT, "degC", 4)}


def content(text, unit="degC"):
    text = re.sub(r"<(-?\d+)>", lambda found: f"{FROM_CELSIUS[unit](float(found[1])):.10g}", text + CASES)
    return {"temperature_unit": unit, **YAML(typ="safe").load(text)}


def solved(keys, folder, **values):
    (folder / "box.d").write_text(DECK)
    return correlate.solve(correlate.Campaign.from_dict(keys, folder, values=values))


def readings(solution):
    table = pd.concat([solution.sensors.rename(columns={"temperature": "value"}), solution.signals])
    return table.fillna({"time": -1}).set_index(["case", "time", "sensor"])["value"].sort_index()


class Mix:
    """A campaign of DataFrames with noisy readings, and its fit from values that are off."""

    def __init__(self, name, folder):
        text, self.unit, self.nodes = MIXES[name]
        self.folder, self.keys = folder, content(text, self.unit)
        self.truth = solved(self.keys, folder)
        self.true = pd.Series({name: p.value for name, p in self.truth.campaign.parameters.items()})
        kelvin = 1.8 if self.unit == "degF" else 1
        self.sigma = {n: s["sigma"] * (kelvin if n.startswith("TC") else 1) for n, s in self.keys["sensors"].items()}
        read = readings(self.truth)
        read += np.random.default_rng(0).normal(0, read.index.get_level_values("sensor").map(self.sigma))
        for case in ("hot", "cold"):
            self.keys["cases"][case]["measured"] = read.drop("run").reset_index().drop(columns="time")
        units = dict.fromkeys(self.sigma, self.unit) | dict(self.truth.signals[["sensor", "unit"]].to_numpy())
        log = read["run"].unstack().rename(columns=lambda name: f"{name} ({units[name]})").rename_axis("time (s)")
        log.to_excel(folder / "log.xlsx")
        self.keys["cases"]["run"] = {k: self.keys["cases"]["run"][k] for k in ("kind", "initial", "inputs")}
        self.keys["cases"]["run"]["log"] = "log.xlsx"
        self.campaign = correlate.Campaign.from_dict(self.keys, folder)
        self.result = correlate.fit(
            correlate.Campaign.from_dict(self.keys, folder, values=1.1 * self.true), "lsq", jobs=1
        )
        self.fitted = readings(correlate.solve(self.result))

    def sigmas_off(self, other):
        """The largest difference of these readings from the fitted ones, in the sensors' sigmas."""
        assert other.index.equals(self.fitted.index)
        return ((other - self.fitted) / other.index.get_level_values("sensor").map(self.sigma)).abs().max()


@pytest.fixture(scope="module", params=MIXES)
def mix(request, tmp_path_factory):
    return Mix(request.param, tmp_path_factory.mktemp(request.param))


@pytest.mark.long
class TestEveryCommand:
    def test_heat_balances_and_the_unit_of_temperature_changes_nothing(self, mix):
        balance = mix.truth.energy_balance
        assert (balance["imbalance"].abs() < 1e-6 * balance["loads"]).all()
        text = next(text for text, unit, *_ in MIXES.values() if unit == mix.unit)
        kelvin = solved(content(text, "K" if mix.unit != "K" else "degF"), mix.folder)
        celsius = {"K": lambda t: t - 273.15, "degF": lambda t: (t - 32) / 1.8}[kelvin.campaign.unit]
        expected = FROM_CELSIUS[mix.unit](celsius(kelvin.temperatures["temperature"]))
        np.testing.assert_allclose(mix.truth.temperatures["temperature"], expected, atol=1e-3)

    def test_sensitivities_are_central_differences(self, mix):
        problem = compile_problem(mix.campaign)
        at = problem.nominal
        for column, step in zip(problem.linearise(at)[1].T, np.diag(3e-3 * at), strict=True):
            differences = (problem.residuals(at + step) - problem.residuals(at - step)) / (2 * step.sum())
            assert np.abs(column - differences).max() < 0.02 * np.abs(differences).max()

    def test_a_fit_finds_the_values(self, mix):
        found = mix.result.parameters
        reach = (found["high"] - found["low"]) / 2
        assert ((found["value"] - mix.true).abs() < 2 * reach).all() and (reach < 0.2 * mix.true).all(), found

    @pytest.mark.parametrize("mix", ["bench", "loop"], indirect=True)
    def test_a_prediction_is_centred_on_the_solution_and_estimates_every_node(self, mix):
        prediction = correlate.predict(mix.campaign, mix.result, samples=0, jobs=1)
        centres = prediction.sensors.fillna({"time": -1}).set_index(["case", "time", "sensor"])["value"]
        assert mix.sigmas_off(centres.sort_index()) < 0.1
        both = prediction.estimates.merge(mix.truth.temperatures, on=["case", "time", "node"])
        assert set(both["node"]) == set(mix.truth.temperatures["node"])
        assert (both["estimate"] - both["temperature"]).abs().max() < 1 and (both["high"] - both["low"]).max() < 50

    @pytest.mark.parametrize("mix", ["bench"], indirect=True)
    def test_a_design_finds_the_value_that_gave_its_target(self, mix):
        target = readings(solved(mix.keys, mix.folder, knob=0.6, **mix.result.values))["hot", -1, "TC1"]
        design = {"vary": [{"name": "knob", "min": 0.2, "max": 1}], "targets": {"TC1": target}, "cases": "hot"}
        found = correlate.design(
            correlate.Campaign.from_dict(mix.keys | {"design": design}, mix.folder), mix.result, jobs=1
        )
        assert found.values["knob"] == pytest.approx(0.6, abs=1e-3)

    def test_a_reduced_campaign_that_has_moved_reads_alike_and_can_be_followed(self, mix, tmp_path):
        correlate.reduce(mix.campaign, nodes=mix.nodes, result=mix.result).save(mix.folder / "small")
        reduced = correlate.load(shutil.copytree(mix.folder, tmp_path / "moved") / "small" / "reduced.yaml")
        solution = correlate.solve(reduced)
        assert mix.sigmas_off(readings(solution)) < 3
        np.testing.assert_allclose(solution.energy_balance["advected"], mix.truth.energy_balance["advected"], atol=0.02)
        status = next(iter(correlate.follow(reduced, mix.result)))
        assert set(status.channels["sensor"]) == {name for name in mix.sigma if name.startswith("TC")}
        assert status.channels["residual"].abs().max() < 0.6 and len(status.estimates)


def steady(text, folder, adjust=(), **case):
    """Solve one steady case of a mix, and return its temperatures and its states by name."""
    keys = content(text)
    keys["cases"] = {"hot": keys["cases"]["hot"] | case}
    keys["model"]["adjust"] = [*keys["model"].get("adjust", ()), *adjust]
    solution = solved(keys, folder)
    temperatures = solution.temperatures.set_index("node")["temperature"]
    return pd.concat([temperatures, solution.states.set_index("state")["value"]])


ARRAY = f"""
model:
  nodes: [{{name: wing, solar: 30, power: 0 * load}}, {{name: sink, boundary: t_sink}}]
  couplings: [{{from: wing, to: sink, kind: conductive, value: 1}}]
  solar_arrays: [{{name: array, nodes: wing, series: 8, absorbing_area: 0.025, cell: {CELL}}}]
"""
#: A mix, an entry of `adjust`, and the edit of the mix that says the same.
ADJUSTED = {
    "a cooler pumps as before": (BENCH, {"nodes": "detector", "scale_power": 2}, ("power: 0.3", "power: 0.6")),
    "cells get less light": (ARRAY, {"loads": "orbital", "scale_power": 0.5}, ("solar: 30", "solar: 15")),
    "cells convert only once": (ARRAY, {"nodes": "wing", "scale_power": 0.5}, ("solar: 30", "solar: 15")),
    "cells get the light that is not absorbed": (
        ARRAY,
        {"nodes": "wing", "absorptivity": 0.4, "nominal": 0.8},
        ("solar: 30", "solar: 15", "area: 0.025", "area: 0.0125"),
    ),
}


@pytest.mark.parametrize(("text", "entry", "edit"), ADJUSTED.values(), ids=ADJUSTED)
def test_an_adjustment_is_the_same_as_the_edit(tmp_path, text, entry, edit):
    pd.testing.assert_series_equal(steady(text, tmp_path, [entry]), steady(changed(text, *edit), tmp_path), atol=1e-6)


@pytest.mark.long
def test_a_factor_on_the_orbits_loads_reaches_the_cells_of_a_surface(tmp_path):
    whole, half = (steady(ORBIT, tmp_path, [{"loads": "orbital", "scale_power": f}]) for f in (1, 0.5))
    assert half["wing.irradiance"] == pytest.approx(whole["wing.irradiance"] / 2) and whole["wing.irradiance"] > 500


def test_a_cooler_without_its_cold_node_does_not_heat_the_other(tmp_path):
    bare = re.sub(r"(?s)  peltiers:.*?sensors:", "sensors:", BENCH)
    found, expected = (steady(text, tmp_path, without="detector")["10"] for text in (BENCH, bare))
    assert found == pytest.approx(expected, abs=1e-6)


def test_a_node_that_only_wax_holds_is_named(tmp_path):
    with pytest.raises(correlate.ComputationError, match="No coupling leads from chip to a boundary"):
        steady(BENCH, tmp_path, without="board")


@pytest.mark.long
def test_a_loop_that_loses_its_wall_is_named(tmp_path):
    text = changed(LOOP, "        - {on: zmin, contact: {to: plate, h: 300}}\n", "")
    assert (
        "'loop' needs a node that this case leaves out"
        in refusal(lambda: steady(text, tmp_path, without="plate")).cause
    )


def test_cases_that_repeat_a_model_keep_its_files_when_saved_elsewhere(tmp_path):
    text = """
        model: {nodes: [{name: box, power: 10}, {name: plate, boundary: 20}]}
        parameters: {g: {value: 1, min: 0.1, max: 9}}
        cases:
          first: {model: {couplings: joints.csv}}
          second: {model: {couplings: {file: joints.csv}}}
        design: {vary: g, targets: {box: 25}}
        """
    made = campaign(
        tmp_path, "format: 1\n" + re.sub(r"(?m)^ {8}", "", text), joints="from,to,kind,value\nbox,plate,conductive,g\n"
    )
    correlate.design(made).save(tmp_path / "out")
    found = correlate.solve(correlate.load(tmp_path / "out" / "designed.yaml")).temperatures.query("node == 'box'")
    assert found["temperature"].tolist() == pytest.approx([25, 25], abs=0.01)


@pytest.mark.long
def test_diagnosis_finds_that_a_meshs_held_face_is_colder(tmp_path):
    """A bar of 1 W/K between a held face at 10 degC and a heated box: the readings are 2 K below the closed form."""
    conditions = [{"on": "xmin", "temperature": 10}, {"on": "xmax", "power": "load"}]
    bar = {"box": {"size": [0.1, 0.01, 0.01], "divisions": [4, 1, 1]}, "material": {"conductivity": 1000}}
    places = {"near": 0.025, "middle": 0.05, "far": 0.1}
    keys = {
        "model": {"meshes": {"bar": bar | {"conditions": conditions}}},
        "sensors": {name: {"at": [x, 0.005, 0.005], "sigma": 0.1} for name, x in places.items()},
        "cases": {
            f"{load} W": {"inputs": {"load": load}, "measured": {n: 8 + 10 * x * load for n, x in places.items()}}
            for load in (5, 20)
        },
    }
    found = correlate.diagnose(correlate.Campaign.from_dict(keys), apply=True, jobs=1)
    first = found.suspects.iloc[0]
    assert (first["fault"], first["name"], first["size"]) == ("boundary", "T(bar.xmin)", pytest.approx(-2, abs=0.01))
